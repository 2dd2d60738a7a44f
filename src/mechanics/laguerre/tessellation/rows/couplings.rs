//! Adds up what the solver needs of a cell's crossings with the medium and the earlier cells. That
//! costs a fraction of the whole contacts.

use fearless_simd::prelude::*;

use super::super::Coupling;
use super::contacts::{Contacts, Terms};
use super::rivals::Rivals;
use super::stretch::{LATER, MEDIUM};
use super::width::Rows;

/// The sums for all sides of one cell. It holds buffers that a thread reuses.
pub struct Couplings<V: Rows> {
    /// The area and the conductance against the medium, lane by lane.
    free: [V; 2],
    /// The crossings with earlier cells, and then room for more: the places of those among the rivals,
    /// the areas and the conductances.
    crossings: [Vec<f32>; 3],
    count: usize,
    /// The area and the conductance of each place.
    sums: Vec<[f32; 2]>,
}

impl<V: Rows> Couplings<V> {
    /// Sums that start at 0.
    #[inline(always)]
    pub fn new(simd: V::Token) -> Self {
        Self {
            free: [V::splat(simd, 0.0); 2],
            crossings: Default::default(),
            count: 0,
            sums: Vec::new(),
        }
    }

    /// Adds some crossings. Those with cells are only listed, which takes no branch.
    #[inline(always)]
    pub fn add(&mut self, terms: &Terms<V>) {
        let zero = V::splat(terms.area.token(), 0.0);
        let is_free = terms.other.simd_eq(MEDIUM);
        self.free[0] += is_free.select(terms.area, zero);
        self.free[1] += is_free.select(terms.conductance, zero);
        let is_earlier = terms.other.simd_ge(0.0) & terms.other.simd_lt(LATER);
        let end = self.count + V::LEN;
        let parts = [terms.other, terms.area, terms.conductance];
        for (list, part) in self.crossings.iter_mut().zip(parts) {
            if list.len() < end {
                list.resize(2 * end, 0.0);
            }
            part.compress(is_earlier)
                .store_slice(&mut list[self.count..end]);
        }
        self.count += is_earlier.to_bitmask().count_ones() as usize;
    }

    /// Adds up the listed crossings of a cell that has these rivals.
    #[inline(always)]
    pub fn add_up(&mut self, rivals: &Rivals) {
        self.sums.clear();
        self.sums.resize(rivals.found.len(), [0.0; 2]);
        let count = std::mem::take(&mut self.count);
        let [places, areas, conductances] = &self.crossings;
        for ((&place, area), conductance) in places[..count].iter().zip(areas).zip(conductances) {
            let sums = &mut self.sums[place as i32 as usize];
            *sums = [sums[0] + area, sums[1] + conductance];
        }
    }

    /// Takes the sums of whole contacts instead. They are the same to the last bit, so it does not
    /// matter to a run whether a frame has asked for those.
    #[inline(always)]
    pub fn copy_from(&mut self, contacts: &Contacts<V>) {
        self.free = contacts.free;
        self.sums.clear();
        self.sums.extend(contacts.areas_and_conductances());
    }

    /// Fills `list` with the couplings of the cell with this label, and starts the sums anew.
    #[inline(always)]
    pub fn finish(&mut self, cell: u32, rivals: &Rivals, list: &mut Vec<Coupling>) {
        // Those that are touched go to the front of the places. Storing all costs less than a branch.
        let places = &mut self.crossings[0];
        places.resize(places.len().max(self.sums.len()), 0.0);
        let mut touched = 0;
        for (place, [area, _]) in self.sums.iter().enumerate() {
            places[touched] = place as i32 as f32;
            touched += usize::from(*area > 0.0);
        }
        let coupling = |other, [area, conductance]: [f32; 2]| Coupling {
            cell,
            other,
            area,
            conductance,
        };
        list.clear();
        list.extend(places[..touched].iter().map(|&place| {
            let place = place as i32 as usize;
            coupling(rivals.cell_at(place) as u32 + 1, self.sums[place])
        }));
        let free = [self.free[0].reduce_sum(), self.free[1].reduce_sum()];
        if free[0] > 0.0 {
            list.push(coupling(0, free));
        }
        self.free = [V::splat(self.free[0].token(), 0.0); 2];
    }
}
