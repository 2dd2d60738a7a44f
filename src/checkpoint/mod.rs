//! All that a run needs to go on. It is taken before the frame of its own state, which a longer run may not have.
//!
//! Format 2 is a set of named, versioned [`Sections`]: one for the run, and those that the table of cells, the life
//! cycle and the mechanics each add. New state needs only a new section, and not a new format.

mod envelope;
mod v1;

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use crate::error::Diagnostic;
use crate::formats::sections::{Label, Sections};
use crate::scene::Scene;

/// The format that this program writes. It reads the earlier one too.
pub const FORMAT: u32 = 2;

const RUN: Label = Label::new("run", 1);

/// Why a file cannot be read as a checkpoint.
#[derive(Debug, PartialEq)]
pub enum Fault {
    /// It is cut short or changed, or is no checkpoint.
    Damaged,
    /// It has this format, which is later than [`FORMAT`].
    Newer(u32),
    /// Its section for the run is of a later version, as this message says.
    NewerSection(String),
}

/// How much of a run's output had been written.
#[derive(Default, Serialize, Deserialize)]
pub struct Written {
    /// The simulated time of each frame.
    pub frame_times: Vec<f64>,
    /// The bytes of `metrics.csv`, `events.csv` and `steps.csv`.
    pub table_lengths: [u64; 3],
}

/// The part of a checkpoint that is about the run, and not about its cells.
#[derive(Default, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The scene and its inputs, by their paths in the run folder.
    pub files: Vec<(String, Vec<u8>)>,
    /// The steps taken.
    pub steps: u64,
    /// The simulated time.
    pub time: f64,
    /// Why the run ended before its scene's end, if it did.
    pub reason: Option<String>,
    /// The worst relative error of a cell's volume so far, if the model constrains volumes.
    pub volume_error: Option<f64>,
    /// Whether this state is one that the scene asks a frame of.
    pub is_frame_due: bool,
    /// The output up to this state.
    pub written: Written,
}

/// The state of the cells, as a checkpoint holds it.
#[derive(Clone)]
pub enum SavedState {
    /// A model's whole state in format 1, which only its scene can make sense of.
    Format1(Vec<u8>),
    /// The sections of format 2.
    Sections(Sections),
}

impl SavedState {
    /// The state as sections, to which format 1 is converted.
    pub fn into_sections(self, scene: &Scene) -> Result<Sections, Diagnostic> {
        match self {
            Self::Format1(state) => v1::convert(&state, scene),
            Self::Sections(sections) => Ok(sections),
        }
    }
}

impl Checkpoint {
    /// Writes a checkpoint's file, with the sections of the cells' state.
    pub fn write(&self, out: &mut impl Write, mut state: Sections) -> io::Result<()> {
        state.put(RUN, self);
        let table_of_contents = state.table_of_contents();
        let parts = std::iter::once(&table_of_contents[..]).chain(state.contents());
        envelope::write(out, FORMAT, parts)
    }

    /// Reads a checkpoint's file, of any format up to [`FORMAT`].
    pub fn parse(bytes: &[u8]) -> Result<(Self, SavedState), Fault> {
        match envelope::open(bytes).ok_or(Fault::Damaged)? {
            (0, _) => Err(Fault::Damaged),
            (1, contents) => v1::parse(contents).ok_or(Fault::Damaged),
            (FORMAT, contents) => {
                let mut sections = Sections::parse(contents).ok_or(Fault::Damaged)?;
                if let Err(newer) = sections.check_version(RUN) {
                    return Err(Fault::NewerSection(newer.message().into()));
                }
                let checkpoint = sections.take(RUN).map_err(|_| Fault::Damaged)?;
                Ok((checkpoint, SavedState::Sections(sections)))
            }
            (newer, _) => Err(Fault::Newer(newer)),
        }
    }
}
