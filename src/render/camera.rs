//! An orthographic camera. On screen x runs right, y down and z away from the viewer, all in samples.

use glam::{DMat3, DVec3, Vec3};

use super::View;

/// The cut faces this many degrees to the camera's left, so that it reads as a cut.
const CUT_TURN: f64 = 25.0;
/// The share of a panel that the cells' bounding ball takes.
const FILL: f64 = 0.94;

/// The plane along which the cells are cut open. It passes through the middle of the panel, at depth 0.
#[derive(Clone, Copy)]
pub struct Cut {
    /// The plane's unit normal, toward the side that is taken away.
    pub normal: Vec3,
    middle: f32,
}

impl Cut {
    /// The plane's depth at a place on screen.
    pub fn depth(&self, x: f32, y: f32) -> f32 {
        -((x - self.middle) * self.normal.x + (y - self.middle) * self.normal.y) / self.normal.z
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
    /// A camera that takes in `points`, with `margin` around them. It depends on these points alone, so a picture is
    /// the same whichever other frames are drawn.
    pub fn around(
        points: impl ExactSizeIterator<Item = DVec3> + Clone,
        margin: f64,
        view: &View,
        side: usize,
    ) -> Self {
        let center = points.clone().sum::<DVec3>() / points.len().max(1) as f64;
        let radius = margin
            + points
                .map(|point| point.distance(center))
                .fold(f64::MIN_POSITIVE.sqrt(), f64::max);

        let bearing =
            |degrees: f64| DVec3::new(degrees.to_radians().cos(), degrees.to_radians().sin(), 0.0);
        let (rise, run) = view.elevation.to_radians().sin_cos();
        let away = -(bearing(view.azimuth) * run + DVec3::Z * rise);
        let right = bearing(view.azimuth + 90.0);
        let rotation = DMat3::from_cols(right, away.cross(right), away).transpose();
        let cut = Cut {
            normal: (rotation * bearing(view.azimuth - CUT_TURN)).as_vec3(),
            middle: side as f32 / 2.0,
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

    /// Where a point of the domain is on screen.
    pub fn place(&self, point: DVec3) -> Vec3 {
        (self.transform * (point - self.center)).as_vec3()
            + Vec3::new(self.cut.middle, self.cut.middle, 0.0)
    }
}
