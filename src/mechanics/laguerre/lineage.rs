//! Applies the life cycle to the list of cells, gives out ids, and keeps the events.

use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::population::min_volume;
use super::region::Region;
use super::setup::Settings;
use super::tessellation::Contact;
use super::variables::Subject;
use super::{fusion, life, transition};

use crate::config::population::MAX_CELLS;
use crate::mechanics::{Events, Warnings};
use crate::stepping::Step;

#[derive(Serialize, Deserialize)]
pub struct Lineage {
    next_id: u32,
    /// How many cells of each source have entered.
    entered: Vec<usize>,
    pub events: Events,
}

impl Lineage {
    pub fn new(cells: &[Cell], settings: &Settings) -> Self {
        Self {
            next_id: cells.len() as u32 + 1,
            entered: vec![0; settings.sources.len()],
            events: Events::default(),
        }
    }

    fn note(&mut self, step: Step, name: &'static str, cell: &Cell) {
        self.events.note(
            step,
            name,
            cell.identity(),
            cell.cost.seed,
            cell.target_volume,
        );
    }

    /// Returns the first.
    fn take_ids(&mut self, count: u32) -> u32 {
        self.next_id += count;
        self.next_id - count
    }

    /// Leaves the cells in order of id. Returns why the run must end, if it must.
    pub fn advance(
        &mut self,
        cells: &mut Vec<Cell>,
        regions: &[Region],
        contacts: &[Contact],
        settings: &Settings,
        step: Step,
        warnings: &mut Warnings,
    ) -> Option<&'static str> {
        let grid = &settings.grid;
        let moment = &settings.moment(step.time() - step.dt, cells.len());
        let gain = |(cell, region): (&Cell, _)| {
            settings.rules_of(cell).life.gain(
                Subject {
                    cell,
                    region: Some(region),
                    moment,
                },
                step.dt,
                grid,
            )
        };
        let gains: Vec<f64> = cells.iter().zip(regions).map(gain).collect();
        // Where cells can be lost, room will open up again.
        let is_full = life::grow(cells, &gains, grid)
            && !cells
                .iter()
                .any(|cell| settings.rules_of(cell).life.may_lose(cell));
        let mut born = Vec::new();
        let mut fates = vec![None; cells.len()];
        for [a, b] in fusion::pairs(cells, contacts, settings, step) {
            born.push(fusion::fused(&cells[a], &cells[b], self.take_ids(1), grid));
            fates[a] = Some("fusion");
            fates[b] = Some("fusion");
        }
        for ((cell, region), fate) in cells.iter_mut().zip(regions).zip(&mut fates) {
            let rules = settings.rules_of(cell);
            let subject = Subject {
                cell,
                region: Some(region),
                moment,
            };
            *fate = fate.or_else(|| rules.life.loss(subject, step));
            if fate.is_none() && rules.life.divides(subject, step) {
                if cell.target_volume / 2.0 < min_volume(grid) {
                    let cause = "its daughters would have too few voxels: refine `domain.grid`, or raise `division_volume`";
                    warnings.once("stunted", || {
                        format!(
                            "in step {}, cell {} did not divide, because {cause}.",
                            step.number, cell.id
                        )
                    });
                } else {
                    born.extend(
                        rules
                            .life
                            .daughters(cell, region, self.take_ids(2), step, grid),
                    );
                    *fate = Some("division");
                }
            }
            if let Some(name) = *fate {
                self.note(step, name, cell);
            } else if let Some(kind) = transition::target(&rules.transitions, subject, step) {
                *cell = transition::changed(cell, &settings.spares[kind], step, &grid.domain);
                self.note(step, "change", cell);
            }
        }
        born.iter_mut().for_each(|cell| cell.birth = step.time());
        let mut fates = fates.into_iter();
        cells.retain(|_| fates.next().flatten().is_none());
        born.iter().for_each(|cell| self.note(step, "birth", cell));
        cells.extend(born);

        let more_will_come = self.admit(cells, settings, step);
        match cells.len() {
            0 if !more_will_come => Some("no cell is left"),
            count if count > MAX_CELLS || self.next_id > i32::MAX as u32 / 2 => {
                Some("the limit on cells was reached")
            }
            _ => is_full.then_some("the cells fill the domain"),
        }
    }

    /// Adds the sources' cells that are due, as far as there is room. Returns whether any are still to come.
    fn admit(&mut self, cells: &mut Vec<Cell>, settings: &Settings, step: Step) -> bool {
        for (index, source) in settings.sources.iter().enumerate() {
            let due = (source.rate * step.dt * step.number as f64 + 1e-9) as usize;
            let mut room = life::room_left(cells, &settings.grid);
            for cell in source.cells.iter().take(due).skip(self.entered[index]) {
                room -= cell.target_volume;
                if room < 0.0 {
                    break;
                }
                let cell = Cell {
                    id: self.take_ids(1),
                    birth: step.time(),
                    ..cell.clone()
                };
                self.note(step, "entry", &cell);
                self.entered[index] += 1;
                cells.push(cell);
            }
        }
        settings
            .sources
            .iter()
            .zip(&self.entered)
            .any(|(source, &entered)| entered < source.cells.len())
    }
}
