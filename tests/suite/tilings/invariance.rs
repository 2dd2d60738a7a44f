//! What must not matter to a tiling of format 2: the units, the order of rows, the axes, the box's length and the step.

use std::fs;

use glam::{DVec2, DVec3};
use morula::internals::Stream;

use super::MODELS;
use crate::support::{Desk, assert_close, data, gap, largest, mean};

const BOX: DVec2 = DVec2::new(8.0, 6.0);
const COUNT: usize = 48;
/// How far Voronoi points lie from a square lattice, in all.
const JITTER: f64 = 0.7;
/// Tissues that differ only by rounding stay this near, in cell sizes.
const ROUNDING: f64 = 1e-7;
/// The mean distance that half the step may make, in cell sizes.
const STEP_ERROR: f64 = 0.02;

/// One tissue of self-propelled cells, and a way to write it down.
#[derive(Clone, Copy)]
struct Scene {
    model: &'static str,
    /// The cells' size and the relaxation time, in the scene's units.
    length: f64,
    time: f64,
    /// In relaxation times.
    end: f64,
    is_reversed: bool,
    is_turned: bool,
    /// How often the tissue is repeated along x.
    copies: usize,
    /// Whether the cells have noise and a life cycle. Draws go by id, so this suits only a change of units.
    is_lively: bool,
    flags: &'static str,
}

/// What a run ended with, turned back to the plain scene's units, axes and order.
struct Tissue {
    positions: Vec<DVec2>,
    areas: Vec<f64>,
    neighbors: Vec<f64>,
    steps: f64,
    flips: f64,
}

impl Scene {
    fn new(model: &'static str) -> Self {
        Self {
            model,
            length: 1.0,
            time: 1.0,
            end: 2.0,
            is_reversed: false,
            is_turned: false,
            copies: 1,
            is_lively: false,
            flags: "",
        }
    }

    fn table(&self) -> String {
        let turned = |vector: DVec2| {
            if self.is_turned {
                vector.perp()
            } else {
                vector
            }
        };
        let origin = DVec2::X * BOX.y * f64::from(self.is_turned);
        let row = |row: usize| {
            let mut stream = Stream::new(1, 0, "cell", (row % COUNT) as u32);
            let draw = DVec2::new(stream.uniform(), stream.uniform());
            let site = DVec2::new((row % 8) as f64, (row % COUNT / 8) as f64) + 0.5;
            // Voronoi points that nearly meet amplify rounding, as they would any other difference.
            let place = match self.model {
                "voronoi" => site + JITTER * (draw - 0.5),
                _ => draw * BOX,
            };
            let place = place + DVec2::X * BOX.x * (row / COUNT) as f64;
            let DVec2 { x, y } = (origin + turned(place)) * self.length;
            let axis = turned(stream.direction(2).truncate());
            format!("{x:?},{y:?},{:?},{:?}\n", axis.x, axis.y)
        };
        let mut rows: Vec<String> = (0..COUNT * self.copies).map(row).collect();
        if self.is_reversed {
            rows.reverse();
        }
        "x,y,axis_x,axis_y\n".to_owned() + &rows.concat()
    }

    fn text(&self) -> String {
        let Self {
            model,
            length,
            time,
            ..
        } = *self;
        let mut size = (BOX * DVec2::new(self.copies as f64, 1.0) * length).to_array();
        if self.is_turned {
            size.reverse();
        }
        let end = self.end * time;
        let mut text = format!(
            "format = 2\nmodel = '{model}'\nseed = 1\ndomain.size = {size:?}\noutput.formats = []\n\
             time = {{ end = {end:?}, relaxation = {time:?} }}\n[[population]]\nname = 'cells'\nfile = 'cells.csv'\n"
        );
        if !self.flags.contains("fire") {
            text += &format!("speed = {:?}\n", 0.1 * length / time);
        }
        if self.is_lively {
            let rate = 0.15 / time;
            let diffusion = 0.002 * length * length / time;
            let tension = 0.1 * length / time;
            text += &format!(
                "division_rate = {rate:?}\ndeath_rate = {rate:?}\nrotational_diffusion = {rate:?}\n\
                 diffusion = {diffusion:?}\n[interface.cells.cells]\ntension = {tension:?}\n"
            );
        }
        text
    }

    fn run(self) -> Tissue {
        let desk = Desk::new();
        desk.put("cells.csv", self.table());
        desk.put("scene.toml", self.text());
        desk.run(&format!("scene.toml {}", self.flags));
        let cells = desk.last_cells();
        let position = |point: DVec3| {
            let point = point.truncate() / self.length;
            if self.is_turned { -point.perp() } else { point }
        };
        let area = |area: &f64| area / self.length.powi(2);
        let mut tissue = Tissue {
            positions: cells.vectors("").into_iter().map(position).collect(),
            areas: cells.column("area").iter().map(area).collect(),
            neighbors: cells.column("neighbors").to_vec(),
            steps: desk.metrics().last("step"),
            flips: desk.metrics().last("t1_count"),
        };
        if self.is_reversed {
            tissue.positions.reverse();
            tissue.areas.reverse();
            tissue.neighbors.reverse();
        }
        tissue
    }
}

impl Tissue {
    /// How far each cell is from its like in `plain`, of which this tissue may hold several copies.
    fn distances(&self, plain: &Self) -> Vec<f64> {
        let pairs = self.positions.iter().zip(plain.positions.iter().cycle());
        let distance = |apart: DVec2| (apart - (apart / BOX).round() * BOX).length();
        pairs.map(|(own, other)| distance(own - other)).collect()
    }
}

/// Asserts that `change` makes no difference to a scene, in which cells change neighbors.
#[track_caller]
fn assert_same(scene: Scene, change: impl Fn(&mut Scene)) {
    let mut changed = scene;
    change(&mut changed);
    let [plain, found] = [scene, changed].map(Scene::run);
    let distance = largest(found.distances(&plain));
    println!("{} {}: {distance:.1e}", scene.model, scene.flags);
    assert!(distance < ROUNDING && plain.flips > 0.0);
    assert_eq!(found.steps, plain.steps);
    assert_eq!(found.neighbors, plain.neighbors.repeat(changed.copies));
    for (&area, &expected) in found.areas.iter().zip(plain.areas.iter().cycle()) {
        assert_close(area, expected, 10.0 * ROUNDING);
    }
}

/// Both models under each kind of method, and with a life cycle under fixed steps. Chosen steps follow
/// daughters whose points nearly meet, and those multiply rounding.
fn methods() -> impl Iterator<Item = Scene> {
    let all = [
        "",
        "--set time.method=euler",
        "--set time.method=langevin",
        "--set time.method=srfe",
        "--set time.method=fire --steps 60",
    ];
    MODELS.into_iter().flat_map(move |model| {
        all.map(|flags| Scene {
            flags,
            is_lively: flags.contains("euler"),
            ..Scene::new(model)
        })
    })
}

#[test]
fn the_unit_of_length_does_not_matter() {
    for scene in methods() {
        for length in [1e-3, 1e3] {
            assert_same(scene, |scene| scene.length = length);
        }
    }
}

#[test]
fn the_unit_of_time_does_not_matter() {
    for scene in methods() {
        for time in [1.0 / 60.0, 3600.0] {
            assert_same(scene, |scene| scene.time = time);
        }
    }
}

#[test]
fn the_order_of_rows_does_not_matter() {
    for model in MODELS {
        assert_same(Scene::new(model), |scene| scene.is_reversed = true);
    }
}

#[test]
fn a_turn_by_a_right_angle_does_not_matter() {
    for model in MODELS {
        assert_same(Scene::new(model), |scene| scene.is_turned = true);
    }
}

#[test]
fn ten_copies_in_a_longer_box_each_do_what_one_does() {
    for model in MODELS {
        assert_same(Scene::new(model), |scene| scene.copies = 10);
    }
}

#[test]
fn half_the_default_step_changes_little() {
    for model in MODELS {
        let [usual, half, fine] = [
            "--set time.method=euler",
            "--set time.dt=0.005",
            "--set time.dt=0.000625",
        ]
        .map(|flags| {
            Scene {
                flags,
                ..Scene::new(model)
            }
            .run()
        });
        assert_eq!(half.steps, 2.0 * usual.steps);
        let [change, usual_error, half_error] = [(&usual, &half), (&usual, &fine), (&half, &fine)]
            .map(|(first, second)| mean(first.distances(second)));
        println!(
            "{model}: {change:.4} apart, and {usual_error:.4} and {half_error:.4} from a fine step"
        );
        assert!(change < STEP_ERROR);
    }
}

#[test]
fn the_scene_in_micrometers_gives_what_it_gives_at_unit_size() {
    let desk = Desk::new();
    let scene = fs::read(data("faults/vertex-micrometers.toml")).unwrap();
    desk.put("scene.toml", scene);
    let at_unit_size = "--set domain.size=[20,20] --set interface.A.B.tension=0.1 \
        --set population.A.diffusion=0.01 --set population.B.diffusion=0.01";
    let [large, small] = [("", 10.0), (at_unit_size, 1.0)].map(|(flags, size)| {
        let common = "scene.toml --set format=2 --set time.end=10 --set output.formats=[]";
        assert_eq!(desk.run(&format!("{common} {flags}")), "");
        let moves = desk.last_cells().vectors("displacement_");
        Vec::from_iter(moves.into_iter().map(|moved| moved / size))
    });
    println!("{:.1e} apart", gap(&large, &small));
    assert!(gap(&large, &small) < ROUNDING && gap(&large, &[DVec3::ZERO; 400]) > 0.5);
}
