//! The surfaces of all cells, with each interface stored once.

use glam::{DVec3, Vec3};

use super::Domain;

/// The label of what lies outside the domain. The medium's is 0.
pub const WALL: u32 = u32::MAX;

/// A quadrilateral, or in 2D a segment, between a cell and one other side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Face {
    /// Indices into the mesh's points, counterclockwise as seen from `other`. In 2D the first two are a segment, with
    /// `cell` on its left.
    pub corners: [u32; 4],
    /// The label of the cell that the face's normal points out of.
    pub cell: u32,
    /// The label of the other side: a lower one than `cell`, or [`WALL`].
    pub other: u32,
}

/// The faces of all cells, over shared points.
#[derive(Debug)]
pub struct Mesh {
    /// The box that the cells are in.
    pub domain: Domain,
    /// The positions of the faces' corners.
    pub points: Vec<Vec3>,
    /// Each piece of an interface, once.
    pub faces: Vec<Face>,
}

impl Mesh {
    /// How many corners a face has: 4, or 2 in 2D.
    pub fn corners_a_face(&self) -> usize {
        if self.domain.dimension == 2 { 2 } else { 4 }
    }

    /// Puts the faces in order of cell and of other side, so that what is written for each face compresses to
    /// almost nothing.
    pub fn group_faces(&mut self) {
        let cells = self.faces.iter().map(|face| face.cell).max().unwrap_or(0) as usize;
        let mut by_other = self.faces.clone();
        // A wall's label wraps around to 0.
        let other = |face: &Face| face.other.wrapping_add(1) as usize;
        sort_by_counting(&self.faces, &mut by_other, cells, other);
        sort_by_counting(&by_other, &mut self.faces, cells, |face| face.cell as usize);
    }

    /// The positions of a face's corners.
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

/// Copies faces in order of a key, which is at most `max_key`. Faces with one key keep their order.
fn sort_by_counting(from: &[Face], to: &mut [Face], max_key: usize, key: impl Fn(&Face) -> usize) {
    let mut places = vec![0; max_key + 2];
    for face in from {
        places[key(face) + 1] += 1;
    }
    for key in 0..max_key {
        places[key + 1] += places[key];
    }
    for face in from {
        let place = &mut places[key(face)];
        to[*place] = *face;
        *place += 1;
    }
}
