//! Runs that are stopped or killed end as unbroken ones do.

use std::time::Instant;

use morula::internals::Stream;

use crate::scenes::OnBackend;
use crate::support::Desk;
use crate::support::samples::MODELS;

pub const QUICK: [(&str, OnBackend); 1] = [("a_resumed_run_ends_as_an_unbroken_one", exact)];

pub const LONG: [(&str, fn()); 1] = [("a_hundred_kills", kills)];

fn exact(backend: &str) {
    let mut cases: Vec<_> = MODELS.map(|(model, _)| (model, "")).into();
    cases.push(("centers", "--set time.method=srbe"));
    cases.push(("centers", "--set time.method=srfe"));
    cases.push(("voronoi", "--set time.method=langevin"));
    if backend == "gpu" {
        cases.retain(|(model, _)| ["laguerre", "hoops"].contains(model));
    }
    for (model, variant) in cases {
        let desk = Desk::with_sample(model);
        let steps = MODELS.iter().find(|(name, _)| *name == model).unwrap().1;
        let steps = if backend == "cpu" { steps } else { steps / 2 };

        let scene = format!(
            "run stored/scene.toml {variant} --backend {backend} --quiet --set output.formats=['vtp']"
        );
        desk.expect(
            0,
            &format!("{scene} --steps {steps} --threads 2 --out whole"),
        );
        desk.expect(
            0,
            &format!("{scene} --steps {} --threads 1 --out first", steps / 3 + 1),
        );
        std::fs::rename(desk.path("first"), desk.path("moved")).unwrap();
        let _ = std::fs::remove_dir_all(desk.path("moved/inputs"));
        // The second stop is on a frame, and the last resumes a run that has finished.
        for (threads, total) in [(3, steps * 2 / 3), (1, steps), (2, steps)] {
            desk.expect(
                0,
                &format!("resume moved --steps {total} --threads {threads}"),
            );
        }
        desk.assert_same_results("whole", "moved", model);
        assert!(
            model == "flock" || desk.text("whole/events.csv").contains("division"),
            "{model}"
        );
    }
}

pub fn switched() {
    let backend = "gpu";
    let other = "cpu";
    for (model, steps) in [("laguerre", 6), ("hoops", 100)] {
        let desk = Desk::with_sample(model);
        let still =
            "--set population.cells.diffusion=0 --set population.cells.rotational_diffusion=0";
        desk.expect(
            0,
            &format!(
                "run stored/scene.toml {still} --backend {other} --steps {} --out whole",
                3 * steps
            ),
        );
        desk.run(&format!(
            "stored/scene.toml {still} --backend {other} --steps {steps}"
        ));
        desk.expect(
            0,
            &format!("resume out --backend {backend} --steps {}", 2 * steps),
        );
        desk.expect(
            0,
            &format!("resume out --backend {other} --steps {}", 3 * steps),
        );
        let whole = desk.table(&format!("whole/cells/{:06}.csv", desk.frames() - 1));
        assert!(
            crate::support::gap(&desk.last_cells().vectors(""), &whole.vectors("")) < 2e-3,
            "{model}"
        );
    }
}

fn kills() {
    let mut stream = Stream::new(1, 0, "test", 0);
    let mut kills = 0;
    let mut in_mid_write = 0;
    for (model, steps) in MODELS {
        let desk = Desk::with_sample(model);
        let output = format!(
            "--set output.checkpoint_seconds=0.02 --set output.every={} --set output.formats=['vtp','png']",
            steps / 30
        );
        let scene = format!(
            "run stored/scene.toml --backend cpu --quiet --steps {steps} {output} --set output.picture.height=64"
        );
        let clock = Instant::now();
        desk.expect(0, &format!("{scene} --out whole"));
        let length = clock.elapsed();
        let whole = desk.results("whole");
        let goal = kills + 17;
        while kills < goal {
            let _ = std::fs::remove_dir_all(desk.path("out"));
            let mut child = desk.command(&format!("{scene} --out out")).spawn().unwrap();
            while !desk.path("out/scene.toml").exists() {
                std::thread::yield_now();
            }
            // Resumed runs are killed too.
            loop {
                std::thread::sleep(length.mul_f64(stream.between(0.0, 0.5)));
                child.kill().unwrap();
                if let Some(code) = child.wait().unwrap().code() {
                    break assert_eq!(code, 0);
                }
                kills += 1;
                let files = desk.files("out");
                in_mid_write += usize::from(files.keys().any(|name| name.ends_with(".partial")));
                for (name, bytes) in files.iter().filter(|(name, _)| whole.contains_key(*name)) {
                    let is_first_rows = whole[name].starts_with(bytes)
                        && bytes.ends_with(b"\n")
                        && !name.contains('/');
                    assert!(
                        whole[name] == *bytes
                            || is_first_rows
                            || name.ends_with(".pvd") && bytes.ends_with(b"</VTKFile>\n"),
                        "{name}"
                    );
                }
                assert!(desk.manifest().is_object());
                child = desk
                    .command("resume out --quiet")
                    .stderr(std::fs::File::create(desk.path("said")).unwrap())
                    .spawn()
                    .unwrap();
            }
            assert!(
                !std::fs::read_to_string(desk.path("said"))
                    .unwrap_or_default()
                    .contains("damaged")
            );
            desk.assert_same_results("whole", "out", model);
        }
    }
    println!("{kills} kills, {in_mid_write} of them with a file half written");
    assert!(in_mid_write > 5);
}
