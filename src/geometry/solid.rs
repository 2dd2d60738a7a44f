//! Regions of space, built from simple shapes.

use std::sync::Arc;

use glam::DVec3;

#[derive(Clone)]
pub enum Solid {
    Box {
        min: DVec3,
        max: DVec3,
    },
    Ball {
        center: DVec3,
        radius: f64,
    },
    /// With flat ends, and a radius at each. A cylinder has equal radii.
    Cone {
        start: DVec3,
        end: DVec3,
        radii: [f64; 2],
    },
    /// The side that the normal points to.
    HalfSpace {
        point: DVec3,
        normal: DVec3,
    },
    /// Any test of a point, such as an image or a formula gives.
    Test(Arc<dyn Fn(DVec3) -> bool + Send + Sync>),
    Union(Vec<Solid>),
    /// The first without the others.
    Difference(Vec<Solid>),
}

impl Solid {
    pub fn contains(&self, at: DVec3) -> bool {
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
            Self::Union(ref parts) => parts.iter().any(|part| part.contains(at)),
            Self::Difference(ref parts) => parts
                .iter()
                .enumerate()
                .all(|(index, part)| part.contains(at) == (index == 0)),
        }
    }
}
