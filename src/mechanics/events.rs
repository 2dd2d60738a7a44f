//! What happens to cells between two frames.

use std::borrow::Cow;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::frame::Table;
use crate::stepping::{Step, tidy};

/// The columns that every table of cells or of events starts with.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Identity {
    pub id: u32,
    pub parent: u32,
    pub kind: u8,
}

impl Identity {
    /// Of a cell of the scene.
    pub fn first(id: u32, kind: u8) -> Self {
        Self {
            id,
            parent: 0,
            kind,
        }
    }

    pub fn table(all: impl Iterator<Item = Self> + Clone) -> Table {
        let mut table = Table::default();
        table.whole("id", all.clone().map(|identity| identity.id));
        table.types(all.clone().map(|identity| identity.kind));
        table.whole("parent", all.map(|identity| identity.parent));
        table
    }

    /// Adds `cells_NAME` for each type.
    pub fn add_counts(metrics: &mut Table, all: impl Iterator<Item = Self>, type_names: &[String]) {
        let mut counts = vec![0_u64; type_names.len()];
        all.for_each(|identity| counts[usize::from(identity.kind)] += 1);
        type_names
            .iter()
            .zip(counts)
            .for_each(|(name, count)| metrics.whole(format!("cells_{name}"), [count]));
    }
}

#[derive(Serialize, Deserialize)]
struct Event {
    step: u64,
    time: f64,
    name: Cow<'static, str>,
    cell: Identity,
    position: DVec3,
    size: f64,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Events(Vec<Event>);

impl Events {
    pub fn note(
        &mut self,
        step: Step,
        name: &'static str,
        cell: Identity,
        position: DVec3,
        size: f64,
    ) {
        self.0.push(Event {
            step: step.number,
            time: step.span.map_or_else(|| tidy(step.time()), |span| span.end),
            name: name.into(),
            cell,
            position,
            size,
        });
    }

    /// `size` names the last column.
    pub fn take_table(&mut self, dimension: usize, size: &str) -> Table {
        let events = std::mem::take(&mut self.0);
        let mut table = Table::default();
        table.real("time", events.iter().map(|event| event.time));
        table.whole("step", events.iter().map(|event| event.step));
        table.words("event", events.iter().map(|event| event.name.to_string()));
        table.append(Identity::table(events.iter().map(|event| event.cell)));
        table.vector("", dimension, events.iter().map(|event| event.position));
        table.real(size, events.iter().map(|event| event.size));
        table
    }
}
