//! The surfaces of all cells, with each interface stored once.

use glam::{DVec3, Vec3};

use super::Domain;

/// The label of what lies outside the domain. The medium's is 0.
pub const WALL: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Face {
    /// Counterclockwise as seen from `other`. In 2D the first two are a segment, with `cell` on its left.
    pub corners: [u32; 4],
    pub cell: u32,
    /// A lower label, or [`WALL`].
    pub other: u32,
}

#[derive(Debug)]
pub struct Mesh {
    pub domain: Domain,
    pub points: Vec<Vec3>,
    pub faces: Vec<Face>,
}

impl Mesh {
    pub fn corners_a_face(&self) -> usize {
        if self.domain.dimension == 2 { 2 } else { 4 }
    }

    pub fn corners(&self, face: &Face) -> [DVec3; 4] {
        face.corners
            .map(|corner| self.points[corner as usize].as_dvec3())
    }

    /// The face's area times its unit normal, which points out of its cell.
    pub fn area_vector(&self, face: &Face) -> DVec3 {
        let [a, b, c, d] = self.corners(face);
        if self.domain.dimension == 2 {
            (b - a).cross(DVec3::Z)
        } else {
            (c - a).cross(d - b) / 2.0
        }
    }
}
