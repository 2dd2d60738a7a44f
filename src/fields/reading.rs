//! Reads the fields of a scene that have `diffusion`. Their names are known already.

use std::sync::Arc;

use super::advice::{self, CellUptake};
use super::field::{Initial, Opening, Reaction};
use super::formula::{FIRST_FIELD, Formula};
use super::walls::Mask;
use super::{Clocks, Field, Setting, keys, layout};
use crate::config::key::Key;
use crate::config::{Context, Method, Node, Range, Section, Value, image};
use crate::error::Diagnostic;
use crate::expression::{Id, Scope, Source, Subjects};
use crate::frame::AXES;
use crate::geometry::{Domain, Lattice, Way};

/// The endings of the images that a field can start from.
const IMAGE_ENDINGS: [&str; 3] = [".png", ".tif", ".tiff"];

/// Reads all diffusing fields, in the order of the scene. `uptakes` are those of the populations that are constant.
pub fn read(
    root: &mut Section,
    context: &mut Context,
    setting: &Setting,
    uptakes: &[CellUptake],
) -> Result<Vec<Field>, Diagnostic> {
    let names = context.scope.solved.clone();
    let Some(table) = root.optional(&keys::FIELD) else {
        return Ok(Vec::new());
    };
    let given: Vec<Node> = names
        .iter()
        .filter_map(|name| table.get(name))
        .cloned()
        .collect();
    let mut fields: Vec<Field> = Vec::new();
    for name in &names {
        let Some(node) = table.get_mut(name) else {
            continue;
        };
        let field = node.section(|section| {
            let lattice = layout::read(section, &given, &context.scope, setting)?;
            let mut field = read_field(section, name, lattice, context, setting)?;
            let twin = fields.iter().find(|other| other.lattice == lattice);
            let new_mask = || Some(Arc::new(Mask::new(setting.mask?.clone(), lattice)));
            field.mask = twin.map_or_else(new_mask, |twin| twin.mask.clone());
            let own = uptakes.iter().filter(|uptake| uptake.field == fields.len());
            context.warnings.extend(advice::on_spacing(
                &field,
                own,
                &section.place_of(&keys::SPACING),
            ));
            Ok(field)
        })?;
        fields.push(field);
    }
    for (field, node) in fields.iter().zip(&given) {
        let mut others = field.reacts_with().iter().map(|&other| &fields[other]);
        if let Some(other) = others.find(|other| other.lattice != field.lattice) {
            let message = format!(
                "`{}` has other voxels than `{}`, whose reaction reads it",
                other.name, field.name
            );
            let place = &node.get(keys::REACTION.name).unwrap_or(node).place;
            return Err(place
                .error(message)
                .help("give both the same `spacing`, `min` and `max`"));
        }
    }
    Ok(fields)
}

fn read_field(
    section: &mut Section,
    name: &str,
    lattice: Lattice,
    context: &mut Context,
    setting: &Setting,
) -> Result<Field, Diagnostic> {
    let mut scope = context.scope.clone();
    let mut formula = |section: &mut Section, key: &Key| {
        Formula::read(section.value(key)?, name, key.range, &mut scope)
    };
    let diffusion = formula(section, &keys::DIFFUSION)?;
    let decay = formula(section, &keys::DECAY)?;
    let is_steady = section.flag(&keys::STEADY)?;
    if !is_steady && context.time.method == Method::Fire {
        let error = section.place.error(format!(
            "under the method `fire` no time passes, in which `{name}` could diffuse"
        ));
        return Err(error.help("set steady = true, or choose another `time.method`"));
    }
    if let Some(reason) = setting.no_medium.filter(|_| section.holds(&keys::MEDIUM)) {
        let error = section
            .place_of(&keys::MEDIUM)
            .error("this model cannot honor `medium`");
        return Err(error.help(format!("remove it: {reason}")));
    }
    let mut medium = None;
    // What the model refuses must not be offered for a misspelled key.
    if setting.no_medium.is_none() && section.has(&keys::MEDIUM) {
        medium = Some(formula(section, &keys::MEDIUM)?);
    }
    let openings = read_boundary(section.value(&keys::BOUNDARY)?, name, &lattice, &mut scope)?;
    let formulas = [&diffusion, &decay].into_iter().chain(&medium);
    let formulas = formulas.chain(openings.iter().map(|opening| &opening.value));
    let mut roots: Vec<Id> = formulas.map(|formula| formula.root).collect();

    let reaction = read_reaction(section.value(&keys::REACTION)?, &mut scope, &mut roots)?;
    let mut clocks = Clocks::default();
    clocks.add(&scope, &roots);
    Ok(Field {
        name: name.into(),
        lattice,
        is_steady,
        initial: read_initial(section.value(&keys::INITIAL)?, &lattice, context)?,
        diffusion,
        decay,
        reaction,
        openings,
        medium,
        mask: None,
        clocks,
    })
}

/// Reads a reaction, unless it is 0, and adds its node to `roots`. The scope gets the fields' names.
fn read_reaction(
    node: &Node,
    scope: &mut Scope,
    roots: &mut Vec<Id>,
) -> Result<Option<Reaction>, Diagnostic> {
    for (input, name) in (FIRST_FIELD..).zip(scope.solved.clone()) {
        scope.input(&name, input);
    }
    let root = *roots.push_mut(node.expression(scope)?);
    if scope.graph.value(root) == Some(0.0) {
        return Ok(None);
    }
    let inputs = scope.compile(&[root]).inputs();
    let reads: Vec<usize> = inputs
        .iter()
        .filter_map(|input| input.checked_sub(FIRST_FIELD))
        .collect();
    let mut outputs = vec![root];
    outputs.extend(
        reads
            .iter()
            .map(|field| scope.graph.derivative(root, &[(FIRST_FIELD + field, 1.0)])),
    );
    Ok(Some(Reaction {
        program: scope.compile(&outputs),
        reads,
    }))
}

fn read_initial(
    node: &mut Node,
    lattice: &Lattice,
    context: &mut Context,
) -> Result<Initial, Diagnostic> {
    if let Value::Table(_) = node.value {
        let domain = Domain {
            dimension: lattice.dimension.max(2),
            size: lattice.max() - lattice.min,
            periodic: lattice.periodic,
        };
        return node
            .section(|section| image::read(section, context, &domain))
            .map(Initial::Image);
    }
    if let Ok(text) = node.text()
        && IMAGE_ENDINGS
            .iter()
            .any(|ending| text.to_lowercase().ends_with(ending))
    {
        return Err(node.expected(format!("an image as {{ file = {text:?} }}")));
    }
    // Its draws are of voxels, and must not become columns of the cells.
    let mut scope = context.scope.of(Subjects::Cell);
    scope.terms = Default::default();
    let program = node.program(&mut scope)?;
    let draws = scope.terms.all();
    match draws
        .iter()
        .find(|term| !matches!(term.source, Source::Uniform | Source::Normal))
    {
        None => Ok(Initial::Formula(program, draws)),
        Some(term) => {
            let error = node
                .place
                .error(format!("`{}` cannot be used here", term.name));
            Err(error.help(
                "a field's first values may read the place, the constants, uniform() and normal()",
            ))
        }
    }
}

/// The faces that are not closed.
fn read_boundary(
    node: &mut Node,
    name: &str,
    lattice: &Lattice,
    scope: &mut Scope,
) -> Result<Vec<Opening>, Diagnostic> {
    let faces = (0..lattice.dimension).flat_map(|axis| Way::BOTH.map(|way| (axis, way)));
    let mut openings = Vec::new();
    if !matches!(node.value, Value::Table(_)) || node.get(keys::FLUX.name).is_some() {
        for (axis, way) in faces.filter(|&(axis, _)| !lattice.periodic[axis]) {
            openings.extend(read_face(node, name, axis, way, scope)?);
        }
        if openings.is_empty() && !is_closed(node) {
            let error = node
                .place
                .error("the domain is periodic along every axis, so the field has no boundary");
            return Err(
                error.help("remove `boundary`, and supply the field by `reaction` or `secretion`")
            );
        }
        return Ok(openings);
    }
    node.section(|section| {
        for ((axis, way), key) in faces.zip(&keys::FACES) {
            let Some(node) = section.optional(key) else {
                continue;
            };
            if lattice.periodic[axis] {
                let error = node.place.error(format!(
                    "the domain is periodic in {}, so there is no such face",
                    AXES[axis]
                ));
                return Err(error.help(format!(
                    "remove `{}`, or change `domain.periodic`",
                    key.name
                )));
            }
            openings.extend(read_face(
                node,
                &format!("{name}.{}", keys::BOUNDARY.name),
                axis,
                way,
                scope,
            )?);
        }
        Ok(openings)
    })
}

fn is_closed(node: &Node) -> bool {
    node.text().is_ok_and(|text| text == keys::CLOSED)
}

/// Reads what one face does, unless it is closed. `path` leads from `field` to the node.
fn read_face(
    node: &mut Node,
    path: &str,
    axis: usize,
    way: Way,
    scope: &mut Scope,
) -> Result<Option<Opening>, Diagnostic> {
    if is_closed(node) {
        return Ok(None);
    }
    let is_flux = matches!(node.value, Value::Table(_));
    let value = if is_flux {
        let path = format!("{path}.{}", node.name);
        node.section(|section| {
            Formula::read(
                section.required(&keys::FLUX, "flux = 1")?,
                &path,
                Range::ANY,
                scope,
            )
        })?
    } else if node
        .text()
        .is_ok_and(|word| word.chars().all(char::is_alphabetic) && scope.get(word).is_none())
    {
        return Err(node.expected("a number, a formula, \"closed\" or { flux = ... }; `domain.periodic` makes an axis periodic"));
    } else {
        Formula::read(node, path, Range::ANY, scope)?
    };
    Ok(Some(Opening {
        axis,
        way,
        is_flux,
        value,
    }))
}
