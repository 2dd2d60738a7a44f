//! `run.json`: what ran, where, and how far it has come.

use std::io::Write;
use std::path::Path;

use super::{EVENTS, Folder, MANIFEST};
use crate::backend::Engine;
use crate::error::Result;
use crate::run::Summary;
use crate::scene::Scene;

pub struct Manifest<'a> {
    pub scene: &'a Scene,
    pub engine: &'a Engine,
    pub threads: usize,
    pub folder: &'a Folder,
    pub start_seconds: f64,
    /// Why it failed.
    pub error: Option<String>,
}

/// `None` if no run has been in the folder.
pub fn read(folder: &Path) -> Option<serde_json::Value> {
    let manifest: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.join(MANIFEST)).ok()?).ok()?;
    (manifest.get("program")? == env!("CARGO_PKG_NAME")).then_some(manifest)
}

impl Manifest<'_> {
    pub fn write(&self, summary: &Summary) -> Result<()> {
        let (backend, device) = self.engine.names();
        let manifest = serde_json::json!({
            "program": env!("CARGO_PKG_NAME"),
            "format": crate::formats::envelope::FORMAT,
            "version": env!("CARGO_PKG_VERSION"),
            "model": self.scene.model.name,
            "backend": backend,
            "device": device,
            "threads": self.threads,
            "seed": self.scene.context.seed,
            "status": summary.status.name(),
            "reason": summary.reason,
            "error": self.error,
            "steps": summary.steps,
            "time": summary.time,
            "cells": summary.cells,
            "frames": summary.frames,
            "has_events": self.folder.path(EVENTS).exists(),
            "has_steps": !self.scene.time.is_even,
            "has_animation": self.scene.output.has_animation,
            "seconds": summary.seconds,
            "start_seconds": self.start_seconds,
            "inputs": self.scene.context.inputs.iter().map(|input| &input.copy).collect::<Vec<_>>(),
            "formats": self.scene.output.formats.iter().map(|format| format.name()).collect::<Vec<_>>(),
        });
        self.folder
            .write(MANIFEST, |out| writeln!(out, "{manifest:#}"))
    }
}
