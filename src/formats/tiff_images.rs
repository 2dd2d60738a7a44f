//! What ImageJ, OME and tifffile say of a TIFF's pages: which belong to one image, whether they are depths, channels or
//! times, and how large a voxel is.

use serde_json::Value;

use super::axes::{Axis, Role};
use super::calibration::{Calibration, converted, parse_length, unit_name};
use super::ome_xml;
use super::pixels::Result;
use super::tiff_pages::Page;

/// More planes than this in a row are not channels, whatever the file says. tifffile's `imagej=True` calls them so.
const MAX_CHANNELS: usize = 6;

/// One image of a TIFF.
pub struct TiffImage {
    /// The name that the file gives it, if any.
    pub name: Option<String>,
    /// The axes along which its pages lie, from the slowest to the fastest. A page's own axes are not among them.
    pub axes: Vec<Axis>,
    /// The index of the page at each place along those axes, or `None` if that is in another file.
    pub pages: Vec<Option<usize>>,
    /// The size of a voxel, if the file gives it.
    pub calibration: Option<Calibration>,
}

impl TiffImage {
    /// The images that these pages hold, at their full resolution.
    pub fn all(pages: &[Page]) -> Result<Vec<Self>> {
        let description = &pages[0].description;
        if description.contains("<OME") {
            let mut images = ome_xml::images(description, pages.len())?;
            for image in &mut images {
                for page in &mut image.pages {
                    *page = page.filter(|&page| page < pages.len());
                }
                image.calibration = image
                    .calibration
                    .take()
                    .or_else(|| calibration(&pages[0], None, None));
            }
            images.retain(|image| image.first_page().is_some());
            if !images.is_empty() {
                return Ok(images);
            }
        }
        let is_full = |&page: &usize| page == 0 || !pages[page].is_reduced;
        let full: Vec<usize> = (0..pages.len()).filter(is_full).collect();
        let mut images: Vec<Self> = Vec::new();
        let mut rest = &full[..];
        while let Some(&first) = rest.first() {
            let image = Self::next(pages, rest)?;
            rest = &rest[image.pages.len()..];
            let before = images.last().and_then(Self::first_page);
            if !before.is_some_and(|before| pages[first].is_coarser_level_of(&pages[before])) {
                images.push(image);
            }
        }
        Ok(images)
    }

    /// The first page that the image has in this file.
    pub fn first_page(&self) -> Option<usize> {
        self.pages.iter().flatten().next().copied()
    }

    /// These pages, along an axis that nothing names.
    pub fn of_pages(pages: Vec<usize>, calibration: Option<Calibration>) -> Self {
        Self {
            name: None,
            axes: Vec::from_iter((pages.len() > 1).then_some(Axis::unnamed(pages.len()))),
            pages: pages.into_iter().map(Some).collect(),
            calibration,
        }
    }

    /// The image that starts with the first of the pages that are `left`.
    fn next(pages: &[Page], left: &[usize]) -> Result<Self> {
        let first = &pages[left[0]];
        let is_alike = |&&page: &&usize| pages[page].is_like(first);
        let alike = left.iter().take_while(is_alike).count();
        let (axes, stated) = match shape_header(first) {
            Some(header) => shaped(&header, first),
            None if first.description.starts_with("ImageJ=") => imagej(first),
            None => (Vec::new(), None),
        };
        let calibration = stated.or_else(|| calibration(first, None, None));
        let count = axes
            .iter()
            .map(|axis| axis.length)
            .fold(1, usize::saturating_mul);
        if count > alike {
            return Err(
                format!("it lists only {alike} of its planes: save a page for each").into(),
            );
        }
        if count <= 1 && shape_header(first).is_none() {
            let is_undescribed = |&&page: &&usize| shape_header(&pages[page]).is_none();
            let own = left[..alike].iter().take_while(is_undescribed);
            return Ok(Self::of_pages(own.copied().collect(), calibration));
        }
        Ok(Self {
            name: None,
            axes,
            pages: left[..count.max(1)].iter().copied().map(Some).collect(),
            calibration,
        })
    }
}

/// The description with which tifffile starts each array that it saves.
fn shape_header(page: &Page) -> Option<Value> {
    let header: Value = serde_json::from_str(&page.description).ok()?;
    header["shape"].is_array().then_some(header)
}

/// The voxel size, from the file's resolution and the unit and depth that its description gives. With neither of those,
/// the resolution is taken for a printer's and is ignored, unless it is by the centimeter.
fn calibration(page: &Page, unit: Option<&str>, depth: Option<f64>) -> Option<Calibration> {
    let (densities, is_metric) = page.resolution.unwrap_or(([1.0; 2], false));
    let pixel = densities.map(f64::recip);
    let unit = unit.or(is_metric.then_some("um"));
    let scale = unit
        .filter(|_| is_metric)
        .and_then(|unit| converted(1.0, "cm", unit))
        .unwrap_or(1.0);
    let pixel = pixel.map(|side| side * scale);
    (unit.is_some() || depth.is_some()).then(|| Calibration {
        pixel,
        depth,
        unit: unit.and_then(unit_name),
    })
}

/// The axes and the voxel size in an ImageJ description.
fn imagej(page: &Page) -> (Vec<Axis>, Option<Calibration>) {
    let value = |key: &str| {
        let mut lines = page.description.lines();
        lines.find_map(|line| line.strip_prefix(key)?.strip_prefix('='))
    };
    let count = |key: &str| {
        value(key)
            .and_then(|count| count.trim().parse().ok())
            .unwrap_or(1_usize)
    };
    let times = count("frames");
    let channels = count("channels");
    let depths = count("slices").max(count("images") / times.saturating_mul(channels).max(1));
    // ImageJ calls the planes of any plain stack slices, and those of a movie too.
    let is_plain = value("hyperstack").is_none() && value("spacing").is_none();
    let axes = match [times, depths, channels] {
        [1, _, 1] if is_plain => vec![Axis::unnamed(depths)],
        [1, 1, _] if channels > MAX_CHANNELS => vec![Axis::unnamed(channels)],
        _ => {
            let named = [
                (Role::Time, times),
                (Role::Depth, depths),
                (Role::Channel, channels),
            ];
            let long = named.into_iter().filter(|&(_, length)| length > 1);
            long.map(|(role, length)| Axis::named(role, length))
                .collect()
        }
    };

    let in_shared_unit = |length: f64, key: &str| match value(key).zip(value("unit")) {
        Some((own, unit)) => converted(length, own, unit),
        None => Some(length),
    };
    // ImageJ leaves out a spacing of 1.
    let depth = value("spacing")
        .and_then(parse_length)
        .or(value("unit").map(|_| 1.0))
        .and_then(|depth| in_shared_unit(depth, "zunit"));
    let calibration = calibration(page, value("unit"), depth).and_then(|own| {
        let pixel = [own.pixel[0], in_shared_unit(own.pixel[1], "yunit")?];
        Some(Calibration { pixel, ..own })
    });
    (axes, calibration)
}

/// The axes and the voxel size in tifffile's description.
fn shaped(header: &Value, page: &Page) -> (Vec<Axis>, Option<Calibration>) {
    let lengths = header["shape"].as_array().into_iter().flatten();
    let letters = header["axes"].as_str().unwrap_or_default().chars();
    let roles = letters.map(Role::of_letter).chain(std::iter::repeat(None));
    let axis = |(length, role): (&Value, _)| {
        let length = length.as_u64()? as usize;
        Some(Axis { role, length })
    };
    let mut axes: Vec<Axis> = lengths.zip(roles).filter_map(axis).collect();
    // The last axes are those within a page.
    let in_page = page.width * page.height * page.samples;
    let mut dropped = 1_usize;
    while dropped < in_page
        && let Some(axis) = axes.pop()
    {
        dropped = dropped.saturating_mul(axis.length);
    }
    for axis in &mut axes {
        axis.role = axis.role.filter(|role| !matches!(role, Role::X | Role::Y));
    }
    let depth = header["spacing"].as_f64().filter(|&spacing| spacing > 0.0);
    (axes, calibration(page, header["unit"].as_str(), depth))
}
