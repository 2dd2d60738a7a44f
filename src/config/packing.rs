//! Placements on the hexagonal close packing, which in 2D is the triangular lattice.

use glam::{DVec3, IVec3};

use super::placement::{CENTER, SITES, START};
use super::{Section, Value};
use crate::error::Diagnostic;
use crate::geometry::Domain;

/// Keeps the root of a perfect power from being rounded up to the next whole number.
const ROOT_ROUNDING: f64 = 1e-9;
/// A spheroid reaches less far from its center than this share of the side of a block with as many
/// sites, plus [`SPHEROID_MARGIN`] sites.
const SPHEROID_REACH: f64 = 0.7;
const SPHEROID_MARGIN: i32 = 2;
/// This times a site's squared distance is a whole number, so equal distances compare as equal.
const WHOLE_SQUARES: f64 = 36.0;

/// Reads a `packing`, and returns the first `count` sites of its block.
pub fn read_block(
    section: &mut Section,
    domain: &Domain,
    count: usize,
    spacing: f64,
) -> Result<Vec<DVec3>, Diagnostic> {
    let dimension = domain.dimension;
    let start = section.vector_or(&START, DVec3::ZERO, dimension)?;
    let side = Value::Integer(block_side(count, dimension) as i64);
    let node = section.list_or(&SITES, vec![side; dimension]);
    let sites = node
        .per_axis(dimension, |along| along.count(SITES.count_range()))?
        .map(|along| along.max(1) as i32);
    let points: Vec<DVec3> = block(sites.into())
        .take(count)
        .map(|index| start + site(index) * spacing)
        .collect();
    if points.len() < count {
        let message = format!("these are {} sites, for {count} cells", points.len());
        return Err(node
            .place
            .error(message)
            .help("add sites, or lower `count`"));
    }
    Ok(points)
}

/// Reads a `spheroid`, and returns the `count` sites that are nearest its center.
pub fn read_spheroid(
    section: &mut Section,
    domain: &Domain,
    count: usize,
    spacing: f64,
) -> Result<Vec<DVec3>, Diagnostic> {
    let dimension = domain.dimension;
    let center = section.vector_or(&CENTER, domain.size / 2.0, dimension)?;
    let mut reach = IVec3::ZERO;
    for axis in 0..dimension {
        reach[axis] = (SPHEROID_REACH * block_side(count, dimension)) as i32 + SPHEROID_MARGIN;
    }
    let mut sites: Vec<DVec3> = block(2 * reach + 1)
        .map(|index| site(index - reach))
        .collect();
    sites.sort_by_cached_key(|site| (WHOLE_SQUARES * site.length_squared()).round() as u64);
    Ok(sites[..count]
        .iter()
        .map(|site| center + site * spacing)
        .collect())
}

/// The side of the smallest square or cubic block that has `count` sites.
fn block_side(count: usize, dimension: usize) -> f64 {
    let root = (count as f64).powf(1.0 / dimension as f64);
    (root - ROOT_ROUNDING).ceil().max(1.0)
}

/// The indices of a block with so many sites along each axis. The last axis counts fastest.
fn block(sites: IVec3) -> impl Iterator<Item = IVec3> {
    (0..sites.x).flat_map(move |x| {
        (0..sites.y).flat_map(move |y| (0..sites.z).map(move |z| IVec3::new(x, y, z)))
    })
}

/// The position of the site with this index, for a spacing of 1.
fn site(IVec3 { x, y, z }: IVec3) -> DVec3 {
    let row_shift = f64::from((y + z) & 1) / 2.0;
    let layer_shift = f64::from(z & 1) / 3.0;
    DVec3::new(
        f64::from(x) + row_shift,
        (f64::from(y) + layer_shift) * 0.75_f64.sqrt(),
        f64::from(z) * 6_f64.sqrt() / 3.0,
    )
}
