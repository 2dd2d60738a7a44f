//! Opens two stretches of outline that press into each other, and bridges their ends (section 3.3).
//!
//! Two hoops become one (type I), or one becomes two (type II). A fusion that would leave a tangle
//! is refused.

use std::f64::consts::PI;
use std::sync::Arc;

use super::hoop::{self, Hoop, Vertex};
use super::rules::Rules;
use crate::geometry::polygon;

/// A visitor's vertex that has come too close to one of the two edges of an owner's vertex.
#[derive(Clone, Copy, Debug)]
pub struct Trigger {
    /// The indices of the two hoops, at [`OWNER`] and [`VISITOR`].
    pub hoops: [usize; 2],
    /// The index of the vertex within each of those hoops.
    pub vertices: [usize; 2],
    /// Whether the edge is the one from the owner's vertex to its next vertex.
    pub is_forward: bool,
    /// The distance from the visitor's vertex to the edge (L).
    pub distance: f64,
}

/// The side of a [`Trigger`] that has the edge.
pub const OWNER: usize = 0;
/// The side of a [`Trigger`] whose vertex has come close to the edge.
pub const VISITOR: usize = 1;

/// The end of an opening that lies against the direction of the outline.
const BACKWARD: usize = 0;
/// The end of an opening that lies along the direction of the outline.
const FORWARD: usize = 1;

/// The fewest vertices that a piece of a split hoop may have.
const MIN_PIECE_VERTICES: f64 = 5.0;

/// The hoops that take the place of the trigger's hoops, or `None` if those cannot fuse.
pub fn fuse(hoops: &[Hoop], trigger: &Trigger, rules: &Rules) -> Option<Vec<Hoop>> {
    let sides = trigger.hoops.map(|hoop| &hoops[hoop]);
    if trigger.hoops[OWNER] == trigger.hoops[VISITOR] {
        return split(sides[OWNER], open(sides, trigger, false, rules)?, rules).map(Vec::from);
    }
    let encloses_other = |&side: &usize| {
        polygon::contains(
            &sides[side].corners(),
            sides[1 - side].vertices[trigger.vertices[1 - side]].position,
        )
    };
    let outer = (0..2).find(encloses_other);
    let ends = open(sides, trigger, outer.is_some(), rules)?;
    let [mut first, mut second] =
        [OWNER, VISITOR].map(|side| sides[side].arc(ends[side][FORWARD], ends[side][BACKWARD]));
    if let Some(outer) = outer {
        reverse(if outer == OWNER {
            &mut second
        } else {
            &mut first
        });
    }
    let vertices = bridged(
        &[first, second],
        (sides[OWNER].stretch() + sides[VISITOR].stretch()) / 2.0,
    );
    let main = sides[outer.unwrap_or(OWNER)];
    let other = sides[1 - outer.unwrap_or(OWNER)];
    let mut fused = main.with_vertices(vertices);
    if outer.is_some() {
        fused.target_area -= other.target_area;
    } else {
        let material = Arc::make_mut(&mut fused.material);
        fused.target_area += other.target_area;
        material.growth_rate += other.material.growth_rate;
        material.division_area += other.material.division_area;
        material.max_area += other.material.max_area;
    }
    (fused.target_area > 0.0 && polygon::is_sound(&fused.corners())).then(|| vec![fused])
}

/// Moves the four cut ends outward in turn, until each is a thickness away from the bridge that it
/// is not on. Returns each side's backward and forward end.
fn open(
    sides: [&Hoop; 2],
    trigger: &Trigger,
    is_nested: bool,
    rules: &Rules,
) -> Option<[[usize; 2]; 2]> {
    let mut ends = trigger.vertices.map(|vertex| [vertex; 2]);
    // Which of the visitor's ends is bridged to one of the owner's.
    let partner = |end: usize| if is_nested { end } else { 1 - end };
    let lead = usize::from(trigger.is_forward);
    let turns = [
        (OWNER, lead),
        (OWNER, 1 - lead),
        (VISITOR, partner(lead)),
        (VISITOR, partner(1 - lead)),
    ];
    for (side, end) in turns.into_iter().cycle() {
        let count = sides[side].vertices.len();
        let next = (ends[side][end] + if end == FORWARD { 1 } else { count - 1 }) % count;
        if next == ends[side][1 - end]
            || sides[OWNER].id == sides[VISITOR].id && ends[1 - side].contains(&next)
        {
            break;
        }
        ends[side][end] = next;
        let bridges = [BACKWARD, FORWARD].map(|end| {
            [
                sides[OWNER].vertices[ends[OWNER][end]].position,
                sides[VISITOR].vertices[ends[VISITOR][partner(end)]].position,
            ]
        });
        let is_clear = |bridge: usize| {
            bridges[bridge]
                .iter()
                .all(|&end| polygon::distance(bridges[1 - bridge], end) >= rules.thickness)
        };
        if is_clear(0) && is_clear(1) {
            return Some(ends);
        }
    }
    None
}

/// Splits a hoop that touches itself into two (type II). A piece that runs clockwise is enclosed by
/// the other.
fn split(whole: &Hoop, ends: [[usize; 2]; 2], rules: &Rules) -> Option<[Hoop; 2]> {
    let Rules {
        thickness,
        max_edge,
        ..
    } = *rules;
    let piece = |side: usize| {
        let mut arc = whole.arc(ends[side][FORWARD], ends[1 - side][BACKWARD]);
        let corners = hoop::corners(&arc);
        let count = arc.len();
        let area = polygon::area(&corners);
        let length = corners
            .windows(2)
            .map(|pair| pair[0].distance(pair[1]))
            .sum::<f64>();
        let is_viable = length > thickness
            && count as f64
                >= f64::max(MIN_PIECE_VERTICES, 1.0 + (PI - 1.0) * thickness / max_edge)
            && area.abs() >= whole.material.min_area.max((thickness + max_edge).powi(2));
        if area < 0.0 {
            reverse(&mut arc);
        }
        is_viable.then(|| {
            (
                whole.with_vertices(bridged(&[arc], whole.stretch())),
                area < 0.0,
            )
        })
    };
    let mut pieces = [piece(0)?, piece(1)?];
    pieces.sort_by_key(|(_, is_enclosed)| *is_enclosed);
    let [(mut first, false), (mut second, is_enclosed)] = pieces else {
        return None;
    };
    if is_enclosed {
        first.target_area = whole.target_area + second.area;
        second.target_area = second.area;
        second.phase = !whole.phase;
        Arc::make_mut(&mut second.material).growth_rate = 0.0;
    } else {
        let total = first.area + second.area;
        for piece in [&mut first, &mut second] {
            piece.target_area *= piece.area / total;
            Arc::make_mut(&mut piece.material).growth_rate *= piece.area / total;
        }
    }
    (polygon::is_sound(&first.corners()) && polygon::is_sound(&second.corners()))
        .then_some([first, second])
}

/// Reverses the direction of an arc. Each edge keeps its weight.
fn reverse(arc: &mut [Vertex]) {
    arc.reverse();
    (1..arc.len()).for_each(|vertex| arc[vertex - 1].weight = arc[vertex].weight);
}

/// Joins each arc's end to the next one's start.
fn bridged(arcs: &[Vec<Vertex>], stretch: f64) -> Vec<Vertex> {
    let mut vertices = arcs.concat();
    let mut end = 0;
    for arc in arcs {
        end += arc.len();
        vertices[end - 1].weight = vertices[end - 1]
            .position
            .distance(vertices[end % vertices.len()].position)
            / stretch;
    }
    vertices
}
