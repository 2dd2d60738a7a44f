//! Forces that move a hoop as a whole. Its twin is `motility.wgsl`.
//!
//! | Key | Force on each vertex | A lone hoop |
//! |---|---|---|
//! | `speed` | c_v v₀ along the heading | moves at v₀ |
//! | `diffusion` | c_v √(2D / Δt) ξ, one normal ξ per hoop | spreads as 4Dt in the long run |
//! | `force` | c_v times that | moves at that |
//! | `attraction` | That much, toward the `attractor` | moves at that over c_v |

use glam::DVec2;

use super::hoop::Hoop;
use super::material::Material;
use super::rules::Rules;
use crate::stepping::Step;

/// Returns the force that acts alike on each vertex of a hoop (L/T²), and then turns its heading.
#[inline(always)]
pub fn drive(hoop: &mut Hoop, rules: &Rules, step: Step) -> DVec2 {
    let Material {
        speed,
        diffusion,
        rotational_diffusion,
        attraction,
        ..
    } = *hoop.material;
    let mut force = DVec2::NEG_Y * rules.edge_gravity;
    if speed != 0.0 || diffusion != 0.0 {
        let free_move = step.displacement(
            hoop.id,
            (DVec2::from_angle(hoop.heading) * speed).extend(0.0),
            diffusion,
            2,
        );
        force += free_move.truncate() * (rules.viscous_damping / step.dt);
    }
    force += hoop.material.force * rules.viscous_damping;
    if attraction != 0.0 {
        force += (rules.attractors[usize::from(hoop.kind)] - hoop.middle()).normalize_or_zero()
            * attraction;
    }
    if rotational_diffusion != 0.0 {
        hoop.heading += (2.0 * rotational_diffusion * step.dt).sqrt()
            * step.stream("rotation", hoop.id).normal();
    }
    force
}
