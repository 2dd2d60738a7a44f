//! How a number varies over the cells of a population.

use super::key::{Choice, Key};
use super::{Node, Range, Section, Value};
use crate::error::Diagnostic;
use crate::random::Stream;

/// A draw outside a property's range is made again, up to this many times.
const MAX_DRAWS: usize = 1000;

/// The keys of a distribution.
pub const KEYS: &[Key] = &[KIND.key, MIN, MAX, MEAN, DEVIATION];

const KIND: Choice<Kind> = Choice::new(
    Key::text(
        "distribution",
        "How the values vary over the cells. `spread` runs evenly from the first cell to the \
         last, and the others draw at random.",
    )
    .required("\"uniform\""),
    &[
        ("uniform", Kind::Uniform),
        ("spread", Kind::Spread),
        ("normal", Kind::Normal),
        ("lognormal", Kind::Lognormal),
    ],
);
const MIN: Key = Key::number("min", "For `uniform` and `spread`: the least value.")
    .required("1.0")
    .range(UNBOUNDED)
    .dimension("the property's");
const MAX: Key = Key::number("max", "For `uniform` and `spread`: the greatest value.")
    .required("2.0")
    .range(UNBOUNDED)
    .dimension("the property's");
const MEAN: Key = Key::number(
    "mean",
    "For `normal` and `lognormal`: the mean of the value itself, and not of its logarithm.",
)
.required("1.0")
.range(UNBOUNDED)
.dimension("the property's");
const DEVIATION: Key = Key::number(
    "deviation",
    "For `normal` and `lognormal`: the standard deviation of the value itself.",
)
.required("0.1")
.range(Range::NOT_NEGATIVE)
.dimension("the property's");

/// Holds the range of every property. The reader narrows it to that of the one at hand.
const UNBOUNDED: Range = Range(Range::ANY.0, f64::INFINITY);

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Uniform,
    Spread,
    Normal,
    Lognormal,
}

/// The random streams of a population's cells for one purpose.
#[derive(Clone, Copy)]
pub struct Draws<'a> {
    /// The seed that all the streams derive from.
    pub seed: u64,
    /// What the draws are for. Each purpose has its own streams.
    pub purpose: &'a str,
    /// The id of the first cell.
    pub first_id: u32,
    /// The number of cells.
    pub count: usize,
}

impl Draws<'_> {
    /// One stream for each cell, in order of id.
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
        let out_of_range = || {
            node.place
                .error(format!("this distribution seldom gives {range}"))
                .help("narrow it")
        };
        draws.collect::<Option<_>>().ok_or_else(out_of_range)
    }
}

/// How a property varies over the cells of a population.
#[allow(
    clippy::missing_docs_in_private_items,
    reason = "each variant explains its fields"
)]
#[derive(Clone, Copy, Debug)]
pub enum Distribution {
    /// Drawn evenly between two ends.
    Uniform { min: f64, max: f64 },
    /// Evenly spaced from the first cell to the last.
    Spread { min: f64, max: f64 },
    /// Drawn from a normal distribution.
    Normal { mean: f64, deviation: f64 },
    /// Drawn so that the logarithm is normal, with this mean and deviation.
    Lognormal { mean: f64, deviation: f64 },
}

impl Distribution {
    /// Reads the distribution of a property whose values must lie in `range`.
    pub fn read(section: &mut Section, range: Range) -> Result<Self, Diagnostic> {
        let kind = section.choice(&KIND)?;
        if let Kind::Uniform | Kind::Spread = kind {
            let min = section.number(&MIN.range(range))?;
            let max = section.number(&MAX.range(Range(min, range.1)))?;
            return Ok(if kind == Kind::Uniform {
                Self::Uniform { min, max }
            } else {
                Self::Spread { min, max }
            });
        }
        let least = match kind {
            Kind::Lognormal => range.0.max(Range::POSITIVE.0),
            _ => range.0,
        };
        let mean = section.number(&MEAN.range(Range(least, range.1)))?;
        let deviation = section.number(&DEVIATION)?;
        if kind == Kind::Normal {
            return Ok(Self::Normal { mean, deviation });
        }
        // The scene gives the moments of the value. These are those of its logarithm.
        let variance = (deviation / mean).powi(2).ln_1p();
        Ok(Self::Lognormal {
            mean: mean.ln() - variance / 2.0,
            deviation: variance.sqrt(),
        })
    }

    /// Draws until a value lies in `range`, or gives up. `rank` runs from 0 for the first cell to 1
    /// for the last.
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
