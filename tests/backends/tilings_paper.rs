//! The statistics of Voronoi tissues and of flocks, at length. They run only when asked for.

use crate::support::{Desk, assert_close, keys, mean};

pub const LONG: [(&str, fn()); 4] = [
    ("tilings::fluid_and_solid", fluid_and_solid),
    ("tilings::sorting", sorting),
    ("flocks::order_and_thinning", order_and_thinning),
    ("flocks::bands", bands),
];

/// The mean shape index, and D over that of a free cell. D is from the lags 100 and 300, over all time origins.
fn diffusion(scene: &str, speed: f64, seed: u64) -> [f64; 2] {
    let desk = Desk::new();
    desk.run(&format!("{scene} --seed {seed} --threads 1 --set time.end=1200 --set output={{interval=10,formats=[]}}"));
    let frames: Vec<_> = (20..desk.frames())
        .map(|frame| desk.table(&format!("out/cells/{frame:06}.csv")).vectors("displacement_"))
        .collect();
    let spread = |lag: usize| {
        mean(
            frames
                .iter()
                .zip(&frames[lag..])
                .flat_map(|(from, to)| from.iter().zip(to).map(|(from, to)| from.distance_squared(*to))),
        )
    };
    [
        mean(desk.metrics().column("shape_index")[20..].iter().copied()),
        (spread(30) - spread(10)) / 800.0 / (speed * speed / 2.0),
    ]
}

fn fluid_and_solid() {
    for seed in 1..=2 {
        let (fluid, solid) =
            rayon::join(|| diffusion("voronoi-fluid", 0.3, seed), || diffusion("voronoi-solid", 0.05, seed));
        println!("the shape index and D_eff are {fluid:.4?} in the fluid, and {solid:.4?} in the solid");
        assert_close(fluid[1], 0.15, 0.2);
        assert!((fluid[0] - 3.94).abs() < 0.01 && solid[1] < 0.001);
    }
}

fn sorting() {
    let desk = Desk::new();
    assert_eq!(desk.run("voronoi-sorting --set output.formats=[]"), "");
    let [first, last] = [desk.metrics().column("unlike_contact_share")[0], desk.metrics().last("unlike_contact_share")];
    println!("the unlike share of contact went from {first:.2} to {last:.2}");
    assert!(last < first / 2.0);
}

/// Over the second half of a run of 2,048 particles.
fn order(rule: &str, size: &str, noise: f64) -> f64 {
    let (desk, flags) =
        (Desk::new(), format!("--set alignment={{{rule}}} --set domain.size={size} --set output.formats=[]"));
    desk.run(&format!("flock-nearest {flags} {}", keys(&format!("noise={noise}"))));
    mean(desk.metrics().column("polar_order")[10..].iter().copied())
}

fn order_and_thinning() {
    let rules = ["radius=1", "neighbors='nearest'", "neighbors='nearest',field_of_view=270", "neighbors='delaunay'"];
    for rule in rules {
        let [calm, noisy, dense] = [0.15, 1.0, 0.45].map(|noise| order(rule, "[32,32]", noise));
        let thin = order(rule, "[101.2,101.2]", 0.45);
        println!(
            "{rule}: {calm:.2} at a noise of 0.15, {noisy:.2} at 1, {dense:.2} at 0.45, and {thin:.2} once thinned"
        );
        assert!(calm > 0.9 && noisy < 0.1 && dense > 0.6);
        assert!(if rule == rules[0] { thin < 0.1 } else { thin > 0.6 });
    }
    for rule in &rules[..3] {
        let [calm, noisy] = [0.15, 1.0].map(|noise| order(rule, "[10,10,10]", noise));
        println!("{rule} in 3D: {calm:.2} at a noise of 0.15, and {noisy:.2} at 1");
        assert!(calm > 0.9 && noisy < 0.1);
    }
}

fn bands() {
    let desk = Desk::new();
    let [flock, banded, gas] = [0.15, 0.61, 1.0].map(|noise| {
        desk.run(&format!("flock-metric --set output.formats=[] {}", keys(&format!("noise={noise}"))));
        let mut strips = [0.0; 32];
        desk.last_cells().column("x").iter().for_each(|x| strips[(x / 4.0) as usize] += 32.0 / 8192.0);
        strips.sort_by(f64::total_cmp);
        [desk.metrics().last("polar_order"), strips[31] / strips[16]]
    });
    println!(
        "order, and the densest strip over the median: {flock:.2?} in the flock, {banded:.2?} in bands, {gas:.2?} in the gas"
    );
    assert!((0.2..0.8).contains(&banded[0]) && banded[1] > 4.0 && flock[1].max(gas[1]) < banded[1] / 2.0);
}
