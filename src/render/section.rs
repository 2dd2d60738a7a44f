//! Paints the cells' sections on the plane of the cut.

use glam::{Vec2, Vec3, Vec3Swizzles};

use super::camera::Cut;
use super::raster::{Sample, Surface, TRIANGLES};
use crate::geometry::WALL;

/// Where a row of samples passes from one label to another.
#[derive(Clone, Copy)]
struct Crossing {
    x: f32,
    left: u32,
    right: u32,
}

pub fn fill(surface: &Surface, cut: Cut, samples: &mut [Sample]) {
    for (y, (mut crossings, row)) in
        crossings(surface, cut).into_iter().zip(samples.chunks_mut(surface.side)).enumerate()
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
                for (x, sample) in
                    row.iter_mut().enumerate().take(pair[1].x.ceil() as usize).skip(pair[0].x.ceil() as usize)
                {
                    *sample = Sample::new(label, cut.depth(x as f32, y as f32), cut.normal, true);
                }
            }
        }
    }
}

/// For each row of samples.
fn crossings(surface: &Surface, cut: Cut) -> Vec<Vec<Crossing>> {
    let mut rows = vec![Vec::new(); surface.side];
    for face in surface.faces {
        let corners = surface.corners(face);
        for (from, to) in TRIANGLES.into_iter().filter_map(|triangle| trace(triangle.map(|at| corners[at]), cut)) {
            let (top, bottom, left, right) =
                if from.y < to.y { (from, to, face.cell, face.other) } else { (to, from, face.other, face.cell) };
            for (y, row) in rows.iter_mut().enumerate().take(bottom.y.ceil() as usize).skip(top.y.ceil() as usize) {
                row.push(Crossing {
                    x: top.x + (bottom.x - top.x) * (y as f32 - top.y) / (bottom.y - top.y),
                    left,
                    right,
                });
            }
        }
    }
    rows
}

/// The segment in which a triangle meets the plane: from where its outline comes out in front, to where it goes behind.
fn trace(corners: [Vec3; 3], cut: Cut) -> Option<(Vec2, Vec2)> {
    let behind = corners.map(|corner| corner.z - cut.depth(corner.x, corner.y));
    // Always from the back corner, so that both triangles of an edge get the same point.
    let meet = |back: usize, front: usize| {
        let is_crossed = behind[back] >= 0.0 && behind[front] < 0.0;
        is_crossed.then(|| corners[back].xy().lerp(corners[front].xy(), behind[back] / (behind[back] - behind[front])))
    };
    (0..3).find_map(|at| meet(at, (at + 1) % 3)).zip((0..3).find_map(|at| meet((at + 1) % 3, at)))
}
