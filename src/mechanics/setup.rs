//! A model's part of a scene: how it is read, and how a run starts from it.

use glam::DVec3;

use super::Mechanics;
use crate::backend::Engine;
use crate::cells::{Catalog, CellKind, Cells, Draft, PairFormulas};
use crate::config::population::Population;
use crate::config::{Context, Format, Output, Section};
use crate::error::{Diagnostic, Result};
use crate::expression::Scope;
use crate::formats::sections::Sections;
use crate::frame::Table;
use crate::geometry::{Domain, Grid};
use crate::stepping::Step;

/// Which of a population's cells are being read. All three come from the same keys.
#[derive(Clone, Copy, PartialEq)]
pub enum Group {
    /// The cells that the scene starts with.
    First,
    /// The cells of the population's source, whose positions the life cycle keeps.
    Entrants,
    /// Cells with no place and no size, for those that change to this type to take their properties from.
    Spares,
}

/// Reads a model's own keys. It has read the sections that come before the populations, and is then given each of those
/// in turn, between the keys that all models share.
pub trait Reader {
    /// The space that the cells are in.
    fn domain(&self) -> Domain;

    /// Whether a cell may be put at this position.
    fn is_open(&self, _position: DVec3) -> bool {
        true
    }

    /// The columns of the model's `cells/FRAME.csv`, with no rows.
    fn columns(&self) -> Table;

    /// The same for [`Frame::last_columns`](crate::frame::Frame::last_columns), whose names a
    /// parameter may have too.
    fn last_columns(&self) -> Table {
        Table::default()
    }

    /// Settles how many cells a population starts with, and where they come from.
    fn find_cells(&mut self, population: &mut Population) -> Result<(), Diagnostic> {
        population.find_points()
    }

    /// Reads one group of a population's cells. It adds their properties to `draft`, which has the shared ones, and keeps
    /// their shapes and places itself.
    fn read_cells(
        &mut self,
        population: &mut Population,
        group: Group,
        draft: &mut Draft,
    ) -> Result<(), Diagnostic>;

    /// Reads what holds for a whole population, after its cells.
    fn read_rules(
        &mut self,
        _population: &mut Population,
        _kind: &CellKind,
        _scopes: Scopes,
        _catalog: &Catalog,
    ) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// Reads the sections that come after the populations, and fills in the properties that depend on all cells.
    fn finish(
        self: Box<Self>,
        root: &mut Section,
        scene: Assembly,
    ) -> Result<Box<dyn Setup>, Diagnostic>;
}

/// The names that a population's formulas may use.
#[derive(Clone, Copy)]
pub struct Scopes<'a> {
    /// Those that do not depend on a cell's contacts.
    pub own: &'a Scope,
    /// All of them.
    pub with_contacts: &'a Scope,
}

/// The rest of a scene, once its populations are read.
pub struct Assembly<'a> {
    /// The seed, the time, the types and the warnings.
    pub context: &'a mut Context,
    /// What the frames hold.
    pub output: &'a Output,
    /// The cells' properties.
    pub catalog: &'a mut Catalog,
    /// The names of any cell, for the formulas of interfaces.
    pub scope: &'a Scope,
    /// Where the model notes those formulas.
    pub pairs: &'a mut PairFormulas,
    /// Whether the life cycle will ask for the cells' contacts after every step.
    pub needs_contacts: bool,
    /// Whether anything that the life cycle decides depends on where a cell is.
    pub reads_positions: bool,
}

/// A model's validated part of a scene.
pub trait Setup: Send + Sync {
    /// How large a run is at its start.
    fn size(&self, output: &Output) -> Size;

    /// The mechanics of the scene's first cells, in its first state.
    fn start(&self, engine: &Engine, cells: &mut Cells) -> Result<Box<dyn Mechanics>>;

    /// The mechanics as it was saved with these cells, on either back end. It takes its own sections.
    fn restore(
        &self,
        engine: &Engine,
        cells: &Cells,
        sections: &mut Sections,
    ) -> Result<Box<dyn Mechanics>>;

    /// The mechanics of cells that another scene of the model has saved, and of those that this one adds. It keeps
    /// their shapes, and works out all else anew. The sections are known to be sound.
    fn branch(
        &self,
        engine: &Engine,
        cells: &mut Cells,
        sections: &mut Sections,
        fork: &Fork,
    ) -> Result<Box<dyn Mechanics>>;

    /// The target volume of each of the first cells, in order of id. Empty if sizes are no state of a cell.
    fn first_volumes(&self) -> Vec<f64> {
        Vec::new()
    }

    /// The mean volume of the first cells, if there are any, and they have one.
    fn usual_volume(&self) -> Option<f64> {
        mean(&self.first_volumes())
    }

    /// The model's voxels, if they have a mask.
    fn mask(&self) -> Option<&Grid> {
        None
    }
}

/// The mean of some volumes, if there are any.
pub(super) fn mean(volumes: &[f64]) -> Option<f64> {
    (!volumes.is_empty()).then(|| volumes.iter().sum::<f64>() / volumes.len() as f64)
}

/// The point at which a branch takes over the cells of a run.
pub struct Fork {
    /// The last step before the branch, as the branch counts its steps.
    pub done: Step,
    /// The number of cells that are taken over. They have the table's first rows.
    pub kept: usize,
    /// The index, among the scene's first cells, of the first that is added. All after it are added too.
    pub first_added: usize,
    /// By row, the factor by which the target volume of each kept cell changes.
    pub volume_factors: Vec<f64>,
    /// Whether the scene has another `time.method` than the run had.
    pub has_new_method: bool,
}

/// How large a run is at its start.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Size {
    /// The number of cells.
    pub cells: usize,
    /// The number of vertices, if the cells are polygons.
    pub vertices: Option<u64>,
    /// The fewest, the mean and the most voxels in a cell, if the model has a grid.
    pub voxels_per_cell: Option<[f64; 3]>,
    /// The fewest voxels that a daughter is expected to have, if cells on a grid divide.
    pub voxels_per_daughter: Option<f64>,
    /// An estimate of the most memory that the CPU path takes at once.
    pub memory_bytes: u64,
}

/// The bytes that drawing takes for each cell that is a point or a tile.
const DRAWING_BYTES: u64 = 300;
/// The bytes that the program takes with no cells.
const BASE_BYTES: u64 = 20_000_000;

impl Size {
    /// The size of a run of a model that has neither a grid nor outlines.
    pub(super) fn of_cells(cells: usize, bytes_a_cell: u64, output: &Output) -> Self {
        let is_drawn = output.formats.iter().any(|format| format.needs_mesh());
        let drawing = if is_drawn { DRAWING_BYTES } else { 0 };
        let picture = if output.formats.contains(&Format::Png) {
            output.view.memory_bytes()
        } else {
            0
        };
        let memory_bytes = cells as u64 * (bytes_a_cell + drawing) + picture + BASE_BYTES;
        Self {
            cells,
            vertices: None,
            voxels_per_cell: None,
            voxels_per_daughter: None,
            memory_bytes,
        }
    }
}
