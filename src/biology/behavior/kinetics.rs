//! The differential equations of one type's state variables, compiled for the solver.
//!
//! A cell's own definitions are written into its rates, so they follow the state within an update. What it senses of its
//! surroundings is held at one value. A sum over other cells' state changes evenly, at a slope that `coupling` finds.

use super::order::Order;
use super::population::Formulas;
use crate::cells::{Catalog, Column, variables};
use crate::expression::{FIRST_TERM, Graph, Id, Program, TIME};

/// A number that stays the same while the solver runs.
#[derive(Clone, Copy)]
pub(super) enum Held {
    /// An input of a cell's formulas, at the start.
    Start(usize),
    /// How fast the term with this input changes.
    Slope(usize),
}

/// The equations of one type. The inputs of its programs are the variables, the time since the start, and then `held`.
pub(super) struct System {
    pub(super) kind: u8,
    /// The names of the variables.
    pub(super) names: Vec<String>,
    pub(super) columns: Vec<Column>,
    pub(super) held: Vec<Held>,
    /// The rate of each variable.
    pub(super) rates: Program,
    /// The rates, their derivatives by time, and then the `entries` of the Jacobian.
    pub(super) linearized: Program,
    /// The row and the column of each entry of the Jacobian that is not always 0.
    pub(super) entries: Vec<[usize; 2]>,
    /// The indices of the variables that have noise.
    pub(super) noisy: Vec<usize>,
    /// For each of those, the factor of its noise and then that factor's derivative by the variable.
    pub(super) noise: Program,
    /// Whether a rate jumps at some time, which a long step might pass over.
    pub(super) jumps_in_time: bool,
    /// Whether a rate reads anything that the mechanics or other cells change.
    pub(super) senses: bool,
}

impl System {
    /// The inputs of a cell's formulas that the rates read.
    pub(super) fn held_inputs(&self) -> impl Iterator<Item = usize> {
        self.held
            .iter()
            .map(|&(Held::Start(input) | Held::Slope(input))| input)
    }

    /// Whether a rate reads a term that changes along with the state.
    pub(super) fn is_coupled(&self) -> bool {
        self.held.iter().any(|held| matches!(held, Held::Slope(_)))
    }
}

/// The system of each population that has any equation. The formulas are known to have no circle.
pub(super) fn systems(
    populations: &mut [Formulas],
    order: &Order,
    catalog: &Catalog,
) -> Vec<System> {
    let equations = populations
        .iter()
        .flat_map(|population| &population.equations);
    let states: Vec<Column> = equations.map(|equation| equation.column).collect();
    let moves = |input: usize| input >= FIRST_TERM && order.moves(input, &states, catalog);
    let with_equations = (0..)
        .zip(populations)
        .filter(|(_, population)| !population.equations.is_empty());
    with_equations
        .map(|(kind, population)| compile(kind, population, &moves))
        .collect()
}

fn compile(kind: u8, population: &mut Formulas, moves: &dyn Fn(usize) -> bool) -> System {
    let equations = population.equations.iter();
    let rates = equations.clone().map(|equation| equation.rate);
    let given: Vec<Id> = rates
        .chain(equations.map(|equation| equation.noise))
        .collect();
    let roots: Vec<Id> = given
        .into_iter()
        .map(|root| population.written_out(root))
        .collect();
    let Formulas {
        scope, equations, ..
    } = population;
    let count = equations.len();
    let read = scope.compile(&roots);

    let columns: Vec<Column> = equations.iter().map(|equation| equation.column).collect();
    let graph = &mut scope.graph;
    let (held, replacements) = number_inputs(graph, &read.inputs(), &columns, moves);
    let roots: Vec<Id> = roots
        .iter()
        .map(|&root| graph.substitute(root, &replacements))
        .collect();
    let (rates, noises) = roots.split_at(count);

    let mut linearized = rates.to_vec();
    linearized.extend(
        rates
            .iter()
            .map(|&rate| graph.derivative(rate, &[(count, 1.0)])),
    );
    let mut entries = Vec::new();
    for (row, &rate) in rates.iter().enumerate() {
        for column in 0..count {
            let entry = graph.derivative(rate, &[(column, 1.0)]);
            if graph.value(entry) != Some(0.0) {
                entries.push([row, column]);
                linearized.push(entry);
            }
        }
    }
    let noisy: Vec<usize> = (0..count)
        .filter(|&index| graph.value(noises[index]) != Some(0.0))
        .collect();
    let with_slope = |&index: &usize| {
        [
            noises[index],
            graph.derivative(noises[index], &[(index, 1.0)]),
        ]
    };
    let noise: Vec<Id> = noisy.iter().flat_map(with_slope).collect();
    System {
        kind,
        names: equations
            .iter()
            .map(|equation| equation.name.clone())
            .collect(),
        columns,
        held,
        jumps_in_time: rates
            .iter()
            .any(|&rate| scope.graph.jumps(rate, &(count..count + 1))),
        senses: variables::wanted_by(&read).bodies
            || read.inputs().iter().any(|&input| input >= FIRST_TERM),
        rates: scope.compile(rates),
        linearized: scope.compile(&linearized),
        entries,
        noisy,
        noise: scope.compile(&noise),
    }
}

/// Gives the inputs of a cell's formulas their places among those of a system. Returns what is held, and each input's
/// node with the one that replaces it.
fn number_inputs(
    graph: &mut Graph,
    inputs: &[usize],
    variables: &[Column],
    moves: &dyn Fn(usize) -> bool,
) -> (Vec<Held>, Vec<(Id, Id)>) {
    use crate::expression::Operation::{Add, Multiply};

    let elapsed = graph.input(variables.len());
    let mut held = Vec::new();
    let mut hold = |graph: &mut Graph, number: Held| {
        held.push(number);
        graph.input(variables.len() + held.len())
    };
    let mut replacements = Vec::new();
    for &input in inputs {
        let index = variables
            .iter()
            .position(|&column| variables::input_of_column(column) == input);
        let mut node = match index {
            Some(index) => graph.input(index),
            None => hold(graph, Held::Start(input)),
        };
        if input == TIME || input == variables::input_of("age") {
            node = graph.make(Add, &[node, elapsed]);
        } else if moves(input) {
            let slope = hold(graph, Held::Slope(input));
            let change = graph.make(Multiply, &[slope, elapsed]);
            node = graph.make(Add, &[node, change]);
        }
        replacements.push((graph.input(input), node));
    }
    (held, replacements)
}
