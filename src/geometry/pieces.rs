//! The connected pieces of each label.

use glam::DVec3;

use super::labels::Run;
use super::{Forest, Labels};

/// Voxels of one label that hang together, by faces, edges or corners.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    /// The label.
    pub label: u32,
    /// The number of voxels.
    pub voxels: usize,
    /// The center of the voxel that is nearest to the label's point.
    pub nearest: DVec3,
}

/// The runs of some cells, row by row.
struct Rows {
    runs: Vec<Run>,
    /// Where each row starts in `runs`, and where the last ends.
    starts: Vec<usize>,
}

impl Rows {
    fn new(labels: &Labels, is_wanted: &[bool]) -> Self {
        let [_, height, depth] = labels.grid.shape;
        let mut runs = Vec::new();
        let mut starts = vec![0; height * depth + 1];
        for z in 0..depth {
            labels.visit_runs(z, |y, run| {
                if is_wanted[run.label as usize] {
                    starts[z * height + y + 1] += 1;
                    runs.push(run);
                }
            });
        }
        for row in 1..starts.len() {
            starts[row] += starts[row - 1];
        }
        Self { runs, starts }
    }

    /// Joins the runs of one label that touch between two rows. `period` is the width if x wraps.
    fn join(&self, rows: [usize; 2], period: Option<u16>, forest: &mut Forest) {
        let [own, theirs] = rows.map(|row| self.starts[row]..self.starts[row + 1]);
        if own.is_empty() || theirs.is_empty() {
            return;
        }
        let mut join = |a: usize, b: usize| {
            if self.runs[a].label == self.runs[b].label {
                forest.join(a, b);
            }
        };
        let mut first = theirs.start;
        for index in own.clone() {
            let run = self.runs[index];
            while first < theirs.end && self.runs[first].end < run.start {
                first += 1;
            }
            for other in (first..theirs.end).take_while(|&other| self.runs[other].start <= run.end)
            {
                join(index, other);
            }
        }
        for (head, tail) in [(own.start, theirs.end - 1), (theirs.start, own.end - 1)] {
            if self.runs[head].start == 0 && Some(self.runs[tail].end) == period {
                join(head, tail);
            }
        }
    }
}

impl Labels {
    /// The pieces of each cell whose label `is_wanted`, in order of label. `point_of` gives a label's point.
    pub fn pieces(&self, is_wanted: &[bool], point_of: impl Fn(u32) -> DVec3) -> Vec<Piece> {
        if !is_wanted.contains(&true) {
            return Vec::new();
        }
        let rows = Rows::new(self, is_wanted);
        let mut forest = self.joined(&rows);
        let grid = &self.grid;
        let spacing = grid.spacing();
        let mut pieces: Vec<Piece> = Vec::new();
        // Where the piece of each run that is a root is in `pieces`.
        let mut places = vec![0; rows.runs.len()];
        for (row, &[first, end]) in rows.starts.array_windows().enumerate() {
            for index in first..end {
                let Run { label, start, end } = rows.runs[index];
                let point = point_of(label);
                let x = grid
                    .voxel(point)
                    .x
                    .round()
                    .clamp(start.into(), (end - 1).into());
                let voxel = DVec3::new(
                    x,
                    (row % grid.shape[1]) as f64,
                    (row / grid.shape[1]) as f64,
                );
                let nearest = ((voxel + 0.5) * spacing).min(grid.domain.size);
                let root = forest.root(index);
                if root == index {
                    places[index] = pieces.len() as u32;
                    pieces.push(Piece {
                        label,
                        voxels: 0,
                        nearest,
                    });
                }
                let piece = &mut pieces[places[root] as usize];
                piece.voxels += usize::from(end - start);
                let distance = |to: DVec3| grid.domain.nearest_image(to - point).length_squared();
                if distance(nearest) < distance(piece.nearest) {
                    piece.nearest = nearest;
                }
            }
        }
        pieces.sort_by_key(|piece| piece.label);
        pieces
    }

    /// The runs, joined wherever two of one label touch.
    fn joined(&self, rows: &Rows) -> Forest {
        let [width, height, depth] = self.grid.shape;
        let periodic = self.grid.domain.periodic;
        let period = periodic[0].then_some(width as u16);
        let moved = |axis: usize, from: usize, by: isize| {
            let side = self.grid.shape[axis] as isize;
            let to = from as isize + by;
            (periodic[axis] || (0..side).contains(&to)).then(|| to.rem_euclid(side) as usize)
        };
        let mut forest = Forest::new(rows.runs.len());
        for row in (0..height * depth).filter(|&row| rows.starts[row] < rows.starts[row + 1]) {
            for (by_y, by_z) in [(0, 0), (1, 0), (-1, 1), (0, 1), (1, 1)] {
                if let Some(y) = moved(1, row % height, by_y)
                    && let Some(z) = moved(2, row / height, by_z)
                {
                    rows.join([row, z * height + y], period, &mut forest);
                }
            }
        }
        forest
    }
}
