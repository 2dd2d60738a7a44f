//! Reads one table of a scene strictly. Defaults are written into it, so that what is left is the resolved scene.

use super::document::{Entry, Node, Value};
use super::value::Range;
use crate::error::{Diagnostic, Place, nearest, suggest};

pub struct Section<'a> {
    name: &'a str,
    pub place: &'a Place,
    entries: &'a mut Vec<Entry>,
    /// The keys that were asked for.
    known: Vec<String>,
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
        };
        let value = read(&mut section)?;
        section.finish().map(|()| value)
    }
}

impl Section<'_> {
    pub fn optional(&mut self, key: &str) -> Option<&mut Node> {
        if !self.known.iter().any(|known| known == key) {
            self.known.push(key.into());
        }
        self.entries
            .iter_mut()
            .map(|entry| &mut entry.node)
            .find(|node| node.name == key)
    }

    pub fn has(&mut self, key: &str) -> bool {
        self.optional(key).is_some()
    }

    /// Like [`Self::has`], but does not make the key a known one.
    pub fn holds(&self, key: &str) -> bool {
        self.entries.iter().any(|entry| entry.node.name == key)
    }

    /// Whether it is there, but has not been asked for.
    pub fn is_unread(&self, key: &str) -> bool {
        self.unknown().any(|entry| entry.node.name == key)
    }

    /// Refuses those of these keys that are there but have not been asked for, since they need something else.
    pub fn refuse_unread(&mut self, keys: &[&str], help: &str) -> Result<(), Diagnostic> {
        match keys.iter().find(|key| self.is_unread(key)) {
            Some(key) => Err(self
                .place_of(key)
                .error(format!("`{key}` has no use here"))
                .help(help)),
            None => Ok(()),
        }
    }

    /// For a table whose keys are the user's own.
    pub fn keys(&self) -> Vec<String> {
        self.entries
            .iter()
            .map(|entry| entry.node.name.clone())
            .collect()
    }

    /// The value under `key`, which is set to `default` if there is none.
    pub fn or(&mut self, key: &str, default: Value) -> &mut Node {
        if !self.has(key) {
            let node = self.node(key, default);
            self.entries.push(Entry {
                key_place: self.place.clone(),
                node,
            });
        }
        let index = self.entries.iter().position(|entry| entry.node.name == key);
        &mut self.entries[index.unwrap_or_default()].node
    }

    pub fn required(&mut self, key: &str, example: &str) -> Result<&mut Node, Diagnostic> {
        self.one_of(&[key], example)?;
        Ok(self.or(key, Value::Flag(false)))
    }

    /// Which of these keys is there, if any. Two of them are an error.
    pub fn any_of<'k>(&mut self, keys: &[&'k str]) -> Result<Option<&'k str>, Diagnostic> {
        let present: Vec<&str> = keys.iter().copied().filter(|key| self.has(key)).collect();
        if let [first, second, ..] = present[..] {
            let error = self
                .place_of(second)
                .error(format!("`{first}` and `{second}` cannot both be given"));
            return Err(error.help("remove one of them"));
        }
        Ok(present.first().copied())
    }

    /// Which of these keys is there. Exactly one must be.
    pub fn one_of<'k>(&mut self, keys: &[&'k str], example: &str) -> Result<&'k str, Diagnostic> {
        self.any_of(keys)?.ok_or_else(|| {
            // A key that is missing is most often there, misspelled.
            let is_slip = |entry: &&Entry| {
                keys.iter().any(|key| {
                    strsim::damerau_levenshtein(&entry.node.name.to_lowercase(), key)
                        <= key.len().div_ceil(4)
                })
            };
            match self.unknown().find(is_slip) {
                Some(slip) => self.unknown_key(slip, keys),
                None => {
                    let error = self.place.error(format!(
                        "{} needs `{}`",
                        self.title(),
                        keys.join("` or `")
                    ));
                    error.help(format!("add, for example, {example}"))
                }
            }
        })
    }

    pub fn number_or(&mut self, key: &str, default: f64, range: Range) -> Result<f64, Diagnostic> {
        self.or(key, Value::Float(default)).number(range)
    }

    pub fn count_or(
        &mut self,
        key: &str,
        default: u64,
        range: std::ops::RangeInclusive<u64>,
    ) -> Result<u64, Diagnostic> {
        self.or(key, Value::Integer(default.cast_signed()))
            .count(range)
    }

    /// The first option is the default.
    pub fn choice_or_first<T: Copy>(
        &mut self,
        key: &str,
        options: &[(&str, T)],
    ) -> Result<T, Diagnostic> {
        self.or(key, Value::Text(options[0].0.into()))
            .choice(options)
    }

    pub fn list_or(&mut self, key: &str, default: impl IntoIterator<Item = Value>) -> &mut Node {
        let items = default
            .into_iter()
            .map(|value| self.node(key, value))
            .collect();
        self.or(key, Value::List(items))
    }

    pub fn vector_or(
        &mut self,
        key: &str,
        default: glam::DVec3,
        dimension: usize,
    ) -> Result<glam::DVec3, Diagnostic> {
        self.list_or(
            key,
            default
                .to_array()
                .into_iter()
                .take(dimension)
                .map(Value::Float),
        )
        .vector(dimension)
    }

    /// A table that may be left out.
    pub fn table(&mut self, key: &str) -> &mut Node {
        self.or(key, Value::Table(Vec::new()))
    }

    /// Where a key's value is, or else where the section is.
    pub fn place_of(&mut self, key: &str) -> Place {
        let section = self.place;
        self.optional(key)
            .map_or_else(|| section.clone(), |node| node.place.clone())
    }

    fn node(&self, key: &str, value: Value) -> Node {
        Node {
            name: key.into(),
            value,
            place: self.place.clone(),
        }
    }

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
        let help = match (known, nearest(key, known.iter().copied())) {
            ([only], None) => format!("did you mean `{only}`?"),
            _ => suggest(key, known),
        };
        entry
            .key_place
            .error(format!("unknown key `{key}` in {}", self.title()))
            .help(help)
    }

    fn finish(&self) -> Result<(), Diagnostic> {
        let known: Vec<&str> = self.known.iter().map(String::as_str).collect();
        self.unknown()
            .next()
            .map_or(Ok(()), |entry| Err(self.unknown_key(entry, &known)))
    }
}
