//! Finds the cells that rules act on, and makes the rules' changes. All of them read the values from before any acts.

use std::cmp::Ordering;

use super::derived::out_of_range;
use super::keys;
use super::rule::{Rule, Target};
use super::sensing::Sensing;
use crate::biology::pace::weighed_rate;
use crate::cells::{Cells, Column, Event};
use crate::config::Range;
use crate::error::Result;
use crate::mechanics::{Mechanics, Warnings};
use crate::random::Noise;
use crate::stepping::Step;

/// One rule's turn with one cell.
pub struct Firing {
    /// The cell's row.
    pub row: usize,
    rule: usize,
    /// How long after the update before chance picked the cell, as a share of the time since. 0 for a rule with no rate.
    delay: f64,
    /// The value of each entry of the rule's `set`.
    values: Vec<f64>,
    /// The rule's division or death.
    pub event: Option<Event>,
}

/// How busy a rule of chance is.
pub struct Turnover<'a> {
    /// The rule.
    pub rule: &'a Rule,
    /// The share of its populations that it acts on in a unit of time.
    pub rate: f64,
}

/// What the rules of one update have changed.
pub struct Changes {
    /// The rows of the cells that have a new type, in order.
    pub retyped: Vec<usize>,
    /// Each property that has a new value, with the cell's row.
    pub properties: Vec<(Column, usize)>,
}

impl<'a> Sensing<'a> {
    /// What the rules do in this update, by cell. Of one cell's, the last wins: among rules of chance that is the one that
    /// came first, and otherwise the last in the scene. `is_due` says of a rule's index and time whether that has just come.
    pub fn firings(
        &self,
        cells: &Cells,
        is_due: impl Fn(usize, f64) -> bool,
    ) -> Result<(Vec<Firing>, Vec<Turnover<'a>>)> {
        let rules = &self.behavior.rules;
        let mut firings = Vec::new();
        let mut turnovers = Vec::new();
        for (index, rule) in rules
            .iter()
            .enumerate()
            .filter(|(index, rule)| rule.at.is_none_or(|at| is_due(*index, at)))
        {
            let rate = self.add_firings(index, rule, cells, &mut firings)?;
            turnovers.extend((rate > 0.0).then_some(Turnover { rule, rate }));
        }
        firings.sort_by(|a, b| {
            a.row
                .cmp(&b.row)
                .then(b.delay.partial_cmp(&a.delay).unwrap_or(Ordering::Equal))
        });
        // A cell takes one new type. A rule that would have given it another does not act at all.
        let mut changed_row = None;
        firings.reverse();
        firings.retain(|firing| {
            rules[firing.rule].becomes.is_none()
                || changed_row.replace(firing.row) != Some(firing.row)
        });
        firings.reverse();
        Ok((firings, turnovers))
    }

    /// Adds one rule's firings. Returns the rate of its turnover, or 0 if it has no `rate`.
    fn add_firings(
        &self,
        index: usize,
        rule: &Rule,
        cells: &Cells,
        firings: &mut Vec<Firing>,
    ) -> Result<f64> {
        let now = self.occasion.time;
        let tissue = self.tissue(cells, now);
        let check = |key: &str, rows: &[u32], values: &[f64], range: Range| {
            let wrong = values.iter().position(|&value| !range.contains(value));
            wrong.map_or(Ok(()), |at| {
                Err(out_of_range(
                    &format!("`{key}` of {}", rule.title),
                    cells,
                    rows[at],
                    values[at],
                    range,
                    now,
                ))
            })
        };
        let of_kinds = self
            .by_kind
            .iter()
            .zip(&rule.kinds)
            .filter(|(_, applies)| **applies);
        let mut rows: Vec<u32> = of_kinds.flat_map(|(rows, _)| rows).copied().collect();
        let count = rows.len().max(1) as f64;
        let mut turnover = 0.0;
        if let Some(when) = &rule.when {
            let truths = tissue.evaluate(&when.program, &rows);
            check(
                keys::WHEN.name,
                &rows,
                &truths,
                Range(f64::NEG_INFINITY, f64::INFINITY),
            )?;
            rows = rows
                .into_iter()
                .zip(truths)
                .filter(|(_, truth)| *truth > 0.0)
                .map(|(row, _)| row)
                .collect();
        }
        let mut delays = vec![0.0; rows.len()];
        if let Some(rate) = &rule.rate {
            // The rate counts for all the time since the update before, so it is taken at the middle of that.
            let elapsed = self.occasion.elapsed;
            let rates = self
                .tissue(cells, now - elapsed / 2.0)
                .evaluate(&rate.program, &rows);
            check(keys::RULE_RATE.name, &rows, &rates, keys::RULE_RATE.range)?;
            turnover = rates
                .iter()
                .map(|&rate| weighed_rate(rate, elapsed) / count)
                .sum();
            let noise = Noise::new(self.occasion.seed, self.occasion.number, &rule.title);
            let delay = |(row, rate): (u32, f64)| {
                let mean = rate * elapsed;
                let draw = noise.of(cells.id(row as usize)).uniform();
                // The first test nearly always fails, and spares the logarithm.
                let delay = (draw < mean).then(|| -(-draw).ln_1p() / mean);
                Some((row, delay.filter(|&delay| delay < 1.0)?))
            };
            (rows, delays) = rows.into_iter().zip(rates).filter_map(delay).unzip();
        }
        let mut columns = Vec::new();
        for assignment in &rule.assignments {
            let values = tissue.evaluate(&assignment.value.program, &rows);
            check(
                &format!("set.{}", assignment.name),
                &rows,
                &values,
                assignment.range,
            )?;
            columns.push(values);
        }
        firings.extend(
            rows.iter()
                .zip(delays)
                .enumerate()
                .map(|(at, (&row, delay))| Firing {
                    row: row as usize,
                    rule: index,
                    delay,
                    values: columns.iter().map(|values| values[at]).collect(),
                    event: rule.event,
                }),
        );
        Ok(turnover)
    }

    /// Changes the types and sets the values, but leaves divisions and deaths to the life cycle.
    pub fn apply(
        &mut self,
        firings: &[Firing],
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        step: Step,
        warnings: &mut Warnings,
    ) -> Result<Changes> {
        let rules = &self.behavior.rules;
        let mut retyped = Vec::new();
        let mut gained = Vec::new();
        for firing in firings {
            if let Some(kind) = rules[firing.rule]
                .becomes
                .filter(|&kind| kind != cells.kind(firing.row))
            {
                let new_states = self
                    .behavior
                    .change_type(cells, mechanics, firing.row, kind, true, step)?;
                gained.extend(new_states);
                retyped.push(firing.row);
            }
        }
        if !retyped.is_empty() {
            self.list_rows(cells);
            self.welcome_gained(cells, gained)?;
        }
        let mut properties = Vec::new();
        let mut volumes = Vec::new();
        for Firing {
            row, rule, values, ..
        } in firings
        {
            for (assignment, &value) in rules[*rule].assignments.iter().zip(values) {
                match assignment.target {
                    Target::Own(column) => cells.set(column, *row, value),
                    Target::Property(column) if cells.get(column, *row) != value => {
                        cells.set(column, *row, value);
                        self.is_stale[*row] = true;
                        properties.push((column, *row));
                    }
                    Target::Property(_) => {}
                    Target::Size(size) => {
                        volumes.push((*row, size.volume(value, &self.behavior.domain)))
                    }
                }
            }
        }
        self.resize(&volumes, cells, mechanics, warnings)?;
        Ok(Changes {
            retyped,
            properties,
        })
    }
}
