//! The center-based model's part of a scene.

use glam::DVec3;

use super::colony::{Colony, Settings};
use super::keys;
use super::law::Law;
use super::life::{Breed, Cell};
use super::{measures, schedule};
use crate::backend::Engine;
use crate::config::population::{self, InitialPositions};
use crate::config::{Context, Output, Section, domain, interface};
use crate::error::{Diagnostic, Result, brief};
use crate::mechanics::{Model, Setup, Size};

struct Centers {
    settings: Settings,
    cells: Vec<Cell>,
    points: Vec<DVec3>,
}

pub fn read(
    root: &mut Section,
    context: &mut Context,
    output: &Output,
) -> Result<Box<dyn Setup>, Diagnostic> {
    let domain = domain::read_open(root, context)?;
    let usual = root
        .table(&keys::FORCE)
        .section(|section| Law::read(section, None))?;
    let mut cells = Vec::new();
    let mut initial_positions = InitialPositions::default();
    let breeds = population::read_all(root, context, domain, |population| {
        initial_positions.add(population)?;
        let own = Cell::read(population)?;
        let breed = Breed::read(population, domain.dimension, usual.rest_length)?;
        let divides = breed.turns.is_some() || own.iter().any(|cell| cell.fates[0].is_finite());
        if divides && !usual.force(breed.division_distance).is_finite() {
            let error = population
                .section
                .place_of(&keys::DIVISION_DISTANCE)
                .error(format!(
                    "daughters {}",
                    usual.explain(breed.division_distance)
                ));
            return Err(error.help("raise `division_distance`"));
        }
        cells.extend(own);
        Ok(breed)
    })?;
    let points = initial_positions.finish(root, &domain)?;

    let mut laws = vec![vec![usual; breeds.len()]; breeds.len()];
    if let Some(node) = root.optional(&keys::INTERFACE) {
        let strays = [
            keys::LAW.key,
            keys::STIFFNESS,
            keys::REST_LENGTH,
            keys::RANGE,
        ];
        let help = "for all pairs, use [force]";
        let law = |section: &mut Section| Law::read(section, Some(&usual));
        let given =
            node.section(|section| interface::read(section, &context.types, &strays, help, law))?;
        laws = given
            .into_iter()
            .map(|row| row.into_iter().map(|law| law.unwrap_or(usual)).collect())
            .collect();
    }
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
    let read_events = |section: &mut Section| schedule::read(section, context, domain.dimension);
    let schedule = root
        .optional(&keys::EVENTS)
        .map(|node| node.section(read_events))
        .transpose()?
        .unwrap_or_default();
    let time = context.time;
    let type_names = context.type_names();
    let formats = output.formats.clone();
    let settings = Settings {
        domain,
        laws,
        breeds,
        schedule,
        time,
        type_names,
        formats,
    };
    output.check_columns(
        &measures::frame(&Colony::new(settings.clone(), Vec::new(), Vec::new())).cells,
    )?;
    Ok(Box::new(Centers {
        settings,
        cells,
        points,
    }))
}

impl Setup for Centers {
    fn size(&self, output: &Output) -> Size {
        Size::of_cells(self.cells.len(), 750, output)
    }

    fn restore(&self, _engine: &Engine, state: &[u8]) -> Result<Box<dyn Model>> {
        Ok(Box::new(Colony::restore(self.settings.clone(), state)?))
    }

    fn start(&self, _engine: &Engine) -> Result<Box<dyn Model>> {
        let mut colony = Colony::new(
            self.settings.clone(),
            self.cells.clone(),
            self.points.clone(),
        );
        colony.settle()?;
        Ok(Box::new(colony))
    }
}
