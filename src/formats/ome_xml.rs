//! The images that the header of an OME-TIFF lists, and the page that holds each of their planes.

use roxmltree::{Document, Node};

use super::axes::{Axis, Role};
use super::calibration::{Calibration, parse_length};
use super::pixels::Result;
use super::tiff_images::TiffImage;

/// The most planes that a header may list, so that a damaged one cannot ask for all memory.
const MAX_PLANES: usize = 1 << 22;

fn children<'a, 'x>(node: Node<'a, 'x>, name: &str) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children()
        .filter(move |child| child.tag_name().name() == name)
}

fn count(node: Node, name: &str) -> Option<usize> {
    node.attribute(name)?.trim().parse().ok()
}

/// Reads the header of a file with so many pages. One whose header is in another file lists no image.
pub fn images(text: &str, pages: usize) -> Result<Vec<TiffImage>> {
    let document = Document::parse(text.trim_matches(['\0', ' ', '\n', '\u{feff}']))
        .map_err(|cause| format!("its OME header is damaged: {cause}"))?;
    let root = document.root_element();
    let mut images = Vec::new();
    let mut planes_before = 0;
    for image in children(root, "Image") {
        let Some(pixels) = children(image, "Pixels").next() else {
            continue;
        };
        let axes = axes(pixels);
        let planes = axes
            .iter()
            .map(|axis| axis.length)
            .fold(1, usize::saturating_mul);
        if planes > MAX_PLANES - planes_before {
            return Err(format!("its OME header lists more than {MAX_PLANES} planes").into());
        }
        let mut map = vec![None; planes];
        if children(pixels, "TiffData").next().is_none() {
            map = (planes_before..planes_before + planes).map(Some).collect();
        }
        for data in children(pixels, "TiffData") {
            // A plane of another file names that file's UUID.
            let uuid = children(data, "UUID").next().and_then(|uuid| uuid.text());
            if uuid
                .zip(root.attribute("UUID"))
                .is_none_or(|(of_plane, own)| of_plane.trim() == own)
            {
                follow(data, &axes, pages, &mut map);
            }
        }
        planes_before += planes;
        images.push(TiffImage {
            name: image.attribute("Name").map(String::from),
            axes,
            pages: map,
            calibration: calibration(pixels),
        });
    }
    Ok(images)
}

/// The axes of an image's planes, from the slowest to the fastest.
fn axes(pixels: Node) -> Vec<Axis> {
    let channel = children(pixels, "Channel").next();
    let samples = channel.and_then(|channel| count(channel, "SamplesPerPixel"));
    let order = pixels.attribute("DimensionOrder").unwrap_or("XYZCT");
    let axis = |letter: char| {
        let role = Role::of_letter(letter).filter(|role| !matches!(role, Role::X | Role::Y))?;
        let mut length = count(pixels, &format!("Size{letter}")).unwrap_or(1);
        if role == Role::Channel {
            length /= samples.unwrap_or(1).max(1);
        }
        Some(Axis::named(role, length.max(1)))
    };
    order.chars().rev().filter_map(axis).take(3).collect()
}

/// Notes the pages of the run of planes that one `TiffData` element describes.
fn follow(data: Node, axes: &[Axis], pages: usize, map: &mut [Option<usize>]) {
    let mut first_plane = 0_usize;
    for axis in axes {
        let name = match axis.role {
            Some(Role::Time) => "FirstT",
            Some(Role::Channel) => "FirstC",
            _ => "FirstZ",
        };
        let index = count(data, name).unwrap_or(0);
        if index >= axis.length {
            return;
        }
        first_plane = first_plane * axis.length + index;
    }
    let first_page = count(data, "IFD");
    let usual_count = if first_page.is_some() { 1 } else { pages };
    let planes = count(data, "PlaneCount").unwrap_or(usual_count);
    let own_pages = (first_page.unwrap_or(0)..pages).take(planes);
    for (entry, page) in map[first_plane..].iter_mut().zip(own_pages) {
        *entry = Some(page);
    }
}

fn calibration(pixels: Node) -> Option<Calibration> {
    Calibration::of_sides(['X', 'Y', 'Z'].map(|axis| {
        let length = parse_length(pixels.attribute(&*format!("PhysicalSize{axis}"))?)?;
        let unit = pixels.attribute(&*format!("PhysicalSize{axis}Unit"));
        Some((length, unit.unwrap_or("um")))
    }))
}
