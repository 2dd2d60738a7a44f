//! Decides whether a run may write into a folder, and what it removes there. Nothing of the user's is lost.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::config::{Format, INPUTS};
use crate::error::{Diagnostic, Error, Result};
use crate::folder::{
    ANIMATION, CHECKPOINTS, EVENTS, Folder, MANIFEST, METRICS, PARTIAL, REPORT, SCENE,
    SCENE_HEADING, STEPS, loss,
};
use crate::scene::Scene;

/// The names that one run writes.
struct Footprint {
    formats: Vec<Format>,
    frames: u64,
    has_events: bool,
    has_steps: bool,
    has_report: bool,
    has_animation: bool,
    inputs: Vec<String>,
}

impl Footprint {
    fn planned(scene: &Scene) -> Self {
        let inputs = scene
            .context
            .inputs
            .iter()
            .map(|input| input.copy.clone())
            .collect();
        Self {
            formats: scene.output.formats.clone(),
            frames: if scene.time.is_even {
                scene.time.steps.div_ceil(scene.output.every) + 1
            } else {
                u64::MAX
            },
            has_steps: !scene.time.is_even,
            has_events: true,
            has_report: scene.output.has_report,
            has_animation: scene.output.has_animation,
            inputs,
        }
    }

    /// `None` if no run has been in the folder.
    fn recorded(folder: &Path) -> Option<Self> {
        let manifest = crate::folder::manifest::read(folder)?;
        let list = |key: &str| {
            Some(
                manifest
                    .get(key)?
                    .as_array()?
                    .iter()
                    .filter_map(|item| item.as_str()),
            )
        };
        let format = |name| {
            Format::NAMES
                .into_iter()
                .find(|(known, _)| *known == name)
                .map(|(_, format)| format)
        };
        // A run that was cut short may have begun one more frame.
        let begun = u64::from(manifest.get("status")? != "finished");
        Some(Self {
            formats: list("formats")?.filter_map(format).collect(),
            frames: manifest.get("frames")?.as_u64()?.saturating_add(begun),
            has_events: begun == 1 || manifest.get("has_events")?.as_bool()?,
            has_steps: manifest.get("has_steps").is_some_and(|flag| flag == true),
            has_report: crate::report::is_ours(&folder.join(REPORT)),
            has_animation: manifest
                .get("has_animation")
                .is_some_and(|flag| flag == true),
            inputs: list("inputs")?.map(String::from).collect(),
        })
    }

    /// Those of its files that are in the folder.
    fn files(&self, folder: &Path) -> BTreeSet<PathBuf> {
        let mut files: BTreeSet<PathBuf> = [METRICS, SCENE, MANIFEST]
            .map(|name| folder.join(name))
            .into();
        let optional = [
            (self.has_events, EVENTS),
            (self.has_steps, STEPS),
            (self.has_report, REPORT),
            (self.has_animation, ANIMATION),
        ];
        files.extend(
            optional
                .iter()
                .filter(|(is_written, _)| *is_written)
                .map(|(_, name)| folder.join(name)),
        );
        files.extend(
            CHECKPOINTS
                .iter()
                .flat_map(|name| [folder.join(name), folder.join(format!("{name}{PARTIAL}"))]),
        );
        files.extend(
            self.inputs
                .iter()
                .filter_map(|input| Some(folder.join(INPUTS).join(Path::new(input).file_name()?))),
        );
        for format in &self.formats {
            let is_frame = |name: &str| {
                let frame = name
                    .split('.')
                    .next()
                    .and_then(|number| number.parse().ok())
                    .filter(|&frame| (frame as u64) < self.frames);
                frame.is_some_and(|frame| {
                    format.frame_path(frame)
                        == format!("{}/{}", format.folder(), name.trim_end_matches(PARTIAL))
                })
            };
            let entries = fs::read_dir(folder.join(format.folder()))
                .into_iter()
                .flatten()
                .flatten();
            files.extend(
                entries
                    .filter(|entry| entry.file_name().to_str().is_some_and(is_frame))
                    .map(|entry| entry.path()),
            );
            files.extend(format.series_path().map(|series| folder.join(series)));
        }
        files.retain(|file| file.exists());
        files
    }
}

/// With `?` for `#`, quoted text stays valid TOML, and a comment does not.
fn has_comments(scene: &str) -> bool {
    scene.contains('#')
        && scene
            .replace('#', "?")
            .parse::<toml_edit::DocumentMut>()
            .is_err()
}

/// Removes the run that is in a folder, and the folder too if nothing else is.
pub fn remove_run(path: &Path) -> Result<()> {
    if let Some(earlier) = Footprint::recorded(path) {
        Claim {
            path: path.to_owned(),
            stale: earlier.files(path),
        }
        .clear()?
        .remove(MANIFEST)?;
    }
    let _ = fs::remove_dir(path);
    Ok(())
}

/// A folder that a run may write into.
pub struct Claim {
    path: PathBuf,
    stale: BTreeSet<PathBuf>,
}

impl Claim {
    /// Changes nothing yet.
    pub fn new(path: &Path, scene: &Scene, overwrite: bool) -> Result<Self, Diagnostic> {
        Folder::check_empty(path, overwrite, "run")?;
        let stale = Footprint::recorded(path)
            .map(|earlier| earlier.files(path))
            .unwrap_or_default();
        if let Some(file) = Footprint::planned(scene)
            .files(path)
            .difference(&stale)
            .next()
        {
            return Err(loss(file, "no morula run wrote it"));
        }
        if fs::read_to_string(path.join(SCENE))
            .is_ok_and(|text| has_comments(&text.replace(SCENE_HEADING, "")))
        {
            return Err(loss(&path.join(SCENE), "it has comments of yours"));
        }
        let real = |file: &Path| file.canonicalize().ok();
        // An input that is its own copy is written back as it was.
        for input in scene
            .context
            .inputs
            .iter()
            .filter(|input| real(&input.path) != real(&path.join(&input.copy)))
        {
            if stale.iter().any(|file| {
                file.file_name() == input.path.file_name() && real(file) == real(&input.path)
            }) {
                return Err(loss(&input.path, "the scene reads it"));
            }
        }
        Ok(Self {
            path: path.to_owned(),
            stale,
        })
    }

    pub fn clear(self) -> Result<Folder> {
        let folder = Folder::lock(&self.path)?;
        // The manifest stays until the new one replaces it, since it is what marks the rest as ours.
        for file in self.stale.iter().filter(|file| !file.ends_with(MANIFEST)) {
            fs::remove_file(file).map_err(Error::write(file))?;
            // This fails, as it should, while anything else is in the subfolder.
            let _ = file
                .parent()
                .filter(|&parent| parent != self.path)
                .map(fs::remove_dir);
        }
        Ok(folder)
    }
}
