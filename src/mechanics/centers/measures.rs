//! What the life cycle and the frames learn of centers.

use glam::DVec3;

use super::model::Centers;
use crate::cells::{Body, Cells};
use crate::frame::{Frame, Table};
use crate::geometry::Points;
use crate::parallel;

/// What a frame tells of one cell.
#[derive(Default)]
pub(super) struct Row {
    /// Within the box.
    center: DVec3,
    velocity: DVec3,
    radius: f64,
    is_fixed: bool,
    /// The cells within range, and those of them that are of another type.
    neighbors: u32,
    unlike: u32,
    /// Half that of its pairs.
    energy: f64,
}

/// The slot of each of the table's rows.
fn slots_by_id(centers: &Centers) -> Vec<usize> {
    let mut slots: Vec<usize> = (0..centers.ids.len()).collect();
    slots.sort_unstable_by_key(|&slot| centers.ids[slot]);
    slots
}

/// Each cell's body, in order of id. For contacts, the lists of neighbors must be up to date.
pub(super) fn bodies(centers: &Centers, with_contacts: bool) -> Vec<Body> {
    let Centers {
        settings,
        points,
        forces,
        ..
    } = centers;
    let domain = &settings.domain;
    let slots = slots_by_id(centers);
    parallel::map(slots.len(), |row| {
        let slot = slots[row];
        let radius = forces.radius(forces.bodies[slot].kind);
        let volume = if domain.dimension == 1 {
            2.0 * radius
        } else {
            domain.ball_volume(radius)
        };
        let mut neighbors = 0;
        if with_contacts {
            forces.visit(points, slot, |_| neighbors += 1);
        }
        Body {
            position: domain.wrapped(points[slot]),
            volume,
            target_volume: volume,
            radius,
            neighbors,
            ..Body::default()
        }
    })
}

fn row(centers: &Centers, slot: usize) -> Row {
    let Centers {
        settings,
        points,
        forces,
        ..
    } = centers;
    let kind = forces.bodies[slot].kind;
    let mut row = Row {
        center: settings.domain.wrapped(points[slot]),
        velocity: centers.velocities[slot],
        radius: forces.radius(kind),
        is_fixed: centers.is_fixed[slot],
        ..Row::default()
    };
    forces.visit(points, slot, |pair| {
        row.neighbors += 1;
        row.unlike += u32::from(forces.bodies[pair.other].kind != kind);
        row.energy += pair.law.energy(pair.distance) / 2.0;
    });
    row
}

/// The columns of `cells/FRAME.csv`.
pub(super) fn table(rows: &[Row], cells: &Cells, dimension: usize, now: f64) -> Table {
    let mut table = cells.identities();
    table.vector("", dimension, rows.iter().map(|row| row.center));
    table.vector("v", dimension, rows.iter().map(|row| row.velocity));
    table.real("radius", rows.iter().map(|row| row.radius));
    table.real("age", cells.ages(now));
    table.whole("neighbors", rows.iter().map(|row| row.neighbors));
    table.real("energy", rows.iter().map(|row| row.energy));
    table.whole("fixed", rows.iter().map(|row| row.is_fixed));
    table
}

fn metrics(rows: &[Row], points: &[DVec3], cells: &Cells, dimension: usize) -> Table {
    let mean = |total: f64| total / rows.len().max(1) as f64;
    // Adding 0 turns the −0 of an empty sum into 0.
    let total = |part: fn(&Row) -> f64| parallel::sum(rows.len(), |row| part(&rows[row])) + 0.0;
    let center = parallel::sum(points.len(), |slot| points[slot]).map(mean);
    let spread = points
        .iter()
        .fold(0.0, |sum, point| sum + point.distance_squared(center));
    let contacts = total(|row| row.neighbors.into()).max(1.0);
    let mut metrics = Table::default();
    metrics.real("energy", [total(|row| row.energy)]);
    metrics.vector("center_", dimension, [center].into_iter());
    metrics.real("radius_of_gyration", [mean(spread).sqrt()]);
    metrics.real(
        "unlike_contact_share",
        [total(|row| row.unlike.into()) / contacts],
    );
    cells.add_counts(&mut metrics);
    metrics
}

/// The centers' part of a frame, without the steps.
pub(super) fn frame(centers: &Centers, cells: &Cells) -> Frame {
    let domain = centers.settings.domain;
    let slots = slots_by_id(centers);
    let rows = parallel::map(slots.len(), |index| row(centers, slots[index]));
    let draw = || Points {
        domain,
        centers: rows.iter().map(|row| row.center).collect(),
        radii: rows.iter().map(|row| row.radius).collect(),
        headings: Vec::new(),
    };
    Frame {
        cells: table(&rows, cells, domain.dimension, centers.now),
        metrics: metrics(&rows, &centers.points, cells, domain.dimension),
        points: centers
            .settings
            .formats
            .iter()
            .any(|format| format.needs_mesh())
            .then(draw),
        mesh_columns: &["age", "neighbors", "energy", "fixed"],
        ..Frame::default()
    }
}
