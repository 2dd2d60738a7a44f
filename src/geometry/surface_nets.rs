//! Multi-label SurfaceNets (Gibson 1998; Frisken 2022).
//!
//! Every voxel corner that touches two labels gets one vertex, and every voxel face between two labels one quad.
//! Neighbors thus share their interface, and each cell's surface is closed, however the vertices are then moved.

use std::ops::Range;

use rayon::prelude::*;

use super::smoothing::{self, Field};
use super::{Face, Grid, Labels, Mesh, WALL};

/// The vertices of a slab of a label volume, before they are moved.
pub struct Net<'a> {
    /// The grid that the labels are on.
    pub grid: &'a Grid,
    /// The planes of voxel corners, along z, that the net has vertices in.
    pub planes: Range<usize>,
    /// The labels of each layer of the grid. Layers that touch none of `planes` are empty.
    layers: Vec<Vec<u32>>,
    /// The voxel corner of each vertex, in order of z, y and x.
    pub corners: Vec<[u16; 3]>,
    /// Where each row of corners starts in `corners`.
    row_starts: Vec<u32>,
}

impl<'a> Net<'a> {
    fn new(grid: &'a Grid, labels: &Labels, planes: Range<usize>) -> Self {
        let mut net = Self {
            grid,
            planes: planes.clone(),
            layers: Vec::new(),
            corners: Vec::new(),
            row_starts: vec![0],
        };
        let [_, height, depth] = grid.shape;
        let touched: Vec<usize> = planes
            .clone()
            .flat_map(|plane| net.flanks(2, plane))
            .flatten()
            .collect();
        let layer = |z| {
            if touched.contains(&z) {
                labels.layer(z, |label| label)
            } else {
                Vec::new()
            }
        };
        net.layers = (0..depth).into_par_iter().map(layer).collect();
        let rows: Vec<Vec<[u16; 3]>> = ((height + 1) * planes.start..(height + 1) * planes.end)
            .into_par_iter()
            .map(|row| net.scan_row(row % (height + 1), row / (height + 1)))
            .collect();
        for row in rows {
            net.corners.extend(row);
            net.row_starts.push(net.corners.len() as u32);
        }
        net
    }

    /// The first vertex of a plane, or of the one after the last.
    fn start_of(&self, plane: usize) -> usize {
        self.row_starts[(plane.min(self.planes.end) - self.planes.start) * (self.grid.shape[1] + 1)]
            as usize
    }

    /// The voxels before and after a corner along one axis, unless a wall is there. In 2D both are the one layer.
    fn flanks(&self, axis: usize, corner: usize) -> [Option<usize>; 2] {
        let side = self.grid.shape[axis];
        let wraps = self.grid.domain.periodic[axis] || axis == self.grid.domain.dimension;
        [
            corner.checked_sub(1).or(wraps.then_some(side - 1)),
            (corner < side).then_some(corner).or(wraps.then_some(0)),
        ]
    }

    /// The corners in one row along x that get a vertex.
    fn scan_row(&self, y: usize, z: usize) -> Vec<[u16; 3]> {
        let width = self.grid.shape[0];
        let ys = self.flanks(1, y);
        let zs = self.flanks(2, z);
        let or_other = |[before, after]: [Option<usize>; 2]| {
            [before.or(after), after.or(before)].map(Option::unwrap_or_default)
        };
        let rows: [&[u32]; 4] = std::array::from_fn(|row| {
            &self.layers[or_other(zs)[row / 2]][or_other(ys)[row % 2] * width..][..width]
        });
        let is_inner = !ys.contains(&None) && !zs.contains(&None);
        let touches_two = |&x: &usize| {
            let xs = self.flanks(0, x);
            let [left, right] = or_other(xs);
            // At a wall, any cell will do: the medium has no surface of its own.
            let reference = if is_inner && !xs.contains(&None) {
                rows[0][left]
            } else {
                0
            };
            rows.iter().fold(0, |any, row| {
                any | (row[left] ^ reference) | (row[right] ^ reference)
            }) != 0
        };
        (0..=width)
            .filter(touches_two)
            .map(|x| [x as u16, y as u16, z as u16])
            .collect()
    }

    /// The labels of the eight voxels around a corner. Bit `axis` of the index is set on the upper side.
    pub fn around(&self, corner: [u16; 3]) -> [u32; 8] {
        let [x, y, z] = corner.map(usize::from);
        let [width, height, depth] = self.grid.shape;
        if (1..width).contains(&x)
            && (1..height).contains(&y)
            && (1..depth).contains(&z)
            && self.grid.walls().is_none()
        {
            let pair = |y: usize, z: usize| &self.layers[z][y * width + x - 1..][..2];
            let [a, b, c, d] = [
                pair(y - 1, z - 1),
                pair(y, z - 1),
                pair(y - 1, z),
                pair(y, z),
            ];
            return [a[0], a[1], b[0], b[1], c[0], c[1], d[0], d[1]];
        }
        let [xs, ys, zs] = [self.flanks(0, x), self.flanks(1, y), self.flanks(2, z)];
        std::array::from_fn(
            |octant| match (xs[octant & 1], ys[octant >> 1 & 1], zs[octant >> 2]) {
                (Some(x), Some(y), Some(z)) if !self.grid.is_wall([x, y, z]) => {
                    self.layers[z][y * width + x]
                }
                _ => WALL,
            },
        )
    }

    /// Whether a corner is on a side of the box across this axis.
    pub fn is_on_edge(&self, corner: [u16; 3], axis: usize) -> bool {
        !(1..self.grid.shape[axis]).contains(&corner[axis].into())
    }

    /// The vertex at a corner that has one, after a step along each axis.
    pub fn vertex(&self, corner: [u16; 3], step: [i16; 3]) -> u32 {
        let [x, y, z] = std::array::from_fn(|axis| corner[axis].wrapping_add_signed(step[axis]));
        let row = (usize::from(z) - self.planes.start) * (self.grid.shape[1] + 1) + usize::from(y);
        let start = self.row_starts[row];
        let end = self.row_starts[row + 1];
        start
            + self.corners[start as usize..end as usize].partition_point(|corner| corner[0] < x)
                as u32
    }

    /// The quads whose lowest corner this is.
    fn faces(&self, corner: [u16; 3]) -> impl Iterator<Item = Face> {
        let labels = self.around(corner);
        let Grid { domain, shape, .. } = *self.grid;
        // The far side of a periodic box repeats the near one, and starts no face.
        let is_repeat =
            (0..3).any(|axis| domain.periodic[axis] && usize::from(corner[axis]) == shape[axis]);
        (0..domain.dimension)
            .filter(move |_| !is_repeat)
            .filter_map(move |axis| {
                let lower = labels[7 ^ 1 << axis];
                let upper = labels[7];
                let is_upward = lower.wrapping_add(1) > upper.wrapping_add(1);
                let (cell, other) = if is_upward {
                    (lower, upper)
                } else {
                    (upper, lower)
                };
                if cell == other || cell == 0 {
                    return None;
                }
                // In 2D a face is a segment, stored there and back.
                let mut steps = match (domain.dimension, axis) {
                    (2, 0) => [(0, 0), (1, 0), (1, 0), (0, 0)],
                    (2, _) => [(0, 1), (0, 0), (0, 0), (0, 1)],
                    _ => [(0, 0), (1, 0), (1, 1), (0, 1)],
                };
                if !is_upward {
                    steps = [steps[1], steps[0], steps[3], steps[2]];
                }
                let corners = steps.map(|(first, second)| {
                    let mut step = [0; 3];
                    step[(axis + 1) % 3] = first;
                    step[(axis + 2) % 3] = second;
                    self.vertex(corner, step)
                });
                Some(Face {
                    corners,
                    cell,
                    other,
                })
            })
    }
}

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
pub fn surface_nets(grid: &Grid, labels: &Labels, field: &impl Field, slab: Range<usize>) -> Piece {
    let planes = if grid.domain.dimension == 2 {
        1
    } else {
        grid.shape[2] + 1
    };
    let net = Net::new(
        grid,
        labels,
        slab.start.saturating_sub(smoothing::SWEEPS)..planes.min(slab.end + 1 + smoothing::SWEEPS),
    );
    let end = if slab.end == grid.shape[2] {
        planes
    } else {
        slab.end
    };
    let [first, own_end, last] = [slab.start, end, end + 1].map(|plane| net.start_of(plane));
    let points = smoothing::place(&net, field)[first..last].to_vec();
    let faces = net.corners[first..own_end]
        .par_iter()
        .flat_map_iter(|&corner| net.faces(corner));
    let faces = faces
        .map(|face| Face {
            corners: face.corners.map(|corner| corner - first as u32),
            ..face
        })
        .collect();
    Piece {
        mesh: Mesh {
            domain: grid.domain,
            points,
            faces,
        },
        shared: last - own_end,
    }
}
