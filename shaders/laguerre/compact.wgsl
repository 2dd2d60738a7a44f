// Copies the slots of the table of contacts that are in use into a list, so that only those are read
// back. Each entry is the slot's place in the table, and then its words.

// The word of `sums` that counts the entries. The list has room for every slot.
const CONTACT_COUNT = 1u;

@group(0) @binding(9) var<storage, read_write> list: array<u32>;

@compute @workgroup_size(64)
fn main(invocation: Invocation) {
    let place = number_of(invocation, 64u);
    let at = grid.contacts_start + place * SLOT_WORDS;
    if place >= grid.contact_slots * grid.cells || atomicLoad(&sums[at]) == 0u {
        return;
    }
    let first = atomicAdd(&sums[CONTACT_COUNT], 1u) * (SLOT_WORDS + 1u);
    list[first] = place;
    for (var word = 0u; word < SLOT_WORDS; word++) {
        list[first + 1u + word] = atomicLoad(&sums[at + word]);
    }
}
