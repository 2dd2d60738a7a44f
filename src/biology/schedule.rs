//! The `[events]` section: divisions and deaths that the scene lists.

use glam::DVec3;

use super::keys;
use crate::config::{Context, Range, Section, Value};
use crate::error::Diagnostic;
use crate::formats::InputTable;
use crate::frame::AXES;

const MAX_ID: u64 = *keys::EVENT_ID.count_range().end();

/// A division or a death that the scene lists.
#[derive(Clone, Copy)]
pub(super) struct ScheduledEvent {
    pub(super) time: f64,
    pub(super) id: u32,
    pub(super) is_death: bool,
    /// For a division, the line along which the daughters part, if it is given.
    pub(super) axis: Option<DVec3>,
}

/// Reads the events, and puts them in order of time. Those of one time keep the order in which they are listed.
pub(super) fn read(
    section: &mut Section,
    context: &mut Context,
    dimension: usize,
) -> Result<Vec<ScheduledEvent>, Diagnostic> {
    let key = section.one_of(
        &[keys::EVENT_LIST, keys::EVENT_FILE],
        "list = [{ time = 1.0, id = 1 }]",
    )?;
    let node = section.value(&key)?;
    let mut all = match &mut node.value {
        Value::List(items) if key.name == keys::EVENT_LIST.name => items
            .iter_mut()
            .map(|item| item.section(|section| read_listed(section, dimension)))
            .collect::<Result<_, _>>()?,
        _ if key.name == keys::EVENT_LIST.name => {
            return Err(node.expected("a list such as [{ time = 1.0, id = 1 }]"));
        }
        _ => read_table(
            &InputTable::parse(&context.read_text(node, "events.csv")?, "time")?,
            dimension,
            context,
        )?,
    };
    all.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(all)
}

fn read_listed(section: &mut Section, dimension: usize) -> Result<ScheduledEvent, Diagnostic> {
    Ok(ScheduledEvent {
        time: section.number(&keys::EVENT_TIME)?,
        id: section.count(&keys::EVENT_ID)? as u32,
        is_death: section.choice(&keys::EVENT)?,
        axis: section
            .optional(&keys::EVENT_AXIS)
            .map(|node| node.direction(dimension))
            .transpose()?,
    })
}

fn read_table(
    table: &InputTable,
    dimension: usize,
    context: &mut Context,
) -> Result<Vec<ScheduledEvent>, Diagnostic> {
    let column = |name: &str, range: Range| {
        table
            .numbers(name, |number| range.contains(number), &range.to_string())?
            .ok_or_else(|| table.missing(name))
    };
    let is_id = |number: f64| number.fract() == 0.0 && (1.0..=MAX_ID as f64).contains(&number);
    let ids = table
        .numbers("id", is_id, "a cell's id, which counts from 1")?
        .ok_or_else(|| table.missing("id"))?;
    let times = column(keys::EVENT_TIME.name, keys::EVENT_TIME.range)?;
    let deaths = table.choices(keys::EVENT.key.name, keys::EVENT.options)?;
    let names: Vec<String> = AXES[..dimension]
        .iter()
        .map(|axis| format!("axis_{axis}"))
        .collect();
    let mut axes = vec![DVec3::ZERO; table.len()];
    if table.columns().any(|name| name.starts_with("axis_")) {
        for (axis, name) in names.iter().enumerate() {
            axes.iter_mut()
                .zip(column(name, Range::ANY)?)
                .for_each(|(vector, part)| vector[axis] = part);
        }
    }
    context
        .warnings
        .extend(table.unused(&[&names[..], &["time", "id", "event"].map(String::from)].concat()));
    let event = |row: usize| ScheduledEvent {
        time: times[row],
        id: ids[row] as u32,
        is_death: deaths.as_ref().is_some_and(|deaths| deaths[row]),
        axis: axes[row].try_normalize(),
    };
    Ok((0..table.len()).map(event).collect())
}
