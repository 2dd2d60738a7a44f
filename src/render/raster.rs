//! Finds what each sample of a panel sees.

use glam::{Vec2, Vec3, Vec3Swizzles};

use super::camera::{Camera, Cut};

use crate::geometry::{Face, Mesh, WALL};

/// What is seen at one point of a panel.
#[derive(Clone, Copy)]
pub struct Sample {
    /// The label of the cell that is seen, or 0 for the background.
    pub label: u32,
    /// How far behind the middle of the scene the surface is, in samples.
    pub depth: f32,
    normal: [i16; 3],
    /// Whether the sample shows a section through the cell, and not its surface.
    pub is_cut: bool,
}

impl Sample {
    /// A sample that sees no cell, and lies behind everything.
    pub const BACKGROUND: Self = Self {
        label: 0,
        depth: f32::MAX,
        normal: [0; 3],
        is_cut: false,
    };

    /// A sample that sees the cell `label`, where its surface has this unit normal.
    pub fn new(label: u32, depth: f32, normal: Vec3, is_cut: bool) -> Self {
        Self {
            label,
            depth,
            normal: (normal * f32::from(i16::MAX)).as_i16vec3().to_array(),
            is_cut,
        }
    }

    /// The unit normal of the surface that is seen.
    pub fn normal(&self) -> Vec3 {
        Vec3::from_array(self.normal.map(f32::from)).normalize_or(Vec3::NEG_Z)
    }
}

/// The corners of a face's two halves.
pub const TRIANGLES: [[usize; 3]; 2] = [[0, 1, 2], [0, 2, 3]];

/// Faces that are put on screen at once.
const PART: usize = 1 << 20;

/// A part of a mesh on screen.
pub struct Surface<'a> {
    /// The faces of this part.
    pub faces: &'a [Face],
    /// The index in the mesh of the first of `points`.
    first: usize,
    points: Vec<Vec3>,
    /// The sum of the faces' normals at each point. `None` at a crease, where interfaces meet.
    normals: Vec<Option<Vec3>>,
    side: usize,
}

impl<'a> Surface<'a> {
    /// Projects a mesh, a part at a time. Faces are in order of their lowest vertex, so a run of them needs only a run
    /// of vertices.
    pub fn parts(mesh: &'a Mesh, camera: &Camera) -> impl Iterator<Item = Self> {
        let lowest = |face: &Face| face.corners.into_iter().fold(u32::MAX, u32::min) as usize;
        let span = |face: &Face| face.corners.into_iter().fold(0, u32::max) as usize - lowest(face);
        let reach = mesh.faces.iter().map(span).max().unwrap_or(0);
        mesh.faces.chunks(PART).map(move |faces| {
            let first = lowest(&faces[0]).saturating_sub(reach);
            let last = lowest(&faces[faces.len() - 1]) + reach;
            let [start, end] = [first, last + 1]
                .map(|vertex| mesh.faces.partition_point(|face| lowest(face) < vertex));
            let points = mesh.points[first..]
                .iter()
                .take(last + reach + 1 - first)
                .map(|&point| camera.project(point));
            Self {
                faces,
                first,
                points: points.collect(),
                normals: Vec::new(),
                side: camera.side,
            }
            .smoothed(&mesh.faces[start..end])
        })
    }

    fn smoothed(mut self, faces: &[Face]) -> Self {
        let mut sides = vec![None; self.points.len()];
        self.normals = vec![Some(Vec3::ZERO); self.points.len()];
        for face in faces {
            let normal = self.flat_normal(face);
            for corner in face.corners.map(|corner| corner as usize - self.first) {
                // The edges of the domain are creases too, so walls are shaded flat.
                let is_smooth = *sides[corner].get_or_insert((face.cell, face.other))
                    == (face.cell, face.other)
                    && face.other != WALL;
                self.normals[corner] = self.normals[corner]
                    .filter(|_| is_smooth)
                    .map(|sum| sum + normal);
            }
        }
        self
    }

    /// Where a face's corners are on screen.
    pub fn corners(&self, face: &Face) -> [Vec3; 4] {
        face.corners
            .map(|corner| self.points[corner as usize - self.first])
    }

    fn flat_normal(&self, face: &Face) -> Vec3 {
        let [a, b, c, d] = self.corners(face);
        (c - a).cross(d - b)
    }

    fn corner_normals(&self, face: &Face) -> [Vec3; 4] {
        let smooth = face
            .corners
            .map(|corner| self.normals[corner as usize - self.first].map(Vec3::normalize_or_zero));
        let at_crease = smooth
            .iter()
            .flatten()
            .sum::<Vec3>()
            .try_normalize()
            .unwrap_or_else(|| self.flat_normal(face).normalize_or_zero());
        smooth.map(|normal| normal.unwrap_or(at_crease))
    }

    /// Draws the cells' outer faces into `samples`, leaving out what lies in front of `cut`.
    pub fn draw(&self, cut: Option<Cut>, samples: &mut [Sample]) {
        // What is inside shows only in the section.
        for face in self
            .faces
            .iter()
            .filter(|face| [0, WALL].contains(&face.other))
        {
            let corners = self.corners(face);
            let normals = self.corner_normals(face);
            for triangle in TRIANGLES {
                self.draw_triangle(
                    face.cell,
                    triangle.map(|at| corners[at]),
                    triangle.map(|at| normals[at]),
                    cut,
                    samples,
                );
            }
        }
    }

    fn draw_triangle(
        &self,
        label: u32,
        [a, b, c]: [Vec3; 3],
        normals: [Vec3; 3],
        cut: Option<Cut>,
        samples: &mut [Sample],
    ) {
        let faces_away = (b - a).xy().perp_dot((c - a).xy()) >= 0.0;
        if faces_away {
            return;
        }
        let low = a.min(b).min(c).xy().as_usizevec2();
        let high = a
            .max(b)
            .max(c)
            .xy()
            .as_usizevec2()
            .min(glam::USizeVec2::splat(self.side - 1));
        for y in low.y..high.y + 1 {
            for x in low.x..high.x + 1 {
                let at = Vec2::new(x as f32, y as f32);
                // Two triangles get the same number, but for its sign, along their common edge, so none leaves a crack.
                let [to_a, to_b, to_c] = [a.xy() - at, b.xy() - at, c.xy() - at];
                let weights = Vec3::new(
                    to_c.perp_dot(to_b),
                    to_a.perp_dot(to_c),
                    to_b.perp_dot(to_a),
                );
                if weights.min_element() < 0.0 {
                    continue;
                }
                let depth = weights.dot(Vec3::new(a.z, b.z, c.z)) / weights.element_sum();
                let sample = &mut samples[y * self.side + x];
                if depth < sample.depth && cut.is_none_or(|cut| depth >= cut.depth(at.x, at.y)) {
                    let normal =
                        normals[0] * weights.x + normals[1] * weights.y + normals[2] * weights.z;
                    *sample = Sample::new(label, depth, normal / weights.element_sum(), false);
                }
            }
        }
    }
}
