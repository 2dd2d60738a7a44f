//! Finds the cells of a label image, and says what had to be mended.

use glam::{DVec3, USizeVec3};

use super::Request;
use crate::error::Diagnostic;
use crate::formats::label_image::LabelImage;
use crate::geometry::{Domain, Grid};

/// Voxels of one label that hang together by their faces.
#[derive(Clone, Debug)]
pub struct Piece {
    pub label: i64,
    pub voxels: usize,
    /// With those of its label's other pieces, if they were left out.
    pub labeled_voxels: usize,
    /// Its first and its last voxel along each axis.
    pub bounds: [USizeVec3; 2],
}

pub struct Segmentation {
    pub grid: Grid,
    /// 0 for the medium, and else an index into `cells` plus one.
    pub owners: Vec<u32>,
    /// In order of label.
    pub cells: Vec<Piece>,
    pub has_medium: bool,
}

fn voxel_at(index: usize, [width, height, _]: [usize; 3]) -> USizeVec3 {
    USizeVec3::new(
        index % width,
        index / width % height,
        index / (width * height),
    )
}

/// Also returns each voxel's piece.
fn find_pieces(image: &LabelImage) -> (Vec<Piece>, Vec<u32>) {
    let shape = image.shape;
    let mut pieces = Vec::new();
    let mut pending = Vec::new();
    let strides = [1, shape[0], shape[0] * shape[1]];
    let mut homes = vec![u32::MAX; image.voxels.len()];
    for first in 0..homes.len() {
        if homes[first] != u32::MAX {
            continue;
        }
        let value = image.voxels[first];
        let home = pieces.len() as u32;
        let mut voxels = 0;
        let [mut low, mut high] = [voxel_at(first, shape); 2];
        homes[first] = home;
        pending.push(first as u32);
        while let Some(index) = pending.pop().map(|index| index as usize) {
            let at = voxel_at(index, shape);
            voxels = voxels + 1;
            low = low.min(at);
            high = high.max(at);
            for axis in 0..3 {
                let before = (at[axis] > 0).then(|| index - strides[axis]);
                for next in before
                    .into_iter()
                    .chain((at[axis] + 1 < shape[axis]).then(|| index + strides[axis]))
                {
                    if homes[next] == u32::MAX && image.voxels[next] == value {
                        homes[next] = home;
                        pending.push(next as u32);
                    }
                }
            }
        }
        pieces.push(Piece {
            label: image.labels[value as usize],
            voxels,
            labeled_voxels: voxels,
            bounds: [low, high],
        });
    }
    (pieces, homes)
}

/// 0 if it is there, unless another label has most of the image's rim and more voxels than all others together.
fn find_background(image: &LabelImage) -> Option<i64> {
    let mut counts = vec![[0_usize; 2]; image.labels.len()];
    for (index, &value) in image.voxels.iter().enumerate() {
        let at = voxel_at(index, image.shape);
        // A thin stack's top and bottom cut through its cells.
        let is_rim = (0..2).any(|axis| at[axis] == 0 || at[axis] + 1 == image.shape[axis]);
        counts[value as usize][0] += 1;
        counts[value as usize][1] += usize::from(is_rim);
    }
    let rim = counts.iter().map(|[_, rim]| rim).sum::<usize>();
    let has_zero = image.labels.contains(&0);
    let surrounds = |&(_, &[all, at_rim]): &(usize, &[usize; 2])| {
        2 * at_rim > rim && (!has_zero || 2 * all > image.voxels.len() && counts.len() > 2)
    };
    let surrounding = counts
        .iter()
        .enumerate()
        .find(surrounds)
        .map(|(value, _)| image.labels[value]);
    surrounding.or([0, -1]
        .into_iter()
        .find(|label| image.labels.contains(label)))
}

fn listed(labels: &[i64]) -> String {
    let first: Vec<String> = labels.iter().take(8).map(i64::to_string).collect();
    first.join(", ") + if labels.len() > 8 { ", ..." } else { "" }
}

impl Segmentation {
    /// `spacing` is the size of a voxel.
    pub fn new(
        image: &LabelImage,
        spacing: DVec3,
        request: &Request,
        notes: &mut Vec<String>,
    ) -> Result<Self, Diagnostic> {
        let name = request.file.display();
        let dimension = if image.shape[2] == 1 { 2 } else { 3 };
        let background = request.background.unwrap_or_else(|| find_background(image));
        match background {
            Some(label) if !image.labels.contains(&label) => {
                let error = Diagnostic::new(format!("no voxel of {name} has the value {label}"));
                return Err(error.help("give the background's value, or `--background none`"));
            }
            Some(0) => {}
            Some(label) => notes.push(format!(
                "The background is {label}; `--background` changes that."
            )),
            None => notes.push("The image has no background; `--background` names one.".into()),
        }
        let (pieces, homes) = find_pieces(image);
        let least = 3_usize.pow(dimension as u32);
        let mut order: Vec<usize> = (0..pieces.len())
            .filter(|&at| Some(pieces[at].label) != background)
            .collect();
        order.sort_by_key(|&at| (pieces[at].label, std::cmp::Reverse(pieces[at].voxels)));
        let labels: Vec<&[usize]> = order
            .chunk_by(|&a, &b| pieces[a].label == pieces[b].label)
            .collect();
        let voxels = |some: &[usize]| some.iter().map(|&at| pieces[at].voxels).sum::<usize>();
        let in_largest: usize = labels.iter().map(|label| pieces[label[0]].voxels).sum();
        // Even a smooth image has each of its values in many places.
        if labels.len() > 8 && order.len() > 10 * labels.len() && 2 * in_largest < voxels(&order) {
            let values = labels.len();
            let count = order.len();
            let error = format!(
                "{name} is not a segmentation: its {values} gray values lie in {count} scattered pieces"
            );
            return Err(Diagnostic::new(error)
                .help("segment it first, so that each cell has a whole number of its own"));
        }

        let least = request.min_voxels.max(least);
        let mut cells = Vec::new();
        let mut owners = vec![0; pieces.len()];
        let mut specks = Vec::new();
        let mut split = Vec::new();
        // A mask has one label for all cells.
        let splits = request.splits || labels.len() == 1;
        for label in &labels {
            let kept = label
                .iter()
                .take(if splits { usize::MAX } else { 1 })
                .filter(|&&at| pieces[at].voxels >= least);
            for &at in kept {
                let labeled_voxels = if splits {
                    pieces[at].voxels
                } else {
                    voxels(label)
                };
                cells.push(Piece {
                    labeled_voxels,
                    ..pieces[at].clone()
                });
                owners[at] = cells.len() as u32;
            }
            match &pieces[label[0]] {
                largest if largest.voxels < least => specks.push(largest.label),
                largest if label.len() > 1 => split.push(largest.label),
                _ => {}
            }
        }
        if cells.is_empty() {
            let error = Diagnostic::new(format!(
                "{name} is not a segmentation: it has no cell of {least} voxels or more"
            ));
            return Err(
                error.help("give an image in which each cell has a number of its own, and check `--background`")
            );
        }
        let first = cells[0].label;
        let last = cells[cells.len() - 1].label;
        let gaps = if (last - first) as usize >= labels.len() {
            ", with gaps"
        } else {
            ""
        };
        notes.push(format!(
            "Cells: {}, labeled {first} to {last}{gaps}; the column `label` keeps those.",
            cells.len()
        ));
        if !specks.is_empty() {
            notes.push(format!(
                "Specks of under {least} voxels, left out: {} ({}).",
                specks.len(),
                listed(&specks)
            ));
        }
        if !split.is_empty() {
            let fate = match splits {
                true => format!("Each piece of {least} voxels or more is a cell"),
                false => "The largest is kept; `--split` makes a cell of each".into(),
            };
            notes.push(format!(
                "Labels in several pieces: {} ({}). {fate}.",
                split.len(),
                listed(&split)
            ));
        }
        let is_cut = |Piece {
                          bounds: [low, high],
                          ..
                      }: &&Piece| {
            (0..dimension).any(|axis| low[axis] == 0 || high[axis] + 1 == image.shape[axis])
        };
        if let cut @ 1.. = cells.iter().filter(is_cut).count() {
            notes.push(format!(
                "Cells cut by the edge: {cut}. Each keeps the volume that is in the image."
            ));
        }

        let margin = USizeVec3::new(1, 1, dimension - 2) * request.margin;
        let shape = USizeVec3::from_array(image.shape) + 2 * margin;
        if shape.max_element() > 4096 || shape.element_product() > 1 << 30 {
            let error = Diagnostic::new(format!("a grid of {shape} voxels is too large"));
            return Err(error.help(
                "crop or scale down the image, or lower `--margin`, to at most 4,096 a side",
            ));
        }
        let size = shape.as_dvec3() * spacing * DVec3::new(1.0, 1.0, dimension as f64 - 2.0);
        let grid = Grid::new(
            Domain {
                dimension,
                size,
                periodic: [false; 3],
            },
            shape.into(),
        );
        let mut padded = vec![0; grid.voxels()];
        for (index, &home) in homes.iter().enumerate() {
            padded[grid.index((voxel_at(index, image.shape) + margin).into())] =
                owners[home as usize];
        }
        cells
            .iter_mut()
            .for_each(|cell| cell.bounds = cell.bounds.map(|corner| corner + margin));
        Ok(Self {
            grid,
            owners: padded,
            cells,
            has_medium: background.is_some() || request.margin > 0,
        })
    }

    /// Every `stride`th voxel of a box, each with its center and its owner.
    pub fn voxels(
        &self,
        [low, high]: [USizeVec3; 2],
        stride: USizeVec3,
    ) -> impl Iterator<Item = (DVec3, u32)> {
        let along = move |axis: usize| (low[axis]..=high[axis]).step_by(stride[axis]);
        let spacing = self.grid.spacing();
        let half = DVec3::new(
            0.5,
            0.5,
            if self.grid.domain.dimension == 2 {
                0.0
            } else {
                0.5
            },
        );
        let all = along(2)
            .flat_map(move |z| along(1).flat_map(move |y| along(0).map(move |x| [x, y, z])));
        all.map(move |at| {
            (
                (USizeVec3::from_array(at).as_dvec3() + half) * spacing,
                self.owners[self.grid.index(at)],
            )
        })
    }

    /// A cell's bounds, wider by so many voxels as far as the grid goes.
    pub fn around(&self, cell: usize, margin: USizeVec3) -> [USizeVec3; 2] {
        let [low, high] = self.cells[cell].bounds;
        [
            low.saturating_sub(margin),
            (high + margin).min(USizeVec3::from_array(self.grid.shape) - 1),
        ]
    }

    pub fn volume(&self, cell: usize) -> f64 {
        self.cells[cell].voxels as f64 * self.grid.voxel_volume()
    }

    pub fn mean_radius(&self) -> f64 {
        let radii =
            (0..self.cells.len()).map(|cell| self.grid.domain.ball_radius(self.volume(cell)));
        radii.sum::<f64>() / self.cells.len() as f64
    }

    /// Intersection over union, for a shape of so many `voxels`, of which `shared` are the cell's.
    pub fn overlap(&self, cell: usize, voxels: usize, shared: usize) -> f64 {
        shared as f64 / (voxels + self.cells[cell].labeled_voxels - shared) as f64
    }
}
