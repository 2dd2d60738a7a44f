//! Reads one table of a scene strictly.
//!
//! Defaults are written into the table as they are taken, so that what is left is the resolved
//! scene.

use glam::DVec3;

use super::document::{COMMAND_LINE, Entry, Node, Value};
use super::key::{Choice, Fallback, Key, Name};
use super::row_formula::names_in;
use crate::error::{Diagnostic, Place, nearest, suggest};

/// What models and tables call the size of a cell. By spelling alone, one of them that a model lacks would be taken for a
/// limit such as `min_volume`.
const SIZE_KEYS: [&str; 4] = ["volume", "target_area", "target_volume", "area"];

/// One table of a scene, as it is being read.
pub struct Section<'a> {
    name: &'a str,
    /// Where the table was written.
    pub place: &'a Place,
    entries: &'a mut Vec<Entry>,
    /// The keys that were asked for, in all their spellings.
    known: Vec<String>,
    /// The error for the first key that was found in two spellings.
    clash: Option<Diagnostic>,
}

impl Node {
    /// Reads this table, and refuses any key that `read` did not ask for.
    pub fn section<T>(
        &mut self,
        read: impl FnOnce(&mut Section) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let Self {
            name,
            place,
            value: Value::Table(entries),
        } = self
        else {
            return Err(self.expected("a table of keys and values"));
        };
        let mut section = Section {
            name,
            place,
            entries,
            known: Vec::new(),
            clash: None,
        };
        let value = read(&mut section);
        if let Some(clash) = section.clash {
            return Err(clash);
        }
        let value = value?;
        section.refuse_unknown()?;
        Ok(value)
    }
}

/// The error for two keys or columns of which only one may be given. `place` is the second's.
pub(super) fn both_given(place: &Place, first: &str, second: &str) -> Diagnostic {
    place
        .error(format!("`{first}` and `{second}` cannot both be given"))
        .help("remove one of them")
}

/// Typed values, with the default and the range of their key.
impl Section<'_> {
    /// The key's real number.
    pub fn number(&mut self, key: &Key) -> Result<f64, Diagnostic> {
        self.value(key)?.number(key.range)
    }

    /// The key's real number, with a default that the caller has worked out.
    pub fn number_or(&mut self, key: &Key, default: f64) -> Result<f64, Diagnostic> {
        self.number(&key.default(default))
    }

    /// The key's real number, if it is given.
    pub fn optional_number(&mut self, key: &Key) -> Result<Option<f64>, Diagnostic> {
        self.optional(key)
            .map(|node| node.number(key.range))
            .transpose()
    }

    /// The key's whole number.
    pub fn count(&mut self, key: &Key) -> Result<u64, Diagnostic> {
        self.value(key)?.count(key.count_range())
    }

    /// The key's whole number, with a default that the caller has worked out.
    pub fn count_or(&mut self, key: &Key, default: u64) -> Result<u64, Diagnostic> {
        self.count(&key.default_count(default))
    }

    /// The key's flag.
    pub fn flag(&mut self, key: &Key) -> Result<bool, Diagnostic> {
        self.value(key)?.flag()
    }

    /// What the key's word stands for.
    pub fn choice<T: Copy>(&mut self, choice: &Choice<T>) -> Result<T, Diagnostic> {
        self.value(&choice.key)?.choice(choice.options)
    }

    /// What the key's word stands for, with a default that the caller has worked out.
    pub fn choice_or<T: Copy + PartialEq>(
        &mut self,
        choice: &Choice<T>,
        default: T,
    ) -> Result<T, Diagnostic> {
        let key = choice.key.default_word(choice.word(&default));
        self.value(&key)?.choice(choice.options)
    }

    /// The key's vector, with a default that the caller has worked out.
    pub fn vector_or(
        &mut self,
        key: &Key,
        default: DVec3,
        dimension: usize,
    ) -> Result<DVec3, Diagnostic> {
        let parts = default.to_array().map(Value::Float);
        self.list_or(key, parts.into_iter().take(dimension))
            .per_axis(dimension, |part| part.number(key.range))
            .map(DVec3::from_array)
    }

    /// The unit vector of a key of the form [`DIRECTION`](super::keys::DIRECTION), or `None` for
    /// a random one.
    pub fn direction(&mut self, key: &Key, dimension: usize) -> Result<Option<DVec3>, Diagnostic> {
        let node = self.value(key)?;
        match node.value {
            Value::Text(_) => node.choice(&super::keys::RANDOM).map(|()| None),
            _ => node.direction(dimension).map(Some),
        }
    }
}

/// Values as they were written.
impl Section<'_> {
    /// The key's value, which is set to the key's default if it is not given. A key that has no
    /// default of its own must be given.
    pub fn value(&mut self, key: &Key) -> Result<&mut Node, Diagnostic> {
        let default = match key.default {
            Fallback::Number(number) => Value::Float(number),
            Fallback::Count(count) => Value::Integer(count.cast_signed()),
            Fallback::Flag(flag) => Value::Flag(flag),
            Fallback::Word(word) => Value::Text(word.into()),
            Fallback::Required(example) => {
                return self.required(key, &format!("{} = {example}", key.name));
            }
            Fallback::None | Fallback::Derived(_) => {
                return self.required(key, &format!("{} = ...", key.name));
            }
        };
        Ok(self.or(key, default))
    }

    /// The key's value, which must be given. The error offers `example` as a thing to add.
    pub fn required(&mut self, key: &Key, example: &str) -> Result<&mut Node, Diagnostic> {
        match self.find(key) {
            Some(index) => Ok(&mut self.entries[index].node),
            None => Err(self.missing(&[key.name], example)),
        }
    }

    /// The key's value, if it is given.
    pub fn optional(&mut self, key: &(impl Name + ?Sized)) -> Option<&mut Node> {
        let index = self.find(key)?;
        Some(&mut self.entries[index].node)
    }

    /// The key's value, which is set to `default` if it is not given.
    pub fn or(&mut self, key: &(impl Name + ?Sized), default: Value) -> &mut Node {
        let index = self.find(key).unwrap_or_else(|| {
            let node = self.node(key.name(), default);
            self.entries.push(Entry::new(self.place.clone(), node));
            self.entries.len() - 1
        });
        &mut self.entries[index].node
    }

    /// The key's value, which is set to a list of these items if it is not given.
    pub fn list_or(&mut self, key: &Key, default: impl IntoIterator<Item = Value>) -> &mut Node {
        let items = default
            .into_iter()
            .map(|value| self.node(key.name, value))
            .collect();
        self.or(key, Value::List(items))
    }

    /// The key's value, which is set to an empty table if it is not given.
    pub fn table(&mut self, key: &(impl Name + ?Sized)) -> &mut Node {
        self.or(key, Value::Table(Vec::new()))
    }
}

/// Which keys are given, and where.
impl Section<'_> {
    /// Whether the key is given. This counts as asking for it.
    pub fn has(&mut self, key: &(impl Name + ?Sized)) -> bool {
        self.find(key).is_some()
    }

    /// Counts every key as asked for, in a table that has been read before.
    pub fn accept_all(&mut self) {
        self.known.extend(self.keys());
    }

    /// Whether the key is given. This does not count as asking for it.
    pub fn holds(&self, key: &(impl Name + ?Sized)) -> bool {
        self.entries.iter().any(|entry| entry.is(key))
    }

    /// The key's value, if it is given. This does not count as asking for it.
    pub fn peek(&self, key: &(impl Name + ?Sized)) -> Option<&Node> {
        let entry = self.entries.iter().find(|entry| entry.is(key));
        entry.map(|entry| &entry.node)
    }

    /// The words in all texts within this table, among which are the names that its formulas use. Each has the place of
    /// its text, and they are in the order of the scene.
    pub fn words(&self) -> Vec<(String, Place)> {
        let mut words = Vec::new();
        let mut nodes: Vec<&Node> = self.entries.iter().rev().map(|entry| &entry.node).collect();
        while let Some(node) = nodes.pop() {
            match &node.value {
                Value::Text(text) => {
                    words.extend(names_in(text).map(|name| (name.into(), node.place.clone())))
                }
                Value::List(items) => nodes.extend(items.iter().rev()),
                Value::Table(entries) => {
                    nodes.extend(entries.iter().rev().map(|entry| &entry.node))
                }
                _ => {}
            }
        }
        words
    }

    /// Whether the key is not in the scene's file, and an override has added it.
    pub fn is_added_by_override(&self, key: &str) -> bool {
        let is_added = |entry: &Entry| entry.key_place.source.name == COMMAND_LINE;
        self.entries
            .iter()
            .any(|entry| entry.is(key) && is_added(entry))
    }

    /// Whether the key is given, but has not been asked for.
    pub fn is_unread(&self, key: &Key) -> bool {
        self.unknown().any(|entry| entry.is(key))
    }

    /// Refuses any of these keys that is given but has not been asked for, since it only has a use
    /// together with something else. `help` says what that is.
    pub fn refuse_unread(&mut self, keys: &[Key], help: &str) -> Result<(), Diagnostic> {
        let Some(key) = keys.iter().find(|key| self.is_unread(key)) else {
            return Ok(());
        };
        let message = format!("`{}` has no use here", self.spelling(key));
        Err(self.place_of(key).error(message).help(help))
    }

    /// The names of all keys that are given, for a table whose keys are the user's own.
    pub fn keys(&self) -> Vec<String> {
        self.entries
            .iter()
            .map(|entry| entry.node.name.clone())
            .collect()
    }

    /// Which of these keys is given, if any. Two of them are an error.
    pub fn any_of(&mut self, keys: &[Key]) -> Result<Option<Key>, Diagnostic> {
        let given: Vec<Key> = keys.iter().copied().filter(|key| self.has(key)).collect();
        if let [first, second, ..] = &given[..] {
            let place = self.place_of(second);
            return Err(both_given(
                &place,
                self.spelling(first),
                self.spelling(second),
            ));
        }
        Ok(given.first().copied())
    }

    /// Which of these keys is given. Exactly one must be. The error offers `example`.
    pub fn one_of(&mut self, keys: &[Key], example: &str) -> Result<Key, Diagnostic> {
        let names: Vec<&str> = keys.iter().map(|key| key.name).collect();
        self.any_of(keys)?
            .ok_or_else(|| self.missing(&names, example))
    }

    /// The key as the scene spells it, for messages. If it is not given, its usual name.
    pub fn spelling<'k>(&self, key: &'k Key) -> &'k str {
        let given = key.spellings().into_iter().find(|&name| self.holds(name));
        given.unwrap_or(key.name)
    }

    /// Where the key's value is, or else where the section is.
    pub fn place_of(&mut self, key: &(impl Name + ?Sized)) -> Place {
        let section = self.place;
        self.optional(key)
            .map_or_else(|| section.clone(), |node| node.place.clone())
    }
}

impl Section<'_> {
    /// Makes the key a known one, and returns the index of its entry.
    fn find(&mut self, key: &(impl Name + ?Sized)) -> Option<usize> {
        for name in key.spellings() {
            if !self.known.iter().any(|known| known == name) {
                self.known.push(name.into());
            }
        }
        // An override of one spelling replaces the others.
        let spelled = self.entries.iter().filter(|entry| entry.is(key));
        let highest = spelled.map(|entry| entry.precedence).max()?;
        self.entries
            .retain(|entry| !entry.is(key) || entry.precedence == highest);

        let mut given = self
            .entries
            .iter()
            .enumerate()
            .filter(|(_, entry)| entry.is(key));
        let (index, first) = given.next()?;
        if let Some((_, Entry { node: second, .. })) = given.next() {
            self.clash
                .get_or_insert_with(|| both_given(&second.place, &first.node.name, &second.name));
        }
        Some(index)
    }

    /// The error for a table that has none of these keys.
    fn missing(&self, names: &[&str], example: &str) -> Diagnostic {
        // A key that is missing is most often there, with up to one letter in four mistyped.
        let is_misspelling = |entry: &&Entry| {
            let written = entry.node.name.to_lowercase();
            names
                .iter()
                .any(|name| strsim::damerau_levenshtein(&written, name) <= name.len().div_ceil(4))
        };
        if let Some(entry) = self.unknown().find(is_misspelling) {
            return self.unknown_key(entry, names);
        }
        self.place
            .error(format!("{} needs `{}`", self.title(), names.join("` or `")))
            .help(format!("add, for example, {example}"))
    }

    /// A value that the scene did not give. Messages about it point at the section.
    fn node(&self, name: &str, value: Value) -> Node {
        Node {
            name: name.into(),
            value,
            place: self.place.clone(),
        }
    }

    /// What messages call this table: its key in backticks, or a phrase such as "the scene".
    fn title(&self) -> String {
        if self.name.contains(' ') {
            self.name.into()
        } else {
            format!("`{}`", self.name)
        }
    }

    fn unknown(&self) -> impl Iterator<Item = &Entry> {
        self.entries
            .iter()
            .filter(|entry| !self.known.contains(&entry.node.name))
    }

    fn unknown_key(&self, entry: &Entry, known: &[&str]) -> Diagnostic {
        let key = &entry.node.name;
        let own_size = SIZE_KEYS.iter().find(|size| known.contains(size));
        let help = match (own_size, known, nearest(key, known.iter().copied())) {
            (Some(size), ..) if SIZE_KEYS.contains(&key.as_str()) => {
                format!("in this model, the size of a cell is its `{size}`")
            }
            (_, [only], None) => format!("remove it: the only key here is `{only}`"),
            _ => suggest(key, known),
        };
        entry
            .key_place
            .error(format!("unknown key `{key}` in {}", self.title()))
            .help(help)
    }

    /// Refuses any key that has not been asked for.
    pub fn refuse_unknown(&self) -> Result<(), Diagnostic> {
        let known: Vec<&str> = self.known.iter().map(String::as_str).collect();
        match self.unknown().next() {
            Some(entry) => Err(self.unknown_key(entry, &known)),
            None => Ok(()),
        }
    }
}
