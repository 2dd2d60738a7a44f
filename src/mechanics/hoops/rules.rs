//! What holds for all hoops: the sections `[outline]`, `[contact]` and `[medium]`.

use glam::DVec2;

use super::hoop::Hoop;
use super::material::Material;
use crate::config::{Distribution, Range, Section};
use crate::error::{Diagnostic, brief};

/// Lengths whose squares are well within single precision.
pub const LENGTH: Range = Range(1e-9, 1e9);

/// What a population's hoops have in common.
#[derive(Clone, Debug)]
pub struct Breed {
    pub attractor: DVec2,
    /// Daughters draw from these two anew.
    pub growth_rate: Option<Distribution>,
    pub division_area: Option<Distribution>,
}

#[derive(Clone, Debug, Default)]
pub struct Rules {
    pub thickness: f64,
    pub min_edge: f64,
    pub max_edge: f64,
    pub fusion_threshold: f64,
    pub hardening_zone: f64,
    pub softening_zone: f64,
    pub contact_damping: f64,
    pub gravity: f64,
    pub edge_gravity: f64,
    pub viscous_damping: f64,
    pub drag: f64,
    pub breeds: Vec<Breed>,
    /// Of `[interface.A.B]`, by the two types.
    pub adhesions: Vec<Vec<Option<f64>>>,
}

/// The contact between two hoops.
#[derive(Clone, Copy)]
pub struct Law {
    pub repulsion: f64,
    pub adhesion: f64,
    pub friction: f64,
}

impl Rules {
    /// Returns the populations' defaults too.
    pub fn read(root: &mut Section) -> Result<(Self, Material), Diagnostic> {
        let mut rules = Self::default();
        let mut material = Material::DEFAULT;
        let not_negative = Range::NOT_NEGATIVE;
        root.table("outline").section(|section| {
            rules.thickness = section.number_or("thickness", 0.01, LENGTH)?;
            rules.min_edge = section.number_or("min_edge", 0.02, Range(0.0, LENGTH.1))?;
            rules.max_edge = section.number_or("max_edge", 0.2, LENGTH)?;
            rules.fusion_threshold = section.number_or("fusion_threshold", 0.0, Range(0.0, 1.0))?;
            if rules.max_edge >= 2.0 * rules.min_edge {
                return Ok(());
            }
            let [max, min] = [rules.max_edge, rules.min_edge].map(brief);
            let error =
                section.place_of("max_edge").error(format!("`max_edge` = {max} is under twice `min_edge` = {min}"));
            Err(error.help("raise `max_edge` or lower `min_edge`, or the halves of a split edge would merge again"))
        })?;
        root.table("contact").section(|section| {
            material.repulsion =
                section.number_or("repulsion", material.repulsion, not_negative)?;
            material.adhesion = section.number_or("adhesion", material.adhesion, not_negative)?;
            rules.hardening_zone =
                section.number_or("hardening_zone", 0.01, Range(0.0, LENGTH.1))?;
            rules.softening_zone =
                section.number_or("softening_zone", 0.01, Range(0.0, LENGTH.1))?;
            material.friction = section.number_or("friction", material.friction, not_negative)?;
            rules.contact_damping = section.number_or("damping", 30.0, not_negative)?;
            Ok(())
        })?;
        root.table("medium").section(|section| {
            material.density = section.number_or("density", material.density, Range::ANY)?;
            rules.gravity = section.number_or("gravity", 0.0, Range::ANY)?;
            rules.edge_gravity = section.number_or("edge_gravity", 0.0, Range::ANY)?;
            rules.viscous_damping = section.number_or("viscous_damping", 10.0, not_negative)?;
            rules.drag = section.number_or("drag", 0.0, not_negative)?;
            Ok(())
        })?;
        Ok((rules, material))
    }

    /// The distance at which contact ends.
    pub fn reach(&self) -> f64 {
        self.thickness + self.hardening_zone + self.softening_zone
    }

    /// Geometric means, so that nothing sticks to what is not sticky. A hoop only repels itself.
    #[inline(always)]
    pub fn law(&self, first: &Hoop, second: &Hoop) -> Law {
        let a = &*first.material;
        let b = &*second.material;
        if first.id == second.id {
            return Law {
                repulsion: a.repulsion,
                adhesion: 0.0,
                friction: 0.0,
            };
        }
        let mean = |a: f64, b: f64| if a == b { a } else { (a * b).sqrt() };
        let adhesion = self.adhesions[usize::from(first.kind)][usize::from(second.kind)];
        Law {
            repulsion: mean(a.repulsion, b.repulsion),
            adhesion: adhesion.unwrap_or_else(|| mean(a.adhesion, b.adhesion)),
            friction: mean(a.friction, b.friction),
        }
    }
}
