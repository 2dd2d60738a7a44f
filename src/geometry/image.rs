//! Gray values on a grid of pixels, and between them.

/// A gray image or volume, with what bounds on its values need.
#[derive(Clone, Debug)]
pub struct Image {
    /// The number of pixels along x, y and z.
    pub shape: [usize; 3],
    /// The value of each pixel, by z, y and x.
    pub values: Vec<f32>,
    /// The least value and the greatest.
    pub range: [f32; 2],
    /// The largest step between neighbors along each axis.
    pub steepest: [f32; 3],
}

impl Image {
    /// An image with these values, by z, y and x.
    pub fn new(shape: [usize; 3], values: Vec<f32>) -> Self {
        let range = values
            .iter()
            .fold([f32::MAX, f32::MIN], |[low, high], &value| {
                [low.min(value), high.max(value)]
            });
        let steepest = std::array::from_fn(|axis| {
            let stride: usize = shape[..axis].iter().product();
            let lines = values.chunks(stride * shape[axis]);
            lines
                .flat_map(|line| line.iter().zip(&line[stride..]).map(|(a, b)| (a - b).abs()))
                .fold(0.0, f32::max)
        });
        Self {
            shape,
            values,
            range,
            steepest,
        }
    }

    /// The value of the pixel at x, y and z, or of the nearest one if that is past the edge.
    pub fn pixel(&self, at: [usize; 3]) -> f32 {
        let [x, y, z] = [0, 1, 2].map(|axis| at[axis].min(self.shape[axis] - 1));
        self.values[(z * self.shape[1] + y) * self.shape[0] + x]
    }

    /// The multilinear interpolant, or its slope along an axis. Pixels' centers have whole coordinates, and the
    /// outermost values go on forever.
    pub fn sample(&self, at: [f64; 3], slope: Option<usize>) -> f64 {
        let inside = [0, 1, 2].map(|axis| at[axis].clamp(0.0, (self.shape[axis] - 1) as f64));
        let first = inside.map(|coordinate| coordinate as usize);
        let weights = [0, 1, 2].map(|axis| {
            let share = inside[axis] - first[axis] as f64;
            match slope == Some(axis) {
                true => [-1.0, 1.0].map(|sign| sign * f64::from(inside[axis] == at[axis])),
                false => [1.0 - share, share],
            }
        });
        let corner = |corner: usize| {
            let [x, y, z] = [corner & 1, corner >> 1 & 1, corner >> 2];
            let value = self.pixel([first[0] + x, first[1] + y, first[2] + z]);
            weights[0][x] * weights[1][y] * weights[2][z] * f64::from(value)
        };
        (0..if weights[2][1] == 0.0 { 4 } else { 8 })
            .map(corner)
            .sum()
    }
}
