//! A TOML document whose values remember where they were written.

use std::ops::Range;
use std::sync::Arc;

use toml_edit::{Item, TableLike};

use super::key::Name;
use crate::error::{Diagnostic, Place, Source, suggest};

#[derive(Clone, Debug)]
pub enum Value {
    Integer(i64),
    Float(f64),
    Flag(bool),
    Text(String),
    List(Vec<Node>),
    Table(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub struct Node {
    /// The key that messages call it by.
    pub name: String,
    pub value: Value,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub key_place: Place,
    pub node: Node,
    /// 0 as the file has it. An override raises it above the rest of its table.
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

pub fn parse(source: &Arc<Source>) -> Result<Node, Diagnostic> {
    let document = toml_edit::Document::parse(source.text.as_str()).map_err(|error| {
        let place = Place::new(source, error.span().unwrap_or(0..0));
        place.error(format!("this is not valid TOML: {}", error.message().trim())).help(
            "text goes in quotes (single ones around a Windows path), numbers look like 0.5, and a key is set once",
        )
    })?;
    let locate = |span: Option<Range<usize>>| span.map(|span| Place::new(source, span));
    Ok(convert(
        "the scene",
        document.as_item(),
        &locate,
        &Place::new(source, 0..0),
    ))
}

type Locate<'a> = &'a dyn Fn(Option<Range<usize>>) -> Option<Place>;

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

/// At the first `=` that is outside quotes.
pub fn split_assignment(assignment: &str) -> Option<(&str, &str)> {
    let (at, _) = assignment
        .match_indices('=')
        .find(|(at, _)| assignment[..*at].matches('"').count().is_multiple_of(2))?;
    Some((assignment[..at].trim(), assignment[at + 1..].trim())).filter(|(key, _)| !key.is_empty())
}

/// Applies `KEY=VALUE`. `flag` is how the user gave it, for messages.
pub fn set(root: &mut Node, assignment: &str, flag: &str) -> Result<(), Diagnostic> {
    let source = Arc::new(Source {
        name: "the command line".into(),
        text: flag.into(),
    });
    let place = Place::new(&source, 0..flag.len());
    let Some((path, text)) = split_assignment(assignment) else {
        return Err(place
            .error("an override needs a key and a value")
            .help("write KEY=VALUE, as in time.dt=0.001"));
    };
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
    for (depth, &key) in keys.iter().enumerate() {
        node = node.step_into(key, &place)?;
        if let (Some(rivals), Value::Table(entries)) = (
            keys.get(depth + 1).and_then(|key| rivals(key)),
            &mut node.value,
        ) {
            entries.retain(|entry| {
                entry.node.name == keys[depth + 1] || !rivals.contains(&entry.node.name.as_str())
            });
        }
    }
    *node = convert_value(&node.name, &value, &|_| None, &place);
    Ok(())
}

/// Keys that say one thing in several ways, so that an override of one replaces the others.
fn rivals(key: &str) -> Option<&'static [&'static str]> {
    const GROUPS: [&[&str]; 5] = [
        &["end", "steps"],
        &["every", "interval"],
        &["target_perimeter", "target_shape_index"],
        &["volume", "radius"],
        &["scale", "hardness"],
    ];
    GROUPS.into_iter().find(|group| group.contains(&key))
}

impl Node {
    pub fn get(&self, key: &str) -> Option<&Self> {
        let Value::Table(entries) = &self.value else {
            return None;
        };
        entries
            .iter()
            .map(|entry| &entry.node)
            .find(|node| node.name == key)
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut Self> {
        let Value::Table(entries) = &mut self.value else {
            return None;
        };
        entries
            .iter_mut()
            .map(|entry| &mut entry.node)
            .find(|node| node.name == key)
    }

    /// A table's entry, made if it is missing, or the table of a list that has this name.
    fn step_into(&mut self, key: &str, place: &Place) -> Result<&mut Self, Diagnostic> {
        match &mut self.value {
            Value::Table(entries) => {
                let index = entries
                    .iter()
                    .position(|entry| entry.node.name == key)
                    .unwrap_or_else(|| {
                        let node = Self {
                            name: key.into(),
                            value: Value::Table(Vec::new()),
                            place: place.clone(),
                        };
                        entries.push(Entry::new(place.clone(), node));
                        entries.len() - 1
                    });
                let highest = entries.iter().map(|entry| entry.precedence).max();
                entries[index].precedence = highest.unwrap_or(0) + 1;
                Ok(&mut entries[index].node)
            }
            Value::List(items) if items.iter().any(|item| item.get("name").is_some()) => {
                let names: Vec<&str> = items
                    .iter()
                    .map(|item| {
                        item.get("name")
                            .and_then(|name| name.text().ok())
                            .unwrap_or("")
                    })
                    .collect();
                let missing = || {
                    place
                        .error(format!("no {} is named `{key}`", self.name))
                        .help(suggest(key, &names))
                };
                let index = names
                    .iter()
                    .position(|&name| name == key)
                    .ok_or_else(missing)?;
                Ok(&mut items[index])
            }
            _ => Err(place
                .error(format!("`{}` has no keys", self.name))
                .help("give its whole value")),
        }
    }

    /// The document as text. Floats read back exactly.
    pub fn to_toml(&self) -> String {
        match self.to_item(true) {
            Item::Table(table) => toml_edit::DocumentMut::from(table).to_string(),
            other => other.to_string(),
        }
    }

    /// Sections get headers down to those inside a list, which read better on one line.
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
