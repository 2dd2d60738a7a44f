//! The size of a voxel, as a file states it.

use super::tiff::unit_word;

/// The size of a voxel.
#[derive(Clone, Debug)]
pub struct Calibration {
    /// A pixel's sides along x and y.
    pub pixel: [f64; 2],
    /// The distance between planes, if the file gives it.
    pub depth: Option<f64>,
    /// The unit of those lengths, such as `um`, if the file names one.
    pub unit: Option<String>,
}

/// A length along one axis, with the name that the file has for its unit.
pub type Side<'a> = Option<(f64, &'a str)>;

impl Calibration {
    /// The size of a voxel with these sides along x, y and z, in the unit of the first.
    pub fn of_sides(sides: [Side; 3]) -> Option<Self> {
        let (_, unit) = sides[0]?;
        let [x, y, depth] = sides.map(|side| {
            let (length, own_unit) = side.filter(|(length, _)| length.is_normal())?;
            converted(length.abs(), own_unit, unit)
        });
        Some(Self {
            pixel: [x?, y.or(x)?],
            depth,
            unit: unit_name(unit),
        })
    }
}

/// Our name for a file's unit, or `None` if it is no unit of length.
pub fn unit_name(unit: &str) -> Option<String> {
    let unit = unit_word(&unit.trim().replace("\\u00B5", "u").replace("&#181;", "u"))?;
    let name = match unit.as_str() {
        "nanometer" => "nm",
        "micron" | "microns" | "micrometer" => "um",
        "millimeter" => "mm",
        "centimeter" => "cm",
        "meter" => "m",
        "unit" | "pixel" | "pixels" => return None,
        other => other,
    };
    Some(name.into())
}

/// A length in another unit. `None` if the units differ, and one is unknown.
pub fn converted(length: f64, from: &str, to: &str) -> Option<f64> {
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

/// A length that a file gives as text, unless it is zero.
pub fn parse_length(text: &str) -> Option<f64> {
    let length: f64 = text.trim().parse().ok()?;
    length.is_normal().then_some(length.abs())
}
