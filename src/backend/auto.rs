//! The rule by which `auto` chooses: a GPU is taken only for scenes from some size on.

use serde::{Deserialize, Serialize};

use crate::gpu::Kind;

/// A cell counts with at most so many voxels, since the CPU path skips the inside of a large one.
const MAX_VOXELS_A_CELL: f64 = 32_768.0;
/// A GPU counts as faster if it takes at most this share of the CPU's time, since timings vary.
const WINNING_SHARE: f64 = 0.8;

/// The size of a scene that has a GPU path, at its start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Workload {
    /// The voxels in Laguerre cells.
    Voxels(u64),
    /// The vertices of hoops.
    Vertices(u64),
}

impl Workload {
    /// The workload of so many Laguerre cells, which have so many voxels on average.
    pub fn of_cells(cells: usize, mean_voxels: f64) -> Self {
        Self::Voxels((cells as f64 * mean_voxels.min(MAX_VOXELS_A_CELL)) as u64)
    }

    /// The number of voxels or of vertices.
    pub fn size(self) -> u64 {
        match self {
            Self::Voxels(size) | Self::Vertices(size) => size,
        }
    }
}

/// The sizes from which `auto` takes one adapter. `None` is never.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Thresholds {
    /// For Laguerre cells.
    pub voxels: Option<u64>,
    /// For hoops.
    pub vertices: Option<u64>,
}

impl Thresholds {
    /// The thresholds of an adapter that has not been timed. They are a cautious estimate: sizes at
    /// which a step takes the CPU far longer than the GPU's round trips can.
    pub fn estimate(kind: Kind) -> Self {
        match kind {
            Kind::Discrete => Self {
                voxels: Some(50_000_000),
                vertices: Some(200_000),
            },
            Kind::Integrated => Self {
                voxels: None,
                vertices: Some(2_000_000),
            },
            Kind::Virtual | Kind::Unknown | Kind::Software => Self::default(),
        }
    }

    /// Whether a scene is large enough for the adapter.
    pub fn admit(&self, workload: Workload) -> bool {
        let least = match workload {
            Workload::Voxels(_) => self.voxels,
            Workload::Vertices(_) => self.vertices,
        };
        least.is_some_and(|least| workload.size() >= least)
    }
}

/// The seconds that a step of one scene took on both back ends.
#[derive(Clone, Copy)]
pub struct Comparison {
    /// The scene's [`Workload::size`].
    pub size: u64,
    /// The seconds on the CPU.
    pub cpu: f64,
    /// The seconds on the GPU.
    pub gpu: f64,
}

impl Comparison {
    /// Whether the GPU was clearly the faster.
    pub fn is_won(&self) -> bool {
        self.gpu <= WINNING_SHARE * self.cpu
    }

    /// The least size from which the GPU won all these comparisons, which are in order of size.
    pub fn threshold(comparisons: &[Self]) -> Option<u64> {
        let won = comparisons.iter().rev().take_while(|last| last.is_won());
        won.last().map(|first| first.size)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_leaves_all_but_large_scenes_to_the_cpu() {
        let takers = |workload| {
            [Kind::Discrete, Kind::Integrated, Kind::Software]
                .map(|kind| Thresholds::estimate(kind).admit(workload))
        };
        let filling = |cells: usize, side: f64| {
            takers(Workload::of_cells(cells, 0.8 * side.powi(3) / cells as f64))
        };
        assert_eq!(filling(1000, 256.0), [false; 3]);
        assert_eq!(filling(10, 512.0), [false; 3]);
        assert_eq!(filling(10_000, 512.0), [true, false, false]);
        assert_eq!(takers(Workload::Vertices(48_000)), [false; 3]);
        assert_eq!(takers(Workload::Vertices(480_000)), [true, false, false]);
        assert_eq!(takers(Workload::Vertices(4_800_000)), [true, true, false]);
    }

    #[test]
    fn a_threshold_needs_a_clear_win_at_every_larger_size() {
        let threshold = |times: [f64; 4]| {
            let compared = |(size, gpu)| Comparison {
                size,
                cpu: 1.0,
                gpu,
            };
            Comparison::threshold(&Vec::from_iter((1..).zip(times).map(compared)))
        };
        assert_eq!(threshold([3.0, 0.9, 0.7, 0.2]), Some(3));
        assert_eq!(threshold([0.5, 2.0, 2.0, 0.5]), Some(4));
        assert_eq!(threshold([0.5, 0.5, 0.5, 1.1]), None);
    }
}
