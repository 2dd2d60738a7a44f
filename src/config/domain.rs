//! The `[domain]` section.

use std::sync::Arc;

use glam::DVec3;

use super::document::{Node, Value};
use super::key::{Form, Key};
use super::{Context, Range, SceneFormat, Section, defaults, expression, keys, placement, solid};
use crate::error::{Diagnostic, brief};
use crate::formats::{text, tiff};
use crate::frame::AXES;
use crate::geometry::{Domain, Grid};
use crate::memory;

/// Voxels along one side. The GPU's sums over a column of voxels must fit 32 bits.
const MAX_SIDE: u64 = 4096;
/// A cell's voxels are counted in 32 bits.
const MAX_VOXELS: usize = u32::MAX as usize;
/// The voxels that the smallest cell gets by default.
const DEFAULT_CELL_VOXELS: f64 = 200.0;
/// The voxels of the grid that stands in for the default until the cells are known.
const PROVISIONAL_VOXELS: f64 = 2e6;
/// The most that a periodic box's length may be over its width, where it is triangulated.
const MAX_ELONGATION: f64 = 1e5;

/// The section `[domain]` that [`read_grid`] reads.
pub const WITH_GRID: Key = Key::table(
    "domain",
    &[&[GRID_SIZE, GRID, PERIODIC, MASK, UNIT]],
    "The box that holds the cells, and its voxels.",
)
.required("{ grid = 96 }");
/// The section `[domain]` that [`read_box`] reads.
pub const BOX: Key = WITH_GRID
    .form(Form::Table(&[&[BOX_SIZE, BOX_PERIODIC, UNIT]]))
    .meaning("The box that holds the cells.")
    .required("{ size = [10, 10] }");
/// The section `[domain]` that [`read_open`] reads.
pub const OPEN: Key = WITH_GRID
    .form(Form::Table(&[&[DIMENSION, OPEN_SIZE, PERIODIC, UNIT]]))
    .meaning("The space that the cells move in: all of it, or a box.")
    .derived("open space");
/// The section `[domain]` that [`read_plane`] reads.
pub const PLANE: Key = Key::table(
    "domain",
    &[&[UNIT]],
    "The plane that the cells move in, which has no bounds.",
);

const SIZE: Key = Key::vector("size", "The sides of the box, which starts at the origin.")
    .range(Range::LENGTH)
    .dimension("L");
const BOX_SIZE: Key = SIZE.required("[10, 10]");
const GRID_SIZE: Key = SIZE
    .meaning(
        "The sides of the box, which starts at the origin. Two entries, here or in `grid`, make \
         it 2D.",
    )
    .derived("`[1, 1, 1]`");
const OPEN_SIZE: Key = SIZE.meaning(
    "The 1, 2 or 3 sides of a box from the origin, in place of open space. Centers stop at \
         its walls.",
);
const PERIODIC: Key = Key::new(
    "periodic",
    Form::Either(&[Form::Flag, Form::List(&Form::Flag)]),
    "Whether the box wraps round: one flag, or one for each axis. The other axes end in walls.",
)
.default_flag(false);
const BOX_PERIODIC: Key = PERIODIC.default_flag(true);
const GRID: Key = Key::new(
    "grid",
    Form::Either(&[Form::Count, Form::List(&Form::Count)]),
    "The voxels along each axis, or one number for the longest axis.",
)
.required("96")
.differs(&defaults::GRID)
.counts(1..=MAX_SIDE)
.dimension("1");
const MASK: Key = Key::new(
    "mask",
    Form::Shape,
    "The shape that cells may take up. The rest is wall, and seeds slide along it.",
);
const UNIT: Key = Key::text(
    "unit",
    "The name of the unit of length, such as `\"um\"`, for the files of a run.",
);
const DIMENSION: Key = Key::count("dimension", "The number of axes of open space.")
    .derived("that of the first population's table or placement, else 3")
    .counts(1..=3);

/// Reads a box of voxels. It reads the section `[field]` too, which needs the box's size and which
/// the mask may use. `reserved` are the model's own names in expressions.
pub fn read_grid(
    root: &mut Section,
    context: &mut Context,
    reserved: Vec<&'static str>,
) -> Result<Grid, Diagnostic> {
    let grid = root
        .required(&WITH_GRID, "a [domain] section with grid = 96")?
        .section(|section| {
            let domain = read_grid_box(section)?;
            context.unit = read_unit(section, &UNIT, "um")?;
            // The mask is a known key, though it is read only after the fields.
            section.has(&MASK);
            if context.format == SceneFormat::Two && !section.has(&GRID) {
                choose_voxels(section, context, &domain)?;
            }
            read_voxels(section, domain)
        })?;
    expression::read_fields(root, context, &grid.domain, reserved)?;
    let Some(node) = root.table(&WITH_GRID).get_mut(MASK.name) else {
        return Ok(grid);
    };
    // Working out a mask takes long, so a grid that cannot fit is refused first.
    let mask_bytes = grid.voxels() / 8;
    let slab_layers = grid.slabs().next().map_or(0, |slab| slab.len());
    let label_bytes = size_of::<u32>() * grid.voxels() / grid.shape[2] * slab_layers;
    memory::check(2 * (mask_bytes + label_bytes) as u64, "at least").map_err(|message| {
        node.place
            .error(message)
            .help("use a coarser `domain.grid`")
    })?;
    let solid = solid::read(node, context, &grid.domain)?;
    let grid = grid.within(Arc::new(solid), 0.0);
    if grid.room() == 0.0 {
        return Err(node
            .place
            .error("the mask leaves no voxel open")
            .help("give the space that cells may take, not the walls"));
    }
    Ok(grid)
}

/// Reads a box that must be given, and is periodic unless it says otherwise.
pub fn read_box(root: &mut Section, context: &mut Context) -> Result<Domain, Diagnostic> {
    root.required(&BOX, "a [domain] section with size = [10, 10]")?
        .section(|section| {
            context.unit = read_unit(section, &UNIT, "um")?;
            section.value(&BOX_SIZE)?;
            read_sides(section, 2, &BOX_PERIODIC)
        })
}

/// Reads the domain of a model that has all of the plane, and so only a unit to name.
pub fn read_plane(root: &mut Section, context: &mut Context) -> Result<(), Diagnostic> {
    if let Some(node) = root.optional(&PLANE) {
        context.unit = node.section(|section| read_unit(section, &UNIT, "um"))?;
    }
    Ok(())
}

/// Refuses a domain that is not a periodic box in 2D. The message says that `user` needs one.
pub fn require_torus(root: &mut Section, domain: &Domain, user: &str) -> Result<(), Diagnostic> {
    let size = domain.size.truncate();
    let place = root.place_of(&BOX);
    if domain.periodic != [true, true, false] || domain.dimension != 2 {
        return Err(place
            .error(format!("{user} needs a periodic box in 2D"))
            .help("give `size` two lengths, and set `periodic = true`"));
    }
    if size.max_element() > MAX_ELONGATION * size.min_element() {
        return Err(place
            .error("this box is over 100,000 times as long as it is wide")
            .help("widen it"));
    }
    Ok(())
}

/// Reads a box if the domain has a size, and else all of space.
pub fn read_open(root: &mut Section, context: &mut Context) -> Result<Domain, Diagnostic> {
    let usual = dimension_of_cells(root, context).unwrap_or(3);
    root.table(&OPEN).section(|section| {
        context.unit = read_unit(section, &UNIT, "um")?;
        if section.holds(&PERIODIC) || section.has(&SIZE) {
            section.required(&SIZE, "size = [10, 10, 10]")?;
            section.refuse_unread(&[DIMENSION], "remove it, since `size` gives it")?;
            return read_sides(section, 1, &PERIODIC);
        }
        Ok(Domain::open(
            section.count_or(&DIMENSION, usual as u64)? as usize
        ))
    })
}

/// The dimension of the first population's table or placement. What is wrong with those is reported
/// when they are read.
fn dimension_of_cells(root: &mut Section, context: &Context) -> Option<usize> {
    let population = root.optional(&keys::POPULATION)?.list().ok()?.first()?;
    let Some(file) = population.get(keys::FILE.name) else {
        let placement = population.get(keys::PLACEMENT.name)?;
        let first_point = placement
            .get(placement::POINTS.name)
            .and_then(|points| points.list().ok()?.first());
        let vector = first_point.or_else(|| {
            [
                placement::CENTER,
                placement::MAX,
                placement::SITES,
                placement::START,
            ]
            .iter()
            .find_map(|key| placement.get(key.name))
        })?;
        return Some(vector.list().ok()?.len().clamp(1, 3));
    };
    let path = context.path(file).ok()?;
    let bytes = context.content(&path).ok()?;
    let source = text::decode(&path, &bytes).ok()?;
    let columns = population.get(keys::COLUMNS.name);
    let table = super::cell_table::parse(&source, AXES[0], columns).ok()?;
    let is_named = |axis: &str| columns.is_some_and(|columns| columns.get(axis).is_some());
    let last_axis = AXES
        .iter()
        .rposition(|axis| table.has(axis) || is_named(axis))?;
    Some(last_axis + 1)
}

/// Reads the box of a grid, which is the unit square or cube by default.
fn read_grid_box(section: &mut Section) -> Result<Domain, Diagnostic> {
    let grid_axes = section
        .optional(&GRID)
        .and_then(|grid| Some(grid.list().ok()?.len()));
    let dimension = if grid_axes == Some(2) { 2 } else { 3 };
    section.list_or(&GRID_SIZE, vec![Value::Float(1.0); dimension]);
    read_sides(section, 2, &PERIODIC)
}

/// Reads a box's size, and which of its axes are periodic.
fn read_sides(
    section: &mut Section,
    least_dimension: usize,
    periodic: &Key,
) -> Result<Domain, Diagnostic> {
    let size = section.value(&SIZE)?;
    let dimension = size.list().map_or(0, <[Node]>::len);
    if !(least_dimension..=3).contains(&dimension) {
        return Err(size.expected("two lengths for 2D, or three for 3D"));
    }
    let size = DVec3::from_array(size.per_axis(dimension, |side| side.number(SIZE.range))?);
    let node = section.value(periodic)?;
    let periodic = match node.value {
        Value::List(_) => node.per_axis(dimension, Node::flag)?,
        _ => node
            .flag()
            .map(|flag| [0, 1, 2].map(|axis| flag && axis < dimension))?,
    };
    Ok(Domain {
        dimension,
        size,
        periodic,
    })
}

/// Gives `grid` its default, which follows from the smallest cell. Until that is known, a grid
/// that is fine enough for the mask stands in.
fn choose_voxels(
    section: &mut Section,
    context: &mut Context,
    domain: &Domain,
) -> Result<(), Diagnostic> {
    let voxel_volume = match context.survey {
        Some(survey) => survey.smallest_volume / DEFAULT_CELL_VOXELS,
        None => domain.volume() / PROVISIONAL_VOXELS,
    };
    let side = voxel_volume.powf(1.0 / domain.dimension as f64);
    // Voxels that fit the shortest side an even number of times lie alike about the middle of any
    // box that is some times as long.
    let lengths = &domain.size.to_array()[..domain.dimension];
    let shortest = lengths.iter().copied().fold(f64::MAX, f64::min);
    let side = if shortest > side {
        shortest / (2.0 * (shortest / side / 2.0).round())
    } else {
        side
    };
    let mut counts = (domain.size / side).round().max(DVec3::ONE);
    if context.survey.is_none() {
        context.is_provisional = true;
        counts = counts.min(DVec3::splat(MAX_SIDE as f64));
    }
    if counts.max_element() > MAX_SIDE as f64 || counts.element_product() > MAX_VOXELS as f64 {
        let message = format!(
            "for its smallest cell this box needs {} voxels along its longest side, which is too many",
            brief(counts.max_element())
        );
        let help = "make the box smaller or raise any `min_volume`, and check that the cells are in \
                    the same unit";
        return Err(section.place_of(&SIZE).error(message).help(help));
    }
    let counts = &counts.to_array()[..domain.dimension];
    section.list_or(
        &GRID,
        counts.iter().map(|&count| Value::Integer(count as i64)),
    );
    Ok(())
}

/// Reads how many voxels the box has along each axis.
fn read_voxels(section: &mut Section, domain: Domain) -> Result<Grid, Diagnostic> {
    let node = section.value(&GRID)?;
    let side = |node: &Node| node.count(GRID.count_range()).map(|side| side as usize);
    let shape = match node.value {
        Value::List(_) => node.per_axis(domain.dimension, side)?,
        _ => (domain.size / domain.size.max_element() * side(node)? as f64)
            .round()
            .to_array()
            .map(|side| side as usize),
    };
    let grid = Grid::new(domain, shape.map(|side| side.max(1)));
    if grid.voxels() > MAX_VOXELS {
        let error = node.place.error(format!(
            "the grid has {} voxels, and the limit is {MAX_VOXELS}",
            grid.voxels()
        ));
        return Err(error.help("use a coarser grid"));
    }
    Ok(grid)
}

/// Reads the name of a unit, which is only passed on to the files.
pub(super) fn read_unit(
    section: &mut Section,
    key: &Key,
    example: &str,
) -> Result<Option<String>, Diagnostic> {
    let Some(node) = section.optional(key) else {
        return Ok(None);
    };
    tiff::unit_word(node.text()?)
        .map(Some)
        .ok_or_else(|| node.expected(format!("a word, such as \"{example}\"")))
}
