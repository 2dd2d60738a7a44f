//! Bins the cells into the octants of blocks. The lists stay on the device, and the host learns
//! where they are.

use bytemuck::{Pod, Zeroable};

use super::super::brick::{BLOCK, Layout};
use super::super::cull::{self, PassInputs, child_origin};
use super::Buffers;
use crate::error::Result;
use crate::gpu::{Device, Kernel};

/// The root's workgroup reads every cell three times, and lavapipe allows an invocation 65,535
/// turns of its loops.
const MAX_CELLS: usize = 64 * 20_000;
/// The most workgroups along one axis of a dispatch.
const MAX_WORKGROUPS: usize = 65_535;

/// For each block, the first entry and the count of each octant's candidates.
pub type Bins = Vec<[[u32; 2]; 8]>;

/// One level of the octree.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Level {
    /// The number of boxes along x, y and z.
    pub boxes: [u32; 3],
    /// The voxels along a box's side.
    pub side: u32,
    /// Where this level's ranges start in the buffer of ranges, in words.
    pub start: u32,
    /// Where the ranges of the level above start. It is 0 for the root.
    pub parents: u32,
    /// The lists stay right while no potential changes by more than this.
    pub margin: f32,
    padding: u32,
}

impl Level {
    /// Every level, from the octants up to the root.
    fn all(layout: &Layout, margin: f32) -> Vec<Self> {
        let mut levels = Vec::new();
        let mut side = BLOCK as u32 / 2;
        let mut start = 1;
        loop {
            let boxes = layout.shape.map(|voxels| (voxels as u32).div_ceil(side));
            let end = start + 2 * boxes.iter().product::<u32>();
            let parents = if boxes == [1; 3] { 0 } else { end };
            levels.push(Self {
                boxes,
                side,
                start,
                parents,
                margin,
                padding: 0,
            });
            if parents == 0 {
                return levels;
            }
            side *= 2;
            start = end;
        }
    }

    fn workgroups(&self) -> [usize; 2] {
        [
            self.boxes[0] as usize * self.boxes[2] as usize,
            self.boxes[1] as usize,
        ]
    }

    fn end(&self) -> usize {
        self.start as usize + 2 * self.workgroups().iter().product::<usize>()
    }
}

/// Finds the candidates of every octant: on the device if it can, and else on the host.
pub struct Binner {
    kernel: Kernel,
    /// A uniform for each level.
    levels: Vec<wgpu::Buffer>,
    ranges: wgpu::Buffer,
}

impl Binner {
    /// Compiles the kernel for a device.
    pub fn new(device: &Device) -> Self {
        Self {
            kernel: device.kernel("bin", &super::shaders::bin()),
            levels: Vec::new(),
            ranges: device.storage(),
        }
    }

    /// Fills `buffers.candidates`. The sites and these potentials must be on the device.
    pub fn run(
        &mut self,
        device: &Device,
        inputs: &PassInputs,
        buffers: &mut Buffers,
    ) -> Result<Bins> {
        let levels = Level::all(inputs.layout, inputs.margin);
        // Only the host can bound a formula.
        let suits_device = !inputs.is_dense
            && inputs.sites.len() <= MAX_CELLS
            && inputs.sites.iter().all(|site| site.formula == 0)
            && levels[0]
                .workgroups()
                .iter()
                .all(|&count| count <= MAX_WORKGROUPS);
        if suits_device
            && let Some(words) = self.on_device(device, &levels, inputs.sites.len(), buffers)?
        {
            let layout = inputs.layout;
            let [width, height, _] = levels[0].boxes.map(|boxes| boxes as usize);
            let range = |block: usize, octant: usize| {
                let origin = child_origin(layout.block_origin(block), BLOCK, octant);
                let [x, y, z] = origin.map(|voxel| voxel / (BLOCK / 2));
                let word = 1 + 2 * ((z * height + y) * width + x);
                let is_inside = (0..3).all(|axis| origin[axis] < layout.shape[axis]);
                if is_inside {
                    [words[word], words[word + 1]]
                } else {
                    [0, 0]
                }
            };
            return Ok((0..layout.block_count())
                .map(|block| std::array::from_fn(|at| range(block, at)))
                .collect());
        }
        let mut candidates = Vec::new();
        let mut append = |list: Vec<u32>| {
            candidates.extend_from_slice(&list);
            [(candidates.len() - list.len()) as u32, list.len() as u32]
        };
        let lists = cull::octant_lists(fearless_simd::Level::new(), inputs);
        let bins = lists
            .into_iter()
            .map(|octants| octants.map(&mut append))
            .collect();
        device.upload(&mut buffers.candidates, &candidates, "the candidates")?;
        Ok(bins)
    }

    /// Returns the octants' part of what `bin.wgsl` leaves, unless the lists of all levels outgrow
    /// a buffer.
    fn on_device(
        &mut self,
        device: &Device,
        levels: &[Level],
        cells: usize,
        buffers: &mut Buffers,
    ) -> Result<Option<Vec<u32>>> {
        self.levels
            .resize_with(levels.len(), || device.uniform::<Level>());
        let range_words = levels[levels.len() - 1].end();
        let mut entries = 4 * cells;
        while 4 * entries.max(range_words) <= device.binding_limit() {
            device.reserve(&mut self.ranges, 4 * range_words, "the bins")?;
            device.reserve(&mut buffers.candidates, 4 * entries, "the candidates")?;
            let Buffers {
                grid,
                sites,
                numbers,
                candidates,
                walls_and_images,
                staging,
                ..
            } = buffers;
            let mut encoder = device.encoder();
            encoder.clear_buffer(&self.ranges, 0, Some(4));
            for (level, uniform) in levels.iter().zip(&mut self.levels).rev() {
                device.upload(uniform, &[*level], "the octree")?;
                let bound = [
                    (0, &*grid),
                    (3, &self.ranges),
                    (4, sites),
                    (5, numbers),
                    (8, walls_and_images),
                    (9, uniform),
                    (10, candidates),
                ];
                device.dispatch(&mut encoder, &self.kernel, &bound, level.workgroups());
            }
            let words = device.read(encoder, &self.ranges, staging, 0..levels[0].end())?;
            entries = words[0] as usize;
            if 4 * entries as u64 <= candidates.size() {
                return Ok(Some(words));
            }
        }
        Ok(None)
    }
}
