//! The tables and the polygons of a frame.

use glam::{DVec2, DVec3};

use super::cell::{Cell, Load};
use super::model::Tiling;
use super::motion::Motion;
use crate::cells::shapes::Shape;
use crate::cells::{Body, Cells, Contact, Measures, Wanted};
use crate::config::Format;
use crate::frame::{Frame, Table};
use crate::geometry::{Domain, Outline, Outlines};
use crate::parallel;

/// A side under this share of the cells' mean size is rounding, and joins no neighbors.
const LEAST_SIDE: f64 = 1e-10;

/// What a frame tells of one cell.
pub struct Row<'a> {
    index: usize,
    cell: &'a Cell,
    load: &'a Load,
    velocity: DVec2,
    neighbors: u32,
}

impl Row<'_> {
    fn shape_index(&self) -> f64 {
        if self.load.area > 0.0 {
            self.load.perimeter / self.load.area.sqrt()
        } else {
            0.0
        }
    }
}

/// Each cell's displacement, less that of the center of mass.
fn displacements(rows: &[Row]) -> impl Iterator<Item = DVec3> + Clone {
    let moves = rows
        .iter()
        .map(|row| (row.load.center - row.cell.start).extend(0.0));
    let drift = moves.clone().sum::<DVec3>() / rows.len() as f64;
    moves.map(move |moved| moved - drift)
}

/// The columns of `cells/FRAME.csv`.
pub fn table(rows: &[Row], cells: &Cells, domain: &Domain, now: f64) -> Table {
    let mut table = cells.identities();
    table.vector(
        "",
        2,
        rows.iter()
            .map(|row| domain.wrapped(row.load.center.extend(0.0))),
    );
    table.vector("v", 2, rows.iter().map(|row| row.velocity.extend(0.0)));
    table.real("area", rows.iter().map(|row| row.load.area));
    table.real("perimeter", rows.iter().map(|row| row.load.perimeter));
    table.whole("neighbors", rows.iter().map(|row| row.neighbors));
    table.real("shape_index", rows.iter().map(Row::shape_index));
    table.real("target_area", rows.iter().map(|row| row.cell.target_area));
    table.real(
        "target_perimeter",
        rows.iter().map(|row| row.cell.target_perimeter),
    );
    table.vector(
        "axis_",
        2,
        rows.iter().map(|row| row.cell.heading.extend(0.0)),
    );
    table.vector("displacement_", 2, displacements(rows));
    table.real("age", cells.ages(now));
    table.whole("fixed", rows.iter().map(|row| row.cell.is_fixed));
    table
}

/// The columns after the user's parameters.
pub fn last_columns(rows: &[Row]) -> Table {
    let mut table = Table::default();
    table.real("pressure", rows.iter().map(|row| pressure(row.load)));
    table.real("free_share", rows.iter().map(|_| 0.0));
    table
}

/// How much a cell's energy would fall for a unit more of area, at the same perimeter.
fn pressure(load: &Load) -> f64 {
    0.0 - load.by_area
}

/// A cell's neighbors, each with the length of their side. Cocircular points leave sides of no length, which are none.
fn sides(tiling: &Tiling, cell: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
    let mesh = tiling.topology.mesh();
    let least = LEAST_SIDE * tiling.state.cell_size();
    mesh.ring(cell)
        .map(|edge| (mesh.end(edge), tiling.topology.side(&tiling.state, edge)))
        .filter(move |side| side.1 > least)
}

fn metrics(tiling: &Tiling, rows: &[Row], cells: &Cells) -> Table {
    let Tiling {
        state, topology, ..
    } = tiling;
    let mut table = Table::default();
    let total = |part: &(dyn Fn(&Row) -> f64 + Sync)| {
        parallel::sum(rows.len(), |row| part(&rows[row])) + 0.0
    };
    let along_sides = |weight: &(dyn Fn([usize; 2]) -> f64 + Sync)| {
        total(&|row| {
            sides(tiling, row.index)
                .map(|(other, length)| length * weight([row.index, other]) / 2.0)
                .sum()
        })
    };
    let count = rows.len() as f64;
    table.real(
        "energy",
        [
            total(&|row| row.cell.energy(row.load))
                + along_sides(&|slots| state.line_tension(slots)),
        ],
    );
    if tiling.motion.has_inertia() {
        table.real(
            "kinetic_energy",
            [state
                .bodies
                .iter()
                .map(|body| body.velocity.length_squared() / 2.0)
                .sum()],
        );
    }
    table.real("max_force", [Motion::largest_force(state)]);
    table.real("shape_index", [total(&|row| row.shape_index()) / count]);
    for sides in 4..=8 {
        table.real(
            format!("share_with_{sides}_neighbors"),
            [total(&|row| (row.neighbors.clamp(4, 8) == sides).into()) / count],
        );
    }
    table.real(
        "mean_squared_displacement",
        [displacements(rows).map(DVec3::length_squared).sum::<f64>() / count],
    );
    table.real(
        "polar_order",
        [rows
            .iter()
            .map(|row| row.cell.heading)
            .sum::<DVec2>()
            .length()
            / count],
    );
    table.real(
        "unlike_contact_share",
        [
            along_sides(&|[a, b]| (state.loads[a].kind != state.loads[b].kind).into())
                / along_sides(&|_| 1.0),
        ],
    );
    for (name, count) in topology.counts() {
        table.whole(name, [count]);
    }
    cells.add_counts(&mut table);
    table
}

fn contacts(tiling: &Tiling, rows: &[Row]) -> Table {
    let id = |cell: usize| tiling.state.cells[cell].id;
    let all = rows.iter().flat_map(|row| {
        sides(tiling, row.index).map(move |(other, length)| (id(row.index), id(other), length))
    });
    let mut pairs: Vec<_> = all.filter(|(own, other, _)| own < other).collect();
    pairs.sort_by_key(|&(own, other, _)| (own, other));
    Table::contacts(pairs.into_iter())
}

fn vertices(
    Tiling {
        state,
        motion,
        settings,
        ..
    }: &Tiling,
) -> Table {
    let mut order = Vec::from_iter(0..state.bodies.len());
    let mut table = Table::default();
    order.sort_unstable_by_key(|&body| state.bodies[body].id);
    table.vector(
        "",
        2,
        order
            .iter()
            .map(|&body| settings.domain.wrapped(state.points[body].extend(0.0))),
    );
    table.vector(
        "v",
        2,
        order
            .iter()
            .map(|&body| motion.velocity(&state.bodies[body]).extend(0.0)),
    );
    table
}

/// The cells' measures, as of the latest forces.
pub fn sense(tiling: &Tiling, wanted: Wanted) -> Measures {
    let Tiling {
        state, settings, ..
    } = tiling;
    let slots = slots_by_id(tiling);
    let bodies = parallel::map(slots.len(), |row| {
        let slot = slots[row];
        let Load {
            center,
            area,
            perimeter,
            ..
        } = state.loads[slot];
        Body {
            position: settings.domain.wrapped(center.extend(0.0)),
            axis: state.cells[slot].heading.extend(0.0),
            volume: area,
            target_volume: state.cells[slot].target_area,
            radius: settings.domain.ball_radius(area.max(0.0)),
            neighbors: if wanted.contacts {
                sides(tiling, slot).count() as u32
            } else {
                0
            },
            free_share: 0.0,
            contact_area: perimeter,
            pressure: pressure(&state.loads[slot]),
        }
    });
    let mut contacts = Vec::new();
    if wanted.pairs {
        let rows = parallel::inverse(&slots);
        for (row, &slot) in (0..).zip(&slots) {
            let later = sides(tiling, slot).filter(|&(other, _)| rows[other] > row);
            contacts.extend(later.map(|(other, area)| Contact {
                rows: [row, rows[other]],
                area,
            }));
        }
    }
    Measures {
        bodies,
        contacts,
        is_one_sided: false,
    }
}

/// A row for each cell, in order of id.
fn rows(tiling: &Tiling) -> Vec<Row<'_>> {
    let Tiling {
        state,
        topology,
        motion,
        ..
    } = tiling;
    let slots = slots_by_id(tiling);
    let row = |index: usize| Row {
        index,
        cell: &state.cells[index],
        load: &state.loads[index],
        velocity: topology.velocity(index, &|body| motion.velocity(&state.bodies[body])),
        neighbors: sides(tiling, index).count() as u32,
    };
    parallel::map(slots.len(), |place| row(slots[place]))
}

/// The tiling's columns of a frame.
pub fn columns(tiling: &Tiling, cells: &Cells) -> Table {
    table(&rows(tiling), cells, &tiling.settings.domain, tiling.now)
}

/// The tiling's part of a frame, without the steps.
pub fn frame(tiling: &Tiling, cells: &Cells) -> Frame {
    let Tiling {
        state, settings, ..
    } = tiling;
    let rows = rows(tiling);
    let outline = |row: usize| Outline {
        corners: corners(tiling, rows[row].index),
        phase: false,
        is_rigid: false,
    };
    let is_drawn = settings.formats.iter().any(|format| format.needs_mesh());
    Frame {
        cells: table(&rows, cells, &settings.domain, tiling.now),
        last_columns: last_columns(&rows),
        metrics: metrics(tiling, &rows, cells),
        contacts: settings
            .formats
            .contains(&Format::Contacts)
            .then(|| contacts(tiling, &rows)),
        vertices: settings
            .formats
            .contains(&Format::Vertices)
            .then(|| vertices(tiling)),
        outlines: is_drawn.then(|| Outlines::tiles(parallel::map(rows.len(), outline), state.size)),
        mesh_columns: &["area", "perimeter", "neighbors", "shape_index", "age"],
        ..Frame::default()
    }
}

/// The slot of each row of the table.
fn slots_by_id(tiling: &Tiling) -> Vec<usize> {
    let cells = &tiling.state.cells;
    let mut slots: Vec<usize> = (0..cells.len()).collect();
    slots.sort_unstable_by_key(|&slot| cells[slot].id);
    slots
}

/// The corners of the cell in a slot, around the image of its center that is in the box.
fn corners(tiling: &Tiling, slot: usize) -> Vec<DVec2> {
    let center = tiling.state.loads[slot].center.extend(0.0);
    let center = tiling.settings.domain.wrapped(center).truncate();
    let offsets = tiling.topology.corners(&tiling.state, slot);
    offsets.into_iter().map(|corner| center + corner).collect()
}

/// The cells' polygons, by row.
pub fn shapes(tiling: &Tiling) -> Vec<Shape> {
    let slots = slots_by_id(tiling);
    parallel::map(slots.len(), |row| {
        Shape::polygon(corners(tiling, slots[row]), false)
    })
}
