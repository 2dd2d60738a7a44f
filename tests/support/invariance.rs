//! Runs one scene in ways that must not matter, and measures how far the tissues are apart.
//!
//! A model joins with a [`Template`]: a scene of format 2, whose one population reads `cells.csv`.
//! Its quantities stand in braces with their dimension, as in `{0.5 L}` or `{3 L^2 T^-1}`. `{box}`
//! is the list of the box's sides, and `{center}` its middle, which the cells start around.

use std::f64::consts::FRAC_PI_2;

use glam::{DQuat, DVec3};

use super::{Desk, largest, smallest};

/// The cells along each axis of the cluster that a scene starts with.
const CLUSTER: [usize; 3] = [4, 3, 2];
/// How far a cell starts from its site along each axis at most, as a share of the pitch.
const JITTER: f64 = 0.04;

/// A scene that can be written in any units.
#[derive(Clone, Copy)]
pub struct Template {
    /// The scene, which ends within its population. It draws no random numbers.
    pub scene: &'static str,
    /// More keys of the population, for [`Self::alive`]: growth, division and noise.
    pub life: &'static str,
    /// The number of axes.
    pub dimension: usize,
    /// The side of the square or cubic box.
    pub side: f64,
    /// The distance between neighboring cells at the start.
    pub pitch: f64,
    /// Whether the table has a heading for each cell.
    pub has_axes: bool,
}

/// A way of stating a scene.
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    /// The number that stands for the template's unit of length.
    pub length: f64,
    /// The number that stands for the template's unit of time.
    pub time: f64,
    /// How many times as long the box is along x.
    pub elongation: f64,
    /// Whether the table's rows are in the opposite order.
    pub is_reversed: bool,
    /// The angle by which the cells are turned about z, in radians.
    pub angle: f64,
    /// Whether steps are half as long as the model chooses.
    pub halves_steps: bool,
}

impl Variant {
    /// The template as it is.
    pub const PLAIN: Self = Self {
        length: 1.0,
        time: 1.0,
        elongation: 1.0,
        is_reversed: false,
        angle: 0.0,
        halves_steps: false,
    };
    /// Other units, and a box ten times as long. Without a box, the cells are then far from the
    /// origin. Some units are no powers of ten, under which decimal rounding would not show.
    pub const OF_UNITS_AND_SPACE: [Self; 5] = [
        Self {
            length: 1e3,
            ..Self::PLAIN
        },
        Self {
            length: 1e-3,
            ..Self::PLAIN
        },
        Self {
            time: 3600.0,
            ..Self::PLAIN
        },
        Self {
            length: 7.3e-6,
            time: 1.0 / 24.0,
            ..Self::PLAIN
        },
        Self {
            elongation: 10.0,
            ..Self::PLAIN
        },
    ];
    /// The table's rows in another order.
    pub const REVERSED: Self = Self {
        is_reversed: true,
        ..Self::PLAIN
    };
    /// The cells turned by a right angle.
    pub const TURNED: Self = Self {
        angle: FRAC_PI_2,
        ..Self::PLAIN
    };
    /// Steps of half the length.
    pub const HALF_STEPS: Self = Self {
        halves_steps: true,
        ..Self::PLAIN
    };
}

/// A template with the flags of its runs.
pub struct Trial {
    template: Template,
    scene: String,
    flags: String,
}

impl Template {
    /// The scene without its life. Draws go by id and by the axes, so only this one can be
    /// reordered, turned or stepped otherwise.
    pub fn still(self, flags: &str) -> Trial {
        Trial {
            template: self,
            scene: self.scene.into(),
            flags: flags.into(),
        }
    }

    /// The scene with its life.
    pub fn alive(self, flags: &str) -> Trial {
        Trial {
            scene: format!("{}\n{}", self.scene, self.life),
            ..self.still(flags)
        }
    }

    /// Each cell's offset from the center and its heading. No two cells are alike by symmetry.
    fn cells(self) -> Vec<[DVec3; 2]> {
        let [columns, rows, layers] = CLUSTER;
        let layers = if self.dimension == 3 { layers } else { 1 };
        let axes = DVec3::new(1.0, 1.0, f64::from(self.dimension == 3));
        let middle = DVec3::new(columns as f64 - 1.0, rows as f64 - 1.0, layers as f64 - 1.0) / 2.0;
        let cell = |index: usize| {
            let site = [
                index % columns,
                index / columns % rows,
                index / (columns * rows),
            ];
            let site = DVec3::from_array(site.map(|part| part as f64));
            let scatter = (DVec3::new(12.9, 78.2, 37.7) * (index + 1) as f64).map(f64::sin) * axes;
            [
                (site - middle + JITTER * scatter) * self.pitch,
                scatter.normalize(),
            ]
        };
        (0..columns * rows * layers).map(cell).collect()
    }
}

impl Trial {
    /// Asserts that each variant ends with the tissue of the plain scene, to within this share of
    /// the pitch, and that no run has a warning.
    #[track_caller]
    pub fn assert_same(&self, variants: &[Variant], tolerance: f64) {
        let plain = self.outcome(Variant::PLAIN);
        let start: Vec<DVec3> = self
            .template
            .cells()
            .iter()
            .map(|[offset, _]| *offset)
            .collect();
        let pitch = self.template.pitch;
        let change = distance(&plain, &start) / pitch;
        assert!(
            change > 5.0 * tolerance && change > JITTER,
            "the cells moved by only {change}"
        );
        for &variant in variants {
            let other = self.outcome(variant);
            assert_eq!(
                other.len(),
                plain.len(),
                "the number of cells under {variant:?}"
            );
            let error = distance(&other, &plain) / pitch;
            println!(
                "{error:.1e} of {change:.2} with {} cells: {} {variant:?}",
                plain.len(),
                self.flags
            );
            assert!(
                error <= tolerance,
                "{error} under {variant:?} {}",
                self.flags
            );
        }
    }

    /// How far this trial's tissue ends from another's, as a share of the pitch.
    pub fn distance_from(&self, other: &Self) -> f64 {
        let [own, theirs] = [self, other].map(|trial| trial.outcome(Variant::PLAIN));
        distance(&own, &theirs) / self.template.pitch
    }

    /// Where the cells end, as offsets from the center in the template's units and directions.
    fn outcome(&self, variant: Variant) -> Vec<DVec3> {
        let desk = Desk::new();
        desk.put("scene.toml", self.scene_text(variant));
        desk.put("cells.csv", self.table(variant));
        let mut arguments = format!(
            "scene.toml --set output={{every=1e9,formats=[]}} {}",
            self.flags
        );
        if variant.halves_steps {
            desk.run(&format!("{arguments} --steps 0"));
            arguments += &half_steps(&desk.text("out/scene.toml"));
        }
        assert_eq!(desk.run(&arguments), "", "{variant:?}");

        let center = self.sides(variant) / 2.0;
        let turn_back = DQuat::from_rotation_z(-variant.angle);
        let positions = desk.last_cells().vectors("").into_iter();
        positions
            .map(|position| turn_back * (position - center) / variant.length)
            .collect()
    }

    fn sides(&self, variant: Variant) -> DVec3 {
        let depth = f64::from(self.template.dimension == 3);
        DVec3::new(variant.elongation, 1.0, depth) * self.template.side * variant.length
    }

    /// A vector's parts along the template's axes, with commas between them.
    fn parts(&self, vector: DVec3) -> String {
        vector.to_array().map(|part| format!("{part:?}"))[..self.template.dimension].join(",")
    }

    fn table(&self, variant: Variant) -> String {
        let Template {
            dimension,
            has_axes,
            ..
        } = self.template;
        let turn = DQuat::from_rotation_z(variant.angle);
        let mut header = ["x", "y", "z"][..dimension].join(",");
        if has_axes {
            header += &[",axis_x", ",axis_y", ",axis_z"][..dimension].concat();
        }
        let row = |[offset, axis]: [DVec3; 2]| {
            let position = self.parts(self.sides(variant) / 2.0 + turn * offset * variant.length);
            match has_axes {
                true => format!("{position},{}\n", self.parts(turn * axis)),
                false => position + "\n",
            }
        };
        let mut rows: Vec<String> = self.template.cells().into_iter().map(row).collect();
        if variant.is_reversed {
            rows.reverse();
        }
        format!("{header}\n{}", rows.concat())
    }

    /// The scene with its quantities filled in. A brace before a blank opens a table, and stays.
    fn scene_text(&self, variant: Variant) -> String {
        let sides = self.sides(variant);
        let mut pieces = self.scene.split('{');
        let mut text = String::from(pieces.next().unwrap());
        for piece in pieces {
            text += &match piece.split_once('}') {
                Some(("box", rest)) => format!("[{}]{rest}", self.parts(sides)),
                Some(("center", rest)) => format!("[{}]{rest}", self.parts(sides / 2.0)),
                Some((quantity, rest)) if !piece.starts_with(' ') => {
                    format!("{:?}{rest}", value_of(quantity, variant))
                }
                _ => format!("{{{piece}"),
            };
        }
        text
    }
}

/// The number for a quantity such as `3 L^2 T^-1`, in a variant's units.
fn value_of(quantity: &str, variant: Variant) -> f64 {
    let factor = |word: &str| {
        let (base, power) = word.split_once('^').unwrap_or((word, "1"));
        let base = match base {
            "L" => variant.length,
            "T" => variant.time,
            number => number.parse().unwrap(),
        };
        base.powi(power.parse().unwrap())
    };
    quantity.split(' ').map(factor).product()
}

/// The flag that halves the steps of a resolved scene. Adaptive ones go as the accuracy's root.
fn half_steps(resolved: &str) -> String {
    let scene: toml_edit::DocumentMut = resolved.parse().unwrap();
    let number = |key: &str| scene["time"].get(key)?.as_float();
    match number("dt") {
        Some(dt) => format!(" --set time.dt={:?}", dt / 2.0),
        None => format!(
            " --set time.accuracy={:?} --set time.max_dt={:?}",
            number("accuracy").unwrap() / 4.0,
            number("max_dt").unwrap() / 2.0
        ),
    }
}

/// The furthest that a cell of either tissue is from the nearest of the other.
fn distance(first: &[DVec3], second: &[DVec3]) -> f64 {
    let one_way = |from: &[DVec3], to: &[DVec3]| {
        largest(
            from.iter()
                .map(|a| smallest(to.iter().map(|b| a.distance(*b)))),
        )
    };
    one_way(first, second).max(one_way(second, first))
}

/// Hoops that crawl and are drawn together, until they stick and flatten.
///
/// Their contacts are chaotic, and multiply any difference by about 10 in 150 steps. So the scene
/// is short, and divides early. The long axis of a circle would be left to rounding.
pub const HOOPS: Template = Template {
    scene: r#"format = 2
model = "hoops"
seed = 1
time = { relaxation = {1 T}, end = {0.12 T} }

[[population]]
name = "cells"
file = "cells.csv"
radius = {1 L}
speed = {2 L T^-1}
attraction = {60 L T^-2}
attractor = {center}"#,
    life: r#"growth_rate = {1 L^2 T^-1}
division_area = {3.15 L^2}
division_axis = "random"
diffusion = {0.02 L^2 T^-1}"#,
    dimension: 2,
    side: 20.0,
    pitch: 2.25,
    has_axes: true,
};
