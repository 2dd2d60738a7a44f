//! Images of the lines between cells, and imports for the models other than Laguerre's.

use std::collections::BTreeSet;

use glam::DVec2;
use image::{DynamicImage, GrayImage, Luma};
use morula::internals::Stream;

use crate::imports::npy;
use crate::support::{Desk, assert_says};

const WIDTH: usize = 150;
const HEIGHT: usize = 120;
const SIZE: DVec2 = DVec2::new(WIDTH as f64, HEIGHT as f64);
/// The cells along x and y.
const CELLS: [usize; 2] = [6, 5];

/// The label of each pixel in a sheet of jittered Voronoi cells, from 1. One that `wraps` is periodic.
fn sheet(seed: u64, wraps: bool) -> Vec<u32> {
    let mut stream = Stream::new(seed, 0, "test", 0);
    let spacing = SIZE / DVec2::new(CELLS[0] as f64, CELLS[1] as f64);
    let mut points = Vec::new();
    for at in 0..CELLS[0] * CELLS[1] {
        let corner = DVec2::new((at % CELLS[0]) as f64, (at / CELLS[0]) as f64);
        let jitter = DVec2::new(stream.between(0.2, 0.8), stream.between(0.2, 0.8));
        points.push((corner + jitter) * spacing);
    }
    nearest(&points, wraps)
}

/// The number of the nearest point to each pixel, from 1.
fn nearest(points: &[DVec2], wraps: bool) -> Vec<u32> {
    let label = |at: usize| {
        let pixel = DVec2::new((at % WIDTH) as f64, (at / WIDTH) as f64) + 0.5;
        let distance = |cell: usize| {
            let offset = points[cell] - pixel;
            let image = if wraps {
                (offset / SIZE).round()
            } else {
                DVec2::ZERO
            };
            (offset - image * SIZE).length()
        };
        let nearest = (0..points.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        nearest.unwrap() as u32 + 1
    };
    (0..WIDTH * HEIGHT).map(label).collect()
}

/// The sheet with the cells at its edge made into an outside, of label 0.
fn island(labels: &[u32]) -> Vec<u32> {
    let is_on_rim = |at: &usize| {
        [0, WIDTH - 1].contains(&(at % WIDTH)) || [0, HEIGHT - 1].contains(&(at / WIDTH))
    };
    let at_edge = BTreeSet::from_iter((0..labels.len()).filter(is_on_rim).map(|at| labels[at]));
    let keep = |label: &u32| if at_edge.contains(label) { 0 } else { *label };
    labels.iter().map(keep).collect()
}

/// White lines of this width between the labels, on black.
fn lines(labels: &[u32], width: usize) -> GrayImage {
    let label = |x: usize, y: usize| labels[y.min(HEIGHT - 1) * WIDTH + x.min(WIDTH - 1)];
    GrayImage::from_fn(WIDTH as u32, HEIGHT as u32, |x, y| {
        let [x, y] = [x, y].map(|part| (part as usize).saturating_sub(width / 2));
        let mut window = (0..=width).flat_map(|down| (0..=width).map(move |along| (along, down)));
        let is_line = window.any(|(along, down)| label(x + along, y + down) != label(x, y));
        Luma([255 * u8::from(is_line)])
    })
}

fn count(labels: &[u32]) -> usize {
    BTreeSet::from_iter(labels.iter().filter(|&&label| label > 0)).len()
}

fn with_labels(labels: &[u32]) -> Desk {
    let desk = Desk::new();
    desk.put("in.npy", npy(&[HEIGHT as u64, WIDTH as u64], labels));
    desk
}

/// Imports into `fit`, and returns the number of cells, the printed overlap and the warnings.
fn import(desk: &Desk, arguments: &str) -> (usize, f64, String) {
    let (said, warnings) = desk.expect(0, &format!("import {arguments} --out fit --overwrite"));
    let (_, overlap) = said.split_once("Overlap with the image: ").unwrap();
    let cells = desk.table("fit/cells.csv").column("label").len();
    (cells, overlap[..5].parse().unwrap(), warnings)
}

#[test]
fn every_sheet_of_lines_gives_its_count() {
    let desk = Desk::new();
    let mut seed = 0;
    for width in 1..=3 {
        for [is_dark, has_outside] in [[false, false], [false, true], [true, false], [true, true]] {
            for depth in ["8", "16", "rgb"] {
                seed += 1;
                let mut labels = sheet(seed, false);
                if has_outside {
                    labels = island(&labels);
                }
                let mut image = DynamicImage::from(lines(&labels, width));
                if is_dark {
                    image.invert();
                }
                let image: DynamicImage = match depth {
                    "16" => image.to_luma16().into(),
                    "rgb" => image.to_rgb8().into(),
                    _ => image,
                };
                image.save(desk.path("in.png")).unwrap();
                // The count does not depend on the model, and centers need no fit.
                let (cells, _, warnings) = import(&desk, "in.png --model centers");
                let case = format!("width {width}, dark {is_dark}, outside {has_outside}, {depth}");
                assert_eq!((cells, &*warnings), (count(&labels), ""), "{case}");
            }
        }
    }
}

#[test]
fn the_lines_go_to_the_cells_and_a_frame_to_none() {
    let desk = Desk::new();
    let labels = sheet(1, false);
    let image = lines(&labels, 3);
    image.save(desk.path("in.png")).unwrap();
    let (_, overlap, _) = import(&desk, "in.png");
    assert!(overlap > 0.95, "{overlap}");
    let volumes = desk.table("fit/cells.csv").column("volume").to_vec();
    assert_eq!(volumes.iter().sum::<f64>(), (WIDTH * HEIGHT) as f64);
    assert!(image::open(desk.path("fit/fit.png")).unwrap().width() >= WIDTH as u32);

    // A white line round the sheet, and a black margin round that.
    let mut framed = GrayImage::new(WIDTH as u32 + 8, HEIGHT as u32 + 8);
    let border = GrayImage::from_pixel(WIDTH as u32 + 2, HEIGHT as u32 + 2, Luma([255]));
    image::imageops::replace(&mut framed, &border, 3, 3);
    image::imageops::replace(&mut framed, &image, 4, 4);
    framed.save(desk.path("framed.png")).unwrap();
    assert_eq!(import(&desk, "framed.png").0, count(&labels));

    // A flag that makes cells of the lines is followed, and the overlap does not vouch for it.
    let (said, warnings) = desk.expect(0, "import in.png --lines none --background 0 --out wrong");
    assert_says(&warnings, &["--lines"]);
    assert_says(&said, &["does not say that the right things"]);
}

#[test]
fn every_model_of_cells_takes_a_sheet_with_its_types() {
    let labels = sheet(2, true);
    let desk = with_labels(&labels);
    let name = |label: u32| {
        if label.is_multiple_of(3) {
            "stem"
        } else {
            "other"
        }
    };
    let rows = (1..=30).map(|label| format!("{label},{}\n", name(label)));
    desk.put(
        "types.csv",
        format!("label,type\n{}", String::from_iter(rows)),
    );
    for (model, least_overlap) in [("voronoi", 0.93), ("vertex", 0.93)] {
        let (cells, overlap, warnings) =
            import(&desk, &format!("in.npy --model {model} --types types.csv"));
        assert_eq!((cells, &*warnings), (30, ""), "{model}");
        assert!(overlap > least_overlap, "{model}: {overlap}");
        assert_eq!(
            desk.run("fit/scene.toml --steps 100 --set output.formats=[]"),
            ""
        );
        assert_eq!(desk.metrics().last("cells_stem"), 10.0, "{model}");
    }

    let labels = sheet(2, false);
    let desk = with_labels(&labels);
    let classes = Vec::from_iter(
        labels
            .iter()
            .map(|label| 1 + u32::from(label.is_multiple_of(3))),
    );
    desk.put("types.npy", npy(&[HEIGHT as u64, WIDTH as u64], &classes));
    for model in ["laguerre", "hoops", "centers"] {
        let (cells, _, warnings) =
            import(&desk, &format!("in.npy --model {model} --types types.npy"));
        assert_eq!((cells, &*warnings), (30, ""), "{model}");
        assert_eq!(
            desk.run("fit/scene.toml --steps 100 --set output.formats=[]"),
            ""
        );
        assert_eq!(desk.metrics().last("cells_type_2"), 10.0, "{model}");
    }
    for model in ["voronoi", "vertex"] {
        let (_, message) = desk.expect(2, &format!("import in.npy --model {model} --out not"));
        assert_says(&message, &["periodic", "--model"]);
    }
}

#[test]
fn hoops_with_wavy_borders_never_cross() {
    let straight = sheet(3, false);
    let wavy = |at: usize| {
        let [x, y] = [(at % WIDTH) as f64, (at / WIDTH) as f64];
        let from_x = (x + 3.0 * (y / 2.0).sin()).clamp(0.0, WIDTH as f64 - 1.0);
        let from_y = (y + 3.0 * (x / 2.0).sin()).clamp(0.0, HEIGHT as f64 - 1.0);
        straight[from_y as usize * WIDTH + from_x as usize]
    };
    let desk = with_labels(&Vec::from_iter((0..straight.len()).map(wavy)));
    import(&desk, "in.npy --model hoops");
    desk.run("fit/scene.toml --steps 0 --set output.formats=['vertices']");
    let mut edges = Vec::new();
    for (id, corners) in desk.outlines(0) {
        let next = corners.iter().cycle().skip(1);
        edges.extend(
            corners
                .iter()
                .zip(next)
                .map(|(&from, &to)| (id, [from, to])),
        );
    }
    let parts = |[from, to]: [DVec2; 2], other: [DVec2; 2]| {
        let [first, second] = other.map(|end| (to - from).perp_dot(end - from));
        first * second < 0.0
    };
    for &(id, edge) in &edges {
        let crosses = |&(other_id, other): &(u64, [DVec2; 2])| {
            other_id > id && parts(edge, other) && parts(other, edge)
        };
        assert!(!edges.iter().any(crosses), "cell {id}");
    }
}

#[test]
fn a_lumen_earns_a_warning_and_a_gray_frame_is_no_cell() {
    let desk = Desk::new();
    let labels = sheet(1, false);
    let mut framed = GrayImage::from_pixel(WIDTH as u32 + 8, HEIGHT as u32 + 8, Luma([128]));
    image::imageops::replace(&mut framed, &lines(&labels, 2), 4, 4);
    framed.save(desk.path("framed.png")).unwrap();
    assert_eq!(import(&desk, "framed.png").0, count(&labels));

    let join = |&label: &u32| {
        if [9, 10, 15, 16, 21, 22].contains(&label) {
            9
        } else {
            label
        }
    };
    let hollow = lines(&Vec::from_iter(labels.iter().map(join)), 2);
    hollow.save(desk.path("hollow.png")).unwrap();
    assert_says(&import(&desk, "hollow.png").2, &["if it is a lumen"]);
}

#[test]
fn the_gaps_in_a_row_of_round_cells_are_no_lines() {
    let disc = |at: usize| {
        let [x, y] = [at % WIDTH, at / WIDTH];
        let offset = DVec2::new((x % 15) as f64 - 7.0, y as f64 - 60.0);
        if offset.length() < 6.0 {
            1 + x as u32 / 15
        } else {
            0
        }
    };
    let desk = with_labels(&Vec::from_iter((0..WIDTH * HEIGHT).map(disc)));
    import(&desk, "in.npy");
    assert_eq!(desk.table("fit/cells.csv").column("volume"), [109.0; 10]);
}

#[test]
fn a_voronoi_tissue_of_random_points_comes_back() {
    let desk = Desk::new();
    for seed in 1..=4 {
        let mut stream = Stream::new(seed, 0, "test", 0);
        let points =
            Vec::from_iter((0..60).map(|_| DVec2::new(stream.uniform(), stream.uniform()) * SIZE));
        desk.put(
            "in.npy",
            npy(&[HEIGHT as u64, WIDTH as u64], &nearest(&points, true)),
        );
        // Each model's import replaces the other's.
        for model in ["hoops", "voronoi"] {
            let (_, overlap, _) = import(&desk, &format!("in.npy --model {model}"));
            assert!(model == "hoops" || overlap > 0.95, "{overlap}");
        }
    }
}
