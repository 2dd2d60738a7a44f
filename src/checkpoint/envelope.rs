//! The envelope of a checkpoint: a signature, the format's number, the contents, and a CRC-32 of all that.
//!
//! Numbers are little-endian.

use std::io::{self, Write};

const SIGNATURE: &[u8; 8] = b"MORULACK";

/// Writes contents, given in parts, in an envelope of this format.
pub fn write<'a>(
    out: &mut impl Write,
    format: u32,
    contents: impl IntoIterator<Item = &'a [u8]>,
) -> io::Result<()> {
    let mut checksum = crc32fast::Hasher::new();
    let mut put = |part: &[u8]| {
        checksum.update(part);
        out.write_all(part)
    };
    put(SIGNATURE)?;
    put(&format.to_le_bytes())?;
    for part in contents {
        put(part)?;
    }
    out.write_all(&checksum.finalize().to_le_bytes())
}

/// The format and the contents of an envelope, or `None` if it is damaged.
pub fn open(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (checked, checksum) = bytes.split_last_chunk()?;
    let (format, contents) = checked.strip_prefix(SIGNATURE)?.split_first_chunk()?;
    let is_sound = crc32fast::hash(checked) == u32::from_le_bytes(*checksum);
    is_sound.then_some((u32::from_le_bytes(*format), contents))
}
