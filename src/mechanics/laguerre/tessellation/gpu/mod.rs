//! The tessellation in WGSL kernels.
//!
//! Cells are binned into the octants of blocks, mostly once a step, and culled from there to bricks
//! in every pass. Sites and labels stay on the device; only sums by cell come back between frames.

mod bins;
mod shaders;
mod slabs;

use std::ops::Range;

use self::bins::Binner;
use self::shaders::{CELL_WORDS, COUNTS_START, EVALUATIONS, MOMENTS_START, SLOT_WORDS};
use self::slabs::Slab;
use super::brick::{BLOCK, BRICK};
use super::cull::PassInputs;
use super::problem::{MARGIN, Problem};
use super::{Contact, Measures, Options, Pass, Site, Tessellator};
use crate::error::{Error, Result};
use crate::geometry::Grid;
use crate::gpu::{Device, Kernel, Usage};
use crate::mechanics::Work;

/// A contact table starts with this many slots for each cell, and doubles when one fills.
const FIRST_CONTACT_SLOTS: usize = 16;

struct Buffers {
    grid: wgpu::Buffer,
    jobs: wgpu::Buffer,
    labels: wgpu::Buffer,
    /// What `argmin.wgsl` adds up.
    counts: wgpu::Buffer,
    /// What `moments.wgsl`, `cost_gradient.wgsl` and `contacts.wgsl` add up.
    measures: wgpu::Buffer,
    sites: wgpu::Buffer,
    /// The potentials, and then the formulas' slots.
    numbers: wgpu::Buffer,
    candidates: wgpu::Buffer,
    octants: wgpu::Buffer,
    /// The mask's bits, and then the formulas' images.
    walls_and_images: wgpu::Buffer,
    staging: wgpu::Buffer,
}

/// The tessellator that runs in WGSL kernels.
pub struct GpuTessellator {
    device: Device,
    binner: Binner,
    argmin: Kernel,
    quadratic_argmin: Kernel,
    moments: Kernel,
    cost_gradient: Kernel,
    contacts: Kernel,
    buffers: Buffers,
    problem: Problem,
    has_mask: bool,
    contact_slots: usize,
    /// The slab whose jobs are on the device.
    resident: Option<usize>,
    /// The slabs of the latest pass.
    slabs: Vec<Slab>,
    /// The voxels that the latest pass gave to cells.
    taken: u64,
    /// How many of those voxels have been read back as labels.
    read: u64,
    evaluations: u64,
}

impl GpuTessellator {
    /// Compiles the kernels for `device`, and uploads the grid's walls and the formulas' images.
    pub fn new(grid: &Grid, options: &Options, device: &Device) -> Result<Self> {
        device.checked(|| {
            let mut walls_and_images = device.storage();
            let mut words = grid.walls().unwrap_or_default().to_vec();
            let code = shaders::formulas(&options.formulas, &mut words);
            device.upload(&mut walls_and_images, &words, "the walls and the images")?;
            Ok(Self {
                device: device.clone(),
                binner: Binner::new(device),
                argmin: device.kernel("argmin", &shaders::argmin(&code, false, options.is_dense)),
                quadratic_argmin: device.kernel(
                    "quadratic argmin",
                    &shaders::argmin(&shaders::formulas(&[], &mut words), true, options.is_dense),
                ),
                moments: device.kernel("moments", shaders::MOMENTS),
                cost_gradient: device.kernel(
                    "cost_gradient",
                    &(shaders::COST_GRADIENT.to_owned() + &code),
                ),
                contacts: device.kernel("contacts", shaders::CONTACTS),
                buffers: Buffers {
                    grid: device.uniform::<shaders::Grid>(),
                    jobs: device.storage(),
                    labels: device.storage(),
                    counts: device.storage(),
                    measures: device.storage(),
                    sites: device.storage(),
                    numbers: device.storage(),
                    candidates: device.storage(),
                    octants: device.storage(),
                    walls_and_images,
                    staging: device.staging(),
                },
                problem: Problem::new(grid, options),
                has_mask: grid.walls().is_some(),
                contact_slots: FIRST_CONTACT_SLOTS,
                slabs: Vec::new(),
                resident: None,
                taken: 0,
                read: 0,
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

    fn contacts_start(&self) -> usize {
        MOMENTS_START + CELL_WORDS * self.problem.sites.len()
    }

    fn measure_words(&self, with_contacts: bool) -> usize {
        self.contacts_start()
            + if with_contacts {
                SLOT_WORDS * self.contact_slots * self.problem.sites.len()
            } else {
                0
            }
    }

    fn upload_grid(&mut self) -> Result<()> {
        let grid = shaders::Grid {
            shape: self.problem.layout.shape.map(|side| side as u32),
            dimension: self.problem.layout.dimension as u32,
            period: self.problem.layout.period,
            vacant: self.problem.inputs(&[]).vacant(),
            job_voxels: self.job_voxels() as u32,
            contacts_start: self.contacts_start() as u32,
            contact_slots: self.contact_slots as u32,
            has_mask: self.has_mask.into(),
            spacing: self.problem.layout.spacing,
            slots_start: self.problem.sites.len() as u32,
        };
        self.device
            .upload(&mut self.buffers.grid, &[grid], "the grid's sizes")
    }

    /// Records the labeling of a slab, with or without the blocks around it.
    fn label(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        slab: usize,
        with_surroundings: bool,
    ) -> Result<()> {
        // Uploads take effect at the next submit, so the work on the slab before must go first.
        if slab > 0 {
            self.device
                .submit(std::mem::replace(encoder, self.device.encoder()));
        }
        let Slab { jobs, own, octants } = &self.slabs[slab];
        let count = if with_surroundings { jobs.len() } else { *own };
        let label_bytes = 4 * count * self.job_voxels();
        let workgroups = self.workgroups(slab, count);
        let device = &self.device;
        let buffers = &mut self.buffers;
        if self.resident.replace(slab) != Some(slab) {
            device.upload(&mut buffers.jobs, jobs, "the blocks")?;

            device.upload(&mut buffers.octants, octants, "the octants")?;
        }
        device.reserve(&mut buffers.labels, label_bytes, "the labels")?;
        encoder.clear_buffer(&buffers.labels, 0, Some(label_bytes as u64));
        let Buffers {
            grid,
            jobs,
            labels,
            counts,
            sites,
            numbers,
            candidates,
            octants,
            walls_and_images,
            ..
        } = &*buffers;
        let bound = [
            (0, grid),
            (1, jobs),
            (2, labels),
            (3, counts),
            (4, sites),
            (5, numbers),
            (6, candidates),
            (7, octants),
            (8, walls_and_images),
        ];
        let kernel = if self.problem.sites.iter().all(Site::is_quadratic) {
            &self.quadratic_argmin
        } else {
            &self.argmin
        };
        device.dispatch(encoder, kernel, &bound, workgroups);
        Ok(())
    }

    /// Makes sure that a slab's labels are on the device. A lone slab's are still there from the
    /// pass.
    fn ensure_labels(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        slab: usize,
        with_surroundings: bool,
    ) -> Result<()> {
        if self.slabs.len() == 1 {
            Ok(())
        } else {
            self.label(encoder, slab, with_surroundings)
        }
    }

    fn run_pass(&mut self, potentials: &[f32]) -> Result<Pass> {
        self.device.upload(
            &mut self.buffers.numbers,
            &[potentials, &self.problem.slots].concat(),
            "the potentials",
        )?;
        if self.problem.renew(potentials) {
            let inputs = PassInputs {
                margin: MARGIN,
                ..self.problem.inputs(potentials)
            };
            let lists = self.binner.run(&self.device, &inputs, &mut self.buffers)?;
            self.slabs = slabs::plan(
                &self.problem.layout,
                &lists,
                4 * self.job_voxels(),
                self.device.binding_limit(),
            )?;
            self.resident = None;
        }
        let words = COUNTS_START + 1 + self.problem.sites.len();

        self.device
            .reserve(&mut self.buffers.counts, 4 * words, "the volumes")?;
        let mut encoder = self.device.encoder();
        encoder.clear_buffer(&self.buffers.counts, 0, Some(4 * words as u64));
        for slab in 0..self.slabs.len() {
            self.label(&mut encoder, slab, false)?;
        }
        let sums = self.device.read(
            encoder,
            &self.buffers.counts,
            &mut self.buffers.staging,
            0..words,
        )?;
        self.evaluations += (u64::from(sums[EVALUATIONS + 1]) << 32) + u64::from(sums[EVALUATIONS]);
        let counts = sums[COUNTS_START + 1..].to_vec();
        self.taken = counts.iter().map(|&count| u64::from(count)).sum();
        let visited = self
            .slabs
            .iter()
            .map(|slab| slab.voxels(&self.problem.layout))
            .sum();
        verify(self.taken + u64::from(sums[COUNTS_START]), visited)?;
        Ok(Pass {
            counts,
            least_sum: shaders::fixed_point(&sums),
            share: 1.0,
        })
    }

    fn run_measure(&mut self, with_contacts: bool) -> Result<Measures> {
        let words = self.measure_words(with_contacts);
        self.device.reserve(
            &mut self.buffers.measures,
            4 * words,
            "the cells' moments and contacts",
        )?;
        let mut encoder = self.device.encoder();
        encoder.clear_buffer(&self.buffers.measures, 0, Some(4 * words as u64));
        for slab in 0..self.slabs.len() {
            self.ensure_labels(&mut encoder, slab, with_contacts)?;
            let Buffers {
                grid,
                jobs,
                labels,
                measures,
                sites,
                numbers,
                octants,
                walls_and_images,
                ..
            } = &self.buffers;
            let bound = [
                (0, grid),
                (1, jobs),
                (2, labels),
                (3, measures),
                (7, octants),
                (4, sites),
            ];
            let workgroups = self.workgroups(slab, self.slabs[slab].own);
            self.device
                .dispatch(&mut encoder, &self.moments, &bound, workgroups);
            if !self.problem.sites.iter().all(Site::is_quadratic) {
                let bound = [&bound[..], &[(5, numbers), (8, walls_and_images)]].concat();
                self.device
                    .dispatch(&mut encoder, &self.cost_gradient, &bound, workgroups);
            }
            if with_contacts {
                self.device.dispatch(
                    &mut encoder,
                    &self.contacts,
                    &[&bound[..5], &[(8, walls_and_images)]].concat(),
                    workgroups,
                );
            }
        }
        let sums = self.device.read(
            encoder,
            &self.buffers.measures,
            &mut self.buffers.staging,
            0..words,
        )?;
        if sums[0] != 0 {
            self.contact_slots *= 2;
            self.upload_grid()?;
            return self.run_measure(with_contacts);
        }
        let (moments, table) =
            sums[MOMENTS_START..].split_at(CELL_WORDS * self.problem.sites.len());
        let cost_gradients = moments
            .chunks_exact(CELL_WORDS)
            .map(shaders::cost_gradient)
            .collect();
        let moments: Vec<_> = moments
            .chunks_exact(CELL_WORDS)
            .map(shaders::moments)
            .collect();
        verify(
            moments.iter().map(|moments| moments.count as u64).sum(),
            self.taken,
        )?;
        Ok(Measures {
            moments,
            cost_gradients,
            contacts: shaders::contacts(table, self.contact_slots),
        })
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
            self.ensure_labels(&mut encoder, slab, false)?;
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
            self.upload_grid()?;
            self.device
                .upload(&mut self.buffers.sites, sites, "the cells")
        })
    }

    fn pass(&mut self, potentials: &[f32], _with_sum: bool) -> Result<Pass> {
        self.device.clone().checked(|| self.run_pass(potentials))
    }

    fn measure(&mut self, with_contacts: bool) -> Result<Measures> {
        self.device
            .clone()
            .checked(|| self.run_measure(with_contacts))
    }

    fn contacts(&mut self) -> Result<Option<Vec<Contact>>> {
        match self.measure(true) {
            Err(_) if 4 * self.measure_words(true) > self.device.binding_limit() => Ok(None),
            measures => Ok(Some(measures?.contacts)),
        }
    }

    fn for_grid(&self, grid: &Grid) -> Result<Box<dyn Tessellator>> {
        Ok(Box::new(Self::new(
            grid,
            &self.problem.options,
            &self.device,
        )?))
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
