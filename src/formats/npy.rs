//! A volume as a NumPy array with axes z, y, x. In 2D it has two axes, and in 1D one.

use std::io::{self, Write};

use npyz::{AutoSerialize, WriterBuilder};

use crate::frame::{Table, Volume};
use crate::geometry::{Labels, Lattice};

/// Writes each voxel's cell id, or 0 for the medium.
pub fn write(out: impl Write, labels: &Labels, cells: &Table) -> io::Result<()> {
    let ids = cells.ids_by_label();
    let layers =
        (0..labels.grid.shape[2]).flat_map(|z| labels.layer(z, |label| ids[label as usize]));
    write_voxels(out, &labels.grid.lattice(), layers)
}

/// Writes each voxel's value of a field.
pub fn write_field(out: impl Write, volume: &Volume) -> io::Result<()> {
    write_voxels(out, &volume.lattice, volume.values.iter().copied())
}

fn write_voxels<T: AutoSerialize>(
    out: impl Write,
    lattice: &Lattice,
    values: impl Iterator<Item = T>,
) -> io::Result<()> {
    let sides = lattice.shape[..lattice.dimension].iter().rev();
    let shape: Vec<u64> = sides.map(|&side| side as u64).collect();
    let mut writer = npyz::WriteOptions::<T>::new()
        .default_dtype()
        .shape(&shape)
        .writer(out)
        .begin_nd()?;
    writer.extend(values)?;
    writer.finish()
}
