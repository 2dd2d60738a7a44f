//! The `[alignment]` section: which others a particle takes its heading from.

use glam::DVec3;

use super::keys;
use crate::config::Section;
use crate::error::{Diagnostic, brief};
use crate::geometry::{Bins, Domain};

/// The values of `neighbors`.
#[derive(Clone, Copy)]
pub enum NeighborRule {
    Metric,
    Nearest,
    Delaunay,
}

#[derive(Clone, Copy)]
pub enum Neighbors {
    Metric {
        radius: f64,
    },
    /// Among those at an angle from the heading whose cosine is at least `least_cosine`.
    Nearest {
        count: usize,
        least_cosine: f64,
    },
    Delaunay,
}

#[derive(Clone, Copy)]
pub struct Rule {
    pub neighbors: Neighbors,
    pub counts_itself: bool,
    /// Whether a particle moves along its new heading, and not its old one.
    pub is_forward: bool,
}

impl Rule {
    pub fn read(
        section: &mut Section,
        domain: &Domain,
        particles: usize,
    ) -> Result<Self, Diagnostic> {
        let neighbors = match section.choice(&keys::NEIGHBORS)? {
            NeighborRule::Metric => {
                let radius = section.number(&keys::RADIUS)?;
                if let Some(axis) =
                    (0..3).find(|&axis| domain.periodic[axis] && domain.size[axis] < 2.0 * radius)
                {
                    let error = section
                        .place_of(&keys::RADIUS)
                        .error("`radius` reaches over halfway round the periodic box");
                    return Err(error.help(format!(
                        "give at most {}, or a larger `domain.size`",
                        brief(domain.size[axis] / 2.0)
                    )));
                }
                Neighbors::Metric { radius }
            }
            NeighborRule::Nearest => {
                let count = section.count(&keys::COUNT)? as usize;
                if count >= particles {
                    let message = format!(
                        "`count` = {count} is not below the number of particles, {particles}"
                    );
                    return Err(section
                        .place_of(&keys::COUNT)
                        .error(message)
                        .help("lower it, or add particles"));
                }
                let angle = section.number(&keys::FIELD_OF_VIEW)?;
                Neighbors::Nearest {
                    count,
                    least_cosine: (angle / 2.0).to_radians().cos(),
                }
            }
            NeighborRule::Delaunay => Neighbors::Delaunay,
        };
        section.refuse_unread(
            &[keys::COUNT, keys::FIELD_OF_VIEW],
            "set neighbors = \"nearest\", or remove it",
        )?;
        section.refuse_unread(&[keys::RADIUS], "set neighbors = \"metric\", or remove it")?;
        let is_forward = section.choice(&keys::UPDATE)?;
        Ok(Self {
            neighbors,
            is_forward,
            counts_itself: section.flag(&keys::COUNTS_ITSELF)?,
        })
    }
}

/// Lists the particles within the radius of one, with the squares of their distances. Bins must be at least as wide.
pub fn within(bins: &Bins, own: usize, position: DVec3, radius: f64, found: &mut Vec<(f64, u32)>) {
    found.clear();
    bins.visit(position, 0..=1, |other, offset| {
        // A branch here could not be predicted.
        found.push((offset.length_squared(), other));
        found.truncate(
            found.len()
                - usize::from(
                    (offset.length_squared() >= radius * radius) | (other as usize == own),
                ),
        );
    });
}

/// Likewise, the nearest `count` for which `is_seen`, or all of those if there are fewer.
pub fn nearest(
    bins: &Bins,
    own: usize,
    position: DVec3,
    count: usize,
    is_seen: impl Fn(DVec3) -> bool,
    found: &mut Vec<(f64, u32)>,
) {
    found.clear();
    for ring in 1..=bins.rings().max(1) {
        bins.visit(
            position,
            if ring == 1 { 0..=1 } else { ring..=ring },
            |other, offset| {
                let entry = (offset.length_squared(), other);
                if found.get(count - 1).is_none_or(|last| entry < *last)
                    && other as usize != own
                    && is_seen(offset)
                {
                    found.truncate(count - 1);
                    found.insert(found.partition_point(|earlier| *earlier < entry), entry);
                }
            },
        );
        if found
            .get(count - 1)
            .is_some_and(|last| last.0 < (f64::from(ring) * bins.side()).powi(2))
        {
            return;
        }
    }
}
