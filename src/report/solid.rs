//! The last frame of a 3D run, for the view that can be turned: its surfaces, or else a ball for each cell.

use std::f32::consts::PI;

use glam::{IVec3, Vec3};
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::to_base64;
use crate::config::Format;
use crate::folder::Folder;
use crate::formats::{table, vtk_input};
use crate::frame::AXES;

/// The most faces on a page. Surfaces with more are coarsened.
const MAX_FACES: usize = 120_000;
/// The most cells whose surfaces are shown. More would have too few faces each.
const MAX_MESHED_CELLS: usize = 3000;
/// The size of the largest file of surfaces that is read, since it is held in memory whole.
const MAX_MESH_BYTES: u64 = 200 << 20;
/// The most balls on a page. Of more cells, only every so many-th is shown.
const MAX_BALLS: usize = 100_000;
/// Stands for the medium and the walls in [`Face::sides`].
const NO_CELL: u16 = u16::MAX;
/// The radius of a cell that has no size, as a share of the cells' mean distance.
const POINT_RADIUS: f32 = 0.2;

/// The number of faces from which the length of an edge is estimated.
const SAMPLED_FACES: usize = 1000;
/// The sum of the diagonals of so many squares of side 1: [`SAMPLED_FACES`] times the root of 2.
const SAMPLED_UNIT_DIAGONALS: f32 = 1414.0;
/// The factor by which the cubes of [`Surfaces::merged`] grow while too many faces remain.
const COARSENING_FACTOR: f32 = 1.1;
/// The most sizes of cube that are tried.
const MAX_COARSENINGS: i32 = 40;

/// One cell of the frame.
struct Ball {
    id: u32,
    /// The index of the cell's type.
    kind: u8,
    center: Vec3,
    /// `None` in a model whose cells are points.
    radius: Option<f32>,
}

/// A quadrilateral of a cell's surface.
struct Face {
    /// Indices into [`Surfaces::points`].
    corners: [u32; 4],
    /// The indices of the balls on either side, or [`NO_CELL`].
    sides: [u16; 2],
}

impl Face {
    /// Whether at least three of the corners differ.
    fn has_area(&self) -> bool {
        let is_new = |&at: &usize| !self.corners[..at].contains(&self.corners[at]);
        (0..self.corners.len()).filter(is_new).count() >= 3
    }
}

/// The surfaces of all cells of the frame.
struct Surfaces {
    points: Vec<Vec3>,
    faces: Vec<Face>,
}

/// Reads every `stride`th cell of a frame, in order of id. Returns `None` if the run is not 3D.
fn read_balls(folder: &Folder, frame: usize, types: &[&str], stride: usize) -> Option<Vec<Ball>> {
    const ID_COLUMN: usize = 0;
    const TYPE_COLUMN: usize = 1;
    let (names, rows) = table::read(&folder.path(&Format::Csv.frame_path(frame)))?;
    let column = |name: &str| names.iter().position(|own| own == name);
    let [x, y, z] = AXES.map(|axis| column(&format!("centroid_{axis}")).or(column(axis)));
    let center_columns = [x?, y?, z?];
    let radius_column = column("radius");
    let volume_column = column("volume");
    let ball = |row: csv::StringRecord| {
        let number = |column: usize| {
            let number: f32 = row.get(column)?.parse().ok()?;
            number.is_finite().then_some(number)
        };
        let radius = match volume_column.and_then(number) {
            Some(volume) => Some((volume * 0.75 / PI).cbrt()),
            None => radius_column.and_then(number),
        };
        let type_name = row.get(TYPE_COLUMN);
        let kind = types.iter().position(|&name| Some(name) == type_name);
        let [x, y, z] = center_columns.map(number);
        Some(Ball {
            id: row.get(ID_COLUMN)?.parse().ok()?,
            kind: kind.unwrap_or(0) as u8,
            center: Vec3::new(x?, y?, z?),
            radius,
        })
    };
    let balls = rows.step_by(stride).filter_map(ball);
    Some(balls.take(MAX_BALLS).collect())
}

impl Surfaces {
    /// Reads a frame's `vtp` file. Returns `None` if it is missing, damaged, or too large to show.
    fn read(folder: &Folder, frame: usize, balls: &[Ball]) -> Option<Self> {
        let path = folder.path(&Format::Vtp.frame_path(frame));
        if balls.len() > MAX_MESHED_CELLS || path.metadata().ok()?.len() > MAX_MESH_BYTES {
            return None;
        }
        let file = std::fs::read_to_string(path).ok()?;
        let cells = vtk_input::array::<u32>(&file, "id")?;
        let neighbors = vtk_input::array::<u32>(&file, "neighbor")?;
        let corners = vtk_input::array::<[u32; 4]>(&file, "connectivity")?;
        let points = vtk_input::array::<[f32; 3]>(&file, "Points")?;
        let ball_of = |id: u32| match balls.binary_search_by_key(&id, |ball| ball.id) {
            Ok(index) => index as u16,
            Err(_) => NO_CELL,
        };
        let mut faces = Vec::new();
        for ((corners, cell), neighbor) in corners.into_iter().zip(cells).zip(neighbors) {
            if corners
                .iter()
                .any(|&corner| corner as usize >= points.len())
            {
                return None;
            }
            let sides = [ball_of(cell), ball_of(neighbor)];
            faces.push(Face { corners, sides });
        }
        let points = points.into_iter().map(Vec3::from_array).collect();
        Some(Self { points, faces })
    }

    /// The finest version of these surfaces that was found to have at most [`MAX_FACES`].
    fn coarsened(&self) -> Option<Self> {
        let diagonal = |face: &Face| {
            let [first, _, opposite, _] = face.corners.map(|corner| self.points[corner as usize]);
            first.distance(opposite)
        };
        let diagonals: f32 = self.faces.iter().take(SAMPLED_FACES).map(diagonal).sum();
        let edge = diagonals / SAMPLED_UNIT_DIAGONALS;
        // The number of faces falls as the square of their size.
        let first_side = edge * (self.faces.len() as f32 / MAX_FACES as f32).sqrt();
        (0..MAX_COARSENINGS)
            .map(|step| self.merged(first_side * COARSENING_FACTOR.powi(step)))
            .find(|coarse| coarse.faces.len() <= MAX_FACES)
    }

    /// Replaces the points in each cube of this side by their mean, and drops the faces that collapse.
    fn merged(&self, side: f32) -> Self {
        #[derive(Default)]
        struct Cluster {
            sum: Vec3,
            count: f32,
        }
        let mut clusters = Vec::<Cluster>::new();
        let mut cluster_of_cube = FxHashMap::<IVec3, u32>::default();
        let mut cluster_of_point = Vec::with_capacity(self.points.len());
        for &point in &self.points {
            let cube = (point / side).as_ivec3();
            let index = *cluster_of_cube.entry(cube).or_insert_with(|| {
                clusters.push(Cluster::default());
                clusters.len() as u32 - 1
            });
            clusters[index as usize].sum += point;
            clusters[index as usize].count += 1.0;
            cluster_of_point.push(index);
        }
        let faces = self.faces.iter().map(|face| Face {
            corners: face.corners.map(|corner| cluster_of_point[corner as usize]),
            sides: face.sides,
        });
        Self {
            faces: faces.filter(Face::has_area).collect(),
            points: clusters
                .iter()
                .map(|cluster| cluster.sum / cluster.count)
                .collect(),
        }
    }

    fn to_json(&self, cube: &BoundingCube) -> Value {
        let points = self
            .points
            .iter()
            .flat_map(|&point| cube.encode_point(point));
        let corners = self.faces.iter().flat_map(|face| face.corners);
        let sides = self.faces.iter().flat_map(|face| face.sides);
        json!({
            "points": packed(points.map(u16::to_le_bytes)),
            "corners": packed(corners.map(u32::to_le_bytes)),
            "sides": packed(sides.map(u16::to_le_bytes)),
        })
    }
}

/// The cube that holds all that is shown. The page gets lengths as 16-bit shares of its side.
struct BoundingCube {
    center: Vec3,
    side: f32,
}

impl BoundingCube {
    fn new(balls: &[Ball], points: &[Vec3]) -> Self {
        let ball_corners = balls.iter().flat_map(|ball| {
            let radius = ball.radius.unwrap_or(0.0);
            [ball.center - radius, ball.center + radius]
        });
        let mut low = Vec3::MAX;
        let mut high = Vec3::MIN;
        for point in ball_corners.chain(points.iter().copied()) {
            low = low.min(point);
            high = high.max(point);
        }
        Self {
            center: (low + high) / 2.0,
            side: (high - low).max_element().max(f32::MIN_POSITIVE),
        }
    }

    fn encode_length(&self, length: f32) -> u16 {
        (length / self.side * f32::from(u16::MAX)) as u16
    }

    fn encode_point(&self, point: Vec3) -> [u16; 3] {
        let from_corner = point - self.center + self.side / 2.0;
        from_corner
            .to_array()
            .map(|length| self.encode_length(length))
    }
}

/// Numbers, each given as its bytes, in the form from which the page makes a typed array.
fn packed<const BYTES: usize>(numbers: impl Iterator<Item = [u8; BYTES]>) -> String {
    to_base64(&numbers.flatten().collect::<Vec<u8>>())
}

/// The data of the 3D view of a frame that has so many `cells`, whose types have these names. Returns `None` if the run
/// is not 3D, or the frame has no cells.
pub fn view(folder: &Folder, frame: usize, cells: usize, types: &[&str]) -> Option<Value> {
    let stride = cells.div_ceil(MAX_BALLS).max(1);
    let balls = read_balls(folder, frame, types, stride).filter(|balls| !balls.is_empty())?;
    let surfaces = Surfaces::read(folder, frame, &balls);
    let points = surfaces.as_ref().map_or(&[][..], |all| &all.points);
    let cube = BoundingCube::new(&balls, points);

    let mut note = String::new();
    let surfaces = match surfaces {
        Some(fine) if fine.faces.len() <= MAX_FACES => Some(fine),
        Some(fine) => {
            let coarse = fine.coarsened();
            if coarse.is_some() {
                note = "The surfaces are coarsened.".into();
            }
            coarse
        }
        None if stride > 1 => {
            note = format!("One cell in {stride} is shown, as a ball.");
            None
        }
        None => {
            note = "Each cell is shown as a ball.".into();
            None
        }
    };

    let point_radius = POINT_RADIUS * cube.side / (balls.len() as f32).cbrt();
    let radii = balls.iter().map(|ball| match ball.radius {
        // A ball has the volume of all the cells that it stands for.
        Some(radius) => cube.encode_length(radius * (stride as f32).cbrt()),
        None => cube.encode_length(point_radius),
    });
    let centers = balls.iter().flat_map(|ball| cube.encode_point(ball.center));
    Some(json!({
        "centers": packed(centers.map(u16::to_le_bytes)),
        "radii": packed(radii.map(u16::to_le_bytes)),
        "kinds": packed(balls.iter().map(|ball| [ball.kind])),
        "surfaces": surfaces.map(|surfaces| surfaces.to_json(&cube)),
        "note": note,
    }))
}
