//! What a model hands over to be written: plain tables, labels and meshes.
//!
//! A label is a row of the table of cells plus one. Writers turn labels into ids.

use glam::DVec3;

use crate::geometry::{Labels, Lattice, Mesh, Outlines, Points};

/// The names of the axes, as they end the names of columns and variables.
pub const AXES: [&str; 3] = ["x", "y", "z"];

/// A type of cell, as the output shows it.
#[derive(Clone, Debug)]
pub struct CellType {
    /// The name of the type's population in the scene.
    pub name: String,
    /// The red, green and blue with which cells of the type are drawn.
    pub color: [u8; 3],
}

/// The values of one column of a [`Table`].
pub enum Column {
    /// Whole numbers, such as ids and counts.
    Whole(Vec<u64>),
    /// Real numbers.
    Real(Vec<f64>),
    /// Indices into the scene's types.
    Type(Vec<u8>),
    /// Text, such as the kind of an event.
    Word(Vec<String>),
}

/// Named columns of one length.
#[derive(Default)]
pub struct Table(Vec<(String, Column)>);

impl Table {
    /// The table of contacts between polygons. Each of `pairs` is two ids and the length of their contact.
    pub fn contacts(pairs: impl Iterator<Item = (u32, u32, f64)> + Clone) -> Self {
        let mut table = Self::default();
        table.whole("id", pairs.clone().map(|(id, ..)| id));
        table.whole("neighbor", pairs.clone().map(|(_, other, _)| other));
        table.real("length", pairs.map(|(.., length)| length));
        table
    }

    /// Adds a column of whole numbers.
    pub fn whole(
        &mut self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = impl Into<u64>>,
    ) {
        self.0.push((
            name.into(),
            Column::Whole(values.into_iter().map(Into::into).collect()),
        ));
    }

    /// Adds a column of real numbers.
    pub fn real(&mut self, name: impl Into<String>, values: impl IntoIterator<Item = f64>) {
        self.0
            .push((name.into(), Column::Real(values.into_iter().collect())));
    }

    /// Adds the column `type`, from indices into the scene's types.
    pub fn types(&mut self, values: impl IntoIterator<Item = u8>) {
        self.0
            .push(("type".into(), Column::Type(values.into_iter().collect())));
    }

    /// Adds a column of text.
    pub fn words(&mut self, name: &str, values: impl IntoIterator<Item = String>) {
        self.0
            .push((name.into(), Column::Word(values.into_iter().collect())));
    }

    /// Adds a column for each axis, named `PREFIXx` and so on.
    pub fn vector(
        &mut self,
        prefix: &str,
        dimension: usize,
        values: impl Iterator<Item = DVec3> + Clone,
    ) {
        for (axis, name) in AXES.iter().enumerate().take(dimension) {
            self.real(
                format!("{prefix}{name}"),
                values.clone().map(|vector| vector[axis]),
            );
        }
    }

    /// Adds the columns of `other` after this table's own.
    pub fn append(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// Adds the columns of `other` after this table's own, but for those whose names it has.
    pub fn append_new(&mut self, other: Self) {
        for (name, column) in other.0 {
            if self.column(&name).is_none() {
                self.0.push((name, column));
            }
        }
    }

    /// Gives a table of one row this number in a column, which is added if it is new.
    pub fn replace(&mut self, name: &str, value: f64) {
        match self.0.iter_mut().find(|(known, _)| known == name) {
            Some((_, column)) => *column = Column::Real(vec![value]),
            None => self.real(name, [value]),
        }
    }

    /// Keeps only the first so many columns.
    pub fn truncate(&mut self, columns: usize) {
        self.0.truncate(columns);
    }

    /// Each column with its name, in the order in which they were added.
    pub fn columns(&self) -> impl Iterator<Item = (&str, &Column)> {
        self.0.iter().map(|(name, column)| (name.as_str(), column))
    }

    /// The column with this name, if there is one.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns()
            .find(|(column, _)| *column == name)
            .map(|(_, column)| column)
    }

    /// A copy of the column with this name as real numbers. `None` if it is missing or does not hold numbers.
    pub fn numbers(&self, name: &str) -> Option<Vec<f64>> {
        match self.column(name)? {
            Column::Whole(values) => Some(values.iter().map(|&value| value as f64).collect()),
            Column::Real(values) => Some(values.clone()),
            Column::Type(_) | Column::Word(_) => None,
        }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.0.first().map_or(0, |(_, column)| match column {
            Column::Whole(values) => values.len(),
            Column::Real(values) => values.len(),
            Column::Type(values) => values.len(),
            Column::Word(values) => values.len(),
        })
    }

    /// The id that each label stands for: the medium's 0, and then the column `id`.
    pub fn ids_by_label(&self) -> Vec<u32> {
        let Some(Column::Whole(ids)) = self.column("id") else {
            return vec![0];
        };
        std::iter::once(0)
            .chain(ids.iter().map(|&id| id as u32))
            .collect()
    }

    /// The column `type`, as indices into the scene's types. It is empty if the table has no such column.
    pub fn kinds(&self) -> &[u8] {
        let Some(Column::Type(kinds)) = self.column("type") else {
            return &[];
        };
        kinds
    }
}

/// The values of a diffusing field.
pub struct Volume {
    /// The field's name.
    pub name: String,
    /// Its voxels.
    pub lattice: Lattice,
    /// The value of each.
    pub values: Vec<f64>,
}

/// Everything that is written for one moment of a run. A model fills the parts that it has.
#[derive(Default)]
pub struct Frame {
    /// A row for each cell. The first columns are `id`, `type` and `parent`.
    pub cells: Table,
    /// Columns that go at the very end of `cells`, after the user's parameters. A parameter keeps
    /// its name if one of these has it too.
    pub last_columns: Table,
    /// One row of the model's own measures.
    pub metrics: Table,
    /// What happened to cells since the last frame.
    pub events: Table,
    /// The steps since the last frame, if they differ in length.
    pub steps: Table,
    /// The pairs of cells that touch.
    pub contacts: Option<Table>,
    /// A row for each vertex of the cells' polygons.
    pub vertices: Option<Table>,
    /// The cell that each voxel belongs to.
    pub labels: Option<Labels>,
    /// The surfaces of cells that are made of voxels.
    pub mesh: Option<Mesh>,
    /// The outlines of cells that are polygons.
    pub outlines: Option<Outlines>,
    /// The centers and radii of cells that are points.
    pub points: Option<Points>,
    /// The diffusing fields.
    pub fields: Vec<Volume>,
    /// The columns of `cells` that are worth repeating on every face or point.
    pub mesh_columns: &'static [&'static str],
}
