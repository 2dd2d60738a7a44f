//! Input that is mangled, extreme, too large, or saved in odd ways.

use std::cell::Cell;
use std::ops::Range;
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use morula::fuzzing;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::support::samples::MODELS;
use crate::support::{Desk, assert_says, seeded_runner};

const OFF: &str = "OFF\n4 1 0\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n4 0 1 2 3\n";
const HOOPS: &str = "model = 'hoops'\nseed = 1\ntime = { dt = 1e-4, steps = 0 }\noutput.formats = ['csv']\n\
    population = [{ name = 'cells', file = 'shapes/in.off', line_tension = 100.0 }]";

/// One change to the bytes of a valid file. An index is scaled to their length at that moment.
#[derive(Clone, Debug)]
enum Edit {
    Insert {
        at: Index,
        byte: u8,
    },
    Truncate {
        at: Index,
    },
    /// Inserts a piece of the valid file.
    Repeat {
        at: Index,
        from: Index,
        length: usize,
    },
    Remove {
        at: Index,
        length: usize,
    },
}

impl Edit {
    fn strategy() -> impl Strategy<Value = Self> {
        let index = any::<Index>;
        prop_oneof![
            (index(), any::<u8>()).prop_map(|(at, byte)| Self::Insert { at, byte }),
            index().prop_map(|at| Self::Truncate { at }),
            (index(), index(), 0..9_usize).prop_map(|(at, from, length)| Self::Repeat {
                at,
                from,
                length
            }),
            (index(), 0..3_usize).prop_map(|(at, length)| Self::Remove { at, length }),
        ]
    }

    fn apply(&self, bytes: &mut Vec<u8>, valid: &[u8]) {
        let places = bytes.len() + 1;
        match *self {
            Self::Insert { at, byte } => bytes.insert(at.index(places), byte),
            Self::Truncate { at } => bytes.truncate(at.index(places)),
            Self::Repeat { at, from, length } => {
                let at = at.index(places);
                let piece = valid[from.index(valid.len())..].iter().take(length);
                bytes.splice(at..at, piece.copied());
            }
            Self::Remove { at, length } => {
                let at = at.index(places);
                bytes.drain(at..bytes.len().min(at + length));
            }
        }
    }
}

#[test]
fn mangled_input_never_panics() {
    let array = crate::imports::npy(&[2, 3], &[0, 1, 1, 2, 2, 0]);
    type Parser = fn(&[u8]) -> bool;
    let cases: [(Parser, &[u8]); 5] = [
        (
            fuzzing::cell_table,
            b"frame == 1 and type == 'a'\nposition_x / 2\nPOSITION_X,FRAME,type\n(um),,\n1,1,a\n2,2,b\n",
        ),
        (
            fuzzing::table,
            b"# note\nx;y;\"volume\"\n0,5;1e3;2\n-1;2;3\n",
        ),
        (fuzzing::off, OFF.as_bytes()),
        (
            fuzzing::expression,
            b"-sin(3 * x)^2 / max(y, 1e-3) + exp(-t) * (x < 0.5)",
        ),
        (fuzzing::npy, &array),
    ];
    for (case, (parse, valid)) in cases.into_iter().enumerate() {
        assert!(parse(valid), "case {case}");
        let refusals = Cell::new(0);
        let parse_edited = |edits: Vec<Edit>| {
            let mut bytes = valid.to_vec();
            for edit in edits {
                edit.apply(&mut bytes, valid);
            }
            refusals.set(refusals.get() + usize::from(!parse(&bytes)));
            Ok(())
        };
        seeded_runner(2000)
            .run(&vec(Edit::strategy(), 1..=4), parse_edited)
            .unwrap();
        assert!(refusals.get() > 500, "case {case}");
    }
}

/// The places of the numbers in the text of a scene.
fn numbers_in(scene: &str) -> Vec<Range<usize>> {
    let mut numbers = Vec::new();
    for (mark, _) in scene.match_indices(['=', '[', ',']) {
        let start = mark + 1 + usize::from(scene[mark + 1..].starts_with(' '));
        let end = start + scene[start..].find([',', ']', ' ', '\n']).unwrap_or(0);
        if scene[start..end].parse::<f64>().is_ok() {
            numbers.push(start..end);
        }
    }
    numbers
}

/// Runs a command, and kills it if it takes a minute.
fn output_within_a_minute(mut command: Command) -> Output {
    let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
    let clock = Instant::now();
    while child.try_wait().unwrap().is_none() && clock.elapsed() < Duration::from_secs(60) {
        std::thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait_with_output().unwrap()
}

/// Every number of each model's resolved scene, in turn.
#[test]
fn extreme_values_end_in_a_result_or_a_clear_error() {
    let mut cases = 0;
    for (model, _) in MODELS {
        let desk = Desk::with_sample(model);
        desk.run("stored/scene.toml --steps 2 --set output.formats=[]");
        let scene = desk.text("out/scene.toml");
        for number in numbers_in(&scene) {
            for value in ["0", "-1", "1e300", "nan"] {
                let mut text = scene.clone();
                text.replace_range(number.clone(), value);
                desk.put("out/odd.toml", &text);
                let line =
                    "run out/odd.toml --out odd --overwrite --quiet --backend cpu --threads 1";
                let output = output_within_a_minute(desk.command(line));
                let message = String::from_utf8_lossy(&output.stderr);
                match output.status.code() {
                    Some(0) => assert!(!desk.text("odd/metrics.csv").contains("NaN"), "{text}"),
                    Some(1) => assert_says(&message, &["error: ", "`"]),
                    Some(2) => assert_says(&message, &["error: ", "help: ", "-->"]),
                    _ => panic!("{message}\n{text}"),
                }
                cases += 1;
            }
        }
    }
    println!("{cases} cases");
    assert!(cases > 600);
}

#[cfg(target_os = "linux")]
#[test]
fn input_past_a_limit_is_refused_within_a_gigabyte() {
    let desk = Desk::new();
    desk.put("hoops.toml", HOOPS);
    desk.put(
        "shapes/in.off",
        OFF.replace("4 1 0", "4000000000 1000000000 0"),
    );
    std::fs::File::create(desk.path("huge.toml"))
        .unwrap()
        .set_len(2 << 30)
        .unwrap();
    let mut header = b"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR\0\0\x80\0\0\0\x80\0\x08\0\0\0\0".to_vec();
    header.extend(crc32fast::hash(&header[12..]).to_be_bytes());
    desk.put("huge.png", [&header[..], b"\0\0\0\0IDAT"].concat());
    let nested = format!(
        "doublet --set population.cells.cost='{}1{}'",
        "(".repeat(100),
        ")".repeat(100)
    );
    for (line, cause) in [
        ("doublet --set domain.grid=5000", "4096"),
        ("doublet --set domain.grid=4000", "voxels, and the limit"),
        (
            "ellipsoids --set domain.grid=1600 --set domain.mask=x>0",
            "GB of memory",
        ),
        (
            "voronoi-fluid --set population.cells.count=10000001",
            "10000000",
        ),
        (
            "centers-growth --set population.cells.count=9000000",
            "GB of memory",
        ),
        (
            "hoops-growth --set population.cells.radius=1e7",
            "100 million vertices",
        ),
        (
            "hoops-growth --set population.cells.radius=1e6",
            "GB of memory",
        ),
        ("hoops.toml", "the file ends"),
        ("huge.toml", "larger than"),
        (
            "doublet --set domain.mask={kind='image',file='huge.png'}",
            "pixels",
        ),
        (&nested, "nest"),
    ] {
        let mut shell = Command::new("sh");
        shell.args([
            "-c",
            "ulimit -v 1000000 && exec \"$@\"",
            "sh",
            env!("CARGO_BIN_EXE_morula"),
            "check",
        ]);
        let clock = Instant::now();
        let output = shell
            .args(line.split(' '))
            .current_dir(desk.path(""))
            .env("RAYON_NUM_THREADS", "2")
            .output()
            .unwrap();
        println!("{:.2} s for {line:.60}", clock.elapsed().as_secs_f64());
        assert_says(&String::from_utf8_lossy(&output.stderr), &[cause]);
        assert_eq!(output.status.code(), Some(2));
    }
}

#[test]
fn scenes_and_meshes_are_read_however_they_were_saved() {
    let result = |scene: &str, mesh: &str| {
        let desk = Desk::new();
        assert_eq!(
            desk.put("scene.toml", scene)
                .put("shapes/in.off", mesh)
                .run("scene.toml"),
            ""
        );
        [
            desk.text("out/vertices/000000.csv"),
            desk.text("out/cells/000000.csv"),
        ]
    };
    let clean = result(HOOPS, OFF);
    let windows = |text: &str| format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for scene in [
        windows(HOOPS),
        HOOPS.replace("100.0", "100"),
        HOOPS.replace("shapes/", "shapes\\"),
    ] {
        assert_eq!(result(&scene, OFF), clean);
    }
    let commented = format!(
        "# made by hand\n{}",
        OFF.replace("1 1 0\n", "1 1 0 # a corner\n\n")
    );
    for mesh in [
        windows(OFF),
        commented,
        OFF.replace("OFF\n", "OFF "),
        OFF.replace("2 3\n", "2 3 255 0 0\n"),
        OFF.replace("2 3\n", "2 3 0.5 0.5 0.5 1\n"),
    ] {
        assert_eq!(result(HOOPS, &mesh), clean);
    }
}

#[test]
fn a_name_stays_text_and_is_never_a_formula_or_a_path() {
    let desk = Desk::new();
    let named = |name: &str| {
        desk.put("shapes/in.off", OFF)
            .put("scene.toml", HOOPS.replace("'cells'", &format!("'{name}'")))
    };
    for name in [
        "</script><b>",
        "a,b",
        "a\"b",
        "../../../up",
        "a\\b",
        "a;b}",
        "CD4+ T #1",
    ] {
        named(name).run("scene.toml --set output.formats=['vtp']");
        let record = |file: &str, row: usize| {
            let mut reader = csv::ReaderBuilder::new()
                .has_headers(false)
                .from_path(desk.path(file))
                .unwrap();
            reader.records().nth(row).unwrap().unwrap()
        };
        assert_eq!(&record("out/cells/000000.csv", 1)[1], name);
        assert!(
            record("out/metrics.csv", 0)
                .iter()
                .any(|column| column == format!("cells_{name}"))
        );
        assert!(
            desk.files(".").keys().all(|file| file.starts_with("out/")
                || ["scene.toml", "shapes/in.off"].contains(&&**file))
        );
        assert!(
            !desk.text("out/surfaces/000000.vtp").contains(name)
                && !desk.text("out/report.html").contains("<b>")
        );
        desk.expect(0, "resume out --steps 1");
    }
    named("E.coli").expect(
        0,
        "check scene.toml --set population.\"E.coli\".line_tension=50",
    );
    for name in ["=1+1", "-2", "@x", "+a", "12", " a", "a\tb", ""] {
        assert_says(
            &named(name).expect(2, "check scene.toml").1,
            &["`name` cannot be", "formula"],
        );
    }
}
