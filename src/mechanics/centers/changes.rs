//! The geometry of growth, division, death and entry.

use glam::{BVec3, DVec3};

use super::cell::Cell;
use super::forces;
use super::model::Centers;
use crate::cells::{Cells, DivisionAxis, Site};
use crate::mechanics::{Entrant, Mechanics};
use crate::parallel;
use crate::random::Stream;
use crate::stepping::{Descent, Step};

/// Shrinking stops at this share of the usual volume, since a size must stay positive.
const LEAST_SHARE: f64 = 1e-6;

impl Centers {
    fn radius_of(&self, cell: &Cell, kind: u8) -> f64 {
        match self.settings.has_sizes {
            true => self.settings.domain.ball_radius(cell.target_volume),
            false => self.forces.usual_radius(kind),
        }
    }

    fn site_of(&self, cell: &Cell, kind: u8, point: DVec3) -> Site {
        Site {
            position: self.settings.domain.wrapped(point),
            size: self.radius_of(cell, kind),
        }
    }

    /// The place and the radius of the cell in a slot.
    pub(super) fn site(&self, slot: usize) -> Site {
        self.site_of(
            &self.own[slot],
            self.forces.bodies[slot].kind,
            self.points[slot],
        )
    }

    /// Gives the cell in a slot the id, the type and the properties of a row.
    pub(super) fn pack(&mut self, cells: &Cells, row: usize, slot: usize) {
        let cell = &mut self.own[slot];
        self.settings.columns.repack(cell, cells, row);
        self.has_motility |= cell.is_motile();
        self.is_fixed[slot] = cell.is_fixed;
        self.ids[slot] = cells.id(row);
        self.forces.bodies[slot].kind = cells.kind(row);
    }

    /// Adds the cell of a row at the end of the lists.
    fn push(&mut self, cells: &Cells, row: usize, cell: Cell, point: DVec3) {
        let slot = self.ids.len();
        self.slots.put(cells.id(row), slot);
        self.ids.push(0);
        self.own.push(cell);
        self.is_fixed.push(false);
        self.points.push(point);
        self.forces.bodies.push(forces::Body {
            kind: 0,
            held: BVec3::FALSE,
        });
        self.pack(cells, row, slot);
    }

    /// Adds a gain, by row, to each cell's volume.
    pub(super) fn add_volumes(&mut self, cells: &Cells, gains: &[f64]) {
        let least = LEAST_SHARE * self.settings.usual_volume(0);
        parallel::update(&mut self.own, |slot, cell| {
            let grown = cell.target_volume + gains[cells.row(self.ids[slot])];
            cell.target_volume = grown.max(least.min(cell.target_volume));
        });
    }

    /// Puts two daughters either side of their mother's place, the first against the axis.
    pub(super) fn split(&mut self, cells: &mut Cells, row: usize, axis: DivisionAxis, step: Step) {
        let id = cells.id(row);
        let kind = cells.kind(row);
        let slot = self.slot(id);
        let axis = match axis {
            DivisionAxis::Given(axis) => axis,
            // The draw depends on the id alone, and so not on the steps that led here.
            _ => Stream::new(step.seed, 0, "division axis", id)
                .direction(self.settings.domain.dimension),
        };
        let rules = &self.settings.kinds[usize::from(kind)];
        let mut daughter = self.own[slot].clone();
        let mut distance = rules.division_distance;
        if rules.has_size {
            daughter.target_volume /= 2.0;
            // Small daughters still touch.
            distance = distance.min(2.0 * self.radius_of(&daughter, kind));
        }
        let half = axis * distance / 2.0;
        let mut places = [self.points[slot] - half, self.points[slot] + half];
        self.forces.confine(&mut places);
        let sites = places.map(|place| self.site_of(&daughter, kind, place));
        let [first, second] = cells.divide(row, self.site(slot), sites, step);
        self.slots.forget(id);
        self.slots.put(cells.id(first), slot);
        self.points[slot] = places[0];
        self.own[slot] = daughter.clone();
        self.pack(cells, first, slot);
        self.push(cells, second, daughter, places[1]);
    }

    /// Takes a cell out, and returns where it was.
    pub(super) fn take_out(&mut self, id: u32) -> Site {
        // A removal puts the newborns into the lists of neighbors, after which they cannot be sorted.
        self.sort_newborns();
        let slot = self.slot(id);
        let site = self.site(slot);
        self.forces.neighbors.swap_remove(&self.points, slot);
        self.slots.forget(self.ids.swap_remove(slot));
        self.own.swap_remove(slot);
        self.is_fixed.swap_remove(slot);
        self.points.swap_remove(slot);
        self.forces.bodies.swap_remove(slot);
        if let Some(&moved) = self.ids.get(slot) {
            self.slots.put(moved, slot);
        }
        site
    }

    /// Adds a source's cell. There is room where no center is nearer than two daughters are to each other.
    pub(super) fn admit(&mut self, cells: &mut Cells, entrant: Entrant, step: Step) -> bool {
        let Entrant {
            kind,
            index,
            position,
        } = entrant;
        let rules = &self.settings.kinds[usize::from(kind)];
        let distance = |point: &DVec3| {
            self.settings
                .domain
                .nearest_image(point - position)
                .length()
        };
        if self
            .points
            .iter()
            .any(|point| distance(point) < rules.division_distance)
        {
            return false;
        }
        let cell = rules.entrants[index].clone();
        let row = cells.enter(kind, index, self.site_of(&cell, kind, position), step);
        self.push(cells, row, cell, position);
        true
    }
}
