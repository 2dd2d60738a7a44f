//! Plain numbers, one after another, as NumPy, NIfTI and Zarr store them.

use std::io::{self, Read};

use super::{LabelImage, check_memory};
use crate::formats::axes::Selection;
use crate::formats::pixels::Result;

/// The most bytes that are held at once to pick a volume from. It is the largest volume, in doubles.
const MAX_WINDOW: u64 = 1 << 31;
/// The most bytes of an array that has to be read from its start to its end.
const MAX_STREAM: u64 = 1 << 34;

/// What the bits of a number mean.
#[derive(Clone, Copy)]
pub enum Kind {
    /// A whole number that may be negative.
    Signed,
    /// A whole number from 0, or a boolean.
    Unsigned,
    /// A number in floating point.
    Float,
}

/// How each number is stored.
#[derive(Clone, Copy)]
pub struct Encoding {
    kind: Kind,
    /// The bytes of one number.
    pub size: usize,
    is_big_endian: bool,
}

impl Encoding {
    /// `None` if there are no such numbers here.
    pub fn new(kind: Kind, size: usize, is_big_endian: bool) -> Option<Self> {
        let is_known = match kind {
            Kind::Float => matches!(size, 4 | 8),
            _ => matches!(size, 1 | 2 | 4 | 8),
        };
        is_known.then_some(Self {
            kind,
            size,
            is_big_endian,
        })
    }

    /// The number with this index in `data`.
    pub fn value(self, data: &[u8], index: usize) -> f64 {
        let bytes = data[index * self.size..][..self.size].iter();
        let join = |all, &byte| all << 8 | u64::from(byte);
        let bits: u64 = if self.is_big_endian {
            bytes.fold(0, join)
        } else {
            bytes.rev().fold(0, join)
        };
        let unused = 64 - 8 * self.size;
        match (self.kind, self.size) {
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
            (Kind::Signed, _) => ((bits << unused).cast_signed() >> unused) as f64,
            (Kind::Unsigned, _) => bits as f64,
        }
    }
}

/// The refusal of numbers that are of no [`Encoding`].
pub fn unknown_type(name: impl std::fmt::Display) -> String {
    format!("its values are of the type {name}: save them as integers")
}

/// Refuses to hold an array of these lengths, with so many bytes for each value, if that is too much.
pub fn check_window(lengths: impl IntoIterator<Item = u64>, size: usize) -> Result<()> {
    let bytes = lengths.into_iter().fold(size as u64, u64::saturating_mul);
    if bytes > MAX_WINDOW {
        let fix = "save the volume on its own, or in smaller chunks";
        return Err(format!("it would take more than {MAX_WINDOW} bytes at once: {fix}").into());
    }
    check_memory(bytes)
}

/// An array that follows its header in a stream.
pub struct Stream<'a> {
    /// The bytes from the first number on.
    pub bytes: &'a mut dyn Read,
    /// How each number is stored.
    pub encoding: Encoding,
    /// The length of each axis.
    pub lengths: Vec<usize>,
    /// How many numbers apart two neighbors along each axis are stored.
    pub strides: Vec<usize>,
}

impl Stream<'_> {
    /// Reads the selected volume, whose labels `label` makes of the stored numbers. It holds only the bytes from the
    /// volume's first to its last, but reads all, since a checksum comes at the end.
    pub fn read(self, selection: &Selection, label: impl Fn(f64) -> f64) -> Result<LabelImage> {
        let size = self.encoding.size as u64;
        let lengths = self.lengths.iter().map(|&length| length as u64);
        let total = lengths.fold(size, u64::saturating_mul);
        if total > MAX_STREAM {
            return Err(
                format!("it has more than {MAX_STREAM} bytes: save the volume on its own").into(),
            );
        }
        let mut image = LabelImage::new(selection)?;
        let window = selection.window(&self.strides);
        check_window([window.len() as u64], self.encoding.size)?;
        let [start, end] = [window.start, window.end].map(|index| index as u64 * size);
        let mut data = Vec::new();
        let mut found = io::copy(&mut self.bytes.take(start), &mut io::sink())?;
        found += self.bytes.take(end - start).read_to_end(&mut data)? as u64;
        found += io::copy(&mut self.bytes.take(total - end + 1), &mut io::sink())?;
        if found < total {
            return Err("it is cut short, and values are missing".into());
        }
        let value = |index| label(self.encoding.value(&data, index));
        image.add_selected(selection, &self.strides, value)?;
        Ok(image)
    }
}
