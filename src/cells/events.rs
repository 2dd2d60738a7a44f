//! What happens to cells between two frames: the rows of `events.csv`.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::frame::Table;

/// What can happen to a cell. Checkpoints store these by their place in this list, so a new one goes at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// The cell got its id, as the heir of a division, a fusion or a split.
    Birth,
    /// The cell gave way to two daughters.
    Division,
    /// The cell died.
    Death,
    /// The cell changed its type.
    Change,
    /// The cell came from a source.
    Entry,
    /// The cell left through a sink.
    Exit,
    /// The cell and another gave way to one.
    Fusion,
    /// The cell fused with itself, and so gave way to two.
    Split,
}

impl Event {
    /// The event's word in `events.csv`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Birth => "birth",
            Self::Division => "division",
            Self::Death => "death",
            Self::Change => "change",
            Self::Entry => "entry",
            Self::Exit => "exit",
            Self::Fusion => "fusion",
            Self::Split => "split",
        }
    }
}

/// Where a cell was at an event, and how large.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Site {
    /// The cell's position, within the box.
    pub position: DVec3,
    /// The cell's size as its model states it: a target volume, a target area or a radius.
    pub size: f64,
}

/// One row of `events.csv`.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    pub(super) step: u64,
    pub(super) time: f64,
    pub(super) event: Event,
    pub(super) id: u32,
    pub(super) parent: u32,
    pub(super) kind: u8,
    pub(super) site: Site,
}

/// The records as a table, whose last column is named `size`.
pub(super) fn table(records: &[Record], dimension: usize, size: &str) -> Table {
    let records = records.iter();
    let mut table = Table::default();
    table.real("time", records.clone().map(|record| record.time));
    table.whole("step", records.clone().map(|record| record.step));
    table.words(
        "event",
        records.clone().map(|record| record.event.name().into()),
    );
    table.whole("id", records.clone().map(|record| record.id));
    table.types(records.clone().map(|record| record.kind));
    table.whole("parent", records.clone().map(|record| record.parent));
    table.vector(
        "",
        dimension,
        records.clone().map(|record| record.site.position),
    );
    table.real(size, records.map(|record| record.site.size));
    table
}
