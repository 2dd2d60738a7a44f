//! The `[output]` section.

use super::document::Value;
use super::time::MAX_STEPS;
use super::{Abilities, Node, Range, Section, Time};
use crate::error::Diagnostic;
use crate::frame::Table;
use crate::render::View;
use crate::stepping::tidy;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Vti,
    Tif,
    Npy,
    Vtp,
    Ply,
    Off,
    Png,
    /// One animation of all pictures, which is no frame's file.
    Gif,
    Contacts,
    /// The table of vertices, which comes with `csv` in a model that has them.
    Vertices,
    /// The table of cells is written whether it is asked for or not.
    Csv,
}

impl Format {
    /// Each format's name in a scene.
    pub const NAMES: [(&str, Self); 12] = [
        ("vti", Self::Vti),
        ("tif", Self::Tif),
        ("tiff", Self::Tif),
        ("npy", Self::Npy),
        ("vtp", Self::Vtp),
        ("ply", Self::Ply),
        ("off", Self::Off),
        ("png", Self::Png),
        ("gif", Self::Gif),
        ("vertices", Self::Vertices),
        ("contacts", Self::Contacts),
        ("csv", Self::Csv),
    ];

    pub fn offered(model: &Abilities) -> Vec<(&'static str, Self)> {
        Self::NAMES
            .into_iter()
            .filter(|(_, format)| model.formats.contains(format) || *format == Self::Gif)
            .collect()
    }

    pub fn needs_mesh(self) -> bool {
        matches!(self, Self::Vtp | Self::Ply | Self::Off | Self::Png)
    }

    pub fn name(self) -> &'static str {
        Self::NAMES
            .iter()
            .find(|(_, format)| *format == self)
            .map_or("", |(name, _)| name)
    }
}

#[derive(Clone, Debug)]
pub struct Output {
    pub every: u64,
    /// The time between frames, if steps differ in length.
    pub interval: Option<f64>,
    pub checkpoint_seconds: f64,
    /// Those that every frame is written in.
    pub formats: Vec<Format>,
    pub has_animation: bool,
    pub has_report: bool,
    pub view: View,
    /// Names the column that pictures are colored by.
    color: Node,
    pub color_range: Option<[f64; 2]>,
}

impl Output {
    pub fn read(section: &mut Section, model: &Abilities, time: &Time) -> Result<Self, Diagnostic> {
        section.any_of(&["every", "interval"])?;
        let (every, interval) = match section
            .optional("interval")
            .map(|node| node.number(Range::POSITIVE))
            .transpose()?
        {
            None => (section.count_or("every", 100, 1..=MAX_STEPS)?, None),
            Some(interval) if time.is_even => {
                ((time.steps_in(interval) as u64).clamp(1, MAX_STEPS), None)
            }
            interval => (MAX_STEPS, interval),
        };
        let checkpoint_seconds =
            section.number_or("checkpoint_seconds", 300.0, Range(0.0, f64::INFINITY))?;
        let usual = model
            .usual_formats
            .iter()
            .map(|format| Value::Text(format.name().into()));
        let offered = Format::offered(model);
        let mut asked: Vec<Format> = section
            .list_or("formats", usual)
            .list()?
            .iter()
            .map(|name| name.choice(&offered))
            .collect::<Result<_, _>>()?;
        if asked.contains(&Format::Csv) && model.formats.contains(&Format::Vertices) {
            asked.push(Format::Vertices);
        }
        let has_animation = asked.contains(&Format::Gif);
        let has_report = !asked.is_empty();
        let mut formats = Vec::new();
        let of_frames = asked.into_iter().map(|format| {
            if format == Format::Gif {
                Format::Png
            } else {
                format
            }
        });
        for format in of_frames.chain([Format::Csv]) {
            if !formats.contains(&format) {
                formats.push(format);
            }
        }
        section.table("picture").section(|picture| {
            let view = View {
                height: picture.count_or("height", 720, 32..=2160)? as usize,
                azimuth: picture.number_or("azimuth", -65.0, Range(-360.0, 360.0))?,
                elevation: picture.number_or("elevation", 20.0, Range(-75.0, 75.0))?,
            };
            let color = picture.or("color", Value::Text("type".into())).clone();
            let color_range = picture.optional("range").map(|node| match node.list()? {
                _ if color.text()? == "type" => Err(node
                    .place
                    .error("types have no range")
                    .help("set `color` to a column")),
                [low, high] if low.number(Range::ANY)? < high.number(Range::ANY)? => {
                    Ok([low.number(Range::ANY)?, high.number(Range::ANY)?])
                }
                _ => Err(node
                    .place
                    .error("`range` must be two rising numbers")
                    .help("write it as in [0, 1]")),
            });
            Ok(Self {
                every,
                interval,
                checkpoint_seconds,
                formats,
                has_animation,
                has_report,
                view,
                color,
                color_range: color_range.transpose()?,
            })
        })
    }

    /// The step and the time of the next frame. The first that is reached counts.
    pub fn next_frame(&self, steps: u64, now: f64) -> (u64, f64) {
        let after =
            |interval: f64| tidy(((now / interval * (1.0 + 1e-14)).floor() + 1.0) * interval);
        (
            (steps + 1).next_multiple_of(self.every),
            self.interval.map_or(f64::INFINITY, after),
        )
    }

    pub fn color_column(&self) -> &str {
        self.color.text().unwrap_or_default()
    }

    /// `cells` has the columns of the model's table of cells.
    pub fn check_columns(&self, cells: &Table) -> Result<(), Diagnostic> {
        self.color.choice(
            &cells
                .columns()
                .map(|(name, _)| (name, ()))
                .collect::<Vec<_>>(),
        )
    }
}
