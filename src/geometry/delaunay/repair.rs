//! Local changes that keep a triangulation Delaunay. Each adds the triangles that it changes to `touched`.

use glam::DVec2;

use super::super::triangulation::{next, previous};
use super::{Delaunay, Twins};

/// Stages in which one point is carried to its place, before that is given up.
const MAX_STAGES: usize = 200;
/// How often a stage may be halved. Beyond that it would be shorter than the exact predicates can tell.
const MAX_HALVINGS: i32 = 40;
/// The predicates are exact for points within so many periods of the box.
const MAX_PERIODS: f64 = 256.0;
/// So many points may be held back, however few there are in all.
const SPARE_HELD: usize = 32;
/// A rebuild is faster than a repair that holds back more than one in so many points.
const POINTS_FOR_ONE_HELD: usize = 8;

fn edges_of(triangles: &[usize]) -> Vec<usize> {
    triangles
        .iter()
        .flat_map(|triangle| 3 * triangle..3 * triangle + 3)
        .collect()
}

impl Delaunay {
    /// Makes the triangulation Delaunay by Lawson's flips, from these edges outward.
    pub(super) fn legalize(&mut self, mut edges: Vec<usize>, touched: &mut Vec<usize>) {
        while let Some(edge) = edges.pop() {
            if self.is_illegal(edge) {
                let twin = self.mesh.twin(edge);
                self.mesh.flip(edge);
                self.flips += 1;
                edges.extend([next(edge), previous(edge), next(twin), previous(twin)]);
                touched.extend([edge / 3, twin / 3]);
            }
        }
    }

    /// Joins the point `node` to the triangulation. The search for its triangle starts at the node `near`.
    pub(super) fn insert(
        &mut self,
        node: usize,
        near: usize,
        touched: &mut Vec<usize>,
    ) -> Result<(), Twins> {
        let (edge, shift) = self.locate(node, near)?;
        let mut rim = self.mesh.insert(node, edge, shift);
        // A point on an edge leaves a flat triangle, which must be flipped first.
        rim.sort_by_key(|edge| !self.is_upright(edge / 3));
        self.legalize(rim.into(), touched);
        Ok(())
    }

    /// Adds a point at `offset` from the point `near`, and returns whether that worked. An update must follow, which
    /// rebuilds if it did not.
    pub fn add(&mut self, near: usize, offset: DVec2) -> bool {
        let flips = self.flips;
        self.points.push(self.points[near] + offset);
        self.laps.push(self.laps[near]);
        let is_added = self
            .insert(self.points.len() - 1, near, &mut Vec::new())
            .is_ok();
        self.flips = flips;
        is_added
    }

    /// Removes a point as [`Vec::swap_remove`] does, and returns whether that worked. An update must follow, or a
    /// rebuild if it did not.
    pub fn remove(&mut self, node: usize) -> bool {
        let flips = self.flips;
        let mut touched = Vec::new();
        for _ in 3..self.mesh.ring(node).count() {
            let Some(edge) = self.mesh.ring(node).find(|&edge| self.can_flip(edge)) else {
                return false;
            };
            touched.extend([edge / 3, self.mesh.twin(edge) / 3]);
            self.mesh.flip(edge);
        }
        if self.mesh.ring(node).count() != 3 {
            return false;
        }
        touched.extend(self.mesh.dissolve(node));
        self.points.swap_remove(node);
        self.laps.swap_remove(node);
        // Those past the end have moved to places that are listed too.
        touched.retain(|&triangle| triangle < self.mesh.triangles());
        self.legalize(edges_of(&touched), &mut touched);
        self.flips = flips;
        true
    }

    /// Makes the triangulation Delaunay again after a move. `touched` starts as the triangles in doubt. `None` if a
    /// rebuild is needed, or would be faster.
    ///
    /// Flips cannot mend a triangle that has turned over. Its corners are held back, and then carried one by one.
    pub(super) fn repair(&mut self, touched: &mut Vec<usize>) -> Option<()> {
        let mut pending = touched.clone();
        let mut held = Vec::new();
        while let Some(triangle) = pending.pop() {
            let corners = self
                .mesh
                .triangle(triangle)
                .map(|edge| edge.origin as usize);
            let is_in_range =
                |&node: &usize| (self.points[node] / self.size).abs().max_element() < MAX_PERIODS;
            if !corners.iter().all(is_in_range) {
                return None;
            }
            if self.is_upright(triangle) {
                continue;
            }
            let already = held.len();
            for node in corners {
                if self.points[node] != self.before[node] {
                    held.push((
                        node,
                        std::mem::replace(&mut self.points[node], self.before[node]),
                    ));
                    pending.extend(self.mesh.ring(node).map(|edge| *touched.push_mut(edge / 3)));
                }
            }
            let limit = SPARE_HELD + self.points.len() / POINTS_FOR_ONE_HELD;
            if held.len() == already || held.len() >= limit {
                return None;
            }
        }
        // Each edge once.
        let mut edges = edges_of(touched);
        for edge in &mut edges {
            *edge = self.mesh.twin(*edge).min(*edge);
        }
        edges.sort_unstable();
        edges.dedup();
        self.legalize(edges, touched);
        for (node, target) in held {
            self.carry(node, target, touched)?;
        }
        Some(())
    }

    /// Moves a point to `target` in stages, each so short that no triangle turns over. `None` if it does not get there.
    fn carry(&mut self, node: usize, target: DVec2, touched: &mut Vec<usize>) -> Option<()> {
        for _ in 0..MAX_STAGES {
            let from = self.points[node];
            let around = Vec::from_iter(self.mesh.ring(node).map(|edge| edge / 3));
            let halvings = (0..MAX_HALVINGS).find(|&halvings| {
                self.points[node] = if halvings == 0 {
                    target
                } else {
                    from.lerp(target, 0.5_f64.powi(halvings))
                };
                around.iter().all(|&triangle| self.is_upright(triangle))
            })?;
            self.legalize(edges_of(&around), touched);
            touched.extend(around);
            if halvings == 0 {
                return Some(());
            }
        }
        None
    }
}
