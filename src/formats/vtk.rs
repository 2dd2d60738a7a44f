//! VTK's XML formats: image data, polygons, points and time series.
//!
//! Arrays are compressed in blocks, in parallel, and written in base64, so that each file is valid XML.

use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;
use bytemuck::Pod;
use rayon::prelude::*;

use super::deflate;
use crate::frame::{Column, Table, Volume};
use crate::geometry::{Labels, Lattice, Mesh, Outlines, Points};

/// Values in one compressed block.
const BLOCK: usize = 1 << 16;
/// Blocks that are compressed together.
const BATCH: usize = 64;
const BYTE_ORDER: &str = if cfg!(target_endian = "little") {
    "LittleEndian"
} else {
    "BigEndian"
};

/// Where a VTK file is written. It must seek, since an array's header is known only after its blocks.
pub trait Out: Write + Seek {}
impl<T: Write + Seek> Out for T {}

trait Element: Pod {
    const TYPE: &str;
    const COMPONENTS: usize = 1;
}
impl Element for u8 {
    const TYPE: &str = "UInt8";
}
impl Element for u32 {
    const TYPE: &str = "UInt32";
}
impl Element for i32 {
    const TYPE: &str = "Int32";
}
impl Element for i64 {
    const TYPE: &str = "Int64";
}
impl Element for f64 {
    const TYPE: &str = "Float64";
}
impl Element for [f32; 3] {
    const TYPE: &str = "Float32";
    const COMPONENTS: usize = 3;
}

impl Element for [f64; 3] {
    const TYPE: &str = "Float64";
    const COMPONENTS: usize = 3;
}

/// Writes `value(0)` to `value(length − 1)`, of which each is likely to resemble the one before.
fn array<T: Element>(
    out: &mut impl Out,
    name: &str,
    length: usize,
    value: impl Fn(usize) -> T + Sync,
) -> io::Result<()> {
    array_by_blocks::<T>(out, name, length, |block| {
        deflate::compress(&block.map(&value).collect::<Vec<T>>(), &[1])
    })
}

/// Writes what `by_label` holds for the label of each voxel.
fn voxel_array<T: Element + Sync>(
    out: &mut impl Out,
    name: &str,
    labels: &Labels,
    by_label: &[T],
) -> io::Result<()> {
    let lags = deflate::lags_of_image(labels.grid.shape[0]);
    array_by_blocks::<T>(out, name, labels.grid.voxels(), |block| {
        let mut values = vec![T::zeroed(); block.len()];
        labels.decode(block.start, &mut values, |label| by_label[label as usize]);
        deflate::compress(&values, &lags)
    })
}

/// Writes an array of which `pack` gives the zlib stream of some values, by their indices. Only a few blocks are held
/// at once.
fn array_by_blocks<T: Element>(
    out: &mut impl Out,
    name: &str,
    length: usize,
    pack: impl Fn(Range<usize>) -> Vec<u8> + Sync,
) -> io::Result<()> {
    let compress = |block: usize| pack(block * BLOCK..length.min((block + 1) * BLOCK));
    let components = if T::COMPONENTS == 1 {
        String::new()
    } else {
        format!(r#" NumberOfComponents="{}""#, T::COMPONENTS)
    };
    write!(
        out,
        r#"<DataArray type="{}" Name="{name}"{components} format="binary">"#,
        T::TYPE
    )?;

    // The header lists the blocks' sizes, so it is written again once they are known. It has its own padding.
    let blocks = length.div_ceil(BLOCK);
    let start = out.stream_position()?;
    let mut header = [
        blocks,
        BLOCK * size_of::<T>(),
        length % BLOCK * size_of::<T>(),
    ]
    .map(|size| size as u64)
    .to_vec();
    out.write_all(
        STANDARD
            .encode(vec![0; 8 * (header.len() + blocks)])
            .as_bytes(),
    )?;
    let mut encoder = EncoderWriter::new(&mut *out, &STANDARD);
    for first in (0..blocks).step_by(BATCH) {
        for block in (first..blocks.min(first + BATCH))
            .into_par_iter()
            .map(compress)
            .collect::<Vec<_>>()
        {
            header.push(block.len() as u64);
            encoder.write_all(&block)?;
        }
    }
    let out = encoder.finish()?;
    out.seek(SeekFrom::Start(start))?;
    out.write_all(STANDARD.encode(bytemuck::cast_slice(&header)).as_bytes())?;
    out.seek(SeekFrom::End(0))?;
    writeln!(out, "</DataArray>")
}

fn begin(out: &mut impl Write, kind: &str) -> io::Result<()> {
    writeln!(out, r#"<?xml version="1.0"?>"#)?;
    let encoding = r#"header_type="UInt64" compressor="vtkZLibDataCompressor""#;
    writeln!(
        out,
        r#"<VTKFile type="{kind}" version="1.0" byte_order="{BYTE_ORDER}" {encoding}>"#
    )
}

/// The type that each label stands for. Types count from 1, after the medium.
fn types_by_label(cells: &Table) -> Vec<u8> {
    std::iter::once(0)
        .chain(cells.kinds().iter().map(|kind| kind + 1))
        .collect()
}

/// Writes labels as a `.vti` file. Each voxel is one VTK cell, with the arrays `id` and `type`.
pub fn write_image(out: &mut impl Out, labels: &Labels, cells: &Table) -> io::Result<()> {
    begin_image(out, &labels.grid.lattice(), "id")?;
    voxel_array(out, "id", labels, &cells.ids_by_label())?;
    voxel_array(out, "type", labels, &types_by_label(cells))?;
    writeln!(out, "{IMAGE_END}")
}

/// Writes a field as a `.vti` file. Each voxel is one VTK cell, with an array of the field's name.
pub fn write_field(out: &mut impl Out, volume: &Volume) -> io::Result<()> {
    let Volume {
        name,
        lattice,
        values,
    } = volume;
    begin_image(out, lattice, name)?;
    array(out, name, values.len(), |voxel| values[voxel])?;
    writeln!(out, "{IMAGE_END}")
}

const IMAGE_END: &str = "</CellData>\n</Piece>\n</ImageData>\n</VTKFile>";

/// Begins a `.vti` file, up to its arrays. `shown` is the one that a viewer starts with.
fn begin_image(out: &mut impl Out, lattice: &Lattice, shown: &str) -> io::Result<()> {
    let count = |axis: usize| {
        if axis < lattice.dimension {
            lattice.shape[axis]
        } else {
            0
        }
    };
    let extent = format!("0 {} 0 {} 0 {}", count(0), count(1), count(2));
    let origin = lattice
        .min
        .to_array()
        .map(|part| part.to_string())
        .join(" ");
    let spacing = lattice
        .spacing
        .to_array()
        .map(|side| format!("{side:?}"))
        .join(" ");
    begin(out, "ImageData")?;
    writeln!(
        out,
        r#"<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">"#
    )?;
    writeln!(
        out,
        "<Piece Extent=\"{extent}\">\n<CellData Scalars=\"{shown}\">"
    )
}

/// Writes a mesh as a `.vtp` file. Each face has `id` and `type` for its cell, `neighbor` and `neighbor_type` for its
/// other side, and the columns of its cell that `shown` names.
pub fn write_polygons(
    out: &mut impl Out,
    mesh: &Mesh,
    cells: &Table,
    shown: &[&str],
) -> io::Result<()> {
    let Mesh { points, faces, .. } = mesh;
    let size = mesh.corners_a_face();
    if i32::try_from(size * faces.len()).is_err() {
        return Err(io::Error::other(
            "the mesh has too many faces: lower `output.mesh_detail`",
        ));
    }
    let kind = if size == 2 { "Lines" } else { "Polys" };
    begin(out, "PolyData")?;
    writeln!(
        out,
        "<PolyData>\n<Piece NumberOfPoints=\"{}\" NumberOf{kind}=\"{}\">\n<Points>",
        points.len(),
        faces.len()
    )?;
    array_by_blocks::<[f32; 3]>(out, "Points", points.len(), |block| {
        let points: Vec<[f32; 3]> = points[block].iter().map(|point| point.to_array()).collect();
        deflate::store(bytemuck::cast_slice(&points))
    })?;
    writeln!(out, "</Points>\n<{kind}>")?;
    array_by_blocks::<i32>(out, "connectivity", size * faces.len(), |block| {
        // A block holds whole faces.
        let mut corners = vec![0; block.len()];
        for (own, face) in corners
            .chunks_exact_mut(size)
            .zip(&faces[block.start / size..])
        {
            own.iter_mut()
                .zip(face.corners)
                .for_each(|(own, corner)| *own = corner);
        }
        deflate::compress_indices(&corners)
    })?;
    array_by_blocks::<i32>(out, "offsets", faces.len(), |block| {
        deflate::compress_indices(&Vec::from_iter(
            block.map(|face| (size * (face + 1)) as u32),
        ))
    })?;
    writeln!(out, "</{kind}>\n<CellData Scalars=\"type\">")?;

    let ids = cells.ids_by_label();
    let types = types_by_label(cells);
    let cell = |face: usize| faces[face].cell as usize;
    let other = |face: usize| faces[face].other as usize;
    array(out, "id", faces.len(), |face| ids[cell(face)])?;
    array(out, "type", faces.len(), |face| types[cell(face)])?;
    array(out, "neighbor", faces.len(), |face| {
        ids.get(other(face)).map_or(-1, |id| id.cast_signed())
    })?;
    array(out, "neighbor_type", faces.len(), |face| {
        types.get(other(face)).copied().unwrap_or(u8::MAX)
    })?;
    end_data(out, "CellData", cells, shown, faces.len(), |face| {
        cell(face) - 1
    })
}

/// Writes outlines as a `.vtp` file. Each outline is a closed line, and its inside is triangles, which every viewer
/// fills rightly. Both have `id`, `type` and the columns that `shown` names.
pub fn write_outlines(
    out: &mut impl Out,
    outlines: &Outlines,
    cells: &Table,
    shown: &[&str],
) -> io::Result<()> {
    let points: Vec<[f64; 3]> = outlines
        .all
        .iter()
        .flat_map(|outline| &outline.corners)
        .map(|corner| corner.extend(0.0).into())
        .collect();
    let mut starts = Vec::new();
    let mut lines = Vec::new();
    let mut line_ends = Vec::new();
    for outline in &outlines.all {
        let start = *starts.push_mut((lines.len() - line_ends.len()) as i32);
        lines.extend((start..).take(outline.corners.len()).chain([start]));
        line_ends.push(lines.len() as i64);
    }
    let fill = |row: usize| {
        let triangles = if outlines.is_filled(row) {
            outlines.triangles(row)
        } else {
            Vec::new()
        };
        let starts = &starts;
        triangles.into_iter().map(move |triangle| {
            (
                row as u32,
                triangle.map(|(ring, at)| starts[ring] + at as i32),
            )
        })
    };
    let triangles: Vec<(u32, [i32; 3])> = (0..starts.len())
        .into_par_iter()
        .flat_map_iter(fill)
        .collect();

    begin(out, "PolyData")?;
    let points_count = points.len();
    let lines_count = starts.len();
    let polys_count = triangles.len();
    writeln!(out, "<PolyData>")?;
    writeln!(
        out,
        r#"<Piece NumberOfPoints="{points_count}" NumberOfLines="{lines_count}" NumberOfPolys="{polys_count}">"#
    )?;
    writeln!(out, "<Points>")?;
    array(out, "Points", points.len(), |point| points[point])?;
    writeln!(out, "</Points>\n<Lines>")?;
    array(out, "connectivity", lines.len(), |corner| lines[corner])?;
    array(out, "offsets", line_ends.len(), |line| line_ends[line])?;
    writeln!(out, "</Lines>\n<Polys>")?;
    array(out, "connectivity", 3 * triangles.len(), |corner| {
        triangles[corner / 3].1[corner % 3]
    })?;
    array(out, "offsets", triangles.len(), |triangle| {
        3 * (triangle as i64 + 1)
    })?;
    writeln!(out, "</Polys>\n<CellData Scalars=\"type\">")?;
    let ids = cells.ids_by_label();
    let types = types_by_label(cells);
    let faces = lines_count + polys_count;
    let row = |face: usize| {
        face.checked_sub(lines_count)
            .map_or(face, |triangle| triangles[triangle].0 as usize)
    };
    array(out, "id", faces, |face| ids[row(face) + 1])?;
    array(out, "type", faces, |face| types[row(face) + 1])?;
    end_data(out, "CellData", cells, shown, faces, row)
}

/// Writes points as a `.vtp` file. Each point has `id`, `type`, `radius`, the columns that `shown` names, and its
/// `axis` if there are headings.
pub fn write_points(
    out: &mut impl Out,
    points: &Points,
    cells: &Table,
    shown: &[&str],
) -> io::Result<()> {
    let count = points.centers.len();
    let ids = cells.ids_by_label();
    let types = types_by_label(cells);
    begin(out, "PolyData")?;
    writeln!(
        out,
        "<PolyData>\n<Piece NumberOfPoints=\"{count}\" NumberOfVerts=\"{count}\">\n<Points>"
    )?;
    array(out, "Points", count, |point| {
        points.centers[point].to_array()
    })?;
    writeln!(out, "</Points>\n<Verts>")?;
    array(out, "connectivity", count, |point| point as i32)?;
    array(out, "offsets", count, |point| point as i32 + 1)?;
    writeln!(out, "</Verts>\n<PointData Scalars=\"type\">")?;
    array(out, "id", count, |point| ids[point + 1])?;
    array(out, "type", count, |point| types[point + 1])?;
    array(out, "radius", count, |point| points.radii[point])?;
    if !points.headings.is_empty() {
        array(out, "axis", count, |point| {
            points.headings[point].to_array()
        })?;
    }
    end_data(out, "PointData", cells, shown, count, |point| point)
}

/// Writes the columns that are `shown` for each face or point, from its `row`, and ends the file.
fn end_data(
    out: &mut impl Out,
    element: &str,
    cells: &Table,
    shown: &[&str],
    faces: usize,
    row: impl Fn(usize) -> usize + Sync,
) -> io::Result<()> {
    for (name, column) in cells.columns().filter(|(name, _)| shown.contains(name)) {
        match column {
            Column::Real(values) => array(out, name, faces, |face| values[row(face)])?,
            Column::Whole(values) => {
                array(out, name, faces, |face| values[row(face)].cast_signed())?
            }
            Column::Type(_) | Column::Word(_) => {}
        }
    }
    writeln!(out, "</{element}>\n</Piece>\n</PolyData>\n</VTKFile>")
}

/// Writes a `.pvd` file, from the time and the relative path of each frame.
pub fn write_series(
    out: &mut impl Write,
    frames: impl Iterator<Item = (f64, String)>,
) -> io::Result<()> {
    writeln!(
        out,
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>"
    )?;
    for (time, path) in frames {
        writeln!(
            out,
            r#"<DataSet timestep="{time:?}" part="0" file="{path}"/>"#
        )?;
    }
    writeln!(out, "</Collection>\n</VTKFile>")
}
