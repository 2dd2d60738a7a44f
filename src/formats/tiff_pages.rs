//! Decodes a TIFF page by page, into the values that it stores.

use std::io::Cursor;

use tiff::ColorType;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::{ByteOrder, Tag};

use super::pixels::{MAX_PIXELS, Plane, Result, checked, unpacked};

/// The tag of a page that holds several planes.
const IMAGE_DEPTH: Tag = Tag::Unknown(32_997);
/// The value of the tag `PlanarConfiguration` when each sample has a plane of its own.
const SEPARATE_PLANES_CODE: u16 = 2;
/// The value of the tag `ResolutionUnit` for the centimeter.
const CENTIMETER: u16 = 3;
/// The value of the tag `PhotometricInterpretation` for inverted gray.
const WHITE_IS_ZERO: u16 = 0;
/// The value of the tag `PhotometricInterpretation` for plain gray.
const BLACK_IS_ZERO: u16 = 1;
/// The value of the tag `PhotometricInterpretation` for indices into a color map.
const PALETTE: u16 = 3;
/// The version number of a BigTIFF, whose directories have wider entries.
const BIG_TIFF: u16 = 43;
/// The most bytes that are searched for the end of an ImageJ description.
const MAX_DESCRIPTION: usize = 4096;
/// The bit of the tag `NewSubfileType` that marks a smaller copy of another page.
const REDUCED: u32 = 1;

type Tiff = Decoder<Cursor<Vec<u8>>>;

/// What a page's directory says of it.
#[derive(Clone)]
pub struct Page {
    /// The text in which ImageJ, OME and tifffile say what the pages from this one on are.
    pub description: String,
    /// The pixels along x.
    pub width: usize,
    /// The pixels along y.
    pub height: usize,
    /// The number of samples in a pixel.
    pub samples: usize,
    /// Whether each sample of a pixel is stored in a plane of its own.
    pub is_planar: bool,
    /// Whether the page is marked as a thumbnail, or as a coarser level of a pyramid.
    pub is_reduced: bool,
    /// Pixels in a unit of length along x and y, and whether the file says that the unit is the centimeter.
    pub resolution: Option<([f64; 2], bool)>,
}

impl Page {
    /// Reads the directory that the decoder is at.
    fn read(tiff: &mut Tiff, is_first: bool) -> Result<Self> {
        let description = match tiff.get_tag_ascii_string(Tag::ImageDescription) {
            Ok(description) => description,
            Err(_) if is_first && tiff.find_tag(Tag::ImageDescription).is_err() => {
                imagej_description(tiff.inner().get_ref())
            }
            Err(_) => String::new(),
        };
        if tiff.find_tag_unsigned::<u32>(IMAGE_DEPTH)? > Some(1) {
            return Err("it holds a volume in one page: save a page for each plane".into());
        }
        let samples = tiff
            .find_tag_unsigned::<u16>(Tag::SamplesPerPixel)?
            .map_or(1, usize::from);
        let is_planar = samples > 1
            && tiff.find_tag_unsigned::<u16>(Tag::PlanarConfiguration)?
                == Some(SEPARATE_PLANES_CODE);
        let is_metric = tiff.find_tag_unsigned::<u16>(Tag::ResolutionUnit)? == Some(CENTIMETER);
        let [x, y] = [Tag::XResolution, Tag::YResolution].map(|tag| {
            match tiff.get_tag_u32_vec(tag).ok()?[..] {
                [above, below] if above > 0 && below > 0 => {
                    Some(f64::from(above) / f64::from(below))
                }
                _ => None,
            }
        });
        let (width, height) = tiff.dimensions()?;
        let [width, height, _] = checked([width as usize, height as usize, 1])?;
        let kind = tiff
            .find_tag_unsigned::<u32>(Tag::NewSubfileType)
            .ok()
            .flatten();
        Ok(Self {
            description,
            width,
            height,
            samples,
            is_planar,
            is_reduced: kind.is_some_and(|kind| kind & REDUCED != 0),
            resolution: x.map(|x| ([x, y.unwrap_or(x)], is_metric)),
        })
    }

    /// Whether the two could be planes of one stack.
    pub fn is_like(&self, other: &Self) -> bool {
        let form = |page: &Self| (page.width, page.height, page.samples, page.is_planar);
        form(self) == form(other)
    }

    /// Whether this page is another over a power of two, as in a pyramid that does not mark its levels.
    pub fn is_coarser_level_of(&self, finest: &Self) -> bool {
        let fits = |own: usize, full: usize, factor: usize| {
            (full / factor..=full.div_ceil(factor)).contains(&own)
        };
        let mut factors = (1..16).map(|level| 1 << level);
        self.width < finest.width
            && factors.any(|factor| {
                fits(self.width, finest.width, factor) && fits(self.height, finest.height, factor)
            })
    }
}

/// An open TIFF.
pub struct Pages {
    tiff: Tiff,
    /// Its pages, of which there is at least one.
    pub pages: Vec<Page>,
}

impl Pages {
    /// Reads the directories of all pages, but none of their pixels.
    pub fn open(bytes: Vec<u8>) -> Result<Self> {
        let mut limits = Limits::default();
        limits.decoding_buffer_size = 4 * MAX_PIXELS;
        limits.intermediate_buffer_size = 4 * MAX_PIXELS;
        let mut tiff = Decoder::new(Cursor::new(bytes))?.with_limits(limits);
        let mut pages = vec![Page::read(&mut tiff, true)?];
        while tiff.more_images() {
            tiff.next_image()?;
            pages.push(Page::read(&mut tiff, false)?);
        }
        Ok(Self { tiff, pages })
    }

    /// Decodes a page. Also returns the gray levels that its values stand for, which is empty if they stand for
    /// themselves.
    pub fn read(&mut self, page: usize) -> Result<(Plane, Vec<f32>)> {
        let Page {
            width,
            height,
            samples: stated_samples,
            is_planar,
            ..
        } = self.pages[page];
        self.tiff.seek_to_image(page)?;
        let levels = self.take_levels(page)?;
        let (bits, channels) = match self.tiff.colortype()? {
            ColorType::Gray(bits) => (bits, 1),
            ColorType::GrayA(bits) => (bits, 2),
            ColorType::RGB(bits) => (bits, 3),
            ColorType::RGBA(bits) => (bits, 4),
            ColorType::Multiband {
                bit_depth,
                num_samples: samples @ 1..=4,
            } => (bit_depth, samples.into()),
            other => return Err(format!("its colors are {other:?}").into()),
        };
        if is_planar && self.tiff.find_tag(Tag::TileWidth)?.is_some() {
            return Err(SEPARATE_PLANES.into());
        }
        let mut decoded = DecodingResult::U8(Vec::new());
        let pixels = width * height;
        self.tiff.read_image_to_buffer(&mut decoded)?;
        macro_rules! floats {
            ($($kind:ident),+) => {
                match decoded {
                    DecodingResult::U8(bytes) if bits < 8 => unpacked(&bytes, bits.into(), width * channels),
                    DecodingResult::F16(samples) => samples.into_iter().map(f64::from).collect(),
                    DecodingResult::F64(samples) => samples,
                    $(DecodingResult::$kind(samples) => samples.into_iter().map(|sample| sample as f64).collect(),)+
                }
            };
        }
        let mut samples: Vec<f64> = floats!(U8, U16, U32, U64, I8, I16, I32, I64, F32);
        if samples.len() < pixels * channels || channels != stated_samples {
            return Err("pixels are missing".into());
        }
        samples.truncate(pixels * channels);
        if is_planar {
            samples = (0..samples.len())
                .map(|at| samples[at % channels * pixels + at / channels])
                .collect();
        }
        Ok((
            Plane {
                samples,
                channels,
                bits,
            },
            levels,
        ))
    }

    /// Marks a page as plain gray, since the decoder refuses palettes. One of grays gives its levels, and a colored
    /// one only shows the stored values. So does "white is zero", with which Fiji and tifffile save masks.
    fn take_levels(&mut self, page: usize) -> Result<Vec<f32>> {
        let tiff = &mut self.tiff;
        let tag = Tag::PhotometricInterpretation;
        let (Some(kind @ (WHITE_IS_ZERO | PALETTE)), Some(start)) =
            (tiff.find_tag_unsigned::<u16>(tag)?, tiff.ifd_pointer())
        else {
            return Ok(Vec::new());
        };
        let colors = if kind == PALETTE {
            tiff.get_tag_u16_vec(Tag::ColorMap)?
        } else {
            Vec::new()
        };
        let is_little = tiff.byte_order() == ByteOrder::LittleEndian;
        let short = |value: u16| {
            if is_little {
                value.to_le_bytes()
            } else {
                value.to_be_bytes()
            }
        };
        let bytes = tiff.inner().get_mut();
        // In bytes: the count before a directory's entries, one entry, and where the value starts in an entry.
        let (header, size, value) = if bytes[2..4] == short(BIG_TIFF) {
            (8, 20, 12)
        } else {
            (2, 12, 8)
        };
        let mut entries = bytes
            .get_mut(start.0 as usize + header..)
            .unwrap_or_default()
            .chunks_exact_mut(size);
        let entry = entries
            .find(|entry| entry[..2] == short(tag.to_u16()))
            .ok_or("its directory is damaged")?;
        entry[value..value + 2].copy_from_slice(&short(BLACK_IS_ZERO));
        tiff.seek_to_image(page)?;
        let reds = &colors[..colors.len() / 3];
        let is_gray = colors == reds.repeat(3);
        let level = |(value, &red): (usize, &u16)| {
            if is_gray {
                f32::from(red >> 8)
            } else {
                value as f32
            }
        };
        Ok(reds.iter().enumerate().map(level).collect())
    }
}

/// The error for a page with a plane for each color. tifffile stores a stack of three or four planes so, unless it is
/// told that they are gray.
pub const SEPARATE_PLANES: &str =
    "it has separate color planes; in tifffile, save with photometric=\"minisblack\"";

/// Finds ImageJ's description in a file's raw bytes. The decoder refuses text that is not UTF-8, and old ImageJ writes
/// µ in Latin-1.
fn imagej_description(bytes: &[u8]) -> String {
    let start = bytes
        .windows(7)
        .position(|window| window == b"ImageJ=")
        .unwrap_or(bytes.len());
    bytes[start..]
        .iter()
        .take(MAX_DESCRIPTION)
        .take_while(|&&byte| byte != 0)
        .map(|&byte| char::from(byte))
        .collect()
}
