//! Warns of steps that are too long for the life cycle. Nothing here changes a run.

use super::Plan;
use super::behavior::{Occasion, Turnover};
use super::decision::{Decision, Division};
use super::updates::Update;
use crate::cells::{Body, Cells, Event, variables};
use crate::error::brief;
use crate::mechanics::Warnings;

/// Growth in proportion to size is too slow by half the share that one update adds.
const MAX_GAIN: f64 = 0.04;
/// With an update interval the rate is taken half way, and errs by a sixth of the square of that share.
const MAX_MIDWAY_GAIN: f64 = 0.3;
/// The measures through which a formula's growth feeds back on itself.
const SIZES: [&str; 3] = ["volume", "target_volume", "radius"];
/// Deaths that cut off another event count from this share of an update's events.
const MAX_COLLIDING: f64 = 0.04;
/// Fewer of them than this may be chance.
const FEW_COLLISIONS: usize = 5;
/// A population that divides by chance grows too slowly by about the share of it that divides in one update. What a rule
/// only sets comes late by half as much, and so may have twice the share.
const MAX_DIVIDING: f64 = 0.06;

/// Warns of a rule that could act on a cell again, and whose rate is too high for that to wait until the next update.
pub(super) fn rules(
    plan: &Plan,
    turnovers: &[Turnover],
    occasion: Occasion,
    warnings: &mut Warnings,
) {
    if plan.chooses_steps && plan.update_interval.is_none() && plan.conventions.update_steps == 1 {
        return;
    }
    for Turnover { rule, rate } in turnovers {
        let most = match (rule.event, rule.becomes) {
            (Some(Event::Division), _) => MAX_DIVIDING,
            (None, None) => 2.0 * MAX_DIVIDING,
            _ => continue,
        };
        if rate * occasion.elapsed > most {
            warnings.once("rules", || {
                format!(
                    "at time {}, the `rate` of {} is too high for the updates, in each of which it acts on a cell \
                     once at most. So it acts too seldom: take shorter steps, or a shorter `time.update_interval`.",
                    brief(occasion.time),
                    rule.title
                )
            });
        }
    }
}

/// Warns if cells whose growth follows their size grow too much in one update.
pub(super) fn growth(
    plan: &Plan,
    cells: &Cells,
    bodies: &[Body],
    rates: &[f64],
    update: Update,
    warnings: &mut Warnings,
) {
    let follows_size = |row: usize| {
        let formula = plan.rules_of(cells, row).growth_rate.as_ref();
        let reads = |formula| {
            SIZES
                .iter()
                .any(|size| variables::reads_measure(formula, size))
        };
        formula.is_some_and(reads)
    };
    let gain = |row: usize| rates[row].abs() * update.elapsed / bodies[row].target_volume;
    let (key, time, most) = match plan.update_interval {
        Some(interval) => ("update_interval", interval, MAX_MIDWAY_GAIN),
        None => ("dt", update.step.dt, MAX_GAIN),
    };
    let is_fast = |&row: &usize| gain(row) > most && follows_size(row);
    // Without bodies there is no formula.
    if let Some(row) = (0..bodies.len().min(rates.len())).find(is_fast) {
        warnings.once("growth", || {
            format!(
                "in step {}, the size of cell {} changes by {}% at once, which is too much for a \
                 `growth_rate` that follows it: set `time.{key}` to {} or less.",
                update.step.number,
                cells.id(row),
                brief(100.0 * gain(row)),
                brief(time * most / gain(row) / 2.0)
            )
        });
    }
}

/// Warns if death often comes in the same update as another event, since it then always wins.
pub(super) fn collisions(
    plan: &Plan,
    decisions: &[Decision],
    update: Update,
    warnings: &mut Warnings,
) {
    let collides = |decision: &&Decision| {
        matches!(decision.loss, Some(Event::Death))
            && (decision.division == Division::Due || decision.becomes.is_some())
    };
    let count = decisions.iter().filter(collides).count();
    if count >= FEW_COLLISIONS && count as f64 > MAX_COLLIDING * decisions.len() as f64 {
        warnings.once("collisions", || {
            let key = plan.update_interval.map_or("dt", |_| "update_interval");
            format!(
                "in step {}, {count} cells were due both to die and to divide or change, and all \
                 of them died. If those events have rates, deaths are too many: lower `time.{key}`.",
                update.step.number
            )
        });
    }
}
