//! The outline that a hoop starts with.

use std::f64::consts::{FRAC_PI_6, PI, TAU};

use glam::DVec2;

use crate::geometry::polygon;

/// The fewest edges of a round outline, however small it is.
pub const MIN_ROUND_EDGES: usize = 8;
/// Keeps rounding from adding an edge where a length is a whole multiple of the spacing.
const ROUNDING_SLACK: f64 = 1e-9;

/// The outline that a hoop starts with. Circles and hexagons are kept without their vertices, since
/// a scene may have millions.
#[derive(Clone, Debug)]
pub enum Shape {
    /// A circle, which is cut into equal edges.
    Circle {
        /// The circle's center (L).
        center: DVec2,
        /// The circle's radius (L).
        radius: f64,
    },
    /// A regular hexagon with a corner at the top.
    Hexagon {
        /// The hexagon's center (L).
        center: DVec2,
        /// The distance from the center to a corner, which is also the length of a side (L).
        radius: f64,
    },
    /// A polygon with these corners. Each side is cut into equal edges.
    Polygon(Vec<DVec2>),
    /// An outline with exactly these vertices.
    Exact(Vec<DVec2>),
}

/// The edges that a length needs, if none may be longer than `spacing`.
pub fn edges(length: f64, spacing: f64) -> usize {
    ((length / spacing * (1.0 - ROUNDING_SLACK)).ceil() as usize).max(1)
}

/// The corners of a regular polygon on a circle, counterclockwise from `first_angle` (radians).
pub fn circle(center: DVec2, radius: f64, corners: usize, first_angle: f64) -> Vec<DVec2> {
    (0..corners)
        .map(|corner| {
            center + DVec2::from_angle(first_angle + TAU * corner as f64 / corners as f64) * radius
        })
        .collect()
}

impl Shape {
    /// The shape's vertices, counterclockwise. `spacing` is the longest edge that may result (L).
    pub fn corners(&self, spacing: f64) -> Vec<DVec2> {
        let cut = |[from, to]: polygon::Edge| {
            let parts = edges(from.distance(to), spacing);
            (0..parts).map(move |part| from.lerp(to, part as f64 / parts as f64))
        };
        match self {
            &Self::Circle { center, radius } => circle(
                center,
                radius,
                edges(TAU * radius, spacing).max(MIN_ROUND_EDGES),
                0.0,
            ),
            &Self::Hexagon { center, radius } => {
                polygon::edges(&circle(center, radius, 6, FRAC_PI_6))
                    .flat_map(cut)
                    .collect()
            }
            Self::Polygon(corners) => polygon::edges(corners).flat_map(cut).collect(),
            Self::Exact(corners) => corners.clone(),
        }
    }

    /// The area that the shape encloses (L²), found without making the vertices.
    pub fn area(&self) -> f64 {
        match self {
            Self::Circle { radius, .. } => PI * radius * radius,
            Self::Hexagon { radius, .. } => 1.5 * 3_f64.sqrt() * radius * radius,
            Self::Polygon(corners) | Self::Exact(corners) => polygon::area(corners),
        }
    }

    /// The length of the outline (L), found without making the vertices.
    pub fn perimeter(&self) -> f64 {
        match self {
            Self::Circle { radius, .. } => TAU * radius,
            Self::Hexagon { radius, .. } => 6.0 * radius,
            Self::Polygon(corners) | Self::Exact(corners) => polygon::perimeter(corners),
        }
    }

    /// The low and the high corner of a box that holds the shape.
    pub fn bounds(&self) -> [DVec2; 2] {
        match self {
            &Self::Circle { center, radius } | &Self::Hexagon { center, radius } => {
                [center - radius, center + radius]
            }
            Self::Polygon(corners) | Self::Exact(corners) => polygon::bounds(corners),
        }
    }

    /// The distance of a point from the outline (L), which is negative inside.
    pub fn clearance(&self, point: DVec2) -> f64 {
        let from_polygon = |corners: &[DVec2]| {
            let distance = polygon::edges(corners)
                .map(|edge| polygon::distance(edge, point))
                .fold(f64::MAX, f64::min);
            if polygon::contains(corners, point) {
                -distance
            } else {
                distance
            }
        };
        match self {
            &Self::Circle { center, radius } => point.distance(center) - radius,
            &Self::Hexagon { center, radius } => {
                from_polygon(&circle(center, radius, 6, FRAC_PI_6))
            }
            Self::Polygon(corners) | Self::Exact(corners) => from_polygon(corners),
        }
    }
}
