//! Reads a shape, for a mask or a sink.

use super::{Range, Section, Value};
use crate::error::Diagnostic;
use crate::geometry::Solid;

pub fn read(section: &mut Section, dimension: usize) -> Result<Solid, Diagnostic> {
    let kinds = ["box", "ball", "cylinder", "cone", "half-space", "union", "difference"].map(|kind| (kind, kind));
    let kind = section.required("kind", "kind = \"ball\"")?.choice(&kinds)?;
    let point = |section: &mut Section, key: &str| {
        section.required(key, &format!("{key} = {:?}", vec![0.5; dimension]))?.vector(dimension)
    };
    let length =
        |section: &mut Section, key: &str| section.required(key, &format!("{key} = 0.1"))?.number(Range::NOT_NEGATIVE);
    Ok(match kind {
        "box" => Solid::Box { min: point(section, "min")?, max: point(section, "max")? },
        "ball" => Solid::Ball { center: point(section, "center")?, radius: length(section, "radius")? },
        "cylinder" | "cone" => {
            let (start, end) = (point(section, "start")?, point(section, "end")?);
            if start == end {
                return Err(section
                    .place_of("end")
                    .error("`end` is the same as `start`")
                    .help("give the two ends of the axis"));
            }
            let [first, last] = if kind == "cone" { ["start_radius", "end_radius"] } else { ["radius"; 2] };
            Solid::Cone { start, end, radii: [length(section, first)?, length(section, last)?] }
        }
        "half-space" => {
            let point = point(section, "point")?;
            Solid::HalfSpace {
                point,
                normal: section.required("normal", "a vector into the half-space")?.direction(dimension)?,
            }
        }
        _ => {
            let node = section.required("parts", "parts = [{ kind = \"ball\", ... }, ...]")?;
            let wrong = node.expected("a list of two or more shapes");
            let parts = match &mut node.value {
                Value::List(parts) if parts.len() >= 2 => {
                    parts.iter_mut().map(|part| part.section(|part| read(part, dimension)))
                }
                _ => return Err(wrong),
            };
            let parts = parts.collect::<Result<_, _>>()?;
            if kind == "union" { Solid::Union(parts) } else { Solid::Difference(parts) }
        }
    })
}
