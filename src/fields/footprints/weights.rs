//! How much of one shape belongs to each voxel.
//!
//! A voxel's weight is the mean, over the cell, of the function that is 1 at the voxel's center and falls evenly to 0 at
//! the next centers. So weights change smoothly as a cell moves, and a cell of any size reads an even slope exactly.

use std::ops::Range;

use glam::{DVec2, DVec3};

use crate::cells::shapes::{Block, Form, Shape};
use crate::geometry::{Lattice, polygon};

/// The most voxels that a shape reaches along an axis, if it fits one.
pub(super) const FEW: usize = 4;
/// A round shape is cut into so many slices for each voxel of its width. A voxel at its surface then errs by 2% of a full one.
const SLICES_A_VOXEL: f64 = 4.0;
/// The fewest and the most slices across a shape.
const SLICES: [f64; 2] = [8.0, 400.0];
/// A point counts as so many voxels wide.
const LEAST_WIDTH: f64 = 1e-5;

/// A number for each of a few voxels that follow each other.
pub(super) type Few = [f64; FEW];

/// Calls `note` for all voxels that a shape may reach, a few at a time: with a plane, a voxel in it, and numbers in
/// proportion to the weights of that one and the next. Those beyond the end of its line along x are 0.
#[inline]
pub(super) fn visit(shape: &Shape, lattice: &Lattice, note: impl FnMut(usize, usize, Few)) {
    let blocks = match shape.fits(lattice.shortest_side()) {
        true => Vec::new(),
        false => blocks_of(shape, lattice),
    };
    if blocks.is_empty() {
        visit_small(shape, lattice, note);
    } else {
        visit_large(&blocks, lattice, note);
    }
}

/// The part of a voxel's function that lies below so many voxels from its center.
#[inline]
fn share_below(offset: f64) -> f64 {
    let offset = offset.clamp(-1.0, 1.0);
    0.5 + offset - offset * offset.abs() / 2.0
}

/// The integral of the function of the voxel at `place`, between two coordinates.
#[inline(always)]
fn integral([low, high]: [f64; 2], place: i64) -> f64 {
    share_below(high - place as f64) - share_below(low - place as f64)
}

/// The places of the voxels whose functions reach between two coordinates.
#[inline(always)]
fn reached([low, high]: [f64; 2]) -> Range<i64> {
    low.floor() as i64..high.floor() as i64 + 2
}

/// For each axis, the places that a shape reaches which counts as the block with its variances, and a factor for each.
/// Its weights are in proportion to their products.
#[inline(always)]
pub(super) fn of_small(shape: &Shape, lattice: &Lattice) -> [(Range<i64>, Few); 3] {
    let middle = lattice.coordinates(shape.center);
    let halves = (shape.half_sides / lattice.spacing).clamp(DVec3::splat(LEAST_WIDTH), DVec3::ONE);
    let mut all = [const { (0..1, [1.0, 0.0, 0.0, 0.0]) }; 3];
    for (axis, (places, factors)) in all.iter_mut().enumerate().take(lattice.dimension) {
        let ends = [middle[axis] - halves[axis], middle[axis] + halves[axis]];
        let Range { start, end } = reached(ends);
        *places = start..end.min(start + FEW as i64);
        for (place, factor) in (start..).zip(factors) {
            // Rounding may leave it just below 0.
            *factor = integral(ends, place).max(0.0);
        }
    }
    all
}

fn visit_small(shape: &Shape, lattice: &Lattice, mut note: impl FnMut(usize, usize, Few)) {
    let [(xs, along_x), (ys, along_y), (zs, along_z)] = of_small(shape, lattice);
    for (z, of_z) in zs.zip(along_z) {
        for (y, of_y) in ys.clone().zip(along_y) {
            let weights = along_x.map(|of_x| of_z * of_y * of_x);
            note_line(lattice, [xs.start, y, z], weights, &mut note);
        }
    }
}

/// Passes on the weights of a few voxels along x from a place on, which may be beyond the box.
#[inline(always)]
fn note_line(
    lattice: &Lattice,
    [x, y, z]: [i64; 3],
    weights: Few,
    note: &mut impl FnMut(usize, usize, Few),
) {
    let [width, height, _] = lattice.shape;
    let z = lattice.inside(z, 2);
    let start = (z * height + lattice.inside(y, 1)) * width;
    if x >= 0 && x + FEW as i64 <= width as i64 {
        return note(z, start + x as usize, weights);
    }
    for (x, weight) in (x..).zip(weights) {
        note(z, start + lattice.inside(x, 0), [weight, 0.0, 0.0, 0.0]);
    }
}

/// Visits the voxels of a shape that is made of these blocks. What lies outside the box is left out.
fn visit_large(blocks: &[Block], lattice: &Lattice, mut note: impl FnMut(usize, usize, Few)) {
    let extent = |block: &Block, axis: usize| {
        let ends = block.map(|corner| lattice.coordinates(corner)[axis]);
        match lattice.periodic[axis] {
            true => ends,
            false => ends.map(|end| end.clamp(-0.5, lattice.shape[axis] as f64 - 0.5)),
        }
    };
    let places_of = |block: &Block| {
        [0, 1, 2].map(|axis| {
            if axis < lattice.dimension {
                reached(extent(block, axis))
            } else {
                0..1
            }
        })
    };
    let around = |[low, high]: Block, block: &Block| [low.min(block[0]), high.max(block[1])];
    let all = places_of(&blocks.iter().fold(blocks[0], around));
    let [width, height, depth] = all.clone().map(Iterator::count);

    let mut sums = vec![0.0; width * height * depth];
    let mut factors: [Vec<f64>; 3] = Default::default();
    for block in blocks {
        let places = places_of(block);
        for (axis, factors) in factors.iter_mut().enumerate() {
            let ends = extent(block, axis);
            factors.clear();
            factors.extend(places[axis].clone().map(|place| {
                if axis < lattice.dimension {
                    integral(ends, place)
                } else {
                    1.0
                }
            }));
        }
        let [left, back, bottom] =
            [0, 1, 2].map(|axis| (places[axis].start - all[axis].start) as usize);
        for (z, along_z) in (bottom..).zip(&factors[2]) {
            for (y, along_y) in (back..).zip(&factors[1]) {
                for (sum, along_x) in sums[(z * height + y) * width + left..]
                    .iter_mut()
                    .zip(&factors[0])
                {
                    *sum += along_z * along_y * along_x;
                }
            }
        }
    }
    let rows = all[2]
        .clone()
        .flat_map(|z| all[1].clone().map(move |y| (y, z)));
    for ((y, z), sums) in rows.zip(sums.chunks(width)) {
        for (x, sums) in all[0].clone().step_by(FEW).zip(sums.chunks(FEW)) {
            let weights = std::array::from_fn(|index| sums.get(index).copied().unwrap_or(0.0));
            note_line(lattice, [x, y, z], weights, &mut note);
        }
    }
}

/// A shape as blocks that are long in x, and thinner than the voxels across that.
fn blocks_of(shape: &Shape, lattice: &Lattice) -> Vec<Block> {
    let slices = |low: f64, high: f64| {
        let count = ((high - low) / lattice.shortest_side() * SLICES_A_VOXEL)
            .ceil()
            .clamp(SLICES[0], SLICES[1]);
        let edge = move |index: usize| low + (high - low) * index as f64 / count;
        (0..count as usize).map(move |index| [edge(index), edge(index + 1)])
    };
    match &shape.form {
        Form::Blocks(blocks) => blocks.clone(),
        Form::Polygon(corners) => {
            let [low, high] = polygon::bounds(corners);
            slices(low.y, high.y)
                .flat_map(|ends| strips(corners, ends))
                .collect()
        }
        &Form::Ball(radius) => {
            let across = |axis: usize| match axis < lattice.dimension {
                true => slices(-radius, radius).collect(),
                false => vec![[0.0; 2]],
            };
            let mut blocks = Vec::new();
            for [bottom, top] in across(2) {
                for [back, front] in across(1) {
                    let square = radius.powi(2)
                        - back.midpoint(front).powi(2)
                        - bottom.midpoint(top).powi(2);
                    if square > 0.0 {
                        let corners = [[-square.sqrt(), back, bottom], [square.sqrt(), front, top]];
                        blocks.push(corners.map(|corner| shape.center + DVec3::from(corner)));
                    }
                }
            }
            blocks
        }
    }
}

/// The parts of a polygon between two heights, as they are halfway between those.
fn strips(corners: &[DVec2], [back, front]: [f64; 2]) -> Vec<Block> {
    let y = back.midpoint(front);
    let crossed = polygon::edges(corners).filter(|[from, to]| (from.y > y) != (to.y > y));
    let crossing =
        |[from, to]: [DVec2; 2]| from.x + (to.x - from.x) * (y - from.y) / (to.y - from.y);
    let mut crossings: Vec<f64> = crossed.map(crossing).collect();
    crossings.sort_by(f64::total_cmp);
    let pairs = crossings
        .as_chunks()
        .0
        .iter()
        .filter(|[left, right]| left < right);
    pairs
        .map(|&[left, right]| [DVec3::new(left, back, 0.0), DVec3::new(right, front, 0.0)])
        .collect()
}
