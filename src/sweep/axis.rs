//! What a sweep varies: keys over lists and ranges, and keys that follow from those by a formula.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::MAX_RUNS;
use crate::config::split_assignment;
use crate::error::{Diagnostic, Place, Source};
use crate::expression::{Program, Scope, UNIFORM};
use crate::stepping::tidy;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Axis {
    pub key: String,
    /// As `--set` takes them.
    pub values: Vec<String>,
}

fn parts<'a>(
    flag: &str,
    text: &'a str,
    example: &str,
) -> Result<(&'a str, &'a str, Place), Diagnostic> {
    let source = Arc::new(Source {
        name: "the command line".into(),
        text: format!("{flag} {text}"),
    });
    let place = Place::new(&source, 0..source.text.len());
    let missing = || {
        place
            .error(format!("`{flag}` needs a key and a value"))
            .help(format!("write it as in {example}"))
    };
    let (key, value) = split_assignment(text).ok_or_else(missing)?;
    if key.trim_matches(['"', '\'']) == "seed" {
        let help = "`--replicates` varies it, and `--seed` gives the first";
        return Err(place.error("a sweep sets the seed itself").help(help));
    }
    Ok((key, value, place))
}

/// A whole number stays one, so that it can be a count.
fn written(number: f64) -> String {
    if number.fract() == 0.0 && number.abs() < 1e15 {
        (number + 0.0).to_string()
    } else {
        format!("{number:?}")
    }
}

/// Splits at the commas that are outside brackets and quotes.
fn items(list: &str) -> Vec<&str> {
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

/// `FROM..TO`, `FROM..TO:COUNT` or `FROM..TO:COUNT:log`. The error is the fix.
fn range(from: f64, rest: &str) -> Result<Vec<String>, &'static str> {
    const FORMS: &str = "write FROM..TO:COUNT, as in 0.1..0.5:5, and add :log for even ratios";
    let mut parts = rest.split(':').map(str::trim);
    let to = parts
        .next()
        .and_then(|to| to.parse::<f64>().ok())
        .filter(|to| (to - from).is_finite())
        .ok_or(FORMS)?;
    let (count, is_geometric) = match parts.collect::<Vec<_>>()[..] {
        [] if from.fract() == 0.0 && to.fract() == 0.0 => {
            (((to - from).abs() + 1.0) as usize, false)
        }
        [count] => (count.parse().or(Err(FORMS))?, false),
        [count, "log"] if from * to > 0.0 => (count.parse().or(Err(FORMS))?, true),
        [_, "log"] => return Err("with :log, both ends must have the same sign, and not be 0"),
        _ => return Err(FORMS),
    };
    if !(2..=MAX_RUNS).contains(&count) {
        return Err("give it from 2 to 100,000 values");
    }
    let value = |index: usize| match index as f64 / (count - 1) as f64 {
        share if is_geometric => from * (to / from).powf(share),
        share => Some(from + (to - from) * share)
            .filter(|value| value.abs() > 1e-14 * from.abs())
            .unwrap_or(0.0),
    };
    Ok((0..count)
        .map(|index| written(tidy(value(index))))
        .collect())
}

impl Axis {
    pub fn parse(text: &str) -> Result<Self, Diagnostic> {
        let (key, list, place) = parts("--vary", text, "time.dt=0.001,0.002")?;
        let mut values = Vec::new();
        for item in items(list) {
            let is_foreign_range =
                item.contains(':') && item.split(':').all(|part| part.parse::<f64>().is_ok());
            let wrong = |help| {
                place
                    .error(format!("`{item}` is not a valid range"))
                    .help(help)
            };
            match item
                .split_once("..")
                .and_then(|(from, rest)| Some((from.trim().parse().ok()?, rest)))
            {
                Some((from, rest)) => values.extend(range(from, rest).map_err(wrong)?),
                None if is_foreign_range => {
                    return Err(wrong("write FROM..TO:COUNT, as in 0.1..0.5:5"));
                }
                None if item.is_empty() => {
                    return Err(place
                        .error("a value is empty")
                        .help("remove the extra comma"));
                }
                // 1 and 1.0 are one value.
                None => values.push(
                    item.parse()
                        .ok()
                        .filter(|number: &f64| number.is_finite())
                        .map_or(item.into(), written),
                ),
            }
        }
        let mut sorted = values.clone();
        sorted.sort_unstable();
        match sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => Err(place
                .error(format!("`{}` is there twice", pair[0]))
                .help("`--replicates` repeats a run")),
            None => Ok(Self {
                key: key.into(),
                values,
            }),
        }
    }
}

/// A key whose value is a formula of the variables, which are the axes whose keys are plain words.
pub struct Link {
    pub key: String,
    formula: Program,
    place: Place,
}

impl Link {
    pub fn parse(text: &str, axes: &[Axis]) -> Result<Self, Diagnostic> {
        let (key, formula, place) = parts("--link", text, "population.blue.tension=5*k")?;
        let mut scope = Scope::default();
        scope.constant("pi", std::f64::consts::PI);
        for (index, axis) in axes.iter().enumerate() {
            if scope.is_free(&axis.key) {
                scope.input(&axis.key, UNIFORM + index);
            }
        }
        let help =
            |own| format!("{own}\na formula uses variables, which are plain words: `--vary k=1,2`");
        let id = scope
            .parse(formula)
            .map_err(|mistake| place.error(mistake.message).help(help(mistake.help)))?;
        Ok(Self {
            key: key.into(),
            formula: scope.compile(&[id]),
            place,
        })
    }

    pub fn reads(&self, axis: usize) -> bool {
        self.formula.reads(UNIFORM + axis)
    }

    /// From a value for each axis.
    pub fn value(&self, values: &[String]) -> Result<String, Diagnostic> {
        let number = |axis: usize| {
            values[axis]
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite())
        };
        if let Some(axis) =
            (0..values.len()).find(|&axis| self.reads(axis) && number(axis).is_none())
        {
            return Err(self
                .place
                .error(format!("`{}` is not a number", values[axis]))
                .help("a formula needs numbers"));
        }
        Ok(written(tidy(
            self.formula
                .evaluate::<1>(|input| number(input - UNIFORM).unwrap_or(0.0))[0],
        )))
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
