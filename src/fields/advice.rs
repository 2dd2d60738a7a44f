//! What can be told of fields before a run: whether their voxels are fine enough, and how much memory they take.

use super::Field;
use crate::error::{Diagnostic, Place, brief};

/// Formulas are looked at in about so many voxels.
const SAMPLES: usize = 4099;
/// The arrays that each field holds during a step, or for a frame.
const ARRAYS_A_FIELD: u64 = 9;
/// The further arrays of a steady solve, with a coefficient that varies and an uptake that saturates.
const ARRAYS_OF_STEADY: u64 = 16;
/// The further arrays of a long step, with as many solves as a sudden change takes.
const ARRAYS_OF_TRANSIENT: u64 = 22;
/// The bytes of a cell's shape and of its weights, if it is no larger than a voxel.
const BYTES_A_CELL: u64 = 800;

/// A population's uptake that is a constant.
pub struct CellUptake {
    /// The index of the field.
    pub field: usize,
    /// The rate (1/T).
    pub rate: f64,
}

/// The warning that a field fades within less than a voxel, by its decay and by the cells' uptake.
pub(super) fn on_spacing<'a>(
    field: &Field,
    uptakes: impl Iterator<Item = &'a CellUptake>,
    place: &Place,
) -> Option<Diagnostic> {
    let lattice = &field.lattice;
    let uptake = uptakes.map(|uptake| uptake.rate).fold(0.0, f64::max);
    // An odd stride does not stay in a few columns.
    let voxels = (0..lattice.voxels()).step_by((lattice.voxels() / SAMPLES) | 1);
    let length_at = |voxel: usize| {
        let [diffusion, decay] = [&field.diffusion, &field.decay]
            .map(|formula| formula.unchecked(lattice.center(voxel), 0.0));
        (diffusion / (decay + uptake)).sqrt()
    };
    // Where nothing diffuses, each voxel is right on its own.
    let length = voxels
        .map(length_at)
        .filter(|&length| length > 0.0)
        .reduce(f64::min)?;
    let side = lattice.sides().fold(0.0, f64::max);
    (side > length * (1.0 + 1e-9)).then(|| {
        let message = format!("the voxels of `{}` are {} wide, and it fades within {}", field.name, brief(side), brief(length));
        place.error(message).help(format!(
            "set `field.{}.spacing` to {} or less: that length is the root of `diffusion` over `decay` and `uptake`",
            field.name,
            brief(length / 2.0)
        ))
    })
}

/// About how much memory the fields take at most, beside so many cells.
pub fn memory_bytes(fields: &[Field], cells: usize) -> u64 {
    let array = |field: &Field| (field.lattice.voxels() * size_of::<f64>()) as u64;
    let of_solver = |field: &Field| {
        array(field)
            * if field.is_steady {
                ARRAYS_OF_STEADY
            } else {
                ARRAYS_OF_TRANSIENT
            }
    };
    let Some(of_solver) = fields.iter().map(of_solver).max() else {
        return 0;
    };
    ARRAYS_A_FIELD * fields.iter().map(array).sum::<u64>() + of_solver + BYTES_A_CELL * cells as u64
}

/// A field's voxels and how it is solved, in one line.
pub fn describe(field: &Field) -> String {
    let lattice = &field.lattice;
    let counts = lattice.shape.map(|count| count.to_string());
    format!(
        "field {}: {} voxels of {}, {}",
        field.name,
        counts[..lattice.dimension].join(" × "),
        brief(lattice.spacing.x),
        if field.is_steady {
            "at its steady state"
        } else {
            "followed in time"
        }
    )
}
