//! Warnings about a scene that is valid, but will hardly do what its author wants.

use glam::DVec2;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::placement::{Placement, Shape};
use super::population::FirstHoops;
use super::rules::Rules;
use super::stability::{self, Limit};
use crate::error::{Diagnostic, Place, brief};
use crate::geometry::polygon;

/// Larger outlines are not searched for crossings, since their vertices may not even fit in memory.
const MAX_SEARCHED_EDGES: f64 = 1e6;

type Member<'a> = (&'a FirstHoops, usize);

fn id((draft, index): Member) -> u32 {
    draft.first_id + index as u32
}

pub fn all(drafts: &[FirstHoops], rules: &Rules, dt: f64, dt_place: &Place) -> Vec<Diagnostic> {
    let all: Vec<Member> = drafts
        .iter()
        .flat_map(|draft| (0..draft.layout.count).map(move |index| (draft, index)))
        .collect();
    let soft = all
        .iter()
        .copied()
        .filter(|(draft, index)| !draft.is_rigid[*index]);
    let mut warnings = Vec::new();

    let limits = soft
        .clone()
        .map(|member| (member, limit(member, all.len() > 1, rules)));
    if let Some((member, Limit { dt: longest, cause })) = limits
        .min_by(|a, b| a.1.dt.total_cmp(&b.1.dt))
        .filter(|(_, limit)| dt > limit.dt)
    {
        let message = format!(
            "`dt` is above the stable step, which is about {} for cell {}",
            brief(longest),
            id(member)
        );
        warnings.push(
            dt_place
                .error(message)
                .help(format!("lower `dt` or `{cause}`, or the run may blow up")),
        );
    }
    let is_crushed = |&(draft, index): &Member| {
        let area = draft
            .target_areas
            .get(index)
            .copied()
            .unwrap_or_else(|| draft.layout.shapes[index].measures()[0]);
        stability::is_crushed(&draft.materials[index], area)
    };
    if let Some(member @ (draft, index)) = soft.clone().find(is_crushed) {
        let error = draft
            .place(index)
            .error(format!("cell {}'s line tension will crush it", id(member)));
        warnings.push(error.help("lower `line_tension`, or raise `area_stiffness`"));
    }
    let is_motile = |&(draft, index): &Member| {
        draft.materials[index].speed != 0.0 || draft.materials[index].diffusion != 0.0
    };
    if let Some((draft, index)) = soft
        .clone()
        .find(is_motile)
        .filter(|_| rules.viscous_damping == 0.0)
    {
        let error = draft
            .place(index)
            .error("`speed` and `diffusion` do nothing without viscous damping");
        warnings.push(error.help("raise `medium.viscous_damping`"));
    }
    if let Some(([first, second @ (draft, index)], point)) = crossing(&all) {
        let [x, y] = point.to_array().map(brief);
        let error = draft.place(index).error(format!(
            "the outlines of cells {} and {} meet near ({x}, {y})",
            id(first),
            id(second)
        ));
        warnings.push(
            error.help("start them a `thickness` apart: outlines that cross do not come free"),
        );
    }
    warnings
}

fn limit((draft, index): Member, has_company: bool, rules: &Rules) -> Limit {
    let shape = &draft.layout.shapes[index];
    let material = &draft.materials[index];
    let [_, perimeter] = shape.measures();
    let shortest = match shape {
        Shape::Exact(corners) => polygon::edges(corners)
            .map(|[from, to]| from.distance(to))
            .fold(f64::MAX, f64::min),
        _ => draft.layout.spacing.min(perimeter / 8.0),
    };
    let will_divide = material.growth_rate > 0.0 && material.division_area.is_finite();
    stability::limit(
        material,
        shortest.clamp(rules.min_edge, rules.max_edge),
        perimeter,
        has_company || will_divide,
        rules,
    )
}

/// Two hoops whose outlines meet, unless both are rigid, and a point near there.
fn crossing<'a>(all: &[Member<'a>]) -> Option<([Member<'a>; 2], DVec2)> {
    // The other placements keep their own hoops apart.
    let is_given = |draft: &FirstHoops| {
        matches!(
            draft.layout.placement,
            None | Some(Placement::Points(_) | Placement::Rings { .. })
        )
    };
    if all
        .first()
        .zip(all.last())
        .is_none_or(|((first, _), (last, _))| std::ptr::eq(*first, *last) && !is_given(first))
    {
        return None;
    }
    let envelope =
        |(draft, index): Member| polygon::envelope(draft.layout.shapes[index].bounds(), 0.0);
    let is_small = |&(draft, index): &Member| {
        draft.layout.placement.is_none()
            || draft.layout.shapes[index].measures()[1] < MAX_SEARCHED_EDGES * draft.layout.spacing
    };
    let small = all.iter().copied().filter(is_small);
    let tree = RTree::bulk_load(
        small
            .clone()
            .map(|member| GeomWithData::new(Rectangle::from_aabb(envelope(member)), member))
            .collect(),
    );
    let edges_near = |(draft, index): Member, (other, theirs): Member| {
        let [low, high] = other.layout.shapes[theirs].bounds();
        let is_near = move |edge: &polygon::Edge| {
            edge[0].max(edge[1]).cmpge(low).all() && edge[0].min(edge[1]).cmple(high).all()
        };
        polygon::edges(&draft.corners(index))
            .filter(is_near)
            .collect::<Vec<_>>()
    };
    small.clone().find_map(|second| {
        let may_cross = |&first: &Member| {
            id(first) < id(second)
                && (is_given(first.0) || !std::ptr::eq(first.0, second.0))
                && !(first.0.is_rigid[first.1] && second.0.is_rigid[second.1])
        };
        tree.locate_in_envelope_intersecting(envelope(second))
            .map(|found| found.data)
            .filter(may_cross)
            .find_map(|first| {
                let own = edges_near(first, second);
                let edges = [&own[..], &edges_near(second, first)].concat();
                polygon::meeting(&edges, |a, b| a < own.len() && b >= own.len())
                    .map(|[_, edge]| ([first, second], edges[edge][0]))
            })
    })
}
