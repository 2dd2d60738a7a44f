//! Surface forces (eq. 11): across each interface a cell is pushed inward by the pressure γ|κ| +
//! η/D.
//!
//! | Symbol | Key | Meaning |
//! |---|---|---|
//! | γ | `tension` | Of a population against the medium, or of `[interface.A.B]` |
//! | η | `repulsion` | Of `[interface.A.B]`; the medium has none |
//! | D | | The distance between the seeds, at least `min_distance` |
//! | κ | | The mean of the principal curvatures, 1/r on a sphere |

use std::f64::consts::PI;

use glam::DVec3;

use super::cell::Cell;
use super::interfaces::{self, Interface};
use super::keys;
use super::tessellation::Other;
use crate::cells::{Catalog, CellKind, PairFormulas, PairValue};
use crate::config::{Context, SceneFormat, Section, interface};
use crate::error::Diagnostic;
use crate::expression::Scope;
use crate::geometry::Domain;

/// Format 1's default of `min_distance`, as a share of the domain's longest side.
const MIN_DISTANCE_SHARE: f64 = 0.01;
/// Under this share of a cell's surface, a free surface is too small to tell what the others miss.
const SMALL_FREE_SHARE: f64 = 0.02;
/// How fast a seed's repulsion rises with its move in a dense tissue, over η / R^(3−d).
const CROWDED_STIFFNESS: f64 = 2.5;

/// The tension and the repulsion of a section `[interface.A.B]`. A value that is left out is the mean of the two cells'
/// tensions, as between soap bubbles.
type Pair = [Option<PairValue>; 2];

/// The surface forces of a scene.
#[derive(Clone, Debug)]
pub struct Tensions {
    /// The section of each pair of types, if the scene gives one.
    pairs: Vec<Vec<Option<Pair>>>,
    /// The greatest tension of each type's cells.
    greatest: Vec<f64>,
    /// The floor on the distance between two seeds (L).
    pub min_distance: f64,
}

impl Tensions {
    /// Reads `[interface]`. Returns `None` if there are no surface forces in the scene. `size` is
    /// the cells' mean radius.
    pub fn read(
        root: &mut Section,
        context: &Context,
        catalog: &Catalog,
        (scope, formulas): (&Scope, &mut PairFormulas),
        domain: &Domain,
        size: f64,
    ) -> Result<Option<Self>, Diagnostic> {
        let has_pressure = |kind: &CellKind| {
            [keys::TENSION, keys::WALL_PRESSURE]
                .iter()
                .any(|key| kind.may_have(key.name, |value| value != 0.0))
        };
        if !root.has(&keys::INTERFACE) && !catalog.kinds.iter().any(has_pressure) {
            return Ok(None);
        }
        let greatest = |kind: &CellKind| {
            let drafts = kind.drafts().into_iter();
            let tensions = drafts.flat_map(|draft| draft.values(keys::TENSION.name));
            tensions.fold(0.0, f64::max)
        };
        let floor = match context.format {
            SceneFormat::One => {
                keys::MIN_DISTANCE.default(MIN_DISTANCE_SHARE * domain.size.max_element())
            }
            SceneFormat::Two => context.scaled(&keys::MIN_DISTANCE, size),
        };
        root.table(&keys::INTERFACE).section(|section| {
            let min_distance = section.number(&floor)?;
            let help =
                "against the medium and walls, use a population's `tension` and `wall_pressure`";
            let pair_keys = [keys::PAIR_TENSION, keys::PAIR_REPULSION];
            let read_pair = |section: &mut Section| {
                let mut read = |key| formulas.traits.read(section, key, scope);
                Ok([read(&keys::PAIR_TENSION)?, read(&keys::PAIR_REPULSION)?])
            };
            let pairs = interface::read(section, &context.types, &pair_keys, help, read_pair)?;
            formulas.note(&pairs, |pair| pair.iter().flatten().flatten());
            Ok(Some(Self {
                pairs,
                greatest: catalog.kinds.iter().map(greatest).collect(),
                min_distance,
            }))
        })
    }

    /// The velocity that the pressures on its interfaces give each cell (L/T).
    pub fn velocities(
        &self,
        cells: &[Cell],
        interfaces: &[Interface],
        domain: &Domain,
    ) -> Vec<DVec3> {
        let mut velocities = vec![DVec3::ZERO; cells.len()];
        let mut surfaces = vec![Surface::default(); cells.len()];
        for interface in interfaces {
            let (tension, pressure) = self.law(cells, interface, domain);
            let push = interface.bending * tension + interface.normal * pressure;
            if interface.other == Other::Medium {
                surfaces[interface.cell].free_area = interface.area;
                surfaces[interface.cell].free_push = push;
                continue;
            }
            for (cell, sign) in interface.cells().zip([-1.0, 1.0]) {
                velocities[cell] += push * sign;
                surfaces[cell].area += interface.area;
                surfaces[cell].load += interface.area * (tension * interface.curvature + pressure);
            }
        }
        let normals = interfaces::sum_of_normals(interfaces, cells.len());
        for ((velocity, surface), normal) in velocities.iter_mut().zip(surfaces).zip(normals) {
            *velocity -= surface.push_on_rest(-normal);
        }
        velocities
    }

    /// The mean pressure on an interface (L^(2−d)/T).
    pub fn pressure(&self, cells: &[Cell], interface: &Interface, domain: &Domain) -> f64 {
        let (tension, pressure) = self.law(cells, interface, domain);
        tension * interface.curvature + pressure
    }

    /// The tension γ between the cell with this index and another side.
    pub fn tension(&self, cells: &[Cell], cell: usize, other: Other) -> f64 {
        match other {
            Other::Wall(_) => 0.0,
            Other::Medium => cells[cell].tension,
            Other::Cell(other) => self.between(&cells[cell], &cells[other]).0,
        }
    }

    /// The tension γ and the repulsion η between two cells.
    fn between(&self, cell: &Cell, other: &Cell) -> (f64, f64) {
        let default = (cell.tension + other.tension) / 2.0;
        let Some([tension, repulsion]) =
            &self.pairs[usize::from(cell.kind)][usize::from(other.kind)]
        else {
            return (default, default);
        };
        let value = |given: &Option<PairValue>| {
            given
                .as_ref()
                .map_or(default, |value| value.between(&cell.traits, &other.traits))
        };
        (value(tension), value(repulsion))
    }

    /// The tension γ of an interface, and the part of its pressure that is not γ|κ|.
    fn law(&self, cells: &[Cell], interface: &Interface, domain: &Domain) -> (f64, f64) {
        let cell = &cells[interface.cell];
        match interface.other {
            Other::Wall(_) => (0.0, cell.wall_pressure),
            Other::Medium => (cell.tension, 0.0),
            Other::Cell(other) => {
                let other = &cells[other];
                let (tension, repulsion) = self.between(cell, other);
                let distance = cell.seed_distance(other, domain).max(self.min_distance);
                (tension, repulsion / distance)
            }
        }
    }

    /// About the fastest rate at which surface forces bring cells of this radius to rest (1/T). It is
    /// that of the stickiest doublet, and that of a crowd.
    pub fn fastest_rate(&self, radius: f64, domain: &Domain) -> f64 {
        let mut fastest: f64 = 0.0;
        for (pairs, own) in self.pairs.iter().zip(&self.greatest) {
            for (pair, theirs) in pairs.iter().zip(&self.greatest) {
                let tension = (own + theirs) / 2.0;
                let repulsion = pair
                    .as_ref()
                    .and_then(|[_, repulsion]| repulsion.as_ref()?.number());
                let repulsion = repulsion.unwrap_or(tension);
                // At rest the seeds of a doublet are about twice this many radii apart.
                let cosine = (repulsion / (2.0 * tension)).max(self.min_distance / (2.0 * radius));
                let sine_squared = (1.0 - cosine * cosine).max(0.0);
                let contact = match domain.dimension {
                    2 => 2.0 * sine_squared.sqrt(),
                    _ => PI * sine_squared,
                };
                fastest = fastest.max(tension * contact / cosine + CROWDED_STIFFNESS * repulsion);
            }
        }
        fastest / radius.powi(3 - domain.dimension as i32)
    }
}

/// The sums over one cell's interfaces.
#[derive(Clone, Copy, Default)]
struct Surface {
    /// The area against cells and walls.
    area: f64,
    /// The pressure, summed over that area.
    load: f64,
    free_area: f64,
    /// ∫ γ|κ| n dσ over the free surface.
    free_push: DVec3,
}

impl Surface {
    /// The pressure, summed with the normals of what the contacts leave of a closed surface.
    ///
    /// That is the free surface. In a cell that has none, it is the error of the contacts. Giving it
    /// their mean pressure keeps that pressure, which may be large, from pushing the cell.
    fn push_on_rest(&self, normal: DVec3) -> DVec3 {
        if self.area == 0.0 {
            return self.free_push;
        }
        let free_share = self.free_area / (self.free_area + self.area);
        let as_contact = normal * (self.load / self.area);
        as_contact.lerp(self.free_push, (free_share / SMALL_FREE_SHARE).min(1.0))
    }
}
