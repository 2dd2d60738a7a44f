//! The argmin over one brick. Its twin is `argmin.wgsl`.
//!
//! Each candidate lowers the brick's best values and notes, as bits, where it did. A voxel belongs
//! to the last candidate that lowered it, so no labels are carried along.

use fearless_simd::{f32x8, f32x16, mask32x16, prelude::*};

use super::super::brick::{BRICK, Voxels};
use super::super::cull::PassInputs;
use super::super::formula::{Instance, limited};
use super::super::lanes::{Lanes, ROW_PAIRS};
use super::super::{Site, shape_distance};
use super::block::Block;
use super::scan::Task;
use crate::expression::Batch;

/// A bit for each voxel, by layer and by pair of rows.
type Bits = [[u16; ROW_PAIRS]; BRICK];

/// A quadratic value over a brick, as flat(x, y) + z · tilt(x, y) + lift(z).
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Terms {
    flat: [[f32; 16]; ROW_PAIRS],
    tilt: [[f32; 16]; ROW_PAIRS],
    zs: [f32; BRICK],
    lifts: [f32; BRICK],
}

impl Terms {
    #[inline(always)]
    fn set<S: Simd>(&mut self, site: &Site, potential: f32, Lanes { x, ys, zs }: Lanes<S>) {
        let [xx, yy, zz] = site.diagonal;
        let [xy, xz, yz] = site.cross;
        for (pair, y) in ys.into_iter().enumerate() {
            self.flat[pair] = y.mul_add(y.mul_add(yy, x * xy), x * x * xx).to_array();
            self.tilt[pair] = y.mul_add(yz, x * xz).to_array();
        }
        let z = f32x8::simd_from(x.token(), zs);
        self.zs = zs;
        self.lifts = (z * z * zz - potential).to_array();
    }

    #[inline(always)]
    fn value<S: Simd>(&self, simd: S, layer: usize, pair: usize) -> f32x16<S> {
        let flat = f32x16::load_array_ref(simd, &self.flat[pair]);
        let tilt = f32x16::load_array_ref(simd, &self.tilt[pair]);
        tilt.mul_add(self.zs[layer], flat) + self.lifts[layer]
    }
}

/// Labels bricks. It holds buffers that a thread reuses.
#[derive(Default)]
pub struct Argmin {
    terms: Vec<Terms>,
    lowered: Vec<Bits>,
    batch: Batch,
}

impl Argmin {
    /// Adds the brick's patches to the block. Returns how many costs that took.
    #[inline(always)]
    pub fn run<S: Simd>(
        &mut self,
        simd: S,
        task: &Task,
        origin: [usize; 3],
        list: &[u32],
        open: Voxels,
        block: &mut Block,
    ) -> u64 {
        let inputs = &task.inputs;
        if self.lowered.len() < list.len() {
            self.lowered.resize(list.len(), Bits::default());
            self.terms.resize(list.len(), Terms::default());
        }
        let layers = BRICK.min(inputs.layout.shape[2] - origin[2]);
        let is_quadratic = list
            .iter()
            .all(|&cell| inputs.sites[cell as usize].is_quadratic());
        let sum = match layers {
            BRICK if is_quadratic => self.quadratics::<S, BRICK>(simd, task, origin, list, open),
            1 if is_quadratic => self.quadratics::<S, 1>(simd, task, origin, list, open),
            _ => self.mixed(simd, task, origin, list, open, layers),
        };
        if task.with_sum {
            block.least_sum += f64::from(sum.reduce_sum());
        }
        // Stale bits in layers past the grid's end fall outside `open`.
        let mut free = open;
        for (&cell, bits) in list.iter().zip(&self.lowered).rev() {
            let voxels = free & Voxels(bytemuck::cast(*bits));
            block.add(cell + 1, voxels);
            free = free & !voxels;
        }
        (list.len() * BRICK * BRICK * layers) as u64
    }

    /// The argmin among quadratic costs. It goes a pair of rows at a time, whose best values then
    /// stay in registers. Returns the winning values, summed by lane, if the task wants their sum.
    #[inline(always)]
    fn quadratics<S: Simd, const LAYERS: usize>(
        &mut self,
        simd: S,
        task: &Task,
        origin: [usize; 3],
        list: &[u32],
        open: Voxels,
    ) -> f32x16<S> {
        let inputs = &task.inputs;
        let voxels = Lanes::voxels(simd, origin);
        let mut sum = f32x16::splat(simd, 0.0);
        for (&cell, terms) in list.iter().zip(&mut self.terms) {
            let site = &inputs.sites[cell as usize];
            terms.set(
                site,
                inputs.potentials[cell as usize],
                voxels.offsets(inputs.layout, site),
            );
        }
        for pair in 0..ROW_PAIRS {
            let mut best = [f32x16::splat(simd, inputs.vacant()); LAYERS];
            for (terms, lowered) in self.terms[..list.len()].iter().zip(&mut self.lowered) {
                for (layer, best) in best.iter_mut().enumerate() {
                    lowered[layer][pair] = lower(best, terms.value(simd, layer, pair));
                }
            }
            if task.with_sum {
                for (best, open) in best.into_iter().zip(open.0) {
                    sum += only_open(best, open, pair);
                }
            }
        }
        sum
    }

    /// The argmin among costs of any kind, a candidate at a time. Returns the same as
    /// [`Self::quadratics`].
    #[inline(always)]
    fn mixed<S: Simd>(
        &mut self,
        simd: S,
        task: &Task,
        origin: [usize; 3],
        list: &[u32],
        open: Voxels,
        layers: usize,
    ) -> f32x16<S> {
        let mut best = [[f32x16::splat(simd, task.inputs.vacant()); ROW_PAIRS]; BRICK];
        for (index, &cell) in list.iter().enumerate() {
            self.lower_to_candidate(
                &task.inputs,
                cell as usize,
                origin,
                &mut best[..layers],
                index,
            );
        }
        let mut sum = f32x16::splat(simd, 0.0);
        if task.with_sum {
            for (layer, open) in best[..layers].iter().zip(open.0) {
                for (pair, &best) in layer.iter().enumerate() {
                    sum += only_open(best, open, pair);
                }
            }
        }
        sum
    }

    /// Lowers `best` to the values of the candidate at `index`.
    #[inline(always)]
    fn lower_to_candidate<S: Simd>(
        &mut self,
        inputs: &PassInputs,
        cell: usize,
        origin: [usize; 3],
        best: &mut [[f32x16<S>; ROW_PAIRS]],
        index: usize,
    ) {
        let site = &inputs.sites[cell];
        let potential = inputs.potentials[cell];
        let simd = best[0][0].token();
        macro_rules! lower_to {
            (|$layer:ident, $pair:ident| $value:expr) => {
                for ($layer, (best, lowered)) in
                    best.iter_mut().zip(&mut self.lowered[index]).enumerate()
                {
                    for $pair in 0..ROW_PAIRS {
                        lowered[$pair] = lower(&mut best[$pair], $value);
                    }
                }
            };
        }
        if let Some(instance) = Instance::of(site, inputs) {
            let program = &instance.formula.value;
            let batch = &mut self.batch;
            instance.run(simd, program, origin, batch);
            lower_to!(|layer, pair| limited(
                batch.output(simd, program, 0, layer * ROW_PAIRS + pair) * site.weight
            ) - potential);
            return;
        }
        let offsets @ Lanes { x, ys, zs } =
            Lanes::voxels(simd, origin).offsets(inputs.layout, site);
        if site.is_quadratic() {
            self.terms[index].set(site, potential, offsets);
            lower_to!(|layer, pair| self.terms[index].value(simd, layer, pair));
        } else {
            lower_to!(|layer, pair| shape_distance::cost(
                site,
                shape_distance::squared(site, [x, ys[pair], f32x16::splat(simd, zs[layer])]).0
            ) - potential);
        }
    }
}

/// Lowers `best` to `value` where that is less, and returns a bit for each lane in which it was.
#[inline(always)]
fn lower<S: Simd>(best: &mut f32x16<S>, value: f32x16<S>) -> u16 {
    let bits = value.simd_lt(*best).to_bitmask() as u16;
    *best = value.min(*best);
    bits
}

/// `values`, with zeros for the voxels of a pair of rows that are not among the layer's `open`
/// ones.
#[inline(always)]
fn only_open<S: Simd>(values: f32x16<S>, open: u64, pair: usize) -> f32x16<S> {
    mask32x16::from_bitmask(values.token(), open >> (16 * pair))
        .select(values, f32x16::splat(values.token(), 0.0))
}
