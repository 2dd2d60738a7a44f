//! A scene in memory: its [`State`] with the one step loop, and the library's [`Simulation`] over that.

pub(crate) mod branching;
mod state;

use std::ops::ControlFlow;

use rayon::ThreadPool;

pub use self::state::{Goal, Position, State};
use crate::backend::{Backend, Engine, fallback_warning};
use crate::error::{Error, Result};
use crate::frame::Frame;
use crate::gpu::Device;
use crate::mechanics::CellState;
use crate::scene::{Scene, check_memory};
use crate::thread_pool;

/// A scene that is stepped by its caller, and writes no files. It takes the same steps as [`run`](crate::run) does.
///
/// ```
/// use morula::{Backend, Overrides, Scene, Simulation};
///
/// let scene = Scene::load("doublet", &Overrides::default())?;
/// let mut simulation = Simulation::new(&scene, Backend::Cpu)?;
/// simulation.advance(10)?;
/// assert_eq!(simulation.snapshot()?.column("id"), Some(vec![1.0, 2.0]));
/// # Ok::<(), morula::Error>(())
/// ```
pub struct Simulation<'a> {
    scene: &'a Scene,
    state: State,
    engine: Engine,
    pool: ThreadPool,
    /// The warnings from the choice of the back end, until they are taken.
    warnings: Vec<String>,
}

impl<'a> Simulation<'a> {
    /// Solves for the first state. It uses a thread for each core, or as many as `RAYON_NUM_THREADS` says.
    ///
    /// With [`Backend::Auto`], the CPU takes over if a GPU cannot make that state. A GPU that fails later is an error,
    /// since there is no checkpoint to go back to.
    pub fn new(scene: &'a Scene, backend: Backend) -> Result<Self> {
        check_memory(scene)?;
        let mut warnings = Vec::new();
        let warn = &mut |warning: &str| warnings.push(warning.to_owned());
        let mut engine = Engine::open(backend, scene.workload(), Device::open, warn)?;
        let pool = thread_pool::pool(0)?;
        let start =
            |engine: &Engine| thread_pool::install(&pool, engine, || State::start(scene, engine));
        let state = match start(&engine) {
            Err(Error::Gpu(cause)) if backend.is_auto() => {
                warn(&fallback_warning(&cause, 0));
                engine = Engine::cpu()?;
                start(&engine)?
            }
            state => state?,
        };
        Ok(Self {
            scene,
            state,
            engine,
            pool,
            warnings,
        })
    }

    /// Adds a force on every cell from now on, as the velocity that it gives a lone cell. In 2D its third part is
    /// ignored. It is evaluated at every update, and for Laguerre cells at every step.
    pub fn add_force(
        &mut self,
        force: impl Fn(&CellState) -> [f64; 3] + Send + Sync + 'static,
    ) -> Result<()> {
        let Self {
            scene,
            state,
            engine,
            pool,
            ..
        } = self;
        thread_pool::install(pool, engine, || state.add_force(scene, Box::new(force)))
    }

    /// Takes so many steps, or fewer if the scene ends first.
    pub fn advance(&mut self, steps: u64) -> Result<()> {
        let Self {
            scene,
            state,
            engine,
            pool,
            ..
        } = self;
        let last_step = state.position().steps.saturating_add(steps);
        thread_pool::install(pool, engine, || {
            while state.position().steps < last_step && !state.is_finished(scene) {
                // A step that adapts ends on a frame's time, as it does in a run.
                let goal = Goal {
                    steps: last_step,
                    ..state.next_frame(scene)
                };
                state.advance(scene, goal, |_| ControlFlow::Continue(()))?;
            }
            Ok(())
        })
    }

    /// The steps taken.
    pub fn steps(&self) -> u64 {
        self.state.position().steps
    }

    /// The simulated time.
    pub fn time(&self) -> f64 {
        self.state.position().time
    }

    /// Whether the scene's end is reached, or its cells cannot go on.
    pub fn is_finished(&self) -> bool {
        self.state.is_finished(self.scene)
    }

    /// What has borne on the results since the last call.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.extend(self.state.take_warnings());
        std::mem::take(&mut self.warnings)
    }

    /// The present state. Taking it changes no later step.
    pub fn snapshot(&mut self) -> Result<Snapshot> {
        let frame = thread_pool::install(&self.pool, &self.engine, || {
            self.state.labeled_frame(self.scene)
        })?;
        Ok(Snapshot {
            frame,
            type_names: self.scene.context.type_names(),
        })
    }
}

/// One state of a [`Simulation`]. Cells are in order of id.
pub struct Snapshot {
    frame: Frame,
    type_names: Vec<String>,
}

impl Snapshot {
    /// A numeric column of `cells/FRAME.csv`.
    pub fn column(&self, name: &str) -> Option<Vec<f64>> {
        self.frame.cells.numbers(name)
    }

    /// The name of each cell's population.
    pub fn types(&self) -> Vec<&str> {
        self.frame
            .cells
            .kinds()
            .iter()
            .map(|&kind| self.type_names[usize::from(kind)].as_str())
            .collect()
    }

    /// One of the model's own columns of `metrics.csv`.
    pub fn metric(&self, name: &str) -> Option<f64> {
        self.frame.metrics.numbers(name)?.pop()
    }

    /// A diffusing field: its voxels along x, y and z, and the value of each, with x running fastest.
    pub fn field(&self, name: &str) -> Option<([usize; 3], &[f64])> {
        let volume = self
            .frame
            .fields
            .iter()
            .find(|volume| volume.name == name)?;
        Some((volume.lattice.shape, &volume.values))
    }

    /// For Laguerre cells: the voxels along x, y and z, and the id of each, with x running fastest.
    pub fn labels(&self) -> Option<([usize; 3], Vec<u32>)> {
        let labels = self.frame.labels.as_ref()?;
        let ids = self.frame.cells.ids_by_label();
        let mut voxels = vec![0; labels.grid.voxels()];
        labels.decode(0, &mut voxels, |label| ids[label as usize]);
        Some((labels.grid.shape, voxels))
    }
}
