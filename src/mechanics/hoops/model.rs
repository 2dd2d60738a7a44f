//! The mechanics of hoops, on either back end.

use std::sync::Arc;

use fearless_simd::Level;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cpu::{self, Cpu};
use super::gpu::{self, Gpu};
use super::hoop::Hoop;
use super::material::MaterialColumns;
use super::measures;
use super::placement::Shape;
use super::population::Entrants;
use super::remodel::remodel;
use super::reshaping::Reshaper;
use super::rules::Rules;
use super::tangles;
use crate::backend::Engine;
use crate::cells::{Cells, DivisionAxis, Measures, Site, Wanted, shapes};
use crate::config::Format;
use crate::error::Result;
use crate::formats::sections::{Label, Sections, require};
use crate::frame::{Frame, Table};
use crate::mechanics::{Advanced, Entrant, Horizon, Mechanics, Slots, Warnings, Work};
use crate::stepping::Step;

/// On the CPU, `advance` returns after about this many updates of a vertex.
const BATCH_UPDATES: u64 = 500_000;

const HOOPS: Label = Label::new("hoops", 1);
const ON_CPU: Label = Label::new("hoops.cpu", 1);
const ON_GPU: Label = Label::new("hoops.gpu", 1);

/// What a scene fixes for a run of hoops.
pub struct Settings {
    /// The parameters that all hoops share.
    pub rules: Rules,
    /// Where the hoops' properties are in the table of cells.
    pub columns: MaterialColumns,
    /// The hoops that each type's source will add, by type.
    pub entrants: Vec<Entrants>,
    /// What the frames hold.
    pub formats: Vec<Format>,
}

/// The section `hoops`, which either back end can go on from.
#[derive(Serialize, Deserialize)]
struct Saved<H> {
    hoops: H,
    time: f64,
}

enum Backend {
    Cpu(Box<Cpu>),
    Gpu(Box<Gpu>),
}

impl Backend {
    fn new(hoops: Vec<Hoop>, rules: &Rules, engine: &Engine) -> Result<Self> {
        Ok(match engine {
            Engine::Cpu(level) => Self::Cpu(Cpu::new(level.token(), hoops, rules).into()),
            Engine::Gpu { device, .. } => Self::Gpu(Gpu::new(device, hoops, rules)?.into()),
        })
    }

    /// The host's list, with the hoops that have gone. On a GPU only the ids and the properties in
    /// it are current.
    fn hoops(&self) -> &[Hoop] {
        match self {
            Self::Cpu(cpu) => &cpu.hoops,
            Self::Gpu(gpu) => &gpu.hoops,
        }
    }

    /// Makes the host's list current, so that it can be read and changed.
    fn fetch_to_host(&mut self, rules: &Rules) -> Result<&mut Vec<Hoop>> {
        match self {
            Self::Cpu(cpu) => Ok(&mut cpu.hoops),
            Self::Gpu(gpu) => gpu.fetch_to_host(rules).map(|()| &mut gpu.hoops),
        }
    }

    /// Lets `edit` change the properties and the target area of each living hoop. It must not look at the vertices.
    fn edit(&mut self, rules: &Rules, edit: impl Fn(&mut Hoop)) -> Result<()> {
        if let Self::Gpu(gpu) = self
            && gpu.edit_in_place(rules, &edit)
        {
            return Ok(());
        }
        let hoops = self.fetch_to_host(rules)?;
        hoops
            .iter_mut()
            .filter(|hoop| !hoop.is_gone())
            .for_each(edit);
        Ok(())
    }

    /// Calls `read` with the present hoops and the CPU's lists of their contacts, and changes no
    /// later step.
    fn inspect<T>(&mut self, rules: &Rules, read: impl FnOnce(&mut Cpu) -> T) -> Result<T> {
        Ok(match self {
            Self::Cpu(cpu) => read(cpu),
            Self::Gpu(gpu) => read(&mut Cpu::new(Level::new(), gpu.snapshot(rules)?, rules)),
        })
    }
}

/// A run's hoops.
pub struct Hoops {
    settings: Arc<Settings>,
    backend: Backend,
    /// Valid between two calls of `advance`, which may sort the hoops.
    slots: Slots,
    time: f64,
    /// The updates of a vertex that the CPU has made. The GPU keeps its own count.
    vertex_updates: u64,
    warnings: Warnings,
}

impl Hoops {
    /// Starts a run from these hoops, at time 0.
    pub fn start(settings: Arc<Settings>, hoops: Vec<Hoop>, engine: &Engine) -> Result<Self> {
        let backend = Backend::new(hoops, &settings.rules, engine)?;
        Ok(Self::new(settings, backend, 0.0))
    }

    /// Restores the hoops of a checkpoint. The back end that saved them goes on exactly, from its
    /// own section. The other back end starts from the hoops alone.
    pub fn restore(
        settings: Arc<Settings>,
        cells: &Cells,
        sections: &mut Sections,
        engine: &Engine,
    ) -> Result<Self> {
        let Saved { mut hoops, time }: Saved<Vec<Hoop>> = sections.take(HOOPS)?;
        let on_cpu: Option<cpu::Saved> = sections.take_optional(ON_CPU)?;
        let on_gpu: Option<gpu::Saved> = sections.take_optional(ON_GPU)?;
        repack_all(&mut hoops, &settings, cells)?;
        let mut backend = match (engine, on_cpu) {
            (Engine::Cpu(level), Some(saved)) => {
                require(saved.fits(hoops.len()), "the order of the hoops")?;
                Backend::Cpu(Cpu::restore(level.token(), hoops, saved, &settings.rules).into())
            }
            _ => Backend::new(hoops, &settings.rules, engine)?,
        };
        if let (Backend::Gpu(gpu), Some(mut saved)) = (&mut backend, on_gpu) {
            repack_all(&mut saved.hoops, &settings, cells)?;
            gpu.restore(saved, &settings.rules)?;
        }
        Ok(Self::new(settings, backend, time))
    }

    /// The living hoops of a checkpoint, without their properties.
    pub fn saved_outlines(sections: &mut Sections) -> Result<Vec<Hoop>> {
        let Saved { mut hoops, .. }: Saved<Vec<Hoop>> = sections.take(HOOPS)?;
        hoops.retain(|hoop| !hoop.is_gone());
        Ok(hoops)
    }

    /// Starts a branch at this time, from a hoop for each of the cells.
    pub fn branch(
        settings: Arc<Settings>,
        mut hoops: Vec<Hoop>,
        cells: &Cells,
        time: f64,
        engine: &Engine,
    ) -> Result<Self> {
        repack_all(&mut hoops, &settings, cells)?;
        let backend = Backend::new(hoops, &settings.rules, engine)?;
        Ok(Self::new(settings, backend, time))
    }

    fn new(settings: Arc<Settings>, backend: Backend, time: f64) -> Self {
        Self {
            settings,
            backend,
            slots: Slots::default(),
            time,
            vertex_updates: 0,
            warnings: Warnings::default(),
        }
    }

    /// The index of a living hoop in the host's list, which is made current.
    fn find(&mut self, id: u32) -> Result<usize> {
        let hoops = self.backend.fetch_to_host(&self.settings.rules)?;
        Ok(self.slots.find(id, hoops.iter().map(|hoop| hoop.id)))
    }

    /// Puts a hoop at an index of the host's list, which may be the next new one.
    fn put(&mut self, index: usize, hoop: Hoop) -> Result<()> {
        self.slots.put(hoop.id, index);
        let hoops = self.backend.fetch_to_host(&self.settings.rules)?;
        match hoops.get_mut(index) {
            Some(old) => *old = hoop,
            None => hoops.push(hoop),
        }
        if let Backend::Cpu(cpu) = &mut self.backend {
            cpu.note_change(index);
        }
        Ok(())
    }
}

/// Gives restored hoops their properties. Hoops that follow each other share them again where they
/// can.
fn repack_all(hoops: &mut [Hoop], settings: &Settings, cells: &Cells) -> Result<()> {
    let living = hoops.iter().filter(|hoop| !hoop.is_gone());
    let rows = Slots::rows(cells, living.map(|hoop| hoop.id))?;
    let mut material = Arc::default();
    for (hoop, row) in hoops.iter_mut().filter(|hoop| !hoop.is_gone()).zip(rows) {
        hoop.material = material;
        settings.columns.repack(hoop, cells, row);
        material = Arc::clone(&hoop.material);
    }
    let is_known = |hoop: &Hoop| usize::from(hoop.kind) < settings.entrants.len();
    require(hoops.iter().all(is_known), "the hoops' types")?;
    let is_sound = |hoop: &Hoop| hoop.is_sound(&settings.rules);
    require(hoops.par_iter().all(is_sound), "the hoops' outlines")?;
    Ok(())
}

impl Mechanics for Hoops {
    fn advance(&mut self, cells: &mut Cells, first: Step, horizon: Horizon) -> Result<Advanced> {
        let Settings { rules, columns, .. } = &*self.settings;
        let last_id = cells.last_id();
        let mut reshaper = Reshaper {
            rules,
            columns,
            cells,
            warnings: &mut self.warnings,
            step: first,
        };
        self.slots.clear();
        let steps = match &mut self.backend {
            Backend::Gpu(gpu) => gpu.advance(&mut reshaper, horizon)?,
            Backend::Cpu(cpu) => {
                let goal = self.vertex_updates + BATCH_UPDATES;
                let mut steps = 0;
                let mut must_end = false;
                while steps < horizon.steps && self.vertex_updates < goal && !must_end {
                    reshaper.step.number = first.number + steps;
                    cpu.reshape(&mut reshaper);
                    cpu.integrate(rules, reshaper.step)?;
                    self.vertex_updates += cpu
                        .hoops
                        .iter()
                        .map(|hoop| hoop.vertices.len() as u64)
                        .sum::<u64>();
                    must_end = !cpu.hoops.iter().any(Hoop::is_soft)
                        || horizon.ends_at_births && reshaper.cells.last_id() != last_id;
                    steps += 1;
                }
                steps
            }
        };
        let last_step = Step {
            number: first.number + steps - 1,
            ..first
        };
        self.time = last_step.time();
        Ok(Advanced::through(last_step))
    }

    /// A step takes its forces at its start, so nothing is left to do.
    fn update(&mut self, _cells: &mut Cells, _step: Step) -> Result<Option<&'static str>> {
        if let Backend::Gpu(gpu) = &mut self.backend {
            gpu.end_update();
        }
        Ok(None)
    }

    fn measure(&mut self, cells: &mut Cells, wanted: Wanted) -> Result<Measures> {
        let rules = &self.settings.rules;
        match &mut self.backend {
            Backend::Gpu(gpu) if let Some(measures) = gpu.measures(cells, rules, wanted) => {
                Ok(measures)
            }
            _ if wanted.contacts => self
                .backend
                .inspect(rules, |cpu| measures::sense(cpu, rules, cells)),
            Backend::Cpu(cpu) => Ok(measures::sense_bodies(&cpu.hoops)),
            Backend::Gpu(gpu) => Ok(measures::sense_bodies(&gpu.snapshot(rules)?)),
        }
    }

    fn shapes(&mut self, _side: f64) -> Result<Option<Vec<shapes::Shape>>> {
        Ok(Some(match &mut self.backend {
            Backend::Cpu(cpu) => measures::shapes(&cpu.hoops),
            Backend::Gpu(gpu) => measures::shapes(&gpu.snapshot(&self.settings.rules)?),
        }))
    }

    fn columns(&mut self, cells: &Cells) -> Result<Table> {
        let rules = &self.settings.rules;
        self.backend
            .inspect(rules, |cpu| measures::columns(cpu, rules, cells, self.time))
    }

    fn grow(&mut self, cells: &Cells, gains: &[f64]) -> Result<bool> {
        let grow = |hoop: &mut Hoop| hoop.target_area += gains[cells.row(hoop.id)];
        self.backend
            .edit(&self.settings.rules, grow)
            .map(|()| false)
    }

    fn divide(
        &mut self,
        cells: &mut Cells,
        row: usize,
        axis: DivisionAxis,
        step: Step,
    ) -> Result<bool> {
        let index = self.find(cells.id(row))?;
        let mother = &self.backend.hoops()[index];
        if mother.is_rigid {
            return Ok(false);
        }
        let Settings { rules, columns, .. } = &*self.settings;
        let mut reshaper = Reshaper {
            rules,
            columns,
            cells,
            warnings: &mut self.warnings,
            step,
        };
        let Some([mut first, mut second]) = reshaper.divide(mother, axis) else {
            return Ok(false);
        };
        remodel(&mut first, rules);
        remodel(&mut second, rules);
        self.put(index, first)?;
        self.put(self.backend.hoops().len(), second)?;
        Ok(true)
    }

    fn remove(&mut self, cells: &Cells, row: usize) -> Result<Option<Site>> {
        let index = self.find(cells.id(row))?;
        let mut hoop = self.backend.hoops()[index].clone();
        let site = hoop.take().site();
        self.put(index, hoop)?;
        Ok(Some(site))
    }

    /// The circle must be clear of every outline, and may lie within a rigid one alone, as in a
    /// container.
    fn insert(&mut self, cells: &mut Cells, entrant: Entrant, step: Step) -> Result<bool> {
        let Settings {
            rules,
            columns,
            entrants,
            ..
        } = &*self.settings;
        let entrants = &entrants[usize::from(entrant.kind)];
        let center = entrant.position.truncate();
        let least_distance = entrants.radii[entrant.index] + rules.thickness;
        let is_blocking = |hoop: &Hoop| {
            let clearance = Shape::Exact(hoop.corners()).clearance(center);
            let distance = if hoop.is_rigid {
                clearance.abs()
            } else {
                clearance
            };
            least_distance > distance
        };
        let hoops = self.backend.fetch_to_host(rules)?;
        if hoops
            .par_iter()
            .any(|hoop| !hoop.is_gone() && is_blocking(hoop))
        {
            return Ok(false);
        }
        let index = hoops.len();
        let mut hoop = entrants.hoop(entrant.index, center);
        let row = cells.enter(entrant.kind, entrant.index, hoop.site(), step);
        columns.repack(&mut hoop, cells, row);
        self.put(index, hoop).map(|()| true)
    }

    fn repack(&mut self, cells: &Cells, row: usize) -> Result<Site> {
        let index = self.find(cells.id(row))?;
        let mut hoop = self.backend.hoops()[index].clone();
        self.settings.columns.repack(&mut hoop, cells, row);
        let site = hoop.site();
        self.put(index, hoop).map(|()| site)
    }

    fn repack_all(&mut self, cells: &Cells, rows: &[usize], _time: f64) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let Settings { rules, columns, .. } = &*self.settings;
        self.backend.edit(rules, |hoop| {
            let row = cells.row(hoop.id);
            if rows.binary_search(&row).is_ok() {
                columns.repack(hoop, cells, row);
            }
        })
    }

    fn emptiness(&self, _cells: &Cells) -> Option<&'static str> {
        (!self.backend.hoops().iter().any(Hoop::is_soft)).then_some("no soft hoop is left")
    }

    fn frame(&mut self, cells: &Cells) -> Result<Frame> {
        let Settings { rules, formats, .. } = &*self.settings;
        self.backend.inspect(rules, |cpu| {
            tangles::watch(&cpu.hoops, self.time, &mut self.warnings);
            measures::frame(cpu, rules, cells, self.time, formats)
        })
    }

    fn save(&mut self, sections: &mut Sections) -> Result<()> {
        let time = self.time;
        match &mut self.backend {
            Backend::Cpu(cpu) => {
                sections.put(
                    HOOPS,
                    &Saved {
                        hoops: &cpu.hoops,
                        time,
                    },
                );
                sections.put(ON_CPU, &cpu.save());
            }
            Backend::Gpu(gpu) => {
                sections.put(
                    HOOPS,
                    &Saved {
                        hoops: gpu.snapshot(&self.settings.rules)?,
                        time,
                    },
                );
                if let Some(saved) = gpu.save()? {
                    sections.put(ON_GPU, &saved);
                }
            }
        }
        Ok(())
    }

    fn work(&self) -> Work {
        match &self.backend {
            Backend::Cpu(_) => Work {
                vertex_updates: self.vertex_updates,
                ..Work::default()
            },
            Backend::Gpu(gpu) => gpu.work(),
        }
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.take()
    }
}
