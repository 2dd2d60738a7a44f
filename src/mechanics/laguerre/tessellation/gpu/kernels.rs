//! The kernels, each compiled when it is first needed.

use rustc_hash::FxHashMap;

use super::shaders;
use crate::gpu::{Device, Kernel};

/// What a dispatch does with each brick.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Task {
    /// Assigns its voxels, and counts them.
    Argmin,
    /// Labels its voxels again.
    Labels,
    /// Corrects the counts by its crossings.
    Volumes,
    /// Takes its crossings of the pass before out of the corrections.
    OldVolumes,
    /// Adds up its moments.
    Moments,
    /// Adds up the drifts of its formulas.
    Drift,
    /// Adds up all sums of its crossings.
    Crossings,
    /// Makes a list of the table of contacts. It works on slots, and not on bricks.
    Compact,
    /// Lists it, if the round must visit it.
    Stale,
    /// Sets up the next round. It works on cells, and not on bricks.
    Correct,
}

/// The kernels of one tessellator.
pub struct Kernels {
    /// The code of the scene's formulas.
    formulas: String,
    is_dense: bool,
    /// By task, and by whether all costs are quadratic.
    compiled: FxHashMap<(Task, bool), Kernel>,
}

impl Kernels {
    /// The kernels for a scene whose formulas have this code.
    pub fn new(formulas: String, is_dense: bool) -> Self {
        Self {
            formulas,
            is_dense,
            compiled: FxHashMap::default(),
        }
    }

    /// The kernel for a task. There are faster ones for when all costs are quadratic.
    pub fn get(&mut self, device: &Device, task: Task, all_quadratic: bool) -> &mut Kernel {
        let compile = || {
            let none = shaders::formulas(&[], &mut Vec::new());
            let code = if all_quadratic { &none } else { &self.formulas };
            let (name, source) = match task {
                Task::Argmin | Task::Labels => (
                    "argmin",
                    shaders::argmin(code, all_quadratic, self.is_dense),
                ),
                Task::Volumes => ("volumes", shaders::crossings(code, all_quadratic, 1)),
                Task::OldVolumes => ("old volumes", shaders::crossings(code, all_quadratic, -1)),
                Task::Compact => ("compact", shaders::COMPACT.into()),
                Task::Crossings => ("crossings", shaders::crossings(code, all_quadratic, 0)),
                Task::Stale => ("stale", shaders::stale(code, all_quadratic)),
                Task::Correct => ("correct", shaders::CORRECT.into()),
                Task::Moments => ("moments", shaders::MOMENTS.into()),
                Task::Drift => ("drift", shaders::drift(code)),
            };
            device.kernel(name, &source)
        };
        self.compiled
            .entry((task, all_quadratic))
            .or_insert_with(compile)
    }
}
