//! How long a fixed step may be, and which key decides that. It gives the default step, and the advice when a step fails.

use super::cell::Cell;
use super::{keys, motion};
use crate::cells::Catalog;
use crate::cells::properties::{DEATH_RATE, DIVISION_RATE};
use crate::config::Method;

/// The stiffest mode of a tissue has a curvature of about the first of these times K_A A, plus the second times K_P.
const AREA_CURVATURE: f64 = 6.0;
const PERIMETER_CURVATURE: f64 = 36.0;
/// The step times that curvature. Euler's method is stable up to 2, and does not overshoot up to 1.
const OVERDAMPED_STEP: f64 = 0.5;
/// The same for steps that choose their length, and so are shorter where that is needed.
const CHOSEN_STEP: f64 = 1.0;
/// With mass: the step times the stiffest mode's angular frequency.
const INERTIAL_STEP: f64 = 0.1;
/// A step moves a point by at most this share of the cells' size, which is half the default `min_edge`.
const MOVE_SHARE: f64 = 0.02;
/// The variance of a heading's turn in one step is at most twice this.
const TURN_SHARE: f64 = 0.05;
/// The chance that a cell divides or dies in one step is at most this.
const EVENT_CHANCE: f64 = 0.02;
/// The perimeter of a regular hexagon of unit area. The cells of a tiling cannot all have less.
const HEXAGON_PERIMETER: f64 = 3.722;

/// The longest step that is stable and accurate.
#[derive(Clone, Copy)]
pub struct Limit {
    /// Its length.
    pub dt: f64,
    /// The name of the key that asks for the shortest step.
    pub key: &'static str,
    /// About how long the stiffest mode takes to relax, or to turn by a radian.
    pub response_time: f64,
}

/// What bears on the step, besides the cells.
pub struct Conditions {
    /// The integrator.
    pub method: Method,
    /// The temperature of the methods with mass.
    pub temperature: f64,
    /// The greatest size of a line tension.
    pub tension: f64,
    /// The area that the cells share.
    pub box_area: f64,
}

impl Conditions {
    /// The limit for the `cells` that fill the box, and for those that may come `later`.
    pub fn limit(&self, cells: &[Cell], later: &[Cell]) -> Limit {
        let largest = |measure: &dyn Fn(&Cell) -> f64| {
            cells.iter().chain(later).map(measure).fold(0.0, f64::max)
        };
        // Whatever their targets add up to, the cells fill the box.
        let total_target: f64 = cells.iter().map(|cell| cell.target_area).sum();
        let area = |cell: &Cell| self.box_area * (cell.target_area / total_target).min(1.0);
        let by_area = AREA_CURVATURE * largest(&|cell| cell.area_stiffness * area(cell));
        let by_perimeter = PERIMETER_CURVATURE * largest(&|cell| cell.perimeter_stiffness);
        let stiffness = if by_area > by_perimeter {
            keys::AREA_STIFFNESS
        } else {
            keys::PERIMETER_STIFFNESS
        };
        // Two cells pull on a side, each with 2 K_P (P − P₀).
        let cortex = largest(&|cell| {
            let excess = HEXAGON_PERIMETER * area(cell).sqrt() - cell.target_perimeter;
            4.0 * cell.perimeter_stiffness * excess
        });

        let has_mass = motion::has_mass(self.method);
        // The time in which a unit of force, per unit of length, moves a point by that length.
        let time = |ratio: f64| if has_mass { ratio.sqrt() } else { ratio };
        let response_time = time(over(1.0, by_area + by_perimeter));
        let share = match self.method {
            _ if has_mass => INERTIAL_STEP,
            Method::Auto => CHOSEN_STEP,
            _ => OVERDAMPED_STEP,
        };
        let reach = MOVE_SHARE * (self.box_area / cells.len() as f64).sqrt();
        let turning = largest(&|cell| cell.rotational_diffusion * f64::from(cell.speed != 0.0));
        let limits = [
            (keys::PERIMETER_STIFFNESS, time(over(reach, cortex))),
            (keys::TENSION, time(over(reach, self.tension))),
            (
                keys::SPEED,
                over(
                    reach,
                    largest(&|cell| cell.speed.abs() + cell.force.length()),
                ),
            ),
            (keys::TEMPERATURE, over(reach, self.temperature.sqrt())),
            (
                keys::DIFFUSION,
                over(reach * reach, 2.0 * largest(&|cell| cell.diffusion)),
            ),
            (keys::ROTATIONAL_DIFFUSION, over(TURN_SHARE, turning)),
        ];
        let mut limit = Limit {
            dt: share * response_time,
            key: stiffness.name,
            response_time,
        };
        for (key, dt) in limits {
            if dt < limit.dt {
                limit.dt = dt;
                limit.key = key.name;
            }
        }
        limit
    }
}

/// The longest step that follows the constant rates of division and death, since a cell meets one event in a step.
pub fn for_life_cycle(catalog: &Catalog) -> f64 {
    let drafts = catalog.kinds.iter().flat_map(|kind| kind.drafts());
    let rates = drafts.flat_map(|draft| {
        let columns = [DIVISION_RATE, DEATH_RATE].map(|rate| draft.get(rate.column));
        (0..draft.count).flat_map(move |cell| columns.map(|values| values.at(cell)))
    });
    let fastest = rates.filter(|rate| rate.is_finite()).fold(0.0, f64::max);
    over(EVENT_CHANCE, fastest)
}

/// An amount over a rate, which is infinite if the rate is zero of either sign.
fn over(amount: f64, rate: f64) -> f64 {
    if rate > 0.0 {
        amount / rate
    } else {
        f64::INFINITY
    }
}
