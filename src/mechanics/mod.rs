//! Shapes and motion: the trait [`Mechanics`], and the models that implement it.
//!
//! A mechanics knows nothing of why a cell grows, divides or dies. It moves the cells, measures them, and supplies the
//! geometry of each change that the life cycle asks for.

mod added_force;
pub mod centers;
pub mod flock;
pub mod hoops;
pub mod laguerre;
mod setup;
mod slots;
pub mod tiling;
mod warnings;
mod work;

use glam::DVec3;

pub use self::added_force::{CellState, Force, added_velocity};
pub use self::setup::{Assembly, Fork, Group, Reader, Scopes, Setup, Size};
use self::slots::Slots;
pub use self::warnings::Warnings;
pub use self::work::Work;
use crate::cells::shapes::Shape;
use crate::cells::{Cells, DivisionAxis, Measures, Site, Wanted};
use crate::error::Result;
use crate::formats::sections::{Label, Sections};
use crate::frame::{Frame, Table};
use crate::geometry::Labels;
use crate::stepping::Step;

/// The section of a checkpoint that holds the steps since the last frame, in the models whose steps can differ in length.
const STEPS: Label = Label::new("steps", 1);

/// The shapes and the motion of a run's cells.
///
/// Cells are named by their rows in the table. The methods that change cells may be called several times in an update,
/// and [`Self::update`] always follows. Their defaults refuse, which suits a model with no life cycle.
pub trait Mechanics: Send {
    /// Moves the cells through `step`, and through as many of the next as suit the model, within the horizon.
    fn advance(&mut self, cells: &mut Cells, step: Step, horizon: Horizon) -> Result<Advanced>;

    /// Brings shapes and forces up to date at the end of a step. Returns why the run is over, if the mechanics says so.
    fn update(&mut self, cells: &mut Cells, step: Step) -> Result<Option<&'static str>>;

    /// Each cell's place and size, by row, and what else is wanted. The table has no gaps. It changes no later step.
    ///
    /// Between a change of cells and the next [`Self::update`], only places and sizes may be asked for.
    fn measure(&mut self, cells: &mut Cells, wanted: Wanted) -> Result<Measures>;

    /// Each cell's shape, by row, as voxels of this side show it. `None` if the cells are the balls of their bodies. It
    /// follows [`Self::measure`], before any change of cells, and changes no later step.
    fn shapes(&mut self, _side: f64) -> Result<Option<Vec<Shape>>> {
        Ok(None)
    }

    /// The model's columns of `cells/FRAME.csv`. It changes no later step.
    fn columns(&mut self, cells: &Cells) -> Result<Table>;

    /// Adds a gain, by row, to each cell's target volume. Returns whether there was too little room for all of them.
    fn grow(&mut self, _cells: &Cells, _gains: &[f64]) -> Result<bool> {
        Ok(false)
    }

    /// Lets cells that touch fuse, in a model that decides that at the updates.
    fn fuse(&mut self, _cells: &mut Cells, _step: Step) {}

    /// Cuts a cell in two and tells the table, or returns `false` if there is no sound cut.
    fn divide(
        &mut self,
        _cells: &mut Cells,
        _row: usize,
        _axis: DivisionAxis,
        _step: Step,
    ) -> Result<bool> {
        Ok(false)
    }

    /// Takes a cell's shape away and returns where it was, or `None` if the cell has to stay for now.
    fn remove(&mut self, _cells: &Cells, _row: usize) -> Result<Option<Site>> {
        Ok(None)
    }

    /// Makes the shape of a source's cell and tells the table, or returns `false` if there is no room for it.
    fn insert(&mut self, _cells: &mut Cells, _entrant: Entrant, _step: Step) -> Result<bool> {
        Ok(false)
    }

    /// Takes a cell's type and properties from the table anew, and returns where the cell is.
    fn repack(&mut self, cells: &Cells, row: usize) -> Result<Site>;

    /// Takes the properties of these rising rows from the table anew, at this time. Their types have not changed.
    fn repack_all(&mut self, cells: &Cells, rows: &[usize], _time: f64) -> Result<()> {
        rows.iter()
            .try_for_each(|&row| self.repack(cells, row).map(drop))
    }

    /// Whether [`Self::update`] evaluates formulas, which may read any column of the table.
    fn has_own_formulas(&self) -> bool {
        false
    }

    /// A cell's place in the mechanics' own lists, for a life cycle that takes events in that order.
    fn slot(&mut self, id: u32) -> usize {
        id as usize
    }

    /// Why the run is over unless more cells enter, if it is.
    fn emptiness(&self, cells: &Cells) -> Option<&'static str> {
        (cells.count() == 0).then_some("no cell is left")
    }

    /// The model's own tables and shapes, with cells in the order of the table's rows. It changes no later step.
    fn frame(&mut self, cells: &Cells) -> Result<Frame>;

    /// The labels of the voxels, if the model has any. A frame has them only if something needed them.
    fn labels(&mut self) -> Result<Option<Labels>> {
        Ok(None)
    }

    /// Adds all that the next step or frame depends on, beyond the scene and the table. It changes neither.
    fn save(&mut self, sections: &mut Sections) -> Result<()>;

    /// The worst relative error of a cell's volume, if the model constrains volumes.
    fn volume_error(&self) -> Option<f64> {
        None
    }

    /// Adds a force on every cell from now on, in a model that has forces of its own. Others take them from the table.
    fn add_force(&mut self, _force: Force) -> Result<()> {
        Ok(())
    }

    /// Counts of what the model has done.
    fn work(&self) -> Work {
        Work::default()
    }

    /// What the user should hear of since the last call.
    fn take_warnings(&mut self) -> Vec<String> {
        Vec::new()
    }
}

/// How far one call of [`Mechanics::advance`] may go.
#[derive(Clone, Copy)]
pub struct Horizon {
    /// The most steps, which is at least 1.
    pub steps: u64,
    /// Whether it must end with any step in which the mechanics has made cells, so that their clocks can be set.
    pub ends_at_births: bool,
    /// What will be measured if it takes all those steps. A GPU can then send that along with its last answer.
    pub wanted: Option<Wanted>,
}

/// How far one call of [`Mechanics::advance`] went.
pub struct Advanced {
    /// The last step that was taken, with the length that it had.
    pub last_step: Step,
    /// Why nothing was moved and the run must end here, if it must.
    pub ending: Option<&'static str>,
}

impl Advanced {
    /// The cells were moved up to the end of this step.
    fn through(last_step: Step) -> Self {
        Self {
            last_step,
            ending: None,
        }
    }
}

/// A source's cell that is due to enter.
#[derive(Clone, Copy)]
pub struct Entrant {
    /// The index of its type.
    pub kind: u8,
    /// Its index among the cells of that type's source.
    pub index: usize,
    /// Where it is to enter.
    pub position: DVec3,
}
