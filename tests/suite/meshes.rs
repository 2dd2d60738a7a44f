//! SurfaceNets against closed forms.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};

use glam::{DVec2, DVec3};
use morula::internals::{Cost, Domain, Grid, Labels, Mesh, Stream, surface_nets};

use crate::support::oracle::Case;
use crate::support::{assert_close, seeded_runner};

/// Balls of radius 10 in a grid of unit voxels.
fn case(seeds: &[DVec3], has_medium: bool) -> Case {
    let grid = Grid::new(
        Domain {
            dimension: 3,
            size: DVec3::new(47.0, 40.0, 33.0),
            periodic: [false; 3],
        },
        [47, 40, 33],
    );
    let costs = seeds.iter().map(|&seed| Cost::sphere(seed, 1.0)).collect();
    Case {
        grid,
        costs,
        potentials: vec![100.0; seeds.len()],
        has_medium,
    }
}

fn balls(seeds: &[DVec3], has_medium: bool) -> (Vec<u32>, Mesh) {
    let case = case(seeds, has_medium);
    (case.labels(), mesh(&case, 33))
}

fn mesh(case: &Case, thickness: usize) -> Mesh {
    let voxels = case.labels();
    let area = 47 * 40;
    let labels = Labels::gather(&case.grid, |slab| {
        Ok::<_, ()>(voxels[slab.start * area..slab.end * area].to_vec())
    })
    .unwrap();
    let gradient = |label: u32, point| {
        if label == 0 {
            DVec3::ZERO
        } else {
            2.0 * case.offset(label as usize - 1, point)
        }
    };
    let field = |label, point| (case.value(label, point), gradient(label, point));
    let slabs = (0..33)
        .step_by(thickness)
        .map(|first| first..33.min(first + thickness));
    slabs
        .map(|slab| surface_nets(&case.grid, &labels, &field, slab))
        .collect::<Option<_>>()
        .unwrap()
}

/// The volume within a cell's surface, which must be closed.
fn enclosed(mesh: &Mesh, label: u32) -> f64 {
    let mut edges = HashMap::new();
    let mut volume = 0.0;
    for face in mesh
        .faces
        .iter()
        .filter(|face| face.cell == label || face.other == label)
    {
        let sign = if face.cell == label { 1 } else { -1 };
        for side in 0..4 {
            let from = face.corners[side];
            let to = face.corners[(side + 1) % 4];
            *edges.entry((from.min(to), from.max(to))).or_insert(0) +=
                if from < to { sign } else { -sign };
        }
        volume +=
            f64::from(sign) * mesh.area_vector(face).dot(mesh.corners(face).iter().sum()) / 12.0;
    }
    assert!(
        edges.values().all(|&balance| balance == 0),
        "cell {label} is open"
    );
    volume
}

#[test]
fn a_ball_has_the_area_and_the_volume_of_a_sphere() {
    let (_, mesh) = balls(&[DVec3::new(20.3, 19.1, 16.7)], true);
    assert_close(enclosed(&mesh, 1), 4000.0 / 3.0 * PI, 0.005);
    assert_close(
        mesh.faces
            .iter()
            .map(|face| mesh.area_vector(face).length())
            .sum(),
        400.0 * PI,
        0.005,
    );
}

#[test]
fn a_contact_has_the_area_of_its_disc_in_any_direction() {
    let check = |(height, azimuth): (f64, f64)| {
        let direction =
            (DVec2::from_angle(azimuth) * (1.0 - height * height).sqrt()).extend(height);
        let middle = DVec3::new(23.2, 20.1, 16.6);
        let (_, mesh) = balls(&[middle - 6.0 * direction, middle + 6.0 * direction], true);
        let shared = mesh.faces.iter().filter(|face| face.other == 1);
        let area = shared.map(|face| mesh.area_vector(face).length()).sum();
        assert_close(area, 64.0 * PI, 0.02);
        Ok(())
    };
    // A uniform height and azimuth give a uniform direction.
    seeded_runner(24)
        .run(&(-1.0..1.0, 0.0..TAU), check)
        .unwrap();
}

#[test]
fn crowded_cells_are_closed_and_hold_their_volumes_against_walls_too() {
    for seed in 0..6 {
        let stream = &mut Stream::new(seed, 0, "crowd", 0);
        let seeds: Vec<DVec3> = (0..12)
            .map(|_| DVec3::from_array([47.0, 40.0, 33.0].map(|side| stream.between(0.0, side))))
            .collect();
        let (labels, mesh) = balls(&seeds, seed % 2 == 0);
        for label in 1..=12 {
            assert_close(
                enclosed(&mesh, label),
                labels.iter().filter(|&&voxel| voxel == label).count() as f64,
                0.03,
            );
        }
    }
}

#[test]
fn a_mesh_is_the_same_in_slabs_as_in_one_piece() {
    let check = |(seeds, thickness): (Vec<[f64; 3]>, usize)| {
        let seeds: Vec<DVec3> = seeds.into_iter().map(DVec3::from).collect();
        let mut case = case(&seeds, true);
        for is_periodic in [false, true] {
            case.grid.domain.periodic = [is_periodic; 3];
            let whole = mesh(&case, 33);
            assert!(whole.faces.len() > 5000);
            for thickness in [4, thickness] {
                let joined = mesh(&case, thickness);
                assert!(whole.points == joined.points && whole.faces == joined.faces);
            }
        }
        Ok(())
    };
    // Some seeds lie outside the grid.
    let seeds = proptest::collection::vec([-3.0..50.0, -3.0..43.0, -3.0..36.0], 12);
    seeded_runner(6).run(&(seeds, 2..33_usize), check).unwrap();
}
