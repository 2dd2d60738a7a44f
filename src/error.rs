//! What can go wrong, and how it is told to the user.

use std::any::Any;
use std::fmt;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

/// A known word is suggested only if it is this much like the given one, on a scale from 0 to 1.
const MIN_LIKENESS: f64 = 0.5;
/// The least likeness of two words of which one contains the other, so that `rate` finds `growth_rate`.
const PART_LIKENESS: f64 = 0.6;
/// A word shorter than this is part of too many others for that to mean anything.
const MIN_PART_BYTES: usize = 3;

/// A result whose error is this crate's, unless another is named.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a scene was refused or a run failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The scene, one of its files or an option is wrong. Nothing was written.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// A result could not be written.
    #[error("cannot write {}: {source}", path.display())]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the system reported.
        source: io::Error,
    },
    /// There is no adapter, or it failed.
    #[error("{0}; `--backend cpu` runs without a GPU")]
    Gpu(String),
    /// The simulation cannot go on.
    #[error("{0}")]
    Simulation(String),
}

impl Error {
    /// Puts `case`, such as one point of a sweep, before the message of an input error. Other errors stay as they are.
    pub(crate) fn within(self, case: &str) -> Self {
        match self {
            Self::Input(cause) if !case.is_empty() => Diagnostic {
                message: format!("with {case}: {}", cause.message),
                ..cause
            }
            .into(),
            other => other,
        }
    }

    /// The error's message, without the quoted place and the advice.
    pub(crate) fn first_line(&self) -> String {
        self.to_string().lines().next().unwrap_or_default().into()
    }

    /// Turns the system's error into the error that `path` cannot be written, for `map_err`.
    #[doc(hidden)]
    pub fn write(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Write {
            path: path.to_owned(),
            source,
        }
    }
}

/// The text that was given to `panic!`.
pub fn panic_message(payload: &(dyn Any + Send)) -> String {
    if let Some(message) = payload.downcast_ref::<String>() {
        message.clone()
    } else if let Some(&message) = payload.downcast_ref::<&str>() {
        message.into()
    } else {
        "a panic with no message".into()
    }
}

/// A text that messages can quote: a scene, a table or a flag.
#[derive(Debug)]
pub struct Source {
    /// What messages call the text, such as its file's path.
    pub name: String,
    /// The whole text.
    pub text: String,
}

/// A stretch of a [`Source`], in bytes.
#[derive(Clone, Debug)]
pub struct Place {
    /// The text that the place is in.
    pub source: Arc<Source>,
    /// The bytes of the text that the place covers.
    pub span: Range<usize>,
}

impl Place {
    /// The place of `span` in `source`, widened to whole characters and cut off at the text's end.
    pub fn new(source: &Arc<Source>, span: Range<usize>) -> Self {
        let text = &source.text;
        let start = text.floor_char_boundary(span.start);
        Self {
            source: Arc::clone(source),
            span: start..text.ceil_char_boundary(span.end).max(start),
        }
    }

    /// A diagnostic that points at this place.
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic {
            place: Some(self.clone()),
            ..Diagnostic::new(message)
        }
    }
}

/// A complaint about the input: what is wrong, where, and how to fix it.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    message: String,
    place: Option<Place>,
    help: Option<String>,
}

impl Diagnostic {
    /// A diagnostic that points at no place.
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            place: None,
            help: None,
        }
    }

    /// What is wrong, in one line.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What is wrong and how to fix it, in one line without the place.
    pub(crate) fn summary(&self) -> String {
        match &self.help {
            Some(help) => format!("{}: {help}", self.message),
            None => self.message.clone(),
        }
    }

    /// Adds advice on how to fix the input.
    pub fn help(self, help: impl Into<String>) -> Self {
        Self {
            help: Some(help.into()),
            ..self
        }
    }
}

impl std::error::Error for Diagnostic {}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The caller says whether this is an error or a warning.
        let mut group = Group::with_title(Level::ERROR.no_name().primary_title(&self.message));
        if let Some(Place { source, span }) = &self.place {
            let snippet = Snippet::source(&source.text).path(&source.name);
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(span.clone())));
        }
        if let Some(help) = &self.help {
            group = group.element(Level::HELP.message(help));
        }
        formatter.write_str(&Renderer::plain().render(&[group]))
    }
}

/// The known word from which `word` differs in at most one letter of four. It is for words that may well be meant as
/// they are, such as the columns of another program's table.
pub fn misspelled<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let slips = |candidate: &&str| {
        strsim::damerau_levenshtein(&word.to_lowercase(), &candidate.to_lowercase())
    };
    let is_near = |candidate: &&str| 4 * slips(candidate) <= word.len().max(candidate.len());
    known.into_iter().filter(is_near).min_by_key(slips)
}

/// The known word that `word` is most likely a slip for.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let scored = known.into_iter().map(|candidate| {
        let likeness = strsim::normalized_damerau_levenshtein(&word, &candidate.to_lowercase());
        // `age` is in `damage` by chance, so a part must start where one of the other's words does.
        let has_part = |whole: &str, part: &str| {
            let mut starts = whole.match_indices(part).map(|(start, _)| start);
            starts.any(|start| !whole[..start].ends_with(char::is_alphabetic))
        };
        let is_part = word.len().min(candidate.len()) >= MIN_PART_BYTES
            && (has_part(candidate, &word) || has_part(&word, candidate));
        (
            if is_part {
                likeness.max(PART_LIKENESS)
            } else {
                likeness
            },
            candidate,
        )
    });
    scored
        .filter(|(score, _)| *score >= MIN_LIKENESS)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

/// Advice for a word that is not among the known ones.
pub fn suggest(word: &str, known: &[&str]) -> String {
    match nearest(word, known.iter().copied()) {
        Some(candidate) => format!("did you mean `{candidate}`?"),
        None => format!("expected one of: {}", known.join(", ")),
    }
}

/// A list for a message: the first items, up to `most`, and then `...` if there are more.
pub fn listed(items: &[impl ToString], most: usize) -> String {
    let mut words = Vec::from_iter(items.iter().take(most).map(ToString::to_string));
    if items.len() > most {
        words.push("...".into());
    }
    words.join(", ")
}

/// `number`, rounded to so many significant decimal digits.
pub fn significant(number: f64, digits: usize) -> f64 {
    format!("{number:.*e}", digits - 1)
        .parse()
        .unwrap_or(number)
}

/// A number for a message, to four significant digits.
pub fn brief(value: f64) -> String {
    let rounded = significant(value, 4);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}
