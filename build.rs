//! Embeds every file in `scenes/`.

use std::path::PathBuf;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=scenes");
    let mut scenes = Vec::new();
    for entry in fs::read_dir("scenes")? {
        let path = entry?.path();
        if let Some(name) = path
            .file_name()
            .and_then(|name| name.to_str()?.strip_suffix(".toml"))
        {
            scenes.push((name.to_owned(), fs::read_to_string(&path)?));
        }
    }
    scenes.sort();
    Ok(fs::write(
        PathBuf::from(env::var("OUT_DIR")?).join("scenes.rs"),
        format!("&{scenes:?}"),
    )?)
}
