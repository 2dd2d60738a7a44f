//! Whole scenes against closed forms and the authors' program.

use std::f64::consts::PI;

use crate::support::samples::copy_folder;
use crate::support::{Desk, assert_close, data, gap, keys};

pub type OnBackend = fn(&str);

pub const QUICK: [(&str, OnBackend); 6] = [
    ("cells_come_and_go_within_tolerance", turnover),
    ("powers_agree_with_iceshot", |backend| {
        agree_with_iceshot("powers-2d-periodic", 256.0, backend)
    }),
    ("rods_agree_with_iceshot", |backend| {
        agree_with_iceshot("rods-2d-periodic", 256.0, backend)
    }),
    ("weighted_spheres_agree_with_iceshot", |backend| {
        agree_with_iceshot("weighted-spheres-3d", 64.0, backend)
    }),
    ("ellipsoids_agree_with_iceshot", |backend| {
        agree_with_iceshot("ellipsoids-3d", 64.0, backend)
    }),
    ("doublets_meet_young_dupre", doublets),
];

/// Compares the first state of a case in `tests/data/laguerre`, which has `grid` voxels a side.
fn agree_with_iceshot(name: &str, grid: f64, backend: &str) {
    let desk = Desk::new();
    copy_folder(&data("laguerre").join(name), &desk.path(""));
    assert_eq!(desk.run(&format!("scene.toml --backend {backend}")), "");
    assert_eq!(desk.manifest()["backend"], backend);
    let given = desk.table("cells.csv");
    let found = desk.last_cells();
    let expected = desk.table("expected.csv");
    assert_eq!(found.vectors(""), given.vectors(""));

    let mut centroids = found.vectors("centroid_");
    let expected_centroids = expected.vectors("centroid_");
    for (row, centroid) in centroids.iter_mut().enumerate() {
        assert_close(
            found.column("volume")[row],
            given.column("volume")[row],
            0.003,
        );
        assert_close(
            found.column("potential")[row],
            expected.column("potential")[row],
            0.04,
        );
        // The two programs may name different periodic images of a centroid.
        *centroid -= (*centroid - expected_centroids[row]).round();
    }
    assert!(gap(&centroids, &expected_centroids) < 0.25 / grid);

    let mut squared_error = 0.0;
    let mut squared_size = 0.0;
    for (found, expected) in found.vectors("v").into_iter().zip(expected.vectors("v")) {
        squared_error += found.distance_squared(expected);
        squared_size += expected.length_squared();
    }
    assert!(squared_error.sqrt() < 0.04 * squared_size.sqrt());
}

/// The angle is taken from the shape alone, which the forces know nothing of: from the distance between the two
/// centroids and the volume, by the closed forms of a spherical cap.
fn doublets(backend: &str) {
    for ratio in [0.2, 0.4, 0.8] {
        let desk = Desk::new();
        let repulsion = 2.0 * ratio;
        let flags = format!(
            "--set interface.cells.cells.repulsion={repulsion} --set time.dt=0.02 --set output.formats=[]"
        );
        assert_eq!(
            desk.run(&format!("doublet --backend {backend} {flags}")),
            ""
        );
        let cells = desk.last_cells();
        let centroids = cells.vectors("centroid_");
        let volume = cells.column("volume").iter().sum::<f64>() / 2.0;
        let radius =
            |cosine: f64| (3.0 * volume / (PI * (1.0 + cosine).powi(2) * (2.0 - cosine))).cbrt();
        let apart = |cosine: f64| {
            2.0 * radius(cosine) * (cosine + 0.75 * (1.0 - cosine).powi(2) / (2.0 - cosine))
        };
        let cosine = (0..100_000)
            .map(|tick| f64::from(tick) * 1e-5)
            .find(|&cosine| apart(cosine) >= centroids[0].distance(centroids[1]));
        println!("η/2γ = {ratio}: cos(θ/2) = {:.4}", cosine.unwrap());
        assert_close(cosine.unwrap(), ratio, 0.01);
        assert_close(
            desk.metrics().last("contact_area"),
            PI * radius(ratio).powi(2) * (1.0 - ratio * ratio),
            0.03,
        );
    }
}

fn turnover(backend: &str) {
    let desk = Desk::new();
    let rules =
        keys("volume=0.02 max_volume=0.02 growth_rate=0.5 division_volume=0.016 division_rate=200");
    let run = |more: &str| {
        desk.run(&format!(
            "growth --backend {backend} --set domain.grid=40 --set output.formats=[] --steps 50 {rules} {more}"
        ))
    };
    assert_eq!(run("--set population.cells.death_rate=3"), "");
    assert!(desk.metrics().last("cells") > 8.0 && desk.text("out/events.csv").contains("death"));
    run("--set population.cells.death_rate=1e9");
    assert_eq!(desk.metrics().last("cells"), 0.0);
}
