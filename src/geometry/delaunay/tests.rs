use std::cell::Cell;

use approx::assert_abs_diff_eq;
use proptest::prelude::*;

use super::*;
use crate::random::{Stream, cases};

/// Each point's edges, as the other point and the vector to it.
fn edges(delaunay: &Delaunay) -> Vec<(usize, usize, [i64; 2])> {
    let mesh = &delaunay.mesh;
    let edge = |edge: usize| {
        let vector = (delaunay.vectors(edge / 3)[edge % 3] * 1e5)
            .round()
            .as_i64vec2();
        (mesh.origin(edge), mesh.end(edge), vector.to_array())
    };
    let mut edges: Vec<_> = (0..delaunay.points.len())
        .flat_map(|node| mesh.ring(node))
        .map(edge)
        .collect();
    edges.sort_unstable();
    edges
}

/// By brute force: Euler's formula, the area, and no image of any point in any circle.
fn assert_delaunay(delaunay: &Delaunay) {
    let nodes = delaunay.points.len();
    let size = delaunay.size;
    assert_eq!(
        2 * nodes + 2 * delaunay.mesh.triangles(),
        edges(delaunay).len()
    );
    let area: f64 = delaunay
        .facets
        .iter()
        .map(|facet| 0.5 / facet.inverse.abs())
        .sum();
    assert_abs_diff_eq!(area / size.element_product(), 1.0, epsilon = 1e-10);
    for (node, &point) in delaunay.points.iter().enumerate() {
        for corner in delaunay.corners(node) {
            for other in &delaunay.points {
                let gap = (point + corner - other) / size;
                let distance = ((gap - gap.round()) * size).length();
                assert!(
                    distance > corner.length() - 1e-8,
                    "{other} is in a circle of {point}"
                );
            }
        }
    }
}

#[test]
fn repairs_equal_a_fresh_start_through_moves_births_and_deaths() {
    let rebuilds = Cell::new(0);
    for count in [1, 2, 3, 5, 9, 40, 150, 300] {
        // Points that shrank toward each other would be twins, so they come from a stream and only its seed is drawn.
        cases::check(5, (0.2..4.0, any::<u64>()), |(aspect, seed)| {
            let mut stream = Stream::new(seed, count as u64, "test", 0);
            let size = DVec2::new(aspect, 1.0) * f64::from(count).sqrt();
            let mut points: Vec<DVec2> = (0..count)
                .map(|_| stream.normal_vector(2).truncate() * size)
                .collect();
            let mut delaunay = Delaunay::new(size, &points).unwrap();
            for round in 0..20 {
                let pick = (stream.uniform() * points.len() as f64) as usize;
                match round % 5 {
                    0 if delaunay.add(pick, DVec2::splat(0.01)) => points.push(points[pick] + 0.01),
                    1 => {
                        points.swap_remove(pick);
                        if !delaunay.remove(pick) {
                            delaunay.rebuild(&points).unwrap();
                        }
                    }
                    2 => points[pick] += stream.normal_vector(2).truncate() * 2.0,
                    3 => {
                        let order = spatial_order(points.len(), |point| points[point].extend(0.0));
                        parallel::permute(&mut points, &order);
                        delaunay.permute(&order);
                    }
                    _ => {}
                }
                for point in &mut points {
                    *point += stream.normal_vector(2).truncate() * 0.02 + 0.3;
                }
                delaunay.update(&points).unwrap();
                assert_delaunay(&delaunay);
                // With one or two points, the images make cocircular rectangles, whose diagonals are a matter of choice.
                assert!(
                    points.len() < 9
                        || edges(&delaunay) == edges(&Delaunay::new(size, &points).unwrap()),
                    "seed {seed}"
                );
            }
            if count >= 40 {
                rebuilds.update(|sum| sum + delaunay.rebuilds);
            }
        });
    }
    let rebuilds = rebuilds.get();
    assert!(rebuilds < 15, "{rebuilds} of 300 updates rebuilt");
}

#[test]
fn exact_lattices_give_equal_cells_and_twins_are_named() {
    for (columns, rows, stagger) in [
        (1, 1, 0.0),
        (1, 7, 0.0),
        (2, 2, 0.0),
        (8, 8, 0.0),
        (13, 6, 0.0),
        (6, 6, 0.5),
    ] {
        for pitch in [DVec2::ONE, DVec2::new(0.1, 0.1 * 0.75_f64.sqrt())] {
            let site = |at: i32| {
                DVec2::new(
                    f64::from(at % columns) + stagger * f64::from(at / columns % 2),
                    (at / columns).into(),
                )
            };
            let size = DVec2::new(columns.into(), rows.into()) * pitch;
            let mut points = Vec::new();
            points.extend((0..columns * rows).map(|at| site(at) * pitch));
            let mut delaunay = Delaunay::new(size, &points).unwrap();
            for point in &mut points {
                *point += 0.37;
            }
            delaunay.update(&points).unwrap();
            assert_delaunay(&delaunay);
            for node in 0..points.len() {
                let area =
                    crate::geometry::polygon::area(&delaunay.corners(node).collect::<Vec<_>>());
                assert_abs_diff_eq!(area / pitch.element_product(), 1.0, epsilon = 1e-9);
            }
        }
    }
    let Err(Twins(mut pair)) = Delaunay::new(DVec2::ONE, &[0.25, 0.5, 1.25].map(DVec2::splat))
    else {
        panic!()
    };
    pair.sort_unstable();
    assert_eq!(pair, [0, 2]);
}
