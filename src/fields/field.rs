//! One diffusing field, as a scene states it.

use std::sync::Arc;

use super::Clocks;
use super::formula::{Formula, Voxels};
use super::solver::{Buffer, Pool};
use super::walls::Mask;
use crate::expression::{FIRST_TERM, POSITION, Program, Source, TIME, Term};
use crate::geometry::{Image, Lattice, Way};
use crate::parallel;
use crate::random::Noise;

/// A field that is solved for. It does not change during a run.
pub struct Field {
    /// Its name in formulas and in files.
    pub name: String,
    /// Its voxels.
    pub lattice: Lattice,
    pub(super) is_steady: bool,
    pub(super) diffusion: Formula,
    pub(super) decay: Formula,
    pub(super) reaction: Option<Reaction>,
    pub(super) initial: Initial,
    /// The faces of the box that are not closed.
    pub(super) openings: Vec<Opening>,
    pub(super) medium: Option<Formula>,
    /// The walls among its voxels, if the domain has any.
    pub(super) mask: Option<Arc<Mask>>,
    /// The parts of its formulas that depend on the time alone.
    pub(super) clocks: Clocks,
}

/// A field's formula for `reaction`.
pub(super) struct Reaction {
    /// Gives its value, and then its derivative by each field that it reads.
    pub program: Program,
    /// The indices of those fields.
    pub reads: Vec<usize>,
}

/// A face of the box through which the substance passes.
pub(super) struct Opening {
    pub axis: usize,
    pub way: Way,
    /// Whether `value` is the flux into the box, and not the field's value on the face.
    pub is_flux: bool,
    pub value: Formula,
}

/// The values that a field starts with.
pub(super) enum Initial {
    /// A formula of the place, and the draws that it reads as terms.
    Formula(Program, Vec<Term>),
    Image(Image),
}

impl Field {
    /// Its rate of decay, if that is one number and it has no reaction.
    pub(super) fn even_decay(&self) -> Option<f64> {
        self.decay.constant.filter(|_| self.reaction.is_none())
    }

    /// The indices of the fields that its reaction reads.
    pub(super) fn reacts_with(&self) -> &[usize] {
        self.reaction
            .as_ref()
            .map_or(&[], |reaction| &reaction.reads)
    }

    /// Whether any of its own formulas reads the time.
    pub(super) fn reads_time(&self) -> bool {
        let of_openings = self.openings.iter().map(|opening| &opening.value);
        let mut formulas = [&self.diffusion, &self.decay]
            .into_iter()
            .chain(&self.medium)
            .chain(of_openings);
        formulas.any(Formula::reads_time)
            || self
                .reaction
                .iter()
                .any(|reaction| reaction.program.reads(TIME))
    }

    /// The values that it starts with, at this time.
    pub(super) fn first_values(&self, seed: u64, time: f64, pool: &Pool) -> Buffer {
        let lattice = &self.lattice;
        let values = match &self.initial {
            Initial::Image(image) => parallel::map(lattice.voxels(), |voxel| {
                let pixel = |axis: usize| {
                    let share =
                        (lattice.place(voxel, axis) as f64 + 0.5) / lattice.shape[axis] as f64;
                    share * image.shape[axis] as f64 - 0.5
                };
                image.sample([0, 1, 2].map(pixel), None)
            }),
            Initial::Formula(program, draws) if draws.is_empty() => {
                let voxels = Voxels {
                    lattice,
                    time,
                    fields: &[],
                };
                return voxels.evaluate(program, pool);
            }
            Initial::Formula(program, draws) => {
                let noise_of = |term: &Term| {
                    Noise::new(seed, 0, &format!("field {}: {}", self.name, term.name))
                };
                let noises: Vec<Noise> = draws.iter().map(noise_of).collect();
                let draw = |index: usize, voxel: usize| match draws[index].source {
                    Source::Uniform => noises[index].of(voxel as u32).uniform(),
                    _ => noises[index].of(voxel as u32).normal(),
                };
                parallel::map(lattice.voxels(), |voxel| {
                    let [value] = program.evaluate(|input| match input {
                        FIRST_TERM.. => draw(input - FIRST_TERM, voxel),
                        TIME => time,
                        _ => lattice.center(voxel)[input - POSITION],
                    });
                    value
                })
            }
        };
        pool.adopt(values)
    }
}
