//! Images of boundaries: finds the value that lies between the cells, and gives its thin parts to them.
//!
//! Both lines and a medium part the cells. They are told apart by the runs of that value along rows and columns: those
//! through lines are short beside those through cells, and about equally long.

use super::pieces::{Pieces, voxels_where};

/// A value may be what parts the cells if it is on one side of this share of the image's changes of value.
const MIN_SHARE_OF_CHANGES: f64 = 0.9;
/// The same in an image of three classes, whose lines may be drawn only where cells touch.
const MIN_SHARE_IN_CLASSES: f64 = 0.3;
/// Lines are at least this many times as long as they are wide, in all. A cell between two others is not.
const MIN_ELONGATION: usize = 8;
/// The longest median run through a thin line, in pixels. A line 3 wide has 4, since most runs are oblique.
const MAX_THIN_RUN: usize = 5;
/// The most that the runs through thin lines are of those through cells.
const MAX_THIN_RATIO: f64 = 0.45;
/// The same for wide lines, such as a classifier's membranes.
const MAX_WIDE_RATIO: f64 = 0.6;
/// Lines have at least this share of the cells' outlines. The gaps in a row of round cells have at most half.
const MIN_SHARE_OF_OUTLINES: f64 = 0.55;
/// From this ratio on, what parts the cells is plainly a medium.
const MEDIUM_RATIO: f64 = 0.9;

/// A value that parts the cells.
pub struct Separator {
    /// The value.
    pub label: i64,
    /// The quartiles of the lengths of its runs from one piece to another.
    quartiles: [usize; 3],
    /// The median length of the runs through the other pieces.
    pub chord: usize,
    /// Of the outlines along which it meets other pieces, the share at which another lies just beyond it.
    narrow_share: f64,
}

/// Consecutive voxels of one piece, along a row or a column.
struct Run {
    piece: u32,
    length: usize,
}

/// Calls `visit` with the runs of each row and each column.
fn visit_runs(pieces: &Pieces, mut visit: impl FnMut(&[Run])) {
    let mut runs: Vec<Run> = Vec::new();
    for line in pieces.lattice.rows_and_columns() {
        runs.clear();
        for piece in line.map(|voxel| pieces.of_voxel[voxel]) {
            match runs.last_mut() {
                Some(run) if run.piece == piece => run.length += 1,
                _ => runs.push(Run { piece, length: 1 }),
            }
        }
        visit(&runs);
    }
}

fn quartiles(lengths: &mut [usize]) -> Option<[usize; 3]> {
    lengths.sort_unstable();
    (!lengths.is_empty()).then(|| [1, 2, 3].map(|quarter| lengths[lengths.len() * quarter / 4]))
}

impl Separator {
    /// The value that parts the cells of an image with so many values, if any does.
    pub fn find(pieces: &Pieces, values: usize) -> Option<Self> {
        let mut changes = 0_usize;
        let mut of_label = rustc_hash::FxHashMap::<i64, usize>::default();
        visit_runs(pieces, |runs| {
            for pair in runs.windows(2) {
                changes += 1;
                for run in pair {
                    *of_label
                        .entry(pieces.all[run.piece as usize].label)
                        .or_default() += 1;
                }
            }
        });
        let share = if values == 3 {
            MIN_SHARE_IN_CLASSES
        } else {
            MIN_SHARE_OF_CHANGES
        };
        let is_common = |(_, count): &(i64, usize)| *count as f64 >= share * changes as f64;
        let candidates = of_label.into_iter().filter(is_common);
        let separators = candidates.filter_map(|(label, _)| Self::measure(pieces, label, false));
        separators.min_by(|a, b| a.ratio().total_cmp(&b.ratio()).then(a.label.cmp(&b.label)))
    }

    /// Measures the runs of a value. Unless the user `is_sure` of it, it must mostly lie between different pieces.
    pub fn measure(pieces: &Pieces, label: i64, is_sure: bool) -> Option<Self> {
        let piece_of = |run: &Run| &pieces.all[run.piece as usize];
        let mut parting = Vec::new();
        let mut enclosed = 0;
        let mut chords = Vec::new();
        let mut outlines = 0;
        visit_runs(pieces, |runs| {
            let is_in_cell =
                |run: &&Run| piece_of(run).label != label && !pieces.is_speck(piece_of(run));
            chords.extend(runs.iter().filter(is_in_cell).map(|run| run.length));
            for [first, second] in runs.array_windows() {
                let meets = |own: &Run, other| piece_of(own).label == label && is_in_cell(&other);
                outlines += usize::from(meets(first, second) || meets(second, first));
            }
            for [before, run, after] in runs.array_windows() {
                if piece_of(run).label == label && is_in_cell(&before) && is_in_cell(&after) {
                    if before.piece == after.piece {
                        enclosed += 1;
                    } else {
                        parting.push(run.length);
                    }
                }
            }
        });
        let own = quartiles(&mut parting)?;
        let [_, chord, _] = quartiles(&mut chords)?;
        let in_plane = parting.len() / pieces.lattice.shape[2];
        let parts = parting.len() > enclosed && in_plane >= MIN_ELONGATION * own[1].min(chord);
        let narrow = parting.partition_point(|&length| length <= 3 * own[1]);
        (is_sure || parts).then_some(Self {
            label,
            quartiles: own,
            chord,
            narrow_share: 2.0 * narrow as f64 / outlines as f64,
        })
    }

    /// About how wide it is, in pixels.
    pub fn width(&self) -> usize {
        self.quartiles[1]
    }

    fn ratio(&self) -> f64 {
        self.width() as f64 / self.chord as f64
    }

    /// The gaps between round cells widen toward their corners, and lines do not. `slack` is for the pixels' steps.
    fn is_even(&self, slack: usize) -> bool {
        self.quartiles[2] <= 2 * self.quartiles[0] + slack
    }

    /// Whether it can only be lines.
    pub fn is_thin(&self) -> bool {
        self.width() <= MAX_THIN_RUN
            && self.ratio() <= MAX_THIN_RATIO
            && self.narrow_share >= MIN_SHARE_OF_OUTLINES
            && self.is_even(usize::from(self.width() <= 2))
    }

    /// Whether it is more like wide lines than like a medium.
    pub fn is_like_lines(&self) -> bool {
        self.ratio() <= MAX_WIDE_RATIO && self.is_even(0)
    }

    /// Whether it can only be a medium.
    pub fn is_plainly_medium(&self) -> bool {
        self.ratio() >= MEDIUM_RATIO
    }

    /// Gives the lines, and the specks between them, to the nearest cells. `ids` has each voxel's cell, or 0. Where the
    /// lines' value is much thicker than they are, as in an outside of that value, it stays medium.
    pub fn fill(&self, pieces: &Pieces, ids: &mut [u32]) {
        let lattice = pieces.lattice;
        let count = ids.len();
        let reach = self.width() + 1;
        let is_line = |voxel: usize| pieces.at(voxel).label == self.label;

        // The thick parts are what a ball of the radius `reach` can cover from within.
        let mut is_thick: Vec<bool> = (0..count).map(is_line).collect();
        let others = voxels_where(count, |voxel| !is_thick[voxel]);
        lattice.spread(others, reach, |_, to| std::mem::take(&mut is_thick[to]));
        let cores = voxels_where(count, |voxel| is_thick[voxel]);
        lattice.spread(cores, reach, |_, to| {
            is_line(to) && !std::mem::replace(&mut is_thick[to], true)
        });

        let is_free = |voxel: usize| {
            !is_thick[voxel] && (is_line(voxel) || pieces.is_speck(pieces.at(voxel)))
        };
        // The limit keeps cells from creeping along a frame, or along a line that leads away from the tissue.
        grow_cells(pieces, ids, 3 * reach, is_free);
    }
}

/// Lets the cells take the voxels that are free and have no cell, up to so many steps away.
pub fn grow_cells(pieces: &Pieces, ids: &mut [u32], steps: usize, is_free: impl Fn(usize) -> bool) {
    let in_cells = voxels_where(ids.len(), |voxel| ids[voxel] != 0);
    pieces.lattice.spread(in_cells, steps, |from, to| {
        let is_taken = ids[to] == 0 && is_free(to);
        if is_taken {
            ids[to] = ids[from];
        }
        is_taken
    });
}
