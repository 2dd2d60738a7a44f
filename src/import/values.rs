//! What an image's values stand for: cells, the medium, or the lines between cells.

use super::lines::Separator;
use super::pieces::Pieces;
use super::{Background, Outside, Report, Request, outside};
use crate::error::Diagnostic;
use crate::formats::label_image::LabelImage;

/// An image with at most so many values may be one of classes: inside, membrane and outside.
const MAX_CLASSES: usize = 3;

/// The parts of an image that are no cells.
pub struct Reading {
    /// The lines between the cells, if it has any.
    pub lines: Option<Separator>,
    /// For each piece, whether it is medium or lines.
    pub is_no_cell: Vec<bool>,
}

impl Reading {
    /// Decides what is no cell, and reports on it.
    pub fn of(
        image: &LabelImage,
        pieces: &Pieces,
        request: &Request,
        report: &mut Report,
    ) -> Result<Self, Diagnostic> {
        for (flag, given) in [("background", request.background), ("lines", request.lines)] {
            if let Background::Label(label) = given
                && !image.labels.contains(&label)
            {
                let name = request.file.display();
                let error = Diagnostic::new(format!("no voxel of {name} has the value {label}"));
                return Err(error.help(format!("give `--{flag}` a value that it has, or `none`")));
            }
        }
        let separator = match request.lines {
            Background::Absent => None,
            Background::Detected => Separator::find(pieces, image.labels.len()),
            Background::Label(label) => {
                Some(Separator::measure(pieces, label, true).ok_or_else(|| {
                    Diagnostic::new(format!(
                        "the value {label} lies nowhere between two regions"
                    ))
                    .help("give `--lines` the value of the lines, and close any gaps in them")
                })?)
            }
        };
        match separator {
            Some(lines) if is_lines(&lines, image, request, report) => {
                Ok(Self::with_lines(lines, image, pieces, request, report))
            }
            medium => Self::without_lines(medium, image, pieces, request, report),
        }
    }

    fn with_lines(
        lines: Separator,
        image: &LabelImage,
        pieces: &Pieces,
        request: &Request,
        report: &mut Report,
    ) -> Self {
        report.note(format!(
            "The value {} is lines between the cells, and its pixels go to them; `--lines` changes that.",
            image.spell(lines.label)
        ));
        let large = pieces.all.iter().filter(|piece| !pieces.is_speck(piece));
        let labels = large
            .map(|piece| piece.label)
            .filter(|&label| label != lines.label);
        let (zeros, others): (Vec<i64>, Vec<i64>) = labels.partition(|&label| label == 0);
        // Where 0 has most regions, it is the inside of the cells.
        let has_own_zero = lines.label != 0
            && image.labels.len() > 2
            && image.labels.contains(&0)
            && zeros.len() <= others.len();
        let mut background = match request.background {
            Background::Label(label) => Some(label),
            Background::Detected if has_own_zero => Some(0),
            _ => None,
        };
        let is_region = |&index: &usize| {
            let piece = &pieces.all[index];
            piece.label != lines.label && Some(piece.label) != background && !pieces.is_speck(piece)
        };
        let regions: Vec<usize> = (0..pieces.all.len()).filter(is_region).collect();
        // Where the medium has a value of its own, a large region at the edge is a cell.
        let has_medium = background.is_some_and(|label| label != lines.label);
        let rule = match (request.outside, request.background) {
            (Outside::Auto, Background::Absent) => Outside::None,
            (Outside::Auto, _) if has_medium && outside::frame(pieces).is_none() => Outside::None,
            (rule, _) => rule,
        };
        let outside = outside::find(pieces, &regions, rule, report);
        // Of two classes beside the lines, the one that has the outside and few other regions is the medium.
        if let (Some(&first), None, MAX_CLASSES) = (outside.first(), background, image.labels.len())
        {
            let label = pieces.all[first].label;
            let own = regions
                .iter()
                .filter(|&&region| pieces.all[region].label == label)
                .count();
            background = (rule == Outside::Auto && 3 * own < regions.len()).then_some(label);
        }
        let is_no_cell = pieces
            .all
            .iter()
            .map(|piece| piece.label == lines.label || Some(piece.label) == background);
        let mut is_no_cell: Vec<bool> = is_no_cell.collect();
        for region in outside {
            is_no_cell[region] = true;
        }
        Self {
            lines: Some(lines),
            is_no_cell,
        }
    }

    /// `medium` is the value that parts the cells, if any does.
    fn without_lines(
        medium: Option<Separator>,
        image: &LabelImage,
        pieces: &Pieces,
        request: &Request,
        report: &mut Report,
    ) -> Result<Self, Diagnostic> {
        let background = match request.background {
            Background::Detected if image.labels.len() == 2 && medium.is_some() => {
                medium.map(|medium| medium.label)
            }
            Background::Detected => detect_background(image, pieces),
            Background::Absent => None,
            Background::Label(label) => Some(label),
        };
        match background {
            Some(0) => {}
            Some(label) => report.note(format!(
                "The background is {}; `--background` changes that.",
                image.spell(label)
            )),
            None => report.note("The image has no background; `--background` names one.".into()),
        }
        let mut is_no_cell = Vec::from_iter(
            pieces
                .all
                .iter()
                .map(|piece| Some(piece.label) == background),
        );
        let is_cell = |piece: usize| !is_no_cell[piece] && !pieces.is_speck(&pieces.all[piece]);
        let cells: Vec<usize> = (0..pieces.all.len())
            .filter(|&piece| is_cell(piece))
            .collect();
        let finds_frame = !matches!(request.background, Background::Absent) && cells.len() > 1;
        let outside = match request.outside {
            Outside::Edge => outside::find(pieces, &cells, Outside::Edge, report),
            Outside::Auto if finds_frame => {
                let frame = outside::frame(pieces).filter(|&piece| is_cell(piece));
                if let Some(piece) = frame {
                    let label = image.spell(pieces.all[piece].label);
                    report.note(format!("The value {label} runs all round the edge, and is no cell there; `--outside none` keeps it."));
                }
                Vec::from_iter(frame)
            }
            _ => Vec::new(),
        };
        for piece in outside {
            is_no_cell[piece] = true;
        }
        Ok(Self {
            lines: None,
            is_no_cell,
        })
    }
}

/// Whether the value that parts the cells is lines, and not a medium. It warns where that is in doubt.
fn is_lines(
    separator: &Separator,
    image: &LabelImage,
    request: &Request,
    report: &mut Report,
) -> bool {
    let label = separator.label;
    let value = image.spell(label);
    let is_mask = image.labels.len() == 2;
    let named_background = match request.background {
        Background::Label(background) => Some(background),
        _ => None,
    };
    if matches!(request.lines, Background::Label(_)) {
        return true;
    }
    if is_mask && named_background.is_some_and(|background| background != label) {
        report.doubt(format!(
            "the value {value} lies between regions as lines or a medium do, yet `--background` makes cells of it: \
             leave that flag out, or give `--lines {label}`"
        ));
        return false;
    }
    if separator.is_thin() {
        return true;
    }
    if image.labels.len() > MAX_CLASSES
        || named_background == Some(label)
        || separator.is_plainly_medium()
    {
        return false;
    }
    // A medium is mostly 0, and membranes are mostly not.
    let is_lines = separator.is_like_lines() && (is_mask || label > 0) || is_mask && label > 0;
    let measures = format!(
        "the value {value} parts the cells by about {} pixels, and they are about {} across",
        separator.width(),
        separator.chord
    );
    if is_lines && !(separator.is_like_lines() && label > 0) {
        report.doubt(format!(
            "{measures}. It was taken for lines, and given to the cells: if it is medium, give `--background {label}`"
        ));
    } else if !is_lines && is_mask {
        report.doubt(format!(
            "{measures}. It was taken for medium, as `--background {label}` says too: if it is membranes, give `--lines {label}`"
        ));
    }
    is_lines
}

/// The label that has most of the image's rim, or else 0, or else -1, if the image has it. Where there is a 0, the
/// label on the rim is taken only if it also has most of the voxels and the image has a third label.
fn detect_background(image: &LabelImage, pieces: &Pieces) -> Option<i64> {
    let mut voxels = vec![0_usize; image.labels.len()];
    let mut rim_voxels = vec![0_usize; image.labels.len()];
    for (index, &value) in image.voxels.iter().enumerate() {
        let at = pieces.lattice.place(index);
        // The top and the bottom are no rim, since those of a thin stack cut through its cells.
        let is_rim = (0..2).any(|axis| at[axis] == 0 || at[axis] + 1 == image.shape[axis]);
        voxels[value as usize] += 1;
        rim_voxels[value as usize] += usize::from(is_rim);
    }
    let whole_rim: usize = rim_voxels.iter().sum();
    let has_zero = image.labels.contains(&0);
    for (value, &label) in image.labels.iter().enumerate() {
        let has_most_of_rim = 2 * rim_voxels[value] > whole_rim;
        let outweighs_zero = 2 * voxels[value] > image.voxels.len() && image.labels.len() > 2;
        if has_most_of_rim && (!has_zero || outweighs_zero) {
            return Some(label);
        }
    }
    [0, -1]
        .into_iter()
        .find(|label| image.labels.contains(label))
}
