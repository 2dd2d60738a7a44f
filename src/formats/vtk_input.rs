//! Reads the arrays of a VTK file that we wrote.

use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytemuck::Pod;
use flate2::read::ZlibDecoder;

/// The most that a block of ours holds.
const MAX_BLOCK: u64 = 1 << 21;

/// `None` if it is not there as we write it.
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
    let blocks = usize::try_from(*numbers(text.get(..32)?)?.first()?)
        .ok()
        .filter(|&blocks| blocks < text.len())?;
    let (header, data) = text.split_at_checked((8 * (3 + blocks)).div_ceil(3) * 4)?;
    let data = STANDARD.decode(data).ok()?;
    let mut bytes = Vec::new();
    let mut rest = &data[..];
    for &size in numbers(header)?.get(3..)? {
        ZlibDecoder::new(rest.split_off(..size as usize)?)
            .take(MAX_BLOCK)
            .read_to_end(&mut bytes)
            .ok()?;
    }
    Some(bytemuck::pod_collect_to_vec(&bytes))
}
