//! Sorts items into numbered bins, in a time that is linear in both.

/// Sorts items that each come with their bin, which is below `bins`. Those of one bin keep their order. Returns where each
/// bin starts and then where the last one ends, and the items.
pub fn sort_by_counting<T: Clone + Default>(
    bins: usize,
    items: impl DoubleEndedIterator<Item = (usize, T)> + Clone,
) -> (Vec<u32>, Vec<T>) {
    let mut starts = vec![0; bins + 1];
    for (bin, _) in items.clone() {
        starts[bin] += 1;
    }
    // Each entry is first its bin's end, and comes down to the start as the bin is filled.
    for bin in 1..starts.len() {
        starts[bin] += starts[bin - 1];
    }
    let mut sorted = vec![T::default(); starts[bins] as usize];
    for (bin, item) in items.rev() {
        starts[bin] -= 1;
        sorted[starts[bin] as usize] = item;
    }
    (starts, sorted)
}
