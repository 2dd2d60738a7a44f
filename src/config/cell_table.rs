//! A population's part of a table: the rows that `type` and `where` choose, with the columns that `columns` names.

use std::sync::Arc;

use super::document::{Node, Value};
use super::row_formula::{RowFormula, names_in};
use super::{Context, keys};
use crate::error::{Diagnostic, Source, listed, misspelled, suggest};
use crate::formats::InputTable;
use crate::formats::input_table::{BOOKKEEPING, TIMES, Values, identifier, plain_name};
use crate::frame::AXES;

/// The column that names each row's population.
const TYPE: &str = "type";
/// The column in which other programs give the size of a flat cell.
pub const AREA: &str = "area";
/// The most values of a column that a message lists.
const MAX_LISTED: usize = 6;

/// What a population says of its table.
pub struct Request<'a> {
    /// The population's name.
    pub name: &'a str,
    /// The column by which the header is found.
    pub key: &'a str,
    /// The value of the key `columns`.
    pub columns: Option<Node>,
    /// The value of the key `where`.
    pub condition: Option<Node>,
    /// The names of the population's `parameters`, whose columns are the user's own whatever they are called.
    pub parameters: Vec<String>,
    /// The value of the key `literal`.
    pub is_literal: Option<bool>,
    /// Whether the table is a run folder's copy.
    pub is_stored: bool,
}

/// The rows of a table that are a population's.
pub struct CellTable {
    /// Those rows.
    pub table: InputTable,
    /// For each row of the file, whether it is among them.
    pub is_taken: Vec<bool>,
    /// Whether it was read as `literal` asks.
    pub is_literal: bool,
    /// The columns that have served to choose or to compute, or that say nothing of a cell's behavior.
    pub used_columns: Vec<String>,
}

/// The entries of `columns`.
fn entries(columns: Option<&Node>) -> Result<Vec<&Node>, Diagnostic> {
    match columns {
        None => Ok(Vec::new()),
        Some(Node {
            value: Value::Table(entries),
            ..
        }) => Ok(entries.iter().map(|entry| &entry.node).collect()),
        Some(other) => Err(other.expected("a table such as { x = \"Position X\" }")),
    }
}

/// Splits a table whose column `key` may have another name in `columns`.
pub fn parse(
    source: &Arc<Source>,
    key: &str,
    columns: Option<&Node>,
) -> Result<InputTable, Diagnostic> {
    let Some(node) = entries(columns)?.into_iter().find(|node| node.name == key) else {
        return InputTable::parse(source, key);
    };
    let text = node.text()?;
    let in_formula = Vec::from_iter(names_in(text).map(plain_name));
    // The words of a name such as "Position X" may be in a title, so they count only if the whole name is nowhere.
    InputTable::parse(source, &plain_name(text)).or_else(|error| {
        let is_absent = error.message().contains("has no column");
        if is_absent && !in_formula.is_empty() {
            InputTable::parse_by(source, &in_formula)
                .or_else(|_| InputTable::parse(source, key))
                .or(Err(error))
        } else {
            Err(error)
        }
    })
}

/// The distinct words, in order of their first appearance.
fn distinct<'a>(words: &[&'a str]) -> Vec<&'a str> {
    let mut seen = rustc_hash::FxHashSet::default();
    words
        .iter()
        .copied()
        .filter(|word| seen.insert(*word))
        .collect()
}

/// A type's name, without the ways in which people's typing varies.
fn loosely(word: &str) -> String {
    word.trim_end_matches('.').to_lowercase()
}

/// Fiji's column `Label` starts with the name of each row's image, which a colon ends.
fn warning_of_images(table: &InputTable) -> Option<Diagnostic> {
    const EXTENSIONS: [&str; 6] = [".tif", ".png", ".jpg", ".czi", ".nd2", ".lif"];

    let labels = table.words("label")?;
    let mut images = Vec::from_iter(labels.iter().filter_map(|label| label.split(':').next()));
    images.retain(|image| EXTENSIONS.iter().any(|extension| image.contains(extension)));
    let images = distinct(&images);
    (images.len() > 1).then(|| {
        let message = format!(
            "the rows of several images are taken together: {}",
            listed(&images, MAX_LISTED)
        );
        let help = "save the results of each image on their own, or choose with `where`";
        table.header_place().error(message).help(help)
    })
}

/// A summary is known only by its rows' names, which might be a cell's.
fn warning_of_summary(table: &InputTable) -> Option<Diagnostic> {
    let warning = table
        .summary_place()?
        .error("the rows from here on are left out, as statistics of the others");
    Some(warning.help("remove them; if they are cells, rename them or set `literal = true`"))
}

impl Request<'_> {
    /// Reads the population's rows of a table, and adds warnings to the context.
    pub fn read(
        &self,
        source: &Arc<Source>,
        context: &mut Context,
    ) -> Result<CellTable, Diagnostic> {
        let mut table = parse(source, self.key, self.columns.as_ref())?;
        // Only version 0.1.0 stores a scene without the key, and its run must go on with the cells that it had.
        let is_literal = self
            .is_literal
            .unwrap_or_else(|| self.is_stored && self.needs_interpreting(&table, context));
        if is_literal {
            table.undo_translations();
        }
        let (renamed, formulas) = self.read_columns(&table)?;
        let field_of = |name: &str| {
            let own = renamed.iter().find(|(own, _)| own == name);
            own.map(|&(_, field)| field)
                .or_else(|| table.field_called(name))
        };
        let condition = self
            .condition
            .as_ref()
            .map(|node| RowFormula::read(node, &table, field_of))
            .transpose()?;
        let all_formulas = || {
            formulas
                .iter()
                .map(|(_, formula)| formula)
                .chain(&condition)
        };
        let read_fields = Vec::from_iter(all_formulas().flat_map(RowFormula::fields));
        table.set_columns(
            renamed
                .into_iter()
                .map(|(name, field)| (name, Values::Field(field)))
                .collect(),
        );

        let type_field = table.field_of_column(TYPE);
        let reads_type =
            |condition: &RowFormula| condition.fields().any(|field| Some(field) == type_field);
        // A condition on the type is the user's own choice of types.
        let mut is_taken = vec![true; table.len()];
        if !is_literal && !condition.as_ref().is_some_and(reads_type) {
            let populations = &context.population_names;
            is_taken = self.rows_of_own_type(&table, populations);
            let warning = self.warning_of_strays(&table, &is_taken, populations);
            context.warnings.extend(warning);
        }
        if let (Some(condition), Some(node)) = (&condition, &self.condition) {
            for (row, is_taken) in is_taken.iter_mut().enumerate() {
                *is_taken = *is_taken && condition.holds(&table, row)?;
            }
            if !is_taken.contains(&true) {
                let error = node.place.error(format!(
                    "no row of {} is left for `{}`",
                    source.name, self.name
                ));
                return Err(error.help("change `where`, so that it holds for some"));
            }
        }
        table.retain(&is_taken);
        let is_read = |name: &str| {
            table
                .field_called(name)
                .is_some_and(|field| read_fields.contains(&field))
        };
        // A condition on any of the columns of time is the user's answer.
        if !is_literal
            && !TIMES.into_iter().any(is_read)
            && let Some(question) = self.question_of_time(&table)
        {
            return Err(question);
        }
        if !is_literal && self.condition.is_none() {
            context.warnings.extend(warning_of_images(&table));
        }
        if !is_literal && !is_read(TYPE) {
            context.warnings.extend(self.warning_of_types(&table));
        }
        context.warnings.extend(warning_of_summary(&table));
        context
            .warnings
            .extend(self.warning_of_form(&table, context));
        let is_used =
            |name: &&str| is_read(name) || TIMES.contains(name) || BOOKKEEPING.contains(name);
        let mut used_columns = Vec::from_iter(table.columns().filter(is_used).map(String::from));
        // Other programs write a z for flat cells too.
        if table
            .words(AXES[2])
            .is_some_and(|words| distinct(&words).len() == 1)
        {
            used_columns.push(AXES[2].into());
        }

        let mut computed = Vec::new();
        for (name, formula) in &formulas {
            let values = (0..table.len()).map(|row| formula.value(&table, row));
            computed.push((
                name.clone(),
                Values::Computed(values.collect::<Result<_, _>>()?),
            ));
        }
        table.set_columns(computed);
        Ok(CellTable {
            table,
            is_taken,
            is_literal,
            used_columns,
        })
    }

    /// Whether a literal reading of the table could differ from the usual one.
    fn needs_interpreting(&self, table: &InputTable, context: &Context) -> bool {
        table.has_translations()
            || table.has(AREA)
            || self.question_of_time(table).is_some()
            || self
                .rows_of_own_type(table, &context.population_names)
                .contains(&false)
    }

    /// The entries of `columns` that name a field, and those that are formulas.
    #[allow(clippy::type_complexity, reason = "two lists of named things")]
    fn read_columns(
        &self,
        table: &InputTable,
    ) -> Result<(Vec<(String, usize)>, Vec<(String, RowFormula)>), Diagnostic> {
        let mut renamed = Vec::new();
        let mut formulas = Vec::new();
        for node in entries(self.columns.as_ref())? {
            let text = node.text()?;
            let name = plain_name(&node.name);
            if let Some(field) = table.field_called(text) {
                renamed.push((name, field));
                continue;
            }
            if !text.contains(['*', '/', '+', '-', '^', '(']) {
                let headings = Vec::from_iter(table.headings());
                let error = node
                    .place
                    .error(format!("the table has no column `{text}`"));
                return Err(error.help(suggest(&plain_name(text), &headings)));
            }
            formulas.push((
                name,
                RowFormula::read(node, table, |name| table.field_called(name))?,
            ));
        }
        Ok((renamed, formulas))
    }

    /// The rows whose `type` is the population's name, or all if none is. Letter case and a full stop count only where
    /// they make the name of another of the `populations`.
    fn rows_of_own_type(&self, table: &InputTable, populations: &[String]) -> Vec<bool> {
        let own_name = loosely(self.name);
        let is_own = |word: &str| {
            word == self.name
                || loosely(word) == own_name && populations.iter().all(|other| other != word)
        };
        let types = table.words(TYPE).unwrap_or_default();
        let rows = Vec::from_iter(types.into_iter().map(is_own));
        if rows.contains(&true) {
            rows
        } else {
            vec![true; table.len()]
        }
    }

    /// Warns of rows that are left to no population, as one with a mistyped type is.
    fn warning_of_strays(
        &self,
        table: &InputTable,
        is_taken: &[bool],
        populations: &[String],
    ) -> Option<Diagnostic> {
        let rows = table.words(TYPE)?.into_iter().zip(is_taken);
        let left_out = Vec::from_iter(rows.filter(|(_, taken)| !**taken).map(|(word, _)| word));
        let mut strays = distinct(&left_out);
        strays.retain(|word| {
            populations
                .iter()
                .all(|name| loosely(name) != loosely(word))
        });
        let quoted = Vec::from_iter(strays.iter().map(|word| format!("`{word}`")));
        (!strays.is_empty()).then(|| {
            let name = self.name;
            let types = listed(&quoted, MAX_LISTED);
            let message = format!("`{name}` leaves out the rows of other types, and no population is named {types}");
            let help = format!("correct the type or add its population; if that is meant, say where = \"type == '{name}'\"");
            table.header_place().error(message).help(help)
        })
    }

    fn warning_of_types(&self, table: &InputTable) -> Option<Diagnostic> {
        let types = distinct(&table.words(TYPE)?);
        if types.iter().all(|word| loosely(word) == loosely(types[0]))
            || self.parameters.iter().any(|name| name == TYPE)
        {
            return None;
        }
        let warning = table.header_place().error(format!(
            "no row has the type `{}`, so it takes the rows of all types: {}",
            self.name,
            listed(&types, MAX_LISTED)
        ));
        Some(
            warning.help(match misspelled(self.name, types.iter().copied()) {
                Some(near) => format!("did you mean to name the population `{near}`?"),
                None if types[0].parse::<f64>().is_ok() => {
                    format!("to take one type, add where = \"type == {}\"", types[0])
                }
                None => "to take one type, give the population its name".into(),
            }),
        )
    }

    fn question_of_time(&self, table: &InputTable) -> Option<Diagnostic> {
        let is_named = |column: &str, time: &str| {
            let bare = column.split(['(', '[']).next().unwrap_or_default();
            identifier(bare) == time && !self.parameters.iter().any(|own| own == column)
        };
        TIMES.into_iter().find_map(|time| {
            let column = table.columns().find(|column| is_named(column, time))?;
            let values = distinct(&table.words(column)?);
            // The slices of a table with a z are depths.
            if values.len() == 1 || time == "slice" && table.has(AXES[2]) {
                return None;
            }
            let error = table.header_place().error(format!(
                "this table holds {} times or images, since `{column}` is {}",
                values.len(),
                listed(&values, MAX_LISTED)
            ));
            let name = identifier(column);
            let first = values[0].replace(',', ".");
            let first = if first.parse::<f64>().is_ok() { first } else { format!("'{}'", values[0]) };
            Some(error.help(format!(
                "choose one for `{}`, as in where = \"{name} == {first}\"; or take all with where = \"{name} == {name}\"",
                self.name
            )))
        })
    }

    /// Warns of what had to be assumed: the columns of a table with no header, or that its unit is the scene's.
    fn warning_of_form(&self, table: &InputTable, context: &Context) -> Option<Diagnostic> {
        let place = table.header_place();
        if !table.has_header() && self.columns.is_none() {
            let warning = place.error("this table has no header, so it is read as PhysiCell's: x, y, z and a type's number");
            return Some(warning.help("if it is something else, give it a header"));
        }
        let own = context.unit.as_deref()?;
        let other = table.unit_other_than(own)?;
        let is_converted = self
            .columns
            .as_ref()
            .is_some_and(|columns| columns.get(AXES[0]).is_some());
        let warning = place.error(format!(
            "this table's unit is `{other}`, and the scene's is `{own}`"
        ));
        let help = format!(
            "nothing is converted; `{}` can, as in {{ x = \"0.5 * x\", y = \"0.5 * y\" }}",
            keys::COLUMNS.name
        );
        (!is_converted).then(|| warning.help(help))
    }
}
