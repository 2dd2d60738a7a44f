//! Where a field ends: at the faces of its box, at walls and at the bath. Voxels of walls and of the bath are held, and
//! take no part in the operator.

use std::sync::{Arc, OnceLock};

use super::{Equation, System};
use crate::error::Result;
use crate::fields::bath::Bath;
use crate::fields::solver::vectors::Summary;
use crate::fields::solver::{Anchor, Buffer, Faces};
use crate::geometry::{Lattice, Way};

/// A face of the box is so many voxels from the outermost centers.
const FACE_DEPTH: f64 = 0.5;

/// How a field diffuses among its voxels.
pub(in crate::fields) struct Conduction {
    pub(super) faces: Arc<Faces>,
    /// The greatest diffusion coefficient.
    pub(super) greatest: f64,
    /// The coefficient in each voxel, unless they all have that one.
    coefficients: Option<Buffer>,
    /// They are kept if they do not change with time.
    supplies: OnceLock<Arc<Supplies>>,
}

/// What a voxel gets through one of its sides, from a face of the box or from the bath.
#[derive(Clone, Copy)]
pub(super) struct Supply {
    /// Its rate is 0 for a flux.
    pub anchor: Anchor,
    /// How fast it would raise the voxel from 0.
    pub gain: f64,
}

/// All that a field gets from its faces and its bath.
pub(super) struct Supplies {
    /// In the order of the voxels.
    all: Vec<Supply>,
    /// For each plane, the index of the first that is not before it. One more has their number.
    starts: Vec<usize>,
    /// The sum of their gains.
    pub gain: f64,
}

impl Supplies {
    fn new(mut all: Vec<Supply>, lattice: &Lattice) -> Self {
        all.sort_by_key(|supply| supply.anchor.voxel);
        let start = |z: usize| {
            all.partition_point(|supply| (supply.anchor.voxel as usize) < z * lattice.stride(2))
        };
        Self {
            starts: (0..=lattice.shape[2]).map(start).collect(),
            gain: all.iter().map(|supply| supply.gain).sum(),
            all,
        }
    }

    /// Those of the plane `z`, which has so many voxels. Each comes with its voxel within the plane.
    pub fn of_plane(&self, z: usize, area: usize) -> impl Iterator<Item = (usize, &Supply)> {
        let own = &self.all[self.starts[z]..self.starts[z + 1]];
        own.iter()
            .map(move |supply| (supply.anchor.voxel as usize - z * area, supply))
    }
}

impl Conduction {
    fn coefficient(&self, voxel: usize) -> f64 {
        self.coefficients
            .as_ref()
            .map_or(self.greatest, |all| all[voxel])
    }
}

impl<'a> System<'a> {
    fn bath(&self, index: usize) -> Option<&'a Bath> {
        self.fields[index]
            .medium
            .as_ref()
            .map(|_| self.sites.bath(index))
    }

    /// The voxels of the walls, and then those of the bath.
    pub fn held_voxels(&self, index: usize) -> impl Iterator<Item = usize> + use<'a> {
        let of_walls = self
            .sites
            .of(index)
            .walls
            .as_ref()
            .map(|walls| &walls.is_wall);
        let of_bath = self.bath(index).map(|bath| &bath.is_bath);
        let lists = of_walls.into_iter().chain(of_bath);
        lists.flat_map(|is_held| (0..is_held.len()).filter(|&voxel| is_held[voxel]))
    }

    /// Gives the bath its value at a time, and books what that adds.
    pub fn fill_bath(&mut self, index: usize, time: f64) -> Result<()> {
        let field = &self.fields[index];
        let Some((medium, bath)) = field.medium.as_ref().zip(self.bath(index)) else {
            return Ok(());
        };
        if !bath.is_bath.contains(&true) {
            self.warnings.once("no bath", || {
                format!(
                    "at time {}, the cells leave no medium in the box of `field.{name}`, so `field.{name}.medium` \
                     holds nothing: enlarge the box, or give a `boundary`.",
                    crate::error::brief(time),
                    name = field.name
                )
            });
        }
        let substance = &mut self.substances[index];
        let mut added = 0.0;
        let held = medium.on(&field.lattice, time, self.pool)?;
        for voxel in (0..held.len()).filter(|&voxel| bath.is_bath[voxel]) {
            added += held[voxel] - std::mem::replace(&mut substance.values[voxel], held[voxel]);
        }
        substance.flows.inflow += added * field.lattice.voxel_volume();
        Ok(())
    }

    /// How a field diffuses at a time. That is kept for as long as it stays the same.
    pub(super) fn conduction(&mut self, index: usize, time: f64) -> Result<Arc<Conduction>> {
        let field = &self.fields[index];
        if let Some(conduction) = self.substances[index]
            .conduction
            .as_ref()
            .filter(|_| !field.diffusion.reads_time())
        {
            return Ok(Arc::clone(conduction));
        }
        let lattice = field.lattice;
        let walls = self.sites.of(index).walls.as_deref();
        let bath = self.bath(index);
        let conduction = match field.diffusion.constant {
            Some(diffusion) if walls.is_none() && bath.is_none() => Conduction {
                faces: Arc::new(Faces::uniform(lattice, diffusion)),
                greatest: diffusion,
                coefficients: None,
                supplies: OnceLock::new(),
            },
            _ => {
                let coefficients = field.diffusion.on(&lattice, time, self.pool)?;
                let rate = |axis: usize, voxel: usize, next: usize| {
                    let is_cut = walls.is_some_and(|walls| walls.is_shut[voxel][axis])
                        || bath.is_some_and(|bath| bath.is_bath[voxel] || bath.is_bath[next]);
                    // Half of the way is in each voxel, and resistances add.
                    let resistance =
                        (coefficients[voxel].recip() + coefficients[next].recip()) / 2.0;
                    if is_cut {
                        0.0
                    } else {
                        (resistance * lattice.spacing[axis].powi(2)).recip()
                    }
                };
                Conduction {
                    faces: Arc::new(Faces::varying(lattice, rate)),
                    greatest: Summary::of(&coefficients).max,
                    coefficients: Some(coefficients),
                    supplies: OnceLock::new(),
                }
            }
        };
        Ok(Arc::clone(
            self.substances[index]
                .conduction
                .insert(Arc::new(conduction)),
        ))
    }

    /// Completes an equation, which has all else.
    pub(super) fn add_edges(
        &self,
        index: usize,
        conduction: &Conduction,
        time: f64,
        equation: &mut Equation,
    ) -> Result<()> {
        let field = &self.fields[index];
        let voxel_volume = field.lattice.voxel_volume();
        let values = &self.substances[index].values;
        // The bath makes up for what cells take from it, and carries off what they give.
        for voxel in self.held_voxels(index) {
            let sink = std::mem::take(&mut equation.operator.sink[voxel]);
            let source = std::mem::take(&mut equation.source[voxel]);
            equation.gains.inflow += voxel_volume * (sink * values[voxel] - source);
        }
        let operator = &mut equation.operator;
        for &Supply { anchor, gain } in &self.supplies(index, conduction, time)?.all {
            if anchor.rate > 0.0 {
                operator.anchors.push(anchor);
                operator.sink[anchor.voxel as usize] += anchor.rate;
            }
            equation.source[anchor.voxel as usize] += gain;
            equation.gains.inflow += voxel_volume * gain;
        }
        for opening in field.openings.iter().filter(|opening| !opening.is_flux) {
            let side = field.lattice.spacing[opening.axis];
            operator.allow_for_opening(
                opening.axis,
                conduction.greatest / (FACE_DEPTH * side * side),
            );
        }
        for shore in self.bath(index).iter().flat_map(|bath| &bath.shores) {
            operator.allow_for_sink(operator.sink[shore.voxel]);
        }
        Ok(())
    }

    /// Whether a face or the bath draws a field below 0.
    pub(super) fn has_negative_edge(&self, index: usize, time: f64) -> Result<bool> {
        let Some(conduction) = &self.substances[index].conduction else {
            return Ok(false);
        };
        Ok(self
            .supplies(index, conduction, time)?
            .all
            .iter()
            .any(|supply| supply.gain < 0.0))
    }

    /// All that a field gets from its faces and its bath at a time.
    pub(super) fn supplies(
        &self,
        index: usize,
        conduction: &Conduction,
        time: f64,
    ) -> Result<Arc<Supplies>> {
        if let Some(supplies) = conduction.supplies.get() {
            return Ok(Arc::clone(supplies));
        }
        let field = &self.fields[index];
        let lattice = &field.lattice;
        let mut supplies = Vec::new();
        let mut supply = |voxel: usize, axis: usize, depth: Option<f64>, value: f64| {
            let side = lattice.spacing[axis];
            let rate = depth.map(|depth| conduction.coefficient(voxel) / (depth * side * side));
            supplies.push(Supply {
                anchor: Anchor {
                    voxel: voxel as u32,
                    axis: axis as u8,
                    rate: rate.unwrap_or(0.0),
                },
                gain: rate.map_or(value / side, |rate| rate * value),
            });
        };
        let walls = self.sites.of(index).walls.as_deref();
        let bath = self.bath(index);
        let is_held = |voxel: usize| {
            walls.is_some_and(|walls| walls.is_wall[voxel])
                || bath.is_some_and(|bath| bath.is_bath[voxel])
        };
        for opening in &field.openings {
            let axis = opening.axis;
            let to_face =
                glam::DVec3::AXES[axis] * (Way::sign(opening.way) * lattice.spacing[axis] / 2.0);
            for voxel in lattice
                .face(axis, opening.way)
                .filter(|&voxel| !is_held(voxel))
            {
                let value = opening.value.at(|| lattice.center(voxel) + to_face, time)?;
                supply(voxel, axis, (!opening.is_flux).then_some(FACE_DEPTH), value);
            }
        }
        if let Some((medium, bath)) = field.medium.as_ref().zip(bath) {
            for shore in &bath.shores {
                let value = medium.at(|| lattice.center(shore.bath_voxel), time)?;
                supply(shore.voxel, shore.axis, Some(shore.depth), value);
            }
        }
        let supplies = Arc::new(Supplies::new(supplies, lattice));
        Ok(match field.reads_time() {
            true => supplies,
            false => Arc::clone(conduction.supplies.get_or_init(|| supplies)),
        })
    }
}
