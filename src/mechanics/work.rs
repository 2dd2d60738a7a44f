//! Counts of a model's work, for benchmarks.

/// Counts of what a model has done.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Work {
    /// Sets of potentials that were tried.
    pub rounds: u64,
    /// The same, each weighted by the share of the tissue's voxels that it had to assign anew.
    pub passes: f64,
    /// Costs of one cell at one voxel, in the argmin.
    pub evaluations: u64,
    /// Vertices that were taken through a step.
    pub vertex_updates: u64,
    /// Kernels started on the GPU.
    pub dispatches: u64,
    /// Times that the host waited for results from it.
    pub readbacks: u64,
    /// The time of its kernels, if it can tell.
    pub kernel_seconds: Option<f64>,
}

impl Work {
    /// The work that was done after the counts `before` were taken.
    pub(crate) fn since(&self, before: &Self) -> Self {
        Self {
            rounds: self.rounds - before.rounds,
            passes: self.passes - before.passes,
            evaluations: self.evaluations - before.evaluations,
            vertex_updates: self.vertex_updates - before.vertex_updates,
            dispatches: self.dispatches - before.dispatches,
            readbacks: self.readbacks - before.readbacks,
            kernel_seconds: self
                .kernel_seconds
                .map(|seconds| seconds - before.kernel_seconds.unwrap_or(0.0)),
        }
    }
}
