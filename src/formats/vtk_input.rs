//! Reads the arrays of a VTK file that we wrote.

use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytemuck::Pod;
use flate2::read::ZlibDecoder;

/// The most bytes that one of our blocks holds, once it is decompressed.
const MAX_BLOCK: u64 = 1 << 21;
/// The 64-bit words that start an array: the number of blocks, their size, and the size of the last. The compressed
/// size of each block follows.
const HEADER_WORDS: usize = 3;
/// The length of those words in base64, which takes four characters for three bytes.
const HEADER_CHARACTERS: usize = 8 * HEADER_WORDS / 3 * 4;

/// The array with this `name` in the text of a `file`. `None` if it is not there as we write it.
pub fn array<T: Pod>(file: &str, name: &str) -> Option<Vec<T>> {
    let text = file
        .split_once(&format!(" Name=\"{name}\""))?
        .1
        .split_once('>')?
        .1
        .split_once('<')?
        .0;
    let numbers = |text: &str| {
        STANDARD
            .decode(text)
            .ok()
            .map(|bytes| bytemuck::pod_collect_to_vec::<u8, u64>(&bytes))
    };
    let blocks = usize::try_from(*numbers(text.get(..HEADER_CHARACTERS)?)?.first()?)
        .ok()
        .filter(|&blocks| blocks < text.len())?;
    let (header, data) = text.split_at_checked((8 * (HEADER_WORDS + blocks)).div_ceil(3) * 4)?;
    let data = STANDARD.decode(data).ok()?;
    let mut bytes = Vec::new();
    let mut rest = &data[..];
    for &size in numbers(header)?.get(HEADER_WORDS..)? {
        ZlibDecoder::new(rest.split_off(..size as usize)?)
            .take(MAX_BLOCK)
            .read_to_end(&mut bytes)
            .ok()?;
    }
    Some(bytemuck::pod_collect_to_vec(&bytes))
}
