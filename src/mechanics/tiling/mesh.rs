//! The first state of the vertex model, from a file's polygons or from a Voronoi tiling.

use glam::{DVec2, IVec2};

use super::vertex::LONGEST_SIDE;
use crate::error::{Diagnostic, Place, brief};
use crate::formats::off::Polygon;
use crate::geometry::triangulation::Edge;
use crate::geometry::{Delaunay, Period, Triangulation, polygon};

/// The share by which the polygons' total area may differ from the box's, since files round.
const AREA_TOLERANCE: f64 = 1e-6;
const MUST_TILE: &str =
    "the polygons must tile the periodic box, and share their vertices across its edges too";

/// A sound tiling by polygons, with three at each corner.
#[derive(Clone)]
pub struct Mesh {
    /// How the cells join. Triangle i is corner i.
    pub triangulation: Triangulation,
    /// Where the corners are.
    pub corners: Vec<DVec2>,
    /// A point in each cell.
    pub centers: Vec<DVec2>,
}

/// A polygon's share of a vertex.
#[derive(Clone, Copy)]
struct Wedge {
    cell: usize,
    before: usize,
    after: usize,
}

impl Mesh {
    /// The Voronoi tiling of `centers`. An error names `place`.
    pub fn of_voronoi(
        delaunay: Delaunay,
        centers: Vec<DVec2>,
        size: DVec2,
        place: &Place,
    ) -> Result<Self, Diagnostic> {
        let mesh = &delaunay.mesh;
        let mut corners = vec![DVec2::ZERO; delaunay.facets.len()];
        for (cell, center) in centers.iter().enumerate() {
            let outline: Vec<DVec2> = delaunay.corners(cell).collect();
            let is_long =
                |[from, to]: polygon::Edge| (to - from).abs().cmpge(LONGEST_SIDE * size).any();
            if polygon::edges(&outline).any(is_long)
                || mesh.ring(cell).any(|edge| mesh.end(edge) == cell)
            {
                let error = place.error(format!(
                    "cell {} has a side that reaches about halfway round the box",
                    cell + 1
                ));
                return Err(error.help(
                    "use more cells, or spread them evenly, as a \"lattice\" with `jitter` does",
                ));
            }
            for (edge, corner) in mesh.ring(cell).zip(outline) {
                corners[edge / 3] = center + corner;
            }
        }
        Ok(Self {
            triangulation: delaunay.mesh,
            corners,
            centers,
        })
    }

    /// The tiling by a file's polygons. Clockwise ones are turned round, and corners keep the
    /// file's order.
    pub fn of_polygons(
        polygons: &[Polygon],
        size: DVec2,
        place: &Place,
    ) -> Result<Self, Diagnostic> {
        let count = polygons
            .iter()
            .flat_map(|polygon| &polygon.indices)
            .max()
            .map_or(0, |last| last + 1);
        let mut corners = vec![DVec2::ZERO; count];
        let mut wedges = vec![Vec::new(); count];
        let mut centers = Vec::new();
        let mut area = 0.0;
        for (cell, polygon) in polygons.iter().enumerate() {
            let outline = unwrapped(polygon, size)?;
            let mut indices = polygon.indices.clone();
            for (&index, &corner) in indices.iter().zip(&polygon.corners) {
                corners[index] = corner;
            }
            if polygon::area(&outline) < 0.0 {
                indices.reverse();
            }
            for (at, &index) in indices.iter().enumerate() {
                let [before, after] =
                    [indices.len() - 1, 1].map(|step| indices[(at + step) % indices.len()]);
                wedges[index].push(Wedge {
                    cell,
                    before,
                    after,
                });
            }
            centers.push(polygon::centroid(&outline));
            area += polygon::area(&outline).abs();
        }
        if let Some((vertex, around)) = wedges
            .iter()
            .enumerate()
            .find(|(_, around)| around.len() != 3)
        {
            let place = around
                .first()
                .map_or(place, |wedge| &polygons[wedge.cell].place);
            return Err(place
                .error(format!(
                    "vertex {vertex} is in {} polygons, and must be in 3",
                    around.len()
                ))
                .help(MUST_TILE));
        }
        if (area / size.element_product() - 1.0).abs() > AREA_TOLERANCE
            || count != 2 * polygons.len()
        {
            let [area, room] = [area, size.element_product()].map(brief);
            let error = place
                .error(format!("these polygons do not tile the box: their areas add up to {area}, and its is {room}"));
            return Err(error.help(
                "set `domain.size` to the mesh's own box, and check that no polygon is turned over",
            ));
        }
        Ok(Self {
            triangulation: Triangulation::new(join(&mut wedges, polygons)?, polygons.len()),
            corners,
            centers,
        })
    }
}

/// A polygon's corners, with each side as its shortest periodic image.
fn unwrapped(polygon: &Polygon, size: DVec2) -> Result<Vec<DVec2>, Diagnostic> {
    let period = Period::plane(size);
    let mut outline = vec![polygon.corners[0]];
    for [from, to] in polygon::edges(&polygon.corners) {
        outline.push(outline[outline.len() - 1] + period.nearest(to - from));
    }
    if outline
        .pop()
        .is_some_and(|end| (end - outline[0]).abs().cmpgt(size / 2.0).any())
    {
        let help = "each side must be under half the box: set `domain.size` to the mesh's own box";
        return Err(polygon
            .place
            .error("this polygon winds round the box, and does not close")
            .help(help));
    }
    if polygon::area(&outline) == 0.0 {
        return Err(polygon
            .place
            .error("this polygon has no area")
            .help("move its vertices apart"));
    }
    Ok(outline)
}

/// Each vertex becomes a triangle, whose nodes are its three cells.
fn join(wedges: &mut [Vec<Wedge>], polygons: &[Polygon]) -> Result<Vec<Edge>, Diagnostic> {
    // The three wedges must go counterclockwise.
    for around in wedges.iter_mut() {
        if around[1].after != around[0].before {
            around.swap(1, 2);
        }
    }
    let edge = |vertex: usize, side: usize| {
        let Wedge { cell, before, .. } = wedges[vertex][side];
        let back = wedges[before]
            .iter()
            .position(|wedge| wedge.before == vertex);
        let neighbor = wedges[vertex][(side + 1) % 3];
        match back.filter(|&back| {
            neighbor.after == before
                && wedges[before][back].cell == neighbor.cell
                && neighbor.cell != cell
        }) {
            Some(back) => Ok(Edge {
                origin: cell as u32,
                twin: (3 * before + back) as u32,
                shift: IVec2::ZERO,
            }),
            None => {
                let message = format!(
                    "no other polygon lies across this one's side from vertex {before} to {vertex}"
                );
                Err(polygons[cell].place.error(message).help(MUST_TILE))
            }
        }
    };
    (0..3 * wedges.len())
        .map(|at| edge(at / 3, at % 3))
        .collect()
}
