//! One update: fields, state and formulas, growth, decisions and rules, the timetable, each cell's own events, and the sources.
//! The properties come last, so that they are those of the cells that the mechanics goes on with.

use std::sync::Arc;

use super::behavior::{Changes, Firing, Sensing};
use super::chance::{Draws, Hazard};
use super::decision::{Decider, Decision};
use super::timetable::Stage;
use super::updates::Update;
use super::{Growth, LifeCycle, Plan, events, watch};
use crate::cells::variables::Moment;
use crate::cells::{Cells, Wanted};
use crate::error::Result;
use crate::mechanics::Mechanics;
use crate::stepping::Step;

impl LifeCycle {
    /// Carries out all that is due at the end of `step`. Returns why the run must end, if it must.
    ///
    /// The table may be left with gaps, and the mechanics must be updated once they are closed.
    pub fn update(
        &mut self,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        step: Step,
    ) -> Result<Option<&'static str>> {
        let plan = Arc::clone(&self.plan);
        let plan = &*plan;
        let update = self
            .updates
            .after(plan, step, self.timetable.next_listed_time(plan));
        let opening = self.updates.opening.take();
        // A mechanics may have made cells within its steps.
        self.wind_new_clocks(cells, step);
        if self.is_idle() || plan.update_interval.is_some() && !update.is_regular {
            let first_event = cells.event_count();
            mechanics.fuse(cells, step);
            cells.sort_events_from(first_event);
            return Ok(None);
        }

        let is_sensing = update.is_regular && plan.behavior.is_active();
        let (wanted, occasion) = match update.is_regular {
            true => (self.wanted(), self.updates.begin(step)),
            false => {
                let bodies = plan.needs.division_checks && update.has_reached(self.next_time);
                (
                    Wanted {
                        bodies,
                        ..Wanted::default()
                    },
                    self.updates.occasion(step),
                )
            }
        };
        let mut sensing = Sensing::new(&plan.behavior, cells, mechanics, wanted, occasion)?;
        let mut firings = Vec::new();
        if is_sensing {
            self.welcome(&mut sensing, cells)?;
            if !self.fields.is_empty() {
                let sites = sensing.sites(cells, mechanics)?;
                sensing.follow_fields(&mut self.fields, &sites, cells, &mut self.warnings)?;
            }
            sensing.catch_up(cells)?;
        }
        let grows = plan.needs.growth && update.is_regular;
        let is_full = grows && self.grow(cells, mechanics, &sensing, update)?;
        if grows
            && plan.conventions.growth == Growth::AtUpdates
            && (plan.needs.decisions || is_sensing)
        {
            sensing.measure_sizes(cells, mechanics, wanted)?;
        }

        let mut decisions = self.decide(cells, &sensing, update);
        if is_sensing {
            let turnovers;
            (firings, turnovers) = sensing.firings(cells, |index, time| match &opening {
                Some(due) => due.contains(&index),
                None => update.has_just_reached(time),
            })?;
            self.updates.turnover = turnovers.iter().map(|one| one.rate).fold(0.0, f64::max);
            watch::rules(plan, &turnovers, occasion, &mut self.warnings);
            self.obey(
                &firings,
                &mut decisions,
                &mut sensing,
                cells,
                mechanics,
                step,
            )?;
        }
        let events_before = cells.event_count();
        let mut stage = Stage {
            plan,
            cells,
            mechanics,
            warnings: &mut self.warnings,
            update,
            gained: &mut self.updates.gained,
        };
        self.timetable.follow_list(&mut stage)?;
        self.timetable.take_turns(&mut stage)?;
        stage.carry_out(decisions)?;
        self.timetable.admit(&mut stage)?;
        self.wind_new_clocks(cells, step);

        let has_added_forces = update.is_regular && !self.added_forces.is_empty();
        let has_changed = cells.event_count() > events_before || !firings.is_empty();
        if has_changed && (is_sensing || has_added_forces) {
            sensing.follow_events(cells, mechanics, wanted)?;
        }
        if is_sensing && (has_changed || grows) {
            sensing.sense_fields_of_entrants(&self.fields, cells, self.updates.last_welcomed)?;
            self.welcome(&mut sensing, cells)?;
            sensing.refresh(cells)?;
        }
        if is_sensing {
            sensing.hand_over(cells, mechanics)?;
            sensing.follow_sizes(cells, mechanics, &mut self.warnings)?;
        }
        if has_added_forces {
            self.take_added_forces(cells, mechanics, &sensing.bodies, occasion.time)?;
        }
        let must_stop = is_sensing && sensing.must_stop(cells);
        Ok(must_stop
            .then_some("`time.stop_when` holds")
            .or(is_full.then_some("the cells fill the domain")))
    }

    /// Makes the cells grow. Returns whether that has filled the domain for good.
    fn grow(
        &mut self,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        sensing: &Sensing,
        update: Update,
    ) -> Result<bool> {
        let plan = &*self.plan;
        let bodies = &sensing.bodies;
        let now = update.step.time();
        // A mechanics that grows within its steps takes the rates for the time to come.
        let (start, duration) = match (plan.update_interval, plan.conventions.growth) {
            (Some(interval), Growth::InSteps) => (now, interval),
            (Some(_), Growth::AtUpdates) => (now - update.elapsed, update.elapsed),
            (None, _) => (now - update.step.dt, update.step.dt),
        };
        let moment = plan.moment(cells, update, start);
        let mut rates = plan.growth_rates(cells, bodies, &moment);
        if !plan.chooses_steps || plan.update_interval.is_some() {
            watch::growth(plan, cells, bodies, &rates, update, &mut self.warnings);
        }
        if plan.chooses_steps || plan.update_interval.is_some() {
            rates = plan.midway_growth_rates(cells, bodies, &moment, rates, duration);
        }
        plan.grow(cells, mechanics, bodies, rates, update)
    }

    /// What the keys of the life cycle make due for each cell.
    fn decide(&mut self, cells: &Cells, sensing: &Sensing, update: Update) -> Vec<Decision> {
        let plan = &*self.plan;
        if !plan.needs.decisions {
            return Vec::new();
        }
        let back = plan
            .update_interval
            .map_or(update.step.dt, |_| update.elapsed / 2.0);
        let decider = Decider {
            plan,
            cells,
            bodies: &sensing.bodies,
            update,
            moment: plan.moment(cells, update, update.step.time() - back),
            draws: Draws::new(plan.conventions.chance, update.step, update.elapsed),
        };
        let decisions = decider.decisions(cells.rows());
        watch::collisions(plan, &decisions, update, &mut self.warnings);
        decisions
    }

    /// Makes the rules' changes, and adds their events to the decisions.
    fn obey(
        &mut self,
        firings: &[Firing],
        decisions: &mut Vec<Decision>,
        sensing: &mut Sensing,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        step: Step,
    ) -> Result<()> {
        let plan = &*self.plan;
        if !firings.is_empty() {
            let Changes {
                retyped,
                properties,
            } = sensing.apply(firings, cells, mechanics, step, &mut self.warnings)?;
            // A new rate needs a new waiting time.
            for hazard in Hazard::ALL {
                let of_hazard = properties
                    .iter()
                    .filter(|&&(column, _)| Some(column) == plan.rate_column(hazard));
                for &row in retyped.iter().chain(of_hazard.map(|(_, row)| row)) {
                    plan.wind_clock(hazard, cells, row, step, false);
                }
            }
            events::add_rules(decisions, firings, &retyped);
            sensing.refresh(cells)?;
        }
        // Daughters take their properties from their mother as the mechanics has her.
        sensing.hand_over_changes(cells, mechanics).map(drop)
    }
}

impl Plan {
    fn moment(&self, cells: &Cells, update: Update, time: f64) -> Moment {
        Moment {
            dimension: self.domain.dimension,
            seed: update.step.seed,
            time,
            cells: cells.rows(),
        }
    }
}
