//! Paints the cells' sections on a plane.

use glam::{Vec2, Vec3, Vec3Swizzles};

use super::camera::Cut;
use super::raster::{Sample, Surface, TRIANGLES};
use crate::geometry::{Face, WALL};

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
    x: f32,
    left: u32,
    right: u32,
}

/// Paints the samples that `segments` enclose, in a panel of this `side`. `paint` takes a label and a sample's x and y.
pub fn fill(
    segments: impl Iterator<Item = Segment>,
    side: usize,
    samples: &mut [Sample],
    paint: impl Fn(u32, usize, usize) -> Sample,
) {
    for (y, (mut crossings, row)) in crossings(segments, side)
        .into_iter()
        .zip(samples.chunks_mut(side))
        .enumerate()
    {
        crossings.sort_by(|a, b| a.x.total_cmp(&b.x));
        // Winding numbers stay right where the mesh folds over itself at a crease.
        let mut windings: Vec<(u32, i32)> = Vec::new();
        for pair in crossings.windows(2) {
            for (label, turn) in [(pair[0].left, -1), (pair[0].right, 1)] {
                match windings.iter_mut().find(|(wound, _)| *wound == label) {
                    Some((_, winding)) => *winding += turn,
                    None => windings.push((label, turn)),
                }
            }
            windings.retain(|&(label, winding)| winding != 0 && ![0, WALL].contains(&label));
            if let Some(&(label, _)) = windings.iter().find(|(_, winding)| *winding > 0) {
                for (x, sample) in row
                    .iter_mut()
                    .enumerate()
                    .take(pair[1].x.ceil() as usize)
                    .skip(pair[0].x.ceil() as usize)
                {
                    *sample = paint(label, x, y);
                }
            }
        }
    }
}

/// Where the segments cross each row of samples.
fn crossings(segments: impl Iterator<Item = Segment>, side: usize) -> Vec<Vec<Crossing>> {
    let mut rows = vec![Vec::new(); side];
    for Segment { from, to, face } in segments {
        let (top, bottom, left, right) = if from.y < to.y {
            (from, to, face.other, face.cell)
        } else {
            (to, from, face.cell, face.other)
        };
        for (y, row) in rows
            .iter_mut()
            .enumerate()
            .take(bottom.y.ceil() as usize)
            .skip(top.y.ceil() as usize)
        {
            row.push(Crossing {
                x: top.x + (bottom.x - top.x) * (y as f32 - top.y) / (bottom.y - top.y),
                left,
                right,
            });
        }
    }
    rows
}

/// The segments in which the faces of a surface meet the plane of a cut.
pub fn traces(surface: &Surface, cut: Cut) -> impl Iterator<Item = Segment> {
    surface.faces.iter().flat_map(move |&face| {
        let corners = surface.corners(&face);
        let ends = TRIANGLES
            .into_iter()
            .filter_map(move |triangle| trace(triangle.map(|at| corners[at]), cut));
        ends.map(move |(to, from)| Segment { from, to, face })
    })
}

/// The segment in which a triangle meets the plane: from where its outline comes out in front, to where it goes behind.
fn trace(corners: [Vec3; 3], cut: Cut) -> Option<(Vec2, Vec2)> {
    let behind = corners.map(|corner| corner.z - cut.depth(corner.x, corner.y));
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
