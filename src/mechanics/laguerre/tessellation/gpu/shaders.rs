//! The shader sources, and the layouts that the host shares with them.

use bytemuck::{Pod, Zeroable};

use super::super::{Contact, Moments, rank};
use crate::expression::{OFFSET, POSITION, Program, UNIFORM};
use crate::mechanics::laguerre::formula::Formula;

macro_rules! joined {
    ($($name:literal),+) => {
        concat!($(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/laguerre/", $name, ".wgsl"))),+)
    };
}

const ARGMIN: &str = joined!(
    "common",
    "cost",
    "../expression",
    "formula",
    "sums",
    "argmin"
);
const BIN: &str = joined!("common", "cost", "../expression", "formula", "bin");
pub const MOMENTS: &str = joined!("common", "sums", "moments");
/// Lacks the [`formulas`].
pub const PULL: &str = joined!("common", "cost", "../expression", "formula", "sums", "pull");
pub const CONTACTS: &str = joined!("common", "contacts");

/// There is a version for scenes whose costs are all quadratic, since some adapters pay for both sides of a branch.
pub fn argmin(formulas: &str, all_quadratic: bool, is_dense: bool) -> String {
    let source = ARGMIN.replace(
        "ALL_QUADRATIC = false",
        &format!("ALL_QUADRATIC = {all_quadratic}"),
    );
    format!("{source}{formulas}const IS_DENSE = {is_dense};")
}

pub fn bin() -> String {
    BIN.to_owned() + &formulas(&[], &mut Vec::new())
}

/// The functions that `formula.wgsl` calls. The formulas' images are added to `scenery`.
pub fn formulas(formulas: &[Option<Formula>], scenery: &mut Vec<u32>) -> String {
    // Every formula has all the scene's images.
    let images = formulas
        .iter()
        .flatten()
        .next()
        .map_or(&[][..], |formula| formula.value.images());
    let mut starts = Vec::new();
    for image in images {
        starts.push(scenery.len());
        scenery.extend(image.values.iter().map(|value| value.to_bits()));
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
        + &function("own_pull", |formula| &formula.pull)
}

pub const EVALUATIONS: usize = 4;
pub const COUNTS_START: usize = 6;
pub const MOMENTS_START: usize = 1;
/// Ten moments of two words, and a pull of three times four.
pub const CELL_WORDS: usize = 32;
pub const SLOT_WORDS: usize = 7;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Grid {
    pub shape: [u32; 3],
    pub dimension: u32,
    pub period: [f32; 3],
    pub vacant: f32,
    pub job_voxels: u32,
    pub contacts_start: u32,
    pub contact_slots: u32,
    pub has_mask: u32,
    pub spacing: [f32; 3],
    pub slots_start: u32,
}

/// Reads a sum made by `add_128`.
pub fn fixed_point(words: &[u32]) -> f64 {
    let whole = words[..4]
        .iter()
        .rev()
        .fold(0_u128, |high, &word| high << 32 | u128::from(word));
    whole.cast_signed() as f64 * 2_f64.powi(-40)
}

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

pub fn pull(words: &[u32]) -> glam::DVec3 {
    [20, 24, 28]
        .map(|start| fixed_point(&words[start..]))
        .into()
}

pub fn contacts(table: &[u32], slots: usize) -> Vec<Contact> {
    let taken = table
        .chunks_exact(SLOT_WORDS)
        .enumerate()
        .filter(|(_, slot)| slot[0] != 0);
    let mut contacts: Vec<Contact> = taken
        .map(|(index, slot)| Contact {
            cell: (index / slots) as u32 + 1,
            other: slot[0].wrapping_sub(2),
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
            &(PULL.to_owned() + &none),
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
        compare!(Grid: shape, dimension, period, vacant, job_voxels, contacts_start, contact_slots, has_mask, spacing, slots_start);
        compare!(Site: anchor, fraction, diagonal, cross, floor, spread, weight, power, shaft, axis, formula, first_slot);
        compare!(Job: origin, lists, beside);
        compare!(Level: boxes, side, start, parents, margin);
    }
}
