//! The tessellation in WGSL kernels.
//!
//! Cells are binned into the octants of blocks, mostly once a step, and culled from there to bricks
//! in every pass. Sites and labels stay on the device; only sums by cell come back between frames.

mod bins;
mod kernels;
mod measures;
mod passes;
mod shaders;
mod slabs;
mod sums;

use std::ops::Range;

use self::bins::Binner;
use self::kernels::{Kernels, Task};
use self::measures::FIRST_CONTACT_SLOTS;
use self::slabs::Slab;
use super::brick::{BLOCK, BRICK};
use super::problem::Problem;
use super::{Contact, Measures, Options, Pass, Site, Tessellator};
use crate::error::{Error, Result};
use crate::geometry::Grid;
use crate::gpu::{Device, Usage};
use crate::mechanics::Work;

struct Buffers {
    grid: wgpu::Buffer,
    jobs: wgpu::Buffer,
    labels: wgpu::Buffer,
    /// What `argmin.wgsl` adds up, and the corrections to the volumes.
    counts: wgpu::Buffer,
    /// Takes the counts when a slab is labeled again.
    discard: wgpu::Buffer,
    /// What `moments.wgsl`, `drift.wgsl` and `crossings.wgsl` add up.
    measures: wgpu::Buffer,
    sites: wgpu::Buffer,
    /// The potentials, the formulas' slots, and in a local pass which cells have changed.
    numbers: wgpu::Buffer,
    /// The `numbers` of the pass before.
    numbers_before: wgpu::Buffer,
    candidates: wgpu::Buffer,
    octants: wgpu::Buffer,
    /// The mask's bits, its faces, and then the formulas' images.
    walls_and_images: wgpu::Buffer,
    staging: wgpu::Buffer,
}

/// The tessellator that runs in WGSL kernels.
pub struct GpuTessellator {
    device: Device,
    binner: Binner,
    kernels: Kernels,
    buffers: Buffers,
    problem: Problem,
    /// The words of the mask's bits.
    mask_words: usize,
    /// The slots that the table of contacts should have for each cell.
    contact_slots: usize,
    /// The slab whose jobs are on the device.
    resident: Option<usize>,
    /// The slabs of the latest pass.
    slabs: Vec<Slab>,
    /// The voxels that the latest pass gave to cells.
    taken: u64,
    /// How many of those voxels have been read back as labels.
    read: u64,
    /// The bricks that held a cell after the latest whole pass.
    occupied: u32,
    evaluations: u64,
}

impl GpuTessellator {
    /// A tessellator on `device`. It uploads the grid's walls and the formulas' images.
    pub fn new(grid: &Grid, options: &Options, device: &Device) -> Result<Self> {
        device.checked(|| {
            let mut walls_and_images = device.storage();
            let mut words = grid.walls().unwrap_or_default().to_vec();
            let mask_words = words.len();
            words.extend(bytemuck::cast_slice::<_, u32>(grid.wall_faces().all()));
            let code = shaders::formulas(&options.formulas, &mut words);
            device.upload(&mut walls_and_images, &words, "the walls and the images")?;
            Ok(Self {
                device: device.clone(),
                binner: Binner::new(device),
                kernels: Kernels::new(code, options.is_dense),
                buffers: Buffers {
                    grid: device.uniform::<shaders::Grid>(),
                    jobs: device.storage(),
                    labels: device.storage(),
                    counts: device.storage(),
                    discard: device.storage(),
                    measures: device.storage(),
                    sites: device.storage(),
                    numbers: device.storage(),
                    numbers_before: device.storage(),
                    candidates: device.storage(),
                    octants: device.storage(),
                    walls_and_images,
                    staging: device.staging(),
                },
                problem: Problem::new(grid, options),
                mask_words,
                contact_slots: FIRST_CONTACT_SLOTS,
                slabs: Vec::new(),
                resident: None,
                taken: 0,
                read: 0,
                occupied: 0,
                evaluations: 0,
            })
        })
    }

    /// How many slabs the latest pass took.
    #[cfg(feature = "internals")]
    pub fn slab_count(&self) -> usize {
        self.slabs.len()
    }

    fn job_voxels(&self) -> usize {
        BLOCK * BLOCK * self.problem.layout.shape[2].min(BLOCK)
    }

    /// A workgroup for each brick of the occupied octants of a slab's first so many jobs.
    fn workgroups(&self, slab: usize, jobs: usize) -> [usize; 2] {
        [
            if self.problem.layout.shape[2] > BRICK {
                8
            } else {
                4
            },
            self.slabs[slab].octants_of(jobs).len(),
        ]
    }

    /// Tells the kernels the sizes, with so many slots for each cell in the table of contacts.
    fn upload_grid(&mut self, contact_slots: usize, is_local: bool) -> Result<()> {
        let grid = shaders::Grid {
            shape: self.problem.layout.shape.map(|side| side as u32),
            dimension: self.problem.layout.dimension as u32,
            period: self.problem.layout.period,
            vacant: self.problem.inputs(&[]).vacant(),
            job_voxels: self.job_voxels() as u32,
            contacts_start: self.contacts_start() as u32,
            contact_slots: contact_slots as u32,
            has_mask: (self.mask_words > 0).into(),
            spacing: self.problem.layout.spacing,
            cells: self.problem.sites.len() as u32,
            density: self.problem.layout.density,
            wall_faces_start: self.mask_words as u32,
            wall_faces: self.problem.layout.wall_faces.all().len() as u32,
            is_local: is_local.into(),
            changes_start: (self.problem.sites.len() + self.problem.slots.len()) as u32,
            marks_start: self.marks_start() as u32,
        };
        self.device
            .upload(&mut self.buffers.grid, &[grid], "the grid's sizes")
    }

    /// Records one kernel's work on the first so many jobs of the slab that is on the device.
    fn dispatch(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        task: Task,
        slab: usize,
        jobs: usize,
    ) {
        let workgroups = self.workgroups(slab, jobs);
        let all_quadratic = self.problem.sites.iter().all(Site::is_quadratic);
        let kernel = self.kernels.get(&self.device, task, all_quadratic);
        let buffers = &self.buffers;
        let sums = match task {
            Task::Argmin | Task::Stale | Task::Volumes | Task::OldVolumes => &buffers.counts,
            Task::Labels => &buffers.discard,
            Task::Moments | Task::Drift | Task::Crossings => &buffers.measures,
        };
        let mut bound = vec![
            (0, &buffers.grid),
            (1, &buffers.jobs),
            (2, &buffers.labels),
            (3, sums),
            (4, &buffers.sites),
            (7, &buffers.octants),
        ];
        let numbers = match task {
            Task::OldVolumes => &buffers.numbers_before,
            _ => &buffers.numbers,
        };
        if task != Task::Moments {
            bound.extend([(5, numbers), (8, &buffers.walls_and_images)]);
        }
        if let Task::Argmin | Task::Labels | Task::Stale = task {
            bound.push((6, &buffers.candidates));
        }
        self.device.dispatch(encoder, kernel, &bound, workgroups);
    }

    /// Records the labeling of a slab. With [`Task::Labels`] nothing is counted, and the blocks
    /// around the slab are labeled too.
    fn label(&mut self, encoder: &mut wgpu::CommandEncoder, slab: usize, task: Task) -> Result<()> {
        // Uploads take effect at the next submit, so the work on the slab before must go first.
        if slab > 0 {
            self.device
                .submit(std::mem::replace(encoder, self.device.encoder()));
        }
        let Slab { jobs, own, octants } = &self.slabs[slab];
        let count = if task == Task::Labels {
            jobs.len()
        } else {
            *own
        };
        let label_bytes = 4 * count * self.job_voxels();
        let device = &self.device;
        let buffers = &mut self.buffers;
        if self.resident.replace(slab) != Some(slab) {
            device.upload(&mut buffers.jobs, jobs, "the blocks")?;

            device.upload(&mut buffers.octants, octants, "the octants")?;
        }
        device.reserve(&mut buffers.labels, label_bytes, "the labels")?;
        encoder.clear_buffer(&buffers.labels, 0, Some(label_bytes as u64));
        self.dispatch(encoder, task, slab, count);
        Ok(())
    }

    /// Makes sure that the labels of a slab and of the blocks around it are on the device. A lone
    /// slab's are still there from the pass.
    fn ensure_labels(&mut self, encoder: &mut wgpu::CommandEncoder, slab: usize) -> Result<()> {
        if self.slabs.len() == 1 {
            return Ok(());
        }
        let bytes = self.buffers.counts.size() as usize;
        self.device
            .reserve(&mut self.buffers.discard, bytes, "the volumes")?;
        self.label(encoder, slab, Task::Labels)
    }

    fn read_labels(&mut self, layers: Range<usize>) -> Result<Vec<u32>> {
        let [width, height, _] = self.problem.layout.shape;
        let mut labels = vec![0; width * height * layers.len()];
        let job_voxels = self.job_voxels();
        for slab in 0..self.slabs.len() {
            // Jobs are in order of z.
            let own = &self.slabs[slab].jobs[..self.slabs[slab].own];
            let first = own.partition_point(|job| job.origin[2] as usize + BLOCK <= layers.start);
            let end = own.partition_point(|job| (job.origin[2] as usize) < layers.end);
            if first >= end {
                continue;
            }
            let mut encoder = self.device.encoder();
            self.ensure_labels(&mut encoder, slab)?;
            let stored = self.device.read(
                encoder,
                &self.buffers.labels,
                &mut self.buffers.staging,
                first * job_voxels..end * job_voxels,
            )?;
            for (job, block) in self.slabs[slab].jobs[first..]
                .iter()
                .zip(stored.chunks_exact(job_voxels))
            {
                let origin @ [x, y, bottom] = job.origin.map(|voxel| voxel as usize);
                let [length, rows, _] = self.problem.layout.extent(origin, BLOCK);
                for (z, row) in (bottom.max(layers.start)..layers.end.min(bottom + BLOCK))
                    .flat_map(|z| (0..rows).map(move |row| (z, row)))
                {
                    let target = &mut labels[((z - layers.start) * height + y + row) * width + x..]
                        [..length];
                    target
                        .copy_from_slice(&block[((z - bottom) * BLOCK + row) * BLOCK..][..length]);
                }
            }
        }
        // Layers are read from the bottom up, so the last call can check them all.
        self.read = labels.iter().filter(|&&label| label != 0).count() as u64
            + if layers.start == 0 { 0 } else { self.read };
        if layers.end == self.problem.layout.shape[2] {
            verify(self.read, self.taken)?;
        }
        Ok(labels)
    }
}

/// Checks a count of voxels. Drivers have been seen to cut loops short, and to return empty
/// buffers, with no error.
fn verify(counted: u64, expected: u64) -> Result<()> {
    if counted == expected {
        return Ok(());
    }
    Err(Error::Gpu(format!(
        "the GPU accounted for {counted} voxels of {expected}, so its results cannot be trusted"
    )))
}

impl Tessellator for GpuTessellator {
    fn load(&mut self, sites: &[Site], slots: &[f32], has_medium: bool) -> Result<()> {
        self.problem.load(sites, slots, has_medium);
        self.device.clone().checked(|| {
            self.device
                .upload(&mut self.buffers.sites, sites, "the cells")
        })
    }

    fn pass(&mut self, potentials: &[f32], with_sum: bool) -> Result<Pass> {
        self.device
            .clone()
            .checked(|| self.run_pass(potentials, with_sum))
    }

    fn measure(&mut self, with_contacts: bool) -> Result<Measures> {
        let device = self.device.clone();
        let measures = device.checked(|| self.run_measure(with_contacts))?;
        measures.ok_or_else(|| {
            let cells = self.problem.sites.len();
            Error::Gpu(format!(
                "the contacts of {cells} cells do not fit in a GPU buffer"
            ))
        })
    }

    fn contacts(&mut self) -> Result<Option<Vec<Contact>>> {
        let measures = self.device.clone().checked(|| self.run_measure(true))?;
        Ok(measures.map(|measures| measures.contacts))
    }

    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn for_grid(&self, grid: &Grid, corrects_volumes: bool) -> Result<Box<dyn Tessellator>> {
        let options = Options {
            corrects_volumes,
            ..self.problem.options.clone()
        };
        Ok(Box::new(Self::new(grid, &options, &self.device)?))
    }

    fn work(&self) -> Work {
        let Usage {
            dispatches,
            readbacks,
            kernel_seconds,
        } = self.device.usage();
        Work {
            evaluations: self.evaluations,
            dispatches,
            readbacks,
            kernel_seconds,
            ..Work::default()
        }
    }

    fn labels(&mut self, layers: Range<usize>) -> Result<Vec<u32>> {
        self.device.clone().checked(|| self.read_labels(layers))
    }
}
