//! A run's pictures, made small enough for a page.

use std::path::Path;

use image::codecs::jpeg::JpegEncoder;
use image::{RgbImage, imageops};

use super::to_base64;

/// A PNG file of at most so many bytes is embedded as it is. A larger one becomes a JPEG.
const MAX_PNG_BYTES: u64 = 30_000;
/// The quality of that JPEG, from 1 to 100.
const JPEG_QUALITY: u8 = 80;
/// A JPEG may take one byte for so many pixels of the square that it must fit in.
const PIXELS_PER_BYTE: u32 = 6;

/// Reads a picture, and scales it down until no side is longer than `max_side` pixels.
pub fn read(path: &Path, max_side: u32) -> Option<RgbImage> {
    let picture = image::open(path).ok()?.into_rgb8();
    let longest = picture.width().max(picture.height());
    if longest <= max_side {
        return Some(picture);
    }
    let width = (picture.width() * max_side / longest).max(1);
    let height = (picture.height() * max_side / longest).max(1);
    Some(imageops::resize(
        &picture,
        width,
        height,
        imageops::Triangle,
    ))
}

/// A picture as a `data:` address, or `None` if it cannot be read or made small enough.
pub fn embedded(path: &Path, max_side: u32) -> Option<String> {
    if path.metadata().ok()?.len() <= MAX_PNG_BYTES {
        let bytes = std::fs::read(path).ok()?;
        return Some(format!("data:image/png;base64,{}", to_base64(&bytes)));
    }
    let max_bytes = (max_side * max_side / PIXELS_PER_BYTE) as usize;
    // A picture full of fine grain compresses badly, and is made smaller still.
    let sides = [max_side, max_side * 2 / 3, max_side / 3];
    let bytes = sides
        .into_iter()
        .filter_map(|side| to_jpeg(&read(path, side)?))
        .find(|bytes| bytes.len() <= max_bytes)?;
    Some(format!("data:image/jpeg;base64,{}", to_base64(&bytes)))
}

fn to_jpeg(picture: &RgbImage) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = JpegEncoder::new_with_quality(&mut bytes, JPEG_QUALITY);
    encoder.encode_image(picture).ok()?;
    Some(bytes)
}
