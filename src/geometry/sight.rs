//! Which voxel corners a picture may show. It shows the cells whole and cut open, both from one direction.
//!
//! Of the interfaces between two cells it shows only those at the cut. Of the others it shows none that lie behind a
//! cell. In a large tissue that leaves a small part to be meshed.

use fearless_simd::{f32x8, mask32x8, prelude::*};
use glam::{DMat3, DVec3, Mat3A, Vec2, Vec3A};

use super::{Grid, Labels};

/// Half the thickness of the slice at the cut, in steps to a diagonal neighbor. A face that ends up across the cut
/// starts within two, and the third gives its vertices neighbors to relax toward.
const SLICE_STEPS: f64 = 3.0;
/// A corner is kept if it is within so many voxels of what is seen, sideways or in depth, since its faces reach that far.
const REACH: usize = 2;
/// Voxels that are more elongated than this say too little about where a cell hides another.
const MAX_VOXEL_ASPECT: f64 = 1.5;
/// Voxels in a word of an [`Occupancy`].
const WORD: usize = 64;

/// The corners that a mesh needs.
pub struct Sight {
    /// The distance of the first corner behind the cut, in half thicknesses of the slice.
    at_origin: f32,
    /// The gradient of that distance by voxel coordinates.
    slope: Vec3A,
    screen: Option<Screen>,
}

impl Sight {
    /// The sight that needs every corner.
    pub const ALL: Self = Self {
        at_origin: 0.0,
        slope: Vec3A::ZERO,
        screen: None,
    };

    /// The sight with a cut through `point`, whose `normal` points to the side that is taken away.
    pub fn cut(grid: &Grid, point: DVec3, normal: DVec3) -> Self {
        let slope = normal * grid.spacing();
        let reach = SLICE_STEPS * slope.abs().element_sum();
        Self {
            at_origin: (point.dot(normal) / reach) as f32,
            slope: (-slope / reach).as_vec3a(),
            screen: None,
        }
    }

    /// Leaves out what these labels hide from a viewer who looks along the unit vector `away`.
    pub fn look(&mut self, labels: &Labels, away: DVec3) {
        let spacing = labels.grid.spacing();
        if spacing.max_element() > MAX_VOXEL_ASPECT * spacing.min_element() {
            return;
        }
        let mut screen = Screen::new(&labels.grid, away);
        Occupancy::new(labels).visit_interior(|voxel| {
            let center = voxel + 0.5;
            let (index, depth) = screen.project(center);
            let is_behind_cut = self.distance(center) > 0.0;
            let depths = Vec2::new(depth, if is_behind_cut { depth } else { f32::MAX });
            screen.depths[index] = screen.depths[index].min(depths);
        });
        screen.widen();
        self.screen = Some(screen);
    }

    #[inline(always)]
    fn distance(&self, place: Vec3A) -> f32 {
        self.at_origin + self.slope.dot(place)
    }

    /// A bit for each corner of a row, from this one on, that is needed. `is_outer` holds for those that touch the
    /// medium or a wall, and `candidates` for those that have a vertex at all.
    #[inline(always)]
    pub(super) fn needs<S: Simd>(
        &self,
        simd: S,
        corner: [usize; 3],
        candidates: mask32x8<S>,
        is_outer: mask32x8<S>,
    ) -> u64 {
        if candidates.all_false() {
            return 0;
        }
        let first = Vec3A::from_array(corner.map(|at| at as u16 as f32));
        let distances =
            f32x8::from_fn(simd, |lane| lane as f32) * self.slope.x + self.distance(first);
        let mut needed = (candidates & distances.abs().simd_lt(1.0)).to_bitmask();
        let mut outer = (candidates & is_outer).to_bitmask();
        let Some(screen) = &self.screen else {
            return needed | outer;
        };
        while outer != 0 {
            let lane = outer.trailing_zeros();
            let (index, depth) = screen.project(first + Vec3A::X * lane as f32);
            let [whole, open] = screen.depths[index].to_array();
            let is_seen = (depth < whole) | (depth < open) & (distances[lane as usize] > 0.0);
            needed |= u64::from(is_seen) << lane;
            outer &= outer - 1;
        }
        needed
    }
}

/// How far the viewer sees, through squares as wide as a voxel.
struct Screen {
    /// Takes voxel coordinates to a column, a row and a depth, but for the `shift`.
    transform: Mat3A,
    shift: Vec3A,
    width: usize,
    /// For each square, the depth of the first cell in the whole tissue, and in what is behind the cut.
    depths: Vec<Vec2>,
}

impl Screen {
    /// A screen that covers the grid with a margin, on which nothing is hidden yet.
    fn new(grid: &Grid, away: DVec3) -> Self {
        let (right, down) = away.any_orthonormal_pair();
        let rotation = DMat3::from_cols(right, down, away).transpose();
        let spacing = grid.spacing();
        let transform = rotation * DMat3::from_diagonal(spacing / spacing.max_element());
        let shape = DVec3::from_array(grid.shape.map(|side| side as f64));
        let extent = transform.abs() * shape + 2.0 * REACH as f64;
        let width = extent.x as usize + 1;
        Self {
            transform: transform.as_mat3().into(),
            shift: ((extent - transform * shape) / 2.0).as_vec3a(),
            width,
            depths: vec![Vec2::MAX; width * (extent.y as usize + 1)],
        }
    }

    /// The square that a place in the grid is seen through, and the place's depth.
    #[inline(always)]
    fn project(&self, place: Vec3A) -> (usize, f32) {
        let seen = self.transform * place + self.shift;
        (
            seen.y as u32 as usize * self.width + seen.x as u32 as usize,
            seen.z,
        )
    }

    /// Lets the viewer see [`REACH`] further in every direction.
    fn widen(&mut self) {
        for step in [1, self.width] {
            let before = self.depths.clone();
            for (index, depths) in self.depths.iter_mut().enumerate() {
                let near =
                    (0..=2 * REACH).map(|steps| (index + steps * step).wrapping_sub(REACH * step));
                let near = near.map(|index| before.get(index).copied().unwrap_or(Vec2::MAX));
                *depths = near.fold(Vec2::MIN, Vec2::max);
            }
        }
        for depths in &mut self.depths {
            *depths += REACH as f32;
        }
    }
}

/// A bit for each voxel that a cell holds.
struct Occupancy {
    shape: [usize; 3],
    /// The words of a row. The last is always empty, and parts it from the next.
    stride: usize,
    words: Vec<u64>,
}

impl Occupancy {
    fn new(labels: &Labels) -> Self {
        let shape @ [width, height, depth] = labels.grid.shape;
        let stride = width.div_ceil(WORD) + 1;
        let mut words = vec![0; stride * height * depth];
        for (z, layer) in words.chunks_mut(stride * height).enumerate() {
            labels.visit_runs(z, |y, run| {
                let mut x = usize::from(run.start);
                while x < run.end.into() {
                    let count = (usize::from(run.end) - x).min(WORD - x % WORD);
                    layer[y * stride + x / WORD] |= u64::MAX >> (WORD - count) << (x % WORD);
                    x += count;
                }
            });
        }
        Self {
            shape,
            stride,
            words,
        }
    }

    /// Calls `visit` with each voxel whose six neighbors are held too. Only those surely hide what is behind them.
    fn visit_interior(&self, mut visit: impl FnMut(Vec3A)) {
        let [_, height, depth] = self.shape;
        let words = &self.words;
        let layer = self.stride * height;
        for (y, z) in (1..depth - 1).flat_map(|z| (1..height - 1).map(move |y| (y, z))) {
            for column in 0..self.stride - 1 {
                let at = z * layer + y * self.stride + column;
                let before = words[at] << 1 | words[at - 1] >> (WORD - 1);
                let after = words[at] >> 1 | words[at + 1] << (WORD - 1);
                let beside = words[at - self.stride] & words[at + self.stride];
                let mut bits =
                    words[at] & before & after & beside & words[at - layer] & words[at + layer];
                let first = Vec3A::new((WORD * column) as f32, y as f32, z as f32);
                while bits != 0 {
                    visit(first + Vec3A::X * bits.trailing_zeros() as f32);
                    bits &= bits - 1;
                }
            }
        }
    }
}
