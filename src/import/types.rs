//! The cells' types, from a second image or from a table by label.

use std::collections::BTreeMap;
use std::path::Path;

use super::cells::count_and_list;
use super::segmentation::Segmentation;
use super::{Report, Request};
use crate::config::population::{MAX_TYPES, is_type_name};
use crate::error::{Diagnostic, Result};
use crate::formats::label_image::{Choice, LabelImage};
use crate::formats::{InputTable, text};

/// The name of the one population of an import with no types.
pub const ONLY_TYPE: &str = "cells";
/// The type of the cells for which the image or the table has none.
const NO_TYPE: &str = "other";
/// How spreadsheets, R and pandas write that a value is missing.
const MISSING: [&str; 5] = ["", "#N/A", "NA", "NaN", "nan"];
/// The extensions of a file that is a table.
const TABLE_EXTENSIONS: [&str; 3] = ["csv", "tsv", "txt"];
/// The names that a table's column of labels may have, best first.
const LABEL_COLUMNS: [&str; 3] = ["label", "id", "objectnumber"];
/// A cell's type is in doubt if the commonest value has less than this share of its voxels that have any.
const CLEAR_SHARE: f64 = 0.7;

/// The name of each cell's type.
pub fn read(
    path: &Path,
    cells: &Segmentation,
    request: &Request,
    report: &mut Report,
) -> Result<Vec<String>> {
    let is_table = path.extension().is_some_and(|own| {
        TABLE_EXTENSIONS
            .iter()
            .any(|known| own.eq_ignore_ascii_case(known))
    });
    let names = if is_table {
        if request.types_choice.channel.is_some() || request.types_choice.dataset.is_some() {
            let error = Diagnostic::new("a table of types has no channels and no data sets");
            return Err(error
                .help("leave out `--types-channel` and `--types-dataset`")
                .into());
        }
        from_table(path, cells, report)?
    } else {
        from_image(path, cells, request, report)?
    };
    let names = Vec::from_iter(
        names
            .into_iter()
            .map(|name| name.unwrap_or_else(|| NO_TYPE.into())),
    );
    let mut counts = BTreeMap::<&str, usize>::new();
    for name in &names {
        *counts.entry(name).or_default() += 1;
    }
    if counts.len() > MAX_TYPES {
        let error = Diagnostic::new(format!(
            "{} gives {} types, and a scene may have {MAX_TYPES}",
            path.display(),
            counts.len()
        ));
        return Err(error
            .help("give one value for each type, and not labels or gray values")
            .into());
    }
    let listed = Vec::from_iter(
        counts
            .iter()
            .map(|(name, count)| format!("{name} ({count})")),
    );
    report.note(format!("Types: {}.", listed.join(", ")));
    Ok(names)
}

/// A population's name for a word of a table. One that could not be a name, such as a number, gets a prefix.
fn type_name(word: &str) -> String {
    if let Some(number) = word.parse::<f64>().ok().filter(|number| number.is_finite()) {
        // pandas writes 1 as 1.0 in a column with gaps.
        format!("type_{number}")
    } else if is_type_name(word) && !["medium", "wall"].contains(&word) {
        word.into()
    } else {
        format!("type_{word}")
    }
}

fn from_table(
    path: &Path,
    cells: &Segmentation,
    report: &mut Report,
) -> Result<Vec<Option<String>>, Diagnostic> {
    let bytes = text::read_file(path)
        .map_err(|cause| Diagnostic::new(format!("cannot read {}: {cause}", path.display())))?;
    let table = InputTable::parse(&text::decode(path, &bytes)?, "type")?;
    let column = LABEL_COLUMNS
        .into_iter()
        .find(|name| table.has(name))
        .ok_or_else(|| table.missing(LABEL_COLUMNS[0]))?;
    let labels = table
        .numbers(column, |label| label.fract() == 0.0, "a whole number")?
        .unwrap_or_default();
    let mut by_label = BTreeMap::new();
    for (row, (label, word)) in labels
        .into_iter()
        .zip(table.words("type").unwrap_or_default())
        .enumerate()
    {
        if let Some(earlier) = by_label
            .insert(label as i64, word)
            .filter(|earlier| *earlier != word)
        {
            let error = table.row_place(row).error(format!(
                "label {label} has the types {earlier:?} and {word:?}"
            ));
            return Err(error.help("keep one row for each label"));
        }
    }
    by_label.retain(|_, word| !MISSING.contains(word));
    let labels = cells.cells.iter().map(|cell| cell.label);
    let missing: Vec<i64> = labels
        .clone()
        .filter(|label| !by_label.contains_key(label))
        .collect();
    if missing.len() == cells.cells.len() {
        let error = table
            .header_place()
            .error("this table has a type for none of the image's labels");
        return Err(error.help(format!("give the image's values in the column `{column}`")));
    }
    if !missing.is_empty() {
        report.warnings.push(format!(
            "labels with no type in {}, which become `{NO_TYPE}`: {}",
            path.display(),
            count_and_list(&missing)
        ));
    }
    Ok(labels
        .map(|label| by_label.get(&label).copied().map(type_name))
        .collect())
}

/// Each cell takes the value, other than 0, that most of its voxels have. So a dot in each cell is enough.
fn from_image(
    path: &Path,
    cells: &Segmentation,
    request: &Request,
    report: &mut Report,
) -> Result<Vec<Option<String>>, Diagnostic> {
    let own = &request.types_choice;
    let as_labels = Choice {
        channel: own.channel,
        dataset: own.dataset.clone(),
        ..request.choice.clone()
    };
    let shape = cells.image_shape();
    let fits = |image: &LabelImage| image.shape == shape;
    // The types may be a movie as the labels are, or one volume for all of its frames.
    let image = LabelImage::open(path, &as_labels)
        .ok()
        .filter(fits)
        .map_or_else(|| LabelImage::open(path, own), Ok);
    let image = image.map_err(|cause| {
        let cause = cause
            .to_string()
            .replace("--channel", "--types-channel")
            .replace("--dataset", "--types-dataset");
        Diagnostic::new(format!(
            "cannot read the types in {}: {cause}",
            path.display()
        ))
    })?;
    if !fits(&image) {
        let error = Diagnostic::new(format!(
            "{} has {:?} voxels, and the labels have {shape:?}",
            path.display(),
            image.shape
        ));
        return Err(error.help("give an image of types that lies exactly over the labels"));
    }
    let mut counts = vec![BTreeMap::<i64, usize>::new(); cells.cells.len()];
    for (id, &value) in cells.ids_in_image().zip(&image.voxels) {
        let value = image.labels[value as usize];
        if id != 0 && value != 0 {
            *counts[id as usize - 1].entry(value).or_default() += 1;
        }
    }
    let mut mixed = Vec::new();
    let mut names = Vec::new();
    for (cell, counts) in cells.cells.iter().zip(&counts) {
        let commonest = counts.iter().max_by_key(|&(_, count)| count);
        let marked: usize = counts.values().sum();
        if commonest.is_some_and(|(_, &count)| (count as f64) < CLEAR_SHARE * marked as f64) {
            mixed.push(cell.label);
        }
        names.push(commonest.map(|(&value, _)| match image.is_colored {
            true => format!("type_{value:06x}"),
            false => format!("type_{value}"),
        }));
    }
    if !mixed.is_empty() {
        report.warnings.push(format!(
            "cells with several values in {}, of which each takes its commonest: {}. `--types` needs one value for each \
             type, and no gray values",
            path.display(),
            count_and_list(&mixed)
        ));
    }
    Ok(names)
}
