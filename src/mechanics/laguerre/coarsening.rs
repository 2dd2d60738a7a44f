//! The grid on which forces and shapes are measured.
//!
//! Crossings cost several times as much as a pass, and give forces within a percent from a radius
//! of eight voxels. So in 3D, cells that are far larger than that are measured on a coarser grid,
//! with the potentials that the scene's own grid gave. Volumes and labels are not affected.

use super::cell::Cell;
use super::costs::Costs;
use super::solver;
use super::tessellation::Tessellator;
use crate::error::Result;
use crate::geometry::Grid;

/// The least mean radius that a coarser grid leaves the cells, in its voxels.
const MEAN_RADIUS: f64 = 8.0;
/// The least half width that it leaves the narrowest cell.
const NARROWEST: f64 = 4.0;
/// The power to which the factor that those two allow is taken. Under 1, a finer grid of the scene
/// still gives finer measures.
const SHARE_OF_SLACK: f64 = 0.85;
/// The factors of the coarser grids are whole powers of this, so that the grid seldom changes.
const RATIO: f64 = 1.2;
/// A smaller factor would not pay for the second pass.
const MIN_FACTOR: f64 = 1.4;

/// A coarser grid than the scene's, with its tessellator.
pub struct Coarse {
    /// The grid.
    pub grid: Grid,
    /// The back end, which holds the pass of the cells' present potentials.
    pub tessellator: Box<dyn Tessellator>,
}

impl Coarse {
    /// Tessellates solved cells on the coarser grid that suits them, if one does. It depends on
    /// nothing but the cells. `before` is reused if its grid is the same.
    pub fn of(
        cells: &[Cell],
        costs: &Costs,
        grid: &Grid,
        fine: &dyn Tessellator,
        before: Option<Self>,
    ) -> Result<Option<Self>> {
        let Some(shape) = coarser_shape(cells, costs, grid) else {
            return Ok(None);
        };
        let mut coarse = match before {
            Some(before) if before.grid.shape == shape => before,
            _ => {
                let grid = Grid::new(grid.domain, shape);
                Self {
                    tessellator: fine.for_grid(&grid, false)?,
                    grid,
                }
            }
        };
        let potentials = solver::load_solved(cells, costs, &coarse.grid, &mut *coarse.tessellator)?;
        coarse.tessellator.assign(&potentials)?;
        Ok(Some(coarse))
    }
}

fn coarser_shape(cells: &[Cell], costs: &Costs, grid: &Grid) -> Option<[usize; 3]> {
    // A mask or a formula may have details of any size.
    let has_details = grid.walls().is_some() || cells.iter().any(|cell| costs.has_formula(cell));
    if has_details || cells.is_empty() || grid.domain.dimension == 2 {
        return None;
    }
    let mean_radius = cells.iter().map(|cell| cell.radius).sum::<f64>() / cells.len() as f64;
    // The box may flatten the cells.
    let narrowest = cells
        .iter()
        .map(|cell| cell.half_width(3))
        .fold(grid.domain.size.min_element() / 2.0, f64::min);
    let widest_voxel = (mean_radius / MEAN_RADIUS).min(narrowest / NARROWEST);
    let slack = widest_voxel / grid.spacing().max_element();
    let factor = RATIO.powf((SHARE_OF_SLACK * slack.log(RATIO)).floor());
    (factor >= MIN_FACTOR).then(|| {
        grid.shape
            .map(|side| (side as f64 / factor).ceil() as usize)
    })
}
