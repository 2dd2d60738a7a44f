//! `report.html`: one page that needs no network, made from the files of a run or a sweep.
//!
//! Users' text reaches the page only as JSON, and its scripts only ever set it as text.

mod animation;
mod pictures;
mod run;
mod solid;
mod sweep;

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use base64::Engine;
use serde_json::Value;

pub(crate) use self::animation::write as write_animation;
pub(crate) use self::run::of_run;
pub use self::run::of_stored_run;
pub use self::sweep::of_sweep;
use crate::error::{Result, significant};
use crate::folder::{Folder, REPORT, loss};

const HEAD: &str = "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"generator\" content=\"morula\">\n";
const POLICY: &str =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
const MAX_SCENE_BYTES: usize = 200_000;
const MAX_MEASURES: usize = 80;

/// Whether it is a report that we wrote.
pub(crate) fn is_ours(path: &Path) -> bool {
    let mut start = [0; HEAD.len()];
    std::fs::File::open(path)
        .and_then(|mut file| file.read_exact(&mut start))
        .is_ok()
        && start == HEAD.as_bytes()
}

fn write(folder: &Folder, data: &Value, scripts: &[&str]) -> Result<PathBuf> {
    let path = folder.path(REPORT);
    if path.exists() && !is_ours(&path) {
        return Err(loss(&path, "morula did not write it")
            .help("move that file")
            .into());
    }
    // No text can then end the element, or start a comment in it.
    let data = data.to_string().replace('<', "\\u003c");
    let style = include_str!("page/style.css");
    let code = [
        &[
            include_str!("page/elements.js"),
            include_str!("page/plot.js"),
        ],
        scripts,
    ]
    .concat()
    .join("\n");
    folder.write(REPORT, |out| {
        write!(
            out,
            "{HEAD}<meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <link rel=\"icon\" href=\"data:,\">\n<title>morula</title>\n<style>\n{style}</style>\n\
             <main><noscript>This report needs JavaScript.</noscript></main>\n\
             <script type=\"application/json\" id=\"data\">{data}</script>\n<script>\n\"use strict\";\n{code}</script>\n</html>\n"
        )
    })?;
    Ok(path)
}

fn scene_text(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap_or_default();
    match text.floor_char_boundary(MAX_SCENE_BYTES) {
        end if end < text.len() => format!("{}\n# The rest is in scene.toml.", &text[..end]),
        _ => text,
    }
}

/// At most `most` of so many indices, evenly spread, with the first and the last.
fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let taken = count.min(most);
    (0..taken).map(move |index| index * (count - 1) / (taken - 1).max(1))
}

/// To the digits that a page can use.
fn rounded(number: f64) -> f64 {
    significant(number, 7)
}

fn encoded(bytes: &[u8]) -> String {
    base64::engine::general_purpose::STANDARD.encode(bytes)
}
