//! The `[time]` section.

use super::key::Key;
use super::{Abilities, Range, Section};
use crate::error::{Diagnostic, brief};
use crate::stepping::{Span, Step, tidy};

/// The most steps that a run may take.
pub const MAX_STEPS: u64 = 1_000_000_000_000;
/// A duration that is over a whole number of steps by less than this share takes no further step.
const ROUNDING: f64 = 1e-13;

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

/// An integrator. The four adaptive ones are algorithms I to IV of Lötstedt and Mathias.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Method {
    /// Forward steps of a fixed length.
    #[default]
    Euler,
    /// Single-rate forward Euler: each step is as long as an accuracy allows.
    Srfe,
    /// Single-rate forward Euler, within a bound on stability too.
    Srfes,
    /// Multi-rate forward Euler: the fastest coordinates take several short steps within one.
    Mrfe,
    /// Single-rate backward Euler.
    Srbe,
    /// Motion with mass, friction and a temperature.
    Langevin,
    /// Motion with mass, at constant energy.
    Verlet,
    /// Minimization of the energy, by the fast inertial relaxation engine.
    Fire,
}

impl Method {
    /// This method's name in a scene.
    pub fn name(self) -> &'static str {
        match self {
            Self::Euler => "euler",
            Self::Srfe => "srfe",
            Self::Srfes => "srfes",
            Self::Mrfe => "mrfe",
            Self::Srbe => "srbe",
            Self::Langevin => "langevin",
            Self::Verlet => "verlet",
            Self::Fire => "fire",
        }
    }

    fn is_adaptive(self) -> bool {
        matches!(self, Self::Srfe | Self::Srfes | Self::Mrfe | Self::Srbe)
    }
}

/// The section `[time]`: how steps are taken, and when the run stops.
#[derive(Clone, Copy, Debug, Default)]
pub struct Time {
    /// The integrator.
    pub method: Method,
    /// The length of a step. For an adaptive method, that of the longest.
    pub dt: f64,
    /// The run stops after so many steps, unless it reaches `end` first.
    pub steps: u64,
    /// The time at which the run stops. If all steps last `dt`, only `steps` counts.
    pub end: f64,
    /// Whether every step lasts `dt`.
    pub is_even: bool,
    /// Whether a run writes `steps.csv`, since steps before its last may differ in length.
    pub lists_steps: bool,
    /// For an adaptive method, the most that a coordinate should err in one step.
    pub accuracy: f64,
    /// For `mrfe`, the short steps within one step.
    pub substeps: u32,
    /// The force at which a minimization ends.
    pub tolerance: f64,
}

impl Time {
    /// Reads the section for a model with these abilities, and adds to `warnings`.
    pub fn read(
        section: &mut Section,
        model: &Abilities,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let method = read_method(section, model)?;
        let is_even = !method.is_adaptive() && !model.stops_at_events;
        let mut time = Self {
            method,
            is_even,
            lists_steps: !is_even,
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
        warnings.extend(unused_key_warnings(section, model, method));
        time.read_stop(section)?;
        Ok(time)
    }

    /// Reads when the run stops.
    fn read_stop(&mut self, section: &mut Section) -> Result<(), Diagnostic> {
        if section.one_of(&[END, STEPS], "end = 1.0")?.name == STEPS.name {
            self.steps = section.count(&STEPS)?;
            return Ok(());
        }
        let end = section.number(&END)?;
        let steps = self.steps_in(end);
        if steps > MAX_STEPS as f64 {
            let message = format!(
                "this takes {} steps, and the limit is {MAX_STEPS}",
                brief(steps)
            );
            return Err(section
                .place_of(&END)
                .error(message)
                .help("end sooner, or take a longer `dt`"));
        }
        if self.is_even {
            self.steps = steps as u64;
        } else {
            self.end = end;
        }
        Ok(())
    }

    /// The steps of `dt` in a duration, rounded up. 0.3 / 0.1 is three steps, whichever way the
    /// division rounds.
    pub fn steps_in(&self, duration: f64) -> f64 {
        (duration / self.dt * (1.0 - ROUNDING)).ceil()
    }

    /// Notes that no event will cut a step short. Fixed steps then differ in length only if frames,
    /// at this `interval`, fall within them.
    pub fn expect_no_events(&mut self, interval: Option<f64>) {
        let ends_a_step =
            |interval: f64| self.steps_in(interval) * self.dt <= interval * (1.0 + ROUNDING);
        if !self.method.is_adaptive() && interval.is_none_or(ends_a_step) {
            self.lists_steps = false;
        }
    }

    /// The step that follows `done` others and starts at `now`. If steps differ in length, it may
    /// last up to the time `until`.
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

/// Reads the method. Without a `dt` the default is `srfe`, if the scene or the model suggests it.
fn read_method(section: &mut Section, model: &Abilities) -> Result<Method, Diagnostic> {
    let is_adaptive = !section.holds(&DT)
        && model.methods.contains(&Method::Srfe)
        && (model.stops_at_events || section.holds(&ACCURACY));
    let default = if is_adaptive {
        Method::Srfe
    } else {
        Method::Euler
    };
    let names: Vec<_> = model
        .methods
        .iter()
        .map(|&method| (method.name(), method))
        .collect();
    section
        .value(&METHOD.default_word(default.name()))?
        .choice(&names)
}

/// Warns of the keys that belong to another of the model's methods. They are no error, so that
/// `--set` can switch a scene's method.
fn unused_key_warnings(
    section: &mut Section,
    model: &Abilities,
    method: Method,
) -> Vec<Diagnostic> {
    let owners = [
        (DT, Method::Euler),
        (ACCURACY, Method::Srfe),
        (MAX_DT, Method::Srfe),
        (SUBSTEPS, Method::Mrfe),
        (TOLERANCE, Method::Fire),
    ];
    let mut warnings = Vec::new();
    for (key, owner) in owners {
        if model.methods.contains(&owner) && section.is_unread(&key) {
            let message = format!("the method `{}` does not use `{}`", method.name(), key.name);
            let help = format!("remove it, or set `method` to \"{}\"", owner.name());
            warnings.push(section.place_of(&key).error(message).help(help));
        }
    }
    warnings
}
