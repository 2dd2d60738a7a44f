//! The mechanics of centers.

use std::sync::Arc;

use glam::{BVec3, DVec3};
use serde::{Deserialize, Serialize};

use super::forces::{self, Forces};
use super::law::Law;
use super::measures;
use super::stepping::{Clock, Swings};
use crate::cells::{Body, Cells, Column, DivisionAxis, Site};
use crate::config::{Format, Method, Time};
use crate::error::{Error, Result, brief};
use crate::formats::sections::{Label, Sections, require};
use crate::frame::Frame;
use crate::geometry::{Domain, spatial_order};
use crate::mechanics::{Advanced, Entrant, Fork, Horizon, Mechanics, STEPS, Slots, Warnings};
use crate::parallel::permute;
use crate::random::Stream;
use crate::stepping::{Descent, Evaluations, Pace, Span, Step, largest};

/// In radii a relaxation time. Slower speeds are rounding, which an endless step would blow up.
const REST: f64 = 1e-9;
/// A speed from which on a force law counts as infinite.
const MAX_SPEED: f64 = 1e100;
/// Cells are sorted anew once one id in so many has been issued since the last sort.
const SORT_DIVISOR: u32 = 4;

const CENTERS: Label = Label::new("centers", 1);
const CLOCK: Label = Label::new("centers.clock", 1);

/// What a scene fixes for a run of centers.
pub struct Settings {
    /// The box, or open space.
    pub domain: Domain,
    /// The force, by the two types.
    pub laws: Vec<Vec<Law>>,
    /// By type, the distance between two daughters.
    pub division_distances: Vec<f64>,
    /// The column that says whether a cell never moves.
    pub fixed: Column,
    /// The section `[time]`.
    pub time: Time,
    /// What the frames hold.
    pub formats: Vec<Format>,
}

/// A run's centers. All its lists of cells, and the forces' bodies, have one order, which follows space.
pub struct Centers {
    pub(super) settings: Arc<Settings>,
    pub(super) ids: Vec<u32>,
    pub(super) is_fixed: Vec<bool>,
    /// Not wrapped at periodic edges.
    pub(super) points: Vec<DVec3>,
    pub(super) velocities: Vec<DVec3>,
    pub(super) forces: Forces,
    pub(super) now: f64,
    pub(super) warnings: Warnings,
    pub(super) swings: Swings,
    slots: Slots,
    /// The highest id that had been issued at the latest sort.
    last_sorted_id: u32,
    pace: Pace,
    clock: Clock,
}

/// The section `centers`.
#[derive(Serialize, Deserialize)]
struct Saved {
    ids: Vec<u32>,
    points: Vec<DVec3>,
    velocities: Vec<DVec3>,
    held: Vec<BVec3>,
    anchors: Vec<DVec3>,
    evaluations: Evaluations,
    now: f64,
    last_sorted_id: u32,
}

impl Centers {
    /// The first state, of the table's cells at these points.
    pub fn start(settings: Arc<Settings>, cells: &Cells, points: Vec<DVec3>) -> Result<Self> {
        let mut centers = Self::new(settings, cells, &Vec::from_iter(0..cells.rows()), points);
        centers.take_velocities(cells).map(|()| centers)
    }

    /// The state that was saved with these cells.
    pub fn restore(
        settings: Arc<Settings>,
        cells: &Cells,
        sections: &mut Sections,
    ) -> Result<Self> {
        let saved: Saved = sections.take(CENTERS)?;
        let rows = Slots::rows(cells, saved.ids.into_iter())?;
        let lengths = [
            saved.points.len(),
            saved.velocities.len(),
            saved.held.len(),
            saved.anchors.len(),
        ];
        require(
            lengths.iter().all(|&length| length == rows.len()),
            "the number of centers",
        )?;
        let vectors = [&saved.points, &saved.velocities, &saved.anchors];
        let is_finite = vectors
            .into_iter()
            .flatten()
            .all(|vector| vector.is_finite());
        require(is_finite, "the centers' places and velocities")?;
        let mut centers = Self {
            velocities: saved.velocities,
            now: saved.now,
            last_sorted_id: saved.last_sorted_id,
            pace: sections.take(STEPS)?,
            // Format 1 has no clock, and always lists its steps.
            clock: sections
                .take_optional(CLOCK)?
                .unwrap_or(Clock::new(saved.now, true)),
            ..Self::new(settings, cells, &rows, saved.points)
        };
        for (body, held) in centers.forces.bodies.iter_mut().zip(saved.held) {
            body.held = held;
        }
        centers.forces.evaluations = saved.evaluations;
        centers.forces.neighbors.rebuild(&saved.anchors);
        Ok(centers)
    }

    /// The centers that another scene has saved, and more at the `added` points.
    pub fn branch(
        settings: Arc<Settings>,
        cells: &Cells,
        sections: &mut Sections,
        added: &[DVec3],
        fork: &Fork,
    ) -> Result<Self> {
        let Saved {
            mut ids,
            mut points,
            ..
        } = sections.take(CENTERS)?;
        ids.extend(&cells.ids()[fork.kept..]);
        points.extend(added);
        let rows = Slots::rows(cells, ids.into_iter())?;
        let now = fork.done.time();
        let mut centers = Self {
            now,
            clock: Clock::new(now, settings.time.lists_steps()),
            ..Self::new(settings, cells, &rows, points)
        };
        centers.take_velocities(cells).map(|()| centers)
    }

    /// `rows` has the table's row for each point.
    fn new(settings: Arc<Settings>, cells: &Cells, rows: &[usize], points: Vec<DVec3>) -> Self {
        let bodies = rows.iter().map(|&row| forces::Body {
            kind: cells.kind(row),
            held: BVec3::FALSE,
        });
        Self {
            ids: rows.iter().map(|&row| cells.id(row)).collect(),
            is_fixed: rows
                .iter()
                .map(|&row| cells.get(settings.fixed, row) != 0.0)
                .collect(),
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
    fn take_velocities(&mut self, cells: &Cells) -> Result<()> {
        if cells.last_id()
            > self
                .last_sorted_id
                .saturating_add(self.last_sorted_id / SORT_DIVISOR)
        {
            self.sort();
            self.last_sorted_id = cells.last_id();
        }
        self.velocities = self.forces.begin(&self.points, |slot| self.is_fixed[slot]);
        let (speed, fastest) = largest(&self.velocities);
        if speed >= MAX_SPEED
            && let Some(pair) = self.forces.nearest(&self.points, fastest)
        {
            let help =
                "move them apart, raise `division_distance`, or lower `time.accuracy` or `time.dt`";
            return Err(Error::Simulation(format!(
                "at time {}, cells {} and {} {}: {help}",
                brief(self.now),
                self.ids[fastest],
                self.ids[pair.other],
                pair.law.explain(pair.distance)
            )));
        }
        Ok(())
    }

    fn sort(&mut self) {
        let order = spatial_order(self.points.len(), |slot| self.points[slot]);
        permute(&mut self.ids, &order);
        permute(&mut self.is_fixed, &order);
        permute(&mut self.points, &order);
        permute(&mut self.forces.bodies, &order);
        self.forces.neighbors.clear();
        self.slots.clear();
    }

    fn site(&self, point: DVec3, kind: u8) -> Site {
        Site {
            position: self.settings.domain.wrapped(point),
            size: self.forces.radius(kind),
        }
    }

    /// Adds the cell of a row at the end of the lists.
    fn push(&mut self, cells: &Cells, row: usize, point: DVec3) {
        self.slots.put(cells.id(row), self.ids.len());
        self.ids.push(cells.id(row));
        self.is_fixed
            .push(cells.get(self.settings.fixed, row) != 0.0);
        self.points.push(point);
        self.forces.bodies.push(forces::Body {
            kind: cells.kind(row),
            held: BVec3::FALSE,
        });
    }
}

impl Mechanics for Centers {
    fn advance(&mut self, _cells: &mut Cells, step: Step, _horizon: Horizon) -> Result<Advanced> {
        let Span { start, end } = step.span();
        let is_endless = end.min(self.settings.time.dt) >= Span::NEVER;
        let rest = REST * self.forces.radius(0) / self.settings.time.relaxation;
        if is_endless && largest(&self.velocities).0 < rest {
            let ending = Some("nothing moves or happens any more");
            return Ok(Advanced {
                last_step: step.between(start, start),
                ending,
            });
        }
        let taken = self.integrate(end - start);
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

    fn measure(&mut self, _cells: &mut Cells, with_contacts: bool) -> Result<Vec<Body>> {
        if with_contacts {
            self.forces.neighbors.update(&self.points);
        }
        Ok(measures::bodies(self, with_contacts))
    }

    /// The daughters lie either side of their mother's place, the first against the axis.
    fn divide(
        &mut self,
        cells: &mut Cells,
        row: usize,
        axis: DivisionAxis,
        step: Step,
    ) -> Result<bool> {
        let id = cells.id(row);
        let kind = cells.kind(row);
        let slot = self.slot(id);
        let axis = match axis {
            DivisionAxis::Given(axis) => axis,
            // The draw depends on the id alone, and so not on the steps that led here.
            _ => Stream::new(step.seed, 0, "division axis", id)
                .direction(self.settings.domain.dimension),
        };
        let half = axis * self.settings.division_distances[usize::from(kind)] / 2.0;
        let mut places = [self.points[slot] - half, self.points[slot] + half];
        self.forces.confine(&mut places);
        let sites = places.map(|place| self.site(place, kind));
        let [first, second] = cells.divide(row, self.site(self.points[slot], kind), sites, step);
        self.slots.forget(id);
        self.slots.put(cells.id(first), slot);
        self.ids[slot] = cells.id(first);
        self.points[slot] = places[0];
        self.push(cells, second, places[1]);
        Ok(true)
    }

    fn remove(&mut self, cells: &Cells, row: usize) -> Result<Option<Site>> {
        let slot = self.slot(cells.id(row));
        let site = self.site(self.points[slot], cells.kind(row));
        self.forces.neighbors.swap_remove(&self.points, slot);
        self.slots.forget(self.ids.swap_remove(slot));
        self.is_fixed.swap_remove(slot);
        self.points.swap_remove(slot);
        self.forces.bodies.swap_remove(slot);
        if let Some(&moved) = self.ids.get(slot) {
            self.slots.put(moved, slot);
        }
        Ok(Some(site))
    }

    /// There is room where no center is nearer than two daughters are to each other.
    fn insert(&mut self, cells: &mut Cells, entrant: Entrant, step: Step) -> Result<bool> {
        let Entrant {
            kind,
            index,
            position,
        } = entrant;
        let least_distance = self.settings.division_distances[usize::from(kind)];
        let distance = |point: &DVec3| {
            self.settings
                .domain
                .nearest_image(point - position)
                .length()
        };
        if self
            .points
            .iter()
            .any(|point| distance(point) < least_distance)
        {
            return Ok(false);
        }
        let row = cells.enter(kind, index, self.site(position, kind), step);
        self.push(cells, row, position);
        Ok(true)
    }

    fn repack(&mut self, cells: &Cells, row: usize) -> Result<Site> {
        let slot = self.slot(cells.id(row));
        self.is_fixed[slot] = cells.get(self.settings.fixed, row) != 0.0;
        self.forces.bodies[slot].kind = cells.kind(row);
        Ok(self.site(self.points[slot], cells.kind(row)))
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
        let saved = Saved {
            ids: self.ids.clone(),
            points: self.points.clone(),
            velocities: self.velocities.clone(),
            held: self.forces.bodies.iter().map(|body| body.held).collect(),
            anchors: self.forces.neighbors.anchors().to_vec(),
            evaluations: self.forces.evaluations,
            now: self.now,
            last_sorted_id: self.last_sorted_id,
        };
        sections.put(CENTERS, &saved);
        sections.put(STEPS, &self.pace);
        sections.put(CLOCK, &self.clock);
        Ok(())
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.take()
    }
}
