//! The hoops in WGSL kernels. Their state stays on the device, which takes many steps a submit and
//! remodels by itself.
//!
//! The device halts before the first step that needs a change of topology. For a division or a
//! removal only the hoops concerned come back. For a fusion all do, since the host must search for
//! it.

mod batch;
mod packing;
mod saved;
mod sensing;
mod shaders;
mod submitting;
mod tables;

use fearless_simd::Level;
use serde::{Deserialize, Serialize};

use self::batch::Batch;
use self::packing::HoopUpdate;
pub use self::saved::Saved;
use self::sensing::Readback;
use self::shaders::STAGES;
use super::cpu::Cpu;
use super::hoop::Hoop;
use super::reshaping::Reshaper;
use super::rules::Rules;
use crate::error::{Error, Result};
use crate::gpu::{Device, Kernel};
use crate::mechanics::{Horizon, Work};
use crate::stepping::Step;

/// A soft hoop must have fewer vertices than this. One invocation walks a whole hoop up to three
/// times, and lavapipe ends its loops after 65,535 turns.
const MAX_VERTICES: usize = 20_000;
/// The fewest bins along a side: the least power of two at which the 3 × 3 bins around a vertex are
/// all different.
const MIN_BINS: usize = 4;
/// The least size of the buffer `control`, which the hoops' updates must fit in.
const MIN_CONTROL_BYTES: usize = 1 << 14;
/// The bytes in a word of a buffer.
const WORD_BYTES: usize = size_of::<u32>();

/// What errors call the contents of the buffer `vertices`.
const VERTICES: &str = "the hoops' vertices";

/// The device's buffers. `common.wgsl` explains them.
struct Buffers {
    rules: wgpu::Buffer,
    control: wgpu::Buffer,
    hoops: wgpu::Buffer,
    vertices: wgpu::Buffer,
    chains: wgpu::Buffer,
    contact_forces: wgpu::Buffer,
    tables: wgpu::Buffer,
    records: wgpu::Buffer,
}

/// What the host must do before the next step.
#[derive(Clone, Serialize, Deserialize)]
enum HostTask {
    /// Reshape and upload all hoops, since only the host has them.
    Start,
    /// Read back all hoops, reshape them, and upload them again.
    ReshapeAll,
    /// Reshape only these hoops, and replace them on the device.
    Reshape(Vec<HoopUpdate>),
}

/// The hoops on a GPU, and the host's record of where they are in its buffers.
pub struct Gpu {
    device: Device,
    /// By stage. Each is compiled when it is first needed.
    kernels: [Option<Kernel>; STAGES.len()],
    buffers: Buffers,
    /// The hoops as they were when they went to the device.
    pub hoops: Vec<Hoop>,
    /// For each hoop, the index of its first vertex slot and the number of its slots.
    slot_ranges: Vec<[usize; 2]>,
    uniform: shaders::Rules,
    host_task: Option<HostTask>,
    batch: Batch,
    /// Whether hoops or their properties have changed since the buffer `tables` was filled.
    are_tables_stale: bool,
    /// What the latest submit brought back for the update that follows it.
    readback: Option<Readback>,
    dt: f64,
    /// The number of vertices on the device.
    vertices: u64,
    vertex_updates: u64,
}

impl Gpu {
    /// Compiles the kernels, unless the hoops are too many. They are uploaded at the first step.
    pub fn new(device: &Device, hoops: Vec<Hoop>, rules: &Rules) -> Result<Self> {
        let vertices: usize = hoops.iter().map(|hoop| hoop.vertices.len()).sum();
        device.require_room(vertices * size_of::<shaders::Vertex>(), VERTICES)?;
        device.checked(|| {
            let buffers = Buffers {
                rules: device.uniform::<shaders::Rules>(),
                control: device.storage(),
                hoops: device.storage(),
                vertices: device.storage(),
                chains: device.storage(),
                contact_forces: device.storage(),
                tables: device.storage(),
                records: device.storage(),
            };
            let mut gpu = Self {
                device: device.clone(),
                kernels: Default::default(),
                are_tables_stale: true,
                readback: None,
                buffers,
                hoops,
                slot_ranges: Vec::new(),
                uniform: bytemuck::Zeroable::zeroed(),
                host_task: Some(HostTask::Start),
                batch: Batch::default(),
                dt: 0.0,
                vertices: 0,
                vertex_updates: 0,
            };
            gpu.compile(&submitting::STEP, rules);
            Ok(gpu)
        })
    }

    /// Takes steps up to the horizon, or until the host is needed. Returns their number, which is
    /// at least one.
    pub fn advance(&mut self, reshaper: &mut Reshaper, horizon: Horizon) -> Result<u64> {
        let Reshaper {
            rules, step: first, ..
        } = *reshaper;
        let last_id = reshaper.cells.last_id();
        self.dt = first.dt;
        self.readback = None;
        self.device.clone().checked(|| {
            loop {
                let is_checked = self.run_host_task(reshaper)?;
                let has_births = reshaper.cells.last_id() != last_id;
                let most = if has_births && horizon.ends_at_births {
                    1
                } else {
                    horizon.steps
                };
                if !self.hoops.iter().any(Hoop::is_soft) {
                    return Ok(1);
                }
                let wanted = horizon.wanted.filter(|_| most == horizon.steps);
                match self.submit(rules, first, most, is_checked, wanted)? {
                    0 if is_checked => {
                        return Err(Error::Gpu(
                            "the GPU took no step, so it cannot be trusted".into(),
                        ));
                    }
                    0 => {}
                    steps => return Ok(steps),
                }
            }
        })
    }

    /// The present state. The device's stays as it is, so that frames do not change a run.
    pub fn snapshot(&mut self, rules: &Rules) -> Result<Vec<Hoop>> {
        if let Some(HostTask::Start) = self.host_task {
            return Ok(self.hoops.clone());
        }
        let [headers, slots] = self.read_back()?;
        let headers: &[shaders::Hoop] = bytemuck::cast_slice(&headers);
        let mut hoops = Vec::new();
        for (index, (header, packed)) in headers.iter().zip(&self.hoops).enumerate() {
            if packed.is_gone() {
                continue;
            }
            if header.id != packed.id {
                let message = "the GPU returned other hoops than it was given";
                return Err(Error::Gpu(message.into()));
            }
            let update = HoopUpdate::from_buffers(index, header, bytemuck::cast_slice(&slots));
            hoops.push(update.unpack(packed, rules, self.dt));
        }
        Ok(hoops)
    }

    /// Brings all hoops back to the host, so that they can be changed there. The next step packs
    /// them anew.
    pub fn fetch_to_host(&mut self, rules: &Rules) -> Result<()> {
        if !matches!(self.host_task, Some(HostTask::Start)) {
            self.hoops = self.snapshot(rules)?;
            self.readback = None;
            self.host_task = Some(HostTask::Start);
            // Their sizes decide when hoops are next packed anew, which a run that resumes from
            // here must repeat.
            self.buffers.hoops = self.device.storage();
            self.buffers.vertices = self.device.storage();
            self.buffers.control = self.device.storage();
        }
        Ok(())
    }

    /// The words of the hoops, and of their vertices.
    fn read_back(&mut self) -> Result<[Vec<u32>; 2]> {
        let device = &self.device;
        let Buffers {
            hoops, vertices, ..
        } = &self.buffers;
        // One at a time, since each may be as large as any buffer can be.
        let read = |buffer, bytes: usize| {
            device.checked(|| device.read(device.encoder(), [(buffer, 0..bytes / WORD_BYTES)]))
        };
        let [headers] = read(hoops, self.hoops.len() * size_of::<shaders::Hoop>())?;
        let slot_bytes = self.uniform.slot_count as usize * size_of::<shaders::Vertex>();
        let [slots] = read(vertices, slot_bytes)?;
        Ok([headers, slots])
    }

    /// The work that the device has done so far.
    pub fn work(&self) -> Work {
        Work {
            vertex_updates: self.vertex_updates,
            ..Work::of_device(self.device.usage())
        }
    }

    /// Does the pending task, and returns whether there was one. If so, the next step needs no
    /// check for fusion.
    fn run_host_task(&mut self, reshaper: &mut Reshaper) -> Result<bool> {
        let Reshaper { rules, step, .. } = *reshaper;
        match &mut self.host_task {
            None => return Ok(false),
            Some(HostTask::Reshape(updates)) => {
                let updates = std::mem::take(updates);
                self.reshape_hoops(updates, reshaper)?;
            }
            Some(HostTask::Start | HostTask::ReshapeAll) => {
                let mut cpu = Cpu::new(Level::new(), self.snapshot(rules)?, rules);
                cpu.reshape(reshaper);
                self.load(cpu.hoops, rules, step)?;
            }
        }
        self.host_task = None;
        self.are_tables_stale = true;
        Ok(true)
    }

    /// Replaces all that the device has, and leaves it room for as much again.
    fn load(&mut self, mut hoops: Vec<Hoop>, rules: &Rules, step: Step) -> Result<()> {
        hoops.retain(|hoop| !hoop.is_gone());
        let mut headers = Vec::with_capacity(hoops.len());
        let mut slots = Vec::new();
        self.slot_ranges.clear();
        for (index, hoop) in hoops.iter().enumerate() {
            check_size(hoop)?;
            let slot_range = *self
                .slot_ranges
                .push_mut([slots.len(), packing::capacity(hoop)]);
            headers.push(packing::pack(hoop, index, slot_range, rules, &mut slots));
        }
        let with_headroom = |bytes: usize| (2 * bytes).min(self.device.binding_limit()).max(bytes);
        let sizes = [size_of_val(&headers[..]), size_of_val(&slots[..])].map(with_headroom);
        let bins = self.fill_buffers(
            bytemuck::cast_slice(&headers),
            bytemuck::cast_slice(&slots),
            sizes,
        )?;
        let hoop_count = hoops.len() as u32;
        let slot_count = slots.len() as u32;
        self.uniform = shaders::Rules {
            bins,
            hoop_count,
            slot_count,
            ..packing::rules(rules, &hoops, step)
        };
        self.vertices = hoops.iter().map(|hoop| hoop.vertices.len() as u64).sum();
        self.hoops = hoops;
        Ok(())
    }

    /// Uploads hoops and vertex slots into buffers of at least these sizes in bytes, and makes the
    /// other buffers fit. Returns the number of bins along a side.
    fn fill_buffers(&mut self, headers: &[u32], slots: &[u32], sizes: [usize; 2]) -> Result<u32> {
        let [hoop_bytes, vertex_bytes] = sizes;
        let device = &self.device;
        let buffers = &mut self.buffers;
        device.reserve(&mut buffers.hoops, hoop_bytes, "the hoops")?;
        device.reserve(&mut buffers.vertices, vertex_bytes, VERTICES)?;
        device.write(&buffers.hoops, 0, headers);
        device.write(&buffers.vertices, 0, slots);
        let most_slots = buffers.vertices.size() as usize / size_of::<shaders::Vertex>();
        let bins = (2 * most_slots).isqrt().next_power_of_two().max(MIN_BINS);
        // The bins and the contact forces must be zero between steps, as they are in a new buffer.
        // With more bins, the old buffer's links would be read as bins.
        if bins as u32 != self.uniform.bins {
            buffers.chains = device.storage();
        }
        device.reserve(
            &mut buffers.chains,
            WORD_BYTES * (bins * bins + 2 * most_slots),
            "the bins",
        )?;
        device.reserve(
            &mut buffers.contact_forces,
            2 * WORD_BYTES * most_slots,
            "the contact forces",
        )?;
        device.reserve(
            &mut buffers.control,
            (most_slots / 4).max(MIN_CONTROL_BYTES),
            "the outbox",
        )?;
        Ok(bins as u32)
    }

    /// Reshapes these hoops and replaces them on the device. If what they become does not fit, all
    /// hoops are packed anew.
    fn reshape_hoops(
        &mut self,
        mut updates: Vec<HoopUpdate>,
        reshaper: &mut Reshaper,
    ) -> Result<()> {
        let Reshaper { rules, step, .. } = *reshaper;
        updates.sort_unstable_by_key(|update| self.hoops[update.index].id);
        let mut unallocated = Vec::new();
        for update in updates {
            let hoop = update.unpack(&self.hoops[update.index], rules, step.dt);
            self.vertices -= hoop.vertices.len() as u64;
            self.hoops[update.index].take();
            self.device.write(
                &self.buffers.hoops,
                update.index,
                &[<shaders::Hoop as bytemuck::Zeroable>::zeroed()],
            );
            for (rank, heir) in reshaper.reshape(hoop).into_iter().enumerate() {
                check_size(&heir)?;
                let index = if rank == 0 {
                    update.index
                } else {
                    self.hoops.len()
                };
                unallocated.extend(self.allocate(heir, index, rules));
            }
        }
        if unallocated.is_empty() {
            return Ok(());
        }
        // The others must be remodeled too, since the device will not know which were due.
        let mut hoops = self.snapshot(rules)?;
        hoops
            .iter_mut()
            .for_each(|hoop| super::remodel::remodel(hoop, rules));
        hoops.extend(unallocated);
        super::cpu::sort(&mut hoops, Hoop::middle);
        self.load(hoops, rules, step)
    }

    /// Uploads a hoop to an index that is free, or to the next new one. Returns the hoop if the
    /// buffers have no room for it.
    fn allocate(&mut self, hoop: Hoop, index: usize, rules: &Rules) -> Option<Hoop> {
        let old = self
            .slot_ranges
            .get(index)
            .copied()
            .filter(|[_, capacity]| hoop.vertices.len() + packing::MIN_SPARE_SLOTS <= *capacity);
        let slot_range @ [start, capacity] =
            old.unwrap_or([self.uniform.slot_count as usize, packing::capacity(&hoop)]);
        if ((start + capacity) * size_of::<shaders::Vertex>()) as u64 > self.buffers.vertices.size()
            || ((index + 1) * size_of::<shaders::Hoop>()) as u64 > self.buffers.hoops.size()
        {
            return Some(hoop);
        }
        let mut slots = Vec::new();
        self.device.write(
            &self.buffers.hoops,
            index,
            &[packing::pack(&hoop, index, slot_range, rules, &mut slots)],
        );
        self.device.write(&self.buffers.vertices, start, &slots);
        self.vertices += hoop.vertices.len() as u64;
        if index == self.hoops.len() {
            self.hoops.push(hoop);
            self.slot_ranges.push(slot_range);
        } else {
            self.hoops[index] = hoop;
            self.slot_ranges[index] = slot_range;
        }
        self.uniform.hoop_count = self.hoops.len() as u32;
        self.uniform.slot_count = self.uniform.slot_count.max((start + capacity) as u32);
        None
    }
}

/// Refuses a soft hoop that has too many vertices for the kernels.
fn check_size(hoop: &Hoop) -> Result<()> {
    match hoop.vertices.len() {
        count @ MAX_VERTICES.. if !hoop.is_rigid => Err(Error::Gpu(format!(
            "cell {} has {count} vertices, and the GPU takes fewer than {MAX_VERTICES}",
            hoop.id
        ))),
        _ => Ok(()),
    }
}
