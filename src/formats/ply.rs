//! A mesh as binary PLY. A face has the ids of its two sides and the color of the first.

use std::io::{self, Write};

use crate::frame::{CellType, Table};
use crate::geometry::Mesh;

/// Writes `mesh` with the ids of the `cells` and the colors of their `types`.
pub fn write(
    out: &mut impl Write,
    mesh: &Mesh,
    cells: &Table,
    types: &[CellType],
) -> io::Result<()> {
    let header = [
        "ply",
        "format binary_little_endian 1.0",
        "comment a face's normal points from cell to neighbor; neighbor 0 is the medium and -1 a wall",
        &format!("element vertex {}", mesh.points.len()),
        "property float x\nproperty float y\nproperty float z",
        &format!("element face {}", mesh.faces.len()),
        "property list uchar int vertex_indices",
        "property uchar red\nproperty uchar green\nproperty uchar blue",
        "property int cell\nproperty int neighbor",
        "end_header\n",
    ];
    out.write_all(header.join("\n").as_bytes())?;
    for coordinate in mesh.points.iter().flat_map(glam::Vec3::to_array) {
        out.write_all(&coordinate.to_le_bytes())?;
    }
    let ids = cells.ids_by_label();
    let kinds = cells.kinds();
    for face in &mesh.faces {
        out.write_all(&[4])?;
        out.write_all(face.corners.map(u32::to_le_bytes).as_flattened())?;
        out.write_all(&types[usize::from(kinds[face.cell as usize - 1])].color)?;
        let id = |label: u32| ids.get(label as usize).map_or(-1, |id| id.cast_signed());
        out.write_all(
            [face.cell, face.other]
                .map(|label| id(label).to_le_bytes())
                .as_flattened(),
        )?;
    }
    Ok(())
}
