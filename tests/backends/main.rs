//! One conformance suite, run on every SIMD level and on the GPU.
//!
//! Without an adapter the GPU's tests are reported as ignored, unless `MORULA_REQUIRE_GPU` is set.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "no other code builds on this program"
)]

mod behavior;
mod crossings;
mod fields;
mod format_1;
mod formulas;
mod gpu_costs;
mod gpu_failures;
mod hoops;
mod hoops_paper;
mod kernels;
mod laguerre_faults;
mod laguerre_invariance;
mod life_cycle;
mod mangled;
mod paper;
mod references;
mod resume;
mod scenes;
mod subvoxel;
#[path = "../support/mod.rs"]
mod support;
mod tilings_paper;
mod walls;

use libtest_mimic::{Arguments, Trial};
use morula::Adapter;
use morula::internals::{CpuTessellator, Device, GpuTessellator, SimdLevel};

fn trial(name: String, test: impl FnOnce() + Send + 'static) -> Trial {
    Trial::test(name, move || {
        test();
        Ok(())
    })
}

fn adapter() -> Adapter {
    Adapter::all().into_iter().next().expect("no GPU adapter")
}

/// What `.ci/other-drivers` runs. All of it stays in this process, so that a layer's messages show.
const DRIVERS: [(&str, fn()); 3] = [
    ("laguerre", || {
        println!("on {}", adapter().name());
        kernels::sample(&adapter());
    }),
    ("guided_rounds", || gpu_costs::guided(&adapter())),
    ("hoops", || gpu_failures::many_hoops(&adapter())),
];

fn main() {
    let lacks_gpu = Adapter::all().is_empty() && std::env::var_os("MORULA_REQUIRE_GPU").is_none();
    let mut trials = Vec::new();
    for (name, family) in kernels::FAMILIES {
        for level in SimdLevel::available() {
            let test = move || {
                kernels::conform(family, kernels::SEEDS, &|grid, options| {
                    Box::new(CpuTessellator::new(grid, options, level))
                })
            };
            trials.push(trial(format!("cpu::{}::{name}", level.name()), test));
        }
        let test = move || {
            let device = Device::open(&adapter()).unwrap();
            kernels::conform(family, kernels::SEEDS, &|grid, options| {
                Box::new(GpuTessellator::new(grid, options, &device).unwrap())
            });
        };
        trials.push(trial(format!("gpu::{name}"), test).with_ignored_flag(lacks_gpu));
    }
    for family in formulas::FAMILIES {
        for level in SimdLevel::available().into_iter().map(SimdLevel::name) {
            trials.push(trial(
                format!("cpu::{level}::formula::{}", family.name),
                move || formulas::conform(family, level),
            ));
        }
        let test = move || formulas::conform(family, "");
        trials.push(
            trial(format!("gpu::formula::{}", family.name), test).with_ignored_flag(lacks_gpu),
        );
    }
    for (name, test) in kernels::GPU_ONLY
        .into_iter()
        .chain(gpu_costs::TESTS)
        .chain(gpu_failures::TESTS)
    {
        trials.push(
            trial(format!("gpu::{name}"), move || test(&adapter())).with_ignored_flag(lacks_gpu),
        );
    }
    trials.push(
        trial(
            "gpu::a_run_goes_on_with_the_other_backend".into(),
            resume::switched,
        )
        .with_ignored_flag(lacks_gpu),
    );
    for backend in ["cpu", "gpu"] {
        for (name, test) in scenes::QUICK
            .into_iter()
            .chain(laguerre_faults::QUICK)
            .chain(laguerre_invariance::QUICK)
            .chain(subvoxel::QUICK)
            .chain(walls::QUICK)
            .chain(hoops::QUICK)
            .chain(behavior::QUICK)
            .chain(resume::QUICK)
        {
            trials.push(
                trial(format!("{backend}::{name}"), move || test(backend))
                    .with_ignored_flag(lacks_gpu && backend == "gpu"),
            );
        }
    }
    for model in life_cycle::MODELS {
        for backend in ["cpu", "gpu"]
            .into_iter()
            .filter(|&backend| backend == "cpu" || model.has_gpu)
        {
            for (name, test) in life_cycle::TESTS {
                let name = format!("{backend}::life_cycle::{}::{name}", model.name);
                let run = move || test(life_cycle::Case { model, backend });
                trials.push(trial(name, run).with_ignored_flag(lacks_gpu && backend == "gpu"));
            }
        }
    }
    for model in behavior::MODELS {
        for backend in &["cpu", "gpu"][..1 + usize::from(model.has_gpu)] {
            for (name, test) in behavior::TESTS.into_iter().chain(fields::TESTS) {
                let name = format!("{backend}::behavior::{}::{name}", model.name);
                let run = move || test(behavior::Case { model, backend });
                trials.push(trial(name, run).with_ignored_flag(lacks_gpu && *backend == "gpu"));
            }
        }
    }
    for family in &references::FAMILIES {
        for backend in family.backends {
            for case in family.cases {
                let name = format!("{backend}::{}::{case}", family.program);
                let is_ignored = lacks_gpu && *backend == "gpu";
                trials.push(
                    trial(name, move || family.conform(case, backend))
                        .with_ignored_flag(is_ignored),
                );
            }
        }
    }
    for case in format_1::cases() {
        let name = format!("{}::format_1::{}", case.backend, case.name);
        let is_ignored = lacks_gpu && case.backend == "gpu";
        trials.push(trial(name, move || format_1::check(&case)).with_ignored_flag(is_ignored));
    }
    for case in format_1::cases() {
        let name = format!("{}::mangled_checkpoints::{}", case.backend, case.name);
        let is_ignored = lacks_gpu && case.backend == "gpu";
        trials.push(trial(name, move || mangled::check(&case)).with_ignored_flag(is_ignored));
    }
    trials.push(trial(
        "cpu::format_1::the_comparison_tells_runs_apart".into(),
        format_1::the_comparison_tells_runs_apart,
    ));
    for (group, tests) in [
        ("long", &paper::LONG[..]),
        ("long", &laguerre_faults::LONG),
        ("longer", &laguerre_faults::LONGER),
        ("longer", &laguerre_invariance::LONGER),
        ("longer", &paper::LONGER),
        ("long", &hoops_paper::LONG),
        ("longer", &hoops_paper::LONGER),
        ("long", &tilings_paper::LONG),
        ("longer", &tilings_paper::LONGER),
        ("long", &resume::LONG),
        ("longer", &gpu_failures::LONGER),
        ("drivers", &DRIVERS),
    ] {
        trials.extend(
            tests.iter().map(|&(name, test)| {
                trial(format!("{group}::{name}"), test).with_ignored_flag(true)
            }),
        );
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_if_failed();
}
