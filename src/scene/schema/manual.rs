//! The manual's tables of keys, made from their declarations.
//!
//! A page asks for a table with two lines, between which the table is written:
//!
//! ```text
//! <!-- keys: laguerre population.motion -->
//! <!-- end -->
//! ```
//!
//! The first word is a model, or `shared`. The second is one of these:
//!
//! | Path | Keys |
//! |---|---|
//! | `root` | Those at the top level, without the keys inside them |
//! | A section, such as `solver` | Those of that section |
//! | `population.NAME` | Those of the group of that name, or inside the key of that name |
//! | `life` | The life cycle's keys in a population, or a model's own versions of them |
//! | `field`, `field.solved` | Those of a field that is given, and of one that diffuses |
//! | `distribution`, `shape` | Those of the value of that form |
//!
//! Several such pairs, with commas between them, give one table. The request `formats` gives the table
//! of the defaults that differ between the scene formats.

use std::collections::HashSet;

use crate::biology::keys as life;
use crate::cells::properties;
use crate::config::format::{Difference, NewDefault};
use crate::config::key::{Fallback, Form, Key, Keys, Name, merged};
use crate::config::{Range, distribution, expression, keys, solid};
use crate::error::brief;
use crate::fields;
use crate::scene::models::MODELS;

/// What the line before a table starts and ends with.
const OPENING: (&str, &str) = ("<!-- keys: ", " -->");
/// The line after a table.
const CLOSING: &str = "<!-- end -->";
/// Stands in a marker in place of a model, for the keys that all models have.
const SHARED: &str = "shared";
/// The request for the table of the defaults that differ between the formats.
const FORMATS: &str = "formats";
const SHARED_KEYS: Keys = Keys {
    root: &[keys::OF_ROOT, life::OF_ROOT],
    population: &[],
};

/// A key, under the dotted name that a table or a message gives it.
struct Row {
    /// The keys that lead to it, each with a dot after it.
    prefix: String,
    key: Key,
}

/// Returns a page of the manual with all its tables of keys written anew.
///
/// # Errors
/// If a marker names no list of keys, or is not closed.
pub fn with_current_tables(page: &str) -> Result<String, String> {
    let mut current = String::new();
    let mut lines = page.lines();
    while let Some(line) = lines.next() {
        current += line;
        current.push('\n');
        let Some(request) = request_in(line) else {
            continue;
        };
        let next_marker = lines.find(|line| *line == CLOSING || request_in(line).is_some());
        if next_marker != Some(CLOSING) {
            return Err(format!("`{line}` has no `{CLOSING}` after it"));
        }
        current += &match request {
            FORMATS => table_of_formats(),
            _ => table(&requested_rows(request)?),
        };
        current += CLOSING;
        current.push('\n');
    }
    Ok(current)
}

/// Returns the declared keys that no table of these pages lists, each as `MODEL PATH`.
///
/// # Errors
/// If a marker names no list of keys.
pub fn keys_in_no_table(pages: &[String]) -> Result<Vec<String>, String> {
    let mut listed = HashSet::new();
    for request in pages
        .iter()
        .flat_map(|page| page.lines())
        .filter_map(request_in)
        .filter(|&request| request != FORMATS)
    {
        listed.extend(
            requested_rows(request)?
                .iter()
                .map(|row| cells("", &row.key)),
        );
    }
    let is_missing = |row: &&Row| !listed.contains(&cells("", &row.key));
    Ok(all_rows()
        .iter()
        .filter(is_missing)
        .map(Row::path)
        .collect())
}

impl Row {
    fn path(&self) -> String {
        format!("{}{}", self.prefix, self.key.name)
    }
}

/// What a line asks for, if it opens a table.
fn request_in(line: &str) -> Option<&str> {
    line.strip_prefix(OPENING.0)?.strip_suffix(OPENING.1)
}

/// The rows of the table that a marker asks for.
fn requested_rows(request: &str) -> Result<Vec<Row>, String> {
    let mut rows: Vec<Row> = Vec::new();
    for part in request.split(',').map(str::trim) {
        let found = part
            .split_once(' ')
            .and_then(|(model, path)| rows_at(model, path));
        let found = found.ok_or_else(|| format!("`{part}` names no list of keys"))?;
        for row in found {
            if rows.iter().all(|earlier| earlier.path() != row.path()) {
                rows.push(row);
            }
        }
    }
    Ok(rows)
}

/// The rows for one path of a model, if there is such a list.
fn rows_at(model: &str, path: &str) -> Option<Vec<Row>> {
    let own = match model {
        SHARED => SHARED_KEYS,
        _ => MODELS.iter().find(|known| known.name == model)?.keys,
    };
    let form_of = |lists: &[&[Key]], name: &str| {
        let key = merged(lists).into_iter().find(|key| key.name == name)?;
        Some(key.form)
    };
    // Placements are many, and have a table of their own.
    let opens = |key: &Key| path != "root" && key.name != keys::PLACEMENT.name;
    let mut rows = Vec::new();
    let form = match (path, path.strip_prefix("population.")) {
        ("root", _) => Form::Table(own.root),
        ("life", _) => {
            add_keys(&mut rows, "", &life_keys(model), &opens);
            return Some(rows);
        }
        ("distribution", _) => Form::Table(&[distribution::KEYS]),
        ("shape", _) => Form::Table(solid::KEYS),
        ("field", _) => expression::FIELD.form,
        ("field.solved", _) => Form::Table(&[fields::keys::OF_FIELD]),
        (_, None) => form_of(own.root, path)?,
        (_, Some(name)) => {
            if let Some(group) = own.population.iter().find(|group| group.name == name) {
                add_keys(&mut rows, "", group.keys, &opens);
                return Some(rows);
            }
            let mut lists = vec![keys::OF_POPULATION, life::OF_OWN_NUMBERS];
            lists.extend(own.population.iter().map(|group| group.keys));
            form_of(&lists, name)?
        }
    };
    add_inner_keys(&mut rows, "", form, &opens);
    (!rows.is_empty()).then_some(rows)
}

/// The life cycle's keys in a population: the shared ones, or those of which a model has a version of its own.
fn life_keys(model: &str) -> Vec<Key> {
    let of_properties = properties::ALL.iter().map(|property| property.key);
    let shared: Vec<Key> = of_properties
        .chain(life::OF_POPULATION.iter().copied())
        .chain([keys::PARAMETERS])
        .chain(life::OF_EXCHANGE.iter().copied())
        .collect();
    let Some(model) = MODELS.iter().find(|known| known.name == model) else {
        return shared;
    };
    let is_own = |key: &Key| {
        shared
            .iter()
            .chain(life::OF_OWN_NUMBERS)
            .all(|shared| cells("", shared) != cells("", key))
    };
    model
        .life
        .population_keys()
        .into_iter()
        .filter(is_own)
        .collect()
}

/// Every declared key, with its path, which starts with the model.
pub fn all_keys() -> Vec<(String, Key)> {
    all_rows().iter().map(|row| (row.path(), row.key)).collect()
}

/// The rows of every declared key. A prefix starts with the model.
fn all_rows() -> Vec<Row> {
    let mut rows = Vec::new();
    let mut add = |prefix: String, keys: &[Key]| add_keys(&mut rows, &prefix, keys, &|_| true);
    add(format!("{SHARED} "), keys::OF_ROOT);
    add(format!("{SHARED} distribution."), distribution::KEYS);
    add(format!("{SHARED} shape."), &merged(solid::KEYS));
    add(format!("{SHARED} "), life::OF_ROOT);
    add(format!("{SHARED} life."), &life_keys(SHARED));
    for model in &MODELS {
        add(format!("{} life.", model.name), &life_keys(model.name));
        add(format!("{} ", model.name), &merged(model.keys.root));
        for group in model.keys.population {
            add(
                format!("{} population.{}.", model.name, group.name),
                group.keys,
            );
        }
    }
    for key in life::OF_OWN_NUMBERS {
        let prefix = format!("{SHARED} {}.", key.name);
        add_inner_keys(&mut rows, &prefix, key.form, &|_| true);
    }
    rows
}

/// Every row of the table of defaults, once, with the key that names it.
pub fn differences() -> Vec<(&'static Difference, Key)> {
    let mut differences = Vec::new();
    for Row { key, .. } in all_rows() {
        if let Some(difference) = key.difference
            && differences.iter().all(|(known, _)| *known != difference)
        {
            differences.push((difference, key));
        }
    }
    differences
}

/// The defaults that differ between the formats, as a Markdown table.
fn table_of_formats() -> String {
    let mut table = String::from("\n| Models | Key | Format 1 | Format 2 |\n|---|---|---|---|\n");
    for (difference, key) in differences() {
        let models = match difference.models {
            [] => "all".into(),
            models => models.join(", "),
        };
        table += &format!(
            "| {models} | `{}` | {} | {} |\n",
            difference.path,
            default_text(key.default, key.form),
            new_default_text(difference.default, key.form)
        );
    }
    table + "\n"
}

/// Adds a row for each key, and after each key that `opens` accepts, rows for those inside it.
fn add_keys(rows: &mut Vec<Row>, prefix: &str, keys: &[Key], opens: &dyn Fn(&Key) -> bool) {
    for key in keys {
        // The name that stands for any other is one that the user chooses.
        if key.name == Key::ANY_OTHER {
            add_inner_keys(rows, &format!("{prefix}A."), key.form, opens);
            continue;
        }
        rows.push(Row {
            prefix: prefix.into(),
            key: *key,
        });
        if opens(key) {
            add_inner_keys(rows, &format!("{prefix}{}.", key.name), key.form, opens);
        }
    }
}

/// Adds rows for the keys inside a value of this form.
fn add_inner_keys(rows: &mut Vec<Row>, prefix: &str, form: Form, opens: &dyn Fn(&Key) -> bool) {
    match form {
        Form::Table(lists) => add_keys(rows, prefix, &merged(lists), opens),
        Form::List(item) => add_inner_keys(rows, prefix, *item, opens),
        Form::Named(value) => {
            // The user's own names are A and then B, as in `[interface.A.B]`.
            let name = if prefix.ends_with("A.") { "B" } else { "A" };
            add_inner_keys(rows, &format!("{prefix}{name}."), *value, opens);
        }
        Form::Either(forms) => {
            for &form in forms {
                add_inner_keys(rows, prefix, form, opens);
            }
        }
        _ => {}
    }
}

const HEADINGS: [&str; 6] = ["Key", "Symbol", "Default", "Range", "Dimension", "Meaning"];

/// The rows as a Markdown table, without the columns that would be empty. A blank line ends it.
fn table(rows: &[Row]) -> String {
    let texts: Vec<_> = rows
        .iter()
        .map(|row| cells(&row.prefix, &row.key))
        .collect();
    let columns: Vec<usize> = (0..HEADINGS.len())
        .filter(|&column| texts.iter().any(|cells| !cells[column].is_empty()))
        .collect();
    let line = |cells: &[String; HEADINGS.len()]| {
        let shown: Vec<String> = columns
            .iter()
            .map(|&column| cells[column].replace('|', "\\|"))
            .collect();
        format!("| {} |\n", shown.join(" | ")).replace("|  ", "| ")
    };

    let mut table = format!(
        "\n{}|{}\n",
        line(&HEADINGS.map(String::from)),
        "---|".repeat(columns.len())
    );
    table.extend(texts.iter().map(line));
    if rows.iter().any(|row| differs_by_cell(row.key.form)) {
        table += "\nA key marked * may [differ by cell](scenes.md#population).\n";
    }
    if rows.iter().any(|row| row.key.difference.is_some()) {
        table += "\nA default marked † is that of format 1, and [format 2](scenes.md#formats) has \
                  another.\n";
    }
    table + "\n"
}

/// A key's texts for the columns of [`HEADINGS`].
fn cells(prefix: &str, key: &Key) -> [String; HEADINGS.len()] {
    let mark = if differs_by_cell(key.form) { "*" } else { "" };
    let meaning = match &key.spellings()[1..] {
        [] => key.meaning.into(),
        others => format!("{} Also spelled `{}`.", key.meaning, others.join("` or `")),
    };
    [
        format!("`{prefix}{}`{mark}", key.name),
        key.symbol.unwrap_or_default().into(),
        default_text(key.default, key.form) + if key.difference.is_some() { "†" } else { "" },
        range_text(key.form, key),
        key.dimension.unwrap_or_default().into(),
        meaning,
    ]
}

fn differs_by_cell(form: Form) -> bool {
    match form {
        Form::Property => true,
        Form::Either(forms) => forms.iter().copied().any(differs_by_cell),
        _ => false,
    }
}

/// A default of format 2. One that scales is written with ℓ for the cells' size, and τ.
fn new_default_text(default: NewDefault, form: Form) -> String {
    let NewDefault::Scaled(factor, length, time) = default else {
        return default_text(default.at(1.0, 1.0), form);
    };
    let powers = |sign: i32| -> String {
        let power = |(symbol, exponent): (&str, i32)| match exponent * sign {
            ..=0 => String::new(),
            1 => format!(" {symbol}"),
            2 => format!(" {symbol}²"),
            3 => format!(" {symbol}³"),
            higher => format!(" {symbol}^{higher}"),
        };
        [("ℓ", length), ("τ", time)].map(power).concat()
    };
    let numerator = number_text(factor) + &powers(1);
    let numerator = numerator.trim_start_matches("1 ");
    match powers(-1).trim() {
        "" => numerator.into(),
        both if both.contains(' ') => format!("{numerator} / ({both})"),
        one => format!("{numerator} / {one}"),
    }
}

fn default_text(default: Fallback, form: Form) -> String {
    match default {
        // Leaving out a table leaves the keys inside it at their own defaults.
        Fallback::None if matches!(form, Form::Table(_) | Form::Named(_)) => String::new(),
        Fallback::None => "none".into(),
        Fallback::Required(_) => "required".into(),
        Fallback::Number(number) => number_text(number),
        Fallback::Count(count) => count.to_string(),
        Fallback::Flag(flag) => format!("`{flag}`"),
        Fallback::Word(word) => format!("`{word}`"),
        Fallback::Derived(words) => words.into(),
    }
}

/// The values that `key` takes in this form. It is empty where the form says all.
fn range_text(form: Form, key: &Key) -> String {
    match form {
        Form::Number | Form::Property | Form::Vector | Form::Expression => bounds_text(key.range),
        Form::Count => match key.count_range().into_inner() {
            (least, most) if least == most => least.to_string(),
            // In a float the greatest whole number of TOML would be rounded.
            (least, most) if most >= i64::MAX.cast_unsigned() => format!("≥ {least}"),
            (least, most) => format!(
                "{} to {}",
                number_text(least as f64),
                number_text(most as f64)
            ),
        },
        Form::Words(words) => format!("`{}`", words.words().join("`, `")),
        Form::List(inner) | Form::Named(inner) => range_text(*inner, key),
        Form::Either(forms) => {
            let mut texts: Vec<String> = forms
                .iter()
                .map(|&form| match form {
                    Form::Vector => "a vector".into(),
                    _ => range_text(form, key),
                })
                .collect();
            texts.retain(|text| !text.is_empty());
            texts.dedup();
            texts.join(" or ")
        }
        Form::Flag | Form::Text | Form::Shape | Form::Table(_) => String::new(),
    }
}

/// A range, without the bounds that hold for every number of a scene.
fn bounds_text(Range(least, most): Range) -> String {
    if most < Range::ANY.1 {
        return format!("{} to {}", number_text(least), number_text(most));
    }
    let text = if least == Range::ANY.0 {
        return "any".into();
    } else if least == Range::POSITIVE.0 {
        "> 0".into()
    } else {
        format!("≥ {}", number_text(least))
    };
    if most.is_finite() {
        text
    } else {
        text + ", or `inf`"
    }
}

/// A number as one would type it in a scene.
fn number_text(number: f64) -> String {
    /// From here on a round number is shorter with an exponent.
    const LARGE: f64 = 1e5;
    let with_exponent = format!("{number:e}");
    if number.is_infinite() {
        format!("`{number}`")
    } else if number.abs() < LARGE {
        brief(number)
    } else if with_exponent.len() < number.to_string().len() {
        with_exponent
    } else {
        number.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_has_only_the_columns_that_it_needs() {
        let key = Key::property("max_volume", "Where growth stops.")
            .default(f64::INFINITY)
            .range(Range::LIMIT)
            .dimension("L^d")
            .also_spelled(&["max_area"]);
        let prefix = "life.".into();
        assert_eq!(
            table(&[Row { prefix, key }]),
            "
| Key | Default | Range | Dimension | Meaning |
|---|---|---|---|---|
| `life.max_volume`* | `inf` | > 0, or `inf` | L^d | Where growth stops. Also spelled `max_area`. |

A key marked * may [differ by cell](scenes.md#population).

"
        );
    }
}
