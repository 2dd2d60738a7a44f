//! A field's formulas of place and time, at one point or on all voxels.

use glam::DVec3;
use rayon::prelude::*;

use super::solver::{Buffer, Pool};
use crate::config::{Node, Range};
use crate::error::{Diagnostic, Error, Result, brief};
use crate::expression::{Id, LANES, Lanes, POSITION, Program, Registers, Scope, TIME};
use crate::geometry::Lattice;

/// The input of a reaction that holds the first diffusing field. The others follow.
pub(super) const FIRST_FIELD: usize = TIME + 1;
/// The voxels that one thread takes at a time.
pub(super) const VOXELS_A_TASK: usize = 64 * LANES;

/// A number, or a formula of place and time.
pub(super) struct Formula {
    /// The key, as messages call it.
    key: String,
    range: Range,
    dimension: usize,
    /// Its node in the scope that it was parsed in.
    pub root: Id,
    pub program: Program,
    /// Its value, if that is the same everywhere and always.
    pub constant: Option<f64>,
}

impl Formula {
    /// Parses a value of the field `name`, which must stay within `range`.
    pub fn read(
        node: &Node,
        name: &str,
        range: Range,
        scope: &mut Scope,
    ) -> Result<Self, Diagnostic> {
        let root = node.expression(scope)?;
        let constant = scope.graph.value(root);
        Ok(Self {
            key: format!("field.{name}.{}", node.name),
            range,
            dimension: scope.dimension,
            root,
            program: scope.compile(&[root]),
            constant: constant
                .map(|value| node.check_result(value, range))
                .transpose()?,
        })
    }

    pub fn reads_time(&self) -> bool {
        self.program.reads(TIME)
    }

    /// The value at a point, whatever it is.
    pub fn unchecked(&self, point: DVec3, time: f64) -> f64 {
        let [value] = self.program.evaluate(|input| match input {
            TIME => time,
            _ => point[input - POSITION],
        });
        value
    }

    /// The value at a point, which `point` gives only if it matters.
    #[inline]
    pub fn at(&self, point: impl FnOnce() -> DVec3, time: f64) -> Result<f64> {
        if let Some(value) = self.constant {
            return Ok(value);
        }
        let point = point();
        self.checked(self.unchecked(point, time), point, time)
    }

    /// The value at each voxel's center.
    pub fn on(&self, lattice: &Lattice, time: f64, pool: &Pool) -> Result<Buffer> {
        if let Some(value) = self.constant {
            return Ok(pool.filled(lattice.voxels(), value));
        }
        let voxels = Voxels {
            lattice,
            time,
            fields: &[],
        };
        let values = voxels.evaluate(&self.program, pool);
        match values.iter().position(|&value| !self.range.contains(value)) {
            Some(voxel) => Err(self.refusal(values[voxel], lattice.center(voxel), time)),
            None => Ok(values),
        }
    }

    fn checked(&self, value: f64, point: DVec3, time: f64) -> Result<f64> {
        match self.range.contains(value) {
            true => Ok(value),
            false => Err(self.refusal(value, point, time)),
        }
    }

    /// The error for a value that is out of range.
    pub fn refusal(&self, value: f64, point: DVec3, time: f64) -> Error {
        Error::Simulation(format!(
            "at time {}, `{}` is {} at {}, and must be {}: change its formula, or bound it with clamp(...)",
            brief(time),
            self.key,
            brief(value),
            in_words(point, self.dimension),
            self.range
        ))
    }
}

/// A point as a scene would give it.
pub(super) fn in_words(point: DVec3, dimension: usize) -> String {
    format!("[{}]", point.to_array().map(brief)[..dimension].join(", "))
}

/// All voxels, as formulas see them.
#[derive(Clone, Copy)]
pub(super) struct Voxels<'a> {
    pub lattice: &'a Lattice,
    pub time: f64,
    /// The values of the inputs from [`FIRST_FIELD`] on.
    pub fields: &'a [&'a [f64]],
}

impl Voxels<'_> {
    /// Fills in an input for the voxels from `first` on. The lanes beyond the last voxel repeat the first.
    pub fn fill(&self, input: usize, first: usize, lanes: &mut Lanes) {
        let count = LANES.min(self.lattice.voxels() - first);
        match input {
            TIME => lanes.fill(self.time),
            FIRST_FIELD.. => lanes[..count]
                .copy_from_slice(&self.fields[input - FIRST_FIELD][first..first + count]),
            _ => {
                let axis = input - POSITION;
                let stride = self.lattice.stride(axis);
                let mut place = self.lattice.place(first, axis);
                // Counting is faster than dividing for each voxel.
                let mut left = stride - first % stride;
                for lane in &mut lanes[..count] {
                    *lane =
                        self.lattice.min[axis] + (place as f64 + 0.5) * self.lattice.spacing[axis];
                    left -= 1;
                    if left == 0 {
                        left = stride;
                        place = if place + 1 == self.lattice.shape[axis] {
                            0
                        } else {
                            place + 1
                        };
                    }
                }
            }
        }
        let first = lanes[0];
        lanes[count..].fill(first);
    }

    /// The first output of a program at each voxel.
    pub fn evaluate(&self, program: &Program, pool: &Pool) -> Buffer {
        let mut values = pool.take(self.lattice.voxels());
        let groups = values.par_chunks_mut(LANES).enumerate();
        groups.with_min_len(VOXELS_A_TASK / LANES).for_each_init(
            Registers::default,
            |registers, (group, values)| {
                let outputs = registers.run(program, |input, lanes| {
                    self.fill(input, group * LANES, lanes)
                });
                for output in outputs.take(1) {
                    values.copy_from_slice(&output[..values.len()]);
                }
            },
        );
        values
    }
}
