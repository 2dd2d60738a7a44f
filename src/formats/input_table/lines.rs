//! Splits a table's text into a header and rows.

use std::ops::Range;

use csv::StringRecord;

use super::dialects;

/// The separators of fields, in the order in which they are tried. A space stands for any run of blanks.
const SEPARATORS: [u8; 5] = *b",;\t| ";
/// The columns of PhysiCell's first form, which has no header.
pub const PHYSICELL_COLUMNS: [&str; 4] = ["x", "y", "z", "type"];

/// A line of the text, and its bytes there.
type Line<'a> = (Range<usize>, &'a str);

/// One row of a table.
pub struct Row {
    /// Its bytes in the text.
    pub span: Range<usize>,
    fields: StringRecord,
}

impl Row {
    /// The field in a column, without quotes. It is empty if the row ends before that.
    pub fn field(&self, column: usize) -> &str {
        unquoted(self.fields.get(column).unwrap_or_default())
    }

    /// All of its fields.
    pub fn fields(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.fields.len()).map(|column| self.field(column))
    }
}

/// A table as it is written.
pub struct Lines {
    /// The header's bytes in the text, or the first row's if there is no header.
    pub header: Range<usize>,
    /// Whether the text has a header.
    pub has_header: bool,
    /// The names of the columns, as [`plain_name`] makes them.
    pub names: Vec<String>,
    /// The lines after the header, but for comments and empty ones.
    pub rows: Vec<Row>,
}

/// A column's name in lower case, and with `_` for spaces and hyphens.
pub fn plain_name(name: &str) -> String {
    unquoted(name)
        .to_lowercase()
        .replace([' ', '\u{a0}', '-'], "_")
}

/// Whether a field is a number, with either decimal mark.
pub fn is_number(field: &str) -> bool {
    parse_number(field).is_some_and(f64::is_finite)
}

/// A field's number, with either decimal mark.
pub fn parse_number(field: &str) -> Option<f64> {
    field.replace(',', ".").replace('−', "-").parse().ok()
}

fn unquoted(field: &str) -> &str {
    field.trim_matches(['"', '\'']).trim()
}

fn split((span, line): &Line, separator: u8) -> Row {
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
    let span = span.clone();
    Row { span, fields }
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

/// The bytes of a text's first line, which goes on through any line break within a field in quotes.
fn line_length(text: &str) -> usize {
    let is_separator = |letter: char| ",;\t|".contains(letter);
    let end_of_line = |from: usize| from + text[from..].find('\n').unwrap_or(text.len() - from);
    let mut end = end_of_line(0);
    let mut start = 0;
    while let Some(opening) = text[start..end].find('"').map(|at| start + at) {
        start = opening + 1;
        if opening > 0 && !text[..opening].ends_with(is_separator) {
            continue;
        }
        // Within the field, quotes come in pairs. A lone one closes it, unless the first was a stray.
        let mut rest = text[start..].split_inclusive('"').peekable();
        let mut closing = start;
        while let Some(part) = rest.next() {
            closing += part.len();
            match rest.next_if_eq(&"\"") {
                Some(second) => closing += second.len(),
                None => break,
            }
        }
        let is_closed = text[start..closing].ends_with('"')
            && text[closing..]
                .chars()
                .next()
                .is_none_or(|next| is_separator(next) || "\r\n".contains(next));
        if !is_closed {
            break;
        }
        start = closing;
        if closing > end {
            end = end_of_line(closing);
        }
    }
    end
}

/// The lines that hold more than separators.
fn filled_lines(text: &str) -> Vec<Line<'_>> {
    let mut start = 0;
    let mut lines = Vec::new();
    while start < text.len() {
        let line = &text[start..][..line_length(&text[start..])];
        if line.contains(|letter: char| !letter.is_whitespace() && !",;|\"".contains(letter)) {
            lines.push((start..start + line.len(), line));
        }
        start += line.len() + 1;
    }
    lines
}

/// A line that may be the header.
struct Header {
    separator: u8,
    names: Vec<String>,
    /// Whether it has a wanted column only under the name that another program gives it.
    is_foreign: bool,
}

impl Header {
    fn of_line((span, line): &Line, keys: &[String]) -> Option<Self> {
        let line = (span.clone(), line.trim_start_matches([' ', '#']));
        SEPARATORS.into_iter().find_map(|separator| {
            let names = Vec::from_iter(split(&line, separator).fields().map(plain_name));
            let is_own = names
                .iter()
                .any(|name| keys.contains(name) || keys.contains(&dialects::identifier(name)));
            let is_foreign =
                !is_own && keys.iter().any(|key| dialects::find(&names, key).is_some());
            (is_own || is_foreign).then_some(Self {
                separator,
                names,
                is_foreign,
            })
        })
    }
}

impl Lines {
    /// Finds the header, which is the first line that names one of the columns `keys` and is followed by no other such
    /// line. If there is none, it fails with the first line's bytes.
    pub fn split(text: &str, keys: &[String]) -> Result<Self, Range<usize>> {
        let lines = filled_lines(text);
        let is_header = |index: usize| Some((index, Header::of_line(lines.get(index)?, keys)?));
        let Some((mut index, mut header)) = (0..lines.len()).find_map(is_header) else {
            let first_line = lines.first().map_or(0..0, |(span, _)| span.clone());
            let wants_cells = keys.iter().any(|key| key == PHYSICELL_COLUMNS[0]);
            return wants_cells
                .then(|| Self::without_header(&lines))
                .flatten()
                .ok_or(first_line);
        };
        // A title may happen to mention the column. TrackMate names its columns thrice, and the first names count.
        let mut last = index;
        while let Some((next, candidate)) =
            is_header(last + 1).filter(|(next, _)| !lines[*next].1.starts_with('#'))
        {
            last = next;
            if !header.is_foreign
                || header.names.len() != candidate.names.len()
                || header.names.len() == 1
            {
                (index, header) = (next, candidate);
            }
        }
        // Its further names need not have the column that is asked for.
        let x = [PHYSICELL_COLUMNS[0].to_string()];
        let is_of_names = |line: &&Line| {
            let has_number = split(line, header.separator).fields().any(is_number);
            !has_number && Header::of_line(line, &x).is_some()
        };
        last += lines[last + 1..].iter().take_while(is_of_names).count();
        Ok(Self {
            header: lines[index].0.clone(),
            has_header: true,
            names: header.names,
            rows: rows(&lines[last + 1..], header.separator),
        })
    }

    /// Reads PhysiCell's first form: three coordinates and the number of a type. A line above may be a title, but not
    /// a header of names that are not known.
    fn without_header(lines: &[Line]) -> Option<Self> {
        let filled = |row: &Row| row.fields().filter(|field| !field.is_empty()).count();
        let is_cell = |row: &Row| {
            let kind =
                parse_number(row.field(3)).filter(|kind| *kind >= 0.0 && kind.fract() == 0.0);
            filled(row) == 4 && kind.is_some() && row.fields().take(3).all(is_number)
        };
        SEPARATORS.into_iter().find_map(|separator| {
            let mut rows = rows(lines, separator);
            let titles = rows
                .iter()
                .take_while(|row| filled(row) < 3 && !is_number(row.field(0)))
                .count();
            rows.drain(..titles);
            let header = rows.first()?.span.clone();
            // One wrong row among many is refused later, with its place.
            let cells = rows.iter().filter(|row| is_cell(row)).count();
            (is_cell(&rows[0]) && 2 * cells > rows.len()).then(|| Self {
                header,
                has_header: false,
                names: PHYSICELL_COLUMNS.map(String::from).into(),
                rows,
            })
        })
    }
}

fn rows(lines: &[Line], separator: u8) -> Vec<Row> {
    let data = lines.iter().filter(|(_, line)| !is_comment(line));
    data.map(|line| split(line, separator)).collect()
}
