//! Rotational diffusion of the cells' headings.

use glam::DVec2;
use rayon::prelude::*;

use super::cell::Cell;
use crate::parallel::GRAIN;
use crate::random::Noise;
use crate::stepping::Step;

/// Turns each cell's heading by its noise for this step.
pub fn turn(cells: &mut [Cell], step: Step) {
    let noise = Noise::new(step.seed, step.number, "rotation");
    // In two loops, each short enough for the processor to overlap several cells.
    cells.par_chunks_mut(GRAIN).for_each(|cells| {
        let mut angles = [0.0; GRAIN];
        for (angle, cell) in angles
            .iter_mut()
            .zip(&*cells)
            .filter(|(_, cell)| cell.rotational_diffusion > 0.0)
        {
            *angle =
                noise.of(cell.id).normal() * (2.0 * cell.rotational_diffusion * step.dt).sqrt();
        }
        for (cell, angle) in cells.iter_mut().zip(angles) {
            cell.heading = rotation(angle).rotate(cell.heading);
        }
    });
}

/// Like [`DVec2::from_angle`], which would take a tenth of a step. The series are exact to rounding below 0.5.
#[inline(always)]
fn rotation(angle: f64) -> DVec2 {
    const FACTORIALS: [f64; 16] = [
        1.0,
        1.0,
        2.0,
        6.0,
        24.0,
        120.0,
        720.0,
        5040.0,
        40_320.0,
        362_880.0,
        3_628_800.0,
        39_916_800.0,
        479_001_600.0,
        6_227_020_800.0,
        87_178_291_200.0,
        1_307_674_368_000.0,
    ];
    if angle.abs() > 0.5 {
        return DVec2::from_angle(angle);
    }
    // The cosine, and the sine over the angle. Terms go in pairs, which shortens the chain of operations.
    let square = -angle * angle;
    let term = |order: usize| DVec2::new(FACTORIALS[order], FACTORIALS[order + 1]).recip();
    let pair = |order: usize| term(order) + term(order + 2) * square;
    let fourth = square * square;
    (pair(0) + pair(4) * fourth + (pair(8) + pair(12) * fourth) * (fourth * fourth))
        * DVec2::new(1.0, angle)
}

#[test]
fn the_series_give_the_rotation() {
    assert!(
        (-60..60)
            .map(|tick| f64::from(tick) / 100.0)
            .all(|angle| rotation(angle).distance(DVec2::from_angle(angle)) < 3e-16)
    );
}
