//! Costs that are formulas: their labels against the plain argmin, and their velocities against finite differences
//! of the transport cost.

use std::f64::consts::{PI, TAU};

use glam::{DVec2, DVec3, Vec3Swizzles};
use morula::internals::{Cost, Domain, Grid, Shape, Stream};

use crate::support::oracle::{self, Case};
use crate::support::{Desk, assert_close, largest, rows, smallest};

/// A cell's id and its built-in cost, the offset from its seed, and the position.
type Plain = fn(u32, &Cost, DVec3, DVec3) -> f64;

#[derive(Clone, Copy)]
pub struct Family {
    pub name: &'static str,
    dimension: usize,
    keys: &'static str,
    plain: Plain,
}

const SEED: u64 = 5;
const SIZE: DVec3 = DVec3::new(1.0, 0.8, 0.6);
/// Of the ramp that is the image.
const PIXELS: [u32; 2] = [10, 8];

pub const FAMILIES: [Family; 14] = [
    Family {
        name: "a_power_of_any_quadratic_form",
        dimension: 3,
        keys: "cost = '300 * (1 + t) * (2*dx^2 + dx*dy + (dy - dz)^2 + dz^2 - along^2 / 4)^1.25'",
        plain: |_, cost, r, _| {
            300.3
                * (2.0 * r.x * r.x + r.x * r.y + (r.y - r.z).powi(2) + r.z * r.z
                    - r.dot(cost.axis).powi(2) / 4.0)
                    .powf(1.25)
        },
    },
    // With a constant added, these two are no longer taken for built-in costs.
    Family {
        name: "shifted_ellipsoids",
        dimension: 3,
        keys: "shape = 'ellipsoid'\naspect = 2\ncost = 'scale * rho^2 + 1'",
        plain: |_, cost, offset, _| {
            cost.scale * oracle::shape_distance(cost, offset, 3).powi(2) + 1.0
        },
    },
    Family {
        name: "shifted_rods",
        dimension: 3,
        keys: "shape = 'rod'\naspect = 2.5\nexponent = 3.5\ncost = 'scale * rho^exponent + 1'",
        plain: |_, cost, offset, _| {
            cost.scale
                * oracle::shape_distance(
                    &Cost {
                        shape: Shape::Rod,
                        ..*cost
                    },
                    offset,
                    3,
                )
                .powf(3.5)
                + 1.0
        },
    },
    Family {
        name: "spheres",
        dimension: 3,
        keys: "cost = 'scale * (dx^2 + dy^2 + dz^2)'",
        plain: |_, cost, offset, _| cost.scale * offset.length_squared(),
    },
    Family {
        name: "ellipsoids",
        dimension: 3,
        keys: "shape = 'ellipsoid'\naspect = 2\nexponent = { distribution = 'spread', min = 0.5, max = 6 }\ncost = 'scale * rho^exponent'",
        plain: |_, cost, offset, _| {
            cost.scale * oracle::shape_distance(cost, offset, 3).powf(cost.exponent)
        },
    },
    Family {
        name: "rods",
        dimension: 2,
        keys: "shape = 'rod'\naspect = 3\nexponent = 3.5\ncost = 'scale * rho^exponent'",
        plain: |_, cost, offset, _| {
            cost.scale
                * oracle::shape_distance(
                    &Cost {
                        shape: Shape::Rod,
                        ..*cost
                    },
                    offset,
                    2,
                )
                .powf(3.5)
        },
    },
    Family {
        name: "stars",
        dimension: 2,
        keys: "shape = 'polar'\nparameters = { lobe = 0.3 }\noutline = '2 * (1 + lobe * sin(5 * theta))'",
        plain: |_, cost, offset, _| {
            let outline = 1.0 + 0.3 * (5.0 * cost.axis.xy().angle_to(offset.xy())).sin();
            cost.scale * offset.length_squared() * 1.045 / (outline * outline)
        },
    },
    Family {
        name: "eggs",
        dimension: 3,
        keys: "shape = 'polar'\noutline = '1 + 0.5 * cos(theta)'\nexponent = 3",
        plain: |_, cost, offset, _| {
            cost.scale
                * 1.25
                * (offset.length() / (1.0 + 0.5 * cost.axis.dot(offset.normalize()))).powi(3)
        },
    },
    Family {
        name: "elongated_chemotaxis",
        dimension: 2,
        keys: "chemotaxis = { attractant = 'hill' }",
        plain: |_, cost, offset, position| {
            chemotaxis(cost, offset, position, hill, |delta| {
                -delta.max(0.0).powi(2)
            })
        },
    },
    Family {
        name: "fan_chemotaxis_on_an_image",
        dimension: 2,
        keys: "chemotaxis = { attractant = 'ramp / 20', response = 'fan' }",
        plain: |_, cost, offset, position| {
            chemotaxis(cost, offset, position, ramp, |delta| {
                delta.min(0.0).powi(2) + delta.max(0.0)
            })
        },
    },
    Family {
        name: "rough_borders",
        dimension: 2,
        keys: "roughness = { amplitude = 0.2, wavelength = 0.1 }",
        plain: |id, cost, offset, _| {
            cost.scale * offset.length_squared() * (0.2 * noise(id, offset / 0.1)).exp()
        },
    },
    Family {
        name: "negative_costs_of_place_and_time",
        dimension: 3,
        keys: "cost = '(1 + t + z^2) * (abs(dx) + abs(dy) + max(dz, -2*dz)) * 9 + sin(7 * seed_y * y) / 5 - 4'",
        plain: |_, cost, offset, at| {
            let norm = offset.x.abs() + offset.y.abs() + offset.z.max(-2.0 * offset.z);
            (1.001 + at.z * at.z) * norm * 9.0 + (7.0 * cost.seed.y * at.y).sin() / 5.0 - 4.0
        },
    },
    Family {
name: "exact_quotients_and_powers",
dimension: 2,
keys: "cost = '''scale * r^2 + 0.05 * (mod(41 * floor(7*y), 41) + (47 * floor(7*y) / 47 != floor(7*y))
            + mod(floor(3^floor(7*y)), 3) + (floor(7*y) - 2)^0.05)'''",
plain: |_, cost, offset, at| {
let band = (7.0 * at.y).floor();
let rest = f64::from(band == 0.0) + (band - 2.0).max(0.0).powf(0.05);
cost.scale * offset.length_squared() + 0.05 * rest
}, },
Family { name: "every_other_function",
        dimension: 2,
        keys: "cost = 'log(1 + 200 * r^2) + tanh(5 * dx) / 3 + if(dy < 0, -3 * dy, 0) + floor(id / 2) + ramp(seed_x, y) / 300'",
        plain: |id, cost, offset, at| {
            let rest = (-3.0 * offset.y).max(0.0)
                + f64::from(id / 2)
                + ramp(at.with_x(cost.seed.x)) / 15.0;
            (200.0 * offset.length_squared()).ln_1p() + (5.0 * offset.x).tanh() / 3.0 + rest
        },
    },
];

fn hill(at: DVec3) -> f64 {
    3.0 * (-at.xy().distance_squared(DVec2::new(0.5, 0.4)) / 0.08).exp()
}

/// Bilinear, so that interpolation gives it exactly.
fn ramp(at: DVec3) -> f64 {
    let pixel = (at.xy() * 10.0 - 0.5).clamp(DVec2::ZERO, DVec2::new(9.0, 7.0));
    (pixel.x * (pixel.y + 6.0) + 3.0 * pixel.y) / 20.0
}

fn chemotaxis(
    cost: &Cost,
    offset: DVec3,
    at: DVec3,
    attractant: fn(DVec3) -> f64,
    response: fn(f64) -> f64,
) -> f64 {
    let delta = (attractant(at) - attractant(cost.seed)) / offset.length();
    cost.scale * offset.length_squared() * (0.02 * response(delta)).exp()
}

fn noise(id: u32, at: DVec3) -> f64 {
    let wave = |wave| {
        let mut stream = Stream::new(SEED, wave, "noise", id);
        (TAU * (stream.direction(2).dot(at) + stream.uniform())).sin()
    };
    (0..12).map(wave).sum::<f64>() / 6_f64.sqrt()
}

/// Nine cells of the family beside three built-in ones, with one periodic axis. `simd` is empty for the GPU.
pub fn conform(
    Family {
        dimension,
        keys,
        plain,
        name,
    }: Family,
    simd: &str,
) {
    let desk = Desk::new();
    let shape = if dimension == 2 {
        [123, 90, 1]
    } else {
        [45, 37, 26]
    };
    let ramp = image::GrayImage::from_fn(PIXELS[0], PIXELS[1], |x, y| {
        [(x * (y + 6) + 3 * y) as u8].into()
    });
    ramp.save(desk.path("ramp.png")).unwrap();
    let scene = format!(
        "model = 'laguerre'\nseed = {SEED}\ntime = {{ dt = 0.001, steps = 1 }}\noutput.formats = ['npy']
        domain = {{ size = {:?}, grid = {:?}, periodic = {:?} }}
        field = {{ hill = '3 * exp(-((x - 0.5)^2 + (y - 0.4)^2) / 0.08)', ramp = {{ file = 'ramp.png' }} }}
        [[population]]\nname = 'plain'\ncount = 3\nvolume_fraction = 0.15
        [[population]]\nname = 'own'\ncount = 9\nvolume_fraction = 0.5\nlloyd_steps = 1\n{keys}",
        &SIZE.to_array()[..dimension],
        &shape[..dimension],
        &[true, false, false][..dimension],
    );
    desk.put("scene.toml", scene);
    let backend = if simd.is_empty() { "gpu" } else { "cpu" };
    let mut run = desk.command(&format!(
        "run scene.toml --out out --quiet --backend {backend}"
    ));
    let outcome = run.env("MORULA_SIMD", simd).output().unwrap();
    // Long shapes that start at random do cut through each other.
    let warnings = String::from_utf8_lossy(&outcome.stderr);
    assert!(
        warnings
            .lines()
            .all(|line| line.contains("in several pieces")),
        "{warnings}"
    );

    let cells = desk.last_cells();
    let labels = desk.labels(1);
    let size = if dimension == 2 {
        SIZE.with_z(0.0)
    } else {
        SIZE
    };
    let cost = |row: usize| Cost {
        axis: cells.vectors("axis_")[row],
        aspect: cells.column("aspect")[row],
        exponent: cells.column("exponent")[row],
        ..Cost::sphere(cells.vectors("")[row], cells.column("scale")[row])
    };
    let mut case = Case {
        grid: Grid::new(
            Domain {
                dimension,
                size,
                periodic: [true, false, false],
            },
            shape,
        ),
        costs: (0..12).map(cost).collect(),
        potentials: cells.column("potential").into(),
        has_medium: true,
    };
    let value = |case: &Case, label: u32, at: DVec3| match label as usize {
        ..=3 => case.value(label, at),
        next => {
            plain(label, &case.costs[next - 1], case.offset(next - 1, at), at)
                - case.potentials[next - 1]
        }
    };
    let centers: Vec<DVec3> = case.voxels().map(|voxel| case.center(voxel)).collect();
    assert_eq!(labels.len(), centers.len());
    let typical = largest(case.potentials.iter().map(|potential| potential.abs()));
    for (&at, &found) in centers.iter().zip(&labels) {
        let least = smallest((0..=12).map(|label| value(&case, label, at)));
        assert!(
            value(&case, found, at) - least < 3e-5 * typical,
            "{at} went to {found}"
        );
    }

    // The potentials maximize the dual, so to first order they and the labels stay as they are.
    // Moving a seed is then moving the whole cell, less moving its surface. That fails for a cost
    // that jumps at fixed places: in bands, or across the periodic edge.
    let has_fixed_jumps = keys.contains("floor(7*y)") || keys.contains("attractant");
    // The CPU takes rows in closed form for spheres, and those resolve where three sides meet.
    let pushes = if name == "spheres" && backend == "cpu" {
        let of_rows = rows::Plain::of(&case).pushes.into_iter();
        of_rows.map(|push| push / case.grid.spacing()).collect()
    } else {
        pushes(&case, &labels, |label, at| value(&case, label, at))
    };
    for (row, found) in cells.vectors("v").into_iter().enumerate() {
        let label = row as u32 + 1;
        let seed = case.costs[row].seed;
        let own = || {
            centers
                .iter()
                .zip(&labels)
                .filter(|(_, found)| **found == label)
                .map(|(at, _)| *at)
        };
        assert_close(
            own().count() as f64 * case.grid.voxel_volume(),
            cells.column("target_volume")[row],
            0.01,
        );
        let mut values = |shift: DVec3, carry: DVec3| {
            case.costs[row].seed = seed + shift;
            // A formula's slope is left out within a tenth of a voxel of the seed.
            let is_counted =
                |at: &DVec3| label <= 3 || ((at - seed) / case.grid.spacing()).length() > 0.1;
            own()
                .filter(is_counted)
                .map(|at| value(&case, label, at + carry))
                .collect::<Vec<_>>()
        };
        let mut slope = DVec3::ZERO;
        let mut gross = 0.0;
        for axis in 0..dimension {
            let mut slopes = |share_carried: f64| {
                let [after, before] = [1e-8, -1e-8].map(|step| {
                    let shift = DVec3::AXES[axis] * step;
                    values(shift, shift * share_carried)
                });
                let pairs = after.into_iter().zip(before);
                pairs
                    .map(|(after, before)| (after - before) / 2e-8)
                    .collect::<Vec<_>>()
            };
            slope[axis] = if has_fixed_jumps && label > 3 {
                slopes(0.0).iter().sum()
            } else {
                slopes(1.0).iter().sum::<f64>() + pushes[row][axis]
            };
            gross += slopes(0.0).into_iter().map(f64::abs).sum::<f64>();
        }
        let volume = cells.column("target_volume")[row];
        let surface = if dimension == 2 {
            (volume / PI).sqrt()
        } else {
            (0.75 * volume / PI).powf(2.0 / 3.0)
        };
        let factor = case.grid.voxel_volume() / surface;
        assert!(
            found.distance(-slope * factor) < 2e-4 * gross * factor,
            "cell {label}: {found} is not {}",
            -slope * factor
        );
    }
}

/// ∮ p n dσ of each cell over a voxel's volume, from where each row of voxels enters and leaves it.
fn pushes(case: &Case, labels: &[u32], value: impl Fn(u32, DVec3) -> f64) -> Vec<DVec3> {
    let grid = &case.grid;
    let mut pushes = vec![DVec3::ZERO; case.costs.len()];
    for (voxel, &label) in case.voxels().zip(labels).filter(|(_, label)| **label != 0) {
        for (axis, sign) in (0..grid.domain.dimension).flat_map(|axis| [(axis, -1), (axis, 1)]) {
            let moved = voxel[axis] as isize + sign;
            let mut next = voxel;
            next[axis] = moved.rem_euclid(grid.shape[axis] as isize) as usize;
            let is_wall = next[axis] as isize != moved && !grid.domain.periodic[axis];
            let other = labels[grid.index(next)];
            if !is_wall && (other == label || other == 0) {
                continue;
            }
            let step = DVec3::AXES[axis] * grid.spacing() * sign as f64;
            let point = |share: f64| grid.domain.wrapped(case.center(voxel) + step * share);
            let mut share = 0.5;
            for halving in (2..24).filter(|_| !is_wall) {
                let excess = value(label, point(share)) - value(other, point(share));
                share -= excess.signum() * 0.5_f64.powi(halving);
            }
            let pressure = (-value(label, point(share))).max(0.0);
            pushes[label as usize - 1][axis] += pressure * sign as f64 / grid.spacing()[axis];
        }
    }
    pushes
}
