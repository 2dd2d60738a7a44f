//! A first look at the scene, for what a population must know of those after it and of the rules.

use super::keys;
use crate::cells::{Catalog, Column, Event};
use crate::config::{Node, Section, keys as shared};
use crate::error::Diagnostic;
use crate::expression::Scope;

/// The arrays that VTP files have beside the columns of the cells. A state variable would be a second of that name.
const ARRAYS_OF_SURFACES: [&str; 2] = ["axis", "neighbor"];

/// What a scene's text says before it is read. Whatever is malformed is passed over, and reported by its own reader.
pub struct Survey {
    /// The names of the populations.
    pub type_names: Vec<String>,
    /// The parameters of all populations.
    pub parameters: Vec<Node>,
    /// The names of all parameters and state variables, each with its column.
    pub users_names: Vec<(String, Column)>,
    rules: Vec<Node>,
}

fn sections<'a>(root: &'a Section, key: &crate::config::key::Key) -> &'a [Node] {
    root.peek(key)
        .and_then(|node| node.list().ok())
        .unwrap_or_default()
}

impl Survey {
    /// Looks at a scene, and gives the user's names their columns. `scope` has its fields and constants.
    pub fn of(root: &Section, scope: &Scope, catalog: &mut Catalog) -> Result<Self, Diagnostic> {
        let populations = sections(root, &shared::POPULATION);
        let under = |key: &'static str| {
            let tables = populations
                .iter()
                .filter_map(move |population| population.get(key));
            tables.flat_map(Node::children)
        };
        let parameters: Vec<Node> = under(shared::PARAMETERS.name).cloned().collect();
        let mut users_names = Vec::new();
        for node in &parameters {
            let column = catalog.add_column(&Catalog::parameter_column(&node.name));
            users_names.push((node.name.clone(), column));
        }
        for node in under(keys::STATE.name) {
            node.check_name(scope)?;
            node.check_small_letters()?;
            if ARRAYS_OF_SURFACES.contains(&node.name.as_str()) {
                let message = format!("`{}` is an array of the VTP files", node.name);
                return Err(node.place.error(message).help("choose another name"));
            }
            if parameters
                .iter()
                .any(|parameter| parameter.name == node.name)
            {
                let error = node
                    .place
                    .error(format!("`{}` is also a parameter", node.name));
                return Err(error
                    .help("make it a state variable in every population, or choose another name"));
            }
            let column = catalog.add_column(&Catalog::state_column(&node.name));
            users_names.push((node.name.clone(), column));
        }
        let name_of =
            |population: &Node| Some(population.get(shared::NAME.name)?.text().ok()?.to_owned());
        Ok(Self {
            type_names: populations.iter().filter_map(name_of).collect(),
            parameters,
            users_names,
            rules: sections(root, &keys::RULE).to_vec(),
        })
    }

    /// The rules that set values in cells of this population, or divide them. Both come after a change of type.
    fn rules_for(&self, population: &str) -> impl Iterator<Item = &Node> {
        let is_named = move |node: &Node| node.text().is_ok_and(|name| name == population);
        self.rules.iter().filter(move |rule| {
            let subjects = rule
                .get(keys::BECOMES.name)
                .or(rule.get(keys::POPULATION.name));
            subjects.is_none_or(|node| {
                is_named(node) || node.list().is_ok_and(|list| list.iter().any(is_named))
            })
        })
    }

    /// Whether a rule divides cells of this population.
    pub fn is_divided_by_rules(&self, population: &str) -> bool {
        let mut events = self
            .rules_for(population)
            .filter_map(|rule| rule.get(keys::EVENT.key.name));
        events.any(|event| {
            event
                .choice(keys::EVENT.options)
                .is_ok_and(|event| event == Event::Division)
        })
    }

    /// The properties that rules set in cells of this population. The user's own names are left out, since they win.
    pub fn set_by_rules(&self, population: &str) -> Vec<String> {
        let sets = self
            .rules_for(population)
            .filter_map(|rule| rule.get(keys::SET.name));
        let names = sets.flat_map(Node::children).map(|node| node.name.clone());
        let is_users = |name: &String| self.users_names.iter().any(|(own, _)| own == name);
        names.filter(|name| !is_users(name)).collect()
    }
}
