//! The interfaces of the cells, in the scene's units: their areas, curvatures and pressures.

use glam::DVec3;

use super::cell::Cell;
use super::costs::Costs;
use super::tension::Tensions;
use super::tessellation::quadrature::{self, Integrals, Wanted};
use super::tessellation::{Contact, Other, Tessellator, Wall};
use crate::geometry::Grid;

/// All that one cell shares with one other side. The normal n points out of the cell, κ is the mean
/// of the principal curvatures, and p is the cell's potential less its cost.
#[derive(Clone, Copy, Debug)]
pub struct Interface {
    /// The index of the cell.
    pub cell: usize,
    /// The other side: a wall, the medium, or an earlier cell.
    pub other: Other,
    /// The area (L^(d−1)).
    pub area: f64,
    /// ∫ n dσ (L^(d−1)).
    pub normal: DVec3,
    /// The mean of |κ| (1/L). It is 0 at a wall.
    pub curvature: f64,
    /// ∫ |κ| n dσ (L^(d−2)).
    pub bending: DVec3,
    /// ∫ p dσ (cost L^(d−1)).
    pub load: f64,
    /// ∫ p n dσ (cost L^(d−1)).
    pub push: DVec3,
}

impl Interface {
    /// The indices of the one or two cells whose interface this is.
    pub fn cells(&self) -> impl Iterator<Item = usize> + use<> {
        let other = match self.other {
            Other::Cell(other) => Some(other),
            _ => None,
        };
        std::iter::once(self.cell).chain(other)
    }
}

/// What the interfaces of one state are found from.
pub struct State<'a> {
    /// The cells, with their potentials.
    pub cells: &'a [Cell],
    /// Their costs.
    pub costs: &'a Costs,
    /// The grid.
    pub grid: &'a Grid,
    /// The back end, which holds the pass of those potentials.
    pub tessellator: &'a dyn Tessellator,
    /// The scene's surface forces. A curvature that would take work is left at 0 where there is no
    /// tension.
    pub tensions: Option<&'a Tensions>,
}

impl State<'_> {
    /// The interface of each contact, but for the cells that only seemed to touch.
    pub fn interfaces(&self, contacts: &[Contact]) -> Vec<Interface> {
        let integrals = quadrature::of_all(self.tessellator, contacts, |contact| {
            let needs_curvature = self.has_tension(contact) && !self.is_spherical(contact);
            match contact.other() {
                Other::Wall(Wall::Mask) => Wanted::Nothing,
                Other::Wall(Wall::Side(_)) => Wanted::Area,
                _ if needs_curvature => Wanted::Curvature,
                Other::Cell(_) => Wanted::Area,
                Other::Medium => Wanted::Nothing,
            }
        });
        let mut interfaces: Vec<Interface> = contacts
            .iter()
            .zip(&integrals)
            .filter(|(contact, integrals)| {
                integrals.area > 0.0 || !matches!(contact.other(), Other::Cell(_))
            })
            .map(|(contact, integrals)| self.interface(contact, integrals))
            .collect();

        // A cell's surface is closed. So the normals of its free surface, which may be scattered in
        // slits, are best known from those of the rest.
        let rest = sum_of_normals(&interfaces, self.cells.len());
        for interface in &mut interfaces {
            if interface.other == Other::Medium {
                let normal = -rest[interface.cell];
                interface.bending += (normal - interface.normal) * interface.curvature;
                interface.normal = normal;
            }
        }
        interfaces
    }

    fn interface(&self, contact: &Contact, integrals: &Integrals) -> Interface {
        let grid = self.grid;
        let side = grid.spacing().x;
        let face_area = grid.voxel_volume() / side;
        let face_areas = grid.density() * face_area;
        let mut area = f64::from(contact.area) * face_area;
        let mut normal = integrals.normal * face_area;
        match contact.other() {
            Other::Wall(Wall::Mask) => normal = contact.faces.as_dvec3() * face_areas,
            Other::Medium => {}
            _ if integrals.area > 0.0 => area = integrals.area * face_area,
            _ => {
                area = 0.0;
                normal = DVec3::ZERO;
            }
        }
        let (curvature, bending) = match contact.other() {
            Other::Wall(_) => (0.0, DVec3::ZERO),
            _ if self.is_spherical(contact) => {
                let curvature = self.curvature_of_sphere(contact);
                (curvature, normal * curvature)
            }
            _ if integrals.area > 0.0 => (
                integrals.curvature.max(0.0) / (integrals.area * side),
                integrals.bending * (face_area / side),
            ),
            _ => (0.0, DVec3::ZERO),
        };
        let unit = self.costs.unit();
        Interface {
            cell: contact.index(),
            other: contact.other(),
            area,
            normal,
            curvature,
            bending,
            load: f64::from(contact.load) * face_area * unit,
            push: contact.push.as_dvec3() * face_areas * unit,
        }
    }

    fn has_tension(&self, contact: &Contact) -> bool {
        let tension = |all: &Tensions| all.tension(self.cells, contact.index(), contact.other());
        self.tensions
            .map(tension)
            .is_some_and(|tension| tension != 0.0)
    }

    /// Whether an interface is a piece of a sphere, whose curvature has a closed form. So is the free
    /// surface of any round cell, and the contact of two whose costs are quadratic.
    fn is_spherical(&self, contact: &Contact) -> bool {
        let is_round = |cell: &Cell| cell.cost.aspect == 1.0 && !self.costs.has_formula(cell);
        let own = &self.cells[contact.index()];
        match contact.other() {
            Other::Cell(other) => [own, &self.cells[other]]
                .into_iter()
                .all(|cell| is_round(cell) && cell.cost.exponent == 2.0),
            _ => is_round(own),
        }
    }

    fn curvature_of_sphere(&self, contact: &Contact) -> f64 {
        let own = &self.cells[contact.index()];
        let Other::Cell(other) = contact.other() else {
            let radius = (own.potential / own.cost.scale).powf(own.cost.exponent.recip());
            return if radius > 0.0 { radius.recip() } else { 0.0 };
        };
        let other = &self.cells[other];
        let distance = own.seed_distance(other, &self.grid.domain);
        let contrast = own.cost.scale - other.cost.scale;
        let square = own.cost.scale * other.cost.scale * distance * distance
            + contrast * (own.potential - other.potential);
        if square > 0.0 {
            contrast.abs() / square.sqrt()
        } else {
            0.0
        }
    }
}

/// For each cell, ∫ n dσ over its interfaces with cells and walls.
pub fn sum_of_normals(interfaces: &[Interface], cells: usize) -> Vec<DVec3> {
    let mut sums = vec![DVec3::ZERO; cells];
    for interface in interfaces {
        match interface.other {
            Other::Medium => {}
            Other::Wall(_) => sums[interface.cell] += interface.normal,
            Other::Cell(other) => {
                sums[interface.cell] += interface.normal;
                sums[other] -= interface.normal;
            }
        }
    }
    sums
}
