//! The shader sources, and the layouts that the host shares with them. `common.wgsl` explains the fields.

use bytemuck::{Pod, Zeroable};

macro_rules! joined {
    ($($name:literal),+; $constants:literal) => {
        concat!($(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/hoops/", $name, ".wgsl"))),+, $constants)
    };
}

#[derive(Clone, Copy)]
pub enum Stage {
    Gate,
    Remodel,
    Bin,
    Unbin,
    Probe,
    Contact,
    Advance,
    Sums,
    Post,
}

/// What a stage has an invocation for, and how many of them make a workgroup.
#[derive(Clone, Copy)]
pub enum Over {
    One = 1,
    Hoops = 64,
    Slots = 128,
}

/// In the order of [`Stage`].
pub const STAGES: [(&str, &str, Over); 9] = [
    ("gate", joined!("common", "gate"; ""), Over::One),
    (
        "remodel",
        joined!("common", "motility", "remodel"; ""),
        Over::Hoops,
    ),
    (
        "bin",
        joined!("common", "bin"; "const EMPTIES = false;"),
        Over::Slots,
    ),
    (
        "unbin",
        joined!("common", "bin"; "const EMPTIES = true;"),
        Over::Slots,
    ),
    (
        "probe",
        joined!("common", "forces", "contact"; "const PROBES = true;"),
        Over::Slots,
    ),
    (
        "contact",
        joined!("common", "forces", "contact"; "const PROBES = false;"),
        Over::Slots,
    ),
    ("advance", joined!("common", "advance"; ""), Over::Slots),
    ("sums", joined!("common", "sums"; ""), Over::Hoops),
    ("post", joined!("common", "post"; ""), Over::Hoops),
];

pub const RIGID: u32 = 1;
pub const HEAVY: u32 = 2;

pub const RAISED: usize = 0;
pub const STEPS: usize = 2;
pub const BLOWN: usize = 3;
pub const GAINED: usize = 4;
pub const POSTED: usize = 5;
pub const OUTBOX: usize = 6;

/// Declares a struct, and lists its fields for the test of its layout.
macro_rules! shared {
    ($name:ident { $($field:ident: $kind:ty),+ $(,)? }) => {
        #[repr(C)]
        #[derive(Clone, Copy, Pod, Zeroable)]
        pub struct $name {
            $(pub $field: $kind,)+
        }

        #[cfg(test)]
        impl $name {
            const LAYOUT: (&str, &[(&str, usize)], usize) =
                (stringify!($name), &[$((stringify!($field), std::mem::offset_of!($name, $field))),+], size_of::<$name>());
        }
    };
}

shared!(Rules {
    dt: f32,
    thickness: f32,
    min_edge: f32,
    max_edge: f32,
    fusion_distance: f32,
    hardening_zone: f32,
    softening_zone: f32,
    contact_damping: f32,
    gravity: f32,
    edge_gravity: f32,
    viscous_damping: f32,
    drag: f32,
    bin_side: f32,
    bins: u32,
    force_unit: f32,
    kinds: u32,
    hoop_count: u32,
    slot_count: u32,
    seed: u32,
    first_step: u32,
});

shared!(Hoop {
    origin: [i32; 2],
    middle: [f32; 2],
    attractor: [f32; 2],
    drive: [f32; 2],
    start: u32,
    count: u32,
    capacity: u32,
    flags: u32,
    id: u32,
    kind: u32,
    grown: u32,
    base_area: f32,
    area: f32,
    weights: f32,
    heading: f32,
    circularity: f32,
    growth_rate: f32,
    growth_threshold: f32,
    max_area: f32,
    min_area: f32,
    division_area: f32,
    area_stiffness: f32,
    line_tension: f32,
    line_stiffness: f32,
    bending_stiffness: f32,
    density: f32,
    repulsion: f32,
    adhesion: f32,
    friction: f32,
    speed: f32,
    diffusion: f32,
    rotational_diffusion: f32,
    attraction: f32,
    padding: u32,
});

shared!(Vertex {
    position: [f32; 2],
    velocity: [f32; 2],
    force: [f32; 2],
    weight: f32,
    hoop: u32
});

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gpu::checks::{compile, layout};

    #[test]
    fn shaders_compile_without_optional_features() {
        for (name, source, over) in STAGES {
            assert_eq!(
                compile(source).entry_points[0].workgroup_size,
                [over as u32, 1, 1],
                "{name}"
            );
        }
    }

    #[test]
    fn structs_have_the_same_layout_in_rust_and_wgsl() {
        let module = compile(STAGES[0].1);
        for (name, fields, size) in [Rules::LAYOUT, Hoop::LAYOUT, Vertex::LAYOUT] {
            assert_eq!((fields.to_vec(), size), layout(&module, name));
        }
    }
}
