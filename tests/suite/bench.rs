//! `morula bench`, and the work that it counts.

use approx::assert_abs_diff_eq;

use crate::support::{Desk, assert_says};

#[test]
fn pairs_are_timed_or_skipped_with_the_reason() {
    let desk = Desk::new();
    let (table, remarks) = desk.expect(
        0,
        "bench --cells 10,2000 --grid 40,64,5000 --steps 4 --backend cpu --threads 1 --out b",
    );
    assert_says(&table, &["ms/step", "15.0"]);
    assert_says(
        &remarks,
        &[
            "skipped 2000 cells on a grid of 64: its smallest cell",
            "grid of 5000",
        ],
    );
    let results = desk.table("b/bench.csv");
    assert_eq!(
        [
            results.column("cells"),
            results.column("grid"),
            results.column("steps")
        ],
        [[10.0; 2], [40.0, 64.0], [4.0; 2]]
    );
    assert!(
        results.last("volume_error_max") <= 0.01
            && results.last("passes_per_step") >= 1.0
            && results.last("peak_bytes") > 1e6
    );
    assert_says(&desk.text("b/bench.svg"), &["64³ voxels"]);
    assert_says(&desk.expect(2, "bench --out b").1, &["--overwrite"]);
    assert_says(
        &desk.expect(2, "bench --set solver.metod=lbfgs").1,
        &["did you mean `method`"],
    );
    assert_says(
        &desk.expect(2, "bench --cells 2000 --grid 40").1,
        &["every pair was skipped"],
    );
}

#[test]
fn the_dense_baseline_does_all_the_work_for_the_same_tissue() {
    let desk = Desk::new();
    let [culled, dense] = ["", "--dense"].map(|flag| {
        desk.expect(
            0,
            &format!(
                "bench --cells 100 --grid 64 --steps 3 --backend cpu --out b --overwrite {flag}"
            ),
        );
        desk.table("b/bench.csv")
    });
    let everything = 100.0 * 64_f64.powi(3) * dense.last("rounds_per_step");
    assert_abs_diff_eq!(
        dense.last("evaluations_per_step"),
        everything,
        epsilon = 1.0
    );
    assert!(culled.last("evaluations_per_step") < everything / 10.0);
    let [culled, dense] = [false, true].map(|is_dense| {
        desk.run(&format!(
            "ellipsoids --steps 10 --set domain.grid=64 --set output.formats=['npy'] --set solver.dense={is_dense}"
        ));
        desk.labels(1)
    });
    assert!(culled == dense);
}

#[test]
fn newton_needs_fewer_passes_than_lbfgs_in_a_full_box() {
    let desk = Desk::new();
    let [newton, lbfgs] = ["newton", "lbfgs"].map(|method| {
        let flags = format!(
            "--set population.cells.volume_fraction=1 --set solver.tolerance=0.002 --set solver.method={method}"
        );
        desk.expect(0, &format!("bench --cells 200 --grid 128 --steps 20 --backend cpu --out b --overwrite {flags}"));
        assert!(desk.table("b/bench.csv").last("volume_error_max") <= 0.002);
        desk.table("b/bench.csv").last("passes_per_step")
    });
    assert!(newton < 3.0 && lbfgs > 1.5 * newton, "{newton} and {lbfgs}");
}
