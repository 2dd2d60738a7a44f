//! Expressions in a scene, and the `[field]` section.

use super::document::{Node, Value};
use super::key::{Form, Key};
use super::{Context, Range, Section, image};
use crate::error::{Diagnostic, Place, brief};
use crate::expression::{Id, Mistake, Program, Scope};
use crate::geometry::Domain;

/// The section `[field]`.
pub const FIELD: Key = Key::new(
    "field",
    Form::Named(&Form::Either(&[
        Form::Expression,
        Form::Table(&[image::KEYS]),
    ])),
    "Named functions of space and time, for expressions to use. Each is an expression, an image, \
     or a substance that [diffuses](fields.md).",
)
.dimension("any");
/// The key that marks a field that is solved for. The layer of fields reads the rest of its table.
pub const DIFFUSION_NAME: &str = "diffusion";

/// Whether a scene has a field that is solved for.
pub fn has_diffusing_field(root: &Section) -> bool {
    let mut fields = root.peek(&FIELD).into_iter().flat_map(Node::children);
    fields.any(is_diffusing)
}

/// Whether a field is solved for. Any table but an image's is meant to be, and is told if it lacks its key.
fn is_diffusing(field: &Node) -> bool {
    let is_image = || image::KEYS.iter().any(|key| field.get(key.name).is_some());
    field.get(DIFFUSION_NAME).is_some() || field.children().next().is_some() && !is_image()
}

impl Node {
    /// Parses this value, an expression or a number, into the graph of `scope`.
    pub fn expression(&self, scope: &mut Scope) -> Result<Id, Diagnostic> {
        let Value::Text(text) = &self.value else {
            let number = self
                .number(Range::ANY)
                .map_err(|_| self.expected("a number, or an expression in quotes"))?;
            return Ok(scope.graph.constant(number));
        };
        scope
            .parse(text)
            .map_err(|mistake| self.point_at(mistake, text))
    }

    /// The error for a mistake in this value's `text`.
    fn point_at(&self, mistake: Mistake, text: &str) -> Diagnostic {
        let source = &self.place.source;
        let whole = self.place.span.clone();
        let span = match source.text[whole.clone()].rfind(text) {
            Some(offset) => {
                let start = whole.start + offset;
                start + mistake.span.start..start + mistake.span.end
            }
            // Text with escapes is not found in the file, and is pointed at as a whole.
            None => whole,
        };
        Place::new(source, span)
            .error(mistake.message)
            .help(mistake.help)
    }

    /// Parses this value as [`Self::expression`] does, and compiles it.
    pub fn program(&self, scope: &mut Scope) -> Result<Program, Diagnostic> {
        self.expression(scope).map(|id| scope.compile(&[id]))
    }

    /// This value as a number within `range`: a plain one, or a formula of constants.
    pub fn constant(&self, scope: &Scope, range: Range) -> Result<f64, Diagnostic> {
        if !self.is_formula() {
            return self.number(range);
        }
        let mut scope = scope.clone();
        let id = self.expression(&mut scope)?;
        match scope.graph.value(id) {
            Some(value) => self.check_result(value, range),
            None => Err(self.expected("a number, or a formula of `[constants]`")),
        }
    }

    /// Passes on what this formula gives, if that is within `range`.
    pub fn check_result(&self, value: f64, range: Range) -> Result<f64, Diagnostic> {
        if range.contains(value) {
            return Ok(value);
        }
        let error = self
            .place
            .error(format!("`{}` comes to {}", self.name, brief(value)));
        Err(error.help(format!("it must be {range}")))
    }

    /// Refuses a name of the user's that could not be a column of a table.
    pub fn check_small_letters(&self) -> Result<(), Diagnostic> {
        if self.name == self.name.to_lowercase() {
            return Ok(());
        }
        let message = format!("`{}` has capitals, which tables' columns ignore", self.name);
        Err(self.place.error(message).help("use small letters"))
    }

    /// Refuses this key as a name of the user's if expressions could not use it.
    pub fn check_name(&self, scope: &Scope) -> Result<(), Diagnostic> {
        if scope.is_free(&self.name) {
            return Ok(());
        }
        let help = "choose a word of letters, digits and `_` \
                    that is not a field, a function or a built-in name";
        Err(self
            .place
            .error(format!("`{}` cannot be a name", self.name))
            .help(help))
    }
}

/// Reads `[field]` into the scope that every expression starts from. `reserved` are the model's own
/// names, which no field may take.
pub fn read_fields(
    root: &mut Section,
    context: &mut Context,
    domain: &Domain,
    reserved: Vec<&'static str>,
) -> Result<(), Diagnostic> {
    context.scope = context.new_scope(domain.dimension);
    context.scope.reserved = reserved;
    let Some(node) = root.optional(&FIELD) else {
        return Ok(());
    };
    node.section(|section| {
        for name in section.keys() {
            let node = section.table(&name);
            node.check_name(&context.scope)?;
            if is_diffusing(node) {
                node.check_small_letters()?;
                context.scope.add_solved(&name);
                continue;
            }
            let id = if let Value::Table(_) = node.value {
                let image = node.section(|section| image::read(section, context, domain))?;
                context.scope.image(image, domain.size)
            } else {
                node.expression(&mut context.scope)?
            };
            context.scope.field(&name, id);
        }
        Ok(())
    })
}
