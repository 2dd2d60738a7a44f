//! Brings fields to their steady state, from their values at the update before.
//!
//! Each iteration is a step of Newton's method for each field in turn, so a linear field is solved by the first and
//! confirmed by the second.

use super::budget::Flows;
use super::equation::{Equation, System};
use super::solver::vectors::{self, Summary};
use super::solver::{Accuracy, Buffer, Multigrid};
use crate::error::{Error, Result, brief};

/// The error that is left, as a share of a field's greatest size.
const TOLERANCE: f64 = 1e-6;
/// The same for the last change, where fields act on each other in a circle. A fast exchange between them would hide
/// a slow change behind a looser one.
const TOLERANCE_OF_CIRCLES: f64 = 1e-10;
/// The linear solve of a field that is not linear ends at this share of its change.
const INEXACTNESS: f64 = 0.01;
/// A starved core takes about two iterations for each voxel that its edge moves by.
const MAX_ITERATIONS: usize = 500;
/// Until two changes show how fast they shrink, each is taken to be this share of the one before.
const SLOWEST: f64 = 0.999;
/// A sink of this share of the operator's bound makes every solve possible. Where there is no other, the field then
/// grows with every iteration, which is noticed.
const LEAST_SINK: f64 = 1e-12;
/// The least share of a change that is made, where changes swing to and fro.
const LEAST_WEIGHT: f64 = 1.0 / 64.0;
/// An iteration leaves this share of a value that it would take below 0. At 0 itself many formulas have no slope.
const KEPT_SHARE: f64 = 0.1;
/// A field that is smaller than this has vanished.
const VANISHED: f64 = 1e-100;

/// What the iterations so far tell of one field.
struct Progress {
    index: usize,
    /// The field's greatest size at the start.
    first_size: f64,
    /// The latest change that was asked for.
    change: Option<Buffer>,
    /// The share of it that was made.
    weight: f64,
    /// Its greatest size, as a share of the field's.
    share: f64,
    is_settled: bool,
    /// The equation that it came from.
    equation: Option<Equation>,
}

/// What a steady field does, once it is settled.
pub(super) struct Settled {
    pub index: usize,
    /// What each cause adds in a unit of time.
    pub flows: Flows,
    pub couplings: Vec<f64>,
    /// The least rate at which any voxel loses it, but by diffusion.
    pub least_sink: f64,
}

impl System<'_> {
    /// Solves for all steady fields at a time, as the others are now.
    pub fn settle(&mut self, time: f64) -> Result<Vec<Settled>> {
        let mut all = Vec::new();
        for index in (0..self.fields.len()).filter(|&index| self.fields[index].is_steady) {
            self.fill_bath(index, time)?;
            all.push(Progress {
                index,
                first_size: vectors::largest(&self.substances[index].values),
                change: None,
                weight: 1.0,
                share: 0.0,
                is_settled: false,
                equation: None,
            });
        }
        let has_circle = all.iter().any(|progress| self.is_in_circle(progress.index));
        for _ in 0..MAX_ITERATIONS {
            for progress in &mut all {
                if !(progress.is_settled && self.is_linear(progress.index)) {
                    self.iterate(progress, has_circle, time)?;
                }
            }
            if all.iter().all(|progress| progress.is_settled) {
                return Ok(all
                    .into_iter()
                    .filter_map(|progress| self.settled(progress))
                    .collect());
            }
        }
        let unsettled = all
            .iter()
            .find(|progress| !progress.is_settled)
            .unwrap_or(&all[0]);
        Err(self.no_steady_state(unsettled.index, time))
    }

    /// Refuses settled fields that act on each other in a circle, and that would be as steady with a little more of each.
    /// That is so where they only pass a substance to and fro.
    pub fn check_uniqueness(&mut self, time: f64) -> Result<()> {
        /// What is added, as a share.
        const NUDGE: f64 = 1e-3;
        let is_in_circle =
            |&index: &usize| self.fields[index].is_steady && self.is_in_circle(index);
        let circle: Vec<usize> = (0..self.fields.len()).filter(is_in_circle).collect();
        if circle.is_empty() {
            return Ok(());
        }
        let settled = self.substances.to_vec();
        for &index in &circle {
            vectors::update(&mut self.substances[index].values, |value| {
                value * (1.0 + NUDGE)
            });
        }
        self.settle(time)?;
        for index in circle {
            let values = &mut self.substances[index].values;
            vectors::add_scaled(values, -1.0, &settled[index].values);
            if vectors::largest(values) > NUDGE / 10.0 * vectors::largest(&settled[index].values) {
                return Err(Error::Simulation(format!(
                    "at time {}, `{name}` has many steady states, since nothing adds to or takes from the fields that \
                     it reacts with: remove `field.{name}.steady`",
                    brief(time),
                    name = self.fields[index].name
                )));
            }
        }
        self.substances.clone_from_slice(&settled);
        Ok(())
    }

    /// Whether a steady field's equation is the same in every iteration.
    fn is_linear(&self, index: usize) -> bool {
        self.reads(index).all(|other| !self.fields[other].is_steady)
    }

    /// Whether a steady field depends on itself through other steady ones.
    fn is_in_circle(&self, index: usize) -> bool {
        let read_by = |field: usize| {
            self.reads(field)
                .filter(move |&other| other != field && self.fields[other].is_steady)
        };
        let mut reached: Vec<usize> = read_by(index).collect();
        for _ in 0..self.fields.len() {
            reached = reached
                .iter()
                .flat_map(|&field| read_by(field).chain([field]))
                .collect();
            reached.sort_unstable();
            reached.dedup();
        }
        reached.contains(&index)
    }

    fn iterate(&mut self, progress: &mut Progress, has_circle: bool, time: f64) -> Result<()> {
        let index = progress.index;
        let is_linear = self.is_linear(index);
        let equation = match progress.equation.take() {
            Some(equation) if is_linear => equation,
            _ => self.equation(index, time)?,
        };
        let values = &self.substances[index].values;
        let (residual, _, before) = equation.operator.rates(&equation.source, values, self.pool);
        let shift = (LEAST_SINK * equation.operator.bound).max(VANISHED);
        let accuracy = Accuracy {
            absolute: TOLERANCE / 10.0 * before.largest() * f64::from(is_linear),
            relative: if is_linear {
                TOLERANCE / 10.0
            } else {
                INEXACTNESS
            },
        };
        let multigrid = Multigrid::new(&equation.operator, shift, self.pool);
        let mut change = multigrid
            .solve(residual, accuracy)
            .ok_or_else(|| self.no_steady_state(index, time))?;
        self.held_voxels(index)
            .for_each(|voxel| change[voxel] = 0.0);

        let asked = Summary::of(&change);
        if before.min >= 0.0
            && before.min + asked.min < 0.0
            && !self.has_negative_source(index, time)?
        {
            let kept = if is_linear { 0.0 } else { KEPT_SHARE };
            vectors::combine(&mut change, values, |change, value| {
                if value + change < 0.0 {
                    (kept - 1.0) * value
                } else {
                    change
                }
            });
        }
        if let Some(earlier) = progress.change.as_ref().filter(|_| !is_linear) {
            progress.weight = next_weight(progress.weight, earlier, &change);
        }
        let values = &mut self.substances[index].values;
        vectors::add_scaled(values, progress.weight, &change);
        let size = vectors::largest(values);
        if size < VANISHED {
            values.fill(0.0);
        }
        if size > VANISHED.recip() {
            return Err(self.no_steady_state(index, time));
        }

        let share = asked.largest() / size.max(progress.first_size).max(VANISHED);
        let shrinking = if progress.change.is_some() {
            (share / progress.share).min(SLOWEST)
        } else {
            SLOWEST
        };
        let allowed = if has_circle {
            TOLERANCE_OF_CIRCLES
        } else {
            TOLERANCE * (1.0 - shrinking)
        };
        progress.is_settled = share <= allowed;
        progress.share = share;
        progress.change = Some(change);
        progress.equation = Some(equation);
        Ok(())
    }

    fn settled(&self, progress: Progress) -> Option<Settled> {
        let index = progress.index;
        let equation = progress.equation?;
        let values = &self.substances[index].values;
        let losses = self.losses(index, &equation, values, Summary::of(values).sum);
        Some(Settled {
            index,
            flows: equation.gains.plus(-1.0, losses),
            least_sink: Summary::of(&equation.operator.sink).min,
            couplings: equation.couplings,
        })
    }

    fn no_steady_state(&self, index: usize, time: f64) -> Error {
        let cause = match self.is_linear(index) {
            true => {
                "more is added to it, or to a closed part of it, than can ever leave. Give it a `decay`, an `uptake`, or a `boundary` or `medium` that holds a value"
            }
            false => {
                "more may be added than can ever leave, or its formulas jump, swing or exchange too fast. Check `reaction`, `secretion` and `uptake`, and smooth any jump with hill(...)"
            }
        };
        Error::Simulation(format!(
            "at time {}, no steady state of `{name}` is found: {cause}, or remove `field.{name}.steady`",
            brief(time),
            name = self.fields[index].name
        ))
    }
}

/// The share of a change to make, after this `weight` of the `earlier` one (Irons and Tuck, *A version of the Aitken
/// accelerator for computer iteration*, 1969). It is never more than all of it.
fn next_weight(weight: f64, earlier: &[f64], change: &[f64]) -> f64 {
    let [old, both, new] =
        [[earlier, earlier], [earlier, change], [change, change]].map(|[a, b]| vectors::dot(a, b));
    let best = weight * (old - both) / (old - 2.0 * both + new);
    if best > 0.0 {
        best.clamp(LEAST_WEIGHT, 1.0)
    } else {
        1.0
    }
}
