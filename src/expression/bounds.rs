//! Runs a program on eight boxes at once.
//!
//! Each value is held both in an interval and within a distance of a plane (affine arithmetic; de Figueiredo and
//! Stolfi 2004). The interval is the tighter on large boxes. The plane is on small ones, where it also lets two
//! values be compared that rise and fall together.

use std::f32::consts::{FRAC_PI_2, PI};

use fearless_simd::{f32x8, mask32x8, prelude::*};

use super::batch::{exact_power, exp, log, recip, step, wide_log};
use super::graph::Operation::*;
use super::program::{Instruction, Program};
use super::{HUGE, MAX_EXPONENT, TINY, UNIFORM};
use crate::geometry::Image;
use crate::simd::math;

/// More than the relative error of one operation.
const ROUNDING: f32 = 1e-6;
/// More than the relative error of a power that a GPU takes through a logarithm, whose size can reach [`MAX_EXPONENT`].
const POWER_ROUNDING: f32 = 3e-5;

/// What is sure about a value over eight boxes, one a lane. It lies from `low` to `high`, and at an offset from a box's
/// center it is within `error` of `center` + `slopes` · offset.
#[derive(Clone, Copy)]
pub struct Bound<S: Simd> {
    /// No value in the box is below this.
    pub low: f32x8<S>,
    /// No value in the box is above this.
    pub high: f32x8<S>,
    /// The plane's value at the center of the box.
    pub center: f32x8<S>,
    /// The plane's slope along each axis.
    pub slopes: [f32x8<S>; 3],
    /// How far a value can be from the plane.
    pub error: f32x8<S>,
}

impl<S: Simd> Bound<S> {
    /// The bound of a value of which only an interval is known.
    #[inline(always)]
    pub fn between(low: f32x8<S>, high: f32x8<S>) -> Self {
        let slopes = [f32x8::splat(low.token(), 0.0); 3];
        Self {
            low,
            high,
            center: (low + high) * 0.5,
            slopes,
            error: (high - low) * 0.5,
        }
    }

    /// The bound of a value that rises by `slope` for each unit along one axis, over a box with this `half` side.
    #[inline(always)]
    pub fn ramp(center: f32x8<S>, axis: usize, slope: f32, half: f32x8<S>) -> Self {
        let error = (center.abs() + half * slope) * ROUNDING;
        let reach = half * slope + error;
        let mut ramp = Self {
            center,
            error,
            ..Self::between(center - reach, center + reach)
        };
        ramp.slopes[axis] = f32x8::splat(center.token(), slope);
        ramp
    }

    /// Chooses lane by lane: this bound where `mask` is set, and `other` elsewhere.
    #[inline(always)]
    pub fn or(self, mask: mask32x8<S>, other: Self) -> Self {
        let [a, b, c] = self.slopes;
        let [x, y, z] = other.slopes;
        Self {
            low: mask.select(self.low, other.low),
            high: mask.select(self.high, other.high),
            center: mask.select(self.center, other.center),
            slopes: [mask.select(a, x), mask.select(b, y), mask.select(c, z)],
            error: mask.select(self.error, other.error),
        }
    }

    /// How far the value can be from `center`.
    #[inline(always)]
    fn radius(&self, half: &[f32x8<S>; 3]) -> f32x8<S> {
        let [x, y, z] = self.slopes;
        x.abs().mul_add(
            half[0],
            y.abs()
                .mul_add(half[1], z.abs().mul_add(half[2], self.error)),
        )
    }

    /// Drops a plane that says less than the interval, or that overflowed, and narrows the interval to the plane.
    #[inline(always)]
    fn tightened(mut self, half: &[f32x8<S>; 3]) -> Self {
        let plain = Self::between(
            self.low.max(-HUGE).min(HUGE),
            self.high.max(-HUGE).min(HUGE),
        );
        let radius = self.radius(half);
        let rounding = (self.center.abs() + radius) * ROUNDING;
        self.error += rounding;
        self.low = plain
            .low
            .max(self.center - radius - rounding)
            .min(plain.high);
        self.high = plain
            .high
            .min(self.center + radius + rounding)
            .max(self.low);
        self.or(self.error.simd_lt(plain.error), plain)
    }

    #[inline(always)]
    fn sum(self, other: Self) -> Self {
        let [a, b, c] = self.slopes;
        let [x, y, z] = other.slopes;
        Self {
            low: self.low + other.low,
            high: self.high + other.high,
            center: self.center + other.center,
            slopes: [a + x, b + y, c + z],
            error: self.error + other.error,
        }
    }

    #[inline(always)]
    fn opposite(self) -> Self {
        let [x, y, z] = self.slopes;
        Self {
            low: -self.high,
            high: -self.low,
            center: -self.center,
            slopes: [-x, -y, -z],
            error: self.error,
        }
    }

    #[inline(always)]
    fn product(self, other: Self, half: &[f32x8<S>; 3]) -> Self {
        let corners = [
            self.low * other.low,
            self.low * other.high,
            self.high * other.low,
            self.high * other.high,
        ];
        let [a, b, c] = self.slopes;
        let [x, y, z] = other.slopes;
        let p = self.center;
        let q = other.center;
        Self {
            center: p * q,
            slopes: [a * q + x * p, b * q + y * p, c * q + z * p],
            error: self.error * q.abs()
                + other.error * p.abs()
                + self.radius(half) * other.radius(half),
            ..Self::spanning(corners)
        }
    }

    #[inline(always)]
    fn spanning([a, b, c, d]: [f32x8<S>; 4]) -> Self {
        Self::between(a.min(b).min(c.min(d)), a.max(b).max(c.max(d)))
    }

    /// The plane of a function that is within `error` of the line through (`at`, `value`) with this slope.
    #[inline(always)]
    fn line(
        self,
        at: f32x8<S>,
        value: f32x8<S>,
        slope: f32x8<S>,
        error: f32x8<S>,
        range: Self,
    ) -> Self {
        let [x, y, z] = self.slopes;
        Self {
            center: (self.center - at).mul_add(slope, value),
            slopes: [x * slope, y * slope, z * slope],
            error: self.error.mul_add(slope.abs(), error),
            ..range
        }
    }

    #[inline(always)]
    fn middle(self) -> f32x8<S> {
        (self.low + self.high) * 0.5
    }

    /// From the values at the ends and the middle, of a monotonic function that is convex or concave where
    /// `is_curved`. Such a function is never further from its chord than twice its distance at the middle.
    #[inline(always)]
    fn curve(self, [first, middle, last]: [f32x8<S>; 3], is_curved: mask32x8<S>) -> Self {
        let low = first.min(last);
        let high = first.max(last);
        let range = Self::between(low - low.abs() * ROUNDING, high + high.abs() * ROUNDING);
        let sag = ((first + last) * 0.5 - middle).abs();
        self.line(
            self.middle(),
            middle,
            (last - first) / (self.high - self.low),
            sag,
            range,
        )
        .or(is_curved, range)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        let folded = Self::between(
            f32x8::splat(self.low.token(), 0.0),
            self.high.max(-self.low),
        );
        self.or(
            self.low.simd_ge(0.0),
            self.opposite().or(self.high.simd_le(0.0), folded),
        )
    }

    #[inline(always)]
    fn square(self) -> Self {
        let size = self.abs();
        let middle = self.middle();
        let reach = (self.high - self.low) * 0.5;
        let sag = reach * reach * 0.5;
        let range = Self::between(size.low * size.low, size.high * size.high);
        self.line(middle, middle * middle + sag, middle * 2.0, sag, range)
    }

    #[inline(always)]
    fn recip(self) -> Self {
        let avoids_pole = self.low.simd_ge(TINY) | self.high.simd_le(-TINY);
        let pole = f32x8::splat(self.low.token(), TINY.recip());
        let near = Self::between(self.low.simd_ge(0.0).select(recip(self.high), -pole), pole);
        self.curve(
            [recip(self.low), recip(self.middle()), recip(self.high)],
            avoids_pole,
        )
        .or(avoids_pole, near)
    }

    /// The same plane, in an interval that is wider at each end by this share of the end's size.
    #[inline(always)]
    fn widened(self, share: f32) -> Self {
        Self {
            low: self.low - self.low.abs() * share,
            high: self.high + self.high.abs() * share,
            ..self
        }
    }

    #[inline(always)]
    fn quotient(self, below: Self, half: &[f32x8<S>; 3]) -> Self {
        self.product(below.recip().tightened(half), half)
            .widened(ROUNDING)
    }

    #[inline(always)]
    fn exp(self) -> Self {
        let values = [exp(self.low), exp(self.middle()), exp(self.high)];
        self.curve(values, self.high.simd_le(MAX_EXPONENT))
    }

    /// Over bases that are not negative, a power is monotonic in each operand, so its extremes are at the corners.
    #[inline(always)]
    fn power(self, power: Self) -> Self {
        let simd = self.low.token();
        let corner = |base: f32x8<S>, power: f32x8<S>| {
            f32x8::from_fn(simd, |lane| exact_power(base[lane].max(0.0), power[lane]))
        };
        let corners = Self::spanning([
            corner(self.low, power.low),
            corner(self.low, power.high),
            corner(self.high, power.low),
            corner(self.high, power.high),
        ])
        .widened(POWER_ROUNDING);
        let low = self
            .low
            .simd_lt(0.0)
            .select(f32x8::splat(simd, 0.0), corners.low);
        Self::between(low, corners.high)
    }

    #[inline(always)]
    fn quick_power(self, power: Self, log: Self, half: &[f32x8<S>; 3]) -> Self {
        let raised = log.product(power, half).tightened(half).exp();
        let down_to_zero = Self::between(f32x8::splat(self.low.token(), 0.0), raised.high);
        raised.or(self.low.simd_ge(f32::MIN_POSITIVE), down_to_zero)
    }

    #[inline(always)]
    fn sin(self) -> Self {
        let middle = self.middle();
        let reach = (self.high - self.low) * 0.5;
        let one = f32x8::splat(self.low.token(), 1.0);
        let error = reach * reach * 0.5 + (middle.abs() + 1.0) * ROUNDING;
        self.line(
            middle,
            math::sin(middle),
            math::sin(middle + FRAC_PI_2),
            error,
            Self::between(-one, one),
        )
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        let mixed = Self::between(self.low.min(other.low), self.high.min(other.high));
        self.or(
            self.high.simd_le(other.low),
            other.or(other.high.simd_le(self.low), mixed),
        )
    }

    #[inline(always)]
    fn atan2(self, x: Self) -> Self {
        let y = self;
        let pi = f32x8::splat(self.low.token(), PI);
        let left = x.low;
        let right = x.high;
        let lower = [math::atan2(y.low, left), math::atan2(y.low, right)];
        let corners = Self::spanning([
            lower[0],
            lower[1],
            math::atan2(y.high, left),
            math::atan2(y.high, right),
        ]);
        let is_cut = x.low.simd_le(0.0) & y.low.simd_le(0.0) & y.high.simd_ge(0.0);
        let around = Self::between(y.low.simd_lt(0.0).select(-pi, pi * 0.0), pi);
        around.or(
            is_cut,
            Self::between(corners.low - ROUNDING, corners.high + ROUNDING),
        )
    }

    #[inline(always)]
    fn select(self, then: Self, otherwise: Self) -> Self {
        let either = Self::between(then.low.min(otherwise.low), then.high.max(otherwise.high));
        then.or(
            self.low.simd_gt(0.0),
            otherwise.or(self.high.simd_le(0.0), either),
        )
    }

    #[inline(always)]
    fn sample(image: &Image, [x, y, z]: [Self; 3]) -> Self {
        let middles = [x.middle(), y.middle(), z.middle()];
        let value = f32x8::from_fn(x.low.token(), |lane| {
            image.sample(middles.map(|at| at[lane].into()), None) as f32
        });
        let [a, b, c] = image.steepest;
        let [least, greatest] = image.range;
        let reach = ((x.high - x.low) * a + (y.high - y.low) * b + (z.high - z.low) * c) * 0.5
            + value.abs() * ROUNDING;
        Self::between((value - reach).max(least), (value + reach).min(greatest))
    }

    #[inline(always)]
    fn load(simd: S, [low, high, center, x, y, z, error]: &[[f32; 8]; 7]) -> Self {
        Self {
            low: (*low).simd_into(simd),
            high: (*high).simd_into(simd),
            center: (*center).simd_into(simd),
            slopes: [
                (*x).simd_into(simd),
                (*y).simd_into(simd),
                (*z).simd_into(simd),
            ],
            error: (*error).simd_into(simd),
        }
    }

    #[inline(always)]
    fn store(self) -> [[f32; 8]; 7] {
        [
            *self.low,
            *self.high,
            *self.center,
            *self.slopes[0],
            *self.slopes[1],
            *self.slopes[2],
            *self.error,
        ]
    }
}

/// Bounds programs over boxes. It holds their registers, which a thread reuses.
#[derive(Default)]
pub struct Bounder(Vec<[[f32; 8]; 7]>);

impl Bounder {
    /// Bounds the first output of a program that holds no derivative, over boxes with these half sides.
    // Not inlined, so that one copy of the code serves every caller.
    #[inline(never)]
    pub fn run<S: Simd>(
        &mut self,
        program: &Program,
        half: &[f32x8<S>; 3],
        varying: impl Fn(usize) -> Bound<S>,
        uniform: &[f32],
    ) -> Bound<S> {
        if self.0.len() < program.registers {
            self.0.resize(program.registers, Default::default());
        }
        let simd = half[0].token();
        simd.vectorize(
            #[inline(always)]
            || {
                for instruction in &program.instructions {
                    let bound = match instruction.operation {
                        Constant(bits) => exactly(simd, f64::from_bits(bits) as f32),
                        Input(input @ UNIFORM..) => exactly(simd, uniform[input - UNIFORM]),
                        Input(input) => varying(input),
                        _ => self.execute(program, instruction, half).tightened(half),
                    };
                    self.0[instruction.result.index] = bound.store();
                }
                Bound::load(simd, &self.0[program.outputs[0].index])
            },
        )
    }

    #[inline(always)]
    fn execute<S: Simd>(
        &self,
        program: &Program,
        instruction: &Instruction,
        half: &[f32x8<S>; 3],
    ) -> Bound<S> {
        macro_rules! operand {
            ($index:literal) => {
                Bound::load(half[0].token(), &self.0[instruction.operands[$index].index])
            };
        }
        let a = operand!(0);
        let low = a.low;
        let middle = a.middle();
        let high = a.high;
        match instruction.operation {
            Constant(_) | Input(_) => a,
            Square => a.square(),
            Abs => a.abs(),
            Sqrt => a.curve(
                [
                    low.max(0.0).sqrt(),
                    middle.max(0.0).sqrt(),
                    high.max(0.0).sqrt(),
                ],
                low.simd_ge(0.0),
            ),
            Recip => a.recip(),
            Exp => a.exp(),
            WideLog => a.curve(
                [wide_log(low), wide_log(middle), wide_log(high)],
                low.simd_ge(f32::MIN_POSITIVE),
            ),
            Log => a.curve([log(low), log(middle), log(high)], low.simd_ge(TINY)),
            Sin => a.sin(),
            Floor => Bound::between(low.floor(), high.floor()),
            Step => Bound::between(step(low), step(high)),
            Add => a.sum(operand!(1)),
            Subtract => a.sum(operand!(1).opposite()),
            Multiply => a.product(operand!(1), half),
            Divide => a.quotient(operand!(1), half),
            Power => a.power(operand!(1)),
            QuickPower => a.quick_power(operand!(1), operand!(2), half),
            Min => a.min(operand!(1)),
            Max => a.opposite().min(operand!(1).opposite()).opposite(),
            Atan2 => a.atan2(operand!(1)),
            If => a.select(operand!(1), operand!(2)),
            Sample { image, .. } => {
                Bound::sample(&program.images[image], [a, operand!(1), operand!(2)])
            }
        }
    }
}

#[inline(always)]
fn exactly<S: Simd>(simd: S, value: f32) -> Bound<S> {
    Bound::between(f32x8::splat(simd, value), f32x8::splat(simd, value))
}
