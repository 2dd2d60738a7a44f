//! Which regions of an image of boundaries are no cells, but the outside of the tissue or a frame around the image.

use super::pieces::Pieces;
use super::{Outside, Report};

/// A region at the edge is outside if it is this many times as large as the median inner cell, and larger than any.
const OUTSIDE_SIZE: f64 = 8.0;
/// It is outside, too, if it runs along the edge for so many times the median inner cell's width.
const OUTSIDE_LENGTH: f64 = 10.0;
/// A region earns a warning from this many times the median inner cell's size, if it stands out.
const DOUBTFUL_SIZE: f64 = 3.0;
/// It stands out if it is this many times as large as any other inner region.
const DOUBTFUL_LEAD: f64 = 2.0;
/// From this many times the median, it earns one in any case.
const VAST_SIZE: f64 = 15.0;

/// How each piece lies at the image's edge.
struct Edge {
    /// Whether the piece fills a whole row or column of what the image has around its tissue.
    is_margin: Vec<bool>,
    /// The piece's voxels on the rim of what is left within that margin.
    on_rim: Vec<usize>,
    /// All voxels of that rim.
    rim: usize,
}

impl Edge {
    /// Peels off the rows and columns that are of one piece. The top and the bottom of a stack are no edge, since those
    /// of a thin one cut through its cells.
    fn of(pieces: &Pieces) -> Self {
        let [width, height, depth] = pieces.lattice.shape;
        let mut ranges = [0..width, 0..height];
        let mut is_margin = vec![false; pieces.all.len()];
        let side = |ranges: &[std::ops::Range<usize>; 2], axis: usize, is_last: bool| {
            let mut ranges = ranges.clone();
            let at = if is_last {
                ranges[axis].end - 1
            } else {
                ranges[axis].start
            };
            ranges[axis] = at..at + 1;
            let [xs, ys] = ranges;
            let rows =
                (0..depth).flat_map(move |z| ys.clone().map(move |y| (z * height + y) * width));
            rows.flat_map(move |row| xs.clone().map(move |x| pieces.of_voxel[row + x] as usize))
        };
        let sides = [(0, false), (0, true), (1, false), (1, true)];
        let mut has_peeled = true;
        while std::mem::take(&mut has_peeled) {
            for (axis, is_last) in sides {
                let mut along = side(&ranges, axis, is_last);
                if let Some(first) = along.next()
                    && ranges[axis].len() > 1
                    && along.all(|piece| piece == first)
                {
                    is_margin[first] = true;
                    has_peeled = true;
                    if is_last {
                        ranges[axis].end -= 1;
                    } else {
                        ranges[axis].start += 1;
                    }
                }
            }
        }
        // A cell that is peeled to its end is one that fills a row of a sheet with no margin.
        if ranges.iter().any(|range| range.len() == 1) {
            ranges = [0..width, 0..height];
            is_margin.fill(false);
        }
        let mut on_rim = vec![0; pieces.all.len()];
        for piece in sides
            .into_iter()
            .flat_map(|(axis, is_last)| side(&ranges, axis, is_last))
        {
            on_rim[piece] += 1;
        }
        Self {
            is_margin,
            rim: on_rim.iter().sum(),
            on_rim,
        }
    }
}

/// The piece of a label image that runs all round its edge, if one does.
pub fn frame(pieces: &Pieces) -> Option<usize> {
    let [width, height, _] = pieces.lattice.shape;
    let is_on_rim = |&voxel: &usize| {
        let at = pieces.lattice.place(voxel);
        at.x == 0 || at.y == 0 || at.x + 1 == width || at.y + 1 == height
    };
    let mut rim = (0..pieces.of_voxel.len()).filter(is_on_rim);
    rim.all(|voxel| pieces.of_voxel[voxel] == 0).then_some(0)
}

/// Chooses the outside among the `regions`, which are indices of pieces, and reports on it.
pub fn find(pieces: &Pieces, regions: &[usize], rule: Outside, report: &mut Report) -> Vec<usize> {
    if rule == Outside::None || pieces.lattice.wraps {
        return Vec::new();
    }
    let Edge {
        is_margin,
        on_rim,
        rim,
    } = Edge::of(pieces);
    let is_at_edge = |region: usize| is_margin[region] || on_rim[region] > 0;
    let size = |region: usize| pieces.all[region].voxels as f64;
    let inner = regions
        .iter()
        .copied()
        .filter(|&region| !is_at_edge(region));
    let mut inner_sizes: Vec<f64> = inner.map(size).collect();
    inner_sizes.sort_by(f64::total_cmp);
    let median = inner_sizes
        .get(inner_sizes.len() / 2)
        .copied()
        .unwrap_or(f64::INFINITY);
    let largest = inner_sizes.last().copied().unwrap_or(f64::INFINITY);
    let depth = pieces.lattice.shape[2] as f64;
    let width = if depth == 1.0 {
        median.sqrt()
    } else {
        median.cbrt()
    };

    let is_outside = |&region: &usize| {
        let is_vast = size(region) > (OUTSIDE_SIZE * median).max(largest)
            || on_rim[region] as f64 / depth > OUTSIDE_LENGTH * width
            || 2 * on_rim[region] > rim && median.is_finite();
        is_margin[region] || is_at_edge(region) && (is_vast || rule == Outside::Edge)
    };
    let (outside, cells): (Vec<usize>, Vec<usize>) =
        regions.iter().partition(|region| is_outside(region));
    if !outside.is_empty() {
        let count = outside.len();
        report.note(format!(
            "Regions at the edge that are outside, and no cells: {count}; `--outside` changes that."
        ));
    }
    let first_place = |region: usize| {
        let bounds = pieces.all[region].bounds;
        let middle = (bounds.first + bounds.last) / 2;
        format!("around x = {}, y = {} pixels", middle.x, middle.y)
    };
    let largest_of = |is_edge: bool| {
        let among = cells
            .iter()
            .copied()
            .filter(|&region| is_at_edge(region) == is_edge);
        let found = among.max_by_key(|&region| pieces.all[region].voxels)?;
        let rival = inner_sizes.iter().rev().nth(usize::from(!is_edge))?;
        let usual = (DOUBTFUL_LEAD * rival).clamp(DOUBTFUL_SIZE * median, VAST_SIZE * median);
        (size(found) > usual).then(|| (size(found) / median, first_place(found)))
    };
    if let Some((factor, place)) = largest_of(true) {
        report.doubt(format!(
            "a region at the edge, {place}, is {factor:.0} times as large as most cells, and was taken for one: if it \
             is outside the tissue, `--outside edge` leaves out all that touch the edge"
        ));
    }
    if let Some((factor, place)) = largest_of(false) {
        report.doubt(format!(
            "the region {place} is {factor:.0} times as large as most cells, and was taken for one: if it is a lumen, \
             paint it with the lines' value; if the small ones are noise, raise `--min-voxels`"
        ));
    }
    outside
}
