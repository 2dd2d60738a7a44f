//! The mean depth of the cells around each place of a panel. What lies deeper than that is in a crevice.

use fearless_simd::{f32x8, prelude::*};
use glam::DVec2;

use super::band::{Band, LANES, Layer, columns};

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
        let nodes = side.div_ceil(LANES) + 1;
        let mut band = Band::new(nodes, nodes, 1.0 / LANES as f32);
        band.clear(0);
        for layer in layers {
            layer.draw(&Vec::from_iter(0..layer.count() as u32), &mut band);
        }

        // Sums of depth and of cover over all nodes above and to the left.
        let mut sums = vec![DVec2::ZERO; (nodes + 1) * (nodes + 1)];
        let at = |x: usize, y: usize| y * (nodes + 1) + x;
        for y in 0..nodes {
            let mut in_row = DVec2::ZERO;
            for x in 0..nodes {
                let index = band.index(x as i32, y as i32);
                if band.labels[index] != 0 {
                    in_row += DVec2::new(band.depths[index].into(), 1.0);
                }
                sums[at(x + 1, y + 1)] = in_row + sums[at(x + 1, y)];
            }
        }

        let mut depths = Vec::with_capacity(nodes * nodes);
        for y in 0..nodes {
            let mut blends = vec![DVec2::ZERO; nodes];
            for hundredths in REACHES {
                let reach = (hundredths * nodes / 100).max(1);
                let weight = ((hundredths * hundredths) as f64).recip();
                let span =
                    |middle: usize| [middle.saturating_sub(reach), nodes.min(middle + reach + 1)];
                let [top, bottom] = span(y);
                let column = |x: usize| sums[at(x, bottom)] - sums[at(x, top)];
                for (x, blend) in blends.iter_mut().enumerate() {
                    let [left, right] = span(x);
                    *blend += (column(right) - column(left)) * weight;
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
        let across = columns(simd, 0) / LANES as f32;
        (-across + 1.0) * between_rows(node) + across * between_rows(node + 1)
    }
}
