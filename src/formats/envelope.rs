//! The envelope of a checkpoint: a signature, the format's number, the contents, and a CRC-32 of all that.
//!
//! Numbers are little-endian. The contents are in postcard's encoding, which lists fields by position. So a change to a
//! saved struct needs a new [`FORMAT`], and a migration from the old one.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

const SIGNATURE: &[u8; 8] = b"MORULACK";
pub const FORMAT: u32 = 1;

#[derive(Debug, PartialEq)]
pub enum Fault {
    Damaged,
    Newer(u32),
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("every list knows its length")
}

pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, Fault> {
    match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => Ok(value),
        _ => Err(Fault::Damaged),
    }
}

pub fn write(out: &mut impl Write, contents: &[&[u8]]) -> io::Result<()> {
    let mut checksum = crc32fast::Hasher::new();
    for part in [&SIGNATURE[..], &FORMAT.to_le_bytes()]
        .iter()
        .chain(contents)
    {
        checksum.update(part);
        out.write_all(part)?;
    }
    out.write_all(&checksum.finalize().to_le_bytes())
}

/// Returns the contents.
pub fn open(bytes: &[u8]) -> Result<&[u8], Fault> {
    let (sealed, checksum) = bytes.split_last_chunk().ok_or(Fault::Damaged)?;
    let (format, contents) = sealed
        .strip_prefix(SIGNATURE)
        .and_then(<[u8]>::split_first_chunk)
        .ok_or(Fault::Damaged)?;
    match (
        crc32fast::hash(sealed) == u32::from_le_bytes(*checksum),
        u32::from_le_bytes(*format),
    ) {
        (true, FORMAT) => Ok(contents),
        (true, newer @ FORMAT..) => Err(Fault::Newer(newer)),
        _ => Err(Fault::Damaged),
    }
}
