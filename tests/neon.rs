//! The CPU's kernels against their oracles, in a program that is small enough to build and to run under emulation.
//!
//! `cargo test` leaves it out, since `backends` and `suite` have the same tests. `.ci/other-platforms` runs it.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "no other code builds on this program"
)]

#[path = "backends/crossings.rs"]
mod crossings;
#[allow(dead_code, reason = "the GPU's tests are not run here")]
#[path = "backends/kernels.rs"]
mod kernels;
#[path = "suite/rows.rs"]
mod rows;
mod support;

use std::ops::Range;

use morula::internals::{CpuTessellator, SimdLevel};
use rayon::prelude::*;

#[test]
fn bricks_conform_in_the_first_case_of_each_family() {
    conform_on_neon(0..1);
}

#[test]
fn bricks_conform_in_the_other_cases() {
    conform_on_neon(1..kernels::SEEDS.end);
}

fn conform_on_neon(seeds: Range<u64>) {
    let level = SimdLevel::available()[0];
    assert_eq!(level.name(), "neon");
    kernels::FAMILIES.into_par_iter().for_each(|(_, family)| {
        kernels::conform(family, seeds.clone(), &|grid, options| {
            Box::new(CpuTessellator::new(grid, options, level))
        });
    });
}
