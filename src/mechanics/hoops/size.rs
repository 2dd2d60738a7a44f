//! The hoops' size ℓ, which the defaults of format 2 follow: the mean radius of the soft hoops.

use std::f64::consts::PI;

use super::keys;
use super::placement::{self, Pattern, Placement, Shape};
use super::population::{Entrants, FirstHoops};
use super::rules::Rules;
use crate::config::document::Entry;
use crate::config::key::Key;
use crate::config::population::{self, Population};
use crate::config::{Context, Node, Section, Value, keys as shared};
use crate::error::{Diagnostic, significant};
use crate::geometry::Domain;

/// The digits that are kept of a mean, so that it does not depend on the order of its sum.
const DIGITS: usize = 12;

/// The radius of the circle with this area.
pub fn radius_of(area: f64) -> f64 {
    (area / PI).sqrt()
}

/// The key, with the default that it has for this scene's hoops.
pub fn scaled(context: &Context, key: &Key) -> Key {
    context
        .cell_size
        .map_or(*key, |size| context.scaled(key, size))
}

/// Finds ℓ before anything that follows it is read, by reading a copy of the populations. It is the
/// default `radius` if no hoop has a size.
pub fn survey(root: &mut Section, context: &Context) -> Result<f64, Diagnostic> {
    let populations = root
        .required(&shared::POPULATION, "a [[population]] section")?
        .clone();
    let mut copy = Node {
        name: populations.name.clone(),
        place: populations.place.clone(),
        value: Value::Table(vec![Entry::new(populations.place.clone(), populations)]),
    };
    let mut scratch = Context {
        folder: context.folder.clone(),
        stored: context.stored.clone(),
        format: context.format,
        seed: context.seed,
        time: context.time,
        scope: context.scope.clone(),
        ..Context::default()
    };
    // No size depends on the rules.
    let rules = Rules {
        max_edge: keys::MAX_EDGE.default_number(),
        ..Rules::default()
    };
    let mut entrants = Vec::new();
    let mut first = Vec::new();
    copy.section(|root| {
        population::read_each(root, &mut scratch, Domain::open(2), |population| {
            population.section.accept_all();
            // A wall is no cell, and its outline depends on the thickness.
            if is_wall(population) {
                return population.settle(&keys::COUNT, 1, None);
            }
            first.push(FirstHoops::find(population, &rules)?);
            if population.open_source()?.is_some() {
                entrants.push(Entrants::read(population, rules.max_edge)?);
            }
            Ok(())
        })
    })?;
    Ok(mean_radius(&first, &entrants).unwrap_or(keys::RADIUS.default_number()))
}

fn is_wall(population: &mut Population) -> bool {
    let placement = population.section.optional(&keys::PLACEMENT);
    let kind = placement.and_then(|node| node.get(keys::placement::KIND.key.name));
    kind.is_some_and(|kind| {
        matches!(
            kind.choice(keys::placement::KIND.options),
            Ok(Pattern::Wall)
        )
    })
}

/// The mean radius of the soft hoops that have a size, at the start or as they enter. A hoop with a
/// `target_area` counts with that.
pub fn mean_radius(populations: &[FirstHoops], entrants: &[Entrants]) -> Option<f64> {
    let mut radii = Vec::new();
    let mut add = |placed: &[f64], target_areas: &[f64], is_rigid: &[bool]| {
        for (index, _) in is_rigid
            .iter()
            .enumerate()
            .filter(|(_, is_rigid)| !**is_rigid)
        {
            let of_target = target_areas.get(index).copied().map(radius_of);
            radii.extend(of_target.or(placed.get(index).copied()));
        }
    };
    for hoops in populations {
        add(
            &placed_radii(hoops, populations),
            &hoops.target_areas,
            &hoops.is_rigid,
        );
    }
    for source in entrants {
        add(&source.radii, &source.target_areas, &source.is_rigid);
    }
    let sum: f64 = radii.iter().sum();
    (!radii.is_empty()).then(|| significant(sum / radii.len() as f64, DIGITS))
}

/// The radius of each of a population's hoops, without the gaps between them. It needs no
/// arrangement, which depends on the thickness.
fn placed_radii(hoops: &FirstHoops, all: &[FirstHoops]) -> Vec<f64> {
    let layout = &hoops.layout;
    let of_shape = |shape: &Shape| radius_of(shape.area());
    match &layout.placement {
        None => layout.shapes.iter().map(of_shape).collect(),
        Some(Placement::Tiling { region, .. }) => {
            let partners = all
                .iter()
                .filter(|other| other.layout.placement == layout.placement);
            let tiles: usize = partners.map(|other| other.layout.count).sum();
            vec![radius_of(region.area() / tiles as f64); layout.count]
        }
        Some(Placement::Rings {
            centers,
            radius,
            width,
        }) => {
            let cells = placement::rings(layout, centers, *radius, *width, 0.0);
            cells.iter().flatten().map(of_shape).collect()
        }
        Some(Placement::Polygon(corners)) => vec![of_shape(&Shape::Polygon(corners.clone()))],
        Some(_) => layout.radii.clone(),
    }
}
