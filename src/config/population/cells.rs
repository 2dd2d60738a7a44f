//! Which cells a population has, and where: from a placement, a table, an OFF file or a source.

use std::path::Path;
use std::sync::Arc;

use glam::DVec3;

use super::{MAX_CELLS, Origin, Population};
use crate::config::cell_table::{CellTable, Request};
use crate::config::context::INPUTS;
use crate::config::document::Node;
use crate::config::key::Key;
use crate::config::placement::Placement;
use crate::config::{Range, Section, keys};
use crate::error::{Diagnostic, Source};
use crate::formats::{InputTable, off};
use crate::frame::AXES;
use crate::geometry::Domain;
use crate::memory;
use crate::random::Stream;

/// What a cell takes in any model. Reading stops here if that cannot fit, before it would take the memory.
const LEAST_BYTES: u64 = 500;
/// Draws for one cell before its placement is taken to lie in a wall.
const MAX_PLACINGS: usize = 100_000;

impl Population<'_, '_> {
    /// Finds its cells as points: a `count` with a `placement`, or the rows of a table.
    pub fn find_points(&mut self) -> Result<(), Diagnostic> {
        let key = &self
            .section
            .one_of(&[keys::COUNT, keys::FILE], "count = 100")?;
        self.section.any_of(&[keys::FILE, keys::PLACEMENT])?;
        if key.name == keys::FILE.name {
            let table = self.read_table()?;
            return self.settle(key, table.len(), Some(table));
        }
        let count = self.section.count(key)? as usize;
        self.settle(key, count, None)?;
        let node = self.section.table(&keys::PLACEMENT);
        let read =
            |section: &mut Section| Placement::read(section, &self.domain, count, self.context);
        self.origin = Origin::Placed(node.section(read)?);
        Ok(())
    }

    /// Whether its `file` is an OFF file of polygons, and not a table.
    pub fn has_off_file(&mut self) -> bool {
        let name = self
            .section
            .optional(&keys::FILE)
            .and_then(|node| node.text().ok());
        name.and_then(|name| Path::new(name).extension())
            .is_some_and(|extension| extension.eq_ignore_ascii_case("off"))
    }

    /// The cells of its OFF file. A `table` may have a row for each, and so choose among them.
    pub fn read_polygons(&mut self) -> Result<Vec<off::Polygon>, Diagnostic> {
        let mut polygons = off::read(&self.read_file(&keys::FILE, "off")?)?;
        let mut own_rows = None;
        if self.section.has(&keys::TABLE) {
            let CellTable {
                table, is_taken, ..
            } = self.read_rows(&keys::TABLE, "id")?;
            if is_taken.len() != polygons.len() {
                let error = table.header_place().error(format!(
                    "this table has {} rows for {} outlines",
                    is_taken.len(),
                    polygons.len()
                ));
                return Err(error.help("give it a row for each, in the order of the OFF file"));
            }
            let mut is_taken = is_taken.into_iter();
            polygons.retain(|_| is_taken.next() == Some(true));
            own_rows = Some(table);
        }
        self.settle(&keys::FILE, polygons.len(), own_rows)?;
        self.column("id", Range::ANY).map(|_| polygons)
    }

    /// Its rows of the table of points that `file` names.
    pub fn read_table(&mut self) -> Result<InputTable, Diagnostic> {
        Ok(self.read_rows(&keys::FILE, AXES[0])?.table)
    }

    /// Its rows of the table that `file` names, whose header has the column `key`.
    fn read_rows(&mut self, file: &Key, key: &str) -> Result<CellTable, Diagnostic> {
        let own_copy = format!("{INPUTS}/{}", self.copy_name("csv"));
        let is_stored = self.section.value(file)?.text()? == own_copy;
        let source = self.read_file(file, "csv")?;
        let own_names = [keys::PARAMETERS.name, keys::STATE_NAME].map(|key| self.section.peek(key));
        let own_names = own_names.into_iter().flatten().flat_map(Node::children);
        let parameters = own_names.map(|node| node.name.clone()).collect();
        let literal = self.section.optional(&keys::LITERAL);
        let is_literal = literal.map(|node| node.flag()).transpose()?;
        let request = Request {
            name: &self.name,
            key,
            columns: self.section.optional(&keys::COLUMNS).cloned(),
            condition: self.section.optional(&keys::WHERE).cloned(),
            parameters,
            is_literal,
            is_stored,
        };
        let mut rows = request.read(&source, self.context)?;
        self.is_literal = self
            .section
            .flag(&keys::LITERAL.default_flag(rows.is_literal))?;
        self.known_columns.append(&mut rows.used_columns);
        Ok(rows)
    }

    /// The text of the file that `key` names. Its copy in the run folder gets this extension.
    pub fn read_file(&mut self, key: &Key, extension: &str) -> Result<Arc<Source>, Diagnostic> {
        let copy_name = self.copy_name(extension);
        self.context.read_text(self.section.value(key)?, &copy_name)
    }

    fn copy_name(&self, extension: &str) -> String {
        let plain = self.name.replace(
            |letter: char| !letter.is_alphanumeric() && letter != '-',
            "_",
        );
        format!("{}-{plain}.{extension}", self.context.types.len())
    }

    /// Fixes the number of cells, which `key` gave, and the table that has a row for each.
    pub fn settle(
        &mut self,
        key: &Key,
        count: usize,
        table: Option<InputTable>,
    ) -> Result<(), Diagnostic> {
        if self.first_id as usize - 1 + count > MAX_CELLS {
            let error = self
                .section
                .place_of(key)
                .error(format!("the scene has more than {MAX_CELLS} cells"));
            return Err(error.help("use fewer cells"));
        }
        let least = (u64::from(self.first_id) + count as u64) * LEAST_BYTES;
        memory::check(least, "at least").map_err(|message| {
            self.section
                .place_of(key)
                .error(message)
                .help("use fewer cells")
        })?;
        self.count = count;
        self.settled = count;
        if let Some(table) = table {
            self.origin = Origin::Table(table);
        }
        Ok(())
    }

    /// Turns this into the cells of its `source`, to be read as the first ones were. Returns their rate of entry.
    pub fn open_source(&mut self) -> Result<Option<f64>, Diagnostic> {
        self.section.any_of(&[keys::SOURCE, keys::FILE])?;
        let domain = self.domain;
        let Some(node) = self.section.optional(&keys::SOURCE) else {
            return Ok(None);
        };
        let (rate, count, placement) = node.section(|source| {
            let rate = source.number(&keys::SOURCE_RATE)?;
            let count = source.count(&keys::SOURCE_COUNT)? as usize;
            let node = source.table(&keys::SOURCE_PLACEMENT);
            let read =
                |section: &mut Section| Placement::read(section, &domain, count, self.context);
            Ok((rate, count, node.section(read)?))
        })?;
        // They get their ids as they enter, so their draws come from another seed.
        self.seed = Stream::new(self.seed, self.sources_at_first_id, "source", self.first_id)
            .uniform()
            .to_bits();
        self.sources_at_first_id += 1;
        self.count = count;
        self.origin = Origin::Placed(placement);
        Ok(Some(rate))
    }

    /// Turns this into so many cells that have properties but no place, unless its cells are a table's.
    pub fn open_spares(&mut self, count: usize) -> bool {
        let is_counted = !matches!(self.origin, Origin::Table(_));
        if is_counted {
            self.seed = Stream::new(self.seed, 0, "spares", self.first_id)
                .uniform()
                .to_bits();
            self.count = count;
        }
        is_counted
    }

    /// Where the cells are. Random placements draw again where `is_open` is false.
    pub fn positions(&mut self, is_open: impl Fn(DVec3) -> bool) -> Result<Vec<DVec3>, Diagnostic> {
        let Domain {
            dimension, size, ..
        } = self.domain;
        if let Origin::Placed(placement) = &self.origin {
            let streams = self.draws("placement").streams().enumerate();
            let place = |(index, mut stream): (usize, Stream)| {
                (0..MAX_PLACINGS)
                    .map(|_| placement.position(index, dimension, &mut stream))
                    .find(|&position| is_open(position))
            };
            let positions = streams.map(place).collect::<Option<_>>();
            let walled = || {
                self.section
                    .place_of(&keys::PLACEMENT)
                    .error("a cell's place is inside a wall")
                    .help("move the `placement` into the open")
            };
            return positions.ok_or_else(walled);
        }
        let mut positions = self.vector_column("")?.unwrap_or_default();
        if self.has_seeds
            && let Some(seeds) = self.vector_column("seed_")?
        {
            positions = seeds;
        }
        if let Some(cell) = positions.iter().position(|&position| !is_open(position)) {
            return Err(self
                .place(AXES[0], cell)
                .error("this cell lies inside a wall")
                .help("move it, or change `domain.mask`"));
        }
        if self.domain.is_open() {
            return Ok(positions);
        }
        // A seed may lie outside its cell, and so a little outside the domain. Far outside, the units are wrong.
        if let Some(cell) = positions
            .iter()
            .position(|&position| (position - size / 2.0).abs().cmpgt(size).any())
        {
            let help = format!(
                "the domain runs from the origin to {:?}: use the same unit, or change `domain.size`",
                &size.to_array()[..dimension]
            );
            return Err(self
                .place(AXES[0], cell)
                .error("this cell lies far outside the domain")
                .help(help));
        }
        if let Some(cell) = positions.iter().position(|&position| {
            (0..dimension).any(|axis| {
                !self.domain.periodic[axis] && !(0.0..=size[axis]).contains(&position[axis])
            })
        }) {
            let warning = self
                .place(AXES[0], cell)
                .error("this cell's seed lies outside the domain");
            self.context
                .warnings
                .push(warning.help("it starts there, and can only move inward"));
        }
        Ok(positions)
    }
}
