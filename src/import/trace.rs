//! Traces the outline of a cell of a flat segmentation.
//!
//! The outline is a contour of the cell's blurred indicator, a little above one half. The indicators add up to at
//! most 1, so no two contours cross, and none crosses itself. Outlines can, where their edges cut a contour's bends.

use std::collections::BTreeMap;

use glam::{DVec2, USizeVec2, USizeVec3};

use super::segmentation::Segmentation;
use crate::geometry::polygon;

/// The value of the blurred indicator on the outline, in each try. Its excess over one half leaves a gap between cells
/// that touch.
const LEVELS: [f64; 6] = [0.54, 0.58, 0.63, 0.69, 0.76, 0.84];
/// The try in which the outline is the contour of the pixels themselves.
pub const LAST_TRY: usize = LEVELS.len();
/// The most passes of the blur along an axis.
const MAX_PASSES: f64 = 64.0;
/// The empty pixels around a cell, into which its blur spreads. That is two standard deviations of the widest blur.
const PADDING: usize = 12;
/// A blurred outline that keeps no more than this share of the cell's area is rejected.
const MIN_AREA_SHARE: f64 = 0.5;
/// The shares of the wanted edge length that are tried in turn, until the outline does not cross itself.
const EDGE_SHARES: [f64; 3] = [1.0, 0.5, 0.25];
/// The fewest corners of a resampled outline.
const MIN_CORNERS: f64 = 10.0;

/// The counterclockwise outline of a cell, with edges of about `edge_length` or less. `blur` is the standard deviation of
/// the blur, as a length. A later `attempt` lies further inside. Returns `None` if every outline crosses itself.
pub fn outline(
    image: &Segmentation,
    cell: usize,
    blur: f64,
    edge_length: f64,
    attempt: usize,
) -> Option<Vec<DVec2>> {
    let Some(&level) = LEVELS.get(attempt) else {
        return largest_contour(image, cell, USizeVec2::ZERO, LEVELS[0])
            .filter(|contour| polygon::is_sound(contour));
    };
    let traced = |passes| sound_outline(largest_contour(image, cell, passes, level)?, edge_length);
    let pixel = image.grid.spacing().truncate();
    // A pass of [1, 2, 1] adds a variance of half a pixel squared.
    let passes = (2.0 * (blur / pixel).powf(2.0))
        .round()
        .clamp(DVec2::ONE, DVec2::splat(MAX_PASSES))
        .as_usizevec2();
    if let Some(blurred) = traced(passes)
        && polygon::area(&blurred) > MIN_AREA_SHARE * image.volume(cell)
    {
        return Some(blurred);
    }
    // Blurring wipes out a thin cell, which then keeps the steps of its pixels.
    traced(USizeVec2::ZERO)
}

/// The contour at this level that has the largest area, after so many `passes` of the blur.
fn largest_contour(
    image: &Segmentation,
    cell: usize,
    passes: USizeVec2,
    level: f64,
) -> Option<Vec<DVec2>> {
    let mut indicator = Indicator::new(image, cell, level);
    indicator.blur(passes);
    let contours = indicator.contours().into_iter();
    contours.max_by(|a, b| polygon::area(a).total_cmp(&polygon::area(b)))
}

/// A contour, resampled if it then stays sound.
fn sound_outline(contour: Vec<DVec2>, edge_length: f64) -> Option<Vec<DVec2>> {
    for share in EDGE_SHARES {
        let corners = resampled(&contour, edge_length * share);
        if polygon::is_sound(&corners) {
            return Some(corners);
        }
    }
    polygon::is_sound(&contour).then_some(contour)
}

/// A picture that is 1 on a cell's pixels and 0 elsewhere, until it is blurred. It covers the cell and [`PADDING`].
struct Indicator {
    /// The pixels, row by row.
    values: Vec<f64>,
    width: usize,
    height: usize,
    /// The image's pixel at which the cell's bounds start.
    first: USizeVec3,
    pixel_size: DVec2,
    /// The value on the contours.
    level: f64,
}

/// A place where a contour passes between two adjacent pixels of an [`Indicator`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Crossing {
    inside: usize,
    outside: usize,
}

impl Indicator {
    fn new(image: &Segmentation, cell: usize, level: f64) -> Self {
        let bounds = image.cells[cell].bounds;
        let shape = bounds.shape();
        let width = shape.x + 2 * PADDING;
        let height = shape.y + 2 * PADDING;
        let mut values = vec![0.0; width * height];
        for (index, pixel) in image.voxels(bounds, USizeVec3::ONE).enumerate() {
            let x = index % shape.x + PADDING;
            let y = index / shape.x + PADDING;
            values[y * width + x] = f64::from(pixel.owner == Some(cell));
        }
        Self {
            values,
            width,
            height,
            first: bounds.first,
            pixel_size: image.grid.spacing().truncate(),
            level,
        }
    }

    /// Applies the filter [1, 2, 1] / 4 so many times along x, and then along y. The outermost pixels stay 0.
    fn blur(&mut self, passes: USizeVec2) {
        for (count, stride) in [(passes.x, 1), (passes.y, self.width)] {
            for _ in 0..count {
                let before = self.values.clone();
                for y in 1..self.height - 1 {
                    for x in 1..self.width - 1 {
                        let at = y * self.width + x;
                        let sum = before[at - stride] + 2.0 * before[at] + before[at + stride];
                        self.values[at] = sum / 4.0;
                    }
                }
            }
        }
    }

    /// The closed curves on which the indicator has its level.
    fn contours(&self) -> Vec<Vec<DVec2>> {
        let mut successors = self.successors();
        let mut contours = Vec::new();
        while let Some((_, mut crossing)) = successors.pop_first() {
            let mut corners = vec![self.position(crossing)];
            while let Some(next) = successors.remove(&crossing) {
                corners.push(self.position(next));
                crossing = next;
            }
            contours.push(corners);
        }
        contours
    }

    /// For each crossing, the next along its contour, by marching squares.
    fn successors(&self) -> BTreeMap<Crossing, Crossing> {
        let is_inside = |at: usize| self.values[at] > self.level;
        let mut successors = BTreeMap::new();
        for y in 0..self.height - 1 {
            for x in 0..self.width - 1 {
                let first = y * self.width + x;
                // The square's pixels, counterclockwise.
                let square = [first, first + 1, first + self.width + 1, first + self.width];
                let pixel = |corner: usize| square[corner % 4];
                for corner in 0..4 {
                    if !is_inside(pixel(corner)) || is_inside(pixel(corner + 1)) {
                        continue;
                    }
                    // The contour leaves the square where the run of inside pixels that ends at `corner` starts.
                    let mut before_run = corner + 3;
                    while is_inside(pixel(before_run)) {
                        before_run -= 1;
                    }
                    let from = Crossing {
                        inside: pixel(corner),
                        outside: pixel(corner + 1),
                    };
                    let to = Crossing {
                        inside: pixel(before_run + 1),
                        outside: pixel(before_run),
                    };
                    successors.insert(from, to);
                }
            }
        }
        successors
    }

    /// Where a crossing lies in the scene, by linear interpolation between its pixels' centers.
    fn position(&self, Crossing { inside, outside }: Crossing) -> DVec2 {
        let center = |at: usize| {
            let x = at % self.width + self.first.x;
            let y = at / self.width + self.first.y;
            DVec2::new(x as f64, y as f64) + 0.5 - PADDING as f64
        };
        let share =
            (self.values[inside] - self.level) / (self.values[inside] - self.values[outside]);
        center(inside).lerp(center(outside), share) * self.pixel_size
    }
}

/// Points at even distances of at most `edge_length` along a polygon.
fn resampled(corners: &[DVec2], edge_length: f64) -> Vec<DVec2> {
    let perimeter = polygon::perimeter(corners);
    let count = (perimeter / edge_length).ceil().max(MIN_CORNERS);
    let mut walked = 0.0;
    let mut points = Vec::new();
    for [from, to] in polygon::edges(corners) {
        let length = from.distance(to);
        let due_by_end = count.min((walked + length) / perimeter * count);
        while (points.len() as f64) < due_by_end {
            let along_polygon = points.len() as f64 * perimeter / count;
            points.push(from.lerp(to, (along_polygon - walked) / length));
        }
        walked += length;
    }
    points
}
