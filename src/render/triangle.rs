//! Fills a triangle, row by row.

use fearless_simd::{f32x8, i32x8, prelude::*};
use glam::{Vec2, Vec3A};

use super::band::{Band, LANES, counting};
use super::camera::Cut;

/// A triangle with less than this area, in samples, is left out. Its gradients would be mostly rounding.
const MIN_AREA: f32 = 1e-6;

/// A corner of a triangle.
#[derive(Clone, Copy)]
pub struct Corner {
    /// Where it is, in the band's samples.
    pub place: Vec2,
    /// The x and y of the normal's tilt, and then the depth.
    pub values: Vec3A,
}

/// A side of a triangle. It is always taken from its upper end, so that two triangles agree on it and leave no crack.
#[derive(Clone, Copy)]
struct Edge {
    top: Vec2,
    /// Its change in x for each row.
    slope: f32,
}

impl Edge {
    #[inline(always)]
    fn new(top: Vec2, bottom: Vec2) -> Self {
        let slope = (bottom.x - top.x) / (bottom.y - top.y);
        Self { top, slope }
    }

    #[inline(always)]
    fn x_at<S: Simd>(self, ys: f32x8<S>) -> f32x8<S> {
        (ys - self.top.y) * self.slope + self.top.x
    }
}

/// Draws the part behind `cut` of a triangle of the cell `label`, if it is turned toward the viewer.
#[inline(always)]
pub fn draw<S: Simd>(simd: S, [a, b, c]: [Corner; 3], label: u32, cut: Cut, band: &mut Band) {
    let to_b = b.place - a.place;
    let to_c = c.place - a.place;
    let doubled_area = to_b.perp_dot(to_c);
    if doubled_area > -2.0 * MIN_AREA {
        return;
    }
    let rise_b = (b.values - a.values) / doubled_area;
    let rise_c = (c.values - a.values) / doubled_area;
    let along_x = rise_b * to_c.y - rise_c * to_b.y;
    let along_y = rise_c * to_b.x - rise_b * to_c.x;

    let in_order = |p: Vec2, q: Vec2| if p.y <= q.y { [p, q] } else { [q, p] };
    let [upper, lower] = in_order(a.place, b.place);
    let [middle, bottom] = in_order(lower, c.place);
    let [top, middle] = in_order(upper, middle);
    let long = Edge::new(top, bottom);
    let upper = Edge::new(top, middle);
    let lower = Edge::new(middle, bottom);
    let rows = band.rows_within(top.y, bottom.y.next_down());
    for first in rows.clone().step_by(LANES) {
        let ys = counting(simd, first);
        let one = long.x_at(ys);
        let other = ys.simd_lt(middle.y).select(upper.x_at(ys), lower.x_at(ys));
        let starts: i32x8<S> = one.min(other).ceil().max(0.0).to_int();
        let ends: i32x8<S> = one.max(other).ceil().min(band.width as f32).to_int();
        let spans = starts.as_array().iter().zip(ends.as_array());
        for (row, (&start, &end)) in (first..rows.end).zip(spans) {
            let y = row as f32;
            let in_row = a.values + along_y * (y - a.place.y);
            let mut left = start;
            while left < end {
                let x = counting(simd, left);
                let across = x - a.place.x;
                let tilts = [across * along_x.x + in_row.x, across * along_x.y + in_row.y];
                let depths = across * along_x.z + in_row.z;
                let is_there = x.simd_lt(end as f32) & depths.simd_ge(cut.depth(x, y));
                band.show(band.index(left, row), is_there, label, depths, tilts);
                left += LANES as i32;
            }
        }
    }
}
