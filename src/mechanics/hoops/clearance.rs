//! Whether the hoops that a branch adds are clear of those that its run has.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::hoop::Hoop;
use super::placement::Placement;
use super::population::FirstHoops;
use crate::error::Diagnostic;
use crate::geometry::polygon;

/// Refuses an added hoop that crosses a kept one. One may lie within another if that is rigid, or if it is placed `inside`.
pub fn check(kept: &[Hoop], added: &[(&FirstHoops, usize)]) -> Result<(), Diagnostic> {
    let envelope = |corners: &[_]| polygon::envelope(polygon::bounds(corners), 0.0);
    let entry = |hoop| {
        let rectangle = Rectangle::from_aabb(envelope(&Hoop::corners(hoop)));
        GeomWithData::new(rectangle, hoop)
    };
    let tree = RTree::bulk_load(kept.iter().map(entry).collect());
    for &(population, index) in added {
        let corners = population.corners(index);
        let is_guest = matches!(population.layout.placement, Some(Placement::Inside(_)));
        let is_in_the_way = |hoop: &&Hoop| {
            let other = hoop.corners();
            polygon::meeting_point(&corners, &other).is_some()
                || polygon::contains(&other, corners[0]) && !hoop.is_rigid && !is_guest
                || polygon::contains(&corners, other[0]) && !population.is_rigid[index]
        };
        let near = tree.locate_in_envelope_intersecting(envelope(&corners));
        let obstacles = near.map(|entry| entry.data).filter(is_in_the_way);
        if let Some(id) = obstacles.map(|hoop| hoop.id).min() {
            let message = format!("an added hoop overlaps cell {id}, where the run has left that");
            let help =
                "place it elsewhere, or let the hoops enter from a `source`, which waits for room";
            return Err(population.place(index).error(message).help(help));
        }
    }
    Ok(())
}
