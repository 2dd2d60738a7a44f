//! Carries the state of a run over to another scene.

use std::sync::Arc;

use super::state::{Position, State, seed_of_steps};
use crate::backend::Engine;
use crate::cells::{Cells, Event};
use crate::config::keys;
use crate::error::{Diagnostic, Result, brief};
use crate::fields::keys::{FIELD, INITIAL};
use crate::formats::sections::Sections;
use crate::geometry::Domain;
use crate::mechanics::Fork;
use crate::scene::Scene;
use crate::scene::difference::Difference;
use crate::stepping::{Span, Step};

/// The keys of a population that say how its cells begin, and that a cell's state has since replaced.
const KEYS_OF_START: [&str; 9] = [
    "count",
    "placement",
    "axis",
    "age",
    "rigid",
    "phase",
    "spacing",
    "lloyd_steps",
    "lloyd_fraction",
];
/// The keys of a population that give both the places of its cells and their properties.
const KEYS_OF_TABLES: [&str; 5] = ["file", "table", "columns", "where", "literal"];
/// Times and volumes that differ by less than this share are the same.
const ROUNDING: f64 = 1e-9;

/// A saved state, and the scene that it is of.
pub struct Saved<'a> {
    /// The scene, read with the branch's seed, so that its draws differ from the branch's only where a key does.
    pub scene: &'a Scene,
    /// Whether the run had another seed.
    pub had_other_seed: bool,
    /// How far the run had come.
    pub position: Position,
    /// What [`State::save`] gave.
    pub sections: Sections,
}

/// Refuses a scene that cannot take over the cells of an `earlier` one.
pub fn check_kinship(earlier: &Scene, scene: &Scene) -> Result<(), Diagnostic> {
    let [old_model, model] = [earlier.model.name, scene.model.name];
    if model != old_model {
        let message = format!("the run's cells are of the model `{old_model}`, and not `{model}`");
        let help = "keep the model, or start this scene from a table of the run's `cells` folder, as a population's `file`";
        let place = scene.place_of(&[keys::MODEL.name]);
        return Err(place.error(message).help(help));
    }
    let [old_names, names] = [earlier, scene].map(|scene| scene.context.type_names());
    if !names.starts_with(&old_names) {
        let message = format!(
            "the run has the populations `{}`, and a branch must begin with those, in that order",
            old_names.join("`, `")
        );
        let help = "add new ones after them; to be rid of one, give it a short `lifetime`";
        let place = scene.place_of(&[keys::POPULATION.name]);
        return Err(place.error(message).help(help));
    }
    if !holds(scene.life.domain(), earlier.life.domain()) {
        let message = "this domain cannot take the run's cells as they lie";
        let help = "keep the dimension and the periodic axes with their sizes; a side between walls may grow";
        return Err(scene.place_of(&["domain"]).error(message).help(help));
    }
    let units = [
        ("domain", &earlier.context.unit, &scene.context.unit),
        ("time", &earlier.context.time_unit, &scene.context.time_unit),
    ];
    for (section, old_unit, unit) in units {
        if let (Some(old_unit), Some(unit)) = (old_unit, unit)
            && old_unit != unit
        {
            let message = format!("the run's numbers are in {old_unit}, and not in {unit}");
            let error = scene.place_of(&[section, "unit"]).error(message);
            return Err(error.help("write the scene in the run's units"));
        }
    }
    Ok(())
}

/// Whether all that lies in the domain `old` has the same place and neighbors in `new`.
fn holds(new: &Domain, old: &Domain) -> bool {
    let holds_along = |axis: usize| match new.periodic[axis] {
        true => new.size[axis] == old.size[axis],
        false => new.is_open() || !old.is_open() && new.size[axis] >= old.size[axis],
    };
    new.dimension == old.dimension
        && new.periodic == old.periodic
        && (0..new.dimension).all(holds_along)
}

impl State {
    /// The saved state under a scene that has passed [`check_kinship`], with the cells of the populations that it adds.
    /// `differences` are those of the two scenes, and `warnings` gets what they cannot change.
    pub fn branch(
        saved: Saved,
        scene: &Scene,
        differences: &[Difference],
        engine: &Engine,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let earlier = saved.scene;
        let mut sections = saved.sections;
        // This also makes sure that the sections are sound.
        let mut old = Self::restore(earlier, &Engine::cpu()?, saved.position, sections.clone())?;
        // A branch that changes nothing goes on as a resumed run would, to the byte.
        let is_changed = !differences.iter().all(Difference::is_of_output);
        if is_changed {
            let done = old.latest_step(earlier);
            old.life
                .finish_fields(&old.cells, &mut *old.mechanics, done)?;
        }
        let Self {
            cells: old_cells,
            life: old_life,
            position: old_position,
            mut setbacks,
            ..
        } = old;
        let position = position_under(scene, &old_position, warnings);
        setbacks += u64::from(position.steps < old_position.steps);
        let done = Step {
            seed: seed_of_steps(scene, setbacks),
            number: position.steps,
            dt: scene.time.dt,
            span: (!scene.time.is_even).then_some(Span {
                start: position.time,
                end: position.time,
            }),
        };

        let old_kinds = earlier.catalog.kinds.len();
        for difference in differences {
            warnings.extend(on_key_of_start(difference));
            warnings.extend(on_first_values(difference, earlier));
            warnings.extend(on_overruled_key(difference, earlier, scene));
        }
        let mut cells = old_cells.under(Arc::clone(&scene.catalog), done);
        cells.add_first_cells(old_kinds, done.time());
        let plan = Arc::clone(&scene.life);
        let mut life = old_life.under(plan, &old_cells, &mut cells, done, saved.had_other_seed);
        let kept_kinds = scene.catalog.kinds[..old_kinds].iter();
        let fork = Fork {
            done,
            kept: old_cells.rows(),
            first_added: kept_kinds.map(|kind| kind.first.count).sum(),
            volume_factors: volume_factors(&old_cells, earlier, scene, warnings),
            has_new_method: scene.time.method != earlier.time.method,
        };
        let mut mechanics = scene
            .setup
            .branch(engine, &mut cells, &mut sections, &fork)?;
        // A model in which no cell can enter has no events at all.
        if scene.model.has_lineage() {
            for row in fork.kept..cells.rows() {
                let site = mechanics.repack(&cells, row)?;
                cells.record(Event::Entry, row, site, done);
            }
        }
        if is_changed {
            life.prepare_fields(&mut cells, &mut *mechanics, done, Some(&old_cells))?;
        }
        life.prepare(&mut cells, &mut *mechanics, done, Some(&old_cells))?;
        Ok(Self {
            cells,
            mechanics,
            life,
            position,
            setbacks,
        })
    }
}

/// A run's position as a scene counts it. Where all steps last `dt`, the time settles the number of the step.
fn position_under(scene: &Scene, old: &Position, warnings: &mut Vec<Diagnostic>) -> Position {
    let mut position = Position {
        ending: None,
        ..*old
    };
    if scene.time.is_even {
        position.steps = scene.time.steps_in(old.time * (1.0 - ROUNDING)) as u64;
        position.time = scene.time.after(position.steps, None);
    }
    if position.time > old.time * (1.0 + ROUNDING) {
        let message = format!(
            "the run is at time {}, which is no whole number of these steps, so the clock is put forward to {}",
            brief(old.time),
            brief(position.time)
        );
        let warning = scene.place_of(&["time", "dt"]).error(message);
        warnings.push(warning.help("to avoid that, choose a `dt` that divides the run's time"));
    }
    position
}

/// The warning that a changed key comes too late for the cells that a run has.
fn on_key_of_start(difference: &Difference) -> Option<Diagnostic> {
    let [section, name, key, ..] = &difference.path[..] else {
        return None;
    };
    if section != keys::POPULATION.name {
        return None;
    }
    let message = if KEYS_OF_START.contains(&key.as_str()) {
        format!(
            "`{key}` is not as in the run, but the cells of `{name}` that it has stay as they are"
        )
    } else if KEYS_OF_TABLES.contains(&key.as_str()) {
        format!(
            "`{key}` is not as in the run: the cells of `{name}` take changed properties from it, but keep their number and their places"
        )
    } else {
        return None;
    };
    let help = "to add cells, add a population after the others, or a `source`";
    Some(difference.place.error(message).help(help))
}

/// The warning that a changed `initial` comes too late for a field that the run has.
fn on_first_values(difference: &Difference, earlier: &Scene) -> Option<Diagnostic> {
    let [section, name, key, ..] = &difference.path[..] else {
        return None;
    };
    let is_kept = earlier.context.scope.solved.contains(name);
    (section == FIELD.name && key == INITIAL.name && is_kept).then(|| {
        let message = format!(
            "`initial` is not as in the run, but `{name}` goes on from the values that it has"
        );
        let help = "to add a dose, give a `medium`, a `boundary` or a `reaction`";
        difference.place.error(message).help(help)
    })
}

/// The warning that a changed property changes no cell, since a table gives each its own.
fn on_overruled_key(difference: &Difference, earlier: &Scene, scene: &Scene) -> Option<Diagnostic> {
    let [section, name, key, ..] = &difference.path[..] else {
        return None;
    };
    let mut kinds = earlier.catalog.kinds.iter().zip(&scene.catalog.kinds);
    let (old, new) = kinds.find(|(kind, _)| kind.name == *name)?;
    let is_property = section == keys::POPULATION.name && new.first.names().any(|own| own == key);
    let is_of_table = new.spares.count == 0;
    (is_property && is_of_table && old.agrees_with(new, key)).then(|| {
        let message =
            format!("`{key}` changes no cell of `{name}`, since its table gives each its own");
        let help = format!(
            "change the table, or compute the column, as in columns = {{ {key} = \"2 * {key}\" }}"
        );
        difference.place.error(message).help(help)
    })
}

/// By row, the factor by which the scene changes a cell's target volume: as it does that cell's, if it is a first
/// cell, and else as it does their mean. It is 1, with a warning, where volumes are by now of the cells' own making.
fn volume_factors(
    cells: &Cells,
    earlier: &Scene,
    scene: &Scene,
    warnings: &mut Vec<Diagnostic>,
) -> Vec<f64> {
    let mut factors = vec![1.0; cells.rows()];
    let kinds = || earlier.catalog.kinds.iter().zip(&scene.catalog.kinds);
    // Draws go by id, so after another count they differ although no size does.
    let has_same_counts = kinds().all(|(old, new)| old.first.count == new.first.count);
    let volumes = first_volumes(earlier).into_iter().zip(first_volumes(scene));
    for (number, (before, after)) in volumes.enumerate() {
        let is_same = |(old, new): (&f64, &f64)| (new / old - 1.0).abs() < ROUNDING;
        if before.iter().zip(&after).all(is_same) {
            continue;
        }
        let kind = &earlier.catalog.kinds[number];
        let rows = (0..cells.rows()).filter(|&row| usize::from(cells.kind(row)) == number);
        let has_heirs = rows.clone().any(|row| cells.parent(row) != 0);
        if kind.grows || has_heirs || !has_same_counts {
            let message = format!(
                "the first cells of `{}` have other sizes than in the run, but the cells that it has keep theirs",
                kind.name
            );
            let help = "a changed size counts where cells have neither grown nor divided, and each `count` is as it was";
            let place = scene.place_of(&[keys::POPULATION.name, &kind.name]);
            warnings.push(place.error(message).help(help));
            continue;
        }
        let of_mean = after.iter().sum::<f64>() / before.iter().sum::<f64>();
        for row in rows {
            let index = cells.first_index(row).filter(|&index| index < after.len());
            factors[row] = index.map_or(of_mean, |index| after[index] / before[index]);
        }
    }
    factors
}

/// By type, the target volumes of a scene's first cells. They are empty in a model that has none.
fn first_volumes(scene: &Scene) -> Vec<Vec<f64>> {
    let mut volumes = scene.setup.first_volumes().into_iter();
    let kinds = scene.catalog.kinds.iter();
    let of_kinds = kinds.map(|kind| volumes.by_ref().take(kind.first.count).collect());
    of_kinds.collect()
}
