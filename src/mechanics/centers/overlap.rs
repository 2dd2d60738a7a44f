//! What two overlapping balls take from each other. They meet in the plane through the circle that their surfaces share.

use std::f64::consts::PI;

/// One ball's side of an overlap.
#[derive(Clone, Copy, Default)]
pub struct Overlap {
    /// The area of the contact.
    pub area: f64,
    /// The volume of the ball's cap beyond the contact.
    pub cap: f64,
}

impl Overlap {
    /// The overlap of a ball of this `radius` with another, whose center is `distance` away.
    pub fn new(radius: f64, other_radius: f64, distance: f64, dimension: usize) -> Self {
        if distance >= radius + other_radius {
            return Self::default();
        }
        // The distance from the center to the plane, in radii.
        let cosine = (distance * distance + radius * radius - other_radius * other_radius)
            / (2.0 * distance * radius);
        let cosine = cosine.clamp(-1.0, 1.0);
        let sine_squared = 1.0 - cosine * cosine;
        let (area, cap) = match dimension {
            1 => (1.0, radius * (1.0 - cosine)),
            2 => (
                2.0 * radius * sine_squared.sqrt(),
                radius * radius * (cosine.acos() - cosine * sine_squared.sqrt()),
            ),
            _ => (
                PI * radius * radius * sine_squared,
                PI / 3.0 * radius.powi(3) * (1.0 - cosine).powi(2) * (2.0 + cosine),
            ),
        };
        Self { area, cap }
    }
}
