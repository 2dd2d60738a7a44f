//! The longest time step that a hoop can take. Semi-implicit Euler is stable while ω² Δt² + 2 c Δt < 4.

use std::f64::consts::PI;

use super::hoop::Hoop;
use super::material::Material;
use super::rules::Rules;
use crate::error::{Error, brief};

pub struct Limit {
    pub dt: f64,
    /// The key that bounds it most.
    pub cause: &'static str,
}

/// An estimate from the fastest mode of each force, for edges of this length.
pub fn limit(
    material: &Material,
    edge: f64,
    perimeter: f64,
    touches: bool,
    rules: &Rules,
) -> Limit {
    // Two flat walls count each vertex four times, and move against each other.
    let contact = if touches { 8.0 } else { 0.0 };
    let squares = [
        ("repulsion", contact * material.repulsion),
        ("adhesion", contact * material.adhesion),
        ("line_tension", 4.0 * material.line_tension.abs() / edge),
        ("line_stiffness", 4.0 * material.line_stiffness / edge),
        (
            "bending_stiffness",
            16.0 * material.bending_stiffness / edge.powi(3),
        ),
        ("area_stiffness", material.area_stiffness * perimeter * edge),
    ];
    let dampings = [
        ("viscous_damping", rules.viscous_damping),
        ("damping", contact * rules.contact_damping),
    ];
    // The modes differ in shape, so the fastest of them counts, and not their sum.
    let fastest = |a: (&'static str, f64), b: (&'static str, f64)| if b.1 > a.1 { b } else { a };
    let (spring, square) = squares.into_iter().fold(squares[0], fastest);
    let damping = dampings[0].1 + dampings[1].1;
    let cause = if damping * damping > square {
        fastest(dampings[0], dampings[1]).0
    } else {
        spring
    };
    Limit {
        dt: 4.0 / (damping + (damping * damping + 4.0 * square).sqrt()),
        cause,
    }
}

/// Whether the tension beats all that a circle's pressure and elasticity can set against it.
pub fn is_crushed(material: &Material, target_area: f64) -> bool {
    let most =
        material.area_stiffness * 2.0 / 3.0 * target_area * (target_area / (3.0 * PI)).sqrt();
    material.line_tension - material.line_stiffness > most
}

/// For a hoop that has a vertex which moved further than `max_edge` in one step.
pub fn blow_up(hoop: &Hoop, rules: &Rules, step: u64, dt: f64) -> Error {
    let edge = rules.min_edge.max(0.1 * rules.max_edge);
    let Limit { dt: longest, cause } = limit(
        &hoop.material,
        edge,
        hoop.vertices.len() as f64 * rules.max_edge / 2.0,
        true,
        rules,
    );
    let advice = if dt > longest {
        format!(
            "`time.dt` = {} is too long for its `{cause}`: lower either, say the step to {}",
            brief(dt),
            brief(longest / 2.0)
        )
    } else {
        "outlines have crossed, an edge has folded back, or a force is far too large: lower `time.dt`, or soften the start"
            .into()
    };
    Error::Simulation(format!(
        "the run blew up in step {step}: a vertex of cell {} moved further than `max_edge`. Most likely {advice}",
        hoop.id
    ))
}
