//! The statistics of Voronoi tissues and of flocks, at length. They run only when asked for.

use approx::assert_abs_diff_eq;

use crate::support::{Desk, assert_close, keys, largest, mean};

pub const LONG: [(&str, fn()); 3] = [
    ("tilings::fluid_and_solid", fluid_and_solid),
    ("tilings::sorting", sorting),
    ("flocks::bands", bands),
];

pub const LONGER: [(&str, fn()); 2] = [
    ("flocks::order_from_disorder", order_from_disorder),
    ("flocks::thinning", thinning),
];

/// Means over a long run of a self-propelled tissue.
#[derive(Debug)]
struct Statistics {
    shape_index: f64,
    /// D over that of a free cell. D is from the lags 100 and 300, over all time origins.
    diffusion: f64,
}

fn statistics(scene: &str, speed: f64, seed: u64) -> Statistics {
    let desk = Desk::new();
    desk.run(&format!("{scene} --seed {seed} --threads 1 --set time.end=1200 --set output={{interval=10,formats=[]}}"));
    let frames: Vec<_> = (20..desk.frames())
        .map(|frame| {
            desk.table(&format!("out/cells/{frame:06}.csv"))
                .vectors("displacement_")
        })
        .collect();
    let spread = |lag: usize| {
        mean(frames.iter().zip(&frames[lag..]).flat_map(|(from, to)| {
            from.iter()
                .zip(to)
                .map(|(from, to)| from.distance_squared(*to))
        }))
    };
    Statistics {
        shape_index: mean(desk.metrics().column("shape_index")[20..].iter().copied()),
        diffusion: (spread(30) - spread(10)) / 800.0 / (speed * speed / 2.0),
    }
}

/// A solid from a random start still ages, and one late rearrangement can raise its figure. So the median counts.
fn fluid_and_solid() {
    let run = |seed| {
        rayon::join(
            || statistics("voronoi-fluid", 0.3, seed),
            || statistics("voronoi-solid", 0.05, seed),
        )
    };
    let mut solids = [1, 2, 3].map(|seed| {
        let (fluid, solid) = run(seed);
        println!("{fluid:.4?} in the fluid, and {solid:.4?} in the solid");
        assert_close(fluid.diffusion, 0.15, 0.2);
        assert_abs_diff_eq!(fluid.shape_index, 3.94, epsilon = 0.01);
        solid.diffusion
    });
    solids.sort_by(f64::total_cmp);
    assert!(solids[1] < 0.001);
}

fn sorting() {
    let desk = Desk::new();
    assert_eq!(desk.run("voronoi-sorting --set output.formats=[]"), "");
    let [first, last] = [
        desk.metrics().column("unlike_contact_share")[0],
        desk.metrics().last("unlike_contact_share"),
    ];
    println!("the unlike share of contact went from {first:.2} to {last:.2}");
    assert!(last < first / 2.0);
}

/// Over the second half of a run of 2,048 particles.
fn order(rule: &str, size: &str, cells: &str) -> f64 {
    let desk = Desk::new();
    let flags =
        format!("--set alignment={{{rule}}} --set domain.size={size} --set output.formats=[]");
    desk.run(&format!("flock-nearest {flags} {}", keys(cells)));
    mean(desk.metrics().column("polar_order")[10..].iter().copied())
}

const RULES: [&str; 4] = [
    "radius=1",
    "neighbors='nearest'",
    "neighbors='nearest',field_of_view=270",
    "neighbors='delaunay'",
];

fn order_from_disorder() {
    for (rule, size) in RULES
        .map(|rule| (rule, "[32,32]"))
        .into_iter()
        .chain(RULES[..3].iter().map(|&rule| (rule, "[10,10,10]")))
    {
        let [calm, noisy] = ["noise=0.15", "noise=1"].map(|cells| order(rule, size, cells));
        println!("{rule} in {size}: {calm:.2} at a noise of 0.15, and {noisy:.2} at 1");
        assert!(calm > 0.9 && noisy < 0.1);
    }
}

/// From a density of 0.5 to 0.05, with all headings aligned at the start.
fn thinning() {
    for rule in RULES {
        let [dense, thin] = ["[64,64]", "[202.4,202.4]"]
            .map(|size| order(rule, size, "noise=0.45 speed=2 axis=[1,0]"));
        println!("{rule}: {dense:.2}, and {thin:.2} once thinned");
        assert!(dense > 0.6);
        if rule == RULES[0] {
            assert!(thin < 0.1);
        } else {
            assert!(thin > 0.6);
        }
    }
}

/// Bands lie across the box. So the measure is the share of the density's variance, in squares of side 4, that x
/// alone explains. It is 1/4 in a gas.
fn bands() {
    let desk = Desk::new();
    let [flock, banded, gas] = [0.15, 0.6, 1.0].map(|noise| {
        desk.run(&format!(
            "flock-metric --set output.formats=[] {}",
            keys(&format!("noise={noise}"))
        ));
        let banding = |frame: usize| {
            let mut excess = [[-32.0; 4]; 24];
            for point in desk.table(&format!("out/cells/{frame:06}.csv")).vectors("") {
                excess[(point.x / 4.0) as usize][(point.y / 4.0) as usize] += 1.0;
            }
            mean(excess.map(|column| mean(column).powi(2)))
                / mean(excess.as_flattened().iter().map(|own| own * own))
        };
        [
            mean(desk.metrics().column("polar_order")[11..].iter().copied()),
            mean((11..21).map(banding)),
        ]
    });
    println!(
        "order and banding: {flock:.2?} in the flock, {banded:.2?} in bands, {gas:.2?} in the gas"
    );
    assert!(
        (0.2..0.8).contains(&banded[0]) && banded[1] > 0.85 && largest([flock[1], gas[1]]) < 0.65
    );
}
