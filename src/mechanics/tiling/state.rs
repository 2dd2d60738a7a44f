//! What the two models have in common, and what each must do in its own way.

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::cell::{Cell, Load};
use crate::formats::sections::Sections;
use crate::geometry::{Triangulation, Twins};
use crate::parallel;

/// One of the points that move: a cell's own, or a corner.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct MovingPoint {
    pub force: DVec2,
    /// The velocity of self-propulsion.
    pub drive: DVec2,
    /// Under the methods that have inertia.
    pub velocity: DVec2,
    pub diffusion: f64,
    pub id: u32,
    pub is_fixed: bool,
}

#[derive(Serialize, Deserialize)]
pub struct State {
    pub size: DVec2,
    /// These two have one order, which follows space.
    pub cells: Vec<Cell>,
    pub loads: Vec<Load>,
    /// So have these two. Points are not wrapped at the periodic edges.
    pub points: Vec<DVec2>,
    pub bodies: Vec<MovingPoint>,
    /// By the two types. Empty if there is none.
    #[serde(skip)]
    pub tensions: Vec<Vec<f64>>,
}

impl State {
    /// The energy's derivative by the length of the edge between two cells.
    #[inline(always)]
    pub fn tension(&self, first: &Load, second: &Load) -> f64 {
        first.by_perimeter + second.by_perimeter + self.line_tension(first, second)
    }

    #[inline(always)]
    pub fn line_tension(&self, first: &Load, second: &Load) -> f64 {
        self.tensions
            .get(usize::from(first.kind))
            .map_or(0.0, |row| row[usize::from(second.kind)])
    }

    /// The side of a square of the mean area.
    pub fn cell_size(&self) -> f64 {
        (self.size.element_product() / self.cells.len() as f64).sqrt()
    }

    pub fn permute_bodies(&mut self, order: &[u32]) {
        parallel::permute(&mut self.points, order);
        parallel::permute(&mut self.bodies, order);
    }

    pub fn remove_body(&mut self, body: usize) {
        self.points.swap_remove(body);
        self.bodies.swap_remove(body);
    }
}

/// The methods that change topology keep the bodies in step with it. The caller does that for cells and loads.
pub trait Topology: Send + Sync {
    fn mesh(&self) -> &Triangulation;

    /// Takes the loads and the forces from the points.
    fn compute_forces(&mut self, state: &mut State) -> Result<(), Twins>;

    /// Lets cells change neighbors, and returns those that are too small to stay.
    fn rearrange(&mut self, _state: &mut State, _step: u64, _least_rest: u64) -> Vec<usize> {
        Vec::new()
    }

    /// The new cell is the last, and lies along `axis`. Returns whether it could be done.
    fn divide(&mut self, state: &mut State, cell: usize, axis: DVec2) -> bool;

    /// As in [`Vec::swap_remove`]. Returns whether it could be done.
    fn remove(&mut self, state: &mut State, cell: usize) -> bool;

    /// Shrinks a living cell as far as [`Self::remove`] needs. Returns whether the cell can go without tearing the tiling.
    fn shrink(&mut self, _state: &mut State, _cell: usize) -> bool {
        true
    }

    /// Makes a new, last cell near this position. Returns its center, or `None` if there is no room.
    fn insert(&mut self, state: &mut State, position: DVec2) -> Option<DVec2>;

    /// A cell's corners from its center, even after other cells have come or gone in this step. `None` if that has left
    /// them unknown.
    fn present_corners(&self, state: &State, cell: usize) -> Option<Vec<DVec2>> {
        Some(self.corners(state, cell))
    }

    /// Cell `order[i]` becomes cell i. Its forces must be computed next.
    fn permute(&mut self, state: &mut State, order: &[u32]);

    /// From the cell's center.
    fn corners(&self, state: &State, cell: usize) -> Vec<DVec2>;

    /// The length of the side between the two cells of an edge.
    fn side(&self, state: &State, edge: usize) -> f64;

    fn velocity(&self, cell: usize, of_body: &dyn Fn(usize) -> DVec2) -> DVec2;

    /// The furthest that a point may go in one adaptive step.
    fn longest_move(&self, state: &State) -> f64;

    /// Adds its section to a checkpoint.
    fn save(&self, sections: &mut Sections);

    /// Running totals, by name.
    fn counts(&self) -> [(&'static str, u64); 2];
}
