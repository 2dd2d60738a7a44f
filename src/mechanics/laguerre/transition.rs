//! Changes of type: `becomes = { NAME = RATE }`.

use super::cell::Cell;
use super::keys;
use super::variables::Subject;
use crate::config::{Section, Value};
use crate::error::{Diagnostic, Place, suggest};
use crate::expression::{Program, Scope};
use crate::geometry::Domain;
use crate::stepping::Step;

#[derive(Clone)]
pub struct Transition {
    target: String,
    place: Place,
    /// The index of the target, once all types are known.
    pub kind: usize,
    pub rate: Program,
}

impl Transition {
    pub fn read_all(section: &mut Section, scope: &mut Scope) -> Result<Vec<Self>, Diagnostic> {
        let Some(node) = section.optional(&keys::BECOMES) else {
            return Ok(Vec::new());
        };
        node.section(|section| {
            let targets = section.keys();
            let read = |target: String| {
                let node = section.table(&target);
                if !matches!(node.value, Value::Text(_)) {
                    node.number(keys::BECOMES.range)?;
                }
                Ok(Self {
                    target,
                    place: node.place.clone(),
                    kind: 0,
                    rate: node.program(scope)?,
                })
            };
            targets.into_iter().map(read).collect()
        })
    }

    pub fn resolve(&mut self, type_names: &[String]) -> Result<(), Diagnostic> {
        let names: Vec<&str> = type_names.iter().map(String::as_str).collect();
        let unknown = || {
            self.place
                .error(format!("no population is named `{}`", self.target))
        };
        let kind = names.iter().position(|&name| name == self.target);
        self.kind = kind.ok_or_else(|| unknown().help(suggest(&self.target, &names)))?;
        Ok(())
    }
}

/// The type that a cell changes to in this step, if it does. The transitions compete as Poisson processes.
pub fn target(transitions: &[Transition], subject: Subject, step: Step) -> Option<usize> {
    let rates = transitions
        .iter()
        .map(|transition| subject.evaluate::<1>(&transition.rate)[0].max(0.0));
    let total = rates.clone().sum();
    let mut left = step
        .happens("change", subject.cell.id, total)
        .then(|| step.stream("new type", subject.cell.id).uniform())?
        * total;
    let chosen = transitions.iter().zip(rates).find(|(_, rate)| {
        left -= rate;
        left < 0.0
    });
    chosen.map(|(transition, _)| transition.kind)
}

/// The cell keeps its identity, place, axis and volume, and takes all else from one of the new type's `spares`.
pub fn changed(cell: &Cell, spares: &[Cell], step: Step, domain: &Domain) -> Cell {
    let mut new =
        spares[(step.stream("spare", cell.id).uniform() * spares.len() as f64) as usize].clone();
    new.id = cell.id;
    new.parent = cell.parent;
    new.birth = cell.birth;
    new.generation = cell.generation;
    new.cost.seed = cell.cost.seed;
    new.cost.axis = cell.cost.axis;
    new.traveled = cell.traveled;
    new.potential = cell.potential;
    new.pressure = cell.pressure;
    new.resize(cell.target_volume, domain);
    new
}
