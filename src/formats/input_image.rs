//! Reads a PNG or a TIFF stack as gray values, on the file's own scale. Color counts by its mean, and what is
//! transparent is dark.

use super::pixels::{Plane, Result, checked, read_png};
use super::stack_layout::{Axis, Layout};
use super::tiff_pages::{Pages, SEPARATE_PLANES};

/// Leaves room in single precision for a formula to compute with a pixel's value.
const MAX_VALUE: f32 = 1e30;

/// Decodes an image file. Returns the number of pixels along x, y and z, and their values by z, y and x.
pub fn read(bytes: &[u8]) -> Result<([usize; 3], Vec<f32>)> {
    let (shape, values) = match bytes {
        [0x89, b'P', b'N', b'G', ..] => {
            read_png(bytes, true).map(|(shape, plane)| (shape, grays(&plane).collect()))?
        }
        [b'I', b'I', ..] | [b'M', b'M', ..] => read_tiff(bytes)?,
        _ => return Err("it is neither a PNG nor a TIFF".into()),
    };
    if values.len() != shape.iter().product::<usize>() {
        return Err("pixels are missing".into());
    }
    if values
        .iter()
        .any(|value| value.is_nan() || value.abs() > MAX_VALUE)
    {
        return Err(format!("it holds NaN, or a value beyond {MAX_VALUE:e}").into());
    }
    Ok((shape, values))
}

fn grays(plane: &Plane) -> impl Iterator<Item = f32> {
    plane.pixels().map(|(colors, opacity)| {
        (colors.iter().sum::<f64>() / colors.len() as f64 * opacity) as f32
    })
}

fn read_tiff(bytes: &[u8]) -> Result<([usize; 3], Vec<f32>)> {
    let mut pages = Pages::open(bytes)?;
    if pages.is_planar {
        return Err(SEPARATE_PLANES.into());
    }
    let layout = Layout::of_tiff(&pages)?;
    if layout.axes.len() > 1 || layout.length(Axis::Channel) > 1 {
        return Err("it has several channels or times: save one of them".into());
    }
    let shape = checked([pages.width, pages.height, pages.count])?;
    let mut values = Vec::new();
    for page in 0..pages.count {
        let (plane, levels) = pages.read(page)?;
        // As in a PNG, fewer than 8 bits are stretched to 255.
        let stretch = if plane.bits < 8 {
            255.0 / f32::from((1_u8 << plane.bits) - 1)
        } else {
            1.0
        };
        values.extend(grays(&plane).map(|value| {
            levels
                .get(value as usize)
                .copied()
                .unwrap_or(value * stretch)
        }));
    }
    Ok((shape, values))
}
