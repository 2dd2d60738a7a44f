//! One closed, counterclockwise chain of vertices, each of unit mass.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::material::Material;
use super::rules::Rules;
use crate::cells::Site;
use crate::geometry::polygon;

/// The fewest vertices that enclose an area. Merges never leave fewer.
const MIN_VERTICES: usize = 3;
/// The most vertices of one hoop. The lists of pairs number a hoop's edges in 28 bits.
pub const MAX_VERTICES: f64 = 1e8;

/// A point of unit mass on a hoop's outline.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Vertex {
    /// The vertex's position (L).
    pub position: DVec2,
    /// The vertex's velocity (L/T).
    pub velocity: DVec2,
    /// The share of the rest perimeter that the edge to the next vertex has, before the shares are
    /// normalized.
    pub weight: f64,
}

/// One cell, drop or wall: a closed, counterclockwise chain of vertices.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hoop {
    /// The vertices of the outline. Empty once the hoop has been removed.
    pub vertices: Vec<Vertex>,
    /// The packed copy of the hoop's properties. A checkpoint has them in the table of cells.
    #[serde(skip)]
    pub material: Arc<Material>,
    /// What the formulas of its interfaces read of it.
    #[serde(skip)]
    pub traits: Vec<f64>,
    /// The area that the vertices enclose (L²). It is updated whenever they change.
    pub area: f64,
    /// The area A₀ at which the hoop has no pressure (L²).
    pub target_area: f64,
    /// The angle along which the hoop propels itself, in radians from the x axis.
    pub heading: f64,
    /// The id of the hoop's cell.
    pub id: u32,
    /// The index of the hoop's type.
    pub kind: u8,
    /// True for φ = +1, the heavy phase.
    pub phase: bool,
    /// Whether the hoop never moves.
    pub is_rigid: bool,
}

/// Vertices at rest, whose weights are their edges' lengths.
pub fn vertices(corners: &[DVec2]) -> Vec<Vertex> {
    let vertex = |[from, to]: polygon::Edge| Vertex {
        position: from,
        velocity: DVec2::ZERO,
        weight: from.distance(to),
    };
    let mut vertices = Vec::with_capacity(corners.len());
    vertices.extend(polygon::edges(corners).map(vertex));
    vertices
}

/// The positions of these vertices.
pub fn corners(vertices: &[Vertex]) -> Vec<DVec2> {
    vertices.iter().map(|vertex| vertex.position).collect()
}

impl Hoop {
    /// The hoop's centroid and target area, for an event.
    pub fn site(&self) -> Site {
        Site {
            position: polygon::centroid(&self.corners()).extend(0.0),
            size: self.target_area,
        }
    }

    /// Whether the hoop has been removed, and only keeps its slot in a list.
    pub fn is_gone(&self) -> bool {
        self.vertices.is_empty()
    }

    /// Whether a restored hoop is one that a run can have. Its area must be that of its vertices,
    /// so one that has strayed far shows.
    pub fn is_sound(&self, rules: &Rules) -> bool {
        const AREA_TOLERANCE: f64 = 1e-3;

        let is_finite = |vertex: &Vertex| (vertex.velocity + vertex.weight).is_finite();
        let area_error = || (polygon::area(&self.corners()) - self.area).abs();
        self.is_gone()
            || self.vertices.len() >= MIN_VERTICES
                && self.vertices.iter().all(is_finite)
                && (self.area + self.target_area + self.heading).is_finite()
                && polygon::perimeter(&self.corners()) <= MAX_VERTICES * rules.max_edge
                && area_error() <= AREA_TOLERANCE * (self.area.abs() + rules.max_edge.powi(2))
    }

    /// Whether the hoop is still there, and can move.
    pub fn is_soft(&self) -> bool {
        !self.is_rigid && !self.is_gone()
    }

    /// Moves the hoop out of its slot, and leaves one with no vertices there.
    pub fn take(&mut self) -> Self {
        let vertices = std::mem::take(&mut self.vertices);
        self.with_vertices(vertices)
    }

    /// A copy of the hoop with these vertices, and with the area that they enclose.
    pub fn with_vertices(&self, vertices: Vec<Vertex>) -> Self {
        let area = polygon::area(&corners(&vertices));
        Self {
            vertices,
            area,
            material: Arc::clone(&self.material),
            traits: self.traits.clone(),
            ..*self
        }
    }

    /// The positions of the hoop's vertices.
    pub fn corners(&self) -> Vec<DVec2> {
        corners(&self.vertices)
    }

    /// The mean of the vertices.
    pub fn middle(&self) -> DVec2 {
        self.vertices
            .iter()
            .map(|vertex| vertex.position)
            .sum::<DVec2>()
            / self.vertices.len() as f64
    }

    /// The sum of the weights of all edges.
    pub fn weights(&self) -> f64 {
        self.vertices.iter().map(|vertex| vertex.weight).sum()
    }

    /// A new edge's length over its weight, if it is to be strained as the rest.
    pub fn stretch(&self) -> f64 {
        polygon::perimeter(&self.corners()) / self.weights()
    }

    /// The inverse 1 / L₀ of the rest perimeter, by eq. 2 (1/L).
    pub fn inverse_rest_perimeter(&self) -> f64 {
        (self.material.circularity / (4.0 * PI * self.target_area)).sqrt()
    }

    /// The vertices from `first` on to `last`, round the end if need be.
    pub fn arc(&self, first: usize, last: usize) -> Vec<Vertex> {
        let count = self.vertices.len();
        (0..=(last + count - first) % count)
            .map(|step| self.vertices[(first + step) % count])
            .collect()
    }

    /// Changes the target area by one step's growth (eq. 30). Shrinking ignores the threshold.
    pub fn grow(&mut self, dt: f64) {
        let Material {
            growth_rate,
            growth_threshold,
            max_area,
            ..
        } = *self.material;
        if growth_rate < 0.0 || self.area > growth_threshold * self.target_area {
            self.target_area =
                (self.target_area + growth_rate * dt).min(max_area.max(self.target_area));
        }
    }

    /// Whether the hoop has become so small that it must be removed.
    pub fn is_too_small(&self) -> bool {
        !self.is_rigid && (self.area < self.material.min_area || self.target_area <= 0.0)
    }

    /// Whether the hoop is large enough to divide, and has the vertices for two daughters.
    pub fn is_ready_to_divide(&self) -> bool {
        !self.is_rigid
            && self.area > self.material.division_area
            && self.vertices.len() >= 2 * MIN_VERTICES
    }

    /// Whether the hoop must be removed, divided or remodeled.
    pub fn needs_reshaping(&self, rules: &Rules) -> bool {
        let mut edges = self
            .vertices
            .iter()
            .zip(self.vertices.iter().cycle().skip(1));
        let needs_remodeling = edges.any(|(from, to)| {
            self.is_out_of_range(from.position.distance_squared(to.position), rules)
        });
        !self.is_gone() && (needs_remodeling || self.is_too_small() || self.is_ready_to_divide())
    }

    /// Whether an edge of this squared length must be split or merged.
    #[inline(always)]
    pub fn is_out_of_range(&self, square: f64, rules: &Rules) -> bool {
        square > rules.max_edge.powi(2)
            || square < rules.min_edge.powi(2)
                && !self.is_rigid
                && self.vertices.len() > MIN_VERTICES
    }
}
