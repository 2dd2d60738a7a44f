//! The area and the curvature of each contact, free of the voxels.
//!
//! A crossing counts whole or not at all, so the rim of a contact is ragged. That matters to surface
//! forces, which are a small difference of large pressures. Here each contact is measured again, on
//! a small lattice that is laid over it. Its points fade out smoothly with their distance, within
//! the surface, from where a third side takes over. The work hardly depends on the grid, and the
//! host does it for both back ends.

mod mask;

use fearless_simd::{dispatch, f32x16, prelude::*};
use glam::{DVec3, Vec3};
use rayon::prelude::*;

pub use self::mask::{UpperSide, refine_mask_contacts};
use super::brick::{BRICK, Voxels};
use super::crossing::{Crossings, EDGES_AT_ONCE, Edge, Edges, TINY_SQUARE};
use super::cull::PassInputs;
use super::lanes::{Lanes, ROW_PAIRS};
use super::side::{Sample, Side};
use super::vectors::{Vectors, difference, dot, moved, stretched, totals};
use super::{Contact, Other, Tessellator, Wall};
use crate::expression::Batch;

/// The lattice reaches so many voxels beyond a contact's crossings, and at least one of its spaces.
const MARGIN: f32 = 1.0;
/// The lattice is made of tiles, each with the 8³ nodes of a brick. So many voxels take one tile,
/// and four times as many take two. Both the nodes and the error thus follow the grid, but slowly.
const VOXELS_A_TILE: f32 = 10.0;
/// The spaces between a tile's nodes along one axis. Two tiles share the nodes between them.
const SPACES: f32 = (BRICK - 1) as f32;
/// The step of the differences of the normal, as a share of the space between nodes.
const DIFFERENCE_STEP: f32 = 0.02;
/// The fewest contacts that are worth a thread.
const CONTACTS_A_TASK: usize = 16;

/// The integrals over one contact. Lengths are in a voxel's sides along x, and areas in its faces
/// across x. The normal n points out of the cell, and κ is the mean of the principal curvatures.
#[derive(Clone, Copy, Debug, Default)]
pub struct Integrals {
    /// The area. It is not above 0 if the two sides only seemed to touch.
    pub area: f64,
    /// ∫ n dσ.
    pub normal: DVec3,
    /// ∫ |κ| dσ, if it was asked for.
    pub curvature: f64,
    /// ∫ |κ| n dσ, if it was asked for.
    pub bending: DVec3,
}

/// What to find out about a contact.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    /// Nothing: its integrals stay zero. A contact with the mask allows nothing else: it has
    /// [`refine_mask_contacts`].
    Nothing,
    /// The area and ∫ n dσ.
    Area,
    /// All integrals.
    Curvature,
}

/// The integrals over each of the contacts of a tessellator's latest pass.
pub fn of_all(
    tessellator: &dyn Tessellator,
    contacts: &[Contact],
    wanted: impl Fn(&Contact) -> Wanted + Sync,
) -> Vec<Integrals> {
    let level = tessellator.level();
    let inputs = &tessellator.problem().latest();
    let neighbors = &Neighbors::new(contacts, inputs.sites.len());
    let integrate = |scratch: &mut Scratch, contact: &Contact| {
        let wanted = wanted(contact);
        if wanted == Wanted::Nothing {
            return Integrals::default();
        }
        let surface = Surface::new(inputs, contact, neighbors, wanted);
        dispatch!(level, simd => surface.integrate(simd, scratch))
    };
    contacts
        .par_iter()
        .with_min_len(CONTACTS_A_TASK)
        .map_init(Scratch::default, integrate)
        .collect()
}

/// The labels of the cells that each cell touches, in rising order.
struct Neighbors {
    starts: Vec<usize>,
    labels: Vec<u32>,
}

impl Neighbors {
    fn new(contacts: &[Contact], cells: usize) -> Self {
        let pairs = contacts.iter().filter_map(|contact| match contact.other() {
            Other::Cell(other) => Some([contact.index(), other]),
            _ => None,
        });
        let mut starts = vec![0; cells + 1];
        for cell in pairs.clone().flatten() {
            starts[cell] += 1;
        }
        for cell in 0..cells {
            starts[cell + 1] += starts[cell];
        }
        // Each list is filled from its end, which leaves its start behind.
        let mut labels = vec![0; starts[cells]];
        for [cell, other] in pairs.rev() {
            for (own, neighbor) in [(cell, other), (other, cell)] {
                starts[own] -= 1;
                labels[starts[own]] = neighbor as u32 + 1;
            }
        }
        Self { starts, labels }
    }

    fn of(&self, cell: usize) -> &[u32] {
        &self.labels[self.starts[cell]..self.starts[cell + 1]]
    }
}

/// Buffers that a thread reuses.
#[derive(Default)]
struct Scratch {
    edges: Vec<Edge>,
    batch: Batch,
}

/// A side of the box.
struct Plane {
    axis: usize,
    /// Where it is along that axis.
    place: f32,
    /// 1 if the box lies toward higher coordinates, and else −1.
    inward: f32,
}

/// The surface on which two sides have the same value, with all that bounds their contact on it.
/// Points are given from the cell's anchor.
struct Surface<'a> {
    inputs: &'a PassInputs<'a>,
    own: Side<'a>,
    other: Side<'a>,
    /// The direction of the box's side, if the surface is that.
    wall: Option<usize>,
    /// The sides that can take over from the two.
    rivals: Vec<Side<'a>>,
    /// The sides of the box that can cut the contact off.
    walls: Vec<Plane>,
    /// The lattice's first node.
    low: Vec3,
    /// The space between its nodes along each axis.
    spacing: Vec3,
    /// Its tiles along each axis.
    tiles: [usize; 3],
    with_curvature: bool,
}

impl<'a> Surface<'a> {
    fn new(
        inputs: &'a PassInputs<'a>,
        contact: &Contact,
        neighbors: &Neighbors,
        wanted: Wanted,
    ) -> Self {
        let site = &inputs.sites[contact.index()];
        let (other, wall) = match contact.other() {
            Other::Wall(Wall::Side(direction)) => (0, Some(direction)),
            _ => (contact.other, None),
        };
        // The rim between two cells is made by those that touch both.
        let is_rival = |label: &&u32| match contact.other() {
            Other::Cell(other) => neighbors.of(other).binary_search(label).is_ok(),
            _ => true,
        };
        let cells = neighbors.of(contact.index()).iter().filter(is_rival);
        let medium = (inputs.has_medium && contact.other != 0).then_some(0);

        let layout = inputs.layout;
        let mut low = Vec3::ZERO;
        let mut spacing = Vec3::ONE;
        let mut tiles = [1; 3];
        let mut walls = Vec::new();
        for axis in 0..layout.dimension {
            let ends = [0, layout.shape[axis]].map(|side| side as f32 - 0.5 - site.anchor[axis]);
            if let Some(direction) = wall.filter(|direction| direction / 2 == axis) {
                low[axis] = ends[direction % 2];
                continue;
            }
            let extent = contact.high[axis] - contact.low[axis];
            tiles[axis] = ((extent + 2.0 * MARGIN) / VOXELS_A_TILE).sqrt().ceil() as usize;
            let spaces = SPACES * tiles[axis] as f32;
            let mut length = (extent + 2.0 * MARGIN).max(extent * spaces / (spaces - 2.0));
            let mut middle = contact.low[axis] + extent / 2.0;
            let period = layout.period[axis];
            if period > 0.0 && length > period {
                length = period;
                middle = 0.0;
            }
            low[axis] = site.fraction[axis] + middle - length / 2.0;
            spacing[axis] = length / spaces;
            let is_near = [
                low[axis] < ends[0] + spacing[axis],
                low[axis] + length > ends[1] - spacing[axis],
            ];
            for side in (0..2).filter(|&side| period == 0.0 && is_near[side]) {
                walls.push(Plane {
                    axis,
                    place: ends[side],
                    inward: [1.0, -1.0][side],
                });
            }
        }
        let high = low + Vec3::from(tiles.map(|count| count as f32)) * SPACES * spacing;
        let side = |label| Side::new(inputs, label, site.anchor, [low, high]);
        Self {
            inputs,
            own: side(contact.cell),
            other: side(other),
            wall,
            rivals: cells.copied().chain(medium).map(side).collect(),
            walls,
            low,
            spacing,
            tiles,
            with_curvature: wanted == Wanted::Curvature,
        }
    }

    #[inline(always)]
    fn integrate<S: Simd>(&self, simd: S, Scratch { edges, batch }: &mut Scratch) -> Integrals {
        let zero = f32x16::splat(simd, 0.0);
        let mut area = zero;
        let mut normal = [zero; 3];
        let mut curvature = zero;
        let mut bending = [zero; 3];
        let [across, down, up] = self.tiles;
        for tile in 0..across * down * up {
            let place = [tile % across, tile / across % down, tile / (across * down)];
            let corner = self.low + Vec3::from(place.map(|at| at as f32)) * SPACES * self.spacing;
            self.list_edges(simd, corner, edges, batch);
            for chunk in edges.chunks(EDGES_AT_ONCE) {
                let piece = self.piece(corner, Edges::new(simd, chunk), batch);
                area += piece.area;
                normal = moved(normal, piece.normal, piece.area);
                if self.with_curvature {
                    let bent = self.curvature(&piece, batch) * piece.area;
                    curvature += bent;
                    bending = moved(bending, piece.normal, bent);
                }
            }
        }
        Integrals {
            area: area.reduce_sum().into(),
            normal: totals(normal).as_dvec3(),
            curvature: curvature.reduce_sum().into(),
            bending: totals(bending).as_dvec3(),
        }
    }

    /// Fills `edges` with those of the tile at `corner` that the surface crosses.
    #[inline(always)]
    fn list_edges<S: Simd>(&self, simd: S, corner: Vec3, edges: &mut Vec<Edge>, batch: &mut Batch) {
        edges.clear();
        let dimension = self.inputs.layout.dimension;
        let layers = if dimension == 2 { 1 } else { BRICK };
        let nodes = Voxels::below(2, layers);
        if let Some(direction) = self.wall {
            let plane = nodes & Voxels::below(direction / 2, 1);
            return Edge::list(plane, direction, edges);
        }
        let mut lattice = Lanes::voxels(simd, [0; 3]);
        lattice.x = lattice.x * self.spacing.x + corner.x;
        for y in &mut lattice.ys {
            *y = *y * self.spacing.y + corner.y;
        }
        let is_one_quadratic = self.own.is_one_quadratic() && self.other.is_one_quadratic();
        let mut inside = Voxels::default();
        for (bits, layer) in inside.0[..layers].iter_mut().zip(lattice.zs) {
            let z = f32x16::splat(simd, corner.z + layer * self.spacing.z);
            *bits = match is_one_quadratic {
                true => self.inside_quadric([lattice.x, lattice.ys[0], z], batch),
                false => self.inside(&lattice, z, batch),
            };
        }
        let outside = nodes & !inside;
        for axis in 0..dimension {
            Edge::list(inside & outside.raised(axis, 1), 2 * axis, edges);
            Edge::list(inside & outside.lowered(axis, 1), 2 * axis + 1, edges);
        }
    }

    /// A bit for each node of the layer at `z` at which the cell beats the other side.
    #[inline(always)]
    fn inside<S: Simd>(&self, lattice: &Lanes<S>, z: f32x16<S>, batch: &mut Batch) -> u64 {
        let mut bits = 0;
        for (pair, &y) in lattice.ys.iter().enumerate() {
            let own = self.own.at([lattice.x, y, z], batch).value;
            let other = self.other.at([lattice.x, y, z], batch).value;
            bits |= own.simd_lt(other).to_bitmask() << (2 * BRICK * pair);
        }
        bits
    }

    /// The same for quadratic values, by differences from the layer's first two `rows`.
    #[inline(always)]
    fn inside_quadric<S: Simd>(&self, rows: Vectors<f32x16<S>>, batch: &mut Batch) -> u64 {
        let stride = 2.0 * self.spacing.y;
        let bend = (self.own.site.diagonal[1] - self.other.site.diagonal[1]) * stride * stride;
        let own = self.own.at(rows, batch);
        let other = self.other.at(rows, batch);
        let mut excess = own.value - other.value;
        let mut slope = (own.gradient[1] - other.gradient[1]) * stride;
        let mut bits = 0;
        for pair in 0..ROW_PAIRS {
            bits |= excess.simd_lt(0.0).to_bitmask() << (2 * BRICK * pair);
            excess += slope + bend;
            slope += 2.0 * bend;
        }
        bits
    }

    /// The parts of the contact that some edges of the tile at `corner` stand for.
    #[inline(always)]
    fn piece<S: Simd>(&self, corner: Vec3, nodes: Edges<S>, batch: &mut Batch) -> Piece<S> {
        let layout = self.inputs.layout;
        let direction = nodes.step;
        // The area of the lattice that an edge stands for, as seen along it.
        let mut section = nodes.weight;
        let mut start = nodes.start;
        for axis in 0..layout.dimension {
            let node = nodes.start[axis];
            let is_shared = node.simd_eq(0.0) | node.simd_eq(SPACES);
            let wider = section * self.spacing[axis];
            let wider = is_shared.select(wider * 0.5, wider);
            section = direction[axis].simd_eq(0.0).select(wider, section);
            start[axis] = node * self.spacing[axis] + corner[axis];
        }
        let (points, own, gradient) = if self.wall.is_some() {
            (start, self.own.at(start, batch), direction)
        } else {
            let step = stretched(direction, self.spacing.into());
            let edges = Edges {
                start,
                step,
                ..nodes
            };
            let found = Crossings::find(&self.own, &self.other, &edges, batch);
            (moved(start, step, found.share), found.own, found.gradient())
        };

        let (normal, length) = self.unit_normal(gradient);
        let along = dot(gradient, direction).abs();
        let whole = section * length * along / dot(gradient, gradient).max(TINY_SQUARE);
        let mut area =
            whole * self.coverage(&self.rivals, points, &own, gradient, direction, batch);
        if !layout.wall_faces.is_empty() {
            area *= self.openness(points);
        }
        Piece {
            points,
            normal,
            area,
        }
    }

    /// The true direction of a gradient by voxel coordinates, and its length.
    #[inline(always)]
    fn unit_normal<S: Simd>(
        &self,
        gradient: Vectors<f32x16<S>>,
    ) -> (Vectors<f32x16<S>>, f32x16<S>) {
        let [x, y, z] = stretched(gradient, self.inputs.layout.density);
        let length = dot([x, y, z], [x, y, z]).max(TINY_SQUARE).sqrt();
        let inverse = length.recip();
        ([x * inverse, y * inverse, z * inverse], length)
    }

    /// The share of each point's piece of the surface that none of these rivals takes.
    #[inline(always)]
    fn coverage<S: Simd>(
        &self,
        rivals: &[Side],
        points: Vectors<f32x16<S>>,
        own: &Sample<S>,
        gradient: Vectors<f32x16<S>>,
        direction: Vectors<f32x16<S>>,
        batch: &mut Batch,
    ) -> f32x16<S> {
        let simd = own.value.token();
        let steepness = -dot(gradient, direction).max(TINY_SQUARE.sqrt()).recip();
        // The distance to the nearest rim, in spaces of the lattice. It is negative beyond the rim.
        let zero = f32x16::splat(simd, 0.0);
        let mut depth = zero + 1.0;
        let sliding = [
            direction[0] * steepness,
            direction[1] * steepness,
            direction[2] * steepness,
        ];
        for rival in rivals {
            let theirs = rival.at(points, batch);
            let slope = difference(theirs.gradient, own.gradient);
            let change = self.change(slope, gradient, sliding);
            depth = depth.min((theirs.value - own.value) / change);
        }
        for wall in &self.walls {
            let mut slope = [zero; 3];
            slope[wall.axis] += wall.inward;
            let change = self.change(slope, gradient, sliding);
            depth = depth.min((points[wall.axis] - wall.place) * wall.inward / change);
        }
        // A ramp of one space is exact along a straight rim, but adds area at corners. One of two
        // spaces adds four times as much, so this mixture adds none.
        (ramp(depth) * 4.0 - ramp(depth * 0.5)) * (1.0 / 3.0)
    }

    /// The most that a function with this `slope` changes from one point of the surface to that on
    /// the next edge. That point is further along its edge too, by `sliding` times the `gradient`.
    #[inline(always)]
    fn change<S: Simd>(
        &self,
        slope: Vectors<f32x16<S>>,
        gradient: Vectors<f32x16<S>>,
        sliding: Vectors<f32x16<S>>,
    ) -> f32x16<S> {
        let within = moved(slope, gradient, dot(slope, sliding));
        let [x, y, z] = stretched(within, self.spacing.into());
        x.abs().max(y.abs()).max(z.abs()).max(TINY_SQUARE)
    }

    /// 0 for the points that are within the mask's walls, and 1 for the others.
    #[inline(always)]
    fn openness<S: Simd>(&self, points: Vectors<f32x16<S>>) -> f32x16<S> {
        let anchor = self.own.site.anchor;
        let mut shares = [0.0; EDGES_AT_ONCE];
        for (lane, share) in shares.iter_mut().enumerate() {
            let point = [0, 1, 2].map(|axis| points[axis][lane] + anchor[axis]);
            *share = f32::from(!self.inputs.layout.is_wall_at(point));
        }
        f32x16::simd_from(points[0].token(), shares)
    }

    /// |κ| at a piece's points, from how fast the normal turns.
    #[inline(always)]
    fn curvature<S: Simd>(&self, piece: &Piece<S>, batch: &mut Batch) -> f32x16<S> {
        let layout = self.inputs.layout;
        let mut divergence = f32x16::splat(piece.area.token(), 0.0);
        for axis in 0..layout.dimension {
            let step = DIFFERENCE_STEP * self.spacing[axis];
            let mut points = piece.points;
            points[axis] += step;
            let own = self.own.at(points, batch).gradient;
            let other = self.other.at(points, batch).gradient;
            let (normal, _) = self.unit_normal(difference(own, other));
            divergence += (normal[axis] - piece.normal[axis]) * (layout.density[axis] / step);
        }
        divergence.abs() / (layout.dimension - 1) as f32
    }
}

/// Sixteen points of a contact.
struct Piece<S: Simd> {
    points: Vectors<f32x16<S>>,
    /// The unit normal at each.
    normal: Vectors<f32x16<S>>,
    /// The area that each stands for.
    area: f32x16<S>,
}

/// Rises from 0 at −½ to 1 at ½.
#[inline(always)]
fn ramp<S: Simd>(depth: f32x16<S>) -> f32x16<S> {
    (depth + 0.5).max(0.0).min(1.0)
}
