//! Where the cells, the walls and the bath are among each field's voxels, during one update.

use std::sync::{Arc, OnceLock};

use super::Field;
use super::bath::Bath;
use super::footprints::Footprints;
use super::formula::in_words;
use super::walls::Walls;
use crate::cells::shapes::Shape;
use crate::error::{Error, Result, brief};
use crate::geometry::Lattice;

/// The cells on the voxels of all fields.
pub struct Sites {
    pub(super) shapes: Vec<Shape>,
    /// By field. Those with the same voxels share one.
    sites: Vec<Arc<Site>>,
}

/// The cells on one lattice.
pub(super) struct Site {
    lattice: Lattice,
    pub footprints: Footprints,
    pub walls: Option<Arc<Walls>>,
    bath: OnceLock<Bath>,
}

impl Sites {
    /// Places cells with these shapes and ids, or refuses one that is not among a field's voxels.
    pub fn new(fields: &[Field], shapes: Vec<Shape>, ids: &[u32], time: f64) -> Result<Self> {
        let mut sites: Vec<Arc<Site>> = Vec::new();
        for field in fields {
            let site = match sites.iter().find(|site| site.lattice == field.lattice) {
                Some(site) => Arc::clone(site),
                None => Arc::new(Site::new(field, &shapes, ids, time)?),
            };
            sites.push(site);
        }
        Ok(Self { shapes, sites })
    }

    pub(super) fn of(&self, field: usize) -> &Site {
        &self.sites[field]
    }

    /// The bath among a field's voxels.
    pub(super) fn bath(&self, field: usize) -> &Bath {
        let site = self.of(field);
        let find = || {
            Bath::around(
                &self.shapes,
                &site.footprints,
                &site.lattice,
                site.walls.as_deref(),
            )
        };
        site.bath.get_or_init(find)
    }
}

impl Site {
    fn new(field: &Field, shapes: &[Shape], ids: &[u32], time: f64) -> Result<Self> {
        let Field { name, lattice, .. } = field;
        let in_words = |point| in_words(point, lattice.dimension);
        let refusal = |row: usize, fault: String| {
            let place = in_words(shapes[row].center);
            Error::Simulation(format!(
                "at time {}, cell {} is at {place}, {fault}",
                brief(time),
                ids[row]
            ))
        };
        let outside = || {
            let [min, max] = [lattice.min, lattice.max()].map(in_words);
            format!(
                "outside the box of `field.{name}`, from {min} to {max}: widen `field.{name}.min` and `field.{name}.max`"
            )
        };
        if let Some(row) = shapes
            .iter()
            .position(|shape| !lattice.contains(shape.center))
        {
            return Err(refusal(row, outside()));
        }
        let walls = field.mask.as_ref().map(|mask| mask.walls(time));
        let footprints = Footprints::new(shapes, lattice, walls.as_deref()).map_err(|row| match walls {
            Some(_) => refusal(row, format!("where the voxels of `field.{name}` are all wall: lower `field.{name}.spacing`")),
            None => refusal(row, outside()),
        })?;
        Ok(Self {
            lattice: *lattice,
            footprints,
            walls,
            bath: OnceLock::new(),
        })
    }
}
