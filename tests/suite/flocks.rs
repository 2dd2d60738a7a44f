//! Each rule of the flocks against a search of all pairs.

use glam::DVec3;

use crate::support::{Desk, assert_says, gap, keys};

/// Whether two points have an empty circle through them and a third, among the images nearest the first.
fn is_delaunay_edge(offsets: &[DVec3], own: usize, other: usize) -> bool {
    let edge = offsets[other].truncate();
    // The circles through both have their centers on a line, and each third point rules out one end of it.
    let mut low = f64::MIN;
    let mut high = f64::MAX;
    for (_, third) in offsets
        .iter()
        .enumerate()
        .filter(|(third, _)| ![own, other].contains(third))
    {
        let power = third.truncate().dot(third.truncate() - edge);
        let side = edge.perp_dot(third.truncate());
        (low, high) = if side > 0.0 {
            (low, high.min(power / side))
        } else {
            (low.max(power / side), high)
        };
    }
    low < high && low.max(-high).max(0.0) * edge.length() < 6.0
}

#[test]
fn each_rule_equals_a_search_of_all_pairs() {
    let desk = Desk::new();
    let rules = [
        "radius=1.3",
        "neighbors='nearest',count=7",
        "neighbors='nearest',count=4,field_of_view=100",
        "neighbors='delaunay'",
    ];
    let boxes: [(&[f64], bool); 4] = [
        (&[17.0, 13.0], true),
        (&[30.0, 2.7], false),
        (&[9.0, 2.7, 6.0], true),
        (&[6.0, 6.0, 6.0], false),
    ];
    for (seed, (rule, (sides, is_periodic))) in (0..16)
        .map(|at| (at, (rules[at % 4], boxes[at / 4])))
        .filter(|(at, _)| at % 4 < 3 || *at == 3)
    {
        let counts_itself = seed % 3 == 0;
        let size = DVec3::new(sides[0], sides[1], *sides.last().unwrap());
        let domain =
            format!("--set domain={{size={sides:?},periodic={is_periodic}}}").replace(", ", ",");
        let update = if seed % 5 == 1 { "forward" } else { "backward" };
        let alignment =
            format!("--set alignment={{{rule},counts_itself={counts_itself},update='{update}'}}");
        let cells = keys("count=300 noise=0 speed=0.05");
        desk.run(&format!(
            "flock-metric --seed {seed} --steps 3 --set output={{every=1,formats=[]}} {domain} {alignment} {cells}"
        ));
        let before = desk.table("out/cells/000002.csv");
        let after = desk.last_cells();
        let points = before.vectors("");
        let headings = before.vectors("axis_");
        for own in 0..300 {
            let image = |offset: DVec3| {
                if is_periodic {
                    offset - size * (offset / size).round()
                } else {
                    offset
                }
            };
            let offsets: Vec<DVec3> = points
                .iter()
                .map(|other| image(other - points[own]))
                .collect();
            let mut others: Vec<usize> = (0..300).filter(|&other| other != own).collect();
            others.sort_by(|&a, &b| offsets[a].length().total_cmp(&offsets[b].length()));
            others.retain(|&other| match seed % 4 {
                0 => offsets[other].length() < 1.3,
                1 => true,
                2 => offsets[other].angle_between(headings[own]).to_degrees() <= 50.0,
                _ => is_delaunay_edge(&offsets, own, other),
            });
            others.truncate([300, 7, 4, 300][seed % 4]);
            assert_eq!(
                before.column("neighbors")[own],
                others.len() as f64,
                "{rule} in {sides:?}"
            );
            others.extend((counts_itself || others.is_empty()).then_some(own));
            let heading = others
                .iter()
                .map(|&other| headings[other])
                .sum::<DVec3>()
                .normalize();
            let position = points[own]
                + 0.05
                    * if update == "forward" {
                        heading
                    } else {
                        headings[own]
                    };
            // A wall may have turned it.
            if is_periodic || position.cmpge(DVec3::ZERO).all() && position.cmple(size).all() {
                assert!(
                    gap(
                        &[heading, image(position - after.vectors("")[own])],
                        &[after.vectors("axis_")[own], DVec3::ZERO]
                    ) < 1e-10
                );
            }
        }
    }
}

#[test]
fn impossible_rules_are_refused() {
    let refusal = |line: &str| Desk::new().expect(2, &format!("check {line}")).1;
    assert_says(
        &refusal(&format!("flock-nearest {}", keys("count=6"))),
        &["`count` = 6 is not below", "flock-nearest (built in):"],
    );
    assert_says(
        &refusal("flock-delaunay --set domain.size=[5,5,5]"),
        &["`delaunay` needs a periodic box in 2D"],
    );
    assert_says(
        &refusal("flock-metric --set alignment.radius=9"),
        &["at most 8"],
    );
}
