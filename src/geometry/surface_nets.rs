//! Multi-label SurfaceNets (Gibson 1998; Frisken 2022).
//!
//! Every voxel corner that touches two labels gets one vertex, and every voxel face between two labels one quad.
//! Neighbors thus share their interface, and each cell's surface is closed, however the vertices are then moved.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::corners::{self, Plane, Quad};
use super::smoothing::{self, Field};
use super::{Face, Grid, Labels, Mesh, Sight};

/// A slab's mesh. Its last points are the first of the next slab.
pub struct Piece {
    /// The slab's points and faces.
    pub mesh: Mesh,
    /// How many of the last points are also the next slab's first.
    shared: usize,
}

impl FromIterator<Piece> for Option<Mesh> {
    fn from_iter<I: IntoIterator<Item = Piece>>(pieces: I) -> Self {
        let joined = pieces.into_iter().reduce(
            |Piece {
                 mesh: mut whole,
                 shared,
             },
             next| {
                whole.points.truncate(whole.points.len() - shared);
                let moved = |face: &Face| Face {
                    corners: face
                        .corners
                        .map(|corner| corner + whole.points.len() as u32),
                    ..*face
                };
                whole.faces.extend(next.mesh.faces.iter().map(moved));
                whole.points.extend(next.mesh.points);
                Piece {
                    mesh: whole,
                    shared: next.shared,
                }
            },
        );
        joined.map(|piece| piece.mesh)
    }
}

/// Meshes the interfaces in the layers `slab`.
///
/// `field` is the function whose argmin the labels are. It says where between the voxels the interfaces run. Each slab
/// is smoothed with enough of its surroundings to come out as it would in one piece.
///
/// Faces that the `sight` does not need are left out, so cells are closed only with [`Sight::ALL`].
pub fn surface_nets(
    grid: &Grid,
    labels: &Labels,
    field: &impl Field,
    slab: Range<usize>,
    sight: &Sight,
) -> Piece {
    let count = if grid.domain.dimension == 2 {
        1
    } else {
        grid.shape[2] + 1
    };
    let is_last = slab.end == grid.shape[2];
    let end = count.min(slab.end + 1);
    let first = slab.start.saturating_sub(smoothing::SWEEPS);
    let planes = corners::scan(
        grid,
        labels,
        first..count.min(end + smoothing::SWEEPS),
        sight,
    );
    let own = slab.start - first..end - first;
    let points = smoothing::place(grid, &planes, own.clone(), field);

    let planes = &planes[own];
    let mut starts = vec![0];
    for plane in planes {
        starts.push(starts[starts.len() - 1] + plane.vertices.len() as u32);
    }
    // The faces of the top plane are the next slab's.
    let with_faces = planes.len() - usize::from(!is_last);
    let faces_of = |index: usize| {
        let quads = &planes[index].quads;
        let mut faces = Vec::with_capacity(quads.len());
        dispatch!(Level::new(), _ => {
            for quad in quads {
                faces.extend(face(grid, quad, &planes[index..], &starts[index..]));
            }
        });
        faces
    };
    let faces: Vec<Vec<Face>> = (0..with_faces).into_par_iter().map(faces_of).collect();
    Piece {
        shared: points.len() - starts[with_faces] as usize,
        mesh: Mesh {
            domain: grid.domain,
            points,
            faces: faces.concat(),
        },
    }
}

/// The face of a quad of the first of `planes`, unless a corner was left out. `starts` holds each plane's first point.
#[inline(always)]
fn face(grid: &Grid, quad: &Quad, planes: &[Plane], starts: &[u32]) -> Option<Face> {
    /// The steps from a quad's lowest corner to each of its corners, by the axis that it lies across.
    static STEPS: [[[usize; 3]; 4]; 3] = [
        [[0, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]],
        [[0, 0, 0], [0, 0, 1], [1, 0, 1], [1, 0, 0]],
        [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]],
    ];
    /// In 2D a face is a segment, stored there and back.
    static FLAT_STEPS: [[[usize; 3]; 4]; 2] = [
        [[0, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 0]],
        [[1, 0, 0], [0, 0, 0], [0, 0, 0], [1, 0, 0]],
    ];
    let steps = match grid.domain.dimension {
        2 => &FLAT_STEPS[usize::from(quad.axis)],
        _ => &STEPS[usize::from(quad.axis)],
    };
    let mut corners = [0; 4];
    for (at, &[x, y, z]) in steps.iter().enumerate() {
        let number = planes[z].number(usize::from(quad.x) + x, usize::from(quad.y) + y);
        corners[at ^ usize::from(!quad.is_upward)] = starts[z] + number.checked_sub(1)?;
    }
    Some(Face {
        corners,
        cell: quad.cell,
        other: quad.other,
    })
}
