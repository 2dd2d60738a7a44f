//! A scene's biology between the reading of its populations and that of the model's last sections.

use super::behavior::{Model, Unfinished};
use super::plan::Needs;
use super::rules::Rules;
use super::schedule::ScheduledEvent;
use super::{Plan, checks};
use crate::cells::{Catalog, PairFormulas, variables};
use crate::config::{Context, Section, keys};
use crate::error::Diagnostic;
use crate::expression::Scope;
use crate::fields::{self, Setting};
use crate::mechanics::Setup;

/// All of a [`Plan`] but what formulas of interfaces and of the tissue will add.
pub struct Outline<'a> {
    pub(super) model: Model<'a>,
    /// By type.
    pub(super) rules: Vec<Rules>,
    pub(super) schedule: Vec<ScheduledEvent>,
    pub(super) behavior: Unfinished,
}

impl Outline<'_> {
    fn needs(&self, catalog: &Catalog) -> Needs {
        Needs::of(
            self.model.conventions,
            &self.rules,
            &self.schedule,
            &self.behavior.rules,
            catalog,
        )
    }

    /// The names of any cell.
    pub fn scope(&self) -> &Scope {
        &self.behavior.scope
    }

    /// Notes in `context` whether formulas are evaluated at every update, and whether anything may cut a step short.
    pub fn inform(&self, root: &Section, context: &mut Context, catalog: &Catalog) {
        let mut rates = self.rules.iter().flat_map(Rules::formulas);
        context.has_rate_formulas = rates.next().is_some() || self.behavior.has_formulas(root);
        context.time.has_events = self.needs(catalog).any()
            || !self.behavior.rules.is_empty()
            || context.time.update_interval.is_some();
    }

    /// Whether a rate of the life cycle reads the cells' contacts after every step.
    pub fn needs_contacts(&self, context: &Context, catalog: &Catalog) -> bool {
        context.time.update_interval.is_none() && self.needs(catalog).wanted.contacts
    }

    /// Whether any sink, formula or division depends on where a cell is.
    pub fn reads_positions(&self) -> bool {
        let of_life_cycle = |rules: &Rules| {
            let mut formulas = rules.formulas();
            rules.sink.is_some()
                || rules.division_clearance > 0.0
                || formulas.any(|(_, program)| variables::reads_position(program))
        };
        self.rules.iter().any(of_life_cycle) || self.behavior.reads_positions()
    }

    /// The whole plan, once the model has read its interfaces and settled its steps.
    pub fn finish(
        self,
        root: &mut Section,
        context: &mut Context,
        catalog: &mut Catalog,
        pairs: PairFormulas,
        setup: &dyn Setup,
    ) -> Result<Plan, Diagnostic> {
        let Model {
            conventions,
            domain,
            ..
        } = self.model;
        let setting = Setting {
            domain,
            mask: setup.mask(),
            cell_volume: setup.usual_volume(),
            no_medium: conventions.refusal(&fields::keys::MEDIUM),
        };
        let behavior =
            self.behavior
                .finish(root, context, catalog, pairs, &self.model, &setting)?;
        let time = context.time;
        let place = root.place_of(&keys::TIME);
        match time.update_interval {
            Some(interval) => context
                .warnings
                .extend(checks::long_interval(catalog, interval, &place)),
            None if time.dt.is_infinite() && time.steps > 0 && behavior.follows_the_tissue() => {
                return Err(checks::endless_steps(
                    &place,
                    "this scene's formulas are",
                    time.method,
                ));
            }
            None => {}
        }
        Ok(Plan::new(
            *conventions,
            domain,
            self.rules,
            self.schedule,
            behavior,
            catalog,
            &time,
        ))
    }
}
