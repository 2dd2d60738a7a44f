//! Reads a NumPy array of numbers, in any order and type.

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::pixels::Result;

/// A plain array's header is a hundred bytes. The parser's time grows steeply with nesting.
const MAX_HEADER: usize = 4096;

/// A view of the values in the bytes of a `.npy` file.
pub struct Array<'a> {
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// How many values apart two neighbors along each axis are stored.
    pub strides: Vec<usize>,
    data: &'a [u8],
    /// The bytes of one value.
    size: usize,
    kind: TypeChar,
    is_big_endian: bool,
}

impl<'a> Array<'a> {
    /// Reads the header, and checks that the file holds as many plain numbers as it promises.
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        // Six magic bytes and two of the version precede the header's length: two bytes in version 1, and else four.
        let (start, length) = match *bytes {
            [_, _, _, _, _, _, 1, _, low, high, ..] => (10, u16::from_le_bytes([low, high]).into()),
            [_, _, _, _, _, _, _, _, a, b, c, d, ..] => {
                (12, u32::from_le_bytes([a, b, c, d]) as usize)
            }
            _ => return Err("it is cut short".into()),
        };
        let header = bytes
            .get(..start + length)
            .filter(|_| length <= MAX_HEADER)
            .ok_or("its header is damaged")?;
        // A plain array's header opens two brackets: those of its dictionary and of its shape.
        if header[start..]
            .iter()
            .filter(|byte| b"([{".contains(byte))
            .count()
            > 2
        {
            return Err("it holds records, and not numbers".into());
        }
        let text = String::from_utf8_lossy(header);
        if text.contains("'|O") {
            return Err(
                "it holds Python objects; from Cellpose, take the file that ends in _cp_masks"
                    .into(),
            );
        }
        // The parser multiplies the sides, unchecked.
        let sides = text
            .split_once('(')
            .map_or("", |(_, rest)| rest)
            .split(')')
            .next()
            .unwrap_or_default();
        let mut numbers = sides
            .split(',')
            .map(str::trim)
            .filter(|side| !side.is_empty());
        let values = numbers.try_fold(1_usize, |all, side| {
            all.checked_mul(side.parse::<usize>().ok()?.max(1))
        });
        values
            .filter(|&values| values <= bytes.len())
            .ok_or("it is cut short, or its shape is damaged")?;

        let parsed = NpyHeader::from_reader(header)?;
        let DType::Plain(kind) = parsed.dtype() else {
            return Err("it holds records, and not numbers".into());
        };
        let size = kind.size_field() as usize;
        let data = &bytes[header.len()..];
        match (kind.type_char(), size) {
            (TypeChar::Bool, 1)
            | (TypeChar::Int | TypeChar::Uint, 1 | 2 | 4 | 8)
            | (TypeChar::Float, 4 | 8) => {}
            _ => {
                return Err(
                    format!("its values are of the type {kind}: save them as integers").into(),
                );
            }
        }
        let shape: Vec<usize> = parsed.shape().iter().map(|&side| side as usize).collect();
        if !(1..=data.len() / size).contains(&shape.iter().copied().fold(1, usize::saturating_mul))
        {
            return Err("values are missing".into());
        }
        let stride = |axis: usize| match parsed.order() {
            Order::C => shape[axis + 1..].iter().product(),
            Order::Fortran => shape[..axis].iter().product(),
        };
        let strides = (0..shape.len()).map(stride).collect();
        let is_big_endian = kind.endianness() == Endianness::Big;
        Ok(Self {
            shape,
            strides,
            data,
            size,
            kind: kind.type_char(),
            is_big_endian,
        })
    }

    /// The value that is stored at this index.
    pub fn value(&self, index: usize) -> f64 {
        let bytes = self.data[index * self.size..][..self.size].iter();
        let join = |all, &byte| all << 8 | u64::from(byte);
        let bits: u64 = if self.is_big_endian {
            bytes.fold(0, join)
        } else {
            bytes.rev().fold(0, join)
        };
        let unused = 64 - 8 * self.size;
        match (self.kind, self.size) {
            (TypeChar::Float, 4) => f32::from_bits(bits as u32).into(),
            (TypeChar::Float, _) => f64::from_bits(bits),
            (TypeChar::Int, _) => ((bits << unused).cast_signed() >> unused) as f64,
            _ => bits as f64,
        }
    }
}
