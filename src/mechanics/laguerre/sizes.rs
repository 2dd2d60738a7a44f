//! The smallest cells that a scene can make, which its grid must resolve.

use super::population::{Shapes, min_volume};
use super::solver::Solver;
use crate::cells::properties::{
    CYCLE_TIME, DIVISION_RATE, DIVISION_VOLUME, MAX_VOLUME, MIN_VOLUME,
};
use crate::cells::{Catalog, CellKind};
use crate::error::{Diagnostic, Place, brief};
use crate::geometry::Grid;

/// A cell that is about to die may have this share of the voxels that others get.
const DYING_SHARE: f64 = 0.2;

/// The least volumes of a scene (L^d).
pub struct Sizes {
    /// That of the cells that it starts with or that enter, or a multiple of any `min_volume`.
    smallest_given: f64,
    /// That of a daughter, after the index of her type. `None` if no cell divides.
    pub smallest_daughter: Option<(usize, f64)>,
}

impl Sizes {
    /// The sizes of a scene whose types have these groups of cells.
    pub fn of(shapes: &[[Shapes; 3]], catalog: &Catalog) -> Self {
        let least_of = |groups: &[Shapes]| {
            let cells = groups.iter().flat_map(|group| &group.cells);
            least(cells.map(|cell| cell.target_volume))
        };
        let of_all = least_of(shapes.as_flattened()).unwrap_or(f64::MAX);
        let daughters = catalog.kinds.iter().zip(shapes).enumerate();
        let daughters = daughters.filter_map(|(index, (kind, groups))| {
            // A type with no cells of its own gets them from the others.
            let mother = smallest_mother(kind, least_of(groups).unwrap_or(of_all))?;
            Some((index, mother / 2.0))
        });
        let at_death = catalog
            .kinds
            .iter()
            .flat_map(|kind| values(kind, MIN_VOLUME.column))
            .map(|volume| volume / DYING_SHARE);
        Self {
            smallest_given: least(at_death.chain([of_all])).unwrap_or(of_all),
            smallest_daughter: daughters.min_by(|(_, a), (_, b)| a.total_cmp(b)),
        }
    }

    /// The volume of the smallest cell that the scene can make.
    pub fn smallest(&self) -> f64 {
        let daughter = self
            .smallest_daughter
            .map_or(f64::MAX, |(_, volume)| volume);
        self.smallest_given.min(daughter)
    }
}

/// The least of some numbers that is above 0.
fn least(numbers: impl Iterator<Item = f64>) -> Option<f64> {
    numbers.filter(|&number| number > 0.0).reduce(f64::min)
}

/// A property's values in all cells that a type starts with or keeps in store.
fn values(kind: &CellKind, column: &'static str) -> impl Iterator<Item = f64> {
    kind.drafts()
        .into_iter()
        .flat_map(move |draft| draft.values(column))
}

/// The least volume at which a cell of this type is expected to divide, if any does. Without a
/// `division_volume` that is the volume that it has, and nothing bounds later generations.
fn smallest_mother(kind: &CellKind, given: f64) -> Option<f64> {
    // A rate that is a formula has no column.
    let mut drafts = kind.drafts().into_iter().filter(|draft| draft.count > 0);
    let has_formula = drafts.any(|draft| draft.names().all(|name| name != DIVISION_RATE.column));
    let divides = has_formula
        || values(kind, DIVISION_RATE.column).any(|rate| rate > 0.0)
        || values(kind, CYCLE_TIME.column).any(f64::is_finite);
    let limit = least(values(kind, MAX_VOLUME.column)).unwrap_or(f64::MAX);
    let volume = least(values(kind, DIVISION_VOLUME.column)).unwrap_or(given.min(limit));
    (divides && volume.is_finite()).then_some(volume)
}

/// The warning that daughters of this volume will have too few voxels, if they will.
pub fn check_daughter(
    volume: f64,
    grid: &Grid,
    solver: &Solver,
    place: &Place,
) -> Option<Diagnostic> {
    let voxels = volume / grid.voxel_volume();
    let (result, first_advice) = if volume < min_volume(grid) {
        ("their mothers will not divide", "")
    } else if voxels < solver.fewest_voxels() {
        (
            "they will be slow to hold to `solver.tolerance`",
            solver.advice_on_volumes(),
        )
    } else {
        return None;
    };
    let message = format!(
        "daughters will have only {} voxels, so {result}",
        brief(voxels)
    );
    let help = format!("{first_advice}refine `domain.grid`, or raise `division_volume`");
    Some(place.error(message).help(help))
}
