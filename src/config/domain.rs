//! The `[domain]` section.

use glam::DVec3;

use super::document::{Node, Value};
use super::{Context, Range, Section, expression, solid};
use crate::error::Diagnostic;
use crate::formats::{InputTable, text, tiff};
use crate::frame::AXES;
use crate::geometry::{Domain, Grid};
use crate::memory;

/// Voxels along one side. The GPU's sums over a column of voxels must fit 32 bits.
const MAX_SIDE: u64 = 4096;
/// A cell's voxels are counted in 32 bits.
const MAX_VOXELS: usize = u32::MAX as usize;

/// Reads the `[field]` section too, which needs the domain's size and which the mask may use.
pub fn read_grid(
    root: &mut Section,
    context: &mut Context,
    reserved: Vec<&'static str>,
) -> Result<Grid, Diagnostic> {
    let grid = root
        .required("domain", "a [domain] section with grid = 96")?
        .section(|section| {
            let domain = domain(section)?;
            context.unit = unit(section)?;
            section.has("mask");
            grid(section, domain)
        })?;
    expression::read_fields(root, context, &grid.domain, reserved)?;
    let Some(node) = root.table("domain").get_mut("mask") else {
        return Ok(grid);
    };
    // Its bits as they are gathered, and a frame's slab of labels. Working out a mask takes long, so this comes first.
    let least = grid.voxels() / 8
        + 4 * grid.voxels() / grid.shape[2] * grid.slabs().next().map_or(0, |slab| slab.len());
    memory::check(least as u64 * 2, "at least").map_err(|message| {
        node.place
            .error(message)
            .help("use a coarser `domain.grid`")
    })?;
    let solid = solid::read(node, context, &grid.domain)?;
    let grid = grid.masked(|point| solid.contains(point));
    if grid.room() == 0.0 {
        return Err(node
            .place
            .error("the mask leaves no voxel open")
            .help("give the space that cells may take, not the walls"));
    }
    Ok(grid)
}

/// A box that must be given, and is periodic unless it says otherwise.
pub fn read_box(root: &mut Section) -> Result<Domain, Diagnostic> {
    root.required("domain", "a [domain] section with size = [10, 10]")?
        .section(|section| {
            section.required("size", "size = [10, 10]")?;
            boxed(section, 2, true)
        })
}

pub fn require_torus(root: &mut Section, domain: &Domain, user: &str) -> Result<(), Diagnostic> {
    let size = domain.size.truncate();
    let place = root.place_of("domain");
    if domain.periodic != [true, true, false] || domain.dimension != 2 {
        return Err(place
            .error(format!("{user} needs a periodic box in 2D"))
            .help("give `size` two lengths, and set `periodic = true`"));
    }
    if size.max_element() > 1e5 * size.min_element() {
        return Err(place
            .error("this box is over 100,000 times as long as it is wide")
            .help("widen it"));
    }
    Ok(())
}

/// A box if it has a size, and else all of space.
pub fn read_open(root: &mut Section, context: &Context) -> Result<Domain, Diagnostic> {
    let usual = dimension_of_cells(root, context).unwrap_or(3);
    root.table("domain").section(|section| {
        if section.holds("periodic") || section.has("size") {
            section.required("size", "size = [10, 10, 10]")?;
            section.refuse_unread(&["dimension"], "remove it, since `size` gives it")?;
            return boxed(section, 1, false);
        }
        Ok(Domain::open(
            section.count_or("dimension", usual as u64, 1..=3)? as usize,
        ))
    })
}

/// That of the first population's table or placement. What is wrong with those is told when they are read.
fn dimension_of_cells(root: &mut Section, context: &Context) -> Option<usize> {
    let population = root.optional("population")?.list().ok()?.first()?;
    let Some(file) = population.get("file") else {
        let placement = population.get("placement")?;
        let first_point = placement
            .get("points")
            .and_then(|points| points.list().ok()?.first());
        let vector = first_point.or_else(|| {
            ["center", "max", "sites", "start"]
                .iter()
                .find_map(|key| placement.get(key))
        })?;
        return Some(vector.list().ok()?.len().clamp(1, 3));
    };
    let path = context.path(file).ok()?;
    let table = InputTable::parse(
        &text::decode(&path, &text::read_file(&path).ok()?).ok()?,
        AXES[0],
    )
    .ok()?;
    Some(
        1 + AXES
            .iter()
            .rposition(|axis| table.columns().any(|column| column == *axis))?,
    )
}

fn domain(section: &mut Section) -> Result<Domain, Diagnostic> {
    let grid_axes = section
        .optional("grid")
        .and_then(|grid| Some(grid.list().ok()?.len()));
    section.list_or(
        "size",
        vec![Value::Float(1.0); if grid_axes == Some(2) { 2 } else { 3 }],
    );
    boxed(section, 2, false)
}

fn boxed(
    section: &mut Section,
    least_dimension: usize,
    is_periodic: bool,
) -> Result<Domain, Diagnostic> {
    let size = section.required("size", "")?;
    let dimension = size.list().map_or(0, <[Node]>::len);
    if !(least_dimension..=3).contains(&dimension) {
        return Err(size.expected("two lengths for 2D, or three for 3D"));
    }
    let size = DVec3::from_array(size.per_axis(dimension, |side| side.number(Range(1e-9, 1e9)))?);
    let node = section.or("periodic", Value::Flag(is_periodic));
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

fn grid(section: &mut Section, domain: Domain) -> Result<Grid, Diagnostic> {
    let node = section.required("grid", "grid = 96")?;
    let side = |node: &Node| node.count(1..=MAX_SIDE).map(|side| side as usize);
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

/// The name of the unit of length. It is only passed on to the files.
fn unit(section: &mut Section) -> Result<Option<String>, Diagnostic> {
    let Some(node) = section.optional("unit") else {
        return Ok(None);
    };
    tiff::unit_word(node.text()?)
        .map(Some)
        .ok_or_else(|| node.expected("a word, such as \"um\""))
}
