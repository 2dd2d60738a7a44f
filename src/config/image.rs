//! Images that a scene stretches over its domain, as a field or as a shape.

use std::sync::Arc;

use super::key::Key;
use super::{Context, Section};
use crate::error::{Diagnostic, brief};
use crate::formats::input_image;
use crate::geometry::{Domain, Image, Solid};

/// The share of a mask's pixels that may be of other values than its two, as where a brush has soft
/// edges.
const MAX_GRAY_SHARE: f64 = 0.05;
/// A pixel is gray if it is further from both extremes than their difference over this.
const GRAY_MARGIN_DIVISOR: f64 = 50.0;
/// Pixels whose sides differ by more than this share are visibly not square.
const MAX_STRETCH: f64 = 0.02;

/// The keys of any image.
pub const KEYS: &[Key] = &[FILE, FLIP_Y];
/// The further keys of an image that is a shape.
pub const SOLID_KEYS: &[Key] = &[THRESHOLD, INVERT];

const FILE: Key = Key::text(
    "file",
    "For an image: a PNG or TIFF file, which is stretched over the domain.",
)
.required("\"mask.png\"");
const FLIP_Y: Key = Key::flag(
    "flip_y",
    "For an image: whether its first row is at the top of the domain, and not at y = 0.",
)
.default_flag(false);
const THRESHOLD: Key = Key::number(
    "threshold",
    "For an image: the shape is the pixels above this value. An image with many grays, or with \
     labels, needs it.",
)
.derived("halfway from darkest to brightest")
.dimension("the pixels'");
const INVERT: Key = Key::flag(
    "invert",
    "For an image: whether the shape is the dark pixels instead.",
)
.default_flag(false);

/// Reads the image that a section names, and warns if the domain would stretch it.
pub fn read(
    section: &mut Section,
    context: &mut Context,
    domain: &Domain,
) -> Result<Image, Diagnostic> {
    if domain.is_open() {
        let error = section
            .place
            .error("an image is stretched over the domain's box, and this scene has none");
        return Err(error.help("give a formula or a geometric shape instead"));
    }
    let is_flipped = section.flag(&FLIP_Y)?;
    let node = section.value(&FILE)?;
    let extension = if node.text()?.to_lowercase().ends_with(".png") {
        "png"
    } else {
        "tif"
    };
    let input = context.read_file(
        node,
        &format!("image-{}.{extension}", context.inputs.len() + 1),
    )?;
    let (shape, mut values) = input_image::read(&input.bytes).map_err(|cause| {
        let message = format!("cannot read {}: {cause}", input.path.display());
        let help = "images must be whole PNG or TIFF files of one channel, \
                    packed with deflate, LZW or not at all";
        node.place.error(message).help(help)
    })?;
    let [width, height, depth] = shape;
    if depth > 1 && domain.dimension == 2 {
        let error = node.place.error(format!(
            "this image has {depth} planes, and the domain is 2D"
        ));
        return Err(error.help("save one plane, or give `domain.size` three lengths"));
    }
    let stretch = domain.size.x / domain.size.y * height as f64 / width as f64;
    if width.min(height) > 1 && stretch.ln().abs() > MAX_STRETCH {
        let warning = node.place.error(format!(
            "this image of {width} × {height} pixels is stretched to fit the domain"
        ));
        let length = brief(domain.size.x * height as f64 / width as f64);
        context.warnings.push(warning.help(format!(
            "for square pixels, make `domain.size` {length} along y"
        )));
    }
    if is_flipped {
        for plane in values.chunks_mut(width * height) {
            // Reversing the plane reverses each row too, which is then undone.
            plane.reverse();
            for row in plane.chunks_mut(width) {
                row.reverse();
            }
        }
    }
    Ok(Image::new(shape, values))
}

/// Reads an image as a shape: the pixels above a threshold.
pub fn read_solid(
    section: &mut Section,
    context: &mut Context,
    domain: &Domain,
) -> Result<Solid, Diagnostic> {
    let image = read(section, context, domain)?;
    let [darkest, brightest] = image.range.map(f64::from);
    let margin = (brightest - darkest) / GRAY_MARGIN_DIVISOR;
    let grays = image
        .values
        .iter()
        .filter(|&&value| (darkest + margin..brightest - margin).contains(&value.into()));
    if !section.has(&THRESHOLD) && grays.count() as f64 > MAX_GRAY_SHARE * image.values.len() as f64
    {
        let message = format!(
            "this image has many values between {} and {}",
            brief(darkest),
            brief(brightest)
        );
        return Err(section
            .place_of(&FILE)
            .error(message)
            .help("give a `threshold`: the shape is what lies above it"));
    }
    let middle = if darkest == brightest {
        0.0
    } else {
        (darkest + brightest) / 2.0
    };
    let threshold = section.number_or(&THRESHOLD, middle)?;
    let is_inverted = section.flag(&INVERT)?;
    let size = domain.size;
    Ok(Solid::Test(Arc::new(move |point| {
        let pixel =
            [0, 1, 2].map(|axis| (point[axis] / size[axis] * image.shape[axis] as f64) as usize);
        (f64::from(image.pixel(pixel)) > threshold) != is_inverted
    })))
}
