//! The diffusing fields at the start of a run, and as they pass to a branch.

use std::sync::Arc;

use super::LifeCycle;
use super::behavior::{Occasion, Sensing};
use crate::cells::Cells;
use crate::error::Result;
use crate::mechanics::Mechanics;
use crate::stepping::Step;

impl LifeCycle {
    /// Solves for the steady fields of a first state, and lets the cells sense all fields. The arguments are those of
    /// [`Self::prepare`], which follows.
    pub fn prepare_fields(
        &mut self,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        done: Step,
        earlier: Option<&Cells>,
    ) -> Result<()> {
        let plan = Arc::clone(&self.plan);
        let behavior = &plan.behavior;
        if self.fields.is_empty() {
            return Ok(());
        }
        let occasion = Occasion {
            elapsed: 0.0,
            ..self.updates.occasion(done)
        };
        let mut sensing = Sensing::new(behavior, cells, mechanics, behavior.wanted, occasion)?;
        let sites = sensing.sites(cells, mechanics)?;
        sensing.sense_fields(&self.fields, &sites, cells);
        // A first state may read a steady field, and be the source of another. Each round settles one such link.
        for _ in behavior.fields.iter() {
            if let Some(earlier) = earlier {
                sensing.welcome_states(cells, earlier)?;
            }
            sensing.welcome(cells, self.updates.last_welcomed)?;
            sensing.estimate(cells);
            sensing.follow_fields(&mut self.fields, &sites, cells, &mut self.warnings)?;
        }
        Ok(())
    }

    /// Advances the fields from the latest update to the end of the step `done`, so that a branch's changes hold only
    /// from there on.
    pub fn finish_fields(
        &mut self,
        cells: &Cells,
        mechanics: &mut dyn Mechanics,
        done: Step,
    ) -> Result<()> {
        if self.fields.is_empty() {
            return Ok(());
        }
        let behavior = &self.plan.behavior;
        let mut copy = cells.clone();
        let sensing = Sensing::new(
            behavior,
            &mut copy,
            mechanics,
            behavior.wanted,
            self.updates.occasion(done),
        )?;
        let sites = sensing.sites(&copy, mechanics)?;
        sensing.follow_fields(&mut self.fields, &sites, &mut copy, &mut self.warnings)
    }
}
