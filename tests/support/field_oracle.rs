//! Diffusion on cubic voxels, written as plainly as it can be: the oracle for the solvers of fields.

use glam::DVec3;

/// A field in a box with one corner at the origin.
#[derive(Clone)]
pub struct PlainField {
    /// The voxels along x, y and z.
    pub shape: [usize; 3],
    /// Their side.
    pub spacing: f64,
    /// Whether each axis wraps around.
    pub periodic: [bool; 3],
    /// By axis, the value on the lower and on the upper face, unless that is closed.
    pub faces: [[Option<f64>; 2]; 3],
    /// By voxel, the diffusion coefficient.
    pub diffusion: Vec<f64>,
    /// By voxel, the rate of first-order loss.
    pub sink: Vec<f64>,
    /// By voxel, the gain in a unit of time.
    pub source: Vec<f64>,
    /// By voxel, the field.
    pub values: Vec<f64>,
}

impl PlainField {
    /// A field of 0 in a closed box.
    pub fn new(shape: [usize; 3], spacing: f64, diffusion: f64, decay: f64) -> Self {
        let voxels = shape.iter().product();
        Self {
            shape,
            spacing,
            periodic: [false; 3],
            faces: [[None; 2]; 3],
            diffusion: vec![diffusion; voxels],
            sink: vec![decay; voxels],
            source: vec![0.0; voxels],
            values: vec![0.0; voxels],
        }
    }

    fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        (z * self.shape[1] + y) * self.shape[0] + x
    }

    fn places(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let [width, height, depth] = self.shape;
        (0..depth)
            .flat_map(move |z| (0..height).flat_map(move |y| (0..width).map(move |x| [x, y, z])))
    }

    /// What a function gives at the center of each voxel.
    pub fn sampled(&self, function: impl Fn(DVec3) -> f64) -> Vec<f64> {
        let center = |place: [usize; 3]| {
            DVec3::from_array(place.map(|along| (along as f64 + 0.5) * self.spacing))
        };
        self.places().map(|place| function(center(place))).collect()
    }

    /// Adds a ball that secretes and takes up. Each of many points in it shares its part among the eight voxels around.
    pub fn add_ball(&mut self, center: DVec3, radius: f64, secretion: f64, uptake: f64) {
        let side: usize = if radius > self.spacing { 70 } else { 14 };
        let offset = |index: usize| {
            let parts = [1, side, side * side].map(|stride| (index / stride % side) as f64 + 0.5);
            DVec3::from_array(parts) * (2.0 / side as f64) - 1.0
        };
        let inside = (0..side.pow(3))
            .map(offset)
            .filter(|offset| offset.length() < 1.0);
        let points: Vec<DVec3> = inside
            .map(|offset| (center + radius * offset) / self.spacing - 0.5)
            .collect();
        let volume = 4.0 / 3.0 * std::f64::consts::PI * radius.powi(3);
        for point in &points {
            for corner in 0..8 {
                let mut weight = 1.0 / points.len() as f64 / self.spacing.powi(3);
                let place = [0, 1, 2].map(|axis| {
                    let along = point[axis].floor() + f64::from(corner >> axis & 1);
                    weight *= 1.0 - (point[axis] - along).abs();
                    let count = self.shape[axis] as f64;
                    (if self.periodic[axis] {
                        along.rem_euclid(count)
                    } else {
                        along.clamp(0.0, count - 1.0)
                    }) as usize
                });
                let voxel = self.index(place);
                self.source[voxel] += weight * secretion;
                self.sink[voxel] += weight * uptake * volume;
            }
        }
    }

    /// How fast each voxel changes, at these values.
    fn rates(&self, values: &[f64]) -> Vec<f64> {
        let of_voxel = |place: [usize; 3]| {
            let own = self.index(place);
            let mut inflow = 0.0;
            for axis in 0..3 {
                let count = self.shape[axis];
                for (side, is_edge) in [place[axis] == 0, place[axis] == count - 1]
                    .into_iter()
                    .enumerate()
                {
                    if is_edge && !self.periodic[axis] {
                        inflow += self.faces[axis][side]
                            .map_or(0.0, |held| 2.0 * self.diffusion[own] * (held - values[own]));
                        continue;
                    }
                    let mut next = place;
                    next[axis] = (place[axis] + [count - 1, 1][side]) % count;
                    let other = self.index(next);
                    let [a, b] = [self.diffusion[own], self.diffusion[other]];
                    inflow += 2.0 * a * b / (a + b) * (values[other] - values[own]);
                }
            }
            inflow / self.spacing.powi(2) + self.source[own] - self.sink[own] * values[own]
        };
        self.places().map(of_voxel).collect()
    }

    /// Advances by Heun's method, in steps that are this `share` of the longest stable one.
    pub fn advance(&mut self, duration: f64, share: f64) {
        let greatest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
        let fastest =
            12.0 * greatest(&self.diffusion) / self.spacing.powi(2) + greatest(&self.sink);
        let steps = (duration * fastest / 2.0 / share).ceil();
        let dt = duration / steps;
        for _ in 0..steps as usize {
            let first = self.rates(&self.values);
            let guess: Vec<f64> = self
                .values
                .iter()
                .zip(&first)
                .map(|(value, rate)| value + dt * rate)
                .collect();
            for (voxel, second) in self.rates(&guess).into_iter().enumerate() {
                self.values[voxel] += dt * (first[voxel] + second) / 2.0;
            }
        }
    }
}
