//! The paper's experiments, at length. They run only when asked for.

use glam::{DVec2, DVec3, Vec3Swizzles};

use crate::support::{Desk, Table, assert_close, assert_says, largest, mean};

/// Those that the continuous integration runs.
pub const LONG: [(&str, fn()); 9] = [
    ("growth_sorting", || growth_sorting(1)),
    ("chemotaxis", chemotaxis),
    ("hourglass", hourglass),
    ("growth", growth),
    ("separation", || {
        three_seeds(
            "sorting-separation --set time.end=1.5",
            "unlike_contact_share",
            |share| share <= 0.2,
        )
    }),
    ("checkerboard", || {
        three_seeds(
            "sorting-checkerboard --set time.end=1.5",
            "unlike_contact_share",
            |share| share >= 0.75,
        )
    }),
    ("internalization", || {
        three_seeds(
            "sorting-internalization --set time.end=1.5",
            "free_share_orange",
            |share| share <= 0.05,
        )
    }),
    ("engulfment", || {
        three_seeds("sorting-engulfment", "free_share_orange", |share| {
            share < 0.2
        })
    }),
    ("internalization_on_the_gpu", || {
        sort(
            "sorting-internalization --backend gpu --set time.end=1",
            "free_share_orange",
            |share| share <= 0.05,
        )
    }),
];

pub const LONGER: [(&str, fn()); 7] = [
    ("growth_sorting", || {
        [2, 3].into_iter().for_each(growth_sorting)
    }),
    ("blastocyst", blastocyst),
    ("rods", rods),
    ("active_brownian", active_brownian),
    ("evacuation", evacuation),
    ("falling_soft", falling_soft),
    ("falling_mixed", falling_mixed),
];

fn growth() {
    let desk = Desk::new();
    assert_eq!(desk.run("growth --set output.formats=[]"), "");
    let metrics = desk.metrics();
    let cells = desk.last_cells();
    // Past the chances of the first few divisions, the rate is steady.
    let times = metrics.column("time");
    let counts = metrics.column("cells");
    let passing = |count: f64| counts.iter().position(|&cells| cells >= count).unwrap();
    let rate =
        |from: usize, to: usize| (counts[to] / counts[from]).ln() / (times[to] - times[from]);
    let rates = [
        rate(passing(30.0), passing(200.0)),
        rate(passing(200.0), counts.len() - 1),
    ];
    let seeds = cells.vectors("");
    let center = seeds.iter().sum::<DVec3>() / seeds.len() as f64;
    let radii: Vec<f64> = seeds.iter().map(|seed| seed.distance(center)).collect();
    // In a uniform ball the mean radius is three quarters of the greatest.
    let roundness = mean(radii.iter().copied()) / largest(radii);
    let worst = metrics.last("volume_error_worst");
    println!(
        "{} cells, rates {rates:.2?}, mean over greatest radius {roundness:.3}, worst volume error {worst:.4}",
        seeds.len()
    );
    assert!(
        seeds.len() > 1000 && worst <= 0.01 && roundness > 0.65 && metrics.last("wall_area") == 0.0
    );
    assert_close(rates[0], rates[1], 0.2);
}

fn growth_sorting(seed: u32) {
    let (metrics, cells) = finished(&format!("growth-sorting --seed {seed}"));
    let shares = metrics.column("unlike_contact_share");
    let indices = cells.column("shape_index");
    let sound = indices.iter().filter(|&&index| index < 1.5).count() as f64 / indices.len() as f64;
    println!(
        "seed {seed}: {} cells, of which {sound:.4} have a shape index under 1.5; unlike share {shares:.3?}",
        indices.len()
    );
    assert!(indices.len() > 5000 && sound >= 0.99);
    assert!(metrics.last("unlike_contact_share") <= shares[0] / 2.0);
    assert!(metrics.last("volume_error_worst") <= 0.01);
}

fn three_seeds(arguments: &str, measure: &str, is_sorted: fn(f64) -> bool) {
    for seed in 1..=3 {
        sort(&format!("{arguments} --seed {seed}"), measure, is_sorted);
    }
}

fn sort(arguments: &str, measure: &str, is_sorted: fn(f64) -> bool) {
    let desk = Desk::new();
    let flags = "--set output.formats=[] --set output.every=100000";
    run_without_tether(&desk, &format!("{arguments} {flags}"));
    let metrics = desk.metrics();
    let first = metrics.column(measure)[0];
    let last = metrics.last(measure);
    println!(
        "{arguments}: {measure} from {first:.3} to {last:.3}, worst volume error {:.4}",
        metrics.last("volume_error_worst")
    );
    assert!(!is_sorted(first) && is_sorted(last));
    assert!(metrics.last("volume_error_worst") <= 0.01);
}

/// Runs a scene that has no `tether`. It may have a few slivers, and no other fault.
fn run_without_tether(desk: &Desk, arguments: &str) {
    let warnings = desk.run(arguments);
    print!("{warnings}");
    assert!(warnings.lines().all(|line| line.contains("slivers")));
}

fn finished(arguments: &str) -> (Table, Table) {
    let desk = Desk::new();
    assert_eq!(
        desk.run(&format!("{arguments} --set output.formats=[]")),
        ""
    );
    (desk.metrics(), desk.last_cells())
}

fn rods() {
    let orders = [1, 2, 3].map(|seed| {
        let (metrics, _) = finished(&format!("rods --seed {seed}"));
        // The order wanders, so one frame says little.
        let order = metrics.column("nematic_order");
        let late = &order[order.len() / 2..];
        [
            order[0],
            mean(late.iter().copied()),
            metrics.last("nematic_order"),
        ]
    });
    println!("nematic order at first, over the second half, and at last: {orders:.3?}");
    assert!(mean(orders.map(|[first, _, _]| first)) < 0.2);
    assert!(mean(orders.map(|[_, late, _]| late)) > 0.5);
}

fn active_brownian() {
    let [soft, hard] = [0.5, 8.0].map(|exponent| {
        let (metrics, _) = finished(&format!(
            "active-brownian --set output.every=1000 --set population.cells.exponent={exponent}"
        ));
        println!(
            "α = {exponent}: {:.4?}, shape index {:.3}",
            metrics.column("mean_squared_displacement"),
            metrics.last("shape_index")
        );
        (
            metrics.column("mean_squared_displacement").to_vec(),
            metrics.last("shape_index"),
        )
    });
    let (soft, _) = soft;
    let (hard, shape_index) = hard;
    assert!(shape_index < 1.015);
    assert_close(soft[4], 2.0 * soft[2], 0.1);
    // Less than a diameter from where they began.
    assert!(hard[4] < 4.0 * 0.94 / 250.0 / std::f64::consts::PI && hard[4] < 0.05 * soft[4]);
}

fn evacuation() {
    let desk = Desk::new();
    let warnings = desk.run("evacuation --set output.formats=[]");
    assert_says(&warnings, &["beyond a wall", "in several pieces"]);
    assert_eq!(desk.metrics().last("cells"), 0.0);
    let (metrics, _) = finished("evacuation --set population.people.exponent=8");
    println!("{} people stay", metrics.last("cells"));
    assert!(metrics.last("cells") > 0.0 && metrics.last("time") > desk.metrics().last("time"));
}

fn falling_soft() {
    let [soft, hard] = [0.75, 10.0].map(|exponent| {
        let desk = Desk::new();
        let warnings = desk.run(&format!(
            "falling-soft --set population.cells.exponent={exponent} --set output.formats=[]"
        ));
        // Under an exponent of 1, a squeezed cell can take gaps that are far from its seed.
        let is_expected = |line: &str| exponent < 1.0 && line.contains("in several pieces");
        assert!(warnings.lines().all(is_expected), "{warnings}");
        desk.metrics().last("shape_index")
    });
    println!("shape index {soft:.3} and {hard:.3}");
    // A square's is 1.128, and a hexagon's 1.05.
    assert!(soft > 1.128 && hard < 1.025);
}

fn falling_mixed() {
    for (mobility, orange_floats) in [(1, false), (8, true)] {
        let (_, cells) = finished(&format!(
            "falling-mixed --set population.orange.mobility={mobility}"
        ));
        let [blue, orange] =
            [0, 21].map(|first| mean(cells.column("centroid_y")[first..][..21].iter().copied()));
        println!("mobility {mobility}: mean heights {blue:.3} (blue) and {orange:.3} (orange)");
        assert_eq!(orange > blue, orange_floats);
    }
}

fn chemotaxis() {
    for (name, is_along) in [("elongated", true), ("fan", false)] {
        let desk = Desk::new();
        assert_eq!(
            desk.run(&format!(
                "chemotaxis-{name} --set output.formats=['npy'] --set output.every=1000"
            )),
            ""
        );
        let [first, last] = [desk.table("out/cells/000000.csv"), desk.last_cells()]
            .map(|cells| cells.vectors("centroid_"));
        // Squared offsets from each cell's centroid, along the gradient and across it.
        let mut spread = DVec2::ZERO;
        for (index, label) in (0..).zip(desk.labels(0)).filter(|(_, label)| *label != 0) {
            let centroid = first[label as usize - 1].xy();
            let offset = (DVec2::new(f64::from(index % 512), f64::from(index / 512)) + 0.5) / 512.0
                - centroid;
            let uphill = (0.5 - centroid).normalize();
            spread += DVec2::new(offset.dot(uphill), offset.perp_dot(uphill)).powf(2.0);
        }
        let stretch = (spread.x / spread.y).sqrt();
        let [before, after] = [first, last]
            .map(|cells| cells.iter().map(|at| (at.xy() - 0.5).length()).sum::<f64>() / 10.0);
        println!(
            "{name}: length along the gradient over that across {stretch:.2}; from the peak {before:.3}, then {after:.3}"
        );
        if is_along {
            assert!(stretch > 1.15);
        } else {
            assert!(stretch < 1.0 / 1.15);
        }
        assert!(after < 0.6 * before);
    }
}

fn blastocyst() {
    let desk = Desk::new();
    run_without_tether(&desk, "blastocyst --set output.formats=[]");
    let (metrics, cells) = (desk.metrics(), desk.last_cells());
    let [outer, inner, exposed, leak] = [
        "cells_outer",
        "cells_inner",
        "free_share_inner",
        "free_share_lumen",
    ]
    .map(|name| metrics.last(name));
    println!(
        "{outer} outer and {inner} inner cells; of the free surface {exposed:.3} is inner and {leak:.3} lumen"
    );
    assert!(outer + inner == 64.0 && inner >= 8.0 && exposed + leak < 0.02);
    assert_close(cells.last("volume"), 0.15, 0.01);
}

fn hourglass() {
    let desk = Desk::new();
    desk.run("hourglass --set output.formats=['npy'] --set time.end=3");
    let mut nearest = f64::MAX;
    for frame in 0..desk.metrics().column("step").len() {
        for (index, _) in (0..)
            .zip(desk.labels(frame))
            .filter(|(_, label)| *label != 0)
        {
            let at = (DVec3::from_array(
                [index % 112, index / 112 % 112, index / 112 / 112].map(f64::from),
            ) + 0.5)
                / 112.0;
            let within_cones = 0.1 + 0.8 * (at.z - 0.5).abs() - (at.xy() - 0.5).length();
            assert!(within_cones >= 0.0, "{at}");
            nearest = nearest.min(at.distance([0.5, 0.5, 0.18].into()));
        }
    }
    // Cells did reach the obstacle.
    assert!((0.12..0.121).contains(&nearest), "{nearest}");
}
