//! A formula of the columns of a table, as `where` and `columns` take it.

use super::document::{Node, Value};
use crate::error::Diagnostic;
use crate::expression::{Program, Scope};
use crate::formats::InputTable;
use crate::formats::input_table::identifier;

/// A word in quotes stands for this number times its place among the formula's words, which no column is likely to hold.
const WORD_CODE: f64 = 1e20;
/// The most columns that one formula may read.
const MAX_COLUMNS: usize = 32;

/// A formula that has a value for each row.
pub struct RowFormula {
    program: Program,
    /// The name and the field of each input.
    inputs: Vec<(String, usize)>,
    /// The words that stand in quotes.
    words: Vec<String>,
}

/// The names in a formula, and its numbers.
pub fn names_in(text: &str) -> impl Iterator<Item = &str> {
    let names = text.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    names.filter(|name| name.starts_with(char::is_alphabetic))
}

/// A formula with a number in place of each word in quotes, and those words.
fn encode_words(text: &str) -> (String, Vec<String>) {
    let mut encoded = String::new();
    let mut words: Vec<String> = Vec::new();
    let mut rest = text;
    while let Some(start) = rest.find(['\'', '"'])
        && let Some((word, after)) = rest[start + 1..].split_once(&rest[start..=start])
    {
        words.push(word.into());
        encoded += &format!("{}{:e}", &rest[..start], code(&words, word));
        rest = after;
    }
    (encoded + rest, words)
}

/// The number that stands for a text. All texts that are none of the `words` share one.
fn code(words: &[String], text: &str) -> f64 {
    let place = words
        .iter()
        .position(|word| word.eq_ignore_ascii_case(text));
    WORD_CODE * place.map_or(-1.0, |place| place as f64 + 1.0)
}

impl RowFormula {
    /// Parses the formula of a `node`. `field_of` finds the column that a name stands for.
    pub fn read(
        node: &Node,
        table: &InputTable,
        field_of: impl Fn(&str) -> Option<usize>,
    ) -> Result<Self, Diagnostic> {
        let (text, words) = encode_words(node.text()?);
        let mut scope = Scope::default();
        // These are only for the hints.
        for name in table.headings().map(identifier) {
            if !names_in(&text).any(|used| used == name) {
                scope.constant(&name, 0.0);
            }
        }
        let mut inputs: Vec<(String, usize)> = Vec::new();
        for name in names_in(&text) {
            if let Some(field) = field_of(name)
                && !inputs.iter().any(|(known, _)| known == name)
            {
                if inputs.len() == MAX_COLUMNS {
                    return Err(
                        node.expected(format!("a formula of at most {MAX_COLUMNS} columns"))
                    );
                }
                scope.input(name, inputs.len());
                inputs.push((name.into(), field));
            }
        }
        let encoded = Node {
            value: Value::Text(text),
            ..node.clone()
        };
        Ok(Self {
            program: encoded.program(&mut scope)?,
            inputs,
            words,
        })
    }

    /// The fields that the formula reads.
    pub fn fields(&self) -> impl Iterator<Item = usize> {
        self.inputs.iter().map(|&(_, field)| field)
    }

    /// Whether the formula holds in a row. It does not where a number is missing, as an untracked spot's track is.
    pub fn holds(&self, table: &InputTable, row: usize) -> Result<bool, Diagnostic> {
        let lacks_number =
            self.words.is_empty() && self.fields().any(|field| table.text(row, field).is_empty());
        Ok(!lacks_number && self.value(table, row)? > 0.0)
    }

    /// The formula's value in a row.
    pub fn value(&self, table: &InputTable, row: usize) -> Result<f64, Diagnostic> {
        let mut numbers = Vec::with_capacity(self.inputs.len());
        for (name, field) in &self.inputs {
            let text = table.text(row, *field);
            let wrong = |help| {
                table
                    .row_place(row)
                    .error(format!("`{name}` cannot be {text:?}"))
                    .help(help)
            };
            let is_word = self
                .words
                .iter()
                .any(|word| word.eq_ignore_ascii_case(text));
            numbers.push(match table.number(row, *field) {
                _ if is_word => code(&self.words, text),
                Ok(Some(number)) if number.is_finite() => number,
                Ok(_) if !self.words.is_empty() => code(&self.words, text),
                Ok(_) => {
                    return Err(wrong(
                        "give a number, or compare the column with a word in quotes",
                    ));
                }
                Err(help) => return Err(wrong(help)),
            });
        }
        let [value] = self.program.evaluate(|input| numbers[input]);
        Ok(value)
    }
}
