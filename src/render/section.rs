//! Paints the cells' sections on a plane.

use glam::{Vec2, Vec3, Vec3Swizzles};

use super::band::{Band, IS_CUT, Layer};
use super::camera::{Camera, Cut};
use super::raster::TRIANGLES;
use crate::geometry::{Face, Mesh, WALL};

/// A face's trace on screen, with its cell on the left as a viewer sees it.
pub struct Segment {
    /// Where the trace starts.
    pub from: Vec2,
    /// Where the trace ends.
    pub to: Vec2,
    /// The face, which has the labels of the two sides.
    pub face: Face,
}

/// Where a row of samples passes from one label to another.
#[derive(Clone, Copy)]
struct Crossing {
    y: i32,
    x: f32,
    left: u32,
    right: u32,
}

/// The cells' sections on a plane, which hide all that was drawn before them.
pub struct Section {
    /// The outlines of the sections.
    pub segments: Vec<Segment>,
    /// The plane.
    pub cut: Cut,
}

impl Section {
    /// The sections of a mesh on a camera's cut.
    pub fn through(mesh: &Mesh, camera: &Camera) -> Self {
        let cut = camera.cut;
        let is_behind = |&point: &Vec3| cut.distance_behind(camera.project(point)) >= 0.0;
        let are_behind: Vec<bool> = mesh.points.iter().map(is_behind).collect();
        let is_crossed = |face: &&Face| {
            let behind = face
                .corners
                .iter()
                .filter(|&&corner| are_behind[corner as usize]);
            (1..face.corners.len()).contains(&behind.count())
        };
        let mut segments = Vec::new();
        for &face in mesh.faces.iter().filter(is_crossed) {
            let corners = face
                .corners
                .map(|corner| camera.project(mesh.points[corner as usize]));
            for triangle in TRIANGLES {
                if let Some((to, from)) = trace(triangle.map(|at| corners[at]), cut) {
                    segments.push(Segment { from, to, face });
                }
            }
        }
        Self { segments, cut }
    }

    /// Where the segments with these indices cross the rows of a band, in order of y and x.
    fn crossings(&self, indices: &[u32], band: &Band) -> Vec<Crossing> {
        let mut crossings = Vec::with_capacity(2 * indices.len());
        for &index in indices {
            let Segment { from, to, face } = self.segments[index as usize];
            let from = from * band.zoom;
            let to = to * band.zoom;
            let (top, bottom, left, right) = if from.y < to.y {
                (from, to, face.other, face.cell)
            } else {
                (to, from, face.cell, face.other)
            };
            // A row through the point where two segments meet crosses only the lower one.
            for y in band.rows_within(top.y, bottom.y.next_down()) {
                crossings.push(Crossing {
                    y,
                    x: top.x + (bottom.x - top.x) * (y as f32 - top.y) / (bottom.y - top.y),
                    left,
                    right,
                });
            }
        }
        crossings.sort_by(|a, b| a.y.cmp(&b.y).then(a.x.total_cmp(&b.x)));
        crossings
    }

    /// Paints the samples of the row `y` from `left` to just before `right`.
    fn paint(&self, label: u32, [left, right]: [f32; 2], y: i32, band: &mut Band) {
        let columns = band.columns_within(left, right.next_down());
        if columns.is_empty() {
            return;
        }
        let cut = self.cut.zoomed(band.zoom);
        let samples = band.index(columns.start, y)..band.index(columns.end, y);
        band.labels[samples.clone()].fill(label | IS_CUT);
        for (step, depth) in band.depths[samples].iter_mut().enumerate() {
            *depth = cut.depth((columns.start + step as i32) as f32, y as f32);
        }
    }
}

impl Layer for Section {
    fn count(&self) -> usize {
        self.segments.len()
    }

    fn bounds(&self, index: usize) -> [Vec2; 2] {
        let Segment { from, to, .. } = self.segments[index];
        [from.min(to), from.max(to)]
    }

    fn draw(&self, indices: &[u32], band: &mut Band) {
        // Winding numbers stay right where the mesh folds over itself at a crease.
        let mut windings: Vec<(u32, i32)> = Vec::new();
        for row in self.crossings(indices, band).chunk_by(|a, b| a.y == b.y) {
            windings.clear();
            for [crossing, next] in row.array_windows() {
                for (label, turn) in [(crossing.left, -1), (crossing.right, 1)] {
                    match windings.iter_mut().find(|(wound, _)| *wound == label) {
                        Some((_, winding)) => *winding += turn,
                        None => windings.push((label, turn)),
                    }
                }
                windings.retain(|&(label, winding)| winding != 0 && ![0, WALL].contains(&label));
                if let Some(&(label, _)) = windings.iter().find(|(_, winding)| *winding > 0) {
                    self.paint(label, [crossing.x, next.x], crossing.y, band);
                }
            }
        }
    }
}

/// The segment in which a triangle meets the plane: from where its outline comes out in front, to where it goes behind.
fn trace(corners: [Vec3; 3], cut: Cut) -> Option<(Vec2, Vec2)> {
    let behind = corners.map(|corner| cut.distance_behind(corner));
    // Always from the back corner, so that both triangles of an edge get the same point.
    let meet = |back: usize, front: usize| {
        let is_crossed = behind[back] >= 0.0 && behind[front] < 0.0;
        is_crossed.then(|| {
            corners[back].xy().lerp(
                corners[front].xy(),
                behind[back] / (behind[back] - behind[front]),
            )
        })
    };
    (0..3)
        .find_map(|at| meet(at, (at + 1) % 3))
        .zip((0..3).find_map(|at| meet((at + 1) % 3, at)))
}
