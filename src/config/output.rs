//! The `[output]` section.

use super::document::Value;
use super::key::{Form, Key};
use super::time::MAX_STEPS;
use super::{Abilities, Node, Range, SceneFormat, Section, Time, defaults};
use crate::error::Diagnostic;
use crate::frame::Table;
use crate::render::View;
use crate::stepping::tidy;

/// The column of the table of cells that has names, and not numbers.
const TYPE_COLUMN: &str = "type";
/// A time that rounding has left this share short of a frame's time has reached that frame.
const ROUNDING: f64 = 1e-14;

/// The keys of `[output]`.
pub const KEYS: &[Key] = &[
    EVERY,
    INTERVAL,
    CHECKPOINT_SECONDS,
    FORMATS,
    MESH_DETAIL,
    PICTURE,
];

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
     too, and for diffusing fields `vti`, `tif` and `npy`. `[]` leaves out the report as well.",
)
.derived("by model");
const MESH_DETAIL: Key = Key::number(
    "mesh_detail",
    "For Laguerre cells: the voxels along a cell's radius in the grid that meshes and pictures are \
     made on. That is never finer than the scene's grid.",
)
.default(f64::INFINITY)
.differs(&defaults::MESH_DETAIL)
.range(Range(3.0, f64::INFINITY))
.dimension("voxels");
const PICTURE: Key = Key::table(
    "picture",
    &[&[
        HEIGHT,
        AZIMUTH,
        ELEVATION,
        COLOR,
        COLOR_RANGE,
        FIELD,
        FIELD_RANGE,
    ]],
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
.default_word(TYPE_COLUMN);
const COLOR_RANGE: Key = Key::vector("range", "The values at the two ends of the color bar.")
    .derived("each frame's own")
    .dimension("the column's");
const FIELD: Key = Key::text(
    "field",
    "The diffusing field that is shown behind the cells, or `\"\"` for none.",
)
.derived("the first");
const FIELD_RANGE: Key = Key::vector(
    "field_range",
    "The values at the two ends of that field's color bar.",
)
.derived("each frame's own")
.dimension("the field's");

/// A kind of file that a run can write.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// The labels of the voxels, as a VTK image.
    Vti,
    /// The labels of the voxels, as a TIFF stack.
    Tif,
    /// The labels of the voxels, as a NumPy array.
    Npy,
    /// Surfaces, outlines or points, as VTK polygon data.
    Vtp,
    /// Surfaces, as a PLY mesh.
    Ply,
    /// Outlines, as an OFF file.
    Off,
    /// A picture.
    Png,
    /// One animation of all pictures, which is no frame's file.
    Gif,
    /// The table of the pairs of cells that touch.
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

    /// The names and the formats that a scene of this model may ask for, with or without diffusing fields.
    pub fn offered(model: &Abilities, has_fields: bool) -> Vec<(&'static str, Self)> {
        let is_offered = |format: Self| {
            model.formats.contains(&format)
                || format == Self::Gif
                || has_fields && format.holds_voxels()
        };
        Self::NAMES
            .into_iter()
            .filter(|&(_, format)| is_offered(format))
            .collect()
    }

    /// Whether this format holds voxels: of labels, or of a field.
    pub fn holds_voxels(self) -> bool {
        matches!(self, Self::Vti | Self::Tif | Self::Npy)
    }

    /// Whether this format is written from the cells' surfaces or outlines.
    pub fn needs_mesh(self) -> bool {
        matches!(self, Self::Vtp | Self::Ply | Self::Off | Self::Png)
    }

    /// Whether this format is written from the labels of voxels, in a model that has those.
    pub fn needs_labels(self) -> bool {
        self.needs_mesh() || self.holds_voxels()
    }

    /// This format's usual name in a scene.
    pub fn name(self) -> &'static str {
        Self::NAMES
            .iter()
            .find(|(_, format)| *format == self)
            .map_or("", |(name, _)| name)
    }
}

/// The section `[output]`: when frames are written, and in which formats.
#[derive(Clone, Debug)]
pub struct Output {
    /// The steps between two frames.
    pub every: u64,
    /// The time between frames, if steps differ in length.
    pub interval: Option<f64>,
    /// The wall-clock time between two checkpoints.
    pub checkpoint_seconds: f64,
    /// The formats that the cells of every frame are written in.
    pub formats: Vec<Format>,
    /// The formats that each diffusing field is written in.
    pub field_formats: Vec<Format>,
    /// The voxels along a cell's radius in the grid of a mesh, if the scene sets them.
    pub mesh_detail: Option<f64>,
    /// Whether the pictures are joined into a GIF.
    pub has_animation: bool,
    /// Whether the run ends by writing its report.
    pub has_report: bool,
    /// The camera, and the size of pictures.
    pub view: View,
    /// Names the column that pictures are colored by.
    color: Node,
    /// The values at the two ends of the color bar, if the scene fixes them.
    pub color_range: Option<[f64; 2]>,
    /// Names the field that pictures show, if the scene does.
    field_name: Option<Node>,
    /// The index of that field, if they show one.
    pub shown_field: Option<usize>,
    /// The values at the two ends of its color bar, if the scene fixes them.
    pub field_range: Option<[f64; 2]>,
}

impl Output {
    /// Reads the section for a model with these abilities.
    pub fn read(
        section: &mut Section,
        model: &Abilities,
        format: SceneFormat,
        has_fields: bool,
    ) -> Result<Self, Diagnostic> {
        section.any_of(&[EVERY, INTERVAL])?;
        let interval = section.optional_number(&INTERVAL)?;
        let every = match interval {
            None => section.count(&EVERY)?,
            Some(_) => MAX_STEPS,
        };
        let checkpoint_seconds = section.number(&CHECKPOINT_SECONDS)?;
        let asked = read_formats(section, model, has_fields)?;
        let mut formats = formats_of_frames(&asked);
        let of_fields = formats
            .iter()
            .copied()
            .filter(|format| has_fields && format.holds_voxels());
        let field_formats = of_fields.collect();
        formats.retain(|format| model.formats.contains(format));
        let mesh_detail = match format {
            SceneFormat::One if model.formats.contains(&Format::Vti) => {
                Some(section.number(&MESH_DETAIL)?)
            }
            _ => section.optional_number(&MESH_DETAIL)?,
        };
        section.table(&PICTURE).section(|picture| {
            let view = View {
                height: picture.count(&HEIGHT)? as usize,
                azimuth: picture.number(&AZIMUTH)?,
                elevation: picture.number(&ELEVATION)?,
            };
            let color = picture.value(&COLOR)?.clone();
            let color_range = picture
                .optional(&COLOR_RANGE)
                .map(|node| read_color_range(node, &color))
                .transpose()?;
            if !has_fields {
                picture.refuse_unread(
                    &[FIELD, FIELD_RANGE],
                    "remove it: the scene has no diffusing field",
                )?;
            }
            Ok(Self {
                field_name: picture.optional(&FIELD).cloned(),
                shown_field: None,
                field_range: picture
                    .optional(&FIELD_RANGE)
                    .map(|node| read_range(node))
                    .transpose()?,
                every,
                interval,
                checkpoint_seconds,
                formats,
                field_formats,
                mesh_detail,
                has_animation: asked.contains(&Format::Gif),
                has_report: !asked.is_empty(),
                view,
                color,
                color_range,
            })
        })
    }

    /// Counts the interval between frames in steps, if all steps are equal.
    pub fn fit_to_steps(&mut self, time: &Time) {
        if let Some(interval) = self.interval.take_if(|_| time.is_even) {
            self.every = (time.steps_in(interval) as u64).clamp(1, MAX_STEPS);
        }
    }

    /// The step and the time of the next frame. The first that is reached counts.
    pub fn next_frame(&self, steps: u64, now: f64) -> (u64, f64) {
        let after =
            |interval: f64| tidy(((now / interval * (1.0 + ROUNDING)).floor() + 1.0) * interval);
        (
            (steps + 1).next_multiple_of(self.every),
            self.interval.map_or(f64::INFINITY, after),
        )
    }

    /// The name of the column that pictures are colored by.
    pub fn color_column(&self) -> &str {
        self.color.text().unwrap_or_default()
    }

    /// Settles which of the diffusing fields with these names the pictures show.
    pub fn choose_field(&mut self, names: &[String]) -> Result<(), Diagnostic> {
        self.shown_field = match &self.field_name {
            None => (!names.is_empty()).then_some(0),
            Some(node) if node.text()?.is_empty() => None,
            Some(node) => {
                Some(node.choice(&Vec::from_iter(names.iter().map(String::as_str).zip(0..)))?)
            }
        };
        Ok(())
    }

    /// Refuses a `picture.color` that is no column of `cells`, the model's table of cells.
    pub fn check_columns(&self, cells: &Table) -> Result<(), Diagnostic> {
        let names: Vec<_> = cells.columns().map(|(name, _)| (name, ())).collect();
        self.color.choice(&names)
    }
}

/// The formats that the scene asks for, with those that come along with them.
fn read_formats(
    section: &mut Section,
    model: &Abilities,
    has_fields: bool,
) -> Result<Vec<Format>, Diagnostic> {
    let mut usual = model.usual_formats.to_vec();
    if has_fields && !usual.contains(&Format::Vti) {
        usual.push(Format::Vti);
    }
    let usual = usual.iter().map(|format| Value::Text(format.name().into()));
    let offered = Format::offered(model, has_fields);
    let mut asked = Vec::new();
    for name in section.list_or(&FORMATS, usual).list()? {
        asked.push(name.choice(&offered)?);
    }
    if asked.contains(&Format::Csv) && model.formats.contains(&Format::Vertices) {
        asked.push(Format::Vertices);
    }
    Ok(asked)
}

/// The formats that each frame must be written in, each once.
fn formats_of_frames(asked: &[Format]) -> Vec<Format> {
    let mut formats = Vec::new();
    for &format in asked.iter().chain(&[Format::Csv]) {
        // The animation is made from the frames' pictures.
        let format = match format {
            Format::Gif => Format::Png,
            other => other,
        };
        if !formats.contains(&format) {
            formats.push(format);
        }
    }
    formats
}

/// Reads the two ends of the color bar, for the column that `color` names.
fn read_color_range(node: &Node, color: &Node) -> Result<[f64; 2], Diagnostic> {
    if color.text()? == TYPE_COLUMN {
        return Err(node
            .place
            .error("types have no range")
            .help("set `color` to a column"));
    }
    read_range(node)
}

/// Reads the two ends of a color bar.
fn read_range(node: &Node) -> Result<[f64; 2], Diagnostic> {
    if let [low, high] = node.list()? {
        let low = low.number(COLOR_RANGE.range)?;
        let high = high.number(COLOR_RANGE.range)?;
        if low < high {
            return Ok([low, high]);
        }
    }
    Err(node
        .place
        .error(format!("`{}` must be two rising numbers", node.name))
        .help("write it as in [0, 1]"))
}
