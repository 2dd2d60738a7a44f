//! A TOML document whose values remember where they were written.

use std::ops::Range;
use std::sync::Arc;

use toml_edit::{Item, TableLike};

use super::key::Name;
use super::keys;
use crate::error::{Diagnostic, Place, Source, suggest};

/// What messages call the source of an override.
pub const COMMAND_LINE: &str = "the command line";

/// A value of TOML. A date counts as text.
#[derive(Clone, Debug)]
pub enum Value {
    /// A number that was written without a point or an exponent.
    Integer(i64),
    /// Any other number.
    Float(f64),
    /// `true` or `false`.
    Flag(bool),
    /// Text in quotes.
    Text(String),
    /// An array, of values or of tables.
    List(Vec<Node>),
    /// A table, in the order in which it was written.
    Table(Vec<Entry>),
}

/// A value, with its key and its place in the scene.
#[derive(Clone, Debug)]
pub struct Node {
    /// The key that messages call it by.
    pub name: String,
    /// The value itself.
    pub value: Value,
    /// Where the value was written.
    pub place: Place,
}

/// One key of a table, and its value.
#[derive(Clone, Debug)]
pub struct Entry {
    /// Where the key was written.
    pub key_place: Place,
    /// The value, which also holds the key's name.
    pub node: Node,
    /// Of several spellings of one key, that with the highest precedence counts. It is 0 in a file,
    /// and an override raises it above the rest of its table.
    pub precedence: usize,
}

impl Entry {
    /// An entry that no override has set.
    pub fn new(key_place: Place, node: Node) -> Self {
        Self {
            key_place,
            node,
            precedence: 0,
        }
    }

    /// Whether this is the entry of `key`, in any spelling.
    pub fn is(&self, key: &(impl Name + ?Sized)) -> bool {
        key.spellings().contains(&self.node.name.as_str())
    }
}

/// Parses a scene's text into its top-level table.
pub fn parse(source: &Arc<Source>) -> Result<Node, Diagnostic> {
    let document = toml_edit::Document::parse(source.text.as_str()).map_err(|error| {
        let place = Place::new(source, error.span().unwrap_or(0..0));
        let message = format!("this is not valid TOML: {}", error.message().trim());
        let help = "text goes in quotes (single ones around a Windows path), \
                    numbers look like 0.5, and a key is set once";
        place.error(message).help(help)
    })?;
    let locate = |span: Option<Range<usize>>| span.map(|span| Place::new(source, span));
    Ok(convert(
        "the scene",
        document.as_item(),
        &locate,
        &Place::new(source, 0..0),
    ))
}

/// Finds the place of a span that the parser reports, if there is one.
type Locate<'a> = &'a dyn Fn(Option<Range<usize>>) -> Option<Place>;

/// Converts the parser's item. What has no place of its own gets `fallback`.
fn convert(name: &str, item: &Item, locate: Locate, fallback: &Place) -> Node {
    let place = locate(item.span()).unwrap_or_else(|| fallback.clone());
    let value = match item {
        Item::Value(value) => return convert_value(name, value, locate, fallback),
        Item::Table(table) => convert_table(table, locate, &place),
        Item::ArrayOfTables(tables) => {
            let node = |table: &toml_edit::Table| {
                let place = locate(table.span()).unwrap_or_else(|| place.clone());
                Node {
                    name: name.into(),
                    value: convert_table(table, locate, &place),
                    place,
                }
            };
            Value::List(tables.iter().map(node).collect())
        }
        Item::None => Value::Table(Vec::new()),
    };
    Node {
        name: name.into(),
        value,
        place,
    }
}

fn convert_value(name: &str, value: &toml_edit::Value, locate: Locate, fallback: &Place) -> Node {
    use toml_edit::Value as Toml;
    let place = locate(value.span()).unwrap_or_else(|| fallback.clone());
    let value = match value {
        Toml::Integer(number) => Value::Integer(*number.value()),
        Toml::Float(number) => Value::Float(*number.value()),
        Toml::Boolean(flag) => Value::Flag(*flag.value()),
        Toml::String(text) => Value::Text(text.value().clone()),
        Toml::Datetime(date) => Value::Text(date.value().to_string()),
        Toml::Array(items) => Value::List(
            items
                .iter()
                .map(|item| convert_value(name, item, locate, &place))
                .collect(),
        ),
        Toml::InlineTable(table) => convert_table(table, locate, &place),
    };
    Node {
        name: name.into(),
        value,
        place,
    }
}

fn convert_table(table: &dyn TableLike, locate: Locate, fallback: &Place) -> Value {
    let entry = |(key, item)| {
        let key_place = locate(table.key(key).and_then(toml_edit::Key::span))
            .unwrap_or_else(|| fallback.clone());
        let node = convert(key, item, locate, &key_place);
        Entry::new(key_place, node)
    };
    Value::Table(table.iter().map(entry).collect())
}

/// Splits `KEY=VALUE` at the first `=` that is outside quotes.
pub fn split_assignment(assignment: &str) -> Option<(&str, &str)> {
    let (at, _) = assignment
        .match_indices('=')
        .find(|(at, _)| assignment[..*at].matches('"').count().is_multiple_of(2))?;
    Some((assignment[..at].trim(), assignment[at + 1..].trim())).filter(|(key, _)| !key.is_empty())
}

/// Applies `KEY=VALUE`. `flag` is how the user gave it, for messages.
pub fn set(root: &mut Node, assignment: &str, flag: &str) -> Result<(), Diagnostic> {
    let source = Arc::new(Source {
        name: COMMAND_LINE.into(),
        text: flag.into(),
    });
    let place = Place::new(&source, 0..flag.len());
    let Some((path, text)) = split_assignment(assignment) else {
        return Err(place
            .error("an override needs a key and a value")
            .help("write KEY=VALUE, as in time.dt=0.001"));
    };
    // What is not TOML is a bare word.
    let value = text
        .parse()
        .unwrap_or_else(|_| toml_edit::Value::from(text));
    // A name with a dot goes in quotes.
    let quoted = toml_edit::Key::parse(path).ok();
    let keys: Vec<&str> = match &quoted {
        Some(keys) => keys.iter().map(toml_edit::Key::get).collect(),
        None => path.split('.').map(str::trim).collect(),
    };
    let mut node = root;
    for (depth, key) in keys.into_iter().enumerate() {
        // No key at the top level has an alternative.
        if depth > 0 {
            node.remove_alternatives_to(key);
        }
        node = node.step_into(key, &place)?;
    }
    *node = convert_value(&node.name, &value, &|_| None, &place);
    Ok(())
}

/// The value of `key`, which is an empty table if there was none. It gets the highest precedence.
fn overridden_entry<'a>(entries: &'a mut Vec<Entry>, key: &str, place: &Place) -> &'a mut Node {
    let highest = entries.iter().map(|entry| entry.precedence).max();
    let entry = match entries.iter().position(|entry| entry.is(key)) {
        Some(index) => &mut entries[index],
        None => {
            let node = Node {
                name: key.into(),
                value: Value::Table(Vec::new()),
                place: place.clone(),
            };
            entries.push_mut(Entry::new(place.clone(), node))
        }
    };
    entry.precedence = highest.unwrap_or(0) + 1;
    &mut entry.node
}

/// Pairs of keys that say one thing in two ways, so that an override of one replaces the other.
///
/// The spellings of one key are not among them: [`Entry::precedence`] settles those.
const ALTERNATIVES: [[&str; 2]; 5] = [
    ["end", "steps"],
    ["every", "interval"],
    ["target_perimeter", "target_shape_index"],
    ["volume", "radius"],
    ["scale", "hardness"],
];

impl Node {
    /// The value of `key`, if this is a table that has it in just this spelling.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let Value::Table(entries) = &self.value else {
            return None;
        };
        entries
            .iter()
            .map(|entry| &entry.node)
            .find(|node| node.name == key)
    }

    /// The values of this table, or none if it is no table.
    pub fn children(&self) -> impl Iterator<Item = &Self> {
        let entries = match &self.value {
            Value::Table(entries) => &entries[..],
            _ => &[],
        };
        entries.iter().map(|entry| &entry.node)
    }

    /// Whether this value is text, and so a formula where a number is wanted.
    pub fn is_formula(&self) -> bool {
        matches!(self.value, Value::Text(_))
    }

    /// The value that [`Self::get`] finds, to be changed.
    pub fn get_mut(&mut self, key: &str) -> Option<&mut Self> {
        let Value::Table(entries) = &mut self.value else {
            return None;
        };
        entries
            .iter_mut()
            .map(|entry| &mut entry.node)
            .find(|node| node.name == key)
    }

    /// Removes from this table the key that says the same as `key` in another way.
    fn remove_alternatives_to(&mut self, key: &str) {
        let pair = ALTERNATIVES.iter().find(|pair| pair.contains(&key));
        if let (Some(pair), Value::Table(entries)) = (pair, &mut self.value) {
            entries.retain(|entry| entry.is(key) || !pair.contains(&entry.node.name.as_str()));
        }
    }

    /// One step along an override's path: a table's entry, which is made if it is missing, or the
    /// table of a list whose `name` is `key`.
    fn step_into(&mut self, key: &str, place: &Place) -> Result<&mut Self, Diagnostic> {
        match &mut self.value {
            Value::Table(entries) => Ok(overridden_entry(entries, key, place)),
            Value::List(items) if items.iter().any(|item| item.own_name().is_some()) => {
                let names: Vec<&str> = items
                    .iter()
                    .map(|item| {
                        item.own_name()
                            .and_then(|name| name.text().ok())
                            .unwrap_or("")
                    })
                    .collect();
                let Some(index) = names.iter().position(|&name| name == key) else {
                    let message = format!("no {} is named `{key}`", self.name);
                    return Err(place.error(message).help(suggest(key, &names)));
                };
                Ok(&mut items[index])
            }
            _ => Err(place
                .error(format!("`{}` has no keys", self.name))
                .help("give its whole value")),
        }
    }

    /// The value of this table's key `name`.
    fn own_name(&self) -> Option<&Self> {
        self.get(keys::NAME.name)
    }

    /// The document as text. Floats read back exactly.
    pub fn to_toml(&self) -> String {
        match self.to_item(true) {
            Item::Table(table) => toml_edit::DocumentMut::from(table).to_string(),
            other => other.to_string(),
        }
    }

    /// Converts this for the writer. With `as_section`, tables get headers, down to those inside a
    /// list, which read better on one line.
    fn to_item(&self, as_section: bool) -> Item {
        let inline = |node: &Self| node.to_item(false).into_value().ok();
        let table = |entries: &[Entry], as_sections: bool| {
            let mut table: toml_edit::Table = entries
                .iter()
                .map(|entry| (&entry.node.name, entry.node.to_item(as_sections)))
                .collect();
            table.set_implicit(true);
            table
        };
        match &self.value {
            Value::Integer(number) => toml_edit::value(*number),
            // Rust's own form is the shortest that reads back exactly.
            Value::Float(number) => format!("{number:?}")
                .parse()
                .unwrap_or_else(|_| toml_edit::value(*number)),
            Value::Flag(flag) => toml_edit::value(*flag),
            Value::Text(text) => toml_edit::value(text),
            Value::Table(entries) if as_section => Item::Table(table(entries, true)),
            Value::Table(entries) => toml_edit::value(table(entries, false).into_inline_table()),
            Value::List(items) => {
                let tables = items.iter().map(|item| match &item.value {
                    Value::Table(entries) if as_section => Some(table(entries, false)),
                    _ => None,
                });
                match tables.collect::<Option<toml_edit::ArrayOfTables>>() {
                    Some(tables) if !tables.is_empty() => Item::ArrayOfTables(tables),
                    _ => toml_edit::value(
                        items
                            .iter()
                            .filter_map(inline)
                            .collect::<toml_edit::Array>(),
                    ),
                }
            }
        }
    }
}
