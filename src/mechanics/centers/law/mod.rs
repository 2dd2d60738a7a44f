//! The force g(r) between two cells at the distance r. A positive one attracts, and none reaches `range`.
//!
//! `docs/centers.md` has the formulas.

mod reading;
mod table;

use glam::DVec2;

pub use self::table::Laws;
use super::keys;
use crate::config::key::Key;
use crate::error::brief;

/// The values of `law`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// The cubic law, which meets zero smoothly at the range.
    Cubic,
    /// A linear spring.
    Linear,
    /// A linear spring that fades exponentially.
    LinearExponential,
    /// The force of the Morse potential.
    Morse,
    /// The force of the Lennard-Jones potential.
    LennardJones,
    /// Logarithmic when compressed, and linear-exponential when stretched.
    GeneralizedSpring,
    /// An attraction and a repulsion, each a power that ends at its own range.
    Polynomial,
    /// A logarithmic repulsion.
    Logarithmic,
    /// A repulsion that is the overlap times its logarithm.
    LinearLogarithmic,
    /// The repulsion of two elastic balls.
    Hertz,
    /// A repulsion that becomes infinite where the cells' cores meet.
    HardCore,
}

/// A force law with its parameters, each named as its key is.
#[derive(Clone, Copy, Debug)]
pub struct Law {
    form: Form,
    stiffness: f64,
    /// The distance at which two cells just touch.
    pub rest_length: f64,
    /// The distance from which on there is no force.
    pub range: f64,
    decay: f64,
    core_radius: f64,
    logarithm_scale: f64,
    adhesion: f64,
    adhesion_exponent: f64,
    repulsion_range: f64,
    repulsion_exponent: f64,
    adhesion_factor: f64,
    /// For each of [`FACTORS`], whether it is a formula of the two cells. Its field then holds a usual value.
    is_formula: [bool; FACTORS.len()],
}

type Field = fn(&mut Law) -> &mut f64;

/// The keys that may be formulas of the two cells.
const FACTORS: [(Key, Field); 3] = [
    (keys::STIFFNESS, |law| &mut law.stiffness),
    (keys::ADHESION, |law| &mut law.adhesion),
    (keys::ADHESION_FACTOR, |law| &mut law.adhesion_factor),
];

impl Law {
    /// This law between two cells that rest at another distance. All its lengths follow, and its factors stay.
    #[inline(always)]
    fn resting_at(&self, rest_length: f64) -> Self {
        let ratio = rest_length / self.rest_length;
        Self {
            rest_length,
            range: self.range * ratio,
            decay: self.decay / ratio,
            core_radius: self.core_radius * ratio,
            logarithm_scale: self.logarithm_scale * ratio,
            repulsion_range: self.repulsion_range * ratio,
            ..*self
        }
    }

    /// The factor on the force at a distance.
    #[inline(always)]
    fn factor(&self, distance: f64) -> f64 {
        if distance > self.rest_length {
            self.adhesion_factor
        } else {
            1.0
        }
    }

    /// Why two cells at this distance have no finite force.
    pub fn explain(&self, distance: f64) -> String {
        match distance {
            0.0 => "are in the same place".into(),
            _ => format!(
                "are {} apart, at which their force law is infinite",
                brief(distance)
            ),
        }
    }

    /// The force g at a distance within the range.
    #[inline(always)]
    pub fn force(&self, distance: f64) -> f64 {
        self.force_and_slope(distance)[0]
    }

    /// Whether the law is the plain cubic one, which [`Self::cubic_factors`] evaluates faster.
    pub fn is_cubic(&self) -> bool {
        self.form == Form::Cubic && self.adhesion_factor == 1.0
    }

    /// The cubic law's g / r, at two squared distances.
    #[inline(always)]
    pub fn cubic_factors(&self, squares: DVec2) -> DVec2 {
        let distances = squares.map(f64::sqrt);
        let within = (distances - self.range).min(DVec2::ZERO);
        self.stiffness * within * within * (1.0 - self.rest_length / distances)
    }

    /// The force g and its derivative, at a distance within the range.
    #[inline(always)]
    pub fn force_and_slope(&self, distance: f64) -> [f64; 2] {
        // Where these two are inlined, the parts that are not used cost nothing.
        let [_, force, slope] = match self.form {
            Form::Cubic => self.cubic(distance),
            Form::Polynomial => self.polynomial(distance),
            _ => self.evaluate(distance),
        };
        [force, slope].map(|part| part * self.factor(distance))
    }

    /// The integral of g from the range to this distance, which is within it.
    #[inline(always)]
    pub fn energy(&self, distance: f64) -> f64 {
        let plain = self.plain_energy(distance);
        if self.adhesion_factor == 1.0 {
            return plain;
        }
        plain + (self.adhesion_factor - 1.0) * self.plain_energy(distance.max(self.rest_length))
    }

    /// The same without the factor on the attraction.
    #[inline(always)]
    fn plain_energy(&self, distance: f64) -> f64 {
        match self.form {
            Form::Cubic => self.cubic(distance)[0],
            _ => self.evaluate(distance)[0] - self.evaluate(self.range)[0],
        }
    }

    /// The cubic law's energy, force and slope.
    #[inline(always)]
    fn cubic(&self, distance: f64) -> [f64; 3] {
        let w = distance - self.range;
        let u = distance - self.rest_length;
        let integral = w * w * w * (w * 0.25 + (self.range - self.rest_length) * (1.0 / 3.0));
        [
            self.stiffness * integral,
            self.stiffness * w * w * u,
            self.stiffness * w * (w + 2.0 * u),
        ]
    }

    /// The same of the piecewise polynomial law.
    #[inline(always)]
    fn polynomial(&self, distance: f64) -> [f64; 3] {
        let attraction = power_term(distance, self.adhesion, self.range, self.adhesion_exponent);
        let repulsion = power_term(
            distance,
            self.stiffness,
            self.repulsion_range,
            self.repulsion_exponent,
        );
        [
            attraction[0] - repulsion[0],
            attraction[1] - repulsion[1],
            attraction[2] - repulsion[2],
        ]
    }

    /// An integral of g, g itself, and its derivative.
    fn evaluate(&self, distance: f64) -> [f64; 3] {
        let u = distance - self.rest_length;
        let a = self.decay;
        let fading = || {
            let fade = (-a * u).exp();
            [
                (1.0 - (1.0 + a * u) * fade) / (a * a),
                u * fade,
                (1.0 - a * u) * fade,
            ]
        };
        let scale = self.logarithm_scale;
        let logarithmic = || {
            let w = u / scale;
            let log = w.ln_1p();
            [
                scale * scale * ((1.0 + w) * log - w),
                scale * log,
                1.0 / (1.0 + w),
            ]
        };
        let shape = match self.form {
            Form::Cubic => return self.cubic(distance),
            Form::Linear => [u * u / 2.0, u, 1.0],
            Form::LinearExponential => fading(),
            Form::Morse => {
                let fade = (-a * u).exp();
                [
                    (2.0 * fade - 4.0) * fade / a,
                    4.0 * fade * (1.0 - fade),
                    4.0 * a * fade * (2.0 * fade - 1.0),
                ]
            }
            Form::LennardJones => {
                let sixth = (self.rest_length / distance).powi(6);
                [
                    distance * (sixth / 11.0 - 0.2),
                    1.0 - sixth,
                    (12.0 * sixth - 6.0) / distance,
                ]
                .map(|part| 4.0 * sixth * part)
            }
            Form::GeneralizedSpring if u > 0.0 => fading(),
            Form::GeneralizedSpring | Form::Logarithmic => logarithmic(),
            Form::Polynomial => return self.polynomial(distance),
            Form::LinearLogarithmic => {
                let w = u / scale;
                let log = w.ln_1p();
                [
                    scale * scale * ((1.0 - w * w) / 2.0 * log + w * w / 4.0 - w / 2.0),
                    -u * log,
                    -log - w / (1.0 + w),
                ]
            }
            Form::Hertz => [0.4 * u * u, u, 1.5].map(|part| part * u.abs().sqrt()),
            Form::HardCore => {
                let core = 2.0 * self.core_radius;
                let room = (u + 2.0 * self.core_radius).max(0.0);
                [
                    u - core * (room / core).ln(),
                    u / room,
                    core / (room * room),
                ]
            }
        };
        shape.map(|part| self.stiffness * part)
    }
}

/// The energy, force and slope of one term of the piecewise polynomial law.
#[inline(always)]
fn power_term(distance: f64, size: f64, range: f64, exponent: f64) -> [f64; 3] {
    let left = (1.0 - distance / range).max(0.0);
    let power = match exponent {
        // The usual exponent needs no call, which would take a third of a step.
        1.0 => size * left,
        _ if left > 0.0 => size * left.powf(exponent),
        _ => 0.0,
    };
    [
        -power * left * left * range / (exponent + 2.0),
        power * left,
        -power * (exponent + 1.0) / range,
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slopes_and_energies_match_finite_differences() {
        for &(name, form) in keys::LAW.options {
            let rest_length = 1.1;
            let range = if form as u8 >= Form::Logarithmic as u8 {
                1.1
            } else {
                1.6
            };
            let law = Law {
                form,
                stiffness: 3.0,
                rest_length,
                range,
                decay: 4.0,
                core_radius: 0.35,
                logarithm_scale: 1.3,
                adhesion: 2.0,
                adhesion_exponent: 1.5,
                repulsion_range: 1.25,
                repulsion_exponent: 2.0,
                adhesion_factor: if form == Form::Polynomial { 1.0 } else { 0.3 },
                is_formula: [false; 3],
            };
            for distance in (0..200)
                .map(|tick| 0.5013 + 0.01 * f64::from(tick))
                .take_while(|&at| at < range)
            {
                let difference = |of: fn(&Law, f64) -> f64| {
                    (of(&law, distance + 1e-6) - of(&law, distance - 1e-6)) / 2e-6
                };
                for (exact, found) in law
                    .force_and_slope(distance)
                    .into_iter()
                    .zip([Law::energy, Law::force].map(difference))
                {
                    assert!(
                        (exact - found).abs() < 1e-7 * (1.0 + exact.abs()),
                        "{name} at {distance}: {exact}, {found}"
                    );
                }
            }
            assert_eq!(law.energy(range), 0.0);
        }
    }
}
