//! Reads a shape, for a mask or a sink.

use std::sync::Arc;

use glam::DVec3;

use super::document::Node;
use super::key::{Choice, Form, Key};
use super::{Context, Range, Section, Value, image};
use crate::error::Diagnostic;
use crate::expression::{POSITION, TIME};
use crate::geometry::{Domain, Solid};

/// The lists of the keys of a shape.
pub const KEYS: &[&[Key]] = &[
    &[
        KIND.key,
        MIN,
        MAX,
        CENTER,
        RADIUS,
        START,
        END,
        START_RADIUS,
        END_RADIUS,
        POINT,
        NORMAL,
        PARTS,
    ],
    image::KEYS,
    image::SOLID_KEYS,
];

const KIND: Choice<Kind> = Choice::new(
    Key::text("kind", "The kind of shape.").required("\"ball\""),
    &[
        ("box", Kind::Box),
        ("ball", Kind::Ball),
        ("cylinder", Kind::Cylinder),
        ("cone", Kind::Cone),
        ("half-space", Kind::HalfSpace),
        ("image", Kind::Image),
        ("union", Kind::Union),
        ("difference", Kind::Difference),
    ],
);
const MIN: Key = point("min", "For `box`: the low corner.");
const MAX: Key = point("max", "For `box`: the high corner.");
const CENTER: Key = point("center", "For `ball`: the center.");
const RADIUS: Key = radius("radius", "For `ball` and `cylinder`: the radius.");
const START: Key = point("start", "For `cylinder` and `cone`: one end of the axis.");
const END: Key = point(
    "end",
    "For `cylinder` and `cone`: the other end of the axis.",
);
const START_RADIUS: Key = radius("start_radius", "For `cone`: the radius at `start`.");
const END_RADIUS: Key = radius("end_radius", "For `cone`: the radius at `end`.");
const POINT: Key = point("point", "For `half-space`: a point on its border.");
const NORMAL: Key = Key::vector("normal", "For `half-space`: a vector that points into it.")
    .required("[0, 0, 1]")
    .dimension("1");
const PARTS: Key = Key::new(
    "parts",
    Form::List(&Form::Shape),
    "For `union`: the shapes that it joins. For `difference`: a shape, and then those that are \
     taken from it.",
)
.required("[{ kind = \"ball\", ... }, ...]");

/// Declares a key that takes a point.
const fn point(name: &'static str, meaning: &'static str) -> Key {
    Key::vector(name, meaning)
        .required("[0.5, 0.5, 0.5]")
        .dimension("L")
}

/// Declares a key that takes a radius.
const fn radius(name: &'static str, meaning: &'static str) -> Key {
    Key::number(name, meaning)
        .required("0.1")
        .range(Range::NOT_NEGATIVE)
        .dimension("L")
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Box,
    Ball,
    Cylinder,
    Cone,
    HalfSpace,
    Image,
    Union,
    Difference,
}

/// Reads a shape: a table with a `kind`, or an expression that is true inside it.
pub fn read(node: &mut Node, context: &mut Context, domain: &Domain) -> Result<Solid, Diagnostic> {
    if !matches!(node.value, Value::Text(_)) {
        return node.section(|section| read_table(section, context, domain));
    }
    let text = node.text()?;
    if is_image_name(text) {
        return Err(node.expected(format!("{{ kind = \"image\", file = {text:?} }}")));
    }
    let test = node.program(&mut context.scope.clone())?;
    let moves = test.reads(TIME);
    let holds = move |point: DVec3, time: f64| {
        let input = |input: usize| {
            if input == TIME {
                time
            } else {
                point[input - POSITION]
            }
        };
        test.evaluate::<1>(input)[0] > 0.0
    };
    Ok(match moves {
        true => Solid::Moving(Arc::new(holds)),
        false => Solid::Test(Arc::new(move |point| holds(point, 0.0))),
    })
}

/// Whether a text that should be an expression is the name of an image file.
fn is_image_name(text: &str) -> bool {
    text.rsplit_once('.').is_some_and(|(_, extension)| {
        ["png", "tif", "tiff"].contains(&extension.to_lowercase().as_str())
    })
}

/// Reads a shape that has a `kind`.
fn read_table(
    section: &mut Section,
    context: &mut Context,
    domain: &Domain,
) -> Result<Solid, Diagnostic> {
    let dimension = domain.dimension;
    let kind = section.choice(&KIND)?;
    let point = |section: &mut Section, key: &Key| {
        let example = format!("{} = {:?}", key.name, vec![0.5; dimension]);
        section.required(key, &example)?.vector(dimension)
    };
    Ok(match kind {
        Kind::Box => Solid::Box {
            min: point(section, &MIN)?,
            max: point(section, &MAX)?,
        },
        Kind::Ball => Solid::Ball {
            center: point(section, &CENTER)?,
            radius: section.number(&RADIUS)?,
        },
        Kind::Cylinder | Kind::Cone => {
            let start = point(section, &START)?;
            let end = point(section, &END)?;
            if start == end {
                return Err(section
                    .place_of(&END)
                    .error("`end` is the same as `start`")
                    .help("give the two ends of the axis"));
            }
            let [first, last] = if kind == Kind::Cone {
                [START_RADIUS, END_RADIUS]
            } else {
                [RADIUS; 2]
            };
            Solid::Cone {
                start,
                end,
                radii: [section.number(&first)?, section.number(&last)?],
            }
        }
        Kind::Image => image::read_solid(section, context, domain)?,
        Kind::HalfSpace => {
            let point = point(section, &POINT)?;
            Solid::HalfSpace {
                point,
                normal: section
                    .required(&NORMAL, "a vector into the half-space")?
                    .direction(dimension)?,
            }
        }
        Kind::Union => Solid::Union(read_parts(section, context, domain)?),
        Kind::Difference => Solid::Difference(read_parts(section, context, domain)?),
    })
}

/// Reads the shapes that a union or a difference is made of.
fn read_parts(
    section: &mut Section,
    context: &mut Context,
    domain: &Domain,
) -> Result<Vec<Solid>, Diagnostic> {
    let node = section.value(&PARTS)?;
    match &mut node.value {
        Value::List(parts) if parts.len() >= 2 => parts
            .iter_mut()
            .map(|part| read(part, context, domain))
            .collect(),
        _ => Err(node.expected("a list of two or more shapes")),
    }
}
