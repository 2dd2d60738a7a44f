//! Groups blocks into slabs, each small enough for one label buffer and one submit.

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;

use super::super::brick::{BLOCK, Layout};
use crate::error::{Error, Result};

/// Candidates in one block; `argmin.wgsl` has room for no more.
const MAX_CANDIDATES: usize = 16_384;
/// Candidates in one slab, which bounds the time of a submit. Some systems reset a GPU that is busy for seconds.
const SLAB_CANDIDATES: usize = 8 * MAX_CANDIDATES;
/// Workgroups along one axis of a dispatch.
const MAX_JOBS: usize = 65_535;
const NO_JOB: u32 = u32::MAX;

/// One block to tessellate.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Job {
    pub origin: [u32; 3],
    pub first: u32,
    pub count: u32,
    pub beside: [u32; 6],
}

pub struct Slab {
    /// The slab's own blocks, and then those around them, whose labels are needed only to find contacts.
    pub jobs: Vec<Job>,
    pub own: usize,
    pub candidates: Vec<u32>,
}

/// Leaves out the blocks without candidates. `job_bytes` is the size of one block's labels.
pub fn plan(layout: &Layout, lists: &[Vec<u32>], job_bytes: usize, binding_limit: usize) -> Result<Vec<Slab>> {
    if let Some(list) = lists.iter().find(|list| list.len() > MAX_CANDIDATES) {
        let cause = format!("{} cells compete for one block of voxels, and the GPU takes {MAX_CANDIDATES}", list.len());
        return Err(Error::Gpu(cause));
    }
    let job_limit = MAX_JOBS.min(binding_limit / job_bytes);
    let candidate_limit = SLAB_CANDIDATES.min(binding_limit / 4);
    let around = |block: usize| -> [Option<usize>; 6] {
        std::array::from_fn(|direction| {
            let beside = layout.block_index(layout.beside(layout.block_origin(block), BLOCK, direction)?);
            (!lists[beside].is_empty()).then_some(beside)
        })
    };

    let mut occupied = (0..lists.len()).filter(|&block| !lists[block].is_empty()).peekable();
    let mut slabs = Vec::new();
    while occupied.peek().is_some() {
        let (mut own, mut needed, mut load) = (Vec::new(), FxHashMap::default(), 0);
        while let Some(&block) = occupied.peek() {
            let wanted = around(block).into_iter().flatten().chain([block]);
            let fresh: Vec<usize> = wanted.filter(|block| !needed.contains_key(block)).collect();
            load += fresh.iter().map(|&block| lists[block].len()).sum::<usize>();
            if !own.is_empty() && (needed.len() + fresh.len() > job_limit || load > candidate_limit) {
                break;
            }
            needed.extend(fresh.into_iter().map(|block| (block, NO_JOB)));
            own.extend(occupied.next());
        }
        let mut blocks: Vec<usize> = needed.keys().copied().collect();
        blocks.sort_unstable_by_key(|block| (own.binary_search(block).is_err(), *block));
        needed.extend(blocks.iter().copied().zip(0..));

        let mut slab = Slab { jobs: Vec::new(), own: own.len(), candidates: Vec::new() };
        for block in blocks {
            slab.jobs.push(Job {
                origin: layout.block_origin(block).map(|voxel| voxel as u32),
                first: slab.candidates.len() as u32,
                count: lists[block].len() as u32,
                beside: around(block)
                    .map(|beside| beside.and_then(|block| needed.get(&block).copied()).unwrap_or(NO_JOB)),
            });
            slab.candidates.extend(&lists[block]);
        }
        slabs.push(slab);
    }
    Ok(slabs)
}
