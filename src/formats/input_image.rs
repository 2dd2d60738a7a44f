//! Reads a PNG or a TIFF stack as gray values, on the file's own scale. Color counts by its mean, and what is
//! transparent is dark.

use super::axes::{Axis, Role};
use super::pixels::{Plane, Result, checked, read_png};
use super::tiff_images::TiffImage;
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
    let mut file = Pages::open(bytes.to_vec())?;
    let images = TiffImage::all(&file.pages)?;
    // Planes that were saved one by one are a stack here, where there is no flag to say so.
    let is_single = |image: &TiffImage| image.pages.len() == 1;
    if images.len() > 1 && !images.iter().all(is_single) {
        return Err("it holds several images: save one of them".into());
    }
    let axes = Vec::from_iter(images[0].axes.iter().filter(|axis| axis.length > 1));
    let is_channel = |axis: &&Axis| axis.role == Some(Role::Channel);
    if axes.len() > 1 || axes.iter().any(is_channel) {
        return Err("it has several channels or times: save one of them".into());
    }
    let pages: Option<Vec<usize>> = images
        .iter()
        .flat_map(|image| image.pages.clone())
        .collect();
    let pages = pages.ok_or("a plane that its header lists is missing")?;
    let first = &file.pages[pages[0]];
    if first.is_planar {
        return Err(SEPARATE_PLANES.into());
    }
    if !pages.iter().all(|&page| file.pages[page].is_like(first)) {
        return Err("its planes differ in size".into());
    }
    let shape = checked([first.width, first.height, pages.len()])?;
    let mut values = Vec::new();
    for page in pages {
        let (plane, levels) = file.read(page)?;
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
