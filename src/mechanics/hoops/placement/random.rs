//! Random arrangements: circles that keep clear of all else, and tilings.

use std::f64::consts::{PI, TAU};

use glam::DVec2;
use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::shape::{self, Shape};
use crate::geometry::polygon;
use crate::random::Stream;

/// The number of random places that are tried for one circle.
const MAX_TRIES: usize = 50_000;
/// The corners of the polygon that stands for a disk in a tiling.
const DISK_CORNERS: usize = 96;

/// A part of the plane in which hoops are placed at random.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Region {
    /// A rectangle along the axes.
    Box {
        /// The low corner (L).
        min: DVec2,
        /// The high corner (L).
        max: DVec2,
    },
    /// A disk.
    Ball {
        /// The disk's center (L).
        center: DVec2,
        /// The disk's radius (L).
        radius: f64,
    },
}

impl Region {
    /// A uniformly random point that is at least `margin` inside the region, if there is one.
    pub fn draw(self, margin: f64, stream: &mut Stream) -> Option<DVec2> {
        let shares = DVec2::new(stream.uniform(), stream.uniform());
        match self {
            Self::Box { min, max } => {
                let room = max - min - 2.0 * margin;
                (room.min_element() >= 0.0).then(|| min + margin + room * shares)
            }
            Self::Ball { center, radius } => (radius >= margin).then(|| {
                center + DVec2::from_angle(TAU * shares.x) * (radius - margin) * shares.y.sqrt()
            }),
        }
    }

    /// The region's area (L²).
    pub fn area(self) -> f64 {
        match self {
            Self::Box { min, max } => (max - min).element_product(),
            Self::Ball { radius, .. } => PI * radius * radius,
        }
    }

    fn outline(self) -> Vec<DVec2> {
        match self {
            Self::Box { min, max } => vec![min, min.with_x(max.x), max, min.with_y(max.y)],
            Self::Ball { center, radius } => shape::circle(center, radius, DISK_CORNERS, 0.0),
        }
    }
}

/// An outline that has been placed, and that later circles must avoid.
pub struct Obstacle {
    /// The obstacle's outline.
    pub shape: Shape,
    /// The index of the obstacle's population.
    pub kind: usize,
    /// Whether the obstacle is a closed wall, within which any population may be placed.
    pub is_container: bool,
}

/// The outlines that have been placed so far, in a tree for finding those near a point.
pub struct Obstacles {
    obstacles: Vec<Obstacle>,
    tree: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
    gap: f64,
}

impl Obstacles {
    /// Indexes these obstacles. New circles will keep `gap` away from them and from each other.
    pub fn new(obstacles: impl Iterator<Item = Obstacle>, gap: f64) -> Self {
        let mut placed = Self {
            obstacles: Vec::new(),
            tree: RTree::new(),
            gap,
        };
        obstacles.for_each(|obstacle| placed.add(obstacle));
        placed
    }

    fn add(&mut self, obstacle: Obstacle) {
        let bounds = Rectangle::from_aabb(polygon::envelope(obstacle.shape.bounds(), 0.0));
        self.tree
            .insert(GeomWithData::new(bounds, self.obstacles.len()));
        self.obstacles.push(obstacle);
    }

    /// Whether a circle touches nothing, and lies directly within a hoop of the `host` type, or
    /// else within none.
    fn admits(&self, center: DVec2, radius: f64, host: Option<usize>) -> bool {
        // The innermost outline around the center is the nearest of those that enclose it.
        let mut innermost_clearance = f64::MIN;
        let mut innermost_kind = None;
        for found in self
            .tree
            .locate_in_envelope_intersecting(polygon::envelope([center; 2], radius + self.gap))
        {
            let Obstacle {
                shape,
                kind,
                is_container,
            } = &self.obstacles[found.data];
            let clearance = shape.clearance(center);
            if clearance.abs() < radius + self.gap {
                return false;
            }
            if clearance < 0.0
                && clearance > innermost_clearance
                && (!is_container || host == Some(*kind))
            {
                innermost_clearance = clearance;
                innermost_kind = Some(*kind);
            }
        }
        innermost_kind == host
    }

    /// Places circles at random, the largest first. The error is the number that found room.
    pub fn scatter(
        &mut self,
        radii: &[f64],
        kind: usize,
        host: Option<usize>,
        mut draw: impl FnMut(f64) -> Option<DVec2>,
    ) -> Result<Vec<Shape>, usize> {
        let mut order: Vec<usize> = (0..radii.len()).collect();
        order.sort_by(|&a, &b| radii[b].total_cmp(&radii[a]));
        let mut shapes = vec![Shape::Exact(Vec::new()); radii.len()];
        for (placed, index) in order.into_iter().enumerate() {
            let radius = radii[index];
            let center = (0..MAX_TRIES)
                .filter_map(|_| draw(radius))
                .find(|&center| self.admits(center, radius, host));
            shapes[index] = Shape::Circle {
                center: center.ok_or(placed)?,
                radius,
            };
            self.add(Obstacle {
                shape: shapes[index].clone(),
                kind,
                is_container: false,
            });
        }
        Ok(shapes)
    }
}

/// The Voronoi cells of random sites after some Lloyd steps. `None` if a cell is too small for the
/// gaps around it.
pub fn tiling(
    region: Region,
    count: usize,
    lloyd_steps: u64,
    gap: f64,
    stream: &mut Stream,
) -> Option<Vec<Vec<DVec2>>> {
    let mut sites: Vec<DVec2> = (0..count)
        .map(|_| region.draw(0.0, stream))
        .collect::<Option<_>>()?;
    for _ in 0..lloyd_steps {
        let moved = |(cell, site): (Vec<DVec2>, DVec2)| {
            if cell.len() < 3 {
                site
            } else {
                polygon::centroid(&cell)
            }
        };
        sites = voronoi(region, &sites, 0.0)
            .into_iter()
            .zip(sites)
            .map(moved)
            .collect();
    }
    Some(voronoi(region, &sites, gap)).filter(|cells| cells.iter().all(|cell| cell.len() >= 3))
}

fn voronoi(region: Region, sites: &[DVec2], gap: f64) -> Vec<Vec<DVec2>> {
    let tree = RTree::bulk_load(sites.iter().map(DVec2::to_array).collect());
    let whole = region.outline();
    let cell = |&site: &DVec2| {
        let mut cell = whole.clone();
        for other in tree.nearest_neighbor_iter(site.into()).skip(1) {
            let (direction, distance) = (DVec2::from(*other) - site).normalize_and_length();
            let reach = (distance - gap) / 2.0;
            if cell.iter().all(|corner| corner.distance(site) <= reach) {
                break;
            }
            cell = polygon::clipped(&cell, |corner| (corner - site).dot(direction) - reach);
        }
        cell
    };
    sites.par_iter().map(cell).collect()
}

/// Vertices at equal distances along a convex outline. The outline's own corners cannot serve,
/// since they may be arbitrarily close together.
pub fn resampled(corners: &[DVec2], spacing: f64) -> Vec<DVec2> {
    let perimeter = polygon::perimeter(corners);
    let count = shape::edges(perimeter, spacing).max(shape::MIN_ROUND_EDGES);
    let mut vertices = Vec::with_capacity(count);
    let mut ahead = 0.0;
    for [from, to] in polygon::edges(corners) {
        let length = from.distance(to);
        while ahead < length && vertices.len() < count {
            vertices.push(from.lerp(to, ahead / length));
            ahead += perimeter / count as f64;
        }
        ahead -= length;
    }
    vertices
}
