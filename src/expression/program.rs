//! A graph laid out as instructions over few registers, and its evaluation at one point in double precision.

use std::sync::Arc;

use super::UNIFORM;
use super::graph::Operation::{self, Input};
use super::graph::{Graph, Id};
use crate::geometry::Image;

/// The bits of a vector's index in a brick that count pairs of rows.
pub(super) const ROWS: usize = 0b00011;
/// The bits of a vector's index in a brick that count layers.
pub(super) const LAYERS: usize = 0b11100;
/// A program with no more registers than this is evaluated without allocating.
const STACK_REGISTERS: usize = 32;

/// Where a value is kept while a program runs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Register {
    /// Which of the program's registers holds the value.
    pub index: usize,
    /// Which of [`ROWS`] and [`LAYERS`] the value varies with, as a union of their bits.
    pub varies: usize,
}

/// One step of a program.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Instruction {
    /// What the step computes.
    pub operation: Operation,
    /// The registers that the step reads. Operands that the operation does not use are register 0.
    pub operands: [Register; 3],
    /// The register that the step writes.
    pub result: Register,
}

/// Formulas that are ready to run, each of which gives one output.
#[derive(Clone, Debug)]
pub struct Program {
    /// The steps, in the order in which they run.
    pub(super) instructions: Vec<Instruction>,
    /// The register in which each output is left.
    pub(super) outputs: Vec<Register>,
    /// How many registers the steps use.
    pub(super) registers: usize,
    /// The images that the steps sample.
    pub(super) images: Vec<Arc<Image>>,
}

/// Programs of one scene have the same images, so their steps tell them apart.
impl PartialEq for Program {
    fn eq(&self, other: &Self) -> bool {
        self.instructions == other.instructions && self.outputs == other.outputs
    }
}

/// Which of [`ROWS`] and [`LAYERS`] an input varies with, within a brick.
fn variation(input: usize) -> usize {
    match input {
        UNIFORM.. => 0,
        _ if input % 3 == 2 => LAYERS,
        _ => ROWS,
    }
}

impl Program {
    /// Compiles the nodes `outputs`. The nodes in `slots`, which is sorted, are not computed, but read from the inputs
    /// that start at [`UNIFORM`].
    pub(super) fn new(graph: &Graph, outputs: &[Id], slots: &[Id]) -> Self {
        let slot = |id: Id| slots.binary_search(&id).ok();
        let operands = |id: Id| {
            if slot(id).is_some() {
                &[][..]
            } else {
                graph.nodes[id].operands()
            }
        };
        let order = graph.needed(outputs, |id| slot(id).is_some());
        let mut last_use = vec![0; graph.nodes.len()];
        for &id in &order {
            for &operand in operands(id) {
                last_use[operand] = id;
            }
        }
        for &id in outputs {
            last_use[id] = Id::MAX;
        }

        let mut assigned = vec![Register::default(); graph.nodes.len()];
        let mut free = Vec::new();
        let mut program = Self {
            instructions: Vec::new(),
            outputs: Vec::new(),
            registers: 0,
            images: graph.images.clone(),
        };
        for id in order {
            let operation =
                slot(id).map_or(graph.nodes[id].operation, |slot| Input(UNIFORM + slot));
            let read = [0, 1, 2].map(|index| {
                operands(id)
                    .get(index)
                    .map(|&id| assigned[id])
                    .unwrap_or_default()
            });
            let own = if let Input(input) = operation {
                variation(input)
            } else {
                0
            };
            // A result never shares an operand's register, which may be read again for the next layer.
            let index = free.pop().unwrap_or(program.registers);
            program.registers = program.registers.max(index + 1);
            assigned[id] = Register {
                index,
                varies: read.iter().fold(own, |varies, read| varies | read.varies),
            };
            program.instructions.push(Instruction {
                operation,
                operands: read,
                result: assigned[id],
            });
            for &operand in operands(id) {
                if last_use[operand] == id {
                    last_use[operand] = Id::MAX;
                    free.push(assigned[operand].index);
                }
            }
        }
        program.outputs = outputs.iter().map(|&id| assigned[id]).collect();
        program
    }

    /// Compiles a kernel's program for each list of `outputs`, in its fast form and without whatever is the same at
    /// every point. Returns first the program for those parts, whose outputs are the others' inputs from [`UNIFORM`]
    /// on.
    pub fn staged<const N: usize>(graph: &Graph, outputs: [&[Id]; N]) -> (Self, [Self; N]) {
        let mut graph = graph.clone();
        let lowered = graph.lower(&outputs.concat());
        let graph = &graph;
        let outputs =
            outputs.map(|roots| roots.iter().map(|&root| lowered[root]).collect::<Vec<_>>());
        let mut slots = outputs.concat();
        let mut varies = vec![false; graph.nodes.len()];
        for id in graph.needed(&slots, |_| false) {
            let node = &graph.nodes[id];
            varies[id] = matches!(node.operation, Input(..UNIFORM))
                || node.operands().iter().any(|&id| varies[id]);
            if varies[id] {
                slots.extend(node.operands());
            }
        }
        slots.retain(|&id| !varies[id] && graph.value(id).is_none());
        slots.sort_unstable();
        slots.dedup();
        (
            Self::new(graph, &slots, &[]),
            outputs.map(|outputs| Self::new(graph, &outputs, &slots)),
        )
    }

    /// Whether the program uses this input.
    pub fn reads(&self, input: usize) -> bool {
        self.instructions
            .iter()
            .any(|instruction| instruction.operation == Input(input))
    }

    /// The inputs that the program uses, each once.
    pub fn inputs(&self) -> Vec<usize> {
        let input = |instruction: &Instruction| match instruction.operation {
            Input(input) => Some(input),
            _ => None,
        };
        self.instructions.iter().filter_map(input).collect()
    }

    /// Whether the program looks into an image.
    pub fn samples_images(&self) -> bool {
        let samples = |step: &Instruction| matches!(step.operation, Operation::Sample { .. });
        self.instructions.iter().any(samples)
    }

    /// How many values the program gives.
    pub fn output_count(&self) -> usize {
        self.outputs.len()
    }

    /// The images that the program may sample.
    pub fn images(&self) -> &[Arc<Image>] {
        &self.images
    }

    /// Runs the program at one point, and fills `outputs` with its first outputs. `input` gives each input by its
    /// index.
    pub fn evaluate_into(&self, input: impl Fn(usize) -> f64, outputs: &mut [f64]) {
        let mut on_stack = [0.0; STACK_REGISTERS];
        let mut on_heap = Vec::new();
        let registers = if self.registers <= on_stack.len() {
            &mut on_stack[..]
        } else {
            on_heap.resize(self.registers, 0.0);
            &mut on_heap[..]
        };
        for &Instruction {
            operation,
            operands,
            result,
        } in &self.instructions
        {
            registers[result.index] = match operation {
                Input(index) => input(index),
                _ => operation.apply(
                    operands.map(|operand| registers[operand.index]),
                    &self.images,
                ),
            };
        }
        outputs
            .iter_mut()
            .zip(&self.outputs)
            .for_each(|(output, register)| *output = registers[register.index]);
    }

    /// Runs the program at one point, and returns its first `N` outputs. `input` gives each input by its index.
    pub fn evaluate<const N: usize>(&self, input: impl Fn(usize) -> f64) -> [f64; N] {
        let mut outputs = [0.0; N];
        self.evaluate_into(input, &mut outputs);
        outputs
    }
}
