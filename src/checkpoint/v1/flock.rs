//! A flock in format 1.

use serde::{Deserialize, Serialize};

use super::common::{Delaunay, Identity, TableMaker, Timetable, Vector3};
use crate::cells::Catalog;
use crate::formats::sections::{Label, Sections};

#[derive(Deserialize)]
pub(super) struct State {
    particles: Vec<Particle>,
    delaunay: Option<Delaunay>,
}

#[derive(Deserialize)]
struct Particle {
    identity: Identity,
    position: Vector3,
    start: Vector3,
    heading: Vector3,
    speed: f64,
    noise: f64,
    consensus: Vector3,
    neighbors: u32,
}

#[derive(Serialize)]
struct NewParticle {
    id: u32,
    position: Vector3,
    start: Vector3,
    heading: Vector3,
    consensus: Vector3,
    neighbors: u32,
}

pub(super) fn convert(state: State, catalog: &Catalog) -> Sections {
    let mut table = TableMaker::new(&state.particles, |particle| particle.identity);
    table.column("speed", |particle| particle.speed);
    table.column("noise", |particle| particle.noise);
    let mut sections = table.finish(
        state.particles.len() as u32,
        Vec::new(),
        &Timetable::empty(catalog),
    );

    let new_particle = |particle: &Particle| NewParticle {
        id: particle.identity.id,
        position: particle.position,
        start: particle.start,
        heading: particle.heading,
        consensus: particle.consensus,
        neighbors: particle.neighbors,
    };
    let particles: Vec<_> = state.particles.iter().map(new_particle).collect();
    sections.put(Label::new("flock.particles", 1), &particles);
    sections.put(Label::new("flock.delaunay", 1), &state.delaunay);
    sections
}
