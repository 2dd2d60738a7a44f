//! The buffers on the device, and which kernel binds which.

use super::kernels::Task;
use crate::gpu::Device;

/// The buffers of one tessellator.
pub struct Buffers {
    /// The sizes and the mode, and then the jobs of one slab.
    pub grid: wgpu::Buffer,
    /// The label of each voxel of one slab's blocks.
    pub labels: wgpu::Buffer,
    /// What `argmin.wgsl` adds up, and the corrections to the volumes.
    pub counts: wgpu::Buffer,
    /// Takes the counts when a slab is labeled again.
    pub discard: wgpu::Buffer,
    /// What `moments.wgsl`, `drift.wgsl` and `crossings.wgsl` add up.
    pub measures: wgpu::Buffer,
    /// The list that `compact.wgsl` makes.
    pub contacts: wgpu::Buffer,
    /// The cells' costs.
    pub sites: wgpu::Buffer,
    /// The potentials, the formulas' slots, and the potentials of the pass before.
    pub numbers: wgpu::Buffer,
    /// The lists that the jobs point into.
    pub candidates: wgpu::Buffer,
    /// The octants that have candidates, and then the lists of a listed round.
    pub octants: wgpu::Buffer,
    /// What the kernels of a listed round tell each other.
    pub round: wgpu::Buffer,
    /// Those of the latest guide.
    pub aims: wgpu::Buffer,
    /// Likewise.
    pub links: wgpu::Buffer,
    /// What `correct.wgsl` keeps of each cell.
    pub progress: wgpu::Buffer,
    /// The mask's bits, its faces, and then the formulas' images.
    pub walls_and_images: wgpu::Buffer,
}

impl Buffers {
    /// Small buffers, which grow as they are used.
    pub fn new(device: &Device) -> Self {
        Self {
            grid: device.storage(),
            labels: device.storage(),
            counts: device.storage(),
            discard: device.storage(),
            measures: device.storage(),
            contacts: device.storage(),
            sites: device.storage(),
            numbers: device.storage(),
            candidates: device.storage(),
            octants: device.storage(),
            round: device.storage_with_workgroups(),
            aims: device.storage(),
            links: device.storage(),
            progress: device.storage(),
            walls_and_images: device.storage(),
        }
    }

    /// The buffer for each binding that the kernel of a task uses.
    pub fn of(&self, task: Task) -> Vec<(u32, &wgpu::Buffer)> {
        let sums = match task {
            Task::Stale => return self.of_listing(),
            Task::Correct => return self.of_correcting(),
            Task::Argmin | Task::Volumes | Task::OldVolumes => &self.counts,
            Task::Labels => &self.discard,
            Task::Moments | Task::Drift | Task::Crossings | Task::Compact => &self.measures,
        };
        let mut bound = vec![(0, &self.grid), (3, sums)];
        if task == Task::Compact {
            bound.push((9, &self.contacts));
            return bound;
        }
        bound.extend([(2, &self.labels), (4, &self.sites), (7, &self.octants)]);
        if task != Task::Moments {
            bound.extend([(5, &self.numbers), (8, &self.walls_and_images)]);
        }
        if let Task::Argmin | Task::Labels = task {
            bound.push((6, &self.candidates));
        }
        bound
    }

    fn of_listing(&self) -> Vec<(u32, &wgpu::Buffer)> {
        vec![
            (0, &self.grid),
            (4, &self.sites),
            (5, &self.numbers),
            (6, &self.candidates),
            (8, &self.walls_and_images),
            (10, &self.round),
            (11, &self.octants),
        ]
    }

    fn of_correcting(&self) -> Vec<(u32, &wgpu::Buffer)> {
        vec![
            (0, &self.grid),
            (3, &self.counts),
            (10, &self.round),
            (12, &self.numbers),
            (13, &self.aims),
            (14, &self.links),
            (15, &self.progress),
        ]
    }
}
