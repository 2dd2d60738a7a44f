//! HDF5, as h5py, PlantSeg and ilastik save it.

use std::collections::HashMap;
use std::error::Error;
use std::path::Path;

use hdf5_pure::{AttrValue, DType, Dataset, File, Group};

use super::numbers::{check_window, unknown_type};
use super::{Choice, LabelImage};
use crate::formats::axes::{Axis, Role, Selection};
use crate::formats::calibration::Calibration;
use crate::formats::pixels::Result;

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
/// The most groups that are searched for images. Links can make a file's tree endless.
const MAX_GROUPS: usize = 2000;
/// How to get a file that the reader takes.
const SAVE_ANEW: &str =
    "save it anew with h5py, with gzip or no compression, and without `libver=\"latest\"`";

type Attributes = HashMap<String, AttrValue>;

/// Whether a file starts as HDF5 does. MATLAB's does not, and has its axes reversed.
pub fn is_signed(head: &[u8]) -> bool {
    head.starts_with(SIGNATURE)
}

/// Reads the chosen volume of the chosen data set.
pub fn read(path: &Path, choice: &Choice) -> Result<LabelImage> {
    let damaged = |cause| format!("it is a damaged or cut HDF5 file: {cause}");
    let file = File::open_streaming(path).map_err(damaged)?;
    let names = image_names(file.root()).map_err(damaged)?;
    let chosen = choice.pick_dataset(&names)?;
    // The reader's own errors are of features that it lacks, or of damage.
    let advise = |cause: Box<dyn Error>| match cause.is::<hdf5_pure::Error>() {
        true => format!("{cause}; {SAVE_ANEW}").into(),
        false => cause,
    };
    let dataset = file.dataset(&names[chosen]).map_err(damaged)?;
    let image = read_dataset(&dataset, choice).map_err(advise)?;
    Ok(image.named(&names, chosen))
}

/// The paths of the data sets that have at least two axes, in alphabetical order.
fn image_names(root: Group) -> std::result::Result<Vec<String>, hdf5_pure::Error> {
    let mut names = Vec::new();
    let mut pending = std::collections::VecDeque::from([(String::new(), root)]);
    let mut found_groups = 0;
    while let Some((prefix, group)) = pending.pop_front() {
        for name in group.datasets()? {
            if group.dataset(&name)?.shape()?.len() >= 2 {
                names.push(format!("{prefix}{name}"));
            }
        }
        for name in group.groups()?.into_iter().take(MAX_GROUPS - found_groups) {
            found_groups += 1;
            pending.push_back((format!("{prefix}{name}/"), group.group(&name)?));
        }
    }
    names.sort_unstable();
    Ok(names)
}

fn read_dataset(dataset: &Dataset, choice: &Choice) -> Result<LabelImage> {
    let kind = dataset.dtype()?;
    if let DType::String | DType::VariableLengthString | DType::Compound(_) | DType::Array(..) =
        kind
    {
        return Err(unknown_type(kind).into());
    }
    let lengths = Vec::from_iter(dataset.shape()?.into_iter().map(|length| length as usize));
    // An attribute that cannot be read is no reason to refuse the voxels.
    let attributes = dataset.attrs().unwrap_or_default();
    let roles = stated_roles(&attributes).filter(|roles| roles.len() == lengths.len());
    let axis = |(index, &length): (usize, &usize)| Axis {
        role: roles.as_ref().and_then(|roles| roles[index]),
        length,
    };
    let selection = choice.select(lengths.iter().enumerate().map(axis).collect())?;
    let mut image = LabelImage::new(&selection)?;

    // The reader takes a range of the first axis, and all of the others.
    let rows = &selection.ranges[0];
    let window = std::iter::once(rows.len()).chain(lengths[1..].iter().copied());
    check_window(window.map(|length| length as u64), size_of::<f64>())?;
    let chunk = dataset.chunk_shape()?.unwrap_or_default();
    check_window(chunk, dataset.element_size()? as usize)?;
    let values = dataset.read_f64_rows(rows.start as u64, rows.len() as u64)?;
    let strides = Selection::strides(&lengths);
    if values.len() != rows.len() * strides[0] {
        return Err("values are missing".into());
    }
    let first = selection.window(&strides).start - rows.start * strides[0];
    image.add_selected(&selection, &strides, |index| values[first + index])?;
    image.calibration = calibration(&attributes);
    // A voxel's depth is as good as a name for that axis.
    image.is_depth_assumed &= image
        .calibration
        .as_ref()
        .is_none_or(|own| own.depth.is_none());
    Ok(image)
}

/// The axes' roles, as ilastik's `axistags`, h5py's labels of dimensions or a text such as `zyx` give them.
fn stated_roles(attributes: &Attributes) -> Option<Vec<Option<Role>>> {
    let text = |name: &str| attributes.get(name)?.as_str();
    if let Some(tags) = text("axistags") {
        let tags: serde_json::Value = serde_json::from_str(tags).ok()?;
        let keys = tags["axes"]
            .as_array()?
            .iter()
            .map(|axis| axis["key"].as_str());
        return Some(keys.map(|key| Role::of_name(key?)).collect());
    }
    if let Some(letters) = text("axes") {
        return Some(letters.chars().map(Role::of_letter).collect());
    }
    let names = attributes.get("DIMENSION_LABELS")?.as_strings()?;
    Some(names.iter().map(|name| Role::of_name(name)).collect())
}

/// The voxel size that PlantSeg and Fiji's HDF5 plugin store, in the order z, y, x.
fn calibration(attributes: &Attributes) -> Option<Calibration> {
    let mut sides = attributes.get("element_size_um")?.to_f64s()?;
    // They are often saved in single precision.
    let side = |length: f64| (crate::error::significant(length, 7), "um");
    Calibration::of_sides([sides.pop(), sides.pop(), sides.pop()].map(|length| length.map(side)))
}
