//! Carries out the deaths, divisions and changes of type that an update has decided on.

use std::cmp::Reverse;

use super::EventOrder;
use super::behavior::Firing;
use super::chance::Hazard;
use super::decision::{Decision, Division};
use super::timetable::Stage;
use crate::cells::{DivisionAxis, Event};
use crate::error::Result;

/// Adds the events of rules to the life cycle's decisions, which stay in order of row. A cell whose type a rule has
/// changed, and whose row is among the `retyped`, does not change again.
pub(super) fn add_rules(decisions: &mut Vec<Decision>, firings: &[Firing], retyped: &[usize]) {
    let decided = decisions.len();
    for &Firing { row, event, .. } in firings.iter().filter(|firing| firing.event.is_some()) {
        let earlier = decisions[..decided]
            .binary_search_by_key(&row, |decision| decision.row)
            .ok();
        let last = decisions
            .len()
            .checked_sub(1)
            .filter(|&last| decisions[last].row == row);
        let decision = match earlier.or(last) {
            Some(index) => &mut decisions[index],
            None => decisions.push_mut(Decision {
                row,
                loss: None,
                division: Division::NotDue,
                becomes: None,
            }),
        };
        match event {
            Some(Event::Division) => decision.division = Division::Ordered,
            _ => decision.loss = decision.loss.or(event),
        }
    }
    decisions.sort_by_key(|decision| decision.row);
    for decision in decisions
        .iter_mut()
        .filter(|decision| retyped.binary_search(&decision.row).is_ok())
    {
        decision.becomes = None;
    }
}

impl Stage<'_> {
    /// Lets cells fuse, and then carries out the decisions for those that are still there.
    pub(super) fn carry_out(&mut self, mut decisions: Vec<Decision>) -> Result<()> {
        let plan = self.plan;
        let first_event = self.cells.event_count();
        self.mechanics.fuse(self.cells, self.update.step);
        decisions.retain(|decision| !self.cells.is_gone(decision.row));
        match plan.conventions.order {
            EventOrder::ById => {
                self.lose_all(&decisions)?;
                self.divide_all(&decisions)?;
            }
            EventOrder::DivisionsFirst => {
                let survivors: Vec<Decision> = decisions
                    .iter()
                    .copied()
                    .filter(|decision| decision.loss.is_none())
                    .collect();
                self.divide_all(&survivors)?;
                self.lose_from_the_end(&decisions)?;
            }
            EventOrder::LossesFirst => {
                self.lose_from_the_end(&decisions)?;
                let mut living: Vec<Decision> = decisions
                    .iter()
                    .copied()
                    .filter(|decision| !self.cells.is_gone(decision.row))
                    .collect();
                living.sort_by_cached_key(|decision| {
                    self.mechanics.slot(self.cells.id(decision.row))
                });
                self.divide_all(&living)?;
            }
        }
        self.change_all(&decisions)?;
        if plan.conventions.order == EventOrder::ById {
            self.cells.sort_events_from(first_event);
        }
        Ok(())
    }

    fn lose_from_the_end(&mut self, decisions: &[Decision]) -> Result<()> {
        let mut losses: Vec<Decision> = decisions
            .iter()
            .copied()
            .filter(|decision| decision.loss.is_some())
            .collect();
        losses.sort_by_cached_key(|decision| {
            Reverse(self.mechanics.slot(self.cells.id(decision.row)))
        });
        self.lose_all(&losses)
    }

    fn lose_all(&mut self, decisions: &[Decision]) -> Result<()> {
        for decision in decisions {
            if let Some(event) = decision.loss {
                self.remove(decision.row, event)?;
            }
        }
        Ok(())
    }

    fn divide_all(&mut self, decisions: &[Decision]) -> Result<()> {
        for decision in decisions {
            match decision.division {
                _ if self.cells.is_gone(decision.row) => {}
                Division::NotDue => {}
                Division::Due => drop(self.divide(decision.row, None)?),
                Division::Ordered => self.divide_on_time(decision.row, None)?,
                Division::Missed => self.plan.wind_clock(
                    Hazard::Division,
                    self.cells,
                    decision.row,
                    self.update.step,
                    false,
                ),
            }
        }
        Ok(())
    }

    fn change_all(&mut self, decisions: &[Decision]) -> Result<()> {
        let step = self.update.step;
        for &Decision { row, becomes, .. } in decisions {
            let Some(kind) = becomes.filter(|_| !self.cells.is_gone(row)) else {
                continue;
            };
            let keeps_parameters = self.plan.rules_of(self.cells, row).keeps_parameters;
            let new_states = self.plan.behavior.change_type(
                self.cells,
                self.mechanics,
                row,
                kind,
                keeps_parameters,
                step,
            )?;
            self.gained.extend(new_states);
            for hazard in Hazard::ALL {
                self.plan.wind_clock(hazard, self.cells, row, step, false);
            }
        }
        Ok(())
    }

    /// Divides a cell along `axis`, or else along its type's. Returns whether the mechanics could.
    pub(super) fn divide(&mut self, row: usize, axis: Option<DivisionAxis>) -> Result<bool> {
        let axis = axis.unwrap_or(self.cells.kind_of(row).division_axis);
        self.mechanics
            .divide(self.cells, row, axis, self.update.step)
    }

    /// Takes a cell out. A death that the mechanics refuses stays due, so that it comes as soon as it can.
    pub(super) fn remove(&mut self, row: usize, event: Event) -> Result<()> {
        let step = self.update.step;
        match self.mechanics.remove(self.cells, row)? {
            Some(site) => self.cells.remove(row, event, site, step),
            None if event == Event::Death => {
                self.cells.set(Hazard::Death.clock(), row, step.time())
            }
            None => {}
        }
        Ok(())
    }
}
