//! A run's pictures, made small enough for a page.

use std::borrow::Cow;
use std::path::Path;

use image::RgbImage;
use jpeg_encoder::{ColorType, Encoder};

use super::scaling::resized;
use super::to_base64;

/// A PNG file of at most so many bytes is embedded as it is. A larger one becomes a JPEG.
const MAX_PNG_BYTES: u64 = 30_000;
/// The quality of that JPEG, from 1 to 100.
const JPEG_QUALITY: u8 = 80;
/// A JPEG may take one byte for so many pixels of the square that it must fit in.
const PIXELS_PER_BYTE: u32 = 6;

/// Reads a picture, and scales it down until no side is longer than `max_side` pixels.
pub fn read(path: &Path, max_side: u32) -> Option<RgbImage> {
    Some(fitted(&decoded(path)?, max_side).into_owned())
}

fn decoded(path: &Path) -> Option<RgbImage> {
    Some(image::open(path).ok()?.into_rgb8())
}

fn fitted(picture: &RgbImage, max_side: u32) -> Cow<'_, RgbImage> {
    let longest = picture.width().max(picture.height());
    if longest <= max_side {
        return Cow::Borrowed(picture);
    }
    let width = (picture.width() * max_side / longest).max(1);
    let height = (picture.height() * max_side / longest).max(1);
    Cow::Owned(resized(picture, width, height))
}

/// The picture in a file as a `data:` address, or `None` if it cannot be read or made small enough.
pub fn embedded(path: &Path, max_side: u32) -> Option<String> {
    embedded_as_drawn(path, None, max_side)
}

/// Like [`embedded`]. If the picture that was `drawn` into the file is at hand, the file need not be decoded.
pub fn embedded_as_drawn(path: &Path, drawn: Option<&RgbImage>, max_side: u32) -> Option<String> {
    if path.metadata().ok()?.len() <= MAX_PNG_BYTES {
        let bytes = std::fs::read(path).ok()?;
        return Some(format!("data:image/png;base64,{}", to_base64(&bytes)));
    }
    let picture = match drawn {
        Some(picture) => picture,
        None => &decoded(path)?,
    };
    let max_bytes = (max_side * max_side / PIXELS_PER_BYTE) as usize;
    // A picture full of fine grain compresses badly, and is made smaller still.
    let sides = [max_side, max_side * 2 / 3, max_side / 3];
    let bytes = sides
        .into_iter()
        .filter_map(|side| to_jpeg(&fitted(picture, side)))
        .find(|bytes| bytes.len() <= max_bytes)?;
    Some(format!("data:image/jpeg;base64,{}", to_base64(&bytes)))
}

fn to_jpeg(picture: &RgbImage) -> Option<Vec<u8>> {
    let width = picture.width().try_into().ok()?;
    let height = picture.height().try_into().ok()?;
    let mut bytes = Vec::new();
    let encoder = Encoder::new(&mut bytes, JPEG_QUALITY);
    encoder
        .encode(picture, width, height, ColorType::Rgb)
        .ok()?;
    Some(bytes)
}
