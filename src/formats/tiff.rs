//! A volume as a compressed ImageJ stack, which carries its voxel size.

use std::io::{self, Seek, Write};

use bytemuck::Pod;
use rayon::prelude::*;
use tiff::TiffResult;
use tiff::encoder::{Rational, TiffEncoder};
use tiff::tags::{CompressionMethod, PhotometricInterpretation, ResolutionUnit, SampleFormat, Tag};

use super::deflate;
use crate::frame::{AXES, Table, Volume};
use crate::geometry::{Labels, Lattice};

/// A unit's name as a description can hold it, if it is a word. That is ASCII, and Fiji shows "um" as µm.
pub fn unit_word(unit: &str) -> Option<String> {
    let unit = unit.replace(['µ', 'μ'], "u");
    (!unit.is_empty() && unit.chars().all(|letter| letter.is_ascii_alphabetic())).then_some(unit)
}

/// Writes each voxel's cell id, or 0 for the medium, with a page for each layer. `unit` names the unit of length.
pub fn write(
    out: impl Write + Seek,
    labels: &Labels,
    cells: &Table,
    unit: Option<&str>,
) -> io::Result<()> {
    let ids = cells.ids_by_label();
    // Fiji opens 32-bit integers as floats, so 16 bits are kept as long as they suffice.
    let written = match ids
        .iter()
        .map(|&id| u16::try_from(id))
        .collect::<Result<Vec<_>, _>>()
    {
        Ok(short_ids) => write_labels(out, labels, &short_ids, unit),
        Err(_) => write_labels(out, labels, &ids, unit),
    };
    written.map_err(io::Error::other)
}

/// Writes each voxel's value of a field, in single precision, which is the most that Fiji takes.
pub fn write_field(out: impl Write + Seek, volume: &Volume, unit: Option<&str>) -> io::Result<()> {
    let area = volume.lattice.stride(2);
    let layer = |z: usize| {
        volume.values[z * area..][..area]
            .iter()
            .map(|&value| value as f32)
            .collect()
    };
    write_stack(out, &volume.lattice, SampleFormat::IEEEFP, layer, unit).map_err(io::Error::other)
}

fn write_labels<T: Pod + Sync>(
    out: impl Write + Seek,
    labels: &Labels,
    ids: &[T],
    unit: Option<&str>,
) -> TiffResult<()> {
    let layer = |z: usize| labels.layer(z, |label| ids[label as usize]);
    write_stack(out, &labels.grid.lattice(), SampleFormat::Uint, layer, unit)
}

fn write_stack<T: Pod + Sync>(
    out: impl Write + Seek,
    lattice: &Lattice,
    format: SampleFormat,
    layer: impl Fn(usize) -> Vec<T> + Sync,
    unit: Option<&str>,
) -> TiffResult<()> {
    let [width, height, depth] = lattice.shape;
    let spacing = lattice.spacing;
    // ImageJ ignores the resolution unless there is a unit.
    let unit = unit.unwrap_or("unit");
    let mut description = format!(
        "ImageJ=1.11a\nimages={depth}\nslices={depth}\nunit={unit}\nspacing={:?}\n",
        spacing.z
    );
    // ImageJ has the origin's place in the image, in pixels.
    for (name, origin) in AXES.iter().zip((-lattice.min / spacing).to_array()) {
        if origin != 0.0 {
            description += &format!("{name}origin={origin:?}\n");
        }
    }
    // TIFF 6.0 starts every directory and value at an even offset. A text ends in one more byte.
    if description.len() % 2 == 0 {
        description.push('\n');
    }
    let lags = deflate::lags_of_image(width);
    let compress = |z| deflate::compress(&layer(z), &lags);
    let strips: Vec<Vec<u8>> = (0..depth).into_par_iter().map(compress).collect();
    // Like the values, the file has this machine's order of bytes.
    let mut encoder = TiffEncoder::new(out)?;
    for (z, strip) in strips.iter().enumerate() {
        let mut page = encoder.image_directory()?;
        let offset = page.write_data(strip.as_slice())?;
        if strip.len() % 2 == 1 {
            page.write_data(0_u8)?;
        }
        page.write_tag(Tag::StripOffsets, u32::try_from(offset)?)?;
        page.write_tag(Tag::StripByteCounts, u32::try_from(strip.len())?)?;
        page.write_tag(Tag::ImageWidth, width as u32)?;
        page.write_tag(Tag::ImageLength, height as u32)?;
        page.write_tag(Tag::RowsPerStrip, height as u32)?;
        page.write_tag(Tag::SamplesPerPixel, 1_u16)?;
        page.write_tag(Tag::BitsPerSample, 8 * size_of::<T>() as u16)?;
        page.write_tag(Tag::SampleFormat, format.to_u16())?;
        page.write_tag(Tag::Compression, CompressionMethod::Deflate.to_u16())?;
        page.write_tag(
            Tag::PhotometricInterpretation,
            PhotometricInterpretation::BlackIsZero.to_u16(),
        )?;
        page.write_tag(Tag::ResolutionUnit, ResolutionUnit::None.to_u16())?;
        page.write_tag(Tag::XResolution, rational(spacing.x.recip()))?;
        page.write_tag(Tag::YResolution, rational(spacing.y.recip()))?;
        if z == 0 {
            page.write_tag(Tag::ImageDescription, description.as_str())?;
        }
        page.finish()?;
    }
    Ok(())
}

/// `value` as a fraction, over the largest power of ten that fits. Some readers take both parts as signed.
fn rational(value: f64) -> Rational {
    let fits = |d: &u32| value * f64::from(*d) <= f64::from(i32::MAX);
    let d = (0..=9)
        .rev()
        .map(|power| 10_u32.pow(power))
        .find(fits)
        .unwrap_or(1);
    Rational {
        n: (value * f64::from(d)).round().max(1.0) as u32,
        d,
    }
}
