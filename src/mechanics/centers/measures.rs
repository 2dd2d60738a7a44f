//! What the life cycle and the frames learn of centers.

use glam::DVec3;
use rayon::prelude::*;

use super::forces::Pair;
use super::model::Centers;
use super::overlap::Overlap;
use crate::cells::{Body, Cells, Contact, Measures};
use crate::config::Format;
use crate::frame::{Frame, Table};
use crate::geometry::Points;
use crate::parallel::{self, GRAIN};

/// What a frame tells of one cell.
#[derive(Default)]
pub(super) struct Row {
    body: Body,
    velocity: DVec3,
    is_fixed: bool,
    /// The cells within range that are of another type.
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

/// Measures each cell among its neighbors, and lists the results by row. It goes by slot, since neighbors then lie near
/// each other in memory.
fn by_row<T: Send>(slots: &[usize], measure: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
    let mut results = parallel::map(slots.len(), measure);
    // Each swap puts one result into its row. A sorted copy would double the memory.
    let mut rows = parallel::inverse(slots);
    for place in 0..rows.len() {
        while rows[place] as usize != place {
            let row = rows[place] as usize;
            results.swap(place, row);
            rows.swap(place, row);
        }
    }
    results
}

/// The body of the cell in a slot, as if it were alone.
fn lone_body(centers: &Centers, slot: usize) -> Body {
    let domain = &centers.settings.domain;
    let radius = centers.forces.radius(slot);
    let volume = match centers.settings.has_sizes {
        true => centers.own[slot].target_volume,
        false => domain.ball_volume(radius),
    };
    Body {
        position: domain.wrapped(centers.points[slot]),
        axis: centers.own[slot].heading,
        volume,
        target_volume: volume,
        radius,
        free_share: 1.0,
        ..Body::default()
    }
}

fn overlap(centers: &Centers, slot: usize, pair: &Pair) -> Overlap {
    let [own, other] = [slot, pair.other].map(|slot| centers.forces.radius(slot));
    Overlap::new(own, other, pair.distance, centers.settings.domain.dimension)
}

/// The body of the cell in a slot among its neighbors, each of which is shown to `see` too.
fn body(centers: &Centers, slot: usize, mut see: impl FnMut(&Pair)) -> Body {
    let mut body = lone_body(centers, slot);
    let surface = centers.settings.domain.dimension as f64 * body.volume / body.radius;
    centers.forces.visit(&centers.points, slot, |pair| {
        let Overlap { area, cap } = overlap(centers, slot, &pair);
        body.neighbors += 1;
        body.contact_area += area;
        body.volume -= cap;
        body.pressure -= pair.law.force(pair.distance) / surface;
        see(&pair);
    });
    Body {
        volume: body.volume.max(0.0),
        free_share: (1.0 - body.contact_area / surface).max(0.0),
        ..body
    }
}

/// The pairs within range, in order of their first row. `slots` are by row.
fn contacts(centers: &Centers, slots: &[usize]) -> Vec<Contact> {
    let rows = parallel::inverse(slots);
    let of_rows = |(group, slots): (usize, &[usize])| {
        let mut contacts = Vec::new();
        for (row, &slot) in ((group * GRAIN) as u32..).zip(slots) {
            centers.forces.visit(&centers.points, slot, |pair| {
                if rows[pair.other] > row {
                    let area = overlap(centers, slot, &pair).area;
                    contacts.push(Contact {
                        rows: [row, rows[pair.other]],
                        area,
                    });
                }
            });
        }
        contacts
    };
    slots
        .par_chunks(GRAIN)
        .enumerate()
        .map(of_rows)
        .collect::<Vec<_>>()
        .concat()
}

/// The cells' measures. For their overlaps, the lists of neighbors must be up to date.
pub(super) fn sense(centers: &Centers, with_overlaps: bool, with_pairs: bool) -> Measures {
    let slots = slots_by_id(centers);
    Measures {
        bodies: match with_overlaps {
            true => by_row(&slots, |slot| body(centers, slot, |_| {})),
            false => parallel::map(slots.len(), |row| lone_body(centers, slots[row])),
        },
        contacts: if with_pairs {
            contacts(centers, &slots)
        } else {
            Vec::new()
        },
        is_one_sided: false,
    }
}

fn row(centers: &Centers, slot: usize) -> Row {
    let bodies = &centers.forces.bodies;
    let mut unlike = 0;
    let mut energy = 0.0;
    let body = body(centers, slot, |pair| {
        unlike += u32::from(bodies[pair.other].kind != bodies[slot].kind);
        energy += pair.law.energy(pair.distance) / 2.0;
    });
    Row {
        body,
        // A cell's velocity is known from the update after its birth on.
        velocity: centers.velocities.get(slot).copied().unwrap_or_default(),
        is_fixed: centers.is_fixed[slot],
        unlike,
        energy,
    }
}

/// The centers' columns of a frame.
pub(super) fn columns(centers: &Centers, cells: &Cells) -> Table {
    let slots = slots_by_id(centers);
    let rows = by_row(&slots, |slot| row(centers, slot));
    table(&rows, cells, centers.settings.domain.dimension, centers.now)
}

/// The columns after the user's parameters. Sizes and headings are there if the scene has them.
pub(super) fn last_columns(rows: &[Row], has_sizes: bool, axes_of_headings: usize) -> Table {
    let bodies = rows.iter().map(|row| &row.body);
    let mut table = Table::default();
    table.real("pressure", bodies.clone().map(|body| body.pressure));
    table.real("free_share", bodies.clone().map(|body| body.free_share));
    table.real("contact_area", bodies.clone().map(|body| body.contact_area));
    if has_sizes {
        table.real("volume", bodies.clone().map(|body| body.volume));
        table.real(
            "target_volume",
            bodies.clone().map(|body| body.target_volume),
        );
    }
    table.vector("axis_", axes_of_headings, bodies.map(|body| body.axis));
    table
}

/// The table of contacts, in order of id.
fn contact_table(centers: &Centers, slots: &[usize], cells: &Cells) -> Table {
    let mut contacts = contacts(centers, slots);
    contacts.sort_unstable_by_key(|contact| contact.rows);
    let mut table = Table::default();
    for (side, name) in ["id", "neighbor"].into_iter().enumerate() {
        table.whole(
            name,
            contacts
                .iter()
                .map(|contact| cells.id(contact.rows[side] as usize)),
        );
    }
    table.real("area", contacts.iter().map(|contact| contact.area));
    table
}

/// The columns of `cells/FRAME.csv`.
pub(super) fn table(rows: &[Row], cells: &Cells, dimension: usize, now: f64) -> Table {
    let mut table = cells.identities();
    table.vector("", dimension, rows.iter().map(|row| row.body.position));
    table.vector("v", dimension, rows.iter().map(|row| row.velocity));
    table.real("radius", rows.iter().map(|row| row.body.radius));
    table.real("age", cells.ages(now));
    table.whole("neighbors", rows.iter().map(|row| row.body.neighbors));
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
    let contacts = total(|row| row.body.neighbors.into()).max(1.0);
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
    let settings = &centers.settings;
    let domain = settings.domain;
    let slots = slots_by_id(centers);
    let rows = by_row(&slots, |slot| row(centers, slot));
    let draw = || Points {
        domain,
        centers: rows.iter().map(|row| row.body.position).collect(),
        radii: rows.iter().map(|row| row.body.radius).collect(),
        headings: Vec::new(),
    };
    Frame {
        cells: table(&rows, cells, domain.dimension, centers.now),
        last_columns: last_columns(
            &rows,
            settings.has_sizes,
            if settings.has_headings {
                domain.dimension
            } else {
                0
            },
        ),
        contacts: settings
            .formats
            .contains(&Format::Contacts)
            .then(|| contact_table(centers, &slots, cells)),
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
