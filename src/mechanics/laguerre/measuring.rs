//! Turns the pass of the latest solve into the cells' regions and interfaces.

use super::coarsening::Coarse;
use super::interfaces;
use super::model::Laguerre;
use super::region::{Region, Solved};
use super::solver::Outlook;
use super::tessellation::{Contact, Measures, Tessellator, quadrature};
use crate::error::Result;
use crate::geometry::Grid;

impl Laguerre {
    /// Takes the volumes of the latest pass, which are in voxels, and finds the cells' regions. A
    /// scene whose steps need the interfaces gets those too.
    pub(super) fn measure_pass(&mut self, voxels: Vec<f64>, with_interfaces: bool) -> Result<()> {
        let grid = &self.settings.grid;
        let volumes: Vec<f64> = voxels
            .into_iter()
            .map(|voxels| voxels * grid.voxel_volume())
            .collect();
        let before = self.coarse.take();
        self.coarse = Coarse::of(&self.cells, &self.costs, grid, &*self.tessellator, before)?;
        let measures = self.take_measures(with_interfaces)?;
        let (grid, tessellator) = self.measured();
        let solved = Solved {
            cells: &self.cells,
            costs: &self.costs,
            sites: &tessellator.problem().sites,
            measures: &measures,
            grid,
            volumes: &volumes,
        };
        self.regions = solved.regions();
        self.interfaces.clear();
        self.has_interfaces = false;
        if with_interfaces {
            self.find_interfaces(&measures.contacts);
            let grids = [&self.settings.grid, self.measured().0];
            let contacts = &measures.contacts;
            let outlook = Outlook::new(&self.cells, &self.costs, &self.regions, contacts, grids);
            self.memory.outlook = Some(outlook);
        }
        Ok(())
    }

    /// Finds the interfaces of the latest pass, if it was measured without them. That changes no later step.
    pub(super) fn measure_interfaces(&mut self) -> Result<()> {
        if !self.has_interfaces {
            let measures = self.take_measures(true)?;
            self.find_interfaces(&measures.contacts);
        }
        Ok(())
    }

    /// The slope of a cell's region, which the measures of the latest pass have left out.
    pub(super) fn measure_slope(&self, row: usize) -> f64 {
        let (_, tessellator) = self.measured();
        let boundary = tessellator.boundary(row);
        boundary.unwrap_or_default().mean_slope()
    }

    /// The grid on which the latest pass is measured, and the back end that holds it.
    fn measured(&self) -> (&Grid, &dyn Tessellator) {
        match &self.coarse {
            Some(coarse) => (&coarse.grid, &*coarse.tessellator),
            None => (&self.settings.grid, &*self.tessellator),
        }
    }

    fn take_measures(&mut self, with_contacts: bool) -> Result<Measures> {
        let has_mask = self.settings.grid.walls().is_some();
        let tessellator = match &mut self.coarse {
            Some(coarse) => &mut *coarse.tessellator,
            None => &mut *self.tessellator,
        };
        let mut measures = tessellator.measure(with_contacts || has_mask)?;
        if has_mask {
            self.mask_sides = quadrature::refine_mask_contacts(tessellator, &mut measures);
        }
        Ok(measures)
    }

    /// Makes interfaces of the contacts of the latest pass, and counts them in the regions.
    fn find_interfaces(&mut self, contacts: &[Contact]) {
        let (grid, tessellator) = self.measured();
        let state = interfaces::State {
            cells: &self.cells,
            costs: &self.costs,
            grid,
            tessellator,
            tensions: self.settings.tensions.as_ref(),
        };
        self.interfaces = state.interfaces(contacts);
        self.has_interfaces = true;
        Region::count_interfaces(&mut self.regions, &self.interfaces);
    }
}
