//! Reads a table of cells as spreadsheets, pandas, NumPy and the programs of the field save it.

mod dialects;
mod lines;

use std::sync::Arc;

pub use self::dialects::{BOOKKEEPING, TIMES, identifier};
pub use self::lines::plain_name;
use self::lines::{Lines, PHYSICELL_COLUMNS, Row, parse_number};
use super::calibration::unit_name;
use crate::error::{Diagnostic, Place, Source, listed, misspelled, suggest};

/// The columns that other programs have under other names.
const TRANSLATED: [&str; 7] = ["x", "y", "z", "area", "volume", "radius", "type"];
/// The most columns that a warning lists.
const MAX_LISTED: usize = 10;

/// A user's table, split into fields. It keeps its text, so that messages can quote a row.
pub struct InputTable {
    source: Arc<Source>,
    lines: Lines,
    /// The columns by the names that the scene knows them under.
    columns: Vec<Column>,
    /// The rows at the end that are statistics of the others. They are not among the `lines`.
    summary: Vec<Row>,
    /// The unit of length that the table states, if any.
    unit: Option<String>,
    has_decimal_commas: bool,
}

struct Column {
    name: String,
    values: Values,
}

/// Where a column's values are.
pub enum Values {
    /// In this field of each row.
    Field(usize),
    /// Here, for each row.
    Computed(Vec<f64>),
}

impl InputTable {
    /// Splits a text into a header and rows. The header is the line that names the column `key`.
    pub fn parse(source: &Arc<Source>, key: &str) -> Result<Self, Diagnostic> {
        Self::parse_by(source, &[key.into()])
    }

    /// Does what [`Self::parse`] does, for a header that names any of these columns.
    pub fn parse_by(source: &Arc<Source>, keys: &[String]) -> Result<Self, Diagnostic> {
        let lines = Lines::split(&source.text, keys).map_err(|first_line| {
            let help = match keys[0].as_str() {
                "x" => {
                    "start it with a header, such as x,y,z,volume, or name its own columns, as in \
                        columns = { x = \"Pos X\", y = \"Pos Y\" }"
                        .into()
                }
                key => format!("start it with a header that has `{key}`"),
            };
            let error = Place::new(source, first_line)
                .error(format!("this table has no column `{}`", keys[0]));
            error.help(help)
        })?;
        let column = |(field, name): (usize, &String)| Column {
            name: name.strip_prefix("custom:").unwrap_or(name).into(),
            values: Values::Field(field),
        };
        let mut table = Self {
            source: Arc::clone(source),
            columns: lines.names.iter().enumerate().map(column).collect(),
            lines,
            summary: Vec::new(),
            unit: None,
            has_decimal_commas: false,
        };
        table.translate(keys);
        table.check_shape()?;
        let rows = &table.lines.rows;
        table.has_decimal_commas = rows
            .iter()
            .flat_map(Row::fields)
            .any(is_plainly_decimal_comma);
        table.drop_columns_of_gaps();
        Ok(table)
    }

    /// Gives other programs' columns our names, and takes out their rows that are no cells.
    fn translate(&mut self, keys: &[String]) {
        let Lines { names, rows, .. } = &mut self.lines;
        for ours in TRANSLATED {
            if !names.iter().any(|name| name == ours)
                && let Some(field) = dialects::find(names, ours)
            {
                self.columns[field].name = ours.into();
            }
        }
        self.summary = rows.split_off(rows.len() - dialects::summary_rows(rows));
        let is_key = |field: &usize| {
            keys.contains(&self.columns[*field].name)
                || keys.contains(&names[*field])
                || keys.contains(&identifier(&names[*field]))
        };
        let Some(key) = (0..names.len()).find(is_key) else {
            return;
        };
        let of_row = rows
            .first()
            .and_then(|row| dialects::unit_in(row, key))
            .map(String::from);
        if of_row.is_some() {
            rows.remove(0);
        }
        // Imaris has a column for it.
        let of_column = names
            .iter()
            .position(|name| name == "unit")
            .zip(rows.first());
        let of_column = of_column.map(|(field, row)| row.field(field));
        let stated = of_row
            .as_deref()
            .or(dialects::split_unit(&names[key]).1)
            .or(of_column);
        self.unit = stated
            .map(|unit| unit.trim().to_lowercase())
            .filter(|unit| !unit.is_empty());
    }

    fn check_shape(&self) -> Result<(), Diagnostic> {
        let Lines { names, rows, .. } = &self.lines;
        if rows.is_empty() {
            return Err(self
                .header_place()
                .error("this table has no rows")
                .help("add a row for each cell"));
        }
        let mut sorted: Vec<&str> = self.columns().filter(|name| !name.is_empty()).collect();
        sorted.sort_unstable();
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(self
                .header_place()
                .error(format!("two columns are named `{}`", pair[0]))
                .help("remove or rename one"));
        }
        // Spreadsheets pad rows and headers with empty fields.
        let width = names
            .iter()
            .rposition(|name| !name.is_empty())
            .map_or(0, |last| last + 1);
        let least = if self.may_have_gaps() {
            PHYSICELL_COLUMNS.len()
        } else {
            width
        };
        let is_ragged = |row: &Row| {
            row.fields().len() < least
                || row
                    .fields()
                    .skip(names.len())
                    .any(|field| !field.is_empty())
        };
        match rows.iter().position(is_ragged) {
            Some(row) => {
                let values = rows[row].fields().len();
                Err(self
                    .row_place(row)
                    .error(format!(
                        "this row has {values} values, and the header has {width}"
                    ))
                    .help("give one value for each column, with a point for decimals"))
            }
            None => Ok(()),
        }
    }

    fn may_have_gaps(&self) -> bool {
        dialects::is_physicell(&self.lines.names)
    }

    fn is_gap(&self, row: &Row, field: usize) -> bool {
        field >= PHYSICELL_COLUMNS.len()
            && self.may_have_gaps()
            && dialects::is_gap(row.field(field))
    }

    /// PhysiCell's header lists columns that no row fills.
    fn drop_columns_of_gaps(&mut self) {
        let mut columns = std::mem::take(&mut self.columns);
        columns.retain(|column| match column.values {
            Values::Field(field) => !self.lines.rows.iter().all(|row| self.is_gap(row, field)),
            Values::Computed(_) => true,
        });
        self.columns = columns;
    }

    /// Whether any column goes by another name than its heading, or any row was taken for a summary.
    pub fn has_translations(&self) -> bool {
        let is_renamed = |column: &Column| match column.values {
            Values::Field(field) => column.name != self.lines.names[field],
            Values::Computed(_) => false,
        };
        !self.summary.is_empty() || self.columns.iter().any(is_renamed)
    }

    /// Where the first row that was taken for a summary is in the text.
    pub fn summary_place(&self) -> Option<Place> {
        let first = self.summary.first()?;
        Some(Place::new(&self.source, first.span.clone()))
    }

    /// Calls each column by its heading again, and puts the rows of a summary back.
    pub fn undo_translations(&mut self) {
        self.lines.rows.append(&mut self.summary);
        for column in &mut self.columns {
            if let Values::Field(field) = column.values {
                column.name.clone_from(&self.lines.names[field]);
            }
        }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.lines.rows.len()
    }

    /// Whether the text has a header. One without is read as PhysiCell's first form.
    pub fn has_header(&self) -> bool {
        self.lines.has_header
    }

    /// The unit of length that the table states, unless it is `own` or the table states none.
    pub fn unit_other_than(&self, own: &str) -> Option<&str> {
        self.unit
            .as_deref()
            .filter(|unit| unit_name(unit) != unit_name(&own.to_lowercase()))
    }

    /// The names of the columns, in lower case and with `_` for spaces and hyphens.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    /// Whether there is a column of this name.
    pub fn has(&self, name: &str) -> bool {
        self.values(name).is_some()
    }

    fn values(&self, name: &str) -> Option<&Values> {
        let found = self.columns.iter().find(|column| column.name == name);
        found.map(|column| &column.values)
    }

    /// The field of the column that a user calls so: by its heading in any letter case, or by our name for it.
    pub fn field_called(&self, name: &str) -> Option<usize> {
        let name = plain_name(name);
        let headings = &self.lines.names;
        let position = headings.iter().position(|heading| *heading == name);
        position
            .or_else(|| self.field_of_column(&name))
            .or_else(|| {
                headings
                    .iter()
                    .position(|heading| identifier(heading) == name)
            })
    }

    /// The field of the column that has this name of ours, unless that is computed.
    pub fn field_of_column(&self, name: &str) -> Option<usize> {
        match self.values(name)? {
            Values::Field(field) => Some(*field),
            Values::Computed(_) => None,
        }
    }

    /// The table's own headings.
    pub fn headings(&self) -> impl Iterator<Item = &str> {
        self.lines
            .names
            .iter()
            .map(String::as_str)
            .filter(|name| !name.is_empty())
    }

    /// Adds columns, in place of any that have their names or their fields.
    pub fn set_columns(&mut self, new: Vec<(String, Values)>) {
        self.columns.retain(|old| {
            !new.iter()
                .any(|(name, values)| match (values, &old.values) {
                    _ if *name == old.name => true,
                    (Values::Field(taken), Values::Field(own)) => taken == own,
                    _ => false,
                })
        });
        self.columns.extend(
            new.into_iter()
                .map(|(name, values)| Column { name, values }),
        );
    }

    /// Keeps the rows whose flag is set. No column may have been computed yet.
    pub fn retain(&mut self, flags: &[bool]) {
        let mut flags = flags.iter();
        self.lines.rows.retain(|_| flags.next() == Some(&true));
        self.drop_columns_of_gaps();
    }

    /// The text of a row's field.
    pub fn text(&self, row: usize, field: usize) -> &str {
        self.lines.rows[row].field(field)
    }

    /// The text in each row of the column `name`, if the file has such a column.
    pub fn words(&self, name: &str) -> Option<Vec<&str>> {
        let Values::Field(field) = *self.values(name)? else {
            return None;
        };
        Some(self.lines.rows.iter().map(|row| row.field(field)).collect())
    }

    /// Where the header is in the text.
    pub fn header_place(&self) -> Place {
        Place::new(&self.source, self.lines.header.clone())
    }

    /// Where a row is in the text. Rows count from 0.
    pub fn row_place(&self, row: usize) -> Place {
        Place::new(&self.source, self.lines.rows[row].span.clone())
    }

    /// The error for a column that is needed and is not there.
    pub fn missing(&self, name: &str) -> Diagnostic {
        self.header_place()
            .error(format!("this table has no column `{name}`"))
            .help("add it, or correct the header")
    }

    /// The warning for columns that are not among the `known`.
    pub fn unused(&self, known: &[String]) -> Option<Diagnostic> {
        let is_unused =
            |column: &&str| !column.is_empty() && !known.iter().any(|known| known == column);
        let unused: Vec<&str> = self.columns().filter(is_unused).collect();
        let absent = || {
            known
                .iter()
                .map(String::as_str)
                .filter(|known| !self.has(known))
        };
        let hint = |column: &&str| {
            misspelled(column, absent())
                .map(|known| format!("for `{column}`, did you mean `{known}`?"))
        };
        let hints: Vec<String> = unused.iter().filter_map(hint).collect();
        let names = listed(&unused, MAX_LISTED);
        let warning = self
            .header_place()
            .error(format!("these columns are not used: {names}"));
        match (unused.is_empty(), hints.is_empty()) {
            (true, _) => None,
            (_, true) => Some(warning),
            _ => Some(warning.help(hints.join("\n"))),
        }
    }

    /// Reads the column `name`, each of whose words must be one of the `options`. `None` if there is no such column.
    pub fn choices<T: Copy>(
        &self,
        name: &str,
        options: &[(&str, T)],
    ) -> Result<Option<Vec<T>>, Diagnostic> {
        let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
        let choice = |(row, word): (usize, &str)| {
            let wrong = || {
                self.row_place(row)
                    .error(format!("`{name}` cannot be {word:?}"))
                    .help(suggest(word, &names))
            };
            options
                .iter()
                .find(|(option, _)| option.eq_ignore_ascii_case(word))
                .map(|(_, value)| *value)
                .ok_or_else(wrong)
        };
        let words = self.words(name);
        words
            .map(|words| words.into_iter().enumerate().map(choice).collect())
            .transpose()
    }

    /// The number in a row's field, or else how to mend it.
    pub fn number(&self, row: usize, field: usize) -> Result<Option<f64>, &'static str> {
        let text = self.text(row, field);
        let other_mark = if self.has_decimal_commas { '.' } else { ',' };
        let is_numeric = || parse_number(text).is_some() || !text.contains(char::is_alphabetic);
        if text.contains(other_mark) && is_numeric() {
            return Err(
                "use one decimal mark throughout, best a point, and no thousands separator",
            );
        }
        Ok(parse_number(text))
    }

    /// Whether any row leaves the column `name` out, as PhysiCell's may.
    pub fn has_gaps(&self, name: &str) -> bool {
        matches!(self.values(name), Some(&Values::Field(field)) if self.lines.rows.iter().any(|row| self.is_gap(row, field)))
    }

    /// Reads the column `name` as numbers. `None` if there is no such column. `wanted` describes, for the error, the
    /// numbers that are valid.
    pub fn numbers(
        &self,
        name: &str,
        is_valid: impl Fn(f64) -> bool,
        wanted: &str,
    ) -> Result<Option<Vec<f64>>, Diagnostic> {
        self.numbers_or(name, None, is_valid, wanted)
    }

    /// Does what [`Self::numbers`] does. A row that may leave the column out, and does, takes its number of `usual`.
    pub fn numbers_or(
        &self,
        name: &str,
        usual: Option<&[f64]>,
        is_valid: impl Fn(f64) -> bool,
        wanted: &str,
    ) -> Result<Option<Vec<f64>>, Diagnostic> {
        let Some(values) = self.values(name) else {
            return Ok(None);
        };
        let number = |row: usize| {
            let wrong = |help: String| {
                let text = match values {
                    Values::Field(field) => self.text(row, *field).into(),
                    Values::Computed(numbers) => numbers[row].to_string(),
                };
                self.row_place(row)
                    .error(format!("`{name}` cannot be {text:?}"))
                    .help(help)
            };
            let number = match *values {
                Values::Field(field) if self.is_gap(&self.lines.rows[row], field) => {
                    let help = || {
                        format!("give {wanted}, or the key `{name}` for the rows that have none")
                    };
                    return usual.map(|usual| usual[row]).ok_or_else(|| wrong(help()));
                }
                Values::Field(field) => {
                    self.number(row, field).map_err(|help| wrong(help.into()))?
                }
                Values::Computed(ref numbers) => Some(numbers[row]),
            };
            number
                .filter(|&number| is_valid(number))
                .ok_or_else(|| wrong(format!("give {wanted}")))
        };
        (0..self.len())
            .map(number)
            .collect::<Result<_, _>>()
            .map(Some)
    }
}

/// True for 0,5 and 12,25, but not for 1,250, whose comma may set off the thousands.
fn is_plainly_decimal_comma(field: &str) -> bool {
    let Some((whole, fraction)) = field.trim_start_matches(['-', '+']).split_once(',') else {
        return false;
    };
    let may_be_thousands =
        fraction.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0');
    !may_be_thousands && format!("{whole}.{fraction}").parse::<f64>().is_ok()
}
