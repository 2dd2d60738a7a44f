//! Signs that what was taken for cells is something else. A fit cannot tell, since it fits whatever it is given.

use super::Report;
use super::pieces::Piece;
use super::segmentation::Segmentation;
use crate::formats::label_image::LabelImage;

/// A flat cell is a thread if its outline is this many times that of a square of its area. A rod of aspect 20 has 2.3.
const THREAD_OUTLINE: f64 = 3.0;

/// Reports how the axes were read, and warns if the cells look like those of a movie.
pub fn of_axes(image: &LabelImage, cells: &[Piece], report: &mut Report) {
    let planes = image.shape[2];
    if image.lacks_time {
        report.doubt(format!(
            "the file has one frame, which `--frame` took, and calls its {planes} planes depths: if they are times, \
             add `--axes tyx`"
        ));
    }
    if !image.is_depth_assumed {
        return;
    }
    let choices = "`--frame N` takes one as a time, `--channel N` one as a channel, and `--stack` says that they are depths";
    // A tracked cell goes through all planes, and one that is numbered anew or moves fast is in one alone.
    let is_odd = |cell: &&Piece| [1, planes].contains(&cell.bounds.shape().z);
    if 2 * cells.iter().filter(is_odd).count() > cells.len() {
        report.doubt(format!(
            "the file does not name its axes, and its {planes} planes were taken for depths, but most cells lie in all \
             of them or in one, as in a movie: {choices}"
        ));
    } else {
        report.note(format!("The file does not name its axes, so its {planes} planes were taken for depths; {choices}."));
    }
}

/// Warns if most of what became cells is thin or full of holes, as lines and a medium are.
pub fn of_shapes(segmentation: &Segmentation, report: &mut Report) {
    let mut outlines = vec![0_usize; segmentation.cells.len() + 1];
    for line in segmentation.lattice().rows_and_columns() {
        let mut before = 0;
        for id in line.map(|voxel| segmentation.ids[voxel]).chain([0]) {
            if id != before {
                outlines[before as usize] += 1;
                outlines[id as usize] += 1;
            }
            before = id;
        }
    }
    let is_thread = |(cell, outline): &(&Piece, &usize)| {
        let planes = cell.bounds.shape().z as f64;
        **outline as f64 / planes > THREAD_OUTLINE * 4.0 * (cell.voxels as f64 / planes).sqrt()
    };
    let cells = segmentation.cells.iter().zip(&outlines[1..]);
    let in_threads: usize = cells.filter(is_thread).map(|(cell, _)| cell.voxels).sum();
    let in_all: usize = segmentation.cells.iter().map(|cell| cell.voxels).sum();
    if 2 * in_threads > in_all {
        report.doubt(
            "most of what was taken for cells is threads or nets: `--lines VALUE` names the lines between cells, which \
             must have no gaps, and `--background VALUE` the medium"
                .into(),
        );
    }
}
