//! The columns of a population's table, and which of them have been asked for.

use glam::DVec3;

use super::{Origin, Population};
use crate::config::cell_table::AREA;
use crate::config::key::{Key, Name};
use crate::config::section::both_given;
use crate::config::{Range, keys};
use crate::error::{Diagnostic, Place};
use crate::formats::input_table::Values;
use crate::frame::AXES;

impl Population<'_, '_> {
    /// The numbers of the table's column of this name, in any spelling, if there is one.
    pub fn column(
        &mut self,
        key: &(impl Name + ?Sized),
        range: Range,
    ) -> Result<Option<Vec<f64>>, Diagnostic> {
        self.column_or(key, range, None)
    }

    /// Does what [`Self::column`] does. Rows that may leave the column out take their number of `usual`.
    pub(super) fn column_or(
        &mut self,
        key: &(impl Name + ?Sized),
        range: Range,
        usual: Option<&[f64]>,
    ) -> Result<Option<Vec<f64>>, Diagnostic> {
        let asked = key.spellings().into_iter().map(String::from);
        self.known_columns
            .extend(asked.filter(|name| !self.hidden_columns.contains(name)));
        let Origin::Table(table) = &self.origin else {
            return Ok(None);
        };
        let mut given = key.spellings();
        given.retain(|&name| self.has_column(name));
        match given[..] {
            [] => Ok(None),
            [name] => table.numbers_or(
                name,
                usual,
                |number| range.contains(number),
                &range.to_string(),
            ),
            [first, second, ..] => Err(both_given(&table.header_place(), first, second)),
        }
    }

    /// Whether the cells come from a table with a column of this name, in any spelling.
    pub fn has_column(&self, key: &(impl Name + ?Sized)) -> bool {
        let Origin::Table(table) = &self.origin else {
            return false;
        };
        let mut names = key.spellings();
        let hidden = || self.hidden_columns.iter().chain(&self.passed_over);
        names.retain(|name| !hidden().any(|hidden| hidden == name));
        table.columns().any(|column| names.contains(&column))
    }

    /// Makes the table seem to lack these columns, and no others, until the next call.
    pub fn hide_columns(&mut self, names: Vec<String>) {
        self.hidden_columns = names;
    }

    /// Makes the table seem to lack these columns for good, but for the user's own names. A warning names those that it
    /// has, and `fix` is its advice.
    pub fn pass_over_columns(&mut self, mut names: Vec<String>, fix: &str) {
        let own = [keys::PARAMETERS.name, keys::STATE_NAME].map(|key| self.section.peek(key));
        let is_users = |name: &String| own.iter().flatten().any(|table| table.get(name).is_some());
        names.retain(|name| self.has_column(name));
        let others: Vec<String> = names.into_iter().filter(|name| !is_users(name)).collect();
        if let (Origin::Table(table), false) =
            (&self.origin, others.is_empty() || self.is_own_table())
        {
            let message = format!("these columns are not used: {}", others.join(", "));
            self.context.warnings.push(
                table
                    .header_place()
                    .error(message)
                    .help(format!("to use them, {fix}")),
            );
        }
        self.known_columns.extend(others.iter().cloned());
        self.passed_over = others;
    }

    /// Whether the table is a frame's, which is full of results that are no mistake.
    pub fn is_own_table(&self) -> bool {
        ["id", "parent", "vx"]
            .iter()
            .all(|&column| self.has_column(column))
    }

    /// Warns if `rival` is given, as a key or a column, in vain because the column `winner` is there.
    pub fn overrule(&mut self, winner: &Key, rival: &Key) {
        if self.has_column(winner) && (self.has_column(rival) || self.section.has(rival)) {
            let warning = self.place(rival, 0).error(format!(
                "`{}` is not used, because the table has `{}`",
                rival.name, winner.name
            ));
            self.context
                .warnings
                .push(warning.help("remove the one that you do not mean"));
        }
    }

    /// The table's column of 0 and 1 with this key's name, if there is one.
    pub fn flag_column(&mut self, key: &Key) -> Result<Option<Vec<bool>>, Diagnostic> {
        let Some(numbers) = self.column(key, Range(0.0, 1.0))? else {
            return Ok(None);
        };
        match numbers.iter().position(|number| number.fract() != 0.0) {
            Some(row) => Err(self
                .place(key, row)
                .error(format!("`{}` is a fraction here", key.name))
                .help("give 0 or 1")),
            None => Ok(Some(
                numbers.into_iter().map(|number| number == 1.0).collect(),
            )),
        }
    }

    /// The columns `PREFIXx`, `PREFIXy` and so on, if any of them is there.
    pub(super) fn vector_column(&mut self, prefix: &str) -> Result<Option<Vec<DVec3>>, Diagnostic> {
        let names: Vec<String> = AXES[..self.domain.dimension]
            .iter()
            .map(|axis| format!("{prefix}{axis}"))
            .collect();
        let is_given = names.iter().any(|name| self.has_column(name));
        let mut vectors = vec![DVec3::ZERO; if is_given { self.count } else { 0 }];
        for (axis, name) in names.iter().enumerate() {
            match (self.column(name, Range::ANY)?, &self.origin) {
                (Some(parts), _) => vectors
                    .iter_mut()
                    .zip(parts)
                    .for_each(|(vector, part)| vector[axis] = part),
                (None, Origin::Table(table)) if is_given => return Err(table.missing(name)),
                (None, _) => {}
            }
        }
        Ok(is_given.then_some(vectors))
    }

    /// Lets a table's `area` give the column `size`, unless it has that or any of the `others`. `of_area` makes a size of
    /// an area.
    pub fn take_area_for(
        &mut self,
        size: &Key,
        others: &[Key],
        of_area: fn(f64) -> f64,
    ) -> Result<(), Diagnostic> {
        let is_sized = others.iter().chain([size]).any(|key| self.has_column(key));
        let is_parameter = self
            .section
            .optional(&keys::PARAMETERS)
            .is_some_and(|own| own.get(AREA).is_some());
        if let Origin::Table(table) = &mut self.origin
            && self.domain.dimension == 2
            && !is_sized
            && !is_parameter
            && !self.is_literal
        {
            let Some(areas) = table.numbers(
                AREA,
                |area| Range::POSITIVE.contains(area),
                &Range::POSITIVE.to_string(),
            )?
            else {
                return Ok(());
            };
            let sizes = Values::Computed(areas.into_iter().map(of_area).collect());
            table.set_columns(vec![(size.name.into(), sizes)]);
            self.known_columns.push(AREA.into());
        }
        Ok(())
    }

    /// Where a cell's value of `key` was given: its row, the key, or else the section.
    pub fn place(&mut self, key: &(impl Name + ?Sized), cell: usize) -> Place {
        match &self.origin {
            Origin::Table(table) if self.has_column(key) => table.row_place(cell),
            _ => self.section.place_of(key),
        }
    }

    /// A warning of the columns that nothing asked for.
    pub(super) fn unused_columns(&self) -> Option<Diagnostic> {
        let Origin::Table(table) = &self.origin else {
            return None;
        };
        if self.is_own_table() {
            return None;
        }
        table.unused(&self.known_columns)
    }
}
