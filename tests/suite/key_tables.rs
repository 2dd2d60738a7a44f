//! The manual's tables of keys are those of the declarations.
//!
//! `MORULA_UPDATE_MANUAL=1 cargo test --test suite key_tables` writes them anew.

use std::path::{Path, PathBuf};
use std::{env, fs};

use morula::internals::manual::{all_keys, keys_in_no_table, with_current_tables};
use morula::internals::{Fallback, Form};

/// The path and the text of each page of the manual.
fn pages() -> Vec<(PathBuf, String)> {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    let mut pages = Vec::new();
    for entry in fs::read_dir(docs).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "md") {
            let text = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
            pages.push((path, text));
        }
    }
    pages
}

/// One test does both, since an update must not write a page while another test reads it.
#[test]
fn the_tables_are_current_and_list_every_key() {
    let updates = env::var("MORULA_UPDATE_MANUAL").is_ok_and(|value| value == "1");
    let mut outdated = Vec::new();
    let mut texts = Vec::new();
    for (path, text) in pages() {
        let current = with_current_tables(&text)
            .unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        if current.trim_end() != text.trim_end() {
            if updates {
                fs::write(&path, &current).unwrap();
            } else {
                outdated.push(path);
            }
        }
        texts.push(current);
    }
    assert!(
        outdated.is_empty(),
        "run this test with MORULA_UPDATE_MANUAL=1 to update {outdated:?}"
    );
    let missing = keys_in_no_table(&texts).unwrap();
    assert!(
        missing.is_empty(),
        "ask for a table, with `<!-- keys: MODEL PATH -->`, that has {missing:?}"
    );
}

#[test]
fn an_outdated_table_is_replaced_and_the_prose_is_kept() {
    let page = "Before.\n<!-- keys: flock alignment -->\n| `gone` |\n<!-- end -->\nAfter.\n";
    let current = with_current_tables(page).unwrap();
    assert!(current.starts_with("Before.\n<!-- keys: flock alignment -->\n"));
    assert!(current.contains("| `field_of_view` | 360 | 1 to 360 | degrees |"));
    assert!(!current.contains("gone"));
    assert!(current.ends_with("<!-- end -->\nAfter.\n"));
}

#[test]
fn a_key_in_no_table_is_found() {
    let missing = keys_in_no_table(&["<!-- keys: flock alignment -->".into()]).unwrap();
    assert!(missing.contains(&"laguerre solver.tolerance".into()));
    assert!(!missing.contains(&"flock alignment.radius".into()));
}

#[test]
fn a_wrong_marker_is_refused() {
    let unknown = with_current_tables("<!-- keys: flock solver -->\n<!-- end -->\n");
    assert_eq!(unknown.unwrap_err(), "`flock solver` names no list of keys");
    let unclosed = "<!-- keys: flock root -->\nProse.\n<!-- keys: flock domain -->\n<!-- end -->\n";
    assert!(
        with_current_tables(unclosed)
            .unwrap_err()
            .contains("has no `<!-- end -->`")
    );
}

fn has_numbers(form: Form) -> bool {
    match form {
        Form::Number | Form::Count | Form::Vector | Form::Property | Form::Expression => true,
        Form::List(inner) | Form::Named(inner) => has_numbers(*inner),
        Form::Either(forms) => forms.iter().copied().any(has_numbers),
        Form::Flag | Form::Text | Form::Words(_) | Form::Shape | Form::Table(_) => false,
    }
}

#[test]
fn every_key_has_a_sentence_a_dimension_and_a_default_within_its_range() {
    let keys = all_keys();
    for (path, key) in &keys {
        assert!(key.meaning.ends_with('.'), "{path}");
        assert_eq!(key.dimension.is_some(), has_numbers(key.form), "{path}");
        if let Some(difference) = key.difference {
            assert_eq!(difference.path.rsplit('.').next(), Some(key.name));
        }
        match (key.default, key.form) {
            (Fallback::Number(number), _) => assert!(key.range.contains(number), "{path}"),
            (Fallback::Count(count), _) => assert!(key.count_range().contains(&count), "{path}"),
            (Fallback::Word(word), Form::Words(words)) => {
                assert!(words.words().contains(&word), "{path}")
            }
            _ => {}
        }
    }
    assert!(keys.len() > 200);
}
