//! Counts of a model's work, for benchmarks.

use crate::gpu::Usage;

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
    /// Lists of commands that the GPU was given.
    pub submits: u64,
    /// Bytes of its buffers that were set to zero.
    pub cleared_bytes: u64,
    /// Bytes that came back from it.
    pub read_bytes: u64,
    /// Buffers, bind groups and pipelines that were made on it.
    pub new_objects: u64,
    /// Passes that it made beyond `passes`, only to have the voxels' labels.
    pub label_passes: u64,
}

impl Work {
    /// The counts that a GPU keeps itself.
    pub(crate) fn of_device(usage: Usage) -> Self {
        Self {
            dispatches: usage.dispatches,
            readbacks: usage.readbacks,
            kernel_seconds: usage.kernel_seconds,
            submits: usage.submits,
            cleared_bytes: usage.cleared_bytes,
            read_bytes: usage.read_bytes,
            new_objects: usage.new_objects,
            ..Self::default()
        }
    }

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
            submits: self.submits - before.submits,
            cleared_bytes: self.cleared_bytes - before.cleared_bytes,
            read_bytes: self.read_bytes - before.read_bytes,
            new_objects: self.new_objects - before.new_objects,
            label_passes: self.label_passes - before.label_passes,
        }
    }
}
