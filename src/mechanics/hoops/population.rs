//! One `[[population]]` of hoops, as it is read.

use std::sync::Arc;

use glam::DVec2;

use super::hoop::{self, Hoop};
use super::material::Material;
use super::placement::{self, COORDINATE, Layout, Placement, Shape};
use super::rules::Rules;
use super::{keys, size};
use crate::cells::Draft;
use crate::config::key::Key;
use crate::config::population::Population;
use crate::config::{Node, SceneFormat, Value};
use crate::error::{Diagnostic, Place, brief};
use crate::formats::off;
use crate::geometry::polygon;
use crate::stepping::tidy;

/// The edges of a placed outline, as a share of `max_edge`. That gives the unit circle 40 by
/// default.
const SPACING: f64 = 0.8;
/// The edges of a wall, as a share of `max_edge`. Only a wall's vertices exert forces, so it is
/// smoother with more of them.
const WALL_SPACING: f64 = 0.4;
/// The least default spacing, as a multiple of `min_edge`, so that new edges are not merged at
/// once.
const MIN_SPACING: f64 = 1.5;

/// The hoops that one population starts with. Lists have an entry for each hoop.
pub struct FirstHoops {
    /// The hoops' outlines, or what those will be made from.
    pub layout: Layout,
    /// The packed copy of each hoop's properties.
    pub materials: Vec<Arc<Material>>,
    /// Whether each hoop never moves.
    pub is_rigid: Vec<bool>,
    /// Whether each hoop has phase 1. Empty for the default, by which phases alternate from a host
    /// to the drops inside it.
    pub phases: Vec<bool>,
    /// Each hoop's target area (L²). Empty if the targets are the areas at the start.
    pub target_areas: Vec<f64>,
    headings: Vec<f64>,
    /// Where each outline is in its OFF file, if it comes from one.
    pub places: Vec<Place>,
    /// The id of the first hoop. The others follow in order.
    pub first_id: u32,
    /// The index of the hoops' type.
    pub kind: u8,
}

impl FirstHoops {
    /// Reads how many hoops there are, their outlines and their target areas. [`Self::read_properties`] must follow.
    pub fn find(population: &mut Population, rules: &Rules) -> Result<Self, Diagnostic> {
        population.section.any_of(&[keys::FILE, keys::COUNT])?;
        population.section.any_of(&[keys::FILE, keys::PLACEMENT])?;
        let place = population
            .section
            .place_of(if population.section.holds(&keys::FILE) {
                &keys::FILE
            } else {
                &keys::PLACEMENT
            });
        let mut layout = Layout {
            placement: None,
            count: 0,
            radii: Vec::new(),
            spacing: 0.0,
            shapes: Vec::new(),
            place,
        };
        let polygons = read_origin(population, &mut layout, rules)?;
        layout.count = population.count;

        let is_wall = matches!(layout.placement, Some(Placement::Wall { .. }));
        if layout.placement.is_some() {
            let usual = rules.max_edge * if is_wall { WALL_SPACING } else { SPACING };
            let usual = usual.max(MIN_SPACING * rules.min_edge);
            // Rounding to a few digits would depend on the unit.
            let spacing = match population.context.format {
                SceneFormat::One => brief(usual).parse().unwrap_or(usual),
                SceneFormat::Two => tidy(usual),
            };
            layout.spacing = population.section.number_or(&keys::SPACING, spacing)?;
        }
        let target_areas = target_areas(population)?;
        if layout
            .placement
            .as_ref()
            .is_some_and(Placement::takes_radii)
        {
            layout.radii = radii(population, &target_areas)?;
        }
        let phases = flags(population, &keys::PHASE)?
            .unwrap_or_else(|| polygons.iter().map(|polygon| polygon.phase).collect());
        Ok(Self {
            is_rigid: rigid(population, is_wall)?,
            materials: Vec::new(),
            phases,
            target_areas,
            headings: Vec::new(),
            places: polygons.into_iter().map(|polygon| polygon.place).collect(),
            first_id: population.first_id,
            kind: population.kind(),
            layout,
        })
    }

    /// Reads the headings, and packs the properties of `draft`.
    pub fn read_properties(
        &mut self,
        population: &mut Population,
        draft: &Draft,
    ) -> Result<(), Diagnostic> {
        self.materials = Material::of_draft(draft);
        self.headings = headings(population)?;
        Ok(())
    }

    /// The corners of one hoop's outline.
    pub fn corners(&self, index: usize) -> Vec<DVec2> {
        self.layout.shapes[index].corners(self.layout.spacing)
    }

    /// Where one hoop is given in the scene or its files.
    pub fn place(&self, index: usize) -> &Place {
        self.places.get(index).unwrap_or(&self.layout.place)
    }

    /// One of the hoops, at rest.
    pub fn hoop(&self, index: usize) -> Hoop {
        let corners = self.corners(index);
        let area = polygon::area(&corners);
        Hoop {
            vertices: hoop::vertices(&corners),
            material: Arc::clone(&self.materials[index]),
            traits: Vec::new(),
            area,
            target_area: self.target_areas.get(index).copied().unwrap_or(area),
            heading: self.headings[index],
            id: self.first_id + index as u32,
            kind: self.kind,
            phase: self.phases.get(index).is_some_and(|&phase| phase),
            is_rigid: self.is_rigid[index],
        }
    }
}

/// Settles the count, and gives the layout its placement or its shapes. Returns what is left of an
/// OFF file's polygons.
fn read_origin(
    population: &mut Population,
    layout: &mut Layout,
    rules: &Rules,
) -> Result<Vec<off::Polygon>, Diagnostic> {
    if !population.section.has(&keys::FILE) {
        let count = population.section.count(&keys::COUNT)? as usize;
        let types = &population.context.types;
        let node = population.section.table(&keys::PLACEMENT);
        layout.placement = Some(node.section(|section| {
            Placement::read(section, count, &types[..types.len() - 1], rules.thickness)
        })?);
        return population
            .settle(&keys::COUNT, count, None)
            .map(|()| Vec::new());
    }
    if !population.has_off_file() {
        let table = population.read_table()?;
        if table.has("vertices") && !table.has("radius") {
            let help = "write the format \"off\", and give that as `file`, with this as `table`";
            return Err(table
                .header_place()
                .error("a frame's table of hoops has no outlines")
                .help(help));
        }
        let missing = table.missing("y");
        population.settle(&keys::FILE, table.len(), Some(table))?;
        population.take_area_for(&keys::RADIUS, &[keys::TARGET_AREA], size::radius_of)?;
        let x = population.column("x", COORDINATE)?.unwrap_or_default();
        let y = population.column("y", COORDINATE)?.ok_or(missing)?;
        layout.placement = Some(Placement::Points(
            x.into_iter().zip(y).map(DVec2::from).collect(),
        ));
        return Ok(Vec::new());
    }
    let mut polygons = population.read_polygons()?;
    for polygon in &mut polygons {
        layout.shapes.push(Shape::Exact(placement::tidy(
            std::mem::take(&mut polygon.corners),
            &polygon.place,
        )?));
    }
    Ok(polygons)
}

/// Each hoop's target area, or none if the scene gives none.
fn target_areas(population: &mut Population) -> Result<Vec<f64>, Diagnostic> {
    Ok(population
        .optional_property(&keys::TARGET_AREA)?
        .unwrap_or_default())
}

/// The radius of each placed circle or hexagon. While the hoops' size is being surveyed, those
/// that would take that size get none.
fn radii(population: &mut Population, target_areas: &[f64]) -> Result<Vec<f64>, Diagnostic> {
    if let Some(given) = population.optional_property(&keys::RADIUS)? {
        return Ok(given);
    }
    let has_targets = population.section.holds(&keys::TARGET_AREA) || !target_areas.is_empty();
    match (population.context.format, population.context.cell_size) {
        (SceneFormat::One, _) => population.property(&keys::RADIUS),
        _ if has_targets => Ok(target_areas.iter().copied().map(size::radius_of).collect()),
        (_, Some(size)) => population.property_or(&keys::RADIUS, size),
        (_, None) => Ok(Vec::new()),
    }
}

/// A flag for each hoop, from the table's column of 0 and 1, or else from the key's one value.
fn flags(population: &mut Population, key: &Key) -> Result<Option<Vec<bool>>, Diagnostic> {
    let given = population
        .section
        .optional(key)
        .map(|node| node.count(key.count_range()))
        .transpose()?;
    Ok(population
        .flag_column(key)?
        .or(given.map(|flag| vec![flag == 1; population.count])))
}

/// Whether each hoop is rigid, from the table's column or else from the key `rigid`.
fn rigid(population: &mut Population, is_wall: bool) -> Result<Vec<bool>, Diagnostic> {
    let count = population.count;
    let first = match population.section.or(&keys::RIGID, Value::Flag(is_wall)) {
        &mut Node {
            value: Value::Flag(all),
            ..
        } => count * usize::from(all),
        node => {
            let wrong = |_| {
                node.expected(format!(
                    "true, false, or how many of the {count} hoops are rigid, from the first"
                ))
            };
            node.count(0..=count as u64).map_err(wrong)? as usize
        }
    };
    Ok(population
        .flag_column(&keys::RIGID)?
        .unwrap_or_else(|| (0..count).map(|index| index < first).collect()))
}

fn headings(population: &mut Population) -> Result<Vec<f64>, Diagnostic> {
    let axes = population.directions(&keys::AXIS)?;
    Ok(axes
        .into_iter()
        .map(|axis| axis.truncate().to_angle())
        .collect())
}

/// The hoops of a population's source, which enter as circles. Lists have an entry for each hoop.
#[derive(Default)]
pub struct Entrants {
    /// The radius of each circle.
    pub radii: Vec<f64>,
    /// The length of the circles' edges.
    pub spacing: f64,
    /// Each hoop's properties, for estimates of the stable step.
    pub materials: Vec<Arc<Material>>,
    /// Empty for the circles' own areas.
    pub target_areas: Vec<f64>,
    headings: Vec<f64>,
    /// Empty for phase 0.
    phases: Vec<bool>,
    /// Whether each hoop never moves.
    pub is_rigid: Vec<bool>,
}

impl Entrants {
    /// Reads the keys of a source's hoops. `spacing` is the length of the edges of the population's
    /// first hoops.
    pub fn read(population: &mut Population, spacing: f64) -> Result<Self, Diagnostic> {
        let target_areas = target_areas(population)?;
        Ok(Self {
            radii: radii(population, &target_areas)?,
            spacing,
            materials: Vec::new(),
            target_areas,
            headings: headings(population)?,
            phases: flags(population, &keys::PHASE)?.unwrap_or_default(),
            is_rigid: rigid(population, false)?,
        })
    }

    /// One of the hoops, at rest. It is for the caller to give it its id, its type and its
    /// properties.
    pub fn hoop(&self, index: usize, center: DVec2) -> Hoop {
        let corners = Shape::Circle {
            center,
            radius: self.radii[index],
        }
        .corners(self.spacing);
        let area = polygon::area(&corners);
        Hoop {
            vertices: hoop::vertices(&corners),
            material: Arc::default(),
            traits: Vec::new(),
            area,
            target_area: self.target_areas.get(index).copied().unwrap_or(area),
            heading: self.headings[index],
            id: 0,
            kind: 0,
            phase: self.phases.get(index).is_some_and(|&phase| phase),
            is_rigid: self.is_rigid[index],
        }
    }
}
