//! SurfaceNets against closed forms, and the detail of a run's meshes.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};

use glam::{DVec2, DVec3, Vec3};
use morula::internals::{
    Cost, Domain, Face, Grid, Labels, Mesh, Sight, Stream, surface_nets, vtk_array,
};

use crate::support::oracle::Case;
use crate::support::{Desk, assert_close, assert_says, seeded_runner};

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
        .map(|slab| surface_nets(&case.grid, &labels, &field, slab, &Sight::ALL))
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

/// The mesh of a run's first frame, with ids for labels.
fn written_mesh(desk: &Desk) -> Mesh {
    let file = desk.text("out/surfaces/000000.vtp");
    let points: Vec<[f32; 3]> = vtk_array(&file, "Points").unwrap();
    let corners: Vec<[u32; 4]> = vtk_array(&file, "connectivity").unwrap();
    let cells: Vec<u32> = vtk_array(&file, "id").unwrap();
    let others: Vec<u32> = vtk_array(&file, "neighbor").unwrap();
    let face = |(index, corners)| Face {
        corners,
        cell: cells[index],
        other: others[index],
    };
    Mesh {
        domain: Domain::open(3),
        points: points.into_iter().map(Vec3::from).collect(),
        faces: corners.into_iter().enumerate().map(face).collect(),
    }
}

/// So many cells that fill most of the unit cube, with no steps.
fn crowd(cells: usize, grid: usize) -> Desk {
    let desk = Desk::new();
    let scene = format!(
        "model = 'laguerre'\n\
         seed = 1\n\
         domain = {{ size = [1.0, 1.0, 1.0], grid = {grid} }}\n\
         time = {{ dt = 0.01, steps = 0 }}\n\
         output.formats = ['vtp']\n\
         [[population]]\n\
         name = 'cells'\n\
         count = {cells}\n\
         volume_fraction = 0.7\n\
         lloyd_steps = 3\n"
    );
    desk.put("scene.toml", scene);
    desk
}

/// Checks that the first cells of a run's mesh are closed and hold their volumes. Returns the number of faces.
fn check_volumes(desk: &Desk, tolerance: f64) -> f64 {
    let mesh = written_mesh(desk);
    for (id, &volume) in (1..=20).zip(desk.last_cells().column("volume")) {
        assert_close(enclosed(&mesh, id), volume, tolerance);
    }
    mesh.faces.len() as f64
}

#[test]
fn less_detail_gives_fewer_faces_that_still_hold_the_volumes() {
    // The cells have a radius of 19.5 voxels.
    let desk = crowd(20, 96);
    desk.run("scene.toml");
    let all_faces = check_volumes(&desk, 0.005);
    let cells = desk.text("out/cells/000000.csv");
    for (detail, tolerance) in [(8.0_f64, 0.01), (4.0, 0.04)] {
        assert_eq!(
            desk.run(&format!("scene.toml --set output.mesh_detail={detail}")),
            ""
        );
        assert_close(
            check_volumes(&desk, tolerance),
            all_faces * (detail / 19.5).powi(2),
            0.1,
        );
        assert!(desk.text("out/cells/000000.csv") == cells);
    }
    desk.run("scene.toml --set output.mesh_detail=inf");
    assert_eq!(check_volumes(&desk, 0.005), all_faces);
    let refusal = desk
        .expect(2, "check scene.toml --set output.mesh_detail=1")
        .1;
    assert_says(&refusal, &["mesh_detail", "3"]);
}

#[test]
fn a_large_mesh_is_coarsened_unless_the_scene_asks_for_all_of_it() {
    let desk = crowd(300, 224);
    desk.run("scene.toml --set format=2");
    assert!(check_volumes(&desk, 0.01) < 1e6);
    for whole in ["format=2 --set output.mesh_detail=inf", "format=1"] {
        desk.run(&format!("scene.toml --set {whole}"));
        assert!(check_volumes(&desk, 0.005) > 1.3e6);
    }
}

#[test]
fn a_mask_keeps_the_mesh_on_the_scenes_grid_and_says_so() {
    let desk = crowd(20, 64);
    let masked = "scene.toml --set domain.mask={kind='ball',center=[0.5,0.5,0.5],radius=0.5} --set population.cells.volume_fraction=0.3";
    desk.run(masked);
    let whole = desk.text("out/surfaces/000000.vtp");
    let warnings = desk.run(&format!("{masked} --set output.mesh_detail=4"));
    assert_says(&warnings, &["`output.mesh_detail`", "`domain.mask`"]);
    assert!(desk.text("out/surfaces/000000.vtp") == whole);
}
