//! What moves and turns a cell of its own accord.
//!
//! | Symbol | Key | Meaning |
//! |---|---|---|
//! | F | `force` | A constant velocity, such as that of gravity |
//! | c₀ | `speed` | Self-propulsion along the cell's axis |
//! | D_r | `rotational_diffusion` | The axis forgets itself as exp(−(d − 1) D_r t) |
//! | | `buoyancy` | An upward velocity, `lift` times the share of the cell's height that is under `level` |
//! | | `goal` | A point that the axis always aims at |
//! | | `follow` | The axis, or the aspect too, is taken from the cell's covariance (section 5.5) |
//! | | `fixed` | The seed never moves |

use glam::{DQuat, DVec3};

use super::cell::Cell;
use super::region::Region;
use crate::error::Diagnostic;
use crate::geometry::Domain;
use crate::scene::{Range, Section, Value};
use crate::stepping::Step;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Follow {
    Nothing,
    Axis,
    Shape,
}

#[derive(Clone, Copy, Debug)]
struct Buoyancy {
    level: f64,
    lift: f64,
}

impl Buoyancy {
    fn read(section: &mut Section) -> Result<Self, Diagnostic> {
        let level = section.required("level", "level = 0.5")?.number(Range::ANY)?;
        Ok(Self { level, lift: section.required("lift", "lift = 1.0")?.number(Range::ANY)? })
    }
}

/// The rules of one population.
#[derive(Clone, Debug)]
pub struct Motion {
    force: DVec3,
    buoyancy: Option<Buoyancy>,
    goal: Option<DVec3>,
    follow: Follow,
    max_aspect: f64,
    pub is_fixed: bool,
}

impl Motion {
    pub fn read(
        section: &mut Section,
        dimension: usize,
        is_ellipsoid: bool,
        aspects: &[f64],
    ) -> Result<Self, Diagnostic> {
        let follow = section.choice_or_first(
            "follow",
            &[("nothing", Follow::Nothing), ("axis", Follow::Axis), ("shape", Follow::Shape)],
        )?;
        if follow != Follow::Nothing && aspects.iter().any(|&aspect| aspect < 1.0) {
            let error = section
                .place_of("follow")
                .error("`follow` finds a cell's long axis, and a flattened cell's axis is its short one");
            return Err(error.help("give every cell an `aspect` of at least 1"));
        }
        // The covariance gives an ellipsoid's aspect. Fed to a rod, its error would compound from step to step.
        if follow == Follow::Shape && !is_ellipsoid {
            return Err(section
                .place_of("follow")
                .error("only an ellipsoid can follow its shape")
                .help("set shape = \"ellipsoid\""));
        }
        Ok(Self {
            force: section.vector_or("force", DVec3::ZERO, dimension)?,
            buoyancy: section.optional("buoyancy").map(|node| node.section(Buoyancy::read)).transpose()?,
            goal: section.optional("goal").map(|node| node.vector(dimension)).transpose()?,
            follow,
            max_aspect: section.number_or("max_aspect", 4.0, Range(1.0, 20.0))?,
            is_fixed: section.or("fixed", Value::Flag(false)).flag()?,
        })
    }

    pub fn changes_shape(&self) -> bool {
        self.follow == Follow::Shape
    }

    pub fn velocity(&self, cell: &Cell, domain: &Domain) -> DVec3 {
        let (mut velocity, up) = (self.force + cell.cost.axis * cell.speed, domain.dimension - 1);
        if let Some(Buoyancy { level, lift }) = self.buoyancy {
            velocity[up] += lift * (0.5 + (level - cell.cost.seed[up]) / (2.0 * cell.radius(domain))).clamp(0.0, 1.0);
        }
        velocity
    }

    pub fn aim(&self, cell: &mut Cell, domain: &Domain) {
        if let Some(goal) = self.goal {
            cell.cost.axis = domain.nearest_image(goal - cell.cost.seed).normalize_or(cell.cost.axis);
        }
    }

    /// Follows the region, aims at the goal, and adds noise, in that order.
    pub fn turn(&self, cell: &mut Cell, region: &Region, step: Step, domain: &Domain) {
        if self.follow != Follow::Nothing
            && let Some((axis, aspect)) = region.elongation(domain.dimension)
        {
            // An eigenvector has no sign of its own, and the cell must not reverse.
            cell.cost.axis = axis * axis.dot(cell.cost.axis).signum();
            if self.follow == Follow::Shape {
                cell.cost.aspect = aspect.clamp(1.0, self.max_aspect);
            }
        }
        self.aim(cell, domain);
        if cell.rotational_diffusion > 0.0 {
            let noise = step.stream("rotation", cell.id).normal_vector(domain.dimension);
            let turn = cell.cost.axis.cross(noise) * (2.0 * cell.rotational_diffusion * step.dt).sqrt();
            cell.cost.axis = (DQuat::from_scaled_axis(turn) * cell.cost.axis).normalize();
        }
    }
}
