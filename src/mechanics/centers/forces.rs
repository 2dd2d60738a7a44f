//! Sums over the pairs of cells: velocities (eq. 8), the energy, and the Jacobian (eq. 14), which is never stored.

use glam::{BVec3, DMat3, DVec2, DVec3};

use super::law::{Law, Laws};
use crate::geometry::{Domain, Neighbors, Period};
use crate::parallel;
use crate::stepping::{Descent, Evaluations, Flow};

/// The rounding error of a sum of energies, as a share of the sum of their sizes.
const ENERGY_ROUNDING: f64 = 1e-13;

/// The reach of the lists of neighbors is the laws' range times a whole power of this, so that it seldom changes as cells
/// grow.
const REACH_RATIO: f64 = 1.05;

/// What the sums need to know of a cell.
#[derive(Clone, Copy)]
pub struct Body {
    /// The index of its type.
    pub kind: u8,
    /// The axes along which it does not move in this step.
    pub held: BVec3,
}

/// The forces between centers, with the lists of neighbors that they are summed over.
pub struct Forces {
    /// The box, or open space.
    pub domain: Domain,
    period: Option<Period>,
    /// The scene's relaxation time.
    relaxation: f64,
    laws: Laws,
    /// The distance within which the lists hold all pairs.
    reach: f64,
    /// Each cell's radius, by slot. Empty in a scene without sizes.
    radii: Vec<f64>,
    /// The velocity that each cell has of its own accord, by slot. Empty while none has any.
    pub drives: Vec<DVec3>,
    /// What the laws' formulas read of each cell, by slot. Empty if there are none.
    pub traits: Vec<f64>,
    /// The cells, by slot.
    pub bodies: Vec<Body>,
    /// The cells that may be within range of each.
    pub neighbors: Neighbors,
    /// The work done in this step.
    pub evaluations: Evaluations,
}

/// Another cell within range.
pub struct Pair<'a> {
    /// The other cell's slot.
    pub other: usize,
    /// The law between the two.
    pub law: &'a Law,
    /// The vector to the other cell, or to its nearest image.
    pub offset: DVec3,
    /// The length of `offset`.
    pub distance: f64,
}

impl Pair<'_> {
    /// The derivative of this cell's velocity by the other's position is `along` r rᵀ + `across` I.
    #[inline(always)]
    fn block(&self) -> [f64; 2] {
        let [force, slope] = self.law.force_and_slope(self.distance);
        let inverse = 1.0 / self.distance;
        [
            (slope - force * inverse) * inverse * inverse,
            force * inverse,
        ]
    }
}

impl Forces {
    /// The forces on these bodies, with no neighbors listed yet.
    pub fn new(domain: Domain, laws: Laws, bodies: Vec<Body>, relaxation: f64) -> Self {
        let reach = laws.greatest(|law| law.range);
        let period = domain.periodic.contains(&true).then(|| domain.period());
        let neighbors = Neighbors::new(domain, reach);
        let evaluations = Evaluations::default();
        Self {
            domain,
            period,
            relaxation,
            laws,
            reach,
            radii: Vec::new(),
            drives: Vec::new(),
            traits: Vec::new(),
            bodies,
            neighbors,
            evaluations,
        }
    }

    /// Half the rest length between two cells of a type, unless they have sizes.
    pub fn usual_radius(&self, kind: u8) -> f64 {
        self.laws.by_types[usize::from(kind)][usize::from(kind)].rest_length / 2.0
    }

    /// The radius of the cell in a slot.
    pub fn radius(&self, cell: usize) -> f64 {
        let own = self.radii.get(cell).copied();
        own.unwrap_or_else(|| self.usual_radius(self.bodies[cell].kind))
    }

    /// Gives the cells these radii, and returns the furthest that any two of them reach.
    pub fn resize(&mut self, radii: Vec<f64>) -> f64 {
        let largest = radii
            .iter()
            .copied()
            .reduce(f64::max)
            .unwrap_or(self.usual_radius(0));
        self.radii = radii;
        let ratio = largest / self.usual_radius(0);
        let range = self.laws.greatest(|law| law.range);
        let reach = range * REACH_RATIO.powf(ratio.log(REACH_RATIO).ceil());
        if reach != self.reach {
            self.reach = reach;
            self.neighbors = Neighbors::new(self.domain, reach);
        }
        range * ratio
    }

    /// Whether a law depends on nothing but the two types.
    fn goes_by_types(&self) -> bool {
        self.radii.is_empty() && self.traits.is_empty()
    }

    /// Calls `visit` for each other cell within range of `cell`. The lists of neighbors must be up
    /// to date.
    #[inline(always)]
    pub fn visit(&self, points: &[DVec3], cell: usize, mut visit: impl FnMut(Pair)) {
        if !self.goes_by_types() {
            return self.visit_with_own_laws(points, cell, visit);
        }
        let laws = &self.laws.by_types[usize::from(self.bodies[cell].kind)][..];
        let position = points[cell];
        for &other in self.neighbors.of(cell) {
            let other = other as usize;
            let law = if let [only] = laws {
                only
            } else {
                &laws[usize::from(self.bodies[other].kind)]
            };
            let offset = self.offset(position, points[other]);
            let square = offset.length_squared();
            if square < law.range * law.range {
                visit(Pair {
                    other,
                    law,
                    offset,
                    distance: square.sqrt(),
                });
            }
        }
    }

    /// Does what [`Self::visit`] does, where each pair has a law of its own.
    fn visit_with_own_laws(&self, points: &[DVec3], cell: usize, mut visit: impl FnMut(Pair)) {
        let count = self.traits.len() / self.bodies.len();
        for &other in self.neighbors.of(cell) {
            let other = other as usize;
            let kinds = [cell, other].map(|slot| usize::from(self.bodies[slot].kind));
            let usual = &self.laws.by_types[kinds[0]][kinds[1]];
            let rest_length = self
                .radii
                .get(cell)
                .map(|radius| radius + self.radii[other]);
            let range = rest_length.map_or(usual.range, |length| {
                usual.range * (length / usual.rest_length)
            });
            let offset = self.offset(points[cell], points[other]);
            let square = offset.length_squared();
            if square < range * range {
                let traits = [cell, other].map(|slot| &self.traits[slot * count..][..count]);
                let law = &self.laws.between(kinds, rest_length, traits);
                visit(Pair {
                    other,
                    law,
                    offset,
                    distance: square.sqrt(),
                });
            }
        }
    }

    /// `vector`, without its parts along the axes on which the cell is held.
    #[inline(always)]
    fn free(&self, cell: usize, vector: DVec3) -> DVec3 {
        DVec3::select(self.bodies[cell].held, DVec3::ZERO, vector)
    }

    #[inline(always)]
    fn velocity(&self, points: &[DVec3], cell: usize) -> DVec3 {
        let mut sum = DVec3::ZERO;
        match &self.laws.by_types[usize::from(self.bodies[cell].kind)][..] {
            // The usual case, two pairs at a time and with no branch on their range.
            [law] if law.is_cubic() && self.goes_by_types() => {
                let offset = |other: u32| self.offset(points[cell], points[other as usize]);
                for others in self.neighbors.of(cell).chunks(2) {
                    let first = offset(others[0]);
                    // An odd pair is made up with a partner that is out of range.
                    let second = others
                        .get(1)
                        .map_or(DVec3::splat(law.range), |&other| offset(other));
                    let factors = law
                        .cubic_factors(DVec2::new(first.length_squared(), second.length_squared()));
                    sum = sum + first * factors.x + second * factors.y;
                }
            }
            _ => self.visit(points, cell, |pair| {
                sum += pair.offset * (pair.law.force(pair.distance) / pair.distance)
            }),
        }
        if let Some(drive) = self.drives.get(cell) {
            sum += drive;
        }
        self.free(cell, sum)
    }

    #[inline(always)]
    fn offset(&self, from: DVec3, to: DVec3) -> DVec3 {
        self.period
            .map_or(to - from, |period| period.nearest(to - from))
    }

    /// The velocities at the start of a step. For that step, a cell that presses on a wall is held along that axis.
    pub fn begin(&mut self, points: &[DVec3], is_fixed: impl Fn(usize) -> bool) -> Vec<DVec3> {
        let unused = BVec3::new(false, self.domain.dimension < 2, self.domain.dimension < 3);
        for (cell, body) in self.bodies.iter_mut().enumerate() {
            body.held = unused | BVec3::splat(is_fixed(cell));
        }
        let mut velocities = self.velocities(points);
        let walled = self.domain.walled();
        if walled.any() {
            for ((body, point), velocity) in self.bodies.iter_mut().zip(points).zip(&mut velocities)
            {
                let is_low = point.cmple(DVec3::ZERO) & velocity.cmplt(DVec3::ZERO);
                body.held |=
                    walled & (is_low | point.cmpge(self.domain.size) & velocity.cmpgt(DVec3::ZERO));
                *velocity = DVec3::select(body.held, DVec3::ZERO, *velocity);
            }
        }
        velocities
    }

    /// The slot of the nearest other cell within range, its distance, and the law between the two. The lists of
    /// neighbors must be up to date.
    pub fn nearest(&self, points: &[DVec3], cell: usize) -> Option<(usize, f64, Law)> {
        let mut nearest: Option<(usize, f64, Law)> = None;
        self.visit(points, cell, |pair| {
            if nearest.is_none_or(|(_, distance, _)| pair.distance < distance) {
                nearest = Some((pair.other, pair.distance, *pair.law));
            }
        });
        nearest
    }
}

impl Flow for Forces {
    fn velocities(&mut self, points: &[DVec3]) -> Vec<DVec3> {
        self.neighbors.update(points);
        self.evaluations.forces += 1.0;
        parallel::map(points.len(), |cell| self.velocity(points, cell))
    }

    fn relaxation(&self) -> f64 {
        self.relaxation
    }
}

impl Descent for Forces {
    fn energy(&mut self, points: &[DVec3]) -> [f64; 2] {
        self.neighbors.update(points);
        let of_cell = |cell: usize| {
            // A drive is constant within a step, and so has a potential.
            let work = self
                .drives
                .get(cell)
                .map_or(DVec3::ZERO, |drive| drive * points[cell]);
            let mut sums = DVec2::new(0.0 - work.element_sum(), work.abs().element_sum());
            self.visit(points, cell, |pair| {
                if pair.other > cell {
                    let energy = pair.law.energy(pair.distance);
                    sums += DVec2::new(energy, energy.abs());
                }
            });
            sums
        };
        (parallel::sum(points.len(), of_cell) * DVec2::new(1.0, ENERGY_ROUNDING)).into()
    }

    fn product(&mut self, points: &[DVec3], vector: &[DVec3]) -> Vec<DVec3> {
        self.neighbors.update(points);
        self.evaluations.jacobians += 1.0;
        parallel::map(points.len(), |cell| {
            let mut sum = DVec3::ZERO;
            self.visit(points, cell, |pair| {
                let [along, across] = pair.block();
                let change = vector[pair.other] - vector[cell];
                sum += pair.offset * (along * pair.offset.dot(change)) + change * across;
            });
            self.free(cell, sum)
        })
    }

    fn stiffness(&mut self, points: &[DVec3]) -> f64 {
        self.neighbors.update(points);
        self.evaluations.jacobians += 1.0;
        let of_cell = |cell: usize| {
            let mut own = DMat3::ZERO;
            let mut others = DVec3::ZERO;
            self.visit(points, cell, |pair| {
                let [along, across] = pair.block();
                let r = pair.offset;
                let block =
                    DMat3::from_cols(r * r.x, r * r.y, r * r.z) * along + DMat3::IDENTITY * across;
                own += block;
                others += block.abs() * self.free(pair.other, DVec3::ONE);
            });
            let diagonal = DVec3::new(own.x_axis.x, own.y_axis.y, own.z_axis.z);
            self.free(
                cell,
                diagonal - diagonal.abs() + own.abs() * self.free(cell, DVec3::ONE) + others,
            )
            .max_element()
        };
        parallel::map(points.len(), of_cell)
            .into_iter()
            .fold(0.0, f64::max)
    }

    fn refresh(
        &mut self,
        points: &[DVec3],
        moved: &[usize],
        which: &[usize],
        velocities: &mut [DVec3],
    ) {
        self.neighbors.update_some(points, moved);
        self.evaluations.forces += which.len() as f64 / points.len() as f64;
        let fresh = parallel::map(which.len(), |at| self.velocity(points, which[at]));
        for (&cell, velocity) in which.iter().zip(fresh) {
            velocities[cell] = velocity;
        }
    }

    fn add_dependents(&self, of: &[usize], dependents: &mut Vec<usize>) {
        dependents.extend(
            of.iter()
                .flat_map(|&cell| self.neighbors.of(cell))
                .map(|&other| other as usize),
        );
    }

    fn confine(&self, points: &mut [DVec3]) {
        let walled = self.domain.walled();
        let size = self.domain.size;
        if walled.any() {
            for point in points {
                *point = DVec3::select(walled, point.clamp(DVec3::ZERO, size), *point);
            }
        }
    }
}
