//! A GPU that fails or is too small: the run ends with the cause, or goes on with the CPU.

use morula::internals::{Device, Fault};
use morula::{Adapter, Backend, Overrides, Scene, Simulation};

use crate::kernels::GpuTest;
use crate::support::{Desk, assert_says, largest_difference};

pub const TESTS: [(&str, GpuTest); 6] = [
    ("a_dropped_submit_is_found_at_the_next_readback", receipts),
    ("a_refused_call_spoils_the_device_for_good", refusal),
    ("a_failed_run_says_why_and_resumes", failed_runs),
    ("auto_follows_the_timings_and_falls_back", auto),
    ("device_names_an_adapter", named_device),
    ("hoops_in_several_rows_of_workgroups_move_alike", many_hoops),
];

pub const LONGER: [(&str, fn()); 1] = [("a_hundred_thousand_hoops", hundred_thousand_hoops)];

/// A short run of each model's sample with many checkpoints, and a submit in the middle of it.
const RUNS: [(&str, &str, u32); 2] = [
    ("laguerre", "--steps 16 --set output.every=2", 25),
    ("hoops", "--steps 120 --set output.every=20", 20),
];
const SAMPLE: &str = "stored/scene.toml --set output.checkpoint_seconds=0.001";

/// Runs the program with a fault, and asserts its exit code. Returns stderr.
#[track_caller]
fn with_fault(desk: &Desk, fault: &str, code: i32, line: &str) -> String {
    let mut command = desk.command(line);
    let output = command.env("MORULA_GPU_FAULT", fault).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(code), "{fault}: {said}");
    assert!(!said.contains("panicked"), "{fault}: {said}");
    said
}

fn receipts(adapter: &Adapter) {
    // More submits than there are receipts. The last is the readback's own.
    const SUBMITS: u64 = 300;
    for dropped in [None, Some(0), Some(255), Some(SUBMITS - 1), Some(SUBMITS)] {
        let device = Device::open(adapter).unwrap();
        let buffer = device.storage();
        let outcome = device.checked(|| {
            // This leaves results that could be taken for the next ones.
            device.write(&buffer, 0, &[7_u32, 8]);
            device.read(device.encoder(), [(&buffer, 0..2)])?;
            if let Some(submits) = dropped {
                device.inject(Fault::Drop, submits);
            }
            for _ in 0..SUBMITS {
                let mut encoder = device.encoder();
                device.clear(&mut encoder, &buffer, 0..1);
                device.submit(encoder)?;
            }
            device.read(device.encoder(), [(&buffer, 0..2)])
        });
        match dropped {
            None => assert_eq!(outcome.unwrap(), [[0, 8]]),
            Some(_) => assert_says(&outcome.unwrap_err().to_string(), &["dropped"]),
        }
        // Whatever the buffers hold now, it is not what was asked for.
        let again = device.read(device.encoder(), [(&buffer, 0..2)]);
        assert_eq!(again.is_err(), dropped.is_some());
    }
}

fn refusal(adapter: &Adapter) {
    let device = Device::open(adapter).unwrap();
    let buffer = device.storage();
    let read = |words| device.checked(|| device.read(device.encoder(), [(&buffer, words)]));
    assert!(read(0..2).is_ok());
    // This lies beyond the buffer's end.
    let message = read(0..1000).unwrap_err().to_string();
    assert_eq!(message.lines().count(), 1, "{message}");
    assert_eq!(read(0..2).unwrap_err().to_string(), message);
}

fn failed_runs(_: &Adapter) {
    for (model, flags, submit) in RUNS {
        let desk = Desk::with_sample(model);
        let run = format!("run {SAMPLE} {flags} --backend gpu");
        desk.expect(0, &format!("{run} --out whole"));
        // Each try gets further than the one before, and meets another fault.
        let faults = [
            ("drop", "dropped some of its work"),
            ("loss", "the device was lost"),
            ("memory", "ran out of memory"),
        ];
        let mut line = format!("{run} --out out");
        for (fault, cause) in faults {
            let said = with_fault(&desk, &format!("{fault}:{}", submit / 2), 1, &line);
            assert_says(&said, &[cause, "morula resume out", "--backend cpu"]);
            let manifest = desk.manifest();
            assert_eq!(manifest["status"], "failed");
            assert_says(manifest["error"].as_str().unwrap(), &[cause]);
            line = "resume out".into();
        }
        assert!(desk.manifest()["steps"].as_u64().unwrap() > 0);
        desk.expect(0, "resume out");
        desk.assert_same_results("whole", "out", model);
    }
}

/// Times the first adapter, and returns the file of thresholds.
fn measure(desk: &Desk) -> serde_json::Value {
    let (listed, said) = desk.expect(0, "devices --measure --device 0");
    assert_says(&said, &["voxels:", "vertices:", "devices.json"]);
    assert_says(&listed, &["--device 0; auto:", "(measured)"]);
    serde_json::from_str(&desk.text("settings/devices.json")).unwrap()
}

/// Stores that file with another threshold for both models.
fn set_thresholds(desk: &Desk, timings: &serde_json::Value, size: u64) {
    let mut timings = timings.clone();
    timings["entries"][0]["from"] = serde_json::json!({ "voxels": size, "vertices": size });
    desk.put("settings/devices.json", timings.to_string());
}

fn auto(adapter: &Adapter) {
    let timings = measure(&Desk::new());
    if !adapter.is_hardware() {
        let never = serde_json::json!({ "voxels": null, "vertices": null });
        assert_eq!(timings["entries"][0]["from"], never);
    }
    for (model, flags, submit) in RUNS {
        let desk = Desk::with_sample(model);
        let run = format!("run {SAMPLE} {flags} --overwrite --out");
        let backend = || {
            let said = desk.expect(0, &format!("run {SAMPLE} --steps 1 --overwrite --out out"));
            (desk.manifest()["backend"].clone(), said.1)
        };
        assert_eq!(backend().0, "cpu");
        set_thresholds(&desk, &timings, 1_000_000);
        assert_eq!(backend().0, "cpu");
        desk.put("settings/devices.json", "{");
        assert_says(&backend().1, &["warning: cannot read", "devices.json"]);
        set_thresholds(&desk, &timings, 10);
        assert_eq!(backend().0, "gpu");

        // After a failure at once, nothing is left of the GPU.
        desk.expect(0, &format!("{run} on-cpu --backend cpu"));
        let said = with_fault(&desk, "memory:0", 0, &format!("{run} out"));
        assert_says(&said, &["warning:", "out of memory", "CPU, from step 0."]);
        desk.assert_same_results("on-cpu", "out", model);

        // After one in mid-run, each frame is there once.
        let said = with_fault(&desk, &format!("drop:{submit}"), 0, &format!("{run} out"));
        assert_says(&said, &["warning:", "dropped", "CPU, from step"]);
        assert!(!said.contains("from step 0."), "{said}");
        let manifest = desk.manifest();
        assert_eq!(
            [&manifest["status"], &manifest["backend"]],
            ["finished", "cpu"]
        );
        assert!(manifest["error"].is_null());
        let expected = desk.table("on-cpu/metrics.csv");
        for column in ["step", "time"] {
            assert_eq!(desk.metrics().column(column), expected.column(column));
        }
        if model == "hoops" {
            sweep_takes_turns(&desk);
            let bench = "bench --model hoops --cells 4 --steps 2 --out b";
            assert_says(
                &with_fault(&desk, "loss:0", 0, bench),
                &["timed on the CPU"],
            );
            assert_says(&desk.text("b/bench.csv"), &[",cpu,"]);
        }
    }
}

/// Under a rule that takes the GPU, the second run of a sweep starts when the first has ended.
fn sweep_takes_turns(desk: &Desk) {
    desk.expect(
        0,
        "sweep stored/scene.toml --steps 20 --replicates 2 --device 0 --backend auto --out s",
    );
    let written = |name: &str| desk.path(name).metadata().unwrap().modified().unwrap();
    assert!(written("s/runs/0001_r1/run.json") <= written("s/runs/0001_r2/scene.toml"));
    for run in ["0001_r1", "0001_r2"] {
        let manifest = desk.text(&format!("s/runs/{run}/run.json"));
        assert_says(&manifest, &[r#""backend": "gpu""#]);
    }
}

fn named_device(adapter: &Adapter) {
    let desk = Desk::with_sample("hoops");
    let part = adapter.name().split(' ').next().unwrap().to_uppercase();
    desk.expect(
        0,
        &format!("run {SAMPLE} --steps 1 --device {part} --out out"),
    );
    assert_eq!(desk.manifest()["device"], adapter.name());
    for command in [
        "run stored/scene.toml --out new",
        "check stored/scene.toml",
        "sweep stored/scene.toml --out new",
        "bench --out new",
        "resume out",
    ] {
        let said = desk.expect(2, &format!("{command} --device nonesuch")).1;
        assert_says(&said, &["`--device nonesuch` fits no", adapter.name()]);
        let said = desk.expect(2, &format!("{command} --device 0 --backend cpu"));
        assert_says(&said.1, &["remove one of them"]);
    }
    assert!(!desk.path("new").exists());
}

pub fn many_hoops(_: &Adapter) {
    // Their 40,800 vertex slots make two rows. Every hoop's perimeter changes in the first steps.
    let overrides = Overrides::default().set("population.cells.count=600");
    let scene = Scene::load("hoops-hexagons", &overrides).unwrap();
    let [start, cpu, gpu] =
        [(Backend::Cpu, 0), (Backend::Cpu, 4), (Backend::Gpu, 4)].map(|(backend, steps)| {
            let mut simulation = Simulation::new(&scene, backend).unwrap();
            simulation.advance(steps).unwrap();
            simulation.snapshot().unwrap().column("perimeter").unwrap()
        });
    let moves = start
        .iter()
        .zip(&cpu)
        .map(|(before, after)| (after - before).abs());
    let least_move = crate::support::smallest(moves);
    let difference = largest_difference(&cpu, &gpu);
    assert!(
        difference < 0.05 * least_move,
        "{difference} of {least_move}"
    );
}

/// Their vertices take 218 MB. lavapipe's buffers are too small for that, and SwiftShader's are not.
fn hundred_thousand_hoops() {
    let desk = Desk::new();
    set_thresholds(&desk, &measure(&desk), 10);
    let said = desk.run(
        "hoops-hexagons --steps 2 --backend auto --set output.formats=[] \
         --set population.cells.count=100000 --set population.cells.placement.columns=317",
    );
    let manifest = desk.manifest();
    assert_eq!([&manifest["cells"], &manifest["steps"]], [100_000, 2]);
    if Device::open(&crate::adapter()).unwrap().binding_limit() >= 1 << 28 {
        assert_eq!([&manifest["backend"], &said.into()], ["gpu", ""]);
    } else {
        assert_eq!(manifest["backend"], "cpu");
        assert_says(&said, &["the hoops' vertices need", "goes on with the CPU"]);
    }
}
