//! The JSON Schema that editors read, made from the declarations of the keys.

#[cfg_attr(
    not(feature = "internals"),
    allow(dead_code, reason = "only the test of the manual runs it")
)]
pub mod manual;

use serde_json::{Map, Value, json};

use super::models::{MODELS, Model};
use crate::config::key::{Fallback, Form, Key, Name, merged};
use crate::config::{Format, distribution, keys, output, solid, time};

/// The JSON Schema of scenes, as text.
pub fn schema() -> String {
    let schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A morula scene",
        "description": "This checks keys, their types and their bounds. \
                        `morula check` also checks that values fit together, and reads the files.",
        "type": "object",
        "oneOf": MODELS.iter().map(of_model).collect::<Vec<_>>(),
        "definitions": {
            "distribution": of_table(&[distribution::KEYS]),
            "shape": of_table(solid::KEYS),
        },
    });
    format!("{schema:#}")
}

/// The schema of one model's scenes.
fn of_model(model: &Model) -> Value {
    let life_keys = model.life.population_keys();
    let mut lists = vec![keys::OF_POPULATION, &life_keys];
    lists.extend(model.keys.population.iter().map(|group| group.keys));
    let mut population = of_table(&lists);
    population["required"] = json!([keys::NAME.name]);

    let life_sections = model.life.root_keys();
    let mut root = of_table(&[&[keys::OF_ROOT, &life_sections], model.keys.root].concat());
    root["title"] = model.name.into();
    root["required"] = json!([keys::MODEL.name, keys::TIME.name, keys::POPULATION.name]);

    // The shared declarations leave open what depends on the model.
    let sections = &mut root["properties"];
    sections[keys::MODEL.name]["enum"] = json!([model.name]);
    sections[keys::POPULATION.name]["items"] = population;
    sections[keys::POPULATION.name]["minItems"] = 1.into();
    let methods = model.abilities.methods.iter().map(|method| method.name());
    sections[keys::TIME.name]["properties"][time::METHOD.name]["enum"] = methods.collect();
    let formats = Format::offered(&model.abilities, true)
        .into_iter()
        .map(|(name, _)| name);
    sections[keys::OUTPUT.name]["properties"][output::FORMATS.name]["items"]["enum"] =
        formats.collect();
    root
}

/// The schema of a table with the keys of these lists, in all their spellings.
fn of_table(lists: &[&[Key]]) -> Value {
    let mut properties = Map::new();
    for key in merged(lists) {
        for name in key.spellings() {
            properties.insert(name.into(), of_key(&key));
        }
    }
    let others = properties.remove(Key::ANY_OTHER).unwrap_or(false.into());
    json!({ "type": "object", "properties": properties, "additionalProperties": others })
}

/// The schema of one key, with its meaning, its default and its dimension.
fn of_key(key: &Key) -> Value {
    let mut schema = of_form(key.form, key);
    schema["description"] = key.meaning.into();
    match key.default {
        // JSON has no infinity.
        Fallback::Number(number) if number.is_finite() => schema["default"] = number.into(),
        Fallback::Count(count) => schema["default"] = count.into(),
        Fallback::Flag(flag) => schema["default"] = flag.into(),
        Fallback::Word(word) => schema["default"] = word.into(),
        Fallback::Derived(words) => {
            schema["description"] = format!("{} Default: {words}.", key.meaning).into();
        }
        Fallback::Number(_) | Fallback::Required(_) | Fallback::None => {}
    }
    if key.difference.is_some() {
        let description = schema["description"].as_str().unwrap_or_default();
        schema["description"] = format!("{description} Its default differs in format 2.").into();
    }
    if let Some(dimension) = key.dimension {
        schema["x-dimension"] = dimension.into();
    }
    schema
}

/// The schema of a value, or of a part of one, within the bounds of `key`.
fn of_form(form: Form, key: &Key) -> Value {
    let number = || {
        let mut schema = json!({ "type": "number", "minimum": key.range.0 });
        if key.range.1.is_finite() {
            schema["maximum"] = key.range.1.into();
        }
        schema
    };
    match form {
        Form::Number => number(),
        Form::Count => {
            let counts = key.count_range();
            json!({ "type": "integer", "minimum": counts.start(), "maximum": counts.end() })
        }
        Form::Flag => json!({ "type": "boolean" }),
        Form::Text => json!({ "type": "string" }),
        Form::Words(words) => json!({ "enum": words.words() }),
        Form::Vector => json!({ "type": "array", "items": number(), "minItems": 1, "maxItems": 3 }),
        Form::Property => {
            json!({ "anyOf": [of_form(Form::Expression, key), { "$ref": "#/definitions/distribution" }] })
        }
        Form::Expression => {
            let mut schema = number();
            schema["type"] = json!(["number", "string"]);
            schema
        }
        Form::Shape => {
            json!({ "anyOf": [of_form(Form::Expression, key), { "$ref": "#/definitions/shape" }] })
        }
        Form::List(item) => json!({ "type": "array", "items": of_form(*item, key) }),
        Form::Either(forms) => {
            let schemas: Vec<Value> = forms.iter().map(|&form| of_form(form, key)).collect();
            json!({ "anyOf": schemas })
        }
        Form::Table(lists) => of_table(lists),
        Form::Named(value) => {
            json!({ "type": "object", "additionalProperties": of_form(*value, key) })
        }
    }
}
