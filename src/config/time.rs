//! The `[time]` section.

use super::key::Key;
use super::{Abilities, Range, Section};
use crate::error::{Diagnostic, brief};
use crate::stepping::{Span, Step, tidy};

pub const MAX_STEPS: u64 = 1_000_000_000_000;

/// The keys of `[time]`.
pub const KEYS: &[Key] = &[
    METHOD, DT, ACCURACY, MAX_DT, SUBSTEPS, TOLERANCE, END, STEPS,
];

/// The key that names the integrator. Its words depend on the model.
pub const METHOD: Key = Key::text(
    "method",
    "The integrator. Each model's page lists those that it has.",
)
.derived("`euler` with a `dt`, and else `srfe`");
/// The key of the fixed time step.
pub const DT: Key = Key::number("dt", "For a method of fixed steps: the time step.")
    .required("0.001")
    .range(Range::POSITIVE)
    .dimension("T");
const ACCURACY: Key = Key::number(
    "accuracy",
    "For an adaptive method, in place of `dt`: the most that any coordinate should err in one \
     step.",
)
.required("0.005")
.range(Range::POSITIVE)
.dimension("L");
const MAX_DT: Key = Key::number("max_dt", "For an adaptive method: the longest step.")
    .default(f64::INFINITY)
    .range(Range::LIMIT)
    .dimension("T");
const SUBSTEPS: Key = Key::count(
    "substeps",
    "For `mrfe`: the short steps that the fast coordinates take within one step.",
)
.default_count(14)
.counts(1..=10_000);
const TOLERANCE: Key = Key::number(
    "tolerance",
    "For `fire`: the minimization ends when no force is above this.",
)
.default(1e-8)
.range(Range::NOT_NEGATIVE)
.dimension("E/L");
const END: Key = Key::number(
    "end",
    "The time at which the run stops, rounded up to whole steps if all are equal. Give this or \
     `steps`.",
)
.range(Range::NOT_NEGATIVE)
.dimension("T");
const STEPS: Key = Key::count(
    "steps",
    "The number of steps, in place of `end`. With 0 of either, the first state alone is \
     written.",
)
.counts(0..=MAX_STEPS);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Method {
    #[default]
    Euler,
    Srfe,
    Srfes,
    Mrfe,
    Srbe,
    Langevin,
    Verlet,
    Fire,
}

impl Method {
    pub fn name(self) -> &'static str {
        [
            "euler", "srfe", "srfes", "mrfe", "srbe", "langevin", "verlet", "fire",
        ][self as usize]
    }

    fn is_adaptive(self) -> bool {
        matches!(self, Self::Srfe | Self::Srfes | Self::Mrfe | Self::Srbe)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Time {
    pub method: Method,
    /// For an adaptive method, the longest step.
    pub dt: f64,
    /// The run stops at the first of these two. If all steps last `dt`, only the steps count.
    pub steps: u64,
    pub end: f64,
    pub is_even: bool,
    pub accuracy: f64,
    pub substeps: u32,
    /// The force at which a minimization ends.
    pub tolerance: f64,
}

impl Time {
    pub fn read(
        section: &mut Section,
        model: &Abilities,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let offers = |method| model.methods.contains(&method);
        let is_accurate = !section.holds(&DT)
            && offers(Method::Srfe)
            && (model.stops_at_events || section.holds(&ACCURACY));
        let usual = if is_accurate {
            Method::Srfe
        } else {
            Method::Euler
        };
        let names: Vec<_> = model
            .methods
            .iter()
            .map(|&method| (method.name(), method))
            .collect();
        let method = section
            .value(&METHOD.default_word(usual.name()))?
            .choice(&names)?;
        let is_even = !method.is_adaptive() && !model.stops_at_events;
        let mut time = Self {
            method,
            is_even,
            steps: MAX_STEPS,
            end: Span::NEVER,
            ..Self::default()
        };
        if method.is_adaptive() {
            time.dt = section.number(&MAX_DT)?;
            time.accuracy = section.number(&ACCURACY)?;
        } else {
            time.dt = section.number(&DT)?;
        }
        match method {
            Method::Mrfe => time.substeps = section.count(&SUBSTEPS)? as u32,
            Method::Fire => time.tolerance = section.number(&TOLERANCE)?,
            _ => {}
        }
        // They are no error, so that `--set` can switch a scene's method.
        let owners = [
            (DT, Method::Euler),
            (ACCURACY, Method::Srfe),
            (MAX_DT, Method::Srfe),
            (SUBSTEPS, Method::Mrfe),
            (TOLERANCE, Method::Fire),
        ];
        for (key, owner) in owners {
            if offers(owner) && section.is_unread(&key) {
                let warning = section.place_of(&key).error(format!(
                    "the method `{}` does not use `{}`",
                    method.name(),
                    key.name
                ));
                warnings.push(warning.help(format!(
                    "remove it, or set `method` to \"{}\"",
                    owner.name()
                )));
            }
        }

        let key = section.one_of(&[END, STEPS], "end = 1.0")?;
        if key.name == STEPS.name {
            return Ok(Self {
                steps: section.count(&STEPS)?,
                ..time
            });
        }
        let end = section.number(&END)?;
        match time.steps_in(end) {
            steps if steps > MAX_STEPS as f64 => {
                let error = section.place_of(&END).error(format!(
                    "this takes {} steps, and the limit is {MAX_STEPS}",
                    brief(steps)
                ));
                Err(error.help("end sooner, or take a longer `dt`"))
            }
            steps if is_even => Ok(Self {
                steps: steps as u64,
                ..time
            }),
            _ => Ok(Self { end, ..time }),
        }
    }

    /// Rounded up. 0.3 / 0.1 is three steps, whichever way it rounds.
    pub fn steps_in(&self, duration: f64) -> f64 {
        (duration / self.dt * (1.0 - 1e-13)).ceil()
    }

    /// The step after those `done`, which may last `until` then.
    pub fn step(&self, seed: u64, done: u64, now: f64, until: f64) -> Step {
        let span = (!self.is_even).then_some(Span {
            start: now,
            end: until.min(self.end),
        });
        Step {
            seed,
            number: done + 1,
            dt: self.dt,
            span,
        }
    }

    /// The time after so many steps. A model says what it has `reached` if they differ in length.
    pub fn after(&self, steps: u64, reached: Option<f64>) -> f64 {
        reached.unwrap_or_else(|| tidy(steps as f64 * self.dt))
    }

    /// How much of the run is done, from 0 to 1.
    pub fn share(&self, steps: u64, now: f64) -> f64 {
        if steps >= self.steps || now >= self.end {
            1.0
        } else {
            (steps as f64 / self.steps as f64).max(now / self.end)
        }
    }
}
