//! Keeps edges between `min_edge` and `max_edge` (section 3.1). Its twin is `remodel.wgsl`.

use super::hoop::{Hoop, Vertex};
use super::rules::Rules;
use crate::geometry::polygon;

/// A full list of vertices grows by its length over this. Doubling would waste much of a large
/// tissue's memory.
const GROWTH_DIVISOR: usize = 8;
/// The fewest vertices of a hoop that is searched for twists.
const MIN_UNTWISTED_VERTICES: usize = 5;

/// Splits a hoop's long edges and merges its short ones, in one pass from the closing edge on. An
/// edge that a later merge puts out of range waits for the next step.
pub fn remodel(hoop: &mut Hoop, rules: &Rules) {
    let mut from = hoop.vertices.len() - 1;
    let mut to = 0;
    while to < hoop.vertices.len() {
        let start = hoop.vertices[from];
        let end = hoop.vertices[to];
        let square = start.position.distance_squared(end.position);
        if !hoop.is_out_of_range(square, rules) {
            from = to;
            to += 1;
            continue;
        }
        if square > rules.max_edge.powi(2) {
            let vertices = &mut hoop.vertices;
            let middle = halfway(start, end);
            vertices[from].weight = middle.weight;
            if vertices.len() == vertices.capacity() {
                vertices.reserve_exact(vertices.len() / GROWTH_DIVISOR + 1);
            }
            vertices.insert(to, middle);
            from += usize::from(to == 0);
        } else {
            merge(&mut hoop.vertices, from, to);
            from -= usize::from(to == 0);
        }
    }
    hoop.area = polygon::area(&hoop.corners());
}

/// Merges each edge whose two neighbors have crossed, and returns whether there was one.
///
/// A vertex does not feel its neighbors' edges, so contact cannot keep a sharp corner from folding
/// over.
pub fn untwist(hoop: &mut Hoop) -> bool {
    let vertices = &mut hoop.vertices;
    let first_count = vertices.len();
    while let count @ MIN_UNTWISTED_VERTICES.. = vertices.len() {
        let edge =
            |from: usize| vertices[(from + 1) % count].position - vertices[from % count].position;
        let is_twisted = |&from: &usize| {
            let [back, own, ahead] = [from + count - 1, from, from + 1].map(edge);
            let turn = back.perp_dot(ahead);
            // Rounding alone would decide along a straight side.
            back.dot(own).min(own.dot(ahead)) < 0.0
                && [ahead.perp_dot(own), own.perp_dot(back)]
                    .iter()
                    .all(|part| part * turn > 0.0 && part.abs() < turn.abs())
        };
        let Some(from) = (0..count).find(is_twisted) else {
            break;
        };
        merge(vertices, from, (from + 1) % count);
    }
    let has_changed = vertices.len() < first_count;
    if has_changed {
        hoop.area = polygon::area(&hoop.corners());
    }
    has_changed
}

fn halfway(start: Vertex, end: Vertex) -> Vertex {
    let position = start.position.midpoint(end.position);
    let velocity = start.velocity.midpoint(end.velocity);
    Vertex {
        position,
        velocity,
        weight: start.weight / 2.0,
    }
}

/// Replaces an edge by its midpoint. Each adjoining edge gains half of the edge's weight.
fn merge(vertices: &mut Vec<Vertex>, from: usize, to: usize) {
    let middle = halfway(vertices[from], vertices[to]);
    let before = from.checked_sub(1).unwrap_or(vertices.len() - 1);
    vertices[before].weight += middle.weight;
    vertices[from] = Vertex {
        weight: middle.weight + vertices[to].weight,
        ..middle
    };
    vertices.remove(to);
}
