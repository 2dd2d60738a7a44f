//! The run folder: the names of its files, and how they are written whole.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::scene::Format;

pub const SCENE: &str = "scene.toml";
pub const MANIFEST: &str = "run.json";
pub const METRICS: &str = "metrics.csv";
pub const EVENTS: &str = "events.csv";
pub const STEPS: &str = "steps.csv";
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

pub struct Folder(pub PathBuf);

impl Folder {
    pub fn path(&self, relative: &str) -> PathBuf {
        self.0.join(relative)
    }

    /// The file appears under its name only when it is complete.
    pub fn write(&self, relative: &str, fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        let (path, partial) = (self.path(relative), self.path(&format!("{relative}{PARTIAL}")));
        let written = (|| {
            fs::create_dir_all(path.parent().unwrap_or(&self.0))?;
            let mut out = BufWriter::new(File::create(&partial)?);
            fill(&mut out)?;
            drop(out.into_inner()?);
            fs::rename(&partial, &path)
        })();
        if written.is_err() {
            // The error that matters is the first.
            let _ = fs::remove_file(&partial);
        }
        written.map_err(Error::write(&path))
    }
}
