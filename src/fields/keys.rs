//! The keys of a diffusing field, and of the cells' exchange with it.

#![allow(
    clippy::missing_docs_in_private_items,
    reason = "a key's meaning is its documentation"
)]

use crate::config::key::{Form, Key};
use crate::config::{Range, expression, image};

/// The section `[field]`, with all the forms that a field can have.
pub const FIELD: Key = expression::FIELD.form(Form::Named(&Form::Either(&[
    Form::Expression,
    Form::Table(&[image::KEYS]),
    Form::Table(&[OF_FIELD]),
])));

/// The keys of a field that is solved for.
pub const OF_FIELD: &[Key] = &[
    DIFFUSION, DECAY, REACTION, INITIAL, BOUNDARY, MEDIUM, STEADY, SPACING, MIN, MAX,
];

pub const DIFFUSION: Key = Key::expression(
    expression::DIFFUSION_NAME,
    "The diffusion coefficient. With this key, the field is solved for.",
)
.required("1000")
.range(Range::NOT_NEGATIVE)
.dimension("L²/T")
.symbol("D");
pub const DECAY: Key = Key::expression("decay", "The share that decays in a unit of time.")
    .default(0.0)
    .range(Range::NOT_NEGATIVE)
    .dimension("1/T")
    .symbol("λ");
pub const REACTION: Key = Key::expression(
    "reaction",
    "Any further change in a unit of time. It may read the diffusing fields.",
)
.default(0.0)
.dimension("C/T")
.symbol("R");
pub const INITIAL: Key = Key::new(
    "initial",
    Form::Either(&[Form::Expression, Form::Table(&[image::KEYS])]),
    "The values at the start: a number, a formula, which may draw, or an image that is stretched over the field's box.",
)
.default(0.0)
.dimension("C");

pub const BOUNDARY: Key = Key::new(
    "boundary",
    Form::Either(&[Form::Expression, Form::Table(&[&[FLUX], &FACES])]),
    "What all faces of the box do: hold a value, pass a `flux`, or stay `\"closed\"`. A table can name each face, and \
     leaves the others closed. Periodic axes have no faces.",
)
.default_word(CLOSED)
.dimension("C");
/// The word for a face that passes nothing.
pub const CLOSED: &str = "closed";
pub const FLUX: Key = Key::expression(
    "flux",
    "The amount that enters through a unit of area in a unit of time. A negative one leaves.",
)
.dimension("C L/T");
/// The keys of the faces, by axis and then by side.
pub const FACES: [Key; 6] = [
    face("x_min", "The face with the least x."),
    face("x_max", "The face with the greatest x."),
    face("y_min", "The face with the least y."),
    face("y_max", "The face with the greatest y."),
    face("z_min", "The face with the least z."),
    face("z_max", "The face with the greatest z."),
];

const fn face(name: &'static str, meaning: &'static str) -> Key {
    const FORM: Form = Form::Either(&[Form::Expression, Form::Table(&[&[FLUX]])]);
    Key::new(name, FORM, meaning)
        .derived("closed")
        .dimension("C")
}

pub const MEDIUM: Key = Key::expression(
    "medium",
    "The value at which the medium around the tissue is held, as in a stirred bath.",
)
.dimension("C");
pub const STEADY: Key = Key::flag(
    "steady",
    "Whether the field is at its steady state at every update.",
)
.default_flag(false);

pub const SPACING: Key = Key::expression(
    "spacing",
    "The side of the field's voxels. It is rounded along each axis, so that they fill the box.",
)
.derived("from the cells, the box and the decay")
.range(Range::LENGTH)
.dimension("L");
pub const MIN: Key = Key::vector(
    "min",
    "The corner of the field's box with the least coordinates.",
)
.derived("that of another field, or of the domain")
.dimension("L");
pub const MAX: Key = Key::vector("max", "The opposite corner.")
    .derived("likewise")
    .dimension("L");

pub const SECRETION: Key = Key::new(
    "secretion",
    Form::Named(&Form::Expression),
    "`{ FIELD = AMOUNT, ... }`: the amount of each diffusing field that a cell gives off in a unit of time.",
)
.dimension("C L^d/T");
pub const UPTAKE: Key = Key::new(
    "uptake",
    Form::Named(&Form::Expression),
    "`{ FIELD = RATE, ... }`: the share of each diffusing field within its volume that a cell takes up in a unit of time.",
)
.range(Range::NOT_NEGATIVE)
.dimension("1/T");
