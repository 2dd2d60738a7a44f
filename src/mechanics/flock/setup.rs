//! The flock model's part of a scene.

use glam::DVec3;

use super::keys;
use super::model::{self, Flock, Particle, Settings};
use super::rule::{self, Neighbors, Rule};
use crate::backend::Engine;
use crate::cells::{Cells, Draft};
use crate::config::key::Key;
use crate::config::population::{InitialPositions, Population};
use crate::config::{Context, Output, Range, SceneFormat, Section, domain};
use crate::error::{Diagnostic, Result};
use crate::formats::sections::Sections;
use crate::frame::Table;
use crate::geometry::Domain;
use crate::mechanics::{Assembly, Fork, Group, Mechanics, Reader, Setup, Size};
use crate::stepping::tidy;

/// The default move in one step, in radii of the rule `metric`.
const USUAL_MOVE: f64 = 0.5;
/// The memory that a particle takes, with a triangulation and its rows of a frame.
const BYTES_PER_PARTICLE: u64 = 900;

struct FlockReader {
    domain: Domain,
    positions: InitialPositions,
    headings: Vec<DVec3>,
}

struct FlockSetup {
    settings: Settings,
    particles: Vec<Particle>,
}

/// Reads `[domain]`, and returns the reader of the rest.
pub fn open(
    root: &mut Section,
    context: &mut Context,
    _output: &Output,
) -> Result<Box<dyn Reader>, Diagnostic> {
    let domain = domain::read_box(root, context)?;
    if context.format == SceneFormat::Two {
        context.cell_size = root.table(&keys::ALIGNMENT).section(rule::radius)?;
    }
    // The rule acts once a step, so a step is the time in which headings relax.
    context.settle_steps(root, context.time.relaxation, 1.0)?;
    Ok(Box::new(FlockReader {
        domain,
        positions: InitialPositions::default(),
        headings: Vec::new(),
    }))
}

/// The key `speed`, with a default of at most `fastest`.
fn speed_key(context: &Context, fastest: f64) -> Key {
    let speed = match (context.format, context.cell_size) {
        (SceneFormat::One, _) => keys::SPEED.default_number(),
        (SceneFormat::Two, Some(radius)) => tidy(USUAL_MOVE * radius / context.time.dt),
        (SceneFormat::Two, None) => return keys::SPEED.required("0.5"),
    };
    keys::SPEED.default(speed.min(fastest))
}

impl Reader for FlockReader {
    fn domain(&self) -> Domain {
        self.domain
    }

    fn columns(&self) -> Table {
        model::table(&[], &Cells::empty(), &self.domain)
    }

    fn read_cells(
        &mut self,
        population: &mut Population,
        group: Group,
        draft: &mut Draft,
    ) -> Result<(), Diagnostic> {
        let fastest = self.domain.size.max_element() / population.context.time.dt;
        let speed = speed_key(population.context, fastest);
        draft.read(population, &speed.range(Range(0.0, fastest)))?;
        draft.read(population, &keys::NOISE)?;
        if group == Group::First {
            self.positions.add(population)?;
            self.headings.extend(population.directions(&keys::AXIS)?);
        }
        Ok(())
    }

    fn finish(
        self: Box<Self>,
        root: &mut Section,
        scene: Assembly,
    ) -> Result<Box<dyn Setup>, Diagnostic> {
        let Self {
            domain,
            positions,
            headings,
        } = *self;
        let starts = positions.finish(root, &domain)?.into_iter().zip(headings);
        let particles: Vec<Particle> = (1..)
            .zip(starts)
            .map(|(id, (position, heading))| Particle::new(id, position, heading))
            .collect();
        let rule = root
            .table(&keys::ALIGNMENT)
            .section(|section| Rule::read(section, &domain, particles.len()))?;
        if let Neighbors::Delaunay = rule.neighbors {
            domain::require_torus(root, &domain, "the rule `delaunay`")?;
        }
        let settings = Settings {
            domain,
            rule,
            formats: scene.output.formats.clone(),
        };
        Ok(Box::new(FlockSetup {
            settings,
            particles,
        }))
    }
}

impl Setup for FlockSetup {
    fn size(&self, output: &Output) -> Size {
        Size::of_cells(self.particles.len(), BYTES_PER_PARTICLE, output)
    }

    fn start(&self, _engine: &Engine, cells: &mut Cells) -> Result<Box<dyn Mechanics>> {
        Ok(Box::new(Flock::start(
            self.settings.clone(),
            cells,
            self.particles.clone(),
        )?))
    }

    fn branch(
        &self,
        _engine: &Engine,
        cells: &mut Cells,
        sections: &mut Sections,
        fork: &Fork,
    ) -> Result<Box<dyn Mechanics>> {
        let added = &self.particles[fork.first_added..];
        let flock = Flock::branch(self.settings.clone(), cells, sections, added, fork)?;
        Ok(Box::new(flock))
    }

    fn restore(
        &self,
        _engine: &Engine,
        cells: &Cells,
        sections: &mut Sections,
    ) -> Result<Box<dyn Mechanics>> {
        Ok(Box::new(Flock::restore(
            self.settings.clone(),
            cells,
            sections,
        )?))
    }
}
