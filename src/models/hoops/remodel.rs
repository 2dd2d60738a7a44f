//! Keeps edges between `min_edge` and `max_edge` (section 3.1). Its twin is `remodel.wgsl`.

use super::hoop::{Hoop, Vertex};
use super::rules::Rules;
use crate::geometry::polygon;

/// One pass, from the closing edge on. An edge that a later merge spoils waits for the next step.
pub fn remodel(hoop: &mut Hoop, rules: &Rules) {
    let (mut from, mut to) = (hoop.vertices.len() - 1, 0);
    while to < hoop.vertices.len() {
        let (start, end) = (hoop.vertices[from], hoop.vertices[to]);
        let square = start.position.distance_squared(end.position);
        if !hoop.rejects(square, rules) {
            (from, to) = (to, to + 1);
            continue;
        }
        let (vertices, half) = (&mut hoop.vertices, start.weight / 2.0);
        let (position, velocity) = (start.position.midpoint(end.position), start.velocity.midpoint(end.velocity));
        if square > rules.max_edge.powi(2) {
            vertices[from].weight = half;
            // Doubling would waste much of a large tissue's memory.
            if vertices.len() == vertices.capacity() {
                vertices.reserve_exact(vertices.len() / 8 + 1);
            }
            vertices.insert(to, Vertex { position, velocity, weight: half });
            from += usize::from(to == 0);
        } else {
            let before = from.checked_sub(1).unwrap_or(vertices.len() - 1);
            vertices[before].weight += half;
            vertices[from] = Vertex { position, velocity, weight: end.weight + half };
            vertices.remove(to);
            from -= usize::from(to == 0);
        }
    }
    hoop.area = polygon::area(&hoop.corners());
}
