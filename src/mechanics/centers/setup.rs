//! The center-based model's part of a scene.

use std::sync::Arc;

use glam::DVec3;

use super::law::Law;
use super::model::{Centers, Settings};
use super::{keys, measures};
use crate::backend::Engine;
use crate::cells::{Catalog, CellKind, Cells, Draft};
use crate::config::population::{InitialPositions, Population};
use crate::config::{Context, Output, Section, domain, interface, keys as shared};
use crate::error::{Diagnostic, Result, brief};
use crate::expression::Scope;
use crate::formats::sections::Sections;
use crate::frame::Table;
use crate::geometry::Domain;
use crate::mechanics::{Assembly, Fork, Group, Mechanics, Reader, Setup, Size};
use crate::stepping::tidy;

/// The default distance between two daughters, as a share of the rest length.
const DIVISION_DISTANCE: f64 = 0.3;
/// The distance between crowded cells, as a share of the rest length.
const CROWDED: f64 = 0.7;
/// The default fixed step times the force's slope. Twelve neighbors are stable up to about 0.25.
const STEP_SHARE: f64 = 0.1;
/// The memory that a cell takes, with its list of neighbors and its rows of a frame.
const BYTES_A_CELL: u64 = 750;

struct CentersReader {
    domain: Domain,
    /// The law of `[force]`.
    usual_law: Law,
    positions: InitialPositions,
    /// By type.
    division_distances: Vec<f64>,
}

struct CentersSetup {
    settings: Arc<Settings>,
    /// In order of id.
    points: Vec<DVec3>,
}

/// Reads `[domain]` and `[force]`, and returns the reader of the rest.
pub fn open(
    root: &mut Section,
    context: &mut Context,
    _output: &Output,
) -> Result<Box<dyn Reader>, Diagnostic> {
    let domain = domain::read_open(root, context)?;
    let usual_law = root
        .table(&keys::FORCE)
        .section(|section| Law::read(section, None, context))?;
    context.cell_size = Some(usual_law.rest_length);
    Ok(Box::new(CentersReader {
        domain,
        usual_law,
        positions: InitialPositions::default(),
        division_distances: Vec::new(),
    }))
}

impl Reader for CentersReader {
    fn domain(&self) -> Domain {
        self.domain
    }

    fn columns(&self) -> Table {
        measures::table(&[], &Cells::empty(), self.domain.dimension, 0.0)
    }

    fn read_cells(
        &mut self,
        population: &mut Population,
        group: Group,
        draft: &mut Draft,
    ) -> Result<(), Diagnostic> {
        if group == Group::First {
            self.positions.add(population)?;
        }
        draft.set_flags(shared::FIXED.name, population.fixed()?);
        Ok(())
    }

    fn read_rules(
        &mut self,
        population: &mut Population,
        kind: &CellKind,
        _scope: &Scope,
        _catalog: &Catalog,
    ) -> Result<(), Diagnostic> {
        let usual_distance = tidy(DIVISION_DISTANCE * self.usual_law.rest_length);
        let distance = population
            .section
            .number_or(&keys::DIVISION_DISTANCE, usual_distance)?;
        if kind.can_divide && !self.usual_law.force(distance).is_finite() {
            let place = population.section.place_of(&keys::DIVISION_DISTANCE);
            let error = place.error(format!("daughters {}", self.usual_law.explain(distance)));
            return Err(error.help("raise `division_distance`"));
        }
        self.division_distances.push(distance);
        Ok(())
    }

    fn finish(
        self: Box<Self>,
        root: &mut Section,
        scene: Assembly,
    ) -> Result<Box<dyn Setup>, Diagnostic> {
        let Self {
            domain,
            usual_law,
            positions,
            division_distances,
        } = *self;
        let starts_empty = positions.is_empty() && scene.catalog.has_sources();
        let points = if starts_empty {
            Vec::new()
        } else {
            positions.finish(root, &domain)?
        };
        let laws = read_laws(root, scene.context, usual_law)?;
        let reach = laws
            .iter()
            .flatten()
            .map(|law| law.range)
            .fold(0.0, f64::max);
        if (0..3).any(|axis| domain.periodic[axis] && domain.size[axis] < 2.0 * reach) {
            let error = root
                .place_of(&domain::OPEN)
                .error("a cell could reach another both ways round this periodic domain");
            return Err(error.help(format!(
                "make each periodic side at least {}, twice the `range`",
                brief(2.0 * reach)
            )));
        }
        let longest_dt = longest_dt(&laws, &division_distances, scene.catalog);
        scene
            .context
            .settle_steps(root, longest_dt, usual_law.rest_length)?;
        let settings = Settings {
            domain,
            laws,
            division_distances,
            fixed: scene.catalog.column(shared::FIXED.name),
            time: scene.context.time,
            formats: scene.output.formats.clone(),
        };
        Ok(Box::new(CentersSetup {
            settings: Arc::new(settings),
            points,
        }))
    }
}

/// The longest fixed step that follows the steepest force which the cells are likely to meet.
fn longest_dt(laws: &[Vec<Law>], division_distances: &[f64], catalog: &Catalog) -> f64 {
    let mut steepest: f64 = 0.0;
    for (kind, row) in laws.iter().enumerate() {
        let mut meetings: Vec<_> = row
            .iter()
            .map(|law| (law, CROWDED * law.rest_length))
            .collect();
        if catalog.kinds[kind].can_divide {
            meetings.push((&row[kind], division_distances[kind]));
        }
        for (law, distance) in meetings {
            let [_, slope] = law.force_and_slope(distance);
            // Cells never get as near as a hard core, so the slope at rest must do.
            let [_, at_rest] = law.force_and_slope(law.rest_length);
            steepest = steepest.max(if slope.is_finite() { slope } else { at_rest }.abs());
        }
    }
    STEP_SHARE / steepest
}

/// The law for each two types: that of their `[interface.A.B]`, or else the usual one.
fn read_laws(
    root: &mut Section,
    context: &mut Context,
    usual: Law,
) -> Result<Vec<Vec<Law>>, Diagnostic> {
    let types = &context.types.clone();
    let Some(node) = root.optional(&keys::INTERFACE) else {
        return Ok(vec![vec![usual; types.len()]; types.len()]);
    };
    let strays = [
        keys::LAW.key,
        keys::STIFFNESS,
        keys::REST_LENGTH,
        keys::RANGE,
    ];
    let law = |section: &mut Section| Law::read(section, Some(&usual), context);
    let given = node.section(|section| {
        interface::read(section, types, &strays, "for all pairs, use [force]", law)
    })?;
    let or_usual =
        |row: Vec<Option<Law>>| row.into_iter().map(|law| law.unwrap_or(usual)).collect();
    Ok(given.into_iter().map(or_usual).collect())
}

impl Setup for CentersSetup {
    fn size(&self, output: &Output) -> Size {
        Size::of_cells(self.points.len(), BYTES_A_CELL, output)
    }

    fn start(&self, _engine: &Engine, cells: &mut Cells) -> Result<Box<dyn Mechanics>> {
        Ok(Box::new(Centers::start(
            Arc::clone(&self.settings),
            cells,
            self.points.clone(),
        )?))
    }

    fn branch(
        &self,
        _engine: &Engine,
        cells: &mut Cells,
        sections: &mut Sections,
        fork: &Fork,
    ) -> Result<Box<dyn Mechanics>> {
        let added = &self.points[fork.first_added..];
        let centers = Centers::branch(Arc::clone(&self.settings), cells, sections, added, fork)?;
        Ok(Box::new(centers))
    }

    fn restore(
        &self,
        _engine: &Engine,
        cells: &Cells,
        sections: &mut Sections,
    ) -> Result<Box<dyn Mechanics>> {
        Ok(Box::new(Centers::restore(
            Arc::clone(&self.settings),
            cells,
            sections,
        )?))
    }
}
