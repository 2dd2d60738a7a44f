//! The frames of Laguerre cells.

use super::measures::Areas;
use super::model::Laguerre;
use super::{columns, order};
use crate::cells::Cells;
use crate::config::Format;
use crate::error::Result;
use crate::frame::{Frame, Table};
use crate::geometry::{Labels, Mesh, surface_nets};

impl Laguerre {
    /// The labels, the mesh and the tables of the present state.
    pub(super) fn take_frame(&mut self, table: &Cells) -> Result<Frame> {
        let grid = &self.settings.grid;
        let labels = Labels::gather(grid, |slab| self.tessellator.labels(slab))?;
        let field = |label, point| self.costs.value(&self.cells, label, point);
        let mut areas = Areas::new(self.cells.len());
        let pieces = grid
            .slabs()
            .map(|slab| surface_nets(grid, &labels, &field, slab))
            .inspect(|piece| areas.add(&piece.mesh));
        let is_drawn = self
            .settings
            .formats
            .iter()
            .any(|format| format.needs_mesh());
        let is_periodic = grid.domain.periodic.contains(&true);
        let mut mesh: Option<Mesh> = pieces.filter(|_| is_drawn && !is_periodic).collect();
        if is_drawn && is_periodic {
            // For display, cells that cross a periodic edge are cut there and closed.
            let mut boxed = grid.clone();
            boxed.domain.periodic = [false; 3];
            mesh = grid
                .slabs()
                .map(|slab| surface_nets(&boxed, &labels, &field, slab))
                .collect();
        }

        let mut cells = columns::table(
            table,
            &self.cells,
            &self.regions,
            &self.velocities,
            &grid.domain,
            self.time,
        );
        let mean_shape_index = areas.add_columns(&mut cells, &self.regions, &grid.domain);
        let metrics = self.metrics(table, &areas, mean_shape_index);
        let contacts = self
            .settings
            .formats
            .contains(&Format::Contacts)
            .then(|| areas.pair_table(&self.cells));

        Ok(Frame {
            cells,
            metrics,
            steps: self.pacing.pace.take_table(),
            contacts,
            labels: Some(labels),
            mesh,
            mesh_columns: &["volume", "potential", "neighbors"],
            ..Frame::default()
        })
    }

    /// The frame's row of `metrics.csv`.
    fn metrics(&self, table: &Cells, areas: &Areas, mean_shape_index: f64) -> Table {
        let mut metrics = Table::default();
        metrics.real("volume_error_max", [self.record.latest.max]);
        metrics.real("volume_error_mean", [self.record.latest.mean]);
        metrics.real("volume_error_worst", [self.record.worst_error]);
        metrics.whole("unconverged_steps", [self.record.unconverged_steps]);
        metrics.real("passes", [self.record.passes]);
        metrics.real("shape_index", [mean_shape_index]);
        areas.add_metrics(&mut metrics, &self.cells, &self.settings.type_names);
        table.add_counts(&mut metrics);
        order::add_metrics(
            &mut metrics,
            &self.cells,
            self.settings.grid.domain.dimension,
        );
        metrics
    }
}
