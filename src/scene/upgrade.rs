//! Rewrites a scene of format 1 in format 2, with the same meaning.
//!
//! The resolved scene of format 1 has every default that was taken. Those that the table of
//! defaults lists are copied into the scene's own text. The result is resolved in turn, and must
//! have the same values.

use std::path::Path;
use std::sync::Arc;

use toml_edit::{DocumentMut, InlineTable, Item, Table, Value};

use super::schema::manual;
use super::{Overrides, Scene, SceneFile};
use crate::config::{SceneFormat, defaults, keys};
use crate::error::{Diagnostic, Result, Source};

/// A scene's text in format 2.
pub struct Upgraded {
    /// The text, with the comments and the layout of the original.
    pub toml: String,
    /// What is odd about the original, and so about this too.
    pub warnings: Vec<Diagnostic>,
}

/// One step of the way from a scene's top level to a value.
#[derive(Clone, PartialEq)]
enum Part {
    Key(String),
    /// The index of a table in a list, such as that of the populations.
    Index(usize),
}

/// One value of a resolved scene that holds no table.
struct Setting {
    path: Vec<Part>,
    value: Value,
}

impl Setting {
    /// The keys that lead to the value, with dots between them.
    fn name(&self) -> String {
        let keys = self.path.iter().filter_map(|part| match part {
            Part::Key(key) => Some(key.as_str()),
            Part::Index(_) => None,
        });
        keys.collect::<Vec<_>>().join(".")
    }

    /// Whether one of `others` has this value at this path. Both come from one writer, so equal
    /// values have equal texts.
    fn is_among(&self, others: &[Self]) -> bool {
        let is_same = |other: &Self| {
            other.path == self.path && other.value.to_string() == self.value.to_string()
        };
        others.iter().any(is_same)
    }
}

/// Reads a TOML file or a built-in scene, and returns it in format 2. One that is of format 2
/// already comes back as it is.
pub fn upgrade(scene: &Path) -> Result<Upgraded> {
    let file = SceneFile::find(scene)?;
    let old = Scene::read(&file, &Overrides::default())?;
    let toml = match old.context.format {
        SceneFormat::One => rewrite(&file, &old)?,
        SceneFormat::Two => file.source.text.clone(),
    };
    Ok(Upgraded {
        toml,
        warnings: old.context.warnings,
    })
}

/// The text of `file` in format 2. `old` is what it reads as.
fn rewrite(file: &SceneFile, old: &Scene) -> Result<String, Diagnostic> {
    let wanted = settings(old)?;
    let mut document = with_new_format(&file.source.text)?;
    let listed: Vec<&str> = manual::differences()
        .into_iter()
        .map(|(difference, _)| difference)
        .filter(|difference| difference.holds_in(old.model.name))
        .map(|difference| difference.path)
        .collect();
    for setting in &wanted {
        if listed.contains(&setting.name().as_str()) {
            add(&mut document, setting);
        }
    }
    // A listed key may have other places, such as a law's in `[interface]`. Comparing finds those.
    loop {
        let found = resolve(file, &document, old.context.seed)?;
        let Some(lost) = wanted.iter().find(|setting| !setting.is_among(&found)) else {
            return match found.iter().find(|setting| !setting.is_among(&wanted)) {
                Some(gained) => Err(cannot_keep(gained)),
                None => Ok(document.to_string()),
            };
        };
        if !add(&mut document, lost) {
            return Err(cannot_keep(lost));
        }
    }
}

fn cannot_keep(setting: &Setting) -> Diagnostic {
    let message = format!(
        "format 2 cannot give `{}` the value that it has in this scene",
        setting.name()
    );
    Diagnostic::new(message).help("set that key yourself, or keep the scene in format 1")
}

fn parse(text: &str) -> Result<DocumentMut, Diagnostic> {
    text.parse()
        .map_err(|error| Diagnostic::new(format!("this is not valid TOML: {error}")))
}

/// The scene with `format = 2`. If it had no `format`, that comes after its opening comments.
fn with_new_format(text: &str) -> Result<DocumentMut, Diagnostic> {
    let format = SceneFormat::Two as i64;
    let mut document = parse(text)?;
    if let Some(value) = document
        .get_mut(keys::FORMAT.name)
        .and_then(Item::as_value_mut)
    {
        let comments = value.decor().clone();
        *value = format.into();
        *value.decor_mut() = comments;
        return Ok(document);
    }
    let is_opening = |line: &&str| line.trim().is_empty() || line.trim().starts_with('#');
    let opening = text.split_inclusive('\n').take_while(is_opening);
    let (comments, rest) = text.split_at(opening.map(str::len).sum());
    parse(&format!(
        "{comments}{} = {format}\n{rest}",
        keys::FORMAT.name
    ))
}

/// The settings of `document`, read in the place of `file` and with this seed.
fn resolve(
    file: &SceneFile,
    document: &DocumentMut,
    seed: u64,
) -> Result<Vec<Setting>, Diagnostic> {
    let upgraded = SceneFile {
        stored: file.stored.clone(),
        name: file.name.clone(),
        folder: file.folder.clone(),
        source: Arc::new(Source {
            name: format!("{} (upgraded)", file.source.name),
            text: document.to_string(),
        }),
    };
    settings(&Scene::read(&upgraded, &Overrides::default().seed(seed))?)
}

/// Every value of the resolved scene, but those that only say where its defaults come from.
fn settings(scene: &Scene) -> Result<Vec<Setting>, Diagnostic> {
    let mut settings = Vec::new();
    gather(parse(scene.resolved())?.as_item(), &[], &mut settings);
    let ignored = [
        keys::FORMAT.name,
        keys::SEED.name,
        defaults::RELAXATION.path,
    ];
    settings.retain(|setting| !ignored.contains(&setting.name().as_str()));
    Ok(settings)
}

/// Adds the settings within `item`, which is at `path`.
fn gather(item: &Item, path: &[Part], settings: &mut Vec<Setting>) {
    let within = |part: Part| [path, &[part]].concat();
    if let Some(table) = item.as_table_like() {
        for (key, inner) in table.iter() {
            gather(inner, &within(Part::Key(key.into())), settings);
        }
    } else if item.is_array_of_tables() {
        for (index, table) in (0..).map_while(|index| item.get(index)).enumerate() {
            gather(table, &within(Part::Index(index)), settings);
        }
    } else if let Some(value) = item.as_value() {
        let mut value = value.clone();
        value.decor_mut().clear();
        settings.push(Setting {
            path: path.into(),
            value,
        });
    }
}

/// Writes a setting into the document, unless that has the key. Returns whether it did.
fn add(document: &mut DocumentMut, setting: &Setting) -> bool {
    let new_section = section_before_populations(document);
    let mut item = document.as_item_mut();
    let mut is_new = false;
    for (depth, part) in setting.path.iter().enumerate() {
        let inner = match part {
            Part::Index(index) => item.get_mut(index),
            Part::Key(key) => {
                is_new = item.get(key).is_none();
                if is_new {
                    let new = match depth {
                        _ if depth + 1 == setting.path.len() => setting.value.clone().into(),
                        0 => Item::Table(new_section.clone()),
                        _ => Value::from(InlineTable::new()).into(),
                    };
                    append(item, key, new);
                }
                item.get_mut(key)
            }
        };
        let Some(inner) = inner else {
            return false;
        };
        item = inner;
    }
    is_new
}

/// An empty section, which is printed just before the first `[[population]]`, or else last.
fn section_before_populations(document: &DocumentMut) -> Table {
    let populations = document.get(keys::POPULATION.name);
    let first = populations.and_then(|list| list.get(0)?.as_table()?.position());
    let mut section = Table::new();
    section.set_position(first.map(|position| position - 1));
    section
}

/// Adds a key at the end of a table.
fn append(table: &mut Item, key: &str, new: Item) {
    // The blank before a closing brace belongs to the last value, and must not precede a comma.
    if let Some(inline) = table.as_inline_table_mut()
        && let Some((_, last)) = inline.iter_mut().last()
        && last.decor().suffix().and_then(|suffix| suffix.as_str()) == Some(" ")
    {
        last.decor_mut().set_suffix("");
    }
    if let Some(table) = table.as_table_like_mut() {
        table.insert(key, new);
    }
}
