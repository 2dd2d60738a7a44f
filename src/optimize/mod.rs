//! L-BFGS-B, as an argmin solver: argmin's own L-BFGS has no bounds.
//!
//! The method is that of Byrd, Lu, Nocedal and Zhu, "A limited memory algorithm for bound constrained
//! optimization", SIAM J. Sci. Comput. 16 (1995). Each iteration finds the generalized Cauchy point, minimizes the
//! quadratic model over the variables that are free there, and searches along the line to that minimum.

mod cauchy;
mod laplacian;
mod line_search;
mod memory;
mod multigrid;
mod subspace;

use argmin::core::{Error, IterState, KV, Problem, Solver, State, TerminationReason};

pub use self::laplacian::Laplacian;
use self::memory::Memory;

/// A function to minimize, whose value and gradient come from one computation.
pub trait Objective {
    /// The function's value and gradient at `x`.
    fn evaluate(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>), Error>;

    /// Whether the objective wants no more evaluations. It is asked after each, in a line search too.
    fn is_done(&self) -> bool {
        false
    }

    /// How far rounding may have moved a value of this size.
    fn noise(&self, value: f64) -> f64 {
        4.0 * f64::EPSILON * value.abs()
    }
}

/// The feasible box. A missing bound is infinite.
pub struct Bounds {
    /// The least value of each variable.
    pub lower: Vec<f64>,
    /// The greatest value of each variable.
    pub upper: Vec<f64>,
}

impl Bounds {
    fn project(&self, x: &mut [f64]) {
        for ((x, lower), upper) in x.iter_mut().zip(&self.lower).zip(&self.upper) {
            *x = x.clamp(*lower, *upper);
        }
    }

    /// How many times `step` can be added to variable `index`, now at `x`, before it meets a bound.
    fn room(&self, index: usize, x: f64, step: f64) -> f64 {
        match step {
            0.0 => f64::INFINITY,
            _ if step > 0.0 => (self.upper[index] - x) / step,
            _ => (self.lower[index] - x) / step,
        }
    }
}

struct Point {
    x: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
}

/// What argmin keeps between iterations: the point, its value and its gradient.
pub type LbfgsbState = IterState<Vec<f64>, Vec<f64>, (), (), (), f64>;

/// The L-BFGS-B solver. The first step is minus the gradient, so scale the variables until the Hessian is near the
/// identity.
pub struct Lbfgsb {
    bounds: Bounds,
    memory: Memory,
    gradient_tolerance: f64,
}

impl Lbfgsb {
    /// Keeps the latest `pairs` corrections, and stops when no part of the projected gradient is above the tolerance.
    pub fn new(bounds: Bounds, pairs: usize, gradient_tolerance: f64) -> Self {
        Self {
            bounds,
            memory: Memory::new(pairs),
            gradient_tolerance,
        }
    }

    /// The next point, or `None` if the model leads nowhere lower.
    fn advance(
        &self,
        objective: &mut impl Objective,
        from: &Point,
    ) -> Result<Option<Point>, Error> {
        let Some(model) = self.memory.model() else {
            return Ok(None);
        };
        let cauchy_point = cauchy::point(&model, &self.bounds, from);
        let Some(goal) = subspace::minimize(&model, &self.bounds, from, cauchy_point) else {
            return Ok(None);
        };
        line_search::search(objective, &self.bounds, from, &goal)
    }

    /// Puts a point into argmin's state, and ends the search if the point is good enough.
    fn record(&self, state: LbfgsbState, point: Point, objective: &impl Objective) -> LbfgsbState {
        let Bounds { lower, upper } = &self.bounds;
        let is_flat = (0..point.x.len()).all(|index| {
            let projected = point.gradient[index]
                .clamp(point.x[index] - upper[index], point.x[index] - lower[index]);
            projected.abs() <= self.gradient_tolerance
        });
        let state = state
            .param(point.x)
            .cost(point.value)
            .gradient(point.gradient);
        if is_flat || objective.is_done() {
            state.terminate_with(TerminationReason::SolverConverged)
        } else {
            state
        }
    }
}

fn objective<O>(problem: &mut Problem<O>) -> Result<&mut O, Error> {
    problem
        .problem
        .as_mut()
        .ok_or_else(|| Error::msg("L-BFGS-B has no problem to solve"))
}

impl<O: Objective> Solver<O, LbfgsbState> for Lbfgsb {
    fn name(&self) -> &str {
        "L-BFGS-B"
    }

    fn init(
        &mut self,
        problem: &mut Problem<O>,
        mut state: LbfgsbState,
    ) -> Result<(LbfgsbState, Option<KV>), Error> {
        let objective = objective(problem)?;
        let mut x = state
            .take_param()
            .ok_or_else(|| Error::msg("L-BFGS-B needs a starting point"))?;
        self.bounds.project(&mut x);
        let (value, gradient) = objective.evaluate(&x)?;
        Ok((
            self.record(state, Point { x, value, gradient }, objective),
            None,
        ))
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<O>,
        mut state: LbfgsbState,
    ) -> Result<(LbfgsbState, Option<KV>), Error> {
        let objective = objective(problem)?;
        let (x, gradient) = state
            .take_param()
            .zip(state.take_gradient())
            .ok_or_else(|| Error::msg("L-BFGS-B was not started"))?;
        let from = Point {
            x,
            value: state.get_cost(),
            gradient,
        };
        let mut next = self.advance(objective, &from)?;
        if next.is_none() && self.memory.forget() {
            next = self.advance(objective, &from)?;
        }
        let state = match next {
            Some(to) => {
                self.memory.learn(
                    difference(&to.x, &from.x),
                    difference(&to.gradient, &from.gradient),
                );
                self.record(state, to, objective)
            }
            None => {
                let reason =
                    TerminationReason::SolverExit("no lower point along the gradient".into());
                self.record(state, from, objective).terminate_with(reason)
            }
        };
        Ok((state, None))
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Four running sums, so that the additions need not wait for each other.
    let (a_fours, a_rest) = a.as_chunks::<4>();
    let (b_fours, b_rest) = b.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.into_iter()
        .chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b))
        .sum()
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

#[cfg(test)]
mod tests;
