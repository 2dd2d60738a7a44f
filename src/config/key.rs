//! The declaration of a key of a scene.

/// Its name, its form and its meaning. The name `*` stands for any other.
pub type Key = (&'static str, Form, &'static str);

#[derive(Clone, Copy)]
pub enum Form {
    Number,
    Count,
    Flag,
    Text,
    Words(&'static [&'static str]),
    /// A number for each axis.
    Vector,
    /// A number or a distribution.
    Property,
    /// A number, or a formula in quotes.
    Expression,
    /// A region of space.
    Shape,
    List(&'static Self),
    Either(&'static [Self]),
    /// The keys of all these lists.
    Table(&'static [&'static [Key]]),
    /// A table whose keys are the user's own.
    Named(&'static Self),
}

/// What a model adds to the keys that all share.
#[derive(Clone, Copy)]
pub struct Keys {
    pub root: &'static [&'static [Key]],
    pub population: &'static [&'static [Key]],
}
