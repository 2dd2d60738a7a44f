//! Placements on the hexagonal close packing, which in 2D is the triangular lattice.

use glam::{DVec3, IVec3};

use super::placement::{CENTER, SITES, SPACING, START};
use super::{Section, Value};
use crate::error::Diagnostic;
use crate::geometry::Domain;

/// For a spacing of 1.
fn site(IVec3 { x, y, z }: IVec3) -> DVec3 {
    let [row_shift, layer_shift] = [f64::from((y + z) & 1) / 2.0, f64::from(z & 1) / 3.0];
    DVec3::new(
        f64::from(x) + row_shift,
        (f64::from(y) + layer_shift) * 0.75_f64.sqrt(),
        f64::from(z) * 6_f64.sqrt() / 3.0,
    )
}

/// The last axis counts fastest.
fn block(sites: IVec3) -> impl Iterator<Item = IVec3> {
    (0..sites.x).flat_map(move |x| {
        (0..sites.y).flat_map(move |y| (0..sites.z).map(move |z| IVec3::new(x, y, z)))
    })
}

/// A block of sites, or those nearest a center.
pub fn read(
    section: &mut Section,
    domain: &Domain,
    count: usize,
    is_round: bool,
) -> Result<Vec<DVec3>, Diagnostic> {
    let dimension = domain.dimension;
    let spacing = section.number(&SPACING)?;
    let side = ((count as f64).powf(1.0 / dimension as f64) - 1e-9)
        .ceil()
        .max(1.0);
    if is_round {
        let center = section.vector_or(&CENTER, domain.size / 2.0, dimension)?;
        let half = IVec3::from_array([0, 1, 2].map(|axis| {
            if axis < dimension {
                (0.7 * side) as i32 + 2
            } else {
                0
            }
        }));
        let mut sites: Vec<DVec3> = block(2 * half + 1).map(|at| site(at - half)).collect();
        sites.sort_by_cached_key(|site| (36.0 * site.length_squared()).round() as u64);
        return Ok(sites[..count]
            .iter()
            .map(|site| center + site * spacing)
            .collect());
    }
    let start = section.vector_or(&START, DVec3::ZERO, dimension)?;
    let node = section.list_or(&SITES, vec![Value::Integer(side as i64); dimension]);
    let sites = node
        .per_axis(dimension, |along| along.count(SITES.count_range()))?
        .map(|along| along.max(1) as i32);
    let points: Vec<DVec3> = block(sites.into())
        .take(count)
        .map(|at| start + site(at) * spacing)
        .collect();
    if points.len() < count {
        let error = node.place.error(format!(
            "these are {} sites, for {count} cells",
            points.len()
        ));
        return Err(error.help("add sites, or lower `count`"));
    }
    Ok(points)
}
