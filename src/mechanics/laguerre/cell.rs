//! One cell's state, with packed copies of its properties.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::cost::{Cost, Shape};
use super::keys;
use super::region::Region;
use super::rules::Rules;
use crate::cells::{Body, Catalog, Cells, Column, Draft, Traits};
use crate::config::key::Key;
use crate::geometry::Domain;

/// The share by which a radius that was given may differ from that of its volume.
const RADIUS_ROUNDING: f64 = 1e-6;

/// The greatest excess of the radius that sets a daughter's scale. It is that of two divisions in
/// 2D, and bounds it in cells that divide faster than their tension rounds them.
const MAX_EXCESS_RADIUS: f64 = 1.0;

/// The name of the column that says whether a cell's `scale` is γ/R, and so changes with its
/// volume.
pub const HAS_SCALE_OF_TENSION: &str = "laguerre.has_scale_of_tension";

/// The name of the column that says whether a cell's `scale` follows a `hardness` or an `exponent` that varies.
pub const HAS_SCALE_OF_HARDNESS: &str = "laguerre.has_scale_of_hardness";

/// The factor of a cost with this hardness and exponent, among cells of this mean radius.
pub fn scale_of_hardness(hardness: f64, exponent: f64, mean_radius: f64, dimension: usize) -> f64 {
    hardness * (1.0 + exponent / dimension as f64) / mean_radius.powf(exponent)
}

/// The values of `position`: which point stands for a cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Position {
    /// The point that its cost is measured from, which may lie outside it.
    Seed,
    /// The mean of its region.
    Centroid,
}

impl Position {
    /// The point's offset from the seed, for a cell with this region.
    pub fn offset(self, region: &Region) -> DVec3 {
        match self {
            Self::Seed => DVec3::ZERO,
            Self::Centroid => region.offset,
        }
    }

    /// Where a cell with this region is.
    pub fn of(self, cell: &Cell, region: &Region, domain: &Domain) -> DVec3 {
        match self {
            Self::Seed => cell.cost.seed,
            Self::Centroid => domain.confine(cell.cost.seed, cell.cost.seed + region.offset),
        }
    }
}

/// A Laguerre cell. The list of them has the order of the table's rows.
#[derive(Clone, Debug, Default)]
pub struct Cell {
    /// The cell's id in the table of cells.
    pub id: u32,
    /// The id of the cell's parent, or 0 for a cell that the scene made.
    pub parent: u32,
    /// The index of the cell's type.
    pub kind: u8,
    /// The cell's seed, its axis and the numbers of its cost.
    pub cost: Cost,
    /// The volume that the cell is held to (L^d). [`Self::resize`] alone sets this and the radius.
    pub target_volume: f64,
    /// R, the radius of a ball of the target volume (L).
    pub radius: f64,
    /// The cell's Kantorovich potential, in the unit of cost.
    pub potential: f64,
    /// The excess of the potential over that of a lone cell, in the unit of cost.
    pub pressure: f64,
    /// The last change of `pressure`. The two forecast the next potential.
    pub trend: f64,
    /// The sum of all moves of the cell and its ancestors, across periodic edges too (L).
    pub traveled: DVec3,
    /// Under `solver.stabilized`, the recent mean of the velocity that its region gives the seed (L/T).
    pub mean_pull: DVec3,
    /// τ, the factor of the incompressibility force (L/(T cost)).
    pub mobility: f64,
    /// The speed of the seed toward the centroid, when they are one radius apart (L/T).
    pub centering: f64,
    /// The strength of the pull on a seed that is leaving its cell, as a multiple of the tension.
    pub tether: f64,
    /// The diffusion coefficient of the seed (L²/T).
    pub diffusion: f64,
    /// The speed of self-propulsion along the axis (L/T).
    pub speed: f64,
    /// The diffusion coefficient of the axis (1/T).
    pub rotational_diffusion: f64,
    /// γ, the surface tension against the medium (L^(3−d)/T).
    pub tension: f64,
    /// The pressure with which a wall pushes on the cell (L^(2−d)/T).
    pub wall_pressure: f64,
    /// What the formulas of its interfaces read of it.
    pub traits: Vec<f64>,
    /// Whether growth and division change only its length.
    pub keeps_width: bool,
    has_scale_of_tension: bool,
    /// By what share the radius that sets γ/R exceeds the cell's own. A daughter starts with her
    /// mother's scale, or she would not fit her place, and the excess then fades.
    excess_radius: f64,
}

/// What a checkpoint holds of a [`Cell`], beyond its row of the table.
#[derive(Serialize, Deserialize)]
pub struct SavedCell {
    seed: DVec3,
    axis: DVec3,
    target_volume: f64,
    radius: f64,
    potential: f64,
    pressure: f64,
    trend: f64,
    traveled: DVec3,
    excess_radius: f64,
}

impl Cell {
    /// Whether a restored cell has a place, a size and a cost that a run in this domain can give.
    pub fn is_sound(&self, domain: &Domain) -> bool {
        let Cost {
            seed,
            axis,
            aspect,
            scale,
            exponent,
            ..
        } = self.cost;
        // A seed may lie outside the domain, but not by more than its size.
        let is_near = seed.abs().cmple(2.0 * domain.size).all();
        let has_its_radius =
            (self.radius / domain.ball_radius(self.target_volume) - 1.0).abs() < RADIUS_ROUNDING;
        is_near
            && has_its_radius
            && axis.is_normalized()
            && self.target_volume < 2.0 * domain.volume()
            && keys::ASPECT.range.contains(aspect)
            && keys::EXPONENT.range.contains(exponent)
            && scale.is_finite()
            && self.excess_radius >= 0.0
    }

    /// A cell with this place, axis and volume, and with no id and no properties yet.
    pub fn new(seed: DVec3, axis: DVec3, volume: f64, domain: &Domain) -> Self {
        let mut cell = Self {
            cost: Cost {
                seed,
                axis,
                ..Cost::default()
            },
            ..Self::default()
        };
        cell.resize(volume, domain);
        cell
    }

    /// The cell, with the properties that it would get from a draft.
    pub fn with_draft(mut self, draft: &Draft, index: usize) -> Self {
        let value = |name: &str| draft.get(name).at(index);
        for (key, field) in PACKED {
            *field(&mut self) = value(key.name);
        }
        self.cost.aspect = value(keys::ASPECT.name);
        self.cost.scale = value(keys::SCALE.name);
        self.has_scale_of_tension = value(HAS_SCALE_OF_TENSION) != 0.0;
        self.update_scale_from_tension();
        self
    }

    /// Gives the cell another target volume.
    pub fn resize(&mut self, volume: f64, domain: &Domain) {
        self.keep_width(volume, domain);
        self.target_volume = volume;
        self.radius = domain.ball_radius(volume);
        self.update_scale_from_tension();
    }

    /// Gives a cell that keeps its width the aspect for another volume, as far as aspects go.
    fn keep_width(&mut self, volume: f64, domain: &Domain) {
        if self.keeps_width {
            let aspect = self
                .cost
                .aspect_after_growth(volume / self.target_volume, domain.dimension);
            self.cost.aspect = aspect.clamp(1.0, keys::ASPECT.range.1);
        }
    }

    /// Whether a cell that is to keep its width has become too short or too long for that.
    pub fn is_losing_width(&self) -> bool {
        self.keeps_width && [1.0, keys::ASPECT.range.1].contains(&self.cost.aspect)
    }

    /// Whether the cell's cost follows a tension of 0.
    pub fn has_lost_its_scale(&self) -> bool {
        self.has_scale_of_tension && self.tension <= 0.0
    }

    /// Gives a daughter half her mother's volume, and leaves the factor of her cost as it is.
    pub fn halve(&mut self, domain: &Domain) {
        let scale_radius = self.radius * (1.0 + self.excess_radius);
        self.keep_width(self.target_volume / 2.0, domain);
        self.target_volume /= 2.0;
        self.radius = domain.ball_radius(self.target_volume);
        if self.has_scale_of_tension {
            self.excess_radius = (scale_radius / self.radius - 1.0).min(MAX_EXCESS_RADIUS);
        }
        self.update_scale_from_tension();
    }

    /// Lets a daughter's scale approach her own for this long.
    pub fn relax_scale(&mut self, duration: f64, domain: &Domain) {
        if self.excess_radius > 0.0 {
            self.excess_radius *= (-duration * self.tension_rate(domain)).exp();
            self.update_scale_from_tension();
        }
    }

    /// γ / R^(3−d), the rate at which the cell's tension changes shapes (1/T).
    pub fn tension_rate(&self, domain: &Domain) -> f64 {
        match domain.dimension {
            2 => self.tension / self.radius,
            _ => self.tension,
        }
    }

    /// Half the least width that the cell has when it is alone (L).
    pub fn half_width(&self, dimension: usize) -> f64 {
        let [across, along] = self.cost.stiffness(dimension);
        self.radius / across.max(along).sqrt()
    }

    /// The distance between this cell's seed and the nearest image of another's.
    pub fn seed_distance(&self, other: &Self, domain: &Domain) -> f64 {
        domain
            .nearest_image(self.cost.seed - other.cost.seed)
            .length()
    }

    /// Sets the cost's scale to γ/R, if that is where the scale comes from.
    fn update_scale_from_tension(&mut self) {
        if self.has_scale_of_tension {
            self.cost.scale = self.tension / (self.radius * (1.0 + self.excess_radius));
        }
    }

    /// The cell as formulas see it. Its contacts are those of its region, if it has one yet.
    pub fn body(&self, position: DVec3, region: Option<&Region>) -> Body {
        Body {
            position,
            axis: self.cost.axis,
            volume: self.target_volume,
            target_volume: self.target_volume,
            radius: self.radius,
            neighbors: region.map_or(0, |region| region.neighbors),
            free_share: region.map_or(0.0, |region| region.free_share),
            ..Body::default()
        }
    }

    /// The part of the cell that the table lacks.
    pub fn save(&self) -> SavedCell {
        let Self {
            cost: Cost { seed, axis, .. },
            target_volume,
            radius,
            potential,
            pressure,
            trend,
            traveled,
            excess_radius,
            ..
        } = *self;
        SavedCell {
            seed,
            axis,
            target_volume,
            radius,
            potential,
            pressure,
            trend,
            traveled,
            excess_radius,
        }
    }

    /// A saved cell, with no id and no properties yet.
    pub fn restore(saved: SavedCell) -> Self {
        let SavedCell {
            seed,
            axis,
            target_volume,
            radius,
            potential,
            pressure,
            trend,
            traveled,
            excess_radius,
        } = saved;
        let cost = Cost {
            seed,
            axis,
            ..Cost::default()
        };
        Self {
            cost,
            target_volume,
            radius,
            potential,
            pressure,
            trend,
            traveled,
            excess_radius,
            ..Self::default()
        }
    }
}

/// Picks out the field of a cell that holds one property.
type Field = fn(&mut Cell) -> &mut f64;

/// The keys that are read as they are, and whose values a cell has packed copies of.
pub const PACKED: [(Key, Field); 9] = [
    (keys::EXPONENT, |cell| &mut cell.cost.exponent),
    (keys::CENTERING, |cell| &mut cell.centering),
    (keys::SPEED, |cell| &mut cell.speed),
    (keys::ROTATIONAL_DIFFUSION, |cell| {
        &mut cell.rotational_diffusion
    }),
    (keys::MOBILITY, |cell| &mut cell.mobility),
    (keys::DIFFUSION, |cell| &mut cell.diffusion),
    (keys::TENSION, |cell| &mut cell.tension),
    (keys::WALL_PRESSURE, |cell| &mut cell.wall_pressure),
    (keys::TETHER, |cell| &mut cell.tether),
];

/// The columns of the table of cells that a [`Cell`] is packed from.
#[derive(Clone)]
pub struct CellColumns {
    packed: [Column; PACKED.len()],
    aspect: Column,
    scale: Column,
    has_scale_of_tension: Column,
    /// The columns `hardness` and [`HAS_SCALE_OF_HARDNESS`], if any type needs them.
    of_hardness: Option<(Column, Column)>,
    mean_radius: f64,
    dimension: usize,
    traits: Traits,
    /// The shape of each type's built-in cost, and whether it keeps its width.
    shapes: Vec<(Shape, bool)>,
}

impl CellColumns {
    /// Looks the columns up in a scene's catalog. `rules` are by type.
    pub fn new(
        catalog: &Catalog,
        rules: &[Rules],
        traits: Traits,
        mean_radius: f64,
        dimension: usize,
    ) -> Self {
        Self {
            packed: PACKED.map(|(key, _)| catalog.column(key.name)),
            aspect: catalog.column(keys::ASPECT.name),
            scale: catalog.column(keys::SCALE.name),
            has_scale_of_tension: catalog.column(HAS_SCALE_OF_TENSION),
            of_hardness: catalog
                .find_column(keys::HARDNESS.name)
                .zip(catalog.find_column(HAS_SCALE_OF_HARDNESS)),
            mean_radius,
            dimension,
            traits,
            shapes: rules
                .iter()
                .map(|rules| (rules.outline.shape(), rules.keeps_width))
                .collect(),
        }
    }

    /// Gives a cell the identity and the properties of a row.
    pub fn repack(&self, cell: &mut Cell, cells: &Cells, row: usize) {
        cell.id = cells.id(row);
        cell.parent = cells.parent(row);
        cell.kind = cells.kind(row);
        for ((_, field), &column) in PACKED.iter().zip(&self.packed) {
            *field(cell) = cells.get(column, row);
        }
        let (shape, keeps_width) = self.shapes[usize::from(cell.kind)];
        if !(keeps_width && cell.keeps_width && shape == cell.cost.shape) {
            cell.cost.aspect = cells.get(self.aspect, row);
        }
        cell.cost.shape = shape;
        cell.keeps_width = keeps_width;
        cell.cost.scale = match self.of_hardness {
            Some((hardness, applies)) if cells.get(applies, row) != 0.0 => scale_of_hardness(
                cells.get(hardness, row),
                cell.cost.exponent,
                self.mean_radius,
                self.dimension,
            ),
            _ => cells.get(self.scale, row),
        };
        cell.traits.clear();
        cell.traits.extend(self.traits.of(cells, row));
        cell.has_scale_of_tension = cells.get(self.has_scale_of_tension, row) != 0.0;
        if !cell.has_scale_of_tension {
            cell.excess_radius = 0.0;
        }
        cell.update_scale_from_tension();
    }

    /// Writes back the two properties that follow a cell's shape and size, so that formulas and
    /// checkpoints have them.
    pub fn write_back(&self, packed: &[Cell], cells: &mut Cells) {
        for (row, cell) in packed.iter().enumerate() {
            cells.set(self.aspect, row, cell.cost.aspect);
            cells.set(self.scale, row, cell.cost.scale);
        }
    }
}
