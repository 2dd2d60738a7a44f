//! Expressions in a scene, and the `[field]` section.

use super::document::{Node, Value};
use super::key::{Form, Key};
use super::{Context, Range, Section, image};
use crate::error::{Diagnostic, Place};
use crate::expression::{Id, Mistake, Program, Scope};
use crate::geometry::Domain;

/// The section `[field]`.
pub const FIELD: Key = Key::new(
    "field",
    Form::Named(&Form::Either(&[
        Form::Expression,
        Form::Table(&[image::KEYS]),
    ])),
    "Named functions of space and time, for expressions to use. Each is an expression or an \
     image.",
)
.dimension("any");

impl Node {
    /// A number will do.
    pub fn expression(&self, scope: &mut Scope) -> Result<Id, Diagnostic> {
        let Value::Text(text) = &self.value else {
            let number = self
                .number(Range::ANY)
                .map_err(|_| self.expected("a number, or an expression in quotes"))?;
            return Ok(scope.graph.constant(number));
        };
        scope.parse(text).map_err(
            |Mistake {
                 span,
                 message,
                 help,
             }| {
                // Text with escapes is not found in the file, and is pointed at as a whole.
                let Place {
                    source,
                    span: whole,
                } = &self.place;
                let start = source.text[whole.clone()]
                    .rfind(text.as_str())
                    .map(|start| whole.start + start);
                let place = Place::new(
                    source,
                    start.map_or(whole.clone(), |start| start + span.start..start + span.end),
                );
                place.error(message).help(help)
            },
        )
    }

    pub fn program(&self, scope: &mut Scope) -> Result<Program, Diagnostic> {
        self.expression(scope).map(|id| scope.compile(&[id]))
    }

    /// Refuses this key as a name of the user's if expressions could not use it.
    pub fn check_name(&self, scope: &Scope) -> Result<(), Diagnostic> {
        if scope.is_free(&self.name) {
            return Ok(());
        }
        let help = "choose a word of letters, digits and `_` that is not a field, a function or a built-in name";
        Err(self
            .place
            .error(format!("`{}` cannot be a name", self.name))
            .help(help))
    }
}

/// Sets up what every expression can use. `reserved` are the model's own names.
pub fn read_fields(
    root: &mut Section,
    context: &mut Context,
    domain: &Domain,
    reserved: Vec<&'static str>,
) -> Result<(), Diagnostic> {
    context.scope = Scope::new(domain.dimension);
    context.scope.reserved = reserved;
    let Some(node) = root.optional(&FIELD) else {
        return Ok(());
    };
    node.section(|section| {
        for name in section.keys() {
            let node = section.table(&name);
            node.check_name(&context.scope)?;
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
