//! Reads a table of cells as spreadsheets, pandas and NumPy save it.

use std::ops::Range;
use std::sync::Arc;

use csv::StringRecord;

use crate::error::{Diagnostic, Place, Source, nearest, suggest};

/// The separators of fields, in the order in which they are tried. A space stands for any run of blanks.
const SEPARATORS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];

/// A user's table, split into fields. It keeps its text, so that messages can quote a row.
pub struct InputTable {
    source: Arc<Source>,
    header: Range<usize>,
    /// The names of the columns, in lower case and with `_` for spaces and hyphens.
    names: Vec<String>,
    /// Each row's bytes in the text, and its fields.
    rows: Vec<(Range<usize>, StringRecord)>,
    has_decimal_commas: bool,
}

fn split(line: &str, separator: u8) -> StringRecord {
    let mut fields: StringRecord = match separator {
        b' ' => line.split_whitespace().collect(),
        _ if !line.contains('"') => line.split(char::from(separator)).collect(),
        _ => {
            let mut reader = csv::ReaderBuilder::new()
                .delimiter(separator)
                .has_headers(false)
                .from_reader(line.as_bytes());
            reader
                .records()
                .next()
                .and_then(Result::ok)
                .unwrap_or_default()
        }
    };
    fields.trim();
    fields
}

/// A row that starts with a spreadsheet's error, such as #N/A or #DIV/0!, is data, and must be refused as such.
fn is_comment(line: &str) -> bool {
    let Some(rest) = line.trim_start().strip_prefix('#') else {
        return false;
    };
    let first = rest
        .split(SEPARATORS.map(char::from))
        .next()
        .unwrap_or_default();
    first.contains(char::is_lowercase) || !first.contains(['/', '!', '?'])
}

fn unquoted(field: &str) -> &str {
    field.trim_matches(['"', '\'']).trim()
}

impl InputTable {
    /// Splits a text into a header and rows. The header is the first line that names the column `key` and is followed
    /// by no other such line.
    pub fn parse(source: &Arc<Source>, key: &str) -> Result<Self, Diagnostic> {
        let mut end = 0;
        let lines = source.text.split('\n').map(|line| {
            end += line.len() + 1;
            (end - line.len() - 1..end - 1, line)
        });
        let mut lines = lines
            .filter(|(_, line)| {
                line.chars()
                    .any(|letter| !letter.is_whitespace() && !",;|\"".contains(letter))
            })
            .peekable();
        let first_line = Place::new(source, lines.peek().map_or(0..0, |(span, _)| span.clone()));
        let as_header = |(span, line): &(Range<usize>, &str)| {
            SEPARATORS.into_iter().find_map(|separator| {
                let fields = split(line.trim_start_matches([' ', '#']), separator);
                let names: Vec<String> = fields
                    .iter()
                    .map(|name| unquoted(name).to_lowercase().replace([' ', '-'], "_"))
                    .collect();
                names
                    .iter()
                    .any(|name| name == key)
                    .then(|| (span.clone(), separator, names))
            })
        };
        let mut found = lines
            .by_ref()
            .find_map(|line| as_header(&line))
            .ok_or_else(|| {
                first_line
                    .error(format!("this table has no column `{key}`"))
                    .help("start it with a header, such as x,y,z,volume")
            })?;
        // A title may happen to mention the column.
        while let Some(next) = lines
            .peek()
            .filter(|(_, line)| !line.starts_with('#'))
            .and_then(as_header)
        {
            found = next;
            lines.next();
        }
        let (header, separator, names) = found;
        let rows = lines
            .filter(|(_, line)| !is_comment(line))
            .map(|(span, line)| (span, split(line, separator)));
        let mut table = Self {
            source: Arc::clone(source),
            header,
            names,
            rows: rows.collect(),
            has_decimal_commas: false,
        };
        table.check_shape()?;
        table.has_decimal_commas = table
            .rows
            .iter()
            .any(|(_, fields)| fields.iter().any(is_plainly_decimal_comma));
        Ok(table)
    }

    fn check_shape(&self) -> Result<(), Diagnostic> {
        if self.rows.is_empty() {
            return Err(self
                .header_place()
                .error("this table has no rows")
                .help("add a row for each cell"));
        }
        let mut sorted: Vec<&String> = self.names.iter().filter(|name| !name.is_empty()).collect();
        sorted.sort_unstable();
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(self
                .header_place()
                .error(format!("two columns are named `{}`", pair[0]))
                .help("remove or rename one"));
        }
        // Spreadsheets pad rows and headers with empty fields.
        let width = self
            .names
            .iter()
            .rposition(|name| !name.is_empty())
            .map_or(0, |last| last + 1);
        let is_ragged = |fields: &StringRecord| {
            fields.len() < width
                || fields
                    .iter()
                    .skip(self.names.len())
                    .any(|field| !field.is_empty())
        };
        match self.rows.iter().position(|(_, fields)| is_ragged(fields)) {
            Some(row) => {
                let message = format!(
                    "this row has {} values, and the header has {width}",
                    self.rows[row].1.len()
                );
                Err(self
                    .row_place(row)
                    .error(message)
                    .help("give one value for each column, with a point for decimals"))
            }
            None => Ok(()),
        }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The names of the columns, in lower case and with `_` for spaces and hyphens.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(String::as_str)
    }

    /// Where the header is in the text.
    pub fn header_place(&self) -> Place {
        Place::new(&self.source, self.header.clone())
    }

    /// Where a row is in the text. Rows count from 0.
    pub fn row_place(&self, row: usize) -> Place {
        Place::new(&self.source, self.rows[row].0.clone())
    }

    /// The error for a column that is needed and is not there.
    pub fn missing(&self, name: &str) -> Diagnostic {
        self.header_place()
            .error(format!("this table has no column `{name}`"))
            .help("add it, or correct the header")
    }

    /// The warning for columns that are not among the `known`.
    pub fn unused(&self, known: &[String]) -> Option<Diagnostic> {
        let unused: Vec<&str> = self
            .columns()
            .filter(|column| !column.is_empty() && !known.iter().any(|known| known == column))
            .collect();
        let absent = || {
            known
                .iter()
                .map(String::as_str)
                .filter(|known| !self.columns().any(|column| column == *known))
        };
        let hint = |column: &&str| {
            nearest(column, absent())
                .map(|known| format!("for `{column}`, did you mean `{known}`?"))
        };
        let hints: Vec<String> = unused.iter().filter_map(hint).collect();
        let warning = self
            .header_place()
            .error(format!("these columns are not used: {}", unused.join(", ")));
        (!unused.is_empty()).then(|| {
            if hints.is_empty() {
                warning
            } else {
                warning.help(hints.join("\n"))
            }
        })
    }

    /// Reads the column `name`, each of whose words must be one of the `options`. `None` if there is no such column.
    pub fn choices<T: Copy>(
        &self,
        name: &str,
        options: &[(&str, T)],
    ) -> Result<Option<Vec<T>>, Diagnostic> {
        let Some(column) = self.columns().position(|column| column == name) else {
            return Ok(None);
        };
        let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
        let choice = |(row, (_, fields)): (usize, &(_, StringRecord))| {
            let field = unquoted(fields.get(column).unwrap_or_default());
            let wrong = || {
                self.row_place(row)
                    .error(format!("`{name}` cannot be {field:?}"))
                    .help(suggest(field, &names))
            };
            options
                .iter()
                .find(|(option, _)| option.eq_ignore_ascii_case(field))
                .map(|(_, value)| *value)
                .ok_or_else(wrong)
        };
        self.rows
            .iter()
            .enumerate()
            .map(choice)
            .collect::<Result<_, _>>()
            .map(Some)
    }

    /// Reads the column `name` as numbers. `None` if there is no such column. `wanted` describes, for the error, the
    /// numbers that are valid.
    pub fn numbers(
        &self,
        name: &str,
        is_valid: impl Fn(f64) -> bool,
        wanted: &str,
    ) -> Result<Option<Vec<f64>>, Diagnostic> {
        let Some(column) = self.columns().position(|column| column == name) else {
            return Ok(None);
        };
        let number = |(row, (_, fields)): (usize, &(_, StringRecord))| {
            let field = unquoted(fields.get(column).unwrap_or_default());
            let wrong = |help: String| {
                self.row_place(row)
                    .error(format!("`{name}` cannot be {field:?}"))
                    .help(help)
            };
            if field.contains(if self.has_decimal_commas { '.' } else { ',' }) {
                return Err(wrong(
                    "use one decimal mark throughout, best a point, and no thousands separator"
                        .into(),
                ));
            }
            let parsed = field.replace(',', ".").replace('−', "-").parse().ok();
            parsed
                .filter(|&number| is_valid(number))
                .ok_or_else(|| wrong(format!("give {wanted}")))
        };
        self.rows
            .iter()
            .enumerate()
            .map(number)
            .collect::<Result<_, _>>()
            .map(Some)
    }
}

/// True for 0,5 and 12,25, but not for 1,250, whose comma may set off the thousands.
fn is_plainly_decimal_comma(field: &str) -> bool {
    let Some((whole, fraction)) = unquoted(field)
        .trim_start_matches(['-', '+'])
        .split_once(',')
    else {
        return false;
    };
    let may_be_thousands =
        fraction.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0');
    !may_be_thousands && format!("{whole}.{fraction}").parse::<f64>().is_ok()
}
