//! When the biology is brought up to date.

use serde::{Deserialize, Serialize};

use super::Plan;
use super::behavior::{Gained, Occasion};
use crate::stepping::{Step, tidy};

/// Times that differ by less than this share are one.
pub(super) const ROUNDING: f64 = 1e-13;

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

    /// Whether a time falls in the step that this update ends.
    pub(super) fn has_just_reached(&self, time: f64) -> bool {
        self.has_reached(time) && time > Self::latest(self.step.span().start)
    }

    /// Whether an event that is due at this time is tried now. One that had to wait is tried again at the regular
    /// updates alone, so that frames change nothing.
    #[inline]
    pub(super) fn takes(&self, time: f64) -> bool {
        self.has_reached(time) && self.is_regular || self.has_just_reached(time)
    }
}

/// How far a run has come through its regular updates.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Updates {
    /// Their number so far.
    count: u64,
    /// The time of the latest.
    time: f64,
    /// The highest id whose state variables have been started.
    pub(super) last_welcomed: u32,
    /// The state variables that wait to be started in older cells.
    pub(super) gained: Vec<Gained>,
    /// In the latest, the greatest share of its cells that a rule of chance acted on in a unit of time.
    pub(super) turnover: f64,
    /// If there is to be an update before the next step: the indices of the rules whose time that is.
    pub(super) opening: Option<Vec<usize>>,
}

impl Updates {
    /// No updates yet, at the start of a run.
    pub(super) fn new(plan: &Plan) -> Self {
        let opens = plan.update_interval.is_some() || !plan.behavior.rules.is_empty();
        Self {
            opening: opens.then(|| rules_at(plan, 0.0).collect()),
            ..Self::default()
        }
    }

    /// Those of a run that has kept none until `now`, and has issued ids up to `last_id`.
    pub(super) fn from(now: f64, last_id: u32) -> Self {
        Self {
            time: now,
            last_welcomed: last_id,
            ..Self::default()
        }
    }

    /// These updates of the plan `old`, under another plan from the end of the step `done` on. A rule that is new acts
    /// if its time is the present.
    pub(super) fn under(&self, old: &Plan, plan: &Plan, done: Step, last_id: u32) -> Self {
        let now = done.exact_time();
        let mut updates = match old.keeps_updates() {
            true => self.clone(),
            false => Self::from(now, last_id),
        };
        let has_acted = |&index: &usize| {
            let title = &plan.behavior.rules[index].title;
            self.opening.is_none()
                && rules_at(old, now).any(|index| old.behavior.rules[index].title == *title)
        };
        let due: Vec<usize> = rules_at(plan, now)
            .filter(|index| !has_acted(index))
            .collect();
        updates.opening = match done.number {
            0 => Self::new(plan).opening,
            _ => (!due.is_empty()).then_some(due),
        };
        updates
    }

    /// Whether restored updates are those of a run of this plan that has come to `now`.
    pub(super) fn is_sound(&self, plan: &Plan, now: f64) -> bool {
        let mut due = self.opening.iter().flatten();
        self.count < u64::MAX / 2
            && (0.0..f64::INFINITY).contains(&self.turnover)
            && (0.0..=Update::latest(now)).contains(&self.time)
            && due.all(|&index| index < plan.behavior.rules.len())
    }

    /// The first time after `now` at which the interval or a rule asks for an update.
    pub(super) fn next_time(&self, plan: &Plan, now: f64) -> f64 {
        let of_interval = plan.update_interval.map(|interval| {
            let whole = (Update::latest(self.time) / interval).floor();
            tidy((whole + 1.0) * interval)
        });
        let of_rules = plan.behavior.rules.iter().filter_map(|rule| rule.at);
        let coming = of_rules.filter(|&time| time > Update::latest(now));
        coming.chain(of_interval).fold(f64::INFINITY, f64::min)
    }

    /// The update at the end of a step. `next_listed` is the time of the next event that the scene lists.
    ///
    /// Without an interval the first step ends with a regular one, so that formulas count from the start.
    pub(super) fn after(&self, plan: &Plan, step: Step, next_listed: f64) -> Update {
        let steps = plan.conventions.update_steps;
        let mut update = Update {
            step,
            is_regular: (step.number - 1).is_multiple_of(steps),
            elapsed: step.dt * steps.min(step.number) as f64,
        };
        if plan.update_interval.is_some() {
            update.is_regular = update.has_reached(next_listed);
        }
        if plan.update_interval.is_some() || steps > 1 && plan.keeps_updates() {
            let next_time = self.next_time(plan, step.span().start);
            update.is_regular |= self.opening.is_some() || update.has_reached(next_time);
            update.elapsed = self.occasion(step).elapsed;
        }
        update
    }

    /// The occasion of a frame or of a start, at the end of a step.
    pub(super) fn occasion(&self, step: Step) -> Occasion {
        let time = step.exact_time();
        Occasion {
            seed: step.seed,
            number: self.count,
            time,
            elapsed: if time > Update::latest(self.time) {
                time - self.time
            } else {
                0.0
            },
        }
    }

    /// Counts a regular update at the end of a step, and returns its occasion.
    pub(super) fn begin(&mut self, step: Step) -> Occasion {
        self.count += 1;
        let occasion = self.occasion(step);
        self.time = occasion.time;
        occasion
    }
}

/// The indices of the rules that act at this time.
fn rules_at(plan: &Plan, time: f64) -> impl Iterator<Item = usize> {
    let is_then = move |at: f64| at <= Update::latest(time) && time <= Update::latest(at);
    let rules = &plan.behavior.rules;
    (0..rules.len()).filter(move |&index| rules[index].at.is_some_and(is_then))
}

/// The number of the first of equal steps whose end has reached a time.
pub(super) fn first_step_reaching(time: f64, dt: f64) -> u64 {
    let before = (time * (1.0 - 2.0 * ROUNDING) / dt) as u64;
    before.saturating_add(u64::from(Update::latest(before as f64 * dt) < time))
}
