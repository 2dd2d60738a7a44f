//! The values that each hoop has of its own. `docs/hoops.md` gives their symbols and dimensions.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use crate::config::Range;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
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
    /// Table 2.
    pub const DEFAULT: Self = Self {
        circularity: 1.0,
        growth_rate: 1.0,
        growth_threshold: 0.9,
        max_area: f64::INFINITY,
        min_area: 0.0,
        division_area: PI,
        area_stiffness: 1e5,
        line_tension: 1e3,
        line_stiffness: 1e4,
        bending_stiffness: 0.0,
        density: 0.0,
        repulsion: 1e7,
        adhesion: 1e6,
        friction: 0.0,
        speed: 0.0,
        diffusion: 0.0,
        rotational_diffusion: 0.0,
        attraction: 0.0,
    };

    /// A limit on an area, which `inf` lifts.
    pub const LIMIT: Range = Range(Range::POSITIVE.0, f64::INFINITY);

    /// The keys of a population.
    pub const KEYS: [(&str, Range, Field); 18] = [
        ("circularity", Range(0.0, 1.0), |material| {
            &mut material.circularity
        }),
        ("growth_rate", Range::ANY, |material| {
            &mut material.growth_rate
        }),
        ("growth_threshold", Range::NOT_NEGATIVE, |material| {
            &mut material.growth_threshold
        }),
        ("max_area", Self::LIMIT, |material| &mut material.max_area),
        ("min_area", Range::NOT_NEGATIVE, |material| {
            &mut material.min_area
        }),
        ("division_area", Self::LIMIT, |material| {
            &mut material.division_area
        }),
        ("area_stiffness", Range::NOT_NEGATIVE, |material| {
            &mut material.area_stiffness
        }),
        ("line_tension", Range::ANY, |material| {
            &mut material.line_tension
        }),
        ("line_stiffness", Range::NOT_NEGATIVE, |material| {
            &mut material.line_stiffness
        }),
        ("bending_stiffness", Range::NOT_NEGATIVE, |material| {
            &mut material.bending_stiffness
        }),
        ("density", Range::ANY, |material| &mut material.density),
        ("repulsion", Range::NOT_NEGATIVE, |material| {
            &mut material.repulsion
        }),
        ("adhesion", Range::NOT_NEGATIVE, |material| {
            &mut material.adhesion
        }),
        ("friction", Range::NOT_NEGATIVE, |material| {
            &mut material.friction
        }),
        ("speed", Range::ANY, |material| &mut material.speed),
        ("diffusion", Range::NOT_NEGATIVE, |material| {
            &mut material.diffusion
        }),
        ("rotational_diffusion", Range::NOT_NEGATIVE, |material| {
            &mut material.rotational_diffusion
        }),
        ("attraction", Range::ANY, |material| {
            &mut material.attraction
        }),
    ];

    /// The keys whose defaults are in `[contact]` and `[medium]`.
    pub const SHARED: [&str; 4] = ["density", "repulsion", "adhesion", "friction"];
}
