//! Where the hoops of a population start, and with which outlines.

mod patterns;
mod random;
mod shape;

use glam::DVec2;

use self::random::{Obstacle, Obstacles, Region};
pub use self::shape::{MIN_ROUND_EDGES, Shape, edges};
use super::keys::placement as keys;
use crate::config::key::Key;
use crate::config::{Node, Range, Section, Value};
use crate::error::{Diagnostic, Place, brief};
use crate::frame::CellType;
use crate::geometry::polygon;
use crate::random::Stream;

/// The range of any coordinate in a scene (L).
pub const COORDINATE: Range = Range(-1e9, 1e9);

/// An outline with less area counts as having none (L²).
const MIN_AREA: f64 = 1e-24;
/// The default width of an open wall, in thicknesses of an outline.
const WALL_WIDTH: f64 = 4.0;

/// The values of a placement's `kind`.
#[derive(Clone, Copy, PartialEq)]
pub enum Pattern {
    /// Circles or hexagons on a hexagonal lattice.
    Hexagonal,
    /// Circles at given centers.
    Points,
    /// Circles at random in a rectangle.
    Box,
    /// Circles at random in a disk.
    Ball,
    /// Circles at random within the hoops of an earlier population.
    Inside,
    /// Voronoi cells that fill a rectangle or a disk.
    Tiling,
    /// Rings of trapezoids.
    Rings,
    /// One hoop with given corners.
    Polygon,
    /// One wall along given points.
    Wall,
}

/// A population's `placement` table, as it has been read.
#[derive(Clone, Debug, PartialEq)]
pub enum Placement {
    /// Circles at these centers.
    Points(Vec<DVec2>),
    /// Circles or hexagons on a hexagonal lattice.
    Hexagonal {
        /// The center of the first hoop (L).
        start: DVec2,
        /// The number of hoops in a row.
        columns: usize,
        /// Whether the hoops are circles, and not hexagons.
        is_round: bool,
    },
    /// Circles at random in this region.
    Scatter(Region),
    /// Circles at random within the hoops of the earlier population with this index.
    Inside(usize),
    /// Voronoi cells. Populations with equal tilings share one, and are mixed in it at random.
    Tiling {
        /// The region that the cells fill.
        region: Region,
        /// How many times each site moves to its cell's centroid, which evens out the cells.
        lloyd_steps: u64,
    },
    /// Rings of trapezoids, among which the hoops are shared out evenly.
    Rings {
        /// The center of each ring (L).
        centers: Vec<DVec2>,
        /// The inner radius of a ring (L).
        radius: f64,
        /// The width of a ring (L). `None` makes the cells as wide as they are long.
        width: Option<f64>,
    },
    /// One hoop with these corners.
    Polygon(Vec<DVec2>),
    /// One wall, which is rigid by default.
    Wall {
        /// The corners of the wall's outline, counterclockwise (L).
        corners: Vec<DVec2>,
        /// Whether the wall is a container, and not the outline of a thick line.
        is_closed: bool,
    },
}

/// Reads a point in the plane.
pub fn point(node: &Node) -> Result<DVec2, Diagnostic> {
    node.per_axis(2, |part| part.number(COORDINATE))
        .map(|[x, y, _]| DVec2::new(x, y))
}

/// Reads the point at a key, or gives the origin if the key is absent.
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

/// Drops an outline's repeated corners, and makes it counterclockwise. Fails if it crosses itself
/// or has no area.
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
        area if area.abs() < MIN_AREA => {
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
    /// Reads the `placement` of `count` hoops. `earlier` are the populations before this one.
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
            Pattern::Inside => Self::read_inside(section, earlier)?,
            Pattern::Tiling => {
                let extent = section.one_of(&[keys::MAX, keys::RADIUS], "max = [10, 10]")?;
                let is_box = extent.name == keys::MAX.name;
                Self::Tiling {
                    region: region(section, is_box)?,
                    lloyd_steps: section.count(&keys::LLOYD_STEPS)?,
                }
            }
            Pattern::Rings => Self::read_rings(section, count)?,
            kind @ (Pattern::Polygon | Pattern::Wall) => {
                Self::read_single(section, kind, count, thickness)?
            }
        })
    }

    fn read_inside(section: &mut Section, earlier: &[CellType]) -> Result<Self, Diagnostic> {
        let node = section.value(&keys::OF)?;
        if earlier.is_empty() {
            return Err(node.expected("the name of a population that comes before this one"));
        }
        let names = earlier.iter().map(|kind| kind.name.as_str());
        let hosts: Vec<_> = names.zip(0..).collect();
        Ok(Self::Inside(node.choice(&hosts)?))
    }

    fn read_rings(section: &mut Section, count: usize) -> Result<Self, Diagnostic> {
        let node = section.value(&keys::CENTERS)?;
        let centers = points(node, 1)?;
        if count < 3 * centers.len() {
            let message = format!("{count} cells are too few for {} rings", centers.len());
            let help = "raise `count` to at least 3 for each";
            return Err(node.place.error(message).help(help));
        }
        Ok(Self::Rings {
            centers,
            radius: section.number(&keys::RADIUS.required("3"))?,
            width: section.optional_number(&keys::WIDTH)?,
        })
    }

    /// Reads a `polygon` or a `wall`, each of which is a single hoop.
    fn read_single(
        section: &mut Section,
        kind: Pattern,
        count: usize,
        thickness: f64,
    ) -> Result<Self, Diagnostic> {
        let node = section.value(&keys::POINTS)?;
        let mut line = points(node, if kind == Pattern::Wall { 2 } else { 3 })?;
        let place = node.place.clone();
        if count != 1 {
            let word = keys::KIND.word(&kind);
            let message = format!("a {word} is one hoop, and `count` is {count}");
            return Err(place.error(message).help("remove `count`"));
        }
        line.dedup();
        if kind == Pattern::Polygon {
            return Ok(Self::Polygon(tidy(line, &place)?));
        }
        let is_closed = line.first() == line.last();
        if !is_closed {
            let width = section.number_or(&keys::WIDTH, WALL_WIDTH * thickness)?;
            line = patterns::stroke(&line, width);
        }
        Ok(Self::Wall {
            corners: tidy(line, &place)?,
            is_closed,
        })
    }

    /// Whether the placement makes circles or hexagons, and so needs a `radius` for each hoop.
    pub fn takes_radii(&self) -> bool {
        matches!(
            self,
            Self::Points(_) | Self::Hexagonal { .. } | Self::Scatter(_) | Self::Inside(_)
        )
    }
}

/// One population's outlines, or what they will be made from.
pub struct Layout {
    /// How the hoops are placed. `None` if their outlines come from an OFF file.
    pub placement: Option<Placement>,
    /// The number of hoops.
    pub count: usize,
    /// Each hoop's radius (L). Empty unless the placement takes radii.
    pub radii: Vec<f64>,
    /// The longest edge of a placed outline (L).
    pub spacing: f64,
    /// Each hoop's shape. For a placement, [`arrange`] makes them.
    pub shapes: Vec<Shape>,
    /// Where the scene gives the placement or the file, for errors.
    pub place: Place,
}

/// Makes the shapes, in the order of the populations. Random circles avoid those that come before
/// them.
pub fn arrange(layouts: &mut [&mut Layout], gap: f64, seed: u64) -> Result<(), Diagnostic> {
    for kind in 0..layouts.len() {
        let layout = &*layouts[kind];
        let Some(placement) = &layout.placement else {
            continue;
        };
        layouts[kind].shapes = match placement {
            Placement::Points(centers) => {
                let circle = |(&center, &radius): (&DVec2, &f64)| Shape::Circle { center, radius };
                centers.iter().zip(&layout.radii).map(circle).collect()
            }
            &Placement::Hexagonal {
                start,
                columns,
                is_round,
            } => lattice(&layout.radii, start, columns, is_round, gap),
            Placement::Scatter(_) | Placement::Inside(_) => {
                let mut stream = Stream::new(seed, 0, "placement", kind as u32);
                scatter(&layouts[..=kind], gap, &mut stream)
                    .map_err(|placed| no_room(layout, placed))?
            }
            &Placement::Tiling {
                region,
                lloyd_steps,
            } => tiles(layouts, kind, region, lloyd_steps, gap, seed)?,
            Placement::Rings {
                centers,
                radius,
                width,
            } => rings(layout, centers, *radius, *width, gap)?,
            Placement::Polygon(corners) | Placement::Wall { corners, .. } => {
                vec![Shape::Polygon(corners.clone())]
            }
        };
    }
    Ok(())
}

/// Circles or hexagons on a lattice in which the largest of them would be `gap` apart.
fn lattice(radii: &[f64], start: DVec2, columns: usize, is_round: bool, gap: f64) -> Vec<Shape> {
    let largest = radii.iter().copied().fold(0.0, f64::max);
    let width_per_radius = if is_round { 2.0 } else { 3_f64.sqrt() };
    let pitch = largest * width_per_radius + gap;
    let shape = |(index, &radius): (usize, &f64)| {
        let center = patterns::hexagonal(start, columns, pitch, index);
        if is_round {
            Shape::Circle { center, radius }
        } else {
            Shape::Hexagon { center, radius }
        }
    };
    radii.iter().enumerate().map(shape).collect()
}

/// One population's cells of the tiling that it shares with all populations of equal placement.
fn tiles(
    layouts: &[&mut Layout],
    kind: usize,
    region: Region,
    lloyd_steps: u64,
    gap: f64,
    seed: u64,
) -> Result<Vec<Shape>, Diagnostic> {
    let layout = &layouts[kind];
    let partners = (0..layouts.len()).filter(|&other| layouts[other].placement == layout.placement);
    let count = |other: usize| layouts[other].count;
    let total: usize = partners.clone().map(count).sum();
    let before: usize = partners
        .clone()
        .filter(|&other| other < kind)
        .map(count)
        .sum();
    // All partners draw from the stream of the first, and so make the same tiling.
    let first = partners.min().unwrap_or(0);
    let mut stream = Stream::new(seed, 0, "placement", first as u32);
    let Some(cells) = random::tiling(region, total, lloyd_steps, gap, &mut stream) else {
        let message = "some cells of this tiling are thinner than their outlines";
        return Err(layout.place.error(message).help("use fewer, or more room"));
    };
    let shape = |cell: &Vec<DVec2>| Shape::Exact(random::resampled(cell, layout.spacing));
    Ok(cells[before..][..layout.count].iter().map(shape).collect())
}

/// The cells of all rings. If they cannot be shared out evenly, the first rings get one more.
pub fn rings(
    layout: &Layout,
    centers: &[DVec2],
    radius: f64,
    width: Option<f64>,
    gap: f64,
) -> Result<Vec<Shape>, Diagnostic> {
    let cells = |ring: usize| (layout.count + centers.len() - 1 - ring) / centers.len();
    if std::f64::consts::TAU * radius < 2.0 * gap * cells(0) as f64 {
        let message = "these cells are thinner than their outlines";
        let help = "use fewer, or a larger `radius`";
        return Err(layout.place.error(message).help(help));
    }
    let shapes =
        |(ring, &center): (usize, &DVec2)| patterns::ring(center, radius, width, cells(ring), gap);
    Ok(centers.iter().enumerate().flat_map(shapes).collect())
}

/// The error for random circles of which only `placed` found room.
fn no_room(layout: &Layout, placed: usize) -> Diagnostic {
    let message = format!("only {placed} of these {} circles found room", layout.count);
    let help = "use fewer or smaller circles, or more room. At random they fill little over half \
                of it; a \"tiling\" fills it all";
    layout.place.error(message).help(help)
}

/// Places the circles of the last layout at random. The error is the number that found room.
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
    // The gap is doubled, since a round host's polygon lies a little inside its circle.
    let mut placed = Obstacles::new(obstacles, 2.0 * gap);
    let host = match layouts[kind].placement {
        Some(Placement::Inside(host)) => Some(host),
        _ => None,
    };
    let regions: Vec<Region> = match layouts[kind].placement {
        Some(Placement::Inside(host)) => layouts[host]
            .shapes
            .iter()
            .map(Shape::bounds)
            .map(|[min, max]| Region::Box { min, max })
            .collect(),
        Some(Placement::Scatter(region)) => vec![region],
        _ => Vec::new(),
    };
    let draw = |radius: f64| {
        regions
            .get((stream.uniform() * regions.len() as f64) as usize)?
            .draw(radius, stream)
    };
    placed.scatter(&layouts[kind].radii, kind, host, draw)
}
