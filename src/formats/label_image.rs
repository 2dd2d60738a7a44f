//! Reads one volume of whole numbers from a TIFF, PNG or NumPy file.

use rustc_hash::FxHashMap;

use super::input_array::Array;
use super::pixels::{Plane, Result, checked, read_png};
use super::stack_layout::{Axis, Calibration, Layout, unnamed};
use super::tiff_pages::Pages;

/// More planes than this in a row are not channels, whatever the file says. tifffile's `imagej=True` calls them so.
const MAX_CHANNELS: usize = 6;
/// An array's last axis is taken for channels if it is no longer than red, green, blue and alpha.
const MAX_TRAILING_CHANNELS: usize = 4;
/// A little under 2⁵³, beyond which a double cannot tell whole numbers apart.
const MAX_LABEL: f64 = 9e15;

/// Which volume to take, of several. The numbers count from 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct Choice {
    /// The channel to take, if the file has several.
    pub channel: Option<usize>,
    /// The time to take, if the file has several.
    pub frame: Option<usize>,
    /// Whether to take all planes as depths, whatever the file calls them.
    pub is_stack: bool,
}

/// A segmentation: a whole number for each voxel.
#[derive(Default)]
pub struct LabelImage {
    /// The number of voxels along x, y and z.
    pub shape: [usize; 3],
    /// For each voxel, by z, y and x, the index of its label in `labels`.
    pub voxels: Vec<u32>,
    /// The distinct labels, in the order in which they first appear.
    pub labels: Vec<i64>,
    /// The size of a voxel, if the file gives it.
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
    /// Decodes the volume that `choice` names. The file's first bytes tell its format.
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
            if !image.is_colored {
                for label in &mut image.labels {
                    *label /= step;
                }
            }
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
        for plane in planes {
            if pages.is_planar {
                let (page, _) = pages.read(plane / pages.samples)?;
                self.add_plane(&page, Some(plane % pages.samples + 1))?;
            } else {
                let (page, _) = pages.read(plane)?;
                self.add_plane(&page, color)?;
            }
        }
        Ok(())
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
            axes.pop_if(|(length, _)| *length <= MAX_TRAILING_CHANNELS)
        } else {
            None
        };
        let [ref outer @ .., (height, down), (width, across)] = axes[..] else {
            return Err("it has fewer than two axes".into());
        };
        let mut named = unnamed(&outer.iter().map(|(length, _)| *length).collect::<Vec<_>>())?;
        if let Some((length @ 2.., _)) = last {
            for (axis, _) in &mut named {
                if *axis == Axis::Channel {
                    *axis = Axis::Time;
                }
            }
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

    /// Adds a plane's pixels. Their labels are the values of one `channel`, or else their colors.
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
        // Labels come in runs, so the latest one is not looked up again.
        let mut last_value = f64::NAN;
        let mut last_index = 0;
        for value in values {
            if value != last_value {
                if value.is_finite() && value.abs() > MAX_LABEL {
                    return Err(
                        format!("it has labels beyond {MAX_LABEL:e}: number them anew").into(),
                    );
                }
                if value.fract() != 0.0 {
                    let what = "so it is not a segmentation, in which each cell has a whole number of its own";
                    return Err(format!("it holds the value {value:.6}, {what}").into());
                }
                let next = self.labels.len() as u32;
                last_value = value;
                last_index = *self.indices.entry(value as i64).or_insert(next);
                if last_index == next {
                    self.labels.push(value as i64);
                }
            }
            self.voxels.push(last_index);
        }
        Ok(())
    }
}
