//! The weights of cells of any shape, as short lines of voxels along x.

use rayon::prelude::*;

use super::weights::{self, Few};
use crate::cells::shapes::Shape;
use crate::fields::walls::Walls;
use crate::geometry::Lattice;

/// The cells whose weights are kept together.
const GROUP: usize = 1 << u8::BITS;

/// The voxels and the weights of some cells.
pub(super) struct Lines {
    /// The cells are in the order of their voxels, so that a loop over them goes through a field once.
    groups: Vec<Group>,
    /// The voxels of a plane.
    area: usize,
    /// By plane, the index of each group that reaches into it, and that of its layer.
    layers: Vec<Vec<[usize; 2]>>,
}

/// Some cells that lie near each other.
#[derive(Default)]
struct Group {
    /// Each cell's row.
    rows: Vec<u32>,
    /// What makes each cell's weights add up to 1.
    scales: Vec<f64>,
    layers: Vec<Layer>,
}

/// A group's entries in one plane. Loops over them have no branch, so the processor fetches many voxels at once.
struct Layer {
    z: usize,
    entries: Vec<Entry>,
}

/// A few voxels of one cell that follow each other.
#[derive(Clone, Copy)]
struct Entry {
    /// Their weights, but for the cell's scale.
    weights: Few,
    /// The first of them.
    voxel: u32,
    /// The cell's place in its group.
    cell: u8,
}

impl Lines {
    /// Those of the shapes in these rows. Fails with the row of one that has no open voxel.
    pub fn new(
        shapes: &[Shape],
        rows: &[u32],
        lattice: &Lattice,
        walls: Option<&Walls>,
    ) -> Result<Self, usize> {
        // The upper half of a key is the line of voxels along x that has the cell's center, and the lower is its row.
        let key = |&row: &u32| {
            let at = lattice.coordinates(shapes[row as usize].center) + 0.5;
            let [y, z] = [1, 2].map(|axis| lattice.inside(at[axis] as i64, axis));
            ((z * lattice.shape[1] + y) as u64) << u32::BITS | u64::from(row)
        };
        let mut keys: Vec<u64> = rows.iter().map(key).collect();
        keys.par_sort_unstable();
        let of_group = |keys: &[u64]| {
            let mut own = Group::default();
            for row in keys.iter().map(|&key| key as u32) {
                own.add(&shapes[row as usize], lattice, walls)
                    .ok_or(row as usize)?;
                own.rows.push(row);
            }
            Ok(own)
        };
        let groups: Vec<Result<Group, usize>> = keys.par_chunks(GROUP).map(of_group).collect();
        let groups: Vec<Group> = groups.into_iter().collect::<Result<_, _>>()?;
        let mut layers = vec![Vec::new(); lattice.shape[2]];
        for (index, group) in groups.iter().enumerate() {
            for (place, layer) in group.layers.iter().enumerate() {
                layers[layer.z].push([index, place]);
            }
        }
        Ok(Self {
            groups,
            area: lattice.stride(2),
            layers,
        })
    }

    /// Fills in each of these cells' sum of a `part`, which gets a voxel and the weights from that one on.
    pub fn fill_sums(&self, part: &(impl Fn(usize, Few) -> f64 + Sync), by_row: &mut [f64]) {
        let of_group = |group: &Group| {
            let mut sums = [0.0; GROUP];
            for layer in &group.layers {
                for entry in &layer.entries {
                    sums[usize::from(entry.cell)] += part(entry.voxel as usize, entry.weights);
                }
            }
            sums
        };
        let by_group: Vec<[f64; GROUP]> = self.groups.par_iter().map(of_group).collect();
        for (group, sums) in self.groups.iter().zip(&by_group) {
            for ((&row, scale), sum) in group.rows.iter().zip(&group.scales).zip(sums) {
                by_row[row as usize] = scale * sum;
            }
        }
    }

    /// `visit` gets a voxel, counted from the plane's first, and the parts of a cell's amount from that one on.
    #[inline(always)]
    pub fn visit_plane(&self, z: usize, by_row: &[f64], visit: &mut impl FnMut(usize, Few)) {
        for &[group, layer] in &self.layers[z] {
            let group = &self.groups[group];
            for entry in &group.layers[layer].entries {
                let cell = usize::from(entry.cell);
                let amount = group.scales[cell] * by_row[group.rows[cell] as usize];
                let parts = entry.weights.map(|weight| amount * weight);
                visit(entry.voxel as usize - z * self.area, parts);
            }
        }
    }
}

impl Group {
    /// The entries in the plane `z`.
    #[inline]
    fn layer(&mut self, z: usize) -> &mut Vec<Entry> {
        let known = self.layers.iter().rposition(|layer| layer.z == z);
        let place = known.unwrap_or_else(|| {
            let entries = Vec::with_capacity(2 * GROUP);
            self.layers.push(Layer { z, entries });
            self.layers.len() - 1
        });
        &mut self.layers[place].entries
    }

    /// Adds the entries of the next cell, unless it has no open voxel.
    fn add(&mut self, shape: &Shape, lattice: &Lattice, walls: Option<&Walls>) -> Option<()> {
        let cell = self.rows.len() as u8;
        let mut total = 0.0;
        weights::visit(shape, lattice, |z, voxel, mut weights| {
            if let Some(walls) = walls {
                for (weight, &is_wall) in weights.iter_mut().zip(&walls.is_wall[voxel..]) {
                    *weight *= f64::from(!is_wall);
                }
            }
            // Rounding may leave a weight just below 0.
            let weights = weights.map(|weight| if weight > 0.0 { weight } else { 0.0 });
            let sum: f64 = weights.iter().sum();
            if sum > 0.0 {
                let voxel = voxel as u32;
                self.layer(z).push(Entry {
                    weights,
                    voxel,
                    cell,
                });
                total += sum;
            }
        });
        self.scales.push(total.recip());
        (total > 0.0).then_some(())
    }
}
