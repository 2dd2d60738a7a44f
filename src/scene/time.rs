//! The `[time]` section.

use super::{Range, Section};
use crate::error::{Diagnostic, brief};

pub const MAX_STEPS: u64 = 1_000_000_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Time {
    pub dt: f64,
    pub steps: u64,
}

impl Time {
    pub fn read(section: &mut Section) -> Result<Self, Diagnostic> {
        let dt = section.required("dt", "dt = 0.001")?.number(Range::POSITIVE)?;
        let key = section.one_of(&["end", "steps"], "end = 1.0")?;
        let node = section.required(key, "")?;
        if key == "steps" {
            return Ok(Self { dt, steps: node.count(0..=MAX_STEPS)? });
        }
        // 0.3 / 0.1 is three steps, whichever way it rounds.
        let steps = (node.number(Range::NOT_NEGATIVE)? / dt * (1.0 - 1e-13)).ceil();
        if steps > MAX_STEPS as f64 {
            let error = node.place.error(format!("this takes {} steps, and the limit is {MAX_STEPS}", brief(steps)));
            return Err(error.help("end sooner, or take a longer `dt`"));
        }
        Ok(Self { dt, steps: steps as u64 })
    }

    /// Rounded to 15 digits, so that step 300 of 0.001 is 0.3 in the tables.
    pub fn at(&self, step: u64) -> f64 {
        let time = step as f64 * self.dt;
        format!("{time:.14e}").parse().unwrap_or(time)
    }
}
