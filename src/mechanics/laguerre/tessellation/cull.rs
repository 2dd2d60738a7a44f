//! Finds the cells that can win in a box, halving boxes as an octree does.
//!
//! A cell is dropped only if another cell, or the medium, is sure to beat it all over the box.
//! Lists keep their order, so ties fall as in the full argmin.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use rayon::prelude::*;

use super::Site;
use super::bounds::{Boxes, Leader, ValueBounds};
use super::brick::{BLOCK, Layout};
use super::formula::Instance;
use crate::expression::Bounder;
use crate::mechanics::laguerre::formula::Formula;

/// A box is worth another thread from so many candidates times blocks along its side.
const PARALLEL_WORK: usize = 700;

/// The inputs of a pass.
#[derive(Clone, Copy)]
pub struct PassInputs<'a> {
    /// The grid.
    pub layout: &'a Layout,
    /// The cost of each cell.
    pub sites: &'a [Site],
    /// The formula of each type of cell that has one.
    pub formulas: &'a [Option<Formula>],
    /// The numbers that the sites' formulas read.
    pub slots: &'a [f32],
    /// The potential of each cell, which is subtracted from its cost.
    pub potentials: &'a [f32],
    /// Whether a voxel at which no value is negative goes to the medium.
    pub has_medium: bool,
    /// Whether culling is off, so that every cell is a candidate everywhere.
    pub is_dense: bool,
    /// Lists stay right while no potential changes by more than this.
    pub margin: f32,
}

impl PassInputs<'_> {
    /// The value that a cell must be under to take a voxel that nobody holds.
    pub fn vacant(&self) -> f32 {
        if self.has_medium { 0.0 } else { f32::MAX }
    }
}

/// The first voxel of one of the eight children of a cube.
#[inline(always)]
pub fn child_origin(origin: [usize; 3], side: usize, child: usize) -> [usize; 3] {
    let along = |axis: usize| origin[axis] + (child >> axis & 1) * side / 2;
    [along(0), along(1), along(2)]
}

/// Divides a cube's candidates among its eight children.
#[derive(Default)]
pub struct Split {
    all_bounds: Vec<[[f32; 8]; 6]>,
    bounder: Bounder,
    /// For each candidate, a bit for each child in which it may win.
    reach: Vec<u8>,
    /// A bit for each child in which the medium cannot win.
    pub covered: u8,
}

impl Split {
    /// Finds the children of the cube at `origin` in which each cell of `list` may win.
    #[inline(always)]
    pub fn run<S: Simd>(
        &mut self,
        simd: S,
        inputs: &PassInputs,
        origin: [usize; 3],
        side: usize,
        list: &[u32],
    ) {
        let (boxes, inside) = Boxes::children(simd, inputs.layout, origin, side);
        if inputs.is_dense {
            self.reach = vec![inside; list.len()];
            self.covered = 0;
            return;
        }
        if side >= BLOCK {
            // Loads that do not wait for each other bring the sites into the cache much sooner.
            let touch = |&cell: &u32| {
                inputs.sites[cell as usize].anchor[0].to_bits()
                    ^ inputs.sites[cell as usize].first_slot
            };
            std::hint::black_box(list.iter().map(touch).fold(0, u32::wrapping_add));
        }
        let mut ceiling = f32x8::splat(simd, inputs.vacant());
        let mut leader = Leader::none(simd);
        self.all_bounds.resize(list.len(), [[0.0; 8]; 6]);
        for (&cell, slot) in list.iter().zip(&mut self.all_bounds) {
            let site = &inputs.sites[cell as usize];
            let potential = inputs.potentials[cell as usize];
            let (bounds, high) = match Instance::of(site, inputs) {
                Some(formula) => ValueBounds::within(
                    formula.bound(&boxes, &mut self.bounder),
                    site.weight,
                    potential,
                ),
                None => ValueBounds::over(inputs.layout, site, potential, &boxes),
            };
            ceiling = ceiling.min(high);
            leader.consider(site, &bounds);
            *slot = bounds.store();
        }
        self.covered = ceiling
            .simd_lt(inputs.vacant() - inputs.margin)
            .to_bitmask() as u8;

        self.reach.resize(list.len(), 0);
        for ((&cell, stored), reach) in list.iter().zip(&self.all_bounds).zip(&mut self.reach) {
            let bounds = ValueBounds::load(simd, stored);
            let is_beaten = leader.beats(
                &inputs.sites[cell as usize],
                &bounds,
                &boxes,
                2.0 * inputs.margin,
            );
            *reach = (bounds.low.simd_le(ceiling + 2.0 * inputs.margin) & !is_beaten).to_bitmask()
                as u8
                & inside;
        }
    }

    /// Fills `kept` with the cells of `list` that may win in one child. `list` must be that of the
    /// latest run.
    #[inline(always)]
    pub fn candidates(&self, child: usize, list: &[u32], kept: &mut Vec<u32>) {
        kept.resize(list.len(), 0);
        let mut length = 0;
        // There is no branch here, since the processor could not predict it.
        for (&cell, reach) in list.iter().zip(&self.reach) {
            kept[length] = cell;
            length += usize::from(reach >> child & 1);
        }
        kept.truncate(length);
    }
}

/// The candidates of every block.
#[derive(Default)]
pub struct BlockLists {
    cells: Vec<u32>,
    /// Where each block's candidates are in `cells`.
    ranges: Vec<Range<usize>>,
}

impl BlockLists {
    /// Culls all cells, from a cube around the whole grid down to its blocks.
    pub fn new(level: Level, inputs: &PassInputs) -> Self {
        let longest = inputs.layout.shape.into_iter().fold(BLOCK, usize::max);
        let everyone: Vec<u32> = (0..inputs.sites.len() as u32).collect();
        let mut lists = Self {
            cells: Vec::new(),
            ranges: vec![0..0; inputs.layout.block_count()],
        };
        for Descent { cells, found, .. } in fan_out(
            level,
            inputs,
            [0; 3],
            longest.next_power_of_two(),
            &everyone,
        ) {
            let start = lists.cells.len();
            lists.cells.extend(cells);
            for (block, range) in found {
                lists.ranges[block] = start + range.start..start + range.end;
            }
        }
        lists
    }

    /// The indices of the cells that can win in a block.
    #[inline(always)]
    pub fn of(&self, block: usize) -> &[u32] {
        &self.cells[self.ranges[block].clone()]
    }
}

/// The candidates of every block's eight octants, by block index.
pub fn octant_lists(level: Level, inputs: &PassInputs) -> Vec<[Vec<u32>; 8]> {
    let lists = BlockLists::new(level, inputs);
    let divide = |split: &mut Split, block: usize| {
        let mut octants: [Vec<u32>; 8] = Default::default();
        let list = lists.of(block);
        let origin = inputs.layout.block_origin(block);
        dispatch!(level, simd => split.run(simd, inputs, origin, BLOCK, list));
        for (octant, kept) in octants.iter_mut().enumerate() {
            split.candidates(octant, list, kept);
        }
        octants
    };
    (0..inputs.layout.block_count())
        .into_par_iter()
        .map_init(Split::default, divide)
        .collect()
}

/// Shares the large boxes out among threads.
fn fan_out(
    level: Level,
    inputs: &PassInputs,
    origin: [usize; 3],
    side: usize,
    list: &[u32],
) -> Vec<Descent> {
    if side == BLOCK || list.len() * (side / BLOCK) < PARALLEL_WORK {
        let mut descent = Descent::default();
        descent.run(level, inputs, origin, side, list);
        return vec![descent];
    }
    let mut split = Split::default();
    dispatch!(level, simd => split.run(simd, inputs, origin, side, list));
    let visit = |child: usize| {
        let mut kept = Vec::new();
        split.candidates(child, list, &mut kept);
        fan_out(
            level,
            inputs,
            child_origin(origin, side, child),
            side / 2,
            &kept,
        )
    };
    (0..8).into_par_iter().flat_map_iter(visit).collect()
}

/// One thread's way down to the blocks.
#[derive(Default)]
struct Descent {
    cells: Vec<u32>,
    found: Vec<(usize, Range<usize>)>,
    /// Buffers that are free for the next level.
    spares: Vec<(Split, Vec<u32>)>,
}

impl Descent {
    fn run(
        &mut self,
        level: Level,
        inputs: &PassInputs,
        origin: [usize; 3],
        side: usize,
        list: &[u32],
    ) {
        if list.is_empty() {
            return;
        }
        if side == BLOCK {
            self.found.push((
                inputs.layout.block_index(origin),
                self.cells.len()..self.cells.len() + list.len(),
            ));
            return self.cells.extend(list);
        }
        let (mut split, mut kept) = self.spares.pop().unwrap_or_default();
        dispatch!(level, simd => split.run(simd, inputs, origin, side, list));
        for child in 0..8 {
            split.candidates(child, list, &mut kept);
            self.run(
                level,
                inputs,
                child_origin(origin, side, child),
                side / 2,
                &kept,
            );
        }
        self.spares.push((split, kept));
    }
}
