//! The `[output]` section.

use super::document::Value;
use super::key::{Form, Key};
use super::time::MAX_STEPS;
use super::{Abilities, Node, Range, Section, Time};
use crate::error::Diagnostic;
use crate::frame::Table;
use crate::render::View;
use crate::stepping::tidy;

/// The keys of `[output]`.
pub const KEYS: &[Key] = &[EVERY, INTERVAL, CHECKPOINT_SECONDS, FORMATS, PICTURE];

const EVERY: Key = Key::count(
    "every",
    "The steps between two frames. The first and the last state are always written.",
)
.default_count(100)
.counts(1..=MAX_STEPS);
const INTERVAL: Key = Key::number(
    "interval",
    "The time between two frames, in place of `every`. It is rounded as `time.end` is.",
)
.range(Range::POSITIVE)
.dimension("T");
const CHECKPOINT_SECONDS: Key = Key::number(
    "checkpoint_seconds",
    "The wall-clock time between two checkpoints.",
)
.default(300.0)
.range(Range(0.0, f64::INFINITY))
.dimension("seconds");
/// The key that lists the formats of the frames. Its words depend on the model.
pub const FORMATS: Key = Key::new(
    "formats",
    Form::List(&Form::Text),
    "The files to write besides the tables, such as `[\"vtp\", \"png\"]`. Any model takes `gif` \
     too. `[]` leaves out the report as well.",
)
.derived("by model");
const PICTURE: Key = Key::table(
    "picture",
    &[&[HEIGHT, AZIMUTH, ELEVATION, COLOR, COLOR_RANGE]],
    "How pictures are drawn.",
);
const HEIGHT: Key = Key::count(
    "height",
    "The height of a picture. In 2D, the domain's longer side.",
)
.default_count(720)
.counts(32..=2160)
.dimension("pixels");
const AZIMUTH: Key = Key::number(
    "azimuth",
    "The camera's bearing, from +x toward +y. The cut is upright, and faces 25° less.",
)
.default(-65.0)
.range(Range(-360.0, 360.0))
.dimension("degrees");
const ELEVATION: Key = Key::number(
    "elevation",
    "The camera's angle above the horizon, where z is up.",
)
.default(20.0)
.range(Range(-75.0, 75.0))
.dimension("degrees");
const COLOR: Key = Key::text(
    "color",
    "The column of the table of cells that colors them.",
)
.default_word("type");
const COLOR_RANGE: Key = Key::vector("range", "The values at the two ends of the color bar.")
    .derived("each frame's own")
    .dimension("the column's");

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
        section.any_of(&[EVERY, INTERVAL])?;
        let (every, interval) = match section.optional_number(&INTERVAL)? {
            None => (section.count(&EVERY)?, None),
            Some(interval) if time.is_even => {
                ((time.steps_in(interval) as u64).clamp(1, MAX_STEPS), None)
            }
            interval => (MAX_STEPS, interval),
        };
        let checkpoint_seconds = section.number(&CHECKPOINT_SECONDS)?;
        let usual = model
            .usual_formats
            .iter()
            .map(|format| Value::Text(format.name().into()));
        let offered = Format::offered(model);
        let mut asked: Vec<Format> = section
            .list_or(&FORMATS, usual)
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
        section.table(&PICTURE).section(|picture| {
            let view = View {
                height: picture.count(&HEIGHT)? as usize,
                azimuth: picture.number(&AZIMUTH)?,
                elevation: picture.number(&ELEVATION)?,
            };
            let color = picture.value(&COLOR)?.clone();
            let color_range = picture
                .optional(&COLOR_RANGE)
                .map(|node| match node.list()? {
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
