//! Runs a program in double precision on many cells at once, so that each instruction is looked at once for all of them.

use super::Program;
use super::graph::Operation::{self, *};
use super::program::Instruction;

/// The cells that are worked on at once. The registers of a long formula still fit the fastest cache.
pub const LANES: usize = 32;

/// One number for each of those cells.
pub type Lanes = [f64; LANES];

/// The registers of programs that run on lanes. A thread reuses them.
#[derive(Default)]
pub struct Registers(Vec<Lanes>);

impl Registers {
    /// Runs a program, and returns its outputs. `input` fills in each input, by its index. Every lane gets the bits
    /// that [`Program::evaluate`] gives.
    pub fn run<'a>(
        &'a mut self,
        program: &'a Program,
        mut input: impl FnMut(usize, &mut Lanes),
    ) -> impl Iterator<Item = &'a Lanes> {
        if self.0.len() < program.registers {
            self.0.resize(program.registers, [0.0; LANES]);
        }
        for instruction in &program.instructions {
            match instruction.operation {
                Input(index) => input(index, &mut self.0[instruction.result.index]),
                _ => self.execute(instruction, program),
            }
        }
        program.outputs.iter().map(|output| &self.0[output.index])
    }

    /// Naming an operation here lets the compiler make a loop for it alone, with SIMD.
    fn execute(&mut self, step: &Instruction, program: &Program) {
        match step.operation {
            Constant(bits) => self.0[step.result.index] = [f64::from_bits(bits); LANES],
            Add => self.apply(Add, step, program),
            Subtract => self.apply(Subtract, step, program),
            Multiply => self.apply(Multiply, step, program),
            Divide => self.apply(Divide, step, program),
            Recip => self.apply(Recip, step, program),
            Square => self.apply(Square, step, program),
            Abs => self.apply(Abs, step, program),
            Min => self.apply(Min, step, program),
            Max => self.apply(Max, step, program),
            Step => self.apply(Step, step, program),
            If => self.apply(If, step, program),
            other => self.apply(other, step, program),
        }
    }

    #[inline(always)]
    fn apply(&mut self, operation: Operation, step: &Instruction, program: &Program) {
        let [a, b, c] = step.operands.map(|operand| &self.0[operand.index]);
        let mut result = [0.0; LANES];
        for lane in 0..LANES {
            result[lane] = operation.apply([a[lane], b[lane], c[lane]], &program.images);
        }
        self.0[step.result.index] = result;
    }
}
