//! Regions of space, built from simple shapes.

use std::sync::Arc;

use glam::DVec3;

/// A region of space, which can tell whether it holds a point.
#[derive(Clone)]
pub enum Solid {
    /// A box whose sides lie along the axes.
    Box {
        /// The corner with the least coordinates.
        min: DVec3,
        /// The corner with the greatest coordinates.
        max: DVec3,
    },
    /// A ball, or a disc in 2D.
    Ball {
        /// The ball's center.
        center: DVec3,
        /// The ball's radius.
        radius: f64,
    },
    /// A cone with two flat ends. A cylinder has equal radii.
    Cone {
        /// The center of one end.
        start: DVec3,
        /// The center of the other end.
        end: DVec3,
        /// The radius at `start` and at `end`.
        radii: [f64; 2],
    },
    /// All that lies on one side of a plane.
    HalfSpace {
        /// A point of the plane.
        point: DVec3,
        /// A vector across the plane, which points into the solid.
        normal: DVec3,
    },
    /// Any test of a point, such as an image or a formula gives.
    Test(Arc<dyn Fn(DVec3) -> bool + Send + Sync>),
    /// The same for a test that takes the time too.
    Moving(Arc<dyn Fn(DVec3, f64) -> bool + Send + Sync>),
    /// All that is in any of the parts.
    Union(Vec<Solid>),
    /// All that is in the first part and in none of the others.
    Difference(Vec<Solid>),
}

impl Solid {
    /// Whether the solid changes with time.
    pub fn moves(&self) -> bool {
        match self {
            Self::Moving(_) => true,
            Self::Union(parts) | Self::Difference(parts) => parts.iter().any(Self::moves),
            _ => false,
        }
    }

    /// Whether a point is in the solid or on its surface, at a time.
    pub fn contains(&self, at: DVec3, time: f64) -> bool {
        match *self {
            Self::Box { min, max } => at.cmpge(min).all() && at.cmple(max).all(),
            Self::Ball { center, radius } => at.distance_squared(center) <= radius * radius,
            Self::Cone {
                start,
                end,
                radii: [first, last],
            } => {
                let along = (at - start).dot(end - start) / start.distance_squared(end);
                (0.0..=1.0).contains(&along)
                    && at.distance(start.lerp(end, along)) <= first + (last - first) * along
            }
            Self::HalfSpace { point, normal } => (at - point).dot(normal) >= 0.0,
            Self::Test(ref test) => test(at),
            Self::Moving(ref test) => test(at, time),
            Self::Union(ref parts) => parts.iter().any(|part| part.contains(at, time)),
            Self::Difference(ref parts) => parts
                .iter()
                .enumerate()
                .all(|(index, part)| part.contains(at, time) == (index == 0)),
        }
    }
}
