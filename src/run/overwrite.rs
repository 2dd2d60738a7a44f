//! Decides whether a run may write into a folder, and what it removes there. Nothing of the user's is lost.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::config::{Format, INPUTS};
use crate::error::{Diagnostic, Error, Result};
use crate::expression::is_word;
use crate::folder::manifest::{Manifest, Status, StoredStatus};
use crate::folder::{
    ANIMATION, CHECKPOINTS, EVENTS, Folder, MANIFEST, METRICS, PARTIAL, REPORT, SCENE,
    SCENE_HEADING, STEPS, Series, TABLES, backlog_of, would_be_lost,
};
use crate::report;
use crate::scene::Scene;

/// Which files one run writes.
struct RunFiles {
    series: Vec<Series>,
    /// Frames are numbered from 0, and stay below this.
    frames: u64,
    has_events: bool,
    has_steps: bool,
    has_report: bool,
    has_animation: bool,
    /// The copies of the scene's input files, by their paths in the run folder.
    inputs: Vec<String>,
}

impl RunFiles {
    /// The files that a run of `scene` may write.
    fn planned(scene: &Scene) -> Self {
        let frames = if scene.time.is_even {
            scene.time.steps.div_ceil(scene.output.every) + 1
        } else {
            u64::MAX
        };
        let inputs = scene.context.inputs.iter();
        Self {
            series: Series::of(scene),
            frames,
            has_events: true,
            has_steps: scene.time.lists_steps(),
            has_report: scene.output.has_report,
            has_animation: scene.output.has_animation,
            inputs: inputs.map(|input| input.copy.clone()).collect(),
        }
    }

    /// The files that the run in `folder` may have written. Returns `None` if no `run.json` there says which.
    fn recorded(folder: &Path) -> Option<Self> {
        let manifest = Manifest::read(folder)?;
        let named = |names: &[String]| -> Vec<Format> {
            let known = Format::NAMES
                .into_iter()
                .filter(|(name, _)| names.iter().any(|stored| stored == name));
            known.map(|(_, format)| format).collect()
        };
        // Only words are taken, so that an edited `run.json` cannot point outside the folder.
        let mut fields = manifest.fields;
        fields.retain(|name| is_word(name));
        // A run that was cut short may have begun one more frame, and written its first events.
        let was_cut_short = manifest.status? != StoredStatus::Known(Status::Finished);
        Some(Self {
            series: Series::all(
                &named(&manifest.formats?),
                &fields,
                &named(&manifest.field_formats),
            ),
            frames: manifest.frames?.saturating_add(u64::from(was_cut_short)),
            has_events: was_cut_short || manifest.has_events?,
            has_steps: manifest.has_steps,
            has_report: report::is_ours(&folder.join(REPORT)),
            has_animation: manifest.has_animation,
            inputs: manifest.inputs?,
        })
    }

    /// The paths of those of the files that exist in `folder`.
    fn existing(&self, folder: &Path) -> BTreeSet<PathBuf> {
        let mut files = BTreeSet::from([METRICS, SCENE, MANIFEST].map(|name| folder.join(name)));
        for (name, is_written) in [
            (EVENTS, self.has_events),
            (STEPS, self.has_steps),
            (REPORT, self.has_report),
            (ANIMATION, self.has_animation),
        ] {
            if is_written {
                files.insert(folder.join(name));
            }
        }
        files.extend(TABLES.map(|table| folder.join(backlog_of(table))));
        for name in CHECKPOINTS {
            files.insert(folder.join(name));
            files.insert(folder.join(format!("{name}{PARTIAL}")));
        }
        for input in &self.inputs {
            // Only the name is taken, so that an edited `run.json` cannot point outside the folder.
            if let Some(name) = Path::new(input).file_name() {
                files.insert(folder.join(INPUTS).join(name));
            }
        }
        for series in &self.series {
            files.extend(series.list_path().map(|list| folder.join(list)));
            let Ok(entries) = fs::read_dir(folder.join(&series.folder)) else {
                continue;
            };
            for entry in entries.flatten() {
                if let Some(name) = entry.file_name().to_str()
                    && self.is_frame(series, name)
                {
                    files.insert(entry.path());
                }
            }
        }
        files.retain(|file| file.exists());
        files
    }

    /// Whether `name`, in the subfolder of a series, is the file of one of the run's frames, complete or not.
    fn is_frame(&self, series: &Series, name: &str) -> bool {
        let number = name.split('.').next().unwrap_or_default();
        let Ok(frame) = number.parse::<usize>() else {
            return false;
        };
        let path = format!("{}/{}", series.folder, name.trim_end_matches(PARTIAL));
        (frame as u64) < self.frames && path == series.frame_path(frame)
    }
}

/// Whether a TOML text has comments. With `?` for `#`, a quoted string stays valid, and a comment does not.
fn has_comments(text: &str) -> bool {
    let is_valid = |text: &str| text.parse::<toml_edit::DocumentMut>().is_ok();
    text.contains('#') && !is_valid(&text.replace('#', "?"))
}

/// Whether two paths lead to one file, or both to none.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    first.canonicalize().ok() == second.canonicalize().ok()
}

/// Removes the run that is in a folder, and the folder too if it holds nothing else.
pub fn remove_run(path: &Path) -> Result<()> {
    if let Some(earlier) = RunFiles::recorded(path) {
        let destination = Destination {
            path: path.to_owned(),
            earlier_files: earlier.existing(path),
        };
        destination.lock_and_clear()?.remove(MANIFEST)?;
    }
    // This fails, as it should, while anything else is in the folder.
    let _ = fs::remove_dir(path);
    Ok(())
}

/// A folder that a run may write into, as it is before the run has changed anything.
pub struct Destination {
    path: PathBuf,
    /// The files of the run that is in the folder, which the new run removes.
    earlier_files: BTreeSet<PathBuf>,
}

impl Destination {
    /// Refuses a folder in which a run of `scene` would destroy something of the user's. It changes nothing.
    pub fn check(path: &Path, scene: &Scene, overwrite: bool) -> Result<Self, Diagnostic> {
        Folder::check_empty(path, overwrite, "run")?;
        let earlier_files = RunFiles::recorded(path)
            .map(|earlier| earlier.existing(path))
            .unwrap_or_default();
        let replaced_files = RunFiles::planned(scene).existing(path);
        if let Some(file) = replaced_files.difference(&earlier_files).next() {
            return Err(would_be_lost(file, "no morula run wrote it"));
        }
        let scene_path = path.join(SCENE);
        if let Ok(text) = fs::read_to_string(&scene_path)
            && has_comments(&text.replace(SCENE_HEADING, ""))
        {
            return Err(would_be_lost(&scene_path, "it has comments of yours"));
        }
        for input in &scene.context.inputs {
            // An input that is its own copy is written back as it was.
            if is_same_file(&input.path, &path.join(&input.copy)) {
                continue;
            }
            let is_removed = earlier_files.iter().any(|file| {
                file.file_name() == input.path.file_name() && is_same_file(file, &input.path)
            });
            if is_removed {
                return Err(would_be_lost(&input.path, "the scene reads it"));
            }
        }
        Ok(Self {
            path: path.to_owned(),
            earlier_files,
        })
    }

    /// Locks the folder, and removes the earlier run's files but for its `run.json`.
    pub fn lock_and_clear(self) -> Result<Folder> {
        let folder = Folder::lock(&self.path)?;
        for file in &self.earlier_files {
            // The manifest stays until the new one replaces it, since it is what marks the rest as ours.
            if file.ends_with(MANIFEST) {
                continue;
            }
            fs::remove_file(file).map_err(Error::write(file))?;
            for subfolder in file
                .ancestors()
                .skip(1)
                .take_while(|&folder| folder != self.path)
            {
                // This fails, as it should, while anything else is in the subfolder.
                let _ = fs::remove_dir(subfolder);
            }
        }
        Ok(folder)
    }
}
