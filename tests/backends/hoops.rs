//! Hoops against their energy, a plain oracle and closed forms.

use std::f64::consts::TAU;

use glam::{DVec2, DVec3};
use morula::internals::Stream;

use crate::scenes::OnBackend;
use crate::support::hoops::{self, HEXAGONS, Oracle, Parameters, TABLE_2};
use crate::support::invariance::{HOOPS, Variant};
use crate::support::{
    Desk, assert_close, assert_says, gradient_error, keys, largest_distance, off,
};

pub const QUICK: [(&str, OnBackend); 10] = [
    ("hoops::forces_are_the_energys_gradient", gradient),
    ("hoops::contact_conserves_momentum", momentum),
    ("hoops::a_honeycomb_follows_the_oracle", honeycomb),
    (
        "hoops::sliding_far_from_the_origin_follows_the_oracle",
        sliding,
    ),
    (
        "hoops::division_and_fusion_leave_simple_outlines",
        simple_outlines,
    ),
    (
        "hoops::lone_hoops_drift_and_spread_as_their_keys_say",
        motility,
    ),
    ("hoops::frames_do_not_change_a_run", frames),
    (
        "hoops::a_blow_up_names_its_cause_and_keeps_its_frames",
        blow_up,
    ),
    (
        "hoops::a_shrinking_hoop_is_coarsened_and_removed",
        shrinking,
    ),
    (
        "hoops::units_place_order_and_direction_do_not_matter",
        invariance,
    ),
];

const SCENE: &str = r#"model = "hoops"
seed = 1
time = { dt = 1e-4, steps = 1 }
output = { formats = ["csv"], every = 1000000 }

[[population]]
name = "cells"
growth_rate = 0
division_area = inf
"#;

fn desk_with(outlines: &[Vec<DVec2>]) -> Desk {
    let desk = Desk::new();
    desk.put("scene.toml", format!("{SCENE}file = 'in.off'"))
        .put("in.off", off(outlines, 1));
    desk
}

/// Nine hexagons, whose gaps span all three zones of contact.
fn rough_honeycomb(seed: u64) -> Vec<Vec<DVec2>> {
    roughened(hoops::hexagons(3, 3), seed)
}

/// Where one vertex faces another exactly, rounding decides how often the model counts their contact.
fn roughened(mut outlines: Vec<Vec<DVec2>>, seed: u64) -> Vec<Vec<DVec2>> {
    let mut stream = Stream::new(seed, 0, "test", 0);
    for outline in &mut outlines {
        let center = outline.iter().sum::<DVec2>() / 48.0;
        let turn = DVec2::from_angle(stream.between(-0.004, 0.004));
        for corner in outline {
            *corner = center + turn.rotate(*corner - center) * stream.between(0.988, 1.003);
        }
    }
    outlines
}

fn by_backend<T>(backend: &str, cpu: T, gpu: T) -> T {
    if backend == "cpu" { cpu } else { gpu }
}

fn gradient(backend: &str) {
    let outlines = rough_honeycomb(1);
    let desk = desk_with(&outlines);
    let medium = "--set medium.density=300 --set medium.gravity=2 --set medium.edge_gravity=40";
    desk.run(&format!(
        "scene.toml --backend {backend} {medium} {}",
        keys("circularity=0.8")
    ));
    let oracle = Oracle::new(
        &outlines,
        Parameters {
            c: 0.8,
            rho_g: 600.0,
            g_l: 40.0,
            ..TABLE_2
        },
    );
    // One step from rest gives the forces.
    let forces: Vec<DVec3> = desk
        .last("vertices")
        .vectors("v")
        .into_iter()
        .map(|velocity| velocity / 1e-4)
        .collect();
    let worst = gradient_error(&forces, &oracle);
    println!("forces differ from finite differences by {worst:.1e} of the largest");
    assert!(worst < by_backend(backend, 1e-6, 3e-4));
}

fn momentum(backend: &str) {
    let desk = desk_with(&rough_honeycomb(2));
    let flags = "--steps 300 --set medium.viscous_damping=0 --set contact.friction=0.3";
    desk.run(&format!(
        "scene.toml --backend {backend} {flags} --set outline.min_edge=0 --set outline.max_edge=0.3"
    ));
    let velocities = desk.last("vertices").vectors("v");
    let share = velocities.iter().sum::<DVec3>().length()
        / velocities
            .iter()
            .map(|velocity| velocity.length())
            .sum::<f64>();
    println!("the total momentum is {share:.1e} of the sum of its parts' sizes");
    assert!(
        desk.metrics().last("contact_length") > 5.0 && share < by_backend(backend, 1e-12, 1e-5)
    );
}

/// How far the last frame's vertices, less `shift`, are from the oracle's after so many steps.
fn worst_distance(desk: &Desk, mut oracle: Oracle, steps: usize, shift: DVec2) -> f64 {
    for _ in 0..steps {
        oracle.step();
    }
    let mut found = desk.last("vertices").vectors("");
    for position in &mut found {
        *position -= shift.extend(0.0);
    }
    let expected = oracle
        .vertices
        .iter()
        .map(|vertex| vertex.position.extend(0.0));
    let worst = largest_distance(&found, &expected.collect::<Vec<_>>());
    println!("positions differ from the oracle's by {worst:.1e}");
    worst
}

/// It has several chunks.
fn honeycomb(backend: &str) {
    let outlines = roughened(hoops::hexagons(7, 8), 4);
    let desk = desk_with(&outlines);
    let size = keys("count=56 placement.columns=8");
    desk.run(&format!(
        "hoops-hexagons --backend {backend} --steps 0 --set output.formats=['csv'] {size}"
    ));
    assert!(
        worst_distance(
            &desk,
            Oracle::new(&hoops::hexagons(7, 8), HEXAGONS),
            0,
            DVec2::ZERO
        ) < 1e-12
    );

    let cells = keys("circularity=0.9068996821171089 line_tension=1e4");
    desk.run(&format!(
        "scene.toml --backend {backend} --steps 100 --set medium.viscous_damping=2 {cells}"
    ));
    let distance = worst_distance(&desk, Oracle::new(&outlines, HEXAGONS), 100, DVec2::ZERO);
    assert!(distance < by_backend(backend, 1e-8, 5e-4));
}

/// The hoops fall many times the skin of the lists of pairs.
fn sliding(backend: &str) {
    let outlines = rough_honeycomb(3);
    let shift = DVec2::X * 1000.0;
    let moved: Vec<Vec<DVec2>> = outlines
        .iter()
        .map(|outline| outline.iter().map(|corner| corner + shift).collect())
        .collect();
    let desk = desk_with(&moved);
    desk.run(&format!(
        "scene.toml --backend {backend} --steps 100 --set medium.edge_gravity=2e4"
    ));
    let oracle = Oracle::new(
        &outlines,
        Parameters {
            g_l: 2e4,
            ..TABLE_2
        },
    );
    assert!(worst_distance(&desk, oracle, 100, shift) < by_backend(backend, 1e-8, 5e-4));
}

fn crosses_itself(outline: &[DVec2]) -> bool {
    let edges: Vec<_> = hoops::edges(outline).collect();
    let straddles = |(from, to): (DVec2, DVec2), (a, b): (DVec2, DVec2)| {
        (to - from).perp_dot(a - from) * (to - from).perp_dot(b - from) < 0.0
    };
    edges.iter().any(|&first| {
        edges
            .iter()
            .any(|&second| straddles(first, second) && straddles(second, first))
    })
}

fn simple_outlines(backend: &str) {
    let desk = Desk::new();
    let mut events = String::new();
    desk.put("scene.toml", SCENE);
    let cells = keys(
        "count=9 radius={distribution='uniform',min=0.5,max=1} placement={kind='ball',radius=4} attraction=300 \
         growth_rate={distribution='normal',mean=4,deviation=2} growth_threshold=0 division_area=2.5 min_area=0.1",
    );
    let contact =
        "--set outline.thickness=0.04 --set outline.fusion_threshold=0.97 --set contact.adhesion=0";
    for seed in 1..=by_backend(backend, 6, 1) {
        desk.run(&format!(
            "scene.toml --backend {backend} --seed {seed} --steps 5000 --set output.every=100 {contact} {cells}"
        ));
        for (id, outline) in (0..desk.frames()).flat_map(|frame| desk.outlines(frame)) {
            assert!(
                hoops::area(&outline) > 0.0 && !crosses_itself(&outline),
                "seed {seed}, cell {id}"
            );
        }
        events += &desk.text("out/events.csv");
    }
    println!(
        "{:?}",
        ["division", "fusion", "split"].map(|event| (event, events.matches(event).count()))
    );
    assert_says(&events, &["division", "fusion"]);
    if backend == "cpu" {
        // These outlines meet faster than so weak a repulsion can stop them.
        let warnings = desk.run(&format!(
            "scene.toml --steps 3000 --set output.every=100 {contact} --set contact.repulsion=1e4 {cells}"
        ));
        assert_says(&warnings, &["crosses itself", "raise `repulsion`"]);
    }
}

fn motility(backend: &str) {
    let desk = Desk::new();
    let count = 400;
    let start = |cell: usize| DVec2::new((cell % 20) as f64, (cell / 20) as f64) * 10.0;
    let octagon = |cell| {
        (0..8)
            .map(|corner| start(cell) + DVec2::from_angle(TAU * f64::from(corner) / 8.0) * 0.2)
            .collect()
    };
    desk.put("scene.toml", format!("{SCENE}file = 'in.off'"))
        .put(
            "in.off",
            off(&(0..count).map(octagon).collect::<Vec<_>>(), 0),
        );
    let moves = |more: &str| {
        let flags = format!(
            "--steps 500 --set time.dt=1e-3 --set medium.viscous_damping=100 --set contact.repulsion=1e4 --set contact.adhesion=0 {}",
            keys("line_tension=0")
        );
        desk.run(&format!(
            "scene.toml --backend {backend} {flags} {}",
            keys(more)
        ));
        desk.last_cells()
            .vectors("")
            .into_iter()
            .enumerate()
            .map(|(cell, end)| end.truncate() - start(cell))
            .collect::<Vec<_>>()
    };
    // Inertia delays the start by the inverse of the damping.
    assert_close(moves("speed=3 axis=[0,1]")[7].y, 3.0 * 0.49, 0.005);
    assert_close(
        moves("attraction=200 attractor=[-1000,0]")[7].x,
        -2.0 * 0.49,
        0.005,
    );
    let spread = |moves: Vec<DVec2>| {
        moves
            .iter()
            .map(|shift| shift.length_squared())
            .sum::<f64>()
            / count as f64
    };
    assert_close(spread(moves("diffusion=0.1")), 4.0 * 0.1 * 0.485, 0.15);
    moves("rotational_diffusion=1 axis=[1,0]");
    assert_close(
        desk.last_cells().column("axis_x").iter().sum::<f64>() / count as f64,
        (-0.5_f64).exp(),
        0.12,
    );
}

fn frames(backend: &str) {
    let desk = Desk::new();
    let cells = keys("count=40 growth_rate=20 division_area=3.6 diffusion=0.01");
    let [seldom, often] = [(1, 1000), (2, 70)].map(|(threads, every)| {
        let output =
            format!("--set output.every={every} --set output.formats=['csv'] --threads {threads}");
        desk.run(&format!(
            "hoops-growth --backend {backend} --steps 1000 {output} {cells}"
        ));
        [
            desk.text(&format!("out/vertices/{:06}.csv", desk.frames() - 1)),
            desk.text("out/events.csv"),
        ]
    });
    assert!(seldom == often && desk.metrics().last("cells") > 60.0);
}

fn blow_up(backend: &str) {
    let desk = desk_with(&rough_honeycomb(1));
    let (_, message) = desk.expect(
        1,
        &format!("run scene.toml --backend {backend} --steps 1000 --set time.dt=6e-4 --out out"),
    );
    assert_says(
        &message,
        &[
            "above the stable step",
            "blew up in step",
            "of cell ",
            "too long for its `repulsion`",
        ],
    );
    assert!(desk.manifest()["status"] == "failed" && desk.frames() == 1);
}

fn shrinking(backend: &str) {
    let desk = Desk::new();
    let cell = keys("growth_rate=-10 min_area=0.05 line_tension=0");
    desk.run(&format!("hoops-growth --backend {backend} --set output.every=100 --set output.formats=[] --set outline.min_edge=0.08 {cell}"));
    let metrics = desk.metrics();
    assert!(metrics.column("vertices")[desk.frames() - 2] < 20.0 && metrics.last("cells") == 0.0);
    assert_close(
        desk.table("out/events.csv").last("time"),
        (3.129 - 0.05) / 10.0,
        0.03,
    );
}

/// Single precision is followed for half of the scene, by when all cells have divided.
fn invariance(backend: &str) {
    let flags = format!("--backend {backend}");
    let early = format!("{flags} --steps 600");
    HOOPS
        .alive(&early)
        .assert_same(&Variant::OF_UNITS_AND_SPACE, 1e-3);
    HOOPS
        .still(&early)
        .assert_same(&[Variant::REVERSED, Variant::TURNED], 1e-3);
    HOOPS
        .still(&flags)
        .assert_same(&[Variant::HALF_STEPS], 0.02);
}
