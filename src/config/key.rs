//! The declaration of a key of a scene.
//!
//! A key is declared once, as a constant. The reader, the schema and the manual's tables all come
//! from that declaration:
//!
//! ```text
//! const SPEED: Key = Key::property("speed", "The speed of self-propulsion along the axis.")
//!     .default(0.0)
//!     .range(Range::NOT_NEGATIVE)
//!     .dimension("L/T");
//! ```
//!
//! The same methods make a variant of a key, for one model or at the time of reading.

use std::ops::RangeInclusive;

use super::Range;
use super::format::Difference;

/// One key of a scene: what it is called, what it takes, and what it means.
#[derive(Clone, Copy)]
pub struct Key {
    /// The spelling under which a default is written, and the purpose of the key's random draws.
    /// The name [`Key::ANY_OTHER`] stands for every key of a table that is not declared.
    pub name: &'static str,
    /// The type of its value.
    pub form: Form,
    /// What holds if the scene leaves it out, unless `difference` says otherwise for format 2.
    pub default: Fallback,
    /// Its row in the table of defaults, if format 2 gives it another one.
    pub difference: Option<&'static Difference>,
    /// The bounds on each real number in its value.
    pub range: Range,
    /// The dimension of its numbers, in length L and time T, or "1" for pure numbers.
    pub dimension: Option<&'static str>,
    /// Its letter in the manual's equations.
    pub symbol: Option<&'static str>,
    /// A sentence or a few, in Markdown, that can be read alone.
    pub meaning: &'static str,
    least_count: u64,
    most_count: u64,
    /// The name that it was declared with, which stays a spelling if a variant prefers another.
    first_name: &'static str,
    other_names: &'static [&'static str],
}

/// The type of a key's value.
#[derive(Clone, Copy)]
pub enum Form {
    /// A real number.
    Number,
    /// A whole number that is not negative.
    Count,
    /// `true` or `false`.
    Flag,
    /// Any text in quotes.
    Text,
    /// One of a few words.
    Words(&'static dyn Words),
    /// A number for each axis.
    Vector,
    /// A number or a distribution, which a table's column of the same name overrules, or a formula.
    Property,
    /// A number, or a formula in quotes.
    Expression,
    /// A region of space.
    Shape,
    /// A list of values of one form.
    List(&'static Self),
    /// A value of any of these forms.
    Either(&'static [Self]),
    /// A table with the keys of all these lists. Of two keys with one name, the later counts.
    Table(&'static [&'static [Key]]),
    /// A table whose keys are the user's own.
    Named(&'static Self),
}

/// What holds for a key that a scene leaves out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fallback {
    /// Nothing: the reader does without it.
    None,
    /// Leaving it out is an error, which offers this value, in TOML, as an example.
    Required(&'static str),
    /// This real number.
    Number(f64),
    /// This whole number.
    Count(u64),
    /// This flag.
    Flag(bool),
    /// This word or text.
    Word(&'static str),
    /// The reader works a value out. These words describe it in the manual.
    Derived(&'static str),
}

impl Key {
    /// The name that stands for every key of a table that is not declared.
    pub const ANY_OTHER: &str = "*";

    /// A key of any form, with no default and no bounds.
    pub const fn new(name: &'static str, form: Form, meaning: &'static str) -> Self {
        Self {
            name,
            form,
            default: Fallback::None,
            difference: None,
            range: Range::ANY,
            dimension: None,
            symbol: None,
            meaning,
            least_count: 0,
            most_count: u64::MAX,
            first_name: name,
            other_names: &[],
        }
    }

    /// A key that takes one real number.
    pub const fn number(name: &'static str, meaning: &'static str) -> Self {
        Self::new(name, Form::Number, meaning)
    }

    /// A key that takes a number for each cell: one for all, a distribution, a table's column or a formula.
    pub const fn property(name: &'static str, meaning: &'static str) -> Self {
        Self::new(name, Form::Property, meaning)
    }

    /// A key that takes a whole number.
    pub const fn count(name: &'static str, meaning: &'static str) -> Self {
        Self::new(name, Form::Count, meaning).dimension("1")
    }

    /// A key that takes `true` or `false`.
    pub const fn flag(name: &'static str, meaning: &'static str) -> Self {
        Self::new(name, Form::Flag, meaning)
    }

    /// A key that takes text. [`Choice::new`] limits it to a few words.
    pub const fn text(name: &'static str, meaning: &'static str) -> Self {
        Self::new(name, Form::Text, meaning)
    }

    /// A key that takes a number for each axis.
    pub const fn vector(name: &'static str, meaning: &'static str) -> Self {
        Self::new(name, Form::Vector, meaning)
    }

    /// A key that takes a number or a formula.
    pub const fn expression(name: &'static str, meaning: &'static str) -> Self {
        Self::new(name, Form::Expression, meaning)
    }

    /// A key that takes a table, with the keys of these lists.
    pub const fn table(
        name: &'static str,
        lists: &'static [&'static [Self]],
        meaning: &'static str,
    ) -> Self {
        Self::new(name, Form::Table(lists), meaning)
    }

    /// This key, with a real number as its default.
    pub const fn default(mut self, number: f64) -> Self {
        self.default = Fallback::Number(number);
        self
    }

    /// This key, with a whole number as its default.
    pub const fn default_count(mut self, count: u64) -> Self {
        self.default = Fallback::Count(count);
        self
    }

    /// This key, with a flag as its default.
    pub const fn default_flag(mut self, flag: bool) -> Self {
        self.default = Fallback::Flag(flag);
        self
    }

    /// This key, with a word or a text as its default.
    pub const fn default_word(mut self, word: &'static str) -> Self {
        self.default = Fallback::Word(word);
        self
    }

    /// This key, with a default that its reader works out, and that `description` puts in words.
    pub const fn derived(mut self, description: &'static str) -> Self {
        self.default = Fallback::Derived(description);
        self
    }

    /// This key, which must be given. `example` is a value in TOML, for the error if it is not.
    pub const fn required(mut self, example: &'static str) -> Self {
        self.default = Fallback::Required(example);
        self
    }

    /// This key, whose default in format 2 is that of a row of [`defaults`](super::defaults). Its
    /// reader passes it through a method of the [`Context`](super::Context).
    pub const fn differs(mut self, difference: &'static Difference) -> Self {
        self.difference = Some(difference);
        self
    }

    /// This key, whose default is the same in both formats, as a variant of one that differs.
    pub const fn in_both_formats(mut self) -> Self {
        self.difference = None;
        self
    }

    /// This key, with other bounds on its real numbers.
    pub const fn range(mut self, range: Range) -> Self {
        self.range = range;
        self
    }

    /// This key, with other bounds on its whole numbers.
    pub const fn counts(mut self, counts: RangeInclusive<u64>) -> Self {
        self.least_count = *counts.start();
        self.most_count = *counts.end();
        self
    }

    /// This key, with the dimension of its numbers.
    pub const fn dimension(mut self, dimension: &'static str) -> Self {
        self.dimension = Some(dimension);
        self
    }

    /// This key, with its letter in the manual's equations.
    pub const fn symbol(mut self, symbol: &'static str) -> Self {
        self.symbol = Some(symbol);
        self
    }

    /// This key, with another meaning.
    pub const fn meaning(mut self, meaning: &'static str) -> Self {
        self.meaning = meaning;
        self
    }

    /// This key, with another form.
    pub const fn form(mut self, form: Form) -> Self {
        self.form = form;
        self
    }

    /// This key, which a scene or a table's header may also call by these names.
    pub const fn also_spelled(mut self, names: &'static [&'static str]) -> Self {
        self.other_names = names;
        self
    }

    /// This key, with another of its spellings as its [`name`](Self::name).
    pub const fn preferring(mut self, name: &'static str) -> Self {
        self.name = name;
        self
    }

    /// The real number that is this key's default.
    ///
    /// # Panics
    /// If it was declared with none, which no scene can bring about.
    pub const fn default_number(&self) -> f64 {
        match self.default {
            Fallback::Number(number) => number,
            _ => panic!("this key has no number as its default"),
        }
    }

    /// The bounds on each whole number in this key's value.
    pub const fn count_range(&self) -> RangeInclusive<u64> {
        self.least_count..=self.most_count
    }
}

/// What a value is looked up by: a declared [`Key`], or a name that is the user's own.
pub trait Name {
    /// The usual spelling.
    fn name(&self) -> &str;

    /// Every spelling, with the usual one first.
    fn spellings(&self) -> Vec<&str> {
        vec![self.name()]
    }
}

impl Name for str {
    fn name(&self) -> &str {
        self
    }
}

impl Name for String {
    fn name(&self) -> &str {
        self
    }
}

impl Name for Key {
    fn name(&self) -> &str {
        self.name
    }

    fn spellings(&self) -> Vec<&str> {
        let declared = [&self.first_name].into_iter().chain(self.other_names);
        let others = declared.copied().filter(|&name| name != self.name);
        [self.name].into_iter().chain(others).collect()
    }
}

/// The words that a key takes, whatever they stand for.
pub trait Words: Sync {
    /// The words, in the order of their declaration.
    fn words(&self) -> Vec<&'static str>;
}

impl<T: Sync, const N: usize> Words for [(&'static str, T); N] {
    fn words(&self) -> Vec<&'static str> {
        self.iter().map(|(word, _)| *word).collect()
    }
}

/// A key that takes one of a few words, each of which stands for a `T`.
#[derive(Clone, Copy)]
pub struct Choice<T: 'static> {
    /// The key, for lists of keys.
    pub key: Key,
    /// Each word, and what it stands for.
    pub options: &'static [(&'static str, T)],
}

impl<T: Sync> Choice<T> {
    /// Limits `key` to these words. The first is the default, unless the key says otherwise.
    pub const fn new<const N: usize>(key: Key, options: &'static [(&'static str, T); N]) -> Self {
        let key = match key.default {
            Fallback::None => key.default_word(options[0].0),
            _ => key,
        };
        Self {
            key: key.form(Form::Words(options)),
            options,
        }
    }
}

impl<T: PartialEq> Choice<T> {
    /// The word that stands for `option`.
    pub fn word(&self, option: &T) -> &'static str {
        let found = self.options.iter().find(|(_, other)| other == option);
        found.map_or("", |(word, _)| word)
    }
}

/// Keys of a `[[population]]` that belong together, and share a table in the manual.
#[derive(Clone, Copy)]
pub struct Group {
    /// The manual asks for the table as `MODEL population.NAME`.
    pub name: &'static str,
    /// The keys, in the order of the table's rows.
    pub keys: &'static [Key],
}

impl Group {
    /// Names a list of keys.
    pub const fn new(name: &'static str, keys: &'static [Key]) -> Self {
        Self { name, keys }
    }
}

/// What a model adds to the keys that all share. Of two keys with one name, the later counts.
#[derive(Clone, Copy)]
pub struct Keys {
    /// Its sections, at the top level of a scene.
    pub root: &'static [&'static [Key]],
    /// Its keys in a `[[population]]`.
    pub population: &'static [Group],
}

/// The keys of these lists, in order. A key takes the place of an earlier one that shares a
/// spelling with it.
pub fn merged(lists: &[&[Key]]) -> Vec<Key> {
    let mut keys: Vec<Key> = Vec::new();
    for key in lists.iter().copied().flatten() {
        let spellings = key.spellings();
        match keys
            .iter_mut()
            .find(|earlier| spellings.contains(&earlier.name))
        {
            Some(earlier) => *earlier = *key,
            None => keys.push(*key),
        }
    }
    keys
}
