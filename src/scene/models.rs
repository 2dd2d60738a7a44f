//! The list of models: for each, its reader, its keys, and how it runs the life cycle.

use std::f64::consts::PI;

use crate::biology::{Chance, Conventions, EventOrder, Growth, keys as life};
use crate::cells::properties::{
    CYCLE_TIME, DEATH_RATE, DIVISION_RATE, DIVISION_VOLUME, GROWTH_RATE, Inheritance, LIFETIME,
    MAX_VOLUME, MIN_VOLUME, Property,
};
use crate::config::Format::{Contacts, Csv, Npy, Off, Ply, Png, Tif, Vertices, Vti, Vtp};
use crate::config::Method::{Auto, Euler, Fire, Langevin, Mrfe, Srbe, Srfe, Srfes, Verlet};
use crate::config::key::{Key, Keys};
use crate::config::{Abilities, Context, Output, Range, Section, defaults, keys as shared};
use crate::error::Diagnostic;
use crate::fields::keys::{MEDIUM, UPTAKE};
use crate::mechanics::{Reader, centers, flock, hoops, laguerre, tiling};

/// Reads the sections of a model that come before its populations, and returns the reader of the rest.
type Open = fn(&mut Section, &mut Context, &Output) -> Result<Box<dyn Reader>, Diagnostic>;

/// A value of the scene's `model`.
#[derive(Clone, Copy)]
pub struct Model {
    /// Its name in a scene.
    pub name: &'static str,
    /// The start of reading its own keys.
    pub open: Open,
    /// Its own keys.
    pub keys: Keys,
    /// Its methods and its formats.
    pub abilities: Abilities,
    /// How it runs the life cycle.
    pub life: Conventions,
    /// Whether it has a GPU path.
    pub has_gpu: bool,
}

impl Model {
    /// Whether its cells can come and go.
    pub fn has_lineage(&self) -> bool {
        self.life.refusal(&shared::SOURCE).is_none()
    }
}

/// Every model.
pub static MODELS: [Model; 6] = [LAGUERRE, HOOPS, CENTERS, VORONOI, VERTEX, FLOCK];

/// A group of keys that a model refuses, with the reason.
type Refusal = (&'static [Key], &'static str);

const NO_FUSION: Refusal = (
    &[laguerre::keys::FUSION_RATE],
    "only Laguerre cells fuse at a rate; hoops fuse by `outline.fusion_threshold`",
);
const NO_THRESHOLD: Refusal = (
    &[hoops::keys::GROWTH_THRESHOLD],
    "only hoops have it; a formula for `growth_rate` can do the same",
);
const NO_DISTANCE: Refusal = (
    &[centers::keys::DIVISION_DISTANCE],
    "only centers have it; here the mother's shape places the daughters",
);
const NO_KEPT_TARGETS: Refusal = (
    &[tiling::keys::DIVISION_TARGETS.key],
    "only in a tiling can daughters keep their mother's targets",
);
const NO_WALLS: Refusal = (
    &[life::DIVISION_CLEARANCE],
    "this model has no box with walls",
);
const NO_MEDIUM: Refusal = (
    &[MEDIUM],
    "a tiling fills its box; supply the field by `reaction` or `secretion`",
);

/// The life cycle as most models run it.
const LIFE: Conventions = Conventions {
    chance: Chance::EachStep,
    order: EventOrder::ById,
    growth: Growth::AtUpdates,
    update_steps: 1,
    size_column: "target_area",
    properties: &[],
    division_axis: life::DIVISION_AXIS,
    always_reads_ages: false,
    refused_keys: &[],
    missing_measures: &[],
    still_methods: &[],
    has_own_forces: false,
    has_long_axes: true,
};

const POINTS: Abilities = Abilities {
    formats: &[Vtp, Png, Csv],
    usual_formats: &[Vtp, Png],
    methods: &[Euler],
    stops_at_events: false,
};

const LAGUERRE: Model = Model {
    name: "laguerre",
    open: laguerre::open,
    keys: laguerre::keys::KEYS,
    abilities: Abilities {
        formats: &[Vti, Tif, Npy, Vtp, Ply, Png, Contacts, Csv],
        usual_formats: &[Vti, Vtp, Png],
        methods: &[Euler, Auto, Srfe],
        stops_at_events: false,
    },
    life: Conventions {
        size_column: "target_volume",
        properties: &[Property {
            inheritance: Inheritance::Copied,
            ..DIVISION_VOLUME
        }],
        refused_keys: &[NO_THRESHOLD, NO_DISTANCE, NO_KEPT_TARGETS],
        still_methods: &[Srfe],
        has_own_forces: true,
        ..LIFE
    },
    has_gpu: true,
};

/// The steps between two evaluations of the hoops' formulas. Their steps are bound by the stiffness of a contact, so
/// this is about as long as a hoop takes to feel a change, and it keeps a GPU busy between two readbacks.
const HOOP_UPDATE_STEPS: u64 = 50;

const HOOPS: Model = Model {
    name: "hoops",
    open: hoops::open,
    keys: hoops::keys::KEYS,
    abilities: Abilities { formats: &[Vtp, Off, Png, Contacts, Csv, Vertices], ..POINTS },
    life: Conventions {
        chance: Chance::WaitingTime,
        growth: Growth::InSteps,
        update_steps: HOOP_UPDATE_STEPS,
        // The defaults of format 1 are PolyHoop's.
        properties: &[
            GROWTH_RATE.with_key(
                GROWTH_RATE.key.default(1.0).differs(&defaults::HOOP_GROWTH_RATE).range(Range::ANY).symbol("α")
                    .meaning("The target area gained in a unit of time. A negative rate shrinks it."),
            ),
            MAX_VOLUME.with_key(MAX_VOLUME.key.preferring("max_area")),
            DIVISION_VOLUME.with_key(
                DIVISION_VOLUME.key.preferring("division_area").default(PI).symbol("A_max")
                    .differs(&defaults::DIVISION_AREA)
                    .meaning("A hoop with a larger area divides; `inf` for never. Beside a `division_rate` or a \
                         `cycle_time`, it is the least area at which one does, and its default is 0."),
            ),
            MIN_VOLUME.with_key(
                MIN_VOLUME.key.preferring("min_area").symbol("A_min")
                    .meaning("A hoop with a smaller area dies, as does one whose target area reaches 0."),
            ),
        ],
        division_axis: life::DIVISION_AXIS.default_word("long"),
        refused_keys: &[NO_FUSION, NO_DISTANCE, NO_KEPT_TARGETS, NO_WALLS],
        ..LIFE
    },
    has_gpu: true,
};

const CENTERS: Model = Model {
    name: "centers",
    open: centers::open,
    keys: centers::keys::KEYS,
    abilities: Abilities {
        formats: &[Vtp, Png, Contacts, Csv],
        methods: &[Euler, Srfe, Srfes, Mrfe, Srbe],
        stops_at_events: true,
        ..POINTS
    },
    life: Conventions {
        chance: Chance::WaitingTime,
        order: EventOrder::DivisionsFirst,
        size_column: "radius",
        division_axis: life::DIVISION_AXIS.form(shared::DIRECTION),
        always_reads_ages: true,
        refused_keys: &[NO_FUSION, NO_THRESHOLD, NO_KEPT_TARGETS],
        has_long_axes: false,
        ..LIFE
    },
    has_gpu: false,
};

const VORONOI: Model = Model {
    name: "voronoi",
    open: tiling::open_voronoi,
    keys: tiling::keys::VORONOI,
    abilities: Abilities {
        formats: &[Vtp, Png, Contacts, Csv],
        methods: &[Euler, Auto, Langevin, Verlet, Fire, Srfe],
        ..POINTS
    },
    life: Conventions {
        chance: Chance::EachStepFast,
        order: EventOrder::LossesFirst,
        refused_keys: &[NO_FUSION, NO_THRESHOLD, NO_DISTANCE, NO_WALLS, NO_MEDIUM],
        still_methods: &[Fire, Srfe],
        ..LIFE
    },
    has_gpu: false,
};

const VERTEX: Model = Model {
    name: "vertex",
    open: tiling::open_vertex,
    keys: tiling::keys::VERTEX,
    abilities: Abilities {
        formats: &[Vtp, Png, Contacts, Csv, Vertices],
        ..VORONOI.abilities
    },
    ..VORONOI
};

const FLOCK: Model = Model {
    name: "flock",
    open: flock::open,
    keys: flock::keys::KEYS,
    abilities: POINTS,
    life: Conventions {
        refused_keys: &[
            (
                &[
                    GROWTH_RATE.key,
                    MAX_VOLUME.key,
                    DIVISION_VOLUME.key,
                    DIVISION_RATE.key,
                    CYCLE_TIME.key,
                    DEATH_RATE.key,
                    LIFETIME.key,
                    MIN_VOLUME.key,
                    life::EVENTS,
                ],
                NO_LIFE,
            ),
            (life::OF_POPULATION, NO_LIFE),
            (
                &[UPTAKE, MEDIUM],
                "the particles of a flock have no volume; a negative `secretion` takes an amount up",
            ),
        ],
        missing_measures: &[
            "volume",
            "target_volume",
            "radius",
            "free_share",
            "contact_area",
            "pressure",
        ],
        ..LIFE
    },
    has_gpu: false,
};

const NO_LIFE: &str = "the particles of a flock have no life cycle";
