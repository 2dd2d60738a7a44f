//! PNG and TIFF, whose labels may be colors.

use super::{Choice, LabelImage};
use crate::formats::axes::{Axis, Role, Selection};
use crate::formats::pixels::{self, Plane, Result};
use crate::formats::tiff_images::TiffImage;
use crate::formats::tiff_pages::{Page, Pages};

/// Reads a PNG.
pub fn read_png(bytes: &[u8], choice: &Choice) -> Result<LabelImage> {
    let ([width, height, _], plane) = pixels::read_png(bytes, false)?;
    let layout = Layout::new(Vec::new(), [height, width, plane.channels], false, choice)?;
    layout.read(|_| Ok(&plane))
}

/// Reads the chosen volume of the chosen image in a TIFF.
pub fn read_tiff(bytes: Vec<u8>, choice: &Choice) -> Result<LabelImage> {
    let mut file = Pages::open(bytes)?;
    let mut images = TiffImage::all(&file.pages)?;
    let is_one_asked = choice.is_stack || choice.frame.is_some() || choice.axes.is_some();
    if is_one_asked && choice.dataset.is_none() {
        join_single_planes(&mut images, &file.pages);
    }
    let names = names(&images);
    let chosen = choice.pick_dataset(&names).map_err(|refusal| {
        join_single_planes(&mut images, &file.pages);
        match images.len() {
            1 if names.len() > 1 => {
                format!("{refusal}; or add `--stack` if they are depths").into()
            }
            _ => refusal,
        }
    })?;
    let first = file.pages[images[chosen].first_page().unwrap_or(0)].clone();
    let TiffImage {
        axes,
        pages,
        calibration,
        ..
    } = images.swap_remove(chosen);
    let within_page = [first.height, first.width, first.samples];
    let layout = Layout::new(axes, within_page, first.is_planar, choice)?;
    let mut image = layout.read(|index| {
        let page = pages[index].ok_or(
            "a plane that its header lists is missing, or in another file: open the set in Fiji, and save it as one",
        )?;
        if !file.pages[page].is_like(&first) {
            return Err("its planes differ in size".into());
        }
        Ok(file.read(page)?.0)
    })?;
    // A voxel's depth is as good as a name for that axis.
    image.is_depth_assumed &= calibration
        .as_ref()
        .is_none_or(|own| own.depth.is_none_or(|depth| depth == 1.0));
    image.calibration = calibration;
    Ok(image.named(&names, chosen))
}

/// The names that the file gives its images, if they tell them apart, and else their numbers.
fn names(images: &[TiffImage]) -> Vec<String> {
    let given: Vec<String> = images
        .iter()
        .filter_map(|image| image.name.clone())
        .collect();
    if std::collections::BTreeSet::from_iter(&given).len() == images.len() {
        return given;
    }
    (1..=images.len())
        .map(|number| number.to_string())
        .collect()
}

/// Makes one image of several that are single planes of one size, as a loop that saves frame after frame leaves them.
fn join_single_planes(images: &mut Vec<TiffImage>, pages: &[Page]) {
    let single = |image: &TiffImage| match image.pages[..] {
        [page] => page,
        _ => None,
    };
    if let Some(all) = images.iter().map(single).collect::<Option<Vec<usize>>>()
        && all.len() > 1
        && all.iter().all(|&page| pages[page].is_like(&pages[all[0]]))
    {
        *images = vec![TiffImage::of_pages(all, images[0].calibration.take())];
    }
}

/// The volume that is chosen from some pages.
struct Layout {
    selection: Selection,
    /// The number of axes along which the pages lie. They come first.
    page_axes: usize,
    /// The length of each axis.
    lengths: Vec<usize>,
    /// The axis of a pixel's samples, unless those are taken together as its color.
    sample_axis: Option<usize>,
}

impl Layout {
    /// `axes` are those along which the pages lie.
    fn new(
        mut axes: Vec<Axis>,
        [height, width, samples]: [usize; 3],
        is_planar: bool,
        choice: &Choice,
    ) -> Result<Self> {
        let page_axes = axes.len();
        let mut sample_axis = None;
        if is_planar {
            // tifffile saves a stack of three or four planes so, unless it is told that they are gray.
            sample_axis = Some(axes.len());
            axes.push(Axis::unnamed(samples));
        }
        let rows = axes.len();
        axes.extend([Axis::named(Role::Y, height), Axis::named(Role::X, width)]);
        let has_channels = axes
            .iter()
            .any(|axis| axis.role == Some(Role::Channel) && axis.length > 1);
        let is_named = choice
            .axes
            .as_ref()
            .is_some_and(|letters| !letters.to_lowercase().ends_with('x'));
        if !is_planar && samples > 1 && (is_named || choice.channel.is_some() && !has_channels) {
            sample_axis = Some(axes.len());
            axes.push(Axis::named(Role::Channel, samples));
        }
        let lengths = Vec::from_iter(axes.iter().map(|axis| axis.length));
        let selection = choice.select(axes)?;
        if selection.roles[rows..rows + 2] != [Role::Y, Role::X] {
            return Err(
                "the rows and columns of a picture are y and x: give `--axes` those in that order"
                    .into(),
            );
        }
        Ok(Self {
            selection,
            page_axes,
            lengths,
            sample_axis,
        })
    }

    /// Reads the volume. `page` decodes the page with an index along the pages' axes.
    fn read<P: std::borrow::Borrow<Plane>>(
        &self,
        mut page: impl FnMut(usize) -> Result<P>,
    ) -> Result<LabelImage> {
        let mut image = LabelImage::new(&self.selection)?;
        let mut page_strides = Selection::strides(&self.lengths[..self.page_axes]);
        page_strides.resize(self.lengths.len(), 0);
        let is_samples = |axis| usize::from(Some(axis) == self.sample_axis);
        let sample_strides = Vec::from_iter((0..self.lengths.len()).map(is_samples));
        let [pages, samples] = [page_strides, sample_strides].map(|strides| {
            let first = self.selection.window(&strides).start;
            let offsets = self.selection.offsets(Role::Depth, &strides);
            offsets.into_iter().map(move |offset| first + offset)
        });
        let mut gray_step = None;
        for (index, sample) in pages.zip(samples) {
            let plane = page(index)?;
            let plane = plane.borrow();
            if self.sample_axis.is_some() {
                image.add(
                    plane
                        .samples
                        .iter()
                        .skip(sample)
                        .step_by(plane.channels)
                        .copied(),
                )?;
            } else {
                gray_step = add_colors(&mut image, plane)?;
            }
        }
        if let Some(step) = gray_step {
            image.is_colored = image.labels.iter().any(|label| label % step != 0);
            if !image.is_colored {
                for label in &mut image.labels {
                    *label /= step;
                }
            }
        }
        if image.voxels.len() != image.shape.iter().product::<usize>() {
            return Err("pixels are missing".into());
        }
        Ok(image)
    }
}

/// Adds a plane's pixels, with their colors as labels. Returns the label of the darkest gray, if the plane has colors.
fn add_colors(image: &mut LabelImage, plane: &Plane) -> Result<Option<i64>> {
    if plane.channels >= 3 && plane.bits > 16 {
        return Err("its colors have over 16 bits: choose one with `--channel N`".into());
    }
    let base = 2_f64.powi(plane.bits.into());
    let packed = |colors: &[f64]| colors.iter().fold(0.0, |all, color| all * base + color);
    let label = |(colors, opacity)| if opacity == 0.0 { 0.0 } else { packed(colors) };
    image.add(plane.pixels().map(label))?;
    Ok((plane.channels >= 3).then_some(((base + 1.0) * base + 1.0) as i64))
}
