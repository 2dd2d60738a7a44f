//! The shader sources, and the layouts that the host shares with them.

use bytemuck::{Pod, Zeroable};

use super::super::{Contact, Moments, rank};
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
const BIN: &str = joined!(
    "common",
    "shape_distance",
    "bounds",
    "../expression",
    "formula",
    "bin"
);
/// The source of the kernel that sums the moments.
pub const MOMENTS: &str = joined!("common", "sums", "moments");
/// The source of the kernel that sums the costs' gradients. The code from [`formulas`] must be
/// added to it.
pub const COST_GRADIENT: &str = joined!(
    "common",
    "shape_distance",
    "../expression",
    "formula",
    "sums",
    "cost_gradient"
);
/// The source of the kernel that counts the contacts.
pub const CONTACTS: &str = joined!("common", "contacts");

/// The source of the kernel that labels voxels, with the code from [`formulas`]. There is a version
/// for scenes whose costs are all quadratic, since some adapters pay for both sides of a branch.
pub fn argmin(formulas: &str, all_quadratic: bool, is_dense: bool) -> String {
    let source = ARGMIN.replace(
        "ALL_QUADRATIC = false",
        &format!("ALL_QUADRATIC = {all_quadratic}"),
    );
    format!("{source}{formulas}const IS_DENSE = {is_dense};")
}

/// The source of the kernel that bins cells into octants.
pub fn bin() -> String {
    BIN.to_owned() + &formulas(&[], &mut Vec::new())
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
            "fn {name}(site: Site, offset: vec3<f32>, position: vec3<f32>) -> vec3<f32> {{\n\
             switch site.formula {{\n{cases}default {{}}\n}}\nreturn vec3(0.0);\n}}\n"
        )
    };
    let flag = format!(
        "const HAS_FORMULAS = {};\n",
        formulas.iter().any(Option::is_some)
    );
    flag + &function("own_value", |formula| &formula.value)
        + &function("own_cost_gradient", |formula| &formula.cost_gradient)
}

/// The word of the argmin's sums at which its count of evaluations starts.
pub const EVALUATIONS: usize = 4;
/// The word of the argmin's sums that counts the medium's voxels. Each cell's count follows.
pub const COUNTS_START: usize = 6;
/// The word of the measures at which the first cell's sums start. The word before it tells of a
/// full contact table.
pub const MOMENTS_START: usize = 1;
/// The words of one cell's sums: ten moments of two words, and the three parts of a gradient, of
/// four.
pub const CELL_WORDS: usize = 32;
/// The words of a slot in a contact table: its key, and the faces in six directions.
pub const SLOT_WORDS: usize = 7;
/// A slot's key is the other side's label plus this, so that neither the wall nor the medium gets a
/// free slot's 0.
const KEY_OFFSET: u32 = 2;
/// The word of a cell's sums at which its gradient starts.
const GRADIENT_START: usize = 20;
/// The words of a fixed-point sum.
const FIXED_POINT_WORDS: usize = 4;
/// The bits of a fixed-point sum that lie below its point.
const FRACTION_BITS: i32 = 40;

/// The uniform that tells every kernel the sizes of the grid and of the buffers.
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
    /// The word of the measures at which the contact tables start.
    pub contacts_start: u32,
    /// The slots of each cell's contact table.
    pub contact_slots: u32,
    /// 1 if the grid has a mask, and else 0.
    pub has_mask: u32,
    /// A voxel's sides.
    pub spacing: [f32; 3],
    /// Where the formulas' slots start, after the potentials.
    pub slots_start: u32,
}

/// Reads a sum made by `add_128`.
pub fn fixed_point(words: &[u32]) -> f64 {
    let whole = words[..FIXED_POINT_WORDS]
        .iter()
        .rev()
        .fold(0_u128, |high, &word| high << 32 | u128::from(word));
    whole.cast_signed() as f64 * 2_f64.powi(-FRACTION_BITS)
}

/// Reads the moments from one cell's sums.
pub fn moments(words: &[u32]) -> Moments {
    let sum = |index: usize| {
        (u64::from(words[2 * index + 1]) << 32 | u64::from(words[2 * index])).cast_signed()
    };
    Moments {
        count: sum(0),
        first: std::array::from_fn(|axis| sum(1 + axis)),
        second: std::array::from_fn(|pair| sum(4 + pair)),
    }
}

/// Reads the sum of the cost's gradient from one cell's sums.
pub fn cost_gradient(words: &[u32]) -> glam::DVec3 {
    [0, 1, 2]
        .map(|axis| fixed_point(&words[GRADIENT_START + FIXED_POINT_WORDS * axis..]))
        .into()
}

/// Reads the contact tables of all cells, which have so many `slots` each, into a sorted list.
pub fn contacts(table: &[u32], slots: usize) -> Vec<Contact> {
    let taken = table
        .chunks_exact(SLOT_WORDS)
        .enumerate()
        .filter(|(_, slot)| slot[0] != 0);
    let mut contacts: Vec<Contact> = taken
        .map(|(index, slot)| Contact {
            cell: (index / slots) as u32 + 1,
            other: slot[0].wrapping_sub(KEY_OFFSET),
            faces: std::array::from_fn(|direction| slot[1 + direction]),
        })
        .collect();
    contacts.sort_unstable_by_key(|contact| (contact.cell, rank(contact.other)));
    contacts
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use super::super::super::Site;
    use super::super::bins::Level;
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
            &bin(),
            MOMENTS,
            &(COST_GRADIENT.to_owned() + &none),
            CONTACTS,
        ] {
            assert_eq!(compile(source).entry_points[0].workgroup_size, [64, 1, 1]);
        }
    }

    #[test]
    fn structs_have_the_same_layout_in_rust_and_wgsl() {
        let module = compile(&bin());
        macro_rules! compare {
            ($name:ident: $($field:ident),+) => {
                let fields = vec![$((stringify!($field), offset_of!($name, $field))),+];
                assert_eq!((fields, size_of::<$name>()), layout(&module, stringify!($name)));
            };
        }
        compare!(
            Grid: shape, dimension, period, vacant, job_voxels, contacts_start, contact_slots,
            has_mask, spacing, slots_start
        );
        compare!(
            Site: anchor, fraction, diagonal, cross, floor, spread, weight, power, shaft, axis,
            formula, first_slot
        );
        compare!(Job: origin, lists, beside);
        compare!(Level: boxes, side, start, parents, margin);
    }
}
