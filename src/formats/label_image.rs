//! Reads one volume of whole numbers from a TIFF, PNG or NumPy file.

use rustc_hash::FxHashMap;

use super::input_array::Array;
use super::pixels::{Plane, Result, checked, read_png};
use super::stack_layout::{Axis, Calibration, Layout, unnamed};
use super::tiff_pages::Pages;

/// More planes than this in a row are not channels, whatever the file says. tifffile's `imagej=True` calls them so.
const MAX_CHANNELS: usize = 6;

/// Which volume to take, of several. The numbers count from 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct Choice {
    pub channel: Option<usize>,
    pub frame: Option<usize>,
    /// All planes are depths.
    pub is_stack: bool,
}

#[derive(Default)]
pub struct LabelImage {
    pub shape: [usize; 3],
    /// Indices into `labels`, by z, y and x.
    pub voxels: Vec<u32>,
    pub labels: Vec<i64>,
    pub calibration: Option<Calibration>,
    /// Whether the labels are colors, as 0xRRGGBB.
    pub is_colored: bool,
    /// In a file that has colors, the label of the darkest gray.
    gray_step: Option<i64>,
    indices: FxHashMap<i64, u32>,
}

impl Choice {
    /// The planes to take, in order of depth.
    fn planes(&self, mut axes: Vec<(Axis, usize)>) -> Result<Vec<usize>> {
        let is_mislabeled = matches!(axes[..], [(Axis::Channel, length)] if length > MAX_CHANNELS);
        if self.is_stack || is_mislabeled && self.channel.is_none() {
            axes = vec![(Axis::Depth, axes.iter().map(|(_, length)| length).product())];
        }
        let layout = Layout {
            axes,
            calibration: None,
        };
        let mut planes = vec![0];
        let chosen = |axis: Axis, flag: &str, number: Option<usize>| match (
            layout.length(axis),
            number,
        ) {
            (1, None) => Ok(0),
            (length, Some(number)) if (1..=length).contains(&number) => Ok(number - 1),
            (1, Some(_)) => Err(format!("it has one {flag} only: leave out `--{flag}`")),
            (length, _) => {
                let other = if layout.axes.len() == 1 {
                    ", or add `--stack` if they are depths"
                } else {
                    ""
                };
                Err(format!(
                    "it has {length} {flag}s: choose one with `--{flag} N`, from 1 to {length}{other}"
                ))
            }
        };
        let channel = chosen(Axis::Channel, "channel", self.channel)?;
        let frame = chosen(Axis::Time, "frame", self.frame)?;
        for &(axis, length) in &layout.axes {
            let taken = match axis {
                Axis::Depth => 0..length,
                Axis::Channel => channel % length..channel % length + 1,
                Axis::Time => frame % length..frame % length + 1,
            };
            planes = planes
                .iter()
                .flat_map(|plane| taken.clone().map(move |index| plane * length + index))
                .collect();
        }
        Ok(planes)
    }
}

impl LabelImage {
    pub fn read(bytes: &[u8], choice: Choice) -> Result<Self> {
        let mut image = Self::default();
        match bytes {
            [0x89, b'P', b'N', b'G', ..] => {
                let (shape, plane) = read_png(bytes, false)?;
                Choice {
                    channel: choice.channel.filter(|_| plane.channels == 1),
                    ..choice
                }
                .planes(Vec::new())?;
                image.shape = shape;
                image.add_plane(&plane, choice.channel)?;
            }
            [b'I', b'I', ..] | [b'M', b'M', ..] => image.read_tiff(Pages::open(bytes)?, choice)?,
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => {
                image.read_array(&Array::open(bytes)?, choice)?
            }
            [0xff, 0xd8, ..] => {
                return Err(
                    "it is a JPEG, which blurs labels: save them as a TIFF or a PNG".into(),
                );
            }
            _ => return Err("it is not a TIFF, a PNG or a NumPy .npy file".into()),
        }
        if let Some(step) = image.gray_step {
            image.is_colored = image.labels.iter().any(|label| label % step != 0);
            image
                .labels
                .iter_mut()
                .filter(|_| !image.is_colored)
                .for_each(|label| *label /= step);
        }
        match image.voxels.len() == image.shape.iter().product::<usize>() {
            true => Ok(image),
            false => Err("pixels are missing".into()),
        }
    }

    fn read_tiff(&mut self, mut pages: Pages, mut choice: Choice) -> Result<()> {
        let Layout { axes, calibration } = Layout::of_tiff(&pages)?;
        let color = choice
            .channel
            .take_if(|_| pages.samples > 1 && !pages.is_planar);
        let planes = choice.planes(axes)?;
        self.shape = checked([pages.width, pages.height, planes.len()])?;
        self.calibration = calibration;
        planes
            .into_iter()
            .try_for_each(|plane| match pages.is_planar {
                true => self.add_plane(
                    &pages.read(plane / pages.samples)?.0,
                    Some(plane % pages.samples + 1),
                ),
                false => self.add_plane(&pages.read(plane)?.0, color),
            })
    }

    fn read_array(&mut self, array: &Array, choice: Choice) -> Result<()> {
        let mut axes: Vec<(usize, usize)> = array
            .shape
            .iter()
            .copied()
            .zip(array.strides.iter().copied())
            .collect();
        // Channels may come last.
        let last = if axes.len() > 2 {
            axes.pop_if(|(length, _)| *length <= 4)
        } else {
            None
        };
        let [ref outer @ .., (height, down), (width, across)] = axes[..] else {
            return Err("it has fewer than two axes".into());
        };
        let mut named = unnamed(&outer.iter().map(|(length, _)| *length).collect::<Vec<_>>())?;
        if let Some((length @ 2.., _)) = last {
            named
                .iter_mut()
                .filter(|(axis, _)| *axis == Axis::Channel)
                .for_each(|(axis, _)| *axis = Axis::Time);
            named.push((Axis::Channel, length));
        }
        let planes = choice.planes(named)?;
        self.shape = checked([width, height, planes.len()])?;
        for plane in planes {
            let split = |(rest, start): (usize, usize), &(length, stride)| {
                (rest / length, start + rest % length * stride)
            };
            let (_, start) = outer.iter().chain(&last).rev().fold((plane, 0), split);
            self.add(
                (0..height * width)
                    .map(|at| array.value(start + at / width * down + at % width * across)),
            )?;
        }
        Ok(())
    }

    /// One of its channels, or else its colors.
    fn add_plane(&mut self, plane: &Plane, channel: Option<usize>) -> Result<()> {
        if let Some(channel) = channel {
            if !(1..=plane.channels).contains(&channel) {
                return Err(format!(
                    "it has no channel {channel}: choose one from 1 to {}",
                    plane.channels
                )
                .into());
            }
            return self.add(
                plane
                    .samples
                    .iter()
                    .skip(channel - 1)
                    .step_by(plane.channels)
                    .copied(),
            );
        }
        if plane.channels >= 3 && plane.bits > 16 {
            return Err("its colors have over 16 bits: choose one with `--channel N`".into());
        }
        let base = 2_f64.powi(plane.bits.into());
        self.gray_step = (plane.channels >= 3).then_some(((base + 1.0) * base + 1.0) as i64);
        let packed = |colors: &[f64]| colors.iter().fold(0.0, |all, color| all * base + color);
        self.add(
            plane
                .pixels()
                .map(|(colors, opacity)| if opacity == 0.0 { 0.0 } else { packed(colors) }),
        )
    }

    fn add(&mut self, values: impl Iterator<Item = f64>) -> Result<()> {
        let mut last = (f64::NAN, 0);
        for value in values {
            if value != last.0 {
                if value.is_finite() && value.abs() > 9e15 {
                    return Err("it has labels beyond 9e15: number them anew".into());
                }
                if value.fract() != 0.0 {
                    let what = "so it is not a segmentation, in which each cell has a whole number of its own";
                    return Err(format!("it holds the value {value:.6}, {what}").into());
                }
                let next = self.labels.len() as u32;
                last = (value, *self.indices.entry(value as i64).or_insert(next));
                self.labels.extend((last.1 == next).then_some(value as i64));
            }
            self.voxels.push(last.1);
        }
        Ok(())
    }
}
