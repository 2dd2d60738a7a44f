//! The mechanics of centers.

use std::sync::Arc;

use glam::{BVec3, DVec3};

use super::cell::{Cell, CellColumns};
use super::forces::{self, Forces};
use super::law::Laws;
use super::measures;
use super::stepping::{Clock, Swings};
use crate::cells::{Cells, DivisionAxis, Measures, Site, Wanted};
use crate::config::{Format, Method, Time};
use crate::error::{Error, Result, brief};
use crate::formats::sections::Sections;
use crate::frame::{Frame, Table};
use crate::geometry::{Domain, spatial_order};
use crate::mechanics::{Advanced, Entrant, Horizon, Mechanics, Slots, Warnings};
use crate::parallel::{self, permute_end};
use crate::stepping::{Pace, Span, Step, largest};

/// In radii a relaxation time. Slower speeds are rounding, which an endless step would blow up.
const REST: f64 = 1e-9;
/// A speed from which on a force law counts as infinite.
const MAX_SPEED: f64 = 1e100;
/// Cells are sorted anew once one id in so many has been issued since the last sort.
const SORT_DIVISOR: u32 = 4;

/// What a scene fixes for a run of centers.
pub struct Settings {
    /// The box, or open space.
    pub domain: Domain,
    /// The force between any two cells.
    pub laws: Laws,
    /// Whether each cell has a size of its own.
    pub has_sizes: bool,
    /// Whether any cell may come to have a heading.
    pub has_headings: bool,
    /// What holds for each type's cells.
    pub kinds: Vec<Kind>,
    /// Where the cells' properties are in the table.
    pub columns: CellColumns,
    /// The longest step in which noise is followed, as the forces allow it.
    pub noise_dt: f64,
    /// The section `[time]`.
    pub time: Time,
    /// What the frames hold.
    pub formats: Vec<Format>,
}

/// What holds for all centers of one type.
#[derive(Default)]
pub struct Kind {
    /// The distance between two daughters.
    pub division_distance: f64,
    /// Whether daughters share their mother's volume, as they do if the type has anything to do with sizes.
    pub has_size: bool,
    /// The sizes and headings of its source's cells.
    pub entrants: Vec<Cell>,
}

impl Settings {
    /// The volume of a cell that has no size of its own.
    pub fn usual_volume(&self, kind: u8) -> f64 {
        let law = &self.laws.by_types[usize::from(kind)][usize::from(kind)];
        self.domain.ball_volume(law.rest_length / 2.0)
    }
}

/// A run's centers. All its lists of cells, and the forces' bodies, have one order, which follows space.
pub struct Centers {
    pub(super) settings: Arc<Settings>,
    pub(super) ids: Vec<u32>,
    pub(super) own: Vec<Cell>,
    /// A copy of each cell's flag, which every step reads.
    pub(super) is_fixed: Vec<bool>,
    /// Whether any cell has moved or turned of its own accord.
    pub(super) has_motility: bool,
    /// Not wrapped at periodic edges.
    pub(super) points: Vec<DVec3>,
    pub(super) velocities: Vec<DVec3>,
    pub(super) forces: Forces,
    pub(super) now: f64,
    pub(super) warnings: Warnings,
    pub(super) swings: Swings,
    pub(super) slots: Slots,
    /// The highest id that had been issued at the latest sort.
    pub(super) last_sorted_id: u32,
    pub(super) pace: Pace,
    pub(super) clock: Clock,
}

impl Centers {
    /// The first state, of the table's cells at these points, with these sizes and headings.
    pub fn start(
        settings: Arc<Settings>,
        cells: &Cells,
        points: Vec<DVec3>,
        own: Vec<Cell>,
    ) -> Result<Self> {
        let mut centers = Self::new(
            settings,
            cells,
            &Vec::from_iter(0..cells.rows()),
            points,
            own,
        );
        centers.take_velocities(cells).map(|()| centers)
    }

    /// `rows` has the table's row for each point.
    pub(super) fn new(
        settings: Arc<Settings>,
        cells: &Cells,
        rows: &[usize],
        points: Vec<DVec3>,
        mut own: Vec<Cell>,
    ) -> Self {
        parallel::update(&mut own, |slot, cell| {
            settings.columns.repack(cell, cells, rows[slot])
        });
        let bodies = rows.iter().map(|&row| forces::Body {
            kind: cells.kind(row),
            held: BVec3::FALSE,
        });
        Self {
            ids: rows.iter().map(|&row| cells.id(row)).collect(),
            is_fixed: own.iter().map(|cell| cell.is_fixed).collect(),
            has_motility: own.iter().any(Cell::is_motile),
            own,
            points,
            velocities: Vec::new(),
            forces: Forces::new(
                settings.domain,
                settings.laws.clone(),
                bodies.collect(),
                settings.time.relaxation,
            ),
            now: 0.0,
            warnings: Warnings::default(),
            swings: Swings::default(),
            slots: Slots::default(),
            last_sorted_id: 0,
            pace: Pace::default(),
            clock: Clock::new(0.0, settings.time.lists_steps()),
            settings,
        }
    }

    /// Sorts the cells if many are new, and brings the velocities up to date.
    pub(super) fn take_velocities(&mut self, cells: &Cells) -> Result<()> {
        if cells.last_id()
            > self
                .last_sorted_id
                .saturating_add(self.last_sorted_id / SORT_DIVISOR)
        {
            self.sort();
            self.last_sorted_id = cells.last_id();
        }
        self.follow_cells(cells)?;
        self.velocities = self.forces.begin(&self.points, |slot| self.is_fixed[slot]);
        let (speed, fastest) = largest(&self.velocities);
        if speed >= MAX_SPEED
            && let Some((other, distance, law)) = self.forces.nearest(&self.points, fastest)
        {
            let help =
                "move them apart, raise `division_distance`, or lower `time.accuracy` or `time.dt`";
            return Err(Error::Simulation(format!(
                "at time {}, cells {} and {} {}: {help}",
                brief(self.now),
                self.ids[fastest],
                self.ids[other],
                law.explain(distance)
            )));
        }
        Ok(())
    }

    /// Gives the forces the cells' present radii, drives and traits.
    pub(super) fn follow_cells(&mut self, cells: &Cells) -> Result<()> {
        self.sort_newborns();
        let Settings {
            domain, columns, ..
        } = &*self.settings;
        if self.has_motility {
            self.forces.drives = self.own.iter().map(Cell::drive).collect();
        }
        if columns.traits.count() > 0 {
            self.forces.traits = self
                .ids
                .iter()
                .flat_map(|&id| columns.traits.of(cells, cells.row(id)))
                .collect();
        }
        if !self.settings.has_sizes {
            return Ok(());
        }
        let reach = self.forces.resize(parallel::map(self.own.len(), |slot| {
            domain.ball_radius(self.own[slot].target_volume)
        }));
        if (0..3).any(|axis| domain.periodic[axis] && domain.size[axis] < 2.0 * reach) {
            return Err(Error::Simulation(format!(
                "at time {}, a cell has become so large that it could reach another both ways round the periodic domain: \
                 make each periodic side at least {}",
                brief(self.now),
                brief(2.0 * reach)
            )));
        }
        Ok(())
    }

    fn sort(&mut self) {
        self.sort_from(0);
        self.forces.neighbors.clear();
        self.slots.clear();
    }

    /// Sorts the cells that no list of neighbors has yet. With an update interval they come by the thousand, in order of
    /// id, and each would miss the cache in every step until the next sort of all. Other scenes keep their order, on
    /// which the rounding of their released results depends.
    pub(super) fn sort_newborns(&mut self) {
        let first = self.forces.neighbors.anchors().len();
        if self.settings.time.update_interval.is_some() && (1..self.ids.len()).contains(&first) {
            self.sort_from(first);
            for slot in first..self.ids.len() {
                self.slots.put(self.ids[slot], slot);
            }
        }
    }

    /// Puts the cells from the slot `first` on in an order that follows space.
    fn sort_from(&mut self, first: usize) {
        let points = &self.points[first..];
        let order = spatial_order(points.len(), |index| points[index]);
        permute_end(&mut self.ids, &order);
        permute_end(&mut self.own, &order);
        permute_end(&mut self.is_fixed, &order);
        permute_end(&mut self.points, &order);
        permute_end(&mut self.forces.bodies, &order);
    }
}

impl Mechanics for Centers {
    fn advance(&mut self, _cells: &mut Cells, step: Step, _horizon: Horizon) -> Result<Advanced> {
        let Span { start, end } = step.span();
        let is_endless = end.min(self.settings.time.dt) >= Span::NEVER;
        let rest = REST * self.forces.usual_radius(0) / self.settings.time.relaxation;
        if is_endless && !self.has_motility && largest(&self.velocities).0 < rest {
            let ending = Some("nothing moves or happens any more");
            return Ok(Advanced {
                last_step: step.between(start, start),
                ending,
            });
        }
        let taken = self.integrate(end - start);
        self.add_noise(step, taken.dt);
        let evaluations = std::mem::take(&mut self.forces.evaluations);
        let reached = match self.clock.lists_steps {
            true => self.pace.record(step, taken, evaluations),
            false => self.pace.follow(step, taken),
        };
        self.now = reached.ok_or_else(|| self.collapse(taken))?;
        let Time { method, dt, .. } = self.settings.time;
        if method == Method::Euler && self.now < end {
            self.now = self.clock.tick(dt);
        } else {
            self.clock = Clock::new(self.now, self.clock.lists_steps);
        }
        Ok(Advanced::through(step.between(start, self.now)))
    }

    fn update(&mut self, cells: &mut Cells, _step: Step) -> Result<Option<&'static str>> {
        self.take_velocities(cells).map(|()| None)
    }

    fn measure(&mut self, cells: &mut Cells, wanted: Wanted) -> Result<Measures> {
        self.follow_cells(cells)?;
        let with_overlaps = wanted.contacts || wanted.volumes || wanted.pressures;
        if with_overlaps {
            self.forces.neighbors.update(&self.points);
        }
        Ok(measures::sense(self, with_overlaps, wanted.pairs))
    }

    fn columns(&mut self, cells: &Cells) -> Result<Table> {
        self.forces.neighbors.update(&self.points);
        Ok(measures::columns(self, cells))
    }

    fn grow(&mut self, cells: &Cells, gains: &[f64]) -> Result<bool> {
        self.add_volumes(cells, gains);
        Ok(false)
    }

    fn divide(
        &mut self,
        cells: &mut Cells,
        row: usize,
        axis: DivisionAxis,
        step: Step,
    ) -> Result<bool> {
        self.split(cells, row, axis, step);
        Ok(true)
    }

    fn remove(&mut self, cells: &Cells, row: usize) -> Result<Option<Site>> {
        Ok(Some(self.take_out(cells.id(row))))
    }

    fn insert(&mut self, cells: &mut Cells, entrant: Entrant, step: Step) -> Result<bool> {
        Ok(self.admit(cells, entrant, step))
    }

    fn repack(&mut self, cells: &Cells, row: usize) -> Result<Site> {
        let slot = self.slot(cells.id(row));
        self.pack(cells, row, slot);
        Ok(self.site(slot))
    }

    fn slot(&mut self, id: u32) -> usize {
        self.slots.find(id, self.ids.iter().copied())
    }

    fn frame(&mut self, cells: &Cells) -> Result<Frame> {
        Ok(Frame {
            steps: self.pace.take_table(),
            ..measures::frame(self, cells)
        })
    }

    fn save(&mut self, sections: &mut Sections) -> Result<()> {
        self.save_to(sections);
        Ok(())
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.take()
    }
}
