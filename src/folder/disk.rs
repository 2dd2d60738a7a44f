//! What file systems differ in: whether they can sync, and whether another program can keep us from a file.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

/// How long to wait before each new try at a file that is in use. A virus scanner has let go by the last, and a
/// spreadsheet will not for minutes.
const RETRY_MILLISECONDS: [u64; 4] = [10, 40, 150, 600];

/// The codes with which a file system says that it cannot sync. SMB on macOS gives the first.
#[cfg(unix)]
const CANNOT_SYNC: [i32; 5] = [
    libc::ENOTSUP,
    libc::EOPNOTSUPP,
    libc::ENOSYS,
    libc::ENOTTY,
    libc::EINVAL,
];
/// `ERROR_INVALID_FUNCTION` and `ERROR_NOT_SUPPORTED`.
#[cfg(windows)]
const CANNOT_SYNC: [i32; 2] = [1, 50];

/// Windows' `ERROR_ACCESS_DENIED`, which a rename onto an open file gives, `ERROR_SHARING_VIOLATION` and
/// `ERROR_LOCK_VIOLATION`.
const IN_USE_ON_WINDOWS: [i32; 3] = [5, 32, 33];

/// Puts a file on the disk, if its file system has a way to. Any other failure, such as a full disk, is an error.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_data() {
        Err(cause) if has_code(&cause, &CANNOT_SYNC) => Ok(()),
        outcome => outcome,
    }
}

/// Puts the names in a folder on the disk, so that a rename outlasts a loss of power.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    // Windows opens no folder, and neither does any system one that may be written but not read.
    File::open(path).map_or(Ok(()), |folder| sync(&folder))
}

/// Whether another program has the file open in a way that keeps writers out, as Excel does. A Windows share that is
/// mounted elsewhere says "busy".
pub fn is_in_use(cause: &io::Error) -> bool {
    cause.kind() == ErrorKind::ResourceBusy || cfg!(windows) && has_code(cause, &IN_USE_ON_WINDOWS)
}

fn has_code(cause: &io::Error, codes: &[i32]) -> bool {
    cause
        .raw_os_error()
        .is_some_and(|code| codes.contains(&code))
}

/// Calls `attempt` until the file that it needs is not in use, for up to a second.
pub fn retry<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    for milliseconds in RETRY_MILLISECONDS {
        match attempt() {
            Err(cause) if is_in_use(&cause) => {
                std::thread::sleep(Duration::from_millis(milliseconds));
            }
            outcome => return outcome,
        }
    }
    attempt()
}

/// Renames a file, and tries again for a while if either name is in use.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    retry(|| fs::rename(from, to))
}
