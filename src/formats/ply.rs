//! A mesh as binary PLY. A face has the ids of its two sides and the color of the first. The vertices have colors
//! too, since Blender shows only those.

use std::io::{self, Write};

use crate::frame::{CellType, Table};
use crate::geometry::{Face, Mesh, WALL};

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
        "property uchar red\nproperty uchar green\nproperty uchar blue",
        &format!("element face {}", mesh.faces.len()),
        "property list uchar int vertex_indices",
        "property uchar red\nproperty uchar green\nproperty uchar blue",
        "property int cell\nproperty int neighbor",
        "end_header\n",
    ];
    out.write_all(header.join("\n").as_bytes())?;
    let kinds = cells.kinds();
    let color_of = |face: &Face| types[usize::from(kinds[face.cell as usize - 1])].color;
    let mut colors = vec![[0; 3]; mesh.points.len()];
    // The faces that can be seen from outside come last, and so decide.
    let is_outer = |face: &&Face| face.other == 0 || face.other == WALL;
    let inner = mesh.faces.iter().filter(|face| !is_outer(face));
    for face in inner.chain(mesh.faces.iter().filter(is_outer)) {
        for corner in face.corners {
            colors[corner as usize] = color_of(face);
        }
    }
    for (point, color) in mesh.points.iter().zip(colors) {
        out.write_all(point.to_array().map(f32::to_le_bytes).as_flattened())?;
        out.write_all(&color)?;
    }
    let ids = cells.ids_by_label();
    for face in &mesh.faces {
        out.write_all(&[4])?;
        out.write_all(face.corners.map(u32::to_le_bytes).as_flattened())?;
        out.write_all(&color_of(face))?;
        let id = |label: u32| ids.get(label as usize).map_or(-1, |id| id.cast_signed());
        out.write_all(
            [face.cell, face.other]
                .map(|label| id(label).to_le_bytes())
                .as_flattened(),
        )?;
    }
    Ok(())
}
