//! The `[time]` section.

use super::key::Key;
use super::{Abilities, Context, Range, SceneFormat, Section, defaults, domain};
use crate::error::{Diagnostic, brief};
use crate::stepping::{Scales, Span, Step, tidy};

/// The most steps that a run may take.
pub const MAX_STEPS: u64 = 1_000_000_000_000;
/// A duration that is over a whole number of steps by less than this share takes no further step.
const ROUNDING: f64 = 1e-13;
/// The leading digits that a default step may have, as a share of the relaxation time. Round times
/// are then whole numbers of steps.
const ROUND_STEPS: [f64; 4] = [5.0, 2.5, 2.0, 1.0];
/// The longest default step of `auto`, in relaxation times. Nothing foretells when a formula will
/// change, and a packing that buckles multiplies errors that are too small to be noticed.
const AUTO_STEP: f64 = 0.05;
/// The same for other methods, where a rate is a formula.
const FORMULA_STEP: f64 = 0.1;
/// What the error offers to a scene that does not say when to stop.
const END_EXAMPLE: &str = "end = 1.0";

/// The keys of `[time]`.
pub const KEYS: &[Key] = &[
    METHOD,
    DT,
    ACCURACY,
    MAX_DT,
    MAX_GROWTH,
    SUBSTEPS,
    TOLERANCE,
    END,
    STEPS,
    STOP_WHEN,
    UPDATE_INTERVAL,
    RELAXATION,
    UNIT,
];

/// The key that names the integrator. Its words depend on the model.
pub const METHOD: Key = Key::text(
    "method",
    "The integrator. Each model's page lists those that it has.",
)
.derived("`euler` with a `dt`, and else `srfe`")
.differs(&defaults::METHOD);
/// The key of the fixed time step.
pub const DT: Key = Key::number("dt", "For a method of fixed steps: the time step.")
    .required("0.001")
    .differs(&defaults::DT)
    .range(Range::POSITIVE)
    .dimension("T");
/// The key of the accuracy of adaptive steps.
pub const ACCURACY: Key = Key::number(
    "accuracy",
    "For an adaptive method, in place of `dt`: the most that any coordinate should err in one \
     step.",
)
.required("0.005")
.differs(&defaults::ACCURACY)
.range(Range::POSITIVE)
.dimension("L");
const MAX_DT: Key = Key::number("max_dt", "For an adaptive method: the longest step.")
    .default(f64::INFINITY)
    .differs(&defaults::MAX_DT)
    .range(Range::LIMIT)
    .dimension("T");
const MAX_GROWTH: Key = Key::number(
    "max_growth",
    "For `auto`: the greatest share of its volume that any cell gains or loses in one step.",
)
.default(0.04)
.range(Range(1e-6, 0.5))
.dimension("1");
const SUBSTEPS: Key = Key::count(
    "substeps",
    "For `mrfe`: the short steps that the fast coordinates take within one step.",
)
.default_count(14)
.counts(1..=10_000);
/// The key of the force at which a minimization ends.
pub const TOLERANCE: Key = Key::number(
    "tolerance",
    "For `fire`: the minimization ends when no force is above this.",
)
.default(1e-8)
.differs(&defaults::FORCE_TOLERANCE)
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
/// The key of the condition that ends a run early.
pub const STOP_WHEN: Key = Key::text(
    "stop_when",
    "A condition on the tissue, such as `\"cells >= 10000\"`. The run ends at the first update at which it \
     holds.",
);
/// The key of the time between two updates.
pub const UPDATE_INTERVAL: Key = Key::number(
    "update_interval",
    "The time between two updates of state, rules, properties and the life cycle.",
)
.derived("a step, or 50 steps of hoops")
.range(Range::POSITIVE)
.dimension("T");
const RELAXATION: Key = Key::number(
    "relaxation",
    "For format 2: about how long two daughters take to part. Default stiffnesses, mobilities and \
     steps follow from it.",
)
.differs(&defaults::RELAXATION)
.range(Range(1e-9, 1e9))
.dimension("T")
.symbol("τ");
const UNIT: Key = Key::text(
    "unit",
    "The name of the unit of time, such as `\"h\"`, for the files of a run.",
);

/// An integrator. `Srfe` to `Srbe` are algorithms I to IV of Lötstedt and Mathias.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Method {
    /// Forward steps of a fixed length.
    #[default]
    Euler,
    /// Forward steps that are as long as the forces, the noise and the life cycle allow.
    Auto,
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
            Self::Auto => "auto",
            Self::Srfe => "srfe",
            Self::Srfes => "srfes",
            Self::Mrfe => "mrfe",
            Self::Srbe => "srbe",
            Self::Langevin => "langevin",
            Self::Verlet => "verlet",
            Self::Fire => "fire",
        }
    }

    /// Whether a cell can have a velocity of its own under the method, which needs friction.
    pub fn takes_velocities(self) -> bool {
        !matches!(self, Self::Verlet | Self::Fire)
    }

    /// Whether the method chooses the length of its steps.
    pub fn is_adaptive(self) -> bool {
        matches!(
            self,
            Self::Auto | Self::Srfe | Self::Srfes | Self::Mrfe | Self::Srbe
        )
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
    /// Whether events may cut a step short. It is known once the populations are read.
    pub has_events: bool,
    /// The time between two frames, if the scene gives one.
    pub frame_interval: Option<f64>,
    /// The time between two updates of the cells' biology, if the scene gives one.
    pub update_interval: Option<f64>,
    /// For an adaptive method, the most that a coordinate should err in one step.
    pub accuracy: f64,
    /// For `auto`, the most that a step changes any cell's volume by, as a share of it.
    pub max_growth: f64,
    /// For `mrfe`, the short steps within one step.
    pub substeps: u32,
    /// The force at which a minimization ends.
    pub tolerance: f64,
    /// τ, about how long two daughters take to part. It is 1 in format 1, where nothing follows it.
    pub relaxation: f64,
    /// Whether the model has yet to call [`Context::settle_steps`]. Until then `dt`, `accuracy`,
    /// `steps` and `end` mean nothing.
    pub awaits_steps: bool,
    /// A fixed step that would be stable and accurate, if the model has worked one out.
    pub suggested_dt: Option<f64>,
}

impl Time {
    /// Reads the section into `context`, for a model with these abilities.
    pub fn read(
        section: &mut Section,
        model: &Abilities,
        context: &mut Context,
    ) -> Result<(), Diagnostic> {
        let method = read_method(section, model, context.format)?;
        let is_even = !method.is_adaptive() && !model.stops_at_events;
        let mut time = Self {
            method,
            is_even,
            steps: MAX_STEPS,
            end: Span::NEVER,
            relaxation: read_relaxation(section, context)?,
            update_interval: section.optional_number(&UPDATE_INTERVAL)?,
            ..Self::default()
        };
        // The condition is a known key, though it is read only after the populations.
        section.has(&STOP_WHEN);
        let step_keys: &[Key] = if method.is_adaptive() {
            &[MAX_DT, ACCURACY]
        } else {
            &[DT]
        };
        let given = step_keys.iter().filter(|&key| section.has(key)).count();
        time.awaits_steps = context.format == SceneFormat::Two && given < step_keys.len();
        if !time.awaits_steps {
            time.read_steps(section, [DT, MAX_DT, ACCURACY])?;
        }
        match method {
            Method::Auto => time.max_growth = section.number(&MAX_GROWTH)?,
            Method::Mrfe => time.substeps = section.count(&SUBSTEPS)? as u32,
            // The default follows the cells' size, so the model fills it in.
            Method::Fire => time.tolerance = section.optional_number(&TOLERANCE)?.unwrap_or(0.0),
            _ => {}
        }
        let warnings = unused_key_warnings(section, model, method);
        context.warnings.extend(warnings);
        if time.awaits_steps {
            time.dt = section
                .optional_number(&step_keys[0])?
                .unwrap_or(time.relaxation);
            section.one_of(&[END, STEPS], END_EXAMPLE)?;
        } else {
            time.read_stop(section)?;
        }
        context.time = time;
        context.time_unit = domain::read_unit(section, &UNIT, "h")?;
        Ok(())
    }

    /// The time of `context`, with the steps that [`Context::settle_steps`] describes.
    pub(super) fn settled(
        section: &mut Section,
        context: &Context,
        longest_dt: f64,
        size: f64,
    ) -> Result<Self, Diagnostic> {
        let mut time = context.time;
        let max_dt = match time.method {
            Method::Auto => tidy(AUTO_STEP * time.relaxation),
            _ if context.has_rate_formulas && time.update_interval.is_none() => {
                tidy(FORMULA_STEP * time.relaxation)
            }
            _ => f64::INFINITY,
        };
        let keys = [
            context.derived(&DT, time.round_step(longest_dt.min(max_dt))),
            context.derived(&MAX_DT, max_dt),
            context.scaled(&ACCURACY, size),
        ];
        section.accept_all();
        time.read_steps(section, keys)?;
        time.read_stop(section)?;
        time.awaits_steps = false;
        Ok(time)
    }

    /// What the steps of `auto` are scaled by.
    pub fn scales(&self) -> Scales {
        Scales {
            accuracy: self.accuracy,
            relaxation: self.relaxation,
        }
    }

    /// The longest round step that is at most `dt`, and at most the relaxation time.
    pub(super) fn round_step(&self, dt: f64) -> f64 {
        tidy(self.relaxation * round_down(dt / self.relaxation))
    }

    /// Reads the length of steps, from the keys `dt`, `max_dt` and `accuracy` with their defaults.
    fn read_steps(
        &mut self,
        section: &mut Section,
        [dt, max_dt, accuracy]: [Key; 3],
    ) -> Result<(), Diagnostic> {
        if self.method.is_adaptive() {
            self.dt = section.number(&max_dt)?;
            self.accuracy = section.number(&accuracy)?;
        } else {
            self.dt = section.number(&dt)?;
        }
        Ok(())
    }

    /// Reads when the run stops.
    fn read_stop(&mut self, section: &mut Section) -> Result<(), Diagnostic> {
        if section.one_of(&[END, STEPS], END_EXAMPLE)?.name == STEPS.name {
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
        if self
            .update_interval
            .is_some_and(|interval| end / interval > MAX_STEPS as f64)
        {
            let error = section
                .place_of(&UPDATE_INTERVAL)
                .error(format!("this takes over {MAX_STEPS} updates"));
            return Err(error.help("end sooner, or take a longer `update_interval`"));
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

    /// Whether a run writes `steps.csv`, since steps before its last may differ in length. Fixed
    /// steps do only if events or frames fall within them.
    pub fn lists_steps(&self) -> bool {
        let ends_a_step =
            |interval: f64| self.steps_in(interval) * self.dt <= interval * (1.0 + ROUNDING);
        let is_cut = self.has_events || !self.frame_interval.is_none_or(ends_a_step);
        self.method.is_adaptive() || !self.is_even && is_cut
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

/// Reads the relaxation time, which only format 2 has a use for.
fn read_relaxation(section: &mut Section, context: &Context) -> Result<f64, Diagnostic> {
    if context.format == SceneFormat::Two {
        return section.number(&context.key(&RELAXATION));
    }
    let help = "no default of format 1 follows it: add `format = 2` at the top of the scene";
    section.refuse_unread(&[RELAXATION], help).map(|()| 1.0)
}

/// The longest round step, in relaxation times, that is at most `step` and at most 1.
fn round_down(step: f64) -> f64 {
    /// A step that is round in one unit must not fall short of that in another.
    const SLACK: f64 = 1e-9;
    let step = step.min(1.0) * (1.0 + SLACK);
    let decade = 10_f64.powi(step.log10().floor() as i32);
    let mut candidates = ROUND_STEPS.iter().map(|digits| digits * decade);
    candidates.find(|&round| round <= step).unwrap_or(decade)
}

/// Reads the method. Without a `dt` the default is `auto` in format 2, where the model has it. Else
/// it is `srfe`, if the scene or the model suggests that.
fn read_method(
    section: &mut Section,
    model: &Abilities,
    format: SceneFormat,
) -> Result<Method, Diagnostic> {
    let has = |method| model.methods.contains(&method);
    let default = if section.holds(&DT) {
        Method::Euler
    } else if format == SceneFormat::Two && has(Method::Auto) {
        Method::Auto
    } else if has(Method::Srfe) && (model.stops_at_events || section.holds(&ACCURACY)) {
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
        (MAX_GROWTH, Method::Auto),
        (SUBSTEPS, Method::Mrfe),
        (TOLERANCE, Method::Fire),
    ];
    let mut warnings = Vec::new();
    for (key, mut owner) in owners {
        if owner == Method::Srfe && model.methods.contains(&Method::Auto) {
            owner = Method::Auto;
        }
        if model.methods.contains(&owner) && section.is_unread(&key) {
            let message = format!("the method `{}` does not use `{}`", method.name(), key.name);
            let help = format!("remove it, or set `method` to \"{}\"", owner.name());
            warnings.push(section.place_of(&key).error(message).help(help));
        }
    }
    warnings
}
