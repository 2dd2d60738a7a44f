//! Centers in a checkpoint.

use std::sync::Arc;

use glam::{BVec3, DVec3};
use serde::{Deserialize, Serialize};

use super::cell::Cell;
use super::model::{Centers, Settings};
use super::stepping::Clock;
use crate::cells::Cells;
use crate::config::Range;
use crate::error::Result;
use crate::formats::sections::{Label, Sections, require};
use crate::mechanics::{Fork, STEPS, Slots};
use crate::stepping::Evaluations;

const CENTERS: Label = Label::new("centers", 1);
const CLOCK: Label = Label::new("centers.clock", 1);
/// Each cell's target volume, in a scene with sizes.
const VOLUMES: Label = Label::new("centers.volumes", 1);
/// Each cell's heading, if any has one.
const HEADINGS: Label = Label::new("centers.headings", 1);

/// The section `centers`.
#[derive(Serialize, Deserialize)]
struct Saved {
    ids: Vec<u32>,
    points: Vec<DVec3>,
    velocities: Vec<DVec3>,
    held: Vec<BVec3>,
    anchors: Vec<DVec3>,
    evaluations: Evaluations,
    now: f64,
    last_sorted_id: u32,
}

/// The sizes and headings of the saved cells, which are those of these rows. One that has no size gets its type's.
fn take_own(
    settings: &Settings,
    cells: &Cells,
    rows: &[usize],
    sections: &mut Sections,
) -> Result<Vec<Cell>> {
    let volumes: Option<Vec<f64>> = sections.take_optional(VOLUMES)?;
    let volumes = volumes.unwrap_or_else(|| {
        rows.iter()
            .map(|&row| settings.usual_volume(cells.kind(row)))
            .collect()
    });
    let headings: Vec<DVec3> = sections
        .take_optional(HEADINGS)?
        .unwrap_or_else(|| vec![DVec3::ZERO; rows.len()]);
    let is_sound = [volumes.len(), headings.len()] == [rows.len(); 2]
        && volumes
            .iter()
            .all(|&volume| Range::POSITIVE.contains(volume))
        && headings
            .iter()
            .all(|&heading| heading == DVec3::ZERO || heading.is_normalized());
    require(is_sound, "the centers' sizes and headings")?;
    let cell = |(target_volume, heading)| Cell {
        target_volume,
        heading,
        ..Cell::default()
    };
    Ok(volumes.into_iter().zip(headings).map(cell).collect())
}

impl Centers {
    /// Adds the state to a checkpoint.
    pub(super) fn save_to(&self, sections: &mut Sections) {
        let saved = Saved {
            ids: self.ids.clone(),
            points: self.points.clone(),
            velocities: self.velocities.clone(),
            held: self.forces.bodies.iter().map(|body| body.held).collect(),
            anchors: self.forces.neighbors.anchors().to_vec(),
            evaluations: self.forces.evaluations,
            now: self.now,
            last_sorted_id: self.last_sorted_id,
        };
        sections.put(CENTERS, &saved);
        sections.put(STEPS, &self.pace);
        sections.put(CLOCK, &self.clock);
        if self.settings.has_sizes {
            sections.put(
                VOLUMES,
                &Vec::from_iter(self.own.iter().map(|cell| cell.target_volume)),
            );
        }
        if self.own.iter().any(|cell| cell.heading != DVec3::ZERO) {
            sections.put(
                HEADINGS,
                &Vec::from_iter(self.own.iter().map(|cell| cell.heading)),
            );
        }
    }

    /// The state that was saved with these cells.
    pub fn restore(
        settings: Arc<Settings>,
        cells: &Cells,
        sections: &mut Sections,
    ) -> Result<Self> {
        let saved: Saved = sections.take(CENTERS)?;
        let rows = Slots::rows(cells, saved.ids.into_iter())?;
        let lengths = [
            saved.points.len(),
            saved.velocities.len(),
            saved.held.len(),
            saved.anchors.len(),
        ];
        require(
            lengths.iter().all(|&length| length == rows.len()),
            "the number of centers",
        )?;
        let vectors = [&saved.points, &saved.velocities, &saved.anchors];
        let is_finite = vectors
            .into_iter()
            .flatten()
            .all(|vector| vector.is_finite());
        require(is_finite, "the centers' places and velocities")?;
        let own = take_own(&settings, cells, &rows, sections)?;
        let mut centers = Self {
            velocities: saved.velocities,
            now: saved.now,
            last_sorted_id: saved.last_sorted_id,
            pace: sections.take(STEPS)?,
            // Format 1 has no clock, and always lists its steps.
            clock: sections
                .take_optional(CLOCK)?
                .unwrap_or(Clock::new(saved.now, true)),
            ..Self::new(settings, cells, &rows, saved.points, own)
        };
        for (body, held) in centers.forces.bodies.iter_mut().zip(saved.held) {
            body.held = held;
        }
        centers.forces.evaluations = saved.evaluations;
        centers.follow_cells(cells)?;
        centers.forces.neighbors.rebuild(&saved.anchors);
        Ok(centers)
    }

    /// The centers that another scene has saved, and those that are `added`, with their places.
    pub fn branch(
        settings: Arc<Settings>,
        cells: &Cells,
        sections: &mut Sections,
        added: (&[DVec3], &[Cell]),
        fork: &Fork,
    ) -> Result<Self> {
        let Saved {
            mut ids,
            mut points,
            ..
        } = sections.take(CENTERS)?;
        ids.extend(&cells.ids()[fork.kept..]);
        let rows = Slots::rows(cells, ids.into_iter())?;
        let mut own = take_own(&settings, cells, &rows[..fork.kept], sections)?;
        for (cell, &row) in own.iter_mut().zip(&rows) {
            cell.target_volume *= fork.volume_factors[row];
        }
        points.extend(added.0);
        own.extend_from_slice(added.1);
        let now = fork.done.time();
        let mut centers = Self {
            now,
            clock: Clock::new(now, settings.time.lists_steps()),
            ..Self::new(settings, cells, &rows, points, own)
        };
        centers.take_velocities(cells).map(|()| centers)
    }
}
