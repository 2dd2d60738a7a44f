//! Finds the voxel corners that get a vertex of a surface net, with their links and their quads.
//!
//! The eight voxels around a corner are its octants. Bit `axis` of an octant's index is set on the upper side. The six
//! directions are numbered 2 · axis, plus 1 toward the upper side.

use std::ops::Range;

use fearless_simd::{Level, dispatch, prelude::*, u32x8};
use rayon::prelude::*;

use super::{Grid, Labels, Sight, WALL};

/// Corners that are tested at once.
const LANES: usize = 8;
/// Corners in a [`Word`].
const WORD: usize = 64;
/// Planes that one task scans in a row, since each shares a layer of voxels with the next.
const PLANES_A_TASK: usize = 16;
/// A bit for each octant that lies in a direction.
const OCTANTS: [u32; 6] = [0x55, 0xAA, 0x33, 0xCC, 0x0F, 0xF0];

/// A corner that touches two labels.
#[derive(Clone, Copy)]
pub struct Vertex {
    /// The corner's x.
    pub x: u16,
    /// The corner's y.
    pub y: u16,
    /// A bit for each direction in which the vertex relaxes toward its neighbor.
    pub links: u8,
    /// A bit for each axis across which the vertex lies on a side of the box.
    pub on_sides: u8,
    /// How many of [`Plane::labels`] are this vertex's.
    pub labels: u8,
}

/// A voxel face between two labels, by its lowest corner.
pub struct Quad {
    /// The corner's x.
    pub x: u16,
    /// The corner's y.
    pub y: u16,
    /// The axis that the face lies across.
    pub axis: u8,
    /// Whether `cell` is on the lower side.
    pub is_upward: bool,
    /// The label of the cell that the face belongs to.
    pub cell: u32,
    /// The label of the other side.
    pub other: u32,
}

/// Which of some corners in a row have vertices.
#[derive(Clone, Copy)]
struct Word {
    bits: u64,
    /// The number of the plane's vertices before these.
    before: u32,
}

/// The vertices at one z.
pub struct Plane {
    /// The corners' z.
    pub z: usize,
    /// The vertices, in order of y and x.
    pub vertices: Vec<Vertex>,
    /// The different labels around each vertex, one vertex after the other, without the walls.
    pub labels: Vec<u32>,
    /// The faces whose lowest corners are in this plane.
    pub quads: Vec<Quad>,
    words: Vec<Word>,
    words_a_row: usize,
}

impl Plane {
    /// An empty plane, with room for a little more than so many vertices.
    fn new(grid: &Grid, z: usize, vertices: usize) -> Self {
        let [width, height, _] = grid.shape;
        let words_a_row = (width + 1).div_ceil(WORD);
        Self {
            z,
            vertices: Vec::with_capacity(vertices * 5 / 4),
            labels: Vec::with_capacity(vertices * 3),
            quads: Vec::with_capacity(vertices * 3 / 2),
            words: Vec::with_capacity(words_a_row * (height + 1)),
            words_a_row,
        }
    }

    /// The index plus one of the vertex at a corner, or 0 if there is none.
    #[inline(always)]
    pub fn number(&self, x: usize, y: usize) -> u32 {
        let Word { bits, before } = self.words[y * self.words_a_row + x / WORD];
        let up_to_corner = bits << (WORD - 1 - x % WORD);
        (before + up_to_corner.count_ones()) * (up_to_corner >> (WORD - 1)) as u32
    }
}

/// Scans some planes of corners. It takes only those that the `sight` needs.
pub fn scan(grid: &Grid, labels: &Labels, planes: Range<usize>, sight: &Sight) -> Vec<Plane> {
    let level = Level::new();
    let scan_task = |first: usize| {
        let mut scanner = Scanner::new(grid, sight);
        scanner.step_to(labels, flanks(grid, 2, first)[0]);
        let mut scanned: Vec<Plane> = Vec::new();
        for z in first..planes.end.min(first + PLANES_A_TASK) {
            scanner.step_to(labels, flanks(grid, 2, z)[1]);
            let mut plane = Plane::new(
                grid,
                z,
                scanned.last().map_or(0, |below| below.vertices.len()),
            );
            dispatch!(level, simd => scanner.fill(simd, &mut plane));
            scanned.push(plane);
        }
        scanned
    };
    let firsts = planes.clone().into_par_iter().step_by(PLANES_A_TASK);
    firsts.flat_map_iter(scan_task).collect()
}

/// The voxels before and after a corner along one axis, unless the box ends there. In 2D both are the one layer.
fn flanks(grid: &Grid, axis: usize, corner: usize) -> [Option<usize>; 2] {
    let side = grid.shape[axis];
    let wraps = grid.domain.periodic[axis] || axis == grid.domain.dimension;
    [
        corner.checked_sub(1).or(wraps.then_some(side - 1)),
        (corner < side).then_some(corner).or(wraps.then_some(0)),
    ]
}

/// Holds the labels on both sides of a plane of corners.
struct Scanner<'a> {
    grid: &'a Grid,
    sight: &'a Sight,
    /// The layers below and above, with a rim of one voxel. Walls are 0 here, as the medium has no surface of its own.
    layers: [Vec<u32>; 2],
    /// The length of their rows, which lets the last corners be tested with a whole vector.
    stride: usize,
}

impl<'a> Scanner<'a> {
    fn new(grid: &'a Grid, sight: &'a Sight) -> Self {
        let [width, height, _] = grid.shape;
        let stride = (width + 1).next_multiple_of(LANES) + 1;
        Self {
            grid,
            sight,
            layers: [(); 2].map(|()| vec![0; stride * (height + 2)]),
            stride,
        }
    }

    /// Goes up by one plane, above which is the layer `z`, or a wall.
    fn step_to(&mut self, labels: &Labels, z: Option<usize>) {
        let [width, height, _] = self.grid.shape;
        let periodic = self.grid.domain.periodic;
        let stride = self.stride;
        self.layers.swap(0, 1);
        let layer = &mut self.layers[1];
        layer.fill(0);
        let Some(z) = z else {
            return;
        };
        labels.visit_runs(z, |y, run| {
            let row = &mut layer[(y + 1) * stride + 1..];
            row[run.start.into()..run.end.into()].fill(run.label);
        });
        if periodic[0] {
            for row in layer.chunks_mut(stride) {
                row[0] = row[width];
                row[width + 1] = row[1];
            }
        }
        if periodic[1] {
            layer.copy_within(height * stride..(height + 1) * stride, 0);
            layer.copy_within(stride..2 * stride, (height + 1) * stride);
        }
    }

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, plane: &mut Plane) {
        let [width, height, _] = self.grid.shape;
        let z = plane.z;
        for y in 0..=height {
            let row = |index: usize| {
                &self.layers[index / 2][(y + index % 2) * self.stride..][..self.stride]
            };
            let rows = [row(0), row(1), row(2), row(3)];
            for left in (0..=width).step_by(WORD) {
                let count = WORD.min(width + 1 - left);
                let mut bits = 0;
                for x in (0..count).step_by(LANES) {
                    bits |= self.test(simd, &rows, [left + x, y, z]) << x;
                }
                bits &= u64::MAX >> (WORD - count);
                let before = plane.vertices.len() as u32;
                plane.words.push(Word { bits, before });
                while bits != 0 {
                    let x = left + bits.trailing_zeros() as usize;
                    let mut labels = [0; 8];
                    for (pair, row) in labels.as_chunks_mut::<2>().0.iter_mut().zip(rows) {
                        pair.copy_from_slice(&row[x..x + 2]);
                    }
                    self.add_vertex(simd, [x, y, z], labels, plane);
                    bits &= bits - 1;
                }
            }
        }
    }

    /// A bit for each of the corners from this one on that gets a vertex.
    #[inline(always)]
    fn test<S: Simd>(&self, simd: S, rows: &[&[u32]; 4], [x, y, z]: [usize; 3]) -> u64 {
        let mut least = u32x8::splat(simd, u32::MAX);
        let mut greatest = u32x8::splat(simd, 0);
        for row in rows {
            let row = &row[x..=x + LANES];
            let left = u32x8::from_slice(simd, &row[..LANES]);
            let right = u32x8::from_slice(simd, &row[1..]);
            least = least.min(left.min(right));
            greatest = greatest.max(left.max(right));
        }
        self.sight
            .needs(simd, [x, y, z], least.simd_ne(greatest), least.simd_eq(0))
    }

    #[inline(always)]
    fn add_vertex<S: Simd>(
        &self,
        simd: S,
        corner: [usize; 3],
        mut labels: [u32; 8],
        plane: &mut Plane,
    ) {
        let Grid { domain, shape, .. } = self.grid;
        let x = corner[0] as u16;
        let y = corner[1] as u16;
        let mut on_sides = 0;
        let mut blocked = 0;
        let mut is_repeat = false;
        let is_inner = |axis: usize| (1..shape[axis]).contains(&corner[axis]);
        if !(is_inner(0) & is_inner(1) & is_inner(2)) || self.grid.walls().is_some() {
            self.mark_walls(corner, &mut labels);
            for axis in (0..3).filter(|&axis| !is_inner(axis)) {
                let is_periodic = domain.periodic[axis];
                on_sides |= u8::from(!is_periodic) << axis;
                // The two copies of a vertex on a periodic edge must move alike, so neither looks across it.
                if is_periodic || axis == domain.dimension {
                    blocked |= 0b11 << (2 * axis);
                }
                // The far side of a periodic box repeats the near one, and starts no face.
                is_repeat |= is_periodic && corner[axis] == shape[axis];
            }
        }

        let all = u32x8::load_array(simd, labels);
        let octants_of = |label: u32| all.simd_eq(label).to_bitmask() as u32;
        let medium = octants_of(0);
        let walls = octants_of(WALL);
        let first_label = plane.labels.len();
        if medium != 0 {
            plane.labels.push(0);
        }
        let mut faces = 0;
        let mut rest = 0xFF & !(medium | walls);
        while rest != 0 {
            let label = labels[rest.trailing_zeros() as usize];
            let octants = octants_of(label);
            plane.labels.push(label);
            faces |= faces_around(octants);
            rest &= !octants;
        }
        plane.vertices.push(Vertex {
            x,
            y,
            links: links(faces, medium, walls) & !blocked,
            on_sides,
            labels: (plane.labels.len() - first_label) as u8,
        });

        // The faces of the last octant have this corner as their lowest.
        let mut own = if is_repeat {
            0
        } else {
            faces & faces_around(1 << 7)
        };
        while own != 0 {
            let axis = own.trailing_zeros() / 8;
            let lower = labels[7 ^ 1 << axis];
            let upper = labels[7];
            // A wall's label wraps around to the lowest.
            let is_upward = lower.wrapping_add(1) > upper.wrapping_add(1);
            plane.quads.push(Quad {
                x,
                y,
                axis: axis as u8,
                is_upward,
                cell: if is_upward { lower } else { upper },
                other: if is_upward { upper } else { lower },
            });
            own &= own - 1;
        }
    }

    /// Gives the label [`WALL`] to the octants that are outside the box or in the mask's walls.
    fn mark_walls(&self, corner: [usize; 3], labels: &mut [u32; 8]) {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| flanks(self.grid, axis, corner[axis]));
        for (octant, label) in labels.iter_mut().enumerate() {
            match (xs[octant & 1], ys[octant >> 1 & 1], zs[octant >> 2]) {
                (Some(x), Some(y), Some(z)) if !self.grid.is_wall([x, y, z]) => {}
                _ => *label = WALL,
            }
        }
    }
}

/// The voxel faces at a corner that part some octants from the others. Bit 8 · axis + octant stands for the face across
/// that axis on the octant's upper side.
#[inline(always)]
fn faces_around(octants: u32) -> u32 {
    let across =
        |axis: usize| ((octants ^ octants >> (1 << axis)) & OCTANTS[2 * axis]) << (8 * axis);
    across(0) | across(1) | across(2)
}

/// The directions in which a vertex relaxes: those along its junction lines if it is on any, and else all in which its
/// surface goes on. `faces` are the cells' faces at the corner, and `medium` and `walls` hold a bit for each octant.
#[inline(always)]
fn links(faces: u32, medium: u32, walls: u32) -> u8 {
    let mut along_surface = 0_u8;
    let mut along_junction = 0_u8;
    for (direction, octants) in OCTANTS.into_iter().enumerate() {
        // The four faces that meet at the edge in this direction.
        let ring = (octants * 0x01_01_01) & !(0xFF << (8 * (direction / 2)));
        let count = (faces & ring).count_ones();
        // Where a cell leaves a wall, its rim is a junction too.
        let is_rim = (medium & octants != 0) & (walls & octants != 0);
        along_surface |= u8::from(count > 0) << direction;
        along_junction |= u8::from(count + u32::from(is_rim) > 2) << direction;
    }
    if along_junction.count_ones() >= 2 {
        along_junction
    } else {
        along_surface
    }
}
