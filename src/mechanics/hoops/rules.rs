//! What holds for all hoops: the sections `[outline]`, `[contact]` and `[medium]`.

use glam::DVec2;

use super::hoop::Hoop;
use super::keys;
use super::material::Material;
use super::size;
use crate::cells::PairValue;
use crate::config::key::Key;
use crate::config::{Context, Section};
use crate::error::{Diagnostic, brief};

/// The parameters that all hoops share.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    /// h, the distance between two outlines that just touch (L).
    pub thickness: f64,
    /// l_min, the length below which an edge is merged (L).
    pub min_edge: f64,
    /// l_max, the length above which an edge is split (L).
    pub max_edge: f64,
    /// θ, the share of the thickness within which outlines fuse. With 0 they never do.
    pub fusion_threshold: f64,
    /// s_h, the gap over which adhesion rises (L).
    pub hardening_zone: f64,
    /// s_s, the further gap over which adhesion falls to nothing (L).
    pub softening_zone: f64,
    /// c_c, the damping of the normal velocity in a contact (1/T).
    pub contact_damping: f64,
    /// g, gravity on a hoop's area (L/T²).
    pub gravity: f64,
    /// g_l, gravity on each vertex (L/T²).
    pub edge_gravity: f64,
    /// c_v, the damping of each vertex's velocity (1/T).
    pub viscous_damping: f64,
    /// c_d, the coefficient of the drag that is quadratic in the velocity (dimensionless).
    pub drag: f64,
    /// By type, the point toward which `attraction` pulls.
    pub attractors: Vec<DVec2>,
    /// The adhesions that `[interface.A.B]` gives, indexed by the two types (1/T²).
    pub adhesions: Vec<Vec<Option<PairValue>>>,
    /// The greatest repulsion of any hoop that starts or enters, walls included (1/T²).
    pub most_repulsion: f64,
    /// What was odd about the scene, with its fix, as the likely cause of a blow-up.
    pub suspicion: Option<String>,
}

/// The coefficients of the contact between two particular hoops.
#[derive(Clone, Copy)]
pub struct Law {
    /// k_r, the stiffness with which the outlines push apart (1/T²).
    pub repulsion: f64,
    /// k_h, the stiffness with which the outlines pull together (1/T²).
    pub adhesion: f64,
    /// μ, Coulomb's coefficient of friction (dimensionless).
    pub friction: f64,
}

impl Rules {
    /// Reads the three sections. Also returns a material with the values that `[contact]` and
    /// `[medium]` give to all hoops.
    pub fn read(root: &mut Section, context: &Context) -> Result<(Self, Material), Diagnostic> {
        let scaled = |key: &Key| size::scaled(context, key);
        let mut rules = Self::default();
        let mut material = Material::default();

        root.table(&keys::OUTLINE).section(|section| {
            rules.thickness = section.number(&scaled(&keys::THICKNESS))?;
            rules.min_edge = section.number(&scaled(&keys::MIN_EDGE))?;
            rules.max_edge = section.number(&scaled(&keys::MAX_EDGE))?;
            rules.fusion_threshold = section.number(&keys::FUSION_THRESHOLD)?;
            if rules.max_edge >= 2.0 * rules.min_edge {
                return Ok(());
            }
            let [max, min] = [rules.max_edge, rules.min_edge].map(brief);
            let message = format!("`max_edge` = {max} is under twice `min_edge` = {min}");
            let help = "raise `max_edge` or lower `min_edge`, or the halves of a split edge \
                        would merge again";
            Err(section.place_of(&keys::MAX_EDGE).error(message).help(help))
        })?;
        root.table(&keys::CONTACT).section(|section| {
            material.repulsion = section.number(&scaled(&keys::REPULSION))?;
            material.adhesion = section.number(&scaled(&keys::ADHESION))?;
            rules.hardening_zone = section.number(&scaled(&keys::HARDENING_ZONE))?;
            rules.softening_zone = section.number(&scaled(&keys::SOFTENING_ZONE))?;
            material.friction = section.number(&keys::FRICTION)?;
            rules.contact_damping = section.number(&scaled(&keys::DAMPING))?;
            Ok(())
        })?;
        root.table(&keys::MEDIUM).section(|section| {
            material.density = section.number(&keys::DENSITY)?;
            rules.gravity = section.number(&keys::GRAVITY)?;
            rules.edge_gravity = section.number(&keys::EDGE_GRAVITY)?;
            rules.viscous_damping = section.number(&scaled(&keys::VISCOUS_DAMPING))?;
            rules.drag = section.number(&keys::DRAG)?;
            Ok(())
        })?;
        Ok((rules, material))
    }

    /// The distance at which contact ends.
    pub fn reach(&self) -> f64 {
        self.thickness + self.hardening_zone + self.softening_zone
    }

    /// The strongest adhesion that `[interface]` gives to hoops of this type as a number.
    pub fn pair_adhesion(&self, kind: u8) -> f64 {
        let given = self.adhesions[usize::from(kind)].iter().flatten();
        given.filter_map(PairValue::number).fold(0.0, f64::max)
    }

    /// The contact law of two hoops. It takes geometric means, so that nothing sticks to what is
    /// not sticky. A hoop in contact with itself has repulsion only.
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
        let given = &self.adhesions[usize::from(first.kind)][usize::from(second.kind)];
        let adhesion = given
            .as_ref()
            .map(|given| given.between(&first.traits, &second.traits));
        Law {
            repulsion: mean(a.repulsion, b.repulsion),
            adhesion: adhesion.unwrap_or_else(|| mean(a.adhesion, b.adhesion)),
            friction: mean(a.friction, b.friction),
        }
    }
}
