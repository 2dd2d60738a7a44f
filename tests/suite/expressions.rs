//! Expressions and images in scenes: masks, forces, rates and changes of type.

use std::f64::consts::PI;

use image::{DynamicImage, GrayImage};

use crate::support::{Desk, assert_close, assert_says};
use crate::{SCENE, desk, desk_with_table};

/// `lines` go at the end of the population.
fn with(desk: Desk, lines: &str) -> Desk {
    desk.put("scene.toml", desk.text("scene.toml") + lines);
    desk
}

#[test]
fn a_mask_can_be_an_expression_over_a_field() {
    let desk = with(
        desk(),
        "volume_fraction = 1\n[field]\nring = 'sqrt((x - 0.5)^2 + (y - 0.5)^2)'",
    );
    desk.run("scene.toml --set domain.grid=[200,200] --set domain.mask=0.2<ring<0.4");
    assert_close(
        desk.last_cells().column("volume").iter().sum(),
        0.12 * PI,
        0.005,
    );
}

#[test]
fn every_kind_of_image_gives_the_same_mask() {
    let is_open = |x: u32, y: u32| x < 20 && y < 10 || x >= 28;
    let gray = GrayImage::from_fn(32, 32, |x, y| [255 * u8::from(is_open(x, y))].into());
    let desk = with(desk(), "volume_fraction = 1");
    let check = |file: &str, more: &str, is_open: &dyn Fn(u32, u32) -> bool| {
        let mask = format!("domain={{grid=[64,64],mask={{kind='image',file='{file}'{more}}}}}");
        desk.run(&format!(
            "scene.toml --set output.formats=['npy'] --set {mask}"
        ));
        assert!(
            (0..)
                .zip(desk.labels(0))
                .all(|(index, label)| (label > 0) == is_open(index % 64 / 2, index / 128)),
            "{file}"
        );
        // The run folder has its own copy.
        std::fs::remove_file(desk.path(file)).unwrap();
        desk.expect(0, "check out/scene.toml");
    };
    let source = DynamicImage::from(gray.clone());
    let see_through =
        image::RgbaImage::from_fn(32, 32, |x, y| [255, 255, 255, gray[(x, y)][0]].into());
    for picture in [
        source.clone(),
        source.to_luma16().into(),
        source.to_rgb8().into(),
        see_through.into(),
    ] {
        picture.save(desk.path("mask.png")).unwrap();
        check("mask.png", "", &is_open);
    }
    let mut tiff =
        tiff::encoder::TiffEncoder::new(std::fs::File::create(desk.path("mask.tif")).unwrap())
            .unwrap();
    let ones: Vec<u16> = gray.iter().map(|&value| u16::from(value > 0)).collect();
    tiff.write_image::<tiff::encoder::colortype::Gray16>(32, 32, &ones)
        .unwrap();
    check("mask.tif", ",invert=true,flip_y=true", &|x, y| {
        !is_open(x, 31 - y)
    });

    GrayImage::from_fn(32, 32, |x, _| [x as u8].into())
        .save(desk.path("ramp.png"))
        .unwrap();
    let refusal = desk
        .expect(
            2,
            "check scene.toml --set domain.mask={kind='image',file='ramp.png'}",
        )
        .1;
    assert_says(&refusal, &["many values between 0 and 31", "threshold"]);
    check("ramp.png", ",threshold=9.5", &|x, _| x >= 10);
}

#[test]
fn a_force_can_turn_with_place_and_time() {
    let rules = "mobility = 0\nparameters = { rate = 1 }\nforce = ['rate * (0.5 - x)', 0.1, 'cos(10 * t) / 2']";
    let desk = with(
        desk_with_table("x,y,z,rate\n0.2,0.5,0.2,3\n0.9,0.2,0.6,1\n"),
        rules,
    );
    assert_eq!(
        desk.run("scene.toml --steps 200 --set output.every=200"),
        ""
    );
    assert_eq!(desk.last_cells().column("rate"), [3.0, 1.0]);
    let expected = [
        [0.5 - 0.3 * (-0.6_f64).exp(), 0.52, 0.2],
        [0.5 + 0.4 * (-0.2_f64).exp(), 0.22, 0.6],
    ];
    for (seed, expected) in desk.last_cells().vectors("").into_iter().zip(expected) {
        assert!(
            (seed - glam::DVec3::Z * 2_f64.sin() / 20.0).distance(expected.into()) < 5e-4,
            "{seed}"
        );
    }
}

#[test]
fn a_force_has_exact_quotients_and_powers() {
    let rules = "mobility = 0\nforce = ['mod(49 * id, 49)', '(49 * id) / 49 == 1', '(id - 2)^0.1 + 0^0.05']";
    let desk = with(desk_with_table("x,y,z\n0.5,0.5,0.5\n"), rules);
    desk.run("scene.toml --steps 0");
    assert_eq!(desk.last_cells().vectors("v"), [glam::DVec3::Y]);
}

#[test]
fn cells_grow_and_shrink_by_an_expression() {
    let desk = with(
        desk_with_table("x,y,z\n0.3,0.31,0.27\n0.7,0.71,0.77\n"),
        "growth_rate = 'if(x < 0.5, 4, -4) * volume'",
    );
    desk.run("scene.toml --steps 100");
    for (&volume, rate) in desk
        .last_cells()
        .column("target_volume")
        .iter()
        .zip([0.4_f64, -0.4])
    {
        assert_close(volume, 0.02 * rate.exp(), 0.002);
    }
    desk.run("scene.toml --steps 50 --set population.cells.growth_rate='-1'");
    assert_close(
        desk.last_cells().last("target_volume"),
        27.0 / 32768.0,
        1e-9,
    );
}

#[test]
fn division_can_wait_for_an_age_and_stop_at_a_generation() {
    let desk = with(
        desk_with_table("x,y,z\n0.51,0.48,0.53\n"),
        "division_rate = '1e9 * (age > 0.0095 and generation < 3)'",
    );
    desk.run("scene.toml --steps 60 --set output.every=10 --set population.cells.volume=0.1");
    assert_eq!(
        desk.metrics().column("cells"),
        [1.0, 1.0, 2.0, 4.0, 8.0, 8.0, 8.0]
    );
    assert_eq!(desk.last_cells().column("generation"), [3.0; 8]);
}

const OTHERS: &str = "\n[[population]]\nname = 'a'\ncount = 0\nexponent = 3\n[[population]]\nname = 'b'\ncount = 0\n";

#[test]
fn cells_change_type_at_competing_rates_and_keep_their_volumes() {
    let desk = with(
        desk(),
        &format!("becomes = {{ a = 60, b = '10 + 10' }}{OTHERS}"),
    );
    desk.run("scene.toml --steps 10 --set domain.grid=[400,400] --set population.cells.count=1000 --set population.cells.volume=4e-4");
    let metrics = desk.metrics();
    let cells = desk.last_cells();
    let changed = 1000.0 * (1.0 - (-0.8_f64).exp());
    assert_close(metrics.last("cells_a"), 0.75 * changed, 0.1);
    assert_close(metrics.last("cells_b"), 0.25 * changed, 0.2);
    assert_eq!(
        (cells.last("id"), cells.column("target_volume")),
        (1000.0, &[4e-4; 1000][..])
    );
    assert_eq!(
        cells
            .column("exponent")
            .iter()
            .filter(|&&exponent| exponent == 3.0)
            .count() as f64,
        metrics.last("cells_a")
    );
    assert_eq!(
        desk.text("out/events.csv").matches(",change,").count() as f64,
        1000.0 - metrics.last("cells_cells")
    );
}

#[test]
fn a_scene_can_start_empty() {
    let desk = with(desk(), "source = { rate = 500, count = 3 }");
    desk.run("scene.toml --steps 8 --set population.cells.count=0 --set output.formats=['png','vtp','vti']");
    assert_eq!(desk.metrics().column("cells"), [0.0, 3.0]);
}

#[test]
fn a_rule_can_tell_an_enclosed_cell() {
    let ring = (0..5)
        .map(|cell| (f64::from(cell) * 0.4 * PI).sin_cos())
        .map(|(y, x)| format!("{},{}\n", 0.5 + 0.1 * x, 0.5 + 0.1 * y));
    let rules = format!("becomes.a = '1e9 * (free_share == 0 and neighbors == 5)'{OTHERS}");
    let desk = with(
        desk_with_table(format!("x,y\n0.5,0.5\n{}", ring.collect::<String>())),
        &rules,
    );
    desk.run("scene.toml --steps 1 --set domain.grid=[128,128]");
    assert_eq!(
        desk.last_cells().column("exponent"),
        [3.0, 2.0, 2.0, 2.0, 2.0, 2.0]
    );
}

#[test]
fn bad_expressions_are_refused_where_they_stand() {
    for (lines, says) in [
        (
            "cost = 'r^2 + 2 * radios'",
            &["scene.toml:19:19", "`radios` is not known", "radius"][..],
        ),
        ("cost = 'exp(-r^2)'", &["scene.toml:19:8", "does not rise"]),
        (
            "cost = 'r^2 * free_share'",
            &["`free_share` is not known here"],
        ),
        ("cost = '(r / 1000)^20'", &["single precision"]),
        ("shape = 'polar'", &["needs `outline`"]),
        (
            "shape = 'polar'\noutline = 'cos(theta)'",
            &["scene.toml:20:", "above 0"],
        ),
        ("parameters = { potential = 1 }", &["column of the results"]),
        ("outline = '1'", &["polar"]),
        ("force = ['dx', 0, 0]", &["`dx` is not known"]),
        ("parameters = { r = 1 }", &["`r` cannot be a name"]),
        (
            "becomes = { sells = 1 }",
            &["no population is named `sells`", "`cells`"],
        ),
        ("sink = 'hole.png'", &["kind = \"image\""]),
        ("[field]\nage = 'x'", &["`age` cannot be a name"]),
        (
            "[field]\nu = { file = 'scene.toml' }",
            &["neither a PNG nor a TIFF"],
        ),
    ] {
        let desk = Desk::new();
        assert_says(
            &desk
                .put("scene.toml", format!("{SCENE}{lines}"))
                .expect(2, "check scene.toml")
                .1,
            says,
        );
    }
}

#[test]
fn a_cost_that_turns_over_ends_the_run_with_the_cause() {
    let desk = with(desk(), "cost = '(0.0025 - t) * r^2'");
    assert_says(
        &desk
            .expect(1, "run scene.toml --out out --backend cpu --steps 9")
            .1,
        &["at time 0.003", "does not rise"],
    );
}
