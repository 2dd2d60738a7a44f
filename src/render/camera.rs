//! An orthographic camera. On screen x runs right, y down and z away from the viewer, all in samples.

use std::ops::{Add, Mul};

use glam::{DMat3, DVec2, DVec3, Vec2, Vec3, Vec3Swizzles};

use super::{SAMPLES, View};

/// The cut faces this many degrees to the camera's left, so that it reads as a cut.
const CUT_TURN: f64 = 25.0;
/// The share of a panel that the cells' bounding ball takes.
const FILL: f64 = 0.94;

/// The plane along which the cells are cut open. It passes through the middle of the panel, at depth 0.
#[derive(Clone, Copy)]
pub struct Cut {
    /// The plane's depth at the top left corner.
    at_origin: f32,
    /// The gradient of its depth on screen.
    slope: Vec2,
}

impl Cut {
    /// The plane of the screen, which is where a 2D domain lies.
    pub const FLAT: Self = Self {
        at_origin: 0.0,
        slope: Vec2::ZERO,
    };

    /// A plane that everything is behind.
    pub const NONE: Self = Self {
        at_origin: f32::MIN,
        slope: Vec2::ZERO,
    };

    /// The plane's depth at a place on screen, or at several in a row.
    #[inline(always)]
    pub fn depth<X: Mul<f32, Output = X> + Add<f32, Output = X>>(&self, x: X, y: f32) -> X {
        x * self.slope.x + (y * self.slope.y + self.at_origin)
    }

    /// How much deeper than the plane a place on screen is.
    pub fn distance_behind(&self, place: Vec3) -> f32 {
        place.z - self.depth(place.x, place.y)
    }

    /// The same plane for a drawing whose x and y are multiplied by `zoom`.
    #[inline(always)]
    pub fn zoomed(self, zoom: f32) -> Self {
        Self {
            slope: self.slope / zoom,
            ..self
        }
    }
}

/// The level unit vector that is so many degrees from +x toward +y.
fn bearing(degrees: f64) -> DVec3 {
    DVec3::new(degrees.to_radians().cos(), degrees.to_radians().sin(), 0.0)
}

impl View {
    /// The unit vector in the domain that the camera looks along.
    pub fn direction(&self) -> DVec3 {
        let (rise, run) = self.elevation.to_radians().sin_cos();
        -(bearing(self.azimuth) * run + DVec3::Z * rise)
    }

    /// The unit normal in the domain of the plane along which the cells are cut open.
    pub fn cut_normal(&self) -> DVec3 {
        bearing(self.azimuth - CUT_TURN)
    }
}

/// The map from the domain to the screen.
pub struct Camera {
    /// Samples along a side of the square panel.
    pub side: usize,
    /// The plane of the cut, in screen coordinates.
    pub cut: Cut,
    center: DVec3,
    transform: DMat3,
}

impl Camera {
    /// A camera that looks at `center` and takes in `points`, with `margin` around them. It depends on one frame
    /// alone, so a picture is the same whichever other frames are drawn.
    pub fn around(
        center: DVec3,
        points: impl Iterator<Item = DVec3>,
        margin: f64,
        view: &View,
    ) -> Self {
        let side = view.height * SAMPLES;
        let squares = points.map(|point| point.distance_squared(center));
        let radius = margin + squares.fold(f64::MIN_POSITIVE, f64::max).sqrt();

        let away = view.direction();
        let right = bearing(view.azimuth + 90.0);
        let rotation = DMat3::from_cols(right, away.cross(right), away).transpose();
        let normal = (rotation * view.cut_normal()).as_vec3();
        let slope = -normal.xy() / normal.z;
        let cut = Cut {
            at_origin: -slope.element_sum() * side as f32 / 2.0,
            slope,
        };
        Self {
            side,
            cut,
            center,
            transform: rotation * (FILL * side as f64 / 2.0 / radius),
        }
    }

    /// Where a point of a mesh is on screen.
    pub fn project(&self, point: Vec3) -> Vec3 {
        self.place(point.as_dvec3())
    }

    /// Samples in a unit of length.
    pub fn zoom(&self) -> f64 {
        self.transform.x_axis.length()
    }

    /// The point of the cut that is at a place on screen.
    pub fn on_cut(&self, place: DVec2) -> DVec3 {
        let depth = self.cut.depth(place.x as f32, place.y as f32);
        let offset = (place - self.side as f64 / 2.0).extend(depth.into());
        self.center + self.transform.transpose() * offset / self.zoom().powi(2)
    }

    /// Where a point of the domain is on screen.
    pub fn place(&self, point: DVec3) -> Vec3 {
        let middle = self.side as f32 / 2.0;
        (self.transform * (point - self.center)).as_vec3() + Vec3::new(middle, middle, 0.0)
    }
}
