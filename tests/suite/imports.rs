//! Segmentations become scenes. The readers' tests have the forms in which they are saved.

use approx::assert_abs_diff_eq;
use npyz::WriterBuilder;

use crate::support::{Desk, assert_close, assert_says, mean};

pub fn npy(shape: &[u64], values: &[u32]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut writer = npyz::WriteOptions::new()
        .default_dtype()
        .shape(shape)
        .writer(&mut bytes)
        .begin_nd()
        .unwrap();
    writer
        .extend(values.iter().copied())
        .and_then(|()| writer.finish())
        .unwrap();
    bytes
}

/// 60 by 40 pixels.
fn picture(label: impl Fn(f64, f64) -> u32) -> Vec<u32> {
    (0..2400)
        .map(|at| label(f64::from(at % 60) + 0.5, f64::from(at / 60) + 0.5))
        .collect()
}

fn with_picture(labels: &[u32]) -> Desk {
    let desk = Desk::new();
    desk.put("in.npy", npy(&[40, 60], labels));
    desk
}

/// Runs the imported scene, and counts its first frame against the image. The importer must have said the same.
fn overlap(desk: &Desk, flags: &str, image: &[u32]) -> f64 {
    let said = desk
        .expect(0, &format!("import {flags} --out fit --overwrite"))
        .0;
    assert_eq!(
        desk.run("fit/scene.toml --steps 100 --set output.formats=['npy']"),
        ""
    );
    let ids = desk.labels(0);
    let cells = desk.table("out/cells/000000.csv");
    let overlap = mean((1..).zip(cells.column("label")).map(|(id, &label)| {
        let pairs = || {
            ids.iter()
                .zip(image)
                .map(|(&own, &true_label)| (own == id, f64::from(true_label) == label))
        };
        pairs().filter(|&(a, b)| a && b).count() as f64
            / pairs().filter(|&(a, b)| a || b).count() as f64
    }));
    // It prints three digits, and counts the stray voxels that it dropped as missed.
    let (_, printed) = said.split_once("Overlap with the image: ").unwrap();
    let printed: f64 = printed[..5].parse().unwrap();
    assert!((printed - overlap).abs() < 6e-4, "{overlap}: {said}");
    overlap
}

#[test]
fn our_own_labels_come_back() {
    for scene in [
        "sorting-internalization --steps 25",
        "ellipsoids --steps 20 --set domain.grid=48 --set population.cells.count=30",
        "falling-soft --steps 200",
    ] {
        let desk = Desk::new();
        desk.run(&format!("{scene} --set output.formats=['npy','tif']"));
        let last = desk.frames() - 1;
        let image = desk.labels(desk.frames() - 1);
        let overlap = overlap(&desk, &format!("out/labels/{last:06}.tif"), &image);
        println!("{overlap:.3} for {scene}");
        assert!(overlap > 0.9);
    }
}

#[test]
fn an_ellipse_that_the_edge_cuts_is_found_whole() {
    let (sine, cosine) = 0.5_f64.sin_cos();
    let level = |x: f64, y: f64| {
        ((x * cosine + y * sine) / 24.0).powi(2) + ((y * cosine - x * sine) / 12.0).powi(2)
    };
    let image = picture(|x, y| u32::from(level(x - 6.0, y - 20.0) < 1.0));
    let desk = with_picture(&image);
    assert!(overlap(&desk, "in.npy", &image) > 0.97);
    let cell = desk.table("fit/cells.csv");
    // Its centroid is at x = 12.
    assert_abs_diff_eq!(cell.last("x"), 6.0, epsilon = 2.0);
    assert_close(cell.last("aspect"), 2.0, 0.1);
    assert_close(
        cell.last("axis_y") / cell.last("axis_x"),
        sine / cosine,
        0.15,
    );
}

#[test]
fn a_cell_that_dents_its_neighbor_is_the_harder() {
    let value = |x: f64, y: f64, center: f64, hardness: f64| {
        hardness * ((x - center).hypot(y - 20.0).powi(2) - 225.0)
    };
    let image = picture(
        |x, y| match [value(x, y, 21.0, 4.0), value(x, y, 39.0, 1.0)] {
            [hard, soft] if hard.min(soft) > 0.0 => 0,
            [hard, soft] => 1 + u32::from(soft < hard),
        },
    );
    let desk = with_picture(&image);
    assert!(overlap(&desk, "in.npy", &image) > 0.97);
    let hardness = desk.table("fit/cells.csv").column("hardness").to_vec();
    assert_close(hardness[0] / hardness[1], 4.0, 0.3);
}

#[test]
fn flaws_are_repaired_and_reported() {
    let image = picture(|x, y| match () {
        () if (x - 15.0).hypot(y - 20.0) < 10.0 || (x - 35.0).hypot(y - 8.0) < 4.0 => 7,
        () if (x - 58.0).hypot(y - 25.0) < 9.0 => 90,
        () if (x - 35.0).hypot(y - 30.0) < 1.0 => 8,
        () => 1,
    });
    let desk = with_picture(&image);
    let said = desk
        .expect(0, "import in.npy --voxel-size 0.5,2 --unit µm")
        .0;
    assert_says(
        &said,
        &[
            "background is 1",
            "Cells: 2, labeled 7 to 90, with gaps",
            "left out: 1 (8)",
            "pieces: 1 (7)",
            "edge: 1",
        ],
    );
    assert_says(
        &desk.text("in/scene.toml"),
        &["size = [30.0, 80.0]", "grid = [60, 40]", "unit = \"um\""],
    );
    assert_eq!(
        desk.table("in/cells.csv").last("volume"),
        image.iter().filter(|&&label| label == 90).count() as f64
    );

    assert_says(&desk.expect(2, "import in.npy").1, &["already holds files"]);
    desk.expect(0, "import in.npy --overwrite --split --margin 5");
    assert_eq!(desk.table("in/cells.csv").column("label"), [7.0, 7.0, 90.0]);
    assert_abs_diff_eq!(
        desk.table("in/cells.csv").column("x")[0],
        20.0,
        epsilon = 0.3
    );
    desk.put("mine/scene.toml", "# Mine");
    assert_says(
        &desk.expect(2, "import in.npy --out mine --overwrite").1,
        &["would be lost"],
    );
    for (flags, cause) in [
        ("--background 5", "no voxel"),
        ("--voxel-size 1,1,1", "is 2D"),
        ("--voxel-size 0", "cannot have"),
    ] {
        assert_says(
            &desk
                .expect(2, &format!("import in.npy --out bad {flags}"))
                .1,
            &[cause],
        );
    }
    std::fs::create_dir(desk.path("empty")).unwrap();
    for folder in ["empty", "bad"] {
        desk.expect(
            2,
            &format!("import in.npy --out {folder} --model hoops --voxel-size 1e-9"),
        );
    }
    assert!(desk.files("empty").is_empty());
    let before = desk.files("in");
    desk.expect(
        2,
        "import in.npy --overwrite --model hoops --voxel-size 1e-9",
    );
    assert!(!desk.path("bad").exists() && desk.files("in") == before);
    assert_says(
        &desk
            .put("in/outlines.off", "mine")
            .expect(2, "import in.npy --overwrite --model hoops")
            .1,
        &["would be lost"],
    );
}

/// Six cells that fill the picture.
fn sheet() -> Vec<u32> {
    let centers = [
        (8.0, 9.0),
        (31.0, 12.0),
        (52.0, 7.0),
        (12.0, 31.0),
        (33.0, 33.0),
        (50.0, 28.0),
    ];
    picture(|x, y| {
        (1..)
            .zip(centers)
            .min_by_key(|(_, (a, b))| (1e6 * (x - a).hypot(y - b)) as u64)
            .unwrap()
            .0
    })
}

#[test]
fn cells_without_a_background_fill_the_domain() {
    let desk = with_picture(&sheet());
    assert!(overlap(&desk, "in.npy", &sheet()) > 0.95 && !desk.labels(0).contains(&0));
}

#[test]
fn traced_hoops_lie_on_their_cells_and_stay_apart() {
    let desk = with_picture(&sheet());
    assert_eq!(desk.expect(0, "import in.npy --model hoops").1, "");
    assert_eq!(desk.run("in/scene.toml --set output.formats=[]"), "");
    let first = desk.table("out/cells/000000.csv");
    let last = desk.last_cells();
    for (cell, center) in first.vectors("").into_iter().enumerate() {
        let label = cell as u32 + 1;
        assert_eq!(sheet()[center.y as usize * 60 + center.x as usize], label);
        assert_close(
            first.column("area")[cell],
            sheet().iter().filter(|&&own| own == label).count() as f64,
            0.05,
        );
        assert_close(last.column("area")[cell], first.column("area")[cell], 0.05);
    }
}

#[test]
fn gray_values_are_refused() {
    let noisy =
        picture(|x, y| (100.0 + 50.0 * (x / 9.0).sin() + 8.0 * (x * y * 12.9898).sin()) as u32);
    assert_says(
        &with_picture(&noisy).expect(2, "import in.npy").1,
        &["not a segmentation", "gray values"],
    );
}
