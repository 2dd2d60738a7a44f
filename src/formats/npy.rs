//! A label volume as a NumPy array with axes z, y, x.

use std::io::{self, Write};

use npyz::WriterBuilder;

use crate::frame::Table;
use crate::geometry::Labels;

/// Writes each voxel's cell id, or 0 for the medium. A 2D grid gives an array with two axes.
pub fn write(out: impl Write, labels: &Labels, cells: &Table) -> io::Result<()> {
    let grid = &labels.grid;
    let shape: Vec<u64> = grid.shape[..grid.domain.dimension]
        .iter()
        .rev()
        .map(|&side| side as u64)
        .collect();
    let ids = cells.ids_by_label();
    let mut writer = npyz::WriteOptions::<u32>::new()
        .default_dtype()
        .shape(&shape)
        .writer(out)
        .begin_nd()?;
    writer.extend((0..grid.shape[2]).flat_map(|z| labels.layer(z, |label| ids[label as usize])))?;
    writer.finish()
}
