//! `report.html`: one page that needs no network, made from the files of a run or a sweep.
//!
//! Users' text reaches the page only as JSON, and its scripts only ever set it as text.

mod animation;
pub mod pictures;
mod run;
mod scaling;
mod solid;

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use base64::Engine;
use serde_json::Value;

pub use self::animation::write as write_animation;
pub use self::run::{Stills, of_run, of_stored_run};
use crate::error::{Result, significant};
use crate::folder::{Folder, REPORT, would_be_lost};

/// How every report starts, which tells it from a user's own `report.html`.
const HEAD: &str = "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
    <meta name=\"generator\" content=\"morula\">\n";
/// The page's content security policy, which lets it load nothing from outside itself.
const POLICY: &str =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
/// The most text of a scene that a page shows. A scene that lists its cells can be far longer.
const MAX_SCENE_BYTES: usize = 200_000;
/// The most columns of `metrics.csv` that a page shows.
pub const MAX_MEASURES: usize = 80;
/// The significant digits of the numbers on a page. More would make it larger, and no plot could show them.
const DIGITS: usize = 7;

/// What a report is about, which decides the scripts that it carries.
#[derive(Clone, Copy)]
pub enum Page {
    /// One run: its pictures, its measures over time and a view of its last frame.
    Run,
    /// A sweep: its measures against the values that it varies.
    Sweep,
}

impl Page {
    fn code(self) -> String {
        let mut scripts = vec![
            include_str!("page/elements.js"),
            include_str!("page/plot.js"),
        ];
        match self {
            Self::Run => {
                scripts.push(include_str!("page/solid.js"));
                scripts.push(include_str!("page/run.js"));
            }
            Self::Sweep => scripts.push(include_str!("page/sweep.js")),
        }
        scripts.join("\n")
    }
}

/// Whether the file at `path` is a report that morula wrote.
pub fn is_ours(path: &Path) -> bool {
    let mut start = [0; HEAD.len()];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut start));
    read.is_ok() && start == HEAD.as_bytes()
}

/// Writes a folder's `report.html`, with the `data` that the page's scripts show, and returns its path.
pub fn write(folder: &Folder, page: Page, data: &Value) -> Result<PathBuf> {
    let path = folder.path(REPORT);
    if path.exists() && !is_ours(&path) {
        let refusal = would_be_lost(&path, "morula did not write it");
        return Err(refusal.help("move that file").into());
    }
    // Without `<`, no text can end the script element or start a comment in it.
    let data = data.to_string().replace('<', "\\u003c");
    let style = include_str!("page/style.css");
    let code = page.code();
    folder.write(REPORT, |out| {
        write!(
            out,
            "{HEAD}\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <link rel=\"icon\" href=\"data:,\">\n\
             <title>morula</title>\n\
             <style>\n{style}</style>\n\
             <main><noscript>This report needs JavaScript.</noscript></main>\n\
             <script type=\"application/json\" id=\"data\">{data}</script>\n\
             <script>\n\"use strict\";\n{code}</script>\n\
             </html>\n"
        )
    })?;
    Ok(path)
}

/// The text of the scene at `path`, cut short if it is too long for a page. It is empty if the file cannot be read.
pub fn scene_text(path: &Path) -> String {
    let text = fs::read_to_string(path).unwrap_or_default();
    let end = text.floor_char_boundary(MAX_SCENE_BYTES);
    if end < text.len() {
        format!("{}\n# The rest is in scene.toml.", &text[..end])
    } else {
        text
    }
}

/// At most `most` of the indices below `count`, evenly spaced and ascending, with the first and the last.
pub fn evenly_spaced(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let taken = count.min(most);
    (0..taken).map(move |index| index * (count - 1) / (taken - 1).max(1))
}

/// Rounds a number to the digits that a page can use.
pub fn rounded(number: f64) -> f64 {
    significant(number, DIGITS)
}

fn to_base64(bytes: &[u8]) -> String {
    base64::engine::general_purpose::STANDARD.encode(bytes)
}
