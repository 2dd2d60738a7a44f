//! The line tensions of `[interface.A.B]`.

use super::keys;
use crate::cells::{Cells, PairFormulas, PairValue, Traits};
use crate::config::{Context, Section, interface};
use crate::error::Diagnostic;
use crate::expression::Scope;

/// The line tensions of a tiling.
#[derive(Clone, Default)]
pub struct Tensions {
    /// By the two types. Empty if there is none.
    by_types: Vec<Vec<PairValue>>,
    traits: Traits,
    /// What the formulas among them read of each cell, by slot.
    of_cells: Vec<f64>,
}

impl Tensions {
    /// Reads `[interface]`. `scope` has the names of any cell.
    pub fn read(
        root: &mut Section,
        context: &Context,
        scope: &Scope,
        formulas: &mut PairFormulas,
    ) -> Result<Self, Diagnostic> {
        let Some(node) = root.optional(&keys::INTERFACE) else {
            return Ok(Self::default());
        };
        let tension = |section: &mut Section| {
            formulas
                .traits
                .read_required(section, &keys::TENSION, scope)
        };
        let help = "within one type, name it twice";
        let given = node.section(|section| {
            interface::read(section, &context.types, &[keys::TENSION], help, tension)
        })?;
        formulas.note(&given, Option::iter);
        let or_none = |row: Vec<Option<PairValue>>| {
            row.into_iter()
                .map(|value| value.unwrap_or(PairValue::Number(0.0)))
                .collect()
        };
        Ok(Self {
            by_types: given.into_iter().map(or_none).collect(),
            traits: formulas.traits.clone(),
            of_cells: Vec::new(),
        })
    }

    /// Whether the scene has no line tension.
    pub fn is_empty(&self) -> bool {
        self.by_types.is_empty()
    }

    /// Whether any tension is a formula.
    pub fn has_formulas(&self) -> bool {
        self.traits.count() > 0
    }

    /// Copies from the table what the formulas read of the cells with these ids, which are in the order of their slots.
    pub fn follow(&mut self, cells: &Cells, ids: impl Iterator<Item = u32>) {
        if self.has_formulas() {
            self.of_cells = ids
                .flat_map(|id| self.traits.of(cells, cells.row(id)))
                .collect();
        }
    }

    /// The tension between the cells of two slots, which are of these types.
    #[inline(always)]
    pub fn between(&self, slots: [usize; 2], [own, other]: [u8; 2]) -> f64 {
        match self
            .by_types
            .get(usize::from(own))
            .map(|row| &row[usize::from(other)])
        {
            None => 0.0,
            Some(PairValue::Number(number)) => *number,
            Some(formula) => self.evaluate(formula, slots),
        }
    }

    /// For three cells that meet, the tension between each and the next.
    #[inline(always)]
    pub fn around(&self, [a, b, c]: [usize; 3], kinds: [u8; 3]) -> [f64; 3] {
        [
            self.between([a, b], [kinds[0], kinds[1]]),
            self.between([b, c], [kinds[1], kinds[2]]),
            self.between([c, a], [kinds[2], kinds[0]]),
        ]
    }

    /// Kept out of the loops over the sides, which it would slow even where no tension is a formula.
    #[cold]
    #[inline(never)]
    fn evaluate(&self, formula: &PairValue, slots: [usize; 2]) -> f64 {
        let count = self.traits.count();
        let [own, other] = slots.map(|slot| &self.of_cells[slot * count..][..count]);
        formula.between(own, other)
    }

    /// The greatest size of a tension that is a number.
    pub fn greatest_number(&self) -> f64 {
        let numbers = self.by_types.iter().flatten().filter_map(PairValue::number);
        numbers.map(f64::abs).fold(0.0, f64::max)
    }
}
