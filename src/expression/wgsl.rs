//! Writes a program as WGSL statements, which call the functions of `shaders/expression.wgsl`.

use std::fmt::Write;

use super::graph::Operation::*;
use super::program::{Instruction, Program};

/// Stands in place of an axis, to ask the shader's `sample` for an image's value and not for a slope.
const NO_SLOPE: usize = 3;

impl Program {
    /// Statements that end by returning the outputs as a `vec4`, padded with zeros. `input` gives an input's code,
    /// and `image_starts` where each image lies for the shader's own `pixel` function.
    pub fn wgsl(&self, input: impl Fn(usize) -> String, image_starts: &[usize]) -> String {
        let mut code = String::new();
        let mut names = vec![String::new(); self.registers];
        for (
            line,
            &Instruction {
                operation,
                operands,
                result,
            },
        ) in self.instructions.iter().enumerate()
        {
            let [a, b, c] = operands.map(|operand| &names[operand.index]);
            let value = match operation {
                Constant(bits) => format!(
                    "{:e}f",
                    (f64::from_bits(bits) as f32).clamp(f32::MIN, f32::MAX)
                ),
                Input(index) => input(index),
                Square => format!("{a} * {a}"),
                Abs => format!("abs({a})"),
                Sqrt => format!("sqrt(max({a}, 0.0))"),
                Recip => format!("total_recip({a})"),
                Exp => format!("total_exp({a})"),
                Log => format!("total_log({a})"),
                WideLog => format!("wide_log({a})"),
                Sin => format!("total_sin({a})"),
                Floor => format!("floor({a})"),
                Step => format!("f32({a} > 0.0)"),
                Add => format!("{a} + {b}"),
                Subtract => format!("{a} - {b}"),
                Multiply => format!("{a} * {b}"),
                Divide => format!("total_divide({a}, {b})"),
                Power => format!("total_power({a}, {b})"),
                QuickPower => format!("quick_power({a}, {b}, {c})"),
                Min => format!("min({a}, {b})"),
                Max => format!("max({a}, {b})"),
                Atan2 => format!("total_atan2({a}, {b})"),
                If => format!("select({c}, {b}, {a} > 0.0)"),
                Sample { image, slope } => {
                    let [x, y, z] = self.images[image].shape;
                    let start = image_starts[image];
                    format!(
                        "sample({start}u, vec3({x}u, {y}u, {z}u), vec3({a}, {b}, {c}), {}u)",
                        slope.unwrap_or(NO_SLOPE)
                    )
                }
            };
            let _ = writeln!(code, "let v{line} = {value};");
            names[result.index] = format!("v{line}");
        }
        let [x, y, z, w] = [0, 1, 2, 3].map(|output| {
            self.outputs
                .get(output)
                .map_or("0.0", |register| &names[register.index])
        });
        code + &format!("return vec4({x}, {y}, {z}, {w});\n")
    }
}
