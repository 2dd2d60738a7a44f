//! Turns frames into files.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use image::RgbImage;
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use rayon::prelude::*;

use super::Summary;
use crate::checkpoint::Written;
use crate::config::Format;
use crate::error::{Error, Result};
use crate::folder::{
    ANIMATION, EVENTS, Folder, METRICS, REPORT, STEPS, Series, TABLES, backlog_of,
};
use crate::formats::{npy, off, ply, table, tiff, vtk};
use crate::frame::{Frame, Table, Volume};
use crate::mechanics::Warnings;
use crate::report::{self, Stills};
use crate::scene::Scene;

/// Writes a run's frames and tables, and at its end the files that are made from all frames.
pub struct Recorder<'a> {
    scene: &'a Scene,
    folder: &'a Folder,
    series: Vec<Series>,
    /// The simulated time of each frame written so far.
    times: Vec<f64>,
    stills: Stills,
    warnings: Warnings,
}

impl<'a> Recorder<'a> {
    /// A recorder that goes on after frames at these `times`, of which a new run has none.
    pub fn new(scene: &'a Scene, folder: &'a Folder, times: Vec<f64>) -> Self {
        keep_freed_memory();
        Self {
            scene,
            folder,
            series: Series::of(scene),
            times,
            stills: Stills::default(),
            warnings: Warnings::default(),
        }
    }

    /// The number of frames written so far.
    pub fn frames(&self) -> usize {
        self.times.len()
    }

    /// Returns how much has been written. It puts the tables on the disk first, since a checkpoint will count on them.
    pub fn written(&self) -> Result<Written> {
        let mut lengths = [0; TABLES.len()];
        for (length, name) in lengths.iter_mut().zip(TABLES) {
            *length = self.folder.synced_length(name)?;
        }
        Ok(Written {
            frame_times: self.times.clone(),
            table_lengths: lengths,
        })
    }

    /// Writes the next frame in each format, and adds it to the tables and the time series.
    pub fn record(&mut self, step: u64, time: f64, frame: Frame) -> Result<()> {
        let series = self.series.par_iter();
        let pictures: Vec<_> = series
            .map(|series| self.write_frame(series, &frame))
            .collect::<Result<_>>()?;
        if let Some(picture) = pictures.iter().flatten().next() {
            self.stills.add(self.folder, self.times.len(), picture);
        }

        let mut row = Table::default();
        row.whole("step", [step]);
        row.real("time", [time]);
        row.whole("cells", [frame.cells.rows() as u64]);
        row.append(frame.metrics);
        // A run that an earlier version began keeps the columns that it has.
        if let Some((names, _)) = table::read(&self.folder.path(METRICS)) {
            row.truncate(names.len());
        }
        self.append(METRICS, &row)?;
        for (name, rows) in [(EVENTS, &frame.events), (STEPS, &frame.steps)] {
            if rows.rows() > 0 {
                self.append(name, rows)?;
            }
        }
        self.times.push(time);
        for series in &self.series {
            if let Some(list) = series.list_path() {
                // Its paths start from the folder that it is in.
                let own_folder = list.rfind('/').map_or(0, |slash| slash + 1);
                let times = self.times.iter().enumerate();
                let frames = times
                    .map(|(frame, &time)| (time, series.frame_path(frame).split_off(own_folder)));
                self.folder
                    .write(&list, |out| vtk::write_series(out, frames))?;
            }
        }
        Ok(())
    }

    /// Writes the files that are made from all frames: the animation and the report.
    pub fn conclude(&mut self, summary: &Summary) -> Result<()> {
        for table in TABLES {
            match self.folder.catch_up(table) {
                Err(error) if error.is_of_file_in_use() => self.warnings.once(table, || {
                    format!(
                        "{table} is still open in another program, so it and the report lack the rows in {}: close \
                         it, and `morula resume` adds them.",
                        backlog_of(table)
                    )
                }),
                outcome => outcome?,
            }
        }
        if self.scene.output.has_animation {
            report::write_animation(self.folder, self.frames())?;
        }
        if self.scene.output.has_report {
            let status = match &summary.reason {
                Some(reason) => format!("{}: {reason}", summary.status.name()),
                None => summary.status.name().into(),
            };
            report::of_run(self.folder, &status, &self.stills)?;
        }
        Ok(())
    }

    /// Writes the next frame's file of a series. Returns the picture, if it is one.
    fn write_frame(&self, series: &Series, frame: &Frame) -> Result<Option<RgbImage>> {
        let format = series.format;
        let picture = (format == Format::Png)
            .then(|| super::pictures::draw(self.scene, frame))
            .flatten();
        self.folder
            .write(&series.frame_path(self.frames()), |out| {
                match (&picture, series.field) {
                    (Some(picture), _) => write_png(out, picture),
                    (None, Some(field)) => self.encode_field(out, format, &frame.fields[field]),
                    (None, None) => self.encode(out, format, frame),
                }
            })?;
        Ok(picture)
    }

    fn encode_field(
        &self,
        out: &mut BufWriter<File>,
        format: Format,
        volume: &Volume,
    ) -> io::Result<()> {
        match format {
            Format::Tif => tiff::write_field(out, volume, self.scene.context.unit.as_deref()),
            Format::Npy => npy::write_field(out, volume),
            _ => vtk::write_field(out, volume),
        }
    }

    /// Writes the part of a frame that a format holds. Of the shapes that a format can show, the first that the frame
    /// has is taken.
    fn encode(&self, out: &mut BufWriter<File>, format: Format, frame: &Frame) -> io::Result<()> {
        let cells = &frame.cells;
        let types = &self.scene.context.types;
        match format {
            Format::Csv => table::write(out, cells, types),
            Format::Contacts if let Some(contacts) = &frame.contacts => {
                table::write(out, contacts, types)
            }
            Format::Vertices if let Some(vertices) = &frame.vertices => {
                table::write(out, vertices, types)
            }
            Format::Vti if let Some(labels) = &frame.labels => vtk::write_image(out, labels, cells),
            Format::Tif if let Some(labels) = &frame.labels => {
                tiff::write(out, labels, cells, self.scene.context.unit.as_deref())
            }
            Format::Npy if let Some(labels) = &frame.labels => npy::write(out, labels, cells),
            Format::Off if let Some(outlines) = &frame.outlines => off::write(out, outlines),
            Format::Ply if let Some(mesh) = &frame.mesh => ply::write(out, mesh, cells, types),
            Format::Vtp if let Some(outlines) = &frame.outlines => {
                vtk::write_outlines(out, outlines, cells, &self.mesh_columns(frame))
            }
            Format::Vtp if let Some(points) = &frame.points => {
                vtk::write_points(out, points, cells, &self.mesh_columns(frame))
            }
            Format::Vtp if let Some(mesh) = &frame.mesh => {
                vtk::write_polygons(out, mesh, cells, &self.mesh_columns(frame))
            }
            _ => Err(io::Error::other(
                "the model has nothing to put in this format",
            )),
        }
    }

    /// The columns of a VTP file: the model's, those that the scene's formulas and rules change, and the picture's.
    fn mesh_columns(&self, frame: &Frame) -> Vec<&str> {
        let catalog = &self.scene.catalog;
        let states = catalog.states().map(|state| &state.name);
        let properties = catalog.kinds.iter().flat_map(|kind| &kind.varying);
        let mut names = frame.mesh_columns.to_vec();
        let fields = catalog.fields.iter().map(|(name, _)| name);
        names.extend(states.chain(properties).chain(fields).map(String::as_str));
        names.push(self.scene.output.color_column());
        // These are written in any case.
        names.retain(|&name| name != "id" && (name != "radius" || frame.points.is_none()));
        names
    }

    /// Adds rows to a table of the run, which is begun with its header if it does not exist.
    fn append(&mut self, name: &str, rows: &Table) -> Result<()> {
        let path = self.folder.path(name);
        let types = &self.scene.context.types;
        if !path.exists() {
            return self
                .folder
                .write(name, |out| table::write(out, rows, types));
        }
        let mut text = Vec::new();
        table::write_rows(&mut text, rows, types).map_err(Error::write(&path))?;
        if !self.folder.append_rows(name, &text)? {
            self.warnings.once("in use", || {
                let backlog = backlog_of(name);
                format!("{name} is open in another program, so its rows wait in {backlog} until it is closed.")
            });
        }
        Ok(())
    }

    /// What the user should hear of since the last call.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.take()
    }

    /// The files to look at first, by their paths in the run folder, each with what it is.
    pub fn highlights(&self) -> Vec<(String, &'static str)> {
        let mut highlights = Vec::new();
        if self.scene.output.has_report {
            highlights.push((REPORT.into(), "the whole run, in a browser"));
        }
        if self.scene.output.has_animation {
            highlights.push((ANIMATION.into(), "the pictures in motion"));
        }
        let last_frame = self.frames().saturating_sub(1);
        let mut all = self.series.clone();
        // The picture comes first, and the others keep their order.
        all.sort_by_key(|series| series.format != Format::Png);
        for series in all {
            let path = series
                .list_path()
                .unwrap_or_else(|| series.frame_path(last_frame));
            highlights.push((path, purpose(series.format)));
        }
        highlights.push((METRICS.into(), "the measures of every frame"));
        highlights
    }
}

/// Keeps glibc from handing each frame's buffers back to the system, which would then clear them again for the next.
/// Once a block of up to 32 MiB has been freed, it keeps twice as much (`M_MMAP_THRESHOLD` in mallopt(3)). The block is
/// never touched, and so takes no memory.
fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(16 << 20)));
}

fn write_png(out: impl Write, picture: &RgbImage) -> io::Result<()> {
    // Trying every filter on each row would take as long as drawing.
    let encoder = PngEncoder::new_with_quality(out, CompressionType::Fast, FilterType::Up);
    picture
        .write_with_encoder(encoder)
        .map_err(io::Error::other)
}

/// What a format's time series, or else its last frame, is to a user.
fn purpose(format: Format) -> &'static str {
    match format {
        Format::Png | Format::Gif => "the last picture",
        Format::Vtp => "the cells over time, for ParaView",
        Format::Vti => "the voxels over time, for ParaView",
        Format::Tif => "the last voxels, for Fiji or napari",
        Format::Npy => "the last voxels, for NumPy",
        Format::Ply => "the last surfaces, for Blender or MeshLab",
        Format::Off => "the last outlines, to start another run from",
        Format::Csv => "the last table of cells",
        Format::Vertices => "the last table of vertices",
        Format::Contacts => "the last table of contacts",
    }
}
