//! From a segmented image to a scene and its table.

mod fit;
mod hoops;
mod laguerre;
mod segmentation;
mod trace;

use std::io::Write;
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

const TABLE: &str = "cells.csv";
const OUTLINES: &str = "outlines.off";
const TRIAL: &str = "import.partial";
const HEADING: &str = "# Imported from ";

pub struct Request {
    pub file: PathBuf,
    pub folder: PathBuf,
    pub is_hoops: bool,
    pub choice: Choice,
    /// Along x, y and z, or one for all. If it is empty, the file says.
    pub voxel_size: Vec<f64>,
    pub unit: Option<String>,
    /// `None` leaves it to be found.
    pub background: Option<Option<i64>>,
    pub min_voxels: usize,
    pub splits: bool,
    pub margin: usize,
    pub overwrite: bool,
}

pub struct Imported {
    pub warnings: Vec<String>,
    /// What was found in the image, and done about it.
    pub notes: Vec<String>,
    /// Each cell's label, and its intersection over union with the image.
    pub overlaps: Vec<(i64, f64)>,
}

struct Draft {
    scene: String,
    table: Table,
    outlines: Option<Outlines>,
}

pub fn import(request: &Request) -> Result<Imported> {
    check_folder(request)?;
    let unreadable =
        |cause| Diagnostic::new(format!("cannot import {}: {cause}", request.file.display()));
    let bytes = text::read_file(&request.file).map_err(|cause| unreadable(cause.to_string()))?;
    let image =
        LabelImage::read(&bytes, request.choice).map_err(|cause| unreadable(cause.to_string()))?;
    drop(bytes);
    let mut notes = Vec::new();
    let (spacing, unit) = calibrate(&image, request, &mut notes)?;
    notes.extend(
        image
            .is_colored
            .then(|| "Each color is a label; `--channel` takes one channel instead.".into()),
    );
    let cells = Segmentation::new(&image, spacing, request, &mut notes)?;
    drop(image);
    let draft = if request.is_hoops {
        hoops::draft(&cells)?
    } else {
        laguerre::draft(&cells, unit.as_deref())
    };

    // An earlier import stays until this one is known to run.
    let name = request
        .file
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let trial = request.folder.join(TRIAL);
    let mut warnings = Vec::new();
    let is_new = !request.folder.exists();
    let overlaps = draft
        .write(&trial, &name)
        .and_then(|scene| match &draft.outlines {
            Some(outlines) => Ok(hoops::overlaps(&cells, outlines)),
            None => laguerre::overlaps(&cells, &scene, &mut warnings),
        });
    let _ = std::fs::remove_dir_all(trial);
    if is_new && overlaps.is_err() {
        let _ = std::fs::remove_dir(&request.folder);
    }
    let overlaps = cells
        .cells
        .iter()
        .map(|cell| cell.label)
        .zip(overlaps?)
        .collect();
    warnings.extend(
        draft
            .write(&request.folder, &name)?
            .warnings()
            .iter()
            .map(Diagnostic::to_string),
    );
    Ok(Imported {
        warnings,
        notes,
        overlaps,
    })
}

impl Draft {
    /// Returns the scene as it reads back.
    fn write(&self, path: &Path, image_name: &str) -> Result<Scene> {
        let folder = Folder::lock(path)?;
        let name = image_name.replace(char::is_control, " ");
        folder.write(TABLE, |out| table::write(out, &self.table, &[]))?;
        self.outlines
            .iter()
            .try_for_each(|outlines| folder.write(OUTLINES, |out| off::write(out, outlines)))?;
        folder.write(SCENE, |out| {
            write!(out, "{HEADING}{name}.\nformat = 1\n{}", self.scene)
        })?;
        Scene::load(
            folder.path(SCENE),
            &Overrides::default().set("output.formats=[]"),
        )
    }
}

fn check_folder(
    Request {
        folder,
        overwrite,
        is_hoops,
        ..
    }: &Request,
) -> Result<(), Diagnostic> {
    Folder::check_empty(folder, *overwrite, "import")?;
    let earlier = std::fs::read_to_string(folder.join(SCENE)).unwrap_or_default();
    let is_ours = |name: &str| {
        earlier.starts_with(HEADING) && (name == SCENE || earlier.contains(&format!("\"{name}\"")))
    };
    let written = [SCENE, TABLE]
        .into_iter()
        .chain(is_hoops.then_some(OUTLINES));
    let foreign = written
        .filter(|name| !is_ours(name))
        .map(|name| folder.join(name))
        .find(|file| file.exists());
    foreign.map_or(Ok(()), |file| {
        Err(would_be_lost(&file, "no import wrote it"))
    })
}

/// The size of a voxel, and its unit.
fn calibrate(
    image: &LabelImage,
    request: &Request,
    notes: &mut Vec<String>,
) -> Result<(DVec3, Option<String>), Diagnostic> {
    let dimension = if image.shape[2] == 1 { 2 } else { 3 };
    let stated = image.calibration.as_ref();
    let (spacing, origin) = match (&request.voxel_size[..], stated) {
        ([], None) => (DVec3::ONE, "The file gives no size; `--voxel-size` does."),
        ([], Some(stated)) => {
            let [x, y] = stated.pixel;
            let is_whole = stated.depth.is_some() || dimension == 2;
            let origin = if is_whole {
                "That is from the file."
            } else {
                "The file gives no depth; `--voxel-size` does."
            };
            (DVec3::new(x, y, stated.depth.unwrap_or(x)), origin)
        }
        (&[side], _) => (DVec3::splat(side), "That is from `--voxel-size`."),
        (&[x, y, ref z @ ..], _) if 2 + z.len() == dimension => (
            DVec3::new(x, y, z.first().copied().unwrap_or(x)),
            "That is from `--voxel-size`.",
        ),
        _ => {
            let error = Diagnostic::new(format!(
                "this image is {dimension}D, and `--voxel-size` does not fit that"
            ));
            return Err(error.help(format!(
                "give one length, or {dimension} in the order x, y, z"
            )));
        }
    };
    let sides = &spacing.to_array()[..dimension];
    if !sides
        .iter()
        .all(|side| (1e-9..=1e5).contains(side) && (1e-3..=1e3).contains(&(side / spacing.x)))
    {
        let error = Diagnostic::new(format!("a voxel cannot have the size {sides:?}"));
        return Err(error.help(
            "give `--voxel-size` lengths from 1e-9 to 1e5, within a factor of 1,000 of each other",
        ));
    }
    let from_file = stated
        .filter(|_| request.voxel_size.is_empty())
        .and_then(|stated| stated.unit.clone());
    let no_word = || Diagnostic::new("`--unit` is not a word").help("give one such as um");
    let unit = request
        .unit
        .as_ref()
        .map(|unit| tiff::unit_word(unit).ok_or_else(no_word))
        .transpose()?
        .or(from_file);
    let shape: Vec<String> = image.shape[..dimension]
        .iter()
        .map(usize::to_string)
        .collect();
    let size: Vec<String> = sides.iter().map(|&side| brief(side)).collect();
    let size = format!(
        "{} {}",
        size.join(" × "),
        unit.as_deref().unwrap_or_default()
    );
    notes.push(format!(
        "{} voxels of {}. {origin}",
        shape.join(" × "),
        size.trim_end()
    ));
    Ok((spacing, unit))
}
