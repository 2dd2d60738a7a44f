//! Each cell's value of a property, from a table's column or else from the population's key.

use glam::DVec3;

use super::{Origin, Population};
use crate::config::distribution::Distribution;
use crate::config::document::{Node, Value};
use crate::config::key::Key;
use crate::config::{Range, keys};
use crate::error::Diagnostic;

impl Population<'_, '_> {
    /// Each cell's value of a property: from the table's column, or else from the key's number or
    /// distribution, or else the key's default.
    pub fn property(&mut self, key: &Key) -> Result<Vec<f64>, Diagnostic> {
        let has_gaps = matches!(&self.origin, Origin::Table(table) if table.has_gaps(key.name));
        if !self.has_column(key) || has_gaps {
            self.section.value(key)?;
        }
        Ok(self.optional_property(key)?.unwrap_or_default())
    }

    /// Each cell's value of a property, with a default that the caller has worked out.
    pub fn property_or(&mut self, key: &Key, default: f64) -> Result<Vec<f64>, Diagnostic> {
        self.property(&key.default(default))
    }

    /// Each cell's value of a property, or `None` if neither the key nor the column is given.
    ///
    /// Draws have the key's usual name as their purpose, so they do not depend on the spelling.
    pub fn optional_property(&mut self, key: &Key) -> Result<Option<Vec<f64>>, Diagnostic> {
        if self
            .controls
            .keys
            .iter()
            .all(|known| known.name != key.name)
        {
            self.controls.keys.push(*key);
        }
        let draws = self.draws(key.name);
        let from_key = match self.section.optional(key) {
            Some(node) if node.is_formula() => {
                let node = node.clone();
                let (values, is_constant) = self.estimate(&node, key)?;
                if !is_constant && !self.controls.has_formula(key) {
                    self.controls.formulas.push((*key, node));
                }
                Some(values)
            }
            node => node.map(|node| draws.values(node, key.range)).transpose()?,
        };
        Ok(self
            .column_or(key, key.range, from_key.as_deref())?
            .or(from_key))
    }

    /// The key's distribution, if it has one.
    pub fn distribution(&mut self, key: &Key) -> Result<Option<Distribution>, Diagnostic> {
        let node = self
            .section
            .optional(key)
            .filter(|node| matches!(node.value, Value::Table(_)));
        node.map(|node| node.section(|section| Distribution::read(section, key.range)))
            .transpose()
    }

    /// Each cell's first value of one of the user's own numbers: from the table's column `name`, or else from `node`,
    /// which is a number, a distribution or a formula. `purpose` keys the draws.
    pub fn own_values(
        &mut self,
        name: &str,
        node: &mut Node,
        purpose: &str,
    ) -> Result<Vec<f64>, Diagnostic> {
        let values = match node.is_formula() {
            true => self.estimate(node, &keys::PARAMETERS)?.0,
            false => self.draws(purpose).values(node, Range::ANY)?,
        };
        Ok(self
            .column_or(name, Range::ANY, Some(&values))?
            .unwrap_or(values))
    }

    /// The user's own properties, each with its name and its place.
    pub fn parameters(&mut self) -> Result<Vec<(Node, Vec<f64>)>, Diagnostic> {
        let Some(node) = self.section.optional(&keys::PARAMETERS) else {
            return Ok(Vec::new());
        };
        node.clone().section(|section| {
            let mut parameters = Vec::new();
            for name in section.keys() {
                let node = section.table(&name);
                node.check_small_letters()?;
                let values = self.own_values(&name, node, &format!("parameter {name}"))?;
                self.known.retain(|(known, _)| *known != name);
                self.known.push((name, values.clone()));
                parameters.push((node.clone(), values));
            }
            Ok(parameters)
        })
    }

    /// Unit vectors, from the columns `KEY_x` and so on, from the key's vector, or at random.
    pub fn directions(&mut self, key: &Key) -> Result<Vec<DVec3>, Diagnostic> {
        let dimension = self.domain.dimension;
        let fixed = self.section.direction(key, dimension)?;
        let key = key.name;
        let Some(vectors) = self.vector_column(&format!("{key}_"))? else {
            return Ok(self
                .draws(key)
                .streams()
                .map(|mut stream| fixed.unwrap_or_else(|| stream.direction(dimension)))
                .collect());
        };
        let unit = |(cell, vector): (usize, DVec3)| {
            let zero = || {
                self.place(&format!("{key}_x"), cell)
                    .error(format!("this cell's `{key}` has no direction"))
            };
            vector
                .try_normalize()
                .ok_or_else(zero)
                .map_err(|error| error.help("give a vector that is not zero"))
        };
        vectors.into_iter().enumerate().map(unit).collect()
    }

    /// Whether each cell is pinned, from the column or else the key `fixed`.
    pub fn fixed(&mut self) -> Result<Vec<bool>, Diagnostic> {
        let all = self.section.flag(&keys::FIXED)?;
        Ok(self
            .flag_column(&keys::FIXED)?
            .unwrap_or_else(|| vec![all; self.count]))
    }
}
