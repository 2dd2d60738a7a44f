//! One closed, counterclockwise chain of vertices, each of unit mass.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::material::Material;
use super::rules::Rules;
use crate::cells::Site;
use crate::geometry::polygon;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Vertex {
    pub position: DVec2,
    pub velocity: DVec2,
    /// The share of the rest perimeter that the edge to the next vertex has, before the shares are normalized.
    pub weight: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hoop {
    /// None once it has gone.
    pub vertices: Vec<Vertex>,
    /// The packed copy of its properties, which a checkpoint has in the table of cells.
    #[serde(skip)]
    pub material: Arc<Material>,
    /// Follows the vertices at all times.
    pub area: f64,
    pub target_area: f64,
    /// The angle along which it propels itself.
    pub heading: f64,
    pub id: u32,
    pub kind: u8,
    /// True for φ = +1, the heavy phase.
    pub phase: bool,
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

    pub fn is_gone(&self) -> bool {
        self.vertices.is_empty()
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

    pub fn with_vertices(&self, vertices: Vec<Vertex>) -> Self {
        let area = polygon::area(&corners(&vertices));
        Self {
            vertices,
            area,
            material: Arc::clone(&self.material),
            ..*self
        }
    }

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

    pub fn weights(&self) -> f64 {
        self.vertices.iter().map(|vertex| vertex.weight).sum()
    }

    /// A new edge's length over its weight, if it is to be strained as the rest.
    pub fn stretch(&self) -> f64 {
        polygon::perimeter(&self.corners()) / self.weights()
    }

    /// 1 / L₀, by eq. 2.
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

    /// Eq. 30. Shrinking ignores the threshold.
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

    pub fn is_spent(&self) -> bool {
        !self.is_rigid && (self.area < self.material.min_area || self.target_area <= 0.0)
    }

    pub fn is_ripe(&self) -> bool {
        !self.is_rigid && self.area > self.material.division_area && self.vertices.len() > 5
    }

    /// Whether it must be removed, divided or remodeled.
    pub fn needs_care(&self, rules: &Rules) -> bool {
        let mut edges = self
            .vertices
            .iter()
            .zip(self.vertices.iter().cycle().skip(1));
        let is_ragged = edges
            .any(|(from, to)| self.rejects(from.position.distance_squared(to.position), rules));
        !self.is_gone() && (is_ragged || self.is_spent() || self.is_ripe())
    }

    /// Whether an edge of this squared length must be split or merged.
    #[inline(always)]
    pub fn rejects(&self, square: f64, rules: &Rules) -> bool {
        square > rules.max_edge.powi(2)
            || square < rules.min_edge.powi(2) && !self.is_rigid && self.vertices.len() > 3
    }
}
