//! Forward differentiation, from graph to graph. A jump has no slope, and a kink has that of one side.

use super::TINY;
use super::graph::Operation::*;
use super::graph::{Graph, Id};

impl Graph {
    /// How fast `root` changes while each of these inputs changes at its rate.
    pub fn derivative(&mut self, root: Id, rates: &[(usize, f64)]) -> Id {
        let zero = self.constant(0.0);
        let mut slopes = vec![zero; root + 1];
        for id in self.needed(&[root], |_| false) {
            let node = self.nodes[id];
            let inner: Vec<Id> = node
                .operands()
                .iter()
                .map(|&operand| slopes[operand])
                .collect();
            if let Some(&(_, rate)) = rates
                .iter()
                .find(|(input, _)| node.operation == Input(*input))
            {
                slopes[id] = self.constant(rate);
            } else if inner.iter().any(|&slope| self.value(slope) != Some(0.0)) {
                slopes[id] = self.chain(id, &inner);
            }
        }
        slopes[root]
    }

    /// The slope of the reciprocal `inverse`, from that of its operand.
    fn reciprocal_slope(&mut self, inverse: Id, slope: Id) -> Id {
        // In this order a slope of zero stays zero beside a pole.
        let relative = self.make(Multiply, &[slope, inverse]);
        let opposite = self.make(Multiply, &[relative, inverse]);
        self.scaled(opposite, -1.0)
    }

    /// The slope of the logarithm of `value`, from that of `value`. It is left out below [`TINY`].
    fn log_slope(&mut self, value: Id, slope: Id) -> Id {
        let zero = self.constant(0.0);
        let margin = self.shifted(value, -f64::from(TINY));
        let relative = self.times_reciprocal(slope, value);
        self.make(If, &[margin, relative, zero])
    }

    /// A node's slope, from those of its operands.
    fn chain(&mut self, id: Id, slopes: &[Id]) -> Id {
        let node = self.nodes[id];
        let zero = self.constant(0.0);
        let a = node.operands()[0];
        let b = node.operands().get(1).copied().unwrap_or(zero);
        let da = slopes[0];
        let db = slopes.get(1).copied().unwrap_or(zero);
        match node.operation {
            Constant(_) | Input(_) | Floor | Step => zero,
            Add | Subtract => self.make(node.operation, slopes),
            Square => {
                let half = self.make(Multiply, &[a, da]);
                self.scaled(half, 2.0)
            }
            Abs => {
                let opposite = self.scaled(da, -1.0);
                self.make(If, &[a, da, opposite])
            }
            Sqrt => {
                let twice = self.times_reciprocal(da, id);
                let slope = self.scaled(twice, 0.5);
                self.make(If, &[a, slope, zero])
            }
            Recip => self.reciprocal_slope(id, da),
            Divide => {
                let inverse = self.make(Recip, &[b]);
                let inverse_slope = self.reciprocal_slope(inverse, db);
                let terms = [
                    self.make(Multiply, &[da, inverse]),
                    self.make(Multiply, &[a, inverse_slope]),
                ];
                self.make(Add, &terms)
            }
            Exp => self.make(Multiply, &[da, id]),
            Log | WideLog => self.log_slope(a, da),
            Power | QuickPower => {
                let log = self.make(WideLog, &[a]);
                let log_slope = self.log_slope(a, da);
                let terms = [
                    self.make(Multiply, &[log_slope, b]),
                    self.make(Multiply, &[log, db]),
                ];
                let relative = self.make(Add, &terms);
                self.make(Multiply, &[relative, id])
            }
            Sin => {
                let cosine = self.cos(a);
                self.make(Multiply, &[da, cosine])
            }
            Multiply => {
                let terms = [self.make(Multiply, &[da, b]), self.make(Multiply, &[a, db])];
                self.make(Add, &terms)
            }
            Min | Max => {
                let excess = self.make(Subtract, &[a, b]);
                self.make(
                    If,
                    &if node.operation == Max {
                        [excess, da, db]
                    } else {
                        [excess, db, da]
                    },
                )
            }
            Atan2 => {
                let terms = [self.make(Multiply, &[da, b]), self.make(Multiply, &[a, db])];
                let squares = [self.make(Square, &[a]), self.make(Square, &[b])];
                let turn = self.make(Subtract, &terms);
                let square = self.make(Add, &squares);
                self.times_reciprocal(turn, square)
            }
            If => self.make(If, &[a, db, slopes[2]]),
            // Only derivatives hold an image's slope, and none is differentiated again.
            Sample { image, .. } => (0..3).fold(zero, |sum, axis| {
                let slope = self.make(
                    Sample {
                        image,
                        slope: Some(axis),
                    },
                    node.operands(),
                );
                let term = self.make(Multiply, &[slope, slopes[axis]]);
                self.make(Add, &[sum, term])
            }),
        }
    }
}
