//! The `[alignment]` section: which others a particle takes its heading from.

use glam::DVec3;

use super::keys;
use crate::config::Section;
use crate::error::{Diagnostic, brief};
use crate::geometry::{Bins, Delaunay, Domain};

/// The values of `neighbors`.
#[derive(Clone, Copy)]
pub enum NeighborRule {
    /// All others within a distance.
    Metric,
    /// A fixed number of the nearest others.
    Nearest,
    /// The neighbors in the Delaunay triangulation.
    Delaunay,
}

/// Which others a particle follows, with the parameters of that rule.
#[derive(Clone, Copy)]
pub enum Neighbors {
    /// All others within a distance.
    Metric {
        /// The distance within which others count (L).
        radius: f64,
    },
    /// A fixed number of the nearest others in the field of view.
    Nearest {
        /// How many others count.
        count: usize,
        /// The cosine of half the field of view. Others at a wider angle from the heading are not
        /// seen.
        least_cosine: f64,
    },
    /// The neighbors in the Delaunay triangulation.
    Delaunay,
}

/// The section `[alignment]`, as it has been read.
#[derive(Clone, Copy)]
pub struct Rule {
    /// Which others a particle follows.
    pub neighbors: Neighbors,
    /// Whether a particle's own heading is in the mean.
    pub counts_itself: bool,
    /// Whether a particle moves along its new heading, and not its old one.
    pub is_forward: bool,
}

impl Rule {
    /// Reads the section for a flock of this many `particles`.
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

/// The radius of the rule `metric`, which is a flock's only length, and so its particles' size. It
/// is `None` under another rule.
pub fn radius(section: &mut Section) -> Result<Option<f64>, Diagnostic> {
    section.accept_all();
    match section.choice(&keys::NEIGHBORS)? {
        NeighborRule::Metric => section.number(&keys::RADIUS).map(Some),
        _ => Ok(None),
    }
}

/// Lists the other particles within `radius` of the particle `own`, as pairs of a squared distance
/// and an index. The bins must be at least as wide as the radius.
fn within(bins: &Bins, own: usize, position: DVec3, radius: f64, found: &mut Vec<(f64, u32)>) {
    found.clear();
    bins.visit(position, 0..=1, |other, offset| {
        // Each one is pushed and perhaps dropped again, since a branch could not be predicted.
        let square = offset.length_squared();
        let is_excluded = (square >= radius * radius) | (other as usize == own);
        found.push((square, other));
        found.truncate(found.len() - usize::from(is_excluded));
    });
}

/// Lists the `count` nearest other particles whose offset `is_seen`, or all of those if there are
/// fewer. They come nearest first, as pairs of a squared distance and an index.
fn nearest(
    bins: &Bins,
    own: usize,
    position: DVec3,
    count: usize,
    is_seen: impl Fn(DVec3) -> bool,
    found: &mut Vec<(f64, u32)>,
) {
    found.clear();
    for ring in 1..=bins.rings().max(1) {
        let rings = if ring == 1 { 0..=1 } else { ring..=ring };
        bins.visit(position, rings, |other, offset| {
            let entry = (offset.length_squared(), other);
            let is_nearer = found.get(count - 1).is_none_or(|last| entry < *last);
            if is_nearer && other as usize != own && is_seen(offset) {
                found.truncate(count - 1);
                found.insert(found.partition_point(|earlier| *earlier < entry), entry);
            }
        });
        // All particles within this distance have now been visited.
        let searched = f64::from(ring) * bins.side();
        if found
            .get(count - 1)
            .is_some_and(|&(square, _)| square < searched.powi(2))
        {
            return;
        }
    }
}

/// Lists the Delaunay neighbors of the particle `own` as [`within`] does, but with distances of 0.
fn adjacent(delaunay: &Delaunay, own: usize, found: &mut Vec<(f64, u32)>) {
    found.clear();
    for edge in delaunay.mesh.ring(own) {
        let other = delaunay.mesh.end(edge) as u32;
        let entry = (0.0, other);
        // In a box of few particles, one may border several images of another, or its own.
        if other as usize != own && !found.contains(&entry) {
            found.push(entry);
        }
    }
}

/// A flock's state, in which the neighbors of any particle can be found. Its lists are by slot.
pub struct Search {
    /// Whom a particle follows.
    pub neighbors: Neighbors,
    /// The positions, within the box.
    pub points: Vec<DVec3>,
    /// The headings.
    pub headings: Vec<DVec3>,
    /// The bins of the points, unless a triangulation says who the neighbors are.
    pub bins: Option<Bins>,
}

impl Search {
    /// Lists the neighbors of the particle in a slot.
    #[inline(always)]
    pub fn find(&self, own: usize, delaunay: Option<&Delaunay>, found: &mut Vec<(f64, u32)>) {
        match (self.neighbors, &self.bins, delaunay) {
            (Neighbors::Metric { radius }, Some(bins), _) => {
                within(bins, own, self.points[own], radius, found)
            }
            (
                Neighbors::Nearest {
                    count,
                    least_cosine,
                },
                Some(bins),
                _,
            ) => {
                let is_seen = |offset: DVec3| {
                    least_cosine == -1.0
                        || offset.dot(self.headings[own]) >= least_cosine * offset.length()
                };
                nearest(bins, own, self.points[own], count, is_seen, found);
            }
            (.., Some(delaunay)) => adjacent(delaunay, own, found),
            (.., None) => found.clear(),
        }
    }
}
