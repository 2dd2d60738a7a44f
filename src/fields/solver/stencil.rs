//! The operator's seven points, on a stretch of whole rows.

use crate::geometry::Lattice;

/// The rates of some faces, one for each voxel of a stretch.
pub(super) trait Rates: Copy {
    /// Those of the first so many voxels.
    fn first(self, length: usize) -> Self;

    fn at(self, voxel: usize) -> f64;
}

/// The same rate for all.
impl Rates for f64 {
    #[inline(always)]
    fn first(self, _: usize) -> Self {
        self
    }

    #[inline(always)]
    fn at(self, _: usize) -> f64 {
        self
    }
}

impl Rates for &[f64] {
    #[inline(always)]
    fn first(self, length: usize) -> Self {
        &self[..length]
    }

    #[inline(always)]
    fn at(self, voxel: usize) -> f64 {
        self[voxel]
    }
}

/// The neighbors of a stretch on one side, and the rates toward them.
#[derive(Clone, Copy)]
pub(super) struct Side<'a, R> {
    pub values: &'a [f64],
    pub rates: R,
}

/// All that the operator reads for a stretch. Each list begins at its first voxel.
#[derive(Clone, Copy)]
pub(super) struct Stencil<'a, R> {
    pub sink: &'a [f64],
    /// The stretch itself, with the rate from each voxel to the next along x.
    pub own: Side<'a, R>,
    pub back: Side<'a, R>,
    pub front: Side<'a, R>,
    pub below: Side<'a, R>,
    pub above: Side<'a, R>,
}

impl<R: Rates> Side<'_, R> {
    #[inline(always)]
    fn first(self, length: usize) -> Self {
        Self {
            values: &self.values[..length],
            rates: self.rates.first(length),
        }
    }

    /// It takes the difference first, so that a flat field has no rounding however fast it diffuses.
    #[inline(always)]
    fn outflow(self, voxel: usize, value: f64) -> f64 {
        self.rates.at(voxel) * (value - self.values[voxel])
    }
}

impl<'a, R: Rates> Stencil<'a, R> {
    /// The same with one rate for all faces of each axis.
    #[inline(always)]
    pub fn with_rates(self, [along_x, along_y, along_z]: [f64; 3]) -> Stencil<'a, f64> {
        let side = |Side { values, .. }, rates| Side { values, rates };
        Stencil {
            sink: self.sink,
            own: side(self.own, along_x),
            back: side(self.back, along_y),
            front: side(self.front, along_y),
            below: side(self.below, along_z),
            above: side(self.above, along_z),
        }
    }

    /// Fills in A times the values.
    #[inline(always)]
    pub fn apply(self, lattice: &Lattice, applied: &mut [f64]) {
        let length = applied.len();
        // With all lengths known to be the same, a loop checks none.
        let stencil = Self {
            sink: &self.sink[..length],
            own: self.own.first(length),
            back: self.back.first(length),
            front: self.front.first(length),
            below: self.below.first(length),
            above: self.above.first(length),
        };
        // One long loop is faster than one for each row, though the rows' ends must then be done again.
        for (voxel, applied) in applied.iter_mut().enumerate().take(length - 1).skip(1) {
            *applied = stencil.at(voxel, [voxel - 1, voxel + 1]);
        }
        let width = lattice.shape[0];
        for x in [0, width - 1] {
            // At a closed face a voxel is its own neighbor.
            let left = lattice.inside(x as i64 - 1, 0);
            let right = lattice.inside(x as i64 + 1, 0);
            for row in (0..length).step_by(width) {
                applied[row + x] = stencil.at(row + x, [row + left, row + right]);
            }
        }
    }

    #[inline(always)]
    fn at(self, voxel: usize, [left, right]: [usize; 2]) -> f64 {
        let value = self.own.values[voxel];
        let along_x = self.own.outflow(left, value)
            + self.own.rates.at(voxel) * (value - self.own.values[right]);
        let along_y = self.back.outflow(voxel, value) + self.front.outflow(voxel, value);
        let along_z = self.below.outflow(voxel, value) + self.above.outflow(voxel, value);
        self.sink[voxel] * value + along_x + along_y + along_z
    }
}
