//! Opens two stretches of outline that press into each other, and bridges their ends (section 3.3).
//!
//! Two hoops become one (type I), or one becomes two (type II). A fusion that would leave a tangle is refused.

use std::f64::consts::PI;
use std::sync::Arc;

use super::hoop::{self, Hoop, Vertex};
use super::rules::Rules;
use crate::geometry::polygon;

/// A visitor's vertex that has come too close to one of the two edges of an owner's vertex.
#[derive(Clone, Copy, Debug)]
pub struct Trigger {
    /// The owner, and then the visitor.
    pub hoops: [usize; 2],
    pub vertices: [usize; 2],
    /// Whether that edge is the one to the owner's next vertex.
    pub is_forward: bool,
    pub distance: f64,
}

const BACKWARD: usize = 0;
const FORWARD: usize = 1;

/// What takes the place of the trigger's hoops, if they can fuse.
pub fn fuse(hoops: &[Hoop], trigger: &Trigger, rules: &Rules) -> Option<Vec<Hoop>> {
    let sides = trigger.hoops.map(|hoop| &hoops[hoop]);
    if trigger.hoops[0] == trigger.hoops[1] {
        return split(sides[0], open(sides, trigger, false, rules)?, rules).map(Vec::from);
    }
    let holds = |&side: &usize| {
        polygon::contains(
            &sides[side].corners(),
            sides[1 - side].vertices[trigger.vertices[1 - side]].position,
        )
    };
    let outer = (0..2).find(holds);
    let ends = open(sides, trigger, outer.is_some(), rules)?;
    let [mut first, mut second] =
        [0, 1].map(|side| sides[side].arc(ends[side][FORWARD], ends[side][BACKWARD]));
    if let Some(outer) = outer {
        reverse(if outer == 0 { &mut second } else { &mut first });
    }
    let vertices = bridged(
        &[first, second],
        (sides[0].stretch() + sides[1].stretch()) / 2.0,
    );
    let main = sides[outer.unwrap_or(0)];
    let other = sides[1 - outer.unwrap_or(0)];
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

/// Moves the four cut ends outward in turn, until each is a thickness away from the bridge that it is not on.
/// Returns each side's backward and forward end.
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
    for (side, end) in [
        (0, lead),
        (0, 1 - lead),
        (1, partner(lead)),
        (1, partner(1 - lead)),
    ]
    .into_iter()
    .cycle()
    {
        let count = sides[side].vertices.len();
        let next = (ends[side][end] + if end == FORWARD { 1 } else { count - 1 }) % count;
        if next == ends[side][1 - end]
            || sides[0].id == sides[1].id && ends[1 - side].contains(&next)
        {
            break;
        }
        ends[side][end] = next;
        let bridges = [BACKWARD, FORWARD].map(|end| {
            [
                sides[0].vertices[ends[0][end]].position,
                sides[1].vertices[ends[1][partner(end)]].position,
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

/// Type II. A piece that runs clockwise is enclosed by the other.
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
            && count as f64 >= f64::max(5.0, 1.0 + (PI - 1.0) * thickness / max_edge)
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

/// Each edge keeps its weight.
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
