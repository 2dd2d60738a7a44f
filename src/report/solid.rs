//! The last frame of a 3D run, for the view that can be turned: its surfaces, or else a ball for each cell.

use glam::{IVec3, Vec3};
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::to_base64;
use crate::config::Format;
use crate::folder::Folder;
use crate::formats::{table, vtk_input};
use crate::frame::AXES;

const MAX_FACES: usize = 120_000;
/// More cells than this would have too few faces each.
const MAX_MESHED_CELLS: usize = 3000;
const MAX_MESH_BYTES: u64 = 200 << 20;
const MAX_BALLS: usize = 100_000;
/// Stands for the medium and the walls.
const NO_CELL: u16 = u16::MAX;

struct Ball {
    id: u32,
    kind: u8,
    center: Vec3,
    radius: Option<f32>,
}

struct Surfaces {
    points: Vec<Vec3>,
    /// The corners, and the rows of the cells on either side.
    faces: Vec<([u32; 4], [u16; 2])>,
}

/// Every `stride`th cell. `None` if the run is not 3D.
fn balls(folder: &Folder, frame: usize, types: &[&str], stride: usize) -> Option<Vec<Ball>> {
    let (names, rows) = table::read(&folder.path(&Format::Csv.frame_path(frame)))?;
    let column = |name: &str| names.iter().position(|own| own == name);
    let [x, y, z] = AXES.map(|axis| column(&format!("centroid_{axis}")).or(column(axis)));
    let [x, y, z] = [x?, y?, z?];
    let radius = column("radius");
    let volume = column("volume");
    let ball = |row: csv::StringRecord| {
        let number = |column: usize| {
            row.get(column)?
                .parse::<f32>()
                .ok()
                .filter(|number| number.is_finite())
        };
        let of_volume = |volume: f32| (volume * 0.75 / std::f32::consts::PI).cbrt();
        Some(Ball {
            id: row.get(0)?.parse().ok()?,
            kind: types
                .iter()
                .position(|&name| Some(name) == row.get(1))
                .unwrap_or(0) as u8,
            center: Vec3::new(number(x)?, number(y)?, number(z)?),
            radius: volume
                .and_then(number)
                .map(of_volume)
                .or(radius.and_then(number)),
        })
    };
    Some(
        rows.step_by(stride)
            .filter_map(ball)
            .take(MAX_BALLS)
            .collect(),
    )
}

impl Surfaces {
    fn read(folder: &Folder, frame: usize, balls: &[Ball]) -> Option<Self> {
        let path = folder.path(&Format::Vtp.frame_path(frame));
        path.metadata()
            .ok()
            .filter(|file| file.len() <= MAX_MESH_BYTES && balls.len() <= MAX_MESHED_CELLS)?;
        let file = std::fs::read_to_string(path).ok()?;
        let [cells, others] = ["id", "neighbor"].map(|name| vtk_input::array::<u32>(&file, name));
        let row = |id: u32| {
            balls
                .binary_search_by_key(&id, |ball| ball.id)
                .map_or(NO_CELL, |row| row as u16)
        };
        let sides = cells?
            .into_iter()
            .zip(others?)
            .map(|(cell, other)| [row(cell), row(other)]);
        let faces: Vec<_> = vtk_input::array::<[u32; 4]>(&file, "connectivity")?
            .into_iter()
            .zip(sides)
            .collect();
        let points: Vec<Vec3> = vtk_input::array(&file, "Points")?
            .into_iter()
            .map(Vec3::from_array)
            .collect();
        let is_sound = faces
            .iter()
            .flat_map(|(corners, _)| corners)
            .all(|&corner| (corner as usize) < points.len());
        is_sound.then_some(Self { points, faces })
    }

    /// Merges the points in each cube of this side.
    fn coarsened(&self, pitch: f32) -> Self {
        let mut cubes = FxHashMap::<IVec3, u32>::default();
        let mut sums = Vec::<(Vec3, f32)>::new();
        let merge = |&point: &Vec3| {
            let index = *cubes
                .entry((point / pitch).as_ivec3())
                .or_insert(sums.len() as u32);
            sums.resize(sums.len().max(index as usize + 1), (Vec3::ZERO, 0.0));
            sums[index as usize] = (sums[index as usize].0 + point, sums[index as usize].1 + 1.0);
            index
        };
        let merged: Vec<u32> = self.points.iter().map(merge).collect();
        let faces = self
            .faces
            .iter()
            .map(|(corners, sides)| (corners.map(|corner| merged[corner as usize]), *sides));
        let has_area = |(corners, _): &([u32; 4], _)| {
            (0..4)
                .filter(|&at| !corners[..at].contains(&corners[at]))
                .count()
                > 2
        };
        Self {
            faces: faces.filter(has_area).collect(),
            points: sums.iter().map(|(sum, count)| sum / count).collect(),
        }
    }
}

/// Lengths are 16-bit shares of a cube that holds all.
pub fn view(folder: &Folder, frame: usize, cells: usize, types: &[&str]) -> Option<Value> {
    let stride = cells.div_ceil(MAX_BALLS).max(1);
    let balls = balls(folder, frame, types, stride).filter(|balls| !balls.is_empty())?;
    let whole = Surfaces::read(folder, frame, &balls);
    let corners =
        |ball: &Ball| [-1.0, 1.0].map(|side| ball.center + side * ball.radius.unwrap_or(0.0));
    let all = balls
        .iter()
        .flat_map(corners)
        .chain(whole.iter().flat_map(|whole| whole.points.iter().copied()));
    let [low, high] = all.fold([Vec3::MAX, Vec3::MIN], |[low, high], point| {
        [low.min(point), high.max(point)]
    });
    let side = (high - low).max_element().max(f32::MIN_POSITIVE);
    let coarse = whole
        .as_ref()
        .filter(|whole| whole.faces.len() > MAX_FACES)
        .and_then(|whole| {
            let first = whole.faces.iter().take(1000).map(|([a, _, c, _], _)| {
                whole.points[*a as usize].distance(whole.points[*c as usize])
            });
            let pitch =
                first.sum::<f32>() / 1414.0 * (whole.faces.len() as f32 / MAX_FACES as f32).sqrt();
            (0..40)
                .map(|step| whole.coarsened(pitch * 1.1_f32.powi(step)))
                .find(|coarse| coarse.faces.len() <= MAX_FACES)
        });
    let note = match (&whole, &coarse) {
        (None, _) if stride > 1 => format!("One cell in {stride} is shown, as a ball."),
        (None, _) => "Each cell is shown as a ball.".into(),
        (_, Some(_)) => "The surfaces are coarsened.".into(),
        _ => String::new(),
    };

    let share = |length: f32| ((length / side * 65535.0) as u16).to_le_bytes();
    let place = |point: Vec3| {
        (point - (low + high) / 2.0 + side / 2.0)
            .to_array()
            .map(share)
    };
    let usual = 0.2 * side / (balls.len() as f32).cbrt();
    let radius = |ball: &Ball| {
        share(
            ball.radius
                .map_or(usual, |radius| radius * (stride as f32).cbrt()),
        )
    };
    let packed = |bytes: &mut dyn Iterator<Item = u8>| to_base64(&bytes.collect::<Vec<_>>());
    let surfaces =
        coarse.or(whole).filter(|surfaces| surfaces.faces.len() <= MAX_FACES).map(|Surfaces { points, faces }| {
            json!({
                "points": packed(&mut points.into_iter().flat_map(place).flatten()),
                "corners": packed(&mut faces.iter().flat_map(|(corners, _)| corners.map(u32::to_le_bytes)).flatten()),
                "sides": packed(&mut faces.iter().flat_map(|(_, sides)| sides.map(u16::to_le_bytes)).flatten()),
            })
        });
    Some(json!({
        "centers": packed(&mut balls.iter().flat_map(|ball| place(ball.center)).flatten()),
        "radii": packed(&mut balls.iter().flat_map(radius)),
        "kinds": packed(&mut balls.iter().map(|ball| ball.kind)),
        "surfaces": surfaces,
        "note": note,
    }))
}
