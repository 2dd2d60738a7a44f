//! Constrained smoothing of a surface net.
//!
//! Vertices relax toward their neighbors, and are then put back on the true interface, which undoes the shrinking
//! of plain smoothing. A vertex stays near its own corner, on its wall, and on its line of three labels.

use glam::{DMat3, DVec3, Vec3};
use rayon::prelude::*;

use super::WALL;
use super::surface_nets::Net;

/// How often the vertices are relaxed and then put back on the interface.
const ROUNDS: usize = 2;
const SWEEPS_A_ROUND: usize = 3;
/// The sweeps of relaxation in all. Each reaches one voxel further, so this is also how far a vertex has any effect.
pub const SWEEPS: usize = ROUNDS * SWEEPS_A_ROUND;
/// How far a vertex may go from its corner along each axis, in voxels. An interface passes within a half, but a
/// line where three meet at a sharp angle can lie further off.
const REACH: f32 = 0.75;
/// Keeps a vertex from sliding far where its interfaces are nearly parallel.
const DAMPING: f64 = 0.02;
const NO_LINK: u32 = u32::MAX;

/// The value and the gradient of a label's function at a point.
pub trait Field: Fn(u32, DVec3) -> (f64, DVec3) + Sync {}
impl<F: Fn(u32, DVec3) -> (f64, DVec3) + Sync> Field for F {}

/// Smooths a net, and returns each vertex's position in the domain.
pub fn place(net: &Net, field: &impl Field) -> Vec<Vec3> {
    let links: Vec<[u32; 6]> = net
        .corners
        .par_iter()
        .map(|&corner| links(net, corner))
        .collect();
    // Positions are in voxels until the end.
    let mut points: Vec<Vec3> = net
        .corners
        .iter()
        .map(|corner| Vec3::from_array(corner.map(f32::from)))
        .collect();
    let mut relaxed = Vec::new();
    for _ in 0..ROUNDS {
        for _ in 0..SWEEPS_A_ROUND {
            let relax = |((&point, links), &corner): ((&Vec3, &[u32; 6]), _)| {
                let linked = links
                    .iter()
                    .filter(|&&link| link != NO_LINK)
                    .map(|&link| points[link as usize]);
                let (sum, count) = linked.fold((point, 1.0), |(sum, count), point| {
                    (sum + point, count + 1.0)
                });
                confine(net, corner, sum / count)
            };
            points
                .par_iter()
                .zip(&links)
                .zip(&net.corners)
                .map(relax)
                .collect_into_vec(&mut relaxed);
            std::mem::swap(&mut points, &mut relaxed);
        }
        points
            .par_iter_mut()
            .zip(&net.corners)
            .for_each(|(point, &corner)| *point = project(net, field, corner, *point));
    }
    let spacing = net.grid.spacing();
    for point in &mut points {
        *point = (point.as_dvec3() * spacing).as_vec3();
    }
    points
}

/// The vertices that one relaxes toward: those along its junction lines if it is on any, and else all neighbors.
fn links(net: &Net, corner: [u16; 3]) -> [u32; 6] {
    let labels = net.around(corner);
    // The quads that meet at the edge in each direction.
    let quads: [usize; 6] = std::array::from_fn(|direction| {
        let axis = direction / 2;
        let base = (direction % 2) << (direction / 2);
        let first = 1 << ((axis + 1) % 3);
        let second = 1 << ((axis + 2) % 3);
        let ring = [0, first, first | second, second].map(|octant| labels[base | octant]);
        let is_quad = |a: u32, b: u32| a != b && ![(0, WALL), (WALL, 0)].contains(&(a, b));
        let has_medium_and_wall = ring.contains(&0) && ring.contains(&WALL);
        let count = (0..4)
            .filter(|&side| is_quad(ring[side], ring[(side + 1) % 4]))
            .count();
        count + usize::from(count > 0 && has_medium_and_wall)
    });
    let least = if quads.iter().filter(|&&count| count > 2).count() >= 2 {
        3
    } else {
        1
    };
    std::array::from_fn(|direction| {
        let mut step = [0; 3];
        step[direction / 2] = if direction % 2 == 0 { -1 } else { 1 };
        // The two copies of a vertex on a periodic edge must move alike, so neither looks across it.
        let is_seam =
            net.grid.domain.periodic[direction / 2] && net.is_on_edge(corner, direction / 2);
        let is_held = net
            .planes
            .contains(&usize::from(corner[2].wrapping_add_signed(step[2])));
        if quads[direction] >= least
            && !is_seam
            && is_held
            && direction / 2 < net.grid.domain.dimension
        {
            net.vertex(corner, step)
        } else {
            NO_LINK
        }
    })
}

/// 1 along the axes that a vertex may move along, and 0 across its walls.
fn freedom(net: &Net, corner: [u16; 3]) -> Vec3 {
    Vec3::from_array(std::array::from_fn(|axis| {
        f32::from(net.grid.domain.periodic[axis] || !net.is_on_edge(corner, axis))
    }))
}

/// The nearest place to `point` that the vertex of this corner may take.
fn confine(net: &Net, corner: [u16; 3], point: Vec3) -> Vec3 {
    let home = Vec3::from_array(corner.map(f32::from));
    let reach = freedom(net, corner) * REACH;
    point.clamp(home - reach, home + reach)
}

/// One damped Gauss-Newton step toward where all the labels around a corner have equal values.
fn project(net: &Net, field: &impl Field, corner: [u16; 3], point: Vec3) -> Vec3 {
    let mut labels = net.around(corner);
    labels.sort_unstable();
    let spacing = net.grid.spacing();
    let distinct = labels
        .chunk_by(u32::eq)
        .map(|run| run[0])
        .filter(|&label| label != WALL);
    let mut samples = [(0.0, DVec3::ZERO); 8];
    let mut normal_matrix = DMat3::IDENTITY * DAMPING;
    let mut right_side = DVec3::ZERO;
    for (count, label) in distinct.enumerate() {
        let (value, gradient) = field(label, point.as_dvec3() * spacing);
        for &(other_value, other_gradient) in &samples[..count] {
            let slope = (gradient - other_gradient) * spacing;
            let normal = slope / slope.length() * freedom(net, corner).as_dvec3();
            let gap = (value - other_value) / slope.length();
            if gap.is_finite() {
                normal_matrix +=
                    DMat3::from_cols(normal * normal.x, normal * normal.y, normal * normal.z);
                right_side -= normal * gap;
            }
        }
        samples[count] = (value, gradient);
    }
    let step = (normal_matrix.inverse() * right_side).as_vec3();
    if step.is_finite() {
        confine(net, corner, point + step)
    } else {
        point
    }
}
