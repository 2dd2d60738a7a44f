//! The state of a run of hoops, on either back end.

use fearless_simd::Level;
use rayon::prelude::*;

use super::cpu::{self, Cpu};
use super::gpu::{self, Gpu};
use super::hoop::Hoop;
use super::lineage::Lineage;
use super::measures;
use super::rules::Rules;
use crate::backend::Engine;
use crate::config::Format;
use crate::error::{Result, brief};
use crate::frame::Frame;
use crate::geometry::polygon;
use crate::mechanics::{Model, Stride, Work, decode, encode};
use crate::stepping::Step;

/// The CPU reports back after about so many updates of a vertex.
const STRIDE_UPDATES: u64 = 500_000;

#[derive(Clone)]
pub struct Settings {
    pub rules: Rules,
    pub type_names: Vec<String>,
    pub formats: Vec<Format>,
}

enum State {
    Cpu(Box<Cpu>),
    Gpu(Box<Gpu>),
}

impl State {
    fn new(hoops: Vec<Hoop>, rules: &Rules, engine: &Engine) -> Result<Self> {
        Ok(match engine {
            Engine::Cpu(level) => Self::Cpu(Cpu::new(level.token(), hoops, rules).into()),
            Engine::Gpu { device, .. } => Self::Gpu(Gpu::new(device, hoops, rules)?.into()),
        })
    }
}

pub struct Ensemble {
    settings: Settings,
    state: State,
    lineage: Lineage,
    time: f64,
    /// On the CPU.
    vertex_updates: u64,
}

impl Ensemble {
    pub fn start(settings: Settings, hoops: Vec<Hoop>, engine: &Engine) -> Result<Self> {
        let lineage = Lineage::new(hoops.len() as u32);
        let state = State::new(hoops, &settings.rules, engine)?;
        Ok(Self {
            settings,
            state,
            lineage,
            time: 0.0,
            vertex_updates: 0,
        })
    }

    /// Each back end's own part makes it go on exactly. The other starts from the hoops alone.
    pub fn restore(settings: Settings, saved: &[u8], engine: &Engine) -> Result<Self> {
        let (hoops, lineage, time, on_cpu, on_gpu): (
            Vec<Hoop>,
            _,
            _,
            Option<cpu::Saved>,
            Option<gpu::Saved>,
        ) = decode(saved)?;
        let state = match (engine, on_cpu) {
            (Engine::Cpu(level), Some(saved)) => {
                State::Cpu(Cpu::restore(level.token(), hoops, saved, &settings.rules).into())
            }
            _ => State::new(hoops, &settings.rules, engine)?,
        };
        let mut ensemble = Self {
            settings,
            state,
            lineage,
            time,
            vertex_updates: 0,
        };
        if let (State::Gpu(gpu), Some(saved)) = (&mut ensemble.state, on_gpu) {
            gpu.restore(saved)?;
        }
        Ok(ensemble)
    }

    fn hoops(&self) -> impl Iterator<Item = &Hoop> {
        let hoops = match &self.state {
            State::Cpu(cpu) => &cpu.hoops,
            State::Gpu(gpu) => &gpu.hoops,
        };
        hoops.iter().filter(|hoop| !hoop.is_gone())
    }
}

impl Model for Ensemble {
    fn advance(&mut self, first: Step, most: u64) -> Result<Stride> {
        let rules = &self.settings.rules;
        let lineage = &mut self.lineage;
        let steps = match &mut self.state {
            State::Gpu(gpu) => gpu.advance(rules, lineage, first, most)?,
            State::Cpu(cpu) => {
                let mut steps = 0;
                let goal = self.vertex_updates + STRIDE_UPDATES;
                let mut is_left = true;
                while steps < most && self.vertex_updates < goal && is_left {
                    let step = Step {
                        number: first.number + steps,
                        ..first
                    };
                    cpu.reshape(rules, lineage, step);
                    cpu.integrate(rules, step)?;
                    self.vertex_updates += cpu
                        .hoops
                        .iter()
                        .map(|hoop| hoop.vertices.len() as u64)
                        .sum::<u64>();
                    is_left = cpu
                        .hoops
                        .iter()
                        .any(|hoop| !hoop.is_rigid && !hoop.is_gone());
                    steps += 1;
                }
                steps
            }
        };
        self.time = Step {
            number: first.number + steps - 1,
            ..first
        }
        .time();
        Ok(Stride {
            steps,
            time: None,
            ending: self
                .hoops()
                .all(|hoop| hoop.is_rigid)
                .then_some("no soft hoop is left"),
        })
    }

    fn frame(&mut self) -> Result<Frame> {
        let Settings {
            rules,
            type_names,
            formats,
        } = &self.settings;
        let mut frame = |cpu: &mut Cpu| {
            let is_tangled = |hoop: &&Hoop| polygon::self_crossing(&hoop.corners()).is_some();
            if let Some(id) = cpu
                .hoops
                .par_iter()
                .filter(is_tangled)
                .map(|hoop| hoop.id)
                .min()
            {
                let help = "raise `repulsion` or `thickness`, or slow the hoops with more `viscous_damping`";
                let time = brief(self.time);
                self.lineage.warnings.once("tangle", || {
                    format!("at time {time}, the outline of cell {id} crosses itself: {help}.")
                });
            }
            measures::frame(cpu, rules, self.time, type_names, formats)
        };
        let frame = match &mut self.state {
            State::Cpu(cpu) => frame(cpu),
            State::Gpu(gpu) => frame(&mut Cpu::new(Level::new(), gpu.snapshot(rules)?, rules)),
        };
        Ok(Frame {
            events: self.lineage.events.take_table(2, "target_area"),
            ..frame
        })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        Ok(match &mut self.state {
            State::Cpu(cpu) => encode(&(
                &cpu.hoops,
                &self.lineage,
                self.time,
                Some(cpu.save()),
                None::<gpu::Saved>,
            )),
            State::Gpu(gpu) => encode(&(
                gpu.snapshot(&self.settings.rules)?,
                &self.lineage,
                self.time,
                None::<cpu::Saved>,
                gpu.save()?,
            )),
        })
    }

    fn cells(&self) -> usize {
        self.hoops().count()
    }

    fn work(&self) -> Work {
        match &self.state {
            State::Cpu(_) => Work {
                vertex_updates: self.vertex_updates,
                ..Work::default()
            },
            State::Gpu(gpu) => gpu.work(),
        }
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.lineage.warnings.unheard)
    }
}
