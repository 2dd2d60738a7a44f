//! Keys that have several spellings, and variants of keys.

use std::fs;
use std::sync::Arc;

use super::key::{Key, merged};
use super::{Context, Node, Range, document, population};
use crate::error::{Diagnostic, Source};
use crate::geometry::Domain;

const LIMIT: Key = Key::property("max_volume", "Where growth stops.")
    .default(5.0)
    .range(Range::POSITIVE)
    .also_spelled(&["max_area"]);

fn parse(toml: &str, overrides: &[&str]) -> Node {
    let source = Arc::new(Source {
        name: "scene".into(),
        text: toml.into(),
    });
    let mut root = document::parse(&source).unwrap();
    for assignment in overrides {
        document::set(&mut root, assignment, assignment).unwrap();
    }
    root
}

/// The scene after `key` was read from it.
fn resolved(key: &Key, toml: &str, overrides: &[&str]) -> Result<String, Diagnostic> {
    let mut root = parse(toml, overrides);
    root.section(|section| section.number(key))?;
    Ok(root.to_toml().trim().into())
}

/// Each cell's [`LIMIT`], in a population with these keys, beside a table `cells.csv`.
fn limits(keys: &str, table: &str) -> Result<Vec<f64>, Diagnostic> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("cells.csv"), table).unwrap();
    let mut context = Context {
        folder: folder.path().into(),
        ..Context::default()
    };
    let mut root = parse(&format!("[[population]]\nname = 'cells'\n{keys}"), &[]);
    let values = root.section(|root| {
        population::read_each(root, &mut context, Domain::open(1), |cells| {
            cells.find_points()?;
            cells.property(&LIMIT)
        })
    })?;
    Ok(values.concat())
}

fn assert_clashes(error: &Diagnostic) {
    let text = error.to_string();
    assert!(
        text.contains("`max_volume` and `max_area` cannot both be given"),
        "{text}"
    );
}

#[test]
fn the_resolved_scene_keeps_the_spelling_given() {
    assert_eq!(
        resolved(&LIMIT, "max_area = 2", &[]).unwrap(),
        "max_area = 2"
    );
    assert_eq!(resolved(&LIMIT, "", &[]).unwrap(), "max_volume = 5.0");
}

#[test]
fn a_variant_writes_its_own_default_under_the_spelling_that_it_prefers() {
    let variant = LIMIT.preferring("max_area").default(1.0);
    assert_eq!(resolved(&variant, "", &[]).unwrap(), "max_area = 1.0");
    assert_eq!(
        resolved(&variant, "max_volume = 2", &[]).unwrap(),
        "max_volume = 2"
    );

    let keys = merged(&[&[LIMIT], &[variant]]);
    let defaults: Vec<f64> = keys.iter().map(Key::default_number).collect();
    assert_eq!(defaults, [1.0]);
}

#[test]
fn two_spellings_at_once_are_refused() {
    assert_clashes(&resolved(&LIMIT, "max_volume = 1\nmax_area = 2", &[]).unwrap_err());
    assert_clashes(&limits("file = 'cells.csv'", "x,max_volume,max_area\n0,1,2\n").unwrap_err());
}

#[test]
fn the_last_override_replaces_the_other_spellings() {
    let after = |overrides| resolved(&LIMIT, "max_volume = 1", overrides).unwrap();
    assert_eq!(after(&["max_area=2"]), "max_area = 2");
    assert_eq!(after(&["max_area=2", "max_volume=3"]), "max_volume = 3");
}

#[test]
fn a_column_in_any_spelling_overrules_the_key() {
    let values = limits(
        "file = 'cells.csv'\nmax_volume = 9",
        "x,max_area\n0,1\n1,2\n",
    );
    assert_eq!(values.unwrap(), [1.0, 2.0]);
}

#[test]
fn draws_do_not_depend_on_the_spelling() {
    let drawn = |name: &str| {
        let keys = format!("count = 2\n{name} = {{ distribution = 'uniform', min = 1, max = 2 }}");
        limits(&keys, "").unwrap()
    };
    let values = drawn("max_area");
    assert_ne!(values[0], values[1]);
    assert_eq!(values, drawn("max_volume"));
}
