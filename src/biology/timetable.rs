//! The events whose times a scene states: those that it lists, a population's turns to divide, and entries from sources.

use serde::{Deserialize, Serialize};

use super::Plan;
use super::rules::Source;
use super::schedule::ScheduledEvent;
use super::updates::Update;
use crate::cells::{Cells, DivisionAxis, Event};
use crate::config::population::MAX_CELLS;
use crate::error::{Diagnostic, Result, brief};
use crate::formats::sections::require;
use crate::mechanics::{Entrant, Mechanics, Warnings};
use crate::random::Stream;
use crate::stepping::{Step, tidy};

/// A source tries the places of so many of its cells, before it waits for room.
const PLACES_TRIED: usize = 32;
/// Makes up for rounding in the number of cells that a source owes.
const ENTRY_ROUNDING: f64 = 1e-9;

/// How far a run has come through its timetable.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Timetable {
    /// The listed events that are still to come.
    listed_left: usize,
    /// By type, the turns to divide that have been taken.
    turns: Vec<u64>,
    /// By type, the cells of its source that have entered.
    entered: Vec<usize>,
    /// By type, the cells by which its source is behind one that has run since time 0. It is empty unless a branch has
    /// opened a source, and has a section of its own.
    #[serde(skip)]
    pub(super) source_lags: Vec<f64>,
}

/// What a step of the timetable acts on.
pub(super) struct Stage<'a> {
    pub(super) plan: &'a Plan,
    pub(super) cells: &'a mut Cells,
    pub(super) mechanics: &'a mut dyn Mechanics,
    pub(super) warnings: &'a mut Warnings,
    pub(super) update: Update,
    pub(super) gained: &'a mut Vec<super::behavior::Gained>,
}

impl Timetable {
    pub(super) fn new(plan: &Plan) -> Self {
        Self {
            listed_left: plan.schedule.len(),
            turns: vec![0; plan.rules.len()],
            entered: vec![0; plan.rules.len()],
            source_lags: Vec::new(),
        }
    }

    /// This timetable of the plan `old`, under another plan from the end of the step `done` on. What that plan has
    /// before then is passed over, and a source that is new or changed runs from then.
    pub(super) fn under(&self, old: &Plan, plan: &Plan, done: Step) -> Self {
        let mut timetable = Self::new(plan);
        if done.number == 0 {
            return timetable;
        }
        let now = Update::latest(done.time());
        timetable.listed_left -= plan.schedule.partition_point(|event| event.time <= now);
        for (kind, rules) in plan.rules.iter().enumerate() {
            if let Some(turns) = rules.turns {
                // Rounding decides about the last one.
                timetable.turns[kind] = ((now - turns.first) / turns.interval) as u64;
                while timetable.next_turn(plan, kind) <= now {
                    timetable.turns[kind] += 1;
                }
            }
            let mut lag = 0.0;
            if let Some(source) = &rules.source {
                let entered = self.entered.get(kind).copied().unwrap_or(0);
                let entered = entered.min(source.positions.len());
                timetable.entered[kind] = entered;
                let before = old.rules.get(kind).and_then(|rules| rules.source.as_ref());
                let is_same = |before: &Source| {
                    before.rate == source.rate && before.positions.len() == source.positions.len()
                };
                lag = match before.is_some_and(is_same) {
                    true => self.lag(kind),
                    false => source.rate * done.time() - entered as f64,
                };
            }
            timetable.source_lags.push(lag);
        }
        timetable
    }

    fn lag(&self, kind: usize) -> f64 {
        self.source_lags.get(kind).copied().unwrap_or(0.0)
    }

    /// Refuses a saved timetable that is not of this plan, or not of a run that has come to `now`.
    pub(super) fn check(&self, plan: &Plan, now: f64) -> Result<(), Diagnostic> {
        let kinds = plan.rules.len();
        let fits = self.listed_left <= plan.schedule.len()
            && self.turns.len() == kinds
            && self.entered.len() == kinds
            && self.source_lags.iter().all(|lag| lag.is_finite());
        require(fits, "the listed events, the turns or the sources")?;
        let is_current = |kind: usize| {
            self.turns[kind] < u64::MAX / 2 && self.next_turn(plan, kind) >= now / 2.0
        };
        require((0..kinds).all(is_current), "the turns to divide")
    }

    fn next_listed<'a>(&self, plan: &'a Plan) -> Option<&'a ScheduledEvent> {
        plan.schedule.get(plan.schedule.len() - self.listed_left)
    }

    fn next_turn(&self, plan: &Plan, kind: usize) -> f64 {
        let turns = plan.rules[kind].turns;
        turns.map_or(f64::INFINITY, |turns| {
            tidy(turns.first + self.turns[kind] as f64 * turns.interval)
        })
    }

    /// The time of the next event that the scene lists.
    pub(super) fn next_listed_time(&self, plan: &Plan) -> f64 {
        self.next_listed(plan)
            .map_or(f64::INFINITY, |event| event.time)
    }

    /// The first time after the end of the step `done` at which anything is due. With an update interval, turns and
    /// entries wait for the updates.
    pub(super) fn next_time(&self, plan: &Plan, done: Step) -> f64 {
        let mut next = self.next_listed_time(plan);
        if plan.update_interval.is_some() {
            return next;
        }
        for (kind, rules) in plan.rules.iter().enumerate() {
            next = next.min(self.next_turn(plan, kind));
            let lag = self.lag(kind);
            if let Some(source) = &rules.source
                && source.owed(done, lag) < source.positions.len()
            {
                next = next.min(((source.owed(done, lag) + 1) as f64 + lag) / source.rate);
            }
        }
        next
    }

    /// Whether any source has cells that are still to enter.
    pub(super) fn awaits_entries(&self, plan: &Plan) -> bool {
        let counts = plan.rules.iter().map(|rules| {
            rules
                .source
                .as_ref()
                .map_or(0, |source| source.positions.len())
        });
        counts
            .zip(&self.entered)
            .any(|(count, &entered)| entered < count)
    }

    /// Carries out the listed events that are due.
    pub(super) fn follow_list(&mut self, stage: &mut Stage) -> Result<()> {
        while let Some(&event) = self.next_listed(stage.plan)
            && stage.update.has_reached(event.time)
        {
            self.listed_left -= 1;
            let ScheduledEvent { time, id, axis, .. } = event;
            match stage.cells.find(id) {
                Some(row) if event.is_death => stage.remove(row, Event::Death)?,
                Some(row) => stage.divide_on_time(row, axis.map(DivisionAxis::Given))?,
                None => stage.warnings.once("absent", || {
                    let why = "Both daughters of a division get new ids, and events.csv lists them";
                    format!("the event at time {} was skipped, since there is no cell {id} then. {why}.", brief(time))
                }),
            }
        }
        Ok(())
    }

    /// Divides one cell, at random, of each population whose turn has come.
    pub(super) fn take_turns(&mut self, stage: &mut Stage) -> Result<()> {
        for kind in 0..self.turns.len() {
            while stage.update.has_reached(self.next_turn(stage.plan, kind))
                && stage.cells.count() <= MAX_CELLS
            {
                self.turns[kind] += 1;
                let cells = &*stage.cells;
                let is_member =
                    |&row: &usize| usize::from(cells.kind(row)) == kind && !cells.is_gone(row);
                let mut members = (0..cells.rows()).filter(is_member);
                let draw = Stream::new(
                    stage.update.step.seed,
                    self.turns[kind],
                    "turn",
                    kind as u32,
                )
                .uniform();
                if let Some(row) = members.nth((draw * members.clone().count() as f64) as usize) {
                    stage.divide_on_time(row, None)?;
                }
            }
        }
        Ok(())
    }

    /// Adds the sources' cells that are due, as far as there is room.
    pub(super) fn admit(&mut self, stage: &mut Stage) -> Result<()> {
        let Update {
            step, is_regular, ..
        } = stage.update;
        for (kind, rules) in stage.plan.rules.iter().enumerate() {
            let Some(source) = &rules.source else {
                continue;
            };
            let lag = self.lag(kind);
            let owed = source.owed(step, lag);
            let step_before = Step {
                number: step.number - 1,
                ..step
            };
            // A cell that waits for room tries again at the regular updates, which do not depend on the frames.
            if !is_regular && owed == source.owed(step_before, lag) {
                continue;
            }
            while self.entered[kind] < owed {
                if !stage.insert(source, kind as u8, self.entered[kind])? {
                    let name = &stage.cells.catalog().kinds[kind].name;
                    stage.warnings.once("waiting", || {
                        let time = brief(step.time());
                        format!("at time {time}, the source of `{name}` has no room, so its cells enter later than its `rate` says.")
                    });
                    break;
                }
                self.entered[kind] += 1;
            }
        }
        Ok(())
    }
}

impl Source {
    /// The number of its cells that should have entered by the end of a step, if it lags by so many.
    fn owed(&self, step: Step, lag: f64) -> usize {
        let share = match step.span {
            Some(span) => self.rate * Update::latest(span.end),
            None => self.rate * step.dt * step.number as f64,
        };
        ((share - lag + ENTRY_ROUNDING) as usize).min(self.positions.len())
    }
}

impl Stage<'_> {
    /// A division that has its one time, and so does not wait if the mechanics refuses it.
    pub(super) fn divide_on_time(&mut self, row: usize, axis: Option<DivisionAxis>) -> Result<()> {
        if !self.divide(row, axis)? {
            let id = self.cells.id(row);
            let time = brief(self.update.step.time());
            self.warnings.once("undivided", || {
                format!("the division of cell {id} at time {time} was skipped, since the cell cannot be cut in two.")
            });
        }
        Ok(())
    }

    /// Puts a source's cell at its own place or, if that is taken, at that of one of the next. Returns whether it could.
    fn insert(&mut self, source: &Source, kind: u8, index: usize) -> Result<bool> {
        let places = source.positions[index..]
            .iter()
            .chain(&source.positions[..index]);
        for &position in places.take(PLACES_TRIED) {
            if self.mechanics.insert(
                self.cells,
                Entrant {
                    kind,
                    index,
                    position,
                },
                self.update.step,
            )? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
