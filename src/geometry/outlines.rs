//! The cells of a frame as closed polygons, which may lie within each other.

use earcut::Earcut;
use glam::DVec2;
use rayon::prelude::*;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::polygon;

/// One closed polygon.
pub struct Outline {
    /// The corners, in order. The last is not a repeat of the first.
    pub corners: Vec<DVec2>,
    /// Whether the polygon has the heavy phase.
    pub phase: bool,
    /// Whether the polygon is a wall or an obstacle, and not a cell that deforms.
    pub is_rigid: bool,
}

/// The outlines of a frame, and how they nest.
pub struct Outlines {
    /// Every outline, in the order of the table of cells.
    pub all: Vec<Outline>,
    /// For each outline, those that lie directly within it.
    children: Vec<Vec<usize>>,
    /// The size of the periodic box that the outlines tile, if they tile one. Each is whole, and may reach over the
    /// box's edges.
    pub period: Option<DVec2>,
}

impl Outlines {
    /// Outlines in the open plane. Finds which lie within which.
    pub fn new(all: Vec<Outline>) -> Self {
        let areas: Vec<f64> = all
            .iter()
            .map(|outline| polygon::area(&outline.corners))
            .collect();
        let boxed = |(index, outline): (usize, &Outline)| {
            GeomWithData::new(
                Rectangle::from_aabb(polygon::envelope(polygon::bounds(&outline.corners), 0.0)),
                index,
            )
        };
        let tree = RTree::bulk_load(all.iter().enumerate().map(boxed).collect());
        let parent = |(index, Outline { corners, .. }): (usize, &Outline)| {
            // Three corners, since one may have strayed into a neighbor.
            let probes = [0, 1, 2].map(|third| corners[third * corners.len() / 3]);
            let holds = |&other: &usize| {
                areas[other] > areas[index]
                    && probes
                        .iter()
                        .all(|&probe| polygon::contains(&all[other].corners, probe))
            };
            let near = tree.locate_in_envelope_intersecting(AABB::from_point(probes[0].into()));
            near.map(|found| found.data)
                .filter(holds)
                .min_by(|&a, &b| areas[a].total_cmp(&areas[b]))
        };
        let mut children = vec![Vec::new(); all.len()];
        let parents: Vec<Option<usize>> = all.par_iter().enumerate().map(parent).collect();
        for (child, parent) in parents.into_iter().enumerate() {
            if let Some(parent) = parent {
                children[parent].push(child);
            }
        }
        Self {
            all,
            children,
            period: None,
        }
    }

    /// Outlines that tile a periodic box of this size, so that none lies within another.
    pub fn tiles(all: Vec<Outline>, size: DVec2) -> Self {
        Self {
            children: vec![Vec::new(); all.len()],
            all,
            period: Some(size),
        }
    }

    /// Whether an outline's inside is painted. A rigid outline around others is a container, and stays hollow.
    pub fn is_filled(&self, index: usize) -> bool {
        !self.all[index].is_rigid || self.children[index].is_empty()
    }

    /// The indices of an outline and then of its holes.
    pub fn rings(&self, index: usize) -> impl Iterator<Item = usize> + Clone {
        std::iter::once(index).chain(self.children[index].iter().copied())
    }

    /// Triangles that cover an outline but not its holes. Each corner is an outline's index and a corner's index in
    /// that outline.
    pub fn triangles(&self, index: usize) -> Vec<[(usize, usize); 3]> {
        let corners: Vec<(usize, usize)> = self
            .rings(index)
            .flat_map(|ring| (0..self.all[ring].corners.len()).map(move |at| (ring, at)))
            .collect();
        let holes: Vec<usize> = (1..corners.len())
            .filter(|&corner| corners[corner].1 == 0)
            .collect();
        let points = corners
            .iter()
            .map(|&(ring, at)| (self.all[ring].corners[at] - self.all[index].corners[0]).into());
        let mut picks = Vec::new();
        Earcut::<f64>::new().earcut(points, &holes, &mut picks);
        picks
            .as_chunks()
            .0
            .iter()
            .map(|triangle| triangle.map(|pick| corners[pick]))
            .collect()
    }
}
