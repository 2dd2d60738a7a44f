//! Foresees what the cells' moves do to their volumes, from the contacts of the solve before.
//!
//! A contact moves volume at its conductance times the change of the two sides' difference in
//! value. One Newton step on that estimate saves most steps a pass.

use glam::DVec3;

use super::super::cell::Cell;
use super::super::costs::Costs;
use super::super::region::Region;
use super::super::tessellation::{Contact, Other};
use super::hessian;
use crate::geometry::Grid;
use crate::optimize::Laplacian;
use crate::parallel;

/// A contact of the solve before.
struct Border {
    /// The index that the cell had, and that of the other cell unless the medium is there.
    cells: (usize, Option<usize>),
    /// About the middle of the contact.
    point: DVec3,
    /// The cell's value less the other side's at that point.
    excess: f64,
    /// The voxels that the cell loses when that rises by 1.
    conductance: f64,
}

/// A solved state, as far as the next solve can use it.
pub struct Outlook {
    /// The matrix ∂V/∂w of that state.
    pub(super) hessian: Laplacian,
    borders: Vec<Border>,
    /// The cells' ids, and their volumes in voxels.
    volumes: Vec<(u32, f64)>,
}

impl Outlook {
    /// The outlook from solved cells, which have these regions and contacts. The grids are those on
    /// which they were solved and measured.
    pub fn new(
        cells: &[Cell],
        costs: &Costs,
        regions: &[Region],
        contacts: &[Contact],
        grids: [&Grid; 2],
    ) -> Self {
        let [solved, measured] = grids;
        let open: Vec<&Contact> = contacts
            .iter()
            .filter(|contact| !matches!(contact.other(), Other::Wall(_)))
            .collect();
        let conductances = hessian::Conductances::new(cells, costs, grids);
        let border = |index: usize| {
            let contact = open[index];
            let middle = contact.low.midpoint(contact.high).as_dvec3() * measured.spacing();
            let point = cells[contact.index()].cost.seed + middle;
            let [own, other] =
                [contact.cell, contact.other].map(|label| costs.value(cells, label, point).0);
            Border {
                cells: (contact.index(), (contact.other as usize).checked_sub(1)),
                point,
                excess: own - other,
                conductance: conductances.of(&contact.coupling()),
            }
        };
        let couplings: Vec<_> = contacts.iter().map(Contact::coupling).collect();
        let voxel = solved.voxel_volume();
        let volumes = cells.iter().zip(regions);
        Self {
            hessian: hessian::assemble(cells, costs, &couplings, grids),
            borders: parallel::map(open.len(), border),
            volumes: volumes
                .map(|(cell, region)| (cell.id, region.volume / voxel))
                .collect(),
        }
    }

    /// The volumes in voxels that these cells would have with their present potentials. `None` for
    /// a cell that comes from none of the earlier ones.
    pub(super) fn volumes(&self, cells: &[Cell], costs: &Costs) -> Vec<Option<f64>> {
        // For each earlier cell, the one or two that it has become.
        let mut heirs = vec![[None; 2]; self.volumes.len()];
        let find = |id| self.volumes.binary_search_by_key(&id, |(id, _)| *id);
        for (index, cell) in cells.iter().enumerate() {
            if let Ok(before) = find(cell.id).or_else(|_| find(cell.parent)) {
                heirs[before] = [Some(index), heirs[before][0]];
            }
        }
        let mut volumes = vec![None; cells.len()];
        for (heirs, (_, volume)) in heirs.iter().zip(&self.volumes) {
            let count = heirs.iter().flatten().count() as f64;
            for &heir in heirs.iter().flatten() {
                volumes[heir] = Some(volume / count);
            }
        }

        // The heir that holds a point, and its value there.
        let holder = |before: usize, point| {
            let value = |&heir: &usize| (heir, costs.value(cells, heir as u32 + 1, point).0);
            let values = heirs[before].iter().flatten().map(value);
            values.min_by(|(_, a), (_, b)| a.total_cmp(b))
        };
        let flow = |index: usize| {
            let border = &self.borders[index];
            let (cell, own) = holder(border.cells.0, border.point)?;
            let other = match border.cells.1 {
                Some(before) => Some(holder(before, border.point)?),
                None => None,
            };
            let excess = own - other.map_or(0.0, |(_, value)| value);
            let loss = border.conductance * (excess - border.excess);
            Some((cell, other.map(|(other, _)| other), loss))
        };
        for (cell, other, loss) in parallel::map(self.borders.len(), flow)
            .into_iter()
            .flatten()
        {
            for (side, gain) in [(Some(cell), -loss), (other, loss)] {
                if let Some(volume) = side.and_then(|side| volumes[side].as_mut()) {
                    *volume += gain;
                }
            }
        }
        volumes
    }
}
