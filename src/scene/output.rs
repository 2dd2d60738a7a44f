//! The `[output]` section.

use super::document::Value;
use super::time::MAX_STEPS;
use super::{Range, Section};
use crate::error::Diagnostic;
use crate::render::View;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Vti,
    Tif,
    Npy,
    Vtp,
    Ply,
    Png,
    Contacts,
    /// The table of cells is written whether it is asked for or not.
    Csv,
}

impl Format {
    /// Each format's name in a scene.
    pub const NAMES: [(&str, Self); 9] = [
        ("vti", Self::Vti),
        ("tif", Self::Tif),
        ("tiff", Self::Tif),
        ("npy", Self::Npy),
        ("vtp", Self::Vtp),
        ("ply", Self::Ply),
        ("png", Self::Png),
        ("contacts", Self::Contacts),
        ("csv", Self::Csv),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, format)| *format == self).map_or("", |(name, _)| name)
    }
}

#[derive(Clone, Debug)]
pub struct Output {
    pub every: u64,
    pub formats: Vec<Format>,
    pub view: View,
}

impl Output {
    pub fn read(section: &mut Section) -> Result<Self, Diagnostic> {
        let every = section.count_or("every", 100, 1..=MAX_STEPS)?;
        let names = section.list_or("formats", ["vti", "vtp", "png"].map(|name| Value::Text(name.into()))).list()?;
        let mut formats = Vec::new();
        for format in names.iter().map(|name| name.choice(&Format::NAMES)).chain([Ok(Format::Csv)]) {
            let format = format?;
            if !formats.contains(&format) {
                formats.push(format);
            }
        }
        let view = section.table("picture").section(|picture| {
            Ok(View {
                height: picture.count_or("height", 720, 32..=2160)? as usize,
                azimuth: picture.number_or("azimuth", -65.0, Range(-360.0, 360.0))?,
                elevation: picture.number_or("elevation", 20.0, Range(-75.0, 75.0))?,
            })
        })?;
        Ok(Self { every, formats, view })
    }
}
