//! The run folder: the names of its files, and how they are written whole.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use crate::error::{Diagnostic, Error, Result};
use crate::scene::Format;

pub const SCENE: &str = "scene.toml";
pub const MANIFEST: &str = "run.json";
pub const METRICS: &str = "metrics.csv";
pub const EVENTS: &str = "events.csv";
pub const STEPS: &str = "steps.csv";
/// Those that grow by rows.
pub const TABLES: [&str; 3] = [METRICS, EVENTS, STEPS];
/// The latest, and the one before.
pub const CHECKPOINTS: [&str; 2] = ["checkpoints/latest.checkpoint", "checkpoints/previous.checkpoint"];
const LOCK: &str = "run.lock";
pub const SCENE_HEADING: &str = "# The scene of this run, with every default and override written out.";
/// Added to the name of a file while it is being written.
pub const PARTIAL: &str = ".partial";

impl Format {
    pub fn folder(self) -> &'static str {
        match self {
            Self::Vti | Self::Tif | Self::Npy => "labels",
            Self::Vtp | Self::Ply | Self::Off => "surfaces",
            Self::Png => "images",
            Self::Csv => "cells",
            Self::Contacts => "contacts",
            Self::Vertices => "vertices",
        }
    }

    fn extension(self) -> &'static str {
        if matches!(self, Self::Contacts | Self::Vertices) { "csv" } else { self.name() }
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

/// One that this process alone writes. The system frees it if the process dies.
pub struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Drop for Folder {
    fn drop(&mut self) {
        // One that stays does no harm.
        let _ = self.remove(LOCK);
    }
}

/// Takes the lock if it can. Some cluster file systems have none, which is no reason to refuse a run.
fn is_taken(lock: &File) -> bool {
    matches!(lock.try_lock(), Err(TryLockError::WouldBlock))
}

fn in_use(path: &Path) -> Diagnostic {
    Diagnostic::new(format!("another process is writing {}", path.display()))
        .help("wait for it, stop it, or choose another folder")
}

impl Folder {
    /// Changes nothing.
    pub fn check_free(path: &Path) -> Result<(), Diagnostic> {
        let is_busy = File::options().write(true).open(path.join(LOCK)).is_ok_and(|lock| is_taken(&lock));
        if is_busy { Err(in_use(path)) } else { Ok(()) }
    }

    /// Makes it if need be.
    pub fn lock(path: &Path) -> Result<Self> {
        let open = || File::options().write(true).create(true).truncate(false).open(path.join(LOCK));
        let file = fs::create_dir_all(path).and_then(|()| open()).map_err(Error::write(path))?;
        if is_taken(&file) || !path.join(LOCK).exists() {
            return Err(in_use(path).into());
        }
        Ok(Self { path: path.to_owned(), _lock: file })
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
    pub fn write(&self, relative: &str, fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        self.replace(relative, None, fill)
    }

    /// The same, and the file that was there gets the name `kept`.
    pub fn replace(
        &self,
        relative: &str,
        kept: Option<&str>,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        let (path, partial) = (self.path(relative), self.path(&format!("{relative}{PARTIAL}")));
        let written = (|| {
            fs::create_dir_all(path.parent().unwrap_or(&self.path))?;
            let mut out = BufWriter::new(File::create(&partial)?);
            fill(&mut out)?;
            out.into_inner()?.sync_data()?;
            kept.filter(|_| path.exists()).map_or(Ok(()), |kept| fs::rename(&path, self.path(kept)))?;
            fs::rename(&partial, &path)
        })();
        if written.is_err() {
            // The error that matters is the first.
            let _ = fs::remove_file(&partial);
        }
        written.map_err(Error::write(&path))
    }
}
