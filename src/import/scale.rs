//! The size of a voxel and its unit, from the flags or from the file.

use std::ops::RangeInclusive;

use glam::DVec3;

use super::{Report, Request, dimension_of};
use crate::error::{Diagnostic, brief};
use crate::formats::calibration::converted;
use crate::formats::label_image::LabelImage;
use crate::formats::tiff;

/// The lengths that a voxel's side may have.
const VOXEL_SIDES: RangeInclusive<f64> = 1e-9..=1e5;
/// The ratios that a voxel's side may have to its side along x.
const VOXEL_ASPECTS: RangeInclusive<f64> = 1e-3..=1e3;

/// Returns the size of a voxel and the name of its unit, and adds a note on them.
pub fn calibrate(
    image: &LabelImage,
    request: &Request,
    report: &mut Report,
) -> Result<(DVec3, Option<String>), Diagnostic> {
    let dimension = dimension_of(image);
    let (mut spacing, origin) = voxel_size(image, &request.voxel_size)?;
    if let (Some(wanted), Some(stated), []) =
        (&request.unit, &image.calibration, &request.voxel_size[..])
        && let Some(own) = &stated.unit
    {
        match converted(1.0, own, wanted) {
            Some(factor) => spacing *= factor,
            None => report.warnings.push(format!(
                "the file's lengths are in {own}, and are taken as they are for {wanted}: `--voxel-size` gives others"
            )),
        }
    }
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
    report.note(format!("{shape} voxels of {}. {origin}", size.trim_end()));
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
