//! The one set of weights with which a cell secretes, takes up and senses, for all cells.

use rayon::prelude::*;

use super::walls::Walls;
use super::weights::{self, FEW};
use crate::cells::shapes::Shape;
use crate::geometry::Lattice;

/// The cells whose weights are kept together.
const GROUP: usize = 1 << u8::BITS;

/// The voxels and the weights of all cells. Each cell's weights add up to 1.
pub(super) struct Footprints {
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
    weights: [f64; FEW],
    /// The first of them.
    voxel: u32,
    /// The cell's place in its group.
    cell: u8,
}

impl Footprints {
    /// Fails with the index of a shape that has no open voxel.
    pub fn new(shapes: &[Shape], lattice: &Lattice, walls: Option<&Walls>) -> Result<Self, usize> {
        // The upper half of a key is the line of voxels along x that has the cell's center, and the lower is its row.
        let key = |(row, shape): (usize, &Shape)| {
            let at = lattice.coordinates(shape.center) + 0.5;
            let [y, z] = [1, 2].map(|axis| lattice.inside(at[axis] as i64, axis));
            ((z * lattice.shape[1] + y) as u64) << u32::BITS | row as u64
        };
        let mut keys: Vec<u64> = shapes.iter().enumerate().map(key).collect();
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

    /// Each cell's mean of a field with these values.
    pub fn means(&self, values: &[f64]) -> Vec<f64> {
        self.sums(|entry| {
            let voxel = entry.voxel as usize;
            entry.with_weights(values.len() - voxel, |weights| {
                weighted_sum(weights, &values[voxel..])
            })
        })
    }

    /// Each cell's mean of what `value` gives for a voxel.
    pub fn means_by(&self, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        self.sums(|entry| {
            entry
                .each()
                .map(|(voxel, weight)| weight * value(voxel))
                .sum()
        })
    }

    /// Each cell's sum of a part for each of its entries.
    fn sums(&self, part: impl Fn(&Entry) -> f64 + Sync) -> Vec<f64> {
        let of_group = |group: &Group| {
            let mut means = [0.0; GROUP];
            for entry in group.entries() {
                means[usize::from(entry.cell)] += part(entry);
            }
            means
        };
        let by_group: Vec<[f64; GROUP]> = self.groups.par_iter().map(of_group).collect();
        let mut by_row = vec![0.0; self.groups.iter().map(|group| group.rows.len()).sum()];
        for (group, means) in self.groups.iter().zip(&by_group) {
            for ((&row, scale), mean) in group.rows.iter().zip(&group.scales).zip(means) {
                by_row[row as usize] = scale * mean;
            }
        }
        by_row
    }

    /// Shares each cell's amount among its voxels. `add` gets a voxel and its part.
    pub fn spread(&self, by_row: &[f64], mut add: impl FnMut(usize, f64)) {
        for group in &self.groups {
            if group.rows.iter().any(|&row| by_row[row as usize] != 0.0) {
                let amounts = group.scaled(by_row);
                for entry in group.entries() {
                    for (voxel, weight) in entry.each() {
                        add(voxel, weight * amounts[usize::from(entry.cell)]);
                    }
                }
            }
        }
    }

    /// Shares each cell's amounts among its voxels in the plane `z`, a few at a time. `visit` gets the amounts, a voxel, and
    /// the factors on them from that one on. Voxels are counted from the plane's first.
    #[inline(always)]
    pub fn visit_plane<const N: usize>(
        &self,
        z: usize,
        by_row: [&[f64]; N],
        mut visit: impl FnMut([f64; N], usize, &[f64]),
    ) {
        for &[group, layer] in &self.layers[z] {
            let group = &self.groups[group];
            let all = by_row.map(|by_row| group.scaled(by_row));
            for entry in &group.layers[layer].entries {
                let voxel = entry.voxel as usize - z * self.area;
                let amounts = std::array::from_fn(|index| all[index][usize::from(entry.cell)]);
                entry.with_weights(
                    self.area - voxel,
                    #[inline(always)]
                    |weights| visit(amounts, voxel, weights),
                );
            }
        }
    }
}

impl Group {
    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.layers.iter().flat_map(|layer| &layer.entries)
    }

    /// Each cell's amount, times its scale.
    fn scaled(&self, by_row: &[f64]) -> [f64; GROUP] {
        let mut amounts = [0.0; GROUP];
        for ((amount, &row), scale) in amounts.iter_mut().zip(&self.rows).zip(&self.scales) {
            *amount = scale * by_row[row as usize];
        }
        amounts
    }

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

impl Entry {
    /// Each voxel that has a weight, and that weight.
    fn each(&self) -> impl Iterator<Item = (usize, f64)> {
        (self.voxel as usize..)
            .zip(self.weights)
            .filter(|&(_, weight)| weight > 0.0)
    }

    /// Calls `work` with the weights, where only so many voxels are `left` in an array. Those beyond are 0. In the usual case
    /// their number is a constant, so that loops over them are unrolled.
    #[inline(always)]
    fn with_weights<T>(&self, left: usize, mut work: impl FnMut(&[f64]) -> T) -> T {
        match left {
            FEW.. => work(&self.weights),
            _ => work(&self.weights[..left]),
        }
    }
}

/// The sum of the first values, each times its weight.
#[inline(always)]
pub(super) fn weighted_sum(weights: &[f64], values: &[f64]) -> f64 {
    weights
        .iter()
        .zip(&values[..weights.len()])
        .map(|(weight, value)| weight * value)
        .sum()
}
