//! Growth, division and death.

use std::collections::BTreeMap;

use crate::support::{assert_close, assert_says, keys};
use crate::{desk, desk_with_table};

const ONE_CELL: &str = "x,y,z\n0.503,0.489,0.511\n";

#[test]
fn a_cell_grows_at_its_rate_up_to_its_limit() {
    let desk = desk_with_table(ONE_CELL);
    desk.run(&format!(
        "scene.toml --steps 40 --set output.every=10 {}",
        keys("growth_rate=2 max_volume=0.07")
    ));
    for (frame, volume) in [0.02, 0.04, 0.06, 0.07, 0.07].into_iter().enumerate() {
        assert_close(
            desk.table(&format!("out/cells/{frame:06}.csv"))
                .last("target_volume"),
            volume,
            1e-12,
        );
    }
    assert!(desk.metrics().last("volume_error_worst") <= 0.01);
}

#[test]
fn division_conserves_volume_and_the_events_give_the_lineage() {
    let desk = desk_with_table(ONE_CELL);
    assert_eq!(
        desk.run(&format!(
            "scene.toml --steps 200 {}",
            keys("volume=0.2 division_volume=0.02 division_rate=200")
        )),
        ""
    );
    let cells = desk.last_cells();
    assert_eq!(cells.column("target_volume"), [0.0125; 16]);

    let mut living = BTreeMap::from([(1, 0)]);
    for row in csv::Reader::from_path(desk.path("out/events.csv"))
        .unwrap()
        .deserialize()
    {
        let row: BTreeMap<String, String> = row.unwrap();
        let [id, parent] = ["id", "parent"].map(|column| row[column].parse::<u32>().unwrap());
        match row["event"].as_str() {
            "birth" => {
                assert!(living.insert(id, parent).is_none() && !living.contains_key(&parent))
            }
            other => assert_eq!((other, living.remove(&id)), ("division", Some(parent))),
        }
    }
    let listed = cells
        .column("id")
        .iter()
        .zip(cells.column("parent"))
        .map(|(&id, &parent)| (id as u32, parent as u32));
    assert_eq!(
        listed.collect::<Vec<_>>(),
        living.into_iter().collect::<Vec<_>>()
    );
}

#[test]
fn daughters_lie_a_radius_apart_along_the_chosen_axis() {
    for rule in [
        "division_axis=[3,4,0]",
        "division_axis=long shape=ellipsoid aspect=2 axis=[3,4,0]",
    ] {
        let desk = desk_with_table(ONE_CELL);
        desk.run(&format!(
            "scene.toml --steps 1 {}",
            keys(&format!("radius=0.25 division_rate=1e9 {rule}"))
        ));
        let seeds = desk.last_cells().vectors("");
        assert_close(
            (seeds[1] - seeds[0]).dot([0.6, 0.8, 0.0].into()).abs(),
            0.25,
            1e-3,
        );
    }
}

#[test]
fn cells_die_at_their_rate() {
    let desk = desk();
    let cells = keys("count=1000 volume_fraction=0.5 death_rate=100");
    desk.run(&format!(
        "scene.toml --steps 10 --set domain.grid=[512,512] {cells}"
    ));
    assert_close(
        desk.metrics().last("cells"),
        1000.0 / std::f64::consts::E,
        0.12,
    );
    assert_eq!(
        desk.metrics().last("cells") as usize + desk.table("out/events.csv").column("id").len(),
        1000
    );
}

#[test]
fn a_step_that_is_too_long_for_growth_brings_a_warning_and_one_that_will_do() {
    let desk = desk_with_table(ONE_CELL);
    let growth = keys("growth_rate='10*target_volume'");
    let run = |dt: f64| {
        let steps = (0.1 / dt).round();
        desk.run(&format!(
            "scene.toml --set time.dt={dt} --steps {steps} {growth}"
        ))
    };
    assert_says(
        &run(0.01),
        &["changes by 10%", "`time.dt` to 0.002 or less"],
    );
    assert_eq!(run(0.002), "");
    let volume = desk.last_cells().last("target_volume");
    assert_close(volume, 0.02 * std::f64::consts::E, 0.01);
}

#[test]
fn deaths_that_cut_off_divisions_bring_a_warning() {
    let desk = desk();
    let cells = keys("count=1000 volume_fraction=0.5 death_rate=200 division_rate=200");
    let run = |dt: f64| {
        let flags = format!("--steps 1 --set time.dt={dt} --set domain.grid=[512,512]");
        desk.run(&format!("scene.toml {flags} {cells}"))
    };
    assert_says(&run(0.001), &["both to die and to divide", "`time.dt`"]);
    assert!(!run(0.0001).contains("both to die"));
}

#[test]
fn a_run_ends_cleanly_when_the_domain_is_full_or_empty() {
    for (rule, reason) in [
        ("growth_rate=5", "fill the domain"),
        ("death_rate=500", "no cell is left"),
    ] {
        let desk = desk();
        let output = r#"--set output.formats=["png","vtp","vti","tif","contacts"] --set output.picture.height=32"#;
        assert_says(
            &desk
                .expect(
                    0,
                    &format!(
                        "run scene.toml --backend cpu --out out --steps 999 {output} {}",
                        keys(rule)
                    ),
                )
                .1,
            &[reason],
        );
        assert_eq!(desk.manifest()["status"], "finished");
        assert_says(desk.manifest()["reason"].as_str().unwrap(), &[reason]);
        assert!(desk.metrics().last("step") < 50.0 && desk.metrics().last("free_area") == 0.0);
        assert!(!desk.text("out/metrics.csv").contains("NaN"));
    }
}

#[test]
fn a_cell_does_not_divide_below_what_the_grid_resolves() {
    let desk = desk_with_table(ONE_CELL);
    assert_says(
        &desk.run(&format!(
            "scene.toml --steps 20 {}",
            keys("division_rate=1e9")
        )),
        &["did not divide", "domain.grid"],
    );
    assert_eq!(desk.metrics().last("cells"), 16.0);
}

#[test]
fn cells_that_touch_fuse_and_conserve_volume() {
    let desk = desk_with_table(
        "x,y,z,volume\n0.3,0.3,0.3,0.03\n0.42,0.31,0.32,0.01\n0.8,0.79,0.81,0.02\n",
    );
    desk.run(&format!(
        "scene.toml --steps 3 {}",
        keys("fusion_rate=1e9 mobility=0")
    ));
    let cells = desk.last_cells();
    assert_eq!(
        [
            cells.column("id"),
            cells.column("parent"),
            cells.column("target_volume")
        ],
        [[3.0, 4.0], [0.0, 1.0], [0.02, 0.04]]
    );
    assert_close(cells.last("x"), 0.33, 1e-12);
    assert_eq!(desk.text("out/events.csv").matches("fusion").count(), 2);
}

#[test]
fn a_source_feeds_a_sink() {
    let desk = desk();
    let start = r#"{kind="points",points=[[0.205,0.49,0.51]]}"#;
    let source = "source={rate=10,count=3,placement={min=[0.205,0.3,0.3],max=[0.205,0.7,0.7]}}";
    let sink = r#"sink={kind="half-space",point=[0.8,0,0],normal=[1,0,0]}"#;
    desk.run(&format!(
        "scene.toml --steps 999 {}",
        keys(&format!(
            "count=1 placement={start} mobility=0 force=[10,0,0] {source} {sink}"
        ))
    ));
    let events = desk.table("out/events.csv");
    assert_eq!(
        events.column("step"),
        [60.0, 100.0, 160.0, 200.0, 260.0, 300.0, 360.0]
    );
    assert_eq!(events.column("id"), [1.0, 2.0, 2.0, 3.0, 3.0, 4.0, 4.0]);
    assert_eq!(desk.manifest()["steps"], 360);
}

#[test]
fn a_full_tissue_with_turnover_carries_on() {
    let desk = desk();
    desk.run(&format!(
        "scene.toml --steps 5 {}",
        keys("volume_fraction=1 growth_rate=1 death_rate=10")
    ));
    assert_eq!(desk.manifest()["steps"], 5);
}
