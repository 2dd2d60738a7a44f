//! A periodic, flat segmentation as a Voronoi or a vertex tissue.

use std::collections::BTreeMap;

use glam::{DMat2, DVec2};

use super::pieces::Pieces;
use super::segmentation::Segmentation;
use super::{Draft, OUTLINES, TABLE};
use crate::error::Diagnostic;
use crate::formats::off;
use crate::frame::Table;
use crate::geometry::{Delaunay, Period, polygon};
use crate::stepping::tidy;

/// In a periodic image, at least this share of the pixels along an edge go on across it as they do within the image.
const MIN_MATCHING_SHARE: f64 = 0.6;
/// How far a boundary may shift from one edge to the opposite one, in pixels, since most cross it obliquely.
const MAX_SHIFT: usize = 2;
/// The rounds in which Voronoi points are moved toward their best places.
const ROUNDS: usize = 200;
/// The share of its best move that a point makes in a round, since its neighbors move at the same time.
const STEP_SHARE: f64 = 0.5;
/// The share of its last move that a point repeats, since whole groups must shift together.
const MOMENTUM: f64 = 0.8;
/// The most that a point moves in a round, as a share of the distance to its nearest neighbor, so that no two cross.
const MAX_MOVE: f64 = 0.1;
/// Neighboring points repel each other below this share of their centroids' distance. The best fit can else be to meet.
const MIN_SPACING: f64 = 0.1;
/// The same in the first round. It falls over half the rounds, so that no pair closes up before it has turned the right way.
const FIRST_SPACING: f64 = 0.8;
/// The weight that holds a point at its cell's centroid, for each pixel of its boundary.
const CENTROID_WEIGHT: f64 = 0.002;

const OTHER_MODELS: &str = "`--model laguerre` and, in 2D, `--model hoops` take any image";

/// Refuses an image whose opposite edges do not fit together. `has_lines` says that its values are no labels.
pub fn check_periodic(pieces: &Pieces, has_lines: bool) -> Result<(), Diagnostic> {
    let [width, height, _] = pieces.lattice.shape;
    let column = |x: usize| Vec::from_iter((0..height).map(|y| pieces.at(y * width + x).label));
    let row = |y: usize| Vec::from_iter((0..width).map(|x| pieces.at(y * width + x).label));
    let edges = [
        ("left and right", column(0), column(width - 1)),
        ("top and bottom", row(0), row(height - 1)),
    ];
    for (name, first, last) in edges {
        let changes =
            |edge: &[i64]| Vec::from_iter((1..edge.len()).filter(|&at| edge[at] != edge[at - 1]));
        let share = if has_lines {
            let [own, other] = [&first, &last].map(|edge| changes(edge));
            let is_met = |at: &&usize| other.iter().any(|other| other.abs_diff(**at) <= MAX_SHIFT);
            own.iter().filter(is_met).count() as f64 / own.len().max(1) as f64
        } else {
            first.iter().zip(&last).filter(|(a, b)| a == b).count() as f64 / first.len() as f64
        };
        if share < MIN_MATCHING_SHARE {
            let error = Diagnostic::new(format!(
                "a tiling needs a periodic image, and the {name} edges of this one match in only {:.0}%",
                100.0 * share
            ));
            return Err(error.help(format!("a cell that leaves by one edge must come back by the other, with its label; {OTHER_MODELS}")));
        }
    }
    Ok(())
}

fn check_is_tiled(image: &Segmentation) -> Result<(), Diagnostic> {
    if image.has_medium {
        let error = Diagnostic::new("a tiling has no gaps, and this image has a medium");
        return Err(error.help(format!(
            "if its background is a cell, give `--background none`; {OTHER_MODELS}"
        )));
    }
    // Lines that fit across the edges only by chance join the cells there into chains.
    let [width, height, _] = image.grid.shape;
    let mut columns = vec![vec![false; width]; image.cells.len()];
    let mut rows = vec![vec![false; height]; image.cells.len()];
    for (pixel, &id) in image.ids.iter().enumerate() {
        columns[id as usize - 1][pixel % width] = true;
        rows[id as usize - 1][pixel / width] = true;
    }
    let is_long = |taken: &Vec<bool>| !taken.contains(&false);
    match (0..image.cells.len()).find(|&cell| is_long(&columns[cell]) || is_long(&rows[cell])) {
        Some(cell) => {
            let label = image.cells[cell].label;
            let error = Diagnostic::new(format!(
                "a tiling needs a periodic image, and here label {label} would reach all round the box"
            ));
            Err(error.help(OTHER_MODELS))
        }
        None => Ok(()),
    }
}

fn period_of(image: &Segmentation) -> Period<DVec2> {
    Period::plane(image.grid.domain.size.truncate())
}

/// Finds the points whose Voronoi tiling has about the image's boundaries.
pub fn voronoi(image: &Segmentation, unit_line: &str) -> Result<Draft, Diagnostic> {
    check_is_tiled(image)?;
    let domain = image.grid.domain;
    let points = fit_points(image);
    let delaunay = Delaunay::new(domain.size.truncate(), &points).map_err(|_| {
        Diagnostic::new("two cells of the image have the same center").help(OTHER_MODELS)
    })?;
    let outline = |cell: usize| {
        delaunay
            .corners(cell)
            .map(|corner| points[cell] + corner)
            .collect()
    };
    let outlines: Vec<Vec<DVec2>> = (0..points.len()).map(outline).collect();
    let mut table = image.identities();
    table.vector(
        "",
        2,
        points.iter().map(|point| domain.wrapped(point.extend(0.0))),
    );
    Ok(draft(image, "voronoi", unit_line, &outlines, table, None))
}

/// Lowers the squared distances of the image's boundaries from the bisectors, by Gauss-Newton steps of all points at once.
fn fit_points(image: &Segmentation) -> Vec<DVec2> {
    let period = period_of(image);
    let centroids = Vec::from_iter(
        image
            .centroids()
            .into_iter()
            .map(|centroid| centroid.truncate()),
    );
    // For each face between two cells: one of them, the other, and its middle.
    let mut faces = Vec::new();
    for (pixel, &own) in image.ids.iter().enumerate() {
        image.lattice().visit_neighbors(pixel, |neighbor| {
            if image.ids[neighbor] != own {
                let [from, to] = [pixel, neighbor].map(|pixel| image.center(pixel).truncate());
                faces.push((
                    own as usize - 1,
                    image.ids[neighbor] as usize - 1,
                    from + period.nearest(to - from) / 2.0,
                ));
            }
        });
    }
    let pixel_side = image.grid.voxel_volume().sqrt();
    let outer_square = |vector: DVec2| DMat2::from_cols(vector * vector.x, vector * vector.y);
    let mut points = centroids.clone();
    let mut moves = vec![DVec2::ZERO; points.len()];
    for round in 0..ROUNDS {
        let progress = round as f64 / ROUNDS as f64;
        let least_share = (FIRST_SPACING * (1.0 - 2.0 * progress)).max(MIN_SPACING);
        let mut slopes = vec![DVec2::ZERO; points.len()];
        let mut curvatures = vec![DMat2::ZERO; points.len()];
        let mut clearances = vec![f64::INFINITY; points.len()];
        for &(own, other, middle) in &faces {
            let [from_own, from_other] =
                [own, other].map(|cell| period.nearest(middle - points[cell]));
            let spacing = from_own.distance(from_other).max(f64::MIN_POSITIVE);
            let excess =
                (from_own.length_squared() - from_other.length_squared()) / (2.0 * spacing);
            let away = (from_other - from_own) / spacing;
            let gradient = -(from_own + excess * away) / spacing;
            clearances[own] = clearances[own].min(spacing);
            slopes[own] += excess * gradient + CENTROID_WEIGHT * (points[own] - centroids[own]);
            curvatures[own] += outer_square(gradient) + DMat2::IDENTITY * CENTROID_WEIGHT;

            let least = least_share * period.nearest(centroids[own] - centroids[other]).length();
            if spacing < least {
                let crowding = pixel_side * (least / spacing - 1.0);
                let gradient = -pixel_side * least / spacing.powi(2) * away;
                slopes[own] += crowding * gradient;
                curvatures[own] += outer_square(gradient);
            }
        }
        for (cell, point) in points.iter_mut().enumerate() {
            let step = STEP_SHARE * (curvatures[cell].inverse() * slopes[cell]);
            moves[cell] =
                (MOMENTUM * moves[cell] - step).clamp_length_max(MAX_MOVE * clearances[cell]);
            *point += moves[cell];
        }
    }
    points
}

/// Puts a vertex wherever three cells meet.
pub fn vertex(image: &Segmentation, unit_line: &str) -> Result<Draft, Diagnostic> {
    check_is_tiled(image)?;
    let [width, height, _] = image.grid.shape;
    let domain = image.grid.domain;
    let pixel = image.grid.spacing().truncate();
    let mut corners = Vec::new();
    // For each cell, by the neighbor before a corner: that corner, and the neighbor after it, counterclockwise.
    let mut turns = vec![BTreeMap::new(); image.cells.len()];
    let mut is_sound = vec![true; image.cells.len()];
    // Each square of four pixels is two triangles, so that four cells that meet in a point make two vertices.
    const TRIANGLES: [[[usize; 2]; 3]; 2] = [[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]];
    for index in 0..width * height {
        for triangle in TRIANGLES {
            let places = triangle.map(|[right, up]| [index % width + right, index / width + up]);
            let [a, b, c] =
                places.map(|[x, y]| image.ids[y % height * width + x % width] as usize - 1);
            if a == b || b == c || c == a {
                continue;
            }
            for [cell, before, after] in [[a, b, c], [b, c, a], [c, a, b]] {
                is_sound[cell] &= turns[cell].insert(before, (corners.len(), after)).is_none();
            }
            let sum: DVec2 = places
                .iter()
                .map(|&[x, y]| DVec2::new(x as f64, y as f64) + 0.5)
                .sum();
            corners.push(domain.wrapped((sum / 3.0 * pixel).extend(0.0)).truncate());
        }
    }
    let mut polygons = Vec::new();
    for (cell, turns) in turns.iter_mut().enumerate() {
        let mut indices = Vec::new();
        let mut neighbor = turns.keys().next().copied();
        while let Some((corner, after)) = neighbor.and_then(|before| turns.remove(&before)) {
            indices.push(corner);
            neighbor = Some(after);
        }
        if !is_sound[cell] || !turns.is_empty() || indices.len() < 3 {
            let label = image.cells[cell].label;
            let error = Diagnostic::new(format!(
                "label {label} is no polygon: it has under three neighbors, or touches one twice"
            ));
            return Err(error.help("mend it in the image, leave out small cells with `--min-voxels`, or take `--model voronoi`"));
        }
        polygons.push(indices);
    }
    let period = period_of(image);
    let outline = |indices: &Vec<usize>| {
        let mut last = corners[indices[0]];
        let unwrapped = indices.iter().map(|&index| {
            last += period.nearest(corners[index] - last);
            last
        });
        unwrapped.collect()
    };
    let outlines: Vec<Vec<DVec2>> = polygons.iter().map(outline).collect();
    let mut table = Table::default();
    table.whole("id", 1..=outlines.len() as u64);
    table.append(image.identities());
    let mesh = off::mesh_text(&corners, &polygons);
    Ok(draft(
        image,
        "vertex",
        unit_line,
        &outlines,
        table,
        Some(mesh),
    ))
}

/// A scene in which each cell rests at the area and the perimeter of its outline.
fn draft(
    image: &Segmentation,
    model: &str,
    unit_line: &str,
    outlines: &[Vec<DVec2>],
    mut table: Table,
    mesh: Option<String>,
) -> Draft {
    let area = |outline: &Vec<DVec2>| polygon::area(outline).abs();
    table.real("target_area", outlines.iter().map(area));
    table.real(
        "target_shape_index",
        outlines
            .iter()
            .map(|outline| polygon::perimeter(outline) / area(outline).sqrt()),
    );
    let size = image.grid.domain.size.truncate().to_array().map(tidy);
    let populations = image.populations(|_| match mesh {
        Some(_) => format!("file = \"{OUTLINES}\"\ntable = \"{TABLE}\"\n"),
        None => format!("file = \"{TABLE}\"\n"),
    });
    Draft {
        scene: format!(
            r#"model = "{model}"
seed = 1

[domain]
size = {size:?}
{unit_line}
[time]
end = 5.0

[output]
interval = 0.5

# Each cell rests at its own area and shape index, from the table; add motion or growth here.{populations}"#
        ),
        table,
        mesh,
        ids: Some(image.rasterize(outlines.iter().map(Vec::as_slice))),
    }
}
