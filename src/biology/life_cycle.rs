//! One update of the life cycle: growth, the timetable, fusions, each cell's own events, and then the sources.

use std::cmp::Reverse;
use std::sync::Arc;

use super::chance::{Draws, Hazard};
use super::decision::{Decider, Decision, Division};
use super::timetable::{Stage, Timetable};
use super::{Chance, EventOrder, Plan, watch};
use crate::cells::variables::Moment;
use crate::cells::{Body, Cells, DivisionAxis, Event};
use crate::error::{Diagnostic, Result};
use crate::formats::sections::{Label, Sections};
use crate::mechanics::{Horizon, Mechanics, Warnings};
use crate::stepping::Step;

const TIMETABLE: Label = Label::new("timetable", 1);
const SOURCE_LAGS: Label = Label::new("timetable.source_lags", 1);

/// Times that differ by less than this share are one.
const ROUNDING: f64 = 1e-13;

/// The life cycle of a run.
pub struct LifeCycle {
    plan: Arc<Plan>,
    timetable: Timetable,
    /// The highest id whose waiting times have been drawn.
    last_wound: u32,
    /// The time of the next event that is known beforehand, as of the latest [`Self::horizon`].
    next_time: f64,
    warnings: Warnings,
}

/// When an update is.
#[derive(Clone, Copy)]
pub(super) struct Update {
    /// The step that it ends.
    pub(super) step: Step,
    /// Whether formulas and sinks are evaluated in it. Between those, a batch of steps may end for an event or a frame.
    pub(super) is_regular: bool,
    /// The time since the regular update before.
    pub(super) elapsed: f64,
}

impl Update {
    /// The latest time that counts as `time`.
    pub(super) fn latest(time: f64) -> f64 {
        time * (1.0 + ROUNDING)
    }

    pub(super) fn has_reached(&self, time: f64) -> bool {
        time <= Self::latest(self.step.time())
    }

    /// Whether an event that is due at this time is tried now. One that had to wait is tried again at the regular
    /// updates alone, so that frames change nothing.
    #[inline]
    pub(super) fn takes(&self, time: f64) -> bool {
        self.has_reached(time) && (self.is_regular || time > Self::latest(self.step.span().start))
    }
}

impl LifeCycle {
    /// The life cycle at the start of a run, which draws the first cells' waiting times.
    pub fn start(plan: Arc<Plan>, cells: &mut Cells, seed: u64) -> Self {
        let mut life = Self::new(Timetable::new(&plan), plan, 0);
        life.wind_new_clocks(
            cells,
            Step {
                seed,
                number: 0,
                dt: 0.0,
                span: None,
            },
        );
        life
    }

    /// The life cycle as it was saved at the time `now`, with these cells.
    pub fn restore(
        plan: Arc<Plan>,
        cells: &Cells,
        now: f64,
        sections: &mut Sections,
    ) -> Result<Self, Diagnostic> {
        let mut timetable: Timetable = sections.take(TIMETABLE)?;
        timetable.source_lags = sections.take_optional(SOURCE_LAGS)?.unwrap_or_default();
        timetable.check(&plan, now)?;
        Ok(Self::new(timetable, plan, cells.last_id()))
    }

    /// This life cycle of the cells `before`, under another plan from the end of the step `done` on. `cells` are the
    /// same ones under the new scene, and then those that it adds.
    ///
    /// A waiting time is drawn anew if its rate has changed, or if the seed has. That keeps the statistics, since
    /// chance has no memory.
    pub fn under(
        &self,
        plan: Arc<Plan>,
        before: &Cells,
        cells: &mut Cells,
        done: Step,
        is_seed_new: bool,
    ) -> Self {
        for row in 0..before.rows() {
            for hazard in Hazard::ALL {
                // An event that has come, and waits for the mechanics, stays due unless its rate has changed.
                let is_due = before.get(hazard.clock(), row) <= done.time();
                let rate = plan.constant_rate(hazard, cells, row);
                let has_changed = rate != self.plan.constant_rate(hazard, before, row);
                if has_changed || is_seed_new && !is_due {
                    plan.wind_clock(hazard, cells, row, done, false);
                }
            }
        }
        let timetable = self.timetable.under(&self.plan, &plan, done);
        let mut life = Self::new(timetable, plan, before.last_id());
        life.wind_new_clocks(cells, done);
        life
    }

    fn new(timetable: Timetable, plan: Arc<Plan>, last_wound: u32) -> Self {
        Self {
            plan,
            timetable,
            last_wound,
            next_time: 0.0,
            warnings: Warnings::default(),
        }
    }

    /// Adds the life cycle's section to a checkpoint.
    pub fn save(&self, sections: &mut Sections) {
        sections.put(TIMETABLE, &self.timetable);
        if !self.timetable.source_lags.is_empty() {
            sections.put(SOURCE_LAGS, &self.timetable.source_lags);
        }
    }

    /// What the user should hear of since the last call.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.take()
    }

    /// Whether any source has cells that are still to enter.
    pub fn awaits_entries(&self) -> bool {
        self.timetable.awaits_entries(&self.plan)
    }

    /// Under the method `auto`, limits a step so that it follows growth and events, and ends on the
    /// timetable's next.
    pub fn shorten(
        &self,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        step: &mut Step,
    ) -> Result<()> {
        let plan = &*self.plan;
        if !plan.chooses_steps || plan.is_idle() {
            return Ok(());
        }
        let span = step.span();
        let mut bodies = Vec::new();
        if plan.needs.bodies {
            bodies = mechanics.measure(cells, plan.needs.contacts)?;
        }
        let moment = Moment {
            dimension: plan.domain.dimension,
            seed: step.seed,
            time: span.start,
            cells: cells.rows(),
        };
        step.dt = plan.longest_step(cells, &bodies, &moment, step.dt);
        let done = step.between(span.start, span.start);
        let next_time = self.timetable.next_time(plan, done);
        // An event that is overdue waits for room, and is tried after every step.
        if next_time > Update::latest(span.start) && next_time < span.end * (1.0 - ROUNDING) {
            step.span = Some(span.until(next_time));
        }
        Ok(())
    }

    /// How far the mechanics may go from `step` on, within `most` steps, before the life cycle must act. A step that
    /// chooses its own length is made to end on the next event.
    pub fn horizon(&mut self, cells: &Cells, step: &mut Step, most: u64) -> Horizon {
        if self.plan.is_idle() {
            return Horizon {
                steps: most,
                ends_at_births: false,
            };
        }
        let plan = &*self.plan;
        // Where every step ends with an update anyway, nothing needs to be known beforehand.
        if plan.conventions.chance != Chance::WaitingTime {
            return Horizon {
                steps: 1,
                ends_at_births: true,
            };
        }
        let now = step.span().start;
        let done = Step {
            number: step.number - 1,
            span: step.span.map(|span| span.until(now)),
            ..*step
        };
        self.next_time = self.timetable.next_time(plan, done);
        if plan.needs.decisions {
            let mut next_time = self.next_time;
            plan.visit_due_times(cells, |_, time| {
                if time < next_time && time > Update::latest(now) {
                    next_time = time;
                }
            });
            self.next_time = next_time;
        }
        if let Some(span) = &mut step.span {
            if self.next_time < span.end * (1.0 - ROUNDING) {
                span.end = self.next_time;
            }
            return Horizon {
                steps: 1,
                ends_at_births: true,
            };
        }
        // Rounding down may leave a last step for the next batch, but never passes the event.
        let event_step = (self.next_time * (1.0 - 2.0 * ROUNDING) / step.dt) as u64;
        let regular_step = done.number.next_multiple_of(plan.conventions.update_steps) + 1;
        let steps = event_step.min(regular_step).saturating_sub(done.number);
        Horizon {
            steps: steps.clamp(1, most),
            ends_at_births: true,
        }
    }

    /// Carries out all that is due at the end of `step`. Returns whether growth has filled the domain for good.
    ///
    /// The table is left with gaps, and the mechanics must be updated once they are closed.
    pub fn update(
        &mut self,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        step: Step,
    ) -> Result<bool> {
        if self.plan.is_idle() {
            let first_event = cells.event_count();
            mechanics.fuse(cells, step);
            cells.sort_events_from(first_event);
            return Ok(false);
        }
        // A mechanics may have made cells within its steps.
        self.wind_new_clocks(cells, step);
        let plan = &*self.plan;
        let update = plan.update_after(step);
        let rows = cells.rows();
        let moment = Moment {
            dimension: plan.domain.dimension,
            seed: step.seed,
            time: step.time() - step.dt,
            cells: rows,
        };

        let reads_bodies = if update.is_regular {
            plan.needs.bodies
        } else {
            plan.needs.division_checks && update.has_reached(self.next_time)
        };
        let mut bodies = Vec::new();
        if reads_bodies {
            bodies = mechanics.measure(cells, plan.needs.contacts)?;
        }
        let mut is_full = false;
        if plan.needs.growth && update.is_regular {
            let mut rates = plan.growth_rates(cells, &bodies, &moment);
            if plan.chooses_steps {
                rates = plan.midway_growth_rates(cells, &bodies, &moment, rates, step.dt);
            } else {
                watch::growth(plan, cells, &bodies, &rates, update, &mut self.warnings);
            }
            is_full = plan.grow(cells, mechanics, &bodies, rates, update)?;
            if plan.needs.decisions && plan.conventions.growth == super::Growth::AtUpdates {
                bodies = mechanics.measure(cells, plan.needs.contacts)?;
            }
        }

        let mut stage = Stage {
            plan,
            cells,
            mechanics,
            warnings: &mut self.warnings,
            update,
        };
        self.timetable.follow_list(&mut stage)?;
        self.timetable.take_turns(&mut stage)?;
        stage.carry_out_decisions(rows, &bodies, moment)?;
        self.timetable.admit(&mut stage)?;
        self.wind_new_clocks(cells, step);
        Ok(is_full)
    }

    /// Draws the waiting times of the cells that have come since the last call.
    fn wind_new_clocks(&mut self, cells: &mut Cells, step: Step) {
        if self.plan.needs.decisions {
            for row in cells.ids().partition_point(|&id| id <= self.last_wound)..cells.rows() {
                for hazard in Hazard::ALL {
                    self.plan.wind_clock(hazard, cells, row, step, true);
                }
            }
        }
        self.last_wound = cells.last_id();
    }
}

impl Plan {
    /// The first step ends with a regular update, so that formulas count from the start.
    fn update_after(&self, step: Step) -> Update {
        let interval = self.conventions.update_steps;
        Update {
            step,
            is_regular: (step.number - 1).is_multiple_of(interval),
            elapsed: step.dt * interval.min(step.number) as f64,
        }
    }
}

impl Stage<'_> {
    /// Lets cells fuse, and then decides and carries out what is due for the first `rows` cells.
    fn carry_out_decisions(&mut self, rows: usize, bodies: &[Body], moment: Moment) -> Result<()> {
        let Self { plan, update, .. } = *self;
        let first_event = self.cells.event_count();
        self.mechanics.fuse(self.cells, update.step);
        let mut decisions = Vec::new();
        if plan.needs.decisions {
            let draws = Draws::new(plan.conventions.chance, update.step, update.elapsed);
            decisions = Decider {
                plan,
                cells: self.cells,
                bodies,
                update,
                moment,
                draws,
            }
            .decisions(rows);
            watch::collisions(&decisions, update, self.warnings);
        }
        match plan.conventions.order {
            EventOrder::ById => {
                self.lose_all(&decisions)?;
                self.divide_all(&decisions)?;
            }
            EventOrder::DivisionsFirst => {
                let survivors: Vec<Decision> = decisions
                    .iter()
                    .copied()
                    .filter(|decision| decision.loss.is_none())
                    .collect();
                self.divide_all(&survivors)?;
                self.lose_from_the_end(&decisions)?;
            }
            EventOrder::LossesFirst => {
                self.lose_from_the_end(&decisions)?;
                let mut living: Vec<Decision> = decisions
                    .iter()
                    .copied()
                    .filter(|decision| !self.cells.is_gone(decision.row))
                    .collect();
                living.sort_by_cached_key(|decision| {
                    self.mechanics.slot(self.cells.id(decision.row))
                });
                self.divide_all(&living)?;
            }
        }
        self.change_all(&decisions)?;
        if plan.conventions.order == EventOrder::ById {
            self.cells.sort_events_from(first_event);
        }
        Ok(())
    }

    fn lose_from_the_end(&mut self, decisions: &[Decision]) -> Result<()> {
        let mut losses: Vec<Decision> = decisions
            .iter()
            .copied()
            .filter(|decision| decision.loss.is_some())
            .collect();
        losses.sort_by_cached_key(|decision| {
            Reverse(self.mechanics.slot(self.cells.id(decision.row)))
        });
        self.lose_all(&losses)
    }

    fn lose_all(&mut self, decisions: &[Decision]) -> Result<()> {
        for decision in decisions {
            if let Some(event) = decision.loss {
                self.remove(decision.row, event)?;
            }
        }
        Ok(())
    }

    fn divide_all(&mut self, decisions: &[Decision]) -> Result<()> {
        for decision in decisions {
            match decision.division {
                _ if self.cells.is_gone(decision.row) => {}
                Division::NotDue => {}
                Division::Due => drop(self.divide(decision.row, None)?),
                Division::Missed => self.plan.wind_clock(
                    Hazard::Division,
                    self.cells,
                    decision.row,
                    self.update.step,
                    false,
                ),
            }
        }
        Ok(())
    }

    fn change_all(&mut self, decisions: &[Decision]) -> Result<()> {
        let step = self.update.step;
        for &Decision { row, becomes, .. } in decisions {
            let Some(kind) = becomes.filter(|_| !self.cells.is_gone(row)) else {
                continue;
            };
            self.cells.change_type(row, kind, step);
            let site = self.mechanics.repack(self.cells, row)?;
            self.cells.record(Event::Change, row, site, step);
            for hazard in Hazard::ALL {
                self.plan.wind_clock(hazard, self.cells, row, step, false);
            }
        }
        Ok(())
    }

    /// Divides a cell along `axis`, or else along its type's. Returns whether the mechanics could.
    pub(super) fn divide(&mut self, row: usize, axis: Option<DivisionAxis>) -> Result<bool> {
        let axis = axis.unwrap_or(self.cells.kind_of(row).division_axis);
        self.mechanics
            .divide(self.cells, row, axis, self.update.step)
    }

    /// Takes a cell out. A death that the mechanics refuses stays due, so that it comes as soon as it can.
    pub(super) fn remove(&mut self, row: usize, event: Event) -> Result<()> {
        let step = self.update.step;
        match self.mechanics.remove(self.cells, row)? {
            Some(site) => self.cells.remove(row, event, site, step),
            None if event == Event::Death => {
                self.cells.set(Hazard::Death.clock(), row, step.time())
            }
            None => {}
        }
        Ok(())
    }
}
