//! The space that a cell takes up, over which it secretes, takes up and senses.

use glam::{DVec2, DVec3};

use super::Body;
use crate::geometry::polygon;

/// A box whose sides lie along the axes, by its corners with the least and the greatest coordinates.
pub type Block = [DVec3; 2];

/// One cell's shape. It is whole, and may reach over a periodic edge.
#[derive(Clone, Debug)]
pub struct Shape {
    /// Its centroid.
    pub center: DVec3,
    /// Its volume, which is 0 for a point.
    pub volume: f64,
    /// Half the sides of the block that has the same variance along each axis.
    pub half_sides: DVec3,
    /// Whether it is a wall or an obstacle, and no part of the tissue.
    pub is_rigid: bool,
    /// What it is made of.
    pub form: Form,
}

/// What a shape is made of.
#[derive(Clone, Debug)]
pub enum Form {
    /// A ball of this radius.
    Ball(f64),
    /// A polygon with these corners.
    Polygon(Vec<DVec2>),
    /// Blocks that do not overlap. A shape that [fits](Shape::fits) the finest voxels need not list them.
    Blocks(Vec<Block>),
}

impl Shape {
    /// The ball of a cell that has no outline of its own.
    pub fn ball(body: &Body, dimension: usize) -> Self {
        let variance = body.radius.powi(2) / (dimension + 2) as f64;
        Self {
            center: body.position,
            volume: body.target_volume,
            half_sides: Self::half_sides(DVec3::splat(variance)),
            is_rigid: false,
            form: Form::Ball(body.radius),
        }
    }

    /// The inside of an outline in the plane.
    pub fn polygon(corners: Vec<DVec2>, is_rigid: bool) -> Self {
        let [low, high] = polygon::bounds(&corners);
        let centroid = polygon::centroid(&corners);
        // An outline that has collapsed has no centroid.
        let is_sound = centroid.cmpge(low).all() && centroid.cmple(high).all();
        let center = if is_sound {
            centroid
        } else {
            low.midpoint(high)
        };
        Self {
            center: center.extend(0.0),
            volume: polygon::area(&corners).abs(),
            half_sides: DVec3::ZERO,
            is_rigid,
            form: Form::Polygon(corners),
        }
    }

    /// Half the sides of the block that has these variances.
    pub fn half_sides(variances: DVec3) -> DVec3 {
        (3.0 * variances.max(DVec3::ZERO)).map(f64::sqrt)
    }

    /// Whether voxels of this side show no more of the shape than its centroid and its variances.
    pub fn fits(&self, side: f64) -> bool {
        !matches!(self.form, Form::Polygon(_)) && self.half_sides.max_element() <= side
    }
}
