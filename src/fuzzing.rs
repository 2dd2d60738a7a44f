//! Each of our parsers, as a function of any bytes. Each returns whether it took them, and must not panic or hang.

use std::path::Path;

use crate::checkpoint::{self, Checkpoint, envelope};
use crate::formats::label_image::{Choice, LabelImage};
use crate::formats::{InputTable, off, text};
use crate::scene::{Overrides, Scene};

/// A message must be fit to show, too.
fn is_taken<T>(outcome: Result<T, impl ToString>) -> bool {
    outcome.inspect_err(|error| drop(error.to_string())).is_ok()
}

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

pub fn off(bytes: &[u8]) -> bool {
    is_taken(text::decode(Path::new("mesh"), bytes).and_then(|source| off::read(&source)))
}

pub fn npy(bytes: &[u8]) -> bool {
    let choice = Choice {
        is_stack: bytes.len() % 2 == 1,
        ..Choice::default()
    };
    bytes.starts_with(b"\x93NUMPY") && LabelImage::read(bytes, choice).is_ok()
}

/// As a force, which is parsed, simplified and compiled.
pub fn expression(bytes: &[u8]) -> bool {
    let force = toml_edit::Value::from(&*String::from_utf8_lossy(bytes));
    let scene = format!(
        "model = 'laguerre'\nseed = 1\ndomain.grid = [16, 16]\ntime = {{ dt = 1, steps = 0 }}\n\
         [[population]]\nname = 'cells'\ncount = 1\nradius = 0.3\nforce = [{force}, 0]"
    );
    is_taken(Scene::from_toml(&scene, &Overrides::default()))
}

/// As a file, and as the contents of one whose checksum holds.
pub fn checkpoint(bytes: &[u8]) -> bool {
    let mut file = Vec::new();
    Checkpoint::parse(bytes).is_ok()
        | (envelope::write(&mut file, checkpoint::FORMAT, [bytes]).is_ok()
            && Checkpoint::parse(&file).is_ok())
}
