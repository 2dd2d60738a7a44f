//! The CPU's rows in closed form, against the labels of the bricks and against a plain version in
//! double precision.

use glam::{DVec3, Vec3};
use morula::internals::{
    AXIS_PAIRS, Contact, Cost, Coupling, CpuTessellator, Domain, Extent, Grid, Measures, Options,
    Other, Pass, RowTessellator, SimdLevel, Stream, Tessellator,
};

use crate::support::oracle::Case;
use crate::support::rows::Plain;

/// Ellipsoids of unequal hardness that press on each other, on the walls and across periodic edges.
/// Some lie within others. The seed decides the dimension, the edges and the shape of the voxels.
fn crowd(seed: u64, cells: usize) -> Case {
    let mut random = Stream::new(seed, 0, "crowd", 0);
    let dimension = if seed % 4 == 3 { 2 } else { 3 };
    let shape = [[27, 22, 25], [70, 61, 1]][3 - dimension];
    let mut size = DVec3::from_array(shape.map(|side| side as f64));
    size.z *= (dimension - 2) as f64;
    size.y *= [1.0, 1.3][seed as usize % 2];
    let domain = Domain {
        dimension,
        size,
        periodic: [seed % 3 == 1, seed % 3 == 1, seed % 6 == 4],
    };
    let radius = [4.5, 10.0][3 - dimension];
    let mut case = Case {
        grid: Grid::new(domain, shape),
        costs: Vec::new(),
        potentials: Vec::new(),
        has_medium: true,
    };
    for _ in 0..cells {
        let place = DVec3::from_array([(); 3].map(|()| random.uniform())) * size;
        let scale = (0.3 + 2.0 * random.uniform()) / (radius * radius);
        case.costs.push(Cost {
            axis: random.direction(dimension),
            aspect: 1.0 + (seed % 5).min(1) as f64 * random.uniform(),
            ..Cost::sphere(place, scale)
        });
        let reach = radius * (0.6 + 0.6 * random.uniform());
        case.potentials.push(scale * reach * reach);
    }
    case
}

/// Equal spheres whose seeds are so many voxels apart, from the center of a voxel on.
fn lattice(spacing: usize, potential: f64) -> Case {
    let domain = Domain {
        dimension: 3,
        size: DVec3::splat(3.0 * spacing as f64),
        periodic: [true; 3],
    };
    let seed = |index: usize| {
        let place = [index % 3, index / 3 % 3, index / 9].map(|along| (along * spacing) as f64);
        DVec3::from_array(place) + 0.5
    };
    let scale = 4.0 / (spacing * spacing) as f64;
    Case {
        grid: Grid::new(domain, [3 * spacing; 3]),
        costs: (0..27)
            .map(|index| Cost::sphere(seed(index), scale))
            .collect(),
        potentials: vec![potential; 27],
        has_medium: true,
    }
}

fn tessellate(case: &Case, corrects_volumes: bool, level: SimdLevel) -> (RowTessellator, Pass) {
    let options = Options {
        corrects_volumes,
        ..Options::default()
    };
    let mut rows = RowTessellator::new(&case.grid, &options, level);
    let (sites, potentials) = case.single_precision();
    rows.load(&sites, &[], true).unwrap();
    let pass = rows.pass(&potentials, false).unwrap();
    (rows, pass)
}

fn widest() -> SimdLevel {
    SimdLevel::available()[0]
}

#[test]
fn counts_are_those_of_the_labels_even_where_values_tie() {
    let mut twins = crowd(0, 10);
    twins.costs.extend_from_within(..5);
    twins.potentials.extend_from_within(..5);
    let ties = [lattice(8, 1.5625), lattice(10, 1.0), lattice(6, 3.5), twins];
    let crowds = (0..120).map(|seed| crowd(seed, 30));
    for (index, case) in ties.into_iter().chain(crowds).enumerate() {
        for level in SimdLevel::available() {
            let (mut rows, pass) = tessellate(&case, false, level);
            assert!(rows.is_by_rows(), "case {index}");
            let mut counts = vec![0; case.costs.len() + 1];
            for label in rows.labels(0..case.grid.shape[2]).unwrap() {
                counts[label as usize] += 1;
            }
            assert_eq!(pass.counts, counts[1..], "case {index}, {}", level.name());
        }
    }
}

/// The ten moments of a cell about its seed.
fn whole_moments(measures: &Measures, cell: usize, fraction: DVec3) -> [f64; 10] {
    let count = measures.moments[cell].count as f64;
    let mut moments = measures.boundaries[cell].moments;
    let factors = [1.0, -fraction.x, -fraction.y, -fraction.z].into_iter();
    let factors = factors.chain(AXIS_PAIRS.map(|(a, b)| fraction[a] * fraction[b]));
    for (moment, factor) in moments.iter_mut().zip(factors) {
        *moment += count * factor;
    }
    moments
}

#[test]
fn sums_are_those_of_the_plain_version() {
    for seed in 0..12 {
        let case = crowd(seed, 16);
        let plain = Plain::of(&case);
        let (sites, _) = case.single_precision();
        for level in SimdLevel::available() {
            let (mut rows, pass) = tessellate(&case, true, level);
            assert!(rows.is_by_rows());
            let measures = rows.measure(true).unwrap();
            // The plain version misses a stretch that is shorter than its samples' spacing, on a row
            // that grazes a surface. That leaves a volume of under 0.01, and an area of under 0.2.
            let check = |found: f64, expected: f64, allowance: f64, what: &str| {
                let is_close = (found - expected).abs() <= allowance + 1e-3 * expected.abs();
                assert!(
                    is_close,
                    "seed {seed}: {what} is {found}, and not {expected}"
                );
            };
            for (cell, volume) in pass.volumes().into_iter().enumerate() {
                let expected = plain.moments[cell];
                check(volume - expected[0], 0.0, 0.01, "the error of a volume");
                let found = whole_moments(&measures, cell, sites[cell].fraction());
                for index in 0..10 {
                    let allowance = [0.01, 0.05, 0.05, 0.05].get(index).unwrap_or(&0.5);
                    check(found[index], expected[index], *allowance, "a moment");
                }
                let error = measures.boundaries[cell].push.distance(plain.pushes[cell]);
                check(error, 0.0, 0.1, "the error of a push");
            }
            let mut contacts = plain.contacts.clone();
            for contact in &measures.contacts {
                let expected = contacts.remove(&(contact.cell, contact.other));
                let expected = expected.unwrap_or_default();
                check(contact.area.into(), expected[0], 0.2, "an area");
                let slope = f64::from(contact.area / contact.conductance);
                check(
                    contact.conductance.into(),
                    expected[1],
                    0.2 / slope,
                    "a conductance",
                );
                check(contact.load.into(), expected[2], 0.2, "a load");
                for axis in 0..3 {
                    check(contact.push[axis].into(), expected[3 + axis], 0.1, "a push");
                    check(
                        contact.faces[axis].into(),
                        expected[6 + axis],
                        0.0,
                        "a sum of faces",
                    );
                }
            }
            assert!(contacts.is_empty(), "seed {seed} lacks {contacts:?}");
        }
    }
}

/// The same case on a grid that is so many times as fine.
fn refined(case: &Case, factor: usize) -> Case {
    let mut shape = case.grid.shape;
    for side in &mut shape[..case.grid.domain.dimension] {
        *side *= factor;
    }
    Case {
        grid: Grid::new(case.grid.domain, shape),
        costs: case.costs.clone(),
        potentials: case.potentials.clone(),
        has_medium: true,
    }
}

/// Each cell's volume, and the means of its other moments, in the units of the domain.
fn mean_moments(case: &Case, measures: &Measures) -> Vec<[f64; 10]> {
    let spacing = case.grid.spacing();
    let (sites, _) = case.single_precision();
    let of_cell = |cell: usize| {
        let mut moments = whole_moments(measures, cell, sites[cell].fraction());
        let units = spacing.to_array().into_iter();
        let units = units.chain(AXIS_PAIRS.map(|(a, b)| spacing[a] * spacing[b]));
        let voxels = moments[0];
        for (moment, unit) in moments[1..].iter_mut().zip(units) {
            *moment *= unit / voxels;
        }
        moments[0] *= case.grid.voxel_volume();
        moments
    };
    (0..sites.len()).map(of_cell).collect()
}

#[test]
fn shapes_from_pressures_are_those_of_the_crossings_of_a_far_finer_grid() {
    for seed in 0..12 {
        let case = refined(&crowd(seed, 16), 2);
        let fine = refined(&case, 4);
        let (mut truth, _) = tessellate(&fine, true, widest());
        let expected = mean_moments(&fine, &truth.measure(false).unwrap());
        for level in SimdLevel::available() {
            let (mut rows, _) = tessellate(&case, false, level);
            let measures = rows.measure(false).unwrap();
            let crossings = rows.measure(true).unwrap().boundaries;
            let touching = measures.touching.as_ref().unwrap();
            for (cell, found) in mean_moments(&case, &measures).into_iter().enumerate() {
                let crossed = &crossings[cell];
                assert_eq!(
                    touching[cell],
                    crossed.contact_area + crossed.wall_area > 0.0
                );
                assert!(measures.boundaries[cell].push.distance(crossed.push) < 1e-3);
                assert_eq!(
                    rows.boundary(cell).unwrap().mean_slope(),
                    crossed.mean_slope()
                );
                // A smaller cell is a splinter that the others have left.
                if expected[cell][0] < 50.0 {
                    continue;
                }
                let square: f64 = expected[cell][4..7].iter().sum();
                let scales = [expected[cell][0], square.sqrt(), square];
                for (index, (found, expected)) in found.into_iter().zip(expected[cell]).enumerate()
                {
                    let error = (found - expected) / scales[index.div_ceil(3).min(2)];
                    assert!(error.abs() < 0.02, "seed {seed}, {cell}, {index}: {error}");
                }
            }
        }
    }
}

/// 343 spheres of one cost, 5 voxels apart, in a corner of their box. The pressure is high at that
/// corner, and falls to nothing at the far side, where cells leave gaps.
fn pressed(seed: u64) -> Case {
    let mut random = Stream::new(seed, 0, "pressed", 0);
    let domain = Domain {
        dimension: 3,
        size: DVec3::new(40.0, 44.0, 36.0),
        periodic: [false; 3],
    };
    let mut case = Case {
        grid: Grid::new(domain, [40, 40, 36]),
        costs: Vec::new(),
        potentials: Vec::new(),
        has_medium: true,
    };
    for index in 0..343 {
        let node = DVec3::from_array([index % 7, index / 7 % 7, index / 49].map(f64::from));
        let jitter = DVec3::from_array([(); 3].map(|()| random.uniform()));
        let place = (node + 0.2 + 0.6 * jitter) * 5.0;
        case.costs.push(Cost::sphere(place, 0.1));
        let pressure = 0.25 * (35.0 - place.length()).max(0.0);
        case.potentials
            .push(0.8 + pressure + 0.3 * random.uniform());
    }
    case
}

/// A tessellator that expects each cell within so many voxels of its seed.
fn with_boxes(case: &Case, half: f32, level: SimdLevel) -> RowTessellator {
    let options = Options {
        corrects_volumes: true,
        ..Options::default()
    };
    let mut rows = RowTessellator::new(&case.grid, &options, level);
    let extent = Extent {
        middle: Vec3::ZERO,
        half: Vec3::splat(half),
    };
    rows.expect(vec![extent; case.costs.len()]);
    rows.load(&case.single_precision().0, &[], true).unwrap();
    rows
}

#[test]
fn cells_that_are_swept_within_boxes_have_the_sums_of_the_plain_version() {
    let case = pressed(1);
    let plain = Plain::of(&case);
    // The first boxes hold all cells, and the second nearly none.
    for (half, allowance) in [(8.0, 0.01), (2.5, 0.5)] {
        for level in SimdLevel::available() {
            let mut rows = with_boxes(&case, half, level);
            let pass = rows.pass(&case.single_precision().1, false).unwrap();
            assert!(rows.is_by_boxes());
            assert_eq!(pass.share > 1.0, half < 8.0);
            let measures = rows.measure(true).unwrap();
            for (cell, volume) in pass.volumes().into_iter().enumerate() {
                let error = volume - plain.moments[cell][0];
                assert!(error.abs() < allowance, "{half}, {cell}: {error}");
                let error = measures.boundaries[cell].push.distance(plain.pushes[cell]);
                assert!(error < 0.1 + 20.0 * allowance, "{half}, {cell}: {error}");
            }
            let area: f64 = plain.contacts.values().map(|sums| sums[0]).sum();
            let found: f32 = measures.contacts.iter().map(|contact| contact.area).sum();
            assert!((f64::from(found) / area - 1.0).abs() < 1e-3);
        }
    }
}

#[test]
fn a_pass_within_boxes_after_a_few_changes_has_the_volumes_of_a_whole_one() {
    for seed in 0..6 {
        let mut case = pressed(seed);
        let mut rows = with_boxes(&case, 8.0, widest());
        rows.pass(&case.single_precision().1, false).unwrap();
        for (cell, change) in [
            (57, 0.8),
            (171, -0.9),
            (342, 0.5),
            (171, -20.0),
            (171, 21.5),
        ] {
            case.potentials[cell] += change;
            let (_, potentials) = case.single_precision();
            let pass = rows.pass(&potentials, false).unwrap();
            assert!(rows.is_by_boxes() && pass.share < 0.15, "{}", pass.share);
            let whole = with_boxes(&case, 8.0, widest()).pass(&potentials, false);
            let pairs = pass.volumes().into_iter().zip(whole.unwrap().volumes());
            let errors = pairs.map(|(found, expected)| (found - expected).abs());
            let misses: Vec<f64> = errors.filter(|&error| error > 1e-3).collect();
            // A neighbor is missed if no row crosses the face that it shares with the cell.
            println!("seed {seed}, cell {cell}: {misses:?}");
            assert!(misses.len() <= 2 && misses.iter().all(|&miss| miss < 0.5));
        }
    }
}

#[test]
fn boxes_give_way_where_one_cell_is_far_larger_than_was_expected() {
    let mut case = pressed(0);
    case.potentials[171] += 40.0;
    let mut rows = with_boxes(&case, 2.5, widest());
    let pass = rows.pass(&case.single_precision().1, false).unwrap();
    assert!(!rows.is_by_boxes());
    assert_eq!(
        pass.volumes(),
        tessellate(&case, true, widest()).1.volumes()
    );
}

/// The first pass of a case with subvoxel volumes, by rows and by bricks.
fn passes_of_rows_and_bricks(case: &Case) -> [Pass; 2] {
    let (rows, pass) = tessellate(case, true, widest());
    assert!(rows.is_by_rows());
    let mut bricks = CpuTessellator::new(&case.grid, &rows.problem().options, widest());
    let (sites, potentials) = case.single_precision();
    bricks.load(&sites, &[], true).unwrap();
    [pass, bricks.pass(&potentials, false).unwrap()]
}

#[test]
fn cubes_that_line_up_with_the_grid_lack_only_the_slivers_along_their_edges() {
    let mut case = lattice(8, 3.5);
    case.grid = Grid::new(case.grid.domain, [22; 3]);
    let side = 22.0 / 3.0;
    // The voxels that the three cubes along an axis hold of it.
    let widths: [f64; 3] = [7.0, 7.0, 8.0];
    for pass in passes_of_rows_and_bricks(&case) {
        for (cell, volume) in pass.volumes().into_iter().enumerate() {
            let [a, b, c] = [cell % 3, cell / 3 % 3, cell / 9].map(|along| widths[along]);
            let slabs = (side - a) * b * c + a * (side - b) * c + a * b * (side - c);
            let error = volume - (a * b * c + slabs);
            assert!(error.abs() < 0.01, "cell {cell}: {error}");
        }
    }
}

#[test]
fn cubes_whose_faces_pass_through_the_voxels_have_the_voxels_of_bricks_and_no_push() {
    let case = lattice(8, 3.5);
    let [of_rows, of_bricks] = passes_of_rows_and_bricks(&case);
    assert_eq!(of_rows.counts, of_bricks.counts);
    // A row that ends on one of a cube's twelve edges may take either face's normal there, or that of
    // the diagonal. That is worth a quarter of a voxel.
    for (volume, expected) in of_rows.volumes().into_iter().zip(of_bricks.volumes()) {
        assert!(
            (volume - expected).abs() < 12.0 * 8.0 / 4.0,
            "{volume}, {expected}"
        );
    }
    let (mut rows, _) = tessellate(&case, true, widest());
    for boundary in rows.measure(false).unwrap().boundaries {
        assert!(boundary.push.length() < 1e-2, "{}", boundary.push);
    }
}

#[test]
fn couplings_are_those_of_the_contacts_whether_or_not_those_were_measured() {
    let in_order = |mut couplings: Vec<Coupling>| {
        couplings.sort_by_key(|coupling| (coupling.cell, coupling.other));
        couplings
    };
    for level in SimdLevel::available() {
        let case = pressed(2);
        let mut boxed = with_boxes(&case, 4.0, level);
        boxed.pass(&case.single_precision().1, false).unwrap();
        let crowds = (0..8).map(|seed| tessellate(&crowd(seed, 30), true, level).0);
        for mut rows in crowds.chain([boxed]) {
            let alone = rows.couplings().unwrap().unwrap();
            let mut contacts = rows.measure(true).unwrap().contacts;
            assert_eq!(rows.couplings().unwrap().unwrap(), alone);
            contacts.retain(|contact| !matches!(contact.other(), Other::Wall(_)));
            let expected = contacts.iter().map(Contact::coupling).collect();
            assert_eq!(in_order(alone), in_order(expected));
        }
    }
}

#[test]
fn a_pass_after_a_few_changes_is_a_whole_one_to_the_last_bit() {
    for seed in 0..24 {
        let corrects_volumes = seed < 12;
        let mut case = crowd(seed, 30);
        let (mut rows, _) = tessellate(&case, corrects_volumes, widest());
        let mut shares = 0.0;
        for (cell, factor) in [(3, 0.8), (7, -1.0), (11, 1.1), (7, -1.0)] {
            case.potentials[cell] *= factor;
            let pass = rows.pass(&case.single_precision().1, false).unwrap();
            let (mut fresh, whole) = tessellate(&case, corrects_volumes, widest());
            assert_eq!(pass.volumes(), whole.volumes());
            let found = rows.measure(true).unwrap();
            let expected = fresh.measure(true).unwrap();
            assert_eq!(found.boundaries, expected.boundaries);
            assert_eq!(found.contacts, expected.contacts);
            shares += pass.share;
        }
        assert!(shares < 4.0);
    }
}

#[test]
fn bricks_take_over_under_high_pressure() {
    let mut case = crowd(0, 200);
    case.potentials
        .iter_mut()
        .for_each(|potential| *potential += 20.0);
    let (rows, pass) = tessellate(&case, false, widest());
    assert!(!rows.is_by_rows());
    assert_eq!(pass.counts.iter().sum::<u32>() as usize, case.grid.voxels());
}
