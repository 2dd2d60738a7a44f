//! Finds the cells of a label image, and says what had to be mended.

use std::cmp::Reverse;

use glam::{DVec3, USizeVec3};

use super::{Background, Request, dimension_of};
use crate::error::Diagnostic;
use crate::formats::label_image::LabelImage;
use crate::geometry::{Domain, Grid};

/// A cell has at least the voxels of a cube, or in 2D a square, with so many along a side.
const MIN_CELL_SIDE: usize = 3;
/// The most voxels along a side of the scene's grid.
const MAX_GRID_SIDE: usize = 4096;
/// The most voxels in the scene's grid.
const MAX_GRID_VOXELS: usize = 1 << 30;
/// The most labels that a note lists.
const MAX_LISTED: usize = 8;
/// An image with at most so many labels is never taken for gray values, since a mask has many pieces of one label.
const FEW_LABELS: usize = 8;
/// An image with more pieces than this for each label may be of gray values.
const MANY_PIECES: usize = 10;

/// A box of voxels.
#[derive(Clone, Copy, Debug)]
pub struct VoxelBox {
    /// The box's first voxel along each axis.
    pub first: USizeVec3,
    /// The box's last voxel along each axis.
    pub last: USizeVec3,
}

impl VoxelBox {
    /// The number of voxels along each axis.
    pub fn shape(&self) -> USizeVec3 {
        self.last - self.first + 1
    }
}

/// Voxels of one label that hang together by their faces.
#[derive(Clone, Debug)]
pub struct Piece {
    /// The value that the piece has in the image.
    pub label: i64,
    /// The number of the piece's voxels.
    pub voxels: usize,
    /// The number of voxels that the piece stands for: its own, and those of its label's other pieces unless labels
    /// are split.
    pub labeled_voxels: usize,
    /// The smallest box that holds the piece.
    pub bounds: VoxelBox,
}

/// A label image, reduced to the pieces that become cells.
pub struct Segmentation {
    /// The image's voxels, with the margin around them.
    pub grid: Grid,
    /// The id of the cell that has each voxel of the grid, which is its index plus 1, or 0 for the medium.
    pub ids: Vec<u32>,
    /// The cells, in order of label.
    pub cells: Vec<Piece>,
    /// Whether there is a medium. Without one, the cells fill the domain.
    pub has_medium: bool,
}

/// One voxel of a [`Segmentation`].
pub struct Voxel {
    /// The position of the voxel's center.
    pub center: DVec3,
    /// The index of the cell that has the voxel, or `None` for the medium.
    pub owner: Option<usize>,
}

fn voxel_at(index: usize, [width, height, _]: [usize; 3]) -> USizeVec3 {
    USizeVec3::new(
        index % width,
        index / width % height,
        index / (width * height),
    )
}

/// Finds the pieces by flood fill. Also returns the index of each voxel's piece.
fn find_pieces(image: &LabelImage) -> (Vec<Piece>, Vec<u32>) {
    const UNVISITED: u32 = u32::MAX;
    let shape = image.shape;
    let strides = [1, shape[0], shape[0] * shape[1]];
    let mut pieces = Vec::new();
    let mut piece_of_voxel = vec![UNVISITED; image.voxels.len()];
    let mut pending = Vec::new();
    for start in 0..image.voxels.len() {
        if piece_of_voxel[start] != UNVISITED {
            continue;
        }
        let value = image.voxels[start];
        let piece = pieces.len() as u32;
        let mut voxels = 0;
        let mut first = voxel_at(start, shape);
        let mut last = first;
        piece_of_voxel[start] = piece;
        pending.push(start as u32);
        while let Some(index) = pending.pop() {
            let index = index as usize;
            let at = voxel_at(index, shape);
            voxels += 1;
            first = first.min(at);
            last = last.max(at);
            let mut visit = |neighbor: usize| {
                if piece_of_voxel[neighbor] == UNVISITED && image.voxels[neighbor] == value {
                    piece_of_voxel[neighbor] = piece;
                    pending.push(neighbor as u32);
                }
            };
            for axis in 0..3 {
                if at[axis] > 0 {
                    visit(index - strides[axis]);
                }
                if at[axis] + 1 < shape[axis] {
                    visit(index + strides[axis]);
                }
            }
        }
        pieces.push(Piece {
            label: image.labels[value as usize],
            voxels,
            labeled_voxels: voxels,
            bounds: VoxelBox { first, last },
        });
    }
    (pieces, piece_of_voxel)
}

/// The label that has most of the image's rim, or else 0, or else -1, if the image has it. Where there is a 0, the
/// label on the rim is taken only if it also has most of the voxels and the image has a third label.
fn detect_background(image: &LabelImage) -> Option<i64> {
    let mut voxels = vec![0_usize; image.labels.len()];
    let mut rim_voxels = vec![0_usize; image.labels.len()];
    for (index, &value) in image.voxels.iter().enumerate() {
        let at = voxel_at(index, image.shape);
        // The top and the bottom are no rim, since those of a thin stack cut through its cells.
        let is_rim = (0..2).any(|axis| at[axis] == 0 || at[axis] + 1 == image.shape[axis]);
        voxels[value as usize] += 1;
        rim_voxels[value as usize] += usize::from(is_rim);
    }
    let whole_rim: usize = rim_voxels.iter().sum();
    let has_zero = image.labels.contains(&0);
    for (value, &label) in image.labels.iter().enumerate() {
        let has_most_of_rim = 2 * rim_voxels[value] > whole_rim;
        let outweighs_zero = 2 * voxels[value] > image.voxels.len() && image.labels.len() > 2;
        if has_most_of_rim && (!has_zero || outweighs_zero) {
            return Some(label);
        }
    }
    [0, -1]
        .into_iter()
        .find(|label| image.labels.contains(label))
}

/// Returns the background's label, if there is one, and adds a note unless it is the usual 0.
fn choose_background(
    image: &LabelImage,
    request: &Request,
    notes: &mut Vec<String>,
) -> Result<Option<i64>, Diagnostic> {
    let background = match request.background {
        Background::Detected => detect_background(image),
        Background::Absent => None,
        Background::Label(label) => Some(label),
    };
    match background {
        Some(label) if !image.labels.contains(&label) => {
            let name = request.file.display();
            let error = Diagnostic::new(format!("no voxel of {name} has the value {label}"));
            return Err(error.help("give the background's value, or `--background none`"));
        }
        Some(0) => {}
        Some(label) => notes.push(format!(
            "The background is {label}; `--background` changes that."
        )),
        None => notes.push("The image has no background; `--background` names one.".into()),
    }
    Ok(background)
}

/// The pieces of one label.
struct Label {
    /// Their indices, the largest piece first.
    pieces: Vec<usize>,
    /// The voxels of them all.
    voxels: usize,
}

/// Groups the pieces that are not background, in order of label.
fn group_by_label(pieces: &[Piece], background: Option<i64>) -> Vec<Label> {
    let mut order: Vec<usize> = (0..pieces.len())
        .filter(|&index| Some(pieces[index].label) != background)
        .collect();
    order.sort_by_key(|&index| (pieces[index].label, Reverse(pieces[index].voxels)));
    let groups = order.chunk_by(|&a, &b| pieces[a].label == pieces[b].label);
    let labels = groups.map(|group| Label {
        pieces: group.to_vec(),
        voxels: group.iter().map(|&index| pieces[index].voxels).sum(),
    });
    labels.collect()
}

/// Refuses an image of gray values. Even a smooth one has each of its values in many places, none of which dominates.
fn check_is_segmented(
    pieces: &[Piece],
    labels: &[Label],
    request: &Request,
) -> Result<(), Diagnostic> {
    let values = labels.len();
    let count: usize = labels.iter().map(|label| label.pieces.len()).sum();
    let voxels: usize = labels.iter().map(|label| label.voxels).sum();
    let in_largest: usize = labels
        .iter()
        .map(|label| pieces[label.pieces[0]].voxels)
        .sum();
    if values > FEW_LABELS && count > MANY_PIECES * values && 2 * in_largest < voxels {
        let name = request.file.display();
        let error = Diagnostic::new(format!(
            "{name} is not a segmentation: its {values} gray values lie in {count} scattered pieces"
        ));
        return Err(error.help("segment it first, so that each cell has a whole number of its own"));
    }
    Ok(())
}

/// Chooses the pieces that become cells, and adds notes on those that do not. Also returns the id of each piece's
/// cell, which is 0 for a piece that is none.
fn choose_cells(
    pieces: &[Piece],
    labels: &[Label],
    dimension: usize,
    request: &Request,
    notes: &mut Vec<String>,
) -> Result<(Vec<Piece>, Vec<u32>), Diagnostic> {
    let min_voxels = request.min_voxels.max(MIN_CELL_SIDE.pow(dimension as u32));
    // A mask has one label for all cells.
    let splits = request.splits || labels.len() == 1;
    let mut cells = Vec::new();
    let mut id_of_piece = vec![0; pieces.len()];
    let mut specks = Vec::new();
    let mut scattered = Vec::new();
    for label in labels {
        let candidates = if splits {
            &label.pieces
        } else {
            &label.pieces[..1]
        };
        for &index in candidates {
            let mut cell = pieces[index].clone();
            if cell.voxels < min_voxels {
                continue;
            }
            if !splits {
                cell.labeled_voxels = label.voxels;
            }
            cells.push(cell);
            id_of_piece[index] = cells.len() as u32;
        }
        let largest = &pieces[label.pieces[0]];
        if largest.voxels < min_voxels {
            specks.push(largest.label);
        } else if label.pieces.len() > 1 {
            scattered.push(largest.label);
        }
    }
    if cells.is_empty() {
        let name = request.file.display();
        let error = Diagnostic::new(format!(
            "{name} is not a segmentation: it has no cell of {min_voxels} voxels or more"
        ));
        let help =
            "give an image in which each cell has a number of its own, and check `--background`";
        return Err(error.help(help));
    }

    let count = cells.len();
    let first = cells[0].label;
    let last = cells[count - 1].label;
    let has_gaps = (last - first) as usize >= labels.len();
    let gaps = if has_gaps { ", with gaps" } else { "" };
    notes.push(format!(
        "Cells: {count}, labeled {first} to {last}{gaps}; the column `label` keeps those."
    ));
    if !specks.is_empty() {
        let specks = count_and_list(&specks);
        notes.push(format!(
            "Specks of under {min_voxels} voxels, left out: {specks}."
        ));
    }
    if !scattered.is_empty() {
        let scattered = count_and_list(&scattered);
        let treatment = if splits {
            format!("Each piece of {min_voxels} voxels or more is a cell")
        } else {
            "The largest is kept; `--split` makes a cell of each".into()
        };
        notes.push(format!(
            "Labels in several pieces: {scattered}. {treatment}."
        ));
    }
    Ok((cells, id_of_piece))
}

/// The number of labels with the first few of them, as in `2 (17, 40)`.
fn count_and_list(labels: &[i64]) -> String {
    let mut listed: Vec<String> = labels.iter().take(MAX_LISTED).map(i64::to_string).collect();
    if labels.len() > MAX_LISTED {
        listed.push("...".into());
    }
    format!("{} ({})", labels.len(), listed.join(", "))
}

/// The grid of an image with `margin` more voxels on either side along each axis.
fn grid_with_margin(
    image: &LabelImage,
    spacing: DVec3,
    margin: USizeVec3,
) -> Result<Grid, Diagnostic> {
    let shape = USizeVec3::from_array(image.shape) + 2 * margin;
    if shape.max_element() > MAX_GRID_SIDE || shape.element_product() > MAX_GRID_VOXELS {
        let error = Diagnostic::new(format!("a grid of {shape} voxels is too large"));
        let help = "crop or scale down the image, or lower `--margin`, to at most 4,096 a side";
        return Err(error.help(help));
    }
    let dimension = dimension_of(image);
    let mut size = shape.as_dvec3() * spacing;
    if dimension == 2 {
        size.z = 0.0;
    }
    let domain = Domain {
        dimension,
        size,
        periodic: [false; 3],
    };
    Ok(Grid::new(domain, shape.into()))
}

impl Segmentation {
    /// Finds the cells of an image whose voxels have the size `spacing`, and adds notes on what it found and left out.
    pub fn new(
        image: &LabelImage,
        spacing: DVec3,
        request: &Request,
        notes: &mut Vec<String>,
    ) -> Result<Self, Diagnostic> {
        let dimension = dimension_of(image);
        let background = choose_background(image, request, notes)?;
        let (pieces, piece_of_voxel) = find_pieces(image);
        let labels = group_by_label(&pieces, background);
        check_is_segmented(&pieces, &labels, request)?;
        let (mut cells, id_of_piece) = choose_cells(&pieces, &labels, dimension, request, notes)?;

        let is_cut = |cell: &&Piece| {
            let VoxelBox { first, last } = cell.bounds;
            (0..dimension).any(|axis| first[axis] == 0 || last[axis] + 1 == image.shape[axis])
        };
        let cut = cells.iter().filter(is_cut).count();
        if cut > 0 {
            notes.push(format!(
                "Cells cut by the edge: {cut}. Each keeps the volume that is in the image."
            ));
        }

        let mut margin = USizeVec3::splat(request.margin);
        if dimension == 2 {
            margin.z = 0;
        }
        let grid = grid_with_margin(image, spacing, margin)?;
        let mut ids = vec![0; grid.voxels()];
        for (index, &piece) in piece_of_voxel.iter().enumerate() {
            let at = voxel_at(index, image.shape) + margin;
            ids[grid.index(at.into())] = id_of_piece[piece as usize];
        }
        for cell in &mut cells {
            cell.bounds.first += margin;
            cell.bounds.last += margin;
        }
        Ok(Self {
            grid,
            ids,
            cells,
            has_medium: background.is_some() || request.margin > 0,
        })
    }

    /// Every `stride`th voxel of a box along each axis, with x changing fastest.
    pub fn voxels(&self, bounds: VoxelBox, stride: USizeVec3) -> impl Iterator<Item = Voxel> {
        let along =
            move |axis: usize| (bounds.first[axis]..=bounds.last[axis]).step_by(stride[axis]);
        let spacing = self.grid.spacing();
        let mut to_center = DVec3::splat(0.5);
        if self.grid.domain.dimension == 2 {
            to_center.z = 0.0;
        }
        let all = along(2)
            .flat_map(move |z| along(1).flat_map(move |y| along(0).map(move |x| [x, y, z])));
        all.map(move |at| Voxel {
            center: (USizeVec3::from_array(at).as_dvec3() + to_center) * spacing,
            owner: (self.ids[self.grid.index(at)] as usize).checked_sub(1),
        })
    }

    /// A cell's bounds, widened by `margin` voxels as far as the grid goes.
    pub fn around(&self, cell: usize, margin: USizeVec3) -> VoxelBox {
        let bounds = self.cells[cell].bounds;
        let last_of_grid = USizeVec3::from_array(self.grid.shape) - 1;
        VoxelBox {
            first: bounds.first.saturating_sub(margin),
            last: (bounds.last + margin).min(last_of_grid),
        }
    }

    /// The volume of a cell's voxels, which in 2D is an area.
    pub fn volume(&self, cell: usize) -> f64 {
        self.cells[cell].voxels as f64 * self.grid.voxel_volume()
    }

    /// The mean, over the cells, of the radius of a ball that has the cell's volume.
    pub fn mean_radius(&self) -> f64 {
        let radii =
            (0..self.cells.len()).map(|cell| self.grid.domain.ball_radius(self.volume(cell)));
        radii.sum::<f64>() / self.cells.len() as f64
    }

    /// The intersection over union of a cell and a shape of so many `voxels`, of which `shared` are the cell's.
    pub fn overlap(&self, cell: usize, voxels: usize, shared: usize) -> f64 {
        shared as f64 / (voxels + self.cells[cell].labeled_voxels - shared) as f64
    }
}
