//! The state of a flock, and its step. A particle moves along the heading that it had, and turns to the neighbors that
//! it had: n ← normalize(mean of their headings + `noise` × a random unit vector).

use glam::{DVec2, DVec3};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::rule::{self, Neighbors, Rule};
use crate::config::Format;
use crate::error::{Error, Result};
use crate::frame::{Frame, Table};
use crate::geometry::{Bins, Delaunay, Domain, Points, Twins, spatial_order};
use crate::mechanics::{Identity, Model, Stride, decode, encode};
use crate::parallel::{self, GRAIN};
use crate::random::Noise;
use crate::stepping::Step;

/// Steps between two sorts of the particles in memory.
const SORT_STEPS: u64 = 20;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Particle {
    pub identity: Identity,
    /// Neither is wrapped at periodic edges.
    pub position: DVec3,
    pub start: DVec3,
    pub heading: DVec3,
    pub speed: f64,
    pub noise: f64,
    /// The mean heading that it sees, and of how many others.
    pub consensus: DVec3,
    pub neighbors: u32,
}

#[derive(Clone)]
pub struct Settings {
    pub domain: Domain,
    pub rule: Rule,
    pub type_names: Vec<String>,
    pub formats: Vec<Format>,
}

pub struct Swarm {
    settings: Settings,
    /// In an order that follows space.
    particles: Vec<Particle>,
    delaunay: Option<Delaunay>,
}

impl Settings {
    pub fn cells(&self, rows: &[&Particle]) -> Table {
        let mut table = Identity::table(rows.iter().map(|row| row.identity));
        let dimension = self.domain.dimension;
        table.vector(
            "",
            dimension,
            rows.iter().map(|row| self.domain.wrapped(row.position)),
        );
        table.vector(
            "v",
            dimension,
            rows.iter().map(|row| row.heading * row.speed),
        );
        table.vector("axis_", dimension, rows.iter().map(|row| row.heading));
        table.real(
            "angle",
            rows.iter()
                .map(|row| row.heading.truncate().to_angle().to_degrees()),
        );
        table.whole("neighbors", rows.iter().map(|row| row.neighbors));
        table.real("local_order", rows.iter().map(|row| row.consensus.length()));
        table
    }
}

impl Swarm {
    pub fn start(settings: Settings, particles: Vec<Particle>) -> Result<Self> {
        let mut swarm = Self {
            settings,
            particles,
            delaunay: None,
        };
        swarm.sort();
        swarm.look(0).map(|()| swarm)
    }

    pub fn restore(settings: Settings, state: &[u8]) -> Result<Self> {
        decode(state).map(|(particles, delaunay)| Self {
            settings,
            particles,
            delaunay,
        })
    }

    fn sort(&mut self) {
        let order = spatial_order(self.particles.len(), |at| {
            self.settings.domain.wrapped(self.particles[at].position)
        });
        parallel::permute(&mut self.particles, &order);
        self.delaunay
            .iter_mut()
            .for_each(|delaunay| delaunay.permute(&order));
    }

    /// The side of a cube that holds so many particles on average.
    fn spacing(&self, count: f64) -> f64 {
        let domain = &self.settings.domain;
        (domain.volume() * count / self.particles.len() as f64).powf(1.0 / domain.dimension as f64)
    }

    fn triangulate(&mut self, step: u64) -> Result<()> {
        let points: Vec<DVec2> = self
            .particles
            .iter()
            .map(|particle| particle.position.truncate())
            .collect();
        let outcome = match &mut self.delaunay {
            Some(delaunay) => delaunay.update(&points),
            none => Delaunay::new(self.settings.domain.size.truncate(), &points)
                .map(|first| *none = Some(first)),
        };
        outcome.map_err(|Twins(pair)| {
            let [first, second] = pair.map(|at| self.particles[at].identity.id);
            Error::Simulation(format!(
                "in step {step}, particles {first} and {second} came to the same place: add some `noise`"
            ))
        })
    }

    /// Finds each particle's neighbors, and what they agree on.
    fn look(&mut self, step: u64) -> Result<()> {
        let Settings {
            domain,
            rule:
                Rule {
                    neighbors,
                    counts_itself,
                    ..
                },
            ..
        } = self.settings;
        let points = parallel::map(self.particles.len(), |at| {
            domain.wrapped(self.particles[at].position)
        });
        let bins = match neighbors {
            Neighbors::Metric { radius } => Some(Bins::new(domain, radius, &points)),
            Neighbors::Nearest { count, .. } => {
                Some(Bins::new(domain, self.spacing(count as f64 / 3.0), &points))
            }
            Neighbors::Delaunay => self.triangulate(step).map(|()| None)?,
        };
        let headings = parallel::map(points.len(), |at| self.particles[at].heading);
        let look = |found: &mut Vec<(f64, u32)>, (own, particle): (usize, &mut Particle)| {
            match (neighbors, &bins, &self.delaunay) {
                (Neighbors::Metric { radius }, Some(bins), _) => {
                    rule::within(bins, own, points[own], radius, found)
                }
                (
                    Neighbors::Nearest {
                        count,
                        least_cosine,
                    },
                    Some(bins),
                    _,
                ) => {
                    let is_seen = |offset: DVec3| {
                        least_cosine == -1.0
                            || offset.dot(headings[own]) >= least_cosine * offset.length()
                    };
                    rule::nearest(bins, own, points[own], count, is_seen, found);
                }
                (.., delaunay) => {
                    found.clear();
                    for mesh in delaunay.iter().map(|delaunay| &delaunay.mesh) {
                        // In a box of few particles, one may border several images of another, or its own.
                        for other in mesh.ring(own).map(|edge| (0.0, mesh.end(edge) as u32)) {
                            found.extend(
                                (other.1 as usize != own && !found.contains(&other))
                                    .then_some(other),
                            );
                        }
                    }
                }
            }
            let own_weight = f64::from(counts_itself || found.is_empty());
            let sum = found
                .iter()
                .fold(particle.heading * own_weight, |sum, &(_, other)| {
                    sum + headings[other as usize]
                });
            particle.consensus = sum / (found.len() as f64 + own_weight);
            particle.neighbors = found.len() as u32;
        };
        self.particles
            .par_iter_mut()
            .enumerate()
            .with_min_len(GRAIN)
            .for_each_init(Vec::new, look);
        Ok(())
    }
}

impl Model for Swarm {
    fn advance(&mut self, step: Step, _most: u64) -> Result<Stride> {
        let noise = Noise::new(step.seed, step.number, "alignment");
        let domain = self.settings.domain;
        let is_forward = self.settings.rule.is_forward;
        parallel::update(&mut self.particles, |_, particle| {
            let jolt = noise.of(particle.identity.id).direction(domain.dimension) * particle.noise;
            let turned = (particle.consensus + jolt).normalize_or(particle.heading);
            particle.position +=
                if is_forward { turned } else { particle.heading } * (particle.speed * step.dt);
            particle.heading = turned;
            // A wall is a mirror.
            for axis in (0..domain.dimension).filter(|&axis| !domain.periodic[axis]) {
                let at = particle.position[axis];
                let side = domain.size[axis];
                if at < 0.0 || at > side {
                    particle.position[axis] = (2.0 * at.clamp(0.0, side) - at).clamp(0.0, side);
                    particle.heading[axis] = particle.heading[axis].copysign(-at);
                }
            }
        });
        if step.number.is_multiple_of(SORT_STEPS) {
            self.sort();
        }
        self.look(step.number).map(|()| Stride {
            steps: 1,
            ending: None,
            time: None,
        })
    }

    fn frame(&mut self) -> Result<Frame> {
        let mut rows: Vec<&Particle> = self.particles.iter().collect();
        let domain = self.settings.domain;
        rows.sort_unstable_by_key(|row| row.identity.id);
        let mean = |part: &dyn Fn(&Particle) -> f64| {
            rows.iter().map(|row| part(row)).sum::<f64>() / rows.len() as f64
        };
        let mean_vector = |part: fn(&Particle) -> DVec3| {
            DVec3::from_array([0, 1, 2].map(|axis| mean(&|row| part(row)[axis])))
        };
        let mut metrics = Table::default();
        let drift = mean_vector(|row| row.position - row.start);
        metrics.real("polar_order", [mean_vector(|row| row.heading).length()]);
        metrics.real("neighbors", [mean(&|row| row.neighbors.into())]);
        metrics.real(
            "mean_squared_displacement",
            [mean(&|row| {
                (row.position - row.start).distance_squared(drift)
            })],
        );
        Identity::add_counts(
            &mut metrics,
            rows.iter().map(|row| row.identity),
            &self.settings.type_names,
        );
        let draw = || Points {
            domain,
            centers: rows
                .iter()
                .map(|row| domain.wrapped(row.position))
                .collect(),
            radii: vec![
                self.spacing(1.0) * if domain.dimension == 2 { 0.4 } else { 0.2 };
                rows.len()
            ],
            headings: rows.iter().map(|row| row.heading).collect(),
        };
        Ok(Frame {
            cells: self.settings.cells(&rows),
            metrics,
            points: self
                .settings
                .formats
                .iter()
                .any(|format| format.needs_mesh())
                .then(draw),
            mesh_columns: &["angle", "neighbors", "local_order"],
            ..Frame::default()
        })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        Ok(encode(&(&self.particles, &self.delaunay)))
    }

    fn cells(&self) -> usize {
        self.particles.len()
    }
}
