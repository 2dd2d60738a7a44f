//! The hoops in WGSL kernels. Their state stays on the device, which takes many steps a submit and remodels by itself.
//!
//! The device halts before the first step that needs a change of topology. For a division or a removal only the hoops
//! concerned come back. For a fusion all do, since the host must search for it.

mod packing;
mod saved;
mod shaders;

use fearless_simd::Level;
use serde::{Deserialize, Serialize};

use self::packing::Letter;
pub use self::saved::Saved;
use self::shaders::{BLOWN, GAINED, OUTBOX, Over, POSTED, RAISED, STAGES, STEPS, Stage};
use super::cpu::Cpu;
use super::hoop::Hoop;
use super::reshaping::Reshaper;
use super::rules::Rules;
use super::stability;
use crate::error::{Error, Result};
use crate::gpu::{Device, Kernel, Usage};
use crate::mechanics::{Horizon, Work};
use crate::stepping::Step;

/// Steps in one submit, and their slots together. Some systems reset a GPU that is busy for seconds.
const MAX_BATCH: u64 = 256;
const MAX_BATCH_SLOTS: u64 = 1 << 28;
/// One invocation walks a whole hoop up to three times, and lavapipe ends its loops after 65,535 turns.
const MAX_VERTICES: usize = 20_000;

const STEP: [Stage; 6] = [
    Stage::Gate,
    Stage::Remodel,
    Stage::Bin,
    Stage::Contact,
    Stage::Advance,
    Stage::Sums,
];
const FUSION_CHECK: [Stage; 4] = [Stage::Gate, Stage::Bin, Stage::Probe, Stage::Unbin];

struct Buffers {
    rules: wgpu::Buffer,
    control: wgpu::Buffer,
    hoops: wgpu::Buffer,
    vertices: wgpu::Buffer,
    chains: wgpu::Buffer,
    pushes: wgpu::Buffer,
    adhesions: wgpu::Buffer,
    staging: wgpu::Buffer,
}

/// What the host must do before the next step.
#[derive(Clone, Serialize, Deserialize)]
enum Errand {
    /// The device has nothing yet.
    Start,
    All,
    Tend(Vec<Letter>),
}

pub struct Gpu {
    device: Device,
    kernels: [Kernel; STAGES.len()],
    buffers: Buffers,
    /// As they went to the device.
    pub hoops: Vec<Hoop>,
    /// The first of each one's slots, and their number.
    rooms: Vec<[usize; 2]>,
    uniform: shaders::Rules,
    errand: Option<Errand>,
    batch: u64,
    dt: f64,
    vertices: u64,
    vertex_updates: u64,
}

impl Gpu {
    pub fn new(device: &Device, hoops: Vec<Hoop>, rules: &Rules) -> Result<Self> {
        device.checked(|| {
            let mut buffers = Buffers {
                rules: device.uniform::<shaders::Rules>(),
                control: device.storage(),
                hoops: device.storage(),
                vertices: device.storage(),
                chains: device.storage(),
                pushes: device.storage(),
                adhesions: device.storage(),
                staging: device.staging(),
            };
            let adhesions: Vec<f32> = rules
                .adhesions
                .iter()
                .flatten()
                .map(|given| given.unwrap_or(-1.0) as f32)
                .collect();
            device.upload(&mut buffers.adhesions, &adhesions, "the adhesions")?;
            Ok(Self {
                device: device.clone(),
                kernels: STAGES.map(|(name, source, _)| device.kernel(name, source)),
                buffers,
                hoops,
                rooms: Vec::new(),
                uniform: bytemuck::Zeroable::zeroed(),
                errand: Some(Errand::Start),
                batch: MAX_BATCH,
                dt: 0.0,
                vertices: 0,
                vertex_updates: 0,
            })
        })
    }

    /// Returns the steps taken, which are at least one.
    pub fn advance(&mut self, reshaper: &mut Reshaper, horizon: Horizon) -> Result<u64> {
        let Reshaper {
            rules, step: first, ..
        } = *reshaper;
        let last_id = reshaper.cells.last_id();
        self.dt = first.dt;
        self.device.clone().checked(|| {
            loop {
                let is_checked = self.run_errand(reshaper)?;
                let has_births = reshaper.cells.last_id() != last_id;
                let most = if has_births && horizon.ends_at_births {
                    1
                } else {
                    horizon.steps
                };
                if self
                    .hoops
                    .iter()
                    .all(|hoop| hoop.is_rigid || hoop.is_gone())
                {
                    return Ok(1);
                }
                match self.submit(rules, first, most, is_checked)? {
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
        if let Some(Errand::Start) = self.errand {
            return Ok(self.hoops.clone());
        }
        let [headers, slots] = self.read_back()?;
        let headers = bytemuck::cast_slice::<u32, shaders::Hoop>(&headers)
            .iter()
            .zip(&self.hoops)
            .enumerate();
        let unpack = |(index, (header, packed)): (usize, (&shaders::Hoop, &Hoop))| match header.id
            == packed.id
        {
            true => Ok(Letter::of(index, header, bytemuck::cast_slice(&slots))
                .unpack(packed, rules, self.dt)),
            false => Err(Error::Gpu(
                "the GPU returned other hoops than it was given".into(),
            )),
        };
        headers
            .filter(|(_, (_, packed))| !packed.is_gone())
            .map(unpack)
            .collect()
    }

    /// Brings all hoops back to the host, so that they can be changed there. The next step packs them anew.
    pub fn recall(&mut self, rules: &Rules) -> Result<()> {
        if !matches!(self.errand, Some(Errand::Start)) {
            self.hoops = self.snapshot(rules)?;
            self.errand = Some(Errand::Start);
            // Their sizes decide when hoops are next packed anew, which a run that resumes from here must repeat.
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
            hoops,
            vertices,
            staging,
            ..
        } = &mut self.buffers;
        let mut read = |buffer, bytes: usize| {
            device.checked(|| device.read(device.encoder(), buffer, staging, 0..bytes / 4))
        };
        let headers = read(hoops, self.hoops.len() * size_of::<shaders::Hoop>())?;
        Ok([
            headers,
            read(
                vertices,
                self.uniform.slot_count as usize * size_of::<shaders::Vertex>(),
            )?,
        ])
    }

    pub fn work(&self) -> Work {
        let Usage {
            dispatches,
            readbacks,
            kernel_seconds,
        } = self.device.usage();
        Work {
            vertex_updates: self.vertex_updates,
            dispatches,
            readbacks,
            kernel_seconds,
            ..Work::default()
        }
    }

    /// Returns whether there was one. The step then needs no check for fusion.
    fn run_errand(&mut self, reshaper: &mut Reshaper) -> Result<bool> {
        let Reshaper { rules, step, .. } = *reshaper;
        match &mut self.errand {
            None => return Ok(false),
            Some(Errand::Tend(letters)) => {
                let letters = std::mem::take(letters);
                self.tend(letters, reshaper)?;
            }
            Some(Errand::Start | Errand::All) => {
                let mut cpu = Cpu::new(Level::new(), self.snapshot(rules)?, rules);
                cpu.reshape(reshaper);
                self.load(cpu.hoops, rules, step)?;
            }
        }
        self.errand = None;
        Ok(true)
    }

    /// Replaces all that the device has, and leaves it room for as much again.
    fn load(&mut self, mut hoops: Vec<Hoop>, rules: &Rules, step: Step) -> Result<()> {
        hoops.retain(|hoop| !hoop.is_gone());
        let mut headers = Vec::with_capacity(hoops.len());
        let mut slots = Vec::new();
        self.rooms.clear();
        for (index, hoop) in hoops.iter().enumerate() {
            check_size(hoop)?;
            let room = *self.rooms.push_mut([slots.len(), packing::capacity(hoop)]);
            headers.push(packing::pack(hoop, index, room, rules, &mut slots));
        }
        let roomy = |bytes: usize| (2 * bytes).min(self.device.binding_limit()).max(bytes);
        let sizes = [size_of_val(&headers[..]), size_of_val(&slots[..])].map(roomy);
        let bins = self.furnish(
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

    /// Fills buffers of at least these sizes, and makes the others fit. Returns the bins along a side.
    fn furnish(&mut self, headers: &[u32], slots: &[u32], sizes: [usize; 2]) -> Result<u32> {
        let device = &self.device;
        let buffers = &mut self.buffers;
        device.reserve(&mut buffers.hoops, sizes[0], "the hoops")?;
        device.reserve(&mut buffers.vertices, sizes[1], "the hoops' vertices")?;
        device.write(&buffers.hoops, 0, headers);
        device.write(&buffers.vertices, 0, slots);
        let most_slots = buffers.vertices.size() as usize / size_of::<shaders::Vertex>();
        let bins = (2 * most_slots).isqrt().next_power_of_two().max(4);
        // New buffers are zero, and each step leaves the bins and the pushes so. More bins would take in old links.
        if bins as u32 != self.uniform.bins {
            buffers.chains = device.storage();
        }
        device.reserve(
            &mut buffers.chains,
            4 * (bins * bins + most_slots),
            "the bins",
        )?;
        device.reserve(&mut buffers.pushes, 8 * most_slots, "the contact forces")?;
        device.reserve(
            &mut buffers.control,
            (most_slots / 4).max(1 << 14),
            "the outbox",
        )?;
        Ok(bins as u32)
    }

    /// Replaces only these hoops, if the device has room for their heirs.
    fn tend(&mut self, mut letters: Vec<Letter>, reshaper: &mut Reshaper) -> Result<()> {
        let Reshaper { rules, step, .. } = *reshaper;
        letters.sort_unstable_by_key(|letter| self.hoops[letter.index].id);
        let mut homeless = Vec::new();
        for letter in letters {
            let hoop = letter.unpack(&self.hoops[letter.index], rules, step.dt);
            self.vertices -= hoop.vertices.len() as u64;
            self.hoops[letter.index].take();
            self.device.write(
                &self.buffers.hoops,
                letter.index,
                &[<shaders::Hoop as bytemuck::Zeroable>::zeroed()],
            );
            for (rank, heir) in reshaper.reshape(hoop).into_iter().enumerate() {
                check_size(&heir)?;
                homeless.extend(self.house(
                    heir,
                    if rank == 0 {
                        letter.index
                    } else {
                        self.hoops.len()
                    },
                    rules,
                ));
            }
        }
        if homeless.is_empty() {
            return Ok(());
        }
        // The others must be remodeled too, since the device will not know which were due.
        let mut hoops = self.snapshot(rules)?;
        hoops
            .iter_mut()
            .for_each(|hoop| super::remodel::remodel(hoop, rules));
        hoops.extend(homeless);
        super::cpu::sort(&mut hoops, Hoop::middle);
        self.load(hoops, rules, step)
    }

    /// Puts a hoop at an index that is free, or the next. Returns it if there is no room.
    fn house(&mut self, hoop: Hoop, index: usize, rules: &Rules) -> Option<Hoop> {
        let old = self
            .rooms
            .get(index)
            .copied()
            .filter(|[_, capacity]| hoop.vertices.len() + 8 <= *capacity);
        let room @ [start, capacity] =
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
            &[packing::pack(&hoop, index, room, rules, &mut slots)],
        );
        self.device.write(&self.buffers.vertices, start, &slots);
        self.vertices += hoop.vertices.len() as u64;
        if index == self.hoops.len() {
            self.hoops.push(hoop);
            self.rooms.push(room);
        } else {
            self.hoops[index] = hoop;
            self.rooms[index] = room;
        }
        self.uniform.hoop_count = self.hoops.len() as u32;
        self.uniform.slot_count = self.uniform.slot_count.max((start + capacity) as u32);
        None
    }

    /// Returns the steps that the device took before it halted.
    fn submit(&mut self, rules: &Rules, first: Step, most: u64, is_checked: bool) -> Result<u64> {
        let device = &self.device;
        let uniform = shaders::Rules {
            first_step: first.number as u32,
            ..self.uniform
        };
        let Buffers {
            rules: settings,
            control,
            hoops,
            vertices,
            chains,
            pushes,
            adhesions,
            staging,
        } = &mut self.buffers;
        device.write(settings, 0, &[uniform]);
        device.write(control, 0, &[0_u32; OUTBOX]);
        let buffers = [
            (0, &*settings),
            (1, control),
            (2, hoops),
            (3, vertices),
            (4, chains),
            (5, pushes),
            (6, adhesions),
        ];
        let jobs: [_; STAGES.len()] = std::array::from_fn(|stage| {
            let over = STAGES[stage].2;
            let invocations = match over {
                Over::One => 1,
                Over::Hoops => uniform.hoop_count,
                Over::Slots => uniform.slot_count,
            };
            device.job(
                &self.kernels[stage],
                &buffers,
                [invocations.div_ceil(over as u32) as usize, 1],
            )
        });
        let planned = most
            .min(self.batch)
            .min(MAX_BATCH_SLOTS / u64::from(uniform.slot_count));
        let can_fuse = rules.fusion_threshold > 0.0;
        let of_step = |step: u64| {
            FUSION_CHECK
                .into_iter()
                .filter(move |_| can_fuse && (step > 0 || !is_checked))
                .chain(STEP)
        };
        let mut encoder = device.encoder();
        device.run(
            &mut encoder,
            (0..planned)
                .flat_map(of_step)
                .chain([Stage::Post])
                .map(|stage| &jobs[stage as usize]),
        );
        let words = device.read(encoder, control, staging, 0..control.size() as usize / 4)?;

        let steps = u64::from(words[STEPS]);
        if let Some(blown) = (words[BLOWN] as usize).checked_sub(1) {
            return Err(stability::blow_up(
                &self.hoops[blown],
                rules,
                first.number + steps - 1,
                first.dt,
            ));
        }
        if words[RAISED] != 0 {
            let letters = words[OUTBOX..]
                .get(..words[POSTED] as usize)
                .filter(|_| !can_fuse);
            self.errand =
                Some(letters.map_or(Errand::All, |letters| Errand::Tend(Letter::all(letters))));
        }
        // What follows a halt is wasted, so submits are kept to a few times the usual stretch between two.
        self.batch = if steps < planned {
            (self.batch / 2).max(3 * steps + 8)
        } else {
            2 * self.batch
        }
        .min(MAX_BATCH);
        self.vertices = self
            .vertices
            .wrapping_add_signed(words[GAINED].cast_signed().into());
        self.vertex_updates += steps * self.vertices;
        Ok(steps)
    }
}

fn check_size(hoop: &Hoop) -> Result<()> {
    match hoop.vertices.len() {
        count @ MAX_VERTICES.. if !hoop.is_rigid => Err(Error::Gpu(format!(
            "cell {} has {count} vertices, and the GPU takes {MAX_VERTICES}",
            hoop.id
        ))),
        _ => Ok(()),
    }
}
