//! The one set of weights with which a cell secretes, takes up and senses, for all cells.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::walls::Walls;
use super::weights;
use crate::cells::shapes::Shape;
use crate::geometry::Lattice;

/// The cells whose weights are kept together.
const GROUP: usize = 1 << u8::BITS;

/// The voxels and the weights of all cells. Each cell's weights add up to 1.
pub(super) struct Footprints {
    /// The cells are in the order of their voxels, so that a loop over them goes through a field once.
    groups: Vec<Group>,
    /// The voxels of a plane, and the number of planes.
    planes: [usize; 2],
    /// By plane.
    runs: OnceLock<Vec<Vec<Run>>>,
}

/// The entries of some cells. Loops over them have no branch, so the processor fetches many voxels at once.
#[derive(Default)]
struct Group {
    /// Each cell's row.
    rows: Vec<u32>,
    entries: Vec<Entry>,
}

/// Entries of one cell that follow each other in one plane.
struct Run {
    row: u32,
    group: u32,
    entries: Range<u32>,
}

#[derive(Clone, Copy)]
struct Entry {
    weight: f64,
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
            own.entries
                .reserve(keys.len() * 3_usize.pow(lattice.dimension as u32));
            for row in keys.iter().map(|&key| key as u32) {
                own.add(&shapes[row as usize], lattice, walls)
                    .ok_or(row as usize)?;
                own.rows.push(row);
            }
            Ok(own)
        };
        let groups: Vec<Result<Group, usize>> = keys.par_chunks(GROUP).map(of_group).collect();
        Ok(Self {
            groups: groups.into_iter().collect::<Result<_, _>>()?,
            planes: [lattice.stride(2), lattice.shape[2]],
            runs: OnceLock::new(),
        })
    }

    /// Each cell's mean of what `value` gives for a voxel.
    pub fn means(&self, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        let of_group = |group: &Group| {
            let mut means = [0.0; GROUP];
            for entry in &group.entries {
                means[usize::from(entry.cell)] += entry.weight * value(entry.voxel as usize);
            }
            means
        };
        let by_group: Vec<[f64; GROUP]> = self.groups.par_iter().map(of_group).collect();
        let mut by_row = vec![0.0; self.groups.iter().map(|group| group.rows.len()).sum()];
        for (group, means) in self.groups.iter().zip(&by_group) {
            for (&row, &mean) in group.rows.iter().zip(means) {
                by_row[row as usize] = mean;
            }
        }
        by_row
    }

    /// Shares each cell's amount among its voxels. `add` gets a voxel and its part.
    pub fn spread(&self, by_row: &[f64], mut add: impl FnMut(usize, f64)) {
        let mut amounts = [0.0; GROUP];
        for group in &self.groups {
            for (amount, &row) in amounts.iter_mut().zip(&group.rows) {
                *amount = by_row[row as usize];
            }
            if amounts[..group.rows.len()]
                .iter()
                .any(|&amount| amount != 0.0)
            {
                for entry in &group.entries {
                    add(
                        entry.voxel as usize,
                        entry.weight * amounts[usize::from(entry.cell)],
                    );
                }
            }
        }
    }

    /// The row of each cell that reaches into the plane `z`, with its voxels there and their weights. Voxels are counted
    /// from the plane's first.
    pub fn in_plane(
        &self,
        z: usize,
    ) -> impl Iterator<Item = (usize, impl Iterator<Item = (usize, f64)>)> {
        let first = z * self.planes[0];
        self.runs.get_or_init(|| self.find_runs())[z]
            .iter()
            .map(move |run| {
                let entries = &self.groups[run.group as usize].entries
                    [run.entries.start as usize..run.entries.end as usize];
                let weights = entries
                    .iter()
                    .map(move |entry| (entry.voxel as usize - first, entry.weight));
                (run.row as usize, weights)
            })
    }

    fn find_runs(&self) -> Vec<Vec<Run>> {
        let [area, depth] = self.planes.map(|count| count as u32);
        let mut runs: Vec<Vec<Run>> = (0..depth).map(|_| Vec::new()).collect();
        for (index, group) in (0..).zip(&self.groups) {
            let mut start = 0;
            while let Some(first) = group.entries.get(start) {
                let z = first.voxel / area;
                let belongs = |entry: &&Entry| {
                    entry.cell == first.cell && entry.voxel.wrapping_sub(z * area) < area
                };
                let end = start + group.entries[start..].iter().take_while(belongs).count();
                runs[z as usize].push(Run {
                    row: group.rows[usize::from(first.cell)],
                    group: index,
                    entries: start as u32..end as u32,
                });
                start = end;
            }
        }
        runs
    }
}

impl Group {
    /// Adds the entries of the next cell, unless it has no open voxel.
    fn add(&mut self, shape: &Shape, lattice: &Lattice, walls: Option<&Walls>) -> Option<()> {
        let first = self.entries.len();
        let cell = self.rows.len() as u8;
        let mut total = 0.0;
        let note = |voxel: usize, weight: f64| {
            if weight > 0.0 && walls.is_none_or(|walls| !walls.is_wall[voxel]) {
                let voxel = voxel as u32;
                self.entries.push(Entry {
                    weight,
                    voxel,
                    cell,
                });
                total += weight;
            }
        };
        weights::visit(shape, lattice, note);
        let scale = (total > 0.0).then(|| total.recip())?;
        self.entries[first..]
            .iter_mut()
            .for_each(|entry| entry.weight *= scale);
        Some(())
    }
}
