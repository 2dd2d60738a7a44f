//! Sums over the cells that each cell touches.

use rayon::prelude::*;

use super::tissue::Tissue;
use crate::cells::{Measures, variables};
use crate::expression::{LANES, Lanes, OWN_SIDE, POSITION, Program, Registers};
use crate::geometry::Domain;
use crate::parallel::{self, GRAIN};

/// Each cell's neighbors, in one list.
#[derive(Default)]
pub(super) struct Neighborhood {
    /// Where each cell's part of the list starts, and where the last ends.
    starts: Vec<u32>,
    /// The neighbors' rows.
    others: Vec<u32>,
    /// The area of each contact.
    areas: Vec<f64>,
}

/// Which kind of sum is asked for.
#[derive(Clone, Copy)]
pub(super) struct Weights {
    pub(super) by_area: bool,
    pub(super) is_mean: bool,
}

impl Neighborhood {
    /// The neighbors of so many cells.
    pub(super) fn new(cells: usize, measures: &Measures) -> Self {
        let sides = if measures.is_one_sided { 1 } else { 2 };
        let mut starts = vec![0_u32; cells + 1];
        for contact in &measures.contacts {
            for &row in &contact.rows[..sides] {
                starts[row as usize + 1] += 1;
            }
        }
        for row in 0..cells {
            starts[row + 1] += starts[row];
        }
        let mut next = starts.clone();
        let mut others = vec![0; sides * measures.contacts.len()];
        let mut areas = vec![0.0; others.len()];
        for contact in &measures.contacts {
            for side in 0..sides {
                let place = &mut next[contact.rows[side] as usize];
                others[*place as usize] = contact.rows[1 - side];
                areas[*place as usize] = contact.area;
                *place += 1;
            }
        }
        Self {
            starts,
            others,
            areas,
        }
    }

    fn links(&self, row: usize) -> std::ops::Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    /// For each of `all` rows, the sum or the mean of a formula over its neighbors.
    pub(super) fn sums(
        &self,
        of: &Program,
        weights: Weights,
        tissue: &Tissue,
        all: &[u32],
        domain: &Domain,
    ) -> Vec<f64> {
        let wraps = domain.periodic.contains(&true) && variables::reads_position(of);
        if wraps || of.inputs().iter().any(|input| input & OWN_SIDE != 0) {
            let values = self.of_each_link(of, tissue, domain);
            return self.add_up(weights, |link| values[link]);
        }
        let values = tissue.evaluate(of, all);
        self.add_up(weights, |link| values[self.others[link] as usize])
    }

    fn add_up(&self, weights: Weights, value: impl Fn(usize) -> f64 + Sync + Send) -> Vec<f64> {
        parallel::map(self.starts.len() - 1, |row| {
            let mut sum = 0.0;
            let mut total = 0.0;
            for link in self.links(row) {
                let weight = if weights.by_area {
                    self.areas[link]
                } else {
                    1.0
                };
                sum += weight * value(link);
                total += weight;
            }
            if weights.is_mean && total > 0.0 {
                sum / total
            } else {
                sum
            }
        })
    }

    /// A formula's value for each cell and each of its neighbors. A neighbor's position is that of its nearest image.
    fn of_each_link(&self, of: &Program, tissue: &Tissue, domain: &Domain) -> Vec<f64> {
        let rows = 0..self.starts.len() - 1;
        let owners: Vec<u32> = rows
            .flat_map(|row| self.links(row).map(move |_| row as u32))
            .collect();
        let mut values = vec![0.0; owners.len()];
        let links = owners.par_chunks(LANES).zip(self.others.par_chunks(LANES));
        let groups = values
            .par_chunks_mut(LANES)
            .zip(links)
            .with_min_len(GRAIN / LANES);
        groups.for_each_init(
            Registers::default,
            |registers, (values, (owners, others))| {
                let fill = |input: usize, lanes: &mut Lanes| match input {
                    _ if input & OWN_SIDE != 0 => tissue.fill(input & !OWN_SIDE, owners, lanes),
                    POSITION..crate::expression::UNIFORM if domain.periodic[input - POSITION] => {
                        for ((lane, &own), &other) in lanes.iter_mut().zip(owners).zip(others) {
                            let [own, other] =
                                [own, other].map(|row| tissue.bodies[row as usize].position);
                            *lane = (own + domain.nearest_image(other - own))[input - POSITION];
                        }
                    }
                    _ => tissue.fill(input, others, lanes),
                };
                for output in registers.run(of, fill) {
                    values.copy_from_slice(&output[..owners.len()]);
                }
            },
        );
        values
    }
}
