//! Measures the contacts with a mask again, along the wall's own normal.
//!
//! Crossings push along the axes, and on a slope only a few of them point along the wall. One more
//! or less would be a force that pins a cell to the staircase.

use fearless_simd::{dispatch, f32x16, prelude::*};
use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::super::crossing::EDGES_AT_ONCE;
use super::super::cull::PassInputs;
use super::super::side::Side;
use super::super::vectors::{Vectors, moved, totals};
use super::super::{Contact, Measures, Other, Tessellator, Wall};
use super::{CONTACTS_A_TASK, Neighbors, Surface};
use crate::expression::Batch;
use crate::geometry::WallPiece;

/// The wall is followed for so many voxels beyond a contact's crossings.
const MARGIN: f32 = 3.0;

/// Along each axis, the sums over that part of a cell's contact with the mask whose normal points up the axis. The
/// rest points down, so a cell between two plates tells what it does to each.
#[derive(Clone, Copy, Default)]
pub struct UpperSide {
    /// As a [`Contact`] has it.
    pub push: Vec3,
    /// As a [`Contact`] has them.
    pub faces: Vec3,
}

/// Replaces the sums of the contacts with the mask, in the measures of a tessellator's latest pass. Returns the upper
/// side of each cell's contact.
pub fn refine_mask_contacts(
    tessellator: &dyn Tessellator,
    measures: &mut Measures,
) -> Vec<UpperSide> {
    let level = tessellator.level();
    let inputs = &tessellator.problem().latest();
    let neighbors = &Neighbors::new(&measures.contacts, inputs.sites.len());
    let pressures = pressures_elsewhere(&measures.contacts, inputs.sites.len());
    let mut on_mask: Vec<&mut Contact> = measures.contacts.iter_mut().collect();
    on_mask.retain(|contact| is_with_mask(contact));

    let refine = |batch: &mut Batch, contact: &mut Contact| {
        let (surface, pieces) = Surface::of_mask(inputs, contact, neighbors);
        let (mut refined, upper) =
            dispatch!(level, simd => surface.over_pieces(simd, &pieces, batch));
        // The crossings close a cell's surface, so that an even pressure does not move it.
        refined.push += (contact.faces - refined.faces) * pressures[contact.index()];
        let change = refined.push - contact.push;
        contact.area = refined.area;
        contact.load = refined.load;
        contact.push = refined.push;
        contact.faces = refined.faces;
        (contact.index(), change, upper)
    };
    let changes: Vec<(usize, Vec3, UpperSide)> = on_mask
        .into_par_iter()
        .with_min_len(CONTACTS_A_TASK)
        .map_init(Batch::default, refine)
        .collect();
    let mut sides = vec![UpperSide::default(); inputs.sites.len()];
    for (cell, change, upper) in changes {
        measures.boundaries[cell].push += change.as_dvec3();
        sides[cell] = upper;
    }
    sides
}

fn is_with_mask(contact: &Contact) -> bool {
    contact.other() == Other::Wall(Wall::Mask)
}

/// The mean pressure on each cell's surface, but for where it touches the mask.
fn pressures_elsewhere(contacts: &[Contact], cells: usize) -> Vec<f32> {
    let mut sums = vec![(0.0, 0.0); cells];
    for contact in contacts.iter().filter(|contact| !is_with_mask(contact)) {
        let mut add = |cell: usize| {
            let (load, area) = &mut sums[cell];
            *load += contact.load;
            *area += contact.area;
        };
        add(contact.index());
        if let Other::Cell(other) = contact.other() {
            add(other);
        }
    }
    let mean = |(load, area): (f32, f32)| if area > 0.0 { load / area } else { 0.0 };
    sums.into_iter().map(mean).collect()
}

impl<'a> Surface<'a> {
    /// The wall around a contact with the mask, and its pieces. The medium is the last rival.
    fn of_mask(
        inputs: &'a PassInputs<'a>,
        contact: &Contact,
        neighbors: &Neighbors,
    ) -> (Self, Vec<WallPiece>) {
        let site = &inputs.sites[contact.index()];
        let anchor = Vec3::from(site.anchor).as_dvec3();
        let low = site.fraction().as_vec3() + contact.low - MARGIN;
        let high = site.fraction().as_vec3() + contact.high + MARGIN;
        let mut pieces = Vec::new();
        let faces = &inputs.layout.wall_faces;
        faces.visit_between(anchor + low.as_dvec3(), anchor + high.as_dvec3(), |piece| {
            pieces.push(WallPiece {
                point: piece.point - anchor,
                ..piece
            });
        });
        // A piece lies up to two voxels beyond what was asked for.
        let side = |label| Side::new(inputs, label, site.anchor, [low - 2.0, high + 2.0]);
        let cells = neighbors.of(contact.index()).iter().copied();
        let medium = inputs.has_medium.then_some(0);
        let surface = Self {
            inputs,
            own: side(contact.cell),
            other: side(0),
            wall: None,
            rivals: cells.chain(medium).map(side).collect(),
            walls: Vec::new(),
            low,
            spacing: Vec3::ONE,
            tiles: [1; 3],
            with_curvature: false,
        };
        (surface, pieces)
    }

    /// The area, the load, the push and the faces of the part of these pieces that the cell holds.
    #[inline(always)]
    fn over_pieces<S: Simd>(
        &self,
        simd: S,
        pieces: &[WallPiece],
        batch: &mut Batch,
    ) -> (Contact, UpperSide) {
        let has_medium = self.inputs.has_medium;
        let cells = &self.rivals[..self.rivals.len() - usize::from(has_medium)];
        let zero = f32x16::splat(simd, 0.0);
        let mut area = zero;
        let mut load = zero;
        let mut push = [zero; 3];
        let mut faces = [zero; 3];
        let mut upper_push = [zero; 3];
        let mut upper_faces = [zero; 3];
        for chunk in pieces.chunks(EDGES_AT_ONCE) {
            let points = in_lanes(simd, chunk, |piece| piece.point);
            let step = in_lanes(simd, chunk, |piece| piece.step);
            let normal = in_lanes(simd, chunk, |piece| piece.normal);
            let area_of = |lane: usize| chunk.get(lane).map_or(0.0, |piece| piece.area() as f32);
            let whole =
                f32x16::simd_from(simd, std::array::from_fn::<_, EDGES_AT_ONCE, _>(area_of));
            let (_, stretch) = self.unit_normal(normal);

            let own = self.own.at(points, batch);
            let held = whole * self.coverage(&self.rivals, points, &own, normal, step, batch);
            area += held * stretch;
            faces = moved(faces, normal, held);
            // Toward the medium the pressure fades by itself.
            let pressure = (-own.value).max(if has_medium { 0.0 } else { f32::MIN });
            let force = whole * pressure * self.coverage(cells, points, &own, normal, step, batch);
            load += force * stretch;
            push = moved(push, normal, force);
            let upward = [normal[0].max(0.0), normal[1].max(0.0), normal[2].max(0.0)];
            upper_faces = moved(upper_faces, upward, held);
            upper_push = moved(upper_push, upward, force);
        }
        if area.reduce_sum() <= 0.0 {
            return Default::default();
        }
        let contact = Contact {
            area: area.reduce_sum(),
            load: load.reduce_sum(),
            push: totals(push),
            faces: totals(faces),
            ..Contact::default()
        };
        let upper = UpperSide {
            push: totals(upper_push),
            faces: totals(upper_faces),
        };
        (contact, upper)
    }
}

/// One vector of each of up to sixteen pieces. Lanes without a piece repeat the last.
#[inline(always)]
fn in_lanes<S: Simd>(
    simd: S,
    pieces: &[WallPiece],
    of: fn(&WallPiece) -> DVec3,
) -> Vectors<f32x16<S>> {
    let mut parts = [[0.0; EDGES_AT_ONCE]; 3];
    for lane in 0..EDGES_AT_ONCE {
        let vector = of(&pieces[lane.min(pieces.len() - 1)]);
        for (part, value) in parts.iter_mut().zip(vector.to_array()) {
            part[lane] = value as f32;
        }
    }
    parts.map(|part| f32x16::simd_from(simd, part))
}
