//! The mechanics of hoops of one material, written plainly, with linked cells. It neither remodels nor grows.
//!
//! It is the oracle of the tests, and the baseline of the benchmark.

use std::f64::consts::PI;

use glam::{DVec2, IVec2};

/// Named as in Table 2 of Vetter, Runser and Iber.
#[derive(Clone, Copy)]
pub struct Parameters {
    pub h: f64,
    pub l_max: f64,
    pub c: f64,
    pub k_a: f64,
    pub gamma: f64,
    pub k_l: f64,
    pub k_r: f64,
    pub k_h: f64,
    pub s_h: f64,
    pub s_s: f64,
    pub mu: f64,
    pub rho_g: f64,
    pub g_l: f64,
    pub c_v: f64,
    pub c_c: f64,
    pub dt: f64,
}

pub const TABLE_2: Parameters = Parameters {
    h: 0.01,
    l_max: 0.2,
    c: 1.0,
    k_a: 1e5,
    gamma: 1e3,
    k_l: 1e4,
    k_r: 1e7,
    k_h: 1e6,
    s_h: 0.01,
    s_s: 0.01,
    mu: 0.0,
    rho_g: 0.0,
    g_l: 0.0,
    c_v: 10.0,
    c_c: 30.0,
    dt: 1e-4,
};

#[derive(Clone)]
pub struct Vertex {
    pub position: DVec2,
    pub velocity: DVec2,
    hoop: usize,
    previous: usize,
    next: usize,
    /// Of the edge to the next.
    rest_length: f64,
}

#[derive(Clone)]
pub struct Oracle {
    pub vertices: Vec<Vertex>,
    target_areas: Vec<f64>,
    p: Parameters,
}

/// A visitor, and the point of an edge that it touches.
struct Contact {
    visitor: usize,
    owner: usize,
    far: usize,
    share: f64,
    gap: DVec2,
}

pub fn edges(outline: &[DVec2]) -> impl Iterator<Item = (DVec2, DVec2)> {
    (0..outline.len()).map(|at| (outline[at], outline[(at + 1) % outline.len()]))
}

pub fn area(outline: &[DVec2]) -> f64 {
    edges(outline)
        .map(|(from, to)| (from - outline[0]).perp_dot(to - from) / 2.0)
        .sum()
}

impl Oracle {
    pub fn new(outlines: &[Vec<DVec2>], p: Parameters) -> Self {
        let mut vertices = Vec::new();
        for (hoop, outline) in outlines.iter().enumerate() {
            let first = vertices.len();
            let count = outline.len();
            let perimeter: f64 = edges(outline).map(|(from, to)| from.distance(to)).sum();
            let scale = (4.0 * PI * area(outline) / p.c).sqrt() / perimeter;
            vertices.extend(
                edges(outline)
                    .enumerate()
                    .map(|(at, (position, to))| Vertex {
                        position,
                        velocity: DVec2::ZERO,
                        hoop,
                        previous: first + (at + count - 1) % count,
                        next: first + (at + 1) % count,
                        rest_length: scale * position.distance(to),
                    }),
            );
        }
        Self {
            vertices,
            target_areas: outlines.iter().map(|outline| area(outline)).collect(),
            p,
        }
    }

    fn excess_areas(&self) -> Vec<f64> {
        let mut excess: Vec<f64> = self.target_areas.iter().map(|target| -target).collect();
        for vertex in &self.vertices {
            excess[vertex.hoop] += vertex
                .position
                .perp_dot(self.vertices[vertex.next].position)
                / 2.0;
        }
        excess
    }

    fn contacts(&self) -> Vec<Contact> {
        let all = &self.vertices;
        let reach = self.p.h + self.p.s_h + self.p.s_s;
        let low = all
            .iter()
            .fold(DVec2::MAX, |low, vertex| low.min(vertex.position));
        let bin =
            |vertex: &Vertex| ((vertex.position - low) / (self.p.l_max + reach)).as_ivec2() + 1;
        let size = all.iter().map(bin).fold(IVec2::ZERO, IVec2::max) + 2;
        let index = |bin: IVec2| (bin.y * size.x + bin.x) as usize;
        let mut heads = vec![u32::MAX; (size.x * size.y) as usize];
        let mut links = Vec::new();
        for (number, vertex) in (0..).zip(all) {
            links.push(std::mem::replace(&mut heads[index(bin(vertex))], number));
        }
        let mut contacts = Vec::new();
        for (visitor, vertex) in all.iter().enumerate() {
            for near in 0..9 {
                let mut owner =
                    heads[index(bin(vertex) + IVec2::new(near % 3, near / 3) - 1)] as usize;
                while let Some(&Vertex {
                    position,
                    previous,
                    next,
                    ..
                }) = all.get(owner)
                {
                    if ![owner, previous, next].contains(&visitor) {
                        let [back, ahead] = [previous, next].map(|far| {
                            let edge = all[far].position - position;
                            let share =
                                (vertex.position - position).dot(edge) / edge.length_squared();
                            Contact {
                                visitor,
                                owner,
                                far,
                                share,
                                gap: position + edge * share.clamp(0.0, 1.0) - vertex.position,
                            }
                        });
                        let nearer = if ahead.gap.length_squared() < back.gap.length_squared() {
                            ahead
                        } else {
                            back
                        };
                        if nearer.share <= 1.0 && nearer.gap.length_squared() < reach * reach {
                            contacts.push(nearer);
                        }
                    }
                    owner = links[owner] as usize;
                }
            }
        }
        contacts
    }

    /// Eqs. 4 and 5: a contact's energy, and its slope.
    fn potential(&self, contact: &Contact) -> [f64; 2] {
        let Parameters {
            h,
            k_r,
            k_h,
            s_h,
            s_s,
            ..
        } = self.p;
        let s = contact.gap.length() - h;
        let k_h = if self.vertices[contact.visitor].hoop == self.vertices[contact.owner].hoop {
            0.0
        } else {
            k_h
        };
        let depth = k_h * s_h * (s_h + s_s) / 2.0;
        match s {
            ..0.0 => [k_r * s * s / 2.0 - depth, k_r * s],
            _ if s <= s_h => [k_h * s * s / 2.0 - depth, k_h * s],
            _ => [
                -k_h * s_h / s_s * (s_h + s_s - s).powi(2) / 2.0,
                k_h * s_h / s_s * (s_h + s_s - s),
            ],
        }
    }

    /// Of hoops of the heavy phase, without bending.
    pub fn energy(&self) -> f64 {
        let Parameters {
            k_a,
            gamma,
            k_l,
            rho_g,
            g_l,
            ..
        } = self.p;
        let mut energy: f64 = self
            .excess_areas()
            .iter()
            .map(|excess| k_a * excess * excess / 2.0)
            .sum();
        for &Vertex {
            position: from,
            next,
            rest_length,
            ..
        } in &self.vertices
        {
            let to = self.vertices[next].position;
            energy += gamma * from.distance(to)
                + k_l * (from.distance(to) - rest_length).powi(2) / (2.0 * rest_length);
            energy += rho_g * (from.y + to.y) * from.perp_dot(to) / 6.0 + g_l * from.y;
        }
        energy
            + self
                .contacts()
                .iter()
                .map(|contact| self.potential(contact)[0])
                .sum::<f64>()
    }

    /// Without hydrostatic pressure.
    pub fn step(&mut self) {
        let Parameters {
            k_a,
            gamma,
            k_l,
            mu,
            g_l,
            c_v,
            c_c,
            dt,
            ..
        } = self.p;
        let all = &self.vertices;
        let excess = self.excess_areas();
        let mut forces: Vec<DVec2> = all
            .iter()
            .map(|vertex| -c_v * vertex.velocity - g_l * DVec2::Y)
            .collect();
        for (at, vertex) in all.iter().enumerate() {
            let edge = all[vertex.next].position - vertex.position;
            let tension =
                edge.normalize() * (gamma + k_l * (edge.length() / vertex.rest_length - 1.0));
            let pressure = edge.perp() * k_a * excess[vertex.hoop] / 2.0;
            forces[at] += pressure + tension;
            forces[vertex.next] += pressure - tension;
        }
        for contact @ Contact {
            visitor,
            owner,
            far,
            share,
            gap,
        } in self.contacts()
        {
            let share = share.max(0.0);
            let normal = gap.normalize();
            let velocity =
                all[owner].velocity.lerp(all[far].velocity, share) - all[visitor].velocity;
            let normal_force = self.potential(&contact)[1] + c_c * velocity.dot(normal);
            let mut force = normal * normal_force;
            if mu != 0.0 && all[visitor].hoop != all[owner].hoop {
                force += velocity.reject_from_normalized(normal).normalize_or_zero()
                    * mu
                    * normal_force.abs();
            }
            forces[visitor] += force;
            forces[owner] -= force * (1.0 - share);
            forces[far] -= force * share;
        }
        for (vertex, force) in self.vertices.iter_mut().zip(forces) {
            vertex.velocity += force * dt;
            vertex.position += vertex.velocity * dt;
        }
    }
}

/// The honeycomb of `hoops-hexagons`.
pub fn hexagons(rows: usize, columns: usize) -> Vec<Vec<DVec2>> {
    let corner = |index: usize| DVec2::from_angle(PI / 6.0 + PI / 3.0 * index as f64);
    let hexagon = |cell: usize| {
        let row = (cell / columns) as f64;
        let column = (cell % columns) as f64;
        let center =
            DVec2::new(column + row % 2.0 / 2.0, row * 0.75_f64.sqrt()) * (3_f64.sqrt() + 0.01);
        (0..48)
            .map(|at| center + corner(at / 8).lerp(corner(at / 8 + 1), (at % 8) as f64 / 8.0))
            .collect()
    };
    (0..rows * columns).map(hexagon).collect()
}

pub const HEXAGONS: Parameters = Parameters {
    c: 0.9068996821171089,
    gamma: 1e4,
    c_v: 2.0,
    ..TABLE_2
};
