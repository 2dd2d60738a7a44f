//! Warns of outlines that have passed through themselves or each other.
//!
//! Contact cannot undo that, since its distances have no sign. So a tangle lasts, and it is enough to look at the frames.

use glam::DVec2;
use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::hoop::Hoop;
use crate::error::brief;
use crate::geometry::polygon;
use crate::mechanics::Warnings;

const ADVICE: &str =
    "raise `repulsion` or `thickness`, or slow the hoops with more `viscous_damping`";

/// A living hoop with its corners.
struct Outline<'a> {
    hoop: &'a Hoop,
    corners: Vec<DVec2>,
}

/// Warns once of an outline that crosses itself, and once of two that cross each other.
pub fn watch(hoops: &[Hoop], time: f64, warnings: &mut Warnings) {
    let living = hoops.par_iter().filter(|hoop| !hoop.is_gone());
    let outlines: Vec<Outline> = living
        .map(|hoop| Outline {
            hoop,
            corners: hoop.corners(),
        })
        .collect();
    let time = brief(time);
    if let Some(id) = crossing_itself(&outlines) {
        warnings.once("tangle", || {
            format!("at time {time}, the outline of cell {id} crosses itself: {ADVICE}.")
        });
    }
    if let Some([first, second]) = crossing_each_other(&outlines) {
        warnings.once("crossing", || {
            format!(
                "at time {time}, the outlines of cells {first} and {second} cross, and will not come free: {ADVICE}."
            )
        });
    }
}

/// The lowest id of a hoop that crosses itself.
fn crossing_itself(outlines: &[Outline]) -> Option<u32> {
    let is_tangled = |outline: &&Outline| polygon::self_crossing(&outline.corners).is_some();
    let tangled = outlines.par_iter().filter(is_tangled);
    tangled.map(|outline| outline.hoop.id).min()
}

/// Whether two outlines have passed through each other. Rigid ones may cross, as walls do at a corner. And since only
/// their vertices act, a soft corner may dip between two of those, and come out again.
fn are_tangled(first: &Outline, second: &Outline) -> bool {
    let meet = || polygon::meeting_point(&first.corners, &second.corners).is_some();
    let pierces = |rigid: &Outline, soft: &Outline| {
        let is_inside = |&corner: &DVec2| polygon::contains(&soft.corners, corner);
        meet() && rigid.corners.iter().any(is_inside)
    };
    match (first.hoop.is_rigid, second.hoop.is_rigid) {
        (false, false) => meet(),
        (true, false) => pierces(first, second),
        (false, true) => pierces(second, first),
        (true, true) => false,
    }
}

/// The lowest ids of two hoops that have passed through each other.
fn crossing_each_other(outlines: &[Outline]) -> Option<[u32; 2]> {
    let envelope = |outline: &Outline| polygon::envelope(polygon::bounds(&outline.corners), 0.0);
    let entry = |outline| GeomWithData::new(Rectangle::from_aabb(envelope(outline)), outline);
    let tree = RTree::bulk_load(outlines.iter().map(entry).collect());
    let lowest_pair = |first: &Outline| {
        let crosses =
            |second: &&Outline| first.hoop.id < second.hoop.id && are_tangled(first, second);
        let near = tree.locate_in_envelope_intersecting(envelope(first));
        let crossed = near.map(|entry| entry.data).filter(crosses);
        crossed.map(|second| [first.hoop.id, second.hoop.id]).min()
    };
    outlines.par_iter().filter_map(lowest_pair).min()
}
