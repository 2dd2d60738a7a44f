//! Runs a program on the 8³ points of a brick, one operation at a time, in single precision.
//!
//! A vector holds two rows, and four vectors a layer. What is the same in every layer, or all over one, is computed once.

use std::cell::Cell;
use std::f32::consts::{LN_2, LOG2_E};

use fearless_simd::{f32x16, prelude::*};

use super::graph::Operation::*;
use super::program::{Instruction, LAYERS, Program, ROWS};
use super::{LOG_TINY_SQUARED, MAX_EXPONENT, TINY, UNIFORM};
use crate::simd::math::{self, Floats};

/// The vectors of 16 points that make up a brick.
const VECTORS: usize = (ROWS | LAYERS) + 1;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Lanes([f32; 16]);

/// Evaluates programs on bricks. It holds their registers, which a thread reuses.
#[derive(Default)]
pub struct Batch(Vec<[Cell<Lanes>; VECTORS]>);

/// `value`, or [`TINY`] with its sign if it is smaller in size than that.
#[inline(always)]
fn divisor<S: Simd, V: Floats<S>>(value: V) -> V {
    // Adding zero clears the sign of a zero.
    let tiny = V::splat(value.token(), TINY).copysign(value + 0.0);
    value.abs().simd_lt(TINY).select(tiny, value)
}

/// The operation `Recip` on SIMD lanes.
#[inline(always)]
pub(super) fn recip<S: Simd, V: Floats<S>>(value: V) -> V {
    divisor(value).recip()
}

/// The operation `Exp` on SIMD lanes.
#[inline(always)]
pub(super) fn exp<S: Simd, V: Floats<S>>(power: V) -> V {
    math::exp2(power.max(-MAX_EXPONENT).min(MAX_EXPONENT) * LOG2_E)
}

/// The operation `Log` on SIMD lanes.
#[inline(always)]
pub(super) fn log<S: Simd, V: Floats<S>>(value: V) -> V {
    math::log2(value.max(TINY)) * LN_2
}

/// The operation `WideLog` on SIMD lanes.
#[inline(always)]
pub(super) fn wide_log<S: Simd, V: Floats<S>>(value: V) -> V {
    value.simd_lt(f32::MIN_POSITIVE).select(
        V::splat(value.token(), LOG_TINY_SQUARED),
        math::log2(value) * LN_2,
    )
}

/// The operation `QuickPower` on SIMD lanes.
#[inline(always)]
fn quick_power<S: Simd, V: Floats<S>>(base: V, power: V, log: V) -> V {
    let is_zero = power.simd_gt(0.0) & base.simd_lt(f32::MIN_POSITIVE)
        | power.simd_lt(0.0) & base.simd_lt(0.0);
    is_zero.select(V::splat(base.token(), 0.0), exp(log * power))
}

/// The operation `Power` on one lane.
#[inline(never)]
pub(super) fn exact_power(base: f32, power: f32) -> f32 {
    Power.apply([base.into(), power.into(), 0.0], &[]) as f32
}

/// The operation `Step` on SIMD lanes.
#[inline(always)]
pub(super) fn step<S: Simd, V: Floats<S>>(value: V) -> V {
    value
        .simd_gt(0.0)
        .select(V::splat(value.token(), 1.0), V::splat(value.token(), 0.0))
}

impl Batch {
    /// Runs `program` on the first `layers` of a brick. `varying(input, vector)` gives an input below [`UNIFORM`] in
    /// one vector of the brick, and `uniform` holds the other inputs.
    #[inline(always)]
    pub fn run<S: Simd>(
        &mut self,
        simd: S,
        program: &Program,
        layers: usize,
        varying: impl Fn(usize, usize) -> f32x16<S>,
        uniform: &[f32],
    ) {
        self.run_vectors(simd, program, (ROWS + 1) * layers, varying, uniform);
    }

    /// Runs `program` on one vector of any points, which counts as the brick's first.
    #[inline(always)]
    pub fn run_one<S: Simd>(
        &mut self,
        simd: S,
        program: &Program,
        varying: impl Fn(usize) -> f32x16<S>,
        uniform: &[f32],
    ) {
        self.run_vectors(
            simd,
            program,
            1,
            #[inline(always)]
            |input, _| varying(input),
            uniform,
        );
    }

    // Not inlined, so that one copy of the code serves every caller.
    #[inline(never)]
    fn run_vectors<S: Simd>(
        &mut self,
        simd: S,
        program: &Program,
        vectors: usize,
        varying: impl Fn(usize, usize) -> f32x16<S>,
        uniform: &[f32],
    ) {
        if self.0.len() < program.registers {
            self.0.resize(program.registers, Default::default());
        }
        simd.vectorize(
            #[inline(always)]
            || {
                for instruction in &program.instructions {
                    self.execute(simd, program, instruction, vectors, &varying, uniform);
                }
            },
        );
    }

    #[inline(always)]
    fn execute<S: Simd>(
        &self,
        simd: S,
        program: &Program,
        &Instruction {
            operation,
            operands,
            result,
        }: &Instruction,
        vectors: usize,
        varying: &impl Fn(usize, usize) -> f32x16<S>,
        uniform: &[f32],
    ) {
        let stride = if result.varies & ROWS == 0 {
            ROWS + 1
        } else {
            1
        };
        let end = if result.varies & LAYERS == 0 {
            vectors.min(ROWS + 1)
        } else {
            vectors
        };
        let target = &self.0[result.index];
        macro_rules! each {
            ($vector:ident, [$($name:ident = $operand:literal),*] => $value:expr) => {{
                $(let $name = (&self.0[operands[$operand].index], operands[$operand].varies % VECTORS);)*
                let mut $vector = 0;
                while $vector < end {
                    $(let $name = f32x16::load_array(simd, $name.0[$vector & $name.1].get().0);)*
                    target[$vector % VECTORS].set(Lanes($value.to_array()));
                    $vector += stride;
                }
            }};
            ($a:ident => $value:expr) => { each!(vector, [$a = 0] => $value) };
            ($a:ident, $b:ident => $value:expr) => { each!(vector, [$a = 0, $b = 1] => $value) };
        }
        match operation {
            Constant(bits) => target[0].set(Lanes([f64::from_bits(bits) as f32; 16])),
            Input(input @ UNIFORM..) => target[0].set(Lanes([uniform[input - UNIFORM]; 16])),
            Input(input) => each!(vector, [] => varying(input, vector)),
            Square => each!(a => a * a),
            Abs => each!(a => a.abs()),
            Sqrt => each!(a => a.max(0.0).sqrt()),
            Recip => each!(a => recip(a)),
            Exp => each!(a => exp(a)),
            Log => each!(a => log(a)),
            WideLog => each!(a => wide_log(a)),
            Sin => each!(a => math::sin(a)),
            Floor => each!(a => a.floor()),
            Step => each!(a => step(a)),
            Add => each!(a, b => a + b),
            Subtract => each!(a, b => a - b),
            Multiply => each!(a, b => a * b),
            Divide => each!(a, b => a / divisor(b)),
            Power => each!(a, b => f32x16::from_fn(simd, |lane| exact_power(a[lane], b[lane]))),
            QuickPower => each!(vector, [a = 0, b = 1, c = 2] => quick_power(a, b, c)),
            Min => each!(a, b => a.min(b)),
            Max => each!(a, b => a.max(b)),
            Atan2 => each!(a, b => math::atan2(a, b)),
            If => each!(vector, [a = 0, b = 1, c = 2] => a.simd_gt(0.0).select(b, c)),
            Sample { image, slope } => {
                each!(vector, [x = 0, y = 1, z = 2] => f32x16::from_fn(simd, |lane| {
                    program.images[image].sample([x[lane], y[lane], z[lane]].map(f64::from), slope) as f32
                }))
            }
        }
    }

    /// One vector of an output of the latest run.
    #[inline(always)]
    pub fn output<S: Simd>(
        &self,
        simd: S,
        program: &Program,
        output: usize,
        vector: usize,
    ) -> f32x16<S> {
        let register = program.outputs[output];
        f32x16::load_array(
            simd,
            self.0[register.index][vector & register.varies & (VECTORS - 1)]
                .get()
                .0,
        )
    }
}
