//! The state of a run of centers, and its step, which ends exactly at the next event.

use glam::{BVec3, DVec3};

use super::forces::{Body, Forces};
use super::law::Law;
use super::life::{Breed, Cell};
use super::measures;
use super::schedule::Appointment;
use crate::config::population::MAX_CELLS;
use crate::config::{Format, Method, Time};
use crate::error::{Error, Result, brief};
use crate::frame::Frame;
use crate::geometry::{Domain, spatial_order};
use crate::mechanics::{Events, Model, Stride, Warnings, decode, encode};
use crate::parallel::permute;
use crate::random::Stream;
use crate::stepping::{self, Descent, Pace, Span, Start, Step, Taken, largest, moved};

/// Times that differ by less than this share are one.
const ROUNDING: f64 = 1e-13;

/// In radii a unit of time. Slower speeds are rounding, which an endless step would blow up.
const REST: f64 = 1e-9;

#[derive(Clone)]
pub struct Settings {
    pub domain: Domain,
    /// By the two types.
    pub laws: Vec<Vec<Law>>,
    pub breeds: Vec<Breed>,
    /// The last comes first.
    pub schedule: Vec<Appointment>,
    pub time: Time,
    pub type_names: Vec<String>,
    pub formats: Vec<Format>,
}

pub struct Colony {
    pub settings: Settings,
    /// These three and the forces' bodies have one order, which follows space.
    pub cells: Vec<Cell>,
    /// Not wrapped at periodic edges.
    pub points: Vec<DVec3>,
    pub velocities: Vec<DVec3>,
    pub forces: Forces,
    pub now: f64,
    last_id: u32,
    /// The last id at the latest sort.
    sorted: u32,
    /// How many turns to divide each population has had.
    turns: Vec<u64>,
    events: Events,
    pace: Pace,
    warnings: Warnings,
}

impl Colony {
    pub fn new(settings: Settings, cells: Vec<Cell>, points: Vec<DVec3>) -> Self {
        let bodies = cells
            .iter()
            .map(|cell| Body {
                kind: cell.identity.kind,
                held: BVec3::FALSE,
            })
            .collect();
        Self {
            forces: Forces::new(settings.domain, settings.laws.clone(), bodies),
            turns: vec![0; settings.breeds.len()],
            last_id: cells.len() as u32,
            settings,
            cells,
            points,
            velocities: Vec::new(),
            now: 0.0,
            sorted: 0,
            events: Events::default(),
            pace: Pace::default(),
            warnings: Warnings::default(),
        }
    }

    pub fn restore(settings: Settings, state: &[u8]) -> Result<Self> {
        let mut colony = Self::new(settings, Vec::new(), Vec::new());
        let Self {
            cells,
            points,
            velocities,
            forces,
            now,
            last_id,
            sorted,
            turns,
            events,
            pace,
            settings,
            ..
        } = &mut colony;
        let anchors: Vec<DVec3>;
        let motion;
        (
            motion,
            *now,
            *last_id,
            *sorted,
            *turns,
            *events,
            *pace,
            settings.schedule,
        ) = decode(state)?;
        (
            *cells,
            *points,
            *velocities,
            forces.bodies,
            forces.evaluations,
            anchors,
        ) = motion;
        forces.neighbors.rebuild(&anchors);
        Ok(colony)
    }

    /// Brings the velocities up to date.
    pub fn settle(&mut self) -> Result<()> {
        if self.last_id > self.sorted + self.sorted / 4 {
            let order = spatial_order(self.points.len(), |cell| self.points[cell]);
            permute(&mut self.cells, &order);
            permute(&mut self.points, &order);
            permute(&mut self.forces.bodies, &order);
            self.forces.neighbors.clear();
            self.sorted = self.last_id;
        }
        self.velocities = self
            .forces
            .begin(&self.points, |cell| self.cells[cell].is_fixed);
        let (speed, fastest) = largest(&self.velocities);
        match (speed < 1e100)
            .then_some(())
            .ok_or_else(|| self.forces.nearest(&self.points, fastest))
        {
            Err(Some(pair)) => {
                let [a, b] = [fastest, pair.other].map(|at| self.id(at));
                let cause = pair.law.explain(pair.distance);
                let help = "move them apart, raise `division_distance`, or lower `time.accuracy` or `time.dt`";
                Err(Error::Simulation(format!(
                    "at time {}, cells {a} and {b} {cause}: {help}",
                    brief(self.now)
                )))
            }
            _ => Ok(()),
        }
    }

    fn id(&self, cell: usize) -> u32 {
        self.cells[cell].identity.id
    }

    fn next_turn(&self, kind: usize) -> f64 {
        let at = |[first, interval]: [f64; 2]| {
            stepping::tidy(first + self.turns[kind] as f64 * interval)
        };
        self.settings.breeds[kind].turns.map_or(f64::INFINITY, at)
    }

    fn next_event(&self) -> f64 {
        let fates = self.cells.iter().flat_map(|cell| cell.fates);
        let listed = self
            .settings
            .schedule
            .last()
            .map(|appointment| appointment.time);
        fates
            .chain(listed)
            .chain((0..self.turns.len()).map(|kind| self.next_turn(kind)))
            .fold(f64::INFINITY, f64::min)
    }

    /// Carries out all that is due, and returns whether anything was.
    fn meet_events(&mut self, step: Step) -> bool {
        let due = self.now * (1.0 + ROUNDING);
        let step = step.between(self.now, self.now);
        if self.next_event() > due {
            return false;
        }
        while let Some(Appointment {
            id,
            is_death,
            axis,
            time,
        }) = self.settings.schedule.pop_if(|next| next.time <= due)
        {
            match self.cells.iter().position(|cell| cell.identity.id == id) {
                Some(cell) if is_death => self.remove(cell, step),
                Some(cell) => self.divide(cell, axis, step),
                None => self.warnings.once("absent", || {
                    let why = "Both daughters of a division get new ids, and events.csv lists them";
                    format!("the event at time {} was skipped, since there is no cell {id} then. {why}.", brief(time))
                }),
            }
        }
        for kind in 0..self.turns.len() {
            while self.next_turn(kind) <= due && self.cells.len() <= MAX_CELLS {
                self.turns[kind] += 1;
                let mut members: Vec<usize> = (0..self.cells.len())
                    .filter(|&cell| usize::from(self.cells[cell].identity.kind) == kind)
                    .collect();
                let pick = Stream::new(step.seed, self.turns[kind], "turn", kind as u32).uniform()
                    * members.len() as f64;
                if !members.is_empty() {
                    let (_, &mut cell, _) =
                        members.select_nth_unstable_by_key(pick as usize, |&cell| self.id(cell));
                    self.divide(cell, None, step);
                }
            }
        }
        let mut ripe: Vec<usize> = (0..self.cells.len())
            .filter(|&cell| self.cells[cell].fates[0] <= due)
            .collect();
        ripe.retain(|&cell| self.cells[cell].fates[1] > due);
        ripe.sort_unstable_by_key(|&cell| self.id(cell));
        ripe.into_iter()
            .for_each(|cell| self.divide(cell, None, step));
        for cell in (0..self.cells.len()).rev() {
            if self.cells[cell].fates[1] <= due {
                self.remove(cell, step);
            }
        }
        true
    }

    fn note(&mut self, name: &'static str, cell: usize, step: Step) {
        let identity = self.cells[cell].identity;
        let position = self.settings.domain.wrapped(self.points[cell]);
        self.events.note(
            step,
            name,
            identity,
            position,
            self.forces.radius(identity.kind),
        );
    }

    fn divide(&mut self, cell: usize, axis: Option<DVec3>, step: Step) {
        self.note("division", cell, step);
        let mother = self.cells[cell];
        let last = self.cells.len();
        let breed = &self.settings.breeds[usize::from(mother.identity.kind)];
        let random = || {
            Stream::new(step.seed, 0, "division axis", self.id(cell))
                .direction(self.settings.domain.dimension)
        };
        let half =
            axis.or(breed.division_axis).unwrap_or_else(random) * breed.division_distance / 2.0;
        let mut places = [self.points[cell] - half, self.points[cell] + half];
        self.forces.confine(&mut places);
        let [first, second] =
            [1, 2].map(|rank| mother.daughter(self.last_id + rank, breed, step.seed, self.now));
        self.last_id += 2;
        self.cells[cell] = first;
        self.points[cell] = places[0];
        self.cells.push(second);
        self.points.push(places[1]);
        self.forces.bodies.push(self.forces.bodies[cell]);
        [cell, last]
            .into_iter()
            .for_each(|daughter| self.note("birth", daughter, step));
    }

    fn remove(&mut self, cell: usize, step: Step) {
        self.note("death", cell, step);
        self.forces.neighbors.swap_remove(cell);
        self.cells.swap_remove(cell);
        self.points.swap_remove(cell);
        self.forces.bodies.swap_remove(cell);
    }

    fn integrate(&mut self, most: f64) -> Taken {
        let Self {
            settings: Settings { time, .. },
            forces,
            points,
            velocities,
            ..
        } = self;
        // A sliver of a step is not worth taking.
        let most = if most < time.dt * (1.0 + 1e-6) {
            most
        } else {
            time.dt
        };
        let start = Start {
            velocities,
            accuracy: time.accuracy,
            most,
        };
        let taken = match time.method {
            Method::Srfes => return start.srfes(forces, points),
            Method::Mrfe => return start.mrfe(forces, points, time.substeps),
            Method::Srbe => return start.srbe(forces, points),
            Method::Srfe => start.srfe(forces, points),
            _ => Taken {
                dt: most,
                hardest: largest(velocities).1,
                ..Taken::default()
            },
        };
        let leap = velocities[taken.hardest].length() * taken.dt
            / forces.radius(forces.bodies[taken.hardest].kind);
        if leap > 1.0 {
            let id = self.cells[taken.hardest].identity.id;
            let leap = brief(leap);
            let key = if time.method == Method::Srfe {
                "accuracy"
            } else {
                "dt"
            };
            self.warnings.once("leap", || {
                format!("cell {id} moved {leap} times its radius in one step: lower `time.{key}`.")
            });
        }
        *points = moved(points, velocities, taken.dt);
        forces.confine(points);
        taken
    }

    fn collapse(&mut self, taken: Taken) -> Error {
        self.forces.neighbors.update(&self.points);
        let culprits = match self.forces.nearest(&self.points, taken.hardest) {
            Some(pair) => format!(
                ", for cells {} and {}, {} apart",
                self.id(taken.hardest),
                self.id(pair.other),
                brief(pair.distance)
            ),
            None => String::new(),
        };
        Error::Simulation(format!(
            "at time {}, the step has collapsed to {}{culprits}: raise `time.accuracy`, soften the force, or move them apart",
            brief(self.now),
            brief(taken.dt)
        ))
    }
}

impl Model for Colony {
    fn advance(&mut self, step: Step, _most: u64) -> Result<Stride> {
        // The first frame shows the cells as they were given.
        if step.number == 1 && self.meet_events(step) {
            self.settle()?;
        }
        let Span { start, end } = step.span();
        let event = self.next_event();
        let end = if event < end * (1.0 - ROUNDING) {
            event
        } else {
            end
        };
        let is_endless = end.min(self.settings.time.dt) >= Span::NEVER;
        if self.cells.is_empty()
            || is_endless && largest(&self.velocities).0 < REST * self.forces.radius(0)
        {
            let ending = Some(if self.cells.is_empty() {
                "no cell is left"
            } else {
                "nothing moves or happens any more"
            });
            return Ok(Stride {
                steps: 1,
                ending,
                time: Some(start),
            });
        }
        let taken = self.integrate(end - start);
        let evaluations = std::mem::take(&mut self.forces.evaluations);
        self.now = self
            .pace
            .record(step.between(start, end), taken, evaluations)
            .ok_or_else(|| self.collapse(taken))?;
        self.meet_events(step);
        self.settle()?;
        let ending = match self.cells.len() {
            0 => Some("no cell is left"),
            count => (count > MAX_CELLS || self.last_id > i32::MAX as u32 / 2)
                .then_some("the limit on cells was reached"),
        };
        Ok(Stride {
            steps: 1,
            ending,
            time: Some(self.now),
        })
    }

    fn frame(&mut self) -> Result<Frame> {
        let events = self
            .events
            .take_table(self.settings.domain.dimension, "radius");
        Ok(Frame {
            events,
            steps: self.pace.take_table(),
            ..measures::frame(self)
        })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        let Self {
            cells,
            points,
            velocities,
            forces,
            now,
            last_id,
            sorted,
            turns,
            events,
            pace,
            settings,
            ..
        } = &*self;
        let motion = (
            cells,
            points,
            velocities,
            &forces.bodies,
            forces.evaluations,
            forces.neighbors.anchors(),
        );
        Ok(encode(&(
            motion,
            now,
            last_id,
            sorted,
            turns,
            events,
            pace,
            &settings.schedule,
        )))
    }

    fn cells(&self) -> usize {
        self.cells.len()
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings.unheard)
    }
}
