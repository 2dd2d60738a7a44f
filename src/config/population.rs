//! What every model's `[[population]]` has: a name, a color, cells, and numbers for each cell.

use std::path::Path;
use std::sync::Arc;

use glam::DVec3;

use super::distribution::{Distribution, Draws};
use super::document::{Node, Value};
pub use super::initial_positions::InitialPositions;
use super::key::{Key, Name};
use super::placement::Placement;
use super::section::both_given;
use super::{Context, Range, Section, color, keys};
use crate::error::{Diagnostic, Place, Source};
use crate::formats::{InputTable, off};
use crate::frame::{AXES, CellType};
use crate::geometry::Domain;
use crate::memory;
use crate::random::Stream;

/// The most cells that a scene or a run may have.
pub const MAX_CELLS: usize = 10_000_000;
/// What a cell takes in any model. Reading stops here if that cannot fit, before it would take the memory.
const LEAST_BYTES: u64 = 500;
/// Types are numbered in one byte in the files, where 0 is the medium and 255 the wall.
const MAX_TYPES: usize = 254;

/// Draws for one cell before its placement is taken to lie in a wall.
const MAX_PLACINGS: usize = 100_000;

enum Origin {
    Placed(Placement),
    Table(InputTable),
    /// The model places them in its own way.
    Own,
}

/// A population as it is being read. Numbers come out as one for each cell.
pub struct Population<'s, 'a> {
    /// The population's keys.
    pub section: &'s mut Section<'a>,
    /// What the rest of the scene has given so far.
    pub context: &'s mut Context,
    /// The population's name, which is that of its type.
    pub name: String,
    /// The number of cells that are being read.
    pub count: usize,
    /// The cells that it starts with. `count` may since be that of a source, or of spares.
    settled: usize,
    /// The id of its first cell.
    pub first_id: u32,
    /// Whether a table's `seed_x` and so on, if it has them, stand in for its positions.
    pub has_seeds: bool,
    origin: Origin,
    domain: Domain,
    seed: u64,
    /// The sources that have been opened with this `first_id`, which an empty population shares
    /// with the next.
    sources_at_first_id: u64,
    /// The columns that were asked for, present or not.
    known_columns: Vec<String>,
    /// The columns that are passed over for now, as if the table lacked them.
    hidden_columns: Vec<String>,
}

/// Reads every population. `read` must find its cells, and [`Population::settle`] their number.
pub fn read_each<T>(
    root: &mut Section,
    context: &mut Context,
    domain: Domain,
    mut read: impl FnMut(&mut Population) -> Result<T, Diagnostic>,
) -> Result<Vec<T>, Diagnostic> {
    let node = root.required(&keys::POPULATION, "a [[population]] section")?;
    let wrong = node.expected(format!(
        "1 to {MAX_TYPES} sections, each headed [[population]] with two brackets"
    ));
    let sections = match &mut node.value {
        Value::List(sections) if (1..=MAX_TYPES).contains(&sections.len()) => sections,
        _ => return Err(wrong),
    };
    let mut total = 0;
    let mut sources_at_first_id = 0;
    let named = |section: &Node| {
        color::named(
            section
                .get(keys::COLOR.name)
                .or(section.get(keys::NAME.name))?
                .text()
                .ok()?,
        )
    };
    let reserved: Vec<[u8; 3]> = sections.iter().filter_map(named).collect();
    let mut read_one = |section: &mut Section| {
        let mut population = Population::open(section, context, domain, total, &reserved)?;
        population.sources_at_first_id = sources_at_first_id;
        let value = read(&mut population)?;
        total += population.settled;
        sources_at_first_id = match population.settled {
            0 => population.sources_at_first_id,
            _ => 0,
        };
        let unused = population.unused_columns();
        population.context.warnings.extend(unused);
        Ok(value)
    };
    sections
        .iter_mut()
        .map(|node| node.section(&mut read_one))
        .collect()
}

/// Names go into tables, where one that starts like a formula or a number would not stay text.
fn read_name(section: &mut Section, types: &[CellType]) -> Result<String, Diagnostic> {
    let node = section.value(&keys::NAME)?;
    let name = node.text()?;
    let is_text =
        name.starts_with(|first: char| !"=+-@#".contains(first)) && name.parse::<f64>().is_err();
    if !is_text
        || name.trim() != name
        || name.contains(char::is_control)
        || name.chars().count() > 64
    {
        return Err(
            node.expected("a word or a few, of up to 64 characters, that a spreadsheet will not take for a formula")
        );
    }
    let mut taken = types
        .iter()
        .map(|other| other.name.as_str())
        .chain(["medium", "wall"]);
    if taken.any(|other| other == name) {
        return Err(node
            .place
            .error(format!("the name `{name}` is taken"))
            .help("give each population its own name"));
    }
    Ok(name.into())
}

impl<'s, 'a> Population<'s, 'a> {
    fn open(
        section: &'s mut Section<'a>,
        context: &'s mut Context,
        domain: Domain,
        earlier: usize,
        reserved_colors: &[[u8; 3]],
    ) -> Result<Self, Diagnostic> {
        let name = read_name(section, &context.types)?;
        let taken: Vec<[u8; 3]> = context
            .types
            .iter()
            .map(|kind| kind.color)
            .chain(reserved_colors.iter().copied())
            .collect();
        let color = color::read(section, &name, &taken)?;
        context.types.push(CellType {
            name: name.clone(),
            color,
        });
        let first_id = earlier as u32 + 1;
        let seed = context.seed;
        Ok(Self {
            section,
            name,
            count: 0,
            settled: 0,
            first_id,
            origin: Origin::Own,
            domain,
            seed,
            has_seeds: false,
            sources_at_first_id: 0,
            // An imported table keeps the image's labels.
            known_columns: vec!["label".into()],
            hidden_columns: Vec::new(),
            context,
        })
    }

    /// The population's index among the scene's types.
    pub fn kind(&self) -> u8 {
        self.context.types.len() as u8 - 1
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

    /// The cells of its OFF file. A `table` may have a row for each.
    pub fn read_polygons(&mut self) -> Result<Vec<off::Polygon>, Diagnostic> {
        let polygons = off::read(&self.read_file(&keys::FILE, "off")?)?;
        let has_table = self.section.has(&keys::TABLE);
        let table = has_table
            .then(|| InputTable::parse(&self.read_file(&keys::TABLE, "csv")?, "id"))
            .transpose()?;
        if let Some(table) = table.as_ref().filter(|table| table.len() != polygons.len()) {
            let error = table.header_place().error(format!(
                "this table has {} rows for {} outlines",
                table.len(),
                polygons.len()
            ));
            return Err(error.help("give it a row for each, in the order of the OFF file"));
        }
        self.settle(&keys::FILE, polygons.len(), table)?;
        self.column("id", Range::ANY).map(|_| polygons)
    }

    /// The table's column of 0 and 1 with this key's name, if there is one.
    pub fn flag_column(&mut self, key: &Key) -> Result<Option<Vec<bool>>, Diagnostic> {
        let Some(numbers) = self.column(key, Range(0.0, 1.0))? else {
            return Ok(None);
        };
        match numbers.iter().position(|number| number.fract() != 0.0) {
            Some(row) => Err(self
                .place(key, row)
                .error(format!("`{}` is a fraction here", key.name))
                .help("give 0 or 1")),
            None => Ok(Some(
                numbers.into_iter().map(|number| number == 1.0).collect(),
            )),
        }
    }

    /// Whether each cell is pinned, from the column or else the key `fixed`.
    pub fn fixed(&mut self) -> Result<Vec<bool>, Diagnostic> {
        let all = self.section.flag(&keys::FIXED)?;
        Ok(self
            .flag_column(&keys::FIXED)?
            .unwrap_or_else(|| vec![all; self.count]))
    }

    /// Finds its cells as points: a `count` with a `placement`, or the rows of a table.
    pub fn find_points(&mut self) -> Result<(), Diagnostic> {
        let key = &self
            .section
            .one_of(&[keys::COUNT, keys::FILE], "count = 100")?;
        self.section.any_of(&[keys::FILE, keys::PLACEMENT])?;
        if key.name == keys::FILE.name {
            let table = InputTable::parse(&self.read_file(key, "csv")?, AXES[0])?;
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

    /// The text of the file that `key` names. Its copy in the run folder gets this extension.
    pub fn read_file(&mut self, key: &Key, extension: &str) -> Result<Arc<Source>, Diagnostic> {
        let plain = self.name.replace(
            |letter: char| !letter.is_alphanumeric() && letter != '-',
            "_",
        );
        let copy_name = format!("{}-{plain}.{extension}", self.context.types.len());
        self.context.read_text(self.section.value(key)?, &copy_name)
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

    fn draws<'p>(&self, purpose: &'p str) -> Draws<'p> {
        Draws {
            seed: self.seed,
            purpose,
            first_id: self.first_id,
            count: self.count,
        }
    }

    /// The numbers of the table's column of this name, in any spelling, if there is one.
    pub fn column(
        &mut self,
        key: &(impl Name + ?Sized),
        range: Range,
    ) -> Result<Option<Vec<f64>>, Diagnostic> {
        let asked = key.spellings().into_iter().map(String::from);
        self.known_columns
            .extend(asked.filter(|name| !self.hidden_columns.contains(name)));
        let Origin::Table(table) = &self.origin else {
            return Ok(None);
        };
        let mut given = key.spellings();
        given.retain(|&name| self.has_column(name));
        match given[..] {
            [] => Ok(None),
            [name] => table.numbers(name, |number| range.contains(number), &range.to_string()),
            [first, second, ..] => Err(both_given(&table.header_place(), first, second)),
        }
    }

    /// Whether the cells come from a table with a column of this name, in any spelling.
    pub fn has_column(&self, key: &(impl Name + ?Sized)) -> bool {
        let Origin::Table(table) = &self.origin else {
            return false;
        };
        let mut names = key.spellings();
        names.retain(|name| !self.hidden_columns.iter().any(|hidden| hidden == name));
        table.columns().any(|column| names.contains(&column))
    }

    /// Makes the table seem to lack these columns, and no others, until the next call.
    pub fn hide_columns(&mut self, names: Vec<String>) {
        self.hidden_columns = names;
    }

    /// Warns if `rival` is given, as a key or a column, in vain because the column `winner` is there.
    pub fn overrule(&mut self, winner: &Key, rival: &Key) {
        if self.has_column(winner) && (self.has_column(rival) || self.section.has(rival)) {
            let warning = self.place(rival, 0).error(format!(
                "`{}` is not used, because the table has `{}`",
                rival.name, winner.name
            ));
            self.context
                .warnings
                .push(warning.help("remove the one that you do not mean"));
        }
    }

    /// The columns `PREFIXx`, `PREFIXy` and so on, if any of them is there.
    fn vector_column(&mut self, prefix: &str) -> Result<Option<Vec<DVec3>>, Diagnostic> {
        let names: Vec<String> = AXES[..self.domain.dimension]
            .iter()
            .map(|axis| format!("{prefix}{axis}"))
            .collect();
        let is_given = names.iter().any(|name| self.has_column(name));
        let mut vectors = vec![DVec3::ZERO; if is_given { self.count } else { 0 }];
        for (axis, name) in names.iter().enumerate() {
            match (self.column(name, Range::ANY)?, &self.origin) {
                (Some(parts), _) => vectors
                    .iter_mut()
                    .zip(parts)
                    .for_each(|(vector, part)| vector[axis] = part),
                (None, Origin::Table(table)) if is_given => return Err(table.missing(name)),
                (None, _) => {}
            }
        }
        Ok(is_given.then_some(vectors))
    }

    /// Where a cell's value of `key` was given: its row, the key, or else the section.
    pub fn place(&mut self, key: &(impl Name + ?Sized), cell: usize) -> Place {
        match &self.origin {
            Origin::Table(table) if self.has_column(key) => table.row_place(cell),
            _ => self.section.place_of(key),
        }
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

    /// Each cell's value of a property: from the table's column, or else from the key's number or
    /// distribution, or else the key's default.
    pub fn property(&mut self, key: &Key) -> Result<Vec<f64>, Diagnostic> {
        if !self.has_column(key) {
            self.section.value(key)?;
        }
        Ok(self.optional_property(key)?.unwrap_or_default())
    }

    /// Each cell's value of a property, with a default that the caller has worked out.
    pub fn property_or(&mut self, key: &Key, default: f64) -> Result<Vec<f64>, Diagnostic> {
        self.property(&key.default(default))
    }

    /// Each cell's value of a property, or `None` if neither the key nor the column is given.
    ///
    /// Draws have the key's usual name as their purpose, so they do not depend on the spelling.
    pub fn optional_property(&mut self, key: &Key) -> Result<Option<Vec<f64>>, Diagnostic> {
        let draws = self.draws(key.name);
        let from_key = self
            .section
            .optional(key)
            .map(|node| draws.values(node, key.range))
            .transpose()?;
        Ok(self.column(key, key.range)?.or(from_key))
    }

    /// The key's distribution, if it has one.
    pub fn distribution(&mut self, key: &Key) -> Result<Option<Distribution>, Diagnostic> {
        let node = self
            .section
            .optional(key)
            .filter(|node| matches!(node.value, Value::Table(_)));
        node.map(|node| node.section(|section| Distribution::read(section, key.range)))
            .transpose()
    }

    /// The user's own properties, each with its name and its place.
    pub fn parameters(&mut self) -> Result<Vec<(Node, Vec<f64>)>, Diagnostic> {
        let draws = self.draws("");
        let mut parameters = Vec::new();
        let Some(node) = self.section.optional(&keys::PARAMETERS) else {
            return Ok(parameters);
        };
        node.section(|section| {
            section.keys().iter().try_for_each(|name| {
                let node = section.table(name);
                let purpose = format!("parameter {name}");
                if *name != name.to_lowercase() {
                    return Err(node
                        .place
                        .error(format!(
                            "`{name}` has capitals, which tables' columns ignore"
                        ))
                        .help("use small letters"));
                }
                parameters.push((
                    node.clone(),
                    Draws {
                        purpose: &purpose,
                        ..draws
                    }
                    .values(node, Range::ANY)?,
                ));
                Ok(())
            })
        })?;
        for (node, values) in &mut parameters {
            if let Some(column) = self.column(&node.name, Range::ANY)? {
                *values = column;
            }
        }
        Ok(parameters)
    }

    /// Unit vectors, from the columns `KEY_x` and so on, from the key's vector, or at random.
    pub fn directions(&mut self, key: &Key) -> Result<Vec<DVec3>, Diagnostic> {
        let dimension = self.domain.dimension;
        let fixed = self.section.direction(key, dimension)?;
        let key = key.name;
        let Some(vectors) = self.vector_column(&format!("{key}_"))? else {
            return Ok(self
                .draws(key)
                .streams()
                .map(|mut stream| fixed.unwrap_or_else(|| stream.direction(dimension)))
                .collect());
        };
        let unit = |(cell, vector): (usize, DVec3)| {
            let zero = || {
                self.place(&format!("{key}_x"), cell)
                    .error(format!("this cell's `{key}` has no direction"))
            };
            vector
                .try_normalize()
                .ok_or_else(zero)
                .map_err(|error| error.help("give a vector that is not zero"))
        };
        vectors.into_iter().enumerate().map(unit).collect()
    }

    fn unused_columns(&self) -> Option<Diagnostic> {
        let Origin::Table(table) = &self.origin else {
            return None;
        };
        // One of our own tables is full of results, which are no mistake.
        if ["id", "parent", "vx"]
            .iter()
            .all(|&column| self.has_column(column))
        {
            return None;
        }
        table.unused(&self.known_columns)
    }
}
