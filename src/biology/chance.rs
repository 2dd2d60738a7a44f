//! Events by chance. Each kind is a Poisson process, with streams of its own.

use super::rules::Rules;
use super::{Chance, Growth, Plan};
use crate::cells::{Cells, Column};
use crate::random::{Noise, Stream};
use crate::stepping::Step;

/// What chance can do to a cell.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Hazard {
    Division,
    Death,
    Change,
}

impl Hazard {
    pub(super) const ALL: [Self; 3] = [Self::Division, Self::Death, Self::Change];

    /// The purpose of the streams that are drawn from in every step.
    fn purpose(self) -> &'static str {
        match self {
            Self::Division => "division",
            Self::Death => "death",
            Self::Change => "change",
        }
    }

    /// The purpose of the streams that give waiting times.
    ///
    /// A rate is drawn under its key's name, so its waiting time needs another. Where no rate is
    /// drawn the name is free, and a seed gives the run that it gave in version 0.1.0.
    fn waiting_purpose(self, has_drawn_rates: bool) -> &'static str {
        match self {
            Self::Division if has_drawn_rates => "wait for division",
            Self::Death if has_drawn_rates => "wait for death",
            Self::Division => "division_rate",
            Self::Death => "death_rate",
            Self::Change => "becomes",
        }
    }

    /// The column that holds the time at which it will come.
    pub(super) fn clock(self) -> Column {
        match self {
            Self::Division => Column::DIVISION_TIME,
            Self::Death => Column::DEATH_TIME,
            Self::Change => Column::CHANGE_TIME,
        }
    }
}

/// The draws of one update.
pub(super) struct Draws {
    /// Its `dt` is the time since the regular update before.
    step: Step,
    /// By hazard, under [`Chance::EachStepFast`].
    noises: Option<[Noise; 3]>,
}

impl Draws {
    pub(super) fn new(chance: Chance, step: Step, elapsed: f64) -> Self {
        let noise = |hazard: Hazard| Noise::new(step.seed, step.number, hazard.purpose());
        Self {
            step: Step {
                dt: elapsed,
                ..step
            },
            noises: (chance == Chance::EachStepFast).then(|| Hazard::ALL.map(noise)),
        }
    }

    /// Whether an event with this rate has come to a cell since the update before.
    #[inline]
    pub(super) fn happens(&self, hazard: Hazard, id: u32, rate: f64) -> bool {
        let Some(noises) = &self.noises else {
            return self.step.happens(hazard.purpose(), id, rate);
        };
        let mean = rate * self.step.dt;
        if mean <= 0.0 {
            return false;
        }
        let draw = noises[hazard as usize].of(id).uniform();
        // The first test nearly always fails, and spares the exponential.
        draw < mean && draw < -(-mean).exp_m1()
    }
}

impl Plan {
    /// The column that holds a hazard's rate, if a column does.
    pub(super) fn rate_column(&self, hazard: Hazard) -> Option<Column> {
        match hazard {
            Hazard::Division => Some(self.columns.division_rate),
            Hazard::Death => Some(self.columns.death_rate),
            Hazard::Change => None,
        }
    }

    /// A cell's rate for a hazard, or 0 where it is a formula or is left to the mechanics.
    #[inline]
    pub(super) fn constant_rate(&self, hazard: Hazard, cells: &Cells, row: usize) -> f64 {
        match hazard {
            Hazard::Death => cells.get(self.columns.death_rate, row),
            Hazard::Change => self
                .rules_of(cells, row)
                .constant_change_rate()
                .unwrap_or(0.0),
            Hazard::Division => {
                let rate = cells.get(self.columns.division_rate, row);
                let is_by_size = rate.is_infinite() && self.conventions.growth == Growth::InSteps;
                if is_by_size { 0.0 } else { rate }
            }
        }
    }

    /// Draws the time at which a hazard will come to a cell, from the end of `step` on.
    ///
    /// A cell's first draw depends on its id alone, and so not on the steps that led to its birth. Later ones, after a
    /// change of type or a division that could not be, are keyed by the step.
    pub(super) fn wind_clock(
        &self,
        hazard: Hazard,
        cells: &mut Cells,
        row: usize,
        step: Step,
        is_first: bool,
    ) {
        if self.conventions.chance != Chance::WaitingTime {
            return;
        }
        let rate = self.constant_rate(hazard, cells, row);
        let mut time = f64::INFINITY;
        if rate > 0.0 {
            let step_number = if is_first { 0 } else { step.number };
            let purpose = hazard.waiting_purpose(self.rules_of(cells, row).has_drawn_rates);
            let draw = Stream::new(step.seed, step_number, purpose, cells.id(row)).uniform();
            time = step.time() - (-draw).ln_1p() / rate;
        }
        cells.set(hazard.clock(), row, time);
    }

    /// A rate that no cell's constant rate for a hazard exceeds.
    pub(super) fn rate_bound(&self, hazard: Hazard, cells: &Cells) -> f64 {
        match hazard {
            Hazard::Division => cells.upper_bound(self.columns.division_rate),
            Hazard::Death => cells.upper_bound(self.columns.death_rate),
            Hazard::Change => {
                let rates = self.rules.iter().filter_map(Rules::constant_change_rate);
                rates.fold(0.0, f64::max)
            }
        }
    }

    /// Calls `visit` with a row and a time for every waiting time and every age that is set. It
    /// goes column by column and skips the unused ones, since it runs in every step.
    pub(super) fn visit_due_times(&self, cells: &Cells, mut visit: impl FnMut(usize, f64)) {
        let is_used = |&column: &Column| !cells.is_everywhere(column, f64::INFINITY);
        for clock in Hazard::ALL.map(Hazard::clock).into_iter().filter(is_used) {
            for (row, time) in cells.values(clock).enumerate() {
                visit(row, time);
            }
        }
        let ages = [self.columns.cycle_time, self.columns.lifetime];
        for age in ages.into_iter().filter(is_used) {
            let births = cells.values(Column::BIRTH);
            for (row, (birth, age)) in births.zip(cells.values(age)).enumerate() {
                visit(row, birth + age);
            }
        }
    }

    /// The time at which a hazard is due for a cell, by its age or by its waiting time. It is infinite if neither is set.
    #[inline]
    pub(super) fn due_time(&self, hazard: Hazard, cells: &Cells, row: usize) -> f64 {
        let by_chance = cells.get(hazard.clock(), row);
        let age = match hazard {
            Hazard::Division => cells.get(self.columns.cycle_time, row),
            Hazard::Death => cells.get(self.columns.lifetime, row),
            Hazard::Change => return by_chance,
        };
        (cells.get(Column::BIRTH, row) + age).min(by_chance)
    }
}
