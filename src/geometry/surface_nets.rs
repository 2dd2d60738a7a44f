//! Multi-label SurfaceNets (Gibson 1998; Frisken 2022).
//!
//! Every voxel corner that touches two labels gets one vertex, and every voxel face between two labels one quad.
//! Neighbors thus share their interface, and each cell's surface is closed, however the vertices are then moved.

use rayon::prelude::*;

use super::smoothing::{self, Field};
use super::{Face, Grid, Mesh, WALL};

/// The vertices of a label volume, before they are moved.
pub struct Net<'a> {
    pub grid: &'a Grid,
    labels: &'a [u32],
    /// In order of z, y and x.
    pub corners: Vec<[u16; 3]>,
    /// Where each row of corners starts in `corners`.
    row_starts: Vec<u32>,
}

impl<'a> Net<'a> {
    fn new(grid: &'a Grid, labels: &'a [u32]) -> Self {
        let mut net = Self { grid, labels, corners: Vec::new(), row_starts: vec![0] };
        let [_, height, depth] = grid.shape;
        let rows: Vec<Vec<[u16; 3]>> = (0..(height + 1) * (depth + 1))
            .into_par_iter()
            .map(|row| net.scan_row(row % (height + 1), row / (height + 1)))
            .collect();
        for row in rows {
            net.corners.extend(row);
            net.row_starts.push(net.corners.len() as u32);
        }
        net
    }

    fn scan_row(&self, y: usize, z: usize) -> Vec<[u16; 3]> {
        let [width, height, depth] = self.grid.shape;
        let row =
            |(y, z): (usize, usize)| &self.labels[self.grid.index([0, y.min(height - 1), z.min(depth - 1)])..][..width];
        let (before, below) = (y.saturating_sub(1), z.saturating_sub(1));
        let [a, b, c, d] = [(before, below), (y, below), (before, z), (y, z)].map(row);
        let is_inner = (1..height).contains(&y) && (1..depth).contains(&z);
        let touches_two = |&x: &usize| {
            let (left, right) = (x.saturating_sub(1), x.min(width - 1));
            // At a wall, any cell will do: the medium has no surface of its own.
            let reference = if is_inner && left != right { a[left] } else { 0 };
            [a, b, c, d].iter().fold(0, |any, row| any | (row[left] ^ reference) | (row[right] ^ reference)) != 0
        };
        (0..=width).filter(touches_two).map(|x| [x as u16, y as u16, z as u16]).collect()
    }

    /// The labels of the eight voxels around a corner. Bit `axis` of the index is set on the upper side.
    pub fn around(&self, corner: [u16; 3]) -> [u32; 8] {
        std::array::from_fn(|octant| {
            let voxel: [usize; 3] =
                std::array::from_fn(|axis| (usize::from(corner[axis]) + (octant >> axis & 1)).wrapping_sub(1));
            if (0..3).all(|axis| voxel[axis] < self.grid.shape[axis]) {
                self.labels[self.grid.index(voxel)]
            } else {
                WALL
            }
        })
    }

    /// The vertex at a corner that has one, after a step along each axis.
    pub fn vertex(&self, corner: [u16; 3], step: [i16; 3]) -> u32 {
        let [x, y, z] = std::array::from_fn(|axis| corner[axis].wrapping_add_signed(step[axis]));
        let row = usize::from(z) * (self.grid.shape[1] + 1) + usize::from(y);
        let (start, end) = (self.row_starts[row], self.row_starts[row + 1]);
        start + self.corners[start as usize..end as usize].partition_point(|corner| corner[0] < x) as u32
    }

    /// The quads whose lowest corner this is.
    fn faces(&self, corner: [u16; 3]) -> impl Iterator<Item = Face> {
        let labels = self.around(corner);
        (0..3).filter_map(move |axis| {
            let (lower, upper) = (labels[7 ^ 1 << axis], labels[7]);
            let is_upward = lower.wrapping_add(1) > upper.wrapping_add(1);
            let (cell, other) = if is_upward { (lower, upper) } else { (upper, lower) };
            if cell == other || cell == 0 {
                return None;
            }
            let mut corners = [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(first, second)| {
                let mut step = [0; 3];
                (step[(axis + 1) % 3], step[(axis + 2) % 3]) = (first, second);
                self.vertex(corner, step)
            });
            if !is_upward {
                corners.reverse();
            }
            Some(Face { corners, cell, other })
        })
    }
}

/// `field` is the function whose argmin the labels are. It says where between the voxels the interfaces run.
pub fn surface_nets(grid: &Grid, labels: &[u32], field: &impl Field) -> Mesh {
    let net = Net::new(grid, labels);
    let points = smoothing::place(&net, field);
    Mesh { points, faces: net.corners.par_iter().flat_map_iter(|&corner| net.faces(corner)).collect() }
}
