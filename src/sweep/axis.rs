//! What a sweep varies: keys over lists and ranges, and keys that follow from those by a formula.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::MAX_RUNS;
use crate::config::split_assignment;
use crate::error::{Diagnostic, Place, Source};
use crate::expression::{Program, Scope, UNIFORM};
use crate::stepping::tidy;

/// Whole numbers below this are written without a point or an exponent. An `f64` holds each of them exactly.
const MAX_WHOLE: f64 = 1e15;
/// A value of a range that is at most this share of the range's start is zero but for rounding.
const ZERO_SHARE: f64 = 1e-14;

/// A key and the values that a sweep gives it, from one `--vary`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Axis {
    /// A key of the scene, or a plain word that the formula of a [`Link`] reads.
    pub key: String,
    /// The values, each written as `--set` takes it.
    pub values: Vec<String>,
}

/// The `KEY=VALUE` that follows a flag.
struct Assignment<'a> {
    key: &'a str,
    value: &'a str,
    /// The flag with its text, for errors to quote.
    place: Place,
}

impl<'a> Assignment<'a> {
    /// `example` is a valid text for this flag.
    fn parse(flag: &str, text: &'a str, example: &str) -> Result<Self, Diagnostic> {
        let source = Arc::new(Source {
            name: "the command line".into(),
            text: format!("{flag} {text}"),
        });
        let place = Place::new(&source, 0..source.text.len());
        let Some((key, value)) = split_assignment(text) else {
            let error = place.error(format!("`{flag}` needs a key and a value"));
            return Err(error.help(format!("write it as in {example}")));
        };
        if key.trim_matches(['"', '\'']) == "seed" {
            let help = "`--replicates` varies it, and `--seed` gives the first";
            return Err(place.error("a sweep sets the seed itself").help(help));
        }
        Ok(Self { key, value, place })
    }
}

/// Writes a number as `--set` takes it. A whole number has no point, so that it can be a count.
fn format_number(number: f64) -> String {
    if number.fract() == 0.0 && number.abs() < MAX_WHOLE {
        // Adding zero turns -0 into 0.
        (number + 0.0).to_string()
    } else {
        format!("{number:?}")
    }
}

fn parse_finite(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

/// Splits at the commas that are outside brackets and quotes.
fn split_list(list: &str) -> Vec<&str> {
    let mut depth = 0_i32;
    let mut quote = None;
    let is_separator = |letter: char| {
        match (quote, letter) {
            (Some(open), _) if letter == open => quote = None,
            (None, '"' | '\'') => quote = Some(letter),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth -= 1,
            _ => {}
        }
        letter == ',' && depth == 0 && quote.is_none()
    };
    list.split(is_separator).map(str::trim).collect()
}

/// The values of `FROM..TO`, `FROM..TO:COUNT` or `FROM..TO:COUNT:log`, where `rest` is what follows the dots.
/// The error says how to mend the range.
fn expand_range(from: f64, rest: &str) -> Result<Vec<String>, &'static str> {
    const FORMS: &str = "write FROM..TO:COUNT, as in 0.1..0.5:5, and add :log for even ratios";
    let parts: Vec<&str> = rest.split(':').map(str::trim).collect();
    let to: f64 = parts[0].parse().or(Err(FORMS))?;
    if !(to - from).is_finite() {
        return Err(FORMS);
    }
    let options = &parts[1..];
    let is_geometric = matches!(options, [_, "log"]);
    let count = match options {
        [] if from.fract() == 0.0 && to.fract() == 0.0 => ((to - from).abs() + 1.0) as usize,
        [_, "log"] if from * to <= 0.0 => {
            return Err("with :log, both ends must have the same sign, and not be 0");
        }
        [count] | [count, "log"] => count.parse().or(Err(FORMS))?,
        _ => return Err(FORMS),
    };
    if !(2..=MAX_RUNS).contains(&count) {
        return Err("give it from 2 to 100,000 values");
    }
    let value = |index: usize| {
        let share = index as f64 / (count - 1) as f64;
        if is_geometric {
            return from * (to / from).powf(share);
        }
        let value = from + (to - from) * share;
        if value.abs() > ZERO_SHARE * from.abs() {
            value
        } else {
            0.0
        }
    };
    let values = (0..count).map(|index| format_number(tidy(value(index))));
    Ok(values.collect())
}

/// The values that one item of a `--vary` list stands for: those of a range, or else itself.
fn expand_item(item: &str, place: &Place) -> Result<Vec<String>, Diagnostic> {
    let invalid_range = |help| {
        place
            .error(format!("`{item}` is not a valid range"))
            .help(help)
    };
    // Other text can have two dots as well, such as the path `../cells.csv`.
    if let Some((from, rest)) = item.split_once("..")
        && let Ok(from) = from.trim().parse()
    {
        return expand_range(from, rest).map_err(invalid_range);
    }
    // Other programs write a range as 1:0.5:3.
    if item.contains(':') && item.split(':').all(|part| part.parse::<f64>().is_ok()) {
        return Err(invalid_range("write FROM..TO:COUNT, as in 0.1..0.5:5"));
    }
    if item.is_empty() {
        return Err(place
            .error("a value is empty")
            .help("remove the extra comma"));
    }
    // Numbers are written anew, so that 1 and 1.0 are one value.
    Ok(vec![parse_finite(item).map_or(item.into(), format_number)])
}

impl Axis {
    /// Reads the text of one `--vary`.
    pub fn parse(text: &str) -> Result<Self, Diagnostic> {
        let assignment = Assignment::parse("--vary", text, "time.dt=0.001,0.002")?;
        let mut values = Vec::new();
        for item in split_list(assignment.value) {
            values.extend(expand_item(item, &assignment.place)?);
        }
        let mut sorted = values.clone();
        sorted.sort_unstable();
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            let error = assignment
                .place
                .error(format!("`{}` is there twice", pair[0]));
            return Err(error.help("`--replicates` repeats a run"));
        }
        Ok(Self {
            key: assignment.key.into(),
            values,
        })
    }
}

/// A key whose value is a formula, from one `--link`. The formula's variables are the axes whose keys are plain words.
pub struct Link {
    /// The key of the scene that gets the formula's value.
    pub key: String,
    formula: Program,
    place: Place,
}

impl Link {
    /// Reads the text of one `--link`, in a sweep that has these axes.
    pub fn parse(text: &str, axes: &[Axis]) -> Result<Self, Diagnostic> {
        const VARIABLES: &str = "a formula uses variables, which are plain words: `--vary k=1,2`";
        let assignment = Assignment::parse("--link", text, "population.blue.tension=5*k")?;
        let mut scope = Scope::default();
        scope.constant("pi", std::f64::consts::PI);
        for (index, axis) in axes.iter().enumerate() {
            if scope.is_free(&axis.key) {
                scope.input(&axis.key, UNIFORM + index);
            }
        }
        let id = scope.parse(assignment.value).map_err(|mistake| {
            let help = format!("{}\n{VARIABLES}", mistake.help);
            assignment.place.error(mistake.message).help(help)
        })?;
        Ok(Self {
            key: assignment.key.into(),
            formula: scope.compile(&[id]),
            place: assignment.place,
        })
    }

    /// Whether the formula uses the axis that has this index.
    pub fn reads(&self, axis: usize) -> bool {
        self.formula.reads(UNIFORM + axis)
    }

    /// The formula's value as `--set` takes it, given a value for each axis.
    pub fn value(&self, axis_values: &[String]) -> Result<String, Diagnostic> {
        for (axis, value) in axis_values.iter().enumerate() {
            if self.reads(axis) && parse_finite(value).is_none() {
                let error = self.place.error(format!("`{value}` is not a number"));
                return Err(error.help("a formula needs numbers"));
            }
        }
        let input = |input: usize| parse_finite(&axis_values[input - UNIFORM]).unwrap_or(0.0);
        let [value] = self.formula.evaluate(input);
        Ok(format_number(tidy(value)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(list: &str) -> String {
        Axis::parse(&format!("key={list}"))
            .unwrap()
            .values
            .join(" ")
    }

    #[test]
    fn lists_and_ranges_give_their_values() {
        assert_eq!(values("0.1..0.5:5, 7"), "0.1 0.2 0.3 0.4 0.5 7");
        assert_eq!(values("-0.1..0.2:4"), "-0.1 0 0.1 0.2");
        assert_eq!(values("3..1,10..1000:3:log"), "3 2 1 10 100 1000");
        assert_eq!(
            values("[1,2],'a,b',min(x,y),../a.csv"),
            "[1,2] 'a,b' min(x,y) ../a.csv"
        );
        for wrong in [
            "0.1..0.5",
            "0..1:3:log",
            "1..2:1",
            "1:2:3",
            "1,,2",
            "1,1.0",
            "0..1e300",
            "nan..1:3",
        ] {
            assert!(Axis::parse(&format!("key={wrong}")).is_err(), "{wrong}");
        }
    }
}
