//! How long a step the cells' forces allow.

use glam::DVec3;

use super::cell::Cell;
use super::costs::{Costs, Lone};
use super::settings::Settings;
use super::stabilizing;
use crate::cells::variables::Subject;
use crate::cells::{Catalog, Cells};
use crate::geometry::Domain;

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
    let stiffnesses = costs.lone.iter().map(|lone| lone.stiffness);
    settling_time(cells.iter().zip(stiffnesses), settings)
}

/// The same, for cells with the stiffnesses of their costs.
fn settling_time<'a>(cells: impl Iterator<Item = (&'a Cell, f64)>, settings: &Settings) -> f64 {
    let domain = &settings.grid.domain;
    let mut fastest: f64 = 0.0;
    let mut smallest = f64::MAX;
    for (cell, stiffness) in cells {
        let radius = cell.radius;
        let of_tether = cell.tether * cell.tension_rate(domain);
        let of_wall =
            WALL_STIFFNESS * cell.wall_pressure * radius.powi(domain.dimension as i32 - 2);
        let of_centering =
            centering_rate(cell, stiffness, domain) / stabilizing::stretch(cell, settings);
        fastest = fastest.max(of_centering + of_tether + of_wall);
        smallest = smallest.min(radius);
    }
    let tensions = settings.tensions.as_ref();
    let of_surfaces = tensions.map_or(0.0, |tensions| tensions.fastest_rate(smallest, domain));
    (fastest + of_surfaces).recip()
}

/// The rate at which `mobility` and `centering` bring a seed to its centroid, if that stays where it
/// is (1/T). No motion that they cause is faster.
pub fn centering_rate(cell: &Cell, stiffness: f64, domain: &Domain) -> f64 {
    let shape = domain.ball_volume(1.0) * cell.cost.aspect.max(cell.cost.aspect.recip());
    (cell.mobility * stiffness * shape + cell.centering) / cell.radius
}

/// The default step of a scene that starts with these cells, which are the rows of `table`. Cells
/// that change to a type count as if they had this `radius`.
pub fn longest_dt(
    cells: &[Cell],
    table: &Cells,
    catalog: &Catalog,
    costs: &Costs,
    settings: &Settings,
    radius: f64,
) -> f64 {
    let moment = &settings.moment(0.0, cells.len());
    let mut longest = stable_dt(cells, costs, settings).min(MAX_SHARE * settings.time.relaxation);
    for (row, cell) in cells.iter().enumerate() {
        let subject = Subject {
            cells: table,
            row,
            body: &cell.body(cell.cost.seed, None),
            moment,
        };
        let velocity = settings.rules_of(cell).motion.velocity(cell, subject);
        longest = longest.min(dt_of_motion(cell, velocity.length()));
    }

    let later = later_cells(catalog, settings, radius);
    let dimension = settings.grid.domain.dimension;
    let stiffness = |cell: &Cell| Lone::of(&cell.cost.power_law(dimension), cell.radius).stiffness;
    let with_stiffnesses = later.iter().map(|cell| (cell, stiffness(cell)));
    longest = longest.min(settling_time(with_stiffnesses, settings));
    for cell in &later {
        // Such a cell has no place or state yet, so only the constant part of its force is known.
        let force = settings.rules_of(cell).motion.force.evaluate(|_| 0.0);
        let force = Some(DVec3::from_array(force).length()).filter(|force| force.is_finite());
        longest = longest.min(dt_of_motion(cell, cell.speed.abs() + force.unwrap_or(0.0)));
    }
    longest
}

/// The cells that sources will bring, and those that cells can change into.
fn later_cells(catalog: &Catalog, settings: &Settings, radius: f64) -> Vec<Cell> {
    let domain = &settings.grid.domain;
    let typical = Cell::new(DVec3::ZERO, DVec3::X, domain.ball_volume(radius), domain);
    let mut later = Vec::new();
    for (index, (kind, entrants)) in catalog.kinds.iter().zip(&settings.entrants).enumerate() {
        let of_source = entrants.iter().enumerate();
        let of_source = of_source.map(|(row, cell)| cell.clone().with_draft(&kind.entrants, row));
        let spares =
            (0..kind.spares.count).map(|row| typical.clone().with_draft(&kind.spares, row));
        for mut cell in of_source.chain(spares) {
            cell.kind = index as u8;
            later.push(cell);
        }
    }
    later
}

/// The longest step that follows a cell's own motion at this speed, and its noise.
pub fn dt_of_motion(cell: &Cell, speed: f64) -> f64 {
    let of_drift = MAX_DRIFT * cell.radius / speed;
    let of_jitter = (MAX_JITTER * cell.radius).powi(2) / (2.0 * cell.diffusion);
    let of_turn = MAX_TURN / (2.0 * cell.rotational_diffusion);
    of_drift.min(of_jitter).min(of_turn)
}
