// Sums wider than 32 bits, in two's complement with the low word first. Every addition passes on
// its own carry, so the total is exact in any order, and no optional feature is needed.

// 1 if an addition overflows a word, and else 0.
fn carry(before: u32, added: u32) -> u32 {
    return u32(before + added < before);
}

// Adds a number of two words to the sum that starts at the word `at`.
fn add_64(at: u32, low: u32, high: u32) {
    let rest = high + carry(atomicAdd(&sums[at], low), low);
    if rest != 0u {
        atomicAdd(&sums[at + 1u], rest);
    }
}

// Adds a float to a fixed-point number of four words, whose unit is 2^-40.
fn add_128(at: u32, value: f32) {
    let bits = bitcast<u32>(value);
    // A float is its 24 digits times 2^(exponent - 150). The limit keeps the digits within the four
    // words.
    let place = min(i32((bits >> 23u) & 0xffu) - 150 + 40, 95);
    if place < -23 {
        return;
    }
    let digits = ((bits & 0x7fffffu) | 0x800000u) >> u32(max(-place, 0));
    let shift = u32(max(place, 0));
    var part = digits << (shift % 32u);
    var rest = (digits >> 1u) >> (31u - shift % 32u);
    for (var word = shift / 32u; word < 4u && (part | rest) != 0u; word++) {
        if value < 0.0 {
            rest += u32(atomicSub(&sums[at + word], part) < part);
        } else {
            rest += carry(atomicAdd(&sums[at + word], part), part);
        }
        part = rest;
        rest = 0u;
    }
}

// Adds a float, rounded to a whole number, to a sum of two words.
fn add_fixed(at: u32, value: f32) {
    // The limit leaves the sum room for many such terms.
    let size = round(min(abs(value), 1e17));
    let high = floor(size / WORD);
    var words = vec2<u32>(vec2(size - high * WORD, high));
    if value < 0.0 {
        words = ~words + vec2(1u, u32(words.x == 0u));
    }
    if size != 0.0 {
        add_64(at, words.x, words.y);
    }
}
