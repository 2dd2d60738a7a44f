//! Reads one value of a scene as a type, within a range.

use std::fmt;
use std::ops::RangeInclusive;

use glam::DVec3;

use super::document::{Node, Value};
use crate::error::{Diagnostic, brief, suggest};

/// No quantity is larger than this, or smaller than its inverse, so that products of a few stay finite.
const HUGE: f64 = 1e30;

/// The numbers that a key takes, ends included.
#[derive(Clone, Copy, Debug)]
pub struct Range(pub f64, pub f64);

impl Range {
    pub const ANY: Self = Self(-HUGE, HUGE);
    pub const POSITIVE: Self = Self(1e-30, HUGE);
    pub const NOT_NEGATIVE: Self = Self(0.0, HUGE);
    /// Positive numbers and `inf`, for a limit that can be lifted.
    pub const LIMIT: Self = Self(Self::POSITIVE.0, f64::INFINITY);
    /// Lengths whose squares are well within single precision.
    pub const LENGTH: Self = Self(1e-9, 1e9);
    /// From none to all.
    pub const SHARE: Self = Self(0.0, 1.0);

    pub fn contains(self, number: f64) -> bool {
        (self.0..=self.1).contains(&number)
    }
}

impl fmt::Display for Range {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            _ if self.0 == self.1 => write!(formatter, "{}", brief(self.0)),
            1e-30 => write!(
                formatter,
                "a positive number, from {} to {}",
                brief(self.0),
                brief(self.1)
            ),
            _ => write!(
                formatter,
                "a number from {} to {}",
                brief(self.0),
                brief(self.1)
            ),
        }
    }
}

impl Node {
    /// The complaint that this is not what its key takes.
    pub fn expected(&self, wanted: impl fmt::Display) -> Diagnostic {
        let found = match &self.value {
            Value::Integer(number) => number.to_string(),
            Value::Float(number) => format!("{number:?}"),
            Value::Flag(flag) => flag.to_string(),
            Value::Text(text) => format!("the text {text:?}"),
            Value::List(items) => format!("a list of {}", items.len()),
            Value::Table(_) => "a table".into(),
        };
        self.place
            .error(format!("`{}` cannot be {found}", self.name))
            .help(format!("give {wanted}"))
    }

    pub fn number(&self, range: Range) -> Result<f64, Diagnostic> {
        match &self.value {
            Value::Integer(number) if range.contains(*number as f64) => Ok(*number as f64),
            Value::Float(number) if range.contains(*number) => Ok(*number),
            Value::Text(text) if text.parse::<f64>().is_ok() => {
                Err(self.expected("the number without quotes"))
            }
            _ => Err(self.expected(range)),
        }
    }

    /// A float with no fraction will do, since people write 1e4.
    pub fn count(&self, range: RangeInclusive<u64>) -> Result<u64, Diagnostic> {
        let whole = match self.value {
            Value::Integer(number) => u64::try_from(number).ok(),
            Value::Float(number) if number.fract() == 0.0 && (0.0..9e15).contains(&number) => {
                Some(number as u64)
            }
            _ => None,
        };
        let wrong = || {
            self.expected(format!(
                "a whole number from {} to {}",
                range.start(),
                range.end()
            ))
        };
        whole
            .filter(|number| range.contains(number))
            .ok_or_else(wrong)
    }

    pub fn flag(&self) -> Result<bool, Diagnostic> {
        match self.value {
            Value::Flag(flag) => Ok(flag),
            _ => Err(self.expected("true or false")),
        }
    }

    pub fn text(&self) -> Result<&str, Diagnostic> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.expected("text in quotes")),
        }
    }

    pub fn choice<T: Copy>(&self, options: &[(&str, T)]) -> Result<T, Diagnostic> {
        let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
        let text = self
            .text()
            .map_err(|_| self.expected(format!("one of: {}", names.join(", "))))?;
        let unknown = || {
            self.place
                .error(format!("`{}` cannot be `{text}`", self.name))
                .help(suggest(text, &names))
        };
        options
            .iter()
            .find(|(name, _)| *name == text)
            .map(|(_, option)| *option)
            .ok_or_else(unknown)
    }

    pub fn list(&self) -> Result<&[Self], Diagnostic> {
        match &self.value {
            Value::List(items) => Ok(items),
            Value::Text(text) if text.starts_with('[') => {
                Err(self.expected("its words in double quotes, and the list in single ones"))
            }
            _ => Err(self.expected("a list in square brackets")),
        }
    }

    /// One value for each axis. The rest of the three are `T`'s default.
    pub fn per_axis<T: Default>(
        &self,
        dimension: usize,
        mut read: impl FnMut(&Self) -> Result<T, Diagnostic>,
    ) -> Result<[T; 3], Diagnostic> {
        let items = self.list().ok().filter(|items| items.len() == dimension);
        let items = items
            .ok_or_else(|| self.expected(format!("a list of {dimension}, one for each axis")))?;
        let mut values = <[T; 3]>::default();
        for (value, item) in values.iter_mut().zip(items) {
            *value = read(item)?;
        }
        Ok(values)
    }

    pub fn vector(&self, dimension: usize) -> Result<DVec3, Diagnostic> {
        self.per_axis(dimension, |item| item.number(Range::ANY))
            .map(DVec3::from_array)
    }

    pub fn direction(&self, dimension: usize) -> Result<DVec3, Diagnostic> {
        let zero = || {
            self.place
                .error(format!("`{}` has no direction", self.name))
                .help("give a vector that is not zero")
        };
        self.vector(dimension)?.try_normalize().ok_or_else(zero)
    }
}
