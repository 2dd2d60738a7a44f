//! A picture of the imported cells over the image.

use image::{Rgb, RgbImage};

use super::segmentation::Segmentation;

/// A plane is enlarged until its longer side has about so many pixels.
const FLAT_SIDE: usize = 1000;
/// The same for each of the planes that are shown of a volume.
const SLICE_SIDE: usize = 450;
/// The depths that are shown of a volume, in quarters of it.
const QUARTERS: [usize; 3] = [1, 2, 3];
/// The white pixels between those planes.
const GAP: usize = 12;

const WHITE: [u8; 3] = [255; 3];
const OUTLINE: [u8; 3] = [20, 20, 20];
const MISFIT: [u8; 3] = [225, 50, 40];
/// Light colors with no red, which the misfits have.
const CELLS: [[u8; 3]; 7] = [
    [166, 206, 237],
    [178, 223, 168],
    [246, 226, 150],
    [202, 186, 228],
    [150, 220, 210],
    [196, 200, 206],
    [214, 228, 140],
];

/// The image's cells in colors, with any lines darker, and the outlines of the cells that `fitted` has for each voxel.
/// Voxels on which the two disagree are red. The first row is at the top, as in Fiji.
pub fn draw(image: &Segmentation, fitted: &[u32]) -> RgbImage {
    let [width, height, depth] = image.grid.shape;
    let (side, mut planes) = match depth {
        1 => (FLAT_SIDE, vec![0]),
        _ => (
            SLICE_SIDE,
            QUARTERS.map(|quarter| quarter * depth / 4).into(),
        ),
    };
    planes.dedup();
    let spacing = image.grid.spacing();
    let pixel = (image.grid.domain.size.truncate().max_element() / side as f64)
        .min(spacing.x.min(spacing.y) / 2.0);
    let pixel = pixel.max(image.grid.domain.size.truncate().max_element() / (4 * FLAT_SIDE) as f64);
    let [across, down] =
        [0, 1].map(|axis| (image.grid.domain.size[axis] / pixel).round().max(1.0) as usize);
    let whole_width = planes.len() * (across + GAP) - GAP;
    RgbImage::from_fn(whole_width as u32, down as u32, |x, y| {
        let plane = planes[x as usize / (across + GAP)];
        let x = x as usize % (across + GAP);
        let y = y as usize;
        if x >= across {
            return Rgb(WHITE);
        }
        let voxel_at =
            |x: usize, y: usize| (plane * height + y * height / down) * width + x * width / across;
        let voxel = voxel_at(x, y);
        let beside = [
            voxel_at(x.saturating_sub(1), y),
            voxel_at(x, y.saturating_sub(1)),
        ];
        let id = image.ids[voxel] as usize;
        let color = match id.checked_sub(1) {
            None => WHITE,
            Some(cell) if image.has_types() => CELLS[usize::from(image.kinds[cell]) % CELLS.len()],
            Some(cell) => CELLS[cell % CELLS.len()],
        };
        Rgb(
            if beside.iter().any(|&other| fitted[other] != fitted[voxel]) {
                OUTLINE
            } else if fitted[voxel] as usize != id {
                std::array::from_fn(|part| {
                    ((u16::from(color[part]) + 2 * u16::from(MISFIT[part])) / 3) as u8
                })
            } else if image.is_line.get(voxel) == Some(&true) {
                color.map(|part| part / 4 * 3)
            } else {
                color
            },
        )
    })
}
