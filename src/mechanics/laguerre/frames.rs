//! The frames of Laguerre cells.

use std::sync::Arc;

use super::measures::Areas;
use super::model::Laguerre;
use super::{meshing, order};
use crate::cells::Cells;
use crate::config::Format;
use crate::error::Result;
use crate::frame::{Frame, Table};
use crate::geometry::Labels;

impl Laguerre {
    /// The tables of the present state, and the labels and the mesh if a format needs them.
    pub(super) fn take_frame(&mut self, table: &Cells) -> Result<Frame> {
        self.measure_interfaces()?;
        let settings = Arc::clone(&self.settings);
        let are_labels_shown = settings.formats.iter().any(|format| format.needs_labels());
        let mut labels = are_labels_shown.then(|| self.make_labels()).transpose()?;
        let areas = Areas::new(self.cells.len(), &self.interfaces);
        self.watch_frame(&mut labels, &areas)?;

        let (cells, mean_shape_index) = self.table(table, &areas);
        let metrics = self.metrics(table, &areas, mean_shape_index);
        let contacts = self
            .settings
            .formats
            .contains(&Format::Contacts)
            .then(|| areas.pair_table(&self.cells));

        Ok(Frame {
            cells,
            last_columns: self.last_columns(),
            metrics,
            steps: self.pacing.pace.take_table(),
            contacts,
            mesh: match &labels {
                Some(labels) => self.mesh(labels)?,
                None => None,
            },
            labels,
            mesh_columns: &["volume", "potential", "neighbors"],
            ..Frame::default()
        })
    }

    /// The labels of the present state, on the scene's grid.
    pub(super) fn make_labels(&mut self) -> Result<Labels> {
        meshing::labels(&self.settings.grid, &mut *self.tessellator)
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
        self.forces()
            .add_wall_forces(&self.velocities, &mut metrics);
        metrics
    }
}
