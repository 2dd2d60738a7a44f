//! From a segmented image to a scene and its table.

mod fit;
mod hoops;
mod laguerre;
mod segmentation;
mod trace;

use std::fs;
use std::io::Write;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use glam::DVec3;

use self::segmentation::Segmentation;
use crate::error::{Diagnostic, Result, brief};
use crate::folder::{Folder, SCENE, would_be_lost};
pub use crate::formats::label_image::Choice;
use crate::formats::label_image::LabelImage;
use crate::formats::{off, table, text, tiff};
use crate::frame::Table;
use crate::geometry::Outlines;
use crate::scene::{Overrides, Scene};

/// The table of cells that an imported scene reads.
const TABLE: &str = "cells.csv";
/// The outlines that an imported scene of hoops reads.
const OUTLINES: &str = "outlines.off";
/// The subfolder in which an import is tried before it replaces an earlier one.
const TRIAL: &str = "import.partial";
/// How an imported scene starts, which tells it from a scene of the user's.
const HEADING: &str = "# Imported from ";
/// The lengths that a voxel's side may have.
const VOXEL_SIDES: RangeInclusive<f64> = 1e-9..=1e5;
/// The ratios that a voxel's side may have to its side along x.
const VOXEL_ASPECTS: RangeInclusive<f64> = 1e-3..=1e3;

/// Which value of an image is no cell.
#[derive(Clone, Copy)]
pub enum Background {
    /// The value is found from the image.
    Detected,
    /// Every value is a cell.
    Absent,
    /// This value is the background.
    Label(i64),
}

/// An import as the command line asks for it.
pub struct Request {
    /// The label image.
    pub file: PathBuf,
    /// The folder for the scene and its table.
    pub folder: PathBuf,
    /// Whether the cells become hoops, rather than Laguerre cells.
    pub is_hoops: bool,
    /// Which volume to take from a file that has several.
    pub choice: Choice,
    /// A voxel's sides along x, y and z, or one length for all. If it is empty, they come from the file.
    pub voxel_size: Vec<f64>,
    /// The name of the unit of length, if it replaces the file's.
    pub unit: Option<String>,
    /// Which value of the image is no cell.
    pub background: Background,
    /// Pieces of fewer voxels are left out, as are those of fewer than 27 voxels, or 9 in 2D.
    pub min_voxels: usize,
    /// Whether each piece of a label becomes a cell, rather than the largest alone.
    pub splits: bool,
    /// The voxels of medium that are added on every side.
    pub margin: usize,
    /// Whether an earlier import in the folder may be replaced.
    pub overwrite: bool,
}

/// What an import has to tell the user.
pub struct Imported {
    /// The warnings of the scene and of its first state.
    pub warnings: Vec<String>,
    /// What was found in the image, and what was done about it.
    pub notes: Vec<String>,
    /// How well each cell matches the image.
    pub overlaps: Vec<Overlap>,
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
    outlines: Option<Outlines>,
}

/// Turns a label image into a scene, and writes it with its table into the request's folder.
pub fn import(request: &Request) -> Result<Imported> {
    check_folder(request)?;
    let image = read_image(request)?;
    let mut notes = Vec::new();
    let (spacing, unit) = calibrate(&image, request, &mut notes)?;
    if image.is_colored {
        notes.push("Each color is a label; `--channel` takes one channel instead.".into());
    }
    let segmentation = Segmentation::new(&image, spacing, request, &mut notes)?;
    // The fit and the trial need its memory.
    drop(image);
    let draft = if request.is_hoops {
        hoops::draft(&segmentation, unit.as_deref())?
    } else {
        laguerre::draft(&segmentation, unit.as_deref())
    };

    // An earlier import stays until this one is known to run.
    let image_name = request
        .file
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let trial = request.folder.join(TRIAL);
    let is_new_folder = !request.folder.exists();
    let mut warnings = Vec::new();
    let ratios = draft
        .write(&trial, &image_name)
        .and_then(|scene| match &draft.outlines {
            Some(outlines) => Ok(hoops::overlaps(&segmentation, outlines)),
            None => laguerre::overlaps(&segmentation, &scene, &mut warnings),
        });
    let _ = fs::remove_dir_all(trial);
    if is_new_folder && ratios.is_err() {
        let _ = fs::remove_dir(&request.folder);
    }
    let mut overlaps = Vec::new();
    for (cell, intersection_over_union) in segmentation.cells.iter().zip(ratios?) {
        overlaps.push(Overlap {
            label: cell.label,
            intersection_over_union,
        });
    }

    let scene = draft.write(&request.folder, &image_name)?;
    warnings.extend(scene.warnings().iter().map(Diagnostic::to_string));
    Ok(Imported {
        warnings,
        notes,
        overlaps,
    })
}

fn read_image(request: &Request) -> Result<LabelImage, Diagnostic> {
    let unreadable =
        |cause| Diagnostic::new(format!("cannot import {}: {cause}", request.file.display()));
    let bytes = text::read_file(&request.file).map_err(|cause| unreadable(cause.to_string()))?;
    LabelImage::read(&bytes, request.choice).map_err(|cause| unreadable(cause.to_string()))
}

/// The dimension of the scene that an image becomes: 2 if it has one plane, and else 3.
fn dimension_of(image: &LabelImage) -> usize {
    if image.shape[2] == 1 { 2 } else { 3 }
}

impl Draft {
    /// Writes the files into the folder at `path`, and returns the scene as it loads from there.
    fn write(&self, path: &Path, image_name: &str) -> Result<Scene> {
        let folder = Folder::lock(path)?;
        folder.write(TABLE, |out| table::write(out, &self.table, &[]))?;
        if let Some(outlines) = &self.outlines {
            folder.write(OUTLINES, |out| off::write(out, outlines))?;
        }
        // A line break in the name would end the comment.
        let name = image_name.replace(char::is_control, " ");
        folder.write(SCENE, |out| {
            write!(out, "{HEADING}{name}.\nformat = 2\n{}", self.scene)
        })?;
        let without_output = Overrides::default().set("output.formats=[]");
        Scene::load(folder.path(SCENE), &without_output)
    }
}

/// Refuses a folder in which the import would replace a file that no import wrote.
fn check_folder(request: &Request) -> Result<(), Diagnostic> {
    let folder = &request.folder;
    Folder::check_empty(folder, request.overwrite, "import")?;
    let earlier_scene = fs::read_to_string(folder.join(SCENE)).unwrap_or_default();
    let was_imported = earlier_scene.starts_with(HEADING);
    let mut names = vec![SCENE, TABLE];
    if request.is_hoops {
        names.push(OUTLINES);
    }
    for name in names {
        let belongs_to_scene = name == SCENE || earlier_scene.contains(&format!("\"{name}\""));
        let file = folder.join(name);
        if file.exists() && !(was_imported && belongs_to_scene) {
            return Err(would_be_lost(&file, "no import wrote it"));
        }
    }
    Ok(())
}

/// Returns the size of a voxel and the name of its unit, and adds a note on them.
fn calibrate(
    image: &LabelImage,
    request: &Request,
    notes: &mut Vec<String>,
) -> Result<(DVec3, Option<String>), Diagnostic> {
    let dimension = dimension_of(image);
    let (spacing, origin) = voxel_size(image, &request.voxel_size)?;
    let sides = &spacing.to_array()[..dimension];
    let is_allowed =
        |side: &f64| VOXEL_SIDES.contains(side) && VOXEL_ASPECTS.contains(&(side / spacing.x));
    if !sides.iter().all(is_allowed) {
        let error = Diagnostic::new(format!("a voxel cannot have the size {sides:?}"));
        return Err(error.help(
            "give `--voxel-size` lengths from 1e-9 to 1e5, within a factor of 1,000 of each other",
        ));
    }
    let unit = match (&request.unit, &image.calibration) {
        (Some(unit), _) => {
            let error = || Diagnostic::new("`--unit` is not a word").help("give one such as um");
            Some(tiff::unit_word(unit).ok_or_else(error)?)
        }
        // The file's unit belongs to the file's lengths.
        (None, Some(stated)) if request.voxel_size.is_empty() => stated.unit.clone(),
        (None, _) => None,
    };
    let shape: Vec<String> = image.shape[..dimension]
        .iter()
        .map(usize::to_string)
        .collect();
    let shape = shape.join(" × ");
    let size: Vec<String> = sides.iter().map(|&side| brief(side)).collect();
    let size = format!(
        "{} {}",
        size.join(" × "),
        unit.as_deref().unwrap_or_default()
    );
    notes.push(format!("{shape} voxels of {}. {origin}", size.trim_end()));
    Ok((spacing, unit))
}

/// The size of a voxel, from the `given` lengths or else from the file, and a sentence on where it comes from.
fn voxel_size(image: &LabelImage, given: &[f64]) -> Result<(DVec3, &'static str), Diagnostic> {
    const FROM_FLAG: &str = "That is from `--voxel-size`.";
    let dimension = dimension_of(image);
    match (given, &image.calibration) {
        ([], None) => Ok((DVec3::ONE, "The file gives no size; `--voxel-size` does.")),
        ([], Some(stated)) => {
            let [x, y] = stated.pixel;
            let origin = if stated.depth.is_some() || dimension == 2 {
                "That is from the file."
            } else {
                "The file gives no depth; `--voxel-size` does."
            };
            Ok((DVec3::new(x, y, stated.depth.unwrap_or(x)), origin))
        }
        (&[side], _) => Ok((DVec3::splat(side), FROM_FLAG)),
        (&[x, y], _) if dimension == 2 => Ok((DVec3::new(x, y, x), FROM_FLAG)),
        (&[x, y, z], _) if dimension == 3 => Ok((DVec3::new(x, y, z), FROM_FLAG)),
        _ => {
            let message =
                format!("this image is {dimension}D, and `--voxel-size` does not fit that");
            let help = format!("give one length, or {dimension} in the order x, y, z");
            Err(Diagnostic::new(message).help(help))
        }
    }
}
