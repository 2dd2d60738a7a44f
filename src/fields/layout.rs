//! Reads the box and the voxels of each field. What one field leaves out is as in the first that gives it, so fields
//! share their voxels unless a scene says otherwise.

use glam::DVec3;

use super::keys;
use crate::config::key::Key;
use crate::config::{Node, Section, Value};
use crate::error::{Diagnostic, brief, significant};
use crate::expression::Scope;
use crate::frame::AXES;
use crate::geometry::{Domain, Grid, Lattice};

/// Voxels are numbered in 32 bits.
const MAX_VOXELS: f64 = 1e9;
/// By default a box has at least so many voxels along its longest side.
const LEAST_DEFAULT_SIDE: f64 = 32.0;
/// By default a field has at most about so many voxels.
const MAX_DEFAULT_VOXELS: f64 = 4e6;
/// By default the length in which a field decays has at least so many voxels.
const VOXELS_A_DECAY: f64 = 4.0;

/// What a field must know of the model.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    /// The space that the cells are in.
    pub domain: Domain,
    /// The cells' own voxels, if they have a mask.
    pub mask: Option<&'a Grid>,
    /// The usual volume of a cell, if cells have any.
    pub cell_volume: Option<f64>,
    /// Why the model cannot honor `medium`, if it cannot.
    pub no_medium: Option<&'a str>,
}

/// Reads a field's voxels. `all` are the tables of all diffusing fields, as the scene has them.
pub(super) fn read(
    section: &mut Section,
    all: &[Node],
    scope: &Scope,
    setting: &Setting,
) -> Result<Lattice, Diagnostic> {
    let dimension = setting.domain.dimension;
    for key in [keys::MIN, keys::MAX, keys::SPACING] {
        if let Some(node) = all.iter().find_map(|field| field.get(key.name)) {
            section.or(&key, node.value.clone());
        }
    }
    let [min, max] = read_box(section, &setting.domain)?;
    let size = max - min;
    let default = default_spacing(size, all, scope, setting);
    let node = section.or(&keys::SPACING, Value::Float(default));
    let counts = (size / node.constant(scope, keys::SPACING.range)?)
        .round()
        .max(DVec3::ONE);
    if counts.element_product() > MAX_VOXELS {
        let message = format!(
            "this field would have {} voxels, and the limit is {MAX_VOXELS}",
            brief(counts.element_product())
        );
        return Err(node
            .place
            .error(message)
            .help("raise `spacing`, and check that it is in the unit of the box"));
    }
    let side = |axis: usize| {
        if axis < dimension {
            size[axis] / counts[axis]
        } else {
            1.0
        }
    };
    Ok(Lattice {
        dimension,
        min,
        spacing: DVec3::from_array([0, 1, 2].map(side)),
        shape: counts.to_array().map(|count| count as usize),
        periodic: setting.domain.periodic,
    })
}

fn read_box(section: &mut Section, domain: &Domain) -> Result<[DVec3; 2], Diagnostic> {
    let dimension = domain.dimension;
    let mut corner = |key: &Key, of_domain: DVec3, example: &str| {
        if domain.is_open() && !section.has(key) {
            let message = format!(
                "this scene has no box, so a diffusing field needs `{}`",
                key.name
            );
            let help = format!(
                "add, for example, {} = [{}], in a box that the cells will not leave",
                key.name,
                [example; 3][..dimension].join(", ")
            );
            return Err(section.place.error(message).help(help));
        }
        let corner = section.vector_or(key, of_domain, dimension)?;
        match (0..dimension).find(|&axis| domain.periodic[axis] && corner[axis] != of_domain[axis])
        {
            None => Ok(corner),
            Some(axis) => {
                let message = format!(
                    "the domain is periodic in {}, so the field's box must be the same there",
                    AXES[axis]
                );
                Err(section.place_of(key).error(message).help(format!(
                    "make that part of `{}` {}",
                    key.name, of_domain[axis]
                )))
            }
        }
    };
    let min = corner(&keys::MIN, DVec3::ZERO, "-500")?;
    let max = corner(&keys::MAX, domain.size, "500")?;
    if let Some(axis) =
        (0..dimension).find(|&axis| !keys::SPACING.range.contains(max[axis] - min[axis]))
    {
        let message = format!(
            "the field's box is {} wide in {}",
            brief(max[axis] - min[axis]),
            AXES[axis]
        );
        let help = format!(
            "make each part of `max` greater than that of `min`, by {}",
            keys::SPACING.range
        );
        return Err(section.place_of(&keys::MAX).error(message).help(help));
    }
    Ok([min, max])
}

/// A spacing that shows the box, the cells, any walls, and the shortest length in which a field decays.
fn default_spacing(size: DVec3, all: &[Node], scope: &Scope, setting: &Setting) -> f64 {
    let dimension = setting.domain.dimension;
    let decay_length = |field: &Node| {
        let number = |key: Key| {
            field
                .get(key.name)?
                .constant(scope, key.range)
                .ok()
                .filter(|&value| value > 0.0)
        };
        Some((number(keys::DIFFUSION)? / number(keys::DECAY)?).sqrt())
    };
    let of_decay = all
        .iter()
        .filter_map(decay_length)
        .map(|length| length / VOXELS_A_DECAY);
    let of_cells = setting
        .cell_volume
        .map(|volume| 2.0 * setting.domain.ball_radius(volume));
    let finest = of_decay
        .chain(of_cells)
        .fold(size.max_element() / LEAST_DEFAULT_SIDE, f64::min);
    if let Some(side) = setting
        .mask
        .map(|grid| grid.spacing().x)
        .filter(|&side| side < finest)
    {
        return side;
    }
    let volume: f64 = size.to_array()[..dimension].iter().product();
    let affordable = (volume / MAX_DEFAULT_VOXELS).powf((dimension as f64).recip());
    significant(finest.max(affordable), 2).max(keys::SPACING.range.0)
}
