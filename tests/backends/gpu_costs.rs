//! What a Laguerre step asks of a GPU, in counts that hold on any adapter.

use std::time::Duration;

use glam::DVec3;
use morula::internals::{
    Aim, Cost, CpuTessellator, Device, Domain, GpuTessellator, Grid, Guide, Link, Options, Other,
    SimdLevel, Stream, Tessellator,
};
use morula::{Adapter, Backend, Overrides, Scene, Work};

use crate::kernels::{self, FAMILIES, GpuTest};
use crate::support::oracle::Case;

pub const TESTS: [(&str, GpuTest); 7] = [
    (
        "a_step_keeps_its_buffers_and_waits_at_most_three_times",
        steps,
    ),
    ("guided_rounds_find_the_volumes_in_one_wait", guided),
    ("labels_are_stored_only_for_measures", stored_labels),
    (
        "a_local_round_visits_the_bricks_that_the_cpu_does",
        locality,
    ),
    ("local_rounds_give_the_sums_of_a_whole_pass", local_sums),
    ("slabs_without_stored_labels_measure_as_one_does", slabs),
    ("only_the_contacts_are_read_back_and_not_their_table", lumen),
];

fn loaded(case: &Case, options: &Options, device: &Device) -> (GpuTessellator, Vec<f32>) {
    let (sites, potentials) = case.single_precision();
    let mut tessellator = GpuTessellator::new(&case.grid, options, device).unwrap();
    tessellator.load(&sites, &[], case.has_medium).unwrap();
    (tessellator, potentials)
}

/// The work of the benchmark's first steps.
fn work(cells: u32, grid: u32, backend: Backend, steps: u64) -> Work {
    let overrides = Overrides::default()
        .set(&format!("population.cells.count={cells}"))
        .set("population.cells.lloyd_steps=2")
        .set("population.cells.max_aspect=1.5")
        .set(&format!("domain.grid={grid}"));
    let scene = Scene::load("ellipsoids", &overrides).unwrap();
    let timing = morula::time(&scene, backend, 1, steps, Duration::ZERO);
    timing.unwrap().work
}

fn steps(_: &Adapter) {
    const STEPS: u64 = 12;
    // The second has cells so large that they are measured on a coarser grid.
    for (cells, grid) in [(30, 32), (6, 44)] {
        let gpu = work(cells, grid, Backend::Gpu, STEPS);
        let cpu = work(cells, grid, Backend::Cpu, STEPS);
        assert!(gpu.readbacks <= 3 * STEPS, "{gpu:?}");
        assert_eq!(gpu.submits, gpu.readbacks);
        // 5 MB for 1,000 cells.
        assert!(
            gpu.cleared_bytes < 5000 * u64::from(cells) * STEPS,
            "{gpu:?}"
        );
        let passes = gpu.passes + gpu.label_passes as f64;
        assert!(passes <= 1.3 * cpu.passes, "{gpu:?} and {cpu:?}");
        // Whatever is made is made in the first steps.
        let first = work(cells, grid, Backend::Gpu, STEPS / 3);
        assert_eq!(gpu.new_objects, first.new_objects, "{cells} cells");
    }
}

/// A guide toward these volumes, which are those of the tessellator's latest pass.
fn guide_to(volumes: &[f64], tessellator: &mut GpuTessellator) -> Guide {
    let mut diagonal = vec![0.0; volumes.len()];
    let mut neighbors = vec![Vec::new(); volumes.len()];
    for coupling in tessellator.couplings().unwrap().unwrap() {
        let cell = coupling.cell as usize - 1;
        match Other::of(coupling.other) {
            Other::Wall(_) => {}
            Other::Medium => diagonal[cell] += coupling.conductance,
            Other::Cell(other) => {
                for (own, other) in [(cell, other), (other, cell)] {
                    diagonal[own] += coupling.conductance;
                    neighbors[own].push((other as u32, coupling.conductance));
                }
            }
        }
    }
    let mut guide = Guide {
        tolerance: 0.01,
        threshold: 0.008,
        few: 4,
        rounds: 7,
        corrects_all: true,
        ..Guide::default()
    };
    for (cell, neighbors) in neighbors.into_iter().enumerate() {
        let first_link = guide.links.len() as u32;
        let link = |(other, conductance): (u32, f32)| Link {
            other,
            share: conductance / diagonal[cell],
        };
        guide.links.extend(neighbors.into_iter().map(link));
        guide.aims.push(Aim {
            volume: volumes[cell] as f32,
            gain: diagonal[cell].recip(),
            lowest: 0.0,
            highest: f32::MAX,
            first_link,
            end_link: guide.links.len() as u32,
        });
    }
    guide
}

/// 27 balls that press on each other, each a little off its place on a lattice.
fn touching_balls() -> Case {
    let mut random = Stream::new(0, 0, "balls", 0);
    let domain = Domain {
        dimension: 3,
        size: DVec3::ONE,
        periodic: [true, false, false],
    };
    let ball = |index: u32| {
        let node = DVec3::from_array([index % 3, index / 3 % 3, index / 9].map(f64::from));
        let jitter = DVec3::from_array([(); 3].map(|()| random.between(0.4, 0.6)));
        Cost::sphere((node + jitter) / 3.0, 25.0)
    };
    Case {
        grid: Grid::new(domain, [44; 3]),
        costs: (0..27).map(ball).collect(),
        potentials: vec![1.0; 27],
        has_medium: true,
    }
}

pub fn guided(adapter: &Adapter) {
    let device = Device::open(adapter).unwrap();
    // With three cells off the device's first round is local, and with all it is whole.
    for (corrects_volumes, every) in [(false, 9), (false, 1), (true, 9), (true, 1)] {
        let options = Options {
            corrects_volumes,
            ..Options::default()
        };
        let (mut tessellator, mut potentials) = loaded(&touching_balls(), &options, &device);
        let targets = tessellator.pass(&potentials, false).unwrap().volumes();
        let guide = guide_to(&targets, &mut tessellator);
        for (cell, potential) in potentials.iter_mut().enumerate().step_by(every) {
            *potential *= [1.02, 0.98][cell % 2];
        }
        let waits = tessellator.work().readbacks;
        let pass = tessellator
            .guided_pass(&potentials, &|| guide.clone())
            .unwrap();
        assert_eq!(tessellator.work().readbacks - waits, 1);
        assert!((2..=4).contains(&pass.rounds), "{}", pass.rounds);
        for (volume, target) in pass.volumes().into_iter().zip(&targets) {
            assert!((volume / target - 1.0).abs() <= 0.01, "{volume}, {target}");
        }

        let found = tessellator.problem().potentials.clone();
        let labels = tessellator.labels(0..44).unwrap();
        // A pass that sums the values is always whole.
        let whole = tessellator.pass(&found, true).unwrap();
        assert_eq!(pass.counts, whole.counts);
        assert_eq!(pass.corrections, whole.corrections);
        assert!(labels == tessellator.labels(0..44).unwrap());
    }
}

fn stored_labels(adapter: &Adapter) {
    let device = Device::open(adapter).unwrap();
    let case = kernels::cells_in(&mut Stream::new(0, 0, "labels", 0), 3, [33, 20, 20], 1.0);
    let (mut tessellator, potentials) = loaded(&case, &Options::default(), &device);
    // Makes a solve of one pass, reads from it, and returns the passes and the waits that took.
    let mut solve = |is_counted: bool, is_measured: bool| {
        let before = tessellator.work();
        let sites = case.single_precision().0;
        tessellator.load(&sites, &[], true).unwrap();
        if is_counted {
            tessellator.pass(&potentials, false).unwrap();
        } else {
            tessellator.assign(&potentials).unwrap();
        }
        if is_measured {
            tessellator.measure(false).unwrap();
        }
        let labels = tessellator.labels(0..20).unwrap();
        let after = tessellator.work();
        let label_passes = after.label_passes - before.label_passes;
        (labels, [label_passes, after.readbacks - before.readbacks])
    };
    let (labels, counts) = solve(true, false);
    assert_eq!(counts, [1, 2]);
    assert!(labels.iter().any(|&label| label != 0));
    // Only the solve after one that was measured expects to be measured too.
    assert_eq!(solve(true, true), (labels.clone(), [1, 3]));
    assert_eq!(solve(true, true), (labels.clone(), [0, 3]));
    // A pass that is not counted goes with the measures.
    assert_eq!(solve(false, true), (labels.clone(), [0, 2]));
    assert_eq!(solve(false, false), (labels, [0, 2]));
}

fn locality(adapter: &Adapter) {
    let device = Device::open(adapter).unwrap();
    let case = kernels::cells_in(&mut Stream::new(1, 0, "local", 0), 3, [80, 64, 48], 1.5);
    let options = Options::default();
    let (mut gpu, mut potentials) = loaded(&case, &options, &device);
    let mut cpu = CpuTessellator::new(&case.grid, &options, SimdLevel::chosen().unwrap());
    cpu.load(&case.single_precision().0, &[], true).unwrap();
    cpu.pass(&potentials, false).unwrap();
    gpu.pass(&potentials, false).unwrap();
    let whole = gpu.work();
    let mut shares = [0.0; 2];
    let mut objects = Vec::new();
    for cell in 0..4 {
        potentials[cell] *= 1.01;
        shares[0] += cpu.pass(&potentials, false).unwrap().share;
        shares[1] += gpu.pass(&potentials, false).unwrap().share;
        objects.push(gpu.work().new_objects);
    }
    let [cpu_share, gpu_share] = shares;
    assert!(
        gpu_share > 0.0 && gpu_share <= 1.3 * cpu_share,
        "{shares:?}"
    );
    let all = gpu.work();
    assert!(all.evaluations < 3 * whole.evaluations, "{all:?}");
    assert_eq!(all.submits - whole.submits, 4);
    // The first makes the kernel that lists the bricks, and its bind group.
    assert_eq!(objects, [whole.new_objects + 2; 4]);
}

fn local_sums(adapter: &Adapter) {
    let device = Device::open(adapter).unwrap();
    let mut local_rounds = 0;
    for (index, (name, family)) in FAMILIES.into_iter().enumerate() {
        let case = family(&mut Stream::new(7, 0, "case", 0));
        let options = Options {
            corrects_volumes: index % 3 == 2,
            ..Options::default()
        };
        let (mut tessellator, mut potentials) = loaded(&case, &options, &device);
        let mut local = tessellator.pass(&potentials, false).unwrap();
        for (cell, change) in [(0, 0.05), (2, -0.08), (0, -0.02)] {
            potentials[cell] += change;
            local = tessellator.pass(&potentials, false).unwrap();
            local_rounds += u32::from(local.share < 1.0);
        }
        // A pass that sums the values is always whole.
        let whole = tessellator.pass(&potentials, true).unwrap();
        assert_eq!(local.counts, whole.counts, "{name}");
        assert_eq!(local.corrections, whole.corrections, "{name}");
    }
    assert!(local_rounds >= 25, "{local_rounds}");
}

fn slabs(adapter: &Adapter) {
    let case = kernels::cells_in(&mut Stream::new(0, 0, "slabs", 0), 3, [70, 67, 12], 2.0);
    // The last two have room for the labels of seven blocks, in a grid of nine.
    let [lone, counted, deferred] =
        [(1 << 27, true), (350_000, true), (350_000, false)].map(|(limit, is_counted)| {
            let device = Device::with_binding_limit(adapter, limit).unwrap();
            let (mut tessellator, potentials) = loaded(&case, &Options::default(), &device);
            if is_counted {
                tessellator.pass(&potentials, false).unwrap();
            } else {
                tessellator.assign(&potentials).unwrap();
            }
            assert_eq!(tessellator.slab_count() > 1, limit < 1 << 27);
            let measures = tessellator.measure(true).unwrap();
            let labels = tessellator.labels(0..12).unwrap();
            (measures.moments, measures.contacts, labels)
        });
    assert!(!lone.1.is_empty() && counted == lone && deferred == lone);
}

fn lumen(adapter: &Adapter) {
    const CELL_BYTES: usize = 256;
    const CONTACT_BYTES: usize = 92;

    let device = Device::open(adapter).unwrap();
    let mut case = kernels::many_neighbors(&mut Stream::new(2, 0, "case", 0));
    // These are empty, so their share of the table is too.
    for _ in 0..500 {
        case.costs.push(case.costs[0]);
        case.potentials.push(-1.0);
    }
    let (mut tessellator, potentials) = loaded(&case, &Options::default(), &device);
    tessellator.pass(&potentials, false).unwrap();
    // The first time, their number is not known, and the rest of the list is read apart.
    let first = tessellator.measure(true).unwrap().contacts;
    let before = tessellator.work();
    let contacts = tessellator.measure(true).unwrap().contacts;
    let after = tessellator.work();
    assert!(contacts == first && contacts.len() > 100, "{}", first.len());
    assert_eq!(after.readbacks - before.readbacks, 1);
    let read = (after.read_bytes - before.read_bytes) as usize - CELL_BYTES * case.costs.len();
    assert!(read < 2 * CONTACT_BYTES * contacts.len(), "{read}");
}
