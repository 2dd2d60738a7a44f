//! The longest time step that a hoop can take. Semi-implicit Euler is stable while ω² Δt² + 2 c Δt
//! < 4.

use std::f64::consts::PI;

use super::hoop::Hoop;
use super::material::Material;
use super::rules::Rules;
use crate::error::{Error, brief};

/// How many times a contact's coefficients act on the fastest mode: two flat walls count each
/// vertex four times, and move against each other.
const CONTACT_MULTIPLICITY: f64 = 8.0;
/// The shortest edge that is assumed of a hoop that blew up, as a share of `max_edge`.
const ASSUMED_EDGE: f64 = 0.1;
/// The share of the longest stable step that is taken by default, or advised. The limit is an
/// estimate, and close to it contacts ring.
pub const SAFE_SHARE: f64 = 0.5;

/// One force's contribution to ω² or to c, with the key that sets it.
#[derive(Clone, Copy)]
struct Term {
    key: &'static str,
    value: f64,
}

/// The longest stable time step of a hoop, and what sets it.
pub struct Limit {
    /// The longest stable step (T).
    pub dt: f64,
    /// The key that limits the step most.
    pub cause: &'static str,
}

/// Estimates the longest stable step from the fastest mode of each force, for edges of the length
/// `edge`. `touches` says whether the hoop may be in contact.
pub fn limit(
    material: &Material,
    edge: f64,
    perimeter: f64,
    touches: bool,
    rules: &Rules,
) -> Limit {
    let contact = if touches { CONTACT_MULTIPLICITY } else { 0.0 };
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
    ]
    .map(|(key, value)| Term { key, value });
    let viscous = Term {
        key: "viscous_damping",
        value: rules.viscous_damping,
    };
    let in_contact = Term {
        key: "damping",
        value: contact * rules.contact_damping,
    };
    // The modes differ in shape, so the fastest of them counts, and not their sum.
    let larger = |a: Term, b: Term| if b.value > a.value { b } else { a };
    let spring = squares.into_iter().fold(squares[0], larger);
    let square = spring.value;
    let damping = viscous.value + in_contact.value;
    let cause = if damping * damping > square {
        larger(viscous, in_contact).key
    } else {
        spring.key
    };
    Limit {
        dt: 4.0 / (damping + (damping * damping + 4.0 * square).sqrt()),
        cause,
    }
}

/// The longest step that stays stable however a hoop of this type and perimeter is remodeled, and
/// whatever type it touches.
pub fn lasting_limit(material: &Material, kind: u8, perimeter: f64, rules: &Rules) -> Limit {
    let material = in_contact(material, kind, rules);
    let shortest = rules.min_edge.max(ASSUMED_EDGE * rules.max_edge);
    let [short, long] =
        [shortest, rules.max_edge].map(|edge| limit(&material, edge, perimeter, true, rules));
    if short.dt <= long.dt { short } else { long }
}

/// A material of this type, with the stiffest contact that it has with any hoop.
pub fn in_contact(material: &Material, kind: u8, rules: &Rules) -> Material {
    let with_stiffest = (material.repulsion * rules.most_repulsion).sqrt();
    Material {
        repulsion: material.repulsion.max(with_stiffest),
        adhesion: material.adhesion.max(rules.pair_adhesion(kind)),
        ..*material
    }
}

/// Whether the tension beats all that a circle's pressure and elasticity can set against it.
pub fn is_crushed(material: &Material, target_area: f64) -> bool {
    let most =
        material.area_stiffness * 2.0 / 3.0 * target_area * (target_area / (3.0 * PI)).sqrt();
    material.line_tension - material.line_stiffness > most
}

/// The cause of a blow-up, if adhesion does more work on outlines that meet than repulsion can undo.
fn pulled_through(hoop: &Hoop, rules: &Rules) -> Option<String> {
    let material = in_contact(&hoop.material, hoop.kind, rules);
    let gained =
        material.adhesion * rules.hardening_zone * (rules.hardening_zone + rules.softening_zone);
    (gained > material.repulsion * rules.thickness.powi(2)).then(|| {
        "its `adhesion` pulls outlines through each other: lower that, or raise `repulsion` or \
         `thickness`"
            .into()
    })
}

/// The error for a hoop that has a vertex which moved further than `max_edge` in one step.
pub fn blow_up(hoop: &Hoop, rules: &Rules, step: u64, dt: f64) -> Error {
    // The hoop's own perimeter may have blown up.
    let perimeter = hoop.vertices.len() as f64 * rules.max_edge / 2.0;
    let Limit { dt: longest, cause } = lasting_limit(&hoop.material, hoop.kind, perimeter, rules);
    let too_long = (dt > longest).then(|| {
        format!(
            "`time.dt` = {} is too long for its `{cause}`: lower either, say the step to {}",
            brief(dt),
            brief(longest * SAFE_SHARE)
        )
    });
    let causes = [
        rules.suspicion.clone(),
        pulled_through(hoop, rules),
        too_long,
    ];
    let mut advice = causes
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(". Or else ");
    if advice.is_empty() {
        advice = "outlines have crossed, an edge has folded back, or a force is far too large: \
                  lower `time.dt`, or soften the start"
            .into();
    }
    Error::Simulation(format!(
        "the run blew up in step {step}: a vertex of cell {} moved further than `max_edge`. \
         Most likely {advice}",
        hoop.id
    ))
}
