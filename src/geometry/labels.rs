//! A label for each voxel, held as runs along x, which takes memory in proportion to the surfaces.

use std::ops::Range;

use rayon::prelude::*;

use super::Grid;

/// Voxels that are worked on at once, unless the fewest layers hold more.
const SLAB_VOXELS: usize = 1 << 23;
/// A slab's thickness is a multiple of this, so that slabs do not cut the tessellation's blocks.
const MIN_LAYERS: usize = 32;

/// Each run's label, and where in the layer it ends.
type Layer = Box<[(u32, u32)]>;

/// The label of every voxel of a grid: a cell's row plus one, or 0 for the medium.
pub struct Labels {
    /// The grid whose voxels are labeled.
    pub grid: Grid,
    layers: Vec<Layer>,
}

impl Grid {
    /// The layers along z, in slabs.
    pub fn slabs(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let [width, height, depth] = self.shape;
        let thickness = (SLAB_VOXELS / (width * height) / MIN_LAYERS).max(1) * MIN_LAYERS;
        (0..depth)
            .step_by(thickness)
            .map(move |first| first..depth.min(first + thickness))
    }
}

impl Labels {
    /// Collects a grid's labels slab by slab. `slab` gives the labels of some layers, with array axes z, y, x.
    pub fn gather<E>(
        grid: &Grid,
        mut slab: impl FnMut(Range<usize>) -> Result<Vec<u32>, E>,
    ) -> Result<Self, E> {
        let encode = |layer: &[u32]| {
            let mut end = 0;
            let runs = layer.chunk_by(u32::eq).map(|run| {
                end += run.len() as u32;
                (run[0], end)
            });
            runs.collect::<Layer>()
        };
        let mut layers = Vec::new();
        for range in grid.slabs() {
            layers.par_extend(
                slab(range)?
                    .par_chunks(grid.shape[0] * grid.shape[1])
                    .map(encode),
            );
        }
        Ok(Self {
            grid: grid.clone(),
            layers,
        })
    }

    /// Each run of one label, with the indices of its voxels. A run may span rows, but not layers.
    pub(super) fn runs(&self) -> impl Iterator<Item = (u32, Range<usize>)> {
        let area = self.grid.shape[0] * self.grid.shape[1];
        self.layers.iter().enumerate().flat_map(move |(z, runs)| {
            runs.iter().scan(z * area, move |start, &(label, end)| {
                let end = z * area + end as usize;
                Some((label, std::mem::replace(start, end)..end))
            })
        })
    }

    /// Fills `values` from the voxel with this index on. `by_label` says what stands for each label.
    pub fn decode<T: Copy>(&self, first: usize, mut values: &mut [T], by_label: impl Fn(u32) -> T) {
        let area = self.grid.shape[0] * self.grid.shape[1];
        let mut at = first % area;
        for runs in &self.layers[first / area..] {
            for &(label, end) in &runs[runs.partition_point(|(_, end)| *end as usize <= at)..] {
                let (run, rest) = values.split_at_mut(values.len().min(end as usize - at));
                run.fill(by_label(label));
                values = rest;
                at = end as usize % area;
                if values.is_empty() {
                    return;
                }
            }
        }
    }

    /// What `by_label` gives for each voxel of the layer `z`, by y and x.
    pub fn layer<T: Copy>(&self, z: usize, by_label: impl Fn(u32) -> T) -> Vec<T> {
        let mut values = vec![by_label(0); self.grid.shape[0] * self.grid.shape[1]];
        self.decode(z * values.len(), &mut values, by_label);
        values
    }
}
