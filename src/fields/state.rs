//! The values of a run's fields: how they start, advance and are kept, and what cells and frames see of them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::budget::Flows;
use super::equation::{Conduction, System};
use super::solver::vectors::Summary;
use super::solver::{Buffer, Pool, Sizes};
use super::{Exchange, Field, Sites};
use crate::error::{Diagnostic, Result};
use crate::formats::sections::{Label, Sections, require};
use crate::frame::{Frame, Volume};
use crate::geometry::Way;
use crate::mechanics::Warnings;
use crate::parallel;

const FIELDS: Label = Label::new("fields", 1);

/// The diffusing fields of a run.
#[derive(Clone)]
pub struct Fields {
    fields: Arc<[Field]>,
    substances: Vec<Substance>,
    /// The time that they have come to.
    time: f64,
    /// The length of step that the latest update ended with.
    step: f64,
    pool: Pool,
}

/// The state of one field.
#[derive(Clone)]
pub(super) struct Substance {
    /// By voxel. Those in walls are 0.
    pub values: Buffer,
    /// What each cause has added since the start.
    pub flows: Flows,
    /// Those that its next step is planned by.
    pub sizes: Sizes,
    /// How it diffuses, if that has been worked out.
    pub conduction: Option<Arc<Conduction>>,
}

#[derive(Serialize, Deserialize)]
struct Saved {
    substances: Vec<(Vec<f64>, Flows, Sizes)>,
    time: f64,
    step: f64,
}

impl Substance {
    /// A field with these values at a time, but for those in its walls.
    fn new(field: &Field, mut values: Buffer, time: f64) -> Self {
        if let Some(mask) = &field.mask {
            let walls = mask.walls(time);
            parallel::update(&mut values, |voxel, value| {
                *value *= f64::from(!walls.is_wall[voxel])
            });
        }
        Self {
            values,
            flows: Flows::default(),
            sizes: Sizes::default(),
            conduction: None,
        }
    }

    fn total(&self, field: &Field) -> f64 {
        Summary::of(&self.values).sum * field.lattice.voxel_volume()
    }
}

impl Fields {
    /// The fields with their `initial` values, at this time.
    pub fn start(fields: Arc<[Field]>, seed: u64, time: f64) -> Self {
        let pool = Pool::default();
        let first =
            |field: &Field| Substance::new(field, field.first_values(seed, time, &pool), time);
        Self {
            substances: fields.iter().map(first).collect(),
            fields,
            time,
            step: f64::INFINITY,
            pool,
        }
    }

    /// The fields as they were saved.
    pub fn restore(fields: Arc<[Field]>, sections: &mut Sections) -> Result<Self, Diagnostic> {
        if fields.is_empty() {
            return Ok(Self::start(fields, 0, 0.0));
        }
        let saved: Saved = sections.take(FIELDS)?;
        let is_sound = |(field, (values, flows, _)): (&Field, &(Vec<f64>, Flows, Sizes))| {
            values.len() == field.lattice.voxels()
                && values
                    .iter()
                    .chain(&flows.parts())
                    .all(|value| value.is_finite())
        };
        let has_each = saved.substances.len() == fields.len()
            && fields.iter().zip(&saved.substances).all(is_sound);
        require(
            has_each && saved.step > 0.0 && saved.time >= 0.0,
            "the diffusing fields",
        )?;
        let pool = Pool::default();
        let restore = |(values, flows, sizes)| Substance {
            values: pool.adopt(values),
            flows,
            sizes,
            conduction: None,
        };
        Ok(Self {
            fields,
            substances: saved.substances.into_iter().map(restore).collect(),
            time: saved.time,
            step: saved.step,
            pool,
        })
    }

    /// Adds the fields' section to a checkpoint, if there are any.
    pub fn save(&self, sections: &mut Sections) {
        if !self.is_empty() {
            let substances = self.substances.iter();
            let saved = Saved {
                substances: substances
                    .map(|substance| (substance.values.to_vec(), substance.flows, substance.sizes))
                    .collect(),
                time: self.time,
                step: self.step,
            };
            sections.put(FIELDS, &saved);
        }
    }

    /// The fields of another scene from this time on. One that has the name of one of these goes on from it, as far as
    /// its box reached. What other voxels or walls add or take counts as inflow.
    pub fn under(&self, fields: Arc<[Field]>, seed: u64, time: f64) -> Self {
        let mut next = Self::start(Arc::clone(&fields), seed, time);
        next.step = self.step;
        if !self.is_empty() {
            next.time = self.time;
        }
        for (field, substance) in fields.iter().zip(&mut next.substances) {
            let Some((old_field, old)) = self.each().find(|(old, _)| old.name == field.name) else {
                continue;
            };
            // The next update pushes out what this puts into walls.
            parallel::update(&mut substance.values, |voxel, value| {
                let center = field.lattice.center(voxel);
                if old_field.lattice == field.lattice {
                    *value = old.values[voxel];
                } else if old_field.lattice.contains(center) {
                    *value = old_field.lattice.sample(&old.values, center);
                }
            });
            substance.sizes = old.sizes;
            substance.flows = old.flows;
            substance.flows.inflow += substance.total(field) - old.total(old_field);
        }
        next
    }

    /// Whether the scene has no diffusing field.
    pub fn is_empty(&self) -> bool {
        self.fields.is_empty()
    }

    fn each(&self) -> impl Iterator<Item = (&Field, &Substance)> {
        self.fields.iter().zip(&self.substances)
    }

    /// Advances all fields from one time to another, while the cells stay at these sites. If the fields are further on
    /// already, as those of a branch may be, they go on from there.
    pub fn advance(
        &mut self,
        sites: &Sites,
        exchange: &dyn Exchange,
        [start, end]: [f64; 2],
        warnings: &mut Warnings,
    ) -> Result<()> {
        let times = [start.max(self.time).min(end), end];
        self.time = end;
        for (index, (field, substance)) in self.fields.iter().zip(&mut self.substances).enumerate()
        {
            if let Some((mask, walls)) = field.mask.as_ref().zip(sites.of(index).walls.as_ref()) {
                mask.sweep(&mut substance.values, times, walls);
            }
            if field.medium.is_some() || field.mask.iter().any(|mask| mask.moves()) {
                substance.conduction = None;
            }
        }
        let mut system = System {
            fields: &self.fields,
            substances: &mut self.substances,
            sites,
            exchange,
            pool: &self.pool,
            warnings,
        };
        system.follow(times, &mut self.step)?;
        let all_settled = system.settle(end)?;
        if start == end {
            system.check_uniqueness(end)?;
        }
        for settled in all_settled {
            let flows = &mut self.substances[settled.index].flows;
            *flows = flows.plus(end - times[0], settled.flows);
        }
        Ok(())
    }

    /// Each cell's mean of a field, or of its slope along an axis.
    pub fn sense(&self, sites: &Sites, index: usize, slope: Option<usize>) -> Vec<f64> {
        let site = sites.of(index);
        let values = &self.substances[index].values;
        let Some(axis) = slope else {
            return site.footprints.means(values);
        };
        let field = &self.fields[index];
        let lattice = &field.lattice;
        // Nothing flows into a wall or a closed face, so the field is level there.
        let rise = |voxel: usize, way: Way| {
            let neighbor = lattice.neighbor(voxel, axis, way)?;
            let is_free = site
                .walls
                .iter()
                .all(|walls| walls.connects(voxel, (neighbor, axis, way)));
            Some(if is_free {
                way.sign() * (values[neighbor] - values[voxel])
            } else {
                0.0
            })
        };
        let is_open = |way: Way| {
            field
                .openings
                .iter()
                .any(|opening| opening.axis == axis && opening.way == way)
        };
        // With the same weights for both, and differences to both sides, a cell is not drawn to its own secretion.
        site.footprints.means_by(|voxel| {
            let both = match Way::BOTH.map(|way| rise(voxel, way)) {
                [Some(below), Some(above)] => below + above,
                [None, Some(inner)] if is_open(Way::Down) => 2.0 * inner,
                [Some(inner), None] if is_open(Way::Up) => 2.0 * inner,
                [below, above] => below.or(above).unwrap_or(0.0),
            };
            both / (2.0 * lattice.spacing[axis])
        })
    }

    /// Adds each field's values and its totals to a frame.
    pub fn add_to(&self, frame: &mut Frame, sites: &Sites) {
        for (index, (field, substance)) in self.each().enumerate() {
            let walls = &sites.of(index).walls;
            let is_open = |voxel: &usize| walls.iter().all(|walls| !walls.is_wall[*voxel]);
            let open = (0..substance.values.len())
                .filter(is_open)
                .map(|voxel| substance.values[voxel]);
            let Flows {
                secretion,
                uptake,
                reaction,
                inflow,
            } = substance.flows;
            let columns = [
                ("total", substance.total(field)),
                ("min", open.clone().reduce(f64::min).unwrap_or(0.0)),
                ("max", open.reduce(f64::max).unwrap_or(0.0)),
                ("secreted", secretion),
                ("taken_up", -uptake),
                ("reacted", reaction),
                ("inflow", inflow),
            ];
            for (ending, value) in columns {
                // Adding 0 turns −0 into 0.
                frame
                    .metrics
                    .replace(&format!("{}_{ending}", field.name), value + 0.0);
            }
            frame.fields.push(Volume {
                name: field.name.clone(),
                lattice: field.lattice,
                values: substance.values.to_vec(),
            });
        }
    }
}
