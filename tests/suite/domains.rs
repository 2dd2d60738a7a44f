//! Two dimensions, periodic edges, other units, and extreme exponents.

use std::f64::consts::PI;

use crate::support::{assert_close, assert_says, keys, largest_distance};
use crate::{desk, desk_with_table};

#[test]
fn a_ball_on_a_periodic_corner_is_whole() {
    for (table, grid, area) in [
        ("x,y\n0.02,0.97\n", "[100,100]", 0.6 * PI),
        ("x,y,z\n0.02,0.97,0.2\n", "50", 0.36 * PI),
    ] {
        let desk = desk_with_table(table);
        desk.run(&format!(
            "scene.toml --set domain={{grid={grid},periodic=true}} --set solver.tolerance=0.001 {}",
            keys("radius=0.3")
        ));
        let cells = desk.last_cells();
        assert_close(cells.last("free_area"), area, 0.004);
        assert_close(cells.last("shape_index"), 1.0, 0.004);
        assert!(cells.vectors("centroid_")[0].distance(cells.vectors("")[0]) < 1e-3);
    }
}

#[test]
fn a_cell_wider_than_a_periodic_box_becomes_a_band() {
    let desk = desk_with_table("x,y\n0.1,0.03\n");
    assert_eq!(
        desk.run(&format!(
            "scene.toml --set domain={{size=[2,0.2],grid=400,periodic=true}} {}",
            keys("volume=0.2")
        )),
        ""
    );
    assert_close(desk.last_cells().last("surface_area"), 0.4, 0.02);
}

#[test]
fn extreme_exponents_are_solved_in_single_precision() {
    for exponent in [0.2, 10.0] {
        for fraction in [0.6, 1.0] {
            let desk = desk();
            let cells = keys(&format!(
                "count=30 volume_fraction={fraction} exponent={exponent} lloyd_steps=3"
            ));
            assert_eq!(
                desk.run(&format!(
                    "scene.toml --steps 3 --set time.dt=1e-6 --set domain.grid=[200,200] {cells}"
                )),
                "",
                "{exponent}"
            );
            assert!(desk.metrics().last("volume_error_worst") <= 0.01);
        }
    }
}

#[test]
fn a_scene_in_micrometers_gives_the_same_tissue() {
    let tissue = |length: f64| {
        let desk = desk();
        let cells = keys(&format!(
            "count=12 radius={} mobility={length} speed={length} shape=rod aspect=2 exponent=3.5",
            0.2 * length
        ));
        desk.run(&format!("scene.toml --steps 20 --set domain={{size=[{length},{length},{length}],grid=48}} --set solver.tolerance=0.002 {cells}"));
        let seeds = desk.last_cells().vectors("");
        seeds.iter().map(|seed| seed / length).collect::<Vec<_>>()
    };
    assert!(largest_distance(&tissue(1.0), &tissue(250.0)) < 1e-4);
}

#[test]
fn three_equal_bubbles_meet_at_120_degrees() {
    let desk = desk_with_table("x,y\n0.4,0.42\n0.62,0.45\n0.47,0.6\n");
    let flags = r#"--set domain.grid=[256,256] --set solver.tolerance=0.001 --set time.dt=0.004 --set output.formats=["contacts"]"#;
    desk.run(&format!(
        "scene.toml --steps 200 --set output.every=200 {flags} {}",
        keys("radius=0.15 tension=1 mobility=0")
    ));
    let cells = desk.last_cells();
    let contacts = desk.table("out/contacts/000001.csv");
    let seeds = cells.vectors("");
    let radius = (cells.last("potential") / cells.last("scale")).sqrt();
    for cell in 0..3 {
        let [next, last] = [1, 2].map(|step| seeds[(cell + step) % 3] - seeds[cell]);
        // Between two inner walls, and then between two outer arcs.
        assert_close(180.0 - next.angle_between(last).to_degrees(), 120.0, 0.025);
        assert_close(
            2.0 * (next.length() / (2.0 * radius)).acos().to_degrees(),
            120.0,
            0.025,
        );
        assert_close(
            contacts.column("area")[cell],
            2.0 * radius / 3_f64.sqrt(),
            0.03,
        );
    }
    assert_eq!(
        [contacts.column("id"), contacts.column("neighbor")],
        [[1.0, 1.0, 2.0], [2.0, 3.0, 3.0]]
    );
}

#[test]
fn masks_have_the_volumes_of_their_shapes() {
    let ball = r#"{kind="ball",center=[0.5,0.5,0.5],radius=0.4}"#;
    let half = r#"{kind="half-space",point=[0.5,0.5,0.5],normal=[1,2,3.1]}"#;
    for (mask, volume) in [
        (
            r#"{kind="box",min=[0.25,0,0],max=[2,0.5,1]}"#.to_owned(),
            0.375,
        ),
        (
            r#"{kind="cylinder",start=[0.3,0.4,0.5],end=[0.7,0.7,0.5],radius=0.3}"#.into(),
            0.045 * PI,
        ),
        (
            r#"{kind="cone",start=[0.5,0.5,0],end=[0.5,0.5,1],start_radius=0.5,end_radius=0}"#
                .into(),
            PI / 12.0,
        ),
        (
            format!(r#"{{kind="difference",parts=[{ball},{half}]}}"#),
            0.128 / 3.0 * PI,
        ),
        (
            format!(r#"{{kind="union",parts=[{ball},{half}]}}"#),
            0.5 + 0.128 / 3.0 * PI,
        ),
    ] {
        let desk = desk();
        assert_eq!(
            desk.run(&format!(
                "scene.toml --set domain.grid=64 --set domain.mask={mask} {}",
                keys("volume_fraction=1")
            )),
            ""
        );
        assert_close(
            desk.last_cells().column("volume").iter().sum(),
            volume,
            0.01,
        );
        assert_eq!(desk.metrics().last("free_area"), 0.0);
    }
}

#[test]
fn seeds_stay_out_of_the_walls() {
    let mask = r#"--set domain.mask={kind="ball",center=[0.5,0.5,0.5],radius=0.4}"#;
    let desk = desk();
    desk.run(&format!(
        "scene.toml --steps 60 {mask} {}",
        keys("mobility=0 speed=10")
    ));
    let seeds = desk.last_cells().vectors("");
    assert_eq!(seeds.len(), 8);
    for seed in seeds {
        assert!(
            (0.3..0.43).contains(&seed.distance([0.5; 3].into())),
            "{seed}"
        );
    }
    let refusal = desk_with_table("x,y,z\n0.1,0.1,0.1\n")
        .expect(2, &format!("check scene.toml {mask}"))
        .1;
    assert_says(&refusal, &["cells.csv:2:", "inside a wall"]);
}

#[test]
fn a_seed_slides_down_a_slope_and_cannot_jump_a_thin_wall() {
    let desk = desk_with_table("x,y\n0.2,0.85\n");
    let end = |mask: &str, force: &str| {
        let cell = keys(&format!("mobility=0 force={force}"));
        desk.run(&format!(
            "scene.toml --steps 100 --set domain={{grid=[48,48],mask={mask}}} {cell}"
        ));
        desk.last_cells().vectors("")[0]
    };
    let slid = end(
        r#"{kind="half-space",point=[0.5,0.5],normal=[1,1]}"#,
        "[0,-10]",
    );
    assert!(slid.distance([0.675, 0.325, 0.0].into()) < 0.15, "{slid}");
    let halves = r#"{kind="union",parts=[{kind="box",min=[0,0],max=[0.48,1]},{kind="box",min=[0.52,0],max=[1,1]}]}"#;
    assert!(end(halves, "[80,0]").x < 0.48);
}
