//! The parts of formulas that depend on the time alone, such as the hours of a dose. Steps end where one jumps or bends,
//! since a step sees a formula only at its two ends.

use crate::expression::{Id, Operation, Program, Scope, TIME};

/// A stretch of time is looked at in so many parts.
const PARTS: usize = 64;
/// Within a step, a clock strays from a straight line by at most this share of its size.
const MAX_BEND: f64 = 0.005;
/// The halvings that find the end of a step.
const HALVINGS: usize = 40;
/// Where the time enters a formula in a way that no clock shows, an update has at least so many steps.
const BLIND_STEPS: f64 = 16.0;

/// Some functions of time.
#[derive(Clone, Default)]
pub struct Clocks {
    programs: Vec<Program>,
    /// Whether a formula bends or jumps at times that differ between places or cells, as `sin(x - t)` does.
    has_others: bool,
}

impl Clocks {
    /// Adds the parts of these formulas that read the time and nothing else: the largest ones, and each jump.
    pub fn add(&mut self, scope: &Scope, roots: &[Id]) {
        use Operation::{Add, Divide, Floor, If, Input, Multiply, Step, Subtract};

        let graph = &scope.graph;
        let mut reads_time = vec![false; graph.nodes.len()];
        let mut reads_more = vec![false; graph.nodes.len()];
        let mut candidates = roots.to_vec();
        for id in graph.needed(roots, |_| false) {
            let node = &graph.nodes[id];
            let operands = node.operands();
            let any_operand = |flags: &[bool]| operands.iter().any(|&operand| flags[operand]);
            let is_time = node.operation == Input(TIME);
            reads_time[id] = is_time || any_operand(&reads_time);
            reads_more[id] =
                matches!(node.operation, Input(_)) && !is_time || any_operand(&reads_more);
            if reads_more[id] {
                candidates.extend(operands);
            }
            candidates.extend(matches!(node.operation, Step | Floor).then_some(id));
            let keeps_clocks_straight = match node.operation {
                Add | Subtract | Multiply => true,
                Divide => !reads_time[operands[1]],
                If => !(reads_time[operands[0]] && reads_more[operands[0]]),
                _ => false,
            };
            self.has_others |= reads_time[id] && reads_more[id] && !keeps_clocks_straight;
        }
        candidates.retain(|&id| reads_time[id] && !reads_more[id]);
        candidates.sort_unstable();
        candidates.dedup();
        self.programs
            .extend(candidates.into_iter().map(|id| scope.compile(&[id])));
    }

    /// Adds all of some others.
    pub(super) fn extend(&mut self, others: &Self) {
        self.programs.extend(others.programs.iter().cloned());
        self.has_others |= others.has_others;
    }

    /// The greatest share of an update that one step may take.
    pub(super) fn longest_share(&self) -> f64 {
        if self.has_others {
            BLIND_STEPS.recip()
        } else {
            1.0
        }
    }

    /// The longest time from `start` on, up to `most`, in which every clock is about straight. Their sizes are those
    /// during the `whole` update.
    pub(super) fn straight_for(&self, start: f64, most: f64, whole: [f64; 2]) -> f64 {
        self.programs.iter().fold(most, |most, clock| {
            let size = samples(clock, whole[0], whole[1] - whole[0])
                .fold(0.0, |size, value| value.abs().max(size));
            let is_straight = |duration: f64| bend(clock, start, duration) <= MAX_BEND * size;
            if is_straight(most) {
                return most;
            }
            let mut straight = 0.0;
            let mut bent = most;
            for _ in 0..HALVINGS {
                let middle = f64::midpoint(straight, bent);
                *(if is_straight(middle) {
                    &mut straight
                } else {
                    &mut bent
                }) = middle;
            }
            straight
        })
    }
}

/// A clock's values at even times, with both ends.
fn samples(clock: &Program, start: f64, duration: f64) -> impl Iterator<Item = f64> {
    (0..=PARTS).map(move |part| {
        let [value] = clock.evaluate(|_| start + duration * part as f64 / PARTS as f64);
        value
    })
}

/// How far a clock strays from the line between its values at the two ends.
fn bend(clock: &Program, start: f64, duration: f64) -> f64 {
    let values: Vec<f64> = samples(clock, start, duration).collect();
    let slope = (values[PARTS] - values[0]) / PARTS as f64;
    let gaps = (0..=PARTS).map(|part| (values[part] - values[0] - slope * part as f64).abs());
    gaps.fold(0.0, f64::max)
}
