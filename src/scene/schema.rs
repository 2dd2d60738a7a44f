//! The keys of a scene as types, and the JSON Schema that editors read.
//!
//! Each model lists its keys in its own `keys.rs`. A test holds those lists to the keys that the readers ask for.

use serde_json::{Map, Value, json};

use crate::config::Format;
use crate::config::key::{Form, Key};
use crate::config::keys::{DISTRIBUTION, OUTPUT, POPULATION, SHAPE, TIME};
use crate::mechanics::{KINDS, Kind};

impl Form {
    fn schema(self) -> Value {
        match self {
            Self::Number => json!({ "type": "number" }),
            Self::Count => json!({ "type": "integer", "minimum": 0 }),
            Self::Flag => json!({ "type": "boolean" }),
            Self::Text => json!({ "type": "string" }),
            Self::Words(words) => json!({ "enum": words }),
            Self::Vector => {
                json!({ "type": "array", "items": { "type": "number" }, "minItems": 1, "maxItems": 3 })
            }
            Self::Property => {
                json!({ "anyOf": [{ "type": "number" }, { "$ref": "#/definitions/distribution" }] })
            }
            Self::Expression => json!({ "type": ["number", "string"] }),
            Self::Shape => {
                json!({ "anyOf": [Self::Expression.schema(), { "$ref": "#/definitions/shape" }] })
            }
            Self::List(item) => json!({ "type": "array", "items": item.schema() }),
            Self::Either(forms) => {
                json!({ "anyOf": forms.iter().map(|form| form.schema()).collect::<Vec<_>>() })
            }
            Self::Table(lists) => table(lists),
            Self::Named(value) => {
                json!({ "type": "object", "additionalProperties": value.schema() })
            }
        }
    }
}

fn described(mut schema: Value, meaning: &str) -> Value {
    schema["description"] = meaning.into();
    schema
}

fn table(lists: &[&[Key]]) -> Value {
    let entry = |&(name, form, meaning): &Key| (name.to_owned(), described(form.schema(), meaning));
    let mut properties: Map<String, Value> = lists.iter().copied().flatten().map(entry).collect();
    let others = properties.remove("*").unwrap_or(false.into());
    json!({ "type": "object", "properties": properties, "additionalProperties": others })
}

fn of_model(kind: &Kind) -> Value {
    let mut time = table(&[TIME]);
    let mut output = table(&[OUTPUT]);
    time["properties"]["method"]["enum"] = kind
        .abilities
        .methods
        .iter()
        .map(|method| method.name())
        .collect();
    output["properties"]["formats"]["items"]["enum"] = Format::offered(&kind.abilities)
        .iter()
        .map(|(name, _)| *name)
        .collect();
    let mut population = table(&[&[POPULATION], kind.keys.population].concat());
    population["required"] = json!(["name"]);

    let top: &[Key] = &[
        ("format", Form::Count, "The version of this format"),
        ("seed", Form::Count, "Of every random draw"),
    ];
    let mut root = table(&[&[top], kind.keys.root].concat());
    root["title"] = kind.name.into();
    root["required"] = json!(["model", "time", "population"]);
    for (key, schema, meaning) in [
        (
            "model",
            json!({ "enum": [kind.name] }),
            "What the cells are",
        ),
        ("time", time, "The steps, and when to stop"),
        (
            "output",
            output,
            "When frames are written, and in which formats",
        ),
        (
            "population",
            json!({ "type": "array", "items": population, "minItems": 1 }),
            "One for each cell type",
        ),
    ] {
        root["properties"][key] = described(schema, meaning);
    }
    root
}

pub fn schema() -> String {
    let schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A morula scene",
        "description": "This checks keys and their types. `morula check` also checks values, and files.",
        "type": "object",
        "oneOf": KINDS.iter().map(of_model).collect::<Vec<_>>(),
        "definitions": { "distribution": table(&[DISTRIBUTION]), "shape": table(SHAPE) },
    });
    format!("{schema:#}")
}
