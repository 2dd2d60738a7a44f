//! The tables and the points of a frame.

use glam::DVec3;

use super::colony::{Colony, Settings};
use crate::frame::{Frame, Table};
use crate::geometry::Points;
use crate::mechanics::Identity;
use crate::parallel;

/// Sums over one cell's pairs.
#[derive(Default)]
struct Sums {
    neighbors: u32,
    unlike: u32,
    energy: f64,
}

/// Without events and steps.
pub fn frame(colony: &Colony) -> Frame {
    let Colony {
        settings:
            Settings {
                domain,
                type_names,
                formats,
                ..
            },
        cells,
        points,
        forces,
        ..
    } = colony;
    let mut order: Vec<usize> = (0..cells.len()).collect();
    order.sort_unstable_by_key(|&cell| cells[cell].identity.id);
    let sums = parallel::map(order.len(), |row| {
        let cell = order[row];
        let mut sums = Sums::default();
        forces.visit(points, cell, |pair| {
            sums.neighbors += 1;
            sums.unlike += u32::from(forces.bodies[pair.other].kind != forces.bodies[cell].kind);
            sums.energy += pair.law.energy(pair.distance) / 2.0;
        });
        sums
    });
    let identities = order.iter().map(|&cell| cells[cell].identity);
    let centers = order.iter().map(|&cell| domain.wrapped(points[cell]));
    let radii = identities
        .clone()
        .map(|identity| forces.radius(identity.kind));

    let mut table = Identity::table(identities.clone());
    table.vector("", domain.dimension, centers.clone());
    table.vector(
        "v",
        domain.dimension,
        order.iter().map(|&cell| colony.velocities[cell]),
    );
    table.real("radius", radii.clone());
    table.real(
        "age",
        order.iter().map(|&cell| colony.now - cells[cell].birth),
    );
    table.whole("neighbors", sums.iter().map(|sums| sums.neighbors));
    table.real("energy", sums.iter().map(|sums| sums.energy));
    table.whole("fixed", order.iter().map(|&cell| cells[cell].is_fixed));

    let mean = |total: f64| total / cells.len().max(1) as f64;
    let mut metrics = Table::default();
    let center = parallel::sum(points.len(), |cell| points[cell]).map(mean);
    let total = |part: fn(&Sums) -> f64| parallel::sum(sums.len(), |row| part(&sums[row])) + 0.0;
    metrics.real("energy", [total(|sums| sums.energy)]);
    metrics.vector("center_", domain.dimension, [center].into_iter());
    let spread = points.iter().fold(0.0, |sum, point| {
        sum + DVec3::distance_squared(*point, center)
    });
    metrics.real("radius_of_gyration", [mean(spread).sqrt()]);
    metrics.real(
        "unlike_contact_share",
        [total(|sums| sums.unlike.into()) / total(|sums| sums.neighbors.into()).max(1.0)],
    );
    Identity::add_counts(&mut metrics, identities, type_names);

    let draw = || Points {
        domain: *domain,
        centers: centers.collect(),
        radii: radii.collect(),
        headings: Vec::new(),
    };
    Frame {
        cells: table,
        metrics,
        points: formats.iter().any(|format| format.needs_mesh()).then(draw),
        mesh_columns: &["age", "neighbors", "energy", "fixed"],
        ..Frame::default()
    }
}
