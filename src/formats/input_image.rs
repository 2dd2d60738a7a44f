//! Reads a PNG or a TIFF stack as gray values, on the file's own scale. Color counts by its mean, and what is
//! transparent is dark.

use std::error::Error;
use std::io::Cursor;

use image::{DynamicImage, ImageDecoder, codecs::png::PngDecoder};
use tiff::ColorType;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::{ByteOrder, Tag};

const MAX_PIXELS: usize = 1 << 28;
const IMAGE_DEPTH: Tag = Tag::Unknown(32_997);

type Result<T> = std::result::Result<T, Box<dyn Error>>;
type Tiff = Decoder<Cursor<Vec<u8>>>;

/// Returns the pixels along x, y and z, and their values by z, y and x.
pub fn read(bytes: &[u8]) -> Result<([usize; 3], Vec<f32>)> {
    let (shape, values) = match bytes {
        [0x89, b'P', b'N', b'G', ..] => read_png(bytes)?,
        [b'I', b'I', ..] | [b'M', b'M', ..] => read_tiff(bytes)?,
        _ => return Err("it is neither a PNG nor a TIFF".into()),
    };
    if values.is_empty() || values.len() != shape.iter().product::<usize>() {
        return Err("pixels are missing".into());
    }
    if values.iter().any(|value| value.is_nan() || value.abs() > 1e30) {
        return Err("it holds NaN, or a value beyond 1e30".into());
    }
    Ok((shape, values))
}

fn checked(width: u32, height: u32, depth: usize) -> Result<[usize; 3]> {
    let shape = [width as usize, height as usize, depth];
    match shape.into_iter().fold(1, usize::saturating_mul) {
        ..=MAX_PIXELS => Ok(shape),
        _ => Err(format!("it has more than {MAX_PIXELS} pixels").into()),
    }
}

/// `samples` are one pixel's: gray or RGB, and then perhaps alpha, which is `opaque` at most.
fn gray(samples: &[f32], opaque: f32) -> f32 {
    let (colors, alpha) = samples.split_at(if samples.len() < 3 { 1 } else { 3 });
    colors.iter().sum::<f32>() / colors.len() as f32 * alpha.first().map_or(1.0, |alpha| alpha / opaque)
}

fn read_png(bytes: &[u8]) -> Result<([usize; 3], Vec<f32>)> {
    let decoder = PngDecoder::new(Cursor::new(bytes))?;
    if decoder.is_apng()? {
        return Err("it is an animation: save a stack as a TIFF".into());
    }
    let ((width, height), color) = (decoder.dimensions(), decoder.color_type());
    let (shape, channels) = (checked(width, height, 1)?, usize::from(color.channel_count()));
    let size = usize::from(color.bytes_per_pixel()) / channels;
    let pixel = |bytes: &[u8]| {
        let sample = |channel: usize| match bytes.get(size * channel..size * (channel + 1)) {
            Some(&[byte]) => f32::from(byte),
            Some(&[first, second]) => f32::from(u16::from_ne_bytes([first, second])),
            _ => 0.0,
        };
        gray(&[0, 1, 2, 3].map(sample)[..channels], if size == 1 { 255.0 } else { 65535.0 })
    };
    Ok((shape, DynamicImage::from_decoder(decoder)?.as_bytes().chunks(size * channels).map(pixel).collect()))
}

fn read_tiff(bytes: &[u8]) -> Result<([usize; 3], Vec<f32>)> {
    let mut limits = Limits::default();
    (limits.decoding_buffer_size, limits.intermediate_buffer_size) = (4 * MAX_PIXELS, 4 * MAX_PIXELS);
    let mut tiff = Decoder::new(Cursor::new(bytes.to_vec()))?.with_limits(limits);
    let description = tiff.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let planes = stated_planes(&description)?;
    if tiff.find_tag_unsigned::<u32>(IMAGE_DEPTH)? > Some(1) {
        return Err("it holds a volume in one page: save a page for each plane".into());
    }
    let ((width, height), mut values) = (tiff.dimensions()?, Vec::new());
    for page in 0.. {
        let shape = checked(width, height, page + 1)?;
        if tiff.dimensions()? != (width, height) {
            return Err("its planes differ in size".into());
        }
        let levels = take_levels(&mut tiff, page)?;
        let plane = read_plane(&mut tiff, shape[0], shape[1])?;
        values.extend(plane.into_iter().map(|value| levels.get(value as usize).copied().unwrap_or(value)));
        if !tiff.more_images() {
            let missing = || format!("it lists only {} of its planes: save a page for each", page + 1).into();
            return if planes > Some(page + 1) { Err(missing()) } else { Ok((shape, values)) };
        }
        tiff.next_image()?;
    }
    Err("it has no end".into())
}

/// What ImageJ, OME or tifffile say of the number of planes. Their channels and times would be taken for planes.
fn stated_planes(description: &str) -> Result<Option<usize>> {
    let count =
        |key: &str| description.split_once(key)?.1.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok();
    let json: serde_json::Value = serde_json::from_str(description).unwrap_or_default();
    let mut sides: Vec<u64> = json["shape"].as_array().into_iter().flatten().filter_map(|side| side.as_u64()).collect();
    // The last axis may hold a pixel's colors.
    sides.pop_if(|last| *last <= 4);
    sides.retain(|&side| side > 1);
    let channels = count("channels=").or(Some(description.matches("<Channel ").count()));
    if channels > Some(1)
        || count("frames=").min(count("slices=")) > Some(1)
        || count("SizeT=\"").min(count("SizeZ=\"")) > Some(1)
        || sides.len() > 3
    {
        return Err("it has several channels or times: save one of them".into());
    }
    Ok(count("images=").or((json["truncated"] == true && sides.len() == 3).then(|| sides[0] as usize)))
}

/// Marks a page as plain gray, and returns what its stored values stand for, unless for themselves.
///
/// The decoder refuses palettes. One of grays gives its levels, and a colored one only shows the stored values. So
/// does "white is zero", with which Fiji and tifffile save masks.
fn take_levels(tiff: &mut Tiff, page: usize) -> Result<Vec<f32>> {
    let (tag, bits) = (Tag::PhotometricInterpretation, tiff.find_tag_unsigned_vec::<u16>(Tag::BitsPerSample)?);
    // As in a PNG, fewer than 8 bits are stretched to 255.
    let most =
        bits.and_then(|bits| bits.first().copied()).map_or(1, |bits| if bits < 8 { (1_u8 << bits) - 1 } else { 0 });
    let stretched = (0..=most).filter(|_| most > 0).map(|value| f32::from(value) * 255.0 / f32::from(most)).collect();
    let (Some(kind @ (0 | 3)), Some(start)) = (tiff.find_tag_unsigned::<u16>(tag)?, tiff.ifd_pointer()) else {
        return Ok(stretched);
    };
    let colors = if kind == 3 { tiff.get_tag_u16_vec(Tag::ColorMap)? } else { Vec::new() };
    let is_little = tiff.byte_order() == ByteOrder::LittleEndian;
    let short = |value: u16| if is_little { value.to_le_bytes() } else { value.to_be_bytes() };
    let bytes = tiff.inner().get_mut();
    let (header, size, value) = if bytes[2..4] == short(43) { (8, 20, 12) } else { (2, 12, 8) };
    let mut entries = bytes.get_mut(start.0 as usize + header..).unwrap_or_default().chunks_exact_mut(size);
    let entry = entries.find(|entry| entry[..2] == short(tag.to_u16())).ok_or("its directory is damaged")?;
    entry[value..value + 2].copy_from_slice(&short(1));
    tiff.seek_to_image(page)?;
    let reds = &colors[..colors.len() / 3];
    let levels = reds.iter().map(|&red| f32::from(red >> 8));
    Ok(if kind == 0 {
        stretched
    } else if colors == reds.repeat(3) {
        levels.collect()
    } else {
        Vec::new()
    })
}

fn read_plane(tiff: &mut Tiff, width: usize, height: usize) -> Result<Vec<f32>> {
    let (bits, channels) = match tiff.colortype()? {
        ColorType::Gray(bits) => (bits, 1),
        ColorType::GrayA(bits) | ColorType::Multiband { bit_depth: bits, num_samples: 2 } => (bits, 2),
        ColorType::RGB(bits) => (bits, 3),
        ColorType::RGBA(bits) => (bits, 4),
        other => return Err(format!("its colors are {other:?}").into()),
    };
    let mut decoded = DecodingResult::U8(Vec::new());
    if channels > 1 && tiff.find_tag_unsigned::<u16>(Tag::PlanarConfiguration)? == Some(2) {
        // tifffile stores a stack of three or four planes so, unless it is told that they are gray.
        return Err("it has separate color planes; in tifffile, save with photometric=\"minisblack\"".into());
    }
    tiff.read_image_to_buffer(&mut decoded)?;
    macro_rules! floats {
        ($($kind:ident),+) => {
            match decoded {
                DecodingResult::U8(bytes) if bits < 8 => unpacked(&bytes, bits.into(), width * channels),
                DecodingResult::F16(samples) => samples.into_iter().map(f32::from).collect(),
                DecodingResult::F32(samples) => samples,
                $(DecodingResult::$kind(samples) => samples.into_iter().map(|sample| sample as f32).collect(),)+
            }
        };
    }
    let samples: Vec<f32> = floats!(U8, U16, U32, U64, I8, I16, I32, I64, F64);
    let opaque = if bits > 16 { 1.0 } else { 2_f32.powi(bits.into()) - 1.0 };
    Ok(samples.chunks(channels).take(width * height).map(|pixel| gray(pixel, opaque)).collect())
}

/// Each row starts on a byte.
fn unpacked(bytes: &[u8], bits: usize, row: usize) -> Vec<f32> {
    let sample = |line: &[u8], index: usize| {
        let byte = line.get(index * bits / 8).copied().unwrap_or(0);
        f32::from(byte << (index * bits % 8) >> (8 - bits))
    };
    bytes
        .chunks((row * bits).div_ceil(8).max(1))
        .flat_map(|line| (0..row).map(move |index| sample(line, index)))
        .collect()
}
