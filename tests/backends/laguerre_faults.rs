//! Scenes of Laguerre cells on which version 0.1.0 gave a wrong result, each with the right one.
//!
//! The scenes are of format 1. Where a default was the cause, the right result is that of format 2,
//! and format 1 warns.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use crate::scenes::OnBackend;
use crate::support::samples::copy_folder;
use crate::support::spheres::Sphere;
use crate::support::{Desk, Table, assert_close, assert_says, data, gap, largest};

pub const QUICK: [(&str, OnBackend); 9] = [
    ("faults::pinned_cell", pinned_cell),
    ("faults::lone_rod", lone_rod),
    ("faults::thin_wall", thin_wall),
    ("faults::unequal_doublet", unequal_doublet),
    ("faults::aggregate_on_floor", aggregate_on_floor),
    ("faults::doublet_in_long_box", doublet_in_long_box),
    ("faults::doublet_large_dt", doublet_large_dt),
    ("faults::division_in_sorted", division_in_sorted),
    ("faults::ablation", ablation),
];

/// A desk with the scenes of `tests/data/faults/laguerre`.
pub fn desk_with_faults() -> Desk {
    let desk = Desk::new();
    copy_folder(&data("faults/laguerre"), &desk.path(""));
    desk
}

/// Runs a scene with no frames but the first and the last. Returns the desk and the warnings.
fn run(name: &str, flags: &str, backend: &str) -> (Desk, String) {
    let desk = desk_with_faults();
    let quiet = "--set output.formats=[] --set output.every=1000000";
    let warnings = desk.run(&format!("{name}.toml --backend {backend} {quiet} {flags}"));
    (desk, warnings)
}

/// Like [`run`], for a scene that must give no warning.
fn run_quietly(name: &str, flags: &str, backend: &str) -> Desk {
    let (desk, warnings) = run(name, flags, backend);
    assert_eq!(warnings, "");
    desk
}

/// The software adapter is slow, so some scenes are cut short or take longer steps on it.
fn on_gpu<'a>(backend: &str, flags: &'a str) -> &'a str {
    if backend == "gpu" { flags } else { "" }
}

fn pinned_cell(backend: &str) {
    let desk = run_quietly(
        "pinned-cell",
        on_gpu(backend, "--set time.dt=0.02"),
        backend,
    );
    assert_close(desk.last_cells().last("x") - 0.3031, 0.3, 1e-9);
}

fn lone_rod(backend: &str) {
    let desk = run_quietly("lone-rod", on_gpu(backend, "--set time.end=0.4"), backend);
    let heading = desk.last_cells().last("axis_y").asin();
    assert_close(heading.to_degrees(), 20.0, 1e-9);
}

fn thin_wall(backend: &str) {
    let desk = desk_with_faults();
    let faster = on_gpu(backend, "--set time.dt=0.01");
    let warnings = desk.run(&format!("thin-wall.toml --backend {backend} {faster}"));
    let labels = desk.labels(1);
    let held = (0..labels.len()).filter(|&voxel| labels[voxel] != 0);
    let beyond = held.clone().filter(|voxel| voxel % 256 > 179).count();
    let percent = 100.0 * beyond as f64 / held.count() as f64;
    assert_says(&warnings, &["beyond a wall", "`domain.mask`"]);
    assert_eq!(desk.metrics().last("unconverged_steps"), 0.0);
    let (before, _) = warnings.split_once('%').unwrap();
    assert_close(
        before.rsplit(' ').next().unwrap().parse().unwrap(),
        percent,
        1e-3,
    );
}

/// The cosine of half the angle at which two equal spheres meet.
fn half_angle_cosine(cells: &Table) -> f64 {
    let spheres = Sphere::all(cells);
    spheres[0].seed.distance(spheres[1].seed) / (2.0 * spheres[0].squared_radius(0.0).sqrt())
}

fn unequal_doublet(backend: &str) {
    let steps = "--set time.dt=0.025";
    for format in [1, 2] {
        let (desk, warnings) = run(
            "unequal-doublet",
            &format!("{steps} --set output.every=200 --set format={format}"),
            backend,
        );
        assert_eq!(warnings.contains("`mobility`"), format == 1);
        // It swam by 0.055 in the second half of the run.
        let [halfway, end] = [desk.table("out/cells/000001.csv"), desk.last_cells()]
            .map(|cells| cells.vectors("seed_"));
        assert!(gap(&halfway, &end) < 1e-3);
        assert!((halfway[0] + halfway[1]).distance(end[0] + end[1]) < 1e-12);
    }
    let equal =
        format!("{steps} --set format=2 --set population.small.radius=0.2 --set time.end=4");
    let cosine = half_angle_cosine(&run_quietly("unequal-doublet", &equal, backend).last_cells());
    assert_close(2.0 * cosine.acos().to_degrees(), 120.0, 0.002);
}

fn aggregate_on_floor(backend: &str) {
    let desk = run_quietly(
        "aggregate-on-floor",
        on_gpu(backend, "--set time.dt=0.02"),
        backend,
    );
    assert_close(desk.metrics().last("wall_area"), 13.0 * 0.05 / 100.0, 0.05);
    assert_close(desk.metrics().last("wall_force_z_min"), 13.0 * 0.05, 0.05);
}

fn doublet_in_long_box(backend: &str) {
    let steps = "--set time.dt=0.05";
    let (_, warnings) = run("doublet-in-long-box", steps, backend);
    assert_says(&warnings, &["`interface.min_distance`"]);
    let [long, short] = ["", "--set domain={size=[1,1,1],grid=40}"].map(|domain| {
        let desk = run_quietly(
            "doublet-in-long-box",
            &format!("{steps} --set format=2 {domain}"),
            backend,
        );
        half_angle_cosine(&desk.last_cells())
    });
    assert_close(long, short, 1e-4);
    assert_close(long, 0.2, 0.005);
}

fn doublet_large_dt(backend: &str) {
    let (_, warnings) = run("doublet-large-dt", "--set time.end=9", backend);
    let (_, advice) = warnings.split_once("set `time.dt` to ").unwrap();
    let dt = advice.split(' ').next().unwrap();
    let desk = run_quietly(
        "doublet-large-dt",
        &format!("--set time.dt={dt} --set time.end=3"),
        backend,
    );
    assert_close(half_angle_cosine(&desk.last_cells()), 0.1, 0.005);
}

/// Divides each of 24 cells of a sorted aggregate, one in each run.
fn division_in_sorted(backend: &str) {
    let desk = desk_with_faults();
    let mothers: Vec<u32> = (5..128)
        .step_by(if backend == "gpu" { 25 } else { 5 })
        .collect();
    let mut shares = Vec::new();
    let mut touching = 0;
    for &mother in &mothers {
        let rates = ["orange", "blue"]
            .map(|name| format!("--set population.{name}.division_rate=1e6*(id=={mother})"));
        let formats = "--set output.formats=['npy','contacts']";
        let flags = format!("--backend {backend} {formats} {}", rates.join(" "));
        assert_eq!(desk.run(&format!("division-in-sorted.toml {flags}")), "");
        let heirs = desk.labels(0).into_iter().zip(desk.labels(1));
        let heirs: Vec<u32> = heirs
            .filter(|(before, _)| *before == mother)
            .map(|(_, after)| after)
            .collect();
        shares.push(heirs.iter().filter(|&&id| id > 128).count() as f64 / heirs.len() as f64);
        let contacts = desk.last("contacts");
        let mut pairs = contacts
            .column("id")
            .iter()
            .zip(contacts.column("neighbor"));
        touching += usize::from(pairs.any(|pair| pair == (&129.0, &130.0)));
    }
    println!("the daughters' shares of their mothers' voxels: {shares:.2?}");
    assert!(shares.iter().all(|&share| share >= 0.8));
    assert_eq!(touching, mothers.len());
}

fn ablation(backend: &str) {
    let steps = "--set time.dt=0.01";
    let desk = desk_with_faults();
    let frames = "--set output.every=100 --set output.formats=[] --set time.end=1.02";
    let flags = format!("ablation.toml {steps} {frames} --backend {backend}");
    if backend == "cpu" {
        assert_says(&desk.run(&flags), &["position = \"centroid\""]);
    }
    assert_eq!(desk.run(&format!("{flags} --set format=2")), "");
    let before = desk.table("out/cells/000001.csv");
    let heights = before.column("id").iter().zip(before.column("centroid_z"));
    let above: BTreeSet<u64> = heights
        .filter(|(_, z)| **z > 0.65)
        .map(|(id, _)| *id as u64)
        .collect();
    let events = desk.table("out/events.csv");
    let dead: BTreeSet<u64> = events.column("id").iter().map(|&id| id as u64).collect();
    println!("{} cells were there", above.len());
    assert!(above.len() >= 10);
    assert_eq!(dead, above);
}

/// Those that take long.
pub const LONG: [(&str, fn()); 4] = [
    ("faults::relaxing_cluster", relaxing_cluster),
    ("faults::grow_and_sort", || grow_and_sort("cpu")),
    ("faults::volumes_that_jump", volumes_that_jump),
    ("faults::micrometers", || micrometers("cpu")),
];

/// Those that take minutes.
pub const LONGER: [(&str, fn()); 3] = [
    ("faults::small_daughters", small_daughters),
    ("faults::evacuation_paper", evacuation_paper),
    ("faults::on_the_gpu", on_the_gpu),
];

fn final_contact_area(grid: u32, flags: &str, backend: &str) -> f64 {
    let desk = run_quietly(
        "relaxing-cluster",
        &format!("--set domain.grid={grid} {flags}"),
        backend,
    );
    let area = desk.metrics().last("contact_area");
    println!("on a grid of {grid} the contact area is {area:.4}");
    area
}

fn relaxing_cluster() {
    let areas = [50, 100, 200].map(|grid| final_contact_area(grid, "", "cpu"));
    assert_close(areas[0], areas[2], 0.05);
    assert_close(areas[1], areas[2], 0.05);
}

/// The passes of each step after the first state.
fn passes_a_step(metrics: &Table) -> f64 {
    (metrics.last("passes") - metrics.column("passes")[0]) / metrics.last("step")
}

fn grow_and_sort(backend: &str) {
    let (_, warnings) = run("grow-and-sort", "--set time.end=3", backend);
    assert_says(&warnings, &["slivers", "`tether`"]);

    // The voxels then have 20 µm³.
    let flags = "--set format=2 --set domain.grid=118 --set solver.tolerance=0.01";
    let desk = run_quietly("grow-and-sort", flags, backend);
    let metrics = desk.metrics();
    let cells = desk.last_cells();
    let indices = cells.column("shape_index");
    let slivers = indices.iter().filter(|&&index| index >= 1.5).count();
    println!(
        "{} cells, in {:.2} passes a step; shape indices up to {:.2}, and {slivers} from 1.5",
        metrics.last("cells"),
        passes_a_step(&metrics),
        largest(indices.iter().copied())
    );
    assert!(metrics.last("volume_error_worst") <= 0.01);
    assert!(passes_a_step(&metrics) <= 2.5);
    assert!(metrics.last("cells") > 3000.0 && slivers < 10);
}

/// This tolerance spans 0.7 voxels of a newborn cell. In one step of seven, some cell's volume jumps
/// across it, and no potential of its own is right.
fn volumes_that_jump() {
    let desk = Desk::new();
    desk.run("growth-sorting --steps 80 --set solver.tolerance=0.006 --set output.formats=[]");
    let missed = desk.metrics().last("unconverged_steps");
    println!("{missed} of 80 steps missed the tolerance");
    assert!(missed <= 3.0);
}

fn small_daughters() {
    let desk = desk_with_faults();
    let (answer, warnings) = desk.expect(0, "check small-daughters.toml");
    assert_says(&answer, &["voxels per daughter: from 77"]);
    assert_says(&warnings, &["daughters", "`solver.volumes"]);
    // On the finer grid, daughters have 260 voxels.
    let [small, large] = [144, 216].map(|grid| {
        let flags = format!("--set format=2 --set domain.grid={grid} --set time.end=48");
        passes_a_step(&run_quietly("small-daughters", &flags, "cpu").metrics())
    });
    println!("{small:.2} passes a step, and {large:.2} on a finer grid");
    assert!(small < 1.5 * large);
}

fn micrometers(backend: &str) {
    let (_, warnings) = run("micrometers", "--steps 1", backend);
    assert_says(&warnings, &["`mobility`"]);
    let end = if backend == "gpu" { 2 } else { 10 };
    let flags = format!("--set format=2 --set time.end={end}");
    let in_micrometers = run_quietly("micrometers", &flags, backend).metrics();

    let desk = desk_with_faults();
    let mut scene = desk.text("micrometers.toml");
    for (from, to) in [
        ("[300, 300]", "[1, 1]".into()),
        ("[60, 60]", "[0.2, 0.2]".into()),
        ("[240, 240]", "[0.8, 0.8]".into()),
        ("radius = 5", format!("radius = {}", 5.0 / 300.0)),
        ("tension = 2.2", format!("tension = {}", 2.2 / 300.0)),
        ("diffusion = 0.5", format!("diffusion = {:e}", 0.5 / 9e4)),
        ("repulsion = 1.3", format!("repulsion = {}", 1.3 / 300.0)),
        ("repulsion = 3.5", format!("repulsion = {}", 3.5 / 300.0)),
    ] {
        assert!(scene.contains(from));
        scene = scene.replace(from, &to);
    }
    let flags = format!("unit.toml {flags} --set output.formats=[] --backend {backend}");
    assert_eq!(desk.put("unit.toml", scene).run(&flags), "");
    let contact = in_micrometers.last("contact_area");
    assert_close(contact, 300.0 * desk.metrics().last("contact_area"), 0.01);
    // It stays an aggregate: over half of each cell's outline is against others.
    assert!(2.0 * contact > 0.5 * 400.0 * 2.0 * PI * 5.0);
}

/// With the authors' own exit, the hard crowd jams and the soft one leaves.
fn evacuation_paper() {
    let [hard, soft] = [8.0, 0.5].map(|exponent| {
        let flags = format!(
            "--set population.people.exponent={exponent} --set domain.grid=256 --set output.every=2000"
        );
        run("evacuation-paper", &flags, "cpu").0.metrics()
    });
    let counts = hard.column("cells");
    println!("hard people in the room: {counts:?}");
    assert!(counts[4] > 0.0 && counts[3] == counts[4]);
    assert_eq!(soft.last("cells"), 0.0);
}

/// The same scenes, as far as a software adapter can run them.
fn on_the_gpu() {
    let [on_gpu, fine] =
        [(50, "gpu"), (100, "cpu")].map(|(grid, backend)| final_contact_area(grid, "", backend));
    assert_close(on_gpu, fine, 0.05);
    grow_and_sort("gpu");
    micrometers("gpu");
}
