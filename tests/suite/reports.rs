//! The report's place in a run folder. The readers' tests open it in a browser.

use crate::support::{Desk, assert_says};

#[test]
fn a_run_ends_with_a_report_unless_it_has_no_formats() {
    let desk = crate::desk();
    desk.run("scene.toml --set output.formats=['gif','vtp'] --set output.picture.height=64");
    let report = desk.text("out/report.html");
    desk.expect(0, "report out");
    assert!(desk.text("out/report.html") == report && desk.path("out/animation.gif").exists());
    desk.run("scene.toml");
    assert!(!desk.path("out/report.html").exists() && !desk.path("out/animation.gif").exists());

    desk.put("out/report.html", "mine");
    for line in [
        "report out",
        "run scene.toml --out out --overwrite --set output.formats=['vtp']",
    ] {
        assert_says(&desk.expect(2, line).1, &["report.html would be lost"]);
    }
    assert_says(&desk.expect(2, "report .").1, &["holds no run"]);
}

#[test]
fn pictures_that_were_kept_in_memory_give_the_same_report_as_their_files() {
    let desk = Desk::new();
    // It has more frames than a report shows, and than a run keeps.
    desk.run("doublet --steps 55 --set output={every=1,formats=['png'],picture.height=510}");
    let report = desk.text("out/report.html");
    assert_eq!(report.matches("data:image/jpeg").count(), 50);
    desk.expect(0, "report out");
    assert!(desk.text("out/report.html") == report);
}

#[test]
fn a_long_run_has_a_report_of_bounded_size() {
    let desk = Desk::with_sample("flock");
    let [short, long] = [1000, 2500].map(|steps| {
        desk.run(&format!(
            "stored/scene.toml --steps {steps} --set output={{every=1,formats=['png'],picture.height=32}}"
        ));
        desk.text("out/report.html").len() as f64
    });
    assert!(long < 1.1 * short);
}

#[test]
fn a_stored_scene_that_lacks_a_newer_default_resumes_twice() {
    let desk = Desk::with_sample("flock");
    std::fs::remove_dir_all(desk.path("stored/checkpoints")).unwrap();
    let scene = desk
        .text("stored/scene.toml")
        .replace("counts_itself = true\n", "");
    desk.put(
        "stored/run.json",
        desk.text("stored/run.json").replace("finished", "running"),
    )
    .put("stored/scene.toml", &scene);
    desk.expect(0, "resume stored --steps 5");
    desk.expect(0, "resume stored --steps 9");
}
