//! The voxels of an image as a lattice, and the pieces in which its values hang together.

use glam::USizeVec3;

use crate::formats::label_image::LabelImage;

/// How the voxels of an image adjoin. They are numbered by z, y and x.
#[derive(Clone, Copy)]
pub struct Lattice {
    /// The number of voxels along x, y and z.
    pub shape: [usize; 3],
    /// Whether opposite edges adjoin, along x and y.
    pub wraps: bool,
}

impl Lattice {
    /// Where a voxel is along each axis.
    pub fn place(self, index: usize) -> USizeVec3 {
        let [width, height, _] = self.shape;
        USizeVec3::new(
            index % width,
            index / width % height,
            index / (width * height),
        )
    }

    /// Calls `visit` with each voxel that shares a face with this one.
    pub fn visit_neighbors(self, index: usize, mut visit: impl FnMut(usize)) {
        let at = self.place(index);
        let strides = [1, self.shape[0], self.shape[0] * self.shape[1]];
        for (axis, stride) in strides.into_iter().enumerate() {
            let across = stride * (self.shape[axis] - 1);
            let wraps = self.wraps && axis < 2;
            if at[axis] > 0 {
                visit(index - stride);
            } else if wraps {
                visit(index + across);
            }
            if at[axis] + 1 < self.shape[axis] {
                visit(index + stride);
            } else if wraps {
                visit(index - across);
            }
        }
    }

    /// The voxels of each row, and then those of each column.
    pub fn rows_and_columns(self) -> impl Iterator<Item = impl Iterator<Item = usize>> {
        let [width, height, depth] = self.shape;
        let line =
            |first: usize, stride: usize, count: usize| (first..).step_by(stride).take(count);
        let rows = (0..height * depth).map(move |row| line(row * width, 1, width));
        let first_of_column = move |column: usize| column / width * width * height + column % width;
        rows.chain(
            (0..width * depth).map(move |column| line(first_of_column(column), width, height)),
        )
    }

    /// Spreads from the voxels of `front` for so many steps. `claim` is given a voxel that has been reached and its
    /// neighbor, and returns whether that is now reached too.
    pub fn spread(
        self,
        mut front: Vec<u32>,
        steps: usize,
        mut claim: impl FnMut(usize, usize) -> bool,
    ) {
        for _ in 0..steps {
            let mut next = Vec::new();
            for &from in &front {
                self.visit_neighbors(from as usize, |to| {
                    if claim(from as usize, to) {
                        next.push(to as u32);
                    }
                });
            }
            if next.is_empty() {
                return;
            }
            front = next;
        }
    }
}

/// The voxels, of so many, that pass a test.
pub fn voxels_where(count: usize, test: impl Fn(usize) -> bool) -> Vec<u32> {
    (0..count)
        .filter(|&index| test(index))
        .map(|index| index as u32)
        .collect()
}

/// A box of voxels.
#[derive(Clone, Copy, Debug)]
pub struct VoxelBox {
    /// The box's first voxel along each axis.
    pub first: USizeVec3,
    /// The box's last voxel along each axis.
    pub last: USizeVec3,
}

impl VoxelBox {
    /// The number of voxels along each axis.
    pub fn shape(&self) -> USizeVec3 {
        self.last - self.first + 1
    }
}

/// Voxels of one label that hang together by their faces.
#[derive(Clone, Debug)]
pub struct Piece {
    /// The value that the piece has in the image.
    pub label: i64,
    /// The number of the piece's voxels.
    pub voxels: usize,
    /// The number of voxels that the piece stands for: its own, and those of its label's other pieces unless labels
    /// are split.
    pub labeled_voxels: usize,
    /// The smallest box that holds the piece.
    pub bounds: VoxelBox,
}

impl Piece {
    /// Counts one more voxel, at this place.
    pub fn add(&mut self, at: USizeVec3) {
        self.voxels += 1;
        self.labeled_voxels += 1;
        self.bounds.first = self.bounds.first.min(at);
        self.bounds.last = self.bounds.last.max(at);
    }
}

/// An image, taken apart.
pub struct Pieces {
    /// How the voxels adjoin.
    pub lattice: Lattice,
    /// The pieces, in order of their first voxels.
    pub all: Vec<Piece>,
    /// The index of each voxel's piece.
    pub of_voxel: Vec<u32>,
    /// A piece with fewer voxels is a speck, and no cell.
    pub min_voxels: usize,
}

impl Pieces {
    /// Finds the pieces by flood fill.
    pub fn find(image: &LabelImage, wraps: bool, min_voxels: usize) -> Self {
        const UNVISITED: u32 = u32::MAX;
        let shape = image.shape;
        let lattice = Lattice { shape, wraps };
        let mut all = Vec::new();
        let mut of_voxel = vec![UNVISITED; image.voxels.len()];
        let mut pending = Vec::new();
        for start in 0..image.voxels.len() {
            if of_voxel[start] != UNVISITED {
                continue;
            }
            let value = image.voxels[start];
            let first = lattice.place(start);
            let mut piece = Piece {
                label: image.labels[value as usize],
                voxels: 0,
                labeled_voxels: 0,
                bounds: VoxelBox { first, last: first },
            };
            of_voxel[start] = all.len() as u32;
            pending.push(start as u32);
            while let Some(index) = pending.pop() {
                piece.add(lattice.place(index as usize));
                lattice.visit_neighbors(index as usize, |neighbor| {
                    if of_voxel[neighbor] == UNVISITED && image.voxels[neighbor] == value {
                        of_voxel[neighbor] = all.len() as u32;
                        pending.push(neighbor as u32);
                    }
                });
            }
            all.push(piece);
        }
        Self {
            lattice,
            all,
            of_voxel,
            min_voxels,
        }
    }

    /// The piece that has a voxel.
    pub fn at(&self, voxel: usize) -> &Piece {
        &self.all[self.of_voxel[voxel] as usize]
    }

    /// Whether a piece is too small for a cell.
    pub fn is_speck(&self, piece: &Piece) -> bool {
        piece.voxels < self.min_voxels
    }
}
