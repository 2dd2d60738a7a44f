//! Turns frames into files.

use std::fs::OpenOptions;
use std::io::{self, Seek, Write};

use image::{ImageFormat, RgbImage};
use rayon::prelude::*;

use super::Summary;
use crate::checkpoint::Ledger;
use crate::config::Format;
use crate::error::{Error, Result};
use crate::folder::{ANIMATION, EVENTS, Folder, METRICS, REPORT, STEPS, TABLES};
use crate::formats::{npy, off, ply, table, tiff, vtk};
use crate::frame::{Frame, Table};
use crate::scene::Scene;
use crate::{render, report};

pub struct Recorder<'a> {
    scene: &'a Scene,
    folder: &'a Folder,
    formats: &'a [Format],
    /// Of the frames written so far.
    times: Vec<f64>,
}

impl<'a> Recorder<'a> {
    pub fn new(scene: &'a Scene, folder: &'a Folder, times: Vec<f64>) -> Self {
        Self {
            scene,
            folder,
            formats: &scene.output.formats,
            times,
        }
    }

    pub fn frames(&self) -> usize {
        self.times.len()
    }

    /// Puts the tables on the disk first, since a checkpoint will count on them.
    pub fn ledger(&self) -> Result<Ledger> {
        let mut lengths = [0; TABLES.len()];
        for (length, path) in lengths
            .iter_mut()
            .zip(TABLES.map(|name| self.folder.path(name)))
            .filter(|(_, path)| path.exists())
        {
            let synced = OpenOptions::new()
                .append(true)
                .open(&path)
                .and_then(|file| file.sync_data().and(file.metadata()));
            *length = synced.map_err(Error::write(&path))?.len();
        }
        Ok(Ledger {
            times: self.times.clone(),
            lengths,
        })
    }

    pub fn record(&mut self, step: u64, time: f64, frame: Frame) -> Result<()> {
        self.formats
            .par_iter()
            .try_for_each(|&format| self.write_frame(format, &frame))?;

        let mut row = Table::default();
        row.whole("step", [step]);
        row.real("time", [time]);
        row.whole("cells", [frame.cells.rows() as u64]);
        row.append(frame.metrics);
        self.append(METRICS, &row)?;
        for (name, rows) in [(EVENTS, &frame.events), (STEPS, &frame.steps)]
            .into_iter()
            .filter(|(_, rows)| rows.rows() > 0)
        {
            self.append(name, rows)?;
        }
        self.times.push(time);
        for &format in self.formats {
            if let Some(series) = format.series_path() {
                let frames = self
                    .times
                    .iter()
                    .enumerate()
                    .map(|(frame, &time)| (time, format.frame_path(frame)));
                self.folder
                    .write(&series, |out| vtk::write_series(out, frames))?;
            }
        }
        Ok(())
    }

    /// Writes the files that are made from all frames.
    pub fn conclude(&self, Summary { status, reason, .. }: &Summary) -> Result<()> {
        if self.scene.output.has_animation {
            report::write_animation(self.folder, self.frames())?;
        }
        if self.scene.output.has_report {
            let reason = reason
                .as_ref()
                .map(|reason| format!(": {reason}"))
                .unwrap_or_default();
            report::of_run(self.folder, &format!("{}{reason}", status.name()))?;
        }
        Ok(())
    }

    fn write_frame(&self, format: Format, frame: &Frame) -> Result<()> {
        let cells = &frame.cells;
        let types = &self.scene.context.types;
        let view = &self.scene.output.view;
        self.folder
            .write(&format.frame_path(self.times.len()), |out| {
                match (format, &frame.labels, &frame.mesh) {
                    (Format::Csv, ..) => table::write(out, cells, types),
                    (Format::Contacts, ..) if let Some(contacts) = &frame.contacts => {
                        table::write(out, contacts, types)
                    }
                    (Format::Vertices, ..) if let Some(vertices) = &frame.vertices => {
                        table::write(out, vertices, types)
                    }
                    (Format::Off, ..) if let Some(outlines) = &frame.outlines => {
                        off::write(out, outlines)
                    }
                    (Format::Vtp, ..) if let Some(outlines) = &frame.outlines => {
                        vtk::write_outlines(out, outlines, cells, frame.mesh_columns)
                    }
                    (Format::Vtp, ..) if let Some(points) = &frame.points => {
                        vtk::write_points(out, points, cells, frame.mesh_columns)
                    }
                    (Format::Png, ..) if let Some(points) = &frame.points => {
                        self.picture(out, frame, |colors| {
                            render::points::picture(points, &colors, view)
                        })
                    }
                    (Format::Vti, Some(labels), _) => vtk::write_image(out, labels, cells),
                    (Format::Tif, Some(labels), _) => {
                        tiff::write(out, labels, cells, self.scene.context.unit.as_deref())
                    }
                    (Format::Npy, Some(labels), _) => npy::write(out, labels, cells),
                    (Format::Vtp, _, Some(mesh)) => {
                        vtk::write_polygons(out, mesh, cells, frame.mesh_columns)
                    }
                    (Format::Ply, _, Some(mesh)) => ply::write(out, mesh, cells, types),
                    (Format::Png, ..) if let Some(outlines) = &frame.outlines => {
                        self.picture(out, frame, |colors| {
                            render::outlines::picture(outlines, &colors, view)
                        })
                    }
                    (Format::Png, labels, Some(mesh)) => self.picture(out, frame, |colors| {
                        render::picture(
                            mesh,
                            &colors,
                            view,
                            labels.as_ref().map(|labels| &labels.grid),
                        )
                    }),
                    _ => Err(io::Error::other(
                        "the model has nothing to put in this format",
                    )),
                }
            })
    }

    /// `draw` takes a color for each cell.
    fn picture(
        &self,
        out: &mut (impl Write + Seek),
        frame: &Frame,
        draw: impl Fn(Vec<[u8; 3]>) -> RgbImage,
    ) -> io::Result<()> {
        let output = &self.scene.output;
        let types = &self.scene.context.types;
        let picture = match frame.cells.numbers(output.color_column()) {
            None => draw(
                frame
                    .cells
                    .kinds()
                    .iter()
                    .map(|&kind| types[usize::from(kind)].color)
                    .collect(),
            ),
            Some(values) => {
                // Walls are gray, and would only stretch the scale.
                let is_colored = |&(row, _): &(usize, &f64)| {
                    frame
                        .outlines
                        .as_ref()
                        .is_none_or(|outlines| !outlines.all[row].is_rigid)
                };
                let shown: Vec<f64> = values
                    .iter()
                    .enumerate()
                    .filter(is_colored)
                    .map(|(_, &value)| value)
                    .collect();
                let scale = render::Scale::new(output.color_column(), &shown, output.color_range);
                scale.append_to(&draw(
                    values.iter().map(|&value| scale.color(value)).collect(),
                ))
            }
        };
        picture
            .write_to(out, ImageFormat::Png)
            .map_err(io::Error::other)
    }

    /// In one write, so that a reader never meets half a row.
    fn append(&self, name: &str, rows: &Table) -> Result<()> {
        let path = self.folder.path(name);
        let types = &self.scene.context.types;
        if !path.exists() {
            return self
                .folder
                .write(name, |out| table::write(out, rows, types));
        }
        let appended = (|| {
            let mut text = Vec::new();
            let mut file = OpenOptions::new().append(true).open(&path)?;
            table::write_rows(&mut text, rows, types)?;
            let length = file.metadata()?.len();
            // A full disk may take a part.
            file.write_all(&text)
                .inspect_err(|_| drop(file.set_len(length)))
        })();
        appended.map_err(Error::write(&path))
    }

    /// The files to look at first, each with what it is.
    pub fn highlights(&self) -> Vec<(String, &'static str)> {
        let last = self.times.len().saturating_sub(1);
        let describe = |&format: &Format| {
            let purpose = match format {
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
            };
            (
                format
                    .series_path()
                    .unwrap_or_else(|| format.frame_path(last)),
                purpose,
            )
        };
        let mut formats = self.formats.to_vec();
        formats.sort_by_key(|&format| format != Format::Png);
        let output = &self.scene.output;
        let report = output
            .has_report
            .then(|| (REPORT.into(), "the whole run, in a browser"));
        let animation = output
            .has_animation
            .then(|| (ANIMATION.into(), "the pictures in motion"));
        report
            .into_iter()
            .chain(animation)
            .chain(formats.iter().map(describe))
            .chain([(METRICS.into(), "the measures of every frame")])
            .collect()
    }
}
