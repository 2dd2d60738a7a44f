//! The run folder: the names of its files, its lock, and how a file is written whole or not at all.

mod disk;
pub mod manifest;
mod tables;

use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

pub use self::tables::backlog_of;
use crate::config::Format;
use crate::error::{Diagnostic, Error, Result};
use crate::scene::Scene;

/// The run's scene, with every default and override written out.
pub const SCENE: &str = "scene.toml";
/// The file that holds the run's [`manifest::Manifest`].
pub const MANIFEST: &str = "run.json";
/// The table with a row of measures for each frame.
pub const METRICS: &str = "metrics.csv";
/// The table with a row for each event in a cell's life, such as a division.
pub const EVENTS: &str = "events.csv";
/// The table with a row for each step, for runs whose steps differ in length.
pub const STEPS: &str = "steps.csv";
/// The page that shows a run or a sweep in a browser.
pub const REPORT: &str = "report.html";
/// The animation of the run's pictures.
pub const ANIMATION: &str = "animation.gif";
/// The subfolder that has a folder for each diffusing field.
const FIELDS: &str = "fields";
/// The tables that grow by rows. A checkpoint stores their lengths in this order.
pub const TABLES: [&str; 3] = [METRICS, EVENTS, STEPS];
/// The checkpoint that a run is resumed from.
pub const LATEST_CHECKPOINT: &str = "checkpoints/latest.checkpoint";
/// The checkpoint before the latest, which is used if that one is damaged.
pub const PREVIOUS_CHECKPOINT: &str = "checkpoints/previous.checkpoint";
/// Both checkpoints, the newer first.
pub const CHECKPOINTS: [&str; 2] = [LATEST_CHECKPOINT, PREVIOUS_CHECKPOINT];
/// The empty file that the writing process holds a lock on.
const LOCK: &str = "run.lock";
/// The first line of a run's [`SCENE`], and the only comment that morula writes there.
pub const SCENE_HEADING: &str =
    "# The scene of this run, with every default and override written out.";
/// The suffix on the name of a file that is being written.
pub const PARTIAL: &str = ".partial";

/// The `program` of `run.json` and `sweep.json`.
pub const PROGRAM: &str = env!("CARGO_PKG_NAME");
/// The `format` of `run.json` and `sweep.json`. Checkpoints and scenes count their formats separately.
pub const JSON_FORMAT: u64 = 1;

impl Format {
    /// The subfolder of a run that holds this format's frames.
    pub fn folder(self) -> &'static str {
        match self {
            Self::Vti | Self::Tif | Self::Npy => "labels",
            Self::Vtp | Self::Ply | Self::Off => "surfaces",
            Self::Png | Self::Gif => "images",
            Self::Csv => "cells",
            Self::Contacts => "contacts",
            Self::Vertices => "vertices",
        }
    }

    fn extension(self) -> &'static str {
        match self {
            Self::Contacts | Self::Vertices => "csv",
            _ => self.name(),
        }
    }

    /// The path of the cells' file of a frame in this format, relative to the run folder.
    pub fn frame_path(self, frame: usize) -> String {
        self.path_in(self.folder(), frame)
    }

    fn path_in(self, folder: &str, frame: usize) -> String {
        format!("{folder}/{frame:06}.{}", self.extension())
    }
}

/// The files that hold one thing of every frame, in one format.
#[derive(Clone)]
pub struct Series {
    /// The format of the files.
    pub format: Format,
    /// The index of the diffusing field that they hold, or `None` for the cells.
    pub field: Option<usize>,
    /// The subfolder of the run that they are in.
    pub folder: String,
}

impl Series {
    /// The series of the cells in some formats, and of the fields with these names in others.
    pub fn all(formats: &[Format], fields: &[String], field_formats: &[Format]) -> Vec<Self> {
        let of_cells = formats.iter().map(|&format| Self {
            format,
            field: None,
            folder: format.folder().into(),
        });
        let mut all: Vec<Self> = of_cells.collect();
        for (index, name) in fields.iter().enumerate() {
            all.extend(field_formats.iter().map(|&format| Self {
                format,
                field: Some(index),
                folder: format!("{FIELDS}/{name}"),
            }));
        }
        all
    }

    /// The series that a run of a scene writes.
    pub fn of(scene: &Scene) -> Vec<Self> {
        let output = &scene.output;
        Self::all(
            &output.formats,
            &scene.context.scope.solved,
            &output.field_formats,
        )
    }

    /// The path of a frame's file, relative to the run folder.
    pub fn frame_path(&self, frame: usize) -> String {
        self.format.path_in(&self.folder, frame)
    }

    /// The path of the list of the frames for ParaView, if the format has one.
    pub fn list_path(&self) -> Option<String> {
        matches!(self.format, Format::Vti | Format::Vtp).then(|| format!("{}.pvd", self.folder))
    }
}

/// Refuses the `run.json` or `sweep.json` at `path` if its `format` is later than [`JSON_FORMAT`].
pub fn check_json_format(path: &Path, format: u64) -> Result<()> {
    if format > JSON_FORMAT {
        return Err(newer_format(path, format, JSON_FORMAT).into());
    }
    Ok(())
}

/// The refusal of a file whose format is later than the latest that this version reads.
pub fn newer_format(path: &Path, found: u64, supported: u64) -> Diagnostic {
    let path = path.display();
    let message = format!("{path} has format {found}, and this morula reads format {supported}");
    Diagnostic::new(message).help("install a newer morula")
}

/// The refusal to replace or remove a file. `why` completes the sentence "FILE would be lost, and ...".
pub fn would_be_lost(file: &Path, why: &str) -> Diagnostic {
    Diagnostic::new(format!("{} would be lost, and {why}", file.display()))
        .help("choose another `--out`, or move that file")
}

fn in_use(path: &Path) -> Diagnostic {
    Diagnostic::new(format!("another process is writing {}", path.display()))
        .help("wait for it, stop it, or choose another folder")
}

/// Tries to take the lock, and returns whether someone else holds it. Some cluster file systems have no locks, which
/// is no reason to refuse a run.
fn is_held_elsewhere(lock: &File) -> bool {
    matches!(lock.try_lock(), Err(TryLockError::WouldBlock))
}

/// Whether a process that was killed before it wrote any result could have left this file: its lock, or half of its
/// `run.json` or `sweep.json`.
fn is_leftover(entry: &fs::DirEntry) -> bool {
    let name = entry.file_name();
    let Some(name) = name.to_str() else {
        return false;
    };
    name == LOCK || name.ends_with(PARTIAL) && name.contains(".json.")
}

impl Error {
    /// Whether a file could not be written only because another program, such as a spreadsheet, has it open.
    #[doc(hidden)]
    pub fn is_of_file_in_use(&self) -> bool {
        matches!(self, Self::Write { source, .. } if disk::is_in_use(source))
    }
}

/// The folder of a run, a sweep or an import.
///
/// While it is locked, this process alone writes it. Dropping it releases the lock, and so does the end of the process.
pub struct Folder {
    path: PathBuf,
    lock: Option<File>,
}

impl Drop for Folder {
    fn drop(&mut self) {
        if self.lock.is_some() {
            // A lock file that stays does no harm, since nobody holds it.
            let _ = self.remove(LOCK);
        }
    }
}

impl Folder {
    /// Refuses a folder that another process is writing. It changes nothing.
    pub fn check_free(path: &Path) -> Result<(), Diagnostic> {
        match File::options().write(true).open(path.join(LOCK)) {
            Ok(lock) if is_held_elsewhere(&lock) => Err(in_use(path)),
            _ => Ok(()),
        }
    }

    /// Refuses a folder that is in use or cannot be listed, and one that holds files unless `may_hold_files`.
    /// `what` is the word for what the caller would put there, such as `run`.
    pub fn check_empty(path: &Path, may_hold_files: bool, what: &str) -> Result<(), Diagnostic> {
        Self::check_free(path)?;
        let entries = match fs::read_dir(path) {
            Ok(entries) => entries,
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(()),
            Err(cause) => {
                let message = format!("cannot use {} as a folder: {cause}", path.display());
                return Err(Diagnostic::new(message).help("choose another `--out`"));
            }
        };
        if may_hold_files || entries.flatten().all(|entry| is_leftover(&entry)) {
            return Ok(());
        }
        let help = format!(
            "choose another `--out`, or add `--overwrite` to replace the {what} that is there"
        );
        Err(Diagnostic::new(format!("{} already holds files", path.display())).help(help))
    }

    /// Opens a folder without its lock, for files that any process may write because they are made from the others.
    pub fn shared(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            lock: None,
        }
    }

    /// Creates the folder if need be, and takes its lock.
    pub fn lock(path: &Path) -> Result<Self> {
        fs::create_dir_all(path).map_err(Error::write(path))?;
        let lock_path = path.join(LOCK);
        let lock = File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(&lock_path)
            .map_err(Error::write(path))?;
        // The last holder removes the file as it leaves, and a lock on a removed file keeps nobody out.
        if is_held_elsewhere(&lock) || !lock_path.exists() {
            return Err(in_use(path).into());
        }
        Ok(Self {
            path: path.to_owned(),
            lock: Some(lock),
        })
    }

    /// The path of a file in this folder.
    pub fn path(&self, relative: &str) -> PathBuf {
        self.path.join(relative)
    }

    /// Removes a file of this folder. A file that is not there is no error.
    pub fn remove(&self, relative: &str) -> Result<()> {
        let path = self.path(relative);
        match disk::retry(|| fs::remove_file(&path)) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
            outcome => outcome.map_err(Error::write(&path)),
        }
    }

    /// Writes a file with `fill`. It appears under its name only when it is complete, and on the disk.
    pub fn write(
        &self,
        relative: &str,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        self.replace(relative, None, fill)
    }

    /// Writes a file as [`Self::write`] does. The file that it replaces is renamed to `backup`, if that is given, and
    /// the new names are then put on the disk too.
    pub fn replace(
        &self,
        relative: &str,
        backup: Option<&str>,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        let path = self.path(relative);
        let parent = path.parent().unwrap_or(&self.path);
        let mut partial = PartialFile {
            path: self.partial_path(relative),
            is_renamed: false,
        };
        let write = || {
            fs::create_dir_all(parent)?;
            let mut out = BufWriter::new(File::create(&partial.path)?);
            fill(&mut out)?;
            disk::sync(&out.into_inner()?)?;
            let Some(backup) = backup else {
                return disk::rename(&partial.path, &path);
            };
            if path.exists() {
                disk::rename(&path, &self.path(backup))?;
            }
            disk::rename(&partial.path, &path)?;
            // The second holds the frames' folders and the tables, and the first checkpoint's own folder.
            disk::sync_folder(parent)?;
            disk::sync_folder(&self.path)
        };
        write().map_err(Error::write(&path))?;
        partial.is_renamed = true;
        Ok(())
    }

    /// Where a file is written before it gets its name. The holder of the lock has one place, so that what a kill
    /// leaves is written over. Others may overlap, on any node of a cluster, and each draws a name of its own.
    fn partial_path(&self, relative: &str) -> PathBuf {
        if self.lock.is_some() {
            return self.path(&format!("{relative}{PARTIAL}"));
        }
        let writer = RandomState::new().hash_one(std::process::id());
        self.path(&format!("{relative}.{writer:016x}{PARTIAL}"))
    }
}

/// A file that is being written. It is removed if an error or a panic keeps it from getting its final name.
struct PartialFile {
    path: PathBuf,
    is_renamed: bool,
}

impl Drop for PartialFile {
    fn drop(&mut self) {
        if !self.is_renamed {
            // The error that matters is the one that stopped the writing.
            let _ = fs::remove_file(&self.path);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_panic_while_writing_leaves_the_old_file_and_nothing_else() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path();
        fs::write(path.join(REPORT), "old").unwrap();
        let outcome = std::panic::catch_unwind(|| {
            Folder::lock(path)?.write(REPORT, |out| {
                out.write_all(b"half")?;
                panic!("the writer gives up")
            })
        });
        assert!(outcome.is_err());
        assert_eq!(fs::read_to_string(path.join(REPORT)).unwrap(), "old");
        assert_eq!(fs::read_dir(path).unwrap().count(), 1);
    }
}
