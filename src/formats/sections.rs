//! Named, versioned sections of binary state, of which a checkpoint is made.
//!
//! A section's contents are in postcard's encoding, which lists fields by position. So new state goes into a new
//! section, and a change to a type that is already saved needs a new version of its section, and a reader for the old.

use serde::{Deserialize, Serialize};

use crate::error::Diagnostic;

/// The name of a section, and the version of its contents that this program writes.
#[derive(Clone, Copy, Debug)]
pub struct Label {
    /// The section's name, such as `cells`.
    pub name: &'static str,
    /// The version of the section's contents, from 1.
    pub version: u32,
}

impl Label {
    /// The label of this version of the section with this name.
    pub const fn new(name: &'static str, version: u32) -> Self {
        Self { name, version }
    }
}

/// One section's line in the table of contents.
#[derive(Clone, Serialize, Deserialize)]
struct Heading {
    name: String,
    version: u32,
    length: usize,
}

/// A set of sections, each under its own name.
#[derive(Clone, Default)]
pub struct Sections {
    headings: Vec<Heading>,
    contents: Vec<Vec<u8>>,
}

/// The complaint that saved state cannot be that of its scene. `what` is the part that is wrong.
pub fn misfit(what: &str) -> Diagnostic {
    Diagnostic::new(format!("the checkpoint does not fit its scene, in {what}"))
        .help("run the scene again, into another folder")
}

/// Fails with [`misfit`] unless something that must hold of saved state does.
pub fn require(holds: bool, what: &str) -> Result<(), Diagnostic> {
    if holds { Ok(()) } else { Err(misfit(what)) }
}

impl Sections {
    /// Adds a section that holds `value`.
    pub fn put(&mut self, label: Label, value: &impl Serialize) {
        let bytes = postcard::to_stdvec(value).expect("every list knows its length");
        self.headings.push(Heading {
            name: label.name.into(),
            version: label.version,
            length: bytes.len(),
        });
        self.contents.push(bytes);
    }

    /// Refuses a section whose version is later than the label's.
    pub fn check_version(&self, label: Label) -> Result<(), Diagnostic> {
        let is_newer =
            |heading: &&Heading| heading.name == label.name && heading.version > label.version;
        match self.headings.iter().find(is_newer) {
            Some(heading) => Err(heading.too_new()),
            None => Ok(()),
        }
    }

    /// Removes a section and returns its value, or `None` if there is no such section.
    pub fn take_optional<T>(&mut self, label: Label) -> Result<Option<T>, Diagnostic>
    where
        T: for<'a> Deserialize<'a>,
    {
        self.check_version(label)?;
        let is_wanted = |heading: &Heading| heading.name == label.name;
        let Some(index) = self.headings.iter().position(is_wanted) else {
            return Ok(None);
        };
        let heading = self.headings.remove(index);
        let bytes = self.contents.remove(index);
        match postcard::take_from_bytes(&bytes) {
            Ok((value, [])) if heading.version == label.version => Ok(Some(value)),
            _ => Err(misfit(&format!("its section `{}`", label.name))),
        }
    }

    /// Removes a section that must be there, and returns its value.
    pub fn take<T>(&mut self, label: Label) -> Result<T, Diagnostic>
    where
        T: for<'a> Deserialize<'a>,
    {
        self.take_optional(label)?
            .ok_or_else(|| misfit(&format!("that it has no section `{}`", label.name)))
    }

    /// Refuses a section that nothing has taken, since going on without its state would give other results.
    pub fn finish(self) -> Result<(), Diagnostic> {
        match self.headings.first() {
            Some(heading) => Err(heading.too_new()),
            None => Ok(()),
        }
    }

    /// The table of contents, which comes before [`Self::contents`] in a file.
    pub fn table_of_contents(&self) -> Vec<u8> {
        postcard::to_stdvec(&self.headings).expect("every list knows its length")
    }

    /// The bytes of each section, in the order of the table of contents.
    pub fn contents(&self) -> impl Iterator<Item = &[u8]> {
        self.contents.iter().map(Vec::as_slice)
    }

    /// Reads a table of contents and the sections after it. `None` if they do not agree.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (headings, mut rest) = postcard::take_from_bytes::<Vec<Heading>>(bytes).ok()?;
        let mut contents = Vec::new();
        for heading in &headings {
            contents.push(rest.split_off(..heading.length)?.to_vec());
        }
        rest.is_empty().then_some(Self { headings, contents })
    }
}

impl Heading {
    fn too_new(&self) -> Diagnostic {
        let Self { name, version, .. } = self;
        Diagnostic::new(format!(
            "the checkpoint has version {version} of a section `{name}`, which this morula does not read"
        ))
        .help("install a newer morula")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST: Label = Label::new("first", 1);
    const SECOND: Label = Label::new("second", 2);

    fn written_and_read() -> Sections {
        let mut sections = Sections::default();
        sections.put(FIRST, &vec![1.5, 2.5]);
        sections.put(SECOND, &"text");
        let mut bytes = sections.table_of_contents();
        bytes.extend(sections.contents().flatten());
        assert!(Sections::parse(&bytes[..bytes.len() - 1]).is_none());
        Sections::parse(&bytes).unwrap()
    }

    #[test]
    fn sections_are_found_by_name_in_any_order() {
        let mut sections = written_and_read();
        assert_eq!(sections.take::<String>(SECOND).unwrap(), "text");
        assert_eq!(sections.take::<Vec<f64>>(FIRST).unwrap(), [1.5, 2.5]);
        assert_eq!(sections.take_optional::<u8>(FIRST).unwrap(), None);
        assert!(sections.finish().is_ok());
    }

    #[test]
    fn state_from_a_later_version_is_refused_and_not_dropped() {
        let older = Label::new("second", 1);
        let error = written_and_read().take::<String>(older).unwrap_err();
        assert!(error.to_string().contains("install a newer morula"));
        let error = written_and_read().finish().unwrap_err();
        assert!(error.message().contains("`first`"));
    }
}
