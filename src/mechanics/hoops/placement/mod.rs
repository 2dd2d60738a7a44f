//! Where the hoops of a population start, and with which outlines.

mod patterns;
mod random;
mod shape;

use glam::DVec2;

use self::random::{Crowd, Obstacle, Region};
pub use self::shape::{Shape, edges};
use super::keys::placement as keys;
use crate::config::key::Key;
use crate::config::{Node, Range, Section, Value};
use crate::error::{Diagnostic, Place, brief};
use crate::frame::CellType;
use crate::geometry::polygon;
use crate::random::Stream;

pub const COORDINATE: Range = Range(-1e9, 1e9);

/// The values of a placement's `kind`.
#[derive(Clone, Copy, PartialEq)]
pub enum Pattern {
    Hexagonal,
    Points,
    Box,
    Ball,
    Inside,
    Tiling,
    Rings,
    Polygon,
    Wall,
}

/// A `placement` table.
#[derive(Clone, Debug, PartialEq)]
pub enum Placement {
    Points(Vec<DVec2>),
    Hexagonal {
        start: DVec2,
        columns: usize,
        is_round: bool,
    },
    Scatter(Region),
    /// Within the hoops of an earlier population.
    Inside(usize),
    /// Populations with the same one share it, and are mixed at random.
    Tiling {
        region: Region,
        lloyd_steps: u64,
    },
    Rings {
        centers: Vec<DVec2>,
        radius: f64,
        width: Option<f64>,
    },
    Polygon(Vec<DVec2>),
    Wall {
        corners: Vec<DVec2>,
        is_closed: bool,
    },
}

pub fn point(node: &Node) -> Result<DVec2, Diagnostic> {
    node.per_axis(2, |part| part.number(COORDINATE))
        .map(|[x, y, _]| DVec2::new(x, y))
}

pub fn point_or_origin(section: &mut Section, key: &Key) -> Result<DVec2, Diagnostic> {
    point(section.list_or(key, [0.0; 2].map(Value::Float)))
}

fn points(node: &Node, least: usize) -> Result<Vec<DVec2>, Diagnostic> {
    let items = Some(node.list()?).filter(|items| items.len() >= least);
    items
        .ok_or_else(|| node.expected(format!("{least} or more points, each as [x, y]")))?
        .iter()
        .map(point)
        .collect()
}

fn region(section: &mut Section, is_box: bool) -> Result<Region, Diagnostic> {
    if !is_box {
        let center = point_or_origin(section, &keys::CENTER)?;
        return Ok(Region::Ball {
            center,
            radius: section.number(&keys::RADIUS)?,
        });
    }
    let min = point_or_origin(section, &keys::MIN)?;
    let max = point(section.value(&keys::MAX)?)?;
    if max.cmple(min).any() {
        return Err(section
            .place_of(&keys::MAX)
            .error("`max` is not above `min` along an axis")
            .help("raise it"));
    }
    Ok(Region::Box { min, max })
}

/// Drops repeats, and turns a clockwise outline round.
pub fn tidy(mut corners: Vec<DVec2>, place: &Place) -> Result<Vec<DVec2>, Diagnostic> {
    corners.dedup();
    if corners.len() > 1 && corners.first() == corners.last() {
        corners.pop();
    }
    if let Some([first, _]) = polygon::self_crossing(&corners) {
        let [x, y] = corners[first].to_array().map(brief);
        let error = place.error(format!(
            "this outline crosses itself, at the edge that starts at ({x}, {y})"
        ));
        return Err(error.help("list its vertices in their order around it"));
    }
    match polygon::area(&corners) {
        area if area.abs() < 1e-24 => {
            return Err(place
                .error("this outline has no area")
                .help("move its vertices apart"));
        }
        ..0.0 => corners.reverse(),
        _ => {}
    }
    Ok(corners)
}

impl Placement {
    /// `earlier` are the populations before this one.
    pub fn read(
        section: &mut Section,
        count: usize,
        earlier: &[CellType],
        thickness: f64,
    ) -> Result<Self, Diagnostic> {
        Ok(match section.choice(&keys::KIND)? {
            Pattern::Hexagonal => Self::Hexagonal {
                start: point_or_origin(section, &keys::START)?,
                columns: section
                    .count_or(&keys::COLUMNS, (count as f64).sqrt().ceil().max(1.0) as u64)?
                    as usize,
                is_round: section.choice(&keys::SHAPE)?,
            },
            Pattern::Points => match section.value(&keys::POINTS)? {
                node if node.list()?.len() == count => Self::Points(points(node, 0)?),
                node => return Err(node.expected(format!("{count} points, as `count` says"))),
            },
            kind @ (Pattern::Box | Pattern::Ball) => {
                Self::Scatter(region(section, kind == Pattern::Box)?)
            }
            Pattern::Inside => {
                let node = section.value(&keys::OF)?;
                if earlier.is_empty() {
                    return Err(
                        node.expected("the name of a population that comes before this one")
                    );
                }
                Self::Inside(
                    node.choice(
                        &earlier
                            .iter()
                            .map(|kind| kind.name.as_str())
                            .zip(0..)
                            .collect::<Vec<_>>(),
                    )?,
                )
            }
            Pattern::Tiling => {
                let is_box = section
                    .one_of(&[keys::MAX, keys::RADIUS], "max = [10, 10]")?
                    .name
                    == keys::MAX.name;
                Self::Tiling {
                    region: region(section, is_box)?,
                    lloyd_steps: section.count(&keys::LLOYD_STEPS)?,
                }
            }
            Pattern::Rings => {
                let node = section.value(&keys::CENTERS)?;
                let centers = points(node, 1)?;
                if count < 3 * centers.len() {
                    let error = node.place.error(format!(
                        "{count} cells are too few for {} rings",
                        centers.len()
                    ));
                    return Err(error.help("raise `count` to at least 3 for each"));
                }
                let radius = section.number(&keys::RADIUS.required("3"))?;
                Self::Rings {
                    centers,
                    radius,
                    width: section.optional_number(&keys::WIDTH)?,
                }
            }
            kind @ (Pattern::Polygon | Pattern::Wall) => {
                let node = section.value(&keys::POINTS)?;
                let mut line = points(node, if kind == Pattern::Wall { 2 } else { 3 })?;
                let place = node.place.clone();
                if count != 1 {
                    return Err(place
                        .error(format!(
                            "a {} is one hoop, and `count` is {count}",
                            keys::KIND.word(&kind)
                        ))
                        .help("remove `count`"));
                }
                line.dedup();
                match (kind, line.first() == line.last()) {
                    (Pattern::Polygon, _) => Self::Polygon(tidy(line, &place)?),
                    (_, true) => Self::Wall {
                        corners: tidy(line, &place)?,
                        is_closed: true,
                    },
                    (_, false) => {
                        let width = section.number_or(&keys::WIDTH, 4.0 * thickness)?;
                        Self::Wall {
                            corners: tidy(patterns::stroke(&line, width), &place)?,
                            is_closed: false,
                        }
                    }
                }
            }
        })
    }

    pub fn takes_radii(&self) -> bool {
        matches!(
            self,
            Self::Points(_) | Self::Hexagonal { .. } | Self::Scatter(_) | Self::Inside(_)
        )
    }
}

/// One population's outlines, or what they will be made from.
pub struct Layout {
    /// `None` for a file's.
    pub placement: Option<Placement>,
    pub count: usize,
    pub radii: Vec<f64>,
    pub spacing: f64,
    pub shapes: Vec<Shape>,
    pub place: Place,
}

/// Makes the shapes, in the order of the populations. Random circles avoid those that come before them.
pub fn arrange(layouts: &mut [&mut Layout], gap: f64, seed: u64) -> Result<(), Diagnostic> {
    for kind in 0..layouts.len() {
        let Layout {
            placement: Some(placement),
            count,
            radii,
            spacing,
            place,
            ..
        } = &*layouts[kind]
        else {
            continue;
        };
        let mut stream = Stream::new(seed, 0, "placement", kind as u32);
        let circle = |(&center, &radius): (&DVec2, &f64)| Shape::Circle { center, radius };
        layouts[kind].shapes = match placement {
            Placement::Points(centers) => centers.iter().zip(radii).map(circle).collect(),
            &Placement::Hexagonal { start, columns, is_round } => {
                let pitch = radii.iter().copied().fold(0.0, f64::max) * if is_round { 2.0 } else { 3_f64.sqrt() } + gap;
                let shape = |(index, &radius): (usize, &f64)| match patterns::hexagonal(start, columns, pitch, index) {
                    center if is_round => Shape::Circle { center, radius },
                    center => Shape::Hexagon { center, radius },
                };
                radii.iter().enumerate().map(shape).collect()
            }
            Placement::Scatter(_) | Placement::Inside(_) => scatter(&layouts[..=kind], gap, &mut stream).map_err(|placed| {
                let help = "use fewer or smaller circles, or more room. At random they fill little over half of it; \
                    a \"tiling\" fills it all";
                place.error(format!("only {placed} of these {count} circles found room")).help(help)
            })?,
            &Placement::Tiling { region, lloyd_steps } => {
                let partners = || layouts.iter().enumerate().filter(|(_, layout)| layout.placement.as_ref() == Some(placement));
                let before: usize = partners().filter(|(other, _)| *other < kind).map(|(_, layout)| layout.count).sum();
                let mut stream = Stream::new(seed, 0, "placement", partners().next().map_or(0, |(first, _)| first as u32));
                let cells = random::tiling(region, partners().map(|(_, layout)| layout.count).sum(), lloyd_steps, gap, &mut stream);
                let crowded = || place.error("some cells of this tiling are thinner than their outlines").help("use fewer, or more room");
                let cells = cells.ok_or_else(crowded)?;
                cells[before..][..*count].iter().map(|cell| Shape::Exact(random::resampled(cell, *spacing))).collect()
            }
            Placement::Rings { centers, radius, width } => {
                let cells = |ring: usize| (count + centers.len() - 1 - ring) / centers.len();
                let rings = centers.iter().enumerate().flat_map(|(ring, &center)| patterns::ring(center, *radius, *width, cells(ring), gap));
                if std::f64::consts::TAU * radius < 2.0 * gap * cells(0) as f64 {
                    return Err(place.error("these cells are thinner than their outlines").help("use fewer, or a larger `radius`"));
                }
                rings.collect()
            }
            Placement::Polygon(corners) | Placement::Wall { corners, .. } => vec![Shape::Polygon(corners.clone())],
        };
    }
    Ok(())
}

/// The circles of the last layout.
fn scatter(layouts: &[&mut Layout], gap: f64, stream: &mut Stream) -> Result<Vec<Shape>, usize> {
    let kind = layouts.len() - 1;
    let obstacles = layouts[..kind]
        .iter()
        .enumerate()
        .flat_map(|(kind, layout)| {
            let is_container = matches!(
                layout.placement,
                Some(Placement::Wall {
                    is_closed: true,
                    ..
                })
            );
            layout.shapes.iter().map(move |shape| Obstacle {
                shape: shape.clone(),
                kind,
                is_container,
            })
        });
    // A circle's polygon cuts its corners, by which a host's comes nearer.
    let mut crowd = Crowd::new(obstacles, 2.0 * gap);
    let (regions, host): (Vec<Region>, _) = match layouts[kind].placement {
        Some(Placement::Inside(host)) => (
            layouts[host]
                .shapes
                .iter()
                .map(Shape::bounds)
                .map(|[min, max]| Region::Box { min, max })
                .collect(),
            Some(host),
        ),
        Some(Placement::Scatter(region)) => (vec![region], None),
        _ => (Vec::new(), None),
    };
    let draw = |radius: f64| {
        regions
            .get((stream.uniform() * regions.len() as f64) as usize)?
            .draw(radius, stream)
    };
    crowd.scatter(&layouts[kind].radii, kind, host, draw)
}
