//! The contacts of weighted spheres in a medium, with no grid.
//!
//! Two such cells meet on a surface of revolution about the line through their seeds. It is cut into
//! thin rings, and every other cell takes an arc of each ring that has a closed form.

use std::f64::consts::{PI, TAU};

use glam::{DVec2, DVec3};

use super::Table;

/// The rings of one surface. With twice as many, areas change by less than 10⁻⁴.
const RINGS: usize = 1500;

/// A cell whose cost is `scale` times the squared distance from `seed`.
#[derive(Clone, Copy)]
pub struct Sphere {
    /// The seed.
    pub seed: DVec3,
    /// The factor of the cost.
    pub scale: f64,
    /// The potential.
    pub potential: f64,
}

impl Sphere {
    /// The cells of a frame's table.
    pub fn all(cells: &Table) -> Vec<Self> {
        let seeds = cells.vectors("seed_").into_iter().enumerate();
        let sphere = |(row, seed): (usize, DVec3)| Self {
            seed,
            scale: cells.column("scale")[row],
            potential: cells.column("potential")[row],
        };
        seeds.map(sphere).collect()
    }

    /// The squared radius at which the potential exceeds the cost by `pressure`.
    pub fn squared_radius(&self, pressure: f64) -> f64 {
        (self.potential - pressure) / self.scale
    }
}

/// The contact of two cells. The normal n points out of the first.
pub struct Face {
    /// The rows of the cells.
    pub cells: [usize; 2],
    /// The area.
    pub area: f64,
    /// ∫ n dσ.
    pub normal: DVec3,
    /// The inverse of the radius of the sphere that the contact lies on.
    pub curvature: f64,
}

/// Every contact between these cells, which must touch no wall.
pub fn faces(spheres: &[Sphere]) -> Vec<Face> {
    let pairs = (0..spheres.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    let faces = pairs.map(|cells| face(spheres, cells));
    faces.filter(|face| face.area > 0.0).collect()
}

fn face(spheres: &[Sphere], cells: [usize; 2]) -> Face {
    let [own, other] = cells.map(|cell| spheres[cell]);
    let distance = own.seed.distance(other.seed);
    let axis = (other.seed - own.seed) / distance;
    let (side, up) = axis.any_orthonormal_pair();
    // How far along the axis the ring of one pressure is, and its squared radius.
    let ring = |pressure: f64| {
        let square = own.squared_radius(pressure);
        let along =
            (distance * distance + square - other.squared_radius(pressure)) / (2.0 * distance);
        (along, square - along * along)
    };
    let mut face = Face {
        cells,
        area: 0.0,
        normal: DVec3::ZERO,
        curvature: 0.0,
    };
    let step = own.potential.min(other.potential) / RINGS as f64;
    for pressure in (0..RINGS).map(|index| (index as f64 + 0.5) * step) {
        let (along, square) = ring(pressure);
        if square <= 0.0 {
            continue;
        }
        let radius = square.sqrt();
        let center = own.seed + axis * along;
        let mut arcs = vec![(0.0, TAU)];
        for (_, rival) in (0..).zip(spheres).filter(|(cell, _)| !cells.contains(cell)) {
            // The rival wins where the cosine of the angle from `toward` is above a limit.
            let toward = rival.seed - center;
            let flat = DVec2::new(toward.dot(side), toward.dot(up));
            let excess = toward.length_squared() + square - rival.squared_radius(pressure);
            cut_out(
                &mut arcs,
                flat.to_angle(),
                excess / (2.0 * radius * flat.length()),
            );
            if arcs.is_empty() {
                break;
            }
        }
        // The gradient of the difference of the costs, along the axis and away from it.
        let contrast = own.scale - other.scale;
        let gradient = DVec2::new(contrast * along + other.scale * distance, contrast * radius);
        let normal = gradient.normalize();
        face.curvature = contrast.abs() / gradient.length();
        // Rings that are evenly spaced in pressure have equal areas.
        let area = step * gradient.length() / (2.0 * own.scale * other.scale * distance);
        for (from, to) in arcs {
            let outward = side * (to.sin() - from.sin()) - up * (to.cos() - from.cos());
            face.area += area * (to - from);
            face.normal += (axis * (normal.x * (to - from)) + outward * normal.y) * area;
        }
    }
    face
}

/// Takes from some arcs the angles whose difference from `middle` has a cosine above `limit`.
fn cut_out(arcs: &mut Vec<(f64, f64)>, middle: f64, limit: f64) {
    if limit >= 1.0 {
        return;
    }
    let half = if limit > -1.0 { limit.acos() } else { 2.0 * PI };
    for middle in [middle, middle + TAU] {
        let rest = |&(from, to): &(f64, f64)| {
            [(from, to.min(middle - half)), (from.max(middle + half), to)]
        };
        *arcs = arcs
            .iter()
            .flat_map(rest)
            .filter(|(from, to)| from < to)
            .collect();
    }
}
