//! The difference of two quadratic values, and its roots along rows.

use super::rivals::ROUNDING;
use super::stretch::{Bound, End, MEDIUM, Own};
use super::width::Rows;

/// Stands in for a slope of 0, where it would be divided by.
const TINY: f32 = 1e-30;

/// A function xᵀ M x + 2 l · x + k: the cell's value less one other side's.
#[derive(Clone, Copy)]
pub struct Quadric {
    /// The diagonal of M.
    pub diagonal: [f32; 3],
    /// For each axis, the entry of M between the other two.
    pub cross: [f32; 3],
    /// l.
    pub linear: [f32; 3],
    /// k.
    pub constant: f32,
    /// The value within which the two sides may tie.
    pub rounding: f32,
    /// The other side, as in an [`End`].
    pub other: f32,
}

/// A quadric along the rows of a tile, where it is a x² + 2 h x + c.
pub struct Parabola<V: Rows> {
    /// h.
    pub h: V,
    /// c.
    pub c: V,
    /// Half the gradient across the rows at x = 0.
    across: [V; 2],
    /// h² − a c.
    pub discriminant: V,
    /// Half the slope at the roots, without a sign.
    pub slope: V,
}

impl<V: Rows> Parabola<V> {
    /// The two roots of a cell's own value, whose 1 / a is `inverse`. Where there are none, both are
    /// the vertex.
    #[inline(always)]
    pub fn surface(&self, inverse: f32) -> [V; 2] {
        [
            (self.h + self.slope) * -inverse,
            (self.slope - self.h) * inverse,
        ]
    }
}

impl Quadric {
    /// A cell's value less the medium's.
    #[inline(always)]
    pub fn of_ellipsoid(own: &Own) -> Self {
        Self {
            diagonal: own.diagonal,
            cross: own.cross,
            linear: [0.0; 3],
            constant: -own.potential,
            rounding: 4.0 * ROUNDING * own.potential,
            other: MEDIUM,
        }
    }

    /// The quadric along the rows with these two coordinates.
    #[inline(always)]
    pub fn on_rows<V: Rows>(&self, [y, z]: [V; 2]) -> Parabola<V> {
        let [xx, yy, zz] = self.diagonal;
        let [yz, xz, xy] = self.cross;
        let [lx, ly, lz] = self.linear;
        let h = y.mul_add(xy, z.mul_add(xz, lx));
        let across = [
            y.mul_add(yy, z.mul_add(yz, ly)),
            y.mul_add(yz, z.mul_add(zz, lz)),
        ];
        let c = y.mul_add(across[0] + ly, z.mul_add(across[1] + lz, self.constant));
        let discriminant = h.mul_sub(h, c * xx);
        Parabola {
            h,
            c,
            across,
            discriminant,
            slope: discriminant.max(0.0).sqrt(),
        }
    }

    /// The same, for a quadric whose M is 0.
    #[inline(always)]
    pub fn flat_on_rows<V: Rows>(&self, [y, z]: [V; 2]) -> Parabola<V> {
        let [lx, ly, lz] = self.linear;
        let simd = y.token();
        Parabola {
            h: V::splat(simd, lx),
            c: y.mul_add(ly + ly, z.mul_add(lz + lz, self.constant)),
            across: [V::splat(simd, ly), V::splat(simd, lz)],
            discriminant: V::splat(simd, lx * lx),
            slope: V::splat(simd, lx.abs()),
        }
    }

    /// The two roots in order, in the forms that lose no digits. Where there are none, one of them is
    /// the vertex. `inverse` is 1 / a.
    #[inline(always)]
    pub fn roots<V: Rows>(parabola: &Parabola<V>, inverse: f32) -> [V; 2] {
        let Parabola { h, c, slope, .. } = *parabola;
        let sum = (h.abs() + TINY + slope).copysign(-h);
        let near = c / sum;
        let far = sum * inverse;
        [near.min(far), near.max(far)]
    }

    /// The ends of stretches that lie at a root of each row.
    #[inline(always)]
    pub fn end_at<V: Rows, B: Bound<V>>(&self, parabola: &Parabola<V>, x: V) -> B {
        B::of(End {
            x,
            gradient: [
                parabola.slope,
                x.mul_add(self.cross[2], parabola.across[0]),
                x.mul_add(self.cross[1], parabola.across[1]),
            ],
            other: V::splat(x.token(), self.other),
        })
    }
}
