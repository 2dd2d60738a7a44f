//! The same scenes of the life cycle, on every model of cells.
//!
//! Times are stated as shares of the run, and sizes as multiples of a first cell's, so one block of keys suits all models.
//! Every run's lineage is checked against its `events.csv`.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use approx::assert_relative_eq;
use serde::Deserialize;

use crate::support::Desk;

/// A model on a back end.
#[derive(Clone, Copy)]
pub struct Case {
    pub model: Model,
    pub backend: &'static str,
}

/// What a scene needs of one model.
#[derive(Clone, Copy)]
pub struct Model {
    pub name: &'static str,
    pub has_gpu: bool,
    /// The lines before the populations, without `[time]`.
    head: &'static str,
    /// The keys of `[time]`, without the end.
    steps: &'static str,
    /// The length of a run.
    duration: f64,
    /// The longest that an event comes after its time.
    lateness: f64,
    /// Where the first cells are, and the keys that any population needs.
    placement: &'static str,
    body: &'static str,
    /// The target size of a first cell, and its column.
    size: (f64, &'static str),
    /// The side of the square that the first cells are in, from the origin.
    side: f64,
    /// The corners of a box in which a source has room.
    entry: &'static str,
}

/// The cells that each scene starts with.
const COUNT: usize = 400;

const VORONOI: Model = Model {
    name: "voronoi",
    has_gpu: false,
    head: "domain.size = [20, 20]",
    steps: "dt = 0.01",
    duration: 4.0,
    lateness: 0.01,
    placement: "{ kind = 'lattice', jitter = 0.5 }",
    body: "target_shape_index = 3.7\ndivision_targets = 'share'",
    size: (1.0, "target_area"),
    side: 20.0,
    entry: "min = [12, 0], max = [18, 20]",
};

pub const MODELS: [Model; 5] = [
    Model {
        name: "laguerre",
        has_gpu: true,
        head: "domain.grid = [384, 384]\nsolver.tolerance = 0.2",
        steps: "dt = 0.001",
        duration: 0.05,
        lateness: 0.001,
        placement: "{ kind = 'lattice', jitter = 0.5 }",
        body: "volume = 0.001",
        size: (0.001, "target_volume"),
        side: 1.0,
        entry: "min = [0.6, 0], max = [0.9, 1]",
    },
    Model {
        name: "hoops",
        has_gpu: true,
        head: "outline.max_edge = 0.4",
        steps: "dt = 0.0001",
        duration: 0.0201,
        lateness: 0.0001,
        placement: "{ kind = 'hexagonal', columns = 20, start = [1, 1] }",
        body: "target_area = 3.141592653589793\ngrowth_threshold = 0",
        size: (PI, "target_area"),
        side: 41.0,
        entry: "min = [50, 0], max = [450, 400]",
    },
    Model {
        name: "centers",
        has_gpu: false,
        head: "domain.dimension = 2",
        steps: "accuracy = 0.01\nmax_dt = 0.05",
        duration: 4.0,
        lateness: 0.0,
        placement: "{ kind = 'packing', sites = [20, 20] }",
        body: "",
        size: (PI / 4.0, "target_volume"),
        side: 20.0,
        entry: "min = [30, 0], max = [50, 20]",
    },
    VORONOI,
    Model {
        name: "vertex",
        ..VORONOI
    },
];

type Test = fn(Case);

pub const TESTS: [(&str, Test); 12] = [
    ("cells_die_at_a_constant_rate", constant_death),
    ("cells_die_at_drawn_rates", drawn_death),
    ("cells_divide_at_a_constant_rate", constant_division),
    ("cells_divide_at_drawn_rates", drawn_division),
    ("a_formula_chooses_who_dies", formula_death),
    ("cells_change_type_at_their_rates", change_of_type),
    ("cells_divide_and_die_at_their_ages", ages),
    ("listed_events_and_turns_come_on_time", timetable),
    ("a_source_adds_cells_and_a_sink_takes_them", source_and_sink),
    ("cells_grow_to_their_limit", growth),
    ("division_at_a_size_conserves_it", division_by_size),
    ("frames_threads_and_resuming_change_nothing", repeatability),
];

/// A row of `events.csv`.
#[derive(Deserialize)]
struct Event {
    time: f64,
    event: String,
    id: u32,
    r#type: String,
    parent: u32,
    x: f64,
    #[serde(alias = "target_volume", alias = "target_area", alias = "radius")]
    size: f64,
}

/// A row of a frame's table of cells.
#[derive(Deserialize)]
struct Cell {
    id: u32,
    r#type: String,
    parent: u32,
    age: f64,
}

/// A finished run.
struct Run {
    desk: Desk,
    events: Vec<Event>,
    cells: Vec<Cell>,
}

fn rows<T: for<'a> Deserialize<'a>>(desk: &Desk, name: &str) -> Vec<T> {
    if !desk.path(name).exists() {
        return Vec::new();
    }
    let mut reader = csv::Reader::from_path(desk.path(name)).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

impl Case {
    /// The rate at which a cell meets so many events in a run, on average.
    fn rate(&self, events: f64) -> f64 {
        events / self.model.duration
    }

    fn time(&self, share: f64) -> f64 {
        share * self.model.duration
    }

    /// The keys of a population that does nothing but what `life` says.
    fn population(&self, name: &str, start: &str, life: &str) -> String {
        let mut keys = format!(
            "[[population]]\nname = '{name}'\n{start}\n{}\n{life}\n",
            self.model.body
        );
        // Hoops alone grow and divide by default.
        if self.model.name == "hoops" && !life.contains("growth_rate") {
            keys += "growth_rate = 0\n";
        }
        if self.model.name == "hoops"
            && !["division_rate", "division_volume", "cycle_time"]
                .iter()
                .any(|key| life.contains(key))
        {
            keys += "division_volume = inf\n";
        }
        keys
    }

    fn empty_population(&self, name: &str, life: &str) -> String {
        self.population(name, "count = 0", life)
    }

    /// A scene whose population `cells` has the keys `life`. `rest` follows it.
    fn scene(&self, life: &str, rest: &str) -> String {
        let Model {
            name,
            head,
            steps,
            duration,
            placement,
            ..
        } = self.model;
        let cells = self.population(
            "cells",
            &format!("count = {COUNT}\nplacement = {placement}"),
            life,
        );
        format!(
            "model = '{name}'\nseed = 1\n{head}\n[time]\n{steps}\nend = {duration}\n[output]\nformats = []\nevery = 1000000\n{cells}{rest}"
        )
    }

    fn run(&self, life: &str, rest: &str) -> Run {
        let desk = Desk::new();
        desk.put("scene.toml", self.scene(life, rest));
        desk.run(&format!("scene.toml --backend {}", self.backend));
        let events = rows(&desk, "out/events.csv");
        let cells = rows(&desk, &format!("out/cells/{:06}.csv", desk.frames() - 1));
        let run = Run {
            desk,
            events,
            cells,
        };
        run.check_lineage(self.model.duration);
        run
    }

    /// Runs a scene with keys of size. `life` takes a first cell's size.
    fn run_sized(&self, life: impl Fn(f64) -> String) -> (Run, f64, &'static str) {
        let (size, column) = self.model.size;
        (self.run(&life(size), ""), size, column)
    }

    #[track_caller]
    fn assert_on_time(&self, found: f64, due: f64) {
        let rounding = 1e-9 * self.model.duration;
        assert!(
            (due - rounding..=due + self.model.lateness + rounding).contains(&found),
            "{found} for {due}"
        );
    }
}

impl Run {
    fn of<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Event> {
        self.events.iter().filter(move |event| event.event == name)
    }

    /// Replays the events on the first cells, which must give the last frame's ids, types, parents and ages.
    fn check_lineage(&self, end: f64) {
        let first: Vec<Cell> = rows(&self.desk, "out/cells/000000.csv");
        let mut living: BTreeMap<u32, (&str, u32, f64)> = first
            .iter()
            .map(|cell| (cell.id, (cell.r#type.as_str(), cell.parent, -cell.age)))
            .collect();
        let mut daughters_due = BTreeMap::new();
        let mut last_id = first.len() as u32;
        assert!(self.events.is_sorted_by_key(|event| event.time));
        for Event {
            time,
            event,
            id,
            r#type,
            parent,
            ..
        } in &self.events
        {
            match event.as_str() {
                "birth" | "entry" => {
                    last_id += 1;
                    assert_eq!(*id, last_id);
                    living.insert(*id, (r#type, *parent, *time));
                    match event.as_str() {
                        "birth" => *daughters_due.get_mut(parent).unwrap() -= 1,
                        _ => assert_eq!(*parent, 0),
                    }
                }
                "change" => living.get_mut(id).unwrap().0 = r#type,
                "division" | "death" | "exit" => {
                    let (known_type, known_parent, _) = living.remove(id).unwrap();
                    assert_eq!((known_type, known_parent), (r#type.as_str(), *parent));
                    daughters_due.insert(*id, if event == "division" { 2 } else { 0 });
                }
                other => panic!("an event `{other}`"),
            }
        }
        assert!(daughters_due.values().all(|&count| count == 0));
        assert_eq!(self.cells.len(), living.len());
        for (cell, (id, (r#type, parent, birth))) in self.cells.iter().zip(living) {
            assert_eq!(
                (cell.id, cell.r#type.as_str(), cell.parent),
                (id, r#type, parent)
            );
            assert_relative_eq!(cell.age, end - birth, epsilon = 1e-9 * end);
        }
    }
}

/// A count must lie within this many standard deviations of its mean. By chance, one in 2,000 would not.
const DEVIATIONS: f64 = 3.5;

/// `mean` and `variance` are those of the cells that each of `cells` independent ones leads to.
#[track_caller]
fn assert_count(found: usize, cells: usize, mean: f64, variance: f64) {
    let expected = cells as f64 * mean;
    let deviation = (cells as f64 * variance).sqrt();
    assert!(
        (found as f64 - expected).abs() < DEVIATIONS * deviation,
        "{found} for {expected:.1} ± {deviation:.1}"
    );
}

#[track_caller]
fn assert_binomial(found: usize, cells: usize, chance: f64) {
    assert_count(found, cells, chance, chance * (1.0 - chance));
}

/// The mean of exp(x) for x uniform from 0 to `end`.
fn mean_exponential(end: f64) -> f64 {
    end.exp_m1() / end
}

fn uniform(most: f64) -> String {
    format!("{{ distribution = 'uniform', min = 0, max = {most} }}")
}

fn constant_death(case: Case) {
    let run = case.run(&format!("death_rate = {}", case.rate(0.7)), "");
    assert_binomial(run.cells.len(), COUNT, (-0.7_f64).exp());
}

fn drawn_death(case: Case) {
    let run = case.run(&format!("death_rate = {}", uniform(case.rate(2.0))), "");
    assert_binomial(run.cells.len(), COUNT, mean_exponential(-2.0));
    // If the rate and the waiting time were drawn alike, none would die in the first half.
    let early = run
        .of("death")
        .filter(|event| event.time <= case.time(0.5))
        .count();
    assert_binomial(early, COUNT, 1.0 - mean_exponential(-1.0));
}

/// A Yule process: one cell leads to a geometric number, with the mean exp(λt).
fn constant_division(case: Case) {
    let run = case.run(&format!("division_rate = {}", case.rate(0.5)), "");
    let mean = 0.5_f64.exp();
    assert_count(run.cells.len(), COUNT, mean, mean * (mean - 1.0));
}

fn drawn_division(case: Case) {
    let run = case.run(&format!("division_rate = {}", uniform(case.rate(1.0))), "");
    let mean = mean_exponential(1.0);
    assert_count(
        run.cells.len(),
        COUNT,
        mean,
        2.0 * mean_exponential(2.0) - mean - mean * mean,
    );
}

fn formula_death(case: Case) {
    let life = format!(
        "parameters.frailty = {}\ndeath_rate = 'frailty * (mod(id, 2) == 0) * (volume > 0)'",
        case.rate(1.0)
    );
    let run = case.run(&life, "");
    assert!(run.of("death").all(|event| event.id % 2 == 0));
    assert_binomial(run.of("death").count(), COUNT / 2, 1.0 - (-1.0_f64).exp());
}

fn change_of_type(case: Case) {
    let life = format!(
        "becomes = {{ marked = {}, plain = {} }}",
        case.rate(0.75),
        case.rate(0.25)
    );
    let others = case.empty_population("marked", "parameters.mark = 7")
        + &case.empty_population("plain", "");
    let run = case.run(&life, &others);
    let changed = 1.0 - (-1.0_f64).exp();
    let count = |name: &str| run.cells.iter().filter(|cell| cell.r#type == name).count();
    assert_eq!(run.cells.len(), COUNT);
    assert_binomial(count("marked"), COUNT, 0.75 * changed);
    assert_binomial(count("plain"), COUNT, 0.25 * changed);
    for (cell, &mark) in run.cells.iter().zip(run.desk.last_cells().column("mark")) {
        assert_eq!(mark, if cell.r#type == "marked" { 7.0 } else { 0.0 });
    }
}

/// The first cells' ages are spread evenly, so the oldest quarter are due at once and the next quarter within the run.
fn ages(case: Case) {
    let spread = format!(
        "{{ distribution = 'spread', min = 0, max = {} }}",
        case.time(3.99)
    );
    for (key, name) in [("cycle_time", "division"), ("lifetime", "death")] {
        let run = case.run(&format!("age = {spread}\n{key} = {}", case.time(2.995)), "");
        assert_eq!(run.of(name).count(), COUNT / 2);
        for event in run.of(name) {
            let share = 2.995 - 0.01 * f64::from(event.id - 1);
            case.assert_on_time(event.time, case.time(share.max(0.0)));
        }
    }
}

fn timetable(case: Case) {
    let life = format!(
        "division_interval = {}\nfirst_division = {}",
        case.time(0.2),
        case.time(0.5)
    );
    let [early, later] = [0.11, 0.31].map(|share| case.time(share));
    // The first cell's second daughter dies in the instant of her birth.
    let list = format!(
        "[events]\nlist = [{{ time = {later}, id = 90, event = 'death' }}, {{ time = {early}, id = 50, axis = [0, 1] }}, \
         {{ time = {early}, id = 402, event = 'death' }}]"
    );
    let run = case.run(&life, &list);
    let deaths: Vec<&Event> = run.of("death").collect();
    assert_eq!(
        deaths.iter().map(|event| event.id).collect::<Vec<_>>(),
        [402, 90]
    );
    case.assert_on_time(deaths[1].time, later);
    let divisions: Vec<&Event> = run.of("division").collect();
    assert_eq!((divisions.len(), divisions[0].id), (4, 50));
    for (event, share) in divisions.iter().zip([0.11, 0.5, 0.7, 0.9]) {
        case.assert_on_time(event.time, case.time(share));
    }
}

fn source_and_sink(case: Case) {
    let Model { side, entry, .. } = case.model;
    let edge = 0.1 * side;
    let source = format!(
        "source = {{ rate = {}, count = 15, placement = {{ kind = 'box', {entry} }} }}",
        case.rate(20.0)
    );
    let run = case.run(
        &format!("sink = 'x < {edge} and y < {}'", 2.0 * edge),
        &case.empty_population("new", &source),
    );
    let entries: Vec<&Event> = run.of("entry").collect();
    assert_eq!(entries.len(), 15);
    for (event, rank) in entries.iter().zip(1..) {
        case.assert_on_time(event.time, case.time(f64::from(rank) / 20.0));
        assert!(event.r#type == "new" && event.x > 0.5 * side);
    }
    assert!(run.of("exit").count() >= 6 && run.of("exit").all(|event| event.x < edge));
    assert_eq!(run.cells.len(), COUNT + 15 - run.of("exit").count());
}

fn growth(case: Case) {
    let life = |size: f64| {
        format!(
            "growth_rate = '{} * (1 + 9 * mod(id, 2))'\nmax_volume = {}",
            case.rate(0.1 * size),
            1.2 * size
        )
    };
    let (run, size, column) = case.run_sized(life);
    for (cell, &found) in run.cells.iter().zip(run.desk.last_cells().column(column)) {
        // Hoops learn their rate at the end of the first step.
        let missed_share = if case.model.name == "hoops" {
            case.model.lateness / case.model.duration
        } else {
            0.0
        };
        let expected = if cell.id % 2 == 0 {
            1.0 + 0.1 * (1.0 - missed_share)
        } else {
            1.2
        };
        assert_relative_eq!(found, expected * size, max_relative = 1e-9);
    }
}

fn division_by_size(case: Case) {
    let life = |size: f64| {
        format!(
            "growth_rate = {}\ndivision_volume = {}",
            case.rate(0.4 * size),
            1.1 * size
        )
    };
    let (run, size, column) = case.run_sized(life);
    assert_eq!(run.cells.len(), 2 * COUNT);
    let size_at = |event: &Event| match case.model.name {
        "centers" => PI * event.size * event.size,
        _ => event.size,
    };
    let mut unshared: BTreeMap<u32, f64> = run
        .of("division")
        .map(|event| (event.id, size_at(event)))
        .collect();
    assert!(unshared.values().all(|&mother| mother >= 1.1 * size));
    for daughter in run.of("birth") {
        *unshared.get_mut(&daughter.parent).unwrap() -= size_at(daughter);
    }
    assert!(unshared.values().all(|left| left.abs() < 1e-12 * size));

    // Each cell gains the same in a unit of time, so the total tells when each came. A hoop grows in its first step too.
    let first_step = if case.model.name == "hoops" {
        case.model.lateness
    } else {
        0.0
    };
    let added_time: f64 = run
        .of("division")
        .map(|event| case.model.duration - event.time + first_step)
        .sum();
    let gained = case.rate(0.4 * size) * (COUNT as f64 * case.model.duration + added_time);
    let total: f64 = run.desk.last_cells().column(column).iter().sum();
    assert_relative_eq!(total, COUNT as f64 * size + gained, max_relative = 1e-9);
}

fn repeatability(case: Case) {
    let rate = case.rate(0.05);
    let source = format!(
        "source = {{ rate = {}, count = 5, placement = {{ kind = 'box', {} }} }}",
        case.rate(6.0),
        case.model.entry
    );
    let life = format!(
        "division_rate = {rate}\ndeath_rate = '{rate} * (neighbors < 20)'\nbecomes.other = {rate}\n\
         division_interval = {}\n{source}",
        case.time(0.3)
    );
    let other = case.empty_population(
        "other",
        &format!("division_rate = {}\ndivision_axis = [1, 1]", case.rate(1.0)),
    );
    let Run { desk, events, .. } = case.run(&life, &other);
    for name in ["division", "death", "change", "entry"] {
        assert!(events.iter().any(|event| event.event == name), "{name}");
    }
    let steps = desk.manifest()["steps"].as_u64().unwrap();
    let start = format!(
        "run scene.toml --backend {} --out parts --quiet",
        case.backend
    );
    desk.expect(
        0,
        &format!(
            "{start} --set output.every=7 --threads 1 --steps {}",
            steps / 2
        ),
    );
    desk.expect(
        0,
        &format!(
            "resume parts --quiet --threads 3 --end {}",
            case.model.duration
        ),
    );
    let last_frame = desk.table("parts/metrics.csv").column("step").len() - 1;
    assert!(desk.text("parts/events.csv") == desk.text("out/events.csv"));
    assert!(
        desk.text(&format!("parts/cells/{last_frame:06}.csv")) == desk.text("out/cells/000001.csv")
    );
}
