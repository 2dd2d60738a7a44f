//! The cells' senses during one update, or for one frame.

use serde::{Deserialize, Serialize};

use super::Behavior;
use super::neighborhood::Neighborhood;
use super::tissue::Tissue;
use crate::cells::variables::Moment;
use crate::cells::{Body, Cells, Division, Event, Wanted};
use crate::error::Result;
use crate::fields::Fields;
use crate::frame::{Frame, Table};
use crate::mechanics::{Mechanics, Warnings};
use crate::stepping::Step;

/// When cells sense.
#[derive(Clone, Copy)]
pub struct Occasion {
    /// The seed of the draws.
    pub seed: u64,
    /// The number of the update, which keys its draws.
    pub number: u64,
    /// The simulated time.
    pub time: f64,
    /// The time since the state variables were last advanced.
    pub elapsed: f64,
}

/// A state variable that a cell has gained with a new type, and whose formula for `initial` is still to be worked out.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Gained {
    id: u32,
    /// The name of its column.
    name: String,
}

/// What has been measured of the cells, and what the formulas have changed since.
pub struct Sensing<'a> {
    pub(super) behavior: &'a Behavior,
    pub(super) occasion: Occasion,
    /// By row. Empty if nothing reads them.
    pub bodies: Vec<Body>,
    /// `None` once cells have come or gone. Sums over neighbors then stay as they are, and daughters have their mother's.
    pub(super) surroundings: Option<Surroundings>,
    /// All rows.
    pub(super) all: Vec<u32>,
    /// The rows of each type.
    pub(super) by_kind: Vec<Vec<u32>>,
    /// By row, whether a property has changed that the mechanics has not been told of.
    pub(super) is_stale: Vec<bool>,
}

/// What can only be measured while the cells are those of the mechanics' latest step.
pub(super) struct Surroundings {
    pub(super) neighborhood: Neighborhood,
    pub(super) contacts: Vec<crate::cells::Contact>,
    /// The columns that a frame would have. Empty if no formula reads one.
    pub(super) table: Table,
}

impl<'a> Sensing<'a> {
    /// Measures the cells, whose table has no gaps.
    pub fn new(
        behavior: &'a Behavior,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        wanted: Wanted,
        occasion: Occasion,
    ) -> Result<Self> {
        let measures = match wanted.bodies {
            true => mechanics.measure(cells, wanted)?,
            false => Default::default(),
        };
        let surroundings = Surroundings {
            neighborhood: match wanted.pairs {
                true => Neighborhood::new(cells.rows(), &measures),
                false => Neighborhood::default(),
            },
            contacts: measures.contacts,
            table: match wanted.columns {
                true => mechanics.columns(cells)?,
                false => Table::default(),
            },
        };
        let mut sensing = Self {
            behavior,
            occasion,
            bodies: measures.bodies,
            surroundings: Some(surroundings),
            all: Vec::new(),
            by_kind: Vec::new(),
            is_stale: Vec::new(),
        };
        sensing.list_rows(cells);
        Ok(sensing)
    }

    /// Lists the rows anew, after cells have come, gone or changed their types.
    pub(super) fn list_rows(&mut self, cells: &Cells) {
        if !(self.behavior.is_active() || self.behavior.has_part_in_frames()) {
            return;
        }
        self.all = (0..cells.rows() as u32).collect();
        self.by_kind = vec![Vec::new(); cells.catalog().kinds.len()];
        for row in 0..cells.rows() {
            self.by_kind[usize::from(cells.kind(row))].push(row as u32);
        }
        self.is_stale.resize(cells.rows(), false);
    }

    /// The cells as formulas see them at a time.
    pub(super) fn tissue<'t>(&'t self, cells: &'t Cells, time: f64) -> Tissue<'t> {
        Tissue {
            cells,
            bodies: &self.bodies,
            moment: Moment {
                dimension: self.behavior.domain.dimension,
                seed: self.occasion.seed,
                time,
                cells: cells.count(),
            },
        }
    }

    /// Advances the state variables to the present, and works out all that follows from them.
    pub fn catch_up(&mut self, cells: &mut Cells) -> Result<()> {
        self.advance_states(cells)?;
        self.refresh(cells)?;
        self.check_interfaces(cells)
    }

    /// Works out the definitions, the terms and the properties.
    pub fn refresh(&mut self, cells: &mut Cells) -> Result<()> {
        self.perform(&self.behavior.order.of_updates, cells)
    }

    /// Does the same where not all that they read is known yet, and so refuses no value.
    pub fn estimate(&mut self, cells: &mut Cells) {
        self.perform_unchecked(&self.behavior.order.of_updates, cells, self.occasion.time);
    }

    /// Gives the cells with higher ids than `last_id` what the formulas for `initial` say: those that the scene has
    /// made, and daughters whose state is reset.
    pub fn welcome(&mut self, cells: &mut Cells, last_id: u32) -> Result<()> {
        let is_due = |cells: &Cells, formula: &super::Formula, row: usize| {
            let is_reset = |state: &crate::cells::StateColumn| {
                state.column == formula.column && state.division == Some(Division::Reset)
            };
            cells.id(row) > last_id
                && (cells.parent(row) == 0 || cells.kind_of(row).states.iter().any(is_reset))
        };
        match cells.last_id() > last_id {
            true => self.initialize(cells, is_due),
            false => Ok(()),
        }
    }

    /// Starts the state variables that cells have gained, in those cells and in any daughters that they have had since.
    pub fn welcome_gained(&mut self, cells: &mut Cells, mut gained: Vec<Gained>) -> Result<()> {
        if gained.is_empty() {
            return Ok(());
        }
        gained.sort();
        self.initialize(cells, |cells, formula, row| {
            let name = cells.catalog().name(formula.column);
            let has_gained = |id: u32| {
                let place =
                    gained.binary_search_by(|one| (one.id, one.name.as_str()).cmp(&(id, name)));
                place.is_ok()
            };
            has_gained(cells.id(row)) || has_gained(cells.parent(row))
        })
    }

    /// Gives the cells that a branch has taken over from `earlier` those state variables that are new.
    pub fn welcome_states(&mut self, cells: &mut Cells, earlier: &Cells) -> Result<()> {
        self.initialize(cells, |cells, formula, row| {
            let name = cells.catalog().name(formula.column);
            row < earlier.rows() && earlier.catalog().find_column(name).is_none()
        })
    }

    fn initialize(
        &mut self,
        cells: &mut Cells,
        is_due: impl Fn(&Cells, &super::Formula, usize) -> bool,
    ) -> Result<()> {
        let behavior = self.behavior;
        for formula in &behavior.initials {
            let own = self.by_kind[usize::from(formula.kind)].iter().copied();
            let rows: Vec<u32> = own
                .filter(|&row| is_due(cells, formula, row as usize))
                .collect();
            if rows.is_empty() {
                continue;
            }
            // The formula may read draws, definitions, and the variables before it. Others may not be sound yet.
            self.perform_unchecked(&behavior.order.of_updates, cells, self.occasion.time);
            let values = self
                .tissue(cells, self.occasion.time)
                .evaluate(&formula.program, &rows);
            self.check(formula, &rows, &values, cells)?;
            for (&row, value) in rows.iter().zip(values) {
                cells.set(formula.column, row as usize, value);
            }
        }
        Ok(())
    }

    /// Measures the cells again after growth. Their contacts are taken to be as they were.
    pub fn measure_sizes(
        &mut self,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        wanted: Wanted,
    ) -> Result<()> {
        if !wanted.bodies {
            return Ok(());
        }
        let mut bodies = mechanics.measure(cells, wanted.without_contacts())?.bodies;
        for (body, earlier) in bodies.iter_mut().zip(&self.bodies) {
            body.keep_contacts(earlier);
        }
        self.bodies = bodies;
        Ok(())
    }

    /// Closes the table's gaps, and follows the cells that have come and gone.
    pub fn follow_events(
        &mut self,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        wanted: Wanted,
    ) -> Result<()> {
        let measured = self.bodies.len();
        for row in measured..cells.rows() * usize::from(wanted.bodies) {
            let mother = cells.ids().binary_search(&cells.parent(row)).ok();
            self.bodies
                .push(mother.map(|mother| self.bodies[mother]).unwrap_or_default());
        }
        let mut rows = 0..;
        self.bodies
            .retain(|_| rows.next().is_some_and(|row| !cells.is_gone(row)));
        cells.close_gaps();
        self.surroundings = None;
        self.list_rows(cells);
        self.measure_sizes(cells, mechanics, wanted)
    }

    /// Whether `time.stop_when` holds.
    pub fn must_stop(&self, cells: &Cells) -> bool {
        let holds = |stop| self.tissue(cells, self.occasion.time).evaluate_once(stop) > 0.0;
        self.behavior.metrics.stop().is_some_and(holds)
    }
}

impl Behavior {
    /// Gives the cell in a row another type, in the table and in the mechanics, and records that. Returns the state
    /// variables that are new to it and start from a formula.
    pub fn change_type(
        &self,
        cells: &mut Cells,
        mechanics: &mut dyn Mechanics,
        row: usize,
        kind: u8,
        keeps_parameters: bool,
        step: Step,
    ) -> Result<Vec<Gained>> {
        let columns = cells.change_type(row, kind, keeps_parameters, step);
        let site = mechanics.repack(cells, row)?;
        cells.record(Event::Change, row, site, step);
        let is_gained =
            |formula: &&super::Formula| formula.kind == kind && columns.contains(&formula.column);
        let describe = |formula: &super::Formula| Gained {
            id: cells.id(row),
            name: cells.catalog().name(formula.column).into(),
        };
        let gained = self.initials.iter().filter(is_gained);
        Ok(gained.map(describe).collect())
    }

    /// Adds the state variables, the fields and the metrics to a frame. It works on copies, which it brings to the
    /// frame's time, so that no later step changes.
    pub fn add_to_frame(
        &self,
        frame: &mut Frame,
        cells: &Cells,
        fields: &Fields,
        mechanics: &mut dyn Mechanics,
        occasion: Occasion,
    ) -> Result<()> {
        if !self.has_part_in_frames() {
            cells.add_varying_columns(&mut frame.cells);
            return Ok(());
        }
        let mut copy = cells.clone();
        let mut sensing =
            Sensing::new(self, &mut copy, mechanics, self.wanted_by_frames, occasion)?;
        if !fields.is_empty() {
            let sites = sensing.sites(&copy, mechanics)?;
            let mut fields = fields.clone();
            // The next update warns of the same.
            sensing.follow_fields(&mut fields, &sites, &mut copy, &mut Warnings::default())?;
            fields.add_to(frame, &sites);
        }
        sensing.advance_states(&mut copy)?;
        sensing.perform(&self.order.of_frames, &mut copy)?;
        copy.add_varying_columns(&mut frame.cells);
        self.metrics
            .add_to(&mut frame.metrics, &sensing.tissue(&copy, occasion.time))
    }
}
