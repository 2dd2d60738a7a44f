//! Chooses the colors of a frame's picture, and what draws it.

use image::RgbImage;

use crate::frame::Frame;
use crate::render::{self, Scale, Slice};
use crate::scene::Scene;

/// The picture of the first kind of shapes that a frame has, with a bar for each scale of colors.
pub(super) fn draw(scene: &Scene, frame: &Frame) -> Option<RgbImage> {
    let output = &scene.output;
    let (colors, cell_scale) = cell_colors(scene, frame);
    let volume = output.shown_field.map(|index| &frame.fields[index]);
    let field_scale = volume
        .map(|volume| Scale::new(&volume.name, &volume.values, output.field_range).of_field());
    let slice = volume
        .zip(field_scale.as_ref())
        .map(|(volume, scale)| Slice { volume, scale });
    let picture = if let Some(points) = &frame.points {
        render::points::picture(points, &colors, slice, &output.view)
    } else if let Some(outlines) = &frame.outlines {
        render::outlines::picture(outlines, &colors, slice, &output.view)
    } else {
        render::picture(
            frame.mesh.as_ref()?,
            frame.labels.as_ref()?,
            &colors,
            slice,
            &output.view,
        )
    };
    let scales = cell_scale.iter().chain(&field_scale);
    Some(scales.fold(picture, |picture, scale| scale.append_to(&picture)))
}

/// A color for each cell: that of its type, or that of its value in a column, with the scale of those.
fn cell_colors<'a>(scene: &'a Scene, frame: &Frame) -> (Vec<[u8; 3]>, Option<Scale<'a>>) {
    let output = &scene.output;
    let Some(values) = frame.cells.numbers(output.color_column()) else {
        let of_type = |&kind: &u8| scene.context.types[usize::from(kind)].color;
        return (frame.cells.kinds().iter().map(of_type).collect(), None);
    };
    // Walls are gray, and would only stretch the scale.
    let is_wall = |row: usize| {
        frame
            .outlines
            .as_ref()
            .is_some_and(|outlines| outlines.all[row].is_rigid)
    };
    let shown: Vec<f64> = (0..values.len())
        .filter(|&row| !is_wall(row))
        .map(|row| values[row])
        .collect();
    let scale = Scale::new(output.color_column(), &shown, output.color_range);
    (
        values.iter().map(|&value| scale.color(value)).collect(),
        Some(scale),
    )
}
