//! The mesh of a frame, and the grid that it is made on.

use std::f64::consts::PI;

use super::model::Laguerre;
use super::solver;
use super::tessellation::Tessellator;
use crate::config::Format;
use crate::error::{Result, brief};
use crate::geometry::{Grid, Labels, Mesh, Sight, surface_nets};

/// Unless the scene sets the detail, a mesh is coarsened toward so many faces.
const USUAL_FACES: f64 = 1e6;
/// But it keeps so many voxels along the cells' mean radius, which gives volumes within a percent.
const USUAL_DETAIL: f64 = 8.0;
/// The narrowest cell's half width keeps this share of the voxels that the mean radius does.
const NARROWEST_SHARE: f64 = 0.5;
/// A surface crosses so many voxel faces for each one's area, in the mean over its directions.
const FACES_AN_AREA: f64 = 1.5;
/// For a picture alone, a mesh with more faces than this is made without those that cells hide.
const MANY_FACES: f64 = 5e5;
/// A grid with more than this share of the scene's voxels would not pay for its pass.
const MAX_VOXEL_SHARE: f64 = 0.8;
/// A cell that loses this share of its volume on a coarser grid is too thin for it.
const MAX_LOSS: f64 = 0.25;

/// The labels of a tessellator's latest pass, which was on this grid.
pub fn labels(grid: &Grid, tessellator: &mut dyn Tessellator) -> Result<Labels> {
    match tessellator.sheets()? {
        Some(sheets) => Ok(Labels::from_sheets(grid, sheets)),
        None => Labels::gather(grid, |slab| tessellator.labels(slab)),
    }
}

impl Laguerre {
    /// The cells' surfaces, if any format shows them. `labels` are those of the scene's grid.
    pub(super) fn mesh(&mut self, labels: &Labels) -> Result<Option<Mesh>> {
        let formats = &self.settings.formats;
        let is_file = |format: &Format| format.needs_mesh() && *format != Format::Png;
        let is_written = formats.iter().any(is_file);
        if !is_written && !formats.contains(&Format::Png) {
            return Ok(None);
        }
        let coarser = self.coarser_labels()?;
        let meshed = coarser.as_ref().unwrap_or(labels);
        // Cells that cross a periodic edge are cut there and closed.
        let mut boxed = meshed.grid.clone();
        boxed.domain.periodic = [false; 3];

        let mut sight = Sight::ALL;
        if !is_written && boxed.domain.dimension == 3 {
            let view = &self.settings.view;
            sight = Sight::cut(&boxed, labels.centroid(), view.cut_normal());
            // What lies behind a gap of under a voxel may count as hidden, which large cells would show.
            if self.surface_faces(boxed.spacing().max_element()) > MANY_FACES {
                sight.look(meshed, view.direction());
            }
        }
        let field = self.costs.field(&self.cells);
        let of_slab = |slab| surface_nets(&boxed, meshed, &field, slab, &sight);
        let mut mesh: Option<Mesh> = boxed.slabs().map(of_slab).collect();
        if is_written && let Some(mesh) = &mut mesh {
            mesh.group_faces();
        }
        Ok(mesh)
    }

    /// The labels on the coarser grid that the mesh's detail asks for, if it asks for one that will do.
    fn coarser_labels(&mut self) -> Result<Option<Labels>> {
        let Some(grid) = self.coarser_grid() else {
            return Ok(None);
        };
        if self.settings.grid.walls().is_some() {
            self.warn_of_unused_detail("the walls of `domain.mask` lie on that grid");
            return Ok(None);
        }
        let mut tessellator = self.tessellator.for_grid(&grid, false)?;
        let voxels = solver::replay(&self.cells, &self.costs, &grid, &mut *tessellator)?;
        let is_thin = |&row: &usize| {
            voxels[row] * grid.voxel_volume() < (1.0 - MAX_LOSS) * self.regions[row].volume
        };
        if let Some(row) = (0..self.cells.len()).find(is_thin) {
            let id = self.cells[row].id;
            self.warn_of_unused_detail(&format!("cell {id} is too thin for a coarser one"));
            return Ok(None);
        }
        labels(&grid, &mut *tessellator).map(Some)
    }

    /// Warns that the mesh is finer than the scene asked for, if it did.
    fn warn_of_unused_detail(&mut self, reason: &str) {
        if self.settings.mesh_detail.is_some() {
            self.warnings.once("mesh detail", || {
                format!(
                    "at time {}, the mesh is made on the scene's grid in spite of \
                     `output.mesh_detail`, since {reason}.",
                    brief(self.time)
                )
            });
        }
    }

    /// About how many faces the cells would have, as balls among cubic voxels of this side.
    fn surface_faces(&self, voxel_side: f64) -> f64 {
        let areas = self
            .cells
            .iter()
            .map(|cell| 4.0 * PI * (cell.radius / voxel_side).powi(2));
        FACES_AN_AREA * areas.sum::<f64>()
    }

    /// The grid that has the detail that the mesh needs, if it is coarser than the scene's.
    fn coarser_grid(&self) -> Option<Grid> {
        let Grid { domain, shape, .. } = self.settings.grid;
        let radii = self.cells.iter().map(|cell| cell.radius);
        let mean_radius = radii.sum::<f64>() / self.cells.len().max(1) as f64;
        // The box may flatten the cells.
        let half_sides = (0..domain.dimension).map(|axis| domain.size[axis] / 2.0);
        let narrowest = self
            .cells
            .iter()
            .map(|cell| cell.half_width(domain.dimension))
            .chain(half_sides)
            .reduce(f64::min)?;
        let radius = mean_radius.min(narrowest / NARROWEST_SHARE);

        // A formula may have details of any size.
        let has_formula = self.cells.iter().any(|cell| self.costs.has_formula(cell));
        let voxel_side = match self.settings.mesh_detail {
            Some(detail) => radius / detail,
            None if has_formula || domain.dimension == 2 => return None,
            None => (self.surface_faces(1.0) / USUAL_FACES)
                .sqrt()
                .min(radius / USUAL_DETAIL),
        };
        let along =
            |axis: usize| ((domain.size[axis] / voxel_side).ceil() as usize).clamp(1, shape[axis]);
        let grid = Grid::new(domain, std::array::from_fn(along));
        let share = grid.voxels() as f64 / self.settings.grid.voxels() as f64;
        (!self.cells.is_empty() && share <= MAX_VOXEL_SHARE).then_some(grid)
    }
}
