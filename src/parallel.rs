//! Work over many items, with results that do not depend on the number of threads.

use std::iter::Sum;

use rayon::prelude::*;

/// Fewer items than this are not worth a thread.
pub const GRAIN: usize = 512;

/// Adds `term(0)` to `term(count − 1)`, always in the same groups.
pub fn sum<T: Sum + Send>(count: usize, term: impl Fn(usize) -> T + Sync) -> T {
    let group = |group: usize| {
        (group * GRAIN..count.min((group + 1) * GRAIN))
            .map(&term)
            .sum::<T>()
    };
    (0..count.div_ceil(GRAIN))
        .into_par_iter()
        .map(group)
        .collect::<Vec<T>>()
        .into_iter()
        .sum()
}

/// Lists `item(0)` to `item(count − 1)`.
pub fn map<T: Send>(count: usize, item: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    (0..count)
        .into_par_iter()
        .with_min_len(GRAIN)
        .map(item)
        .collect()
}

/// Calls `update` with each item and its index.
pub fn update<T: Send>(items: &mut [T], update: impl Fn(usize, &mut T) + Sync) {
    let group = |(group, items): (usize, &mut [T])| {
        (group * GRAIN..)
            .zip(items)
            .for_each(|(at, item)| update(at, item))
    };
    items.par_chunks_mut(GRAIN).enumerate().for_each(group);
}

/// The indices below `count` that pass `test`, in rising order.
pub fn find(count: usize, test: impl Fn(usize) -> bool + Sync) -> Vec<usize> {
    let group = |group: usize| {
        (group * GRAIN..count.min((group + 1) * GRAIN))
            .filter(|&at| test(at))
            .collect()
    };
    (0..count.div_ceil(GRAIN))
        .into_par_iter()
        .map(group)
        .collect::<Vec<Vec<usize>>>()
        .concat()
}

/// Reorders `items`, so that item `order[i]` comes to place `i`.
pub fn permute<T: Clone + Send + Sync>(items: &mut Vec<T>, order: &[u32]) {
    *items = map(order.len(), |place| items[order[place] as usize].clone());
}

/// Does what [`permute`] does to the last items, of which `order` has one index for each.
pub fn permute_end<T: Clone + Send + Sync>(items: &mut Vec<T>, order: &[u32]) {
    let first = items.len() - order.len();
    if first == 0 {
        return permute(items, order);
    }
    let mut end = items.split_off(first);
    permute(&mut end, order);
    items.append(&mut end);
}

/// For each item, its place in `order`.
pub fn inverse(order: &[usize]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    for (place, &item) in (0..).zip(order) {
        places[item] = place;
    }
    places
}

/// Like [`update`], for two lists of one length.
pub fn update_both<A: Send, B: Send>(
    first: &mut [A],
    second: &mut [B],
    update: impl Fn(usize, &mut A, &mut B) + Sync,
) {
    let group = |(group, (first, second)): (usize, (&mut [A], &mut [B]))| {
        (group * GRAIN..)
            .zip(first)
            .zip(second)
            .for_each(|((at, first), second)| update(at, first, second));
    };
    first
        .par_chunks_mut(GRAIN)
        .zip(second.par_chunks_mut(GRAIN))
        .enumerate()
        .for_each(group);
}

/// Like [`update`], and returns the indices for which it was true, in order.
pub fn update_and_find<T: Send>(
    items: &mut [T],
    update: impl Fn(usize, &mut T) -> bool + Sync,
) -> Vec<usize> {
    let group = |(group, items): (usize, &mut [T])| {
        let mut found = Vec::new();
        for (at, item) in (group * GRAIN..).zip(items) {
            if update(at, item) {
                found.push(at);
            }
        }
        found
    };
    items
        .par_chunks_mut(GRAIN)
        .enumerate()
        .map(group)
        .collect::<Vec<Vec<usize>>>()
        .concat()
}
