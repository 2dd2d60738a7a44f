//! The order in which formulas and terms are worked out, so that each finds what it reads up to date.

use super::kinetics::System;
use super::{Formula, Role};
use crate::cells::{Catalog, Column, variables};
use crate::error::Diagnostic;
use crate::expression::{FIRST_TERM, OWN_SIDE, Program, TIME, Term};

/// One column's worth of work.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Task {
    /// The formula with this index.
    Formula(usize),
    /// The term with this index.
    Term(usize),
}

/// What one task depends on.
struct Node {
    task: Task,
    /// The indices of the nodes that it reads.
    needs: Vec<usize>,
    /// The inputs of its program.
    inputs: Vec<usize>,
    is_property: bool,
}

/// The tasks of a scene. In each list, a task comes after those that it reads.
#[derive(Default)]
pub(super) struct Order {
    /// The terms, and then the formulas.
    nodes: Vec<Node>,
    /// The indices of all nodes, in order.
    sorted: Vec<usize>,
    /// The tasks of an update.
    pub(super) of_updates: Vec<Task>,
    /// The tasks of a frame, which changes no property.
    pub(super) of_frames: Vec<Task>,
    /// The tasks that the rates of state variables need, beyond the formulas of the cell itself.
    pub(super) of_rates: Vec<Task>,
}

impl Order {
    /// Sorts formulas and terms, or refuses a circle among them.
    pub(super) fn new(
        formulas: &[Formula],
        terms: &[(Term, Column)],
        catalog: &Catalog,
    ) -> Result<Self, Diagnostic> {
        // A term may read a column in a cell of any type, and a formula only in one of its own.
        let node = |task: Task, program: Option<&Program>, kind: Option<u8>| {
            let inputs = program.map(Program::inputs).unwrap_or_default();
            let columns = inputs
                .iter()
                .filter_map(|&input| variables::column_of_input(input, catalog));
            let columns: Vec<Column> = columns.collect();
            let of_terms = terms.iter().map(|(_, column)| columns.contains(column));
            let of_formulas = formulas.iter().map(|formula| {
                columns.contains(&formula.column) && kind.is_none_or(|kind| kind == formula.kind)
            });
            let needs = (0..).zip(of_terms.chain(of_formulas));
            Node {
                task,
                needs: needs
                    .filter_map(|(index, is_read)| is_read.then_some(index))
                    .collect(),
                inputs,
                is_property: matches!(task, Task::Formula(index) if formulas[index].role != Role::Definition),
            }
        };
        let of_terms = terms
            .iter()
            .enumerate()
            .map(|(index, (term, _))| node(Task::Term(index), term.source.program(), None));
        let of_formulas = formulas.iter().enumerate().map(|(index, formula)| {
            node(
                Task::Formula(index),
                Some(&formula.program),
                Some(formula.kind),
            )
        });
        let mut order = Self {
            nodes: of_terms.chain(of_formulas).collect(),
            ..Self::default()
        };
        // A term is parsed before whatever reads it, so every circle holds a formula. Starting there names it first.
        for start in (terms.len()..order.nodes.len()).chain(0..terms.len()) {
            order
                .visit(start)
                .map_err(|circle| refusal(&circle, formulas, terms))?;
        }
        Ok(order)
    }

    /// Sorts a node, after all that it needs. Fails with the tasks of a circle.
    fn visit(&mut self, start: usize) -> Result<(), Vec<Task>> {
        let mut path = vec![start];
        while let Some(&last) = path.last() {
            let unsorted = self.nodes[last]
                .needs
                .iter()
                .find(|need| !self.sorted.contains(need));
            match unsorted {
                Some(need) if path.contains(need) => {
                    let circle = path.iter().skip_while(|&node| node != need).chain([need]);
                    return Err(circle.map(|&node| self.nodes[node].task).collect());
                }
                Some(&need) => path.push(need),
                None => {
                    if !self.sorted.contains(&last) {
                        self.sorted.push(last);
                    }
                    path.pop();
                }
            }
        }
        Ok(())
    }

    /// The tasks that these nodes need, with their own.
    fn with_needs(&self, mut is_needed: Vec<bool>) -> Vec<Task> {
        for &node in self.sorted.iter().rev() {
            if is_needed[node] {
                self.nodes[node]
                    .needs
                    .iter()
                    .for_each(|&need| is_needed[need] = true);
            }
        }
        let needed = self.sorted.iter().filter(|&&node| is_needed[node]);
        needed.map(|&node| self.nodes[node].task).collect()
    }

    /// By node, whether it is one of the terms among these inputs.
    fn terms_among(&self, inputs: impl Iterator<Item = usize>) -> Vec<bool> {
        let mut is_among = vec![false; self.nodes.len()];
        for index in inputs.filter_map(|input| input.checked_sub(FIRST_TERM)) {
            is_among[index] = true;
        }
        is_among
    }

    /// Whether a term changes while state variables do: with the time, or with one of their columns.
    pub(super) fn moves(&self, term: usize, states: &[Column], catalog: &Catalog) -> bool {
        let is_moving = |&input: &usize| {
            [TIME, variables::input_of("age")].contains(&(input & !OWN_SIDE))
                || variables::column_of_input(input, catalog)
                    .is_some_and(|column| states.contains(&column))
        };
        let tasks = self.with_needs(self.terms_among([term].into_iter()));
        let nodes = self.nodes.iter().filter(|node| tasks.contains(&node.task));
        nodes.flat_map(|node| &node.inputs).any(is_moving)
    }

    /// Fills in the lists. The terms from the index `terms_of_cells` on are those of the metrics and of `stop`.
    pub(super) fn select(
        &mut self,
        terms_of_cells: usize,
        stop: Option<&Program>,
        systems: &[System],
    ) {
        let mut is_updated = self.terms_among(stop.into_iter().flat_map(Program::inputs));
        for (is_updated, node) in is_updated.iter_mut().zip(&self.nodes) {
            *is_updated |= !matches!(node.task, Task::Term(index) if index >= terms_of_cells);
        }
        self.of_updates = self.with_needs(is_updated);
        let nodes = self.sorted.iter().map(|&node| &self.nodes[node]);
        self.of_frames = nodes
            .filter(|node| !node.is_property)
            .map(|node| node.task)
            .collect();
        self.of_rates =
            self.with_needs(self.terms_among(systems.iter().flat_map(System::held_inputs)));
    }

    /// The indices of the terms that an update works out.
    pub(super) fn terms_of_updates(&self) -> impl Iterator<Item = usize> {
        self.of_updates.iter().filter_map(|task| match task {
            Task::Term(index) => Some(*index),
            Task::Formula(_) => None,
        })
    }
}

fn refusal(circle: &[Task], formulas: &[Formula], terms: &[(Term, Column)]) -> Diagnostic {
    let name = |task: &Task| match *task {
        Task::Formula(index) => formulas[index].key.trim_start_matches("state."),
        Task::Term(index) => terms[index].0.name.as_str(),
    };
    let path: Vec<&str> = circle.iter().map(name).collect();
    let message = format!("`{}` is defined by itself: {}", path[0], path.join(" → "));
    let place = circle.iter().find_map(|task| match *task {
        Task::Formula(index) => Some(&formulas[index].place),
        Task::Term(_) => None,
    });
    let error = place.map_or_else(|| Diagnostic::new(&message), |place| place.error(&message));
    error.help("make one of them a state variable with a `rate`, so that it follows the others with a delay")
}
