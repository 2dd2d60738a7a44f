//! Surface forces (eq. 11): across each interface a cell is pushed inward by the pressure γ|κ| +
//! η/D.
//!
//! | Symbol | Key | Meaning |
//! |---|---|---|
//! | γ | `tension` | Of a population against the medium, or of `[interface.A.B]` |
//! | η | `repulsion` | Of `[interface.A.B]`; the medium has none |
//! | D | | The distance between the seeds, at least `min_distance` |
//! | κ | | The mean of the principal curvatures, 1/r on a sphere |

use glam::DVec3;

use super::cell::Cell;
use super::curvature::Facet;
use super::keys;
use crate::cells::{Catalog, Draft};
use crate::config::{Section, interface};
use crate::error::Diagnostic;
use crate::frame::CellType;
use crate::geometry::{Grid, WALL};

/// The default of `min_distance`, as a share of the domain's longest side.
const MIN_DISTANCE_SHARE: f64 = 0.01;

/// The section `[interface.A.B]`. A value that is left out is the mean of the two cells' tensions,
/// as between soap bubbles.
#[derive(Clone, Copy, Debug, Default)]
struct Interface {
    tension: Option<f64>,
    repulsion: Option<f64>,
}

impl Interface {
    fn read(section: &mut Section) -> Result<Self, Diagnostic> {
        Ok(Self {
            tension: section.optional_number(&keys::PAIR_TENSION)?,
            repulsion: section.optional_number(&keys::PAIR_REPULSION)?,
        })
    }
}

/// The surface forces of a scene.
#[derive(Clone, Debug)]
pub struct Tensions {
    /// The interface of each pair of types, if the scene gives one.
    interfaces: Vec<Vec<Option<Interface>>>,
    min_distance: f64,
}

impl Tensions {
    /// Reads `[interface]`. Returns `None` if there are no surface forces in the scene.
    pub fn read(
        root: &mut Section,
        types: &[CellType],
        catalog: &Catalog,
        grid: &Grid,
    ) -> Result<Option<Self>, Diagnostic> {
        let has_pressure = |draft: &Draft| {
            [keys::TENSION, keys::WALL_PRESSURE]
                .iter()
                .any(|key| draft.any(key.name, |value| value != 0.0))
        };
        let mut drafts = catalog.kinds.iter().flat_map(|kind| kind.drafts());
        if !root.has(&keys::INTERFACE) && !drafts.any(has_pressure) {
            return Ok(None);
        }
        root.table(&keys::INTERFACE).section(|section| {
            let min_distance = section.number_or(
                &keys::MIN_DISTANCE,
                MIN_DISTANCE_SHARE * grid.domain.size.max_element(),
            )?;
            let help =
                "against the medium and walls, use a population's `tension` and `wall_pressure`";
            let pair_keys = [keys::PAIR_TENSION, keys::PAIR_REPULSION];
            let interfaces = interface::read(section, types, &pair_keys, help, Interface::read)?;
            Ok(Some(Self {
                interfaces,
                min_distance,
            }))
        })
    }

    /// The velocity that the pressures on these facets give each cell (L/T).
    pub fn velocities(&self, cells: &[Cell], facets: &[Facet], grid: &Grid) -> Vec<DVec3> {
        let mut forces = vec![DVec3::ZERO; cells.len()];
        let mut aggregates = Aggregates::new(cells.len());
        for facet in facets {
            let index = facet.cell as usize - 1;
            let cell = &cells[index];
            match facet.other {
                WALL => forces[index] -= facet.area * cell.wall_pressure,
                0 => forces[index] -= facet.area * cell.tension * facet.curvature,
                other => {
                    let other = other as usize - 1;
                    let push =
                        facet.area * self.pressure(cell, &cells[other], facet.curvature, grid);
                    forces[index] -= push;
                    forces[other] += push;
                    aggregates.join(index, other);
                }
            }
        }
        aggregates.remove_mean(&mut forces);
        forces
    }

    /// The pressure γ|κ| + η/D on the interface between two cells.
    fn pressure(&self, cell: &Cell, other: &Cell, curvature: f64, grid: &Grid) -> f64 {
        let interface =
            self.interfaces[usize::from(cell.kind)][usize::from(other.kind)].unwrap_or_default();
        let default = (cell.tension + other.tension) / 2.0;
        let distance = grid
            .domain
            .nearest_image(cell.cost.seed - other.cost.seed)
            .length();
        interface.tension.unwrap_or(default) * curvature
            + interface.repulsion.unwrap_or(default) / distance.max(self.min_distance)
    }
}

/// Cells joined by their contacts, as a union-find forest.
struct Aggregates {
    /// Each cell's parent in the forest. A root is its own.
    parents: Vec<usize>,
}

impl Aggregates {
    fn new(cells: usize) -> Self {
        Self {
            parents: (0..cells).collect(),
        }
    }

    fn root(&mut self, mut cell: usize) -> usize {
        while self.parents[cell] != cell {
            self.parents[cell] = self.parents[self.parents[cell]];
            cell = self.parents[cell];
        }
        cell
    }

    fn join(&mut self, a: usize, b: usize) {
        let a = self.root(a);
        let b = self.root(b);
        self.parents[a.max(b)] = a.min(b);
    }

    /// Subtracts each aggregate's mean force from its cells. The medium takes no reaction, so
    /// without this an aggregate would propel itself. A lone cell keeps its force.
    fn remove_mean(&mut self, forces: &mut [DVec3]) {
        let mut totals = vec![(DVec3::ZERO, 0_u32); forces.len()];
        for (cell, &force) in forces.iter().enumerate() {
            let (sum, count) = &mut totals[self.root(cell)];
            *sum += force;
            *count += 1;
        }
        for (cell, force) in forces.iter_mut().enumerate() {
            if let (sum, count @ 2..) = totals[self.root(cell)] {
                *force -= sum / f64::from(count);
            }
        }
    }
}
