//! Warnings about a scene that is valid, but will hardly do what its author wants.

use glam::DVec2;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::material::Material;
use super::placement::{MIN_ROUND_EDGES, Placement, Shape};
use super::population::FirstHoops;
use super::rules::Rules;
use super::stability::{self, Limit};
use crate::error::{Diagnostic, Place, brief};
use crate::geometry::polygon;

/// Larger outlines are not searched for crossings, since their vertices may not even fit in memory.
const MAX_SEARCHED_EDGES: f64 = 1e6;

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

    fn is_motile(self) -> bool {
        self.material().speed != 0.0 || self.material().diffusion != 0.0
    }

    /// Whether the outline has few enough edges to be searched for crossings.
    fn is_searchable(self) -> bool {
        let layout = &self.population.layout;
        layout.placement.is_none() || self.shape().perimeter() < MAX_SEARCHED_EDGES * layout.spacing
    }

    /// The edges of this hoop that reach into the bounding box of another.
    fn edges_near(self, other: Self) -> Vec<polygon::Edge> {
        let [low, high] = other.shape().bounds();
        let is_near = |&[from, to]: &polygon::Edge| {
            from.max(to).cmpge(low).all() && from.min(to).cmple(high).all()
        };
        polygon::edges(&self.population.corners(self.index))
            .filter(is_near)
            .collect()
    }
}

/// All warnings about the first hoops of a scene. `dt_place` is where the scene gives `dt`.
pub fn all(
    populations: &[FirstHoops],
    rules: &Rules,
    dt: f64,
    dt_place: &Place,
) -> Vec<Diagnostic> {
    let all: Vec<Member> = populations
        .iter()
        .flat_map(|population| {
            (0..population.layout.count).map(move |index| Member { population, index })
        })
        .collect();
    let soft = all.iter().copied().filter(|member| !member.is_rigid());
    let mut warnings = Vec::new();

    let tightest = soft
        .clone()
        .map(|member| (member, limit(member, all.len() > 1, rules)))
        .min_by(|(_, a), (_, b)| a.dt.total_cmp(&b.dt));
    if let Some((member, Limit { dt: longest, cause })) = tightest
        && dt > longest
    {
        let message = format!(
            "`dt` is above the stable step, which is about {} for cell {}",
            brief(longest),
            member.id()
        );
        let help = format!("lower `dt` or `{cause}`, or the run may blow up");
        warnings.push(dt_place.error(message).help(help));
    }
    if let Some(member) = soft.clone().find(|member| member.is_crushed()) {
        let message = format!("cell {}'s line tension will crush it", member.id());
        let help = "lower `line_tension`, or raise `area_stiffness`";
        warnings.push(member.place().error(message).help(help));
    }
    if let Some(member) = soft.clone().find(|member| member.is_motile())
        && rules.viscous_damping == 0.0
    {
        let message = "`speed` and `diffusion` do nothing without viscous damping";
        let help = "raise `medium.viscous_damping`";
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
    let material = member.material();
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
                && let Some(point) = meeting_point(first, second)
            {
                return Some(([first, second], point));
            }
        }
    }
    None
}

/// The start of an edge of `second` that meets an edge of `first`.
fn meeting_point<'a>(first: Member<'a>, second: Member<'a>) -> Option<DVec2> {
    let mut edges = first.edges_near(second);
    let first_count = edges.len();
    edges.extend(second.edges_near(first));
    let [_, edge] = polygon::meeting(&edges, |a, b| a < first_count && b >= first_count)?;
    let [start, _] = edges[edge];
    Some(start)
}
