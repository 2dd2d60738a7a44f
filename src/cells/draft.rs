//! The properties of a group of cells that a scene describes, before they are in a run's table.

use crate::config::key::Key;
use crate::config::population::Population;
use crate::error::Diagnostic;

/// One property of every cell of a [`Draft`].
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    /// All the cells have this value.
    Same(f64),
    /// The cells differ, and each has its own value.
    Each(Vec<f64>),
}

impl Values {
    /// The value of the draft's cell with this index.
    pub fn at(&self, index: usize) -> f64 {
        match self {
            Self::Same(value) => *value,
            Self::Each(values) => values[index],
        }
    }
}

/// Cells of one type, as named columns of numbers.
#[derive(Clone, Debug, Default)]
pub struct Draft {
    /// The number of cells.
    pub count: usize,
    columns: Vec<(String, Values)>,
}

impl Draft {
    /// So many cells, with no columns yet.
    pub fn new(count: usize) -> Self {
        Self {
            count,
            columns: Vec::new(),
        }
    }

    /// Reads a key of the population into the column of its name, with the key's default.
    pub fn read(&mut self, population: &mut Population, key: &Key) -> Result<(), Diagnostic> {
        self.set(key.name, population.property(key)?);
        Ok(())
    }

    /// Adds or replaces a column, with a value for each cell.
    pub fn set(&mut self, name: &str, values: Vec<f64>) {
        let first = values.first().copied().unwrap_or(0.0);
        if values
            .iter()
            .all(|value| value.to_bits() == first.to_bits())
        {
            self.put(name, Values::Same(first));
        } else {
            self.put(name, Values::Each(values));
        }
    }

    /// Adds or replaces a column of flags, which are kept as 0 and 1.
    pub fn set_flags(&mut self, name: &str, flags: Vec<bool>) {
        self.set(name, flags.into_iter().map(f64::from).collect());
    }

    /// Adds or replaces a column in which all cells have one value.
    pub fn fill(&mut self, name: &str, value: f64) {
        self.put(name, Values::Same(value));
    }

    fn put(&mut self, name: &str, values: Values) {
        self.columns.retain(|(known, _)| known != name);
        self.columns.push((name.into(), values));
    }

    /// A column by its name. One that was never set is 0, as is a parameter of another type.
    pub fn get(&self, name: &str) -> &Values {
        let column = self.columns.iter().find(|(known, _)| known == name);
        column.map_or(&Values::Same(0.0), |(_, values)| values)
    }

    /// Each cell's value in a column.
    pub fn values(&self, name: &str) -> impl Iterator<Item = f64> + use<'_> {
        let values = self.get(name);
        (0..self.count).map(|index| values.at(index))
    }

    /// The index of the first cell whose value in this column passes the test.
    pub fn find(&self, name: &str, test: impl Fn(f64) -> bool) -> Option<usize> {
        match self.get(name) {
            Values::Same(value) => (self.count > 0 && test(*value)).then_some(0),
            Values::Each(values) => values.iter().position(|&value| test(value)),
        }
    }

    /// Whether any cell's value in this column passes the test.
    pub fn any(&self, name: &str, test: impl Fn(f64) -> bool) -> bool {
        self.find(name, test).is_some()
    }

    /// The names of the columns, in the order in which they were set.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|(name, _)| name.as_str())
    }
}
