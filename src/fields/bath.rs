//! Where the medium around the tissue is, for a field that is held at a value there.
//!
//! The tissue ends where the cells cover half as much of the space as they do within it. The bath is the rest, without
//! the gaps between cells and without closed cavities.

use super::footprints::Footprints;
use super::walls::Walls;
use crate::cells::shapes::Shape;
use crate::geometry::{Domain, Lattice, Way};
use crate::parallel;

/// The bath does not enter a gap that is narrower than about this many of the cells' radii.
const LEAST_GAP: f64 = 1.2;
/// The tissue's surface is taken to be at least so many voxels from a center, which bounds the operator.
const LEAST_DEPTH: f64 = 0.1;

/// The voxels of the bath, and its surface.
pub(super) struct Bath {
    pub is_bath: Vec<bool>,
    pub shores: Vec<Shore>,
}

/// A voxel of the tissue, beside one of the bath.
pub(super) struct Shore {
    pub voxel: usize,
    pub bath_voxel: usize,
    pub axis: usize,
    /// How far from the first's center the surface lies between the two, in voxels (Gibou and others, *A second-order
    /// accurate symmetric discretization of the Poisson equation on irregular domains*, 2002).
    pub depth: f64,
}

impl Bath {
    pub fn around(
        shapes: &[Shape],
        footprints: &Footprints,
        lattice: &Lattice,
        walls: Option<&Walls>,
    ) -> Self {
        let soft = || (0..shapes.len()).filter(|&row| !shapes[row].is_rigid);
        let mut cover = vec![0.0; lattice.voxels()];
        let voxels = |shape: &Shape| {
            if shape.is_rigid {
                0.0
            } else {
                shape.volume / lattice.voxel_volume()
            }
        };
        footprints.spread(&Vec::from_iter(shapes.iter().map(voxels)), |voxel, part| {
            cover[voxel] += part
        });
        let seen = footprints.means(&cover);
        let threshold = median(soft().map(|row| seen[row])).unwrap_or(1.0).min(1.0) / 2.0;
        let is_covered: Vec<bool> = cover.iter().map(|&share| share > threshold).collect();

        let domain = Domain::open(lattice.dimension);
        let radius =
            domain.ball_radius(median(soft().map(|row| shapes[row].volume)).unwrap_or(0.0));
        let reach = (LEAST_GAP / 2.0 * radius / lattice.shortest_side()).round() as usize;
        let is_bath = reached(&is_covered, reach, lattice, walls);

        let mut shores = Vec::new();
        for voxel in (0..lattice.voxels()).filter(|&voxel| !is_bath[voxel]) {
            for side @ (bath_voxel, axis, _) in lattice.neighbors(voxel) {
                if is_bath[bath_voxel] && walls.is_none_or(|walls| walls.connects(voxel, side)) {
                    let depth = match is_covered[voxel] {
                        true => (cover[voxel] - threshold) / (cover[voxel] - cover[bath_voxel]),
                        false => 0.5,
                    };
                    shores.push(Shore {
                        voxel,
                        bath_voxel,
                        axis,
                        depth: depth.max(LEAST_DEPTH),
                    });
                }
            }
        }
        Self { is_bath, shores }
    }
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// The open voxels that a cube can reach from outside without touching the tissue. It has `reach` voxels on each side of
/// its middle one, and may stick out of the box.
fn reached(
    is_tissue: &[bool],
    reach: usize,
    lattice: &Lattice,
    walls: Option<&Walls>,
) -> Vec<bool> {
    let margins = [0, 1, 2].map(|axis| {
        if axis < lattice.dimension && !lattice.periodic[axis] {
            reach
        } else {
            0
        }
    });
    let wider = Lattice {
        shape: [0, 1, 2].map(|axis| lattice.shape[axis] + 2 * margins[axis]),
        ..*lattice
    };
    let places: Vec<usize> = parallel::map(lattice.voxels(), |voxel| {
        (0..3)
            .map(|axis| (lattice.place(voxel, axis) + margins[axis]) * wider.stride(axis))
            .sum()
    });
    let is_wall = |voxel: usize| walls.is_some_and(|walls| walls.is_wall[voxel]);
    let with_margins = |mut all: Vec<bool>, inner: &[bool]| {
        places
            .iter()
            .zip(inner)
            .for_each(|(&place, &flag)| all[place] = flag);
        widened(all, reach, &wider)
    };
    let is_near = with_margins(vec![false; wider.voxels()], is_tissue);
    let is_near_inside: Vec<bool> = places.iter().map(|&place| is_near[place]).collect();
    let is_free = is_near.iter().map(|is_near| !is_near).collect();
    let is_reached = with_margins(is_free, &outside(&is_near_inside, lattice, walls));
    (0..places.len())
        .map(|voxel| is_reached[places[voxel]] && !is_wall(voxel))
        .collect()
}

/// The voxels that are within so many of these along every axis.
fn widened(mut is_in: Vec<bool>, reach: usize, lattice: &Lattice) -> Vec<bool> {
    for axis in 0..lattice.dimension {
        for _ in 0..reach.min(lattice.shape[axis]) {
            is_in = parallel::map(is_in.len(), |voxel| {
                let mut beside = Way::BOTH
                    .into_iter()
                    .filter_map(|way| lattice.neighbor(voxel, axis, way));
                is_in[voxel] || beside.any(|neighbor| is_in[neighbor])
            });
        }
    }
    is_in
}

/// Of the regions that the tissue and the walls leave: those that reach a wall or a face of the box. In a periodic box
/// without walls, the largest.
fn outside(is_tissue: &[bool], lattice: &Lattice, walls: Option<&Walls>) -> Vec<bool> {
    let is_closed =
        |voxel: usize| is_tissue[voxel] || walls.is_some_and(|walls| walls.is_wall[voxel]);
    let mut is_seen: Vec<bool> = (0..is_tissue.len()).map(is_closed).collect();
    let mut is_outside = vec![false; is_tissue.len()];
    let mut largest = Vec::new();
    for start in 0..is_tissue.len() {
        if std::mem::replace(&mut is_seen[start], true) {
            continue;
        }
        let mut region = vec![start];
        let mut reaches_an_edge = false;
        let mut next = 0;
        while let Some(&voxel) = region.get(next) {
            let mut sides = 0;
            for side @ (neighbor, ..) in lattice.neighbors(voxel) {
                if walls.is_none_or(|walls| walls.connects(voxel, side)) {
                    sides += 1;
                    if !std::mem::replace(&mut is_seen[neighbor], true) {
                        region.push(neighbor);
                    }
                }
            }
            reaches_an_edge |= sides < 2 * lattice.dimension;
            next += 1;
        }
        if reaches_an_edge {
            region.iter().for_each(|&voxel| is_outside[voxel] = true);
        }
        if region.len() > largest.len() {
            largest = region;
        }
    }
    if walls.is_none() && !lattice.periodic[..lattice.dimension].contains(&false) {
        largest.iter().for_each(|&voxel| is_outside[voxel] = true);
    }
    is_outside
}
