//! Hands steps to the device, and reads its answer.

use std::time::Instant;

use super::super::rules::Rules;
use super::super::stability;
use super::packing::HoopUpdate;
use super::sensing::Readback;
use super::shaders::{
    self, HALT, Invocations, Record, STAGES, STEPS, Stage, UNSTABLE_HOOP, UPDATE_WORDS,
    UPDATES_START, VERTEX_CHANGE,
};
use super::{Buffers, Gpu, HostTask, WORD_BYTES, tables};
use crate::cells::Wanted;
use crate::error::Result;
use crate::gpu::rows_of;
use crate::stepping::Step;

/// The stages of one step.
pub(super) const STEP: [Stage; 6] = [
    Stage::Gate,
    Stage::Remodel,
    Stage::Bin,
    Stage::Contact,
    Stage::Advance,
    Stage::Sums,
];
/// The stages that halt the device before a step in which outlines may fuse.
const FUSION_CHECK: [Stage; 4] = [Stage::Gate, Stage::Bin, Stage::Probe, Stage::Unbin];

/// The stages after the last step, with those that measure what an update wants.
fn last_stages(wanted: Option<Wanted>) -> &'static [Stage] {
    use Stage::*;
    match wanted {
        Some(wanted) if wanted.contacts => &[Updates, Open, Bin, Touches, Unbin, ContactRecords],
        Some(wanted) if wanted.bodies => &[Updates, Open, Records],
        _ => &[Updates],
    }
}

impl Gpu {
    /// Compiles those of these stages that have not been.
    pub(super) fn compile(&mut self, stages: &[Stage], rules: &Rules) {
        for &stage in stages {
            self.kernels[stage as usize].get_or_insert_with(|| {
                let (name, ..) = STAGES[stage as usize];
                self.device.kernel(
                    name,
                    &shaders::source(stage, &tables::given_adhesion(&rules.adhesions)),
                )
            });
        }
    }

    /// Submits up to `most` steps, and returns how many the device took before it halted. `is_checked` says that the host
    /// has just searched for fusions. If all `most` are taken, what is `wanted` comes back with them.
    pub(super) fn submit(
        &mut self,
        rules: &Rules,
        first: Step,
        most: u64,
        is_checked: bool,
        wanted: Option<Wanted>,
    ) -> Result<u64> {
        let slots = self.uniform.slot_count;
        let at_once = self.batch.steps(slots);
        let planned = most.min(if wanted.is_some() {
            self.batch.steps_in_a_row(slots)
        } else {
            at_once
        });
        let wanted = wanted.filter(|_| planned == most);
        let can_fuse = rules.fusion_threshold > 0.0;
        let fusion_check = if can_fuse { &FUSION_CHECK[..] } else { &[] };
        self.compile(fusion_check, rules);
        self.compile(last_stages(wanted), rules);
        let hoop_count = self.hoops.len();
        let record_bytes = wanted
            .filter(|wanted| wanted.bodies)
            .map_or(0, |_| hoop_count * size_of::<Record>());
        self.prepare_buffers(rules, first, record_bytes)?;

        let of_step = |step: u64| {
            fusion_check
                .iter()
                .filter(move |_| step > 0 || !is_checked)
                .chain(&STEP)
        };
        let clock = Instant::now();
        let mut start = 0;
        while planned - start > at_once {
            self.device
                .submit(self.encode((start..start + at_once).flat_map(of_step)))?;
            start += at_once;
        }
        let encoder = self.encode(
            (start..planned)
                .flat_map(of_step)
                .chain(last_stages(wanted)),
        );
        let Buffers {
            control,
            hoops,
            records,
            ..
        } = &self.buffers;
        let all = 0..control.size() as usize / WORD_BYTES;
        let (words, readback) = match wanted {
            Some(wanted) => {
                let header_words = hoop_count * size_of::<shaders::Hoop>() / WORD_BYTES;
                let parts = [
                    (control, all),
                    (hoops, 0..header_words),
                    (records, 0..record_bytes / WORD_BYTES),
                ];
                let [words, headers, records] = self.device.read(encoder, parts)?;
                let readback = Readback {
                    headers: bytemuck::pod_collect_to_vec(&headers),
                    records: bytemuck::pod_collect_to_vec(&records),
                    has_contacts: wanted.contacts,
                };
                (words, Some(readback))
            }
            None => self
                .device
                .read(encoder, [(control, all)])
                .map(|[words]| (words, None))?,
        };
        let seconds = clock.elapsed().as_secs_f64();

        let steps = u64::from(words[STEPS]);
        if let Some(index) = (words[UNSTABLE_HOOP] as usize).checked_sub(1) {
            let step = first.number + steps - 1;
            return Err(stability::blow_up(
                &self.hoops[index],
                rules,
                step,
                first.dt,
            ));
        }
        if words[HALT] != 0 {
            self.host_task = Some(requested_task(&words, can_fuse));
        }
        self.readback = readback.filter(|_| steps == most);
        self.batch.learn(planned, steps, slots, seconds);
        self.vertices = self
            .vertices
            .wrapping_add_signed(words[VERTEX_CHANGE].cast_signed().into());
        self.vertex_updates += steps * self.vertices;
        Ok(steps)
    }

    /// Fills the buffers that steps from `first` on start with, and binds all kernels.
    fn prepare_buffers(&mut self, rules: &Rules, first: Step, record_bytes: usize) -> Result<()> {
        let device = &self.device;
        if std::mem::take(&mut self.are_tables_stale) {
            let contents = tables::contents(&rules.adhesions, &self.hoops);
            device.upload(&mut self.buffers.tables, &contents, "the adhesions")?;
        }
        device.reserve(
            &mut self.buffers.records,
            record_bytes,
            "the hoops' measures",
        )?;
        let uniform = shaders::Rules {
            first_step: first.number as u32,
            ..self.uniform
        };
        let buffers = &self.buffers;
        device.write(&buffers.rules, 0, &[uniform]);
        device.write(&buffers.control, 0, &[0_u32; UPDATES_START]);
        let bindings = [
            (0, &buffers.rules),
            (1, &buffers.control),
            (2, &buffers.hoops),
            (3, &buffers.vertices),
            (4, &buffers.chains),
            (5, &buffers.contact_forces),
            (6, &buffers.tables),
            (7, &buffers.records),
        ];
        for (stage, kernel) in self.kernels.iter_mut().enumerate() {
            let count = bindings.len() - usize::from(stage < Stage::Records as usize);
            kernel
                .iter_mut()
                .for_each(|kernel| device.bind(kernel, &bindings[..count]));
        }
        Ok(())
    }

    /// The commands that run these stages, which have been compiled.
    fn encode<'a>(&self, stages: impl Iterator<Item = &'a Stage>) -> wgpu::CommandEncoder {
        let dispatch = |&stage: &Stage| {
            let (_, _, over) = STAGES[stage as usize];
            let invocations = match over {
                Invocations::One => 1,
                Invocations::Hoops => self.uniform.hoop_count,
                Invocations::Slots => self.uniform.slot_count,
            };
            let workgroups = invocations.div_ceil(over as u32) as usize;
            let kernel = self.kernels[stage as usize].as_ref();
            (
                kernel.expect("a stage is compiled before it runs"),
                rows_of(workgroups),
            )
        };
        let mut encoder = self.device.encoder();
        self.device.run(&mut encoder, stages.map(dispatch));
        encoder
    }
}

/// The task that a halted device leaves for the host, from the words of its buffer `control`.
fn requested_task(words: &[u32], can_fuse: bool) -> HostTask {
    match words[UPDATES_START..].get(..words[UPDATE_WORDS] as usize) {
        Some(updates) if !can_fuse => HostTask::Reshape(HoopUpdate::parse_all(updates)),
        // The updates did not fit in the buffer, or the host must search for a fusion.
        _ => HostTask::ReshapeAll,
    }
}
