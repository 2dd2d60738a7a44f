//! Looks out for results that seem plausible but are wrong, and warns of each cause once.
//!
//! Nothing here changes a run, so none of it is saved.

use glam::DVec3;

use super::coarsening::Coarse;
use super::interfaces::Interface;
use super::measures::Areas;
use super::model::{FAR_OFF, Laguerre};
use super::tessellation::Other;
use super::{meshing, stability, stabilizing};
use crate::config::Method;
use crate::error::{Result, brief};
use crate::geometry::{Labels, Piece};
use crate::stepping::{Step, has_turned_round};

/// A fault that may pass by itself, as after a division, must last for so many steps in a row.
const PERSISTENCE: u32 = 10;
/// Moves to and fro matter from this length, in radii.
const MIN_SWING: f64 = 0.02;
/// Euler's step swings once it is this long, over the rate of the fastest motion.
const EULER_LIMIT: f64 = 2.0;
/// A fault of single cells or contacts counts once it has this share of them.
const WIDESPREAD: f64 = 0.01;
/// The floor on the distance between seeds counts as binding at this share of the contacts.
const BOUND_SHARE: f64 = 0.05;
/// The push of `wall_pressure` has flickered if one step changes it by this share.
const FLICKER: f64 = 0.25;
/// A round cell with a shape index above this is a sliver. A cube's is 1.24.
const SLIVER: f64 = 1.5;
/// Voxels that are cut off from a cell count from this share of it.
const STRAY_SHARE: f64 = 0.1;
/// Volume beyond a wall counts from this share of all cells'.
const LEAK_SHARE: f64 = 1e-3;

/// For how many steps in a row each fault has been seen.
#[derive(Default)]
pub struct Streaks {
    /// By id, in rising order: the cells' velocities in the step before, and their reversals.
    swings: Vec<(u32, DVec3, u32)>,
    bound: u32,
    /// The push of `wall_pressure` in the step before.
    wall_push: f64,
    /// The steps in which that has flickered, less those in which it has not.
    flickers: u32,
}

impl Laguerre {
    /// Warns of a step that is about to move seeds to and fro, or that a floor has a say in.
    pub(super) fn watch_step(&mut self, step: Step) {
        self.watch_swings(step);
        self.watch_stretch(step);
        self.watch_floor(step);
        self.watch_walls(step);
        self.watch_seeds(step);
    }

    fn watch_swings(&mut self, step: Step) {
        let mut before = std::mem::take(&mut self.streaks.swings)
            .into_iter()
            .peekable();
        let mut swinging = None;
        let mut swings = Vec::with_capacity(self.cells.len());
        for (cell, &velocity) in self.cells.iter().zip(&self.velocities) {
            while before.next_if(|(id, ..)| *id < cell.id).is_some() {}
            let (_, last, streak) = before
                .next_if(|(id, ..)| *id == cell.id)
                .unwrap_or_default();
            let is_swing = velocity.length() * step.dt > MIN_SWING * cell.radius
                && has_turned_round(last, velocity);
            let streak = if is_swing { streak + 1 } else { 0 };
            if streak >= PERSISTENCE {
                swinging.get_or_insert(cell.id);
            }
            swings.push((cell.id, velocity, streak));
        }
        self.streaks.swings = swings;
        let Some(id) = swinging else {
            return;
        };
        self.warnings.once("swing", || {
            let stable = stability::stable_dt(&self.cells, &self.costs, &self.settings);
            let advice = stable.min(step.dt / 2.0);
            let key = if step.span.is_some() {
                "time.max_dt"
            } else {
                "time.dt"
            };
            format!(
                "by step {}, cell {id} is jumping to and fro, because the steps are too long for \
                 its forces. Its shape and contacts are wrong: set `{key}` to {} or less.",
                step.number,
                brief(advice)
            )
        });
    }

    /// Stabilized steps never swing, so nothing else would show that a fixed one is too long.
    fn watch_stretch(&mut self, step: Step) {
        let settings = &*self.settings;
        if !settings.solver.is_stabilized || settings.time.method == Method::Auto {
            return;
        }
        let mut longest = f64::INFINITY;
        for (cell, lone) in self.cells.iter().zip(&self.costs.lone) {
            if stabilizing::applies_to(cell, settings) && !settings.rules_of(cell).motion.is_fixed {
                let rate = stability::centering_rate(cell, lone.stiffness, &settings.grid.domain);
                longest = longest.min(EULER_LIMIT * stabilizing::stretch(cell, settings) / rate);
            }
        }
        if step.dt > longest {
            self.warnings.once("stretch", || {
                format!(
                    "step {} is so long that `solver.stabilized` may leave contacts and pressures \
                     off by over 5%: keep steps to {} or less, or remove `time.dt`.",
                    step.number,
                    brief(longest)
                )
            });
        }
    }

    fn watch_floor(&mut self, step: Step) {
        let Some(tensions) = &self.settings.tensions else {
            return;
        };
        let domain = &self.settings.grid.domain;
        let mut contacts = 0_u32;
        let mut bound = 0_u32;
        for interface in &self.interfaces {
            if let Other::Cell(other) = interface.other {
                let distance = self.cells[interface.cell].seed_distance(&self.cells[other], domain);
                contacts += 1;
                bound += u32::from(distance < tensions.min_distance);
            }
        }
        let share = f64::from(bound) / f64::from(contacts);
        self.streaks.bound = if share > BOUND_SHARE {
            self.streaks.bound + 1
        } else {
            0
        };
        if self.streaks.bound >= PERSISTENCE {
            self.warnings.once("floor", || {
                format!(
                    "by step {}, the seeds of {}% of the cells that touch are nearer than \
                     `interface.min_distance` = {}, where their repulsion stops growing: lower it, \
                     or raise `repulsion` or `tether`.",
                    step.number,
                    brief(100.0 * share),
                    brief(tensions.min_distance)
                )
            });
        }
    }

    fn watch_walls(&mut self, step: Step) {
        let push_of = |interface: &Interface| match interface.other {
            Other::Wall(_) => self.cells[interface.cell].wall_pressure * interface.area,
            _ => 0.0,
        };
        // Any other scene has the interfaces of its latest frame.
        if !self.settings.needs_contacts {
            return;
        }
        let push: f64 = self.interfaces.iter().map(push_of).sum();
        let before = std::mem::replace(&mut self.streaks.wall_push, push);
        self.streaks.flickers = if (push - before).abs() > FLICKER * push.max(before) {
            self.streaks.flickers + 1
        } else {
            self.streaks.flickers.saturating_sub(1)
        };
        if self.streaks.flickers >= 2 * PERSISTENCE {
            self.warnings.once("flicker", || {
                format!(
                    "by step {}, the force on the walls flickers from step to step, because cells \
                     rest on contacts that are too small to measure. Only its mean over many \
                     frames is right: lower `wall_pressure`.",
                    step.number
                )
            });
        }
    }

    fn watch_seeds(&mut self, step: Step) {
        if !self.settings.relies_on_seeds {
            return;
        }
        let pairs = self.cells.iter().zip(&self.regions);
        let strays = pairs.filter(|(cell, region)| region.offset.length() > cell.radius);
        let strays = strays.count();
        if strays as f64 > WIDESPREAD * self.cells.len() as f64 {
            self.warnings.once("seeds", || {
                format!(
                    "in step {}, the seeds of {strays} cells lie over a radius from their \
                     centroids, and this scene takes a seed for its cell's place: set \
                     `position = \"centroid\"`.",
                    step.number
                )
            });
        }
    }

    /// Warns of a frame that has slivers, cells in pieces, or cells beyond a wall. A random start
    /// often has the first two, which pass.
    /// It makes the `labels` if it needs them and there are none.
    pub(super) fn watch_frame(&mut self, labels: &mut Option<Labels>, areas: &Areas) -> Result<()> {
        // Volumes that are far off have a warning of their own, and explain any shape.
        let judges_shapes = self.time != 0.0 && self.record.latest.max <= FAR_OFF;
        let has_mask = self.settings.grid.walls().is_some();
        if judges_shapes {
            self.watch_slivers(areas);
        } else if !has_mask {
            return Ok(());
        }
        let cells = self.cells.len();
        // The grid on which the cells are measured clears most frames, with far fewer voxels.
        if let Some(Coarse { grid, tessellator }) = &mut self.coarse {
            let coarse = meshing::labels(grid, &mut **tessellator)?;
            if !coarse.may_be_broken(cells, STRAY_SHARE).contains(&true) {
                return Ok(());
            }
        }
        let labels = match labels {
            Some(labels) => labels,
            None => labels.insert(self.make_labels()?),
        };
        let is_suspect = match has_mask {
            true => vec![true; cells + 1],
            false => labels.may_be_broken(cells, STRAY_SHARE),
        };
        self.watch_pieces(labels, &is_suspect, judges_shapes);
        Ok(())
    }

    /// Warns of the suspects' pieces that lie beyond a wall, and if it `judges_shapes`, of any others.
    fn watch_pieces(&mut self, labels: &Labels, is_suspect: &[bool], judges_shapes: bool) {
        let pieces = labels.pieces(is_suspect, |label| self.cells[label as usize - 1].cost.seed);
        let (beyond, within): (Vec<Piece>, Vec<Piece>) =
            pieces.iter().partition(|piece| self.is_beyond_wall(piece));
        let voxels = |pieces: &[Piece]| pieces.iter().map(|piece| piece.voxels as f64).sum::<f64>();
        let time = brief(self.time);

        let leak = voxels(&beyond) / voxels(&pieces);
        if leak > LEAK_SHARE {
            self.warnings.once("leak", || {
                format!(
                    "at time {time}, {}% of the cells' volume lies beyond a wall, since a cost \
                     reaches through it: make the walls of `domain.mask` thicker, or raise \
                     `hardness`.",
                    brief(100.0 * leak)
                )
            });
        }

        if !judges_shapes {
            return;
        }
        let is_broken = |own: &&[Piece]| {
            let largest = own.iter().map(|piece| piece.voxels).max().unwrap_or(0);
            (largest as f64) < (1.0 - STRAY_SHARE) * voxels(own)
        };
        let mut broken = within.chunk_by(|a, b| a.label == b.label).filter(is_broken);
        if let Some(first) = broken.next() {
            let id = self.cells[first[0].label as usize - 1].id;
            let count = 1 + broken.count();
            self.warnings.once("pieces", || {
                format!(
                    "at time {time}, {count} of the cells, such as cell {id}, are in several \
                     pieces. A cell that is softer than its neighbors, or whose seed has left it, \
                     takes the gaps between them: even out `hardness` or `tension`, or raise \
                     `exponent`, `mobility` or `tether`."
                )
            });
        }
    }

    /// Whether a wall of the mask stands between a piece and its cell's seed.
    fn is_beyond_wall(&self, piece: &Piece) -> bool {
        let grid = &self.settings.grid;
        let seed = self.cells[piece.label as usize - 1].cost.seed;
        grid.is_parted(seed, piece.nearest)
    }

    fn watch_slivers(&mut self, areas: &Areas) {
        let domain = &self.settings.grid.domain;
        let mut slivers = Vec::new();
        for (row, index) in areas.shape_indices(&self.regions, domain).enumerate() {
            let cell = &self.cells[row];
            // A cell that walls have flattened still has its seed within it.
            let has_lost_seed = self.regions[row].offset.length() > cell.radius;
            let is_round = cell.cost.aspect == 1.0 && !self.costs.has_formula(cell);
            if index > SLIVER && is_round && has_lost_seed && cell.tension > 0.0 {
                slivers.push(index);
            }
        }
        if slivers.len() as f64 > WIDESPREAD * self.cells.len() as f64 {
            self.warnings.once("slivers", || {
                format!(
                    "at time {}, there are slivers: {} of the cells, with shape indices of up to \
                     {}. Their seeds have crowded together: raise `tether`.",
                    brief(self.time),
                    slivers.len(),
                    brief(slivers.iter().copied().fold(0.0, f64::max))
                )
            });
        }
    }
}
