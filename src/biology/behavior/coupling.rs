//! Advances the state variables of all cells from one update to the next.
//!
//! Where cells read each other's state, a stretch of time is solved twice: first with those sums held, and then with
//! them changing evenly to what the first solution gave. The difference says whether the stretch was short enough. So a
//! strong coupling stays stable, and an exchange between neighbors keeps its total.

use rayon::prelude::*;

use super::kinetics::{Held, System};
use super::noise::Kicks;
use super::rosenbrock::{Cause, Failure, Solver};
use super::sensing::Sensing;
use crate::cells::Cells;
use crate::error::{Error, Result, brief};
use crate::expression::{LANES, Lanes};
use crate::random::Noise;

/// The relative error of one step of a cell that reads no other's state.
const TOLERANCE: f64 = 1e-8;
/// The same where cells do, in the first and the second solution. The coupling then errs more than that.
const COUPLED_TOLERANCES: [f64; 2] = [1e-4, 1e-5];
/// The most that the two solutions may differ by, as a share of a variable's greatest size in the tissue. The second
/// errs by far less.
const COUPLING_TOLERANCE: f64 = 1e-3;
/// A variable that is 0 everywhere has no size to compare with. Its first stretch is at most this share of the time.
const FIRST_SHARE: f64 = 1.0 / 64.0;
/// A solution that fails is tried again with shorter stretches, down to this share of the time.
const LEAST_SHARE: f64 = 1e-6;
/// The most stretches that are tried in one update.
const MAX_STRETCHES: u64 = 100_000;
/// The least and the greatest factor from one stretch to the next.
const CHANGE: [f64; 2] = [0.2, 3.0];
/// A stretch is this share of the longest that the estimate allows.
const SAFETY: f64 = 0.9;
/// The fewest groups of lanes that are worth a thread.
const GROUPS_A_TASK: usize = 8;

/// The numbers of all cells of one system, at the start of a stretch. Each list has them group by group.
struct Batch<'a> {
    system: &'a System,
    rows: Vec<u32>,
    state: Vec<Lanes>,
    held: Vec<Lanes>,
}

/// A stretch of time, and how it is solved.
#[derive(Clone, Copy)]
struct Stretch {
    start: f64,
    duration: f64,
    tolerance: f64,
    /// What keys the draws, if the noise counts.
    draws: Option<u64>,
}

/// The state of each batch at the end of a stretch.
type Solution = Vec<Vec<Lanes>>;

impl<'a> Sensing<'a> {
    /// Advances the state variables by the time since the update before.
    pub(super) fn advance_states(&mut self, cells: &mut Cells) -> Result<()> {
        let behavior = self.behavior;
        let elapsed = self.occasion.elapsed;
        if behavior.systems.is_empty() || elapsed <= 0.0 {
            return Ok(());
        }
        let whole = Stretch {
            start: self.occasion.time - elapsed,
            duration: elapsed,
            tolerance: TOLERANCE,
            draws: Some(0),
        };
        let batches = self.gather(cells, whole.start);
        if behavior.systems.iter().any(System::is_coupled) {
            return self.advance_coupled(batches, whole, cells);
        }
        let solution = self.solve(&batches, whole, cells)?;
        store(&batches, &solution, cells);
        Ok(())
    }

    fn advance_coupled(
        &mut self,
        mut batches: Vec<Batch<'a>>,
        whole: Stretch,
        cells: &mut Cells,
    ) -> Result<()> {
        let has_noise = batches.iter().any(|batch| !batch.system.noisy.is_empty());
        let mut left = whole.duration;
        let mut wish = left;
        for number in 0..MAX_STRETCHES {
            let stretch = Stretch {
                start: whole.start + (whole.duration - left),
                duration: wish.min(left),
                tolerance: COUPLED_TOLERANCES[1],
                draws: None,
            };
            let share = stretch.duration / whole.duration;
            let (error, mut solution) = match self.solve_twice(&mut batches, stretch, cells) {
                Ok([first, second]) => (difference(&batches, &first, &second, share), second),
                Err(error) if share < LEAST_SHARE => return Err(error),
                Err(_) => (f64::INFINITY, Solution::new()),
            };
            wish = stretch.duration * (SAFETY / error.sqrt()).clamp(CHANGE[0], CHANGE[1]);
            if error > 1.0 {
                continue;
            }
            // The noise comes only now, so that no draw is thrown away for being large.
            if has_noise {
                solution = self.solve(
                    &batches,
                    Stretch {
                        draws: Some(number),
                        ..stretch
                    },
                    cells,
                )?;
            }
            store(&batches, &solution, cells);
            left -= stretch.duration;
            if left <= 0.0 {
                return Ok(());
            }
            batches = self.gather(cells, stretch.start + stretch.duration);
        }
        let coupled = batches.iter().filter(|batch| batch.system.is_coupled());
        let names: Vec<&str> = coupled
            .flat_map(|batch| &batch.system.names)
            .map(String::as_str)
            .collect();
        Err(Error::Simulation(format!(
            "at time {}, the state variables `{}` act on other cells too fast to be followed: weaken that, or \
             shorten `time.update_interval`",
            brief(self.occasion.time - left),
            names.join("`, `")
        )))
    }

    /// Solves with the sums held, and then with the slopes that this gives them. The batches keep those slopes.
    fn solve_twice(
        &mut self,
        batches: &mut [Batch],
        stretch: Stretch,
        cells: &mut Cells,
    ) -> Result<[Solution; 2]> {
        for batch in &mut *batches {
            batch.set_slopes(|_, _, _| [0.0; LANES]);
        }
        let tolerance = COUPLED_TOLERANCES[0];
        let first = self.solve(
            batches,
            Stretch {
                tolerance,
                ..stretch
            },
            cells,
        )?;
        store(batches, &first, cells);
        let end = stretch.start + stretch.duration;
        self.perform_unchecked(&self.behavior.order.of_rates, cells, end);
        let tissue = self.tissue(cells, end);
        for batch in &mut *batches {
            batch.set_slopes(|input, rows, start| {
                let mut lanes = [0.0; LANES];
                tissue.fill(input, rows, &mut lanes);
                std::array::from_fn(|lane| (lanes[lane] - start[lane]) / stretch.duration)
            });
        }
        Ok([first, self.solve(batches, stretch, cells)?])
    }

    /// Copies what the systems read out of the table, whose state is that of this time.
    fn gather(&mut self, cells: &mut Cells, time: f64) -> Vec<Batch<'a>> {
        let behavior = self.behavior;
        self.perform_unchecked(&behavior.order.of_rates, cells, time);
        let tissue = self.tissue(cells, time);
        let batch = |system: &'a System| {
            let rows = &self.by_kind[usize::from(system.kind)];
            let copy = |inputs: &[usize]| {
                let mut all = vec![[0.0; LANES]; rows.len().div_ceil(LANES) * inputs.len()];
                for (group, rows) in all.chunks_mut(inputs.len().max(1)).zip(rows.chunks(LANES)) {
                    for (lanes, &input) in group.iter_mut().zip(inputs) {
                        tissue.fill(input, rows, lanes);
                    }
                }
                all
            };
            let variables = system
                .columns
                .iter()
                .copied()
                .map(crate::cells::variables::input_of_column);
            let mut batch = Batch {
                system,
                rows: rows.clone(),
                state: copy(&variables.collect::<Vec<_>>()),
                held: copy(&system.held_inputs().collect::<Vec<_>>()),
            };
            batch.set_slopes(|_, _, _| [0.0; LANES]);
            batch
        };
        behavior.systems.iter().map(batch).collect()
    }

    fn solve(&self, batches: &[Batch], stretch: Stretch, cells: &Cells) -> Result<Solution> {
        batches
            .iter()
            .map(|batch| self.solve_batch(batch, stretch, cells))
            .collect()
    }

    fn solve_batch(&self, batch: &Batch, stretch: Stretch, cells: &Cells) -> Result<Vec<Lanes>> {
        let system = batch.system;
        let mut noises = Vec::new();
        if let Some(draws) = stretch.draws {
            let purposes = system
                .noisy
                .iter()
                .map(|&variable| format!("noise of {} {draws}", system.names[variable]));
            noises.extend(
                purposes
                    .map(|purpose| Noise::new(self.occasion.seed, self.occasion.number, &purpose)),
            );
        }
        // A system that reads no other cell need not share their error.
        let tolerance = if system.is_coupled() {
            stretch.tolerance
        } else {
            TOLERANCE
        };
        let solve = |solver: &mut Solver,
                     (group, (state, rows)): (usize, (&mut [Lanes], &[u32]))| {
            let held = &batch.held[group * system.held.len()..][..system.held.len()];
            let row = |lane: usize| *rows.get(lane).unwrap_or(&rows[0]) as usize;
            let outcome = if noises.is_empty() {
                let times = [[0.0; LANES], [stretch.duration; LANES]];
                solver.solve(state, held, times, tolerance, stretch.start)
            } else {
                let kicks = Kicks {
                    noises: &noises,
                    ids: std::array::from_fn(|lane| cells.id(row(lane))),
                };
                solver.solve_with_noise(state, held, [stretch.start, stretch.duration], &kicks)
            };
            outcome
                .err()
                .map(|failure| explain(failure, system, cells, row(failure.lane), stretch.start))
        };
        let mut state = batch.state.clone();
        let groups = state
            .par_chunks_mut(system.columns.len())
            .zip(batch.rows.par_chunks(LANES));
        let groups = groups.enumerate().with_min_len(GROUPS_A_TASK);
        match groups
            .map_init(|| Solver::new(system), solve)
            .find_map_first(|error| error)
        {
            Some(error) => Err(error),
            None => Ok(state),
        }
    }
}

impl Batch<'_> {
    /// Fills in the slope of each term, from its input, a group's rows and its values at the start.
    fn set_slopes(&mut self, slopes: impl Fn(usize, &[u32], &Lanes) -> Lanes) {
        let kinds = &self.system.held;
        for (held, rows) in self
            .held
            .chunks_mut(kinds.len().max(1))
            .zip(self.rows.chunks(LANES))
        {
            for (index, kind) in kinds.iter().enumerate() {
                // A slope follows its term's start.
                if let Held::Slope(input) = *kind {
                    held[index] = slopes(input, rows, &held[index - 1]);
                }
            }
        }
    }
}

/// Writes a solution into the table.
fn store(batches: &[Batch], solution: &Solution, cells: &mut Cells) {
    for (batch, state) in batches.iter().zip(solution) {
        let columns = &batch.system.columns;
        for (group, rows) in state.chunks(columns.len()).zip(batch.rows.chunks(LANES)) {
            for (&column, values) in columns.iter().zip(group) {
                cells.scatter(column, rows, values);
            }
        }
    }
}

/// How far two solutions differ, as a multiple of what is allowed. The stretch is this `share` of the whole time.
fn difference(batches: &[Batch], first: &Solution, second: &Solution, share: f64) -> f64 {
    let mut worst: f64 = 0.0;
    for ((batch, first), second) in batches.iter().zip(first).zip(second) {
        let count = batch.system.columns.len();
        for variable in 0..count {
            let values = |state| values_of(state, variable, count);
            let largest = |values: &mut dyn Iterator<Item = f64>| {
                values.fold(0.0, |most: f64, value| most.max(value.abs()))
            };
            let before = largest(&mut values(&batch.state));
            if before > 0.0 || share > FIRST_SHARE {
                let gap = largest(&mut values(first).zip(values(second)).map(|(a, b)| a - b));
                let size = before.max(largest(&mut values(second)));
                worst = worst.max(gap / (COUPLING_TOLERANCE * size + f64::MIN_POSITIVE));
            }
        }
    }
    worst
}

/// All values of one of so many variables.
fn values_of(state: &[Lanes], variable: usize, count: usize) -> impl Iterator<Item = f64> {
    state
        .iter()
        .skip(variable)
        .step_by(count)
        .flatten()
        .copied()
}

fn explain(failure: Failure, system: &System, cells: &Cells, row: usize, start: f64) -> Error {
    let what = match failure.cause {
        Cause::RunsAway => {
            "blows up, or sticks at a jump in its `rate`: check the signs, add a term that bounds it, or smooth the jump with hill(...) or tanh(...)"
        }
        Cause::TooManySteps => {
            "changes too fast to be followed: if its `rate` switches to and fro, smooth that with hill(...) or tanh(...)"
        }
    };
    Error::Simulation(format!(
        "at time {}, `state.{}` in cell {} of `{}` {what}",
        brief(start + failure.time),
        system.names[failure.variable],
        cells.id(row),
        cells.kind_of(row).name
    ))
}
