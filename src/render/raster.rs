//! Finds what each sample of a panel sees.

use glam::{Vec2, Vec3, Vec3Swizzles};

use super::camera::{Camera, Cut};
use crate::geometry::{Face, Mesh, WALL};

#[derive(Clone, Copy)]
pub struct Sample {
    /// 0 for the background.
    pub label: u32,
    pub depth: f32,
    /// Toward the viewer.
    pub normal: Vec3,
    pub is_cut: bool,
}

/// A mesh on screen.
pub struct Surface<'a> {
    faces: &'a [Face],
    points: Vec<Vec3>,
    /// `None` at a crease, where interfaces meet.
    normals: Vec<Option<Vec3>>,
    side: usize,
}

impl<'a> Surface<'a> {
    pub fn new(mesh: &'a Mesh, camera: &Camera) -> Self {
        let points: Vec<Vec3> = mesh.points.iter().map(|&point| camera.project(point)).collect();
        let mut surface = Self { faces: &mesh.faces, normals: vec![Some(Vec3::ZERO); points.len()], points, side: camera.side };
        let mut sides = vec![None; surface.points.len()];
        for face in &mesh.faces {
            let normal = surface.flat_normal(face);
            for corner in face.corners.map(|corner| corner as usize) {
                // The edges of the domain are creases too, so walls are shaded flat.
                let is_smooth = *sides[corner].get_or_insert((face.cell, face.other)) == (face.cell, face.other) && face.other != WALL;
                surface.normals[corner] = surface.normals[corner].filter(|_| is_smooth).map(|sum| sum + normal);
            }
        }
        surface
    }

    fn corners(&self, face: &Face) -> [Vec3; 4] {
        face.corners.map(|corner| self.points[corner as usize])
    }

    fn flat_normal(&self, face: &Face) -> Vec3 {
        let [a, b, c, d] = self.corners(face);
        (c - a).cross(d - b)
    }

    fn corner_normals(&self, face: &Face) -> [Vec3; 4] {
        let smooth = face.corners.map(|corner| self.normals[corner as usize].map(Vec3::normalize_or_zero));
        let at_crease = smooth.iter().flatten().sum::<Vec3>().try_normalize().unwrap_or_else(|| self.flat_normal(face).normalize_or_zero());
        smooth.map(|normal| normal.unwrap_or(at_crease))
    }

    pub fn draw(&self, cut: Option<Cut>) -> Vec<Sample> {
        let background = Sample { label: 0, depth: f32::MAX, normal: Vec3::NEG_Z, is_cut: false };
        let mut samples = vec![background; self.side * self.side];
        // Without a cut, nothing inside can be seen.
        for face in self.faces.iter().filter(|face| cut.is_some() || [0, WALL].contains(&face.other)) {
            let corners = self.corners(face);
            if cut.is_some_and(|cut| corners.iter().all(|corner| corner.z < cut.depth(corner.x, corner.y))) {
                continue;
            }
            let normals = self.corner_normals(face);
            for triangle in [[0, 1, 2], [0, 2, 3]] {
                self.draw_triangle(face, triangle.map(|at| corners[at]), triangle.map(|at| normals[at]), cut, &mut samples);
            }
        }
        if let Some(cut) = cut {
            for (index, sample) in samples.iter_mut().enumerate().filter(|(_, sample)| sample.is_cut) {
                let depth = cut.depth((index % self.side) as f32, (index / self.side) as f32);
                (sample.depth, sample.normal) = (depth, cut.normal);
            }
        }
        samples
    }

    fn draw_triangle(&self, face: &Face, [a, b, c]: [Vec3; 3], normals: [Vec3; 3], cut: Option<Cut>, samples: &mut [Sample]) {
        let area = (b - a).xy().perp_dot((c - a).xy());
        let (near, far) = if area < 0.0 { (face.other, face.cell) } else { (face.cell, face.other) };
        // If a cell lies between the cut and the first face behind it, the sample sees that cell's section.
        let is_inside = ![0, WALL].contains(&near);
        if area == 0.0 || is_inside && cut.is_none() {
            return;
        }
        let low = a.min(b).min(c).xy().ceil().as_usizevec2();
        let high = a.max(b).max(c).xy().as_usizevec2().min(glam::USizeVec2::splat(self.side - 1));
        for (x, y) in (low.y..=high.y).flat_map(|y| (low.x..=high.x).map(move |x| (x, y))) {
            let at = Vec2::new(x as f32, y as f32);
            // Two triangles get the same number, but for its sign, along their common edge, so none leaves a crack.
            let [to_a, to_b, to_c] = [a.xy() - at, b.xy() - at, c.xy() - at];
            let weights = Vec3::new(to_b.perp_dot(to_c), to_c.perp_dot(to_a), to_a.perp_dot(to_b)) * area.signum();
            if weights.min_element() < 0.0 {
                continue;
            }
            let depth = weights.dot(Vec3::new(a.z, b.z, c.z)) / weights.element_sum();
            let sample = &mut samples[y * self.side + x];
            if depth < sample.depth && cut.is_none_or(|cut| depth >= cut.depth(at.x, at.y)) {
                let normal = (normals[0] * weights.x + normals[1] * weights.y + normals[2] * weights.z).normalize_or(Vec3::NEG_Z);
                *sample = Sample { label: if is_inside { near } else { far }, depth, normal, is_cut: is_inside };
            }
        }
    }
}
