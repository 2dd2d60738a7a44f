//! Makes the formulas of kernels fast, wherever that changes no more than a rounding.
//!
//! A product with a reciprocal is much faster than a quotient, and an exponential than an exact power. But 49 times
//! the reciprocal of 49 is just under 1, and `floor` or a comparison turns that rounding into a whole unit. So what
//! feeds a jump stays exact, as does all that is computed only once for a cell.

use super::UNIFORM;
use super::graph::Operation::*;
use super::graph::{Graph, Id};

/// How a node changes from point to point, from least to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Variation {
    Uniform,
    /// It changes only in jumps, so it may well be a whole number.
    Stepped,
    Continuous,
}

impl Graph {
    /// Adds fast forms of the formulas `roots`. Returns, by [`Id`], the node that stands for each node they need.
    pub(super) fn lower(&mut self, roots: &[Id]) -> Vec<Id> {
        let order = self.needed(roots, |_| false);
        let variations = self.variations(&order);
        let feeds_jump = self.feeds_jump(&order);
        let mut lowered: Vec<Id> = (0..self.nodes.len()).collect();
        for id in order {
            if variations[id] == Variation::Uniform {
                continue;
            }
            let node = self.nodes[id];
            let operands: Vec<Id> = node.operands().iter().map(|&id| lowered[id]).collect();
            // An exact power is slow, and gains nothing if its operands are rounded already.
            let needs_exact_power = feeds_jump[id] && variations[id] == Variation::Stepped;
            lowered[id] = match (node.operation, &operands[..]) {
                (Divide, &[above, below]) if !feeds_jump[id] => self.times_reciprocal(above, below),
                (Power, &[base, power]) if !needs_exact_power => {
                    let log = self.make(WideLog, &[base]);
                    self.make(QuickPower, &[base, power, log])
                }
                // `If` tests for a positive number itself.
                (If, &[test, then, otherwise]) if self.nodes[test].operation == Step => {
                    let margin = self.nodes[test].operands()[0];
                    let is_uniform = variations[node.operands()[0]] == Variation::Uniform;
                    self.make(
                        If,
                        &[if is_uniform { test } else { margin }, then, otherwise],
                    )
                }
                _ => self.make(node.operation, &operands),
            };
        }
        lowered
    }

    /// How each of the nodes in `order` changes from point to point, by [`Id`].
    fn variations(&self, order: &[Id]) -> Vec<Variation> {
        let mut variations = vec![Variation::Uniform; self.nodes.len()];
        for &id in order {
            let node = &self.nodes[id];
            let of_operands = node.operands().iter().map(|&operand| variations[operand]);
            let most = of_operands.max().unwrap_or(Variation::Uniform);
            variations[id] = match node.operation {
                Input(..UNIFORM) => Variation::Continuous,
                Floor | Step => most.min(Variation::Stepped),
                _ => most,
            };
        }
        variations
    }

    /// Whether a `Floor` or a `Step` depends on each of the nodes in `order`, by [`Id`].
    fn feeds_jump(&self, order: &[Id]) -> Vec<bool> {
        let mut feeds_jump = vec![false; self.nodes.len()];
        for &id in order.iter().rev() {
            let node = &self.nodes[id];
            if feeds_jump[id] || matches!(node.operation, Floor | Step) {
                for &operand in node.operands() {
                    feeds_jump[operand] = true;
                }
            }
        }
        feeds_jump
    }
}
