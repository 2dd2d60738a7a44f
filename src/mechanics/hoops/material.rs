//! The values that each hoop has of its own. `docs/hoops.md` gives their symbols and dimensions.

use serde::{Deserialize, Serialize};

use super::keys;
use crate::config::key::Key;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Material {
    pub circularity: f64,
    pub growth_rate: f64,
    pub growth_threshold: f64,
    pub max_area: f64,
    pub min_area: f64,
    pub division_area: f64,
    pub area_stiffness: f64,
    pub line_tension: f64,
    pub line_stiffness: f64,
    pub bending_stiffness: f64,
    pub density: f64,
    pub repulsion: f64,
    pub adhesion: f64,
    pub friction: f64,
    pub speed: f64,
    pub diffusion: f64,
    pub rotational_diffusion: f64,
    pub attraction: f64,
}

type Field = fn(&mut Material) -> &mut f64;

impl Material {
    /// The keys of a population.
    pub const KEYS: [(Key, Field); 18] = [
        (keys::CIRCULARITY, |material| &mut material.circularity),
        (keys::GROWTH_RATE, |material| &mut material.growth_rate),
        (keys::GROWTH_THRESHOLD, |material| {
            &mut material.growth_threshold
        }),
        (keys::MAX_AREA, |material| &mut material.max_area),
        (keys::MIN_AREA, |material| &mut material.min_area),
        (keys::DIVISION_AREA, |material| &mut material.division_area),
        (keys::AREA_STIFFNESS, |material| {
            &mut material.area_stiffness
        }),
        (keys::LINE_TENSION, |material| &mut material.line_tension),
        (keys::LINE_STIFFNESS, |material| {
            &mut material.line_stiffness
        }),
        (keys::BENDING_STIFFNESS, |material| {
            &mut material.bending_stiffness
        }),
        (keys::OWN_DENSITY, |material| &mut material.density),
        (keys::OWN_REPULSION, |material| &mut material.repulsion),
        (keys::OWN_ADHESION, |material| &mut material.adhesion),
        (keys::OWN_FRICTION, |material| &mut material.friction),
        (keys::SPEED, |material| &mut material.speed),
        (keys::DIFFUSION, |material| &mut material.diffusion),
        (keys::ROTATIONAL_DIFFUSION, |material| {
            &mut material.rotational_diffusion
        }),
        (keys::ATTRACTION, |material| &mut material.attraction),
    ];
}
