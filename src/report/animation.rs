//! `animation.gif`, from a run's pictures.

use std::io::{self, Write};

use gif::{Encoder, EncodingError, Frame, Repeat};
use image::{Rgb, RgbImage, imageops};
use rayon::prelude::*;

use super::scaling::resized;
use super::{evenly_spaced, pictures};
use crate::config::Format;
use crate::error::Result;
use crate::folder::{ANIMATION, Folder};

/// The most pictures in an animation. With [`SIDE`], it bounds the size of the file.
const MAX_FRAMES: usize = 200;
/// The longest side of the animation, in pixels.
const SIDE: u32 = 720;
/// How long a picture is shown, in hundredths of a second.
const DELAY: u16 = 10;
/// How long the last picture is shown, so that the end stands out before the animation starts again.
const LAST_DELAY: u16 = 100;
/// The speed at which the palette is chosen, from 1 (the best colors) to 30.
const PALETTE_SPEED: i32 = 10;
const WHITE: Rgb<u8> = Rgb([255; 3]);

/// Writes the animation of a run that has so many frames. It leaves out pictures that cannot be read, and writes
/// nothing if the last is one of them.
pub fn write(folder: &Folder, frames: usize) -> Result<()> {
    let read = |frame: usize| pictures::read(&folder.path(&Format::Png.frame_path(frame)), SIDE);
    let last_frame = frames.saturating_sub(1);
    let Some(last_picture) = read(last_frame) else {
        return Ok(());
    };
    let (width, height) = last_picture.dimensions();
    let encode = |frame: usize| {
        // In open space the pictures differ in shape.
        let canvas = centered(&read(frame)?, width, height);
        let mut encoded =
            Frame::from_rgb_speed(width as u16, height as u16, &canvas, PALETTE_SPEED);
        encoded.delay = if frame == last_frame {
            LAST_DELAY
        } else {
            DELAY
        };
        encoded.make_lzw_pre_encoded();
        Some(encoded)
    };
    let shown: Vec<usize> = evenly_spaced(frames, MAX_FRAMES).collect();
    let encoded: Vec<Frame> = shown.into_par_iter().filter_map(encode).collect();
    folder.write(ANIMATION, |out| {
        write_gif(out, width as u16, height as u16, &encoded).map_err(io::Error::other)
    })
}

/// Scales a picture to fit a white canvas of this size, and puts it in the middle.
fn centered(picture: &RgbImage, width: u32, height: u32) -> RgbImage {
    let own_width = f64::from(picture.width());
    let own_height = f64::from(picture.height());
    let scale = (f64::from(width) / own_width).min(f64::from(height) / own_height);
    let new_width = (own_width * scale).round().max(1.0) as u32;
    let new_height = (own_height * scale).round().max(1.0) as u32;
    let scaled = resized(picture, new_width, new_height);
    let left = (width - new_width) / 2;
    let top = (height - new_height) / 2;
    let mut canvas = RgbImage::from_pixel(width, height, WHITE);
    imageops::replace(&mut canvas, &scaled, left.into(), top.into());
    canvas
}

fn write_gif(
    out: impl Write,
    width: u16,
    height: u16,
    frames: &[Frame],
) -> Result<(), EncodingError> {
    let mut encoder = Encoder::new(out, width, height, &[])?;
    encoder.set_repeat(Repeat::Infinite)?;
    for frame in frames {
        encoder.write_lzw_pre_encoded_frame(frame)?;
    }
    encoder.into_inner()?;
    Ok(())
}
