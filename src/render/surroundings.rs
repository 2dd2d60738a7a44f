//! The mean depth of the cells around each place of a panel. What lies deeper than that is in a crevice.

use fearless_simd::{f32x8, prelude::*};
use glam::DVec2;

use super::band::{Band, LANES, Layer, STRETCH, counting};

/// Squares that reach so many hundredths of the panel's side are blended, since one alone would leave its outline in
/// the shadows.
const REACHES: [usize; 4] = [1, 2, 3, 4];
/// The mean depth where no cell is near. Nothing lies deeper.
const FAR: f32 = 1e9;

/// The mean depths at every eighth sample of every eighth row, which is enough for what is so smooth.
pub struct Surroundings {
    nodes: usize,
    depths: Vec<f32>,
}

impl Surroundings {
    /// The surroundings in a panel that is `side` samples wide, from a small drawing of its layers.
    pub fn new(layers: &[&dyn Layer], side: usize) -> Self {
        let nodes = side.next_multiple_of(STRETCH) / LANES + 1;
        let mut band = Band::new(nodes, nodes, 1.0 / LANES as f32);
        band.clear(0, 0..nodes);
        for layer in layers {
            layer.draw(&Vec::from_iter(0..layer.count() as u32), &mut band);
        }

        // Sums of depth and of cover over all nodes above and to the left, with a rim that every square fits in.
        let reach = |hundredths: usize| (hundredths * nodes / 100).max(1);
        let rim = reach(REACHES[REACHES.len() - 1]) + 1;
        let width = nodes + 2 * rim;
        let mut sums = vec![DVec2::ZERO; width * width];
        for y in 0..nodes + rim {
            let mut in_row = DVec2::ZERO;
            for x in 0..nodes + rim {
                let index = band.index(x as i32, y as i32);
                if x < nodes && y < nodes && band.labels[index] != 0 {
                    in_row += DVec2::new(band.depths[index].into(), 1.0);
                }
                let at = (y + rim) * width + x + rim;
                sums[at] = in_row + sums[at - width];
            }
        }

        let mut depths = Vec::with_capacity(nodes * nodes);
        let mut blends = vec![DVec2::ZERO; nodes];
        for y in 0..nodes {
            blends.fill(DVec2::ZERO);
            for hundredths in REACHES {
                let weight = ((hundredths * hundredths) as f64).recip();
                let before = rim - reach(hundredths) - 1;
                let last = rim + reach(hundredths);
                let corner = |x: usize, down: usize| &sums[(y + down) * width + x..][..nodes];
                let top_left = corner(before, before);
                let top_right = corner(last, before);
                let bottom_left = corner(before, last);
                let bottom_right = corner(last, last);
                for (x, blend) in blends[..nodes].iter_mut().enumerate() {
                    *blend +=
                        (bottom_right[x] - top_right[x] - (bottom_left[x] - top_left[x])) * weight;
                }
            }
            let mean = |sum: &DVec2| {
                if sum.y > 0.0 {
                    (sum.x / sum.y) as f32
                } else {
                    FAR
                }
            };
            depths.extend(blends.iter().map(mean));
        }
        Self { nodes, depths }
    }

    /// The mean depths around a vector of samples, whose `left` is a multiple of its length.
    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, left: i32, y: i32) -> f32x8<S> {
        let node = y as usize / LANES * self.nodes + left as usize / LANES;
        let down = (y % LANES as i32) as f32 / LANES as f32;
        let between_rows =
            |node: usize| self.depths[node] * (1.0 - down) + self.depths[node + self.nodes] * down;
        let across = counting(simd, 0) / LANES as f32;
        (-across + 1.0) * between_rows(node) + across * between_rows(node + 1)
    }
}
