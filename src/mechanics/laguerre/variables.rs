//! What expressions know of a cell.

use std::f64::consts::TAU;

use super::cell::Cell;
use super::region::Region;
use crate::config::Node;
use crate::error::Diagnostic;
use crate::expression::{POSITION, Program, Scope, TIME};
use crate::geometry::Domain;
use crate::random::Stream;

type Property = (&'static str, fn(&Subject) -> f64);

const OWN: [Property; 9] = [
    ("volume", |subject| subject.cell.target_volume),
    ("radius", |subject| subject.cell.radius),
    ("aspect", |subject| subject.cell.cost.aspect),
    ("exponent", |subject| subject.cell.cost.exponent),
    ("scale", |subject| subject.cell.cost.scale),
    ("age", |subject| subject.moment.time - subject.cell.birth),
    ("generation", |subject| subject.cell.generation.into()),
    ("id", |subject| subject.cell.id.into()),
    ("cells", |subject| subject.moment.cells as f64),
];

/// These follow from the costs, so costs cannot use them.
const MEASURED: [Property; 2] = [
    ("neighbors", |subject| {
        subject.region.map_or(0.0, |region| region.neighbors.into())
    }),
    ("free_share", |subject| {
        subject.region.map_or(0.0, |region| region.free_share)
    }),
];

/// The plane waves of a cell's `noise`.
const WAVES: usize = 12;

// The inputs, in order.
pub const SEED: usize = TIME + 1;
/// The axis, and two unit vectors across it.
pub const FRAME: usize = SEED + 3;
const FIRST_OWN: usize = FRAME + 9;
const FIRST_MEASURED: usize = FIRST_OWN + OWN.len();
/// Each wave has a vector and a phase.
const FIRST_WAVE: usize = FIRST_MEASURED + MEASURED.len();
const FIRST_PARAMETER: usize = FIRST_WAVE + 4 * WAVES;

/// All that this file and `formula.rs` give a meaning.
pub fn names() -> Vec<&'static str> {
    let others =
        "noise axis_x axis_y axis_z seed_x seed_y seed_z dx dy dz r along across theta rho"
            .split(' ');
    OWN.iter()
        .chain(&MEASURED)
        .map(|(name, _)| *name)
        .chain(others)
        .collect()
}

/// Adds a cell's own properties to the scene's scope.
pub fn own_scope(scene: &Scope, parameters: &[Node]) -> Result<Scope, Diagnostic> {
    let mut scope = scene.clone();
    scope.vector("axis_", FRAME);
    (FIRST_OWN..)
        .zip(OWN)
        .for_each(|(input, (name, _))| scope.input(name, input));
    let mut sum = scope.graph.constant(0.0);
    for first in (FIRST_WAVE..FIRST_PARAMETER).step_by(4) {
        let [a, b, c, phase] = [0, 1, 2, 3].map(|part| scope.graph.input(first + part));
        let given = [("sum", sum), ("a", a), ("b", b), ("c", c), ("phase", phase)];
        sum = scope.build("sum + sin(a*x + phase + b*y + c*z)", &given)?;
    }
    // This makes the variance 1.
    let noise = scope.graph.scaled(sum, (2.0 / WAVES as f64).sqrt());
    scope.field("noise", noise);
    for (input, node) in (FIRST_PARAMETER..).zip(parameters) {
        node.check_name(&scope)?;
        scope.input(&node.name, input);
    }
    Ok(scope)
}

/// For forces and rates, where the position is the seed.
pub fn rule_scope(own: &Scope) -> Scope {
    let mut scope = own.clone();
    (FIRST_MEASURED..)
        .zip(MEASURED)
        .for_each(|(input, (name, _))| scope.input(name, input));
    scope
}

/// Whether a program reads one of the cell's own properties.
pub fn reads(program: &Program, property: &str) -> bool {
    (FIRST_OWN..)
        .zip(OWN)
        .any(|(input, (name, _))| name == property && program.reads(input))
}

pub fn needs_contacts(program: &Program) -> bool {
    (FIRST_MEASURED..FIRST_WAVE).any(|input| program.reads(input))
}

/// What is the same for all cells.
#[derive(Clone, Copy)]
pub struct Moment {
    pub domain: Domain,
    pub seed: u64,
    pub time: f64,
    pub cells: usize,
}

#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub cell: &'a Cell,
    pub region: Option<&'a Region>,
    pub moment: &'a Moment,
}

impl Subject<'_> {
    pub fn input(&self, input: usize) -> f64 {
        let cell = self.cell;
        let dimension = self.moment.domain.dimension;
        match input {
            FIRST_PARAMETER.. => cell.parameters[input - FIRST_PARAMETER],
            FIRST_WAVE.. => {
                let wave = (input - FIRST_WAVE) / 4;
                let part = (input - FIRST_WAVE) % 4;
                let mut stream = Stream::new(self.moment.seed, wave as u64, "noise", cell.id);
                TAU * stream.direction(dimension).extend(stream.uniform())[part]
            }
            FIRST_MEASURED.. => MEASURED[input - FIRST_MEASURED].1(self),
            FIRST_OWN.. => OWN[input - FIRST_OWN].1(self),
            FRAME.. => cell.cost.frame(dimension)[(input - FRAME) / 3][(input - FRAME) % 3],
            SEED.. => cell.cost.seed[input - SEED],
            TIME => self.moment.time,
            POSITION.. => cell.cost.seed[input - POSITION],
            _ => 0.0,
        }
    }

    pub fn evaluate<const N: usize>(&self, program: &Program) -> [f64; N] {
        program.evaluate(|input| self.input(input))
    }
}
