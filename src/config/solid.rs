//! Reads a shape, for a mask or a sink.

use std::sync::Arc;

use super::document::Node;
use super::{Context, Range, Section, Value, image};
use crate::error::Diagnostic;
use crate::expression::{POSITION, TIME};
use crate::geometry::{Domain, Solid};

pub fn read(node: &mut Node, context: &mut Context, domain: &Domain) -> Result<Solid, Diagnostic> {
    if !matches!(node.value, Value::Text(_)) {
        return node.section(|section| read_table(section, context, domain));
    }
    if node
        .text()?
        .rsplit_once('.')
        .is_some_and(|(_, end)| ["png", "tif", "tiff"].contains(&&*end.to_lowercase()))
    {
        return Err(node.expected(format!("{{ kind = \"image\", file = {:?} }}", node.text()?)));
    }
    let test = node.program(&mut context.scope.clone())?;
    if test.reads(TIME) {
        return Err(node
            .place
            .error("a shape cannot change with time")
            .help("leave out `t`, and fields that use it"));
    }
    Ok(Solid::Test(Arc::new(move |point| {
        test.evaluate::<1>(|input| point[input - POSITION])[0] > 0.0
    })))
}

fn read_table(
    section: &mut Section,
    context: &mut Context,
    domain: &Domain,
) -> Result<Solid, Diagnostic> {
    let dimension = domain.dimension;
    let kinds = [
        "box",
        "ball",
        "cylinder",
        "cone",
        "half-space",
        "image",
        "union",
        "difference",
    ]
    .map(|kind| (kind, kind));
    let kind = section
        .required("kind", "kind = \"ball\"")?
        .choice(&kinds)?;
    let point = |section: &mut Section, key: &str| {
        section
            .required(key, &format!("{key} = {:?}", vec![0.5; dimension]))?
            .vector(dimension)
    };
    let length = |section: &mut Section, key: &str| {
        section
            .required(key, &format!("{key} = 0.1"))?
            .number(Range::NOT_NEGATIVE)
    };
    Ok(match kind {
        "box" => Solid::Box {
            min: point(section, "min")?,
            max: point(section, "max")?,
        },
        "ball" => Solid::Ball {
            center: point(section, "center")?,
            radius: length(section, "radius")?,
        },
        "cylinder" | "cone" => {
            let start = point(section, "start")?;
            let end = point(section, "end")?;
            if start == end {
                return Err(section
                    .place_of("end")
                    .error("`end` is the same as `start`")
                    .help("give the two ends of the axis"));
            }
            let [first, last] = if kind == "cone" {
                ["start_radius", "end_radius"]
            } else {
                ["radius"; 2]
            };
            Solid::Cone {
                start,
                end,
                radii: [length(section, first)?, length(section, last)?],
            }
        }
        "image" => image::read_solid(section, context, domain)?,
        "half-space" => {
            let point = point(section, "point")?;
            Solid::HalfSpace {
                point,
                normal: section
                    .required("normal", "a vector into the half-space")?
                    .direction(dimension)?,
            }
        }
        _ => {
            let node = section.required("parts", "parts = [{ kind = \"ball\", ... }, ...]")?;
            let wrong = node.expected("a list of two or more shapes");
            let parts = match &mut node.value {
                Value::List(parts) if parts.len() >= 2 => {
                    parts.iter_mut().map(|part| read(part, context, domain))
                }
                _ => return Err(wrong),
            };
            let parts = parts.collect::<Result<_, _>>()?;
            if kind == "union" {
                Solid::Union(parts)
            } else {
                Solid::Difference(parts)
            }
        }
    })
}
