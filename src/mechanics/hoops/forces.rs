//! The forces of a hoop on itself, and of the medium on it (eqs. 19 and 25). Its twin is
//! `forces.wgsl`.

use glam::DVec2;

use super::hoop::Hoop;
use super::material::Material;
use super::rules::Rules;

/// Added to a divisor so that a length of zero gives no NaN. It is too small to change any other.
pub const TINY: f64 = 1e-200;

/// A hoop's edges, each from its vertex to the next. A thread reuses the buffers.
#[derive(Default)]
pub struct Edges {
    vectors: Vec<DVec2>,
    weights: Vec<f64>,
    /// The tension along each edge, divided by the edge's length (1/T²).
    tensions: Vec<f64>,
}

impl Edges {
    /// Adds all forces but contact to `forces`, which has an entry for each vertex. `drive` is a
    /// force that acts on every vertex.
    #[inline(always)]
    pub fn add_forces(&mut self, hoop: &Hoop, rules: &Rules, drive: DVec2, forces: &mut [DVec2]) {
        let vertices = &hoop.vertices[..];
        let material = &*hoop.material;
        let count = hoop.vertices.len();
        self.measure(hoop);
        let edges = &self.vectors[..count];
        let tensions = &self.tensions[..count];
        let pressure = material.area_stiffness * (hoop.area - hoop.target_area) / 2.0;
        let mut before = edges[count - 1];
        let mut pull = edges[count - 1] * tensions[count - 1];
        for (((force, vertex), &edge), &tension) in
            forces.iter_mut().zip(vertices).zip(edges).zip(tensions)
        {
            let viscous = vertex.velocity * rules.viscous_damping;
            *force +=
                (before + edge).perp() * pressure + (edge * tension - pull) + (drive - viscous);
            before = edge;
            pull = edge * tension;
        }
        if material.bending_stiffness != 0.0 {
            add_bending(edges, material.bending_stiffness, forces);
        }
        if material.density != 0.0 {
            add_pressure_and_drag(hoop, edges, rules, forces);
        }
    }

    /// Fills the buffers with the vector, the weight and the tension of each edge.
    #[inline(always)]
    fn measure(&mut self, hoop: &Hoop) {
        let vertices = &hoop.vertices[..];
        let count = hoop.vertices.len();
        self.vectors.clear();
        self.vectors.extend(
            vertices
                .iter()
                .zip(&vertices[1..])
                .map(|(from, to)| to.position - from.position),
        );
        self.vectors
            .push(vertices[0].position - vertices[count - 1].position);
        self.weights.clear();
        self.weights
            .extend(vertices.iter().map(|vertex| vertex.weight));

        // The pull is γ + k_l (l / l₀ − 1), and over l that takes one division.
        let Material {
            line_tension,
            line_stiffness,
            ..
        } = *hoop.material;
        let elastic =
            line_stiffness * self.weights.iter().sum::<f64>() * hoop.inverse_rest_perimeter();
        self.tensions.resize(count, 0.0);
        for ((tension, edge), weight) in self
            .tensions
            .iter_mut()
            .zip(&self.vectors)
            .zip(&self.weights)
        {
            let length = (edge.length_squared() + TINY).sqrt();
            *tension =
                ((line_tension - line_stiffness) * weight + elastic * length) / (length * weight);
        }
    }
}

/// Adds the bending forces. The edges' present lengths are held fixed, as in eq. 19, so this force
/// has no potential.
#[inline(always)]
fn add_bending(edges: &[DVec2], stiffness: f64, forces: &mut [DVec2]) {
    let count = edges.len();
    let mut previous = count - 1;
    let mut before = edges[count - 1];
    let mut before_length = edges[count - 1].length();
    for (vertex, &after) in edges.iter().enumerate() {
        let length = after.length();
        let spread = before_length * length + before.dot(after);
        let turn = before.perp_dot(after) / spread;
        let factor = 8.0 * stiffness * turn / ((before_length + length) * spread);
        let ahead = (before.perp() - before * turn) * factor;
        let behind = (after.perp() + after * turn) * factor;
        forces[if vertex + 1 == count { 0 } else { vertex + 1 }] -= ahead;
        forces[previous] -= behind;
        forces[vertex] += ahead + behind;
        previous = vertex;
        before = after;
        before_length = length;
    }
}

/// Adds the hydrostatic pressure and the drag of the medium.
#[inline(always)]
fn add_pressure_and_drag(hoop: &Hoop, edges: &[DVec2], rules: &Rules, forces: &mut [DVec2]) {
    let density = hoop.material.density;
    let weight = density * rules.gravity / if hoop.phase { 6.0 } else { -6.0 };
    let drag = density.abs() * rules.drag / 4.0;
    let mut before = edges[edges.len() - 1];
    for ((force, vertex), &after) in forces.iter_mut().zip(&hoop.vertices).zip(edges) {
        let normal = (before + after).perp();
        let heights = 3.0 * vertex.position.y - before.y + after.y;
        *force += (normal * heights - DVec2::Y * before.perp_dot(after)) * weight;
        *force -= vertex.velocity * (drag * vertex.velocity.dot(normal).abs());
        before = after;
    }
}
