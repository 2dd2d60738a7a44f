//! Chooses the pieces of an image that become cells, and says what is left out.

use std::cmp::Reverse;

use super::pieces::{Piece, Pieces};
use super::values::Reading;
use super::{Report, Request};
use crate::error::{Diagnostic, listed};
use crate::formats::label_image::LabelImage;

/// The most labels that a note lists.
const MAX_LISTED: usize = 8;
/// An image with at most so many labels is never taken for gray values, since a mask has many pieces of one label.
const FEW_LABELS: usize = 8;
/// An image with more pieces than this for each label may be of gray values.
const MANY_PIECES: usize = 10;
/// Leaving out more than this share of the labeled voxels earns a warning.
const MAX_LOST_SHARE: f64 = 0.1;

/// The pieces of one label.
struct Label {
    /// Their indices, the largest piece first.
    pieces: Vec<usize>,
    /// The voxels of them all.
    voxels: usize,
}

/// Groups the pieces that may be cells, in order of label.
fn group_by_label(pieces: &[Piece], is_no_cell: &[bool]) -> Vec<Label> {
    let mut order: Vec<usize> = (0..pieces.len())
        .filter(|&index| !is_no_cell[index])
        .collect();
    order.sort_by_key(|&index| (pieces[index].label, Reverse(pieces[index].voxels)));
    let groups = order.chunk_by(|&a, &b| pieces[a].label == pieces[b].label);
    let labels = groups.map(|group| Label {
        pieces: group.to_vec(),
        voxels: group.iter().map(|&index| pieces[index].voxels).sum(),
    });
    labels.collect()
}

/// The refusal of an image that is no segmentation, for this reason.
fn refusal(image: &LabelImage, request: &Request, reason: String, help: &str) -> Diagnostic {
    let name = request.file.display();
    if !image.is_depth_assumed {
        return Diagnostic::new(format!("{name} is not a segmentation: {reason}")).help(help);
    }
    let planes = image.shape[2];
    let message =
        format!("if its {planes} planes are depths, {name} is not a segmentation: {reason}");
    Diagnostic::new(message).help(format!(
        "if they are times, choose one with `--frame N`; otherwise {help}"
    ))
}

/// Refuses an image of gray values. Even a smooth one has each of its values in many places, none of which dominates.
fn check_is_segmented(
    image: &LabelImage,
    pieces: &[Piece],
    labels: &[Label],
    request: &Request,
) -> Result<(), Diagnostic> {
    let values = labels.len();
    let count: usize = labels.iter().map(|label| label.pieces.len()).sum();
    let voxels: usize = labels.iter().map(|label| label.voxels).sum();
    let in_largest: usize = labels
        .iter()
        .map(|label| pieces[label.pieces[0]].voxels)
        .sum();
    if values > FEW_LABELS && count > MANY_PIECES * values && 2 * in_largest < voxels {
        let reason = format!("its {values} gray values lie in {count} scattered pieces");
        let help = "segment it first, so that each cell has a whole number of its own, or all lines have one";
        return Err(refusal(image, request, reason, help));
    }
    Ok(())
}

/// The pieces that become cells, in order of label, each with its index among all pieces.
pub fn choose(
    image: &LabelImage,
    pieces: &Pieces,
    reading: &Reading,
    request: &Request,
    report: &mut Report,
) -> Result<Vec<(usize, Piece)>, Diagnostic> {
    let labels = group_by_label(&pieces.all, &reading.is_no_cell);
    check_is_segmented(image, &pieces.all, &labels, request)?;
    let min_voxels = pieces.min_voxels;
    let is_large = |index: &&usize| !pieces.is_speck(&pieces.all[**index]);
    let large_pieces = labels
        .iter()
        .flat_map(|label| &label.pieces)
        .filter(is_large)
        .count();
    // A mask has one label for all cells, and between lines a few labels are classes.
    let has_classes =
        reading.lines.is_some() && (labels.len() == 1 || large_pieces >= 2 * labels.len());
    let splits = request.splits || labels.len() == 1 || has_classes;
    let mut cells = Vec::new();
    let mut specks = Vec::new();
    let mut scattered = Vec::new();
    for label in &labels {
        let candidates = if splits {
            &label.pieces
        } else {
            &label.pieces[..1]
        };
        for &index in candidates.iter().filter(is_large) {
            let mut cell = pieces.all[index].clone();
            if !splits {
                cell.labeled_voxels = label.voxels;
            }
            cells.push((index, cell));
        }
        let largest = &pieces.all[label.pieces[0]];
        if pieces.is_speck(largest) {
            specks.push(largest.label);
        } else if label.pieces.len() > 1 && !has_classes {
            scattered.push(largest.label);
        }
    }
    if cells.is_empty() {
        let reason = format!("it has no cell of {min_voxels} voxels or more");
        let help =
            "give an image in which each cell has a number of its own, and check `--background`";
        return Err(refusal(image, request, reason, help));
    }
    if has_classes && labels.len() == 1 {
        number_regions(&mut cells, &pieces.all);
    }

    let count = cells.len();
    let first = cells[0].1.label;
    let last = cells[count - 1].1.label;
    let has_gaps = (last - first) as usize >= labels.len().max(count);
    let gaps = if has_gaps { ", with gaps" } else { "" };
    report.note(format!(
        "Cells: {count}, labeled {first} to {last}{gaps}; the column `label` keeps those."
    ));
    if !specks.is_empty() {
        report.note(format!(
            "Specks of under {min_voxels} voxels, left out: {}.",
            count_and_list(&specks)
        ));
    }
    if !scattered.is_empty() {
        let treatment = if splits {
            format!("Each piece of {min_voxels} voxels or more is a cell")
        } else {
            "The largest is kept; `--split` makes a cell of each".into()
        };
        report.note(format!(
            "Labels in several pieces: {}. {treatment}.",
            count_and_list(&scattered)
        ));
    }
    let labeled: usize = labels.iter().map(|label| label.voxels).sum();
    let kept: usize = cells.iter().map(|(_, cell)| cell.voxels).sum();
    let lost = 1.0 - kept as f64 / labeled as f64;
    if lost > MAX_LOST_SHARE {
        let fix = match (splits, image.is_depth_assumed) {
            (false, true) => {
                "`--frame N` takes one plane of a movie, and `--split` makes a cell of each piece"
            }
            (false, false) => {
                "`--split` makes a cell of each piece, and `--lines` names a value that is boundaries"
            }
            (true, _) => "check `--min-voxels`, `--lines` and `--background`",
        };
        report.doubt(format!(
            "{:.0}% of the labeled voxels are in no cell: {fix}",
            100.0 * lost
        ));
    }
    Ok(cells)
}

/// Labels the regions of one value from 1, in order of their first pixels, as `skimage.measure.label` does with
/// `connectivity=1`.
fn number_regions(cells: &mut [(usize, Piece)], pieces: &[Piece]) {
    cells.sort_unstable_by_key(|&(index, _)| index);
    let inside = cells[0].1.label;
    let regions: Vec<usize> = (0..pieces.len())
        .filter(|&index| pieces[index].label == inside)
        .collect();
    for (index, cell) in cells {
        cell.label = regions.partition_point(|region| region <= index) as i64;
    }
}

/// The number of labels with the first few of them, as in `2 (17, 40)`.
pub fn count_and_list(labels: &[i64]) -> String {
    format!("{} ({})", labels.len(), listed(labels, MAX_LISTED))
}
