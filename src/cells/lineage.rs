//! The ways in which cells come, go and change their type. Only these issue ids and record events.

use std::sync::Arc;

use super::catalog::HISTORY;
use super::events::Record;
use super::properties;
use super::{Catalog, Cells, Column, Division, Draft, Event, Site};
use crate::config::Range;
use crate::random::Stream;
use crate::stepping::Step;

/// A cell that takes the place of others, and has the properties of one of them.
#[derive(Clone, Copy)]
pub struct Heir {
    /// The row of the cell whose child it is.
    pub parent: usize,
    /// Where it starts.
    pub site: Site,
}

impl Cells {
    /// Takes a cell out, by an event such as its death.
    pub fn remove(&mut self, row: usize, event: Event, site: Site, step: Step) {
        self.record(event, row, site, step);
        self.is_gone[row] = true;
        self.gone_count += 1;
    }

    /// Adds the child of a cell that has just been removed, and returns its row.
    pub fn add_heir(&mut self, heir: Heir, step: Step) -> usize {
        let row = self.push(self.ids[heir.parent], self.kinds[heir.parent]);
        for column in (0..self.columns.len()).map(Column) {
            self.set(column, row, self.get(column, heir.parent));
        }
        self.set(Column::ANCESTOR, row, self.clone_of(heir.parent).into());
        self.begin_life(row, step.time());
        self.record(Event::Birth, row, heir.site, step);
        row
    }

    /// Replaces a cell by two daughters at these sites, and returns their rows.
    pub fn divide(
        &mut self,
        mother: usize,
        site: Site,
        daughters: [Site; 2],
        step: Step,
    ) -> [usize; 2] {
        self.remove(mother, Event::Division, site, step);
        let rows = daughters.map(|site| {
            let row = self.add_heir(
                Heir {
                    parent: mother,
                    site,
                },
                step,
            );
            let generation = self.get(Column::GENERATION, mother) + 1.0;
            self.set(Column::GENERATION, row, generation);
            self.draw_anew(row, step);
            self.reset_states(row, step);
            row
        });
        self.share_amounts(
            &[mother],
            &[0, 1].map(|index| (rows[index], daughters[index].size)),
        );
        rows
    }

    /// Shares out the state variables that are amounts, from cells that have gone to their heirs. Each heir comes with
    /// its volume.
    pub fn share_amounts(&mut self, gone: &[usize], heirs: &[(usize, f64)]) {
        let catalog = Arc::clone(&self.catalog);
        let total_volume: f64 = heirs.iter().map(|(_, volume)| volume).sum();
        for &(row, volume) in heirs {
            for state in &catalog.kinds[usize::from(self.kinds[row])].states {
                if state.division == Some(Division::Split) {
                    let amount: f64 = gone.iter().map(|&row| self.get(state.column, row)).sum();
                    self.set(state.column, row, amount * (volume / total_volume));
                }
            }
        }
    }

    fn reset_states(&mut self, row: usize, step: Step) {
        let catalog = Arc::clone(&self.catalog);
        for state in &catalog.kinds[usize::from(self.kinds[row])].states {
            if state.division == Some(Division::Reset) {
                let purpose = format!("reset {}", state.name);
                let mut stream = Stream::new(step.seed, 0, &purpose, self.ids[row]);
                let rank = stream.uniform();
                let value = state.initial.draw_within(Range::ANY, &mut stream, rank);
                self.set(state.column, row, value.unwrap_or(0.0));
            }
        }
    }

    /// Adds the cell with this index among those of a type's source, and returns its row.
    pub fn enter(&mut self, kind: u8, index: usize, site: Site, step: Step) -> usize {
        let catalog = Arc::clone(&self.catalog);
        let entrants = &catalog.kinds[usize::from(kind)].entrants;
        let row = self.add_drafted(kind, entrants, index, step.time());
        self.record(Event::Entry, row, site, step);
        row
    }

    /// Adds a cell of a draft at the time `now`, with the age that the draft gives it, and returns its row.
    pub(super) fn add_drafted(&mut self, kind: u8, draft: &Draft, index: usize, now: f64) -> usize {
        let row = self.push(0, kind);
        self.take_properties(row, draft, index);
        let birth_before_entry = draft.get(Column::BIRTH.history_name()).at(index);
        self.set(Column::GENERATION, row, 0.0);
        self.begin_life(row, now + birth_before_entry);
        row
    }

    /// Gives a cell another type, and the properties of one of that type's spares. It keeps its id, its history and its
    /// state, and if `keeps_parameters` those too. Returns the columns of the state variables that are new to it.
    pub fn change_type(
        &mut self,
        row: usize,
        kind: u8,
        keeps_parameters: bool,
        step: Step,
    ) -> Vec<Column> {
        let catalog = Arc::clone(&self.catalog);
        let new = &catalog.kinds[usize::from(kind)];
        let (spares, index) = new.spare(step.stream("spare", self.ids[row]).uniform());
        let old = &catalog.kinds[usize::from(self.kinds[row])];

        let mut kept: Vec<Column> = (0..HISTORY.len()).map(Column).collect();
        kept.extend(&catalog.terms);
        // A value that is not 0 counts even if the old type lacks the name, since a type before it had that.
        let has = |column: Column, is_declared: bool| is_declared || self.get(column, row) != 0.0;
        for state in catalog.states().filter(|state| state.division.is_some()) {
            let is_declared = old.states.iter().any(|own| own.column == state.column);
            kept.extend(has(state.column, is_declared).then_some(state.column));
        }
        for name in catalog.kinds.iter().flat_map(|kind| &kind.parameters) {
            let column = catalog.column(&Catalog::parameter_column(name));
            kept.extend(
                (keeps_parameters && has(column, old.parameters.contains(name))).then_some(column),
            );
        }
        // A column that holds one value a type would otherwise change along with the type.
        let values: Vec<f64> = kept.iter().map(|&column| self.get(column, row)).collect();
        self.kinds[row] = kind;
        self.take_properties(row, spares, index);
        for (&column, value) in kept.iter().zip(values) {
            self.set(column, row, value);
        }
        let states = new.states.iter().map(|state| state.column);
        states.filter(|column| !kept.contains(column)).collect()
    }

    /// Adds a row to `events.csv`.
    pub fn record(&mut self, event: Event, row: usize, site: Site, step: Step) {
        self.records.push(Record {
            step: step.number,
            time: step.exact_time(),
            event,
            id: self.ids[row],
            parent: self.parents[row],
            kind: self.kinds[row],
            site,
        });
    }

    /// The number of events since the last frame.
    pub fn event_count(&self) -> usize {
        self.records.len()
    }

    /// Puts the events from the one with this index on in order of id, which brings the births to the end.
    pub fn sort_events_from(&mut self, first: usize) {
        self.records[first..].sort_by_key(|record| record.id);
    }

    fn begin_life(&mut self, row: usize, birth: f64) {
        self.set(Column::BIRTH, row, birth);
        for clock in [
            Column::DIVISION_TIME,
            Column::DEATH_TIME,
            Column::CHANGE_TIME,
        ] {
            self.set(clock, row, f64::INFINITY);
        }
    }

    fn take_properties(&mut self, row: usize, draft: &Draft, index: usize) {
        let catalog = Arc::clone(&self.catalog);
        for (column, name) in catalog.names.iter().enumerate().skip(HISTORY.len()) {
            self.set(Column(column), row, draft.get(name).at(index));
        }
    }

    /// Draws anew those of a daughter's properties that she does not inherit.
    fn draw_anew(&mut self, row: usize, step: Step) {
        let catalog = Arc::clone(&self.catalog);
        let step_number = if catalog.draws_by_id { 0 } else { step.number };
        for redraw in &catalog.kinds[usize::from(self.kinds[row])].redraws {
            let mut range = redraw.range;
            // A cell that divided below the size at which it dies would leave two dead daughters.
            if redraw.column == catalog.column(properties::DIVISION_VOLUME.column) {
                let least = self.get(catalog.column(properties::MIN_VOLUME.column), row);
                range = Range(range.0.max(least), range.1);
            }
            let mut stream = Stream::new(step.seed, step_number, redraw.purpose, self.ids[row]);
            let rank = stream.uniform();
            if let Some(value) = redraw.distribution.draw_within(range, &mut stream, rank) {
                self.set(redraw.column, row, value);
            }
        }
    }
}
