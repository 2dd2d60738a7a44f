//! The Euler methods of Lötstedt and Mathias (2022), for anything that gives a velocity. Equation numbers are theirs.
//!
//! A step of length Δt errs by about Δt² ‖AF‖ / 2, where F is the velocity and A its Jacobian. Each method takes the
//! step at which that is the `accuracy`, in the largest coordinate.

use glam::DVec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::implicit;
use crate::parallel::GRAIN;

/// The time over which `srfe` differences the velocity (eq. 26), in relaxation times.
const PROBE: f64 = 1e-4;
/// The probe may always move a point this far, so that the difference does not drown in rounding.
const MIN_PROBE_DISTANCE: f64 = 1e-9;
/// Fewer points than this are not worth a thread, where each takes only a few operations.
const LIGHT_GRAIN: usize = 8 * GRAIN;
/// A step is given up after so many attempts.
const MAX_RETRIES: u32 = 100;
/// The share by which a forward step is first shortened, if it raises the energy.
const FIRST_FORWARD_CUT: f64 = 0.01;
/// The largest share by which one retry shortens a step.
const MAX_CUT: f64 = 0.5;

/// Points that move with a velocity that depends on where they all are.
pub trait Flow {
    /// The velocity of each point, when they are at `points`.
    fn velocities(&mut self, points: &[DVec3]) -> Vec<DVec3>;

    /// About how long the points take to come to rest.
    fn relaxation(&self) -> f64 {
        1.0
    }
}

/// A flow down the gradient of an energy, whose Jacobian is therefore symmetric.
pub trait Descent: Flow {
    /// The energy, and a bound on its rounding error.
    fn energy(&mut self, points: &[DVec3]) -> [f64; 2];

    /// The Jacobian at `points` times `vector`.
    fn product(&mut self, points: &[DVec3], vector: &[DVec3]) -> Vec<DVec3>;

    /// Gershgorin's bound on the size of the Jacobian's most negative eigenvalue (eq. 36).
    fn stiffness(&mut self, points: &[DVec3]) -> f64;

    /// Computes the velocities of the points `which` anew. Only the points `moved` have moved since the last call of
    /// any method.
    fn refresh(
        &mut self,
        points: &[DVec3],
        moved: &[usize],
        which: &[usize],
        velocities: &mut [DVec3],
    );

    /// Adds the points whose velocities depend on these, as of the last call.
    fn add_dependents(&self, of: &[usize], dependents: &mut Vec<usize>);

    /// Brings points back within the walls.
    fn confine(&self, points: &mut [DVec3]);
}

/// What one step did.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Taken {
    /// The step's length. It is 0 if no step could be taken.
    pub dt: f64,
    /// The point with the largest error.
    pub hardest: usize,
    /// How many coordinates took substeps, in the multirate method.
    pub fast_coordinates: usize,
    /// Attempts that were given up for a shorter one.
    pub retries: u32,
}

/// The start of a step, which may last up to `most`.
#[derive(Clone, Copy)]
pub struct Start<'a> {
    /// The velocity of each point at the start.
    pub velocities: &'a [DVec3],
    /// The error that one step may make in any coordinate, as a length.
    pub accuracy: f64,
    /// The longest that the step may last.
    pub most: f64,
}

/// The step whose error is `accuracy` at this acceleration (eq. 28). It is infinite if nothing accelerates.
pub fn accurate_dt(accuracy: f64, acceleration: f64) -> f64 {
    (2.0 * accuracy / acceleration).sqrt()
}

/// The largest size of a coordinate, and its point. What is not a number counts as infinite.
pub fn largest(vectors: &[DVec3]) -> (f64, usize) {
    let size = |(point, vector): (usize, &DVec3)| {
        (
            if vector.is_finite() {
                vector.abs().max_element()
            } else {
                f64::INFINITY
            },
            point,
        )
    };
    let sizes = vectors
        .par_iter()
        .enumerate()
        .with_min_len(LIGHT_GRAIN)
        .map(size);
    sizes.reduce(|| (0.0, 0), |a, b| if b.0 > a.0 { b } else { a })
}

/// Where `points` are after moving at `velocities` for the time `dt`.
pub fn moved(points: &[DVec3], velocities: &[DVec3], dt: f64) -> Vec<DVec3> {
    points
        .par_iter()
        .zip(velocities)
        .with_min_len(LIGHT_GRAIN)
        .map(|(point, velocity)| point + velocity * dt)
        .collect()
}

impl Start<'_> {
    /// The longest step that is accurate enough at these accelerations.
    fn limit(&self, accelerations: &[DVec3]) -> Taken {
        let (acceleration, hardest) = largest(accelerations);
        Taken {
            dt: accurate_dt(self.accuracy, acceleration).min(self.most),
            hardest,
            ..Taken::default()
        }
    }

    /// Algorithm I: the length of a forward step, from one more velocity and no Jacobian.
    pub fn srfe(&self, flow: &mut impl Flow, points: &[DVec3]) -> Taken {
        // Under a steep force the usual probe would leap past all that matters.
        let probe = (PROBE * flow.relaxation())
            .min(self.accuracy.max(MIN_PROBE_DISTANCE) / largest(self.velocities).0);
        let mut ahead = flow.velocities(&moved(points, self.velocities, probe));
        let pairs = ahead
            .par_iter_mut()
            .zip(self.velocities)
            .with_min_len(LIGHT_GRAIN);
        pairs.for_each(|(ahead, now)| *ahead = (*ahead - now) / probe);
        self.limit(&ahead)
    }

    /// Algorithm II: a forward step within the bound of stability.
    ///
    /// At that bound the stiffest mode flips undamped, and the force's curvature can then raise the energy a little.
    /// Such a step is shortened by 1%, then by 2% and so on.
    pub fn srfes(&self, flow: &mut impl Descent, points: &mut Vec<DVec3>) -> Taken {
        let mut taken = self.limit(&flow.product(points, self.velocities));
        taken.dt = taken.dt.min(2.0 / flow.stiffness(points));
        descend(flow, points, taken, FIRST_FORWARD_CUT, |_, points, dt| {
            Some(moved(points, self.velocities, dt))
        })
    }

    /// Algorithm III: the coordinates that would err too much take `substeps` steps while the rest take one.
    pub fn mrfe(&self, flow: &mut impl Descent, points: &mut [DVec3], substeps: u32) -> Taken {
        let accelerations = flow.product(points, self.velocities);
        let (acceleration, hardest) = largest(&accelerations);
        let long = accurate_dt(self.accuracy * f64::from(substeps), acceleration)
            .min(2.0 / flow.stiffness(points));
        let threshold = DVec3::splat(2.0 * self.accuracy / (long * long));
        let dt = long.min(self.most);
        // 1 along a point's fast axes, and 0 along the others.
        let fast_axes = |point: usize| DVec3::from(accelerations[point].abs().cmpgt(threshold));
        let fast: Vec<usize> = (0..points.len())
            .filter(|&point| fast_axes(point) != DVec3::ZERO)
            .collect();
        let mut velocities = self.velocities.to_vec();
        let mut near = fast.clone();
        flow.add_dependents(&fast, &mut near);
        for _ in 0..substeps {
            for &at in &fast {
                points[at] += velocities[at] * fast_axes(at) * (dt / f64::from(substeps));
            }
            flow.refresh(points, &fast, &fast, &mut velocities);
        }
        flow.add_dependents(&fast, &mut near);
        near.sort_unstable();
        near.dedup();
        near.retain(|point| fast.binary_search(point).is_err());
        flow.refresh(points, &[], &near, &mut velocities);
        for &point in &fast {
            velocities[point] *= 1.0 - fast_axes(point);
        }
        for (point, velocity) in points.iter_mut().zip(velocities) {
            *point += velocity * dt;
        }
        flow.confine(points);
        let fast_coordinates = fast
            .iter()
            .map(|&point| fast_axes(point).element_sum() as usize)
            .sum();
        Taken {
            dt,
            hardest,
            fast_coordinates,
            retries: 0,
        }
    }

    /// Algorithm IV: a backward step. One that does not converge, or that raises the energy, is halved.
    pub fn srbe(&self, flow: &mut impl Descent, points: &mut Vec<DVec3>) -> Taken {
        let taken = self.limit(&flow.product(points, self.velocities));
        descend(flow, points, taken, MAX_CUT, |flow, points, dt| {
            implicit::solve(flow, points, self, dt)
        })
    }
}

/// Takes the first `attempt` that does not raise the energy. Each is shorter by a share, which doubles from `cut` up to
/// a half. If none will do, the step has no length.
fn descend<F: Descent>(
    flow: &mut F,
    points: &mut Vec<DVec3>,
    mut taken: Taken,
    mut cut: f64,
    attempt: impl Fn(&mut F, &[DVec3], f64) -> Option<Vec<DVec3>>,
) -> Taken {
    let [before, rounding] = flow.energy(points);
    while taken.retries < MAX_RETRIES {
        if let Some(mut next) = attempt(flow, points, taken.dt) {
            flow.confine(&mut next);
            if flow.energy(&next)[0] <= before + rounding {
                *points = next;
                return taken;
            }
        }
        taken.dt *= 1.0 - cut;
        taken.retries += 1;
        cut = f64::min(2.0 * cut, MAX_CUT);
    }
    Taken { dt: 0.0, ..taken }
}
