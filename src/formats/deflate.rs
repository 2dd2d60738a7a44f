//! Writes zlib streams (RFC 1950 and 1951) of arrays whose writer knows where they repeat.
//!
//! A general compressor spends its time on searching for repeats. A label repeats the one before it or one in the row
//! before, so trying only those few distances is many times as fast, and compresses as well.

use std::hint::select_unpredictable;

use super::huffman::{self, Code};

/// The start of a stream: DEFLATE with a window of 32 KiB, at the fastest level.
const HEADER: [u8; 2] = [0x78, 0x01];
const MAX_DISTANCE: usize = 1 << 15;
const MIN_REPEAT: usize = 3;
const MAX_REPEAT: usize = 258;
/// The number of different bytes, and of different lengths of a repeat.
const BYTES: usize = 256;
/// The symbols of the first code are the bytes, this one, and those of the lengths.
const END_OF_BLOCK: usize = 256;
const SYMBOLS: usize = 286;
const DISTANCE_SYMBOLS: usize = 30;
const MAX_CODE_LENGTH: u32 = 15;

/// A byte, or else a repeat as [`BYTES`] · (its distance's index + 1) + (its length − [`MIN_REPEAT`]).
type Token = u16;

/// The stream that holds `bytes` as they are, for what would hardly shrink.
pub fn store(bytes: &[u8]) -> Vec<u8> {
    let mut stream = HEADER.to_vec();
    let mut rest = bytes;
    loop {
        let length = u16::try_from(rest.len()).unwrap_or(u16::MAX);
        let (block, after) = rest.split_at(length.into());
        stream.push(after.is_empty().into());
        stream.extend(length.to_le_bytes());
        stream.extend((!length).to_le_bytes());
        stream.extend(block);
        if after.is_empty() {
            return with_checksum(stream, bytes);
        }
        rest = after;
    }
}

/// The stream of some values. It looks for repeats only of what came so many values before, for each of `lags`.
pub fn compress<T: bytemuck::Pod>(values: &[T], lags: &[usize]) -> Vec<u8> {
    let bytes = bytemuck::cast_slice(values);
    let mut distances: Vec<usize> = lags.iter().map(|lag| lag * size_of::<T>()).collect();
    distances.retain(|distance| (1..=MAX_DISTANCE).contains(distance));
    encode(bytes, &tokens(bytes, &distances), &distances)
}

/// The stream of indices that mostly differ from one of the latest in their lowest byte alone, as the corners of faces do.
pub fn compress_indices(indices: &[u32]) -> Vec<u8> {
    const SIZE: usize = size_of::<u32>();
    /// The corner before, and the two of the face before that are most often alike.
    const LAGS: [usize; 3] = [1, 3, 4];
    let mut tokens = vec![0; SIZE * indices.len()];
    let mut count = 0;
    for (at, index) in indices.iter().enumerate() {
        let own = &mut tokens[count..count + SIZE];
        own.copy_from_slice(&index.to_ne_bytes().map(Token::from));
        let mut used = SIZE;
        for (which, lag) in LAGS.into_iter().enumerate().rev() {
            let earlier = indices.get(at.wrapping_sub(lag));
            let is_alike = earlier.is_some_and(|earlier| (earlier ^ index).to_le() >> 8 == 0);
            own[1] = select_unpredictable(is_alike, repeat(which, SIZE - 1), own[1]);
            used = select_unpredictable(is_alike, 2, used);
        }
        count += used;
    }
    encode(
        bytemuck::cast_slice(indices),
        &tokens[..count],
        &LAGS.map(|lag| lag * SIZE),
    )
}

/// The token that repeats so many bytes from the distance with this index.
fn repeat(distance: usize, length: usize) -> Token {
    (BYTES * (distance + 1) + length - MIN_REPEAT) as Token
}

/// The stream of the tokens that stand for `bytes`.
fn encode(bytes: &[u8], tokens: &[Token], distances: &[usize]) -> Vec<u8> {
    let mut token_counts = vec![0; BYTES * (distances.len() + 1)];
    for &token in tokens {
        token_counts[usize::from(token)] += 1;
    }
    let (start, codes, end) = block_codes(&token_counts, distances);

    let counted = token_counts.iter().zip(&codes);
    let token_bits: usize = counted
        .map(|(&count, code)| count as usize * code.length as usize)
        .sum();
    let other_bits: u32 = start.iter().chain([&end]).map(|code| code.length).sum();
    let length = HEADER.len() + (token_bits + other_bits as usize).div_ceil(8);
    let mut stream = vec![0; length + size_of::<u64>()];
    stream[..HEADER.len()].copy_from_slice(&HEADER);
    let mut at = 8 * HEADER.len();
    at = write(&mut stream, at, start.into_iter());
    at = write(
        &mut stream,
        at,
        tokens.iter().map(|&token| codes[usize::from(token)]),
    );
    write(&mut stream, at, [end].into_iter());
    stream.truncate(length);
    with_checksum(stream, bytes)
}

/// Writes codes from the bit `at` on, and returns the bit after them. The stream must have a word to spare.
fn write(stream: &mut [u8], mut at: usize, codes: impl Iterator<Item = Code>) -> usize {
    let mut pending = u64::from(stream[at / 8]);
    for code in codes {
        let byte = at / 8;
        pending |= code.bits << (at % 8);
        // Writing a whole word each time is faster than asking whether a byte is full.
        stream[byte..byte + size_of::<u64>()].copy_from_slice(&pending.to_le_bytes());
        at += code.length as usize;
        pending >>= 8 * (at / 8 - byte);
    }
    at
}

/// The lags at which an image with rows of this width repeats: the value before, and the three nearest in the row before.
pub fn lags_of_image(width: usize) -> [usize; 4] {
    [width, 1, width - 1, width + 1]
}

fn with_checksum(mut stream: Vec<u8>, bytes: &[u8]) -> Vec<u8> {
    stream.extend(simd_adler32::adler32(&bytes).to_be_bytes());
    stream
}

/// Takes the longest repeat at each place, or else one byte.
fn tokens(bytes: &[u8], distances: &[usize]) -> Vec<Token> {
    let mut tokens = Vec::with_capacity(bytes.len() / 16);
    let mut at = 0;
    while at < bytes.len() {
        let mut step = MIN_REPEAT - 1;
        let mut token = bytes[at].into();
        for (index, &distance) in distances.iter().enumerate() {
            let Some(source) = at.checked_sub(distance) else {
                continue;
            };
            let length = repeat_length(&bytes[source..], &bytes[at..]);
            if length > step {
                step = length;
                token = repeat(index, length);
            }
            if length == MAX_REPEAT {
                break;
            }
        }
        tokens.push(token);
        at += if step < MIN_REPEAT { 1 } else { step };
    }
    tokens
}

/// How many of the first bytes of `rest` repeat those of `source`, up to [`MAX_REPEAT`]. It misses the last few bytes of
/// an array.
#[inline(always)]
fn repeat_length(source: &[u8], rest: &[u8]) -> usize {
    const WORD: usize = size_of::<u128>();
    let mut length = 0;
    let words = source
        .as_chunks::<WORD>()
        .0
        .iter()
        .zip(rest.as_chunks::<WORD>().0);
    for (&earlier, &later) in words.take(MAX_REPEAT.div_ceil(WORD)) {
        if earlier != later {
            let changes = u128::from_le_bytes(earlier) ^ u128::from_le_bytes(later);
            length += changes.trailing_zeros() as usize / 8;
            break;
        }
        length += WORD;
    }
    length.min(MAX_REPEAT)
}

/// The symbol of a number, and the extra bits that follow it, where each so many symbols (2 to the power `bits`) cover
/// twice the range of those before.
fn split(number: usize, bits: u32) -> (usize, Code) {
    let extra = (number | 1).ilog2().saturating_sub(bits);
    let symbol = ((extra as usize) << bits) + (number >> extra);
    (symbol, Code::number(number % (1 << extra), extra))
}

/// The symbols and extra bits of the length and the distance of a token that is a repeat.
fn split_repeat(token: usize, distances: &[usize]) -> [(usize, Code); 2] {
    let length = token % BYTES;
    let (symbol, extra) = split(length, 2);
    let length = if length + MIN_REPEAT == MAX_REPEAT {
        (SYMBOLS - 1, Code::default())
    } else {
        (END_OF_BLOCK + 1 + symbol, extra)
    };
    [length, split(distances[token / BYTES - 1] - 1, 1)]
}

/// The codes of a last block with these numbers of each token: those of its start, that of each token, and its end.
fn block_codes(token_counts: &[u32], distances: &[usize]) -> (Vec<Code>, Vec<Code>, Code) {
    let repeats = || (BYTES..token_counts.len()).filter(|&token| token_counts[token] > 0);
    let mut counts = [0; SYMBOLS];
    let mut distance_counts = [0; DISTANCE_SYMBOLS];
    counts[..BYTES].copy_from_slice(&token_counts[..BYTES]);
    counts[END_OF_BLOCK] = 1;
    for token in repeats() {
        let [(length, _), (distance, _)] = split_repeat(token, distances);
        counts[length] += token_counts[token];
        distance_counts[distance] += token_counts[token];
    }
    let codes = huffman::codes(&counts, MAX_CODE_LENGTH);
    let distance_codes = huffman::codes(&distance_counts, MAX_CODE_LENGTH);

    let mut token_codes = codes[..BYTES].to_vec();
    token_codes.resize(token_counts.len(), Code::default());
    for token in repeats() {
        let [(length, length_extra), (distance, distance_extra)] = split_repeat(token, distances);
        token_codes[token] = codes[length]
            .then(length_extra)
            .then(distance_codes[distance])
            .then(distance_extra);
    }
    let lengths: Vec<u32> = codes
        .iter()
        .chain(&distance_codes)
        .map(|code| code.length)
        .collect();
    (block_start(&lengths), token_codes, codes[END_OF_BLOCK])
}

/// The start of a last block whose symbols have codes of these lengths (RFC 1951, section 3.2.7).
fn block_start(lengths: &[u32]) -> Vec<Code> {
    /// The order in which the symbols for lengths are described.
    const ORDER: [usize; 19] = [
        16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15,
    ];
    /// The symbol that stands for [`MIN_ZEROS`] to [`MAX_ZEROS`] lengths of zero.
    const ZEROS: usize = 18;
    const MIN_ZEROS: usize = 11;
    const MAX_ZEROS: usize = 138;
    let mut symbols = Vec::new();
    let mut counts = [0; ORDER.len()];
    let mut rest = lengths;
    while let Some(&length) = rest.first() {
        let zeros = rest
            .iter()
            .take(MAX_ZEROS)
            .take_while(|&&length| length == 0)
            .count();
        let (symbol, extra, step) = match zeros.checked_sub(MIN_ZEROS) {
            Some(more) => (ZEROS, Code::number(more, 7), zeros),
            None => (length as usize, Code::default(), 1),
        };
        counts[symbol] += 1;
        symbols.push((symbol, extra));
        rest = &rest[step..];
    }
    let codes = huffman::codes(&counts, 7);

    let is_last = Code::number(1, 1);
    let has_own_codes = Code::number(2, 2);
    let mut start = vec![
        is_last,
        has_own_codes,
        Code::number(SYMBOLS - 257, 5),
        Code::number(DISTANCE_SYMBOLS - 1, 5),
        Code::number(ORDER.len() - 4, 4),
    ];
    start.extend(ORDER.map(|symbol| Code::number(codes[symbol].length as usize, 3)));
    start.extend(
        symbols
            .into_iter()
            .map(|(symbol, extra)| codes[symbol].then(extra)),
    );
    start
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;
    use crate::random::Stream;

    /// What zlib makes of a stream, whose checksum it checks.
    fn inflated(stream: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut decoder = flate2::read::ZlibDecoder::new(stream);
        decoder.read_to_end(&mut bytes).unwrap();
        assert_eq!(decoder.total_in(), stream.len() as u64);
        bytes
    }

    #[test]
    fn repeats_of_every_length_and_of_any_distance_read_back() {
        let stream = &mut Stream::new(1, 0, "bytes", 0);
        let distances =
            (0..16).flat_map(|power| [1 << power, (1 << power) + 1, (3 << power) / 2 + 1]);
        for distance in distances {
            let mut bytes: Vec<u8> = (0..distance)
                .map(|_| stream.between(0.0, 256.0) as u8)
                .collect();
            for length in 0..300 {
                for _ in 0..length {
                    bytes.push(bytes[bytes.len() - distance]);
                }
                bytes.push(!bytes[bytes.len() - distance]);
            }
            let compressed = compress(&bytes, &[0, 1, distance]);
            assert!(inflated(&compressed) == bytes, "distance {distance}");
            assert!(distance > MAX_DISTANCE || compressed.len() < distance + 2000);
        }
    }

    #[test]
    fn arrays_of_awkward_lengths_read_back() {
        for length in (0..40).chain([65_534, 65_535, 65_536, 131_070, 131_071]) {
            let bytes: Vec<u8> = (0..length).map(|at| (at / 9) as u8).collect();
            for stream in [store(&bytes), compress(&bytes, &[1]), compress(&bytes, &[])] {
                assert!(inflated(&stream) == bytes, "length {length}");
            }
        }
    }

    #[test]
    fn indices_read_back_whether_or_not_they_are_alike() {
        let stream = &mut Stream::new(1, 0, "indices", 0);
        for spread in [1.0, 300.0, 1e5, 4e9] {
            for count in [0, 1, 5, 10_000] {
                let indices: Vec<u32> = (0..count)
                    .map(|at| at + stream.between(0.0, spread) as u32)
                    .collect();
                assert!(
                    inflated(&compress_indices(&indices))
                        == bytemuck::cast_slice::<u32, u8>(&indices)
                );
            }
        }
    }

    #[test]
    fn counts_that_would_need_codes_of_over_15_bits_read_back() {
        let bytes: Vec<u8> = (0..20).flat_map(|byte| vec![byte; 1 << byte]).collect();
        assert!(inflated(&compress(&bytes, &[])) == bytes);
    }
}
