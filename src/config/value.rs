//! Reads one value of a scene as a type, within a range.

use std::fmt;
use std::ops::RangeInclusive;

use glam::DVec3;

use super::document::{Node, Value};
use crate::error::{Diagnostic, brief, suggest};

/// The end of the advice for text in place of a plain number.
const NO_FORMULA: &str = "without quotes: this key takes no formula and no constant";

/// No quantity is larger than this, so that products of a few stay finite.
const HUGE: f64 = 1e30;
/// No positive quantity is smaller than this, so that quotients of a few stay finite.
const TINY: f64 = 1e-30;
/// Below this a float holds every whole number exactly.
const EXACT_WHOLE_NUMBERS: f64 = 9e15;

/// The least and the greatest number that a key takes.
#[derive(Clone, Copy, Debug)]
pub struct Range(pub f64, pub f64);

impl Range {
    /// Numbers of either sign.
    pub const ANY: Self = Self(-HUGE, HUGE);
    /// Numbers above zero.
    pub const POSITIVE: Self = Self(TINY, HUGE);
    /// Zero, and numbers above it.
    pub const NOT_NEGATIVE: Self = Self(0.0, HUGE);
    /// Positive numbers and `inf`, for a limit that can be lifted.
    pub const LIMIT: Self = Self(Self::POSITIVE.0, f64::INFINITY);
    /// Lengths whose squares are well within single precision.
    pub const LENGTH: Self = Self(1e-9, 1e9);
    /// Shares of a whole, from 0 to 1.
    pub const SHARE: Self = Self(0.0, 1.0);

    /// Whether a number lies in this range, ends included. NaN never does.
    pub fn contains(self, number: f64) -> bool {
        (self.0..=self.1).contains(&number)
    }
}

impl fmt::Display for Range {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let least = brief(self.0);
        let most = brief(self.1);
        if self.0 == self.1 {
            write!(formatter, "{least}")
        } else if self.0 == Self::POSITIVE.0 {
            write!(formatter, "a positive number, from {least} to {most}")
        } else {
            write!(formatter, "a number from {least} to {most}")
        }
    }
}

impl Node {
    /// The error that this value is not what its key takes, with the advice to give `wanted`.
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

    /// This value as a real number within `range`.
    pub fn number(&self, range: Range) -> Result<f64, Diagnostic> {
        match &self.value {
            Value::Integer(number) if range.contains(*number as f64) => Ok(*number as f64),
            Value::Float(number) if range.contains(*number) => Ok(*number),
            Value::Text(text) if text.parse::<f64>().is_ok() => {
                Err(self.expected("the number without quotes"))
            }
            Value::Text(_) => Err(self.expected(format!("{range}, {NO_FORMULA}"))),
            _ => Err(self.expected(range)),
        }
    }

    /// This value as a whole number within `range`. A float with no fraction will do, since people
    /// write 1e4.
    pub fn count(&self, range: RangeInclusive<u64>) -> Result<u64, Diagnostic> {
        let whole = match self.value {
            Value::Integer(number) => u64::try_from(number).ok(),
            Value::Float(number)
                if number.fract() == 0.0 && (0.0..EXACT_WHOLE_NUMBERS).contains(&number) =>
            {
                Some(number as u64)
            }
            _ => None,
        };
        let wrong = || {
            let wanted = format!("a whole number from {} to {}", range.start(), range.end());
            match self.is_formula() {
                true => self.expected(format!("{wanted}, {NO_FORMULA}")),
                false => self.expected(wanted),
            }
        };
        whole
            .filter(|number| range.contains(number))
            .ok_or_else(wrong)
    }

    /// This value as a flag.
    pub fn flag(&self) -> Result<bool, Diagnostic> {
        match self.value {
            Value::Flag(flag) => Ok(flag),
            _ => Err(self.expected("true or false")),
        }
    }

    /// This value as text.
    pub fn text(&self) -> Result<&str, Diagnostic> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.expected("text in quotes")),
        }
    }

    /// What this value stands for, as one of the words of `options`.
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

    /// The items of this value, which must be a list.
    pub fn list(&self) -> Result<&[Self], Diagnostic> {
        match &self.value {
            Value::List(items) => Ok(items),
            Value::Text(text) if text.starts_with('[') => {
                Err(self.expected("its words in double quotes, and the list in single ones"))
            }
            _ => Err(self.expected("a list in square brackets")),
        }
    }

    /// Reads a list with one item for each axis. The axes beyond `dimension` get `T`'s default.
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

    /// This value as a vector, whose parts beyond `dimension` are 0.
    pub fn vector(&self, dimension: usize) -> Result<DVec3, Diagnostic> {
        self.per_axis(dimension, |item| item.number(Range::ANY))
            .map(DVec3::from_array)
    }

    /// This value as a vector, scaled to unit length.
    pub fn direction(&self, dimension: usize) -> Result<DVec3, Diagnostic> {
        let zero = || {
            self.place
                .error(format!("`{}` has no direction", self.name))
                .help("give a vector that is not zero")
        };
        self.vector(dimension)?.try_normalize().ok_or_else(zero)
    }
}
