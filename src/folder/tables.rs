//! The tables of a run that grow by rows.
//!
//! On Windows, a table that is open in a spreadsheet cannot be extended. Its new rows then wait in a backlog beside it,
//! and a checkpoint counts the two as one file.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use super::{Folder, disk};
use crate::error::{Error, Result};

/// The name of the file in which a table's rows wait.
pub fn backlog_of(table: &str) -> String {
    format!("{table}.backlog")
}

impl Folder {
    /// Adds rows to a table that exists. Returns `false` if the table is in use, and they went to its backlog.
    pub fn append_rows(&self, table: &str, rows: &[u8]) -> Result<bool> {
        let path = self.path(table);
        let backlog = self.path(&backlog_of(table));
        let appended = if backlog.exists() {
            // A table that was in use a moment ago is not worth a wait.
            take_backlog(&path, &backlog).and_then(|()| append_whole(&path, rows))
        } else {
            disk::retry(|| append_whole(&path, rows))
        };
        match appended {
            Err(cause) if disk::is_in_use(&cause) => append_whole(&backlog, rows)
                .map(|()| false)
                .map_err(Error::write(&backlog)),
            outcome => outcome.map(|()| true).map_err(Error::write(&path)),
        }
    }

    /// Moves a table's backlog into it, if it has one.
    pub fn catch_up(&self, table: &str) -> Result<()> {
        let path = self.path(table);
        let backlog = self.path(&backlog_of(table));
        disk::retry(|| take_backlog(&path, &backlog)).map_err(Error::write(&path))
    }

    /// Puts a table and its backlog on the disk, and returns the bytes of both.
    pub fn synced_length(&self, table: &str) -> Result<u64> {
        let mut length = 0;
        for path in [self.path(table), self.path(&backlog_of(table))] {
            length += synced_length(&path).map_err(Error::write(&path))?;
        }
        Ok(length)
    }
}

/// A run that is killed before the backlog is removed has its rows twice. The second copy lies past the length that
/// any checkpoint has, so resuming drops it.
fn take_backlog(table: &Path, backlog: &Path) -> io::Result<()> {
    let rows = match fs::read(backlog) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(()),
        outcome => outcome?,
    };
    append_whole(table, &rows)?;
    synced_length(table)?;
    disk::retry(|| fs::remove_file(backlog)).map_err(io::Error::other)
}

/// Puts a file on the disk, and returns its length in bytes, which is 0 if there is none.
fn synced_length(path: &Path) -> io::Result<u64> {
    match File::options().append(true).open(path) {
        Ok(file) => disk::sync(&file)?,
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(0),
        Err(cause) if disk::is_in_use(&cause) => {}
        Err(cause) => return Err(cause),
    }
    Ok(fs::metadata(path)?.len())
}

/// Appends all of the bytes or none. It takes one write, so that a reader never meets half a row.
fn append_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::options().append(true).create(true).open(path)?;
    let length = file.metadata()?.len();
    let written = file.write_all(bytes);
    if written.is_err() {
        // A full disk may have taken a part. The error that matters is the first.
        let _ = file.set_len(length);
    }
    written
}
