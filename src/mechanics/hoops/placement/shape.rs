//! The outline that a hoop starts with.

use std::f64::consts::{FRAC_PI_6, PI, TAU};

use glam::DVec2;

use crate::geometry::polygon;

/// Round ones are kept as their few numbers, since a scene may have millions.
#[derive(Clone, Debug)]
pub enum Shape {
    Circle {
        center: DVec2,
        radius: f64,
    },
    /// With a corner at the top. Its side is the `radius`.
    Hexagon {
        center: DVec2,
        radius: f64,
    },
    /// Each side is cut into equal edges.
    Polygon(Vec<DVec2>),
    /// The very vertices.
    Exact(Vec<DVec2>),
}

/// The edges that a length needs, if none may be longer than `spacing`.
pub fn edges(length: f64, spacing: f64) -> usize {
    ((length / spacing * (1.0 - 1e-9)).ceil() as usize).max(1)
}

pub fn circle(center: DVec2, radius: f64, corners: usize, first_angle: f64) -> Vec<DVec2> {
    (0..corners)
        .map(|corner| {
            center + DVec2::from_angle(first_angle + TAU * corner as f64 / corners as f64) * radius
        })
        .collect()
}

impl Shape {
    /// Counterclockwise. `spacing` is the longest edge.
    pub fn corners(&self, spacing: f64) -> Vec<DVec2> {
        let cut = |[from, to]: polygon::Edge| {
            let parts = edges(from.distance(to), spacing);
            (0..parts).map(move |part| from.lerp(to, part as f64 / parts as f64))
        };
        match self {
            &Self::Circle { center, radius } => {
                circle(center, radius, edges(TAU * radius, spacing).max(8), 0.0)
            }
            &Self::Hexagon { center, radius } => {
                polygon::edges(&circle(center, radius, 6, FRAC_PI_6))
                    .flat_map(cut)
                    .collect()
            }
            Self::Polygon(corners) => polygon::edges(corners).flat_map(cut).collect(),
            Self::Exact(corners) => corners.clone(),
        }
    }

    /// The area and the perimeter, without making the vertices.
    pub fn measures(&self) -> [f64; 2] {
        match self {
            Self::Circle { radius, .. } => [PI * radius * radius, TAU * radius],
            Self::Hexagon { radius, .. } => [1.5 * 3_f64.sqrt() * radius * radius, 6.0 * radius],
            Self::Polygon(corners) | Self::Exact(corners) => {
                [polygon::area(corners), polygon::perimeter(corners)]
            }
        }
    }

    pub fn bounds(&self) -> [DVec2; 2] {
        match self {
            &Self::Circle { center, radius } | &Self::Hexagon { center, radius } => {
                [center - radius, center + radius]
            }
            Self::Polygon(corners) | Self::Exact(corners) => polygon::bounds(corners),
        }
    }

    /// The distance from the outline, which is negative inside.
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
