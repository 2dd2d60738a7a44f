//! The same state, senses and rules, on every model of cells.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use approx::assert_abs_diff_eq;
use morula::{Backend, Overrides, Scene, Simulation};

use crate::support::{Desk, Table, assert_close, largest, largest_difference, mean};

/// A model on a back end.
#[derive(Clone, Copy)]
pub struct Case {
    pub model: Model,
    pub backend: &'static str,
}

/// What a scene needs of one model. Its cells have an area of about 1, and touch.
#[derive(Clone, Copy)]
pub struct Model {
    pub name: &'static str,
    pub has_gpu: bool,
    /// The lines before the populations, without `[time]`.
    head: &'static str,
    /// The keys of `[time]`, for a run to the time 1.
    steps: &'static str,
    /// The keys that any population needs.
    body: &'static str,
    /// A key of an interface, and a value of it that moves the cells.
    interface: (&'static str, f64),
}

const VORONOI: Model = Model {
    name: "voronoi",
    has_gpu: false,
    head: "domain.size = [6, 6]",
    steps: "dt = 0.01",
    body: "",
    interface: ("tension", 0.3),
};

pub const MODELS: [Model; 5] = [
    Model {
        name: "laguerre",
        has_gpu: true,
        head: "domain = { size = [10, 10], grid = 96, periodic = true }",
        steps: "dt = 0.025",
        body: "volume = 1\ntension = 0.5",
        interface: ("repulsion", 0.3),
    },
    Model {
        name: "hoops",
        has_gpu: true,
        head: "outline = { thickness = 0.04, min_edge = 0.1, max_edge = 0.3 }\n\
               contact = { hardening_zone = 0.04, softening_zone = 0.04 }",
        steps: "dt = 0.005\nrelaxation = 50",
        // Stickier hoops snap together chaotically, and no two runs could be compared.
        body: "radius = 0.48\nadhesion = 100",
        interface: ("adhesion", 100.0),
    },
    Model {
        name: "centers",
        has_gpu: false,
        head: "domain.dimension = 2",
        steps: "dt = 0.01",
        body: "volume = 1",
        interface: ("stiffness", 2.0),
    },
    VORONOI,
    Model {
        name: "vertex",
        ..VORONOI
    },
];

type Test = fn(Case);

pub const TESTS: [(&str, Test); 4] = [
    ("one_block_of_biology_holds", one_block),
    ("frames_threads_and_resuming_change_nothing", repeatability),
    (
        "a_formula_of_two_cells_acts_as_their_types_would",
        interfaces,
    ),
    ("forces_move_the_tissue_as_their_closed_form_says", forces),
];

const COUNT: usize = 36;

/// The biology that all models run, after the keys of the population `cells`.
const BIOLOGY: &str = r#"
state.cosine = { initial = 1, rate = "-4 * sine" }
state.sine = { rate = "4 * cosine" }
state.amount = { initial = "id", division = "split" }
state.timer = { rate = 1, division = "reset" }
state.level = { initial = "uniform()", rate = "sum_contacts(level - own(level))", noise = 0.01 }
state.summed = { value = "sum_neighbors(amount)" }
state.weighted = { value = "mean_contacts(amount * own(id))" }
state.felt = { value = "pressure + free_share + contact_area * neighbors" }
speed = "0.01 * (1 + sine)"

[[rule]]
at = 0.25
when = "id == 8 or id == 22"
event = "division"

[[rule]]
at = 0.5
when = "id == 15"
event = "death"

[[rule]]
population = "cells"
when = "t >= 0.75 and clone == 8"
becomes = "marked"
set = { timer = -1 }

[metrics]
total = "sum_cells(amount)"
marked = "sum_cells(type == 'marked')"
"#;

impl Case {
    /// A scene on a desk, whose population `cells` has the rows of a table that meet `condition`, and then `rest`.
    pub fn desk(&self, time: &str, condition: &str, rest: &str) -> Desk {
        let Model {
            name,
            head,
            steps,
            body,
            ..
        } = self.model;
        let row = |cell: usize| {
            let [column, row] = [cell % 6, cell / 6].map(|index| index as f64);
            let shift = if name == "laguerre" { 2.0 } else { 0.0 };
            let x = shift + column + 0.25 + 0.5 * (row % 2.0) + 0.005 * (cell as f64).sin();
            let y = shift + 0.5 + row * if name.starts_with('v') { 1.0 } else { 0.88 };
            format!("{x},{y},{}\n", u8::from(cell >= COUNT / 2))
        };
        let desk = Desk::new();
        desk.put(
            "cells.csv",
            format!("x,y,upper\n{}", (0..COUNT).map(row).collect::<String>()),
        );
        let scene = format!(
            "format = 2\nmodel = '{name}'\nseed = 1\n{head}\n[time]\n{steps}\n{time}\nend = 1\n\
             [output]\nformats = ['contacts']\ninterval = 1\n\
             [[population]]\nname = 'cells'\nfile = 'cells.csv'\nwhere = '{condition}'\nparameters.upper = 0\n{body}\n{rest}"
        );
        desk.put("scene.toml", scene);
        desk
    }

    fn with_biology(&self, time: &str) -> Desk {
        let marked = format!(
            "[[population]]\nname = 'marked'\ncount = 0\n{}\n",
            self.model.body
        );
        self.desk(time, "upper >= 0", &format!("{BIOLOGY}{marked}"))
    }

    #[track_caller]
    fn run(&self, desk: &Desk) -> Table {
        assert_eq!(
            desk.run(&format!("scene.toml --backend {}", self.backend)),
            ""
        );
        desk.last_cells()
    }
}

/// By id, each neighbor with the area of its contact.
fn neighbors(desk: &Desk, name: &str) -> BTreeMap<u32, Vec<(u32, f64)>> {
    let contacts = desk.last("contacts");
    let areas = contacts.column(if matches!(name, "laguerre" | "centers") {
        "area"
    } else {
        "length"
    });
    let mut neighbors = BTreeMap::<_, Vec<_>>::new();
    for ((&id, &other), &area) in contacts
        .column("id")
        .iter()
        .zip(contacts.column("neighbor"))
        .zip(areas)
    {
        neighbors
            .entry(id as u32)
            .or_default()
            .push((other as u32, area));
        neighbors
            .entry(other as u32)
            .or_default()
            .push((id as u32, area));
    }
    neighbors
}

fn one_block(case: Case) {
    // The run does not end on a multiple of the interval.
    let desk = case.with_biology("update_interval = 0.15");
    let cells = case.run(&desk);
    let column = |name: &str| cells.column(name);
    let ids = column("id");
    assert_eq!(ids.len(), COUNT + 1);
    let metrics = desk.metrics();
    assert_close(
        metrics.last("total"),
        (COUNT * (COUNT + 1) / 2 - 15) as f64,
        1e-12,
    );
    assert_eq!(
        [metrics.last("marked"), metrics.last("cells_marked")],
        [2.0; 2]
    );
    assert_eq!(
        desk.table("out/events.csv").column("time"),
        [0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.5, 0.75, 0.75]
    );

    let neighbors = neighbors(&desk, case.model.name);
    assert!(neighbors.values().map(Vec::len).sum::<usize>() > 3 * COUNT);
    let amount = |id: u32| {
        column("amount")[ids
            .binary_search_by(|known| known.total_cmp(&id.into()))
            .unwrap()]
    };
    for (row, &id) in ids.iter().enumerate() {
        let at = |name: &str| column(name)[row];
        // The marked cells have no rates, so their state stands from the time of the change.
        let (time, timer) = match at("clone") {
            8.0 => (0.75, -1.0),
            22.0 => (1.0, 0.75),
            clone => {
                assert_eq!(clone, id);
                (1.0, 1.0)
            }
        };
        assert_abs_diff_eq!(at("sine"), f64::sin(4.0 * time), epsilon = 1e-6);
        assert_abs_diff_eq!(at("timer"), timer, epsilon = 1e-12);
        if time < 1.0 {
            assert_eq!([at("summed"), at("speed")], [0.0; 2]);
            continue;
        }
        assert_close(at("speed"), 0.01 * (1.0 + f64::sin(4.0 * 0.9)), 1e-6);
        let around = neighbors.get(&(id as u32)).map_or(&[][..], Vec::as_slice);
        let area: f64 = around.iter().map(|(_, area)| area).sum();
        let weighted: f64 = around
            .iter()
            .map(|&(other, area)| area * amount(other) * id)
            .sum();
        assert_close(
            at("summed"),
            around.iter().map(|&(other, _)| amount(other)).sum(),
            1e-12,
        );
        assert_close(
            at("weighted"),
            if area > 0.0 { weighted / area } else { 0.0 },
            1e-12,
        );
        assert_close(
            at("felt"),
            at("pressure") + at("free_share") + area * around.len() as f64,
            1e-9,
        );
    }
    // Exchange across the contacts evens the levels out.
    let spread = |cells: &Table| {
        let levels = cells.column("level");
        let middle = mean(levels.iter().copied());
        mean(levels.iter().map(|level| (level - middle).powi(2))).sqrt()
    };
    assert!(spread(&cells) < 0.6 * spread(&desk.table("out/cells/000000.csv")));
}

fn repeatability(case: Case) {
    for time in ["update_interval = 0.15", ""] {
        let desk = case.with_biology(time);
        case.run(&desk);
        let start = format!(
            "run scene.toml --backend {} --out parts --quiet",
            case.backend
        );
        desk.expect(
            0,
            &format!("{start} --set output.interval=0.1 --threads 1 --set time.end=0.4"),
        );
        desk.expect(0, "resume parts --quiet --threads 3 --end 1");
        assert!(desk.text("parts/events.csv") == desk.text("out/events.csv"));
        let [parts, whole] =
            ["parts/cells/000010.csv", "out/cells/000001.csv"].map(|name| desk.table(name));
        // Centers end a step on every frame, and count the time from there.
        let tolerance = if case.model.name == "centers" {
            1e-9
        } else {
            0.0
        };
        for name in ["x", "y", "level", "weighted", "felt", "speed"] {
            assert!(
                largest_difference(parts.column(name), whole.column(name)) <= tolerance,
                "{name}"
            );
        }
    }
}

/// One type whose interface asks for each cell's half of the tissue moves as two types do, and not as one plain type.
fn interfaces(case: Case) {
    let (key, value) = case.model.interface;
    let places = |condition: &str, rest: String| {
        case.run(&case.desk("", condition, &rest))
            .column("y")
            .to_vec()
    };
    let upper = format!(
        "[[population]]\nname = 'top'\nfile = 'cells.csv'\nwhere = 'upper == 1'\nparameters.upper = 0\n{}\n",
        case.model.body
    );
    let section = |types: &str, value: &str| format!("[interface.{types}]\n{key} = {value}\n");
    let [none, half, whole] = [0.2, 0.6, 1.0].map(|share| (share * value).to_string());
    let like = section("cells.cells", &none) + &section("top.top", &whole);
    let by_types = places(
        "upper == 0",
        format!("{upper}{like}{}", section("top.cells", &half)),
    );

    let formula = format!("'{value} * (0.2 + 0.8 * first(upper))'");
    let by_formula = places("upper >= 0", section("cells.cells", &formula));
    let ordered = format!("'{value} * (0.6 * first(upper) + 5 * second(upper))'");
    let by_order = places(
        "upper == 0",
        format!("{upper}{like}{}", section("top.cells", &ordered)),
    );
    let plain = places("upper >= 0", section("cells.cells", &none));
    let effect = largest_difference(&by_types, &plain);
    assert!(effect > 1e-3, "{effect}");
    // The first solve of Laguerre cells stops anywhere within its tolerance.
    assert!(largest_difference(&by_types, &by_formula) < 0.02 * effect);
    assert!(largest_difference(&by_types, &by_order) < 0.02 * effect);
}

/// The forces between cells cancel, so the mean of the cells' moves follows the key `force` and a program's force.
fn forces(case: Case) {
    let moved = |force: &str, added: Option<f64>| {
        let desk = case.desk("update_interval = 0.025", "upper >= 0", force);
        let scene = Scene::load(desk.path("scene.toml"), &Overrides::default()).unwrap();
        let backend = if case.backend == "gpu" {
            Backend::Gpu
        } else {
            Backend::Cpu
        };
        let mut simulation = Simulation::new(&scene, backend).unwrap();
        if let Some(speed) = added {
            simulation
                .add_force(move |cell| [0.0, speed * cell.time, 9.0])
                .unwrap();
        }
        simulation.advance(u64::MAX).unwrap();
        let snapshot = simulation.snapshot().unwrap();
        ["x", "y"].map(|axis| snapshot.column(axis).unwrap())
    };
    let still = moved("", None);
    // Rounding changes when hoops on a GPU gain vertices, which moves their mean by 10⁻³. The forces must dwarf that.
    let scale = if case.model.name == "hoops" {
        30.0
    } else {
        1.0
    };
    let driven = moved(
        &format!("force = ['{scale} * 0.1 * cos(t)', 0]"),
        Some(scale * 0.2),
    );
    let mut expected = [0.1 * 1_f64.sin(), 0.1];
    if case.model.name == "hoops" {
        // They have mass, and gather speed at the rate 0.2 of their damping.
        let response = |force: &dyn Fn(f64) -> f64| {
            mean(
                (0..1000)
                    .map(|tick| (f64::from(tick) + 0.5) / 1000.0)
                    .map(|t| force(t) * (1.0 - (0.2 * (t - 1.0)).exp())),
            )
        };
        expected = [response(&|t| 0.1 * t.cos()), response(&|t| 0.2 * t)];
    }
    for ((still, driven), expected) in still.iter().zip(&driven).zip(expected) {
        let moves = driven
            .iter()
            .zip(still)
            .map(|(driven, still)| driven - still);
        assert_close(mean(moves), scale * expected, 0.05);
    }
}

/// A test that takes the name of a back end.
type BackendTest = fn(&str);

/// Tests of the models that have two back ends.
pub const QUICK: [(&str, BackendTest); 3] = [
    ("a_moving_plate_and_the_floor_carry_one_load", plates),
    ("rods_that_keep_their_width_grow_in_length", rods),
    ("hoops_follow_properties_that_change", hoop_properties),
];

/// A layer of cells that touch both plates, and a pile in which none does.
fn plates(backend: &str) {
    for (count, first_gap, last_gap) in [(3, 2.4, 1.5), (19, 9.6, 6.0)] {
        let desk = Desk::new();
        let scene = format!(
            "format = 2\nmodel = 'laguerre'\nseed = 1\ntime.end = 12\noutput = {{ formats = [], interval = 1 }}\n\
             [domain]\nsize = [24, 12]\ngrid = 144\n\
             mask = 'abs(y - 6) < ({first_gap} + ({last_gap} - {first_gap}) * min(t / 2, 1)) / 2'\n\
             [[population]]\nname = 'cells'\ncount = {count}\nradius = 1\ntension = 1\nwall_pressure = 2\n\
             placement = {}",
            if count == 3 {
                "{ kind = 'points', points = [[10.3, 6.1], [12, 5.9], [13.7, 6]] }"
            } else {
                "{ kind = 'spheroid', spacing = 1.8 }"
            }
        );
        desk.put("scene.toml", scene)
            .run(&format!("scene.toml --backend {backend}"));
        let metrics = desk.metrics();
        let [lower, upper] =
            ["mask_force_y_min", "mask_force_y_max"].map(|name| metrics.last(name));
        assert!(
            lower > 1.0 && metrics.column("mask_force_y_min")[0] == 0.0,
            "{lower}"
        );
        assert_close(upper, lower, 0.02);
        let cells = desk.last_cells();
        assert!(largest(cells.column("y").iter().map(|y| (y - 6.0).abs())) < last_gap / 2.0);
        assert!(
            largest(
                cells
                    .column("volume")
                    .iter()
                    .map(|volume| (volume / PI - 1.0).abs())
            ) < 0.011
        );
    }
}

fn rods(backend: &str) {
    let desk = Desk::new();
    let flags = "--set time.end=1.4 --set output.formats=[] --set domain.size=[16,16] --set domain.grid=160 \
                 --set population.bacteria.placement.points=[[8,8]]";
    assert_eq!(
        desk.run(&format!("bacteria --backend {backend} {flags}")),
        ""
    );
    let cells = desk.last_cells();
    assert_eq!(cells.column("id").len(), 4);
    assert!(cells.column("aspect").iter().all(|&aspect| aspect > 3.0));
    for frame in 0..desk.frames() {
        let widths = desk
            .table(&format!("out/cells/{frame:06}.csv"))
            .column("width")
            .to_vec();
        assert!(
            largest(widths.into_iter().map(|width| (width - 1.0).abs())) < 0.05,
            "{frame}"
        );
    }
}

/// A hoop's growth follows a rate that changes, and a rule's new size, without leaving the device. The damping keeps
/// the jump in size from throwing the outlines through each other.
fn hoop_properties(backend: &str) {
    let scene = "format = 2\nmodel = 'hoops'\nseed = 1\ntime = { dt = 0.001, end = 1, update_interval = 0.1, relaxation = 10 }\n\
        medium.viscous_damping = 50\n\
        [[population]]\nname = 'cells'\ncount = 3\ntarget_area = 3\ngrowth_threshold = 0\ngrowth_rate = '2 * t'\n\
        area_stiffness = '1000 * (1 + level)'\nstate.level = { rate = 'mean_neighbors(1 - level)' }\n\
        [[rule]]\nat = 0.5\nset.target_volume = 'target_volume - 0.5'";
    let desk = Desk::new();
    assert_eq!(
        desk.put("scene.toml", scene).run(&format!(
            "scene.toml --backend {backend} --set output.formats=[]"
        )),
        ""
    );
    let cells = desk.last_cells();
    for row in 0..3 {
        let at = |name: &str| cells.column(name)[row];
        assert_close(at("target_area"), 3.5, 1e-6);
        assert_close(at("level"), 1.0 - (-1_f64).exp(), 1e-3);
        assert_close(
            at("pressure"),
            1000.0 * (1.0 + at("level")) * (3.5 - at("area")),
            1e-4,
        );
    }
    if backend == "gpu" {
        let scene =
            Scene::from_toml(&scene.replace("0.1,", "0.3,"), &Overrides::default()).unwrap();
        let timing = morula::time(&scene, Backend::Gpu, 1, 900, std::time::Duration::ZERO).unwrap();
        // The updates at 0.3, 0.5, 0.6 and 0.9.
        assert_eq!(timing.work.readbacks, 4);
    }
}
