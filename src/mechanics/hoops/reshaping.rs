//! What a step does to hoops before it takes their forces: it removes those that are too small,
//! divides those that are large enough, and remodels outlines. The kernels watch for all three, so
//! that a GPU stops only when one is due.

use std::f64::consts::TAU;

use glam::DVec2;

use super::division;
use super::hoop::Hoop;
use super::material::MaterialColumns;
use super::remodel::remodel;
use super::rules::Rules;
use crate::cells::{Cells, DivisionAxis, Event, Heir};
use crate::error::brief;
use crate::mechanics::Warnings;
use crate::stepping::Step;

/// Changes hoops in one step, and keeps the table of cells in step with them.
pub struct Reshaper<'a> {
    /// The parameters that all hoops share.
    pub rules: &'a Rules,
    /// Where the hoops' properties are in the table.
    pub columns: &'a MaterialColumns,
    /// The table, which issues the ids.
    pub cells: &'a mut Cells,
    /// The run's warnings.
    pub warnings: &'a mut Warnings,
    /// The step that the changes belong to.
    pub step: Step,
}

impl Reshaper<'_> {
    /// Removes or divides a hoop if that is due, and returns what is left of it, remodeled.
    pub fn reshape(&mut self, hoop: Hoop) -> Vec<Hoop> {
        let mut hoops = Vec::new();
        let mut next = Some(hoop);
        while let Some(hoop) = next.take() {
            let row = self.cells.row(hoop.id);
            if hoop.is_too_small() {
                self.remove(&hoop, row);
            } else if hoop.is_ready_to_divide()
                && let Some([first, second]) =
                    self.divide(&hoop, self.cells.kind_of(row).division_axis)
            {
                hoops.push(first);
                // As in PolyHoop, the second daughter may divide again at once.
                next = Some(second);
            } else {
                hoops.push(hoop);
            }
        }
        for hoop in &mut hoops {
            remodel(hoop, self.rules);
        }
        hoops
    }

    /// The two daughters of a hoop, which are not remodeled yet. `None` if no cut is sound.
    pub fn divide(&mut self, mother: &Hoop, axis: DivisionAxis) -> Option<[Hoop; 2]> {
        let random =
            DVec2::from_angle(TAU * self.step.stream("division axis", mother.id).uniform());
        let mut daughters = division::divide(mother, self.rules.thickness, axis, random)?;
        let sites = daughters.each_ref().map(Hoop::site);
        let rows = self
            .cells
            .divide(self.cells.row(mother.id), mother.site(), sites, self.step);
        for (daughter, row) in daughters.iter_mut().zip(rows) {
            self.columns.repack(daughter, self.cells, row);
        }
        Some(daughters)
    }

    /// Records a fusion or a split in the table of cells, and gives the new hoops their ids. Until
    /// then each has its parent's id.
    pub fn record_replacement(&mut self, event: Event, gone: &[Hoop], heirs: &mut [Hoop]) {
        let parents: Vec<usize> = heirs.iter().map(|heir| self.cells.row(heir.id)).collect();
        let gone_rows: Vec<usize> = gone.iter().map(|hoop| self.cells.row(hoop.id)).collect();
        for (hoop, &row) in gone.iter().zip(&gone_rows) {
            self.cells.remove(row, event, hoop.site(), self.step);
        }
        let mut volumes = Vec::new();
        for (heir, parent) in heirs.iter_mut().zip(parents) {
            let row = self.cells.add_heir(
                Heir {
                    parent,
                    site: heir.site(),
                },
                self.step,
            );
            self.columns.unpack(*heir.material, self.cells, row);
            self.columns.repack(heir, self.cells, row);
            volumes.push((row, heir.area.abs()));
        }
        self.cells.share_amounts(&gone_rows, &volumes);
    }

    fn remove(&mut self, hoop: &Hoop, row: usize) {
        self.cells.remove(row, Event::Death, hoop.site(), self.step);
        if hoop.area < 0.0 && hoop.material.growth_rate >= 0.0 {
            self.warnings.once("collapse", || {
                format!(
                    "in step {}, cell {} turned inside out and was removed, though its target \
                     area was {}. Lower `line_tension` or `time.dt`, raise `area_stiffness`, or \
                     set a `min_area`. events.csv lists all deaths.",
                    self.step.number,
                    hoop.id,
                    brief(hoop.target_area)
                )
            });
        }
    }
}
