//! The keys in which two scenes differ.

use super::Scene;
use crate::config::{Node, Value, keys};
use crate::error::Place;

/// A key that one scene has with another value than a second, or that only one of them has.
pub struct Difference {
    /// The names that lead to the key, as `--set` takes them.
    pub path: Vec<String>,
    /// Where the second scene has the key, or else the table that lacks it.
    pub place: Place,
}

impl Difference {
    /// Whether the key says only when the run stops, or what it writes.
    pub fn is_of_output(&self) -> bool {
        match Vec::from_iter(self.path.iter().map(String::as_str))[..] {
            ["time", "end" | "steps"] | ["population", _, "color"] => true,
            [section, ..] => section == keys::OUTPUT.name,
            [] => false,
        }
    }
}

impl Scene {
    /// The keys in which this scene differs from an earlier one, defaults and the contents of files included.
    pub(crate) fn differences_from(&self, earlier: &Self) -> Vec<Difference> {
        let mut comparison = Comparison {
            scenes: [earlier, self],
            path: Vec::new(),
            found: Vec::new(),
        };
        comparison.compare(&earlier.document, &self.document);
        comparison.found
    }

    /// Where the key at this path is written, or else the nearest table above it.
    pub(crate) fn place_of(&self, path: &[&str]) -> &Place {
        let mut node = &self.document;
        for step in path {
            let mut members = members(node).into_iter().flatten();
            match members.find(|(name, _)| name == step) {
                Some((_, member)) => node = member,
                None => break,
            }
        }
        &node.place
    }

    /// The content of the file that a value names, if it names one.
    fn content_of(&self, text: &str) -> Option<&[u8]> {
        let mut inputs = self.context.inputs.iter();
        Some(&inputs.find(|input| input.copy == text)?.bytes)
    }
}

/// A walk through two scenes side by side.
struct Comparison<'a> {
    /// The earlier scene, and the later.
    scenes: [&'a Scene; 2],
    /// The way to the present key.
    path: Vec<String>,
    found: Vec<Difference>,
}

impl Comparison<'_> {
    fn compare(&mut self, old: &Node, new: &Node) {
        let (Some(old_members), Some(new_members)) = (members(old), members(new)) else {
            if !self.are_equal(old, new) {
                self.note(&new.place);
            }
            return;
        };
        for &(name, member) in &new_members {
            self.path.push(name.into());
            match old_members.iter().find(|(known, _)| *known == name) {
                Some((_, before)) => self.compare(before, member),
                None => self.note(&member.place),
            }
            self.path.pop();
        }
        for &(name, _) in &old_members {
            if new_members.iter().all(|(known, _)| *known != name) {
                self.path.push(name.into());
                self.note(&new.place);
                self.path.pop();
            }
        }
    }

    fn note(&mut self, place: &Place) {
        self.found.push(Difference {
            path: self.path.clone(),
            place: place.clone(),
        });
    }

    fn are_equal(&self, old: &Node, new: &Node) -> bool {
        let [earlier, later] = self.scenes;
        match (&old.value, &new.value) {
            (Value::Integer(old), Value::Integer(new)) => old == new,
            (Value::Float(old), Value::Float(new)) => old == new,
            (Value::Integer(whole), Value::Float(real))
            | (Value::Float(real), Value::Integer(whole)) => *whole as f64 == *real,
            (Value::Flag(old), Value::Flag(new)) => old == new,
            (Value::Text(old), Value::Text(new)) => {
                old == new && earlier.content_of(old) == later.content_of(new)
            }
            (Value::List(old), Value::List(new)) => {
                let mut pairs = old.iter().zip(new);
                old.len() == new.len() && pairs.all(|(old, new)| self.are_equal(old, new))
            }
            (Value::Table(entries), Value::Table(new_entries)) => {
                let has_equal = |old: &Node| {
                    let same_key = new.get(&old.name);
                    same_key.is_some_and(|new| self.are_equal(old, new))
                };
                entries.len() == new_entries.len()
                    && entries.iter().all(|entry| has_equal(&entry.node))
            }
            _ => false,
        }
    }
}

/// The values of a table by their keys, or the populations by their names. `None` for any other value.
fn members(node: &Node) -> Option<Vec<(&str, &Node)>> {
    match &node.value {
        Value::Table(entries) => {
            let nodes = entries.iter().map(|entry| &entry.node);
            Some(nodes.map(|node| (node.name.as_str(), node)).collect())
        }
        Value::List(items) if node.name == keys::POPULATION.name => items
            .iter()
            .map(|item| Some((item.get(keys::NAME.name)?.text().ok()?, item)))
            .collect(),
        _ => None,
    }
}
