//! Formulas of the whole tissue: the section `[metrics]`, and `time.stop_when`.

use super::keys;
use super::tissue::Tissue;
use crate::config::{Node, Section, keys as shared, time};
use crate::error::{Diagnostic, Error, Result, brief};
use crate::expression::{Program, Scope, Subjects, is_word};
use crate::frame::Table;

/// The columns of `metrics.csv` that other programs rely on.
const TAKEN: [&str; 3] = ["step", "time", "cells"];

/// A scene's formulas of the tissue.
pub(super) struct Metrics {
    columns: Vec<(String, Program)>,
    stop: Option<(String, Program)>,
}

fn stop_node<'a>(root: &'a Section) -> Option<&'a Node> {
    root.peek(&shared::TIME)?.get(time::STOP_WHEN.name)
}

impl Metrics {
    /// Whether a scene has a `time.stop_when`.
    pub(super) fn has_stop(root: &Section) -> bool {
        stop_node(root).is_some()
    }

    /// Reads them. `scope` has the names of any cell. A metric is a name for those after it, unless cells have that name.
    pub(super) fn read(root: &mut Section, scope: &Scope) -> Result<Self, Diagnostic> {
        let mut scope = scope.of(Subjects::Tissue);
        let mut columns = Vec::new();
        if let Some(node) = root.optional(&keys::METRICS) {
            node.section(|section| {
                for name in section.keys() {
                    let node = section.table(&name);
                    if !is_word(&name) || TAKEN.contains(&name.as_str()) {
                        let error = node.place.error(format!("`{name}` cannot be the name of a metric"));
                        return Err(error.help("choose a word of letters, digits and `_` other than `step`, `time` and `cells`"));
                    }
                    let root = node.expression(&mut scope)?;
                    if !scope.names().contains(&name.as_str()) {
                        scope.bind(&name, root);
                    }
                    columns.push((name, scope.compile(&[root])));
                }
                Ok(())
            })?;
        }
        let read_stop = |node: &Node| Ok((node.text()?.to_owned(), node.program(&mut scope)?));
        let stop = stop_node(root).map(read_stop).transpose()?;
        Ok(Self { columns, stop })
    }

    /// Whether there are no metrics.
    pub(super) fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    /// The condition that ends the run.
    pub(super) fn stop(&self) -> Option<&Program> {
        self.stop.as_ref().map(|(_, program)| program)
    }

    /// That condition as the scene has it.
    pub(super) fn stop_text(&self) -> Option<&str> {
        self.stop.as_ref().map(|(text, _)| text.as_str())
    }

    /// Adds the metrics to a frame's. One that has the name of a model's takes its place.
    pub(super) fn add_to(&self, table: &mut Table, tissue: &Tissue) -> Result<()> {
        for (name, program) in &self.columns {
            let value = tissue.evaluate_once(program);
            if !value.is_finite() {
                let time = brief(tissue.moment.time);
                return Err(Error::Simulation(format!(
                    "at time {time}, `metrics.{name}` is {value}: change its formula"
                )));
            }
            table.replace(name, value);
        }
        Ok(())
    }
}
