//! A formula as a graph. Equal subexpressions are one node, and constants are folded as it is built.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{MAX_EXPONENT, TINY, TINY_SQUARED};
use crate::geometry::Image;

/// The index of a node in its graph. A node comes after its operands.
pub type Id = usize;

/// A primitive that every evaluator implements. [`Self::apply`] defines each, for all operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// A number, held as the bits of an `f64` so that it can be hashed.
    Constant(u64),
    /// The input with this index.
    Input(usize),
    /// The operand times itself.
    Square,
    /// The operand without its sign.
    Abs,
    /// The square root, which is 0 for a negative operand.
    Sqrt,
    /// The reciprocal. An operand smaller in size than [`TINY`] counts as `TINY`, with its own sign.
    Recip,
    /// The exponential of the operand, which is first clamped to ±[`MAX_EXPONENT`].
    Exp,
    /// The natural logarithm. An operand below [`TINY`] counts as `TINY`.
    Log,
    /// The natural logarithm, with [`TINY_SQUARED`] as its floor. In single precision all that is not a positive normal
    /// number counts as that floor.
    WideLog,
    /// The sine of an angle in radians.
    Sin,
    /// The greatest whole number that is not above the operand.
    Floor,
    /// 1 for an operand above zero, and else 0.
    Step,
    /// The sum of two operands.
    Add,
    /// The first operand minus the second.
    Subtract,
    /// The product of two operands.
    Multiply,
    /// The first operand over the second, which is kept from zero as by `Recip`. A quotient that is a whole number
    /// comes out exactly.
    Divide,
    /// The first operand raised to the second, and at most the largest result of `Exp`. Anything to the power 0 is 1,
    /// and otherwise a negative base gives 0.
    Power,
    /// `Power` to within some roundings, given the `WideLog` of the base as the third operand.
    QuickPower,
    /// The lesser of two operands.
    Min,
    /// The greater of two operands.
    Max,
    /// The angle of the point whose y is the first operand and whose x is the second.
    Atan2,
    /// The second operand where the first is above zero, and else the third.
    If,
    /// An image's value at pixel coordinates, or its slope along an axis.
    Sample {
        /// The index of the image in the graph's images.
        image: usize,
        /// The axis of the slope that is wanted, or `None` for the value itself.
        slope: Option<usize>,
    },
}

use Operation::*;

impl Operation {
    /// How many operands the operation takes.
    pub fn operands(self) -> usize {
        match self {
            Constant(_) | Input(_) => 0,
            Square | Abs | Sqrt | Recip | Exp | Log | WideLog | Sin | Floor | Step => 1,
            Add | Subtract | Multiply | Divide | Power | Min | Max | Atan2 => 2,
            QuickPower | If | Sample { .. } => 3,
        }
    }

    /// The operation's result, which every evaluator must match. An input's value is its first operand.
    #[inline(always)]
    pub fn apply(self, [a, b, c]: [f64; 3], images: &[Arc<Image>]) -> f64 {
        let tiny = f64::from(TINY);
        let limit = f64::from(MAX_EXPONENT);
        match self {
            Constant(bits) => f64::from_bits(bits),
            Input(_) => a,
            Square => a * a,
            Abs => a.abs(),
            Sqrt => a.max(0.0).sqrt(),
            Recip => divisor(a).recip(),
            Exp => a.clamp(-limit, limit).exp(),
            Log => a.max(tiny).ln(),
            WideLog => a.max(TINY_SQUARED).ln(),
            Sin => a.sin(),
            Floor => a.floor(),
            Step => f64::from(a > 0.0),
            Add => a + b,
            Subtract => a - b,
            Multiply => a * b,
            Divide => a / divisor(b),
            Power | QuickPower if b > 0.0 && a <= 0.0 || b < 0.0 && a < 0.0 => 0.0,
            Power if b > 0.0 => a.powf(b).min(limit.exp()),
            Power => a.max(TINY_SQUARED).powf(b).min(limit.exp()),
            QuickPower => (c * b).clamp(-limit, limit).exp(),
            Min => a.min(b),
            Max => a.max(b),
            // Adding zero clears the sign of a zero.
            Atan2 => (a + 0.0).atan2(b + 0.0),
            If if a > 0.0 => b,
            If => c,
            Sample { image, slope } => images[image].sample([a, b, c], slope),
        }
    }
}

/// `value`, or [`TINY`] with its sign if it is smaller in size than that. Both zeros count as positive.
#[inline(always)]
fn divisor(value: f64) -> f64 {
    let tiny = f64::from(TINY);
    if value < 0.0 {
        value.min(-tiny)
    } else if value < tiny {
        tiny
    } else {
        value
    }
}

/// An operation with the nodes that it acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    /// What the node computes.
    pub operation: Operation,
    operands: [Id; 3],
    /// False only if the node's value is sure to be at least 0.
    pub may_be_negative: bool,
}

impl Node {
    /// The nodes that the operation acts on.
    pub fn operands(&self) -> &[Id] {
        &self.operands[..self.operation.operands()]
    }
}

/// The nodes of any number of formulas, which share their common parts.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    /// The nodes, by [`Id`].
    pub nodes: Vec<Node>,
    ids: FxHashMap<Node, Id>,
    /// The images that `Sample` nodes read.
    pub images: Vec<Arc<Image>>,
}

impl Graph {
    /// The node of a number.
    pub fn constant(&mut self, value: f64) -> Id {
        self.intern(Constant(value.to_bits()), &[])
    }

    /// The node of the input with this index.
    pub fn input(&mut self, input: usize) -> Id {
        self.intern(Input(input), &[])
    }

    /// A node's value, if it is a constant.
    pub fn value(&self, id: Id) -> Option<f64> {
        let Constant(bits) = self.nodes[id].operation else {
            return None;
        };
        Some(f64::from_bits(bits))
    }

    /// The node that applies `operation` to `operands`, or a simpler one with the same value.
    pub fn make(&mut self, operation: Operation, operands: &[Id]) -> Id {
        let value = |index: usize| operands.get(index).and_then(|&operand| self.value(operand));
        let values = [value(0), value(1), value(2)];
        if !operands.is_empty() && values[..operands.len()].iter().all(Option::is_some) {
            return self
                .constant(operation.apply(values.map(Option::unwrap_or_default), &self.images));
        }
        let inner = operands.first().map(|&operand| self.nodes[operand]);
        let root = inner
            .filter(|inner| inner.operation == Sqrt)
            .map(|inner| inner.operands[0]);
        match (operation, values, root) {
            (Add | Subtract, [_, Some(0.0), _], _)
            | (Multiply | Divide, [Some(0.0), ..] | [_, Some(1.0), _], _) => operands[0],
            (Step, ..) if inner.is_some_and(|inner| inner.operation == Step) => operands[0],
            (Add, [Some(0.0), ..], _) | (Multiply, [Some(1.0), ..] | [_, Some(0.0), _], _) => {
                operands[1]
            }
            (If, [Some(condition), ..], _) => operands[if condition > 0.0 { 1 } else { 2 }],
            (If, ..) if operands[1] == operands[2] => operands[1],
            (Multiply, ..) if operands[0] == operands[1] => self.make(Square, &operands[..1]),
            // Distances are roots, and most costs are their powers.
            (Square, _, Some(square)) if !self.nodes[square].may_be_negative => square,
            (Square, _, Some(square)) => {
                let zero = self.constant(0.0);
                self.make(Max, &[square, zero])
            }
            (Log, _, Some(square)) => {
                let log = self.make(WideLog, &[square]);
                self.scaled(log, 0.5)
            }
            (Power, _, Some(_)) => {
                let square = self.make(Square, &operands[..1]);
                let half = self.scaled(operands[1], 0.5);
                self.make(Power, &[square, half])
            }
            _ => self.intern(operation, operands),
        }
    }

    /// The node of `id` times a number.
    pub fn scaled(&mut self, id: Id, factor: f64) -> Id {
        let factor = self.constant(factor);
        self.make(Multiply, &[id, factor])
    }

    /// The node of `id` plus a number.
    pub fn shifted(&mut self, id: Id, shift: f64) -> Id {
        let shift = self.constant(shift);
        self.make(Add, &[id, shift])
    }

    /// The node of `above` divided by `below`.
    pub fn quotient(&mut self, above: Id, below: Id) -> Id {
        self.make(Divide, &[above, below])
    }

    /// The node of `above` times the reciprocal of `below`. That is faster than [`Self::quotient`], but may be a
    /// rounding off.
    pub(super) fn times_reciprocal(&mut self, above: Id, below: Id) -> Id {
        let inverse = self.make(Recip, &[below]);
        self.make(Multiply, &[above, inverse])
    }

    /// Finds the node with this operation and these operands, or else adds it.
    fn intern(&mut self, operation: Operation, operands: &[Id]) -> Id {
        let may_be_negative = match operation {
            Constant(bits) => f64::from_bits(bits) < 0.0,
            Square | Abs | Sqrt | Exp | Power | QuickPower | Step => false,
            Add | Multiply | Divide | Recip => operands
                .iter()
                .any(|&operand| self.nodes[operand].may_be_negative),
            _ => true,
        };
        let node = Node {
            operation,
            may_be_negative,
            operands: std::array::from_fn(|index| operands.get(index).copied().unwrap_or(0)),
        };
        *self.ids.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    /// The nodes that `roots` need, in order. Nothing is looked for behind a node that `is_leaf`.
    pub fn needed(&self, roots: &[Id], is_leaf: impl Fn(Id) -> bool) -> Vec<Id> {
        let mut is_needed = vec![false; roots.iter().max().map_or(0, |last| last + 1)];
        for &root in roots {
            is_needed[root] = true;
        }
        for id in (0..is_needed.len()).rev() {
            if is_needed[id] && !is_leaf(id) {
                for &operand in self.nodes[id].operands() {
                    is_needed[operand] = true;
                }
            }
        }
        (0..is_needed.len()).filter(|&id| is_needed[id]).collect()
    }

    /// Whether the formula `root` reads any of these inputs.
    pub fn reads(&self, root: Id, inputs: &Range<usize>) -> bool {
        let is_read = |id: Id| matches!(self.nodes[id].operation, Operation::Input(input) if inputs.contains(&input));
        self.needed(&[root], |_| false).into_iter().any(is_read)
    }

    /// Whether the formula `root` may jump as any of these inputs changes.
    pub fn jumps(&self, root: Id, inputs: &Range<usize>) -> bool {
        self.needed(&[root], |_| false).into_iter().any(|id| {
            matches!(self.nodes[id].operation, Operation::Step | Operation::Floor)
                && self.reads(id, inputs)
        })
    }

    /// A copy of the formula `root`, with the first node of each pair replaced by the second.
    pub fn substitute(&mut self, root: Id, pairs: &[(Id, Id)]) -> Id {
        let mut copies: FxHashMap<Id, Id> = pairs.iter().copied().collect();
        for id in self.needed(&[root], |id| copies.contains_key(&id)) {
            if !copies.contains_key(&id) {
                let node = self.nodes[id];
                let operands: Vec<Id> = node
                    .operands()
                    .iter()
                    .map(|operand| copies[operand])
                    .collect();
                copies.insert(id, self.make(node.operation, &operands));
            }
        }
        copies[&root]
    }
}
