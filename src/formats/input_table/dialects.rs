//! How other programs write their tables of cells: PhysiCell, TrackMate, Imaris, CellProfiler, Fiji and scikit-image.

use super::lines::{Row, is_number};
use crate::formats::calibration::unit_name;
use crate::frame::AXES;

/// The names of a coordinate, best first, with `@` for its axis. They are those of TrackMate and Imaris, of
/// CellProfiler, of MorphoLibJ and QuPath, and of Fiji's center of mass.
const COORDINATES: [&str; 7] = [
    "@",
    "position_@",
    "location_center_@",
    "areashape_center_@",
    "centroid_@",
    "center_@",
    "@m",
];
/// The words that may follow a name as its unit.
const UNITS: [&str; 13] = [
    "um", "µm", "μm", "micron", "microns", "nm", "mm", "cm", "px", "pixel", "pixels", "voxel",
    "voxels",
];
/// What a row of units has for a column with none.
const NO_UNIT: [&str; 5] = ["-", "–", "—", "a.u.", "au"];
/// What Fiji's Results > Summarize, spreadsheets and people call a row of statistics, as [`identifier`] spells it.
const STATISTICS: [&str; 22] = [
    "total",
    "totals",
    "grand_total",
    "subtotal",
    "sum",
    "count",
    "mean",
    "average",
    "avg",
    "median",
    "sd",
    "std",
    "stdev",
    "sem",
    "min",
    "minimum",
    "max",
    "maximum",
    "summe",
    "gesamt",
    "ergebnis",
    "mittelwert",
];

/// The columns that tell a table's times or images apart, best first.
pub const TIMES: [&str; 12] = [
    "frame",
    "time",
    "t",
    "timepoint",
    "time_point",
    "time_index",
    "position_t",
    "frame_number",
    "imagenumber",
    "metadata_frame",
    "metadata_t",
    "slice",
];
/// The columns that say which row this is, and nothing of a cell's behavior.
pub const BOOKKEEPING: [&str; 12] = [
    "id",
    "label",
    "type",
    "track",
    "track_id",
    "trackid",
    "spot_id",
    "objectnumber",
    "unit",
    "category",
    "collection",
    "unnamed:_0",
];

/// A column's name as a formula can spell it.
pub fn identifier(name: &str) -> String {
    // Fiji's `%Area` is no area.
    let name = name.replace('%', "percent_");
    let words = name.split(|letter: char| !letter.is_alphanumeric());
    Vec::from_iter(words.filter(|word| !word.is_empty())).join("_")
}

/// A name without a unit at its end, as in `area_(um^2)` or `centroid_x_µm`, and that unit.
pub fn split_unit(name: &str) -> (String, Option<&str>) {
    if let Some((bare, rest)) = name.split_once(['(', '['])
        && let Some(unit) = rest.strip_suffix([')', ']'])
    {
        return (identifier(bare), Some(unit));
    }
    match name.rsplit_once('_') {
        Some((bare, unit)) if UNITS.contains(&unit) => (identifier(bare), Some(unit)),
        _ => (identifier(name), None),
    }
}

/// Which of a header's `names` is the column that we call `ours`.
pub fn find(names: &[String], ours: &str) -> Option<usize> {
    let bare = Vec::from_iter(names.iter().map(|name| split_unit(name).0));
    let position = |wanted: &str| {
        // CellProfiler may put the objects' name first. Of several objects, the user must choose.
        let is_prefixed = |&index: &usize| {
            (wanted.starts_with("location_") || wanted.starts_with("areashape_"))
                && !bare[index].starts_with("mean_")
                && bare[index]
                    .strip_suffix(wanted)
                    .is_some_and(|prefix| prefix.ends_with('_'))
        };
        let mut prefixed = (0..bare.len()).filter(is_prefixed);
        let only_prefixed = prefixed.next().filter(|_| prefixed.next().is_none());
        bare.iter()
            .position(|name| name == wanted)
            .or(only_prefixed)
    };
    // scikit-image numbers an array's axes, of which x is the last, and calls a volume an area.
    let array_axes = (0..3)
        .take_while(|axis| position(&format!("centroid_{axis}")).is_some())
        .count();
    match (ours, AXES.iter().position(|axis| *axis == ours)) {
        (_, Some(axis)) => {
            // All coordinates are of one kind, which is the first that has an x.
            let spelled = |pattern: &str, axis: usize| position(&pattern.replace('@', AXES[axis]));
            match COORDINATES
                .iter()
                .find(|pattern| spelled(pattern, 0).is_some())
            {
                Some(pattern) => spelled(pattern, axis),
                None => position(&format!("centroid_{}", array_axes.checked_sub(axis + 1)?)),
            }
        }
        ("volume", _) if array_axes == 3 => position("volume").or_else(|| position("area")),
        ("volume", _) => position("volume").or_else(|| position("areashape_volume")),
        ("area", _) if array_axes == 3 => None,
        ("area", _) => position("area").or_else(|| position("areashape_area")),
        ("type", _) => position("cell_type").or_else(|| position("celltype")),
        ("radius", _) => position("radius"),
        _ => None,
    }
}

/// Whether a header is that of PhysiCell's second form, in which a row may leave out any value after its type.
pub fn is_physicell(names: &[String]) -> bool {
    matches!(names, [x, y, z, kind, _, ..] if [x, y, z] == AXES && kind.ends_with("type"))
}

/// Whether a field is one of PhysiCell's ways to leave a value out.
pub fn is_gap(field: &str) -> bool {
    field.is_empty() || field.eq_ignore_ascii_case("s") || field.eq_ignore_ascii_case("skip")
}

/// The unit of the column `key`, if this row lists units and not values. It is empty if the row gives none.
pub fn unit_in(row: &Row, key: usize) -> Option<&str> {
    let field = row.field(key);
    let bracketed = field
        .strip_prefix(['(', '['])
        .and_then(|rest| rest.strip_suffix([')', ']']));
    let is_unit = |word: &&str| {
        UNITS.contains(&word.to_lowercase().as_str()) || unit_name(word).as_deref() == Some("um")
    };
    let unit = match bracketed.unwrap_or(field) {
        word if NO_UNIT.contains(&word) => "",
        word => bracketed.or(Some(word).filter(is_unit))?,
    };
    (!row.fields().any(is_number) && !is_number(unit)).then_some(unit)
}

/// The statistic that a row is named after, if any. Its name is the first word in it.
fn statistic(row: &Row) -> Option<String> {
    let word = row
        .fields()
        .find(|field| !field.is_empty() && !is_number(field))?;
    Some(identifier(&word.to_lowercase())).filter(|name| STATISTICS.contains(&name.as_str()))
}

/// The number of rows at the end that are statistics of the others, such as their total.
pub fn summary_rows(rows: &[Row]) -> usize {
    let names = Vec::from_iter(
        rows.iter()
            .rev()
            .map_while(statistic)
            .take(STATISTICS.len() + 1),
    );
    let others = &rows[..rows.len() - names.len()];
    // A name that comes twice is a type's.
    let is_repeated = |(index, name)| names[..index].contains(name);
    let is_summary = !names.is_empty()
        && !others.is_empty()
        && !names.iter().enumerate().any(is_repeated)
        && others.iter().all(|row| statistic(row).is_none());
    if is_summary { names.len() } else { 0 }
}
