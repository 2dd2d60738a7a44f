//! A segmentation as center-based cells.

use glam::DVec3;
use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::segmentation::Segmentation;
use super::{Draft, TABLE};
use crate::error::significant;
use crate::stepping::tidy;

/// How far from its center a cell of a packed tissue has voxels, in rest lengths. It is half the range of the force.
const PACKED_REACH: f64 = 0.75;

/// Puts a center at each cell's centroid. `unit_line` names the unit of length.
pub fn draft(image: &Segmentation, unit_line: &str) -> Draft {
    let domain = image.grid.domain;
    let centers = image.centroids();
    // Cells that mostly touch rest at the distance that they have, and others at their mean diameter.
    let pairs = image.touching_pairs();
    let mut distances = Vec::from_iter(pairs.iter().map(|&[a, b]| centers[a].distance(centers[b])));
    distances.sort_by(f64::total_cmp);
    let is_packed = distances.len() >= centers.len();
    let diameter = if is_packed {
        distances[distances.len() / 2]
    } else {
        2.0 * image.mean_radius()
    };
    let rest_length = significant(diameter, 3);
    let space = if image.has_medium {
        format!("dimension = {}", domain.dimension)
    } else {
        format!(
            "size = {:?}",
            &domain.size.to_array().map(tidy)[..domain.dimension]
        )
    };
    let populations = image.populations(|_| format!("file = \"{TABLE}\"\n"));
    let mut table = image.identities();
    table.vector("", domain.dimension, centers.iter().copied());
    let reach = rest_length * if is_packed { PACKED_REACH } else { 0.5 };
    Draft {
        scene: format!(
            r#"model = "centers"
seed = 1

[domain]
{space}
{unit_line}
[time]
max_dt = 0.05
end = 5.0

[force]
rest_length = {rest_length:?}    # the cells only relax; add division or death below

[output]
interval = 0.5
{populations}"#
        ),
        table,
        mesh: None,
        ids: Some(nearest_centers(image, &centers, reach)),
    }
}

/// The id of the nearest center within `reach` of each voxel, or 0.
fn nearest_centers(image: &Segmentation, centers: &[DVec3], reach: f64) -> Vec<u32> {
    let points = centers
        .iter()
        .zip(1_u32..)
        .map(|(center, id)| GeomWithData::new(center.to_array(), id));
    let tree = RTree::bulk_load(points.collect());
    let id_at = |voxel: usize| {
        let point = image.center(voxel);
        let nearest = tree.nearest_neighbor(point.to_array());
        let is_near = |center: &&GeomWithData<[f64; 3], u32>| {
            point.distance((*center.geom()).into()) <= reach
        };
        nearest.filter(is_near).map_or(0, |center| center.data)
    };
    (0..image.ids.len()).into_par_iter().map(id_at).collect()
}
