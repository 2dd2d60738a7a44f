//! The signs that a run of a tiling has gone wrong, each with its cause and the key to change. None bears on the results.

use glam::DVec2;

use super::cell::Cell;
use super::keys;
use super::limits::{Conditions, Limit};
use super::model::Tiling;
use super::state::MovingPoint;
use crate::config::Method;
use crate::error::{Error, Result, brief, significant};
use crate::stepping::Step;

/// A run has blown up if a corner moves this share of the box in one step, since sides are nearest periodic images.
const WILDEST_CORNER_MOVE: f64 = 0.5;
/// The same for a Voronoi point, which may safely lap the box.
const WILDEST_POINT_MOVE: f64 = 1e4;
/// So many points of a random start may leap without a warning, and one in [`LEAPERS_DIVISOR`] more.
const FEW_POINTS: usize = 2;
const LEAPERS_DIVISOR: usize = 10;
/// A step of so many response times is unstable beyond doubt. The limit is 2, but the response time is an estimate.
const UNSTABLE_STEP: f64 = 3.0;
/// Steps between two looks for oscillation. It is even, so that no sort of the points falls within a look.
const OSCILLATION_STEPS: u64 = 32;
/// Steps oscillate if the velocities' correlation from one to the next is under this.
const OSCILLATING_CORRELATION: f64 = -0.5;
/// That must hold for [`FEW_POINTS`] and one in so many more, which move at least this share of the cells' size.
const OSCILLATORS_DIVISOR: usize = 50;
const LEAST_AMPLITUDE: f64 = 1e-3;
/// The share of the cells that may be held back without a warning, on average over a window of time.
const HELD_SHARE: f64 = 0.01;
/// A window lasts so many response times, and at least so many steps. The first contacts of a random start fade in it.
const WINDOW_RESPONSES: f64 = 150.0;
const LEAST_WINDOW_STEPS: u64 = 100;
/// The box is overcrowded if the target areas add up to this many times its own.
const CROWDING: f64 = 1.1;
/// Cells with a target shape index above this have perimeter to spare, and fold.
const FOLDING_SHAPE_INDEX: f64 = 4.0;
/// A daughter whose target area is under this many times `min_area` is likely to be removed.
const DAUGHTER_MARGIN: f64 = 2.0;
/// An area stiffness is out of scale if, times the cells' area, it is this many times the perimeter stiffness.
const STIFFNESS_RATIO: f64 = 10.0;

/// What the checks remember from step to step.
#[derive(Default)]
pub struct Watch {
    /// The points' ids and velocities in the step before, during a look for oscillation.
    velocities: Vec<(u32, DVec2)>,
    /// Whether the look before found oscillation. One alone may be a random start's.
    has_oscillated: bool,
    /// Whether many points went far in this step.
    has_leapt: bool,
    /// The window in which cells that are held back are being counted.
    window: Option<Window>,
}

/// A span of time that starts with a step in which a cell is held back.
struct Window {
    /// When it ends, unless it has had too few steps.
    end: f64,
    steps: u64,
    /// The sum over its steps of the share of the cells that was held.
    held_shares: f64,
}

impl Tiling {
    /// The longest step that the present cells allow.
    pub(super) fn limit(&self) -> Limit {
        let conditions = Conditions {
            method: self.settings.time.method,
            temperature: self.settings.medium.temperature,
            tension: self.greatest_tension(),
            box_area: self.state.size.element_product(),
        };
        conditions.limit(&self.state.cells, &[])
    }

    /// The greatest size of a line tension, with those that formulas give the present sides.
    fn greatest_tension(&self) -> f64 {
        let tensions = &self.state.tensions;
        let mesh = self.topology.mesh();
        let slots = (0..self.state.cells.len()).take_while(|_| tensions.has_formulas());
        let sides = slots.flat_map(|slot| mesh.ring(slot).map(move |edge| [slot, mesh.end(edge)]));
        sides
            .map(|slots| self.state.line_tension(slots).abs())
            .fold(tensions.greatest_number(), f64::max)
    }

    /// Why a step of this length fails, and what to change.
    fn step_advice(&self, dt: f64) -> String {
        let Limit {
            dt: longest, key, ..
        } = self.limit();
        let cells = &self.state.cells;
        let area = self.state.cell_size().powi(2);
        let mean =
            |part: fn(&Cell) -> f64| cells.iter().map(part).sum::<f64>() / cells.len() as f64;
        let suited = mean(|cell| cell.perimeter_stiffness) / area;
        let is_out_of_scale =
            suited > 0.0 && mean(|cell| cell.area_stiffness) > STIFFNESS_RATIO * suited;
        let advised = brief(significant(longest.min(dt / 2.0), 1));
        if longest >= dt {
            format!("lower `time.dt` to {advised} or less")
        } else if key == keys::AREA_STIFFNESS.name && is_out_of_scale {
            format!(
                "`{key}` is too high for cells of area {}. Set it to {}, as format 2 does by default, or lower \
                 `time.dt` to {advised}",
                brief(area),
                brief(suited)
            )
        } else {
            format!("the step is too long for `{key}`. Lower that, or `time.dt` to {advised}")
        }
    }

    fn blow_up(&self, step: Step, place: &str) -> Error {
        let advice = self.step_advice(step.dt);
        Error::Simulation(format!(
            "the run blew up in step {}{place}: {advice}",
            step.number
        ))
    }

    /// Warns of a cause for the first time, with a message that is made only then.
    fn warn(&mut self, cause: &'static str, message: impl FnOnce(&Self) -> String) {
        let mut warnings = std::mem::take(&mut self.warnings);
        warnings.once(cause, || message(self));
        self.warnings = warnings;
    }

    /// Fails if any of the points that went far in a step has blown up, and warns if they are many.
    pub(super) fn check_leaps(&mut self, leapers: &[usize], step: Step) -> Result<()> {
        let state = &self.state;
        let has_corners = self.settings.has_corners;
        let wildest = state.size.min_element()
            * if has_corners {
                WILDEST_CORNER_MOVE
            } else {
                WILDEST_POINT_MOVE
            };
        let reach = |body: &MovingPoint| {
            self.motion.velocity(body).length() * step.dt + (2.0 * body.diffusion * step.dt).sqrt()
        };
        let is_wild = |&&body: &&usize| !(0.0..wildest).contains(&reach(&state.bodies[body]));
        if let Some(&body) = leapers.iter().find(is_wild) {
            let slot = if has_corners {
                self.topology.mesh().origin(3 * body)
            } else {
                body
            };
            return Err(self.blow_up(step, &format!(", at cell {}", state.cells[slot].id)));
        }
        let count = leapers.len();
        self.watch.has_leapt = count > FEW_POINTS + state.bodies.len() / LEAPERS_DIVISOR;
        if self.watch.has_leapt {
            self.warn("leap", |tiling| {
                let advice = tiling.step_advice(step.dt);
                format!(
                    "in step {}, {count} points moved too far to be accurate: {advice}.",
                    step.number
                )
            });
        }
        Ok(())
    }

    /// Now and then, before a step, looks whether the points are about to go back the way that they came.
    pub(super) fn check_oscillation(&mut self, step: Step) {
        if self.settings.time.method != Method::Euler {
            return;
        }
        let bodies = self.state.bodies.iter();
        let velocities = bodies.map(|body| (body.id, self.motion.velocity(body)));
        if step.number % OSCILLATION_STEPS == 1 {
            self.watch.velocities = velocities.collect();
            return;
        }
        let before = std::mem::take(&mut self.watch.velocities);
        if before.is_empty() {
            return;
        }
        let least_square = (LEAST_AMPLITUDE * self.state.cell_size() / step.dt).powi(2);
        let mut products = 0.0;
        let mut squares = 0.0;
        let mut count = 0;
        // A birth or a death puts other points into a few slots.
        for ((_, old), (_, new)) in before.iter().zip(velocities).filter(|(a, b)| a.0 == b.0) {
            let product = old.dot(new);
            let square = old.length_squared();
            products += product;
            squares += square;
            count +=
                usize::from(product < OSCILLATING_CORRELATION * square && square > least_square);
        }
        let oscillates = products < OSCILLATING_CORRELATION * squares
            && count > FEW_POINTS + before.len() / OSCILLATORS_DIVISOR;
        if std::mem::replace(&mut self.watch.has_oscillated, oscillates) && oscillates {
            self.warn("oscillation", |tiling| {
                let advice = tiling.step_advice(step.dt);
                format!(
                    "in step {}, {count} points oscillate from step to step: {advice}.",
                    step.number
                )
            });
        }
    }

    /// Takes note that so many cells were kept from crossing in a step, and warns if that is common.
    pub(super) fn check_held(&mut self, held: usize, step: Step) -> Result<()> {
        let share = held as f64 / self.state.cells.len() as f64;
        // The guard would otherwise freeze a run that has blown up.
        let is_unstable = || step.dt > UNSTABLE_STEP * self.limit().response_time;
        if self.watch.has_leapt && share > 0.5 && is_unstable() {
            return Err(self.blow_up(step, ", in which most outlines crossed"));
        }
        if held > 0 && self.watch.window.is_none() {
            let duration = WINDOW_RESPONSES * self.limit().response_time;
            self.watch.window = Some(Window {
                // Cells with no stiffness have no time of their own.
                end: self.now + if duration.is_finite() { duration } else { 0.0 },
                steps: 0,
                held_shares: 0.0,
            });
        }
        let Some(window) = &mut self.watch.window else {
            return Ok(());
        };
        window.steps += 1;
        window.held_shares += share;
        if window.steps >= LEAST_WINDOW_STEPS && self.now >= window.end {
            let share = window.held_shares / window.steps as f64;
            self.watch.window = None;
            if share > HELD_SHARE {
                self.warn("held", |tiling| {
                    format!(
                        "by time {}, corners are held back in {:.0}% of the cells so that no outline crosses, which \
                         the plain vertex model does not do: {}.",
                        brief(tiling.now),
                        100.0 * share,
                        tiling.folding_advice(step.dt)
                    )
                });
            }
        }
        Ok(())
    }

    /// Why outlines press on themselves, and what to change.
    fn folding_advice(&self, dt: f64) -> String {
        let total = |part: fn(&Cell) -> f64| self.state.cells.iter().map(part).sum::<f64>();
        let crowding = total(|cell| cell.target_area) / self.state.size.element_product();
        let shape_index =
            total(|cell| cell.target_perimeter) / total(|cell| cell.target_area.sqrt());
        if self.watch.has_leapt || self.watch.has_oscillated {
            self.step_advice(dt)
        } else if crowding > CROWDING {
            let keeps = self.settings.daughters_share.contains(&false);
            format!(
                "the box is overcrowded, with target areas of {crowding:.1} times its own. {}",
                if keeps {
                    "Set `division_targets` to \"share\" if cells divide, or lower `target_area`"
                } else {
                    "Lower `growth_rate` or `target_area`"
                }
            )
        } else if shape_index > FOLDING_SHAPE_INDEX {
            format!("cells fold at a shape index of {shape_index:.2}. Lower `target_shape_index`")
        } else {
            "cells are squeezed or dragged out of shape. Lower `speed`, `diffusion`, the tensions or \
             `transitions.rest_steps`, or raise `transitions.min_edge`"
                .into()
        }
    }

    /// Warns of an outline that crosses, which only one that was given so can do.
    pub(super) fn check_tangles(&mut self) {
        if let Some(slot) = self.topology.tangled_cell(&self.state) {
            self.warn("tangle", |tiling| {
                format!(
                    "at time {}, cell {} crosses itself or is inside out. The run started with crossed outlines, and \
                     nothing keeps others from crossing until none is left: mend the mesh's `file`, or run the scene anew.",
                    brief(tiling.now),
                    tiling.state.cells[slot].id
                )
            });
        }
    }

    /// Warns if a daughter, which still has her mother's id, is too small to stay.
    pub(super) fn check_daughter(&mut self, daughter: &Cell) {
        if daughter.target_area < DAUGHTER_MARGIN * self.topology.least_area() {
            self.warn("small daughters", |tiling| {
                format!(
                    "at time {}, the daughters of cell {} have a target area of {}, and such small cells are removed. \
                     Lower `transitions.min_area` and `min_edge`, or give a `growth_rate` or a `division_volume`.",
                    brief(tiling.now),
                    daughter.id,
                    brief(daughter.target_area)
                )
            });
        }
    }

    /// Warns that the cell of a slot had no sound cut.
    pub(super) fn warn_of_missed_division(&mut self, slot: usize) {
        self.warn("uncut", |tiling| {
            format!(
                "at time {}, cell {} is too bent to be cut in two, so divisions come late or less often than the scene \
                 says. Lower `target_shape_index` or the crowding, or set `division_axis` to \"random\".",
                brief(tiling.now),
                tiling.state.cells[slot].id
            )
        });
    }
}
