//! The crate's modules form layers, and each uses only those beneath it. The test reads the sources, and nothing else.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

/// The top-level modules, lowest first.
const LAYERS: &[&str] = &[
    "error",
    "random",
    "parallel",
    "simd",
    "memory",
    "geometry",
    "frame",
    "gpu",
    "backend",
    "thread_pool",
    "optimize",
    "expression",
    "stepping",
    "formats",
    "render",
    "config",
    "cells",
    "mechanics",
    "fields",
    "biology",
    "scene",
    "checkpoint",
    "simulation",
    "folder",
    "report",
    "run",
    "sweep",
    "import",
    "cli",
    "fuzzing",
];

/// The text of each source file, by its path from `src` with `/` between folders.
type Sources = BTreeMap<String, String>;

/// A word, `::` or a single sign of a source file.
struct Token<'a> {
    text: &'a str,
    line: usize,
}

fn is_word_letter(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// The length in bytes of the comment, string or character at the start of `code`, if one is there.
fn comment_or_literal_length(code: &str) -> Option<usize> {
    if code.starts_with("//") {
        return Some(code.find('\n').unwrap_or(code.len()));
    }
    if code.starts_with("/*") {
        return block_comment_length(code);
    }
    if let Some(rest) = ["r", "br", "cr"]
        .iter()
        .find_map(|prefix| code.strip_prefix(prefix))
    {
        let after_hashes = rest.trim_start_matches('#');
        let contents = after_hashes.strip_prefix('"')?;
        let closing = format!("\"{}", "#".repeat(rest.len() - after_hashes.len()));
        return Some(code.len() - contents.len() + contents.find(&closing)? + closing.len());
    }
    // An apostrophe also starts a lifetime, which has no second one after its first letter.
    let is_character =
        code.starts_with("'\\") || code.starts_with('\'') && code.chars().nth(2) == Some('\'');
    if is_character || code.starts_with('"') {
        return quoted_length(code);
    }
    None
}

fn block_comment_length(code: &str) -> Option<usize> {
    let mut depth = 0;
    let mut at = 0;
    loop {
        match code.as_bytes().get(at..at + 2)? {
            b"/*" => depth += 1,
            b"*/" => depth -= 1,
            _ => {
                at += 1;
                continue;
            }
        }
        at += 2;
        if depth == 0 {
            return Some(at);
        }
    }
}

/// The length of a literal that ends with the quotation mark that it starts with.
fn quoted_length(code: &str) -> Option<usize> {
    let bytes = code.as_bytes();
    let mut at = 1;
    while *bytes.get(at)? != bytes[0] {
        at += if bytes[at] == b'\\' { 2 } else { 1 };
    }
    Some(at + 1)
}

/// Splits code into tokens, without its white space, comments, strings and characters.
fn tokenize(mut code: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let mut line = 1;
    while let Some(first) = code.chars().next() {
        let skipped = comment_or_literal_length(code);
        let length = match skipped {
            Some(length) => length,
            None if code.starts_with("::") => 2,
            None if is_word_letter(first) => {
                code.len() - code.trim_start_matches(is_word_letter).len()
            }
            None => first.len_utf8(),
        };
        let (text, rest) = code.split_at(length);
        if skipped.is_none() && !first.is_whitespace() {
            tokens.push(Token { text, line });
        }
        line += text.matches('\n').count();
        code = rest;
    }
    tokens
}

fn text_at<'a>(tokens: &[Token<'a>], at: usize) -> &'a str {
    tokens.get(at).map_or("", |token| token.text)
}

/// A path in the code. One with groups, such as `a::{b, c as d}`, counts as a path for each of its ends.
struct Mention<'a> {
    segments: Vec<&'a str>,
    /// The name after `as`.
    alias: Option<&'a str>,
    line: usize,
}

/// Reads the path at `tokens[*at]`, which follows the segments in `prefix`, and moves `at` past it.
fn read_path<'a>(tokens: &[Token<'a>], at: &mut usize, prefix: &[&'a str]) -> Vec<Mention<'a>> {
    let mut segments = prefix.to_vec();
    while text_at(tokens, *at) != "{" {
        let Token { text, line } = tokens[*at];
        segments.push(text);
        *at += 1;
        if text_at(tokens, *at) != "::" {
            let mut alias = None;
            if text_at(tokens, *at) == "as" {
                alias = Some(text_at(tokens, *at + 1));
                *at += 2;
            }
            return vec![Mention {
                segments,
                alias,
                line,
            }];
        }
        *at += 1;
    }
    let mut mentions = Vec::new();
    *at += 1;
    while text_at(tokens, *at) != "}" {
        mentions.extend(read_path(tokens, at, &segments));
        if text_at(tokens, *at) == "," {
            *at += 1;
        }
    }
    *at += 1;
    mentions
}

/// The names that `lib.rs` imports into the crate's root, each with the top-level module that it comes from.
fn root_names(lib: &str) -> BTreeMap<&str, &str> {
    let tokens = tokenize(lib);
    let mut names = BTreeMap::new();
    let mut depth = 0;
    let mut at = 0;
    while let Some(token) = tokens.get(at) {
        at += 1;
        match token.text {
            "{" => depth += 1,
            "}" => depth -= 1,
            "use" if depth == 0 => {
                for mut mention in read_path(&tokens, &mut at, &[]) {
                    mention
                        .segments
                        .retain(|&segment| segment != "crate" && segment != "self");
                    let name = mention.segments[mention.segments.len() - 1];
                    names.insert(mention.alias.unwrap_or(name), mention.segments[0]);
                }
            }
            _ => {}
        }
    }
    names
}

/// The paths in a file that start with `crate`, `super` or `self`, each rewritten to start at the crate's root.
/// `file_module` is the path of the file's own module.
fn absolute_mentions<'a>(code: &'a str, file_module: &[&'a str]) -> Vec<Mention<'a>> {
    let tokens = tokenize(code);
    let mut mentions = Vec::new();
    // For each brace that is open, the name of the module that it starts, if it starts one.
    let mut braces: Vec<Option<&str>> = Vec::new();
    let mut at = 0;
    while let Some(token) = tokens.get(at) {
        let next = text_at(&tokens, at + 1);
        let starts_path = match token.text {
            "crate" | "super" => next == "::" || next == "as",
            "self" => next == "::",
            _ => false,
        };
        if starts_path {
            let mut module = file_module.to_vec();
            module.extend(braces.iter().flatten());
            for mention in read_path(&tokens, &mut at, &[]) {
                let segments = resolve(&module, &mention.segments);
                mentions.push(Mention {
                    segments,
                    ..mention
                });
            }
            continue;
        }
        if token.text == "{" {
            let starts_module = at >= 2 && tokens[at - 2].text == "mod";
            braces.push(starts_module.then(|| tokens[at - 1].text));
        } else if token.text == "}" {
            braces.pop();
        }
        at += 1;
    }
    mentions
}

/// The path from the crate's root that `segments` stand for inside `module`.
fn resolve<'a>(module: &[&'a str], segments: &[&'a str]) -> Vec<&'a str> {
    let mut path = module.to_vec();
    for &segment in segments {
        match segment {
            "crate" => path.clear(),
            "super" => path.truncate(path.len().saturating_sub(1)),
            "self" => {}
            name => path.push(name),
        }
    }
    path
}

fn layer_of(module: &str) -> Option<usize> {
    LAYERS.iter().position(|&layer| layer == module)
}

/// A line for each way in which the sources break the order of [`LAYERS`].
fn violations(sources: &Sources) -> Vec<String> {
    let root_names = root_names(&sources["lib.rs"]);
    let mut violations = Vec::new();
    for (file, code) in sources {
        // The two roots are above every layer.
        if file == "lib.rs" || file == "main.rs" {
            continue;
        }
        let module = file.trim_end_matches(".rs").trim_end_matches("/mod");
        let module: Vec<&str> = module.split('/').collect();
        let user = module[0];
        let Some(own_layer) = layer_of(user) else {
            violations.push(format!("{file}: {user} is in no layer"));
            continue;
        };
        for Mention { segments, line, .. } in absolute_mentions(code, &module) {
            // Another name for the root gives access to as much as a glob does.
            let name = segments.first().copied().unwrap_or("*");
            let used = root_names.get(name).copied().unwrap_or(name);
            match layer_of(used) {
                Some(layer) if layer <= own_layer => {}
                Some(_) => violations.push(format!("{file}:{line}: {user} uses {used}")),
                None => violations.push(format!("{file}:{line}: crate::{name} is in no layer")),
            }
        }
    }
    violations.dedup();
    violations
}

/// Adds the Rust files in a folder and beneath it. `prefix` is the folder's path from `src`.
fn read_sources(folder: &Path, prefix: &str, sources: &mut Sources) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = format!("{prefix}{}", path.file_name().unwrap().display());
        if path.is_dir() {
            read_sources(&path, &format!("{name}/"), sources);
        } else if name.ends_with(".rs") {
            sources.insert(name, fs::read_to_string(path).unwrap());
        }
    }
}

fn crate_sources() -> Sources {
    let mut sources = Sources::new();
    read_sources(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("src"),
        "",
        &mut sources,
    );
    sources
}

#[test]
fn no_module_uses_a_later_layer() {
    let violations = violations(&crate_sources());
    assert!(
        violations.is_empty(),
        "each module must be in `LAYERS`, and use only those before it:\n{}",
        violations.join("\n")
    );
}

/// A comment or a string that was misread would hide the rest of its file.
#[test]
fn a_violation_is_seen_at_the_end_of_every_real_file() {
    let mut sources = crate_sources();
    sources.retain(|file, _| file != "main.rs" && !file.starts_with("fuzzing"));
    for code in sources.values_mut() {
        code.push_str("\nuse crate::fuzzing;\n");
    }
    let found = violations(&sources);
    let seen = found.iter().filter(|line| line.ends_with("uses fuzzing"));
    // One for each file but `lib.rs`.
    assert_eq!(seen.count(), sources.len() - 1);
    assert!(sources.contains_key("folder/manifest.rs"));
}

/// The violations of a crate that has one file beside a small `lib.rs`.
fn check(file: &str, code: &str) -> Vec<String> {
    let lib = "
        pub use error::Error;
        pub use run::{Summary, run, time as measure};
        pub use crate::scene::Scene;
        pub mod commands { pub use crate::error::Scene; }
    ";
    let files = [("lib.rs", lib), (file, code)];
    violations(&files.map(|(file, code)| (file.into(), code.into())).into())
}

#[test]
fn every_form_of_path_to_a_later_layer_is_seen() {
    for (code, used) in [
        ("use crate::scene::Scene;", "scene"),
        ("pub use crate::scene as later;", "scene"),
        ("use crate::{error, scene};", "scene"),
        (
            "use crate::{error::{self, Error as E}, {scene::Scene,},};",
            "scene",
        ),
        ("use {std::fs, crate::sweep::*};", "sweep"),
        ("fn f() -> Vec<crate :: sweep::Sweep> {}", "sweep"),
        ("macro_rules! m { () => { $crate::sweep::f() } }", "sweep"),
        ("use super::super::scene;", "scene"),
        ("use self::super::{keys, super::scene};", "scene"),
        ("mod tests { use super::super::super::scene; }", "scene"),
        ("mod tests { fn f() {} } use super::super::scene;", "scene"),
        ("fn f(scene: &crate::Scene) {}", "scene"),
        ("fn f() { crate::run(a, b); }", "run"),
        ("fn f() { crate::measure::<u8>(); }", "run"),
        ("use crate::{Error, Summary};", "run"),
        ("fn f<'a>(a: &'a crate::Scene, b: &'a u8) {}", "scene"),
        (
            r#"f('"', '\'', "//", "\\", r"\", crate::Scene, "");"#,
            "scene",
        ),
    ] {
        let expected = format!("config/time.rs:1: config uses {used}");
        assert_eq!(check("config/time.rs", code), [expected], "{code}");
    }
}

#[test]
fn super_is_counted_from_the_module_of_the_file() {
    let code = "/* A comment\nof two lines. */\nuse super::scene;";
    for file in ["config.rs", "config/mod.rs"] {
        assert_eq!(check(file, code), [format!("{file}:3: config uses scene")]);
    }
    assert!(check("config/time/mod.rs", code).is_empty());
}

#[test]
fn earlier_layers_comments_and_strings_are_allowed() {
    for code in [
        "use crate::{Error, config::Format, geometry::{run, scene}};",
        "use super::run; pub(crate) fn f() {} pub(super) fn g() {}",
        "mod tests { use super::super::scene; }",
        "//! See [`crate::run`].\n/// Like [`crate::Scene`].\nfn f() {}",
        "/** A /* nested */ crate::run */",
        r##"f("\" crate::run", r#"" crate::run "#);"##,
    ] {
        assert_eq!(check("config/time.rs", code), [""; 0], "{code}");
    }
}

#[test]
fn what_is_in_no_layer_is_refused() {
    assert_eq!(
        check("extra/mod.rs", ""),
        ["extra/mod.rs: extra is in no layer"]
    );
    for (code, name) in [
        ("use crate::commands::Scene;", "commands"),
        ("use super::*;", "*"),
        ("use crate as root;", "*"),
    ] {
        let expected = format!("config.rs:1: crate::{name} is in no layer");
        assert_eq!(check("config.rs", code), [expected], "{code}");
    }
}
