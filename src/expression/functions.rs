//! The functions and operators of the language, in terms of the graph's operations.

use std::f64::consts::FRAC_PI_2;

use super::graph::Operation::*;
use super::graph::{Graph, Id};

/// Whole powers up to this are multiplied out, which is faster and more exact than going through a logarithm.
const MAX_WHOLE_POWER: f64 = 64.0;

/// A function that formulas can call.
pub struct Function {
    /// The name that it is called by.
    pub name: &'static str,
    /// The names of its parameters, which messages show.
    pub parameters: &'static [&'static str],
    /// Adds a call to a graph, given the nodes of the arguments.
    pub build: fn(&mut Graph, &[Id]) -> Id,
}

const fn unary(name: &'static str, build: fn(&mut Graph, &[Id]) -> Id) -> Function {
    Function {
        name,
        parameters: &["x"],
        build,
    }
}

/// The functions whose names no field or parameter can have. The list is closed.
pub const FUNCTIONS: [Function; 19] = [
    unary("abs", |graph, x| graph.make(Abs, x)),
    unary("sqrt", |graph, x| graph.make(Sqrt, x)),
    unary("exp", |graph, x| graph.make(Exp, x)),
    unary("log", |graph, x| graph.make(Log, x)),
    unary("floor", |graph, x| graph.make(Floor, x)),
    unary("sin", |graph, x| graph.make(Sin, x)),
    unary("cos", |graph, x| graph.cos(x[0])),
    unary("tan", |graph, x| {
        let sine = graph.make(Sin, x);
        let cosine = graph.cos(x[0]);
        graph.quotient(sine, cosine)
    }),
    unary("asin", |graph, x| {
        let cosine = graph.other_leg(x[0]);
        graph.make(Atan2, &[x[0], cosine])
    }),
    unary("acos", |graph, x| {
        let sine = graph.other_leg(x[0]);
        graph.make(Atan2, &[sine, x[0]])
    }),
    unary("atan", |graph, x| {
        let one = graph.constant(1.0);
        graph.make(Atan2, &[x[0], one])
    }),
    unary("tanh", |graph, x| {
        // 2 / (1 + exp(−2x)) − 1
        let power = graph.scaled(x[0], -2.0);
        let decay = graph.make(Exp, &[power]);
        let two = graph.constant(2.0);
        let below = graph.shifted(decay, 1.0);
        let raised = graph.quotient(two, below);
        graph.shifted(raised, -1.0)
    }),
    Function {
        name: "atan2",
        parameters: &["y", "x"],
        build: |graph, pair| graph.make(Atan2, pair),
    },
    Function {
        name: "min",
        parameters: &["a", "b"],
        build: |graph, pair| graph.make(Min, pair),
    },
    Function {
        name: "max",
        parameters: &["a", "b"],
        build: |graph, pair| graph.make(Max, pair),
    },
    Function {
        name: "pow",
        parameters: &["x", "power"],
        build: |graph, pair| graph.power(pair[0], pair[1]),
    },
    Function {
        name: "mod",
        parameters: &["x", "period"],
        build: |graph, pair| graph.modulo(pair[0], pair[1]),
    },
    Function {
        name: "clamp",
        parameters: &["x", "low", "high"],
        build: |graph, three| {
            let raised = graph.make(Max, &three[..2]);
            graph.make(Min, &[raised, three[2]])
        },
    },
    Function {
        name: "if",
        parameters: &["test", "then", "else"],
        build: |graph, three| {
            // The step marks the test as a jump, so that kernels compute it exactly.
            let truth = graph.make(Step, &three[..1]);
            graph.make(If, &[truth, three[1], three[2]])
        },
    },
];

/// Hill's function, which rises from 0 to 1 and is a half at `half`. Its name is free for a user's field.
pub const HILL: Function = Function {
    name: "hill",
    parameters: &["x", "half", "power"],
    build: |graph, three| {
        // The ratio has no unit, so its power stays in range.
        let zero = graph.constant(0.0);
        let level = graph.make(Max, &[three[0], zero]);
        let ratio = graph.quotient(level, three[1]);
        let raised = graph.power(ratio, three[2]);
        let most = graph.constant(super::HUGE.into());
        let raised = graph.make(Min, &[raised, most]);
        let below = graph.shifted(raised, 1.0);
        graph.quotient(raised, below)
    },
};

impl Graph {
    /// Adds the cosine of `angle`.
    pub(super) fn cos(&mut self, angle: Id) -> Id {
        let ahead = self.shifted(angle, FRAC_PI_2);
        self.make(Sin, &[ahead])
    }

    /// Adds √(1 − x²): the other leg of a right triangle whose hypotenuse is 1.
    fn other_leg(&mut self, leg: Id) -> Id {
        let one = self.constant(1.0);
        let square = self.make(Square, &[leg]);
        let rest = self.make(Subtract, &[one, square]);
        self.make(Sqrt, &[rest])
    }

    /// Adds what is left of `value` after its whole periods: a number between 0 and `period`, or `value` itself if the
    /// period is 0.
    fn modulo(&mut self, value: Id, period: Id) -> Id {
        let periods = self.quotient(value, period);
        let whole = self.make(Floor, &[periods]);
        let start = self.make(Multiply, &[whole, period]);
        let rest = self.make(Subtract, &[value, start]);
        // A quotient that rounds to a whole number leaves the rest just out of range, as in mod(1.7, 0.1).
        let zero = self.constant(0.0);
        let low = self.make(Min, &[period, zero]);
        let high = self.make(Max, &[period, zero]);
        let raised = self.make(Max, &[low, rest]);
        let in_range = self.make(Min, &[raised, high]);
        let size = self.make(Abs, &[period]);
        self.make(If, &[size, in_range, value])
    }

    /// Adds `base` raised to `power`. A negative base gives 0, unless the power is a whole constant.
    pub fn power(&mut self, base: Id, power: Id) -> Id {
        match self.value(power) {
            Some(0.5) => self.make(Sqrt, &[base]),
            Some(whole) if whole.fract() == 0.0 && whole.abs() <= MAX_WHOLE_POWER => {
                let positive = self.whole_power(base, whole.abs() as u32);
                if whole < 0.0 {
                    self.make(Recip, &[positive])
                } else {
                    positive
                }
            }
            Some(whole) if whole.fract() == 0.0 && self.nodes[base].may_be_negative => {
                let size = self.make(Abs, &[base]);
                let raised = self.make(Power, &[size, power]);
                if whole % 2.0 == 0.0 {
                    return raised;
                }
                let is_negative = self.scaled(base, -1.0);
                let opposite = self.scaled(raised, -1.0);
                self.make(If, &[is_negative, opposite, raised])
            }
            _ => self.make(Power, &[base, power]),
        }
    }

    fn whole_power(&mut self, base: Id, power: u32) -> Id {
        if power == 0 {
            return self.constant(1.0);
        }
        let square = self.make(Square, &[base]);
        let even = self.whole_power(square, power / 2);
        if power % 2 == 1 {
            self.make(Multiply, &[even, base])
        } else {
            even
        }
    }

    /// Adds the negation of `test`. Truth is 1 and falsehood 0, and any number above zero counts as true.
    pub fn not(&mut self, test: Id) -> Id {
        let one = self.constant(1.0);
        let truth = self.make(Step, &[test]);
        self.make(Subtract, &[one, truth])
    }

    /// Adds a comparison, which gives 1 or 0. `sign` is its operator as a formula spells it, such as `<=`.
    pub fn compare(&mut self, left: Id, sign: &str, right: Id) -> Id {
        let mut gap = self.make(
            Subtract,
            &if let "<" | ">=" = sign {
                [right, left]
            } else {
                [left, right]
            },
        );
        if let "==" | "!=" = sign {
            gap = self.make(Abs, &[gap]);
        }
        if let "<" | ">" | "!=" = sign {
            self.make(Step, &[gap])
        } else {
            self.not(gap)
        }
    }
}
