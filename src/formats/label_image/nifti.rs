//! NIfTI-1, as ITK-SNAP and 3D Slicer save it. Voxels keep the order of the file, whatever its orientation.

use std::io::{self, Read};

use nifti::{Endianness, NiftiHeader, NiftiType, Unit};

use super::numbers::{Encoding, Kind, Stream, unknown_type};
use super::{Choice, LabelImage};
use crate::error::significant;
use crate::formats::axes::{Axis, Role, Selection};
use crate::formats::calibration::Calibration;
use crate::formats::pixels::Result;

/// The bytes of the header, which end in the signature.
const HEADER_BYTES: usize = 348;
/// The signature of a file that holds its voxels too.
const SIGNATURE: &[u8] = b"n+1\0";
/// The least and the most bytes before the first voxel. Extensions lie between the header and that.
const DATA_OFFSETS: std::ops::RangeInclusive<f32> = 348.0..=1e8;
/// The header's axes, of which the first changes fastest.
const ROLES: [Role; 5] = [Role::X, Role::Y, Role::Depth, Role::Time, Role::Channel];
/// The digits that the header's single precision holds.
const DIGITS: usize = 7;

/// Whether a file starts with a NIfTI-1 header that its voxels follow.
pub fn is_signed(head: &[u8]) -> bool {
    head.get(..HEADER_BYTES)
        .is_some_and(|header| header.ends_with(SIGNATURE))
}

/// Reads the chosen volume.
pub fn read(bytes: &mut dyn Read, choice: &Choice) -> Result<LabelImage> {
    let header = NiftiHeader::from_reader(bytes.take(HEADER_BYTES as u64))?;
    let (kind, size) = match header.data_type()? {
        NiftiType::Uint8 => (Kind::Unsigned, 1),
        NiftiType::Uint16 => (Kind::Unsigned, 2),
        NiftiType::Uint32 => (Kind::Unsigned, 4),
        NiftiType::Uint64 => (Kind::Unsigned, 8),
        NiftiType::Int8 => (Kind::Signed, 1),
        NiftiType::Int16 => (Kind::Signed, 2),
        NiftiType::Int32 => (Kind::Signed, 4),
        NiftiType::Int64 => (Kind::Signed, 8),
        NiftiType::Float32 => (Kind::Float, 4),
        NiftiType::Float64 => (Kind::Float, 8),
        other => return Err(unknown_type(format_args!("{other:?}")).into()),
    };
    let encoding = Encoding::new(kind, size, header.endianness == Endianness::Big)
        .filter(|_| DATA_OFFSETS.contains(&header.vox_offset))
        .ok_or("its header is damaged")?;
    let axis = |(index, &length): (usize, &u16)| Axis {
        role: ROLES.get(index).copied(),
        length: length.into(),
    };
    let axes: Vec<Axis> = header.dim()?.iter().enumerate().map(axis).rev().collect();
    let lengths = Vec::from_iter(axes.iter().map(|axis| axis.length));
    let selection = choice.select(axes)?;
    let extensions = header.vox_offset as u64 - HEADER_BYTES as u64;
    io::copy(&mut bytes.take(extensions), &mut io::sink())?;
    let stream = Stream {
        bytes,
        encoding,
        strides: Selection::strides(&lengths),
        lengths,
    };
    // A slope of 0, or none, says that the numbers stand for themselves.
    let [slope, intercept] = match [header.scl_slope, header.scl_inter].map(f64::from) {
        [slope, intercept] if slope.is_normal() && intercept.is_finite() => [slope, intercept],
        _ => [1.0, 0.0],
    };
    // A writer that scales whole numbers to fill its type moves them by up to half a step.
    let label = |stored: f64| {
        let value = slope * stored + intercept;
        let is_whole = slope.abs() < 0.1 && (value - value.round()).abs() <= slope.abs();
        if is_whole { value.round() } else { value }
    };
    let mut image = stream.read(&selection, label)?;
    image.calibration = calibration(&header);
    Ok(image)
}

fn calibration(header: &NiftiHeader) -> Option<Calibration> {
    let unit = match header.xyzt_to_space() {
        Ok(Unit::Meter) => "m",
        Ok(Unit::Mm) => "mm",
        Ok(Unit::Micron) => "um",
        _ => "",
    };
    let side = |axis: usize| Some((significant(header.pixdim[axis].into(), DIGITS), unit));
    Calibration::of_sides([1, 2, 3].map(side))
}
