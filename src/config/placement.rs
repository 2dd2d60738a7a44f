//! Where the cells of a population start.

use glam::DVec3;

use super::document::Node;
use super::key::{Choice, Form, Key};
use super::{Context, Range, Section, defaults, packing};
use crate::error::Diagnostic;
use crate::geometry::Domain;
use crate::random::Stream;

/// The keys of a `placement`.
pub const KEYS: &[Key] = &[
    KIND.key, MIN, MAX, CENTER, RADIUS, JITTER, POINTS, SITES, SPACING, START,
];

const KIND: Choice<Kind> = Choice::new(
    Key::text("kind", "The pattern in which the cells start.")
        .derived("`box`; in open space `spheroid`"),
    &[
        ("box", Kind::Box),
        ("ball", Kind::Ball),
        ("lattice", Kind::Lattice),
        ("points", Kind::Points),
        ("packing", Kind::Packing),
        ("spheroid", Kind::Spheroid),
    ],
);
const MIN: Key = Key::vector("min", "For `box` and `lattice`: the low corner.")
    .derived("the origin")
    .dimension("L");
/// The key of a box's high corner.
pub const MAX: Key = Key::vector(
    "max",
    "For `box` and `lattice`: the high corner. Open space needs it.",
)
.derived("the domain's")
.dimension("L");
/// The key of the center of a ball or a spheroid.
pub const CENTER: Key = Key::vector("center", "For `ball` and `spheroid`: the center.")
    .derived("the domain's")
    .dimension("L");
const RADIUS: Key = Key::number(
    "radius",
    "For `ball`: the radius, which must keep it within the walls.",
)
.required("0.2")
.range(Range::NOT_NEGATIVE)
.dimension("L");
const JITTER: Key = Key::number(
    "jitter",
    "For `lattice`: each cell moves off its site by up to half of this share of the pitch.",
)
.default(0.0)
.range(Range::SHARE)
.dimension("1");
/// The key that lists the cells' positions.
pub const POINTS: Key = Key::new(
    "points",
    Form::List(&Form::Vector),
    "For `points`: the position of each cell.",
)
.required("[[0.4, 0.5, 0.5], [0.6, 0.5, 0.5]]")
.dimension("L");
/// The key of the extent of a packing.
pub const SITES: Key = Key::new(
    "sites",
    Form::List(&Form::Count),
    "For `packing`: the number of sites along each axis.",
)
.derived("equal, and enough for `count`")
.counts(1..=100_000_000)
.dimension("1");
/// The key of the distance between the sites of a packing.
const SPACING: Key = Key::number(
    "spacing",
    "For `packing` and `spheroid`: the distance between neighboring sites.",
)
.default(1.0)
.differs(&defaults::SITE_SPACING)
.range(Range::LENGTH)
.dimension("L");
/// The key of a packing's first site.
pub const START: Key = Key::vector("start", "For `packing`: the position of the first site.")
    .derived("the origin")
    .dimension("L");

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Box,
    Ball,
    Lattice,
    Points,
    Packing,
    Spheroid,
}

/// How the cells of a `count` get their positions.
#[derive(Clone, Debug)]
pub enum Placement {
    /// Uniformly at random between two corners.
    Box { min: DVec3, max: DVec3 },
    /// Uniformly at random in a ball.
    Ball { center: DVec3, radius: f64 },
    /// At the centers of `sites` equal boxes, filled along x first. `jitter` is a share of one
    /// box's sides.
    Lattice {
        min: DVec3,
        max: DVec3,
        sites: [usize; 3],
        jitter: f64,
    },
    /// At these points, one for each cell.
    Points(Vec<DVec3>),
}

impl Placement {
    /// Reads a `placement` of `count` cells.
    pub fn read(
        section: &mut Section,
        domain: &Domain,
        count: usize,
        context: &mut Context,
    ) -> Result<Self, Diagnostic> {
        // The default comes first, in messages too.
        let mut kinds = KIND.options.to_vec();
        kinds.rotate_right(usize::from(domain.is_open()));
        match section
            .value(&KIND.key.default_word(kinds[0].0))?
            .choice(&kinds)?
        {
            kind @ (Kind::Packing | Kind::Spheroid) => {
                let spacing = read_spacing(section, count, context)?;
                let points = match kind {
                    Kind::Spheroid => packing::read_spheroid(section, domain, count, spacing)?,
                    _ => packing::read_block(section, domain, count, spacing)?,
                };
                if points.iter().any(|&point| is_outside(point, domain)) {
                    let error = section.place.error(format!(
                        "this {} reaches outside the domain",
                        KIND.word(&kind)
                    ));
                    return Err(
                        error.help("lower `count` or `spacing`, move it, or enlarge `domain.size`")
                    );
                }
                Ok(Self::Points(points))
            }
            Kind::Box => corners(section, domain).map(|(min, max)| Self::Box { min, max }),
            Kind::Ball => read_ball(section, domain),
            Kind::Lattice => {
                let (min, max) = corners(section, domain)?;
                let jitter = section.number(&JITTER)?;
                Ok(Self::Lattice {
                    min,
                    max,
                    sites: lattice_sites(max - min, domain.dimension, count),
                    jitter,
                })
            }
            Kind::Points => {
                let node = section.value(&POINTS)?;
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

    /// A position for the cell of this index in its population, drawn from that cell's stream.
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

/// Reads the distance between the sites of a packing of `count` cells.
fn read_spacing(
    section: &mut Section,
    count: usize,
    context: &mut Context,
) -> Result<f64, Diagnostic> {
    let Some(size) = context.cell_size else {
        return section.number(&SPACING);
    };
    if count > 1 && !section.holds(&SPACING) {
        context.warn_of_old_defaults(section.place, &["placement.spacing"], "a size", size);
    }
    section.number(&context.scaled(&SPACING, size))
}

/// Reads a ball, which must not reach through a wall.
fn read_ball(section: &mut Section, domain: &Domain) -> Result<Placement, Diagnostic> {
    /// Lets a ball touch a wall, however its distance from the wall was rounded.
    const ROUNDING: f64 = 1e-9;
    let center = point_or(section, &CENTER, domain.size / 2.0, domain)?;
    let to_walls = center.min(domain.size - center);
    let room = if domain.is_open() {
        Range::LENGTH.1
    } else {
        (0..domain.dimension)
            .filter(|&axis| !domain.periodic[axis])
            .map(|axis| to_walls[axis])
            .fold(domain.size.max_element(), f64::min)
    };
    let radius = section.number(&RADIUS.range(Range(0.0, room * (1.0 + ROUNDING))))?;
    Ok(Placement::Ball { center, radius })
}

fn is_outside(point: DVec3, domain: &Domain) -> bool {
    !domain.is_open() && (point.cmplt(DVec3::ZERO) | point.cmpgt(domain.size)).any()
}

/// Reads a point, which must lie in the domain.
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

/// Reads a point of the domain that has a default.
fn point_or(
    section: &mut Section,
    key: &Key,
    default: DVec3,
    domain: &Domain,
) -> Result<DVec3, Diagnostic> {
    section.vector_or(key, default, domain.dimension)?;
    point(section.value(key)?, domain)
}

/// Reads the low and the high corner of a box, which by default are the domain's.
fn corners(section: &mut Section, domain: &Domain) -> Result<(DVec3, DVec3), Diagnostic> {
    if domain.is_open() {
        section.required(&MAX, "max = [10, 10, 10]")?;
    }
    let min = point_or(section, &MIN, DVec3::ZERO, domain)?;
    let max = point_or(section, &MAX, domain.size, domain)?;
    if max.cmplt(min).any() {
        return Err(section
            .place_of(&MAX)
            .error("`max` is below `min` along an axis")
            .help("swap those two numbers"));
    }
    Ok((min, max))
}

/// The sites along each axis of a near-cubic lattice. It divides the axis whose boxes are longest,
/// until there is a box for every cell.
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
