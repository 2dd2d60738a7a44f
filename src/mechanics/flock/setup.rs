//! The flock model's part of a scene.

use super::keys;
use super::rule::{Neighbors, Rule};
use super::swarm::{Particle, Settings, Swarm};
use crate::backend::Engine;
use crate::config::population::{self, InitialPositions};
use crate::config::{Context, Output, Range, Section, domain};
use crate::error::{Diagnostic, Result};
use crate::mechanics::{Identity, Model, Setup, Size};

struct Flock {
    settings: Settings,
    particles: Vec<Particle>,
}

pub fn read(
    root: &mut Section,
    context: &mut Context,
    output: &Output,
) -> Result<Box<dyn Setup>, Diagnostic> {
    let domain = domain::read_box(root)?;
    let mut initial_positions = InitialPositions::default();
    let mut particles = Vec::new();
    let fastest = domain.size.max_element() / context.time.dt;
    population::read_all(root, context, domain, |population| {
        initial_positions.add(population)?;
        let speeds = population.property_or(
            &keys::SPEED.range(Range(0.0, fastest)),
            keys::SPEED.default_number().min(fastest),
        )?;
        let noises = population.property(&keys::NOISE)?;
        for (index, (id, heading)) in (population.first_id..)
            .zip(population.directions(&keys::AXIS)?)
            .enumerate()
        {
            let identity = Identity::first(id, population.kind());
            let speed = speeds[index];
            let noise = noises[index];
            particles.push(Particle {
                identity,
                heading,
                speed,
                noise,
                ..Particle::default()
            });
        }
        Ok(())
    })?;
    for (particle, position) in particles
        .iter_mut()
        .zip(initial_positions.finish(root, &domain)?)
    {
        particle.position = position;
        particle.start = position;
    }
    let rule = root
        .table(&keys::ALIGNMENT)
        .section(|section| Rule::read(section, &domain, particles.len()))?;
    if let Neighbors::Delaunay = rule.neighbors {
        domain::require_torus(root, &domain, "the rule `delaunay`")?;
    }
    let settings = Settings {
        domain,
        rule,
        type_names: context.type_names(),
        formats: output.formats.clone(),
    };
    output.check_columns(&settings.cells(&[]))?;
    Ok(Box::new(Flock {
        settings,
        particles,
    }))
}

impl Setup for Flock {
    fn size(&self, output: &Output) -> Size {
        Size::of_cells(self.particles.len(), 900, output)
    }

    fn restore(&self, _engine: &Engine, state: &[u8]) -> Result<Box<dyn Model>> {
        Ok(Box::new(Swarm::restore(self.settings.clone(), state)?))
    }

    fn start(&self, _engine: &Engine) -> Result<Box<dyn Model>> {
        Ok(Box::new(Swarm::start(
            self.settings.clone(),
            self.particles.clone(),
        )?))
    }
}
