//! A quick proof that most of a cell hangs together, which spares nearly all cells the search for their pieces.
//!
//! It takes the largest connected part of each patch, and joins the parts that meet face to face between two bricks.
//! That misses some links and invents none, so it finds no more than a cell's largest piece.

use fearless_simd::{Level, dispatch, prelude::*, u64x8};

use super::sheet::{Bits, FIRST_COLUMN, SIDE, Sheet};
use super::{Forest, Grid, Labels};

/// The voxels of a brick's layer that have x = 7.
const LAST_COLUMN: u64 = FIRST_COLUMN << (SIDE - 1);
/// The voxels of a brick's layer that have y = 0.
const FIRST_ROW: u64 = 0xFF;

/// Where the largest part of a patch touches the sides of its brick.
#[derive(Clone, Copy)]
struct Part {
    label: u32,
    /// For each axis, a bit for each voxel of the part on the lower side.
    lower: [u64; 3],
    /// The same for the upper side, which is the grid's if that cuts the brick.
    upper: [u64; 3],
}

/// The parts of a sheet's patches.
#[derive(Clone)]
struct Parts<'a> {
    sheet: &'a Sheet,
    /// The number of patches in the sheets below.
    first: usize,
    parts: Vec<Part>,
}

impl Labels {
    /// For each label up to `cells`, whether more than `share` of its voxels may be cut off from its largest piece.
    pub fn may_be_broken(&self, cells: usize, share: f64) -> Vec<bool> {
        if self.sheets.is_empty() {
            return vec![true; cells + 1];
        }
        let mut totals = vec![0; cells + 1];
        let mut sizes = Vec::new();
        let mut forest = dispatch!(Level::new(), simd => {
            join_parts(simd, self, &mut totals, &mut sizes)
        });
        let mut largest = vec![0; cells + 1];
        let patches = self.sheets.iter().flat_map(|sheet| &sheet.patches);
        for (index, patch) in patches.enumerate() {
            // A root comes before the rest of its set.
            let root = forest.root(index);
            if root != index {
                sizes[root] += sizes[index];
            }
            let largest = &mut largest[patch.label as usize];
            *largest = sizes[root].max(*largest);
        }
        let is_short =
            |(largest, total): (u64, u64)| (largest as f64) < (1.0 - share) * total as f64;
        largest.into_iter().zip(totals).map(is_short).collect()
    }
}

/// The patches, joined where their parts meet. It counts each label's voxels in `totals`, and each part's in `sizes`.
#[inline(always)]
fn join_parts<S: Simd>(
    simd: S,
    labels: &Labels,
    totals: &mut [u64],
    sizes: &mut Vec<u64>,
) -> Forest {
    let grid = &labels.grid;
    let bricks = grid.shape.map(|side| side.div_ceil(SIDE));
    let mut forest = Forest::new(labels.sheets.iter().map(|sheet| sheet.patches.len()).sum());
    let mut bottom = None;
    let mut below: Option<Parts> = None;
    for (z, sheet) in labels.sheets.iter().enumerate() {
        let mut own = Parts {
            sheet,
            first: sizes.len(),
            parts: Vec::with_capacity(sheet.patches.len()),
        };
        for y in 0..bricks[1] {
            for x in 0..bricks[0] {
                let last = last_voxel(grid, [x, y, z]);
                for patch in &sheet.patches[sheet.brick(y * bricks[0] + x)] {
                    let voxels = &sheet.sets[patch.set as usize];
                    let part = largest_part(simd, voxels);
                    totals[patch.label as usize] += count(voxels);
                    sizes.push(count(&part));
                    own.parts.push(Part {
                        label: patch.label,
                        lower: sides(&part, [0; 3]),
                        upper: sides(&part, last),
                    });
                }
            }
        }
        own.join_within(grid, &mut forest);
        match &below {
            Some(below) => below.join_above(&own, grid, &mut forest),
            None => bottom = grid.domain.periodic[2].then(|| own.clone()),
        }
        below = Some(own);
    }
    if let Some((top, bottom)) = below.zip(bottom) {
        top.join_above(&bottom, grid, &mut forest);
    }
    forest
}

/// The last voxel of a brick that is in the grid, from the brick's first.
#[inline(always)]
fn last_voxel(grid: &Grid, brick: [usize; 3]) -> [usize; 3] {
    std::array::from_fn(|axis| SIDE.min(grid.shape[axis] - SIDE * brick[axis]) - 1)
}

#[inline(always)]
fn count(voxels: &Bits) -> u64 {
    voxels.iter().map(|word| u64::from(word.count_ones())).sum()
}

/// For each axis, a bit for each voxel of a set that has the given coordinate along that axis.
#[inline(always)]
fn sides(voxels: &Bits, [x, y, z]: [usize; 3]) -> [u64; 3] {
    let mut sides = [0, 0, voxels[z]];
    for (layer, word) in voxels.iter().enumerate() {
        sides[0] |= (word >> x & FIRST_COLUMN) << layer;
        sides[1] |= (word >> (SIDE * y) & FIRST_ROW) << (SIDE * layer);
    }
    sides
}

/// The largest subset of some voxels that hangs together, by faces, edges or corners.
#[inline(always)]
fn largest_part<S: Simd>(simd: S, voxels: &Bits) -> Bits {
    let mut rest = u64x8::load_array_ref(simd, voxels);
    if rest.simd_eq(u64::MAX).all_true() {
        return *voxels;
    }
    let mut largest = [0; SIDE];
    while rest.simd_ne(0).any_true() {
        let layer = rest.simd_ne(0).to_bitmask().trailing_zeros();
        let lowest_bits = rest & !(rest - 1);
        let is_seeded = <u64x8<S> as SimdBase<S>>::Mask::from_bitmask(simd, 1 << layer);
        let mut part = is_seeded.select(lowest_bits, u64x8::splat(simd, 0));
        loop {
            // Several steps at once save tests whose outcome the processor cannot guess.
            let before = grown(grown(grown(part, rest), rest), rest);
            part = grown(before, rest);
            if part.simd_eq(rest).all_true() || part.simd_eq(before).all_true() {
                break;
            }
        }
        rest &= !part;
        if count(part.as_array()) > count(&largest) {
            largest = part.to_array();
        }
    }
    largest
}

/// A set with those of its neighbors that are `within` another.
#[inline(always)]
fn grown<S: Simd>(voxels: u64x8<S>, within: u64x8<S>) -> u64x8<S> {
    let along_x = voxels | (voxels << 1 & !FIRST_COLUMN) | (voxels >> 1 & !LAST_COLUMN);
    let along_y = along_x | along_x << SIDE as u32 | along_x >> SIDE as u32;
    (along_y | along_y.shift_elements_left::<1>(0) | along_y.shift_elements_right::<1>(0)) & within
}

impl Parts<'_> {
    /// Joins the parts that meet along x and y.
    fn join_within(&self, grid: &Grid, forest: &mut Forest) {
        let [across, down, _] = grid.shape.map(|side| side.div_ceil(SIDE));
        let periodic = grid.domain.periodic;
        for y in 0..down {
            for x in 0..across {
                let brick = y * across + x;
                if x + 1 < across {
                    self.join(brick, self, brick + 1, 0, forest);
                } else if periodic[0] {
                    self.join(brick, self, brick - x, 0, forest);
                }
                if y + 1 < down {
                    self.join(brick, self, brick + across, 1, forest);
                } else if periodic[1] {
                    self.join(brick, self, x, 1, forest);
                }
            }
        }
    }

    /// Joins the parts that meet those of the next sheet along z.
    fn join_above(&self, above: &Self, grid: &Grid, forest: &mut Forest) {
        let [across, down, _] = grid.shape.map(|side| side.div_ceil(SIDE));
        for brick in 0..across * down {
            self.join(brick, above, brick, 2, forest);
        }
    }

    /// Joins the parts of a brick to those of the `next` along an axis, which is one of `others`.
    #[inline(always)]
    fn join(&self, brick: usize, others: &Self, next: usize, axis: usize, forest: &mut Forest) {
        let theirs = others.sheet.brick(next);
        for own in self.sheet.brick(brick) {
            let part = &self.parts[own];
            for (index, other) in theirs.clone().zip(&others.parts[theirs.clone()]) {
                if (part.label == other.label) & (part.upper[axis] & other.lower[axis] != 0) {
                    forest.join(self.first + own, others.first + index);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use glam::DVec3;

    use super::*;
    use crate::geometry::Domain;
    use crate::random::Stream;

    const CELLS: usize = 9;

    /// A grid of unit voxels with sides of any parity, of which some are periodic.
    fn random_grid(stream: &mut Stream) -> Grid {
        let shape = [(); 3].map(|()| stream.between(1.0, 36.0) as usize);
        let domain = Domain {
            dimension: 3,
            size: DVec3::from_array(shape.map(|side| side as f64)),
            periodic: [(); 3].map(|()| stream.uniform() < 0.5),
        };
        Grid::new(domain, shape)
    }

    /// The label of each voxel for some balls, of which a later one covers an earlier. Labels repeat after [`CELLS`].
    fn balls(grid: &Grid, count: usize, max_radius: f64, stream: &mut Stream) -> Vec<u32> {
        let [width, height, _] = grid.shape;
        let mut voxels = vec![0; grid.voxels()];
        for ball in 0..count {
            let center = grid.domain.size.map(|side| stream.between(0.0, side));
            let radius = stream.between(0.3, 1.0) * max_radius;
            for (index, label) in voxels.iter_mut().enumerate() {
                let voxel = [
                    index % width,
                    index / width % height,
                    index / (width * height),
                ];
                let offset = DVec3::from_array(voxel.map(|at| at as f64 + 0.5)) - center;
                if grid.domain.nearest_image(offset).length() < radius {
                    *label = (ball % CELLS) as u32 + 1;
                }
            }
        }
        voxels
    }

    fn in_sheets(grid: &Grid, voxels: &[u32]) -> Labels {
        let origins = |axis: usize| (0..grid.shape[axis]).step_by(SIDE);
        let sheet = |z: usize| {
            let mut sheet = Sheet::with_capacity(0);
            for (x, y) in origins(1).flat_map(|y| origins(0).map(move |x| (x, y))) {
                let mut sets = [[0; SIDE]; CELLS + 1];
                for bit in 0..SIDE.pow(3) {
                    let voxel = [x + bit % SIDE, y + bit / SIDE % SIDE, z + bit / 64];
                    if (0..3).all(|axis| voxel[axis] < grid.shape[axis]) {
                        sets[voxels[grid.index(voxel)] as usize][bit / 64] |= 1 << (bit % 64);
                    }
                }
                sheet.add_brick((0..).zip(sets).skip(1).filter(|(_, set)| count(set) > 0));
            }
            sheet
        };
        Labels::from_sheets(grid, origins(2).map(sheet).collect())
    }

    #[test]
    fn sheets_give_back_their_voxels_and_hide_no_broken_cell() {
        let mut broken = 0;
        for seed in 0..200 {
            let stream = &mut Stream::new(seed, 0, "pieces", 0);
            let grid = random_grid(stream);
            let max_radius = stream.between(1.0, 20.0);
            let voxels = balls(&grid, 3 * CELLS, max_radius, stream);
            let labels = in_sheets(&grid, &voxels);
            let mut decoded = vec![u32::MAX; voxels.len()];
            labels.decode(0, &mut decoded, |label| label);
            assert!(decoded == voxels, "seed {seed}");

            let pieces = labels.pieces(&[true; CELLS + 1], |_| DVec3::ZERO);
            for share in [0.0, 0.1, 0.4] {
                let suspects = labels.may_be_broken(CELLS, share);
                for own in pieces.chunk_by(|a, b| a.label == b.label) {
                    let sizes = own.iter().map(|piece| piece.voxels as f64);
                    if sizes.clone().fold(0.0, f64::max) < (1.0 - share) * sizes.sum::<f64>() {
                        broken += 1;
                        assert!(suspects[own[0].label as usize], "seed {seed}");
                    }
                }
            }
        }
        assert!(broken > 1000);
    }

    #[test]
    fn a_ball_is_proved_whole_across_bricks_and_periodic_edges() {
        for seed in 0..200 {
            let stream = &mut Stream::new(seed, 0, "ball", 0);
            let mut grid = random_grid(stream);
            // Of a ball that reaches one brick from both sides, the proof would take only one end.
            for axis in 0..3 {
                grid.domain.periodic[axis] &= grid.shape[axis] >= 3 * SIDE;
            }
            let labels = in_sheets(&grid, &balls(&grid, 1, SIDE as f64, stream));
            assert!(
                !labels.may_be_broken(CELLS, 0.0).contains(&true),
                "seed {seed}"
            );
        }
    }
}
