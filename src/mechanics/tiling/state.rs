//! What the two models have in common, and what each must do in its own way.

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::cell::{Cell, Load};
use super::tensions::Tensions;
use crate::cells::Cells;
use crate::formats::sections::Sections;
use crate::geometry::{Period, Triangulation, Twins};
use crate::parallel;

/// An adaptive step moves no point further than this share of the cells' mean size, unless T1
/// transitions set a limit of their own.
pub const LONGEST_MOVE: f64 = 0.1;

/// One of the points that move: a cell's own, or a corner.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct MovingPoint {
    /// Minus the gradient of the energy at the point.
    pub force: DVec2,
    /// The velocity of self-propulsion.
    pub drive: DVec2,
    /// The velocity, under the methods that have inertia and under FIRE. Under `auto`, that of the
    /// latest step.
    pub velocity: DVec2,
    /// The coefficient of translational diffusion.
    pub diffusion: f64,
    /// The id that keys its noise: its cell's, or a corner's own.
    pub id: u32,
    /// Whether the point is pinned.
    pub is_fixed: bool,
}

/// The cells and the moving points of a tiling, each in an order that follows space.
#[derive(Serialize, Deserialize)]
pub struct State {
    /// The sides of the periodic box.
    pub size: DVec2,
    /// The cells, by slot.
    pub cells: Vec<Cell>,
    /// Each cell's shape, by slot, as of the latest forces.
    pub loads: Vec<Load>,
    /// Where the moving points are, not wrapped at the periodic edges.
    pub points: Vec<DVec2>,
    /// What moves each of `points`.
    pub bodies: Vec<MovingPoint>,
    /// The line tensions.
    #[serde(skip)]
    pub tensions: Tensions,
}

impl State {
    /// For three cells that meet, the energy's derivative by the length of each one's side with the next. The cells
    /// have these slots and loads.
    #[inline(always)]
    pub fn side_tensions(&self, slots: [usize; 3], [a, b, c]: [&Load; 3]) -> [f64; 3] {
        let of_lines = match self.tensions.is_empty() {
            true => [0.0; 3],
            false => self.tensions.around(slots, [a.kind, b.kind, c.kind]),
        };
        [
            a.by_perimeter + b.by_perimeter + of_lines[0],
            b.by_perimeter + c.by_perimeter + of_lines[1],
            c.by_perimeter + a.by_perimeter + of_lines[2],
        ]
    }

    /// The line tension between the cells of two slots.
    pub fn line_tension(&self, slots: [usize; 2]) -> f64 {
        self.tensions
            .between(slots, slots.map(|slot| self.loads[slot].kind))
    }

    /// Brings what the formulas of the line tensions read up to date, after cells have changed or moved in memory.
    pub fn follow_traits(&mut self, table: &Cells) {
        self.tensions
            .follow(table, self.cells.iter().map(|cell| cell.id));
    }

    /// Whether a restored state has lists that match, and numbers that a run in this box can have.
    pub fn is_sound(&self, size: DVec2) -> bool {
        let period = Period::plane(size);
        let is_placed = |&point: &DVec2| period.is_in_range(point);
        let is_finite = |body: &MovingPoint| {
            (body.force + body.drive + body.velocity + body.diffusion).is_finite()
        };
        self.size == size
            && !self.cells.is_empty()
            && self.loads.len() == self.cells.len()
            && self.bodies.len() == self.points.len()
            && self.points.iter().all(is_placed)
            && self.loads.iter().all(|load| is_placed(&load.center))
            && self.bodies.iter().all(is_finite)
            && (self.loads.iter().zip(&self.cells)).all(|(load, cell)| load.kind == cell.kind)
    }

    /// The side of a square of the mean area.
    pub fn cell_size(&self) -> f64 {
        (self.size.element_product() / self.cells.len() as f64).sqrt()
    }

    /// Renumbers the moving points, so that point `order[i]` becomes point i.
    pub fn permute_bodies(&mut self, order: &[u32]) {
        parallel::permute(&mut self.points, order);
        parallel::permute(&mut self.bodies, order);
    }

    /// Removes a moving point, whose index the last one takes.
    pub fn remove_body(&mut self, body: usize) {
        self.points.swap_remove(body);
        self.bodies.swap_remove(body);
    }
}

/// What a step adds to the scene's rules for T1 transitions.
#[derive(Clone, Copy)]
pub struct FlipRules {
    /// The fewest steps for which a flipped side rests.
    pub least_rest: u64,
    /// Whether, of two short sides that share a corner, the shorter flips. Otherwise the first in memory does.
    pub is_shortest_first: bool,
}

/// What it took to keep the outlines from crossing in one move.
#[derive(Default)]
pub struct Held {
    /// How many cells the move would have crossed.
    pub cells: usize,
    /// The points that were moved back, each with its offset. A point may come several times.
    pub offsets: Vec<(usize, DVec2)>,
}

/// How the cells join, and how their shapes follow from the moving points. The methods that change
/// it keep the points in step. The caller does that for cells and loads.
pub trait Topology: Send + Sync {
    /// The triangulation whose nodes are the cells, and whose triangles are their corners.
    fn mesh(&self) -> &Triangulation;

    /// Computes the cells' loads and the points' forces.
    fn compute_forces(&mut self, state: &mut State) -> Result<(), Twins>;

    /// Notes where the points are, before they move.
    fn begin_move(&mut self, _state: &State) {}

    /// Lets cells change neighbors, and returns those that are too small to stay.
    fn rearrange(&mut self, _state: &mut State, _step: u64, _rules: FlipRules) -> Vec<usize> {
        Vec::new()
    }

    /// Holds back the points whose move has made an outline cross.
    fn end_move(&mut self, _state: &mut State) -> Held {
        Held::default()
    }

    /// A cell whose outline crosses itself or is inside out, if there is one.
    fn tangled_cell(&self, _state: &State) -> Option<usize> {
        None
    }

    /// The area under which a cell is removed.
    fn least_area(&self) -> f64 {
        0.0
    }

    /// Cuts a cell in two, and returns whether it could. The new cell is the last, and lies along
    /// `axis`.
    fn divide(&mut self, state: &mut State, cell: usize, axis: DVec2) -> bool;

    /// Removes a cell, whose slot the last one takes, and returns whether it could.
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

    /// Renumbers the cells, so that cell `order[i]` becomes cell i. Forces must be computed next.
    fn permute(&mut self, state: &mut State, order: &[u32]);

    /// A cell's corners, counterclockwise, as offsets from its center.
    fn corners(&self, state: &State, cell: usize) -> Vec<DVec2>;

    /// The length of the side between the two cells of an edge.
    fn side(&self, state: &State, edge: usize) -> f64;

    /// A cell's velocity, given that of each moving point.
    fn velocity(&self, cell: usize, of_body: &dyn Fn(usize) -> DVec2) -> DVec2;

    /// The furthest that a point may go in one adaptive step.
    fn longest_move(&self, state: &State) -> f64;

    /// Whether a restored topology is whole, and has this state's cells and points.
    fn fits(&self, state: &State) -> bool;

    /// Adds its section to a checkpoint.
    fn save(&self, sections: &mut Sections);

    /// The running totals that `metrics.csv` has, by name.
    fn counts(&self) -> [(&'static str, u64); 2];
}
