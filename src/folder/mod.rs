//! The run folder: the names of its files, and how they are written whole.

pub mod manifest;

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use crate::config::Format;
use crate::error::{Diagnostic, Error, Result};

pub const SCENE: &str = "scene.toml";
pub const MANIFEST: &str = "run.json";
pub const METRICS: &str = "metrics.csv";
pub const EVENTS: &str = "events.csv";
pub const STEPS: &str = "steps.csv";
pub const REPORT: &str = "report.html";
pub const ANIMATION: &str = "animation.gif";
/// Those that grow by rows.
pub const TABLES: [&str; 3] = [METRICS, EVENTS, STEPS];
/// The latest, and the one before.
pub const CHECKPOINTS: [&str; 2] = [
    "checkpoints/latest.checkpoint",
    "checkpoints/previous.checkpoint",
];
const LOCK: &str = "run.lock";
pub const SCENE_HEADING: &str =
    "# The scene of this run, with every default and override written out.";
/// Added to the name of a file while it is being written.
pub const PARTIAL: &str = ".partial";

impl Format {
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
        if matches!(self, Self::Contacts | Self::Vertices) {
            "csv"
        } else {
            self.name()
        }
    }

    /// From the run folder.
    pub fn frame_path(self, frame: usize) -> String {
        format!("{}/{frame:06}.{}", self.folder(), self.extension())
    }

    /// The ParaView time series of this format's frames.
    pub fn series_path(self) -> Option<String> {
        matches!(self, Self::Vti | Self::Vtp).then(|| format!("{}.pvd", self.folder()))
    }
}

/// If it is locked, this process alone writes it. The system frees it if the process dies.
pub struct Folder {
    path: PathBuf,
    lock: Option<File>,
}

impl Drop for Folder {
    fn drop(&mut self) {
        // One that stays does no harm.
        let _ = self.lock.as_ref().map(|_| self.remove(LOCK));
    }
}

/// Takes the lock if it can. Some cluster file systems have none, which is no reason to refuse a run.
fn is_taken(lock: &File) -> bool {
    matches!(lock.try_lock(), Err(TryLockError::WouldBlock))
}

/// The refusal to replace or remove a file.
pub fn loss(file: &Path, why: &str) -> Diagnostic {
    Diagnostic::new(format!("{} would be lost, and {why}", file.display()))
        .help("choose another `--out`, or move that file")
}

fn in_use(path: &Path) -> Diagnostic {
    Diagnostic::new(format!("another process is writing {}", path.display()))
        .help("wait for it, stop it, or choose another folder")
}

impl Folder {
    /// Changes nothing.
    pub fn check_free(path: &Path) -> Result<(), Diagnostic> {
        let is_busy = File::options()
            .write(true)
            .open(path.join(LOCK))
            .is_ok_and(|lock| is_taken(&lock));
        if is_busy { Err(in_use(path)) } else { Ok(()) }
    }

    /// Refuses one that holds files, unless it `may_hold` some. `what` is what the caller would put there.
    pub fn check_empty(path: &Path, may_hold: bool, what: &str) -> Result<(), Diagnostic> {
        Self::check_free(path)?;
        // A process that is killed leaves its lock, and perhaps half a file.
        let is_litter = |name: &str| {
            name == LOCK
                || name
                    .strip_suffix(PARTIAL)
                    .is_some_and(|name| name.ends_with(".json"))
        };
        let is_kept = |entry: fs::DirEntry| !entry.file_name().to_str().is_some_and(is_litter);
        match fs::read_dir(path).map(|entries| entries.flatten().any(is_kept)) {
            Ok(true) if !may_hold => Err(Diagnostic::new(format!(
                "{} already holds files",
                path.display()
            ))
            .help(format!(
                "choose another `--out`, or add `--overwrite` to replace the {what} that is there"
            ))),
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(Diagnostic::new(format!(
                "cannot use {} as a folder: {cause}",
                path.display()
            ))
            .help("choose another `--out`")),
            _ => Ok(()),
        }
    }

    /// For files that any process may write, since each is made from the others.
    pub fn shared(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            lock: None,
        }
    }

    /// Makes it if need be.
    pub fn lock(path: &Path) -> Result<Self> {
        let open = || {
            File::options()
                .write(true)
                .create(true)
                .truncate(false)
                .open(path.join(LOCK))
        };
        let file = fs::create_dir_all(path)
            .and_then(|()| open())
            .map_err(Error::write(path))?;
        if is_taken(&file) || !path.join(LOCK).exists() {
            return Err(in_use(path).into());
        }
        Ok(Self {
            path: path.to_owned(),
            lock: Some(file),
        })
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.path.join(relative)
    }

    /// If it is there.
    pub fn remove(&self, relative: &str) -> Result<()> {
        match fs::remove_file(self.path(relative)) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
            outcome => outcome.map_err(Error::write(&self.path(relative))),
        }
    }

    /// The file appears under its name only when it is complete, and on the disk.
    pub fn write(
        &self,
        relative: &str,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        self.replace(relative, None, fill)
    }

    /// The same, and the file that was there gets the name `kept`.
    pub fn replace(
        &self,
        relative: &str,
        kept: Option<&str>,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        let path = self.path(relative);
        let partial = self.path(&format!("{relative}{PARTIAL}"));
        let written = (|| {
            fs::create_dir_all(path.parent().unwrap_or(&self.path))?;
            let mut out = BufWriter::new(File::create(&partial)?);
            fill(&mut out)?;
            out.into_inner()?.sync_data()?;
            kept.filter(|_| path.exists())
                .map_or(Ok(()), |kept| fs::rename(&path, self.path(kept)))?;
            fs::rename(&partial, &path)
        })();
        if written.is_err() {
            // The error that matters is the first.
            let _ = fs::remove_file(&partial);
        }
        written.map_err(Error::write(&path))
    }
}
