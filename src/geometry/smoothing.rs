//! Constrained smoothing of a surface net.
//!
//! Vertices relax toward their neighbors, and are then put back on the true interface, which undoes the shrinking
//! of plain smoothing. A vertex stays near its own corner, on its wall, and on its line of three labels.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use glam::{DMat3, DVec3, Vec3, Vec3A};
use rayon::prelude::*;

use super::Grid;
use super::corners::{Plane, Vertex};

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
/// For each value of [`Vertex::on_sides`]: 1 along the axes that a vertex may move along, and 0 across its walls.
static FREEDOM: [Vec3A; 8] = {
    let mut all = [Vec3A::ZERO; 8];
    let mut sides = 0;
    while sides < all.len() {
        let free = !sides;
        all[sides] = Vec3A::new(
            (free & 1) as f32,
            (free >> 1 & 1) as f32,
            (free >> 2 & 1) as f32,
        );
        sides += 1;
    }
    all
};

/// For each value of [`Links::directions`]: the sum of the steps to the linked corners, and then the share that each
/// vertex has in the mean.
static PULLS: [(Vec3A, f32); 64] = {
    let mut all = [(Vec3A::ZERO, 0.0); 64];
    let mut bits = 0_i32;
    while bits < 64 {
        let x = (bits >> 1 & 1) - (bits & 1);
        let y = (bits >> 3 & 1) - (bits >> 2 & 1);
        let z = (bits >> 5 & 1) - (bits >> 4 & 1);
        let share = 1.0 / (bits.count_ones() + 1) as f32;
        all[bits as usize] = (Vec3A::new(x as f32, y as f32, z as f32), share);
        bits += 1;
    }
    all
};

/// The value and the gradient of a label's function at a point.
pub trait Field: Fn(u32, DVec3) -> (f64, DVec3) + Sync {}
impl<F: Fn(u32, DVec3) -> (f64, DVec3) + Sync> Field for F {}

/// How far each vertex of a plane is from its corner, in voxels, by [`Plane::number`]. The first stands for no vertex
/// and stays zero, so that a missing link needs no test.
type Offsets = Vec<Vec3A>;

/// The vertices that one relaxes toward.
struct Links {
    /// The number of the vertex in each direction, or 0.
    numbers: [u32; 6],
    /// A bit for each direction that has a vertex.
    directions: u8,
}

/// Smooths a net, and returns the positions in the domain of the vertices of its `own` planes. The others surround them.
pub fn place(grid: &Grid, planes: &[Plane], own: Range<usize>, field: &impl Field) -> Vec<Vec3> {
    let spacing = grid.spacing();
    let indices = (0..planes.len()).into_par_iter();
    let links: Vec<Vec<Links>> = indices
        .map(|index| dispatch!(Level::new(), _ => links(planes, index)))
        .collect();
    let at_corners = |plane: &Plane| vec![Vec3A::ZERO; plane.vertices.len() + 1];
    let mut offsets: Vec<Offsets> = planes.iter().map(at_corners).collect();
    let mut relaxed = offsets.clone();
    for sweep in 1..=SWEEPS {
        // Planes further off no longer have any effect.
        let margin = SWEEPS - sweep;
        let active = own.start.saturating_sub(margin)..planes.len().min(own.end + margin);
        let update = |(relaxed, index): (&mut Offsets, usize)| {
            let plane = &planes[index];
            relax(plane, &links[index], &offsets, index, &mut relaxed[1..]);
            if sweep % SWEEPS_A_ROUND == 0 {
                project(plane, spacing, field, &mut relaxed[1..]);
            }
        };
        relaxed[active.clone()]
            .par_iter_mut()
            .zip(active)
            .for_each(update);
        std::mem::swap(&mut offsets, &mut relaxed);
    }
    let mut points = Vec::with_capacity(
        planes[own.clone()]
            .iter()
            .map(|plane| plane.vertices.len())
            .sum(),
    );
    for (plane, offsets) in planes[own.clone()].iter().zip(&offsets[own]) {
        let point = |(vertex, &offset)| position(plane, vertex, offset, spacing).as_vec3();
        points.extend(plane.vertices.iter().zip(&offsets[1..]).map(point));
    }
    points
}

/// Where a vertex is in the domain.
fn position(plane: &Plane, vertex: &Vertex, offset: Vec3A, spacing: DVec3) -> DVec3 {
    let corner = DVec3::new(vertex.x.into(), vertex.y.into(), (plane.z as u32).into());
    (corner + offset.as_dvec3()) * spacing
}

/// The links of each vertex of the plane with this index, without those to vertices that the net leaves out.
#[inline(always)]
fn links(planes: &[Plane], index: usize) -> Vec<Links> {
    let plane = &planes[index];
    let below = planes.get(index.wrapping_sub(1));
    let above = planes.get(index + 1);
    let mut links = Vec::with_capacity(plane.vertices.len());
    for vertex in &plane.vertices {
        let x = usize::from(vertex.x);
        let y = usize::from(vertex.y);
        let has = |direction: usize| usize::from(vertex.links >> direction & 1);
        // A missing link looks at the vertex's own corner, which is faster than a test.
        let mut numbers = [
            plane.number(x - has(0), y),
            plane.number(x + has(1), y),
            plane.number(x, y - has(2)),
            plane.number(x, y + has(3)),
            below.map_or(0, |plane| plane.number(x, y)),
            above.map_or(0, |plane| plane.number(x, y)),
        ];
        let mut directions = 0;
        for (direction, number) in numbers.iter_mut().enumerate() {
            *number *= has(direction) as u32;
            directions |= u8::from(*number != 0) << direction;
        }
        links.push(Links {
            numbers,
            directions,
        });
    }
    links
}

/// Moves each vertex of the plane with this index to the mean of itself and its links.
fn relax(plane: &Plane, links: &[Links], offsets: &[Offsets], index: usize, relaxed: &mut [Vec3A]) {
    let of_plane = |index: usize| offsets.get(index).map_or(&[Vec3A::ZERO][..], Vec::as_slice);
    let own = of_plane(index);
    let sources = [
        own,
        own,
        own,
        own,
        of_plane(index.wrapping_sub(1)),
        of_plane(index + 1),
    ];
    let vertices = plane.vertices.iter().zip(links).zip(&own[1..]);
    for (((vertex, links), &offset), relaxed) in vertices.zip(relaxed) {
        let (steps, share) = PULLS[usize::from(links.directions)];
        let mut sum = offset + steps;
        for (source, &number) in sources.iter().zip(&links.numbers) {
            sum += source[number as usize];
        }
        *relaxed = confine(vertex, sum * share);
    }
}

fn freedom(vertex: &Vertex) -> Vec3A {
    FREEDOM[usize::from(vertex.on_sides)]
}

/// The nearest offset to this one that a vertex may take.
fn confine(vertex: &Vertex, offset: Vec3A) -> Vec3A {
    let reach = freedom(vertex) * REACH;
    offset.clamp(-reach, reach)
}

/// Moves each vertex of a plane by one damped Gauss-Newton step toward where all its labels have equal values.
fn project(plane: &Plane, spacing: DVec3, field: &impl Field, offsets: &mut [Vec3A]) {
    let mut labels = plane.labels.iter();
    let mut samples = [(0.0, DVec3::ZERO); 8];
    for (vertex, offset) in plane.vertices.iter().zip(offsets) {
        let point = position(plane, vertex, *offset, spacing);
        let samples = &mut samples[..vertex.labels.into()];
        for (sample, &label) in samples.iter_mut().zip(&mut labels) {
            let (value, gradient) = field(label, point);
            *sample = (value, gradient * spacing);
        }
        let step = newton_step(samples, freedom(vertex).as_dvec3()).as_vec3a();
        if step.is_finite() {
            *offset = confine(vertex, *offset + step);
        }
    }
}

/// The step toward where some values are equal, from each value and its gradient by voxel coordinates.
#[inline(always)]
fn newton_step(samples: &[(f64, DVec3)], freedom: DVec3) -> DVec3 {
    // Most vertices lie between two labels, where the equations below have this solution.
    if let &[(value, gradient), (other_value, other_gradient)] = samples {
        let slope = gradient - other_gradient;
        let free = slope * freedom;
        let stiffness = free.length_squared() + DAMPING * slope.length_squared();
        return free * ((other_value - value) / stiffness);
    }
    let mut normal_matrix = DMat3::IDENTITY * DAMPING;
    let mut right_side = DVec3::ZERO;
    for (count, &(value, gradient)) in samples.iter().enumerate() {
        for &(other_value, other_gradient) in &samples[..count] {
            let slope = gradient - other_gradient;
            let free = slope * freedom;
            let weight = slope.length_squared().recip();
            let gap = value - other_value;
            if (gap * weight).is_finite() {
                let scaled = free * weight;
                normal_matrix +=
                    DMat3::from_cols(scaled * free.x, scaled * free.y, scaled * free.z);
                right_side -= scaled * gap;
            }
        }
    }
    normal_matrix.inverse() * right_side
}
