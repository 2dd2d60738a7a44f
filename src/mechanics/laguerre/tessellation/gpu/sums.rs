//! Reads the sums that the kernels leave on the device.

use glam::{DVec3, Vec3};

use super::super::{Boundary, Contact, Moments, Wall};

/// The word of the argmin's sums at which its count of evaluations starts.
pub const EVALUATIONS: usize = 4;
/// The word of the argmin's sums that counts the bricks that it assigned, and that a cell has a part
/// of.
pub const ASSIGNED: usize = 6;
/// The word of the argmin's sums that counts the medium's voxels. Each cell's count follows, and
/// then any corrections, in two words a cell.
pub const COUNTS_START: usize = 7;
/// The word of the measures that is not 0 if the table of contacts is full.
pub const TABLE_FULL: usize = 0;
/// The word of the measures that counts the contacts.
pub const CONTACT_COUNT: usize = 1;
/// The word of the measures at which the first cell's sums start.
pub const CELLS_START: usize = 2;
/// The words of one cell's sums: its moments, its drift and its boundary.
pub const CELL_WORDS: usize = 64;
/// The words of a slot in the table of contacts, which `common.wgsl` describes.
pub const SLOT_WORDS: usize = 22;
/// The words of an entry in the list of contacts: its slot's place, and its slot's words.
pub const ENTRY_WORDS: usize = 1 + SLOT_WORDS;

/// The word of a cell's sums at which its drift starts.
const DRIFT_START: usize = 20;
/// The word of a cell's sums at which its boundary starts.
const BOUNDARY_START: usize = 32;
/// The words of a sum made by `add_128`.
const WIDE_WORDS: usize = 4;
/// The bits of such a sum that lie below its point.
const FRACTION_BITS: i32 = 40;
/// The unit of the crossings' sums, but for those of pressures.
const COARSE: f64 = 1.0 / (1_u64 << 20) as f64;
/// The unit of the crossings' sums of pressures.
const FINE: f64 = 1.0 / (1_u64 << 32) as f64;
/// As in `contacts.wgsl`.
const HASH_MULTIPLIER: u32 = 2_654_435_761;
/// As in `contacts.wgsl`.
const MAX_PROBES: u32 = 256;

/// Reads a sum made by `add_128`.
pub fn fixed_point(words: &[u32]) -> f64 {
    let whole = words[..WIDE_WORDS]
        .iter()
        .rev()
        .fold(0_u128, |high, &word| high << 32 | u128::from(word));
    whole.cast_signed() as f64 * 2_f64.powi(-FRACTION_BITS)
}

/// Reads one of a row of sums that have two words each.
fn whole(words: &[u32], index: usize) -> i64 {
    (u64::from(words[2 * index + 1]) << 32 | u64::from(words[2 * index])).cast_signed()
}

/// Reads the corrections to the cells' volumes.
pub fn corrections(words: &[u32]) -> Vec<f64> {
    let correction = |cell| whole(words, cell) as f64 * COARSE;
    (0..words.len() / 2).map(correction).collect()
}

/// Reads the moments from one cell's sums.
pub fn moments(words: &[u32]) -> Moments {
    Moments {
        count: whole(words, 0),
        first: std::array::from_fn(|axis| whole(words, 1 + axis)),
        second: std::array::from_fn(|pair| whole(words, 4 + pair)),
    }
}

/// Reads the drift from one cell's sums.
pub fn drift(words: &[u32]) -> DVec3 {
    [0, 1, 2]
        .map(|axis| fixed_point(&words[DRIFT_START + WIDE_WORDS * axis..]))
        .into()
}

/// Reads the boundary from one cell's sums.
pub fn boundary(words: &[u32]) -> Boundary {
    let sum = |index| whole(&words[BOUNDARY_START..], index) as f64;
    Boundary {
        moments: std::array::from_fn(|index| sum(index) * COARSE),
        push: DVec3::new(sum(10), sum(11), sum(12)) * FINE,
        contact_area: sum(13) * COARSE,
        conductance: sum(14) * COARSE,
        wall_area: sum(15) * COARSE,
    }
}

/// Reads and sorts the list of contacts, from a table that has so many slots for each of the cells.
pub fn contacts(list: &[u32], slots_a_cell: usize, cells: usize) -> Vec<Contact> {
    let slots = slots_a_cell * cells;
    let contact = |entry: &[u32]| {
        let place = entry[0] as usize;
        let words = &entry[1..];
        let rank = (words[0] / MAX_PROBES).checked_sub(1)?;
        let probe = (words[0] % MAX_PROBES) as usize;
        let hash = rank.wrapping_mul(HASH_MULTIPLIER) as usize % slots;
        let first = (place + 2 * slots - probe - hash) % slots;
        let sum = |index, unit: f64| (whole(&words[1..], index) as f64 * unit) as f32;
        let vector = |start: usize, read: fn(u32) -> f32| {
            Vec3::from_array([0, 1, 2].map(|axis| read(words[start + axis])))
        };
        Some(Contact {
            cell: (first / slots_a_cell) as u32 + 1,
            other: rank.wrapping_sub(Wall::COUNT),
            area: sum(0, COARSE),
            conductance: sum(1, COARSE),
            load: sum(2, FINE),
            push: Vec3::new(sum(3, FINE), sum(4, FINE), sum(5, FINE)),
            faces: vector(13, |word| word.cast_signed() as f32),
            low: -vector(16, from_rising),
            high: vector(19, from_rising),
        })
    };
    let entries = list.chunks_exact(ENTRY_WORDS);
    let mut contacts: Vec<Contact> = entries.filter_map(contact).collect();
    contacts.sort_unstable_by_key(Contact::key);
    contacts
}

/// The inverse of `rising` in `contacts.wgsl`.
fn from_rising(word: u32) -> f32 {
    const SIGN: u32 = 1 << 31;
    f32::from_bits(if word >= SIGN { word ^ SIGN } else { !word })
}
