//! Groups blocks into slabs, each small enough for one label buffer and one submit.

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;

use super::super::brick::{BLOCK, Layout};
use super::super::cull::child_origin;
use crate::error::{Error, Result};

/// Candidates in one block's octants together; `argmin.wgsl` has room for no more.
const MAX_CANDIDATES: usize = 16_384;
/// Candidates in one slab, which bounds the time of a submit. Some systems reset a GPU that is busy
/// for seconds.
const SLAB_CANDIDATES: usize = 8 * MAX_CANDIDATES;
/// One axis of a dispatch has 65,535 workgroups, and a job takes up to eight.
const MAX_JOBS: usize = 65_535 / 8;
/// The most bytes of a slab's labels, however large a buffer may be, so that a small GPU has the
/// memory for any grid.
const MAX_LABEL_BYTES: usize = 1 << 27;
/// Stands for a block that has no job in the slab.
const NO_JOB: u32 = u32::MAX;

/// One block to tessellate.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Job {
    /// The block's first voxel.
    pub origin: [u32; 3],
    /// For each octant, where its candidates start and how many they are.
    pub lists: [[u32; 2]; 8],
    /// The jobs of the blocks toward −x, +x, −y, +y, −z and +z, or [`NO_JOB`].
    pub beside: [u32; 6],
}

/// Blocks that are labeled together.
pub struct Slab {
    /// The slab's own blocks, and then those around them, whose labels are needed only to find
    /// contacts.
    pub jobs: Vec<Job>,
    /// How many of the jobs are the slab's own.
    pub own: usize,
    /// The octants that have candidates, in order, each as 8 × its job + its place in the block.
    pub octants: Vec<u32>,
}

impl Slab {
    /// The octants of the first so many jobs.
    pub fn octants_of(&self, jobs: usize) -> &[u32] {
        &self.octants[..self
            .octants
            .partition_point(|&octant| octant < 8 * jobs as u32)]
    }

    /// The first voxel of one of the [`Self::octants`].
    pub fn origin(&self, octant: u32) -> [usize; 3] {
        let block = self.jobs[octant as usize / 8].origin;
        child_origin(
            block.map(|voxel| voxel as usize),
            BLOCK,
            octant as usize % 8,
        )
    }

    /// The voxels that a pass visits in the slab's own blocks.
    pub fn voxels(&self, layout: &Layout) -> u64 {
        let voxels = |&octant: &u32| {
            let extent = layout.extent(self.origin(octant), BLOCK / 2);
            extent.iter().product::<usize>() as u64
        };
        self.octants_of(self.own).iter().map(voxels).sum()
    }
}

/// Groups the blocks that have candidates into slabs. `job_bytes` is the size of one block's
/// labels.
pub fn plan(
    layout: &Layout,
    lists: &[[[u32; 2]; 8]],
    job_bytes: usize,
    binding_limit: usize,
) -> Result<Vec<Slab>> {
    let lengths: Vec<usize> = lists
        .iter()
        .map(|octants| octants.iter().map(|&[_, count]| count as usize).sum())
        .collect();
    if let Some(length) = lengths.iter().find(|&&length| length > MAX_CANDIDATES) {
        let cause = format!(
            "one block of voxels has {length} candidate cells, and the GPU takes {MAX_CANDIDATES}"
        );
        return Err(Error::Gpu(cause));
    }
    let job_limit = MAX_JOBS.min(binding_limit.min(MAX_LABEL_BYTES) / job_bytes);

    let around = |block: usize| -> [Option<usize>; 6] {
        std::array::from_fn(|direction| {
            let beside =
                layout.block_index(layout.beside(layout.block_origin(block), BLOCK, direction)?);
            (lengths[beside] > 0).then_some(beside)
        })
    };

    let mut occupied = (0..lists.len())
        .filter(|&block| lengths[block] > 0)
        .peekable();
    let mut slabs = Vec::new();
    while occupied.peek().is_some() {
        let mut own = Vec::new();
        let mut needed = FxHashMap::default();
        let mut load = 0;
        while let Some(&block) = occupied.peek() {
            let wanted = around(block).into_iter().flatten().chain([block]);
            let fresh: Vec<usize> = wanted.filter(|block| !needed.contains_key(block)).collect();
            load += fresh.iter().map(|&block| lengths[block]).sum::<usize>();
            if !own.is_empty() && (needed.len() + fresh.len() > job_limit || load > SLAB_CANDIDATES)
            {
                break;
            }
            needed.extend(fresh.into_iter().map(|block| (block, NO_JOB)));
            own.extend(occupied.next());
        }
        let mut blocks: Vec<usize> = needed.keys().copied().collect();
        blocks.sort_unstable_by_key(|block| (own.binary_search(block).is_err(), *block));
        needed.extend(blocks.iter().copied().zip(0..));

        let mut slab = Slab {
            jobs: Vec::new(),
            own: own.len(),
            octants: Vec::new(),
        };
        for block in blocks {
            let first = 8 * slab.jobs.len() as u32;
            slab.octants.extend(
                (first..)
                    .zip(&lists[block])
                    .filter(|(_, [_, count])| *count > 0)
                    .map(|(octant, _)| octant),
            );
            slab.jobs.push(Job {
                origin: layout.block_origin(block).map(|voxel| voxel as u32),
                lists: lists[block],
                beside: around(block).map(|beside| {
                    beside
                        .and_then(|block| needed.get(&block).copied())
                        .unwrap_or(NO_JOB)
                }),
            });
        }
        slabs.push(slab);
    }
    Ok(slabs)
}
