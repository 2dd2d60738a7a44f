//! Decides what happens to each cell in an update. Nothing is changed here, so every decision sees the same state.

use rayon::prelude::*;

use super::chance::{Draws, Hazard};
use super::rules::Rate;
use super::updates::Update;
use super::{Chance, Growth, Plan};
use crate::cells::variables::{Moment, Subject};
use crate::cells::{Body, Cells, Event};
use crate::expression::Program;
use crate::parallel::{self, GRAIN};

/// What is due for one cell. A loss comes first, and then a division; what follows counts if the mechanics refuses those.
#[derive(Clone, Copy)]
pub(super) struct Decision {
    pub(super) row: usize,
    /// Its death, or its exit through a sink.
    pub(super) loss: Option<Event>,
    pub(super) division: Division,
    /// The type that it changes to.
    pub(super) becomes: Option<u8>,
}

/// Whether a cell divides in this update.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Division {
    NotDue,
    Due,
    /// A rule asks for it now, and will not ask again.
    Ordered,
    /// Its waiting time has run out while it was too small or too near a wall, so it needs another.
    Missed,
}

/// All that the decisions of one update read.
pub(super) struct Decider<'a> {
    pub(super) plan: &'a Plan,
    pub(super) cells: &'a Cells,
    /// By row. Empty if nothing in this update reads them.
    pub(super) bodies: &'a [Body],
    pub(super) update: Update,
    pub(super) moment: Moment,
    pub(super) draws: Draws,
}

impl Decider<'_> {
    /// What is due for each of the first `rows` cells, in order of id. Cells with nothing due are left out.
    pub(super) fn decisions(&self, rows: usize) -> Vec<Decision> {
        let decision = |row: usize| {
            let decision = Decision {
                row,
                loss: self.loss(row),
                division: self.division(row),
                becomes: self.change(row),
            };
            let is_eventful = decision.loss.is_some()
                || decision.division != Division::NotDue
                || decision.becomes.is_some();
            is_eventful.then_some(decision)
        };
        let candidates = self.candidates(rows);
        let living = candidates
            .into_par_iter()
            .with_min_len(GRAIN)
            .filter(|&row| !self.cells.is_gone(row));
        living.filter_map(decision).collect()
    }

    /// Those of the first `rows` cells that may have something due, in order. Most steps change few cells,
    /// and this finds them much faster than deciding for each would.
    fn candidates(&self, rows: usize) -> Vec<usize> {
        let Self {
            plan,
            cells,
            update,
            ..
        } = *self;
        if update.is_regular && plan.needs.wanted.bodies {
            return (0..rows).collect();
        }
        let mut candidates = Vec::new();
        let now = Update::latest(update.step.time());
        plan.visit_due_times(cells, |row, time| {
            if time <= now && row < rows {
                candidates.push(row);
            }
        });
        if plan.conventions.chance != Chance::WaitingTime {
            for hazard in Hazard::ALL {
                // A draw that brings an event at a cell's own rate does so at any higher one.
                let rate = plan.rate_bound(hazard, cells);
                let is_drawn = |row: usize| self.draws.happens(hazard, cells.id(row), rate);
                if rate > 0.0 {
                    candidates.extend(parallel::find(rows, is_drawn));
                }
            }
        }
        candidates.sort_unstable();
        candidates.dedup();
        candidates
    }

    fn evaluate(&self, program: &Program, row: usize) -> f64 {
        let subject = Subject {
            cells: self.cells,
            row,
            body: &self.bodies[row],
            moment: &self.moment,
        };
        subject.evaluate::<1>(program)[0]
    }

    /// Whether a hazard has come, by age, by a waiting time or by this update's draw. `formula` is its rate, if that is one.
    #[inline]
    fn has_come(&self, hazard: Hazard, row: usize, formula: Option<&Program>) -> bool {
        if self
            .update
            .takes(self.plan.due_time(hazard, self.cells, row))
        {
            return true;
        }
        let rate = match formula {
            Some(formula) if self.update.is_regular => self.evaluate(formula, row),
            None if self.plan.conventions.chance != Chance::WaitingTime => {
                self.plan.constant_rate(hazard, self.cells, row)
            }
            _ => return false,
        };
        self.draws.happens(hazard, self.cells.id(row), rate)
    }

    /// The size that `division_volume` and `min_volume` are compared with.
    fn size(&self, row: usize) -> f64 {
        match self.plan.conventions.growth {
            Growth::AtUpdates => self.bodies[row].target_volume,
            Growth::InSteps => self.bodies[row].volume,
        }
    }

    fn loss(&self, row: usize) -> Option<Event> {
        let rules = self.plan.rules_of(self.cells, row);
        if self.update.is_regular && self.plan.needs.wanted.bodies {
            if rules.sink.as_ref().is_some_and(|sink| {
                sink.contains(self.bodies[row].position, self.update.step.time())
            }) {
                return Some(Event::Exit);
            }
            let sees_sizes = self.plan.conventions.growth == Growth::AtUpdates;
            if sees_sizes && self.size(row) < self.cells.get(self.plan.columns.min_volume, row) {
                return Some(Event::Death);
            }
        }
        self.has_come(Hazard::Death, row, rules.death_rate.as_ref())
            .then_some(Event::Death)
    }

    fn division(&self, row: usize) -> Division {
        let formula = self.plan.rules_of(self.cells, row).division_rate.as_ref();
        if !self.has_come(Hazard::Division, row, formula) {
            Division::NotDue
        } else if !self.plan.needs.division_checks || self.may_divide(row) {
            Division::Due
        } else if self
            .update
            .takes(self.cells.get(Hazard::Division.clock(), row))
        {
            Division::Missed
        } else {
            Division::NotDue
        }
    }

    /// Whether a cell is large enough to divide, and far enough from the walls.
    fn may_divide(&self, row: usize) -> bool {
        let Body {
            position, radius, ..
        } = self.bodies[row];
        let domain = &self.plan.domain;
        let least_gap = self.plan.rules_of(self.cells, row).division_clearance * radius;
        let gaps = position.min(domain.size - position);
        let is_clear =
            |axis: usize| !domain.walled().test(axis) || gaps[axis].max(0.0) >= least_gap;
        self.size(row) >= self.cells.get(self.plan.columns.division_volume, row)
            && (0..domain.dimension).all(is_clear)
    }

    /// The type that a cell changes to, if it does. The transitions compete as Poisson processes.
    fn change(&self, row: usize) -> Option<u8> {
        let rules = self.plan.rules_of(self.cells, row);
        let is_constant = rules.constant_change_rate().is_some();
        if rules.transitions.is_empty() || !(is_constant || self.update.is_regular) {
            return None;
        }
        let rates = rules
            .transitions
            .iter()
            .map(|transition| match &transition.rate {
                Rate::Constant(rate) => *rate,
                Rate::Formula(formula) => self.evaluate(formula, row).max(0.0),
            });
        let total: f64 = rates.clone().sum();
        let id = self.cells.id(row);
        let has_come = if is_constant {
            self.has_come(Hazard::Change, row, None)
        } else {
            self.draws.happens(Hazard::Change, id, total)
        };
        if !has_come {
            return None;
        }
        let mut left = self.update.step.stream("new type", id).uniform() * total;
        let chosen = rules.transitions.iter().zip(rates).find(|(_, rate)| {
            left -= rate;
            left < 0.0
        });
        chosen.map(|(transition, _)| transition.kind)
    }
}
