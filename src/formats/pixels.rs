//! What the readers of images share.

/// The most pixels in an image or a volume, so that a damaged header cannot ask for all memory.
pub const MAX_PIXELS: usize = 1 << 28;

/// The result of reading an image. Its error completes the sentence "cannot read FILE: ".
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// One decoded two-dimensional image.
pub struct Plane {
    /// The samples, pixel by pixel: gray or red, green and blue, and then perhaps alpha.
    pub samples: Vec<f64>,
    /// The number of samples in a pixel.
    pub channels: usize,
    /// The bits that the file stores for each sample.
    pub bits: u8,
}

impl Plane {
    /// Each pixel's colors, and its opacity from 0 to 1.
    pub fn pixels(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let opaque = if self.bits > 16 {
            1.0
        } else {
            2_f64.powi(self.bits.into()) - 1.0
        };
        self.samples.chunks_exact(self.channels).map(move |pixel| {
            let (colors, alpha) = pixel.split_at(if pixel.len() < 3 { 1 } else { 3 });
            (colors, alpha.first().map_or(1.0, |alpha| alpha / opaque))
        })
    }
}

/// Passes on a shape, unless it has no pixels or more than [`MAX_PIXELS`].
pub fn checked(shape: [usize; 3]) -> Result<[usize; 3]> {
    match shape.into_iter().fold(1, usize::saturating_mul) {
        0 => Err("it has no pixels".into()),
        1..=MAX_PIXELS => Ok(shape),
        _ => Err(format!("it has more than {MAX_PIXELS} pixels: crop it or scale it down").into()),
    }
}

/// Unpacks samples of up to 8 `bits`. Each row has `row` samples, and starts on a byte.
pub fn unpacked(bytes: &[u8], bits: usize, row: usize) -> Vec<f64> {
    let sample = |line: &[u8], index: usize| {
        let byte = line.get(index * bits / 8).copied().unwrap_or(0);
        f64::from(byte << (index * bits % 8) >> (8 - bits))
    };
    bytes
        .chunks((row * bits).div_ceil(8).max(1))
        .flat_map(|line| (0..row).map(move |index| sample(line, index)))
        .collect()
}

/// Decodes a PNG into its shape and its plane. Without `expand`, a palette gives its indices and not its colors.
pub fn read_png(bytes: &[u8], expand: bool) -> Result<([usize; 3], Plane)> {
    let mut decoder = png::Decoder::new(std::io::Cursor::new(bytes));
    decoder.set_transformations(if expand {
        png::Transformations::EXPAND
    } else {
        png::Transformations::IDENTITY
    });
    let (width, height) = decoder.read_header_info()?.size();
    let shape = checked([width as usize, height as usize, 1])?;
    let mut reader = decoder.read_info()?;
    if reader.info().is_animated() {
        return Err("it is an animation: save a stack as a TIFF".into());
    }
    let mut decoded = vec![0; reader.output_buffer_size().ok_or("it is too large")?];
    let frame = reader.next_frame(&mut decoded)?;
    let channels = frame.color_type.samples();
    let bits = frame.bit_depth as u8;
    let samples = match bits {
        16 => decoded
            .as_chunks()
            .0
            .iter()
            .map(|&pair| u16::from_be_bytes(pair).into())
            .collect(),
        _ => unpacked(&decoded, bits.into(), shape[0] * channels),
    };
    Ok((
        shape,
        Plane {
            samples,
            channels,
            bits,
        },
    ))
}
