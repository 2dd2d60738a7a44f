//! A run's pictures, made small enough for a page.

use std::path::Path;

use image::codecs::jpeg::JpegEncoder;
use image::{RgbImage, imageops};

use super::to_base64;

/// A picture that is this small stays as it is.
const SMALL: u64 = 30_000;

/// Scaled down until no side is longer than `side`.
pub fn read(path: &Path, side: u32) -> Option<RgbImage> {
    let picture = image::open(path).ok()?.into_rgb8();
    let longest = picture.width().max(picture.height());
    let [width, height] =
        [picture.width(), picture.height()].map(|own| (own * side / longest).max(1));
    Some(if longest <= side {
        picture
    } else {
        imageops::resize(&picture, width, height, imageops::Triangle)
    })
}

/// As a `data:` address, or `None` if it cannot be read.
pub fn embedded(path: &Path, side: u32) -> Option<String> {
    if path.metadata().ok()?.len() <= SMALL {
        return Some(format!(
            "data:image/png;base64,{}",
            to_base64(&std::fs::read(path).ok()?)
        ));
    }
    // A picture full of fine grain is made smaller still.
    let budget = (side * side / 6) as usize;
    [side, side * 2 / 3, side / 3].into_iter().find_map(|side| {
        let mut bytes = Vec::new();
        JpegEncoder::new_with_quality(&mut bytes, 80)
            .encode_image(&read(path, side)?)
            .ok()?;
        (bytes.len() <= budget).then(|| format!("data:image/jpeg;base64,{}", to_base64(&bytes)))
    })
}
