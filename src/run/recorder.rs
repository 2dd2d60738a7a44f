//! Turns frames into files.

use std::fs::OpenOptions;
use std::io::{self, Write};

use image::ImageFormat;
use rayon::prelude::*;

use super::folder::{Folder, METRICS};
use crate::error::{Error, Result};
use crate::formats::{npy, ply, table, tiff, vtk};
use crate::frame::{Frame, Table};
use crate::render;
use crate::scene::{Format, Scene};

pub struct Recorder<'a> {
    scene: &'a Scene,
    folder: &'a Folder,
    formats: Vec<Format>,
    /// Of the frames written so far.
    pub times: Vec<f64>,
}

impl<'a> Recorder<'a> {
    pub fn new(scene: &'a Scene, folder: &'a Folder) -> Self {
        let asked = scene.output.formats.iter().copied().filter(|&format| format != Format::Csv);
        Self { scene, folder, formats: asked.chain([Format::Csv]).collect(), times: Vec::new() }
    }

    pub fn record(&mut self, step: u64, frame: Frame) -> Result<()> {
        self.formats.par_iter().try_for_each(|&format| self.write_frame(format, &frame))?;
        let time = self.scene.time.at(step);
        let mut row = Table::default();
        row.whole("step", [step]);
        row.real("time", [time]);
        row.whole("cells", [frame.cells.rows() as u64]);
        row.append(frame.metrics);
        self.append_metrics(&row).map_err(Error::write(&self.folder.path(METRICS)))?;
        self.times.push(time);
        for &format in &self.formats {
            if let Some(series) = format.series_path() {
                let frames = self.times.iter().enumerate().map(|(frame, &time)| (time, format.frame_path(frame)));
                self.folder.write(&series, |out| vtk::write_series(out, frames))?;
            }
        }
        Ok(())
    }

    fn write_frame(&self, format: Format, frame: &Frame) -> Result<()> {
        let (cells, types) = (&frame.cells, &self.scene.context.types);
        self.folder.write(&format.frame_path(self.times.len()), |out| match (format, &frame.labels, &frame.mesh) {
            (Format::Csv, ..) => table::write_header(out, cells).and_then(|()| table::write_rows(out, cells, types)),
            (Format::Vti, Some(labels), _) => vtk::write_image(out, labels, cells),
            (Format::Tif, Some(labels), _) => tiff::write(out, labels, cells, self.scene.context.unit.as_deref()),
            (Format::Npy, Some(labels), _) => npy::write(out, labels, cells),
            (Format::Vtp, _, Some(mesh)) => vtk::write_polygons(out, mesh, cells, frame.mesh_columns),
            (Format::Ply, _, Some(mesh)) => ply::write(out, mesh, cells, types),
            (Format::Png, _, Some(mesh)) => {
                let colors: Vec<_> = cells.kinds().iter().map(|&kind| types[usize::from(kind)].color).collect();
                render::picture(mesh, &colors, &self.scene.output.view)
                    .write_to(out, ImageFormat::Png)
                    .map_err(io::Error::other)
            }
            _ => Err(io::Error::other("the model has nothing to put in this format")),
        })
    }

    /// In one write, so that a reader never meets half a row.
    fn append_metrics(&self, row: &Table) -> io::Result<()> {
        let mut text = Vec::new();
        if self.times.is_empty() {
            table::write_header(&mut text, row)?;
        }
        table::write_rows(&mut text, row, &[])?;
        OpenOptions::new().create(true).append(true).open(self.folder.path(METRICS))?.write_all(&text)
    }

    /// The files to look at first, each with what it is.
    pub fn highlights(&self) -> Vec<(String, &'static str)> {
        let last = self.times.len().saturating_sub(1);
        let describe = |&format: &Format| {
            let purpose = match format {
                Format::Png => "the last picture",
                Format::Vtp => "the surfaces over time, for ParaView",
                Format::Vti => "the voxels over time, for ParaView",
                Format::Tif => "the last voxels, for Fiji or napari",
                Format::Npy => "the last voxels, for NumPy",
                Format::Ply => "the last surfaces, for Blender or MeshLab",
                Format::Csv => "the last table of cells",
            };
            (format.series_path().unwrap_or_else(|| format.frame_path(last)), purpose)
        };
        let mut formats = self.formats.clone();
        formats.sort_by_key(|&format| format != Format::Png);
        formats.iter().map(describe).chain([(METRICS.into(), "the measures of every frame")]).collect()
    }
}
