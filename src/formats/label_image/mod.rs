//! Reads one volume of whole numbers from an image file of any kind.

mod foreign;
mod hdf5;
mod nifti;
mod numbers;
mod numpy;
mod pictures;
mod zarr;

use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use rustc_hash::FxHashMap;

pub use super::axes::Choice;
use super::axes::{Role, Selection};
use super::calibration::Calibration;
use super::pixels::Result;
use super::text;
use crate::error::brief;
use crate::memory;

/// A little under 2⁵³, beyond which a double cannot tell whole numbers apart.
const MAX_LABEL: f64 = 9e15;
/// The bytes at the start of a file that tell its format.
const HEAD_BYTES: u64 = 600;
/// The memory that an import takes for each voxel, at the least.
const VOXEL_BYTES: u64 = 16;

/// A segmentation: a whole number for each voxel.
#[derive(Default)]
pub struct LabelImage {
    /// The number of voxels along x, y and z.
    pub shape: [usize; 3],
    /// For each voxel, by z, y and x, the index of its label in `labels`.
    pub voxels: Vec<u32>,
    /// The distinct labels, in the order in which they first appear.
    pub labels: Vec<i64>,
    /// The size of a voxel, if the file gives it.
    pub calibration: Option<Calibration>,
    /// Whether the labels are colors, as 0xRRGGBB.
    pub is_colored: bool,
    /// The name of the image that was taken, if the file has several.
    pub dataset: Option<String>,
    /// Whether the planes were taken for depths, although nothing says that they are.
    pub is_depth_assumed: bool,
    /// Whether `--frame` was given for a stack that the file calls depths alone.
    pub lacks_time: bool,
    indices: FxHashMap<i64, u32>,
}

/// The first bytes of a stream, and the stream as if they had not been read.
fn peek(mut stream: impl Read) -> Result<(Vec<u8>, impl Read)> {
    let mut head = Vec::new();
    stream.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(stream)))
}

impl LabelImage {
    /// Decodes the volume that `choice` names. A file's first bytes tell its format.
    pub fn open(path: &Path, choice: &Choice) -> Result<Self> {
        if let Some(store) = zarr::store(path) {
            return zarr::read(store, choice);
        }
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        let (head, stream) = peek(BufReader::new(file))?;
        if head.starts_with(b"PK\x03\x04") {
            numpy::read_archive(BufReader::new(File::open(path)?), choice)
        } else if hdf5::is_signed(&head) {
            hdf5::read(path, choice)
        } else {
            Self::decode(stream, length, choice)
        }
    }

    /// Decodes a format that can be read from its start to its end, as from a pipe. `length` is 0 if it is not known.
    pub fn decode(stream: impl Read, length: u64, choice: &Choice) -> Result<Self> {
        let (head, mut stream) = peek(stream)?;
        if let [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] = head[..] {
            return pictures::read_tiff(text::read_whole(stream, length)?, choice);
        }
        let image = match head[..] {
            [0x89, b'P', b'N', b'G', ..] => {
                pictures::read_png(&text::read_whole(stream, length)?, choice)
            }
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => numpy::read(&mut stream, choice),
            [0x1f, 0x8b, ..] => match peek(MultiGzDecoder::new(stream))? {
                (head, mut stream) if nifti::is_signed(&head) => nifti::read(&mut stream, choice),
                (head, _) => Err(foreign::refusal(&head, true).into()),
            },
            _ if nifti::is_signed(&head) => nifti::read(&mut stream, choice),
            _ => Err(foreign::refusal(&head, false).into()),
        }?;
        // A flag that chooses nothing must not pass as if it had.
        choice.pick_dataset(&["1".into()]).map(|_| image)
    }

    /// A label as a message gives it: with its code, if it is a color.
    pub fn spell(&self, label: i64) -> String {
        if self.is_colored {
            format!("{label} (#{label:06x})")
        } else {
            label.to_string()
        }
    }

    /// An image that is ready for the voxels of this selection.
    fn new(selection: &Selection) -> Result<Self> {
        let voxels: usize = selection.shape.iter().product();
        check_memory(voxels as u64 * VOXEL_BYTES)?;
        Ok(Self {
            shape: selection.shape,
            is_depth_assumed: selection.is_depth_assumed,
            lacks_time: selection.lacks_time,
            ..Self::default()
        })
    }

    /// Notes which of a file's images this is.
    fn named(mut self, names: &[String], index: usize) -> Self {
        self.dataset = (names.len() > 1).then(|| names[index].clone());
        self
    }

    /// Adds the selected voxels of an array with these strides. `value` counts from the first of them.
    fn add_selected(
        &mut self,
        selection: &Selection,
        strides: &[usize],
        value: impl Fn(usize) -> f64,
    ) -> Result<()> {
        let [planes, rows, columns] =
            [Role::Depth, Role::Y, Role::X].map(|role| selection.offsets(role, strides));
        for plane in planes {
            for row in &rows {
                self.add(columns.iter().map(|column| value(plane + row + column)))?;
            }
        }
        Ok(())
    }

    fn add(&mut self, values: impl Iterator<Item = f64>) -> Result<()> {
        // Labels come in runs, so the latest one is not looked up again.
        let mut last_value = f64::NAN;
        let mut last_index = 0;
        for value in values {
            if value != last_value {
                if value.is_finite() && value.abs() > MAX_LABEL {
                    return Err(
                        format!("it has labels beyond {MAX_LABEL:e}: number them anew").into(),
                    );
                }
                if value.fract() != 0.0 {
                    let what = "so it is not a segmentation, in which each cell has a whole number of its own";
                    return Err(format!("it holds the value {value:.6}, {what}").into());
                }
                let next = self.labels.len() as u32;
                last_value = value;
                last_index = *self.indices.entry(value as i64).or_insert(next);
                if last_index == next {
                    self.labels.push(value as i64);
                }
            }
            self.voxels.push(last_index);
        }
        Ok(())
    }
}

/// Refuses to take so many bytes, if this process has fewer.
fn check_memory(bytes: u64) -> Result<()> {
    match memory::LIMIT.filter(|&limit| bytes > limit) {
        Some(limit) => {
            let [needed, limit] = [bytes, limit].map(|bytes| brief(bytes as f64 / 1e9));
            Err(format!("it needs at least {needed} GB of memory, and there are {limit}: crop it or scale it down").into())
        }
        None => Ok(()),
    }
}
