//! How a number varies over the cells of a population.

use super::{Node, Range, Section, Value};
use crate::error::Diagnostic;
use crate::random::Stream;

/// A draw outside a property's range is made again, up to this many times.
const MAX_DRAWS: usize = 1000;

/// The random streams of a population's cells for one purpose.
#[derive(Clone, Copy)]
pub struct Draws<'a> {
    pub seed: u64,
    pub purpose: &'a str,
    pub first_id: u32,
    pub count: usize,
}

impl Draws<'_> {
    pub fn streams(self) -> impl Iterator<Item = Stream> {
        (self.first_id..)
            .take(self.count)
            .map(move |id| Stream::new(self.seed, 0, self.purpose, id))
    }

    /// A value for each cell, from a number or a distribution.
    pub fn values(self, node: &mut Node, range: Range) -> Result<Vec<f64>, Diagnostic> {
        if !matches!(node.value, Value::Table(_)) {
            return Ok(vec![node.number(range)?; self.count]);
        }
        let distribution = node.section(|section| Distribution::read(section, range))?;
        let draws = self.streams().enumerate().map(|(index, mut stream)| {
            let rank = if self.count == 1 {
                0.5
            } else {
                index as f64 / (self.count - 1) as f64
            };
            distribution.draw_within(range, &mut stream, rank)
        });
        let hopeless = || {
            node.place
                .error(format!("this distribution seldom gives {range}"))
                .help("narrow it")
        };
        draws.collect::<Option<_>>().ok_or_else(hopeless)
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Distribution {
    Uniform {
        min: f64,
        max: f64,
    },
    /// Evenly spaced from the first cell to the last.
    Spread {
        min: f64,
        max: f64,
    },
    Normal {
        mean: f64,
        deviation: f64,
    },
    /// With the mean and the deviation of the logarithm.
    Lognormal {
        mean: f64,
        deviation: f64,
    },
}

impl Distribution {
    /// `range` is that of the property.
    pub fn read(section: &mut Section, range: Range) -> Result<Self, Diagnostic> {
        let names = ["uniform", "spread", "normal", "lognormal"].map(|name| (name, name));
        let name = section
            .required("distribution", "distribution = \"uniform\"")?
            .choice(&names)?;
        if let "uniform" | "spread" = name {
            let min = section.required("min", "min = 1.0")?.number(range)?;
            let max = section
                .required("max", "max = 2.0")?
                .number(Range(min, range.1))?;
            return Ok(if name == "uniform" {
                Self::Uniform { min, max }
            } else {
                Self::Spread { min, max }
            });
        }
        let least = if name == "normal" {
            range.0
        } else {
            range.0.max(Range::POSITIVE.0)
        };
        let mean = section
            .required("mean", "mean = 1.0")?
            .number(Range(least, range.1))?;
        let deviation = section
            .required("deviation", "deviation = 0.1")?
            .number(Range::NOT_NEGATIVE)?;
        if name == "normal" {
            return Ok(Self::Normal { mean, deviation });
        }
        let variance = (deviation / mean).powi(2).ln_1p();
        Ok(Self::Lognormal {
            mean: mean.ln() - variance / 2.0,
            deviation: variance.sqrt(),
        })
    }

    /// `rank` runs from 0 for the first cell to 1 for the last.
    pub fn draw_within(self, range: Range, stream: &mut Stream, rank: f64) -> Option<f64> {
        (0..MAX_DRAWS)
            .map(|_| self.draw(stream, rank))
            .find(|&value| range.contains(value))
    }

    fn draw(self, stream: &mut Stream, rank: f64) -> f64 {
        match self {
            Self::Uniform { min, max } => stream.between(min, max),
            Self::Spread { min, max } => (min + (max - min) * rank).min(max),
            Self::Normal { mean, deviation } => mean + deviation * stream.normal(),
            Self::Lognormal { mean, deviation } => (mean + deviation * stream.normal()).exp(),
        }
    }
}
