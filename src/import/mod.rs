//! From a segmented image to a scene and its table.

mod cells;
mod centers;
mod doubts;
mod fit;
mod hoops;
mod laguerre;
mod lines;
mod outside;
mod picture;
mod pieces;
mod request;
mod scale;
mod segmentation;
mod tiling;
mod trace;
mod types;
mod values;

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use image::codecs::png::PngEncoder;

pub use self::request::{Background, Model, Outside, Request};
use self::segmentation::Segmentation;
use crate::error::{Diagnostic, Result};
use crate::folder::{Folder, SCENE, would_be_lost};
pub use crate::formats::label_image::Choice;
use crate::formats::label_image::LabelImage;
use crate::formats::table;
use crate::frame::{CellType, Table};
use crate::scene::{Overrides, Scene};
use crate::thread_pool;

/// The picture of the imported cells over the image.
pub const PICTURE: &str = "fit.png";
/// The table of cells that an imported scene reads.
const TABLE: &str = "cells.csv";
/// The polygons that an imported scene of hoops or of vertices reads.
const OUTLINES: &str = "outlines.off";
/// The subfolder in which an import is tried before it replaces an earlier one.
const TRIAL: &str = "import.partial";
/// How an imported scene starts, which tells it from a scene of the user's.
const HEADING: &str = "# Imported from ";
/// A mean overlap below this earns a warning.
const POOR_OVERLAP: f64 = 0.75;

/// Hears what an import is at, and what share of that is done.
pub type Progress<'a> = &'a (dyn Fn(&'static str, f64) + Sync);

/// What an import has to tell the user.
#[derive(Default)]
pub struct Report {
    /// What may be wrong with the reading, the fit, the scene or its first state.
    pub warnings: Vec<String>,
    /// Whether any of those is that the wrong things may have been taken for cells.
    pub is_in_doubt: bool,
    /// What was found in the image, and what was done about it.
    pub notes: Vec<String>,
    /// How well each cell matches the image.
    pub overlaps: Vec<Overlap>,
}

impl Report {
    fn note(&mut self, note: String) {
        self.notes.push(note);
    }

    /// Warns that the wrong things may have been taken for cells.
    fn doubt(&mut self, warning: String) {
        self.is_in_doubt = true;
        self.warnings.push(warning);
    }

    /// The mean of the cells' overlaps.
    pub fn mean_overlap(&self) -> f64 {
        let ratios = self
            .overlaps
            .iter()
            .map(|overlap| overlap.intersection_over_union);
        ratios.sum::<f64>() / self.overlaps.len() as f64
    }
}

/// How well one imported cell matches the image.
#[derive(Clone, Copy, Default)]
pub struct Overlap {
    /// The cell's value in the image.
    pub label: i64,
    /// The voxels that are the cell's in both the scene and the image, over those that are in either.
    pub intersection_over_union: f64,
}

/// The files of an import, before they are written.
struct Draft {
    /// The scene's text, without its heading and its `format`.
    scene: String,
    table: Table,
    /// The text of the OFF file, in a model that has one.
    mesh: Option<String>,
    /// The id that each voxel has in the scene, unless only its first solve can tell.
    ids: Option<Vec<u32>>,
}

/// Turns a segmented image into a scene, and writes it with its table and a picture into the request's folder.
pub fn import(request: &Request, progress: Progress) -> Result<Report> {
    check_folder(request)?;
    thread_pool::pool(request.threads)?.install(|| {
        let mut report = Report::default();
        let (segmentation, unit) = segment(request, progress, &mut report)?;
        let unit_line = unit.map_or_else(String::new, |unit| format!("unit = \"{unit}\"\n"));
        progress("Fitting the cells", 0.0);
        let mut draft = match request.model {
            Model::Laguerre => laguerre::draft(&segmentation, &unit_line, progress),
            Model::Hoops => hoops::draft(&segmentation, &unit_line)?,
            Model::Centers => centers::draft(&segmentation, &unit_line),
            Model::Voronoi => tiling::voronoi(&segmentation, &unit_line)?,
            Model::Vertex => tiling::vertex(&segmentation, &unit_line)?,
        };
        progress("Trying the scene", 0.0);
        let fitted = draft.try_out(&segmentation, request, &mut report)?;
        judge(&segmentation, &fitted, request.model, &mut report);

        let scene = draft.write(&request.folder, &segmentation, request)?;
        report
            .warnings
            .extend(scene.warnings().iter().map(Diagnostic::to_string));
        let picture = picture::draw(&segmentation, &fitted);
        Folder::lock(&request.folder)?.write(PICTURE, |out| {
            picture
                .write_with_encoder(PngEncoder::new(out))
                .map_err(io::Error::other)
        })?;
        Ok(report)
    })
}

/// Reads the image, and finds its cells and their types. Also returns the name of the unit of length.
fn segment(
    request: &Request,
    progress: Progress,
    report: &mut Report,
) -> Result<(Segmentation, Option<String>)> {
    progress("Reading the image", 0.0);
    let image = LabelImage::open(&request.file, &request.choice).map_err(|cause| {
        Diagnostic::new(format!("cannot import {}: {cause}", request.file.display()))
    })?;
    request.check_model(image.shape[2])?;
    if let Some(name) = image
        .dataset
        .as_ref()
        .filter(|_| request.choice.dataset.is_none())
    {
        report.note(format!(
            "Of the file's images, `{name}` was taken; `--dataset` takes another."
        ));
    }
    let (spacing, unit) = scale::calibrate(&image, request, report)?;
    if image.is_colored {
        report.note("Each color is a label; `--channel` takes one channel instead.".into());
    }
    progress("Finding the cells", 0.0);
    let mut segmentation = Segmentation::new(&image, spacing, request, report)?;
    drop(image);
    if let Some(path) = &request.types {
        let names = types::read(path, &segmentation, request, report)?;
        segmentation.set_types(&names);
    }
    Ok((segmentation, unit))
}

/// Measures how well the voxels of the scene match the image's, and warns if poorly.
fn judge(segmentation: &Segmentation, fitted: &[u32], model: Model, report: &mut Report) {
    for (cell, intersection_over_union) in
        segmentation.cells.iter().zip(segmentation.overlaps(fitted))
    {
        report.overlaps.push(Overlap {
            label: cell.label,
            intersection_over_union,
        });
    }
    let fix = match model {
        // Nobody expects a point to have a cell's shape.
        Model::Centers => return,
        Model::Laguerre if segmentation.grid.domain.dimension == 2 => {
            "`--model hoops` follows any outline, and `--split` parts labels in several pieces"
        }
        Model::Laguerre => {
            "check `--voxel-size`; `--split` parts labels in several pieces, and `--min-voxels` leaves out fragments"
        }
        Model::Voronoi => "`--model vertex` follows the corners",
        Model::Hoops | Model::Vertex => {
            "`--split` parts labels in several pieces, and `--min-voxels` leaves out fragments"
        }
    };
    let mean = report.mean_overlap();
    if mean < POOR_OVERLAP {
        report.warnings.push(format!(
            "the fit is poor, with a mean overlap of {mean:.2}, as {PICTURE} shows: {fix}"
        ));
    }
}

/// The dimension of the scene that an image becomes: 2 if it has one plane, and else 3.
fn dimension_of(image: &LabelImage) -> usize {
    if image.shape[2] == 1 { 2 } else { 3 }
}

impl Draft {
    /// Loads the scene from a subfolder, so that an earlier import stays until this one is known to run. Returns the id
    /// that each voxel has in it.
    fn try_out(
        &mut self,
        segmentation: &Segmentation,
        request: &Request,
        report: &mut Report,
    ) -> Result<Vec<u32>> {
        let trial = request.folder.join(TRIAL);
        let is_new_folder = !request.folder.exists();
        let ids =
            self.write(&trial, segmentation, request)
                .and_then(|scene| match self.ids.take() {
                    Some(ids) => Ok(ids),
                    None => laguerre::first_ids(&scene, &mut report.warnings),
                });
        let _ = fs::remove_dir_all(trial);
        if is_new_folder && ids.is_err() {
            let _ = fs::remove_dir(&request.folder);
        }
        ids
    }

    /// Writes the files into the folder at `path`, and returns the scene as it loads from there.
    fn write(&self, path: &Path, segmentation: &Segmentation, request: &Request) -> Result<Scene> {
        let folder = Folder::lock(path)?;
        let named = |name: &String| CellType {
            name: name.clone(),
            color: [0; 3],
        };
        let types = Vec::from_iter(segmentation.types.iter().map(named));
        folder.write(TABLE, |out| table::write(out, &self.table, &types))?;
        let earlier_scene = fs::read_to_string(folder.path(SCENE)).unwrap_or_default();
        match &self.mesh {
            Some(mesh) => folder.write(OUTLINES, |out| out.write_all(mesh.as_bytes()))?,
            None if is_import_of(&earlier_scene, OUTLINES) => folder.remove(OUTLINES)?,
            None => {}
        }
        // A line break in the name would end the comment.
        let name = request.file.file_name().unwrap_or_default();
        let name = name.to_string_lossy().replace(char::is_control, " ");
        folder.write(SCENE, |out| {
            write!(
                out,
                "{HEADING}{name}. \"{PICTURE}\" shows the fit.\nformat = 2\n{}",
                self.scene
            )
        })?;
        let without_output = Overrides::default().set("output.formats=[]");
        Scene::load(folder.path(SCENE), &without_output)
    }
}

/// Whether the import that wrote a scene, if one did, wrote the file of this name too.
fn is_import_of(scene: &str, name: &str) -> bool {
    scene.starts_with(HEADING) && (name == SCENE || scene.contains(&format!("\"{name}\"")))
}

/// Refuses a folder in which the import would replace a file that no import wrote.
fn check_folder(request: &Request) -> Result<(), Diagnostic> {
    let folder = &request.folder;
    Folder::check_empty(folder, request.overwrite, "import")?;
    let earlier_scene = fs::read_to_string(folder.join(SCENE)).unwrap_or_default();
    let mut names = vec![SCENE, TABLE, PICTURE];
    if matches!(request.model, Model::Hoops | Model::Vertex) {
        names.push(OUTLINES);
    }
    for name in names {
        let file = folder.join(name);
        if file.exists() && !is_import_of(&earlier_scene, name) {
            return Err(would_be_lost(&file, "no import wrote it"));
        }
    }
    Ok(())
}
