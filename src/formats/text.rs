//! Reads users' text files, however they were saved.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Diagnostic, Source};

const MAX_BYTES: u64 = 1 << 30;

/// Reads a whole file or pipe, unless it holds more than [`MAX_BYTES`].
pub fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    read_whole(file, length)
}

/// Reads a stream as [`read_file`] does. `length` is what its file says, which is 0 for a pipe.
pub fn read_whole(stream: impl Read, length: u64) -> io::Result<Vec<u8>> {
    let too_large = || io::Error::other(format!("it is larger than {MAX_BYTES} bytes"));
    if length > MAX_BYTES {
        return Err(too_large());
    }
    // A pipe has no length to check beforehand.
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(length as usize)?;
    if stream.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_BYTES {
        Err(too_large())
    } else {
        Ok(bytes)
    }
}

/// Decodes a file's bytes in the encoding that they seem to have, and makes every line end in `\n`.
///
/// Keys and numbers are ASCII, which all Windows code pages agree on, so a wrong guess among them changes no result.
pub fn decode(path: &Path, bytes: &[u8]) -> Result<Arc<Source>, Diagnostic> {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (Some((marked, _)), _) => marked,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        (None, _) if std::str::from_utf8(bytes).is_ok() => UTF_8,
        (None, _) => WINDOWS_1252,
    };
    let text = encoding.decode(bytes).0;
    if text.contains('\0') {
        let help = "save it as UTF-8 text; from a spreadsheet, as CSV";
        return Err(Diagnostic::new(format!("{} is not a text file", path.display())).help(help));
    }
    // Old DOS tools end a file with Ctrl-Z.
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    Ok(Arc::new(Source {
        name: path.display().to_string(),
        text,
    }))
}
