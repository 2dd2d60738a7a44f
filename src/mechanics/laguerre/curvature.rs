//! ∫ n dσ and ∫ |κ| n dσ over each interface, which are all that surface forces need.

use glam::DVec3;
use rayon::prelude::*;

use super::cell::Cell;
use super::tessellation::Contact;
use crate::geometry::{Face, Field, Grid, Mesh, WALL};

/// The step of the central differences of the normal, in a voxel's shortest sides.
const DIFFERENCE_STEP: f64 = 0.25;

/// An interface, or a part of one. The normal n points out of `cell`.
pub struct Facet {
    /// The label of the cell.
    pub cell: u32,
    /// The label of the other side: a lower one than `cell`, or [`WALL`].
    pub other: u32,
    /// The area vector ∫ n dσ (L^(d−1)).
    pub area: DVec3,
    /// The mean of the principal curvatures, without its sign (1/L).
    pub curvature: f64,
}

/// A facet for each contact, for cells that are all weighted spheres. Every interface is then a
/// piece of a sphere, so κ is uniform over it, and ∫ n dσ is exactly the sum of the voxel faces'
/// normals.
pub fn of_spheres(cells: &[Cell], contacts: &[Contact], grid: &Grid) -> Vec<Facet> {
    let face_areas = grid.voxel_volume() / grid.spacing();
    let facet = |&Contact { cell, other, faces }: &Contact| {
        let net_faces = |axis: usize| f64::from(faces[2 * axis + 1]) - f64::from(faces[2 * axis]);
        let own = &cells[cell as usize - 1];
        // The medium and the wall have a scale and a potential of 0.
        let neighbor = cells.get((other as usize).wrapping_sub(1));
        let scale = neighbor.map_or(0.0, |neighbor| neighbor.cost.scale);
        let potential = neighbor.map_or(0.0, |neighbor| neighbor.potential);
        let distance = neighbor.map_or(0.0, |neighbor| {
            let between = own.cost.seed - neighbor.cost.seed;
            grid.domain.nearest_image(between).length()
        });
        let contrast = own.cost.scale - scale;
        let square =
            own.cost.scale * scale * distance * distance + contrast * (own.potential - potential);
        let curvature = if square > 0.0 {
            contrast.abs() / square.sqrt()
        } else {
            0.0
        };
        Facet {
            cell,
            other,
            area: DVec3::from_array([0, 1, 2].map(net_faces)) * face_areas,
            curvature,
        }
    };
    contacts.iter().map(facet).collect()
}

/// A facet for each face. κ is how fast the true normal turns across the face's middle, which,
/// unlike the angles between faces, has none of the grid's noise.
pub fn of_mesh(mesh: &Mesh, field: &impl Field, grid: &Grid) -> Vec<Facet> {
    let dimension = grid.domain.dimension;
    let sides = grid.spacing().to_array();
    let shortest_side = sides[..dimension].iter().copied().fold(f64::MAX, f64::min);
    let step = DIFFERENCE_STEP * shortest_side;
    let facet = |face: &Face| {
        let normal =
            |point| (field(face.cell, point).1 - field(face.other, point).1).normalize_or_zero();
        let middle = mesh.corners(face).into_iter().sum::<DVec3>() / 4.0;
        let turn = |axis: usize| {
            let aside = DVec3::AXES[axis] * step;
            (normal(middle + aside) - normal(middle - aside))[axis] / (2.0 * step)
        };
        let divergence: f64 = if face.other == WALL {
            0.0
        } else {
            (0..dimension).map(turn).sum()
        };
        let curvature = divergence.abs() / (dimension - 1) as f64;
        Facet {
            cell: face.cell,
            other: face.other,
            area: mesh.area_vector(face),
            curvature,
        }
    };
    mesh.faces.par_iter().map(facet).collect()
}
