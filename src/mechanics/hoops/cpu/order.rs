//! Puts hoops that lie together next to each other in memory, and divides them into chunks.

use std::ops::Range;

use glam::DVec2;

use super::super::hoop::Hoop;
use crate::geometry::polygon;

/// A chunk's vertices. Fewer are not worth a thread, and more would leave cores idle.
const CHUNK_VERTICES: [usize; 2] = [600, 16_000];
/// Within those bounds there are so many chunks.
const CHUNKS: usize = 16;

/// Halves the items again and again, across the longer side of their bounds.
pub fn sort<T>(items: &mut Vec<T>, position: impl Fn(&T) -> DVec2) {
    let mut keyed: Vec<(DVec2, T)> = items
        .drain(..)
        .map(|item| (position(&item), item))
        .collect();
    halve(&mut keyed);
    items.extend(keyed.into_iter().map(|(_, item)| item));
}

fn halve<T>(items: &mut [(DVec2, T)]) {
    if items.len() > 2 {
        let [low, high] = polygon::bounds(items.iter().map(|(position, _)| position));
        let axis = (high - low).max_position();
        let middle = items.len() / 2;
        // Stable, so that the order is the same in every release of Rust.
        items.sort_by(|a, b| a.0[axis].total_cmp(&b.0[axis]));
        let (first, second) = items.split_at_mut(middle);
        halve(first);
        halve(second);
    }
}

/// For sorted hoops. Each chunk is one of the sort's halves, and so compact.
pub fn chunks(hoops: &[Hoop]) -> impl Iterator<Item = Range<usize>> {
    let vertices = |range: &Range<usize>| {
        hoops[range.clone()]
            .iter()
            .map(|hoop| hoop.vertices.len())
            .sum::<usize>()
    };
    let mut pending = Vec::from_iter(std::iter::once(0..hoops.len()));
    let least = (vertices(&pending[0]) / CHUNKS).clamp(CHUNK_VERTICES[0], CHUNK_VERTICES[1]);
    std::iter::from_fn(move || {
        let mut range = pending.pop()?;
        while range.len() > 1 && 2 * vertices(&range) > 3 * least {
            let middle = range.start + range.len() / 2;
            pending.push(middle..range.end);
            range.end = middle;
        }
        Some(range)
    })
}
