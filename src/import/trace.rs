//! Traces the outline of a cell of a flat segmentation.
//!
//! The outline is a contour of the cell's blurred indicator, a little above one half. The indicators add up to at
//! most 1, so no two outlines cross, and a contour never crosses itself.

use std::collections::BTreeMap;

use glam::{DVec2, USizeVec3};

use super::segmentation::Segmentation;
use crate::geometry::polygon;

const LEVEL: f64 = 0.54;

/// Counterclockwise, with edges of at most `spacing`. `blur` is a length.
pub fn outline(image: &Segmentation, cell: usize, blur: f64, spacing: f64) -> Option<Vec<DVec2>> {
    let pixel = image.grid.spacing().truncate();
    // A pass of [1, 2, 1] adds a variance of half a pixel squared.
    let passes = (2.0 * (blur / pixel).powf(2.0))
        .round()
        .clamp(DVec2::ONE, DVec2::splat(64.0))
        .as_usizevec2();
    let own = image.volume(cell);
    let loop_area = |corners: &Vec<DVec2>| polygon::area(corners);
    // Blurring wipes out a thin cell, which then keeps its steps.
    [passes.into(), [0; 2]].into_iter().find_map(|passes| {
        let longest = contours(image, cell, passes)
            .into_iter()
            .max_by(|a, b| loop_area(a).total_cmp(&loop_area(b)))?;
        let finer = [1.0, 0.5, 0.25]
            .into_iter()
            .map(|share| resampled(&longest, spacing * share));
        let sound = finer
            .chain([longest.clone()])
            .find(|corners| polygon::is_sound(corners));
        sound.filter(|corners| passes == [0; 2] || loop_area(corners) > 0.5 * own)
    })
}

/// By marching squares.
fn contours(image: &Segmentation, cell: usize, passes: [usize; 2]) -> Vec<Vec<DVec2>> {
    const PAD: usize = 12;
    let [low, high] = image.cells[cell].bounds;
    let [width, height] = [0, 1].map(|axis| high[axis] - low[axis] + 1 + 2 * PAD);
    let mut field = vec![0.0; width * height];
    let inner = width - 2 * PAD;
    for (index, (_, owner)) in image.voxels([low, high], USizeVec3::ONE).enumerate() {
        field[(index / inner + PAD) * width + index % inner + PAD] =
            f64::from(owner as usize == cell + 1);
    }
    for stride in std::iter::repeat_n(1, passes[0]).chain(std::iter::repeat_n(width, passes[1])) {
        let before = field.clone();
        for at in (1..height - 1).flat_map(|y| y * width + 1..(y + 1) * width - 1) {
            field[at] = (before[at - stride] + 2.0 * before[at] + before[at + stride]) / 4.0;
        }
    }

    // A crossing is named by the pixels inside and outside it.
    let mut next = BTreeMap::new();
    let is_in = |at: usize| field[at] > LEVEL;
    for first in (0..height - 1).flat_map(|y| y * width..(y + 1) * width - 1) {
        let square = [first, first + 1, first + width + 1, first + width];
        for exit in (0..4).filter(|&side| is_in(square[side]) && !is_in(square[(side + 1) % 4])) {
            let mut entries = (1..4)
                .map(|back| (exit + 4 - back) % 4)
                .filter(|&side| !is_in(square[side]));
            let entry = entries.next().unwrap_or(exit);
            next.insert(
                [square[exit], square[(exit + 1) % 4]],
                [square[(entry + 1) % 4], square[entry]],
            );
        }
    }
    let center = |at: usize| {
        DVec2::new((at % width + low.x) as f64, (at / width + low.y) as f64) + 0.5 - PAD as f64
    };
    let mut contours = Vec::new();
    while let Some((&start, _)) = next.first_key_value() {
        let crossings =
            std::iter::successors(next.remove(&start), |crossing| next.remove(crossing));
        let place = |[inside, outside]: [usize; 2]| {
            let share = (field[inside] - LEVEL) / (field[inside] - field[outside]);
            center(inside).lerp(center(outside), share) * image.grid.spacing().truncate()
        };
        contours.push(crossings.map(place).collect());
    }
    contours
}

/// At even distances along it.
fn resampled(corners: &[DVec2], spacing: f64) -> Vec<DVec2> {
    let perimeter = polygon::perimeter(corners);
    let count = (perimeter / spacing).ceil().max(10.0);
    let mut walked = 0.0;
    let mut points = Vec::new();
    for [from, to] in polygon::edges(corners) {
        let length = from.distance(to);
        while (points.len() as f64) < count.min((walked + length) / perimeter * count) {
            points.push(from.lerp(
                to,
                (points.len() as f64 * perimeter / count - walked) / length,
            ));
        }
        walked += length;
    }
    points
}
