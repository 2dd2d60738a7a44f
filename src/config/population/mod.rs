//! What every model's `[[population]]` has: a name, a color, cells, and numbers for each cell.

mod cells;
mod columns;
mod formulas;
mod properties;

use glam::DVec3;

pub use self::formulas::Controls;
use super::distribution::Draws;
use super::document::{Node, Value};
pub use super::initial_positions::InitialPositions;
use super::placement::Placement;
use super::{Context, Section, color, keys};
use crate::error::Diagnostic;
use crate::formats::InputTable;
use crate::frame::CellType;
use crate::geometry::Domain;

/// The most cells that a scene or a run may have.
pub const MAX_CELLS: usize = 10_000_000;
/// Types are numbered in one byte in the files, where 0 is the medium and 255 the wall.
pub const MAX_TYPES: usize = 254;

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
    /// Which of its properties change during a run.
    pub controls: Controls,
    /// The names that estimates of formulas can use, each with a value for every cell that is being read.
    pub known: Vec<(String, Vec<f64>)>,
    /// Where those cells are, for the same estimates. Empty if that is not known.
    known_positions: Vec<DVec3>,
    origin: Origin,
    /// Whether only the columns with our exact names count.
    is_literal: bool,
    domain: Domain,
    seed: u64,
    /// The sources that have been opened with this `first_id`, which an empty population shares
    /// with the next.
    sources_at_first_id: u64,
    /// The columns that were asked for, present or not.
    known_columns: Vec<String>,
    /// The columns that are passed over for now, as if the table lacked them.
    hidden_columns: Vec<String>,
    /// Those that are passed over for good.
    passed_over: Vec<String>,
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
    let name_of = |section: &Node| Some(section.get(keys::NAME.name)?.text().ok()?.to_owned());
    context.population_names = sections.iter().filter_map(name_of).collect();
    let mut read_one = |section: &mut Section| {
        let mut population = Population::open(section, context, domain, total, &reserved)?;
        population.sources_at_first_id = sources_at_first_id;
        let value = read(&mut population)?;
        let help = "it is for a table: give a `file`, or beside an OFF file a `table`";
        population
            .section
            .refuse_unread(&[keys::COLUMNS, keys::WHERE, keys::LITERAL], help)?;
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

/// Whether a population may have this name. Names go into tables, where one that starts like a formula or a number
/// would not stay text.
pub fn is_type_name(name: &str) -> bool {
    name.starts_with(|first: char| !"=+-@#".contains(first))
        && name.parse::<f64>().is_err()
        && name.trim() == name
        && !name.contains(char::is_control)
        && name.chars().count() <= 64
}

fn read_name(section: &mut Section, types: &[CellType]) -> Result<String, Diagnostic> {
    let node = section.value(&keys::NAME)?;
    let name = node.text()?;
    if !is_type_name(name) {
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
            is_literal: false,
            domain,
            seed,
            has_seeds: false,
            controls: Controls::default(),
            known: Vec::new(),
            known_positions: Vec::new(),
            sources_at_first_id: 0,
            known_columns: Vec::new(),
            hidden_columns: Vec::new(),
            passed_over: Vec::new(),
            context,
        })
    }

    /// The population's index among the scene's types.
    pub fn kind(&self) -> u8 {
        self.context.types.len() as u8 - 1
    }

    /// Whether its cells are the rows of a table.
    pub fn has_table(&self) -> bool {
        matches!(self.origin, Origin::Table(_))
    }

    fn draws<'p>(&self, purpose: &'p str) -> Draws<'p> {
        Draws {
            seed: self.seed,
            purpose,
            first_id: self.first_id,
            count: self.count,
        }
    }
}
