//! Finds the cells that can win in a box, halving boxes as an octree does.
//!
//! A cell is dropped only if another cell, or the medium, is sure to beat it all over the box. Lists keep their
//! order, so ties fall as in the full argmin.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use rayon::prelude::*;

use super::Site;
use super::bounds::{Boxes, Leader, Profile};
use super::brick::{BLOCK, Layout};
use super::formula::Instance;
use crate::expression::Bounder;
use crate::mechanics::laguerre::formula::Formula;

/// A box is worth another thread from so many candidates times blocks along its side.
const PARALLEL_WORK: usize = 700;

/// The inputs of a pass.
#[derive(Clone, Copy)]
pub struct Contest<'a> {
    pub layout: &'a Layout,
    pub sites: &'a [Site],
    pub formulas: &'a [Option<Formula>],
    pub slots: &'a [f32],
    pub potentials: &'a [f32],
    pub has_medium: bool,
    pub is_dense: bool,
    /// Lists stay right while no potential changes by more than this.
    pub margin: f32,
}

impl Contest<'_> {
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
    profiles: Vec<[[f32; 8]; 6]>,
    bounder: Bounder,
    /// For each candidate, a bit for each child in which it may win.
    reach: Vec<u8>,
    /// A bit for each child in which the medium cannot win.
    pub covered: u8,
}

impl Split {
    #[inline(always)]
    pub fn run<S: Simd>(
        &mut self,
        simd: S,
        contest: &Contest,
        origin: [usize; 3],
        side: usize,
        list: &[u32],
    ) {
        let (boxes, inside) = Boxes::children(simd, contest.layout, origin, side);
        if contest.is_dense {
            self.reach = vec![inside; list.len()];
            self.covered = 0;
            return;
        }
        if side >= BLOCK {
            // Loads that do not wait for each other bring the sites into the cache much sooner.
            let touch = |&cell: &u32| {
                contest.sites[cell as usize].anchor[0].to_bits()
                    ^ contest.sites[cell as usize].first_slot
            };
            std::hint::black_box(list.iter().map(touch).fold(0, u32::wrapping_add));
        }
        let mut ceiling = f32x8::splat(simd, contest.vacant());
        let mut leader = Leader::none(simd);
        self.profiles.resize(list.len(), [[0.0; 8]; 6]);
        for (&cell, slot) in list.iter().zip(&mut self.profiles) {
            let site = &contest.sites[cell as usize];
            let potential = contest.potentials[cell as usize];
            let (profile, high) = match Instance::of(site, contest) {
                Some(formula) => Profile::within(
                    formula.bound(&boxes, &mut self.bounder),
                    site.weight,
                    potential,
                ),
                None => Profile::over(contest.layout, site, potential, &boxes),
            };
            ceiling = ceiling.min(high);
            leader.challenge(site, &profile);
            *slot = profile.store();
        }
        self.covered = ceiling
            .simd_lt(contest.vacant() - contest.margin)
            .to_bitmask() as u8;

        self.reach.resize(list.len(), 0);
        for ((&cell, stored), reach) in list.iter().zip(&self.profiles).zip(&mut self.reach) {
            let profile = Profile::load(simd, stored);
            let is_beaten = leader.beats(
                &contest.sites[cell as usize],
                &profile,
                &boxes,
                2.0 * contest.margin,
            );
            *reach = (profile.low.simd_le(ceiling + 2.0 * contest.margin) & !is_beaten).to_bitmask()
                as u8
                & inside;
        }
    }

    #[inline(always)]
    pub fn candidates(&self, child: usize, list: &[u32], kept: &mut Vec<u32>) {
        kept.resize(list.len(), 0);
        let mut length = 0;
        // No branch here: it would be a coin toss.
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
    /// Where each block's are in `cells`.
    ranges: Vec<Range<usize>>,
}

impl BlockLists {
    pub fn new(level: Level, contest: &Contest) -> Self {
        let longest = contest.layout.shape.into_iter().fold(BLOCK, usize::max);
        let everyone: Vec<u32> = (0..contest.sites.len() as u32).collect();
        let mut lists = Self {
            cells: Vec::new(),
            ranges: vec![0..0; contest.layout.block_count()],
        };
        for Descent { cells, found, .. } in fan_out(
            level,
            contest,
            [0; 3],
            longest.next_power_of_two(),
            &everyone,
        ) {
            let start = lists.cells.len();
            lists.cells.extend(cells);
            found.into_iter().for_each(|(block, range)| {
                lists.ranges[block] = start + range.start..start + range.end
            });
        }
        lists
    }

    #[inline(always)]
    pub fn of(&self, block: usize) -> &[u32] {
        &self.cells[self.ranges[block].clone()]
    }
}

/// The candidates of every block's eight octants, by block index.
pub fn octant_lists(level: Level, contest: &Contest) -> Vec<[Vec<u32>; 8]> {
    let lists = BlockLists::new(level, contest);
    let divide = |split: &mut Split, block: usize| {
        let mut octants: [Vec<u32>; 8] = Default::default();
        let list = lists.of(block);
        dispatch!(level, simd => split.run(simd, contest, contest.layout.block_origin(block), BLOCK, list));
        octants
            .iter_mut()
            .enumerate()
            .for_each(|(octant, kept)| split.candidates(octant, list, kept));
        octants
    };
    (0..contest.layout.block_count())
        .into_par_iter()
        .map_init(Split::default, divide)
        .collect()
}

/// Shares the large boxes out among threads.
fn fan_out(
    level: Level,
    contest: &Contest,
    origin: [usize; 3],
    side: usize,
    list: &[u32],
) -> Vec<Descent> {
    if side == BLOCK || list.len() * (side / BLOCK) < PARALLEL_WORK {
        let mut descent = Descent::default();
        descent.run(level, contest, origin, side, list);
        return vec![descent];
    }
    let mut split = Split::default();
    dispatch!(level, simd => split.run(simd, contest, origin, side, list));
    let visit = |child: usize| {
        let mut kept = Vec::new();
        split.candidates(child, list, &mut kept);
        fan_out(
            level,
            contest,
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
        contest: &Contest,
        origin: [usize; 3],
        side: usize,
        list: &[u32],
    ) {
        if list.is_empty() {
            return;
        }
        if side == BLOCK {
            self.found.push((
                contest.layout.block_index(origin),
                self.cells.len()..self.cells.len() + list.len(),
            ));
            return self.cells.extend(list);
        }
        let (mut split, mut kept) = self.spares.pop().unwrap_or_default();
        dispatch!(level, simd => split.run(simd, contest, origin, side, list));
        for child in 0..8 {
            split.candidates(child, list, &mut kept);
            self.run(
                level,
                contest,
                child_origin(origin, side, child),
                side / 2,
                &kept,
            );
        }
        self.spares.push((split, kept));
    }
}
