//! The shader sources, and the layouts that the host shares with them. `common.wgsl` explains the
//! fields.

use bytemuck::{Pod, Zeroable};

/// Joins the named shader files, and appends the constants that specialize them.
macro_rules! joined {
    ($($name:literal),+; $constants:literal) => {
        concat!(
            include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/rows.wgsl")),
            $(include_str!(concat!(
                env!("CARGO_MANIFEST_DIR"), "/shaders/hoops/", $name, ".wgsl"
            ))),+,
            $constants
        )
    };
}

/// One compute kernel.
#[derive(Clone, Copy)]
pub enum Stage {
    /// Decides whether the following stages run.
    Gate,
    /// Splits and merges edges, and sets each hoop's drive.
    Remodel,
    /// Puts the soft vertices into their bins.
    Bin,
    /// Empties the bins after a [`Self::Probe`].
    Unbin,
    /// Looks for outlines that are close enough to fuse.
    Probe,
    /// Computes all forces on each vertex.
    Contact,
    /// Moves the vertices.
    Advance,
    /// Updates each hoop's area and growth, and finds what is due for it.
    Sums,
    /// Copies out the hoops that the host must reshape.
    Updates,
    /// Lets the following stages run, even after a halt.
    Open,
    /// Finds the other hoops that each vertex touches.
    Touches,
    /// Sums up each hoop, without its contacts.
    Records,
    /// Sums up each hoop, after [`Self::Touches`].
    ContactRecords,
}

/// What a stage has an invocation for, and how many of them make a workgroup.
#[derive(Clone, Copy)]
pub enum Invocations {
    /// A single invocation.
    One = 1,
    /// An invocation for each hoop.
    Hoops = 64,
    /// An invocation for each slot of the vertex buffer.
    Slots = 128,
}

/// The name, the source and the invocations of each stage, in the order of [`Stage`].
pub const STAGES: [(&str, &str, Invocations); 13] = [
    (
        "gate",
        joined!("common", "gate"; "const IGNORES_HALT = false;"),
        Invocations::One,
    ),
    (
        "remodel",
        joined!("common", "motility", "remodel"; ""),
        Invocations::Hoops,
    ),
    ("bin", joined!("common", "bin"; ""), Invocations::Slots),
    ("unbin", joined!("common", "unbin"; ""), Invocations::Slots),
    (
        "probe",
        joined!("common", "forces", "nearest", "contact"; "const PROBES = true;"),
        Invocations::Slots,
    ),
    (
        "contact",
        joined!("common", "forces", "nearest", "contact"; "const PROBES = false;"),
        Invocations::Slots,
    ),
    (
        "advance",
        joined!("common", "advance"; ""),
        Invocations::Slots,
    ),
    ("sums", joined!("common", "sums"; ""), Invocations::Hoops),
    (
        "updates",
        joined!("common", "updates"; ""),
        Invocations::Hoops,
    ),
    (
        "open",
        joined!("common", "gate"; "const IGNORES_HALT = true;"),
        Invocations::One,
    ),
    (
        "touches",
        joined!("common", "nearest", "touches"; ""),
        Invocations::Slots,
    ),
    (
        "records",
        joined!("common", "records"; "const WITH_CONTACTS = false;"),
        Invocations::Hoops,
    ),
    (
        "contact records",
        joined!("common", "records"; "const WITH_CONTACTS = true;"),
        Invocations::Hoops,
    ),
];

/// The whole source of a stage. `given_adhesion` is the function that `contact.wgsl` asks for.
pub fn source(stage: Stage, given_adhesion: &str) -> String {
    let (_, source, _) = STAGES[stage as usize];
    match stage {
        Stage::Probe | Stage::Contact => format!("{source}\n{given_adhesion}"),
        _ => source.into(),
    }
}

/// The most contacts that a [`Record`] lists.
pub const MAX_CONTACTS: usize = 14;

/// The flag of a hoop that never moves.
pub const RIGID: u32 = 1;
/// The flag of a hoop of phase 1.
pub const HEAVY: u32 = 2;

/// The word of `control` that is set once the device must halt for the host.
pub const HALT: usize = 0;
/// The word of `control` that counts the steps taken in this submit.
pub const STEPS: usize = 2;
/// The word of `control` with the index of a hoop that blew up, plus one, or else 0.
pub const UNSTABLE_HOOP: usize = 3;
/// The word of `control` with the signed change in the number of vertices.
pub const VERTEX_CHANGE: usize = 4;
/// The word of `control` that counts the words that the hoops' updates need.
pub const UPDATE_WORDS: usize = 5;
/// The word of `control` at which the hoops' updates start.
pub const UPDATES_START: usize = 6;

/// Declares a struct, and lists its fields for the test of its layout.
macro_rules! shared {
    ($(#[$doc:meta])* $name:ident { $($field:ident: $kind:ty),+ $(,)? }) => {
        $(#[$doc])*
        #[repr(C)]
        #[derive(Clone, Copy, Pod, Zeroable)]
        pub struct $name {
            $(
                /// The field of the same name in the shaders, which explain it.
                pub $field: $kind,
            )+
        }

        #[cfg(test)]
        impl $name {
            const LAYOUT: (&str, &[(&str, usize)], usize) = (
                stringify!($name),
                &[$((stringify!($field), std::mem::offset_of!($name, $field))),+],
                size_of::<$name>(),
            );
        }
    };
}

shared! {
    /// The uniform: the parameters that all hoops share, and the sizes of the buffers.
    Rules {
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
    }
}

shared! {
    /// One hoop on the device, without its vertices.
    Hoop {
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
    }
}

shared! {
    /// One slot of the device's vertex buffer.
    Vertex {
        position: [f32; 2],
        velocity: [f32; 2],
        force: [f32; 2],
        weight: f32,
        hoop: u32
    }
}

shared! {
    /// What an update reads back of one hoop, beside its [`Hoop`].
    Record {
        centroid: [f32; 2],
        perimeter: f32,
        count: u32,
        others: [u32; MAX_CONTACTS],
        lengths: [f32; MAX_CONTACTS],
    }
}

#[cfg(test)]
mod tests {
    use super::super::tables::given_adhesion;
    use super::*;
    use crate::gpu::checks::{calls, compile, layout};

    #[test]
    fn shaders_compile_without_optional_features() {
        for (name, source, over) in STAGES {
            assert_eq!(
                compile(&format!("{source}{}", given_adhesion(&[]))).entry_points[0].workgroup_size,
                [over as u32, 1, 1],
                "{name}"
            );
        }
    }

    /// Two kernels may round one expression differently.
    #[test]
    fn the_stages_that_empty_a_bin_do_not_work_it_out_again() {
        let finds_bins = |stage: Stage| {
            let module = compile(STAGES[stage as usize].1);
            calls(&module, &module.entry_points[0].function, "bin_of")
        };
        assert_eq!(
            [Stage::Bin, Stage::Unbin, Stage::Advance].map(finds_bins),
            [true, false, false]
        );
    }

    #[test]
    fn structs_have_the_same_layout_in_rust_and_wgsl() {
        let (_, source, _) = STAGES[Stage::Records as usize];
        let module = compile(source);
        for (name, fields, size) in [Rules::LAYOUT, Hoop::LAYOUT, Vertex::LAYOUT, Record::LAYOUT] {
            assert_eq!((fields.to_vec(), size), layout(&module, name));
        }
    }
}
