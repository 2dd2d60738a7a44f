//! How long a step the cells' forces allow.

use super::cell::Cell;
use super::costs::Costs;
use super::settings::Settings;
use crate::cells::Cells;
use crate::cells::variables::Subject;

/// The longest default step, as a share of `time.relaxation`.
const MAX_SHARE: f64 = 0.1;
/// How fast a cell's contact with a wall grows as it nears, over R^(d−2). For a ball that is 2π. For
/// a disc it is this much when the contact is half a radius long.
const WALL_STIFFNESS: f64 = 8.0;
/// The furthest that propulsion should move a seed in one step, in radii.
const MAX_DRIFT: f64 = 0.1;
/// The greatest deviation of a seed's random move along an axis in one step, in radii.
const MAX_JITTER: f64 = 0.1;
/// The greatest variance of the axis's random turn in one step, in squared radians.
const MAX_TURN: f64 = 0.1;

/// A step in which the stiffest motion of these cells just settles. Twice that would oscillate.
pub fn stable_dt(cells: &[Cell], costs: &Costs, settings: &Settings) -> f64 {
    let domain = &settings.grid.domain;
    let mut fastest: f64 = 0.0;
    for (cell, lone) in cells.iter().zip(&costs.lone) {
        let radius = cell.radius;
        let shape = domain.ball_volume(1.0) * cell.cost.aspect.max(cell.cost.aspect.recip());
        let of_volume = cell.mobility * lone.stiffness * shape / radius;
        let of_tether = cell.tether * cell.tension_rate(domain);
        let of_wall =
            WALL_STIFFNESS * cell.wall_pressure * radius.powi(domain.dimension as i32 - 2);
        fastest = fastest.max(of_volume + cell.centering / radius + of_tether + of_wall);
    }
    let of_surfaces = settings.tensions.as_ref().map_or(0.0, |tensions| {
        let smallest = cells
            .iter()
            .map(|cell| cell.radius)
            .fold(f64::MAX, f64::min);
        tensions.fastest_rate(smallest, domain)
    });
    (fastest + of_surfaces).recip()
}

/// The default step of a scene that starts with these cells, which are the rows of `table`. Cells
/// that enter later count as if they were like the first, and had this `radius`.
pub fn longest_dt(
    cells: &[Cell],
    table: &Cells,
    costs: &Costs,
    settings: &Settings,
    radius: f64,
) -> f64 {
    let moment = &settings.moment(0.0, cells.len());
    let mut longest = stable_dt(cells, costs, settings).min(MAX_SHARE * settings.time.relaxation);
    if let Some(tensions) = &settings.tensions {
        longest = longest.min(tensions.fastest_rate(radius, &settings.grid.domain).recip());
    }
    for (row, cell) in cells.iter().enumerate() {
        let subject = Subject {
            cells: table,
            row,
            body: &cell.body(cell.cost.seed, None),
            moment,
        };
        let speed = settings
            .rules_of(cell)
            .motion
            .velocity(cell, subject)
            .length();
        let of_drift = MAX_DRIFT * cell.radius / speed;
        let of_jitter = (MAX_JITTER * cell.radius).powi(2) / (2.0 * cell.diffusion);
        let of_turn = MAX_TURN / (2.0 * cell.rotational_diffusion);
        longest = longest.min(of_drift).min(of_jitter).min(of_turn);
    }
    longest
}
