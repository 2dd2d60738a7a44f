//! Surface forces (eq. 11): across each interface a cell is pushed inward by the pressure γ|κ| + η/D.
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

/// A value that is left out is the mean of the two cells' tensions, as between soap bubbles.
#[derive(Clone, Copy, Debug, Default)]
struct Interface {
    tension: Option<f64>,
    repulsion: Option<f64>,
}

#[derive(Clone, Debug)]
pub struct Tensions {
    /// By the two cells' types.
    interfaces: Vec<Vec<Option<Interface>>>,
    min_distance: f64,
}

impl Tensions {
    /// `None` if there are no surface forces in the scene.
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
        if !root.has(&keys::INTERFACE)
            && !catalog
                .kinds
                .iter()
                .flat_map(|kind| kind.drafts())
                .any(has_pressure)
        {
            return Ok(None);
        }
        root.table(&keys::INTERFACE).section(|section| {
            let min_distance =
                section.number_or(&keys::MIN_DISTANCE, 0.01 * grid.domain.size.max_element())?;
            let help =
                "against the medium and walls, use a population's `tension` and `wall_pressure`";
            let interfaces = interface::read(
                section,
                types,
                &[keys::PAIR_TENSION, keys::PAIR_REPULSION],
                help,
                |section| {
                    Ok(Interface {
                        tension: section.optional_number(&keys::PAIR_TENSION)?,
                        repulsion: section.optional_number(&keys::PAIR_REPULSION)?,
                    })
                },
            )?;
            Ok(Some(Self {
                interfaces,
                min_distance,
            }))
        })
    }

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
struct Aggregates(Vec<usize>);

impl Aggregates {
    fn new(cells: usize) -> Self {
        Self((0..cells).collect())
    }

    fn root(&mut self, mut cell: usize) -> usize {
        while self.0[cell] != cell {
            self.0[cell] = self.0[self.0[cell]];
            cell = self.0[cell];
        }
        cell
    }

    fn join(&mut self, a: usize, b: usize) {
        let a = self.root(a);
        let b = self.root(b);
        self.0[a.max(b)] = a.min(b);
    }

    /// The medium takes no reaction, so without this an aggregate would propel itself. A lone cell keeps its force.
    fn remove_mean(&mut self, forces: &mut [DVec3]) {
        let mut totals = vec![(DVec3::ZERO, 0_u32); forces.len()];
        for (cell, &force) in forces.iter().enumerate() {
            let (sum, count) = &mut totals[self.root(cell)];
            *sum = *sum + force;
            *count = *count + 1;
        }
        for (cell, force) in forces.iter_mut().enumerate() {
            if let (sum, count @ 2..) = totals[self.root(cell)] {
                *force -= sum / f64::from(count);
            }
        }
    }
}
