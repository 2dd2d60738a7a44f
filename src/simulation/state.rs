//! The state of a scene as it runs, and the one loop that steps it.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::backend::Engine;
use crate::biology::LifeCycle;
use crate::cells::Cells;
use crate::config::population::MAX_CELLS;
use crate::error::{Diagnostic, Result};
use crate::formats::sections::{Label, Sections, require};
use crate::frame::Frame;
use crate::mechanics::{Force, Mechanics, Work};
use crate::scene::Scene;
use crate::stepping::Step;

/// Files hold ids as signed 32-bit numbers. A run ends at half their range, since one update may issue many.
const MAX_ID: u32 = i32::MAX as u32 / 2;

const SETBACKS: Label = Label::new("setbacks", 1);

/// The seed of the draws in a scene's steps. The setbacks go into its highest bits, far from the next seeds of a sweep.
pub(super) fn seed_of_steps(scene: &Scene, setbacks: u64) -> u64 {
    scene.context.seed ^ setbacks.reverse_bits()
}

/// Where stepping stops, at the latest. The first of the two that is reached counts.
#[derive(Clone, Copy)]
pub struct Goal {
    /// The steps in all, from the start of the run.
    pub steps: u64,
    /// The simulated time, on which a step that chooses its length ends exactly.
    pub time: f64,
}

/// How far a run has come.
#[derive(Clone, Default)]
pub struct Position {
    /// The steps taken.
    pub steps: u64,
    /// The simulated time.
    pub time: f64,
    /// Why the run cannot go on, if it cannot.
    pub ending: Option<String>,
}

/// The cells, their mechanics and their life cycle. It borrows nothing, so the methods take the scene that it is of.
pub struct State {
    pub(super) cells: Cells,
    pub(super) mechanics: Box<dyn Mechanics>,
    pub(super) life: LifeCycle,
    pub(super) position: Position,
    /// How often a branch has set the number of the step back. Random draws are keyed by that number, and by this, so
    /// that none is made twice.
    pub(super) setbacks: u64,
}

impl State {
    /// The scene's first state, solved for.
    pub fn start(scene: &Scene, engine: &Engine) -> Result<Self> {
        let mut cells = Cells::new(Arc::clone(&scene.catalog));
        let start = Step {
            seed: scene.context.seed,
            number: 0,
            dt: 0.0,
            span: None,
        };
        let mut life = LifeCycle::start(Arc::clone(&scene.life), &mut cells, start);
        let mut mechanics = scene.setup.start(engine, &mut cells)?;
        life.prepare_fields(&mut cells, &mut *mechanics, start, None)?;
        life.prepare(&mut cells, &mut *mechanics, start, None)?;
        Ok(Self {
            cells,
            mechanics,
            life,
            position: Position::default(),
            setbacks: 0,
        })
    }

    /// The state that [`Self::save`] gave at this position, on either back end.
    pub fn restore(
        scene: &Scene,
        engine: &Engine,
        position: Position,
        mut sections: Sections,
    ) -> Result<Self> {
        let is_within_run =
            position.steps <= scene.time.steps && (0.0..=scene.time.end).contains(&position.time);
        require(is_within_run, "its step and time")?;
        let cells = Cells::restore(Arc::clone(&scene.catalog), &mut sections)?;
        let life = LifeCycle::restore(
            Arc::clone(&scene.life),
            &cells,
            position.time,
            &mut sections,
        )?;
        let mechanics = scene.setup.restore(engine, &cells, &mut sections)?;
        let setbacks = sections.take_optional(SETBACKS)?.unwrap_or(0);
        sections.finish()?;
        Ok(Self {
            cells,
            mechanics,
            life,
            position,
            setbacks,
        })
    }

    /// All that the next step or frame depends on, beyond the scene and the position. Saving changes neither.
    pub fn save(&mut self) -> Result<Sections> {
        let mut sections = Sections::default();
        self.cells.save(&mut sections);
        self.life.save(&mut sections);
        self.mechanics.save(&mut sections)?;
        if self.setbacks > 0 {
            sections.put(SETBACKS, &self.setbacks);
        }
        Ok(sections)
    }

    /// Steps until the goal or the end of the run. `watch` is called after each step or batch of steps, and may stop it.
    pub fn advance(
        &mut self,
        scene: &Scene,
        goal: Goal,
        mut watch: impl FnMut(&mut Self) -> ControlFlow<()>,
    ) -> Result<()> {
        while !self.is_finished(scene) && !self.has_reached(goal) {
            self.take_batch(scene, goal)?;
            if watch(self).is_break() {
                break;
            }
        }
        Ok(())
    }

    /// Moves the cells for a step, or for as many as suit the mechanics, and then updates them.
    fn take_batch(&mut self, scene: &Scene, goal: Goal) -> Result<()> {
        let Position {
            steps: done,
            time: now,
            ..
        } = self.position;
        let seed = seed_of_steps(scene, self.setbacks);
        let mut step = scene.time.step(seed, done, now, goal.time);
        // The first frame shows the cells as they were given, so what is due at time 0 comes only now.
        let is_opening = self.life.is_opening();
        if is_opening || done == 0 && scene.model.abilities.stops_at_events {
            let instant = step.between(now, now);
            let events_before = self.cells.event_count();
            let mut ending = self
                .life
                .update(&mut self.cells, &mut *self.mechanics, instant)?;
            if is_opening || self.cells.event_count() > events_before {
                ending = self.settle(instant)?.or(ending);
            }
            if let Some(ending) = ending {
                self.position = Position {
                    steps: done + 1,
                    time: now,
                    ending: Some(ending.into()),
                };
                return Ok(());
            }
        }

        self.life
            .shorten(&mut self.cells, &mut *self.mechanics, &mut step)?;
        let most = goal.steps.min(scene.time.steps) - done;
        let horizon = self.life.horizon(&self.cells, &mut step, most);
        let advanced = self.mechanics.advance(&mut self.cells, step, horizon)?;
        let last = advanced.last_step;
        let mut ending = advanced.ending;
        if ending.is_none() {
            self.cells.close_gaps();
            let of_biology = self
                .life
                .update(&mut self.cells, &mut *self.mechanics, last)?;
            ending = self.settle(last)?.or(of_biology);
        }
        self.position = Position {
            steps: last.number,
            time: scene
                .time
                .after(last.number, last.span.map(|span| span.end)),
            ending: ending.map(String::from),
        };
        Ok(())
    }

    /// Brings the mechanics up to date with the life cycle's changes. Returns why the run must end, if it must.
    fn settle(&mut self, step: Step) -> Result<Option<&'static str>> {
        self.cells.close_gaps();
        let at_rest = self.mechanics.update(&mut self.cells, step)?;
        let empty = self
            .mechanics
            .emptiness(&self.cells)
            .filter(|_| !self.life.goes_on_without(&self.cells));
        let is_at_limit = self.cells.count() > MAX_CELLS || self.cells.last_id() > MAX_ID;
        Ok(at_rest
            .or(empty)
            .or(is_at_limit.then_some("the limit on cells was reached")))
    }

    /// The tables and shapes of the present state, with the events since the frame before. It changes no later step.
    pub fn frame(&mut self, scene: &Scene) -> Result<Frame> {
        let mut frame = self.mechanics.frame(&self.cells)?;
        self.cells.add_last_columns(&mut frame.cells);
        frame
            .cells
            .append_new(std::mem::take(&mut frame.last_columns));
        if scene.model.has_lineage() {
            self.cells.add_lineage_columns(&mut frame.cells);
        }
        let done = self.latest_step(scene);
        self.life
            .add_to_frame(&mut frame, &self.cells, &mut *self.mechanics, done)?;
        frame.events = self
            .cells
            .take_events(scene.life.domain().dimension, scene.life.size_column());
        Ok(frame)
    }

    /// The same with the labels, whatever the scene's formats are.
    pub fn labeled_frame(&mut self, scene: &Scene) -> Result<Frame> {
        let mut frame = self.frame(scene)?;
        if frame.labels.is_none() {
            frame.labels = self.mechanics.labels()?;
        }
        Ok(frame)
    }

    /// The end of the latest step, as a step of no length.
    pub(super) fn latest_step(&self, scene: &Scene) -> Step {
        let step = Step {
            seed: seed_of_steps(scene, self.setbacks),
            number: self.position.steps,
            dt: 0.0,
            span: None,
        };
        step.between(self.position.time, self.position.time)
    }

    /// How far the run has come.
    pub fn position(&self) -> &Position {
        &self.position
    }

    /// The goal at which the scene's next frame is due.
    pub fn next_frame(&self, scene: &Scene) -> Goal {
        let (steps, time) = scene
            .output
            .next_frame(self.position.steps, self.position.time);
        Goal { steps, time }
    }

    /// Whether the steps or the time of a goal are reached.
    pub fn has_reached(&self, goal: Goal) -> bool {
        self.position.steps >= goal.steps || self.position.time >= goal.time
    }

    /// How much of the scene's steps or time is done, from 0 to 1.
    pub fn share(&self, scene: &Scene) -> f64 {
        scene.time.share(self.position.steps, self.position.time)
    }

    /// Whether the scene's end is reached, or its cells cannot go on.
    pub fn is_finished(&self, scene: &Scene) -> bool {
        self.position.ending.is_some() || self.share(scene) == 1.0
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.cells.count()
    }

    /// The worst relative error of a cell's volume, if the model constrains volumes.
    pub fn volume_error(&self) -> Option<f64> {
        self.mechanics.volume_error()
    }

    /// Counts of what the mechanics has done.
    pub fn work(&self) -> Work {
        self.mechanics.work()
    }

    /// Adds a force on every cell from now on.
    pub fn add_force(&mut self, scene: &Scene, force: Force) -> Result<()> {
        let method = scene.time.method;
        if !method.takes_velocities() {
            let error = Diagnostic::new(format!(
                "the method `{}` takes no force from outside",
                method.name()
            ));
            return Err(error
                .help("set `time.method` to \"euler\" or \"langevin\"")
                .into());
        }
        if scene.model.life.has_own_forces {
            return self.mechanics.add_force(force);
        }
        let done = self.latest_step(scene);
        self.life
            .add_force(force, &mut self.cells, &mut *self.mechanics, done)
    }

    /// What the user should hear of since the last call.
    pub fn take_warnings(&mut self) -> Vec<String> {
        let mut warnings = self.mechanics.take_warnings();
        warnings.extend(self.life.take_warnings());
        warnings
    }
}
