//! The `[time]` section.

use super::{Abilities, Range, Section, Value};
use crate::error::{Diagnostic, brief};
use crate::stepping::{Span, Step, tidy};

pub const MAX_STEPS: u64 = 1_000_000_000_000;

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
        let is_accurate = !section.holds("dt")
            && offers(Method::Srfe)
            && (model.stops_at_events || section.holds("accuracy"));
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
            .or("method", Value::Text(usual.name().into()))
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
            time.dt = section.number_or(
                "max_dt",
                f64::INFINITY,
                Range(Range::POSITIVE.0, f64::INFINITY),
            )?;
            time.accuracy = section
                .required("accuracy", "accuracy = 0.005")?
                .number(Range::POSITIVE)?;
        } else {
            time.dt = section
                .required("dt", "dt = 0.001")?
                .number(Range::POSITIVE)?;
        }
        match method {
            Method::Mrfe => time.substeps = section.count_or("substeps", 14, 1..=10_000)? as u32,
            Method::Fire => {
                time.tolerance = section.number_or("tolerance", 1e-8, Range::NOT_NEGATIVE)?
            }
            _ => {}
        }
        // They are no error, so that `--set` can switch a scene's method.
        let owners = [
            ("dt", Method::Euler),
            ("accuracy", Method::Srfe),
            ("max_dt", Method::Srfe),
            ("substeps", Method::Mrfe),
            ("tolerance", Method::Fire),
        ];
        for (key, owner) in owners {
            if offers(owner) && section.is_unread(key) {
                let warning = section.place_of(key).error(format!(
                    "the method `{}` does not use `{key}`",
                    method.name()
                ));
                warnings.push(warning.help(format!(
                    "remove it, or set `method` to \"{}\"",
                    owner.name()
                )));
            }
        }

        let key = section.one_of(&["end", "steps"], "end = 1.0")?;
        let node = section.required(key, "")?;
        if key == "steps" {
            return Ok(Self {
                steps: node.count(0..=MAX_STEPS)?,
                ..time
            });
        }
        let end = node.number(Range::NOT_NEGATIVE)?;
        match time.steps_in(end) {
            steps if steps > MAX_STEPS as f64 => {
                let error = node.place.error(format!(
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
