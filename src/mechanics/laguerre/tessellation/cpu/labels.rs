//! Hands the patches of the latest pass over to a frame.

use rayon::prelude::*;

use super::super::brick::BRICK;
use super::CpuTessellator;
use crate::geometry::Sheet;

/// A copy of all patches, by layers of bricks.
pub fn sheets(tessellator: &CpuTessellator) -> Vec<Sheet> {
    let [width, height, depth] = tessellator.problem.layout.shape;
    let sheet = |z: usize| {
        let row = |y| {
            (0..width)
                .step_by(BRICK)
                .map(move |x| tessellator.brick([x, y, z]))
        };
        let bricks = (0..height).step_by(BRICK).flat_map(row);
        let mut sheet =
            Sheet::with_capacity(bricks.clone().map(|(_, patches)| patches.len()).sum());
        for (block, patches) in bricks {
            sheet.add_brick(
                patches
                    .iter()
                    .map(|patch| (patch.label, block.voxels(patch).0)),
            );
        }
        sheet
    };
    (0..depth)
        .into_par_iter()
        .step_by(BRICK)
        .map(sheet)
        .collect()
}
