//! The hoop model's part of a scene.

use rayon::prelude::*;

use super::ensemble::{Ensemble, Settings};
use super::keys;
use super::placement::{self, Placement, Shape};
use super::population::Draft;
use super::rules::Rules;
use super::{advice, cpu, measures};
use crate::backend::Engine;
use crate::config::keys as shared;
use crate::config::{Context, Format, Output, Section, interface, population, time};
use crate::error::{Diagnostic, Result};
use crate::geometry::Domain;
use crate::mechanics::{Model, Setup, Size};

/// A pair in a list numbers a hoop's edges in 28 bits.
const MAX_VERTICES: f64 = 1e8;

struct Hoops {
    settings: Settings,
    drafts: Vec<Draft>,
}

pub fn read(
    root: &mut Section,
    context: &mut Context,
    output: &Output,
) -> Result<Box<dyn Setup>, Diagnostic> {
    let (mut rules, defaults) = Rules::read(root)?;
    let mut drafts = population::read_each(root, context, Domain::open(2), |population| {
        Draft::read(population, &rules, defaults)
    })?;
    let adhesion = |section: &mut Section| section.number(&keys::PAIR_ADHESION);
    let help = "against anything else, use a population's `adhesion`";
    rules.adhesions = match root.optional(&keys::INTERFACE) {
        Some(node) => node.section(|section| {
            interface::read(
                section,
                &context.types,
                &[keys::PAIR_ADHESION],
                help,
                adhesion,
            )
        })?,
        None => vec![vec![None; drafts.len()]; drafts.len()],
    };
    rules.breeds = drafts.iter().map(|draft| draft.breed.clone()).collect();
    if drafts
        .iter()
        .all(|draft| draft.is_rigid.iter().all(|&is_rigid| is_rigid))
    {
        return Err(root
            .place_of(&shared::POPULATION)
            .error("the scene has no soft hoop")
            .help("add a population that is not `rigid`"));
    }

    placement::arrange(
        &mut drafts
            .iter_mut()
            .map(|draft| &mut draft.layout)
            .collect::<Vec<_>>(),
        rules.thickness,
        context.seed,
    )?;
    for kind in 0..drafts.len() {
        if let (Some(Placement::Inside(host)), true) = (
            &drafts[kind].layout.placement,
            drafts[kind].phases.is_empty(),
        ) {
            let is_heavy = !drafts[*host].is_rigid.contains(&true)
                && drafts[*host].phases.first() != Some(&true);
            drafts[kind].phases = vec![is_heavy; drafts[kind].layout.count];
        }
        let draft = &drafts[kind];
        if let Some(index) =
            (0..draft.layout.count).find(|&index| vertices(draft, index, &rules) > MAX_VERTICES)
        {
            let error = draft
                .place(index)
                .error("this outline would need over 100 million vertices");
            return Err(
                error.help("give it in the unit of `[outline]`, or raise `max_edge` and `spacing`")
            );
        }
    }
    output.check_columns(&measures::cells(&[], 0.0))?;
    let dt_place = root
        .table(&shared::TIME)
        .get(time::DT.name)
        .map(|node| node.place.clone())
        .unwrap_or_else(|| root.place.clone());
    context
        .warnings
        .extend(advice::all(&drafts, &rules, context.time.dt, &dt_place));
    let type_names = context.type_names();
    Ok(Box::new(Hoops {
        settings: Settings {
            rules,
            type_names,
            formats: output.formats.clone(),
        },
        drafts,
    }))
}

/// About as many as it has once it is remodeled.
fn vertices(draft: &Draft, index: usize, rules: &Rules) -> f64 {
    let shape = &draft.layout.shapes[index];
    let [_, perimeter] = shape.measures();
    let given = if let Shape::Exact(corners) = shape {
        corners.len()
    } else {
        placement::edges(perimeter, draft.layout.spacing)
    };
    (given as f64).max(perimeter / rules.max_edge)
}

impl Setup for Hoops {
    fn size(&self, output: &Output) -> Size {
        let hoops = self
            .drafts
            .iter()
            .flat_map(|draft| (0..draft.layout.count).map(move |index| (draft, index)));
        let count: f64 = hoops
            .clone()
            .map(|(draft, index)| vertices(draft, index, &self.settings.rules))
            .sum();
        let frame_bytes = |format: &Format| match format {
            Format::Vertices => 40.0,
            Format::Vtp => 70.0,
            Format::Csv | Format::Off | Format::Png => 20.0,
            _ => 0.0,
        };
        let bytes = count * (110.0 + output.formats.iter().map(frame_bytes).sum::<f64>());
        Size {
            cells: hoops.count(),
            vertices: Some(count as u64),
            voxels_per_cell: None,
            memory_bytes: bytes as u64 + 30_000_000,
        }
    }

    fn restore(&self, engine: &Engine, state: &[u8]) -> Result<Box<dyn Model>> {
        Ok(Box::new(Ensemble::restore(
            self.settings.clone(),
            state,
            engine,
        )?))
    }

    fn start(&self, engine: &Engine) -> Result<Box<dyn Model>> {
        let mut order: Vec<(&Draft, usize)> = self
            .drafts
            .iter()
            .flat_map(|draft| (0..draft.layout.count).map(move |index| (draft, index)))
            .collect();
        // Hoops that lie together are made together, and so lie together in memory.
        cpu::sort(&mut order, |(draft, index)| {
            draft.layout.shapes[*index].bounds().into_iter().sum()
        });
        let hoops = order
            .into_par_iter()
            .map(|(draft, index)| draft.hoop(index))
            .collect();
        Ok(Box::new(Ensemble::start(
            self.settings.clone(),
            hoops,
            engine,
        )?))
    }
}
