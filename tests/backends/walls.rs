//! Cells on a mask's walls, which must feel the wall and not its voxels.

use glam::DVec3;

use crate::scenes::OnBackend;
use crate::subvoxel::desk_with;
use crate::support::{Desk, assert_close, assert_says, keys};

pub const QUICK: [(&str, OnBackend); 7] = [
    ("a_cell_slides_down_a_slope_without_friction", slopes),
    ("a_round_wall_leaves_a_cell_where_it_is", round_wall),
    ("a_mask_carries_cells_that_wet_it", wetted_mask),
    ("walls_that_meet_share_a_load", corners),
    ("a_seed_does_not_follow_a_crack_into_a_wall", crack),
    ("a_seed_on_a_wall_is_not_parted_from_its_cell", flat_voxels),
    ("a_wall_force_that_flickers_brings_a_warning", flicker),
];

/// The wall takes the part of the force along its normal, however it holds the cell.
fn slopes(backend: &str) {
    for (dimension, normal, how) in [
        (2, DVec3::new(-0.2, 1.0, 0.0), "hardness=1"),
        (2, DVec3::new(0.05, 1.0, 0.0), "tension=5"),
        (2, DVec3::new(0.7, 1.0, 0.0), "tension=5"),
        (3, DVec3::new(-0.2, 1.0, 0.1), "hardness=1"),
        (3, DVec3::new(-0.2, 1.0, 0.1), "tension=1"),
    ] {
        let normal = normal.normalize();
        let force = DVec3::new(0.0, -0.5, 0.0);
        let point = DVec3::splat(15.0);
        let listed = |vector: DVec3| format!("{:?}", &vector.to_array()[..dimension]);
        let head = format!(
            "[domain]\nsize = {}\nmask = {{ kind = 'half-space', point = {}, normal = {} }}",
            listed(DVec3::splat(32.0)),
            listed(point),
            listed(normal)
        );
        let cell = format!(
            "radius = 5\nforce = {}\ncount = 1\nplacement = {{ kind = 'points', points = [{}] }}",
            listed(force),
            listed(point + normal * 4.5)
        );
        let desk = desk_with(&head, &cell);
        let mut seeds = Vec::new();
        for end in [8, 16] {
            let flags = format!("--backend {backend} --set time.end={end} {}", keys(how));
            assert_eq!(desk.run(&format!("scene.toml {flags}")), "");
            seeds.push(desk.last_cells().vectors("seed_")[0]);
        }
        let expected = force.reject_from(normal);
        let found = (seeds[1] - seeds[0]) / 8.0;
        println!("{how} in {dimension}D: {found}, for {expected}");
        assert!(found.distance(expected) < 0.02 * expected.length());
        let on_mask = desk.metrics().vectors("mask_force_")[1];
        assert!(on_mask.distance(force - expected) < 0.03 * force.length());
        let velocity = desk.last_cells().vectors("v")[0];
        assert!(velocity.distance(expected) < 0.03 * force.length());
    }
}

fn round_wall(backend: &str) {
    let head = "time.end = 24\n[domain]\nsize = [60, 60]\nmask = { kind = 'ball', center = [30, 30], radius = 25 }";
    for angle in [0.1, 0.4, 0.7] {
        let [x, y, _] = (DVec3::X.rotate_z(angle) * 21.0 + 30.0).to_array();
        let cell = format!(
            "radius = 5\ntension = 5\ncount = 1\nplacement = {{ kind = 'points', points = [[{x}, {y}]] }}"
        );
        let desk = desk_with(head, &cell);
        assert_eq!(desk.run(&format!("scene.toml --backend {backend}")), "");
        let end = desk.last_cells().vectors("")[0] - 30.0;
        let drift = 25.0 * (end.y.atan2(end.x) - angle).abs();
        println!("at the angle {angle}, the cell drifts by {drift}");
        // That is one voxel.
        assert!(drift < 5.0 / 8.0);
    }
}

/// Such cells pull on the wall far harder than they weigh, and the wall stops their seeds.
fn wetted_mask(backend: &str) {
    let head = "time.end = 20\ndomain = { size = [60, 30], mask = 'y > 10.2' }";
    let points = "[[20, 15], [28, 15], [36, 15]]";
    let cells = format!(
        "radius = 5\ntension = 5\nforce = [0, -0.5]\ncount = 3\nplacement = {{ kind = 'points', points = {points} }}"
    );
    let desk = desk_with(head, &cells);
    assert_eq!(desk.run(&format!("scene.toml --backend {backend}")), "");
    assert_close(desk.metrics().last("mask_force_y"), -1.5, 0.01);

    // The seeds rest on the mask itself, in voxels that are wall. They can start another run.
    for &height in desk.last_cells().column("seed_y") {
        assert_close(height, 10.2, 1e-6);
    }
    let again = desk_with(head, "file = 'last.csv'");
    again.put("last.csv", desk.text("out/cells/000001.csv"));
    again.expect(0, "check scene.toml");
}

/// Runs a disc with these keys from a `point`, in a masked box. Returns the desk and the warnings.
fn disc_in(domain: &str, point: [f64; 2], keys: &str, backend: &str) -> (Desk, String) {
    let head = format!("time.end = 3\ndomain = {{ size = [50, 50], {domain} }}");
    let placement = format!("placement = {{ kind = 'points', points = [{point:?}] }}");
    let desk = desk_with(
        &head,
        &format!("radius = 5\ncount = 1\n{placement}\n{keys}"),
    );
    let warnings = desk.run(&format!("scene.toml --backend {backend}"));
    (desk, warnings)
}

fn corners(backend: &str) {
    let cell = "tension = 5\nforce = [-3, -10]";
    // Only the ramp can push along x, and it pushes as much along y.
    let (desk, _) = disc_in("mask = 'y > 20 - x'", [19.0, 5.0], cell, backend);
    let metrics = desk.metrics();
    assert!(desk.last_cells().vectors("v")[0].length() < 1e-3);
    assert_close(metrics.last("mask_force_x"), -3.0, 1e-3);
    assert_close(metrics.last("mask_force_y"), -3.0, 0.03);
    assert_close(metrics.last("wall_force_y_min"), 7.0, 0.03);

    let groove = "mask = 'abs(x - 25) < 0.5 * (y - 10)'";
    let (desk, _) = disc_in(groove, [25.0, 22.0], cell, backend);
    let on_mask = desk.metrics().vectors("mask_force_")[1];
    assert!(
        on_mask.distance(DVec3::new(-3.0, -10.0, 0.0)) < 0.1,
        "{on_mask}"
    );
}

/// The funnel ends at y = 10, and is narrower than a voxel from y = 12 down.
fn crack(backend: &str) {
    let funnel = "mask = 'max(0.15 * (y - 10) - abs(x - 25), 2 - y) > 0'";
    let (desk, _) = disc_in(
        funnel,
        [25.0, 25.0],
        "tension = 1\nforce = [0, -20]",
        backend,
    );
    assert!(desk.last_cells().last("seed_y") >= 10.0);
}

fn flat_voxels(backend: &str) {
    let domain = "grid = [50, 25], mask = 'y > 30 - 0.3 * x'";
    for start in 0..8 {
        let point = [10.0 + 0.9 * f64::from(start), 30.0];
        let (_, warnings) = disc_in(domain, point, "tension = 5\nforce = [0, -10]", backend);
        assert_eq!(warnings, "");
    }
}

fn flicker(backend: &str) {
    let cell = "radius = 5\ntension = 5\nwall_pressure = 2\nforce = [0, -0.5]\ncount = 1\n\
                placement = { kind = 'points', points = [[15, 5]] }";
    let desk = desk_with("time.end = 20\ndomain.size = [30, 20]", cell);
    let warnings = desk.run(&format!("scene.toml --backend {backend}"));
    assert_says(&warnings, &["flickers", "`wall_pressure`"]);
    let heavy = keys("force=[0,-6]");
    assert_eq!(
        desk.run(&format!("scene.toml --backend {backend} {heavy}")),
        ""
    );
}
