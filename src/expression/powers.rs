//! Tells whether a formula is a power of a quadratic form in the offset, however it is written.

use super::POSITION;
use super::graph::Operation::*;
use super::graph::{Graph, Id};

/// How a node depends on the offset. A base is a node whose value is q, up to a factor.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Uniform,
    Linear,
    Quadratic {
        base: Id,
    },
    /// a · q^b
    PowerOf {
        base: Id,
    },
    /// a + b · log q
    Logarithm {
        base: Id,
    },
    Other,
}

use Kind::*;

impl Graph {
    /// Whether `root` is a · q^b wherever q is positive. q is the node `distance` if that is given, and else any
    /// quadratic form in the offset. a, b and the form may depend on the inputs that are `is_uniform`.
    pub fn is_power(
        &self,
        root: Id,
        distance: Option<Id>,
        is_uniform: impl Fn(usize) -> bool,
    ) -> bool {
        let mut kinds = vec![Other; root + 1];
        for id in self.needed(&[root], |id| Some(id) == distance) {
            let node = &self.nodes[id];
            let mut operands: Vec<Kind> = node
                .operands()
                .iter()
                .map(|&operand| kinds[operand])
                .collect();
            if let (Add | Subtract | Multiply, [Uniform, _]) = (node.operation, &operands[..]) {
                operands.reverse();
            }
            let is_floor = node
                .operands()
                .get(1)
                .is_some_and(|&other| self.value(other) == Some(0.0));
            kinds[id] = match (node.operation, &operands[..]) {
                _ if Some(id) == distance => PowerOf { base: id },
                (Input(..POSITION), _) if distance.is_none() => Linear,
                (Input(input), _) if !is_uniform(input) => Other,
                _ if operands.iter().all(|&kind| kind == Uniform) => Uniform,
                (Multiply | Divide, &[kind, Uniform])
                | (Add | Subtract, &[kind @ Logarithm { .. }, Uniform]) => kind,
                (Add | Subtract, [Linear, Linear]) => Linear,
                (Add | Subtract, [Quadratic { .. }, Quadratic { .. }])
                | (Multiply, [Linear, Linear])
                | (Square, [Linear]) => Quadratic { base: id },
                (Square | Sqrt, &[Quadratic { base } | PowerOf { base }])
                | (
                    Power,
                    &[Quadratic { base } | PowerOf { base }, Uniform]
                    | &[Uniform, Logarithm { base }],
                )
                | (Exp, &[Logarithm { base }]) => PowerOf { base },
                (Max, &[Quadratic { base } | PowerOf { base }, Uniform]) if is_floor => {
                    PowerOf { base }
                }
                (
                    Multiply,
                    &[
                        Quadratic { base } | PowerOf { base },
                        Quadratic { base: other } | PowerOf { base: other },
                    ],
                ) if base == other => PowerOf { base },
                (Log | WideLog, &[Quadratic { base } | PowerOf { base }]) => Logarithm { base },
                _ => Other,
            };
        }
        matches!(kinds[root], Quadratic { .. } | PowerOf { .. })
    }
}
