//! The tessellation in WGSL kernels.
//!
//! The host finds the candidates of each octant of a block, mostly once a step, and the device culls
//! from there to bricks in every pass. Only sums by cell come back between frames.

mod buffers;
mod kernels;
mod labels;
mod measures;
mod passes;
mod rounds;
mod shaders;
mod slabs;
mod sums;

use std::ops::Range;

use self::buffers::Buffers;
use self::kernels::{Kernels, Task};
use self::measures::FIRST_CONTACT_SLOTS;
use self::slabs::Slab;
use super::brick::{BLOCK, BRICK};
use super::problem::Problem;
use super::{Contact, Coupling, Guide, Measures, Options, Pass, Site, Tessellator};
use crate::error::{Error, Result};
use crate::geometry::Grid;
use crate::gpu::{Device, Workgroups};
use crate::mechanics::Work;

/// The byte of the buffer `grid` at which the jobs start.
const JOBS_START: usize = size_of::<shaders::Grid>();

/// What the kernels of one submit are to do. The default is a whole pass that only counts.
#[derive(Default)]
struct Mode {
    /// The slots that the table of contacts has for each cell.
    contact_slots: usize,
    /// Where the stale bricks of a listed round start, after the octants.
    bricks_start: usize,
    stores_labels: bool,
}

/// The tessellator that runs in WGSL kernels.
pub struct GpuTessellator {
    device: Device,
    kernels: Kernels,
    buffers: Buffers,
    problem: Problem,
    /// The words of the mask's bits.
    mask_words: usize,
    /// The slots that the table of contacts should have for each cell.
    contact_slots: usize,
    /// The contacts that were last found.
    contact_count: usize,
    /// The slab whose jobs are on the device.
    resident: Option<usize>,
    /// The slabs of the latest pass.
    slabs: Vec<Slab>,
    /// The lists of candidates that the slabs' jobs point into.
    candidates: Vec<u32>,
    /// A pass that is recorded, and not yet submitted.
    unread: Option<wgpu::CommandEncoder>,
    /// Whether the device has all labels of the latest pass.
    has_labels: bool,
    /// Whether these sites have been measured.
    is_measured: bool,
    /// Whether those before them were.
    was_measured: bool,
    /// The voxels that the latest pass gave to each cell.
    counts: Vec<u32>,
    /// How many of those voxels have been read back as labels.
    read: u64,
    /// The bricks that held a cell after the latest whole pass.
    occupied: u32,
    evaluations: u64,
    label_passes: u64,
}

impl GpuTessellator {
    /// A tessellator on `device`. It uploads the grid's walls and the formulas' images.
    pub fn new(grid: &Grid, options: &Options, device: &Device) -> Result<Self> {
        device.checked(|| {
            let mut buffers = Buffers::new(device);
            let mut words = grid.walls().unwrap_or_default().to_vec();
            let mask_words = words.len();
            words.extend(bytemuck::cast_slice::<_, u32>(grid.wall_faces().all()));
            let code = shaders::formulas(&options.formulas, &mut words);
            device.upload(
                &mut buffers.walls_and_images,
                &words,
                "the walls and the images",
            )?;
            Ok(Self {
                device: device.clone(),
                kernels: Kernels::new(code, options.is_dense),
                buffers,
                problem: Problem::new(grid, options),
                mask_words,
                contact_slots: FIRST_CONTACT_SLOTS,
                slabs: Vec::new(),
                resident: None,
                contact_count: 0,
                candidates: Vec::new(),
                unread: None,
                has_labels: false,
                is_measured: false,
                was_measured: false,
                counts: Vec::new(),
                label_passes: 0,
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

    /// Tells the kernels of the next submit the sizes, and what they are to do.
    fn set_mode(&self, mode: Mode) {
        let grid = shaders::Grid {
            shape: self.problem.layout.shape.map(|side| side as u32),
            dimension: self.problem.layout.dimension as u32,
            period: self.problem.layout.period,
            vacant: self.problem.inputs(&[]).vacant(),
            job_voxels: self.job_voxels() as u32,
            contacts_start: self.contacts_start() as u32,
            contact_slots: mode.contact_slots as u32,
            has_mask: (self.mask_words > 0).into(),
            spacing: self.problem.layout.spacing,
            cells: self.problem.sites.len() as u32,
            density: self.problem.layout.density,
            wall_faces_start: self.mask_words as u32,
            wall_faces: self.problem.layout.wall_faces.all().len() as u32,
            bricks_start: mode.bricks_start as u32,
            before_start: (self.problem.sites.len() + self.problem.slots.len()) as u32,
            stores_labels: mode.stores_labels.into(),
        };
        self.device.write(&self.buffers.grid, 0, &[grid]);
    }

    /// Records one kernel's work on the slab that is on the device.
    fn dispatch(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        task: Task,
        workgroups: impl Into<Workgroups>,
    ) {
        let all_quadratic = self.problem.sites.iter().all(Site::is_quadratic);
        let kernel = self.kernels.get(&self.device, task, all_quadratic);
        self.device.bind(kernel, &self.buffers.of(task));
        self.device.run(encoder, [(&*kernel, workgroups)]);
    }

    /// Puts a slab's blocks on the device, with room for their labels if those are to be stored.
    fn bring_slab(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        slab: usize,
        stores_labels: bool,
    ) -> Result<()> {
        let job_bytes = 4 * self.job_voxels();
        let Slab { jobs, octants, .. } = &self.slabs[slab];
        let device = &self.device;
        let buffers = &mut self.buffers;
        if self.resident.replace(slab) != Some(slab) {
            // Uploads come before a submit's commands, so the work on the slab before must go first.
            if slab > 0 {
                device.submit(std::mem::replace(encoder, device.encoder()))?;
            }
            device.write::<u8>(&buffers.grid, JOBS_START, bytemuck::cast_slice(jobs));
            let words = rounds::words_with_lists(octants.len());
            device.reserve(&mut buffers.octants, 4 * words, "the octants")?;
            device.write(&buffers.octants, 0, octants);
        }
        if stores_labels {
            device.reserve(&mut buffers.labels, jobs.len() * job_bytes, "the labels")?;
        }
        Ok(())
    }

    /// The voxels that the latest pass gave to cells.
    fn taken(&self) -> u64 {
        self.counts.iter().map(|&count| u64::from(count)).sum()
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
        self.device.clone().checked(|| {
            self.finish_unread()?;
            self.problem.load(sites, slots, has_medium);
            self.was_measured = std::mem::take(&mut self.is_measured);
            self.device
                .upload(&mut self.buffers.sites, sites, "the cells")
        })
    }

    fn assign(&mut self, potentials: &[f32]) -> Result<()> {
        self.device.clone().checked(|| self.defer_pass(potentials))
    }

    fn pass(&mut self, potentials: &[f32], with_sum: bool) -> Result<Pass> {
        self.device
            .clone()
            .checked(|| self.run_pass(potentials, with_sum, None))
    }

    fn guided_pass(&mut self, potentials: &[f32], guide: &dyn Fn() -> Guide) -> Result<Pass> {
        self.device
            .clone()
            .checked(|| self.run_pass(potentials, false, Some(guide)))
    }

    fn measure(&mut self, with_contacts: bool) -> Result<Measures> {
        self.is_measured = true;
        let device = self.device.clone();
        let measures = device.checked(|| self.run_measure(with_contacts))?;
        measures.ok_or_else(|| {
            let cells = self.problem.sites.len();
            Error::Gpu(format!(
                "the contacts of {cells} cells do not fit in a GPU buffer"
            ))
        })
    }

    fn couplings(&mut self) -> Result<Option<Vec<Coupling>>> {
        let measures = self.device.clone().checked(|| self.run_measure(true))?;
        Ok(measures.map(|measures| measures.contacts.iter().map(Contact::coupling).collect()))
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
        Work {
            evaluations: self.evaluations,
            label_passes: self.label_passes,
            ..Work::of_device(self.device.usage())
        }
    }

    fn labels(&mut self, layers: Range<usize>) -> Result<Vec<u32>> {
        self.device.clone().checked(|| self.read_labels(layers))
    }
}
