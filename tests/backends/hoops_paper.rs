//! The experiments of Vetter, Runser and Iber, at length. They run only when asked for.

use std::collections::BTreeMap;

use approx::assert_abs_diff_eq;
use glam::DVec2;

use crate::support::{Desk, assert_close, hoops, keys, mean, smallest};

/// Those that the continuous integration runs.
pub const LONG: [(&str, fn()); 2] = [
    ("hoops::default_growth", default_growth),
    ("hoops::emulsion", emulsion),
];

pub const LONGER: [(&str, fn()); 4] = [
    ("hoops::plateau", plateau),
    ("hoops::lewis_and_aboav_weaire", packing_laws),
    ("hoops::sorting", sorting),
    ("hoops::hourglass", hourglass),
];

const DEFAULTS: &str = r#"model = "hoops"
seed = 1
time = { dt = 1e-4, end = 10 }
output = { formats = ["csv", "contacts"], every = 1000000 }
population = [{ name = "cells" }]
"#;

/// The last frame.
struct Tissue {
    outlines: BTreeMap<u64, Vec<DVec2>>,
    neighbors: BTreeMap<u64, Vec<u64>>,
}

impl Tissue {
    fn grow(flags: &str) -> (Desk, Self) {
        let desk = Desk::new();
        desk.put("scene.toml", DEFAULTS)
            .run(&format!("scene.toml {flags}"));
        let tissue = Self::read(&desk);
        (desk, tissue)
    }

    fn read(desk: &Desk) -> Self {
        let contacts = desk.last("contacts");
        let mut neighbors = BTreeMap::<u64, Vec<u64>>::new();
        for (&first, &second) in contacts
            .column("id")
            .iter()
            .zip(contacts.column("neighbor"))
        {
            neighbors
                .entry(first as u64)
                .or_default()
                .push(second as u64);
            neighbors
                .entry(second as u64)
                .or_default()
                .push(first as u64);
        }
        Self {
            outlines: desk.outlines(desk.frames() - 1),
            neighbors,
        }
    }

    fn distance(&self, point: DVec2, cell: u64) -> f64 {
        let from_edge = |(from, to): (DVec2, DVec2)| {
            point.distance(from.lerp(
                to,
                ((point - from).dot(to - from) / from.distance_squared(to)).clamp(0.0, 1.0),
            ))
        };
        smallest(hoops::edges(&self.outlines[&cell]).map(from_edge))
    }

    /// The cells of which every vertex is within 0.3 of another cell.
    fn interior(&self) -> Vec<u64> {
        let is_covered = |cell: &&u64| {
            let is_near = |&corner: &DVec2| {
                self.neighbors[cell]
                    .iter()
                    .any(|&other| self.distance(corner, other) < 0.3)
            };
            self.outlines[cell].iter().all(is_near)
        };
        self.neighbors.keys().filter(is_covered).copied().collect()
    }

    fn sides(&self, cell: u64) -> f64 {
        self.neighbors[&cell].len() as f64
    }
}

fn default_growth() {
    let (desk, tissue) = Tissue::grow("");
    let metrics = desk.metrics();
    let sides = mean(tissue.interior().into_iter().map(|cell| tissue.sides(cell)));
    println!(
        "{} cells, area {:.1}, {sides:.2} neighbors in the interior",
        metrics.last("cells"),
        metrics.last("area")
    );
    assert_eq!(metrics.column("vertices")[0], 40.0);
    assert_close(metrics.last("cells"), 128.0, 0.1);
    assert_close(metrics.last("area"), 264.0, 0.03);
    assert!((5.5..=5.9).contains(&sides));
}

/// Fig. S1. A film's direction at a border is that of the circle through its two ends and its middle.
fn plateau() {
    let desk = Desk::new();
    desk.put("scene.toml", format!("{DEFAULTS}\noutline = {{ min_edge = 0.01, max_edge = 0.05 }}").replace(
        r#"{ name = "cells" }"#,
        r#"{ name = "cells", count = 50, placement = { kind = "tiling", max = [14, 14], lloyd_steps = 3 } },
           { name = "box", placement = { kind = "wall", points = [[-0.01, -0.01], [14.01, -0.01], [14.01, 14.01], [-0.01, 14.01], [-0.01, -0.01]] } }"#,
    ));
    let bubbles = keys(
        "growth_rate=1 growth_threshold=0 max_area=5 division_area=inf line_tension=1e4 line_stiffness=0 adhesion=0",
    );
    desk.run(&format!("scene.toml --set time.end=3 {bubbles}"));
    let tissue = Tissue::read(&desk);
    let film_direction = |first: u64, second: u64, border: DVec2| {
        let mut film: Vec<DVec2> = tissue.outlines[&first]
            .iter()
            .copied()
            .filter(|&at| tissue.distance(at, second) < 0.015)
            .collect();
        let by_distance = |a: &DVec2, b: &DVec2| a.distance(border).total_cmp(&b.distance(border));

        film.sort_by(by_distance);
        (film.len() >= 8).then(|| {
            let [near, middle, far] = [1, film.len() / 2, film.len() - 2].map(|at| film[at]);
            // Inversion about the near end turns the circle into a line along its tangent there.
            let tangent = ((middle - near) / middle.distance_squared(near)
                - (far - near) / far.distance_squared(near))
            .normalize();
            let curvature = 2.0 * tangent.perp_dot(far - near) / far.distance_squared(near);
            DVec2::from_angle(-curvature * near.distance(border)).rotate(tangent)
        })
    };
    let mut angles = Vec::new();
    for cell in tissue.interior() {
        let others = &tissue.neighbors[&cell];
        for (&second, &third) in others
            .iter()
            .flat_map(|second| others.iter().map(move |third| (second, third)))
        {
            if second < third && tissue.neighbors[&second].contains(&third) {
                let tip = |[own, a, b]: [u64; 3]| {
                    let gap = |at: &&DVec2| {
                        (1e9 * tissue.distance(**at, a).max(tissue.distance(**at, b))) as u64
                    };
                    *tissue.outlines[&own].iter().min_by_key(gap).unwrap()
                };
                let border = (tip([cell, second, third])
                    + tip([second, third, cell])
                    + tip([third, cell, second]))
                    / 3.0;
                let films =
                    film_direction(cell, second, border).zip(film_direction(cell, third, border));
                angles
                    .extend(films.map(|(first, second)| first.angle_to(second).abs().to_degrees()));
            }
        }
    }
    let average = mean(angles.iter().copied());
    let deviation = mean(angles.iter().map(|angle| (angle - average).powi(2))).sqrt();
    let gas_and_films = desk.metrics().last("area") + 0.005 * desk.metrics().last("perimeter");
    println!(
        "{} angles: {average:.1}° ± {deviation:.1}°, with {:.1}% liquid",
        angles.len(),
        100.0 - gas_and_films / 1.962801
    );
    // The angles round a border sum to 360° whatever the forces, so their scatter is the real test.
    assert!(angles.len() > 100 && deviation < 3.0);
    assert_abs_diff_eq!(average, 120.0, epsilon = 2.0);
}

/// Fig. S2, B and C.
fn packing_laws() {
    let cells = keys(
        "growth_threshold=0.5 line_tension=1e4 division_area={distribution='lognormal',mean=3.1416,deviation=0.848}",
    );
    let (_desk, tissue) = Tissue::grow(&format!(
        "--set time.end=16.7 --set outline.max_edge=0.1 --set contact.softening_zone=0.02 {cells}"
    ));
    let interior = tissue.interior();
    let area = |cell: &u64| hoops::area(&tissue.outlines[cell]);
    let mean_area = mean(interior.iter().map(area));
    let of_class = |sides: f64, value: &dyn Fn(&u64) -> f64| {
        mean(
            interior
                .iter()
                .filter(|&&cell| tissue.sides(cell) == sides)
                .map(value),
        )
    };
    let classes = [4.0, 5.0, 6.0, 7.0, 8.0];
    let areas = classes.map(|sides| of_class(sides, &area) / mean_area);

    let deep: Vec<u64> = interior
        .iter()
        .copied()
        .filter(|cell| {
            tissue.neighbors[cell]
                .iter()
                .all(|other| interior.contains(other))
        })
        .collect();
    let around = |cell: u64| {
        tissue.neighbors[&cell]
            .iter()
            .map(|&other| tissue.sides(other))
            .sum::<f64>()
    };
    let [sides, sums] = [
        mean(deep.iter().map(|&cell| tissue.sides(cell))),
        mean(deep.iter().map(|&cell| around(cell))),
    ];
    let slope = mean(
        deep.iter()
            .map(|&cell| (tissue.sides(cell) - sides) * around(cell)),
    ) / mean(
        deep.iter()
            .map(|&cell| (tissue.sides(cell) - sides).powi(2)),
    );
    let offset = sums - slope * sides;
    println!(
        "{} cells; relative areas for 4 to 8 neighbors {areas:.2?}; a = {slope:.2}, b = {offset:.2}",
        tissue.outlines.len()
    );
    assert!((800..1400).contains(&tissue.outlines.len()));
    // Cells with four neighbors are larger than the law says, as the validation page tells.
    for (sides, area) in classes.into_iter().zip(areas).skip(1) {
        assert_abs_diff_eq!(area, (sides - 2.0) / 4.0, epsilon = 0.1);
    }
    assert!(areas.is_sorted());
    assert_close(5.4 * slope + offset, 34.0, 0.03);
}

fn emulsion() {
    let desk = Desk::new();
    assert_eq!(desk.run("hoops-emulsion --set output.formats=['csv']"), "");
    let oil = |frame: usize| {
        let cells = desk.table(&format!("out/cells/{frame:06}.csv"));
        let rows = (0..cells.column("id").len()).filter(|&row| cells.column("rigid")[row] == 0.0);
        rows.map(|row| cells.column("area")[row] * (1.0 - 2.0 * cells.column("phase")[row]))
            .sum::<f64>()
    };
    let mut outlines: Vec<Vec<DVec2>> = desk.outlines(desk.frames() - 1).into_values().collect();
    outlines.sort_by(|a, b| hoops::area(b).total_cmp(&hoops::area(a)));
    // The largest is the vessel.
    let layer = &outlines[1];
    let [before, after] = [0, desk.frames() - 1].map(oil);
    let [low, high] =
        [DVec2::min, DVec2::max].map(|pick| layer.iter().copied().reduce(pick).unwrap());
    println!(
        "the layer spans {low:.2} to {high:.2}, with an area of {:.2}; the oil's went from {before:.2} to {after:.2}",
        hoops::area(layer)
    );
    assert!(high.x - low.x > 4.9 && high.y > 5.95 && hoops::area(layer) > 0.95 * after);
    assert_close(after, before, 0.02);
}

fn sorting() {
    let desk = Desk::new();
    for seed in 1..=3 {
        assert_eq!(
            desk.run(&format!(
                "hoops-sorting --seed {seed} --set output.formats=[]"
            )),
            ""
        );
        let metrics = desk.metrics();
        let shares = metrics.column("unlike_contact_share");
        println!(
            "the unlike share of contact went from {:.2} to {:.2}",
            shares[0],
            shares[shares.len() - 1]
        );
        assert!(
            shares[shares.len() - 1] < shares[0] / 2.0
                && metrics.last("contact_length") > 0.6 * metrics.column("contact_length")[0]
        );
    }
}

fn hourglass() {
    let desk = Desk::new();
    assert_eq!(desk.run("hoops-hourglass --set output.formats=['csv']"), "");
    let is_within = |wall: &[DVec2], point: DVec2| {
        hoops::edges(wall)
            .map(|(from, to)| (from - point).angle_to(to - point))
            .sum::<f64>()
            > 1.0
    };
    for frame in (0..desk.frames()).step_by(4) {
        let outlines: Vec<Vec<DVec2>> = desk.outlines(frame).into_values().collect();
        let (walls, particles) = outlines.split_at(5);
        assert_eq!(particles.len(), 200);
        for &corner in particles.iter().flatten() {
            assert!(
                walls
                    .iter()
                    .enumerate()
                    .all(|(index, wall)| is_within(wall, corner) == (index == 0)),
                "{corner} in frame {frame}"
            );
        }
    }
    let fallen = desk.last_cells().column("y")[5..]
        .iter()
        .filter(|&&y| y < 0.0)
        .count();
    println!("{fallen} of 200 particles have passed the neck, and none a wall");
    assert!(fallen > 150);
}
