//! Properties that are formulas, or that rules set.
//!
//! A run evaluates such a formula at every update. The readers of the models need numbers before there is a run, to
//! choose a grid or a step, and so get an estimate from what is known of the first cells.

use glam::DVec3;

use super::Population;
use crate::config::document::Node;
use crate::config::key::{Fallback, Key, Name};
use crate::error::Diagnostic;
use crate::expression::{POSITION, Scope, Subjects, TIME};
use crate::frame::AXES;

/// The input of an estimate that holds the first of [`Population::known`].
const FIRST_KNOWN: usize = TIME + 1;

/// What a population has learned of its properties, for the biology to go on from.
#[derive(Default)]
pub struct Controls {
    /// The names that rules set in its cells.
    pub set_by_rules: Vec<String>,
    /// The keys of all properties that have been asked for.
    pub keys: Vec<Key>,
    /// Those of them that are formulas.
    pub formulas: Vec<(Key, Node)>,
}

impl Controls {
    /// Whether a property is a formula.
    pub fn has_formula(&self, key: &Key) -> bool {
        self.formulas
            .iter()
            .any(|(known, _)| known.name == key.name)
    }

    /// Whether a rule sets a property, in any spelling.
    pub fn is_set_by_rule(&self, key: &(impl Name + ?Sized)) -> bool {
        let spellings = key.spellings();
        self.set_by_rules
            .iter()
            .any(|name| spellings.contains(&name.as_str()))
    }

    /// Whether a property may change during a run.
    pub fn varies(&self, key: &Key) -> bool {
        self.has_formula(key) || self.is_set_by_rule(key)
    }
}

impl Population<'_, '_> {
    /// Forgets what estimates knew of the cells before. If the present ones `have_places`, and a formula may read those,
    /// it finds them as [`Self::positions`] does.
    pub fn begin_estimates(&mut self, have_places: bool, is_open: impl Fn(DVec3) -> bool) {
        let ids = (self.first_id..).take(self.count).map(f64::from).collect();
        self.known = vec![("id".into(), ids)];
        self.known_positions.clear();
        if have_places
            && self
                .section
                .words()
                .iter()
                .any(|(word, _)| AXES.contains(&word.as_str()))
        {
            // The model's reader reports what is wrong with them.
            let warnings = self.context.warnings.len();
            self.known_positions = self.positions(is_open).unwrap_or_default();
            self.context.warnings.truncate(warnings);
        }
    }

    /// Each cell's first value of a formula, as far as that can be told now. Also returns whether the formula is constant.
    pub fn estimate(&self, node: &Node, key: &Key) -> Result<(Vec<f64>, bool), Diagnostic> {
        let mut scope = self.context.scope.of(Subjects::Estimate);
        scope.type_names.clone_from(&self.context.population_names);
        for (input, (name, _)) in (FIRST_KNOWN..).zip(&self.known) {
            scope.input(name, input);
        }
        let id = node.expression(&mut scope)?;
        if let Some(value) = scope.graph.value(id) {
            return Ok((vec![node.check_result(value, key.range)?; self.count], true));
        }
        let program = scope.compile(&[id]);
        let of_cell = |cell: usize| {
            let [value] = program.evaluate(|input| match input {
                Scope::UNKNOWN => 0.0,
                FIRST_KNOWN.. => self.known[input - FIRST_KNOWN].1[cell],
                TIME => 0.0,
                _ => self
                    .known_positions
                    .get(cell)
                    .map_or(0.0, |at| at[input - POSITION]),
            });
            if key.range.contains(value) {
                value
            } else {
                stand_in(key)
            }
        };
        Ok(((0..self.count).map(of_cell).collect(), false))
    }
}

/// A value within a key's range, for an estimate that is not. The run checks the true value.
fn stand_in(key: &Key) -> f64 {
    match key.default {
        Fallback::Number(number) => number,
        _ => 1_f64.clamp(key.range.0, key.range.1),
    }
}
