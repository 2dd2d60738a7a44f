//! A label for each voxel, held as runs along x, which takes memory in proportion to the surfaces.

use std::ops::Range;
use std::sync::OnceLock;

use glam::{DVec3, U64Vec3, U64Vec4};
use rayon::prelude::*;

use super::Grid;
use super::sheet::{SIDE, Sheet};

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
    /// The sets of bits that the labels came as, if they did.
    pub(super) sheets: Vec<Sheet>,
    /// A layer is made from its sheet when it is first read, which most frames without formats never do.
    layers: Vec<OnceLock<Layer>>,
}

/// Voxels of one cell that follow each other along x.
#[derive(Clone, Copy)]
pub struct Run {
    /// The cell's label.
    pub label: u32,
    /// The x of the first voxel.
    pub start: u16,
    /// The x after the last voxel.
    pub end: u16,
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
            OnceLock::from(runs.collect::<Layer>())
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
            sheets: Vec::new(),
            layers,
        })
    }

    /// The labels that these sheets hold, which cover the grid from its first layer on.
    pub fn from_sheets(grid: &Grid, sheets: Vec<Sheet>) -> Self {
        Self {
            grid: grid.clone(),
            sheets,
            layers: vec![OnceLock::new(); grid.shape[2]],
        }
    }

    fn runs(&self, z: usize) -> &Layer {
        let [width, height, _] = self.grid.shape;
        self.layers[z].get_or_init(|| self.sheets[z / SIDE].runs(z % SIDE, width, height).into())
    }

    /// Calls `visit` with the y and the run of each stretch of a cell in the layer `z`, in order.
    pub(super) fn visit_runs(&self, z: usize, mut visit: impl FnMut(usize, Run)) {
        let width = self.grid.shape[0];
        let mut y = 0;
        let mut at = 0;
        for &(label, end) in self.runs(z) {
            while at < end as usize {
                let row = y * width;
                let stop = (row + width).min(end as usize);
                if label != 0 {
                    let start = (at - row) as u16;
                    let end = (stop - row) as u16;
                    visit(y, Run { label, start, end });
                }
                y += usize::from(stop == row + width);
                at = stop;
            }
        }
    }

    /// Calls `visit` with the label and two opposite corners of each stretch of a cell.
    pub fn visit_blocks(&self, mut visit: impl FnMut(u32, [DVec3; 2])) {
        let spacing = self.grid.spacing();
        for z in 0..self.grid.shape[2] {
            self.visit_runs(z, |y, Run { label, start, end }| {
                let low = DVec3::new(start.into(), y as f64, z as f64);
                let high = DVec3::new(end.into(), low.y + 1.0, low.z + 1.0);
                visit(label, [low * spacing, high * spacing]);
            });
        }
    }

    /// The mean position of the voxels that cells hold, or the origin if there are none.
    pub fn centroid(&self) -> DVec3 {
        let sums = |z: usize| {
            let mut count = 0;
            // Twice the coordinates of voxels' centers are whole numbers, which add up alike in any order.
            let mut doubled = U64Vec3::ZERO;
            self.visit_runs(z, |y, Run { start, end, .. }| {
                let length = u64::from(end - start);
                let x = u64::from(start) + u64::from(end);
                count += length;
                doubled += U64Vec3::new(x, 2 * y as u64 + 1, 2 * z as u64 + 1) * length;
            });
            doubled.extend(count)
        };
        let sums: U64Vec4 = (0..self.grid.shape[2]).into_par_iter().map(sums).sum();
        sums.truncate().as_dvec3() / (2 * sums.w.max(1)) as f64 * self.grid.spacing()
    }

    /// The greatest distance from `point` of the center of a voxel that a cell holds.
    pub fn reach_from(&self, point: DVec3) -> f64 {
        let spacing = self.grid.spacing();
        let middle = self.grid.voxel(point);
        let in_layer = |z: usize| {
            let mut greatest = 0.0;
            self.visit_runs(z, |y, Run { start, end, .. }| {
                let x = (middle.x - f64::from(start)).max(f64::from(end - 1) - middle.x);
                let offset = DVec3::new(x, y as f64 - middle.y, z as f64 - middle.z);
                greatest = (offset * spacing).length_squared().max(greatest);
            });
            greatest
        };
        let layers = (0..self.grid.shape[2]).into_par_iter();
        layers.map(in_layer).reduce(|| 0.0, f64::max).sqrt()
    }

    /// Fills `values` from the voxel with this index on. `by_label` says what stands for each label.
    pub fn decode<T: Copy>(&self, first: usize, mut values: &mut [T], by_label: impl Fn(u32) -> T) {
        let area = self.grid.shape[0] * self.grid.shape[1];
        let mut at = first % area;
        for z in first / area..self.grid.shape[2] {
            let runs = self.runs(z);
            for &(label, end) in &runs[runs.partition_point(|(_, end)| *end as usize <= at)..] {
                let (run, rest) = values.split_at_mut(values.len().min(end as usize - at));
                run.fill(by_label(label));
                values = rest;
                at = end as usize;
                if values.is_empty() {
                    return;
                }
            }
            at = 0;
        }
    }

    /// What `by_label` gives for each voxel of the layer `z`, by y and x.
    pub fn layer<T: Copy>(&self, z: usize, by_label: impl Fn(u32) -> T) -> Vec<T> {
        let mut values = vec![by_label(0); self.grid.shape[0] * self.grid.shape[1]];
        self.decode(z * values.len(), &mut values, by_label);
        values
    }
}
