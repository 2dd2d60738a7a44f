//! One `[[population]]` of hoops, as it is read.

use std::sync::Arc;

use glam::DVec2;

use super::hoop::{self, Hoop};
use super::keys;
use super::material::Material;
use super::placement::{self, COORDINATE, Layout, Placement, Shape};
use super::rules::{Breed, Rules};
use crate::config::key::{Fallback, Key};
use crate::config::population::Population;
use crate::config::{Node, Value};
use crate::error::{Diagnostic, Place, brief};
use crate::formats::{InputTable, off};
use crate::geometry::polygon;

/// The edges of a placed outline, as a share of `max_edge`. That gives the unit circle 40 by default.
const SPACING: f64 = 0.8;
/// Only a wall's vertices act, so it is smoother with more.
const WALL_SPACING: f64 = 0.4;

/// Lists have an entry for each hoop.
pub struct Draft {
    pub layout: Layout,
    pub breed: Breed,
    pub materials: Vec<Arc<Material>>,
    pub is_rigid: Vec<bool>,
    /// Empty for the default, which in a host is the phase that the host is not.
    pub phases: Vec<bool>,
    /// Empty for the areas at the start.
    pub target_areas: Vec<f64>,
    headings: Vec<f64>,
    /// The lines of an OFF file.
    pub places: Vec<Place>,
    pub first_id: u32,
    kind: u8,
}

impl Draft {
    pub fn read(
        population: &mut Population,
        rules: &Rules,
        defaults: Material,
    ) -> Result<Self, Diagnostic> {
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
            let spacing = brief(usual.max(1.5 * rules.min_edge))
                .parse()
                .unwrap_or(usual);
            layout.spacing = population.section.number_or(&keys::SPACING, spacing)?;
        }
        if layout
            .placement
            .as_ref()
            .is_some_and(Placement::takes_radii)
        {
            layout.radii = population.property(&keys::RADIUS)?;
        }
        let phases = flags(population, &keys::PHASE)?
            .unwrap_or_else(|| polygons.iter().map(|polygon| polygon.phase).collect());
        Ok(Self {
            is_rigid: rigid(population, is_wall)?,
            materials: materials(population, defaults)?,
            breed: Breed {
                attractor: placement::point_or_origin(population.section, &keys::ATTRACTOR)?,
                growth_rate: population.distribution(&keys::GROWTH_RATE)?,
                division_area: population.distribution(&keys::DIVISION_AREA)?,
            },
            phases,
            target_areas: population
                .optional_property(&keys::TARGET_AREA)?
                .unwrap_or_default(),
            headings: population
                .directions(&keys::AXIS)?
                .into_iter()
                .map(|axis| axis.truncate().to_angle())
                .collect(),
            places: polygons.into_iter().map(|polygon| polygon.place).collect(),
            first_id: population.first_id,
            kind: population.kind(),
            layout,
        })
    }

    pub fn corners(&self, index: usize) -> Vec<DVec2> {
        self.layout.shapes[index].corners(self.layout.spacing)
    }

    pub fn place(&self, index: usize) -> &Place {
        self.places.get(index).unwrap_or(&self.layout.place)
    }

    pub fn hoop(&self, index: usize) -> Hoop {
        let corners = self.corners(index);
        let area = polygon::area(&corners);
        Hoop {
            vertices: hoop::vertices(&corners),
            material: Arc::clone(&self.materials[index]),
            area,
            target_area: self.target_areas.get(index).copied().unwrap_or(area),
            heading: self.headings[index],
            birth: 0.0,
            id: self.first_id + index as u32,
            parent: 0,
            kind: self.kind,
            phase: self.phases.get(index).is_some_and(|&phase| phase),
            is_rigid: self.is_rigid[index],
        }
    }
}

/// Settles the count, and gives the layout its placement or its shapes. Returns what is left of an OFF file's polygons.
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
        let table = InputTable::parse(&population.read_file(&keys::FILE, "csv")?, "x")?;
        if table.columns().any(|column| column == "vertices")
            && !table.columns().any(|column| column == "radius")
        {
            let help = "write the format \"off\", and give that as `file`, with this as `table`";
            return Err(table
                .header_place()
                .error("a frame's table of hoops has no outlines")
                .help(help));
        }
        let missing = table.missing("y");
        population.settle(&keys::FILE, table.len(), Some(table))?;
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

/// A column of 0 and 1, or else the key's one value for all.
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

/// Hoops that follow each other with the same values share them.
fn materials(
    population: &mut Population,
    mut defaults: Material,
) -> Result<Vec<Arc<Material>>, Diagnostic> {
    let mut varied = Vec::new();
    for (key, field) in Material::KEYS {
        let values = match key.default {
            Fallback::Derived(_) => population.optional_property(&key)?.unwrap_or_default(),
            _ => population.property(&key)?,
        };
        values
            .first()
            .into_iter()
            .for_each(|&first| *field(&mut defaults) = first);
        varied.extend(
            values
                .iter()
                .any(|&value| value != values[0])
                .then_some((field, values)),
        );
    }
    let mut materials: Vec<Arc<Material>> = Vec::with_capacity(population.count);
    for index in 0..population.count {
        let mut material = defaults;
        varied
            .iter()
            .for_each(|(field, values)| *field(&mut material) = values[index]);
        if material.division_area <= material.min_area {
            let [most, least] = [material.division_area, material.min_area].map(brief);
            let error = population.place(&keys::MIN_AREA, index).error(format!(
                "`min_area` = {least} is not below `division_area` = {most}"
            ));
            return Err(error.help("lower the first, or raise the second"));
        }
        materials.push(
            materials
                .last()
                .filter(|last| ***last == material)
                .map_or_else(|| Arc::new(material), Arc::clone),
        );
    }
    Ok(materials)
}
