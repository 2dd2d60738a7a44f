//! The step of a tiling: move, turn, change neighbors, die and divide, and weigh.

use super::motion::Motion;
use super::setup::Settings;
use super::state::{Body, State, Tiling};
use super::vertex::Vertex;
use super::voronoi::Voronoi;
use super::{heading, measures};
use crate::config::Method;
use crate::config::population::MAX_CELLS;
use crate::error::{Error, Result, brief};
use crate::frame::Frame;
use crate::geometry::{Twins, spatial_order};
use crate::mechanics::{Events, Identity, Model, Stride, Warnings, decode, encode};
use crate::parallel;
use crate::random::Noise;
use crate::stepping::{Evaluations, Pace, Step};

/// Steps between two sorts of the cells in memory.
const SORT_STEPS: u64 = 200;

pub struct Tissue {
    pub settings: Settings,
    pub tiling: Box<dyn Tiling>,
    pub state: State,
    pub motion: Motion,
    pub now: f64,
    last_id: u32,
    /// Whether any cell can divide or die.
    is_mortal: bool,
    events: Events,
    pace: Pace,
    warnings: Warnings,
}

impl Tissue {
    pub fn start(
        settings: Settings,
        tiling: Box<dyn Tiling>,
        state: State,
        seed: u64,
    ) -> Result<Self> {
        let mut tissue = Self {
            motion: Motion::new(settings.time, settings.medium),
            last_id: state.cells.len() as u32,
            is_mortal: state
                .cells
                .iter()
                .any(|cell| cell.division_rate + cell.death_rate > 0.0),
            settings,
            tiling,
            state,
            now: 0.0,
            events: Events::default(),
            pace: Pace::default(),
            warnings: Warnings::default(),
        };
        tissue.sort();
        tissue.weigh(0)?;
        tissue.motion.warm(&mut tissue.state, seed);
        tissue
            .state
            .cells
            .iter_mut()
            .zip(&tissue.state.loads)
            .for_each(|(cell, load)| cell.start = load.center);
        Ok(tissue)
    }

    pub fn restore(settings: Settings, saved: &[u8]) -> Result<Self> {
        let (tiling, state, fire, now, last_id, is_mortal, events, pace): (
            &[u8],
            _,
            _,
            _,
            _,
            _,
            _,
            _,
        ) = decode(saved)?;
        let tiling: Box<dyn Tiling> = if settings.has_corners {
            Box::new(decode::<Vertex>(tiling)?)
        } else {
            Box::new(decode::<Voronoi>(tiling)?)
        };
        let mut motion = Motion::new(settings.time, settings.medium);
        motion.fire = fire;
        Ok(Self {
            settings,
            tiling,
            state,
            motion,
            now,
            last_id,
            is_mortal,
            events,
            pace,
            warnings: Warnings::default(),
        })
    }

    fn sort(&mut self) {
        let state = &mut self.state;
        let domain = self.settings.domain;
        let order = spatial_order(state.cells.len(), |cell| {
            domain.wrapped(state.loads[cell].center.extend(0.0))
        });
        self.tiling.permute(state, &order);
        parallel::permute(&mut state.cells, &order);
        parallel::permute(&mut state.loads, &order);
    }

    fn weigh(&mut self, step: u64) -> Result<()> {
        self.tiling.weigh(&mut self.state).map_err(|Twins(pair)| {
            let [first, second] = pair.map(|cell| self.state.cells[cell].identity.id);
            Error::Simulation(format!(
                "in step {step}, cells {first} and {second} came to the same place: lower `time.dt`"
            ))
        })
    }

    /// A few points of a random start may leap, but not many.
    fn check_leaps(&mut self, leapers: &[usize], step: Step) -> Result<()> {
        let state = &self.state;
        let wildest = state.size.min_element() * if self.settings.has_corners { 0.5 } else { 1e4 };
        let reach = |body: &Body| {
            self.motion.velocity(body).length() * step.dt + (2.0 * body.diffusion * step.dt).sqrt()
        };
        let is_wild = |&&body: &&usize| !(0.0..wildest).contains(&reach(&state.bodies[body]));
        if let Some(&body) = leapers.iter().find(is_wild) {
            let cell = if self.settings.has_corners {
                self.tiling.mesh().origin(3 * body)
            } else {
                body
            };
            return Err(Error::Simulation(format!(
                "the run blew up in step {}, at cell {}: lower `time.dt`, the stiffnesses, `speed` or `diffusion`",
                step.number, state.cells[cell].identity.id
            )));
        }
        if leapers.len() > 2 + state.bodies.len() / 10 {
            let count = leapers.len();
            self.warnings.once("leap", || {
                format!(
                    "in step {}, {count} points moved too far to be accurate: lower `time.dt`.",
                    step.number
                )
            });
        }
        Ok(())
    }

    fn note(&mut self, name: &'static str, cell: usize, step: Step) {
        let center = self.state.loads[cell].center.extend(0.0);
        let cell = &self.state.cells[cell];
        self.events.note(
            step,
            name,
            cell.identity,
            self.settings.domain.wrapped(center),
            cell.target_area,
        );
    }

    /// `cells` are in order.
    fn remove(&mut self, cells: Vec<usize>, step: Step) {
        for cell in cells.into_iter().rev() {
            if self.tiling.remove(&mut self.state, cell) {
                self.note("death", cell, step);
                self.state.cells.swap_remove(cell);
                self.state.loads.swap_remove(cell);
            }
        }
    }

    /// The cells that meet an event of this rate in the step.
    fn chosen(&self, step: Step, purpose: &str, rate: fn(&super::cell::Cell) -> f64) -> Vec<usize> {
        let noise = Noise::new(step.seed, step.number, purpose);
        let cells = &self.state.cells;
        parallel::find(cells.len(), |cell| {
            let draw = noise.of(cells[cell].identity.id).uniform();
            let mean = rate(&cells[cell]) * step.dt;
            draw < mean && draw < -(-mean).exp_m1()
        })
    }

    fn divide(&mut self, cell: usize, step: Step) {
        let mother = self.state.cells[cell];
        let last = self.state.cells.len();
        let mut stream = step.stream("division axis", mother.identity.id);
        // A cut through a bent cell may leave it and enter it again.
        if (0..8).any(|_| {
            self.tiling
                .divide(&mut self.state, cell, stream.direction(2).truncate())
        }) {
            self.note("division", cell, step);
            self.state.cells.push(mother);
            self.state.loads.push(self.state.loads[cell]);
            for daughter in [cell, last] {
                self.last_id += 1;
                self.state.cells[daughter].identity = Identity {
                    id: self.last_id,
                    parent: mother.identity.id,
                    ..mother.identity
                };
                self.state.cells[daughter].birth = step.time();
                self.note("birth", daughter, step);
            }
        }
    }
}

impl Model for Tissue {
    fn advance(&mut self, mut step: Step, _most: u64) -> Result<Stride> {
        let time = self.settings.time;
        if time.method == Method::Srfe {
            let taken = self.motion.adapt(&mut *self.tiling, &mut self.state, step);
            let collapse = || {
                format!(
                    "in step {}, the step has collapsed to {}: raise `time.accuracy`",
                    step.number,
                    brief(taken.dt)
                )
            };
            let end = self.pace.record(
                step,
                taken,
                Evaluations {
                    forces: 2.0,
                    jacobians: 0.0,
                },
            );
            step = step.between(self.now, end.ok_or_else(|| Error::Simulation(collapse()))?);
        } else {
            let leapers = self.motion.drift(&*self.tiling, &mut self.state, step);
            self.check_leaps(&leapers, step)?;
        }
        self.now = step.time();
        heading::turn(&mut self.state.cells, step);
        // A minimization must outlast a side that flips to and fro.
        let least_rest = if time.method == Method::Fire {
            step.number / 4
        } else {
            0
        };
        let spent = self
            .tiling
            .rearrange(&mut self.state, step.number, least_rest);
        self.remove(spent, step);
        if self.is_mortal {
            self.remove(self.chosen(step, "death", |cell| cell.death_rate), step);
            self.chosen(step, "division", |cell| cell.division_rate)
                .into_iter()
                .for_each(|cell| self.divide(cell, step));
        }
        if step.number.is_multiple_of(SORT_STEPS) {
            self.sort();
        }
        self.weigh(step.number)?;
        self.motion.kick(&mut self.state, step.dt);
        let is_done =
            time.method == Method::Fire && Motion::largest_force(&self.state) <= time.tolerance;
        let is_full = self.state.cells.len() > MAX_CELLS || self.last_id > i32::MAX as u32 / 2;
        let ending = is_done
            .then_some("no force is above `time.tolerance`")
            .or(is_full.then_some("the limit on cells was reached"));
        Ok(Stride {
            steps: 1,
            ending,
            time: step.span.map(|span| span.end),
        })
    }

    fn frame(&mut self) -> Result<Frame> {
        if let Some(cell) = self.state.loads.iter().position(|load| load.area < 0.0) {
            let id = self.state.cells[cell].identity.id;
            let time = brief(self.now);
            let help =
                "lower `time.dt`, `speed` or the target perimeter, or raise `transitions.min_edge`";
            self.warnings.once("tangle", || {
                format!("at time {time}, cell {id} is inside out: {help}.")
            });
        }
        Ok(Frame {
            events: self.events.take_table(2, "target_area"),
            steps: self.pace.take_table(),
            ..measures::frame(self)
        })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        let Self {
            tiling,
            state,
            motion,
            now,
            last_id,
            is_mortal,
            events,
            pace,
            ..
        } = &*self;
        Ok(encode(&(
            tiling.save(),
            state,
            &motion.fire,
            now,
            last_id,
            is_mortal,
            events,
            pace,
        )))
    }

    fn cells(&self) -> usize {
        self.state.cells.len()
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings.unheard)
    }
}
