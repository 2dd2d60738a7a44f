//! `animation.gif`, from a run's pictures.

use std::io;

use image::{Rgb, RgbImage, imageops};
use rayon::prelude::*;

use super::{evenly_spaced, pictures};
use crate::config::Format;
use crate::error::Result;
use crate::folder::{ANIMATION, Folder};

const MAX_FRAMES: usize = 200;
const SIDE: u32 = 720;
/// In hundredths of a second. The last picture is held.
const DELAYS: [u16; 2] = [10, 100];

pub fn write(folder: &Folder, frames: usize) -> Result<()> {
    let read = |frame: usize| pictures::read(&folder.path(&Format::Png.frame_path(frame)), SIDE);
    let Some((width, height)) = read(frames.saturating_sub(1)).map(|last| last.dimensions()) else {
        return Ok(());
    };
    let encode = |&frame: &usize| {
        // In open space the pictures differ in shape.
        let picture = read(frame)?;
        let mut canvas = RgbImage::from_pixel(width, height, Rgb([255; 3]));
        let scale = (f64::from(width) / f64::from(picture.width()))
            .min(f64::from(height) / f64::from(picture.height()));
        let [across, down] = [picture.width(), picture.height()]
            .map(|side| (f64::from(side) * scale).round() as u32);
        let [left, top] = [width - across, height - down].map(|spare| i64::from(spare / 2));
        imageops::replace(
            &mut canvas,
            &imageops::resize(&picture, across, down, imageops::Triangle),
            left,
            top,
        );
        let mut encoded = gif::Frame::from_rgb_speed(width as u16, height as u16, &canvas, 10);
        encoded.delay = DELAYS[usize::from(frame + 1 == frames)];
        encoded.make_lzw_pre_encoded();
        Some(encoded)
    };
    let encoded: Vec<_> = evenly_spaced(frames, MAX_FRAMES)
        .collect::<Vec<_>>()
        .par_iter()
        .filter_map(encode)
        .collect();
    folder.write(ANIMATION, |out| {
        let mut encoder =
            gif::Encoder::new(out, width as u16, height as u16, &[]).map_err(io::Error::other)?;
        encoder
            .set_repeat(gif::Repeat::Infinite)
            .map_err(io::Error::other)?;
        encoded
            .iter()
            .try_for_each(|frame| encoder.write_lzw_pre_encoded_frame(frame))
            .map_err(io::Error::other)?;
        encoder.into_inner().map(drop).map_err(io::Error::other)
    })
}
