//! Where the cells of a population start.

use glam::DVec3;

use super::document::Node;
use super::{Range, Section, packing};
use crate::error::Diagnostic;
use crate::geometry::Domain;
use crate::random::Stream;

#[derive(Clone, Debug)]
pub enum Placement {
    Box {
        min: DVec3,
        max: DVec3,
    },
    Ball {
        center: DVec3,
        radius: f64,
    },
    /// The centers of `sites` equal boxes, filled along x first. `jitter` is a share of one box's sides.
    Lattice {
        min: DVec3,
        max: DVec3,
        sites: [usize; 3],
        jitter: f64,
    },
    Points(Vec<DVec3>),
}

impl Placement {
    pub fn read(section: &mut Section, domain: &Domain, count: usize) -> Result<Self, Diagnostic> {
        let mut kinds =
            ["box", "ball", "lattice", "points", "packing", "spheroid"].map(|kind| (kind, kind));
        kinds.rotate_right(usize::from(domain.is_open()));
        match section.choice_or_first("kind", &kinds)? {
            kind @ ("packing" | "spheroid") => {
                let points = packing::read(section, domain, count, kind == "spheroid")?;
                if points.iter().any(|&point| is_outside(point, domain)) {
                    let error = section
                        .place
                        .error(format!("this {kind} reaches outside the domain"));
                    return Err(
                        error.help("lower `count` or `spacing`, move it, or enlarge `domain.size`")
                    );
                }
                Ok(Self::Points(points))
            }
            "box" => corners(section, domain).map(|(min, max)| Self::Box { min, max }),
            "ball" => {
                section.vector_or("center", domain.size / 2.0, domain.dimension)?;
                let center = point(section.required("center", "")?, domain)?;
                let gaps = center.min(domain.size - center).to_array();
                let room = (0..domain.dimension)
                    .filter(|&axis| !domain.periodic[axis])
                    .map(|axis| gaps[axis]);
                let most = if domain.is_open() {
                    1e9
                } else {
                    room.fold(domain.size.max_element(), f64::min)
                };
                let range = Range(0.0, most * (1.0 + 1e-9));
                Ok(Self::Ball {
                    center,
                    radius: section.required("radius", "radius = 0.2")?.number(range)?,
                })
            }
            "lattice" => {
                let (min, max) = corners(section, domain)?;
                let jitter = section.number_or("jitter", 0.0, Range(0.0, 1.0))?;
                Ok(Self::Lattice {
                    min,
                    max,
                    sites: lattice_sites(max - min, domain.dimension, count),
                    jitter,
                })
            }
            _ => {
                let node =
                    section.required("points", "points = [[0.4, 0.5, 0.5], [0.6, 0.5, 0.5]]")?;
                if node.list()?.len() != count {
                    return Err(node.expected(format!("{count} points, as `count` says")));
                }
                node.list()?
                    .iter()
                    .map(|node| point(node, domain))
                    .collect::<Result<_, _>>()
                    .map(Self::Points)
            }
        }
    }

    pub fn position(&self, index: usize, dimension: usize, stream: &mut Stream) -> DVec3 {
        let mut in_unit_box = || DVec3::new(stream.uniform(), stream.uniform(), stream.uniform());
        match *self {
            Self::Box { min, max } => min + (max - min) * in_unit_box(),
            Self::Ball { center, radius } => {
                center
                    + stream.direction(dimension)
                        * radius
                        * stream.uniform().powf(1.0 / dimension as f64)
            }
            Self::Lattice {
                min,
                max,
                sites,
                jitter,
            } => {
                let float = |whole: [usize; 3]| DVec3::from_array(whole.map(|part| part as f64));
                let site = float([
                    index % sites[0],
                    index / sites[0] % sites[1],
                    index / (sites[0] * sites[1]),
                ]);
                min + (max - min) * (site + 0.5 + jitter * (in_unit_box() - 0.5)) / float(sites)
            }
            Self::Points(ref points) => points[index],
        }
    }
}

fn is_outside(point: DVec3, domain: &Domain) -> bool {
    !domain.is_open() && (point.cmplt(DVec3::ZERO) | point.cmpgt(domain.size)).any()
}

fn point(node: &Node, domain: &Domain) -> Result<DVec3, Diagnostic> {
    let point = node.vector(domain.dimension)?;
    if is_outside(point, domain) {
        let help = format!(
            "the domain runs from the origin to {:?}",
            &domain.size.to_array()[..domain.dimension]
        );
        return Err(node
            .place
            .error(format!("`{}` lies outside the domain", node.name))
            .help(help));
    }
    Ok(point)
}

fn corners(section: &mut Section, domain: &Domain) -> Result<(DVec3, DVec3), Diagnostic> {
    if domain.is_open() {
        section.required("max", "max = [10, 10, 10]")?;
    }
    let mut corner = |key, default| {
        section.vector_or(key, default, domain.dimension)?;
        point(section.required(key, "")?, domain)
    };
    let min = corner("min", DVec3::ZERO)?;
    let max = corner("max", domain.size)?;
    if max.cmplt(min).any() {
        return Err(section
            .place_of("max")
            .error("`max` is below `min` along an axis")
            .help("swap those two numbers"));
    }
    Ok((min, max))
}

/// Divides the axis whose boxes are longest, until there is a box for every cell.
fn lattice_sites(sides: DVec3, dimension: usize, count: usize) -> [usize; 3] {
    let mut sites = [1; 3];
    while sites.iter().product::<usize>() < count {
        let pitch = |axis: usize| sides[axis] / sites[axis] as f64;
        let widest = (0..dimension)
            .rev()
            .max_by(|&a, &b| pitch(a).total_cmp(&pitch(b)));
        sites[widest.unwrap_or(0)] += 1;
    }
    sites
}
