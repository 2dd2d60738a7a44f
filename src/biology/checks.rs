//! Refuses a life cycle that a model or a method would have to ignore, or that makes no sense.

use super::behavior::Rule;
use super::rules::Rules;
use super::{Conventions, keys};
use crate::cells::properties::{
    CYCLE_TIME, DEATH_RATE, DIVISION_RATE, DIVISION_VOLUME, GROWTH_RATE, LIFETIME, MIN_VOLUME,
    Property,
};
use crate::cells::{Catalog, CellKind, Draft, variables};
use crate::config::key::Key;
use crate::config::population::Population;
use crate::config::{Method, Section, keys as shared};
use crate::error::{Diagnostic, Place, brief};

/// Whether a property has an effect on any cell of a draft. One that the draft lacks is a formula, which may have.
fn acts_in(draft: &Draft, property: Property) -> bool {
    let is_formula = !draft.names().any(|name| name == property.column);
    is_formula && draft.count > 0
        || draft.any(property.column, |value| value != property.neutral_value())
}

/// Whether a property has an effect on any cell of a type, or may come to.
pub(super) fn acts(kind: &CellKind, property: Property) -> bool {
    kind.varies(property.column) || kind.drafts().iter().any(|draft| acts_in(draft, property))
}

/// Refuses any of these keys that the section holds and the model cannot honor.
pub(super) fn refuse_keys<'a>(
    section: &mut Section,
    keys: impl IntoIterator<Item = &'a Key>,
    model: &str,
    conventions: &Conventions,
) -> Result<(), Diagnostic> {
    for key in keys {
        if let Some(reason) = conventions.refusal(key).filter(|_| section.holds(key)) {
            let message = format!(
                "the model `{model}` cannot honor `{}`",
                section.spelling(key)
            );
            return Err(section
                .place_of(key)
                .error(message)
                .help(format!("remove it: {reason}")));
        }
    }
    Ok(())
}

/// Refuses sizes at which a cell would divide without end, or could only die.
pub(super) fn sizes(
    population: &mut Population,
    draft: &Draft,
    conventions: &Conventions,
) -> Result<(), Diagnostic> {
    let division_key = &conventions.version_of(&DIVISION_VOLUME).key;
    let death_key = &conventions.version_of(&MIN_VOLUME).key;
    let division_name = population.section.spelling(division_key);
    let death_name = population.section.spelling(death_key);
    let [division_volumes, min_volumes, rates] =
        [DIVISION_VOLUME, MIN_VOLUME, DIVISION_RATE].map(|property| draft.get(property.column));
    for cell in 0..draft.count {
        let division_volume = division_volumes.at(cell);
        let min_volume = min_volumes.at(cell);
        if division_volume == 0.0 && rates.at(cell).is_infinite() {
            let error = population.place(division_key, cell).error(format!(
                "with `{division_name}` = 0 and no finite `division_rate`, cells would divide in every step"
            ));
            return Err(error.help(format!(
                "give a positive `{division_name}`, or a `division_rate` such as 3.0"
            )));
        }
        if division_volume > 0.0 && division_volume <= min_volume {
            let error = population.place(death_key, cell).error(format!(
                "`{death_name}` = {} is not below `{division_name}` = {}",
                brief(min_volume),
                brief(division_volume)
            ));
            return Err(error.help("lower the first, or raise the second"));
        }
    }
    Ok(())
}

/// Refuses a formula that reads what the model does not measure, or that endless steps would leap over.
pub(super) fn formulas(
    population: &mut Population,
    rules: &Rules,
    model: &str,
    conventions: &Conventions,
) -> Result<(), Diagnostic> {
    let time = population.context.time;
    for (key, formula) in rules.formulas() {
        let place = population.section.place_of(&key);
        let is_read = |name: &&&str| variables::reads_measure(formula, name);
        if let Some(name) = conventions.missing_measures.iter().find(is_read) {
            let error = place.error(format!("cells of the model `{model}` have no `{name}`"));
            return Err(error.help("leave it out of the formula"));
        }
        if time.dt.is_infinite()
            && time.update_interval.is_none()
            && !conventions.still_methods.contains(&time.method)
        {
            return Err(endless_steps(
                &place,
                &format!("a formula for `{}` is", key.name),
                time.method,
            ));
        }
    }
    Ok(())
}

/// The complaint that what is evaluated after every step would miss all that happens within an endless one.
pub(super) fn endless_steps(place: &Place, what: &str, method: Method) -> Diagnostic {
    let message = format!(
        "{what} evaluated once a step, and the steps of `{}` have no limit",
        method.name()
    );
    let help = "set `time.max_dt`, or `time.update_interval`, well below the time in which it changes or acts";
    place.error(message).help(help)
}

/// Refuses a rule whose event the model or the method cannot carry out.
pub(super) fn rule(
    rule: &Rule,
    method: Method,
    model: &str,
    conventions: &Conventions,
) -> Result<(), Diagnostic> {
    if rule.event.is_none() {
        return Ok(());
    }
    if let Some(reason) = conventions.refusal(&keys::EVENTS) {
        let error = rule.place.error(format!(
            "the model `{model}` cannot honor the `event` of {}",
            rule.title
        ));
        return Err(error.help(format!("remove it: {reason}")));
    }
    match conventions.still_methods.contains(&method) {
        true => Err(cannot_follow(&rule.place, method, "event")),
        false => Ok(()),
    }
}

/// The warning that cells divide so often that waiting for the updates slows them.
pub(super) fn long_interval(catalog: &Catalog, interval: f64, place: &Place) -> Option<Diagnostic> {
    /// A division comes half an interval late on average, which is then 5% of a cycle.
    const MAX_SHARE: f64 = 0.1;
    /// A cycle that is this near to a whole number of intervals is not delayed.
    const ROUNDING: f64 = 1e-9;

    let is_fast = |rate: f64| rate.is_finite() && rate * interval > MAX_SHARE;
    let is_delayed = |cycle: f64| {
        let intervals = cycle / interval;
        is_fast(cycle.recip()) && (intervals - intervals.round()).abs() > ROUNDING
    };
    let divides_fast = |draft: &Draft| {
        // Beside a size, a rate only says how soon a cell that is large enough divides.
        draft.any(DIVISION_RATE.column, is_fast)
            && !draft.any(DIVISION_VOLUME.column, |volume| volume > 0.0)
            || draft.any(CYCLE_TIME.column, is_delayed)
    };
    let kind = catalog
        .kinds
        .iter()
        .find(|kind| kind.drafts().into_iter().any(divides_fast))?;
    let message = format!(
        "divisions wait for the updates, which slows those of `{}` by over 5%",
        kind.name
    );
    Some(
        place
            .error(message)
            .help("keep `time.update_interval` under a tenth of the time between two divisions"),
    )
}

/// Refuses a population that grows, comes or goes, under a method for cells that do none of that.
pub(super) fn method(
    population: &mut Population,
    kind: &CellKind,
    rules: &Rules,
    conventions: &Conventions,
) -> Result<(), Diagnostic> {
    let method = population.context.time.method;
    if !conventions.still_methods.contains(&method)
        || kind.first.count == 0 && rules.source.is_none()
    {
        return Ok(());
    }
    let acting = [
        GROWTH_RATE,
        DIVISION_RATE,
        CYCLE_TIME,
        DEATH_RATE,
        LIFETIME,
        MIN_VOLUME,
    ];
    let acting = acting
        .into_iter()
        .filter(|&property| kind.varies(property.column) || acts_in(&kind.first, property));
    let others = [
        (keys::DIVISION_INTERVAL, rules.turns.is_some()),
        (keys::BECOMES, !rules.transitions.is_empty()),
        (shared::SOURCE, rules.source.is_some()),
        (keys::SINK, rules.sink.is_some()),
    ];
    let others = others
        .into_iter()
        .filter(|(_, is_used)| *is_used)
        .map(|(key, _)| key);
    match acting.map(|property| property.key).chain(others).next() {
        Some(key) => Err(cannot_follow(
            &population.section.place_of(&key),
            method,
            key.name,
        )),
        None => Ok(()),
    }
}

/// The complaint that a method is for cells that do not grow, come or go.
pub(super) fn cannot_follow(place: &Place, method: Method, key: &str) -> Diagnostic {
    let error = place.error(format!(
        "the method `{}` cannot follow `{key}`",
        method.name()
    ));
    error.help("remove it, or set `time.method` to \"euler\"")
}
