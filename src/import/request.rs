//! An import as the command line asks for it.

use std::path::PathBuf;

use super::Choice;
use crate::error::Diagnostic;

/// What the cells become.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Model {
    /// Fit each cell's position, volume, shape and hardness
    Laguerre,
    /// Trace the outlines of a 2D image
    Hoops,
    /// Put a point at each cell's centroid
    Centers,
    /// Fit the points of a Voronoi tiling to a periodic 2D image
    Voronoi,
    /// Take the corners of a periodic 2D image
    Vertex,
}

impl Model {
    /// Whether the model's cells tile a periodic box.
    pub(super) fn is_periodic(self) -> bool {
        matches!(self, Self::Voronoi | Self::Vertex)
    }
}

/// Which value of an image is the background, or the lines.
#[derive(Clone, Copy)]
pub enum Background {
    /// The value is found from the image.
    Detected,
    /// No value is.
    Absent,
    /// This value is.
    Label(i64),
}

/// Which regions at the edge of an image are no cells.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Outside {
    /// A frame, and between lines those that are much larger than the cells
    Auto,
    /// All that touch the edge
    Edge,
    /// None
    None,
}

/// What to import, and how.
pub struct Request {
    /// The segmented image.
    pub file: PathBuf,
    /// The folder for the scene and its table.
    pub folder: PathBuf,
    /// What the cells become.
    pub model: Model,
    /// Which volume to take from a file that has several.
    pub choice: Choice,
    /// The image or the table that gives the cells' types.
    pub types: Option<PathBuf>,
    /// Which channel and which data set to take from that image.
    pub types_choice: Choice,
    /// A voxel's sides along x, y and z, or one length for all. If it is empty, they come from the file.
    pub voxel_size: Vec<f64>,
    /// The name of the unit of length, if it replaces the file's.
    pub unit: Option<String>,
    /// Which value of the image is medium.
    pub background: Background,
    /// Which value of the image is lines between the cells.
    pub lines: Background,
    /// Which regions at the edge are no cells.
    pub outside: Outside,
    /// Pieces of fewer voxels are left out, as are those of fewer than 27 voxels, or 9 in 2D.
    pub min_voxels: usize,
    /// Whether each piece of a label becomes a cell, rather than the largest alone.
    pub splits: bool,
    /// The voxels of medium that are added on every side.
    pub margin: usize,
    /// The number of threads, or 0 for one for each core.
    pub threads: usize,
    /// Whether an earlier import in the folder may be replaced.
    pub overwrite: bool,
}

impl Request {
    /// Refuses a model that cannot take an image of so many planes, or cannot follow a flag.
    pub(super) fn check_model(&self, planes: usize) -> Result<(), Diagnostic> {
        let is_tiling = self.model.is_periodic();
        if planes > 1 && (is_tiling || self.model == Model::Hoops) {
            let cells = if is_tiling { "tilings" } else { "hoops" };
            let error = Diagnostic::new(format!(
                "{cells} are flat, and this image has {planes} planes"
            ));
            return Err(
                error.help("save one plane, choose one with `--frame N`, or leave out `--model`")
            );
        }
        if is_tiling && (self.margin > 0 || self.outside == Outside::Edge) {
            let error = Diagnostic::new("a tiling fills a periodic box, which has no edge");
            return Err(error.help("leave out `--margin` and `--outside`"));
        }
        Ok(())
    }
}
