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

/// Whom a particle aligns with.
#[derive(Clone, Copy, PartialEq)]
enum Rule {
    Metric,
    Nearest,
    NearestInView,
    Delaunay,
}

impl Rule {
    const ALL: [Self; 4] = [
        Self::Metric,
        Self::Nearest,
        Self::NearestInView,
        Self::Delaunay,
    ];

    /// The rule's keys in `[alignment]`.
    fn keys(self) -> &'static str {
        match self {
            Self::Metric => "radius=1.3",
            Self::Nearest => "neighbors='nearest',count=7",
            Self::NearestInView => "neighbors='nearest',count=4,field_of_view=100",
            Self::Delaunay => "neighbors='delaunay'",
        }
    }

    /// The neighbors of the particle `own`, from its heading and its offsets to all particles.
    fn neighbors(self, own: usize, heading: DVec3, offsets: &[DVec3]) -> Vec<usize> {
        let mut others: Vec<usize> = (0..offsets.len()).filter(|&other| other != own).collect();
        others.sort_by(|&a, &b| offsets[a].length().total_cmp(&offsets[b].length()));
        match self {
            Self::Metric => others.retain(|&other| offsets[other].length() < 1.3),
            Self::Nearest => others.truncate(7),
            Self::NearestInView => {
                others.retain(|&other| offsets[other].angle_between(heading).to_degrees() <= 50.0);
                others.truncate(4);
            }
            Self::Delaunay => others.retain(|&other| is_delaunay_edge(offsets, own, other)),
        }
        others
    }
}

#[test]
fn each_rule_equals_a_search_of_all_pairs() {
    let boxes: [(&[f64], bool); 4] = [
        (&[17.0, 13.0], true),
        (&[30.0, 2.7], false),
        (&[9.0, 2.7, 6.0], true),
        (&[6.0, 6.0, 6.0], false),
    ];
    let mut seed = 0;
    for (sides, is_periodic) in boxes {
        for rule in Rule::ALL {
            if rule != Rule::Delaunay || is_periodic && sides.len() == 2 {
                check_a_step(rule, sides, is_periodic, seed);
            }
            seed += 1;
        }
    }
}

/// Repeats a run's third step. The seed also varies the keys that all rules share.
fn check_a_step(rule: Rule, sides: &[f64], is_periodic: bool, seed: u64) {
    const COUNT: usize = 300;
    const SPEED: f64 = 0.05;

    let counts_itself = seed.is_multiple_of(3);
    let update = if seed % 5 == 1 { "forward" } else { "backward" };
    let domain =
        format!("--set domain={{size={sides:?},periodic={is_periodic}}}").replace(", ", ",");
    let alignment = format!(
        "--set alignment={{{},counts_itself={counts_itself},update='{update}'}}",
        rule.keys()
    );
    let cells = keys(&format!("count={COUNT} noise=0 speed={SPEED}"));
    let desk = Desk::new();
    desk.run(&format!(
        "flock-metric --seed {seed} --steps 3 --set output={{every=1,formats=[]}} {domain} {alignment} {cells}"
    ));
    let before = desk.table("out/cells/000002.csv");
    let points = before.vectors("");
    let headings = before.vectors("axis_");
    let after = desk.last_cells();
    let new_points = after.vectors("");
    let new_headings = after.vectors("axis_");

    let size = DVec3::new(sides[0], sides[1], *sides.last().unwrap());
    let nearest_image = |offset: DVec3| {
        if is_periodic {
            offset - size * (offset / size).round()
        } else {
            offset
        }
    };
    let mut compared = 0;
    for own in 0..COUNT {
        let offsets: Vec<DVec3> = points
            .iter()
            .map(|other| nearest_image(other - points[own]))
            .collect();
        let mut seen = rule.neighbors(own, headings[own], &offsets);
        assert_eq!(
            before.column("neighbors")[own],
            seen.len() as f64,
            "{} in {sides:?}",
            rule.keys()
        );
        if counts_itself || seen.is_empty() {
            seen.push(own);
        }
        let heading = seen
            .iter()
            .map(|&other| headings[other])
            .sum::<DVec3>()
            .normalize();
        let direction = if update == "forward" {
            heading
        } else {
            headings[own]
        };
        let position = points[own] + SPEED * direction;
        let meets_a_wall =
            !is_periodic && (position.cmplt(DVec3::ZERO) | position.cmpgt(size)).any();
        if !meets_a_wall {
            let miss = nearest_image(position - new_points[own]);
            assert!(gap(&[heading, miss], &[new_headings[own], DVec3::ZERO]) < 1e-10);
            compared += 1;
        }
    }
    assert!(compared > COUNT * 9 / 10);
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
