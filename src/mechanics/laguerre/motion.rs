//! What moves and turns a cell of its own accord.

use glam::DVec3;

use super::cell::Cell;
use super::keys;
use super::region::Region;
use crate::cells::variables::{self, Subject};
use crate::config::{Section, Value};
use crate::error::Diagnostic;
use crate::expression::{Program, Scope};
use crate::geometry::Domain;
use crate::stepping::{Step, turned};

/// The values of `follow`: what a cell takes from its region's covariance at each step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Follow {
    /// The cell's axis and aspect do not depend on its region.
    Nothing,
    /// The cell's axis turns to its region's long axis.
    Axis,
    /// The cell takes both the long axis and the aspect of its region.
    Shape,
}

/// The section `buoyancy`.
#[derive(Clone, Copy, Debug)]
struct Buoyancy {
    /// The height of the fluid's surface (L).
    level: f64,
    /// The upward velocity of a cell that is all under the surface (L/T).
    lift: f64,
}

impl Buoyancy {
    fn read(section: &mut Section) -> Result<Self, Diagnostic> {
        Ok(Self {
            level: section.number(&keys::LEVEL)?,
            lift: section.number(&keys::LIFT)?,
        })
    }
}

/// The rules by which one population's cells move and turn.
#[derive(Clone, Debug)]
pub struct Motion {
    /// The formula of `force`, a velocity with a part for each axis (L/T).
    pub force: Program,
    buoyancy: Option<Buoyancy>,
    goal: Option<DVec3>,
    follow: Follow,
    max_aspect: f64,
    softening: f64,
    /// Whether the seeds never move.
    pub is_fixed: bool,
}

impl Motion {
    /// Reads a population's keys of motion. `is_flattened` says whether any of its cells has an
    /// aspect below 1.
    pub fn read(
        section: &mut Section,
        scope: &mut Scope,
        is_ellipsoid: bool,
        is_flattened: bool,
    ) -> Result<Self, Diagnostic> {
        let dimension = scope.dimension;
        let follow = section.choice(&keys::FOLLOW)?;
        if follow != Follow::Nothing && is_flattened {
            let error = section.place_of(&keys::FOLLOW.key).error(
                "`follow` finds a cell's long axis, and a flattened cell's axis is its short one",
            );
            return Err(error.help("give every cell an `aspect` of at least 1"));
        }
        // The covariance gives an ellipsoid's aspect. Fed to a rod, its error would compound from
        // step to step.
        if follow == Follow::Shape && !is_ellipsoid {
            return Err(section
                .place_of(&keys::FOLLOW.key)
                .error("only an ellipsoid can follow its shape")
                .help("set shape = \"ellipsoid\""));
        }
        let node = section.list_or(&keys::FORCE, vec![Value::Float(0.0); dimension]);
        let parts = node.per_axis(dimension, |part| part.expression(scope))?;
        Ok(Self {
            force: scope.compile(&parts[..dimension]),
            buoyancy: section
                .optional(&keys::BUOYANCY)
                .map(|node| node.section(Buoyancy::read))
                .transpose()?,
            goal: section
                .optional(&keys::GOAL)
                .map(|node| node.vector(dimension))
                .transpose()?,
            follow,
            max_aspect: section.number(&keys::MAX_ASPECT)?,
            softening: section.number(&keys::SOFTENING)?,
            is_fixed: section.flag(&keys::FIXED)?,
        })
    }

    /// The velocity that a cell has of its own accord. `subject` is the same cell, for the formula
    /// of its `force`.
    pub fn velocity(&self, cell: &Cell, subject: Subject) -> DVec3 {
        let mut velocity =
            DVec3::from_array(subject.evaluate(&self.force)) + cell.cost.axis * cell.speed;
        let up = subject.moment.dimension - 1;
        if let Some(Buoyancy { level, lift }) = self.buoyancy {
            let depth = level - subject.body.position[up];
            let submerged_share = (0.5 + depth / (2.0 * cell.radius)).clamp(0.0, 1.0);
            velocity[up] += lift * submerged_share;
        }
        velocity
    }

    /// Whether a cell's aspect follows its region.
    pub fn follows_shape(&self) -> bool {
        self.follow == Follow::Shape
    }

    /// Whether a cell's motion depends on where it is.
    pub fn reads_position(&self) -> bool {
        self.buoyancy.is_some() || self.goal.is_some() || variables::reads_position(&self.force)
    }

    /// Points the axis of a cell at `position` toward the population's `goal`, if it has one.
    pub fn aim(&self, cell: &mut Cell, position: DVec3, domain: &Domain) {
        if let Some(goal) = self.goal {
            cell.cost.axis = domain
                .nearest_image(goal - position)
                .normalize_or(cell.cost.axis);
        }
    }

    /// Turns a cell for one step: it follows its region, aims at the goal, and gets noise, in that
    /// order. A cell that has its own shape, as when it is alone, has no `region` to follow.
    pub fn turn(
        &self,
        cell: &mut Cell,
        position: DVec3,
        region: Option<&Region>,
        step: Step,
        domain: &Domain,
    ) {
        if self.follow != Follow::Nothing
            && let Some(region) = region
            && let Some((axis, aspect)) = region.elongation(domain.dimension)
        {
            // An eigenvector has no sign of its own, and the cell must not reverse.
            cell.cost.axis = axis * axis.dot(cell.cost.axis).signum();
            if self.follow == Follow::Shape {
                let before = cell.cost.aspect;
                cell.cost.aspect = aspect.clamp(1.0, self.max_aspect);
                cell.cost.scale *= (before / cell.cost.aspect).powf(self.softening);
            }
        }
        self.aim(cell, position, domain);
        if cell.rotational_diffusion > 0.0 {
            let noise = step
                .stream("rotation", cell.id)
                .normal_vector(domain.dimension);
            cell.cost.axis = turned(cell.cost.axis, noise, cell.rotational_diffusion, step.dt);
        }
    }
}
