//! A picture of outlines in the plane. It takes in all of them, or else their periodic box.

use glam::DVec2;
use image::RgbImage;

use super::canvas::Canvas;
use super::{Slice, View};
use crate::geometry::{Outline, Outlines, polygon};

const WALL: [u8; 3] = [90; 3];
/// The space around the outlines, as a share of the longer side.
const MARGIN: f64 = 0.02;

/// Draws outlines. `colors` holds one for each.
pub fn picture(
    outlines: &Outlines,
    colors: &[[u8; 3]],
    slice: Option<Slice>,
    view: &View,
) -> RgbImage {
    let corners = outlines.all.iter().flat_map(|outline| &outline.corners);
    let [low, high] = if outlines.all.is_empty() {
        [DVec2::ZERO, DVec2::ONE]
    } else {
        polygon::bounds(corners)
    };
    let margin = MARGIN * (high - low).max_element();
    let mut canvas = Canvas::new(
        outlines
            .period
            .map_or([low - margin, high + margin], |size| [DVec2::ZERO, size]),
        slice,
        view,
    );
    for index in (0..outlines.all.len()).filter(|&index| outlines.is_filled(index)) {
        let color = if outlines.all[index].is_rigid {
            WALL
        } else {
            colors[index]
        };
        for shift in images(&outlines.all[index], outlines.period) {
            canvas.fill(
                outlines
                    .rings(index)
                    .map(|ring| &outlines.all[ring].corners[..]),
                shift,
                color,
            );
        }
    }
    for (outline, &color) in outlines.all.iter().zip(colors) {
        if outline.is_rigid {
            canvas.wall(&outline.corners, WALL);
        } else {
            for shift in images(outline, outlines.period) {
                canvas.outline(&outline.corners, shift, color);
            }
        }
    }
    canvas.finish()
}

/// The shifts that bring some of an outline into the box.
fn images(outline: &Outline, period: Option<DVec2>) -> impl Iterator<Item = DVec2> {
    let boxes = |size: DVec2| {
        polygon::bounds(&outline.corners).map(|corner| (corner / size).floor().as_ivec2())
    };
    let [first, last] = period.map(boxes).unwrap_or_default();
    let size = period.unwrap_or_default();
    (first.y..=last.y)
        .flat_map(move |y| (first.x..=last.x).map(move |x| -DVec2::new(x.into(), y.into()) * size))
}
