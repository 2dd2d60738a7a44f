//! Evaluates formulas over many cells.

use rayon::prelude::*;

use crate::cells::variables::{self, Moment, Subject};
use crate::cells::{Body, Cells};
use crate::expression::{FIRST_TERM, LANES, Lanes, Program, Registers, TIME};

/// The fewest groups of lanes that are worth a thread.
pub(super) const GROUPS_A_TASK: usize = 32;

/// All cells, as formulas see them.
#[derive(Clone, Copy)]
pub(super) struct Tissue<'a> {
    pub(super) cells: &'a Cells,
    /// By row. Empty if no formula reads them.
    pub(super) bodies: &'a [Body],
    pub(super) moment: Moment,
}

impl Tissue<'_> {
    /// Fills in an input for up to [`LANES`] cells. The lanes that are left over repeat the first.
    pub(super) fn fill(&self, input: usize, rows: &[u32], lanes: &mut Lanes) {
        match variables::column_of_input(input, self.cells.catalog()) {
            Some(column) => self.cells.gather(column, rows, lanes),
            None => {
                let unmeasured = Body::default();
                for (lane, &row) in lanes.iter_mut().zip(rows) {
                    let subject = Subject {
                        cells: self.cells,
                        row: row as usize,
                        body: self.bodies.get(row as usize).unwrap_or(&unmeasured),
                        moment: &self.moment,
                    };
                    *lane = subject.input(input);
                }
            }
        }
        let first = lanes[0];
        lanes[rows.len()..].fill(first);
    }

    /// A formula's value for each of these cells.
    pub(super) fn evaluate(&self, program: &Program, rows: &[u32]) -> Vec<f64> {
        let mut values = vec![0.0; rows.len()];
        let groups = values.par_chunks_mut(LANES).zip(rows.par_chunks(LANES));
        groups.with_min_len(GROUPS_A_TASK).for_each_init(
            Registers::default,
            |registers, (values, rows)| {
                for output in registers.run(program, |input, lanes| self.fill(input, rows, lanes)) {
                    values.copy_from_slice(&output[..rows.len()]);
                }
            },
        );
        values
    }

    /// The value of a formula of the whole tissue. A sum or a mean over no cells is 0.
    pub(super) fn evaluate_once(&self, program: &Program) -> f64 {
        let [value] = program.evaluate(|input| match input {
            TIME => self.moment.time,
            FIRST_TERM.. if self.cells.rows() > 0 => self.cells.term(input, 0),
            _ => self.moment.cells as f64,
        });
        value
    }
}
