//! A label volume as a compressed ImageJ stack, which carries its voxel size.

use std::io::{self, Seek, Write};

use tiff::TiffResult;
use tiff::encoder::colortype::{ColorType, Gray16, Gray32};
use tiff::encoder::{Compression, DeflateLevel, Rational, TiffEncoder, TiffValue};
use tiff::tags::{ResolutionUnit, Tag};

use crate::frame::Table;
use crate::geometry::Labels;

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
        Ok(short_ids) => write_stack::<Gray16>(out, labels, &short_ids, unit),
        Err(_) => write_stack::<Gray32>(out, labels, &ids, unit),
    };
    written.map_err(io::Error::other)
}

fn write_stack<C: ColorType>(
    out: impl Write + Seek,
    labels: &Labels,
    ids: &[C::Inner],
    unit: Option<&str>,
) -> TiffResult<()>
where
    C::Inner: Copy,
    [C::Inner]: TiffValue,
{
    let [width, height, depth] = labels.grid.shape;
    let spacing = labels.grid.spacing();
    // ImageJ ignores the resolution unless there is a unit.
    let unit = unit.unwrap_or("unit");
    let description = format!(
        "ImageJ=1.11a\nimages={depth}\nslices={depth}\nunit={unit}\nspacing={:?}\n",
        spacing.z
    );
    let mut encoder =
        TiffEncoder::new(out)?.with_compression(Compression::Deflate(DeflateLevel::Fast));
    for z in 0..depth {
        let mut image = encoder.new_image::<C>(width as u32, height as u32)?;
        image.resolution_unit(ResolutionUnit::None);
        image.x_resolution(rational(spacing.x.recip()));
        image.y_resolution(rational(spacing.y.recip()));
        if z == 0 {
            image
                .encoder()
                .write_tag(Tag::ImageDescription, description.as_str())?;
        }
        image.write_data(&labels.layer(z, |label| ids[label as usize]))?;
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
