//! Each of our parsers, as a function of any bytes. Each returns whether it took them, and must not panic or hang.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use crate::backend::{Backend, Engine};
use crate::checkpoint::{Checkpoint, SavedState};
use crate::config::cell_table::Request;
use crate::config::{Context, document};
use crate::error::{Result, Source};
use crate::formats::label_image::{Choice, LabelImage};
use crate::formats::{InputTable, off, text};
use crate::gpu::Device;
use crate::scene::{Overrides, Scene};
use crate::simulation::{Goal, Position, State};

/// A message must be fit to show, too.
fn is_taken<T>(outcome: std::result::Result<T, impl ToString>) -> bool {
    outcome.inspect_err(|error| drop(error.to_string())).is_ok()
}

/// Reads a CSV file of cells or of events.
pub fn table(bytes: &[u8]) -> bool {
    is_taken(text::decode(Path::new("table"), bytes).and_then(|source| {
        let table = InputTable::parse(&source, "x")?;
        drop(
            table
                .unused(&["x".into(), "volume".into()])
                .map(|warning| warning.to_string()),
        );
        table.choices("event", &[("death", ())])?;
        table
            .columns()
            .take(8)
            .try_for_each(|column| table.numbers(column, f64::is_finite, "a number").map(drop))
    }))
}

/// Reads an OFF file of polygons.
pub fn off(bytes: &[u8]) -> bool {
    is_taken(text::decode(Path::new("mesh"), bytes).and_then(|source| off::read(&source)))
}

/// Reads a label image in NumPy's format.
pub fn npy(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x93NUMPY") && image(bytes)
}

/// Reads a label image of any format that is one stream: TIFF with its OME header, PNG, NumPy or NIfTI. The number of
/// bytes chooses the flags.
pub fn image(bytes: &[u8]) -> bool {
    let choice = Choice {
        is_stack: bytes.len() % 4 == 1,
        frame: (bytes.len() % 4 == 2).then_some(1),
        channel: (bytes.len() % 8 > 5).then_some(2),
        ..Choice::default()
    };
    is_taken(LabelImage::decode(bytes, 0, &choice))
}

/// Reads a population's rows of a table. The first line is its `where`, and the second the formula of its x.
pub fn cell_table(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    let mut lines = text.splitn(3, '\n');
    let source = |text: &str| {
        let name = "table".into();
        Arc::new(Source {
            name,
            text: text.into(),
        })
    };
    let [condition, x] = [(); 2].map(|()| {
        lines
            .next()
            .filter(|line| !line.is_empty())
            .map(toml_edit::Value::from)
    });
    let mut keys = String::new();
    keys.extend(condition.map(|condition| format!("where = {condition}\n")));
    keys.extend(x.map(|x| format!("columns = {{ x = {x} }}\n")));
    let Ok(keys) = document::parse(&source(&keys)) else {
        return false;
    };
    let request = Request {
        name: "tumor",
        key: "x",
        columns: keys.get("columns").cloned(),
        condition: keys.get("where").cloned(),
        parameters: Vec::new(),
        is_literal: None,
        is_stored: false,
    };
    let rows = request.read(
        &source(lines.next().unwrap_or_default()),
        &mut Context::default(),
    );
    is_taken(rows.and_then(|rows| rows.table.numbers("x", f64::is_finite, "a number")))
}

/// Reads a formula as a force, which is parsed, simplified and compiled.
pub fn expression(bytes: &[u8]) -> bool {
    let force = toml_edit::Value::from(&*String::from_utf8_lossy(bytes));
    let scene = format!(
        "model = 'laguerre'\nseed = 1\ndomain.grid = [16, 16]\ntime = {{ dt = 1, steps = 0 }}\n\
         [[population]]\nname = 'cells'\ncount = 1\nradius = 0.3\nforce = [{force}, 0]"
    );
    is_taken(Scene::from_toml(&scene, &Overrides::default()))
}

/// Restores a checkpoint of `scene`, whatever its checksum, and takes a frame and a few steps.
///
/// The checksum stops damage by chance before it reaches a model. A file that was edited, or that
/// belongs to another run, gets past it.
pub fn checkpoint(bytes: &[u8], scene: &Scene, backend: Backend) -> bool {
    let Some((checked, _checksum)) = bytes.split_last_chunk::<4>() else {
        return false;
    };
    let file = [checked, &crc32fast::hash(checked).to_le_bytes()].concat();
    Checkpoint::parse(&file).is_ok_and(|(run, state)| is_taken(go_on(run, state, scene, backend)))
}

fn go_on(run: Checkpoint, state: SavedState, scene: &Scene, backend: Backend) -> Result<()> {
    const STEPS: u64 = 2;

    let engine = Engine::open(backend, scene.workload(), Device::open, &mut |_| {})?;
    let position = Position {
        steps: run.steps,
        time: run.time,
        ending: run.reason,
    };
    let mut state = State::restore(scene, &engine, position, state.into_sections(scene)?)?;
    state.frame(scene)?;
    let goal = Goal {
        steps: run.steps + STEPS,
        time: f64::INFINITY,
    };
    state.advance(scene, goal, |_| ControlFlow::Continue(()))?;
    state.frame(scene).map(drop)
}
