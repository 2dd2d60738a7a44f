//! Puts hoops that lie together next to each other in memory, and divides them into chunks.

use std::ops::Range;

use glam::DVec2;

use super::super::hoop::Hoop;
use crate::geometry::polygon;

/// The fewest vertices to aim for in a chunk. Fewer are not worth a thread.
const MIN_CHUNK_VERTICES: usize = 600;
/// The most vertices to aim for in a chunk. More would leave cores idle.
const MAX_CHUNK_VERTICES: usize = 16_000;
/// The number of chunks to aim for, within those bounds.
const CHUNKS: usize = 16;

/// Orders items so that neighbors in space are near in the list. It halves them again and again,
/// across the longer side of their bounds.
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
        items.sort_by(|(a, _), (b, _)| a[axis].total_cmp(&b[axis]));
        let (first, second) = items.split_at_mut(middle);
        halve(first);
        halve(second);
    }
}

/// Divides sorted hoops into chunks. Each chunk is one of the sort's halves, and so is compact.
pub fn chunks(hoops: &[Hoop]) -> impl Iterator<Item = Range<usize>> {
    let vertices = |range: &Range<usize>| {
        hoops[range.clone()]
            .iter()
            .map(|hoop| hoop.vertices.len())
            .sum::<usize>()
    };
    let mut pending = Vec::from_iter(std::iter::once(0..hoops.len()));
    let goal = (vertices(&pending[0]) / CHUNKS).clamp(MIN_CHUNK_VERTICES, MAX_CHUNK_VERTICES);
    std::iter::from_fn(move || {
        let mut range = pending.pop()?;
        while range.len() > 1 && 2 * vertices(&range) > 3 * goal {
            let middle = range.start + range.len() / 2;
            pending.push(middle..range.end);
            range.end = middle;
        }
        Some(range)
    })
}
