//! What formulas know of a cell: one dictionary of names, for the rates of the life cycle and for the models' own use.

use std::f64::consts::TAU;

use glam::DVec3;

use super::{Body, Catalog, Cells, Column, Wanted};
use crate::config::Node;
use crate::error::Diagnostic;
use crate::expression::{FIRST_TERM, OWN_SIDE, POSITION, Program, Scope, Subjects, TIME};
use crate::random::Stream;

/// What is the same for all cells when a formula is evaluated.
#[derive(Clone, Copy)]
pub struct Moment {
    /// The number of axes of space.
    pub dimension: usize,
    /// The scene's seed.
    pub seed: u64,
    /// The simulated time.
    pub time: f64,
    /// The number of cells.
    pub cells: usize,
}

/// One cell, as a formula sees it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    /// The table that the cell is in.
    pub cells: &'a Cells,
    /// The cell's row.
    pub row: usize,
    /// The cell's shape and place.
    pub body: &'a Body,
    /// What all cells share.
    pub moment: &'a Moment,
}

/// A name, and how its value is found.
type Variable = (&'static str, fn(&Subject) -> f64);

const OWN: [Variable; 10] = [
    ("volume", |subject| subject.body.volume),
    ("radius", |subject| subject.body.radius),
    ("age", |subject| {
        subject.moment.time - subject.get(Column::BIRTH)
    }),
    ("generation", |subject| subject.get(Column::GENERATION)),
    ("id", |subject| subject.cells.id(subject.row).into()),
    ("cells", |subject| subject.moment.cells as f64),
    ("target_volume", |subject| subject.body.target_volume),
    ("type", |subject| subject.cells.kind(subject.row).into()),
    ("parent", |subject| subject.cells.parent(subject.row).into()),
    ("clone", |subject| {
        subject.cells.clone_of(subject.row).into()
    }),
];

/// These need the cells' contacts. Those follow from the costs of Laguerre cells, so a cost cannot use them.
const OF_CONTACTS: [Variable; 4] = [
    ("neighbors", |subject| subject.body.neighbors.into()),
    ("free_share", |subject| subject.body.free_share),
    ("contact_area", |subject| subject.body.contact_area),
    ("pressure", |subject| subject.body.pressure),
];

/// The names that tables have for some measures in 2D, each with its name in every dimension.
const IN_A_PLANE: [(&str, &str); 3] = [
    ("area", "volume"),
    ("target_area", "target_volume"),
    ("contact_length", "contact_area"),
];

/// The names that a field or a parameter cannot have. The list is closed: any other built-in name, and any that is added,
/// gives way to a user's own.
pub const RESERVED: [&str; 26] = [
    "volume",
    "radius",
    "aspect",
    "exponent",
    "scale",
    "age",
    "generation",
    "id",
    "cells",
    "neighbors",
    "free_share",
    "noise",
    "axis_x",
    "axis_y",
    "axis_z",
    "seed_x",
    "seed_y",
    "seed_z",
    "dx",
    "dy",
    "dz",
    "r",
    "along",
    "across",
    "theta",
    "rho",
];

/// The plane waves that add up to a cell's `noise`.
const WAVES: usize = 12;
/// The inputs of one wave: the three parts of its vector, and its phase.
const WAVE_INPUTS: usize = 4;

/// The first of the three inputs that hold the cell's own position, which in a cost is not that of the voxel.
pub const SEED: usize = TIME + 1;
/// The first of the nine inputs that hold the cell's axis and two unit vectors across it. Those after it are the cell's too.
pub const FRAME: usize = SEED + 3;
const FIRST_OWN: usize = FRAME + 9;
const FIRST_OF_CONTACTS: usize = FIRST_OWN + OWN.len();
const FIRST_WAVE: usize = FIRST_OF_CONTACTS + OF_CONTACTS.len();
const FIRST_COLUMN: usize = FIRST_WAVE + WAVE_INPUTS * WAVES;

/// The user's own names in all populations of a scene, each with its column.
pub type UsersNames = [(String, Column)];

/// The scene's scope with the names of a cell: its measures, the `properties`, whose columns are added to the catalog,
/// its own `parameters`, and the user's names in any population.
///
/// Another population's parameter does not hide a property. Any other name of the user's wins over a built-in one.
pub fn own_scope<'a>(
    scene: &Scope,
    catalog: &mut Catalog,
    properties: impl Iterator<Item = &'a str>,
    parameters: &[Node],
    of_users: &UsersNames,
) -> Result<Scope, Diagnostic> {
    let mut scope = scene.clone();
    scope.vector("axis_", FRAME);
    scope.shared_inputs.push(input_of("cells"));
    let is_users =
        |name: &str| scene.get(name).is_some() || parameters.iter().any(|node| node.name == name);
    let gives_way = |name: &str| is_users(name) && !RESERVED.contains(&name);
    for (input, (name, _)) in (FIRST_OWN..).zip(OWN) {
        if !gives_way(name) {
            scope.input(name, input);
        }
    }
    add_noise(&mut scope)?;
    scope.bind_sensed();
    let mut property_names = Vec::new();
    for name in properties {
        let column = catalog.add_column(name);
        // A column with a dot in its name is one of the user's, or a model's own note.
        if column != Column::BIRTH && !name.contains('.') && !gives_way(name) {
            scope.input(name, input_of_column(column));
            property_names.push(name);
        }
    }
    for node in parameters {
        node.check_name(&scope)?;
    }
    for (name, column) in of_users {
        let is_foreign =
            catalog.name(*column) == Catalog::parameter_column(name) && !is_users(name);
        if !(is_foreign && (property_names.contains(&name.as_str()) || name == "target_volume")) {
            scope.input(name, input_of_column(*column));
        }
    }
    Ok(scope)
}

fn add_noise(scope: &mut Scope) -> Result<(), Diagnostic> {
    let mut sum = scope.graph.constant(0.0);
    for first in (FIRST_WAVE..FIRST_COLUMN).step_by(WAVE_INPUTS) {
        let [a, b, c, phase] = [0, 1, 2, 3].map(|part| scope.graph.input(first + part));
        let given = [("sum", sum), ("a", a), ("b", b), ("c", c), ("phase", phase)];
        sum = scope.build("sum + sin(a*x + phase + b*y + c*z)", &given)?;
    }
    // This makes the variance 1.
    let noise = scope.graph.scaled(sum, (2.0 / WAVES as f64).sqrt());
    scope.field("noise", noise);
    Ok(())
}

/// The scope of all formulas of a cell but its cost. They know of its contacts, and of the `frame_columns`.
pub fn rule_scope(own: &Scope, frame_columns: &[String]) -> Scope {
    let mut scope = own.of(Subjects::Cell);
    scope.frame_columns = frame_columns.to_vec();
    let in_a_plane = IN_A_PLANE.into_iter().filter(|_| own.dimension == 2);
    let of_contacts = OF_CONTACTS.iter().map(|&(name, _)| (name, name));
    for (name, measure) in of_contacts.chain(in_a_plane) {
        if scope.get(name).is_none() {
            scope.input(name, input_of(measure));
        }
    }
    scope
}

/// The input of a measure, by its name.
pub fn input_of(name: &str) -> usize {
    let mut measures = (FIRST_OWN..).zip(OWN.iter().chain(&OF_CONTACTS));
    let found = measures.find(|(_, (known, _))| *known == name);
    found.map_or_else(
        || panic!("there is no measure `{name}`"),
        |(input, _)| input,
    )
}

/// The input that reads a column.
pub fn input_of_column(column: Column) -> usize {
    FIRST_COLUMN + column.0
}

/// The column that an input reads, on either side of a pair, if it reads one.
pub fn column_of_input(input: usize, catalog: &Catalog) -> Option<Column> {
    match input & !OWN_SIDE {
        input @ FIRST_TERM.. => catalog.terms.get(input - FIRST_TERM).copied(),
        input @ FIRST_COLUMN.. => Some(Column(input - FIRST_COLUMN)),
        _ => None,
    }
}

/// What the mechanics must measure for a program, without its terms.
pub fn wanted_by(program: &Program) -> Wanted {
    let reads = |name: &str| reads_measure(program, name);
    let contacts = ["neighbors", "free_share", "contact_area"]
        .into_iter()
        .any(reads);
    let pressures = reads("pressure");
    let volumes = reads("volume");
    let has_size = reads("radius") || reads("target_volume");
    Wanted {
        bodies: contacts
            || pressures
            || volumes
            || has_size
            || reads("axis")
            || reads_position(program),
        volumes,
        contacts,
        pressures,
        ..Wanted::default()
    }
}

/// Whether a program reads an input, on either side of a pair.
fn reads_on_a_side(program: &Program, input: usize) -> bool {
    program.reads(input) || program.reads(input | OWN_SIDE)
}

/// Whether a program reads a column of the table of cells.
pub fn reads_column(program: &Program, column: Column) -> bool {
    program.reads(input_of_column(column))
}

/// Whether a program reads a measure by its name, or with `axis` any part of the cell's axis.
pub fn reads_measure(program: &Program, name: &str) -> bool {
    if name == "axis" {
        return (FRAME..FIRST_OWN).any(|input| reads_on_a_side(program, input));
    }
    reads_on_a_side(program, input_of(name))
}

/// Whether a program reads where the cell is.
pub fn reads_position(program: &Program) -> bool {
    (POSITION..POSITION + 3).any(|input| reads_on_a_side(program, input))
}

/// Whether a program reads anything that needs the cells' contacts.
pub fn needs_contacts(program: &Program) -> bool {
    (FIRST_OF_CONTACTS..FIRST_WAVE).any(|input| program.reads(input))
}

/// An axis, and two unit vectors across it. In 2D the first of those points to its left.
pub fn frame(axis: DVec3, dimension: usize) -> [DVec3; 3] {
    if dimension == 2 {
        return [axis, DVec3::Z.cross(axis), DVec3::Z];
    }
    let (side, up) = axis.any_orthonormal_pair();
    [axis, side, up]
}

impl Subject<'_> {
    /// The cell's value in a column.
    pub fn get(&self, column: Column) -> f64 {
        self.cells.get(column, self.row)
    }

    /// The value of one of a program's inputs.
    pub fn input(&self, input: usize) -> f64 {
        let dimension = self.moment.dimension;
        match input {
            FIRST_TERM.. => self.cells.term(input, self.row),
            FIRST_COLUMN.. => self.get(Column(input - FIRST_COLUMN)),
            FIRST_WAVE.. => {
                let wave = (input - FIRST_WAVE) / WAVE_INPUTS;
                let part = (input - FIRST_WAVE) % WAVE_INPUTS;
                let id = self.cells.id(self.row);
                let mut stream = Stream::new(self.moment.seed, wave as u64, "noise", id);
                TAU * stream.direction(dimension).extend(stream.uniform())[part]
            }
            FIRST_OF_CONTACTS.. => OF_CONTACTS[input - FIRST_OF_CONTACTS].1(self),
            FIRST_OWN.. => OWN[input - FIRST_OWN].1(self),
            FRAME.. => frame(self.body.axis, dimension)[(input - FRAME) / 3][(input - FRAME) % 3],
            SEED.. => self.body.position[input - SEED],
            TIME => self.moment.time,
            POSITION.. => self.body.position[input - POSITION],
            _ => 0.0,
        }
    }

    /// The outputs of a program for this cell.
    pub fn evaluate<const N: usize>(&self, program: &Program) -> [f64; N] {
        program.evaluate(|input| self.input(input))
    }
}
