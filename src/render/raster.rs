//! Draws the outer faces of a mesh. What is inside shows only in the section.

use fearless_simd::{Level, dispatch, prelude::*};
use glam::{Vec2, Vec3, Vec3Swizzles};

use super::band::{Band, Layer};
use super::camera::{Camera, Cut};
use super::normals::tilt;
use super::triangle::{self, Corner};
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
struct Quad {
    /// Where its corners are on screen.
    places: [Vec3; 4],
    /// The tilts of their normals.
    tilts: [Vec2; 4],
    cell: u32,
}

/// The faces that cells have toward the medium and the walls, on screen.
pub struct Surface {
    quads: Vec<Quad>,
}

fn flat_normal([a, b, c, d]: [Vec3; 4]) -> Vec3 {
    (c - a).cross(d - b)
}

impl Surface {
    /// Puts the outer faces of a mesh on screen.
    pub fn new(mesh: &Mesh, camera: &Camera) -> Self {
        let mut points = Vec::new();
        let mut front = Vec::new();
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
            let [a, b, c, d] = places;
            let is_front = |b: Vec3, c: Vec3| (b - a).xy().perp_dot((c - a).xy()) < 0.0;
            if is_front(b, c) || is_front(c, d) {
                front.push((corners, face.cell));
            }
        }
        for point in &mut points {
            point.normal = point.normal.normalize_or_zero();
        }
        let quad = |&(corners, cell): &([u32; 4], u32)| {
            Quad::new(corners.map(|corner| &points[corner as usize]), cell)
        };
        Self {
            quads: front.iter().map(quad).collect(),
        }
    }

    /// The part of the surface that is behind a cut.
    pub fn behind(&self, cut: Cut) -> Shown<'_> {
        let is_shown = |quad: &&Quad| {
            quad.places
                .iter()
                .any(|&place| cut.distance_behind(place) >= 0.0)
        };
        Shown {
            quads: self.quads.iter().filter(is_shown).collect(),
            cut,
        }
    }
}

impl Quad {
    /// The face of a cell with these corners. A corner at a crease gets the mean of the others' normals.
    fn new(points: [&Point; 4], cell: u32) -> Self {
        let places = points.map(|point| point.place);
        let is_smooth = |point: &&Point| point.cell != 0;
        let mut at_crease = Vec3::ZERO;
        if !points.iter().all(is_smooth) {
            let sum: Vec3 = points
                .into_iter()
                .filter(is_smooth)
                .map(|point| point.normal)
                .sum();
            at_crease = sum
                .try_normalize()
                .unwrap_or_else(|| flat_normal(places).normalize_or_zero());
        }
        let tilts = points.map(|point| {
            tilt(if is_smooth(&point) {
                point.normal
            } else {
                at_crease
            })
        });
        Self {
            places,
            tilts,
            cell,
        }
    }

    /// The lowest and the highest corner of the box around the quad.
    #[inline(always)]
    fn bounds(&self) -> [Vec2; 2] {
        let [a, b, c, d] = self.places;
        [a.min(b).min(c.min(d)).xy(), a.max(b).max(c.max(d)).xy()]
    }

    #[inline(always)]
    fn draw<S: Simd>(&self, simd: S, cut: Cut, band: &mut Band) {
        let zoom = band.zoom;
        let [low, high] = self.bounds();
        let is_between_samples = |low: f32, high: f32| (low * zoom).ceil() > high * zoom;
        if is_between_samples(low.x, high.x) || is_between_samples(low.y, high.y) {
            return;
        }
        let corner = |at: usize| Corner {
            place: self.places[at].xy() * zoom,
            values: self.tilts[at].extend(self.places[at].z).into(),
        };
        for [a, b, c] in TRIANGLES {
            triangle::draw(
                simd,
                [corner(a), corner(b), corner(c)],
                self.cell,
                cut,
                band,
            );
        }
    }
}

/// The quads of a surface that one panel shows.
pub struct Shown<'a> {
    quads: Vec<&'a Quad>,
    cut: Cut,
}

impl Layer for Shown<'_> {
    fn count(&self) -> usize {
        self.quads.len()
    }

    fn bounds(&self, index: usize) -> [Vec2; 2] {
        self.quads[index].bounds()
    }

    fn draw(&self, indices: &[u32], band: &mut Band) {
        let cut = self.cut.zoomed(band.zoom);
        dispatch!(Level::new(), simd => {
            for &index in indices {
                self.quads[index as usize].draw(simd, cut, band);
            }
        });
    }
}
