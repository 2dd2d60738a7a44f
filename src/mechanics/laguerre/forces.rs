//! What cells, the medium and walls do to the cells, and what the cells do to the walls.
//!
//! A force is given as the velocity that it causes.

use glam::DVec3;

use super::cell::Cell;
use super::costs::Costs;
use super::incompressibility::Response;
use super::interfaces::Interface;
use super::region::Region;
use super::settings::Settings;
use super::tessellation::quadrature::UpperSide;
use super::tessellation::{Other, Wall};
use crate::frame::{AXES, Table};
use crate::geometry::Forest;

/// Where steps have no fixed length, a move of so many voxels tells whether a wall blocks a seed.
const TRIAL_MOVE: f64 = 0.1;
/// A move that loses less than this share of the box has not met its side.
const ROUNDING: f64 = 1e-12;
/// A wall that pushes with this many times a cell's own pressure is not wetted at all.
const DRY_WALL: f64 = 1.5;

/// One solved state of the cells. Its lists but the interfaces have the order of the cells.
pub struct Forces<'a> {
    /// What the scene fixes.
    pub settings: &'a Settings,
    /// The cells.
    pub cells: &'a [Cell],
    /// Their costs.
    pub costs: &'a Costs,
    /// Their regions.
    pub regions: &'a [Region],
    /// Their interfaces. The velocities need them only if there are surface forces.
    pub interfaces: &'a [Interface],
    /// The upper side of each cell's contact with the mask. Empty if there is no mask.
    pub mask_sides: &'a [UpperSide],
}

impl Forces<'_> {
    fn response(&self, cell: usize) -> Response {
        let lone = self.costs.lone[cell];
        Response::of(
            &self.cells[cell],
            &self.regions[cell],
            lone,
            &self.settings.grid.domain,
        )
    }

    fn responses(&self) -> Vec<Response> {
        let cells = 0..self.cells.len();
        cells.map(|cell| self.response(cell)).collect()
    }

    /// The velocity that the shape of its region gives a cell's seed (L/T).
    pub fn of_shape(&self, cell: usize) -> DVec3 {
        self.response(cell).velocity(&self.regions[cell])
    }

    /// The velocity that its surroundings give each cell's seed (L/T).
    pub fn velocities(&self) -> Vec<DVec3> {
        let responses = self.responses();
        let of_shape = |(response, region): (&Response, &Region)| response.velocity(region);
        let mut velocities: Vec<DVec3> = responses.iter().zip(self.regions).map(of_shape).collect();
        // Without surface forces the cells only descend the transport cost, and so come to rest.
        let Some(tensions) = &self.settings.tensions else {
            return velocities;
        };
        let of_surfaces =
            tensions.velocities(self.cells, self.interfaces, &self.settings.grid.domain);
        for (velocity, part) in velocities.iter_mut().zip(of_surfaces) {
            *velocity += part;
        }

        // The medium takes no reaction, and the cells differ in how they answer to a push. So the
        // forces within an aggregate need not sum to zero, and it would swim for ever.
        let inner = self.inner_parts(&velocities, &responses);
        let mut aggregates = Forest::new(self.cells.len());
        for interface in self.interfaces {
            if let Other::Cell(other) = interface.other {
                aggregates.join(interface.cell, other);
            }
        }
        let mut totals = vec![(DVec3::ZERO, 0_u32); self.cells.len()];
        for (cell, part) in inner.into_iter().enumerate() {
            let (sum, count) = &mut totals[aggregates.root(cell)];
            *sum += part;
            *count += 1;
        }
        for (cell, velocity) in velocities.iter_mut().enumerate() {
            let (sum, count) = totals[aggregates.root(cell)];
            // All that acts on a single cell at a wall comes from that wall.
            if count > 1 || self.regions[cell].is_alone {
                *velocity -= sum / f64::from(count);
            }
        }
        velocities
    }

    /// The part of each velocity that comes from other cells and from the medium. The rest comes
    /// from walls, or is how a cost that is a formula drives its cell.
    fn inner_parts(&self, velocities: &[DVec3], responses: &[Response]) -> Vec<DVec3> {
        let mut inner = velocities.to_vec();
        for (cell, region) in self.regions.iter().enumerate() {
            if self.costs.has_formula(&self.cells[cell]) {
                let response = &responses[cell];
                inner[cell] += response.to_push(region.push) - response.velocity(region);
            }
        }
        let own_pressures = self.own_pressures();
        for interface in self.interfaces {
            if let Other::Wall(_) = interface.other {
                let cell = interface.cell;
                inner[cell] -= self.of_wall(interface, &responses[cell], own_pressures[cell]);
            }
        }
        inner
    }

    /// The velocity that a wall gives the cell that touches it.
    ///
    /// A cell whose `own_pressure` exceeds the wall's wets it, and its tension pulls it there. The
    /// wall takes that pull, which must not be spread over the aggregate.
    fn of_wall(&self, interface: &Interface, response: &Response, own_pressure: f64) -> DVec3 {
        let wall_pressure = self.cells[interface.cell].wall_pressure;
        let pull = if self.regions[interface.cell].neighbors == 0 {
            own_pressure
        } else {
            let fading = (DRY_WALL * own_pressure - wall_pressure) / (DRY_WALL - 1.0);
            fading.min(own_pressure).max(0.0)
        };
        response.to_push(interface.push) + interface.normal * (pull - wall_pressure)
    }

    /// The mean pressure on each cell's surface (L^(2−d)/T).
    pub fn pressures(&self) -> Vec<f64> {
        let responses = self.responses();
        let mut loads = vec![0.0; self.cells.len()];
        let mut areas = vec![0.0; self.cells.len()];
        for interface in self.interfaces {
            let of_surface = self.settings.tensions.as_ref().map_or(0.0, |tensions| {
                tensions.pressure(self.cells, interface, &self.settings.grid.domain)
            });
            for cell in interface.cells() {
                let of_volume = interface.load * responses[cell].to_gradient;
                loads[cell] += of_surface * interface.area + of_volume;
                areas[cell] += interface.area;
            }
        }
        let mean = |(load, area): (f64, f64)| if area > 0.0 { load / area } else { 0.0 };
        loads.into_iter().zip(areas).map(mean).collect()
    }

    /// Adds the force of the cells on each wall to a frame's metrics. `velocities` are the seeds'.
    pub fn add_wall_forces(&self, velocities: &[DVec3], metrics: &mut Table) {
        let mut on_sides = [0.0; 6];
        let mut on_mask = DVec3::ZERO;
        let mut on_upper_walls = DVec3::ZERO;
        // `upper` is the part that falls on the mask's walls above the cell. A seed can only push.
        let mut add = |wall: Wall, force: DVec3, upper: Option<DVec3>| match wall {
            Wall::Mask => {
                on_mask += force;
                on_upper_walls += upper.unwrap_or(force.max(DVec3::ZERO));
            }
            Wall::Side(direction) if direction % 2 == 0 => {
                on_sides[direction] -= force[direction / 2]
            }
            Wall::Side(direction) => on_sides[direction] += force[direction / 2],
        };
        let own_pressures = self.own_pressures();
        for interface in self.interfaces {
            let Other::Wall(wall) = interface.other else {
                continue;
            };
            let cell = interface.cell;
            let on_wall = |interface: &Interface| {
                -self.of_wall(interface, &self.response(cell), own_pressures[cell])
            };
            let upper = (wall == Wall::Mask).then(|| on_wall(&self.upper_side(interface)));
            add(wall, on_wall(interface), upper);
        }
        for (wall, on_cell) in self.rests_of_single_cells() {
            add(wall, -on_cell, None);
        }
        for (cell, &velocity) in self.cells.iter().zip(velocities) {
            self.find_blocks(cell, velocity, &mut |wall, force| add(wall, force, None));
        }

        let domain = &self.settings.grid.domain;
        for (axis, name) in AXES.iter().enumerate().take(domain.dimension) {
            if !domain.periodic[axis] {
                metrics.real(format!("wall_force_{name}_min"), [on_sides[2 * axis]]);
                metrics.real(format!("wall_force_{name}_max"), [on_sides[2 * axis + 1]]);
            }
        }
        if self.settings.grid.walls().is_some() {
            metrics.vector("mask_force_", domain.dimension, [on_mask].into_iter());
            for (axis, name) in AXES.iter().enumerate().take(domain.dimension) {
                metrics.real(
                    format!("mask_force_{name}_min"),
                    [on_upper_walls[axis] - on_mask[axis]],
                );
                metrics.real(format!("mask_force_{name}_max"), [on_upper_walls[axis]]);
            }
        }
    }

    /// An interface with the mask, with only those parts of its vectors that come from walls above the cell.
    fn upper_side(&self, interface: &Interface) -> Interface {
        let grid = &self.settings.grid;
        let face_areas = grid.density() * (grid.voxel_volume() / grid.spacing().x);
        let UpperSide { push, faces } = self.mask_sides[interface.cell];
        Interface {
            normal: faces.as_dvec3() * face_areas,
            push: push.as_dvec3() * face_areas * self.costs.unit(),
            ..*interface
        }
    }

    /// For each cell that touches only walls, the one that it touches most, and the part of its
    /// velocity that [`Self::of_wall`] misses. In an aggregate that part is removed.
    fn rests_of_single_cells(&self) -> Vec<(Wall, DVec3)> {
        if self.settings.tensions.is_none() {
            return Vec::new();
        }
        let mut widest: Vec<Option<(Wall, f64)>> = vec![None; self.cells.len()];
        for interface in self.interfaces {
            let so_far = &mut widest[interface.cell];
            if let Other::Wall(wall) = interface.other
                && self.regions[interface.cell].neighbors == 0
                && so_far.is_none_or(|(_, area)| interface.area > area)
            {
                *so_far = Some((wall, interface.area));
            }
        }
        let rests = self.inner_parts(&self.velocities(), &self.responses());
        let with_wall = |(widest, rest): (Option<(Wall, f64)>, DVec3)| Some((widest?.0, rest));
        widest
            .into_iter()
            .zip(rests)
            .filter_map(with_wall)
            .collect()
    }

    /// The pressure γ|κ| of each cell's free surface.
    fn own_pressures(&self) -> Vec<f64> {
        let mut pressures = vec![0.0; self.cells.len()];
        for interface in self.interfaces {
            if interface.other == Other::Medium {
                let cell = interface.cell;
                pressures[cell] = self.cells[cell].tension * interface.curvature;
            }
        }
        pressures
    }

    /// What is left of the seeds' velocities where walls stop them.
    pub fn unblocked(&self, velocities: &[DVec3]) -> Vec<DVec3> {
        let unblocked = |(cell, &velocity): (&Cell, &DVec3)| {
            let mut left = velocity;
            self.find_blocks(cell, velocity, &mut |_, taken| left -= taken);
            left
        };
        self.cells.iter().zip(velocities).map(unblocked).collect()
    }

    /// Tells `add` of each wall that stops a seed, with the part of its velocity that it takes.
    fn find_blocks(&self, cell: &Cell, velocity: DVec3, add: &mut impl FnMut(Wall, DVec3)) {
        let Settings { grid, time, .. } = self.settings;
        let domain = &grid.domain;
        let duration = if time.method.is_adaptive() {
            TRIAL_MOVE / (velocity / grid.spacing()).length()
        } else {
            time.dt
        };
        if !duration.is_finite() {
            return;
        }
        let slide = self.settings.slide(cell, velocity * duration);
        if slide.by_mask != DVec3::ZERO {
            add(Wall::Mask, -slide.by_mask / duration);
        }
        let unconfined = cell.cost.seed + velocity * duration + slide.by_mask;
        let beyond = unconfined - slide.end;
        for axis in (0..domain.dimension).filter(|&axis| !domain.periodic[axis]) {
            if beyond[axis].abs() > ROUNDING * domain.size[axis] {
                let direction = 2 * axis + usize::from(beyond[axis] > 0.0);
                let taken = DVec3::AXES[axis] * (beyond[axis] / duration);
                add(Wall::Side(direction), taken);
            }
        }
    }
}
