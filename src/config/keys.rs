//! The keys that models share, at the top level of a scene and in a `[[population]]`.
//!
//! The keys inside `[time]`, `[output]`, `[domain]` and smaller tables are beside their readers.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "a key's meaning is its documentation"
)]

use super::constants::CONSTANTS;
use super::key::{Form, Key};
use super::population::MAX_CELLS;
use super::{Range, SceneFormat, output, placement, time};

/// The word for a direction that is drawn for each cell.
pub const RANDOM: [(&str, ()); 1] = [("random", ())];
/// The form of a direction: a vector, or the word for a random one.
pub const DIRECTION: Form = Form::Either(&[Form::Words(&RANDOM), Form::Vector]);

/// The keys at the top level of every scene.
pub const OF_ROOT: &[Key] = &[
    FORMAT, MODEL, SEED, CELL_SIZE, CONSTANTS, TIME, OUTPUT, POPULATION,
];

pub const FORMAT: Key = Key::count(
    "format",
    "The version of the scene format. In format 2, defaults follow the cells' size and \
     `time.relaxation`.",
)
.default_count(SceneFormat::One as u64)
.counts(SceneFormat::One as u64..=SceneFormat::NEWEST as u64);
pub const MODEL: Key = Key::text(
    "model",
    "The mechanical model, which says what a cell is and how it moves.",
)
.required("\"laguerre\"");
pub const SEED: Key = Key::count("seed", "The seed of every random draw.")
    .derived("random")
    .counts(0..=i64::MAX as u64);
pub const CELL_SIZE: Key = Key::number(
    "cell_size",
    "For Laguerre cells, hoops and tilings: the size ℓ that defaults follow. A branch keeps that of \
     its run.",
)
.derived("that of the first cells")
.range(Range(1e-12, 1e12))
.dimension("L");
pub const TIME: Key = Key::table(
    "time",
    &[time::KEYS],
    "How steps are taken, and when the run stops.",
)
.required("{ dt = 0.001, end = 1.0 }");
pub const OUTPUT: Key = Key::table(
    "output",
    &[output::KEYS],
    "When frames are written, and in which formats.",
);
pub const POPULATION: Key = Key::new(
    "population",
    Form::List(&Form::Table(&[OF_POPULATION])),
    "The cells, in one section for each cell type.",
)
.required("[{ name = \"cells\", count = 100 }]");

/// The keys of every model's `[[population]]`.
pub const OF_POPULATION: &[Key] = &[NAME, COLOR, COUNT, FILE, COLUMNS, WHERE, LITERAL, PLACEMENT];

pub const NAME: Key = Key::text(
    "name",
    "The name of this cell type, of up to 64 characters. It cannot be `medium`, `wall`, a \
     number, or text that starts with `=`, `+`, `-`, `@` or `#`.",
)
.required("\"cells\"");
pub const COLOR: Key = Key::text(
    "color",
    "The color in pictures: `\"#rrggbb\"`, or `blue`, `orange`, `green`, `pink`, `yellow`, \
     `red`, `cyan`, `purple` or `gray`.",
)
.derived("by name or order");
pub const COUNT: Key = Key::count(
    "count",
    "The number of cells to place. Give this or `file`. A count of 0 suits a type that cells \
     enter or change to.",
)
.counts(0..=MAX_CELLS as u64);
pub const FILE: Key = Key::text(
    "file",
    "A table with a row for each cell, in place of `count`. The path is relative to the scene.",
);
pub const COLUMNS: Key = Key::new(
    "columns",
    Form::Named(&Form::Text),
    "The table's own name for each column, as in `{ x = \"Position X\" }`, or a formula of its columns.",
);
pub const WHERE: Key = Key::text(
    "where",
    "Which rows of the table to take, as in `\"frame == 3\"`.",
);
pub const LITERAL: Key = Key::flag(
    "literal",
    "Whether to take the table's rows of all types and times, and only columns with our exact names. \
     A run folder of version 0.1.0 is read so.",
)
.default_flag(false);
pub const PLACEMENT: Key = Key::table(
    "placement",
    &[placement::KEYS],
    "Where the cells of a `count` start.",
)
.derived("the whole domain");

// Keys of a population that several models have. Each lists those that it reads.

pub const TABLE: Key = Key::text(
    "table",
    "Beside an OFF `file`, a table with a column `id` and a row of properties for each polygon.",
);
pub const FIXED: Key = Key::flag(
    "fixed",
    "Whether the cells stay in place. They still exert forces. A table's column of 0 and 1 sets \
     it for each cell.",
)
.default_flag(false);
pub const AXIS: Key = Key::new(
    "axis",
    DIRECTION,
    "The heading at the start: a vector, or `\"random\"`.",
)
.default_word(RANDOM[0].0)
.dimension("1");
pub const SPEED: Key = Key::property("speed", "The speed of self-propulsion along the heading.")
    .default(0.0)
    .dimension("L/T");
pub const DIFFUSION: Key = Key::property(
    "diffusion",
    "The diffusion coefficient of a cell's position.",
)
.default(0.0)
.range(Range::NOT_NEGATIVE)
.dimension("L²/T")
.symbol("D");
pub const ROTATIONAL_DIFFUSION: Key = Key::property(
    "rotational_diffusion",
    "The diffusion coefficient of the heading's angle.",
)
.default(0.0)
.range(Range::NOT_NEGATIVE)
.dimension("1/T")
.symbol("D_r");
pub const FORCE: Key = Key::new(
    "force",
    Form::List(&Form::Expression),
    "A velocity, such as that of gravity, with a part for each axis. Each part may be an \
     expression.",
)
.derived("zero")
.dimension("L/T")
.symbol("F");
/// The name of the key that holds the state variables, which a table's columns may start.
pub const STATE_NAME: &str = "state";
pub const PARAMETERS: Key = Key::new(
    "parameters",
    Form::Named(&Form::Property),
    "Properties of your own, by name, for expressions to use.",
)
.dimension("any");
pub const SOURCE: Key = Key::table(
    "source",
    &[&[SOURCE_RATE, SOURCE_COUNT, SOURCE_PLACEMENT]],
    "More cells enter at an even rate, as far as there is room.",
);
pub const SOURCE_RATE: Key = Key::number("rate", "The cells that enter in a unit of time.")
    .required("10")
    .range(Range::POSITIVE)
    .dimension("1/T");
pub const SOURCE_COUNT: Key = Key::count("count", "The cells that enter in all.")
    .required("100")
    .counts(1..=MAX_CELLS as u64);
pub const SOURCE_PLACEMENT: Key = PLACEMENT.meaning("Where the cells enter.");
