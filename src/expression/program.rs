//! A graph laid out as instructions over few registers, and its evaluation at one point in double precision.

use std::sync::Arc;

use super::UNIFORM;
use super::graph::Operation::{self, Input};
use super::graph::{Graph, Id};
use crate::geometry::Image;

/// The bits of a vector's index in a brick that count pairs of rows, and those that count layers.
pub(super) const ROWS: usize = 0b00011;
pub(super) const LAYERS: usize = 0b11100;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Register {
    pub index: usize,
    /// Which of [`ROWS`] and [`LAYERS`] its value varies with.
    pub varies: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub operation: Operation,
    /// Those that the operation does not use are register 0.
    pub operands: [Register; 3],
    pub result: Register,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub(super) instructions: Vec<Instruction>,
    pub(super) outputs: Vec<Register>,
    pub(super) registers: usize,
    pub(super) images: Vec<Arc<Image>>,
}

fn variation(input: usize) -> usize {
    match input {
        UNIFORM.. => 0,
        _ if input % 3 == 2 => LAYERS,
        _ => ROWS,
    }
}

impl Program {
    /// The nodes in `slots` are not computed, but read from the inputs that start at [`UNIFORM`].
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
        order.iter().for_each(|&id| {
            operands(id)
                .iter()
                .for_each(|&operand| last_use[operand] = id)
        });
        outputs.iter().for_each(|&id| last_use[id] = Id::MAX);

        let mut homes = vec![Register::default(); graph.nodes.len()];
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
                    .map(|&id| homes[id])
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
            homes[id] = Register {
                index,
                varies: read.iter().fold(own, |varies, read| varies | read.varies),
            };
            program.instructions.push(Instruction {
                operation,
                operands: read,
                result: homes[id],
            });
            for &operand in operands(id) {
                if last_use[operand] == id {
                    last_use[operand] = Id::MAX;
                    free.push(homes[operand].index);
                }
            }
        }
        program.outputs = outputs.iter().map(|&id| homes[id]).collect();
        program
    }

    /// Takes what is the same at every point out of some programs. Returns the program for that, whose outputs are
    /// the others' inputs from [`UNIFORM`] on.
    pub fn staged<const N: usize>(graph: &Graph, outputs: [&[Id]; N]) -> (Self, [Self; N]) {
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
            outputs.map(|outputs| Self::new(graph, outputs, &slots)),
        )
    }

    pub fn reads(&self, input: usize) -> bool {
        self.instructions
            .iter()
            .any(|instruction| instruction.operation == Input(input))
    }

    pub fn output_count(&self) -> usize {
        self.outputs.len()
    }

    pub fn images(&self) -> &[Arc<Image>] {
        &self.images
    }

    pub fn evaluate_into(&self, input: impl Fn(usize) -> f64, outputs: &mut [f64]) {
        let mut few = [0.0; 32];
        let mut many = Vec::new();
        let registers = if self.registers <= few.len() {
            &mut few[..]
        } else {
            many.resize(self.registers, 0.0);
            &mut many[..]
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

    pub fn evaluate<const N: usize>(&self, input: impl Fn(usize) -> f64) -> [f64; N] {
        let mut outputs = [0.0; N];
        self.evaluate_into(input, &mut outputs);
        outputs
    }
}
