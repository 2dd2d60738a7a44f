//! Each cell's value of a property, from a table's column or else from the population's key.

use glam::DVec3;

use super::{Origin, Population};
use crate::config::distribution::{Distribution, Draws};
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
        let draws = self.draws(key.name);
        let from_key = self
            .section
            .optional(key)
            .map(|node| draws.values(node, key.range))
            .transpose()?;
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

    /// The user's own properties, each with its name and its place.
    pub fn parameters(&mut self) -> Result<Vec<(Node, Vec<f64>)>, Diagnostic> {
        let draws = self.draws("");
        let mut parameters = Vec::new();
        let Some(node) = self.section.optional(&keys::PARAMETERS) else {
            return Ok(parameters);
        };
        node.section(|section| {
            section.keys().iter().try_for_each(|name| {
                let node = section.table(name);
                let purpose = format!("parameter {name}");
                if *name != name.to_lowercase() {
                    return Err(node
                        .place
                        .error(format!(
                            "`{name}` has capitals, which tables' columns ignore"
                        ))
                        .help("use small letters"));
                }
                parameters.push((
                    node.clone(),
                    Draws {
                        purpose: &purpose,
                        ..draws
                    }
                    .values(node, Range::ANY)?,
                ));
                Ok(())
            })
        })?;
        for (node, values) in &mut parameters {
            if let Some(column) = self.column_or(&node.name, Range::ANY, Some(values))? {
                *values = column;
            }
        }
        Ok(parameters)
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
