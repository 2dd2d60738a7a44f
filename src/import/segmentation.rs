//! The cells of an image, on the grid of the scene that they become.

use glam::{DVec2, DVec3, IVec2, USizeVec3};

use super::pieces::{Lattice, Piece, Pieces, VoxelBox};
use super::types::ONLY_TYPE;
use super::values::Reading;
use super::{Report, Request, cells, dimension_of, doubts, lines, tiling};
use crate::error::Diagnostic;
use crate::formats::label_image::LabelImage;
use crate::frame::Table;
use crate::geometry::{Domain, Grid, polygon};

/// A cell has at least the voxels of a cube, or in 2D a square, with so many along a side.
const MIN_CELL_SIDE: usize = 3;
/// The most voxels along a side of the scene's grid.
const MAX_GRID_SIDE: usize = 4096;
/// The most voxels in the scene's grid.
const MAX_GRID_VOXELS: usize = 1 << 30;

/// An image, reduced to the pieces that become cells.
pub struct Segmentation {
    /// The image's voxels, with the margin around them.
    pub grid: Grid,
    /// The id of the cell that has each voxel of the grid, which is its index plus 1, or 0 for the medium.
    pub ids: Vec<u32>,
    /// Whether each voxel of the grid is on a line between cells. Empty if the image has no lines.
    pub is_line: Vec<bool>,
    /// The cells, in order of type and then of label.
    pub cells: Vec<Piece>,
    /// The index of each cell's type.
    pub kinds: Vec<u8>,
    /// The names of the types.
    pub types: Vec<String>,
    /// Whether there is a medium. Without one, the cells fill the domain.
    pub has_medium: bool,
    /// The voxels before the image's first, along each axis.
    margin: USizeVec3,
}

/// One voxel of a [`Segmentation`].
pub struct Voxel {
    /// The position of the voxel's center.
    pub center: DVec3,
    /// The index of the cell that has the voxel, or `None` for the medium.
    pub owner: Option<usize>,
}

/// The grid of an image with `margin` more voxels on either side along each axis.
fn grid_with_margin(
    image: &LabelImage,
    spacing: DVec3,
    margin: USizeVec3,
    wraps: bool,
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
        periodic: [wraps, wraps, false],
    };
    Ok(Grid::new(domain, shape.into()))
}

/// The cells of an image, the id of each voxel's, and whether there is a medium.
fn assign_voxels(
    pieces: &Pieces,
    reading: &Reading,
    chosen: Vec<(usize, Piece)>,
) -> (Vec<Piece>, Vec<u32>, bool) {
    let mut id_of_piece = vec![0; pieces.all.len()];
    for (id, (piece, _)) in (1..).zip(&chosen) {
        id_of_piece[*piece] = id;
    }
    let own_id = |voxel: usize| id_of_piece[pieces.of_voxel[voxel] as usize];
    let mut ids: Vec<u32> = (0..pieces.of_voxel.len()).map(own_id).collect();
    if let Some(lines) = &reading.lines {
        lines.fill(pieces, &mut ids);
    }
    // A few stray voxels are no medium.
    let is_medium =
        |&voxel: &usize| ids[voxel] == 0 && reading.is_no_cell[pieces.of_voxel[voxel] as usize];
    let has_medium = (0..ids.len())
        .filter(is_medium)
        .nth(pieces.min_voxels - 1)
        .is_some();
    if !has_medium && (reading.lines.is_some() || pieces.lattice.wraps) {
        lines::grow_cells(pieces, &mut ids, usize::MAX, |_| true);
    }
    let mut cells: Vec<Piece> = chosen.into_iter().map(|(_, cell)| cell).collect();
    for (voxel, &id) in ids.iter().enumerate() {
        if id != own_id(voxel) {
            cells[id as usize - 1].add(pieces.lattice.place(voxel));
        }
    }
    (cells, ids, has_medium)
}

impl Segmentation {
    /// Finds the cells of an image whose voxels have the size `spacing`, and reports what it found and left out.
    pub fn new(
        image: &LabelImage,
        spacing: DVec3,
        request: &Request,
        report: &mut Report,
    ) -> Result<Self, Diagnostic> {
        let dimension = dimension_of(image);
        let wraps = request.model.is_periodic();
        let mut margin = USizeVec3::splat(request.margin);
        if dimension == 2 {
            margin.z = 0;
        }
        let grid = grid_with_margin(image, spacing, margin, wraps)?;
        let min_voxels = request.min_voxels.max(MIN_CELL_SIDE.pow(dimension as u32));
        if (1..min_voxels).contains(&request.min_voxels) {
            report.warnings.push(format!(
                "`--min-voxels` is taken as {min_voxels}, since no cell can have fewer"
            ));
        }
        let pieces = Pieces::find(image, wraps, min_voxels);
        let reading = Reading::of(image, &pieces, request, report)?;
        if wraps {
            tiling::check_periodic(&pieces, image.labels.len() == 2)?;
        }
        let chosen = cells::choose(image, &pieces, &reading, request, report)?;
        let (mut cells, own_ids, has_medium) = assign_voxels(&pieces, &reading, chosen);
        doubts::of_axes(image, &cells, report);

        let is_cut = |cell: &&Piece| {
            let VoxelBox { first, last } = cell.bounds;
            (0..dimension).any(|axis| first[axis] == 0 || last[axis] + 1 == image.shape[axis])
        };
        let cut = cells.iter().filter(is_cut).count();
        if cut > 0 && !wraps {
            report.note(format!(
                "Cells cut by the edge: {cut}. Each keeps the volume that is in the image."
            ));
        }

        let mut ids = vec![0; grid.voxels()];
        let mut is_line = vec![
            false;
            if reading.lines.is_some() {
                grid.voxels()
            } else {
                0
            }
        ];
        for (voxel, id) in own_ids.into_iter().enumerate() {
            let index = grid.index((pieces.lattice.place(voxel) + margin).into());
            ids[index] = id;
            if let Some(lines) = &reading.lines {
                is_line[index] = pieces.at(voxel).label == lines.label;
            }
        }
        for cell in &mut cells {
            cell.bounds.first += margin;
            cell.bounds.last += margin;
        }
        let segmentation = Self {
            grid,
            ids,
            is_line,
            kinds: vec![0; cells.len()],
            types: vec![ONLY_TYPE.into()],
            cells,
            has_medium: has_medium || request.margin > 0,
            margin,
        };
        doubts::of_shapes(&segmentation, report);
        Ok(segmentation)
    }

    /// Gives each cell the type of this name, and puts them in order of type, as a scene's ids are.
    pub fn set_types(&mut self, names: &[String]) {
        self.types = std::collections::BTreeSet::from_iter(names)
            .into_iter()
            .cloned()
            .collect();
        let mut order: Vec<usize> = (0..names.len()).collect();
        order.sort_by_key(|&cell| &names[cell]);
        let mut new_ids = vec![0; names.len() + 1];
        for (id, &cell) in (1..).zip(&order) {
            new_ids[cell + 1] = id;
        }
        for id in &mut self.ids {
            *id = new_ids[*id as usize];
        }
        self.cells = order.iter().map(|&cell| self.cells[cell].clone()).collect();
        let kind = |&cell: &usize| self.types.partition_point(|name| *name < names[cell]) as u8;
        self.kinds = order.iter().map(kind).collect();
    }

    /// Whether the cells have been given types.
    pub fn has_types(&self) -> bool {
        self.types != [ONLY_TYPE]
    }

    /// The columns that every imported table has: `label`, and `type` if there are types.
    pub fn identities(&self) -> Table {
        let mut table = Table::default();
        table.words(
            "label",
            self.cells.iter().map(|cell| cell.label.to_string()),
        );
        if self.has_types() {
            table.types(self.kinds.iter().copied());
        }
        table
    }

    /// A scene's section for each type. `keys` gives the lines after the name of the type with an index.
    pub fn populations(&self, keys: impl Fn(u8) -> String) -> String {
        let section = |(name, kind): (&String, u8)| {
            format!(
                "\n[[population]]\nname = {}\n{}",
                toml_edit::Value::from(name),
                keys(kind)
            )
        };
        self.types.iter().zip(0..).map(section).collect()
    }

    /// How the grid's voxels adjoin.
    pub fn lattice(&self) -> Lattice {
        Lattice {
            shape: self.grid.shape,
            wraps: self.grid.domain.periodic[0],
        }
    }

    /// The voxels of the image along each axis, without the margin.
    pub fn image_shape(&self) -> [usize; 3] {
        (USizeVec3::from_array(self.grid.shape) - 2 * self.margin).into()
    }

    /// The id at each voxel of the image, without the margin.
    pub fn ids_in_image(&self) -> impl Iterator<Item = u32> {
        let bounds = VoxelBox {
            first: self.margin,
            last: self.margin + USizeVec3::from_array(self.image_shape()) - 1,
        };
        self.voxels(bounds, USizeVec3::ONE)
            .map(|voxel| voxel.owner.map_or(0, |cell| cell as u32 + 1))
    }

    /// The position of a voxel's center.
    pub fn center(&self, voxel: usize) -> DVec3 {
        self.center_at(self.lattice().place(voxel))
    }

    fn center_at(&self, place: USizeVec3) -> DVec3 {
        let center = (place.as_dvec3() + 0.5) * self.grid.spacing();
        if self.grid.domain.dimension == 2 {
            center.with_z(0.0)
        } else {
            center
        }
    }

    /// The centroid of each cell, which may lie across a periodic edge.
    pub fn centroids(&self) -> Vec<DVec3> {
        let mut origins = vec![None; self.cells.len()];
        let mut sums = vec![DVec3::ZERO; self.cells.len()];
        for (voxel, &id) in self.ids.iter().enumerate() {
            if let Some(cell) = (id as usize).checked_sub(1) {
                let center = self.center(voxel);
                let origin = *origins[cell].get_or_insert(center);
                sums[cell] += origin + self.grid.domain.nearest_image(center - origin);
            }
        }
        sums.iter()
            .zip(&self.cells)
            .map(|(sum, cell)| sum / cell.voxels as f64)
            .collect()
    }

    /// The pairs of cells that share a face, each with the lower index first.
    pub fn touching_pairs(&self) -> std::collections::BTreeSet<[usize; 2]> {
        let mut pairs = std::collections::BTreeSet::new();
        for (voxel, &id) in self.ids.iter().enumerate().filter(|(_, id)| **id != 0) {
            self.lattice().visit_neighbors(voxel, |neighbor| {
                if self.ids[neighbor] > id {
                    pairs.insert([id, self.ids[neighbor]].map(|id| id as usize - 1));
                }
            });
        }
        pairs
    }

    /// The id of the outline around each pixel's center, or 0. Outlines count from 1, and the smaller of two wins.
    pub fn rasterize<'a>(&self, outlines: impl Iterator<Item = &'a [DVec2]>) -> Vec<u32> {
        let pixel = self.grid.spacing().truncate();
        let shape = USizeVec3::from_array(self.grid.shape).truncate().as_ivec2();
        let mut outlines = Vec::from_iter(outlines.zip(1_u32..));
        outlines.sort_by(|(a, _), (b, _)| polygon::area(b).total_cmp(&polygon::area(a)));
        let mut ids = vec![0; self.ids.len()];
        for (outline, id) in outlines {
            let [low, high] =
                polygon::bounds(outline).map(|corner| (corner / pixel).floor().as_ivec2());
            for at in (low.y..=high.y).flat_map(|y| (low.x..=high.x).map(move |x| IVec2::new(x, y)))
            {
                let inside = at.rem_euclid(shape);
                if (inside == at || self.lattice().wraps)
                    && polygon::contains(outline, (at.as_dvec2() + 0.5) * pixel)
                {
                    ids[(inside.y * shape.x + inside.x) as usize] = id;
                }
            }
        }
        ids
    }

    /// Every `stride`th voxel of a box along each axis, with x changing fastest.
    pub fn voxels(&self, bounds: VoxelBox, stride: USizeVec3) -> impl Iterator<Item = Voxel> {
        let along =
            move |axis: usize| (bounds.first[axis]..=bounds.last[axis]).step_by(stride[axis]);
        let all = along(2)
            .flat_map(move |z| along(1).flat_map(move |y| along(0).map(move |x| [x, y, z])));
        all.map(move |at| Voxel {
            center: self.center_at(at.into()),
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

    /// The intersection over union of each cell with the voxels that have its id in `fitted`.
    pub fn overlaps(&self, fitted: &[u32]) -> Vec<f64> {
        // Both are indexed by id, where 0 is the medium.
        let mut voxels = vec![0; self.cells.len() + 1];
        let mut shared = vec![0; self.cells.len() + 1];
        for (&id, &id_in_image) in fitted.iter().zip(&self.ids) {
            voxels[id as usize] += 1;
            shared[id as usize] += usize::from(id == id_in_image);
        }
        let overlap = |(cell, id): (&Piece, usize)| {
            shared[id] as f64 / (voxels[id] + cell.labeled_voxels - shared[id]) as f64
        };
        self.cells.iter().zip(1..).map(overlap).collect()
    }
}
