//! The center-based model's part of a scene.

use std::sync::Arc;

use glam::DVec3;

use super::cell::{Cell, CellColumns};
use super::law::{Law, Laws};
use super::model::{Centers, Kind, Settings};
use super::population::{self, Given};
use super::{keys, measures};
use crate::backend::Engine;
use crate::cells::properties::{MAX_VOLUME, MIN_VOLUME};
use crate::cells::{Catalog, CellKind, Cells, Draft};
use crate::config::population::{InitialPositions, Population};
use crate::config::{Context, Output, Section, Survey, domain};
use crate::error::{Diagnostic, Result, brief, significant};
use crate::formats::sections::Sections;
use crate::frame::Table;
use crate::geometry::Domain;
use crate::mechanics::{Assembly, Fork, Group, Mechanics, Reader, Scopes, Setup, Size};
use crate::stepping::tidy;

/// The default distance between two daughters, as a share of the rest length.
const DIVISION_DISTANCE: f64 = 0.3;
/// The distance between crowded cells, as a share of the rest length.
const CROWDED: f64 = 0.7;
/// The default fixed step times the force's slope. Twelve neighbors are stable up to about 0.25.
const STEP_SHARE: f64 = 0.1;
/// The memory that a cell takes, with its list of neighbors and its rows of a frame.
const BYTES_A_CELL: u64 = 950;
/// The digits that are kept of a mean radius, so that it does not depend on the order of its sum.
const DIGITS: usize = 12;

struct CentersReader {
    domain: Domain,
    /// The law of `[force]`.
    usual_law: Law,
    positions: InitialPositions,
    /// Whether `[force]` says its `rest_length`.
    is_rest_length_given: bool,
    /// By type, and then by [`Group`].
    given: Vec<[Given; 3]>,
    /// By type.
    kinds: Vec<Kind>,
}

struct CentersSetup {
    settings: Arc<Settings>,
    /// In order of id.
    points: Vec<DVec3>,
    /// By type, what the scene gives its first cells, and their number.
    first: Vec<(Given, usize)>,
}

/// Reads `[domain]` and `[force]`, and returns the reader of the rest.
pub fn open(
    root: &mut Section,
    context: &mut Context,
    _output: &Output,
) -> Result<Box<dyn Reader>, Diagnostic> {
    let domain = domain::read_open(root, context)?;
    let is_rest_length_given = root
        .peek(&keys::FORCE)
        .is_some_and(|force| force.get(keys::REST_LENGTH.name).is_some());
    let usual_law = root
        .table(&keys::FORCE)
        .section(|section| Law::read(section, None, context))?;
    context.cell_size = Some(usual_law.rest_length);
    Ok(Box::new(CentersReader {
        domain,
        usual_law,
        positions: InitialPositions::default(),
        is_rest_length_given,
        given: Vec::new(),
        kinds: Vec::new(),
    }))
}

impl Reader for CentersReader {
    fn domain(&self) -> Domain {
        self.domain
    }

    fn columns(&self) -> Table {
        measures::table(&[], &Cells::empty(), self.domain.dimension, 0.0)
    }

    fn last_columns(&self) -> Table {
        let has_sizes = self.kinds.iter().any(|kind| kind.has_size);
        measures::last_columns(&[], has_sizes, 0)
    }

    fn find_cells(&mut self, population: &mut Population) -> Result<(), Diagnostic> {
        self.given.push(Default::default());
        population.find_points()?;
        population::choose_columns(population)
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
        let given = Given::read(population, draft, &self.domain, group == Group::Spares)?;
        self.given[usize::from(population.kind())][group as usize] = given;
        Ok(())
    }

    fn read_rules(
        &mut self,
        population: &mut Population,
        kind: &CellKind,
        _scopes: Scopes,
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
        let [first, ..] = &self.given[usize::from(population.kind())];
        let is_bounded = [MIN_VOLUME, MAX_VOLUME]
            .iter()
            .any(|bound| kind.may_have(bound.column, |volume| volume != bound.neutral_value()));
        self.kinds.push(Kind {
            division_distance: distance,
            has_size: first.volumes.is_some() || kind.is_sized || is_bounded,
            entrants: Vec::new(),
        });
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
            is_rest_length_given,
            given,
            mut kinds,
        } = *self;
        let Assembly {
            context,
            catalog,
            output,
            scope,
            pairs,
            ..
        } = scene;
        if !is_rest_length_given && context.survey.is_none() {
            context.survey = survey(&given, &domain);
            context.is_provisional = context.survey.is_some();
        }
        let has_fields = !context.scope.solved.is_empty();
        let starts_empty = positions.is_empty() && (catalog.has_sources() || has_fields);
        let points = if starts_empty {
            Vec::new()
        } else {
            positions.finish(root, &domain)?
        };
        let has_sizes = kinds.iter().any(|kind| kind.has_size);
        let laws = Laws::read(root, context, (scope, pairs), usual_law, has_sizes)?;
        context.has_rate_formulas |= !pairs.by_types.is_empty();
        let reach = laws.greatest(|law| law.range);
        if !context.is_provisional
            && (0..3).any(|axis| domain.periodic[axis] && domain.size[axis] < 2.0 * reach)
        {
            let error = root
                .place_of(&domain::OPEN)
                .error("a cell could reach another both ways round this periodic domain");
            return Err(error.help(format!(
                "make each periodic side at least {}, twice the `range`",
                brief(2.0 * reach)
            )));
        }
        let longest_dt = longest_dt(&laws, &kinds, catalog);
        context.settle_steps(root, longest_dt, usual_law.rest_length)?;
        let may_move = |kind: &CellKind| kind.may_have(keys::SPEED.name, |speed| speed != 0.0);
        let has_headings = catalog.kinds.iter().any(may_move)
            || given.iter().flatten().any(|group| group.headings.is_some());
        let usual_volume = domain.ball_volume(usual_law.rest_length / 2.0);
        let mut first = Vec::new();
        for ((kind, cells), [of_first, of_source, _]) in
            kinds.iter_mut().zip(&catalog.kinds).zip(given)
        {
            kind.entrants = of_source
                .cells(cells.entrants.count, usual_volume)
                .collect();
            first.push((of_first, cells.first.count));
        }
        let settings = Settings {
            domain,
            laws,
            has_sizes,
            has_headings,
            kinds,
            columns: CellColumns::new(
                catalog,
                pairs.traits.clone(),
                context.seed,
                domain.dimension,
            ),
            noise_dt: longest_dt,
            time: context.time,
            formats: output.formats.clone(),
        };
        Ok(Box::new(CentersSetup {
            settings: Arc::new(settings),
            points,
            first,
        }))
    }
}

/// The mean radius of the cells that the scene gives a size, if there are any.
fn survey(given: &[[Given; 3]], domain: &Domain) -> Option<Survey> {
    let volumes = given
        .iter()
        .flatten()
        .flat_map(|group| group.volumes.iter().flatten().copied());
    let radii = volumes.clone().map(|volume| domain.ball_radius(volume));
    Some(Survey {
        smallest_volume: volumes.reduce(f64::min)?,
        mean_radius: significant(radii.clone().sum::<f64>() / radii.count() as f64, DIGITS),
    })
}

/// The longest fixed step that follows the steepest force which the cells are likely to meet.
fn longest_dt(laws: &Laws, kinds: &[Kind], catalog: &Catalog) -> f64 {
    let mut steepest: f64 = 0.0;
    for (kind, row) in laws.by_types.iter().enumerate() {
        let mut meetings: Vec<_> = row
            .iter()
            .map(|law| (law, CROWDED * law.rest_length))
            .collect();
        if catalog.kinds[kind].can_divide {
            meetings.push((&row[kind], kinds[kind].division_distance));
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

impl CentersSetup {
    /// The first cells' sizes and headings, in order of id.
    fn cells(&self) -> Vec<Cell> {
        let usual_volume = self.settings.usual_volume(0);
        self.first
            .iter()
            .flat_map(|(given, count)| given.cells(*count, usual_volume))
            .collect()
    }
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
            self.cells(),
        )?))
    }

    fn branch(
        &self,
        _engine: &Engine,
        cells: &mut Cells,
        sections: &mut Sections,
        fork: &Fork,
    ) -> Result<Box<dyn Mechanics>> {
        let own = self.cells();
        let added = (&self.points[fork.first_added..], &own[fork.first_added..]);
        let centers = Centers::branch(Arc::clone(&self.settings), cells, sections, added, fork)?;
        Ok(Box::new(centers))
    }

    fn usual_volume(&self) -> Option<f64> {
        crate::mechanics::setup::mean(&self.first_volumes()).or(Some(self.settings.usual_volume(0)))
    }

    fn first_volumes(&self) -> Vec<f64> {
        let cells = self.cells().into_iter().filter(|_| self.settings.has_sizes);
        cells.map(|cell| cell.target_volume).collect()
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
