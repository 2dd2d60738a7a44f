//! Draws the outer faces of a mesh. What is inside shows only in the section.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use glam::{Vec3, Vec3A, Vec3Swizzles};

use super::band::{Band, LANES, Layer, columns};
use super::camera::{Camera, Cut};
use crate::geometry::{Mesh, WALL};

/// The corners of a face's two halves.
pub const TRIANGLES: [[usize; 3]; 2] = [[0, 1, 2], [0, 2, 3]];

/// A point of an outer face, on screen.
struct Point {
    place: Vec3,
    /// The unit normal of the surface.
    normal: Vec3,
    /// The one cell whose faces meet here. It is 0 at a crease, where the surface has no normal.
    cell: u32,
}

/// An outer face that is turned toward the viewer, with one half at least.
#[derive(Clone, Copy)]
struct Quad {
    /// Indices into [`Surface::points`].
    corners: [u32; 4],
    cell: u32,
}

/// The faces that cells have toward the medium and the walls, on screen.
pub struct Surface {
    points: Vec<Point>,
    quads: Vec<Quad>,
}

/// Twice the area of a triangle on screen. It is negative if the triangle is turned toward the viewer.
#[inline(always)]
fn signed_area([a, b, c]: [Vec3; 3]) -> f32 {
    (b - a).xy().perp_dot((c - a).xy())
}

fn flat_normal([a, b, c, d]: [Vec3; 4]) -> Vec3 {
    (c - a).cross(d - b)
}

impl Surface {
    /// Puts the outer faces of a mesh on screen.
    pub fn new(mesh: &Mesh, camera: &Camera) -> Self {
        let mut points = Vec::new();
        let mut quads = Vec::new();
        // For each point of the mesh: its index in `points` plus one, or 0 if it is not there.
        let mut numbers = vec![0; mesh.points.len()];
        let outer = mesh
            .faces
            .iter()
            .filter(|face| matches!(face.other, 0 | WALL));
        for face in outer {
            let mut corners = face.corners;
            let mut places = [Vec3::ZERO; 4];
            for (corner, place) in corners.iter_mut().zip(&mut places) {
                let number = &mut numbers[*corner as usize];
                if *number == 0 {
                    points.push(Point {
                        place: camera.project(mesh.points[*corner as usize]),
                        normal: Vec3::ZERO,
                        cell: face.cell,
                    });
                    *number = points.len() as u32;
                }
                *corner = *number - 1;
                *place = points[*corner as usize].place;
            }
            let normal = flat_normal(places);
            for corner in corners {
                let point = &mut points[corner as usize];
                point.normal += normal;
                // The edges of the domain are creases too, so walls are shaded flat.
                if point.cell != face.cell || face.other == WALL {
                    point.cell = 0;
                }
            }
            let is_front =
                |[a, b, c]: [usize; 3]| signed_area([places[a], places[b], places[c]]) < 0.0;
            if TRIANGLES.into_iter().any(is_front) {
                let cell = face.cell;
                quads.push(Quad { corners, cell });
            }
        }
        for point in &mut points {
            point.normal = point.normal.normalize_or_zero();
        }
        Self { points, quads }
    }

    /// The part of the surface that is behind a cut, or all of it.
    pub fn behind(&self, cut: Option<Cut>) -> Shown<'_> {
        let is_behind = |place: &Vec3| cut.is_none_or(|cut| cut.distance_behind(*place) >= 0.0);
        let is_shown = |quad: &&Quad| self.places(quad).iter().any(is_behind);
        Shown {
            surface: self,
            quads: self.quads.iter().filter(is_shown).copied().collect(),
            cut,
        }
    }

    #[inline(always)]
    fn places(&self, quad: &Quad) -> [Vec3; 4] {
        let place = |at: usize| self.points[quad.corners[at] as usize].place;
        [place(0), place(1), place(2), place(3)]
    }

    /// The normal at each corner of a quad. A corner at a crease gets the mean of the others'.
    #[inline(always)]
    fn normals(&self, quad: &Quad) -> [Vec3; 4] {
        let point = |at: usize| &self.points[quad.corners[at] as usize];
        let points = [point(0), point(1), point(2), point(3)];
        let mut normals = [Vec3::ZERO; 4];
        for (normal, point) in normals.iter_mut().zip(points) {
            *normal = point.normal;
        }
        if points.iter().any(|point| point.cell == 0) {
            let smooth = points.iter().filter(|point| point.cell != 0);
            let mean = smooth
                .map(|point| point.normal)
                .sum::<Vec3>()
                .try_normalize();
            let mean = mean.unwrap_or_else(|| flat_normal(self.places(quad)).normalize_or_zero());
            for (normal, point) in normals.iter_mut().zip(points) {
                if point.cell == 0 {
                    *normal = mean;
                }
            }
        }
        normals
    }
}

/// The quads of a surface that one panel shows.
pub struct Shown<'a> {
    surface: &'a Surface,
    quads: Vec<Quad>,
    cut: Option<Cut>,
}

/// The corners of the box around some places.
#[inline(always)]
fn bounds(places: &[Vec3]) -> [Vec3A; 2] {
    let mut low = Vec3A::MAX;
    let mut high = Vec3A::MIN;
    for &place in places {
        low = low.min(place.into());
        high = high.max(place.into());
    }
    [low, high]
}

impl Layer for Shown<'_> {
    fn count(&self) -> usize {
        self.quads.len()
    }

    fn extent(&self, index: usize) -> [f32; 2] {
        let [low, high] = bounds(&self.surface.places(&self.quads[index]));
        [low.y, high.y]
    }

    fn draw(&self, indices: &[u32], band: &mut Band) {
        dispatch!(Level::new(), simd => {
            for &index in indices {
                self.draw_quad(simd, &self.quads[index as usize], band);
            }
        });
    }
}

impl Shown<'_> {
    #[inline(always)]
    fn draw_quad<S: Simd>(&self, simd: S, quad: &Quad, band: &mut Band) {
        let mut places = self.surface.places(quad);
        for place in &mut places {
            *place *= Vec3::new(band.zoom, band.zoom, 1.0);
        }
        let [low, high] = bounds(&places);
        if band.rows_within(low.y, high.y).is_empty()
            || band.columns_within(low.x, high.x).is_empty()
        {
            return;
        }
        let normals = self.surface.normals(quad);
        for [a, b, c] in TRIANGLES {
            let triangle = [places[a], places[b], places[c]];
            if signed_area(triangle) < 0.0 {
                let normals = [normals[a], normals[b], normals[c]];
                self.draw_triangle(simd, quad.cell, triangle, normals, band);
            }
        }
    }

    #[inline(always)]
    fn draw_triangle<S: Simd>(
        &self,
        simd: S,
        label: u32,
        [a, b, c]: [Vec3; 3],
        [normal_a, normal_b, normal_c]: [Vec3; 3],
        band: &mut Band,
    ) {
        let [low, high] = bounds(&[a, b, c]);
        let rows = band.rows_within(low.y, high.y);
        for left in band.columns_within(low.x, high.x).step_by(LANES) {
            let x = columns(simd, left);
            let across = [-x + a.x, -x + b.x, -x + c.x];
            for row in rows.clone() {
                let y = row as f32;
                let down = [a.y - y, b.y - y, c.y - y];
                // Two triangles get the same number, but for its sign, along their common edge, so none leaves a crack.
                let weight_a = across[2] * down[1] - across[1] * down[2];
                let weight_b = across[0] * down[2] - across[2] * down[0];
                let weight_c = across[1] * down[0] - across[0] * down[1];
                let is_inside = weight_a.min(weight_b).min(weight_c).simd_ge(0.0);
                if is_inside.all_false() {
                    continue;
                }
                let weights = [weight_a, weight_b, weight_c];
                let depths = weighted(weights, [a.z, b.z, c.z]) / (weight_a + weight_b + weight_c);
                let index = band.index(left, row);
                let mut is_seen = is_inside & band.would_see(index, depths);
                if let Some(cut) = self.cut {
                    is_seen &= depths.simd_ge(cut.zoomed(band.zoom).depth(x, y));
                }
                if is_seen.any_true() {
                    let normals = [
                        weighted(weights, [normal_a.x, normal_b.x, normal_c.x]),
                        weighted(weights, [normal_a.y, normal_b.y, normal_c.y]),
                        weighted(weights, [normal_a.z, normal_b.z, normal_c.z]),
                    ];
                    band.show(index, is_seen, label, depths, normals);
                }
            }
        }
    }
}

/// The sum of the values at a triangle's corners, each times its weight.
#[inline(always)]
fn weighted<S: Simd>(weights: [f32x8<S>; 3], values: [f32; 3]) -> f32x8<S> {
    weights[0] * values[0] + weights[1] * values[1] + weights[2] * values[2]
}
