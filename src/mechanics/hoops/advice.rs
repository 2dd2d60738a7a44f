//! Warnings about a scene that is valid, but will hardly do what its author wants.

use std::f64::consts::TAU;

use glam::DVec2;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::material::Material;
use super::placement::{MIN_ROUND_EDGES, Placement, Shape};
use super::population::{Entrants, FirstHoops};
use super::rules::Rules;
use super::stability::{self, Limit};
use crate::error::{Diagnostic, Place, brief};
use crate::geometry::polygon;

/// Larger outlines are not searched for crossings, since their vertices may not even fit in memory.
const MAX_SEARCHED_EDGES: f64 = 1e6;
/// A hoop with so many times its division area is halved three times in as many steps.
const MAX_OVERSIZE: f64 = 4.0;

/// One of the hoops that a scene starts with.
#[derive(Clone, Copy)]
struct Member<'a> {
    population: &'a FirstHoops,
    index: usize,
}

impl<'a> Member<'a> {
    fn id(self) -> u32 {
        self.population.first_id + self.index as u32
    }

    fn shape(self) -> &'a Shape {
        &self.population.layout.shapes[self.index]
    }

    fn material(self) -> &'a Material {
        &self.population.materials[self.index]
    }

    fn place(self) -> &'a Place {
        self.population.place(self.index)
    }

    fn is_rigid(self) -> bool {
        self.population.is_rigid[self.index]
    }

    fn shares_population(self, other: Self) -> bool {
        std::ptr::eq(self.population, other.population)
    }

    /// Whether the scene says where the hoop is. The other placements keep their own hoops apart.
    fn has_given_position(self) -> bool {
        matches!(
            self.population.layout.placement,
            None | Some(Placement::Points(_) | Placement::Rings { .. })
        )
    }

    fn is_crushed(self) -> bool {
        let given = self.population.target_areas.get(self.index).copied();
        let target_area = given.unwrap_or_else(|| self.shape().area());
        stability::is_crushed(self.material(), target_area)
    }

    fn is_oversized(self) -> bool {
        self.shape().area() > MAX_OVERSIZE * self.material().division_area
    }

    fn is_motile(self) -> bool {
        self.material().speed != 0.0 || self.material().diffusion != 0.0
    }

    /// Whether the outline has few enough edges to be searched for crossings.
    fn is_searchable(self) -> bool {
        let layout = &self.population.layout;
        layout.placement.is_none() || self.shape().perimeter() < MAX_SEARCHED_EDGES * layout.spacing
    }

    fn corners(self) -> Vec<DVec2> {
        self.population.corners(self.index)
    }
}

fn members(populations: &[FirstHoops]) -> Vec<Member<'_>> {
    populations
        .iter()
        .flat_map(|population| {
            (0..population.layout.count).map(move |index| Member { population, index })
        })
        .collect()
}

/// The warning that some hoop cannot take steps of `dt`, which the scene gives at `place`.
pub fn on_step(
    populations: &[FirstHoops],
    entrants: &[Entrants],
    rules: &Rules,
    dt: f64,
    place: &Place,
) -> Option<Diagnostic> {
    let all = members(populations);
    let has_company = all.len()
        + entrants
            .iter()
            .map(|source| source.radii.len())
            .sum::<usize>()
        > 1;
    let soft = all.iter().filter(|member| !member.is_rigid());
    let of_first = soft.map(|&member| (Some(member.id()), limit(member, has_company, rules)));
    let of_sources = (0..).zip(entrants).flat_map(|(kind, source)| {
        let soft = (0..source.radii.len()).filter(|&index| !source.is_rigid[index]);
        soft.map(move |index| (None, entrant_limit(source, index, kind, rules)))
    });
    let (id, Limit { dt: longest, cause }) = of_first
        .chain(of_sources)
        .min_by(|(_, a), (_, b)| a.dt.total_cmp(&b.dt))?;
    let message = format!(
        "`dt` is above the stable step, which is about {} for {}",
        brief(longest),
        id.map_or_else(|| "a source's cells".into(), |id| format!("cell {id}"))
    );
    let help = format!("lower `dt` or `{cause}`, or outlines may oscillate or blow up");
    (dt > longest).then(|| place.error(message).help(help))
}

/// The warning that hoops will not move by themselves, though they are meant to.
pub fn on_motility(populations: &[FirstHoops], rules: &Rules) -> Option<Diagnostic> {
    let all = members(populations);
    let member = all
        .iter()
        .find(|member| !member.is_rigid() && member.is_motile())?;
    let message = "`speed` and `diffusion` do nothing without viscous damping";
    let help = "raise `medium.viscous_damping`";
    (rules.viscous_damping == 0.0).then(|| member.place().error(message).help(help))
}

/// The warnings about first hoops that no step is short enough for, the gravest first.
pub fn on_start(populations: &[FirstHoops]) -> Vec<Diagnostic> {
    let all = members(populations);
    let soft = all.iter().copied().filter(|member| !member.is_rigid());
    let mut warnings = Vec::new();
    if let Some(member) = soft.clone().find(|member| member.is_oversized()) {
        let message = format!(
            "cell {} has an area of {} and a `division_area` of {}, so it will be cut to pieces at once",
            member.id(),
            brief(member.shape().area()),
            brief(member.material().division_area)
        );
        let help =
            "raise `division_area`; it is π by default in format 1, and `inf` with `format = 2`";
        warnings.push(member.place().error(message).help(help));
    }
    if let Some(member) = soft.clone().find(|member| member.is_crushed()) {
        let message = format!("cell {}'s line tension will crush it", member.id());
        let help = "lower `line_tension`, or raise `area_stiffness`";
        warnings.push(member.place().error(message).help(help));
    }
    if let Some(([first, second], point)) = crossing(&all) {
        let [x, y] = point.to_array().map(brief);
        let message = format!(
            "the outlines of cells {} and {} meet near ({x}, {y})",
            first.id(),
            second.id()
        );
        let help = "start them a `thickness` apart: outlines that cross do not come free";
        warnings.push(second.place().error(message).help(help));
    }
    warnings
}

/// The longest stable time step of one hoop.
fn limit(member: Member, has_other_hoops: bool, rules: &Rules) -> Limit {
    let material = &stability::in_contact(member.material(), member.population.kind, rules);
    let spacing = member.population.layout.spacing;
    let perimeter = member.shape().perimeter();
    let shortest = match member.shape() {
        Shape::Exact(corners) => polygon::edges(corners)
            .map(|[from, to]| from.distance(to))
            .fold(f64::MAX, f64::min),
        _ => spacing.min(perimeter / MIN_ROUND_EDGES as f64),
    };
    let will_divide = material.growth_rate > 0.0 && material.division_area.is_finite();
    stability::limit(
        material,
        shortest.clamp(rules.min_edge, rules.max_edge),
        perimeter,
        has_other_hoops || will_divide,
        rules,
    )
}

/// The longest stable time step of one hoop of a source of this type.
fn entrant_limit(source: &Entrants, index: usize, kind: u8, rules: &Rules) -> Limit {
    let material = stability::in_contact(&source.materials[index], kind, rules);
    let perimeter = TAU * source.radii[index];
    let edge = source.spacing.min(perimeter / MIN_ROUND_EDGES as f64);
    stability::limit(
        &material,
        edge.clamp(rules.min_edge, rules.max_edge),
        perimeter,
        true,
        rules,
    )
}

/// Two hoops whose outlines meet, unless both are rigid, and a point near there.
fn crossing<'a>(all: &[Member<'a>]) -> Option<([Member<'a>; 2], DVec2)> {
    let may_overlap =
        |a: Member<'a>, b: Member<'a>| a.has_given_position() || !a.shares_population(b);
    if !may_overlap(*all.first()?, *all.last()?) {
        return None;
    }
    let envelope = |member: Member| polygon::envelope(member.shape().bounds(), 0.0);
    let searchable = all.iter().copied().filter(|member| member.is_searchable());
    let boxes = searchable
        .clone()
        .map(|member| GeomWithData::new(Rectangle::from_aabb(envelope(member)), member));
    let tree = RTree::bulk_load(boxes.collect());
    for second in searchable {
        for found in tree.locate_in_envelope_intersecting(envelope(second)) {
            let first = found.data;
            let are_both_rigid = first.is_rigid() && second.is_rigid();
            if first.id() < second.id()
                && may_overlap(first, second)
                && !are_both_rigid
                && let Some(point) = polygon::meeting_point(&first.corners(), &second.corners())
            {
                return Some(([first, second], point));
            }
        }
    }
    None
}
