//! The mechanics of a tiling. A step moves the points, turns the headings and lets cells change neighbors. After the life
//! cycle, the forces are computed anew.

use std::sync::Arc;

use glam::DVec2;

use super::advice::Watch;
use super::cell::{Cell, CellColumns, Load};
use super::motion::{Medium, Motion};
use super::pacing::Pacing;
use super::state::{FlipRules, State, Topology};
use super::tensions::Tensions;
use super::vertex::{self, Vertex};
use super::voronoi::{self, Voronoi};
use super::{heading, measures};
use crate::cells::shapes::Shape;
use crate::cells::{Cells, DivisionAxis, Event, Measures, Site, Wanted};
use crate::config::{Format, Method, Time};
use crate::error::{Diagnostic, Error, Result, brief};
use crate::formats::sections::{Label, Sections, require};
use crate::frame::{Frame, Table};
use crate::geometry::{Domain, Twins, polygon, spatial_order};
use crate::mechanics::{Advanced, Entrant, Fork, Horizon, Mechanics, STEPS, Slots, Warnings};
use crate::parallel;
use crate::stepping::{Evaluations, Pace, Step, Taken};

/// Steps between two sorts of the cells in memory.
const SORT_STEPS: u64 = 200;
/// A cut through a bent cell may leave it and enter it again, so a division at random tries so many.
const CUTS_TRIED: usize = 8;
/// A cell that a branch adds tries so many places, up to a cell's size from its own.
const PLACES_TRIED: u32 = 64;
/// Shrinking stops at this share of the mean area, since a target area must stay positive.
const LEAST_TARGET_SHARE: f64 = 1e-6;
/// Under FIRE, a flipped side rests for the steps so far over this, so that a minimization outlasts one that flips to and fro.
const FIRE_REST_DIVISOR: u64 = 4;

const TILING: Label = Label::new("tiling", 1);
const FIRE: Label = Label::new("tiling.fire", 1);
const AUTO: Label = Label::new("tiling.auto", 1);

/// What a scene fixes for a run of a tiling.
pub struct Settings {
    /// The periodic box.
    pub domain: Domain,
    /// The section `[time]`.
    pub time: Time,
    /// The section `[medium]`.
    pub medium: Medium,
    /// The line tensions.
    pub tensions: Tensions,
    /// Whether, of two short sides that share a corner, the shorter flips.
    pub flips_shortest_first: bool,
    /// Where the cells' properties are in the table.
    pub columns: CellColumns,
    /// By type, whether daughters share their mother's target area.
    pub daughters_share: Vec<bool>,
    /// By type, the targets and the headings of its source's cells.
    pub entrants: Vec<Vec<Cell>>,
    /// What the frames hold.
    pub formats: Vec<Format>,
    /// Whether it is the corners that move.
    pub has_corners: bool,
}

/// A run's Voronoi or vertex tissue.
pub struct Tiling {
    pub(super) settings: Arc<Settings>,
    pub(super) topology: Box<dyn Topology>,
    pub(super) state: State,
    pub(super) motion: Motion,
    pub(super) now: f64,
    slots: Slots,
    pace: Pace,
    pub(super) pacing: Pacing,
    pub(super) watch: Watch,
    pub(super) warnings: Warnings,
}

impl Tiling {
    /// The first state, with its forces and its first velocities.
    pub fn start(
        settings: Arc<Settings>,
        topology: Box<dyn Topology>,
        state: State,
        cells: &Cells,
        seed: u64,
    ) -> Result<Self> {
        let mut tiling = Self::new(settings, topology, state);
        tiling.sort();
        tiling.compute_forces(cells, 0)?;
        tiling.motion.warm(&mut tiling.state, seed);
        for (cell, load) in tiling.state.cells.iter_mut().zip(&tiling.state.loads) {
            cell.start = load.center;
        }
        Ok(tiling)
    }

    /// The state that was saved with these cells.
    pub fn restore(
        settings: Arc<Settings>,
        cells: &Cells,
        sections: &mut Sections,
    ) -> Result<Self> {
        let (mut state, now): (State, f64) = sections.take(TILING)?;
        state.tensions = settings.tensions.clone();
        let rows = Slots::rows(cells, state.cells.iter().map(|cell| cell.id))?;
        for (cell, row) in state.cells.iter_mut().zip(rows) {
            settings.columns.repack(cell, cells, row);
        }
        state.follow_traits(cells);
        let size = settings.domain.size.truncate();
        require(state.is_sound(size), "the cells' shapes")?;
        let topology: Box<dyn Topology> = if settings.has_corners {
            Box::new(sections.take::<Vertex>(vertex::SECTION)?)
        } else {
            Box::new(sections.take::<Voronoi>(voronoi::SECTION)?)
        };
        require(topology.fits(&state), "how the cells join")?;
        let mut tiling = Self {
            now,
            pace: sections.take(STEPS)?,
            ..Self::new(settings, topology, state)
        };
        tiling.motion.fire = sections.take(FIRE)?;
        require(tiling.motion.is_sound(), "the minimization")?;
        if tiling.settings.time.method == Method::Auto {
            tiling.pacing = sections.take(AUTO)?;
            require(tiling.pacing.is_sound(), "the step before")?;
        }
        Ok(tiling)
    }

    /// The tissue that another scene has saved, with the `added` cells at about their places.
    pub fn branch(
        settings: Arc<Settings>,
        topology: Box<dyn Topology>,
        cells: &Cells,
        sections: &mut Sections,
        added: Vec<(Cell, DVec2)>,
        fork: &Fork,
    ) -> Result<Self> {
        let (mut state, _): (State, f64) = sections.take(TILING)?;
        state.tensions = settings.tensions.clone();
        let mut tiling = Self {
            now: fork.done.time(),
            ..Self::new(settings, topology, state)
        };
        for row in 0..fork.kept {
            tiling.repack(cells, row)?;
        }
        for cell in &mut tiling.state.cells {
            cell.resize(cell.target_area * fork.volume_factors[cells.row(cell.id)]);
        }
        tiling.compute_forces(cells, fork.done.number)?;
        // This puts the guard against crossings on watch, as it is in a step.
        tiling.topology.begin_move(&tiling.state);
        tiling.topology.end_move(&mut tiling.state);
        for ((cell, place), row) in added.into_iter().zip(fork.kept..) {
            let center = tiling.open_near(place, cells, row, fork.done)?;
            tiling.push(cell, center, cells, row);
        }
        tiling.compute_forces(cells, fork.done.number)?;
        if fork.has_new_method {
            tiling.motion.warm(&mut tiling.state, fork.done.seed);
        }
        Ok(tiling)
    }

    /// Makes room for the cell of a row, as near a place as there is any, and returns its center.
    fn open_near(&mut self, place: DVec2, cells: &Cells, row: usize, step: Step) -> Result<DVec2> {
        let mut stream = step.stream("place", cells.id(row));
        for attempt in 0..PLACES_TRIED {
            let distance = self.state.cell_size() * f64::from(attempt) / f64::from(PLACES_TRIED);
            let place = place + stream.direction(2).truncate() * distance;
            if let Some(center) = self.topology.insert(&mut self.state, place) {
                return Ok(center);
            }
        }
        let name = &cells.kind_of(row).name;
        let error = Diagnostic::new(format!("the tissue has no room for all cells of `{name}`"));
        let help = "add fewer, or let them enter from a `source`, which waits for room";
        Err(error.help(help).into())
    }

    /// Adds the cell of a row, for which the topology has made room about `center`.
    fn push(&mut self, mut cell: Cell, center: DVec2, cells: &Cells, row: usize) {
        cell.start = center;
        self.settings.columns.repack(&mut cell, cells, row);
        self.slots.put(cell.id, self.state.cells.len());
        self.state.cells.push(cell);
        self.state.loads.push(Load {
            center,
            ..Load::default()
        });
    }

    fn new(settings: Arc<Settings>, topology: Box<dyn Topology>, state: State) -> Self {
        Self {
            motion: Motion::new(settings.time, settings.medium),
            settings,
            topology,
            state,
            now: 0.0,
            slots: Slots::default(),
            pace: Pace::default(),
            pacing: Pacing::default(),
            watch: Watch::default(),
            warnings: Warnings::default(),
        }
    }

    fn sort(&mut self) {
        let state = &mut self.state;
        let domain = self.settings.domain;
        let order = spatial_order(state.cells.len(), |slot| {
            domain.wrapped(state.loads[slot].center.extend(0.0))
        });
        self.topology.permute(state, &order);
        parallel::permute(&mut state.cells, &order);
        parallel::permute(&mut state.loads, &order);
        self.slots.clear();
    }

    fn compute_forces(&mut self, cells: &Cells, step: u64) -> Result<()> {
        self.state.follow_traits(cells);
        let Err(Twins(pair)) = self.topology.compute_forces(&mut self.state) else {
            return Ok(());
        };
        let [first, second] = pair.map(|slot| self.state.cells[slot].id);
        Err(Error::Simulation(format!(
            "in step {step}, cells {first} and {second} came to the same place: lower `time.dt`"
        )))
    }

    /// Moves the points, and returns the step with the length that it had.
    fn move_points(&mut self, mut step: Step) -> Result<Step> {
        match self.settings.time.method {
            Method::Srfe => {
                let taken = self
                    .motion
                    .adapt(&mut *self.topology, &mut self.state, step);
                // One pass for the velocities, and one for their change.
                return self.record(step, taken, 2.0);
            }
            Method::Auto => {
                let taken = Taken {
                    dt: self.choose_dt(step),
                    ..Taken::default()
                };
                step = self.record(step, taken, 1.0)?;
            }
            _ => {}
        }
        self.check_oscillation(step);
        let leapers = self.motion.drift(&*self.topology, &mut self.state, step);
        self.check_leaps(&leapers, step).map(|()| step)
    }

    /// Lists a step that chose its length and took so many passes for `forces`, and returns it with
    /// that length.
    fn record(&mut self, step: Step, taken: Taken, forces: f64) -> Result<Step> {
        let evaluations = Evaluations {
            forces,
            jacobians: 0.0,
        };
        match self.pace.record(step, taken, evaluations) {
            Some(end) => Ok(step.between(self.now, end)),
            None => Err(Error::Simulation(format!(
                "in step {}, the step has collapsed to {}: raise `time.accuracy`",
                step.number,
                brief(taken.dt)
            ))),
        }
    }

    fn site(&self, center: DVec2, target_area: f64) -> Site {
        Site {
            position: self.settings.domain.wrapped(center.extend(0.0)),
            size: target_area,
        }
    }

    fn site_of(&self, slot: usize) -> Site {
        self.site(
            self.state.loads[slot].center,
            self.state.cells[slot].target_area,
        )
    }

    /// Takes the cell of a slot out of the tiling, and returns where it was. The last cell then has that slot.
    fn remove_slot(&mut self, slot: usize) -> Option<Site> {
        if !self.topology.remove(&mut self.state, slot) {
            return None;
        }
        let site = self.site_of(slot);
        self.slots.forget(self.state.cells.swap_remove(slot).id);
        self.state.loads.swap_remove(slot);
        if let Some(moved) = self.state.cells.get(slot) {
            self.slots.put(moved.id, slot);
        }
        Some(site)
    }

    /// Cuts the cell of a slot in two, and returns whether there was a sound cut.
    fn cut(&mut self, slot: usize, axis: DivisionAxis, step: Step) -> bool {
        let chosen = match axis {
            DivisionAxis::Random => None,
            DivisionAxis::Given(axis) => Some(axis.truncate()),
            DivisionAxis::Long => {
                self.topology
                    .present_corners(&self.state, slot)
                    .and_then(|mut corners| {
                        let centroid = polygon::centroid(&corners);
                        for corner in &mut corners {
                            *corner -= centroid;
                        }
                        polygon::long_axis(&corners)
                    })
            }
        };
        if let Some(axis) = chosen {
            return self.topology.divide(&mut self.state, slot, axis);
        }
        let mut stream = step.stream("division axis", self.state.cells[slot].id);
        (0..CUTS_TRIED).any(|_| {
            self.topology
                .divide(&mut self.state, slot, stream.direction(2).truncate())
        })
    }
}

impl Mechanics for Tiling {
    fn advance(&mut self, cells: &mut Cells, step: Step, _horizon: Horizon) -> Result<Advanced> {
        self.topology.begin_move(&self.state);
        let step = self.move_points(step)?;
        self.now = step.time();
        heading::turn(&mut self.state.cells, step);
        let is_minimizing = self.settings.time.method == Method::Fire;
        let least_rest = if is_minimizing {
            step.number / FIRE_REST_DIVISOR
        } else {
            0
        };
        let rules = FlipRules {
            least_rest,
            is_shortest_first: self.settings.flips_shortest_first,
        };
        let crushed = self.topology.rearrange(&mut self.state, step.number, rules);
        // From the end, so that a removal moves none of the others.
        for slot in crushed.into_iter().rev() {
            let row = cells.row(self.state.cells[slot].id);
            if let Some(site) = self.remove_slot(slot) {
                cells.remove(row, Event::Death, site, step);
            }
        }
        let held = self.topology.end_move(&mut self.state);
        self.motion.brake(&mut self.state, &held.offsets, step.dt);
        self.check_held(held.cells, step)?;
        Ok(Advanced::through(step))
    }

    fn update(&mut self, cells: &mut Cells, step: Step) -> Result<Option<&'static str>> {
        if step.number.is_multiple_of(SORT_STEPS) {
            self.sort();
        }
        self.compute_forces(cells, step.number)?;
        self.motion.kick(&mut self.state, step.dt);
        let time = &self.settings.time;
        let is_at_rest =
            time.method == Method::Fire && Motion::largest_force(&self.state) <= time.tolerance;
        Ok(is_at_rest.then_some("no force is above `time.tolerance`"))
    }

    fn measure(&mut self, _cells: &mut Cells, wanted: Wanted) -> Result<Measures> {
        Ok(measures::sense(self, wanted))
    }

    fn shapes(&mut self, _side: f64) -> Result<Option<Vec<Shape>>> {
        Ok(Some(measures::shapes(self)))
    }

    fn columns(&mut self, cells: &Cells) -> Result<Table> {
        Ok(measures::columns(self, cells))
    }

    /// The box keeps its size, so growth raises the pressure.
    fn grow(&mut self, cells: &Cells, gains: &[f64]) -> Result<bool> {
        let least = LEAST_TARGET_SHARE * self.state.cell_size().powi(2);
        parallel::update(&mut self.state.cells, |_, cell| {
            let row = cells.row(cell.id);
            if gains[row] != 0.0 {
                cell.resize((cell.target_area + gains[row]).max(least.min(cell.target_area)));
                self.settings.columns.keep_perimeter(cell, cells, row);
            }
        });
        Ok(false)
    }

    fn divide(
        &mut self,
        cells: &mut Cells,
        row: usize,
        axis: DivisionAxis,
        step: Step,
    ) -> Result<bool> {
        let slot = self.slot(cells.id(row));
        if !self.cut(slot, axis, step) {
            self.warn_of_missed_division(slot);
            return Ok(false);
        }
        let mut daughter = self.state.cells[slot];
        if self.settings.daughters_share[usize::from(daughter.kind)] {
            daughter.resize(daughter.target_area / 2.0);
            self.check_daughter(&daughter);
        }
        let load = self.state.loads[slot];
        let daughter_site = self.site(load.center, daughter.target_area);
        let [first, second] = cells.divide(row, self.site_of(slot), [daughter_site; 2], step);
        self.slots.forget(daughter.id);
        self.state.cells[slot] = daughter;
        self.state.cells.push(daughter);
        self.state.loads.push(load);
        for (slot, row) in [(slot, first), (self.state.cells.len() - 1, second)] {
            self.settings
                .columns
                .repack(&mut self.state.cells[slot], cells, row);
            self.slots.put(cells.id(row), slot);
        }
        Ok(true)
    }

    fn remove(&mut self, cells: &Cells, row: usize) -> Result<Option<Site>> {
        let id = cells.id(row);
        let slot = self.slot(id);
        let site = if self.topology.shrink(&mut self.state, slot) {
            self.remove_slot(slot)
        } else {
            None
        };
        if site.is_none() {
            let time = brief(self.now);
            let cause = if self.settings.has_corners {
                "cannot shrink to a corner, since it or a neighbor is `fixed`, a neighbor has only \
                 three sides, its neighbors are too bent, or too few cells are left for the box"
            } else {
                "is the last, and the box cannot be empty"
            };
            self.warnings.once("staying", || {
                format!(
                    "at time {time}, cell {id} is due to go but {cause}. It goes as soon as it can."
                )
            });
        }
        Ok(site)
    }

    fn insert(&mut self, cells: &mut Cells, entrant: Entrant, step: Step) -> Result<bool> {
        let Entrant {
            kind,
            index,
            position,
        } = entrant;
        let Some(center) = self.topology.insert(&mut self.state, position.truncate()) else {
            return Ok(false);
        };
        let cell = self.settings.entrants[usize::from(kind)][index];
        let row = cells.enter(kind, index, self.site(center, cell.target_area), step);
        self.push(cell, center, cells, row);
        Ok(true)
    }

    /// The cell keeps its target area, and takes on the shape index of its row.
    fn repack(&mut self, cells: &Cells, row: usize) -> Result<Site> {
        let slot = self.slot(cells.id(row));
        let columns = &self.settings.columns;
        let cell = &mut self.state.cells[slot];
        cell.target_perimeter = cells.get(columns.shape_index, row) * cell.target_area.sqrt();
        columns.repack(cell, cells, row);
        Ok(self.site_of(slot))
    }

    fn slot(&mut self, id: u32) -> usize {
        self.slots
            .find(id, self.state.cells.iter().map(|cell| cell.id))
    }

    fn frame(&mut self, cells: &Cells) -> Result<Frame> {
        self.check_tangles();
        Ok(Frame {
            steps: self.pace.take_table(),
            ..measures::frame(self, cells)
        })
    }

    fn save(&mut self, sections: &mut Sections) -> Result<()> {
        sections.put(TILING, &(&self.state, self.now));
        sections.put(FIRE, &self.motion.fire);
        sections.put(STEPS, &self.pace);
        if self.settings.time.method == Method::Auto {
            sections.put(AUTO, &self.pacing);
        }
        self.topology.save(sections);
        Ok(())
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.take()
    }
}
