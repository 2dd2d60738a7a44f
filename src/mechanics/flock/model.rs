//! The state of a flock, and its step. A particle moves along the heading that it had, and turns to
//! the neighbors that it had: n ← normalize(mean of their headings + `noise` × a random unit
//! vector).

use glam::{DVec2, DVec3};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::keys;
use super::rule::{Neighbors, Rule, Search};
use crate::cells::{Body, Cells, Contact, Measures, Site, Wanted};
use crate::config::Format;
use crate::error::{Error, Result};
use crate::formats::sections::{Label, Sections, require};
use crate::frame::{Frame, Table};
use crate::geometry::{Bins, Delaunay, Domain, Period, Points, Twins, spatial_order};
use crate::mechanics::{Advanced, Fork, Horizon, Mechanics, Slots};
use crate::parallel::{self, GRAIN};
use crate::random::Noise;
use crate::stepping::Step;

/// Steps between two sorts of the particles in memory.
const SORT_STEPS: u64 = 20;
/// For the rule `nearest`, a bin holds on average the wanted neighbors divided by this, so that the
/// adjoining bins usually suffice.
const BINS_PER_NEIGHBORHOOD: f64 = 3.0;
/// The radius with which a particle is drawn in 2D, as a share of the mean spacing.
const DRAWN_RADIUS_2D: f64 = 0.4;
/// The radius with which a particle is drawn in 3D, where larger ones would hide each other.
const DRAWN_RADIUS_3D: f64 = 0.2;

const PARTICLES: Label = Label::new("flock.particles", 1);
const DELAUNAY: Label = Label::new("flock.delaunay", 1);

/// One particle of a flock.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Particle {
    id: u32,
    /// The position, not wrapped at periodic edges (L).
    position: DVec3,
    /// The first position, from which the displacement is measured (L).
    start: DVec3,
    /// The unit vector along which the particle moves.
    heading: DVec3,
    /// The packed copy of the column `speed` (L/T).
    #[serde(skip)]
    speed: f64,
    /// The packed copy of the column `noise`.
    #[serde(skip)]
    noise: f64,
    /// The mean of the headings that the particle follows.
    mean_heading: DVec3,
    /// The number of others that it follows.
    neighbors: u32,
}

impl Particle {
    /// A particle whose neighbors and properties are yet to be filled in.
    pub fn new(id: u32, position: DVec3, heading: DVec3) -> Self {
        Self {
            id,
            position,
            start: position,
            heading,
            ..Self::default()
        }
    }

    /// Mirrors the position and the heading at each wall that the particle has passed.
    #[inline]
    fn reflect(&mut self, domain: &Domain) {
        for axis in (0..domain.dimension).filter(|&axis| !domain.periodic[axis]) {
            let coordinate = self.position[axis];
            let side = domain.size[axis];
            if coordinate < 0.0 || coordinate > side {
                let wall = coordinate.clamp(0.0, side);
                self.position[axis] = (2.0 * wall - coordinate).clamp(0.0, side);
                self.heading[axis] = self.heading[axis].copysign(-coordinate);
            }
        }
    }
}

/// What a scene fixes for a run of a flock.
#[derive(Clone)]
pub struct Settings {
    /// The box that the particles move in.
    pub domain: Domain,
    /// The section `[alignment]`.
    pub rule: Rule,
    /// What the frames hold.
    pub formats: Vec<Format>,
}

/// A run's flock.
pub struct Flock {
    settings: Settings,
    /// The particles, sorted so that neighbors in space are near in memory.
    particles: Vec<Particle>,
    delaunay: Option<Delaunay>,
    /// By slot, the velocity that `force` and the forces of a program give. Empty while there is none.
    forces: Vec<DVec3>,
    slots: Slots,
}

/// The columns of `cells/FRAME.csv`, for particles in order of id.
pub fn table(rows: &[&Particle], cells: &Cells, domain: &Domain) -> Table {
    let dimension = domain.dimension;
    let mut table = cells.identities();
    table.vector(
        "",
        dimension,
        rows.iter().map(|row| domain.wrapped(row.position)),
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
    table.real(
        "local_order",
        rows.iter().map(|row| row.mean_heading.length()),
    );
    table
}

/// The metrics of a frame, for particles in order of id.
fn metrics(rows: &[&Particle], cells: &Cells) -> Table {
    let mean = |part: &dyn Fn(&Particle) -> f64| {
        rows.iter().map(|row| part(row)).sum::<f64>() / rows.len() as f64
    };
    let mean_vector = |part: fn(&Particle) -> DVec3| {
        DVec3::from_array([0, 1, 2].map(|axis| mean(&|row| part(row)[axis])))
    };
    let drift = mean_vector(|row| row.position - row.start);
    let spread = mean(&|row| (row.position - row.start).distance_squared(drift));
    let mut table = Table::default();
    table.real("polar_order", [mean_vector(|row| row.heading).length()]);
    table.real("neighbors", [mean(&|row| row.neighbors.into())]);
    table.real("mean_squared_displacement", [spread]);
    cells.add_counts(&mut table);
    table
}

impl Flock {
    /// Starts a run from these particles, which are in order of id.
    pub fn start(settings: Settings, cells: &Cells, particles: Vec<Particle>) -> Result<Self> {
        let mut flock = Self {
            settings,
            particles,
            delaunay: None,
            forces: Vec::new(),
            slots: Slots::default(),
        };
        flock.pack(cells, (0..cells.rows()).zip(0..));
        flock.sort();
        flock.find_neighbors(0).map(|()| flock)
    }

    /// Restores the flock that was saved with these cells.
    pub fn restore(settings: Settings, cells: &Cells, sections: &mut Sections) -> Result<Self> {
        let mut flock = Self {
            settings,
            particles: sections.take(PARTICLES)?,
            delaunay: sections.take(DELAUNAY)?,
            forces: Vec::new(),
            slots: Slots::default(),
        };
        let rows = Slots::rows(cells, flock.particles.iter().map(|particle| particle.id))?;
        let is_sound = |particle: &Particle| {
            let Particle {
                position, heading, ..
            } = particle;
            position.is_finite() && heading.is_normalized()
        };
        require(
            flock.particles.iter().all(is_sound),
            "the particles' places and headings",
        )?;
        let size = flock.settings.domain.size.truncate();
        let fits = |delaunay: &Delaunay| delaunay.is_sound(size, rows.len());
        require(
            flock.delaunay.as_ref().is_none_or(fits),
            "the triangulation",
        )?;
        flock.pack(cells, rows.into_iter().zip(0..));
        Ok(flock)
    }

    /// The flock that another scene has saved, and these added particles.
    pub fn branch(
        settings: Settings,
        cells: &Cells,
        sections: &mut Sections,
        added: &[Particle],
        fork: &Fork,
    ) -> Result<Self> {
        let mut particles: Vec<Particle> = sections.take(PARTICLES)?;
        for (particle, &id) in added.iter().zip(&cells.ids()[fork.kept..]) {
            particles.push(Particle { id, ..*particle });
        }
        let rows = Slots::rows(cells, particles.iter().map(|particle| particle.id))?;
        let mut flock = Self {
            settings,
            particles,
            delaunay: None,
            forces: Vec::new(),
            slots: Slots::default(),
        };
        flock.pack(cells, rows.into_iter().zip(0..));
        flock.sort();
        flock.find_neighbors(fork.done.number).map(|()| flock)
    }

    /// Copies properties from the table, for pairs of a row and a slot.
    fn pack(&mut self, cells: &Cells, pairs: impl Iterator<Item = (usize, usize)>) {
        let speed = cells.catalog().column(keys::SPEED.name);
        let noise = cells.catalog().column(keys::NOISE.name);
        for (row, slot) in pairs {
            self.particles[slot].speed = cells.get(speed, row);
            self.particles[slot].noise = cells.get(noise, row);
            let force = cells.force(row);
            if force != DVec3::ZERO || !self.forces.is_empty() {
                self.forces.resize(self.particles.len(), DVec3::ZERO);
                self.forces[slot] = force;
            }
        }
    }

    fn sort(&mut self) {
        let order = spatial_order(self.particles.len(), |slot| {
            self.settings.domain.wrapped(self.particles[slot].position)
        });
        parallel::permute(&mut self.particles, &order);
        if !self.forces.is_empty() {
            parallel::permute(&mut self.forces, &order);
        }
        self.slots.clear();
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
        let period = Period::plane(self.settings.domain.size.truncate());
        if let Some(slot) = points.iter().position(|&point| !period.is_in_range(point)) {
            return Err(Error::Simulation(format!(
                "in step {step}, particle {} has gone round the box too often to be followed: \
                 lower `speed` or `time.dt`",
                self.particles[slot].id
            )));
        }
        let outcome = match &mut self.delaunay {
            Some(delaunay) => delaunay.update(&points),
            none => Delaunay::new(self.settings.domain.size.truncate(), &points)
                .map(|first| *none = Some(first)),
        };
        outcome.map_err(|Twins(pair)| {
            let [first, second] = pair.map(|slot| self.particles[slot].id);
            Error::Simulation(format!(
                "in step {step}, particles {first} and {second} came to the same place: \
                 add some `noise`"
            ))
        })
    }

    /// Prepares a search for neighbors. A triangulation is taken as it is.
    fn search(&self) -> Search {
        let domain = self.settings.domain;
        let points = parallel::map(self.particles.len(), |slot| {
            domain.wrapped(self.particles[slot].position)
        });
        let neighbors = self.settings.rule.neighbors;
        let bin_side = match neighbors {
            Neighbors::Metric { radius } => Some(radius),
            Neighbors::Nearest { count, .. } => {
                Some(self.spacing(count as f64 / BINS_PER_NEIGHBORHOOD))
            }
            Neighbors::Delaunay => None,
        };
        Search {
            neighbors,
            bins: bin_side.map(|side| Bins::new(domain, side, &points)),
            headings: parallel::map(points.len(), |slot| self.particles[slot].heading),
            points,
        }
    }

    /// Finds each particle's neighbors, and the mean of their headings.
    fn find_neighbors(&mut self, step: u64) -> Result<()> {
        if let Neighbors::Delaunay = self.settings.rule.neighbors {
            self.triangulate(step)?;
        }
        let search = self.search();
        let counts_itself = self.settings.rule.counts_itself;
        let average_headings =
            |found: &mut Vec<(f64, u32)>, (own, particle): (usize, &mut Particle)| {
                search.find(own, self.delaunay.as_ref(), found);
                let own_weight = f64::from(counts_itself || found.is_empty());
                let sum = found
                    .iter()
                    .fold(particle.heading * own_weight, |sum, &(_, other)| {
                        sum + search.headings[other as usize]
                    });
                particle.mean_heading = sum / (found.len() as f64 + own_weight);
                particle.neighbors = found.len() as u32;
            };
        self.particles
            .par_iter_mut()
            .enumerate()
            .with_min_len(GRAIN)
            .for_each_init(Vec::new, average_headings);
        Ok(())
    }

    /// The slot of each of the table's rows.
    fn slots_by_id(&self) -> Vec<usize> {
        let mut slots: Vec<usize> = (0..self.particles.len()).collect();
        slots.sort_unstable_by_key(|&slot| self.particles[slot].id);
        slots
    }
}

impl Mechanics for Flock {
    fn advance(&mut self, _cells: &mut Cells, step: Step, _horizon: Horizon) -> Result<Advanced> {
        let noise = Noise::new(step.seed, step.number, "alignment");
        let domain = self.settings.domain;
        let is_forward = self.settings.rule.is_forward;
        parallel::update(&mut self.particles, |slot, particle| {
            let random_turn = noise.of(particle.id).direction(domain.dimension) * particle.noise;
            let turned = (particle.mean_heading + random_turn).normalize_or(particle.heading);
            let direction = if is_forward { turned } else { particle.heading };
            particle.position += direction * (particle.speed * step.dt);
            if let Some(force) = self.forces.get(slot) {
                particle.position += force * step.dt;
            }
            particle.heading = turned;
            particle.reflect(&domain);
        });
        Ok(Advanced::through(step))
    }

    fn update(&mut self, _cells: &mut Cells, step: Step) -> Result<Option<&'static str>> {
        if step.number.is_multiple_of(SORT_STEPS) {
            self.sort();
        }
        self.find_neighbors(step.number).map(|()| None)
    }

    /// A particle's neighbors are those that it follows.
    fn measure(&mut self, _cells: &mut Cells, wanted: Wanted) -> Result<Measures> {
        let slots = self.slots_by_id();
        let body = |&slot: &usize| {
            let particle = &self.particles[slot];
            Body {
                position: self.settings.domain.wrapped(particle.position),
                axis: particle.heading,
                neighbors: particle.neighbors,
                ..Body::default()
            }
        };
        let mut measures = Measures {
            bodies: slots.iter().map(body).collect(),
            contacts: Vec::new(),
            is_one_sided: true,
        };
        if wanted.pairs {
            let rows = parallel::inverse(&slots);
            let search = self.search();
            let mut found = Vec::new();
            for (row, &slot) in (0..).zip(&slots) {
                search.find(slot, self.delaunay.as_ref(), &mut found);
                measures.bodies[row as usize].neighbors = found.len() as u32;
                let contact = |&(_, other): &(f64, u32)| Contact {
                    rows: [row, rows[other as usize]],
                    area: 0.0,
                };
                measures.contacts.extend(found.iter().map(contact));
            }
        }
        Ok(measures)
    }

    fn columns(&mut self, cells: &Cells) -> Result<Table> {
        let rows: Vec<&Particle> = self
            .slots_by_id()
            .into_iter()
            .map(|slot| &self.particles[slot])
            .collect();
        Ok(table(&rows, cells, &self.settings.domain))
    }

    fn repack(&mut self, cells: &Cells, row: usize) -> Result<Site> {
        let slot = self.slot(cells.id(row));
        self.pack(cells, [(row, slot)].into_iter());
        Ok(Site {
            position: self.settings.domain.wrapped(self.particles[slot].position),
            size: 0.0,
        })
    }

    fn slot(&mut self, id: u32) -> usize {
        self.slots
            .find(id, self.particles.iter().map(|particle| particle.id))
    }

    fn frame(&mut self, cells: &Cells) -> Result<Frame> {
        let mut rows: Vec<&Particle> = self.particles.iter().collect();
        let domain = self.settings.domain;
        rows.sort_unstable_by_key(|row| row.id);
        let radius_share = if domain.dimension == 2 {
            DRAWN_RADIUS_2D
        } else {
            DRAWN_RADIUS_3D
        };
        let is_drawn = self
            .settings
            .formats
            .iter()
            .any(|format| format.needs_mesh());
        let draw = || Points {
            domain,
            centers: rows
                .iter()
                .map(|row| domain.wrapped(row.position))
                .collect(),
            radii: vec![self.spacing(1.0) * radius_share; rows.len()],
            headings: rows.iter().map(|row| row.heading).collect(),
        };
        Ok(Frame {
            cells: table(&rows, cells, &domain),
            metrics: metrics(&rows, cells),
            points: is_drawn.then(draw),
            mesh_columns: &["angle", "neighbors", "local_order"],
            ..Frame::default()
        })
    }

    fn save(&mut self, sections: &mut Sections) -> Result<()> {
        sections.put(PARTICLES, &self.particles);
        sections.put(DELAUNAY, &self.delaunay);
        Ok(())
    }
}
