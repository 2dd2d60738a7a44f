//! Turns the host's hoops into the device's, and back.

use bytemuck::Zeroable;
use glam::{DVec2, IVec2, Vec2};
use serde::{Deserialize, Serialize};

use super::super::hoop::{Hoop, Vertex};
use super::super::material::Material;
use super::super::rules::Rules;
use super::shaders;
use crate::cells::PairValue;
use crate::stepping::Step;

/// The factor by which a bin is wider than it need be, to allow for rounding in single precision.
const BIN_MARGIN: f32 = 1.001;
/// The force units in the strongest contact that is expected. A sum in 32 bits holds 64 of those.
const UNITS_PER_CONTACT: i32 = 1 << 25;
/// The least force unit, so that the shaders never divide by zero (L/T²).
const MIN_FORCE_UNIT: f64 = 1e-30;
/// The elastic force that the force unit is sized for, where contacts have none (L/T²).
const NOMINAL_ELASTIC_FORCE: f64 = 1e-6;
/// The fastest expected impact, as a multiple of the speed that a contact's elasticity can stop.
const IMPACT_MARGIN: f64 = 10.0;
/// Stands for an infinite area, since shaders have no infinity (L²).
const HUGE_AREA: f64 = 1e37;
/// The fewest spare slots that a soft hoop gets for new vertices.
pub const MIN_SPARE_SLOTS: usize = 8;
/// The words of a vertex in a [`HoopUpdate`]: position, velocity and weight.
const VERTEX_WORDS: usize = 5;

/// The side of a bin (L): the furthest that a visitor can be from the vertex that owns its contact.
/// It allows for a merge, which can leave an edge over `max_edge` for one step.
pub fn bin_side(rules: &Rules) -> f32 {
    (rules.max_edge + rules.min_edge).hypot(rules.reach()) as f32 * BIN_MARGIN
}

/// The force that contact forces are whole multiples of, among these hoops (L/T²).
pub fn force_unit(rules: &Rules, hoops: &[Hoop], dt: f64) -> f32 {
    let most = |value: fn(&Material) -> f64| {
        hoops
            .iter()
            .map(|hoop| value(&hoop.material))
            .fold(0.0, f64::max)
    };
    let adhesion = rules
        .adhesions
        .iter()
        .flatten()
        .flatten()
        .filter_map(PairValue::number)
        .fold(most(|material| material.adhesion), f64::max);
    let elastic =
        most(|material| material.repulsion) * rules.thickness + adhesion * rules.hardening_zone;
    let stopping = if elastic > 0.0 {
        elastic
    } else {
        NOMINAL_ELASTIC_FORCE
    };
    // Anything faster passes through an outline.
    let speed = f64::min(
        rules.reach() / dt,
        IMPACT_MARGIN * (stopping * rules.reach()).sqrt(),
    );
    let strongest =
        (elastic + rules.contact_damping * speed) * (1.0 + most(|material| material.friction));
    (strongest / f64::from(UNITS_PER_CONTACT)).max(MIN_FORCE_UNIT) as f32
}

/// The uniform for these hoops, with the counts of bins, hoops and slots still at zero.
pub fn rules(rules: &Rules, hoops: &[Hoop], step: Step) -> shaders::Rules {
    shaders::Rules {
        dt: step.dt as f32,
        thickness: rules.thickness as f32,
        min_edge: rules.min_edge as f32,
        max_edge: rules.max_edge as f32,
        fusion_distance: (rules.fusion_threshold * rules.thickness) as f32,
        hardening_zone: rules.hardening_zone as f32,
        softening_zone: rules.softening_zone as f32,
        contact_damping: rules.contact_damping as f32,
        gravity: rules.gravity as f32,
        edge_gravity: rules.edge_gravity as f32,
        viscous_damping: rules.viscous_damping as f32,
        drag: rules.drag as f32,
        bin_side: bin_side(rules),
        force_unit: force_unit(rules, hoops, step.dt),
        kinds: rules.attractors.len() as u32,
        seed: (step.seed ^ step.seed >> 32) as u32,
        ..Zeroable::zeroed()
    }
}

/// The number of vertex slots to allocate for a hoop. A growing hoop gets room to double.
pub fn capacity(hoop: &Hoop) -> usize {
    let count = hoop.vertices.len();
    match hoop.is_rigid {
        true => count,
        false if hoop.material.growth_rate > 0.0 => 2 * count + MIN_SPARE_SLOTS,
        false => count + count / 4 + MIN_SPARE_SLOTS,
    }
}

/// Returns the device's form of a hoop, and appends its `capacity` slots to `slots`. On the device
/// those begin at `start`.
pub fn pack(
    hoop: &Hoop,
    index: usize,
    [start, capacity]: [usize; 2],
    rules: &Rules,
    slots: &mut Vec<shaders::Vertex>,
) -> shaders::Hoop {
    if hoop.is_gone() {
        return Zeroable::zeroed();
    }
    let side = f64::from(bin_side(rules));
    let origin = (hoop.middle() / side).round().as_ivec2();
    let local = |position: DVec2| (position - origin.as_dvec2() * side).as_vec2().to_array();
    let spare = shaders::Vertex {
        hoop: index as u32,
        ..Zeroable::zeroed()
    };
    slots.extend(hoop.vertices.iter().map(|vertex| shaders::Vertex {
        position: local(vertex.position),
        velocity: vertex.velocity.as_vec2().into(),
        weight: vertex.weight as f32,
        ..spare
    }));
    slots.extend(std::iter::repeat_n(spare, capacity - hoop.vertices.len()));
    let header = shaders::Hoop {
        origin: origin.into(),
        middle: local(hoop.middle()),
        attractor: rules.attractors[usize::from(hoop.kind)].as_vec2().into(),
        start: start as u32,
        count: hoop.vertices.len() as u32,
        capacity: capacity as u32,
        flags: (shaders::RIGID * u32::from(hoop.is_rigid))
            | (shaders::HEAVY * u32::from(hoop.phase)),
        id: hoop.id,
        kind: hoop.kind.into(),
        area: hoop.area as f32,
        weights: hoop.weights() as f32,
        heading: hoop.heading as f32,
        ..Zeroable::zeroed()
    };
    with_properties(hoop, header)
}

/// A header with a hoop's properties, and with its target area as the start of growth.
pub fn with_properties(hoop: &Hoop, header: shaders::Hoop) -> shaders::Hoop {
    let material = &*hoop.material;
    shaders::Hoop {
        base_area: hoop.target_area as f32,
        grown: 0,
        circularity: material.circularity as f32,
        growth_rate: material.growth_rate as f32,
        growth_threshold: material.growth_threshold as f32,
        max_area: material.max_area.min(HUGE_AREA) as f32,
        min_area: material.min_area as f32,
        division_area: material.division_area.min(HUGE_AREA) as f32,
        area_stiffness: material.area_stiffness as f32,
        line_tension: material.line_tension as f32,
        line_stiffness: material.line_stiffness as f32,
        bending_stiffness: material.bending_stiffness as f32,
        density: material.density as f32,
        repulsion: material.repulsion as f32,
        adhesion: material.adhesion as f32,
        friction: material.friction as f32,
        speed: material.speed as f32,
        diffusion: material.diffusion as f32,
        rotational_diffusion: material.rotational_diffusion as f32,
        attraction: material.attraction as f32,
        ..header
    }
}

/// The target area of a hoop that has grown for so many steps since it was `packed`.
pub fn grown_area(packed: &Hoop, steps: u32, dt: f64) -> f64 {
    let grown = packed.target_area + packed.material.growth_rate * dt * f64::from(steps);
    grown.min(packed.material.max_area.max(packed.target_area))
}

/// The state of one hoop that the device changes, as it is read back.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct HoopUpdate {
    /// The hoop's index on the device.
    pub index: usize,
    origin: IVec2,
    grown: u32,
    heading: f32,
    /// Position, velocity and weight.
    vertices: Vec<[f32; VERTEX_WORDS]>,
}

impl HoopUpdate {
    /// The update of the hoop at this index, from copies of the device's buffers.
    pub fn from_buffers(index: usize, hoop: &shaders::Hoop, slots: &[shaders::Vertex]) -> Self {
        let words = |vertex: &shaders::Vertex| {
            let [x, y] = vertex.position;
            let [vx, vy] = vertex.velocity;
            [x, y, vx, vy, vertex.weight]
        };
        let vertices = slots[hoop.start as usize..][..hoop.count as usize]
            .iter()
            .map(words)
            .collect();
        Self {
            index,
            origin: hoop.origin.into(),
            grown: hoop.grown,
            heading: hoop.heading,
            vertices,
        }
    }

    /// Notes that the hoop's growth so far has gone into its packed target area.
    pub fn forget_growth(&mut self) {
        self.grown = 0;
    }

    /// Parses the updates that `updates.wgsl` wrote.
    pub fn parse_all(mut words: &[u32]) -> Vec<Self> {
        let mut updates = Vec::new();
        while let Some((&[index, count, x, y, grown, heading], rest)) = words.split_first_chunk() {
            let (own, rest) = rest.split_at(VERTEX_WORDS * count as usize);
            let origin = IVec2::new(x.cast_signed(), y.cast_signed());
            let heading = f32::from_bits(heading);
            updates.push(Self {
                index: index as usize,
                origin,
                grown,
                heading,
                vertices: bytemuck::pod_collect_to_vec(own),
            });
            words = rest;
        }
        updates
    }

    /// The hoop's present state. `packed` is the hoop as it went to the device.
    pub fn unpack(&self, packed: &Hoop, rules: &Rules, dt: f64) -> Hoop {
        // A rigid hoop never moves, so the host's copy in double precision is still valid.
        if packed.is_rigid {
            return packed.clone();
        }
        let origin = self.origin.as_dvec2() * f64::from(bin_side(rules));
        let vertex = |&[x, y, vx, vy, weight]: &[f32; VERTEX_WORDS]| Vertex {
            position: origin + Vec2::new(x, y).as_dvec2(),
            velocity: Vec2::new(vx, vy).as_dvec2(),
            weight: weight.into(),
        };
        let mut hoop = packed.with_vertices(self.vertices.iter().map(vertex).collect());
        hoop.target_area = grown_area(packed, self.grown, dt);
        hoop.heading = self.heading.into();
        hoop
    }
}
