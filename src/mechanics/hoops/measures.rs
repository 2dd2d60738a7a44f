//! The tables and the outlines of a frame.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use glam::DVec2;

use super::cpu::Cpu;
use super::fusion::{OWNER, Trigger, VISITOR};
use super::hoop::Hoop;
use super::rules::Rules;
use crate::cells::shapes::Shape;
use crate::cells::{self, Body, Cells, Measures};
use crate::config::Format;
use crate::frame::{Frame, Table};
use crate::geometry::{Outline, Outlines, polygon};

/// What a frame tells of one hoop, beyond its state.
pub struct Row<'a> {
    hoop: &'a Hoop,
    centroid: DVec2,
    perimeter: f64,
    /// The contact with each other soft hoop, by that hoop's id.
    contacts: BTreeMap<u32, Contact>,
}

/// A hoop's contact with one other hoop.
struct Contact {
    /// The length of outline along which the two touch (L).
    length: f64,
    /// The other hoop's type.
    kind: u8,
}

/// A vertex that is within reach of another hoop.
#[derive(PartialEq)]
struct Touch {
    vertex: u32,
    /// The index of the other hoop.
    other: u32,
}

impl Row<'_> {
    fn contact_length(&self) -> f64 {
        self.contacts
            .values()
            .fold(0.0, |sum, contact| sum + contact.length)
    }
}

/// One hoop's touches of other hoops, by vertex and then with the nearest first.
fn sorted_touches(mut triggers: Vec<Trigger>) -> Vec<Touch> {
    triggers.retain(|trigger| trigger.hoops[OWNER] != trigger.hoops[VISITOR]);
    triggers.sort_by(|a, b| {
        a.vertices[VISITOR]
            .cmp(&b.vertices[VISITOR])
            .then(a.distance.total_cmp(&b.distance))
    });
    let mut touches: Vec<Touch> = triggers
        .iter()
        .map(|trigger| Touch {
            vertex: trigger.vertices[VISITOR] as u32,
            other: trigger.hoops[OWNER] as u32,
        })
        .collect();
    touches.dedup();
    touches
}

/// The rows of the living hoops, in order of id.
fn rows<'a>(cpu: &'a mut Cpu, rules: &Rules) -> Vec<Row<'a>> {
    let touches = cpu.touches(rules.reach(), sorted_touches);
    let hoops = &cpu.hoops;
    let row = |hoop: &'a Hoop| {
        let corners = hoop.corners();
        let centroid = if hoop.is_gone() {
            DVec2::ZERO
        } else {
            polygon::centroid(&corners)
        };
        Row {
            hoop,
            centroid,
            perimeter: polygon::perimeter(&corners),
            contacts: BTreeMap::new(),
        }
    };
    let mut rows: Vec<Row> = hoops.iter().map(row).collect();
    for (index, (hoop, touches)) in hoops
        .iter()
        .zip(touches)
        .enumerate()
        .filter(|(_, (hoop, _))| !hoop.is_rigid)
    {
        let position = |vertex: usize| hoop.vertices[vertex % hoop.vertices.len()].position;
        for group in touches.chunk_by(|a, b| a.vertex == b.vertex) {
            let vertex = group[0].vertex as usize + hoop.vertices.len();
            let length = (position(vertex - 1).distance(position(vertex))
                + position(vertex + 1).distance(position(vertex)))
                / 2.0;
            for (rank, other) in group.iter().map(|touch| touch.other as usize).enumerate() {
                // Each side gives half of the length between two hoops.
                for (own, partner) in [(index, &hoops[other]), (other, hoop)] {
                    let contact = rows[own].contacts.entry(partner.id).or_insert(Contact {
                        length: 0.0,
                        kind: partner.kind,
                    });
                    contact.length += if rank == 0 { length / 2.0 } else { 0.0 };
                }
            }
        }
    }
    rows.retain(|row| !row.hoop.is_gone());
    rows.sort_unstable_by_key(|row| row.hoop.id);
    rows
}

/// The body of a hoop with this centroid, area, target area and heading, without its contacts.
pub fn body(hoop: &Hoop, centroid: DVec2, [area, target_area, heading]: [f64; 3]) -> Body {
    Body {
        position: centroid.extend(0.0),
        axis: DVec2::from_angle(heading).extend(0.0),
        volume: area,
        target_volume: target_area,
        radius: (area.max(0.0) / PI).sqrt(),
        pressure: hoop.material.area_stiffness * (target_area - area),
        ..Body::default()
    }
}

/// The body of a hoop whose vertices are current, without its contacts.
pub fn own_body(hoop: &Hoop) -> Body {
    body(
        hoop,
        polygon::centroid(&hoop.corners()),
        [hoop.area, hoop.target_area, hoop.heading],
    )
}

/// The living hoops, in the order of the table's rows.
fn living(hoops: &[Hoop]) -> Vec<&Hoop> {
    let mut living: Vec<&Hoop> = hoops.iter().filter(|hoop| !hoop.is_gone()).collect();
    living.sort_unstable_by_key(|hoop| hoop.id);
    living
}

/// The measures of the living hoops, without their contacts.
pub fn sense_bodies(hoops: &[Hoop]) -> Measures {
    Measures {
        bodies: living(hoops).into_iter().map(own_body).collect(),
        ..Measures::default()
    }
}

/// The insides of the living hoops.
pub fn shapes(hoops: &[Hoop]) -> Vec<Shape> {
    let shape = |hoop: &Hoop| Shape::polygon(hoop.corners(), hoop.is_rigid);
    living(hoops).into_iter().map(shape).collect()
}

/// The measures of the living hoops, which are the table's cells.
pub fn sense(cpu: &mut Cpu, rules: &Rules, cells: &Cells) -> Measures {
    let mut measures = Measures::default();
    for (own, row) in (0..).zip(rows(cpu, rules)) {
        measures.bodies.push(Body {
            neighbors: row.contacts.len() as u32,
            contact_area: row.contact_length(),
            free_share: free_share(row.contact_length(), row.perimeter),
            ..own_body(row.hoop)
        });
        let contact = |(&id, contact): (&u32, &Contact)| cells::Contact {
            rows: [own, cells.row(id) as u32],
            area: contact.length,
        };
        measures
            .contacts
            .extend(row.contacts.range(row.hoop.id..).map(contact));
    }
    measures
}

/// The share of an outline that touches no other soft hoop.
pub fn free_share(contact_length: f64, perimeter: f64) -> f64 {
    (1.0 - contact_length / perimeter).max(0.0)
}

/// The hoops' columns of a frame.
pub fn columns(cpu: &mut Cpu, rules: &Rules, cells: &Cells, time: f64) -> Table {
    table(&rows(cpu, rules), cells, time)
}

/// The columns after the user's parameters.
pub fn last_columns(rows: &[Row]) -> Table {
    let mut table = Table::default();
    table.real(
        "free_share",
        rows.iter()
            .map(|row| free_share(row.contact_length(), row.perimeter)),
    );
    table
}

/// The columns of `cells/FRAME.csv`.
pub fn table(rows: &[Row], cells: &Cells, time: f64) -> Table {
    let hoops = rows.iter().map(|row| row.hoop);
    let velocity = |hoop: &Hoop| {
        hoop.vertices
            .iter()
            .map(|vertex| vertex.velocity)
            .sum::<DVec2>()
            / hoop.vertices.len() as f64
    };
    let mut table = cells.identities();
    table.vector("", 2, rows.iter().map(|row| row.centroid.extend(0.0)));
    table.vector("v", 2, hoops.clone().map(|hoop| velocity(hoop).extend(0.0)));
    table.real("area", hoops.clone().map(|hoop| hoop.area));
    table.real("target_area", hoops.clone().map(|hoop| hoop.target_area));
    table.real("perimeter", rows.iter().map(|row| row.perimeter));
    table.whole("phase", hoops.clone().map(|hoop| hoop.phase));
    table.whole(
        "neighbors",
        rows.iter().map(|row| row.contacts.len() as u64),
    );
    table.real("age", cells.ages(time));
    table.real("contact_length", rows.iter().map(Row::contact_length));
    table.real(
        "pressure",
        hoops
            .clone()
            .map(|hoop| hoop.material.area_stiffness * (hoop.target_area - hoop.area)),
    );
    table.vector(
        "axis_",
        2,
        hoops
            .clone()
            .map(|hoop| DVec2::from_angle(hoop.heading).extend(0.0)),
    );
    table.whole(
        "vertices",
        hoops.clone().map(|hoop| hoop.vertices.len() as u64),
    );
    table.whole("rigid", hoops.map(|hoop| hoop.is_rigid));
    table
}

fn metrics(rows: &[Row], cells: &Cells) -> Table {
    let total = |part: &dyn Fn(&Row) -> f64| {
        rows.iter()
            .filter(|row| !row.hoop.is_rigid)
            .fold(0.0, |sum, row| sum + part(row))
    };
    let unlike = |row: &Row| {
        row.contacts
            .values()
            .filter(|contact| contact.kind != row.hoop.kind)
            .map(|contact| contact.length)
            .sum()
    };
    let mut table = Table::default();
    let contact = total(&|row| row.contact_length());
    table.whole(
        "vertices",
        [rows
            .iter()
            .map(|row| row.hoop.vertices.len() as u64)
            .sum::<u64>()],
    );
    table.real("area", [total(&|row| row.hoop.area)]);
    table.real("target_area", [total(&|row| row.hoop.target_area)]);
    table.real("perimeter", [total(&|row| row.perimeter)]);
    table.real(
        "kinetic_energy",
        [total(&|row| {
            row.hoop
                .vertices
                .iter()
                .map(|vertex| vertex.velocity.length_squared() / 2.0)
                .sum()
        })],
    );
    table.real("contact_length", [contact / 2.0]);
    table.real(
        "unlike_contact_share",
        [if contact > 0.0 {
            total(&unlike) / contact
        } else {
            0.0
        }],
    );
    cells.add_counts(&mut table);
    table
}

fn contacts(rows: &[Row]) -> Table {
    let pairs = rows.iter().flat_map(|row| {
        row.contacts
            .range(row.hoop.id..)
            .map(|(&other, contact)| (row.hoop.id, other, contact.length))
    });
    Table::contacts(pairs)
}

fn vertices(rows: &[Row]) -> Table {
    let vertices = rows
        .iter()
        .flat_map(|row| row.hoop.vertices.iter().map(|vertex| (row.hoop.id, vertex)));
    let mut table = Table::default();
    table.whole("cell", vertices.clone().map(|(id, _)| id));
    table.vector(
        "",
        2,
        vertices
            .clone()
            .map(|(_, vertex)| vertex.position.extend(0.0)),
    );
    table.vector(
        "v",
        2,
        vertices.map(|(_, vertex)| vertex.velocity.extend(0.0)),
    );
    table
}

/// The hoops' part of a frame.
pub fn frame(cpu: &mut Cpu, rules: &Rules, cells: &Cells, time: f64, formats: &[Format]) -> Frame {
    let rows = rows(cpu, rules);
    let outline = |Row { hoop, .. }: &Row| Outline {
        corners: hoop.corners(),
        phase: hoop.phase,
        is_rigid: hoop.is_rigid,
    };
    let is_drawn = formats.iter().any(|format| format.needs_mesh());
    Frame {
        cells: table(&rows, cells, time),
        last_columns: last_columns(&rows),
        metrics: metrics(&rows, cells),
        contacts: formats.contains(&Format::Contacts).then(|| contacts(&rows)),
        vertices: formats.contains(&Format::Vertices).then(|| vertices(&rows)),
        outlines: is_drawn.then(|| Outlines::new(rows.iter().map(outline).collect())),
        mesh_columns: &[
            "area",
            "target_area",
            "perimeter",
            "phase",
            "neighbors",
            "age",
            "pressure",
        ],
        ..Frame::default()
    }
}
