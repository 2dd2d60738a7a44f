//! NumPy's `.npy`, in any order and type, and the `.npz` archives of those.

use std::io::{Read, Seek};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};
use zip::ZipArchive;

use super::numbers::{Encoding, Kind, Stream, unknown_type};
use super::{Choice, LabelImage};
use crate::formats::axes::{Axis, Selection};
use crate::formats::pixels::Result;

/// A plain array's header is a hundred bytes. The parser's time grows steeply with nesting.
const MAX_HEADER: usize = 4096;
/// Six magic bytes, and two of the version.
const PREAMBLE: usize = 8;

/// Reads the chosen volume of a `.npy` file.
pub fn read(bytes: &mut dyn Read, choice: &Choice) -> Result<LabelImage> {
    let header = read_header(bytes)?;
    let DType::Plain(name) = header.dtype() else {
        return Err("it holds records, and not numbers".into());
    };
    let kind = match name.type_char() {
        TypeChar::Bool | TypeChar::Uint => Some(Kind::Unsigned),
        TypeChar::Int => Some(Kind::Signed),
        TypeChar::Float => Some(Kind::Float),
        _ => None,
    };
    let is_big_endian = name.endianness() == Endianness::Big;
    let encoding = kind
        .and_then(|kind| Encoding::new(kind, name.size_field() as usize, is_big_endian))
        .ok_or_else(|| unknown_type(&name))?;
    let lengths: Vec<usize> = header.shape().iter().map(|&side| side as usize).collect();
    let selection = choice.select(lengths.iter().copied().map(Axis::unnamed).collect())?;
    let strides = match header.order() {
        Order::C => Selection::strides(&lengths),
        Order::Fortran => {
            let reversed = Vec::from_iter(lengths.iter().rev().copied());
            Selection::strides(&reversed).into_iter().rev().collect()
        }
    };
    let stream = Stream {
        bytes,
        encoding,
        lengths,
        strides,
    };
    stream.read(&selection, |value| value)
}

/// Reads the chosen volume of the chosen array in a `.npz` file.
pub fn read_archive(file: impl Read + Seek, choice: &Choice) -> Result<LabelImage> {
    let mut archive = ZipArchive::new(file)
        .map_err(|cause| format!("it is a damaged or cut ZIP archive: {cause}"))?;
    let mut names = Vec::new();
    let mut entries = Vec::new();
    let mut has_arrays = false;
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index)?;
        let Some(name) = entry.name()?.strip_suffix(".npy").map(String::from) else {
            continue;
        };
        has_arrays = true;
        // A voxel size or a list of names beside the labels is no image. A damaged header has its say later.
        if !read_header(&mut entry).is_ok_and(|header| header.shape().len() < 2) {
            names.push(name);
            entries.push(index);
        }
    }
    if !has_arrays {
        return Err("it is a ZIP archive with no NumPy array: unpack it, and give the image or the Zarr folder in it. \
                    Fiji turns a set of ROIs into labels with Plugins > BIOP > ROIs to Label image"
            .into());
    }
    let chosen = choice.pick_dataset(&names)?;
    let image = read(&mut archive.by_index(entries[chosen])?, choice)?;
    Ok(image.named(&names, chosen))
}

/// Reads the header, and keeps from the parser what it would panic or hang on.
fn read_header(bytes: &mut dyn Read) -> Result<NpyHeader> {
    let mut header = Vec::new();
    let mut extend = |header: &mut Vec<u8>, count: usize| -> Result<()> {
        let is_whole = bytes.take(count as u64).read_to_end(header)? == count;
        is_whole.then_some(()).ok_or("it is cut short".into())
    };
    extend(&mut header, PREAMBLE)?;
    // The header's length has two bytes in version 1, and else four.
    let start = PREAMBLE + if header[6] == 1 { 2 } else { 4 };
    extend(&mut header, start - PREAMBLE)?;
    let digits = header[PREAMBLE..].iter().rev();
    let length = digits.fold(0, |all, &byte| all << 8 | usize::from(byte));
    if length > MAX_HEADER {
        return Err("its header is damaged".into());
    }
    extend(&mut header, length)?;
    let text = String::from_utf8_lossy(&header[start..]);
    // A plain array's header opens two brackets: those of its dictionary and of its shape.
    if text.matches(['(', '[', '{']).count() > 2 {
        return Err("it holds records, and not numbers".into());
    }
    if text.contains("'|O") {
        return Err(
            "it holds Python objects; from Cellpose, take the file that ends in _cp_masks".into(),
        );
    }
    // The parser multiplies the sides, unchecked.
    let after_bracket = text.split_once('(').map_or("", |(_, rest)| rest);
    let sides = after_bracket.split(')').next().unwrap_or_default();
    sides
        .split(',')
        .map(str::trim)
        .filter(|side| !side.is_empty())
        .try_fold(1_usize, |all, side| {
            all.checked_mul(side.parse::<usize>().ok()?.max(1))
        })
        .ok_or("its shape is damaged")?;
    Ok(NpyHeader::from_reader(&header[..])?)
}
