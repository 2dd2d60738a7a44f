//! The populations' formulas for `secretion` and `uptake`.
//!
//! A cell's own definitions are written into them, so they follow the fields and the time within an update. All else
//! that they read is held as it was at the update before.

use rayon::prelude::*;

use super::derived::out_of_range;
use super::population::Formulas;
use super::sensing::Sensing;
use super::tissue::{GROUPS_A_TASK, Tissue};
use crate::cells::Cells;
use crate::config::key::Key;
use crate::config::{Node, Section};
use crate::error::{Diagnostic, Result, suggest};
use crate::expression::{Id, LANES, Program, Registers, TIME};
use crate::fields::keys::{SECRETION, UPTAKE};
use crate::fields::{CellUptake, Clocks, Exchange, Rates};

/// The two keys, in the order in which pairs of rates have them.
const KEYS: [Key; 2] = [SECRETION, UPTAKE];

/// One population's secretion and uptake of one field, as they were parsed.
pub(super) struct Given {
    field: usize,
    roots: [Id; 2],
    pub(super) program: Program,
}

/// The same, ready to run.
struct Transfer {
    kind: u8,
    field: usize,
    /// The indices of the fields whose means it reads.
    reads: Vec<usize>,
    /// Gives the pair of rates, and then the pair of their derivatives by each of those means.
    program: Program,
}

/// All secretion and uptake of a scene.
pub(super) struct Transfers {
    all: Vec<Transfer>,
    /// By field, its name and the input that holds its mean.
    fields: Vec<(String, usize)>,
    clocks: Clocks,
    /// The uptakes that are constants.
    pub(super) constant_uptakes: Vec<CellUptake>,
}

impl Formulas {
    /// Parses a population's `secretion` and `uptake`, as far as the model offers them.
    pub fn add_transfers(
        &mut self,
        section: &mut Section,
        is_offered: impl Fn(&Key) -> bool,
    ) -> Result<(), Diagnostic> {
        let zero = self.scope.graph.constant(0.0);
        let mut roots = vec![[zero; 2]; self.scope.solved.len()];
        for (part, key) in KEYS.iter().enumerate().filter(|(_, key)| is_offered(key)) {
            let Some(table) = section.optional(key) else {
                continue;
            };
            if table.children().next().is_none() && table.section(|_| Ok(())).is_err() {
                let name = self.scope.solved.first().map_or("oxygen", String::as_str);
                return Err(
                    table.expected(format!("a value for each field, as in {{ {name} = 1 }}"))
                );
            }
            for node in table.children() {
                let field = self.field_named(node)?;
                let root = node.expression(&mut self.scope)?;
                if let Some(value) = self.scope.graph.value(root) {
                    node.check_result(value, key.range)?;
                }
                roots[field][part] = root;
            }
        }
        for (field, roots) in roots
            .into_iter()
            .enumerate()
            .filter(|(_, roots)| *roots != [zero; 2])
        {
            let program = self.scope.compile(&roots);
            self.transfers.push(Given {
                field,
                roots,
                program,
            });
        }
        Ok(())
    }

    fn field_named(&self, node: &Node) -> Result<usize, Diagnostic> {
        let name = &node.name;
        let known: Vec<&str> = self.scope.solved.iter().map(String::as_str).collect();
        known.iter().position(|known| known == name).ok_or_else(|| {
            let help = match known.is_empty() || self.scope.get(name).is_some() {
                true => format!("add a section [field.{name}] with a `diffusion`"),
                false => suggest(name, &known),
            };
            node.place
                .error(format!("no diffusing field is named `{name}`"))
                .help(help)
        })
    }
}

impl Transfers {
    /// Compiles the formulas of all populations, which are known to have no circle. `fields` has each field's name and
    /// the input of its mean.
    pub(super) fn new(populations: &mut [Formulas], fields: Vec<(String, usize)>) -> Self {
        let mut all = Vec::new();
        let mut clocks = Clocks::default();
        let mut constant_uptakes = Vec::new();
        for (kind, population) in (0..).zip(populations) {
            for index in 0..population.transfers.len() {
                let Given { field, roots, .. } = population.transfers[index];
                let roots = roots.map(|root| population.written_out(root));
                let scope = &mut population.scope;
                let written = scope.compile(&roots);
                let reads: Vec<usize> = (0..fields.len())
                    .filter(|&other| written.reads(fields[other].1))
                    .collect();
                let mut outputs = roots.to_vec();
                for &other in &reads {
                    outputs.extend(
                        roots.map(|root| scope.graph.derivative(root, &[(fields[other].1, 1.0)])),
                    );
                }
                clocks.add(scope, &roots);
                constant_uptakes.extend(
                    scope
                        .graph
                        .value(roots[1])
                        .map(|rate| CellUptake { field, rate }),
                );
                all.push(Transfer {
                    kind,
                    field,
                    reads,
                    program: scope.compile(&outputs),
                });
            }
        }
        Self {
            all,
            fields,
            clocks,
            constant_uptakes,
        }
    }

    fn of(&self, field: usize) -> impl Iterator<Item = &Transfer> {
        self.all
            .iter()
            .filter(move |transfer| transfer.field == field)
    }
}

/// The cells of one update, as the fields see them.
pub(super) struct Exchanging<'a> {
    transfers: &'a Transfers,
    tissue: Tissue<'a>,
    /// The rows of each type.
    by_kind: &'a [Vec<u32>],
}

impl Sensing<'_> {
    /// The cells as the fields see them since the update before. Their ages are those halfway.
    pub(super) fn exchanging<'a>(&'a self, cells: &'a Cells) -> Exchanging<'a> {
        Exchanging {
            transfers: &self.behavior.transfers,
            tissue: self.tissue(cells, self.occasion.time - self.occasion.elapsed / 2.0),
            by_kind: &self.by_kind,
        }
    }
}

impl Exchanging<'_> {
    /// A transfer's outputs, in pairs, for each of these cells in turn.
    fn evaluate(
        &self,
        transfer: &Transfer,
        rows: &[u32],
        time: f64,
        means: &[Vec<f64>],
    ) -> Vec<[f64; 2]> {
        let pairs = 1 + transfer.reads.len();
        let mut values = vec![[0.0; 2]; pairs * rows.len()];
        let groups = values
            .par_chunks_mut(pairs * LANES)
            .zip(rows.par_chunks(LANES));
        groups.with_min_len(GROUPS_A_TASK).for_each_init(
            Registers::default,
            |registers, (values, rows)| {
                let outputs = registers.run(&transfer.program, |input, lanes| {
                    match self
                        .transfers
                        .fields
                        .iter()
                        .position(|(_, of_mean)| *of_mean == input)
                    {
                        Some(field) => lanes
                            .iter_mut()
                            .zip(rows)
                            .for_each(|(lane, &row)| *lane = means[field][row as usize]),
                        None if input == TIME => lanes.fill(time),
                        None => self.tissue.fill(input, rows, lanes),
                    }
                });
                for (output, lanes) in outputs.enumerate() {
                    for (own, &value) in values.chunks_mut(pairs).zip(lanes) {
                        own[output / 2][output % 2] = value;
                    }
                }
            },
        );
        values
    }
}

impl Exchange for Exchanging<'_> {
    fn reads(&self, field: usize) -> Vec<usize> {
        let is_read = |other: &usize| {
            self.transfers
                .of(field)
                .any(|transfer| transfer.reads.contains(other))
        };
        (0..self.transfers.fields.len()).filter(is_read).collect()
    }

    fn reads_time(&self, field: usize) -> bool {
        self.transfers
            .of(field)
            .any(|transfer| transfer.program.reads(TIME))
    }

    fn clocks(&self) -> &Clocks {
        &self.transfers.clocks
    }

    fn rates(&self, field: usize, time: f64, means: &[Vec<f64>]) -> Result<Option<Rates>> {
        if self.transfers.of(field).next().is_none() {
            return Ok(None);
        }
        let cells = self.tissue.cells;
        let none = vec![[0.0; 2]; cells.rows()];
        let mut rates = Rates {
            slopes: self
                .reads(field)
                .into_iter()
                .map(|other| (other, none.clone()))
                .collect(),
            values: none,
        };
        for transfer in self.transfers.of(field) {
            let rows = &self.by_kind[usize::from(transfer.kind)];
            let values = self.evaluate(transfer, rows, time, means);
            for (&row, own) in rows.iter().zip(values.chunks(1 + transfer.reads.len())) {
                if let Some((key, value)) = KEYS
                    .iter()
                    .zip(own[0])
                    .find(|(key, value)| !key.range.contains(*value))
                {
                    let name = format!("`{}.{}`", key.name, self.transfers.fields[field].0);
                    return Err(out_of_range(&name, cells, row, value, key.range, time));
                }
                rates.values[row as usize] = own[0];
                for (other, slopes) in &mut rates.slopes {
                    if let Some(index) = transfer.reads.iter().position(|read| read == other) {
                        slopes[row as usize] = own[1 + index];
                    }
                }
            }
        }
        Ok(Some(rates))
    }
}
