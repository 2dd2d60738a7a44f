// The table of contacts, which is a hash table in `sums`. compact.wgsl makes a list of it.
//
// A contact's first choice of slot is its cell's first, plus a hash of the other side. Its key holds
// the other side's rank plus one, and how many slots further it went, from which the cell follows.
// A free slot has the key 0. A full table sets the first word of `sums`, and the host tries again.

// Knuth's multiplicative hash: a prime near 2^32 over the golden ratio.
const HASH_MULTIPLIER = 2654435761u;
// A table counts as full when so many slots in a row hold other keys.
const MAX_PROBES = 256u;

// The first word of the slot of a contact, or 0 if the table is full.
fn contact_slot(cell: u32, other: u32) -> u32 {
    let slots = grid.contact_slots * grid.cells;
    let first = (cell - 1u) * grid.contact_slots + (rank(other) * HASH_MULTIPLIER) % slots;
    var probe = 0u;
    // An exchange may fail for no reason, so the turns are counted apart from the probes.
    for (var turn = 0u; turn < 2u * MAX_PROBES && probe < min(slots, MAX_PROBES); turn++) {
        let at = grid.contacts_start + (first + probe) % slots * SLOT_WORDS;
        let key = (rank(other) + 1u) * MAX_PROBES + probe;
        let exchange = atomicCompareExchangeWeak(&sums[at], 0u, key);
        if exchange.exchanged || exchange.old_value == key {
            return at;
        }
        probe += u32(exchange.old_value != 0u);
    }
    atomicStore(&sums[0], 1u);
    return 0u;
}

// Maps floats to integers above 0, in rising order.
fn rising(value: f32) -> u32 {
    let bits = bitcast<u32>(value);
    return select(bits | 0x80000000u, ~bits, bits >= 0x80000000u);
}

// Adds one crossing to its contact, if the host wants contacts.
fn add_to_contact(cell: u32, other: u32, direction: u32, terms: Terms) {
    if grid.contact_slots == 0u || atomicLoad(&sums[0]) != 0u {
        return;
    }
    let at = contact_slot(cell, other);
    if at == 0u {
        return;
    }
    let axis = direction / 2u;
    let sign = sign_of(direction);
    add_fixed(at + 1u, terms.area * COARSE);
    add_fixed(at + 3u, terms.conductance * COARSE);
    add_fixed(at + 5u, terms.pressure * terms.area * FINE);
    add_fixed(at + 7u + 2u * axis, terms.pressure * sign * FINE);
    atomicAdd(&sums[at + 13u + axis], bitcast<u32>(i32(sign)));
    for (var part = 0u; part < 3u; part++) {
        atomicMax(&sums[at + 16u + part], rising(-terms.own_offset[part]));
        atomicMax(&sums[at + 19u + part], rising(terms.own_offset[part]));
    }
}
