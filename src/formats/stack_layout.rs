//! What ImageJ, OME and tifffile say of a stack: which of its planes are depths, channels or times, and how large a
//! voxel is.

use super::pixels::Result;
use super::tiff::unit_word;
use super::tiff_pages::Pages;

/// What a stack's planes differ in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Axis {
    /// The position along z.
    Depth,
    /// The stain or color.
    Channel,
    /// The frame of a movie.
    Time,
}

impl Axis {
    fn of(letter: char) -> Option<Self> {
        [('Z', Self::Depth), ('C', Self::Channel), ('T', Self::Time)]
            .into_iter()
            .find_map(|(own, axis)| (own == letter).then_some(axis))
    }
}

/// The size of a voxel, as a file states it.
#[derive(Clone, Debug)]
pub struct Calibration {
    /// A pixel's sides along x and y.
    pub pixel: [f64; 2],
    /// The distance between planes, if the file gives it.
    pub depth: Option<f64>,
    /// The unit of those lengths, such as `um`, if the file names one.
    pub unit: Option<String>,
}

/// How the planes of a stack are arranged.
#[derive(Default)]
pub struct Layout {
    /// The axes that are longer than 1, with their lengths, from the slowest to the fastest. A plane's own two are not
    /// among them.
    pub axes: Vec<(Axis, usize)>,
    /// The size of a voxel, if the file gives it.
    pub calibration: Option<Calibration>,
}

impl Layout {
    /// The layout that a TIFF's description states. Without one, the pages are depths.
    pub fn of_tiff(pages: &Pages) -> Result<Self> {
        let text = pages.description.as_str();
        let mut layout = match serde_json::from_str::<serde_json::Value>(text) {
            Ok(json) if json["shape"].is_array() => shaped(&json, pages)?,
            _ if text.starts_with("ImageJ=") => imagej(text, pages),
            _ if text.contains("<OME") => ome(text),
            _ => Self::default(),
        };
        layout.axes.retain(|&(_, length)| length > 1);
        let planes = pages.count * if pages.is_planar { pages.samples } else { 1 };
        match layout.axes.iter().fold(1, |stated: usize, &(_, length)| {
            stated.saturating_mul(length)
        }) {
            stated if stated > planes => {
                return Err(
                    format!("it lists only {planes} of its planes: save a page for each").into(),
                );
            }
            1 if planes > 1 && pages.is_planar => {
                layout.axes = unnamed(&[pages.count, pages.samples])?
            }
            1 if planes > 1 => layout.axes = vec![(Axis::Depth, planes)],
            stated if stated < planes => {
                return Err("it holds several images: save one of them".into());
            }
            _ => {}
        }
        layout.calibration = layout
            .calibration
            .or_else(|| calibration(pages, None, None));
        Ok(layout)
    }

    /// The number of planes along an axis, which is 1 if the stack lacks it.
    pub fn length(&self, axis: Axis) -> usize {
        self.axes
            .iter()
            .filter(|(own, _)| *own == axis)
            .map(|(_, length)| length)
            .product()
    }
}

/// Guesses what an array's axes before y and x are, from their lengths. There are seldom more channels than depths.
pub fn unnamed(lengths: &[usize]) -> Result<Vec<(Axis, usize)>> {
    let lengths: Vec<usize> = lengths
        .iter()
        .copied()
        .filter(|&length| length != 1)
        .collect();
    let last_two = match lengths[..] {
        [.., slow, fast] if slow > fast => [Axis::Depth, Axis::Channel],
        _ => [Axis::Channel, Axis::Depth],
    };
    let first = 3_usize
        .checked_sub(lengths.len())
        .ok_or("it has over five axes")?;
    Ok([Axis::Time, last_two[0], last_two[1]]
        .into_iter()
        .skip(first)
        .zip(lengths)
        .collect())
}

fn unit_name(unit: &str) -> Option<String> {
    let unit = unit_word(&unit.trim().replace("\\u00B5", "u").replace("&#181;", "u"))?;
    match unit.as_str() {
        "micron" | "microns" | "micrometer" => Some("um".into()),
        "unit" | "pixel" | "pixels" => None,
        _ => Some(unit),
    }
}

/// A length in another unit. `None` if the units differ, and one is unknown.
fn converted(length: f64, from: &str, to: &str) -> Option<f64> {
    let powers = [("nm", -9), ("um", -6), ("mm", -3), ("cm", -2), ("m", 0)];
    let power = |unit: &str| {
        powers
            .iter()
            .find(|(name, _)| Some(*name) == unit_name(unit).as_deref())
            .map(|(_, power)| power)
    };
    if unit_name(from) == unit_name(to) {
        Some(length)
    } else {
        Some(length * 10_f64.powi(power(from)? - power(to)?))
    }
}

fn length(text: &str) -> Option<f64> {
    text.trim()
        .parse()
        .ok()
        .map(f64::abs)
        .filter(|length| length.is_normal())
}

/// The voxel size, from the file's resolution and the unit and depth that its description gives. With neither of those,
/// the resolution is taken for a printer's and is ignored, unless it is by the centimeter.
fn calibration(pages: &Pages, unit: Option<&str>, depth: Option<f64>) -> Option<Calibration> {
    let (densities, is_metric) = pages.resolution.unwrap_or(([1.0; 2], false));
    let pixel = densities.map(f64::recip);
    let unit = unit.or(is_metric.then_some("um"));
    let scale = unit
        .filter(|_| is_metric)
        .and_then(|unit| converted(1.0, "cm", unit))
        .unwrap_or(1.0);
    let pixel = pixel.map(|side| side * scale);
    (unit.is_some() || depth.is_some()).then(|| Calibration {
        pixel,
        depth,
        unit: unit.and_then(unit_name),
    })
}

/// The layout in an ImageJ description.
fn imagej(text: &str, pages: &Pages) -> Layout {
    let value = |key: &str| {
        text.lines()
            .find_map(|line| line.strip_prefix(key)?.strip_prefix('='))
    };
    let count = |key: &str| {
        value(key)
            .and_then(|count| count.trim().parse().ok())
            .unwrap_or(1_usize)
    };
    let times = count("frames");
    let channels = count("channels");
    let depths = count("slices").max(count("images") / times.saturating_mul(channels).max(1));
    // ImageJ leaves out a spacing of 1.
    let depth = value("spacing")
        .and_then(length)
        .or(value("unit").map(|_| 1.0));
    let axes = vec![
        (Axis::Time, times),
        (Axis::Depth, depths),
        (Axis::Channel, channels),
    ];
    let shared = |length: f64, key: &str| {
        value(key)
            .zip(value("unit"))
            .map_or(Some(length), |(own, unit)| converted(length, own, unit))
    };
    let calibration = calibration(
        pages,
        value("unit"),
        depth.and_then(|depth| shared(depth, "zunit")),
    );
    let unified = |own: Calibration| {
        Some(Calibration {
            pixel: [own.pixel[0], shared(own.pixel[1], "yunit")?],
            ..own
        })
    };
    Layout {
        axes,
        calibration: calibration.and_then(unified),
    }
}

/// The layout in an OME-XML description.
fn ome(text: &str) -> Layout {
    let value = |key: &str| text.split_once(&format!(" {key}=\""))?.1.split('"').next();
    let samples = value("SamplesPerPixel")
        .and_then(|samples| samples.parse().ok())
        .unwrap_or(1_usize)
        .max(1);
    let axis = |letter: char| {
        let length: usize = value(&format!("Size{letter}"))?.parse().ok()?;
        Some((
            Axis::of(letter)?,
            if letter == 'C' {
                length / samples
            } else {
                length
            },
        ))
    };
    let unit = |axis: char| value(&format!("PhysicalSize{axis}Unit")).unwrap_or("um");
    let [x, y, z] = ['X', 'Y', 'Z'].map(|axis| {
        converted(
            length(value(&format!("PhysicalSize{axis}"))?)?,
            unit(axis),
            unit('X'),
        )
    });
    Layout {
        axes: value("DimensionOrder")
            .unwrap_or_default()
            .chars()
            .rev()
            .filter_map(axis)
            .collect(),
        calibration: x.map(|x| Calibration {
            pixel: [x, y.unwrap_or(x)],
            depth: z,
            unit: unit_name(unit('X')),
        }),
    }
}

/// The layout in tifffile's JSON description.
fn shaped(json: &serde_json::Value, pages: &Pages) -> Result<Layout> {
    let sides = json["shape"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|side| side.as_u64());
    let mut sides: Vec<usize> = sides.map(|side| side as usize).collect();
    let colors = if pages.is_planar { 1 } else { pages.samples };
    if sides.len() > 2 && sides.ends_with(&[pages.height, pages.width, colors]) {
        sides.pop();
    }
    sides.truncate(sides.len().saturating_sub(2));
    let named: Vec<Axis> = json["axes"]
        .as_str()
        .unwrap_or_default()
        .chars()
        .map_while(Axis::of)
        .collect();
    let axes = if named.len() == sides.len() {
        named.into_iter().zip(sides).collect()
    } else {
        unnamed(&sides)?
    };
    let depth = json["spacing"].as_f64().filter(|&spacing| spacing > 0.0);
    Ok(Layout {
        axes,
        calibration: calibration(pages, json["unit"].as_str(), depth),
    })
}
