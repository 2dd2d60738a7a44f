//! Zarr 2 and 3, as plain arrays or as OME-Zarr, of whose pyramids the finest level is read.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;
use zarrs::array::{Array, ArrayBytes, ArraySubset};
use zarrs::filesystem::FilesystemStore;
use zarrs::plugin::ExtensionName;

use super::numbers::{Encoding, Kind, check_window, unknown_type};
use super::{Choice, LabelImage};
use crate::formats::axes::{Axis, Role, Selection};
use crate::formats::calibration::Calibration;
use crate::formats::pixels::Result;

/// The files that describe a group or an array, in Zarr 3 and then in Zarr 2.
const METADATA: [&str; 4] = ["zarr.json", ".zattrs", ".zgroup", ".zarray"];
/// The most groups that are searched for images. Links can make a folder's tree endless.
const MAX_GROUPS: usize = 2000;
/// The most bytes of one such file.
const MAX_METADATA_BYTES: u64 = 1 << 24;
/// The most chunks of one volume. Each is a file to look for.
const MAX_CHUNKS: u64 = 1 << 20;

/// One image of a store.
struct Image {
    /// The path of its group or its array from the store, or `.` for the store itself.
    name: String,
    /// The folder of its finest array.
    array: PathBuf,
    /// Its entry of OME-Zarr's `multiscales`, or null for a plain array.
    multiscale: Value,
    /// Which of that entry's `datasets` the array is.
    level: usize,
}

/// The folder that a path stands for, if it is a folder or one of a store's own files.
pub fn store(path: &Path) -> Option<&Path> {
    if METADATA.iter().any(|name| path.ends_with(name)) {
        let parent = path.parent().filter(|parent| *parent != Path::new(""));
        return Some(parent.unwrap_or(Path::new(".")));
    }
    path.is_dir().then_some(path)
}

/// Reads the chosen volume of the chosen image.
pub fn read(store: &Path, choice: &Choice) -> Result<LabelImage> {
    if !is_node(store) {
        return Err("it is a folder, and no Zarr store: give one file, and join a series of planes into one stack".into());
    }
    let images = find_images(store)?;
    let names = Vec::from_iter(images.iter().map(|image| image.name.clone()));
    let chosen = choice.pick_dataset(&names)?;
    Ok(images[chosen].read(choice)?.named(&names, chosen))
}

fn is_node(folder: &Path) -> bool {
    METADATA.iter().any(|name| folder.join(name).exists())
}

/// The contents of one of a node's files, or null if it has no such file.
fn metadata(folder: &Path, name: &str) -> Result<Value> {
    let path = folder.join(name);
    match std::fs::metadata(&path) {
        Err(_) => Ok(Value::Null),
        Ok(file) if file.len() > MAX_METADATA_BYTES => Err(format!(
            "{} is larger than {MAX_METADATA_BYTES} bytes",
            path.display()
        )
        .into()),
        Ok(_) => serde_json::from_slice(&std::fs::read(&path)?)
            .map_err(|cause| format!("{} is damaged or cut: {cause}", path.display()).into()),
    }
}

/// The first pyramid that a group lists, or null. OME-Zarr 0.5 moved the list under `ome`.
fn multiscale(folder: &Path) -> Result<Value> {
    let mut attributes = metadata(folder, ".zattrs")?;
    if attributes.is_null() {
        attributes = metadata(folder, "zarr.json")?["attributes"].clone();
    }
    Ok(attributes.get("ome").unwrap_or(&attributes)["multiscales"][0].clone())
}

fn is_array(folder: &Path) -> Result<bool> {
    Ok(folder.join(".zarray").exists() || metadata(folder, "zarr.json")?["node_type"] == "array")
}

fn find_images(store: &Path) -> Result<Vec<Image>> {
    if is_array(store)? {
        // One level of a pyramid has its axes and its scale in the group above.
        let array = store.canonicalize()?;
        let multiscale = array
            .parent()
            .and_then(|group| multiscale(group).ok())
            .unwrap_or_default();
        let is_own = |level: &Value| {
            level["path"]
                .as_str()
                .is_some_and(|path| array.ends_with(path))
        };
        let level = multiscale["datasets"]
            .as_array()
            .and_then(|levels| levels.iter().position(is_own));
        return Ok(vec![Image {
            name: ".".into(),
            multiscale: level.map(|_| multiscale).unwrap_or_default(),
            level: level.unwrap_or(0),
            array,
        }]);
    }
    let mut images = Vec::new();
    let mut pending = VecDeque::from([(String::from("."), store.to_owned())]);
    let mut searched = 0;
    while searched < MAX_GROUPS
        && let Some((name, folder)) = pending.pop_front()
    {
        searched += 1;
        let multiscale = multiscale(&folder)?;
        let finest = multiscale["datasets"][0]["path"]
            .as_str()
            .map(|path| folder.join(path));
        let is_pyramid = finest.is_some();
        let mut add = |name: &str, array: PathBuf, multiscale: Value| {
            images.push(Image {
                name: name.into(),
                array,
                multiscale,
                level: 0,
            });
        };
        if let Some(finest) = finest {
            add(&name, finest, multiscale);
        }
        for entry in std::fs::read_dir(&folder)?.flatten() {
            let path = entry.path();
            let own = format!("{name}/{}", entry.file_name().to_string_lossy());
            let own = own.trim_start_matches("./");
            if !is_node(&path) {
                continue;
            } else if !is_array(&path)? {
                pending.push_back((own.into(), path));
            } else if !is_pyramid {
                add(own, path, Value::Null);
            }
        }
    }
    images.sort_unstable_by(|a, b| a.name.cmp(&b.name));
    Ok(images)
}

impl Image {
    fn read(&self, choice: &Choice) -> Result<LabelImage> {
        let array = Array::open(Arc::new(FilesystemStore::new(&self.array)?), "/")?;
        let type_name = array.data_type().name_v3().unwrap_or_default();
        let kind = match type_name.trim_end_matches(|letter: char| letter.is_ascii_digit()) {
            "uint" | "bool" => Some(Kind::Unsigned),
            "int" => Some(Kind::Signed),
            "float" => Some(Kind::Float),
            _ => None,
        };
        let encoding = kind
            .zip(array.data_type().fixed_size())
            .and_then(|(kind, size)| Encoding::new(kind, size, cfg!(target_endian = "big")))
            .ok_or_else(|| unknown_type(&type_name))?;
        let role = |index: usize| {
            let of_pyramid = &self.multiscale["axes"][index];
            let name = of_pyramid["name"].as_str().or(of_pyramid.as_str());
            let of_array = || array.dimension_names().as_ref()?.get(index)?.as_deref();
            let of_xarray = || array.attributes().get("_ARRAY_DIMENSIONS")?[index].as_str();
            Role::of_name(name.or_else(of_array).or_else(of_xarray)?)
        };
        let axis = |(index, &length): (usize, &u64)| Axis {
            role: role(index),
            length: length as usize,
        };
        let selection = choice.select(array.shape().iter().enumerate().map(axis).collect())?;
        let mut image = LabelImage::new(&selection)?;

        let lengths = Vec::from_iter(selection.ranges.iter().map(|range| range.len()));
        let chunk = array.chunk_shape(&vec![0; lengths.len()])?;
        check_window(chunk.iter().map(|side| side.get()), encoding.size)?;
        let along = lengths.iter().zip(chunk.iter());
        let chunks: u64 = along
            .map(|(&length, side)| (length as u64).div_ceil(side.get()))
            .product();
        if chunks > MAX_CHUNKS {
            return Err(
                format!("it has more than {MAX_CHUNKS} chunks: save it in larger ones").into(),
            );
        }
        let ranges = selection
            .ranges
            .iter()
            .map(|range| range.start as u64..range.end as u64);
        let subset = ArraySubset::new_with_ranges(&Vec::from_iter(ranges));
        let data = array
            .retrieve_array_subset::<ArrayBytes>(&subset)
            .map_err(|cause| format!("one of its chunks is damaged or cut: {cause}"))?
            .into_fixed()?;
        let strides = Selection::strides(&lengths);
        image.add_selected(&selection, &strides, |index| encoding.value(&data, index))?;
        image.calibration = self.calibration(&selection);
        Ok(image)
    }

    /// The level's own scale, times the one that the pyramid may have for all levels.
    fn calibration(&self, selection: &Selection) -> Option<Calibration> {
        let scale = |owner: &Value, axis: usize| {
            let transformations = owner["coordinateTransformations"].as_array()?;
            transformations
                .iter()
                .find_map(|one| one["scale"][axis].as_f64())
        };
        Calibration::of_sides([Role::X, Role::Y, Role::Depth].map(|role| {
            let is_it =
                |&axis: &usize| selection.roles[axis] == role && selection.ranges[axis].len() > 1;
            let axis = (0..selection.roles.len()).rfind(is_it)?;
            let length = scale(&self.multiscale["datasets"][self.level], axis)?;
            let unit = self.multiscale["axes"][axis]["unit"]
                .as_str()
                .unwrap_or_default();
            Some((length * scale(&self.multiscale, axis).unwrap_or(1.0), unit))
        }))
    }
}
