//! The biology of a run: how it starts, how far the mechanics may go before it must act, and what it keeps.

use std::sync::Arc;

use super::behavior::{Occasion, Sensing};
use super::chance::Hazard;
use super::pace::MAX_TURNOVER;
use super::timetable::Timetable;
use super::updates::{ROUNDING, Update, Updates, first_step_reaching};
use super::{Chance, Plan};
use crate::cells::variables::Moment;
use crate::cells::{Cells, Wanted};
use crate::error::{Diagnostic, Result};
use crate::fields::Fields;
use crate::formats::sections::{Label, Sections, require};
use crate::frame::Frame;
use crate::mechanics::{Force, Horizon, Mechanics, Warnings};
use crate::stepping::Step;

const TIMETABLE: Label = Label::new("timetable", 1);
const SOURCE_LAGS: Label = Label::new("timetable.source_lags", 1);
const UPDATES: Label = Label::new("updates", 1);

/// The life cycle of a run, with its cells' state and rules, and its diffusing fields.
pub struct LifeCycle {
    pub(super) plan: Arc<Plan>,
    pub(super) timetable: Timetable,
    pub(super) updates: Updates,
    pub(super) fields: Fields,
    /// The forces that a program has added, in a model that takes them at the updates.
    pub(super) added_forces: Vec<Force>,
    /// The highest id whose waiting times have been drawn.
    last_wound: u32,
    /// The time of the next event that is known beforehand, as of the latest [`Self::horizon`].
    pub(super) next_time: f64,
    pub(super) warnings: Warnings,
}

impl LifeCycle {
    /// The life cycle at the start of a run, which draws the first cells' waiting times. `start` is the step 0.
    pub fn start(plan: Arc<Plan>, cells: &mut Cells, start: Step) -> Self {
        let fields = Fields::start(Arc::clone(&plan.behavior.fields), start.seed, 0.0);
        let mut life = Self::new(Timetable::new(&plan), Updates::new(&plan), fields, plan, 0);
        life.wind_new_clocks(cells, start);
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
        let updates = sections.take_optional(UPDATES)?;
        let updates = updates.unwrap_or_else(|| Updates::from(now, cells.last_id()));
        require(updates.is_sound(&plan, now), "the latest update")?;
        let fields = Fields::restore(Arc::clone(&plan.behavior.fields), sections)?;
        Ok(Self::new(timetable, updates, fields, plan, cells.last_id()))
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
        let updates = self
            .updates
            .under(&self.plan, &plan, done, before.last_id());
        let fields = self.fields.under(
            Arc::clone(&plan.behavior.fields),
            done.seed,
            done.exact_time(),
        );
        let mut life = Self::new(timetable, updates, fields, plan, before.last_id());
        life.wind_new_clocks(cells, done);
        life
    }

    fn new(
        timetable: Timetable,
        updates: Updates,
        fields: Fields,
        plan: Arc<Plan>,
        last_wound: u32,
    ) -> Self {
        Self {
            plan,
            timetable,
            updates,
            fields,
            added_forces: Vec::new(),
            last_wound,
            next_time: 0.0,
            warnings: Warnings::default(),
        }
    }

    /// Works out the formulas for the first state of a run, or of a branch that has taken over the cells `earlier`.
    /// `done` is the step that ended there.
    pub fn prepare(
        &mut self,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        done: Step,
        earlier: Option<&Cells>,
    ) -> Result<()> {
        let plan = Arc::clone(&self.plan);
        let behavior = &plan.behavior;
        if !behavior.is_active() {
            return Ok(());
        }
        let occasion = Occasion {
            elapsed: 0.0,
            ..self.updates.occasion(done)
        };
        let mut sensing = Sensing::new(behavior, cells, mechanics, behavior.wanted, occasion)?;
        if let Some(earlier) = earlier {
            sensing.welcome_states(cells, earlier)?;
        }
        self.welcome(&mut sensing, cells)?;
        sensing.catch_up(cells)?;
        let has_new_properties = sensing.hand_over(cells, mechanics)?;
        let has_new_sizes = sensing.follow_sizes(cells, mechanics, &mut self.warnings)?;
        if has_new_properties || has_new_sizes || mechanics.has_own_formulas() {
            mechanics.update(cells, done.between(occasion.time, occasion.time))?;
        }
        Ok(())
    }

    /// Starts the state variables of the cells that have come, or changed their types, since the last call.
    pub(super) fn welcome(&mut self, sensing: &mut Sensing, cells: &mut Cells) -> Result<()> {
        let last_id = std::mem::replace(&mut self.updates.last_welcomed, cells.last_id());
        sensing.welcome(cells, last_id)?;
        sensing.welcome_gained(cells, std::mem::take(&mut self.updates.gained))
    }

    /// Adds the life cycle's sections to a checkpoint.
    pub fn save(&self, sections: &mut Sections) {
        sections.put(TIMETABLE, &self.timetable);
        if !self.timetable.source_lags.is_empty() {
            sections.put(SOURCE_LAGS, &self.timetable.source_lags);
        }
        if self.plan.keeps_updates() {
            sections.put(UPDATES, &self.updates);
        }
        self.fields.save(sections);
    }

    /// Adds the state variables, the fields and the metrics to the frame at the end of the step `done`. It changes no later step.
    pub fn add_to_frame(
        &self,
        frame: &mut Frame,
        cells: &Cells,
        mechanics: &mut dyn Mechanics,
        done: Step,
    ) -> Result<()> {
        self.plan.behavior.add_to_frame(
            frame,
            cells,
            &self.fields,
            mechanics,
            self.updates.occasion(done),
        )
    }

    /// What the user should hear of since the last call.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.take()
    }

    /// Whether a run with no cell goes on: for those that are still to enter, or since it is of fields alone.
    pub fn goes_on_without(&self, cells: &Cells) -> bool {
        self.timetable.awaits_entries(&self.plan) || cells.last_id() == 0 && !self.fields.is_empty()
    }

    /// Whether an update is to come before the next step.
    pub fn is_opening(&self) -> bool {
        self.updates.opening.is_some()
    }

    /// Whether there is nothing to do between steps.
    pub(super) fn is_idle(&self) -> bool {
        self.plan.is_idle() && self.added_forces.is_empty()
    }

    /// What a regular update measures.
    pub(super) fn wanted(&self) -> Wanted {
        match self.added_forces.is_empty() {
            true => self.plan.wanted(),
            false => self.plan.wanted().and(Wanted {
                volumes: true,
                ..Wanted::BODIES
            }),
        }
    }

    /// Limits a step that chooses its length, so that it ends on the next update. Under the method `auto` it also follows
    /// growth and events, and ends on the timetable's next.
    pub fn shorten(
        &self,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        step: &mut Step,
    ) -> Result<()> {
        let plan = &*self.plan;
        let Some(span) = step.span.filter(|_| !self.is_idle()) else {
            return Ok(());
        };
        let mut next_time = self.updates.next_time(plan, span.start);
        if plan.chooses_steps {
            let of_timetable = self
                .timetable
                .next_time(plan, step.between(span.start, span.start));
            // An event that is overdue waits for room, and is tried after every step.
            if of_timetable > Update::latest(span.start) {
                next_time = next_time.min(of_timetable);
            }
        }
        if next_time < span.end * (1.0 - ROUNDING) {
            step.span = Some(span.until(next_time));
        }
        if plan.chooses_steps && plan.update_interval.is_none() {
            let mut bodies = Vec::new();
            if plan.needs.wanted.bodies {
                bodies = mechanics.measure(cells, plan.needs.wanted)?.bodies;
            }
            let moment = Moment {
                dimension: plan.domain.dimension,
                seed: step.seed,
                time: span.start,
                cells: cells.rows(),
            };
            let most = step.dt.min(MAX_TURNOVER / self.updates.turnover);
            step.dt = plan.longest_step(cells, &bodies, &moment, most);
        }
        Ok(())
    }

    /// How far the mechanics may go from `step` on, within `most` steps, before the life cycle must act. A step that
    /// chooses its own length is made to end on the next event.
    pub fn horizon(&mut self, cells: &Cells, step: &mut Step, most: u64) -> Horizon {
        let mut horizon = Horizon {
            steps: 1,
            ends_at_births: self.plan.update_interval.is_none(),
            wanted: None,
        };
        if self.is_idle() {
            return Horizon {
                steps: most,
                ends_at_births: false,
                ..horizon
            };
        }
        let plan = &*self.plan;
        // Where every step ends with an update anyway, nothing needs to be known beforehand.
        if plan.conventions.chance != Chance::WaitingTime {
            return horizon;
        }
        let now = step.span().start;
        let done = Step {
            number: step.number - 1,
            span: step.span.map(|span| span.until(now)),
            ..*step
        };
        let mut next_time = self.timetable.next_time(plan, done);
        if plan.needs.decisions && plan.update_interval.is_none() {
            plan.visit_due_times(cells, |_, time| {
                if time < next_time && time > Update::latest(now) {
                    next_time = time;
                }
            });
        }
        self.next_time = next_time;
        if let Some(span) = &mut step.span {
            if next_time < span.end * (1.0 - ROUNDING) {
                span.end = next_time;
            }
            return horizon;
        }
        let event_step = first_step_reaching(next_time, step.dt);
        let regular_step = match plan.update_interval {
            Some(_) => event_step,
            None => done.number.next_multiple_of(plan.conventions.update_steps) + 1,
        };
        let asked_step = first_step_reaching(self.updates.next_time(plan, now), step.dt);
        let regular_step = regular_step.min(asked_step).max(step.number);
        horizon.steps = event_step
            .min(regular_step)
            .saturating_sub(done.number)
            .clamp(1, most);
        let wanted = self.wanted();
        let is_asked = wanted.bodies || plan.behavior.is_active();
        horizon.wanted =
            (is_asked && done.number + horizon.steps == regular_step).then_some(wanted);
        horizon
    }

    /// Draws the waiting times of the cells that have come since the last call.
    pub(super) fn wind_new_clocks(&mut self, cells: &mut Cells, step: Step) {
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
