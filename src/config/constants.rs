//! The section `[constants]`: names for numbers, which every formula can use.

use super::key::{Form, Key};
use super::{Context, Section};
use crate::error::{Diagnostic, suggest};
use crate::expression::Scope;

/// The section `[constants]`.
pub const CONSTANTS: Key = Key::new(
    "constants",
    Form::Named(&Form::Expression),
    "Names for numbers, which formulas use and which `--set` and `--vary` reach. Each is a number, or \
     a formula of those above it.",
)
.dimension("any");

/// Reads the section into `context`. `reserved` are the names that no constant may take.
pub fn read(
    root: &mut Section,
    context: &mut Context,
    reserved: &[&'static str],
) -> Result<(), Diagnostic> {
    let used: Vec<String> = root.words().into_iter().map(|(word, _)| word).collect();
    let Some(node) = root.optional(&CONSTANTS) else {
        return Ok(());
    };
    let mut scope = Scope::new(3);
    scope.reserved = reserved.to_vec();
    node.section(|section| {
        let names = section.keys();
        for name in &names {
            let node = section.table(name);
            node.check_name(&scope)?;
            let id = node.expression(&mut scope)?;
            let Some(value) = scope.graph.value(id) else {
                let error = node.place.error(format!("`{name}` is not constant"));
                return Err(error.help("put a function of space or time under `[field]`"));
            };
            scope.bind(name, id);
            context.constants.push((name.clone(), value));
            if used.contains(name) {
                continue;
            }
            let fault = node
                .place
                .error(format!("no formula uses the constant `{name}`"));
            let others: Vec<&str> = names
                .iter()
                .filter(|&name| used.contains(name))
                .map(String::as_str)
                .collect();
            // A misspelled override would otherwise give a whole sweep of equal runs.
            if section.is_added_by_override(name) {
                return Err(fault.help(match others.is_empty() {
                    true => "check its spelling".into(),
                    false => suggest(name, &others),
                }));
            }
            context.warnings.push(fault.help("use it, or remove it"));
        }
        Ok(())
    })
}

impl Context {
    /// A scope that knows the position, the time and the constants.
    pub fn new_scope(&self, dimension: usize) -> Scope {
        let mut scope = Scope::new(dimension);
        for (name, value) in &self.constants {
            scope.constant(name, *value);
        }
        scope
    }
}
