//! Voxels in a box that may lie anywhere, as those of a diffusing field do.

use glam::DVec3;

/// Voxels that tile a box in one, two or three dimensions. They are numbered with x running fastest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lattice {
    /// The number of axes.
    pub dimension: usize,
    /// The corner with the least coordinates.
    pub min: DVec3,
    /// A voxel's sides. They are 1 beyond the dimension, so that their product is an area or a length.
    pub spacing: DVec3,
    /// The number of voxels along each axis. It is 1 beyond the dimension.
    pub shape: [usize; 3],
    /// Whether each axis wraps around.
    pub periodic: [bool; 3],
}

/// One of the two ways along an axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    /// Toward lower coordinates.
    Down,
    /// Toward higher coordinates.
    Up,
}

impl Way {
    /// Both ways, the lower first.
    pub const BOTH: [Self; 2] = [Self::Down, Self::Up];

    /// −1 for down, and 1 for up.
    pub fn sign(self) -> f64 {
        match self {
            Self::Down => -1.0,
            Self::Up => 1.0,
        }
    }
}

impl Lattice {
    /// The number of voxels.
    pub fn voxels(&self) -> usize {
        self.shape.iter().product()
    }

    /// The volume of one voxel.
    pub fn voxel_volume(&self) -> f64 {
        self.spacing.element_product()
    }

    /// A voxel's sides along the axes that there are.
    pub fn sides(&self) -> impl Iterator<Item = f64> + use<> {
        self.spacing.to_array().into_iter().take(self.dimension)
    }

    /// A voxel's shortest side.
    pub fn shortest_side(&self) -> f64 {
        self.sides().fold(f64::INFINITY, f64::min)
    }

    /// The corner with the greatest coordinates.
    pub fn max(&self) -> DVec3 {
        self.point(self.shape.map(|count| count as f64))
    }

    /// How far apart the numbers of two voxels are that follow each other along an axis.
    pub fn stride(&self, axis: usize) -> usize {
        self.shape[..axis].iter().product()
    }

    /// How many voxels come before this one along an axis.
    pub fn place(&self, voxel: usize, axis: usize) -> usize {
        voxel / self.stride(axis) % self.shape[axis]
    }

    /// The middle of a voxel.
    pub fn center(&self, voxel: usize) -> DVec3 {
        self.point([0, 1, 2].map(|axis| self.place(voxel, axis) as f64 + 0.5))
    }

    /// The point that is so many voxels from the first corner.
    fn point(&self, voxels: [f64; 3]) -> DVec3 {
        let mut point = self.min;
        for axis in 0..self.dimension {
            point[axis] += voxels[axis] * self.spacing[axis];
        }
        point
    }

    /// A point in coordinates in which the voxels' centers are whole numbers.
    pub fn coordinates(&self, point: DVec3) -> DVec3 {
        (point - self.min) / self.spacing - 0.5
    }

    /// The place along an axis that stands for one that may be beyond the box: its periodic image, or the nearest.
    #[inline]
    pub fn inside(&self, place: i64, axis: usize) -> usize {
        let count = self.shape[axis] as i64;
        if (0..count).contains(&place) {
            place as usize
        } else if self.periodic[axis] {
            place.rem_euclid(count) as usize
        } else {
            place.clamp(0, count - 1) as usize
        }
    }

    /// The next voxel along an axis, unless a face of the box is in the way.
    pub fn neighbor(&self, voxel: usize, axis: usize, way: Way) -> Option<usize> {
        let stride = self.stride(axis);
        let last = self.shape[axis] - 1;
        match (way, self.place(voxel, axis)) {
            (Way::Down, 0) => self.periodic[axis].then(|| voxel + last * stride),
            (Way::Down, _) => Some(voxel - stride),
            (Way::Up, place) if place == last => self.periodic[axis].then(|| voxel - last * stride),
            (Way::Up, _) => Some(voxel + stride),
        }
    }

    /// Each voxel that shares a side with this one, with the axis and the way to it.
    pub fn neighbors(&self, voxel: usize) -> impl Iterator<Item = (usize, usize, Way)> {
        let sides = (0..self.dimension).flat_map(|axis| Way::BOTH.map(|way| (axis, way)));
        sides.filter_map(move |(axis, way)| Some((self.neighbor(voxel, axis, way)?, axis, way)))
    }

    /// The voxels along one face of the box.
    pub fn face(&self, axis: usize, way: Way) -> impl Iterator<Item = usize> + use<> {
        let stride = self.stride(axis);
        let first = match way {
            Way::Down => 0,
            Way::Up => (self.shape[axis] - 1) * stride,
        };
        let starts = (first..self.voxels()).step_by(stride * self.shape[axis]);
        starts.flat_map(move |start| start..start + stride)
    }

    /// Whether a point is in the box, or as good as on one of its faces.
    pub fn contains(&self, point: DVec3) -> bool {
        /// In voxels, from the outermost centers.
        const REACH: f64 = 0.5 + 1e-6;
        let at = self.coordinates(point);
        (0..self.dimension).all(|axis| {
            let last = (self.shape[axis] - 1) as f64;
            self.periodic[axis] || (-REACH..=last + REACH).contains(&at[axis])
        })
    }

    /// The multilinear interpolant of a value for each voxel.
    pub fn sample(&self, values: &[f64], point: DVec3) -> f64 {
        let at = self.coordinates(point);
        let of_corner = |corner: usize| {
            let mut voxel = 0;
            let mut weight = 1.0;
            for axis in 0..self.dimension {
                let place = at[axis].floor() + (corner >> axis & 1) as f64;
                voxel += self.inside(place as i64, axis) * self.stride(axis);
                weight *= 1.0 - (at[axis] - place).abs();
            }
            weight * values[voxel]
        };
        (0..1 << self.dimension).map(of_corner).sum()
    }
}
