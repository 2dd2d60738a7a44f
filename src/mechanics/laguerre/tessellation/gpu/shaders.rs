//! The shader sources, and the layouts that the host shares with them.

use bytemuck::{Pod, Zeroable};

use crate::expression::{OFFSET, POSITION, Program, UNIFORM};
use crate::mechanics::laguerre::formula::Formula;

macro_rules! joined {
    ($($name:literal),+) => {
        concat!($(include_str!(concat!(
            env!("CARGO_MANIFEST_DIR"), "/shaders/laguerre/", $name, ".wgsl"
        ))),+)
    };
}

const ARGMIN: &str = joined!(
    "common",
    "shape_distance",
    "bounds",
    "../expression",
    "formula",
    "sums",
    "argmin"
);
const STALE: &str = joined!(
    "common",
    "shape_distance",
    "bounds",
    "../expression",
    "formula",
    "round",
    "stale"
);
/// The source of the kernel that corrects the potentials between rounds.
pub const CORRECT: &str = joined!("common", "round", "correct");
/// The source of the kernel that makes a list of the table of contacts.
pub const COMPACT: &str = joined!("../rows", "common", "compact");
/// The source of the kernel that sums the moments.
pub const MOMENTS: &str = joined!("common", "sums", "moments");
const DRIFT: &str = joined!(
    "common",
    "shape_distance",
    "../expression",
    "formula",
    "sums",
    "drift"
);
const CROSSINGS: &str = joined!(
    "common",
    "shape_distance",
    "../expression",
    "formula",
    "sums",
    "side",
    "crossing",
    "contacts",
    "crossings"
);

/// Tells a shader that all costs are quadratic, if they are. Some adapters pay for both sides of a
/// branch.
fn specialized(source: &str, all_quadratic: bool) -> String {
    source.replace(
        "ALL_QUADRATIC = false",
        &format!("ALL_QUADRATIC = {all_quadratic}"),
    )
}

/// The source of the kernel that labels voxels, with the code from [`formulas`].
pub fn argmin(formulas: &str, all_quadratic: bool, is_dense: bool) -> String {
    let source = specialized(ARGMIN, all_quadratic);
    format!("{source}{formulas}const IS_DENSE = {is_dense};")
}

/// The source of the kernel that lists the bricks of a round, with the code from [`formulas`].
pub fn stale(formulas: &str, all_quadratic: bool) -> String {
    specialized(STALE, all_quadratic) + formulas
}

/// The source of the kernel that adds up the crossings, with the code from [`formulas`]. With a
/// `volume_sign` of 1 or −1 it only adds the volumes, or takes them out.
pub fn crossings(formulas: &str, all_quadratic: bool, volume_sign: i32) -> String {
    let source = specialized(CROSSINGS, all_quadratic);
    format!("{source}{formulas}const VOLUME_SIGN = {volume_sign};")
}

/// The source of the kernel that adds up the formulas' drifts, with the code from [`formulas`].
pub fn drift(formulas: &str) -> String {
    format!("{DRIFT}{formulas}")
}

/// The functions that `formula.wgsl` calls. The formulas' images are added to `walls_and_images`.
pub fn formulas(formulas: &[Option<Formula>], walls_and_images: &mut Vec<u32>) -> String {
    // Every formula has all the scene's images.
    let images = formulas
        .iter()
        .flatten()
        .next()
        .map_or(&[][..], |formula| formula.value.images());
    let mut starts = Vec::new();
    for image in images {
        starts.push(walls_and_images.len());
        walls_and_images.extend(image.values.iter().map(|value| value.to_bits()));
    }
    let input = |input: usize| match input {
        UNIFORM.. => format!("slot(site, {}u)", input - UNIFORM),
        POSITION.. => format!("position[{}]", input - POSITION),
        _ => format!("offset[{}]", input - OFFSET),
    };
    let function = |name: &str, program: fn(&Formula) -> &Program| {
        let case = |(index, formula): (usize, &Option<Formula>)| {
            Some(format!(
                "case {}u {{\n{}}}\n",
                index + 1,
                program(formula.as_ref()?).wgsl(input, &starts)
            ))
        };
        let cases: String = formulas.iter().enumerate().filter_map(case).collect();
        format!(
            "fn {name}(site: Site, offset: vec3<f32>, position: vec3<f32>) -> vec4<f32> {{\n\
             switch site.formula {{\n{cases}default {{}}\n}}\nreturn vec4(0.0);\n}}\n"
        )
    };
    let flag = format!(
        "const HAS_FORMULAS = {};\n",
        formulas.iter().any(Option::is_some)
    );
    flag + &function("own_value", |formula| &formula.value)
        + &function("own_drift", |formula| &formula.drift)
        + &function("own_point", |formula| &formula.point)
}

/// What tells every kernel the sizes of the grid and of the buffers.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Grid {
    /// The number of voxels along x, y and z.
    pub shape: [u32; 3],
    /// The number of axes: 2 or 3.
    pub dimension: u32,
    /// The voxels along each periodic axis, and 0 along the others.
    pub period: [f32; 3],
    /// The value that a cell must be under to take a voxel that nobody holds.
    pub vacant: f32,
    /// The labels that are stored for each job.
    pub job_voxels: u32,
    /// The word of the measures at which the table of contacts starts.
    pub contacts_start: u32,
    /// The slots that the table has for each cell. With 0, contacts are not added up.
    pub contact_slots: u32,
    /// 1 if the grid has a mask, and else 0.
    pub has_mask: u32,
    /// A voxel's sides.
    pub spacing: [f32; 3],
    /// The number of cells, which is where the formulas' slots start after the potentials.
    pub cells: u32,
    /// The inverse of a voxel's sides, times its side along x.
    pub density: [f32; 3],
    /// Where the faces of the mask start, after its bits.
    pub wall_faces_start: u32,
    /// The number of those faces.
    pub wall_faces: u32,
    /// Where the stale bricks of a listed round start, after the octants. It is 0 in any other.
    pub bricks_start: u32,
    /// Where the potentials of the pass before start, after the formulas' slots.
    pub before_start: u32,
    /// 1 if the argmin stores its labels, and else 0.
    pub stores_labels: u32,
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use super::super::super::{Aim, Link, Site};
    use super::super::JOBS_START;
    use super::super::rounds::{PROGRESS_BYTES, Round};
    use super::super::slabs::Job;
    use super::*;
    use crate::gpu::checks::{compile, layout};

    #[test]
    fn shaders_compile_without_optional_features() {
        let none = formulas(&[], &mut Vec::new());
        assert_ne!(argmin(&none, true, false), argmin(&none, false, false));
        for source in [
            &argmin(&none, true, false),
            &argmin(&none, false, false),
            &stale(&none, false),
            COMPACT,
            MOMENTS,
            &drift(&none),
            &crossings(&none, true, -1),
            &crossings(&none, false, 0),
        ] {
            assert_eq!(compile(source).entry_points[0].workgroup_size, [64, 1, 1]);
            // `common.wgsl` says why.
            assert!(!source.contains("var<uniform>"));
        }
    }

    #[test]
    fn structs_have_the_same_layout_in_rust_and_wgsl() {
        let module = compile(CORRECT);
        macro_rules! fields {
            ($name:ident: $($field:ident),+) => {
                vec![$((stringify!($field), offset_of!($name, $field))),+]
            };
        }
        macro_rules! compare {
            ($name:ident: $($field:ident),+) => {
                let fields = fields!($name: $($field),+);
                assert_eq!((fields, size_of::<$name>()), layout(&module, stringify!($name)));
            };
        }
        let mut grid = fields!(
            Grid: shape, dimension, period, vacant, job_voxels, contacts_start, contact_slots,
            has_mask, spacing, cells, density, wall_faces_start, wall_faces, bricks_start,
            before_start, stores_labels
        );
        grid.push(("jobs", JOBS_START));
        assert_eq!(grid, layout(&module, "Grid").0);
        compare!(
            Site: anchor, fraction, diagonal, cross, floor, spread, weight, power, shaft, axis,
            formula, first_slot
        );
        compare!(Job: origin, lists, beside);
        compare!(Aim: volume, gain, lowest, highest, first_link, end_link);
        compare!(Link: other, share);
        assert_eq!(layout(&module, "Progress").1, PROGRESS_BYTES);
        let mut round = fields!(
            Round: labels, old_volumes, new_volumes, kind, number, first_assigned, corrects_volumes,
            tolerance, threshold, few, whole_below, response
        );
        round.push(("listed_in", size_of::<Round>()));
        assert_eq!(round, layout(&module, "Round").0);
    }
}
