//! The tessellators against the oracle, over seeded random cases.

use std::ops::Range;

use glam::DVec3;
use morula::internals::{
    AXIS_PAIRS, Cost, Device, Domain, GpuTessellator, Grid, Moments, Options, Shape, Site, Stream,
    Tessellator,
};
use morula::{Adapter, Error};

use crate::crossings;
use crate::support::largest;
use crate::support::oracle::Case;

type Family = fn(&mut Stream) -> Case;
pub type GpuTest = fn(&Adapter);

/// Each gives one case of a family.
pub const SEEDS: Range<u64> = 0..6;

pub const FAMILIES: [(&str, Family); 13] = [
    ("few_large_cells", few_large_cells),
    ("masks", masked),
    ("spheres_in_a_medium", |stream| random_case(stream, 3, 1.0)),
    ("ellipsoids_in_a_medium", |stream| {
        random_case(stream, 3, 4.0)
    }),
    ("no_medium", |stream| Case {
        has_medium: false,
        ..random_case(stream, 3, 2.0)
    }),
    ("coincident_seeds", coincident_seeds),
    ("empty_cells", empty_cells),
    ("one_cell_with_many_neighbors", many_neighbors),
    ("micrometers", micrometers),
    ("mixed_exponents_and_rods_in_3d", |stream| {
        mixed_costs(stream, 3)
    }),
    ("mixed_exponents_and_rods_in_2d", |stream| {
        mixed_costs(stream, 2)
    }),
    ("periodic_axes", |stream| {
        periodic(random_case(stream, 3, 3.0), stream)
    }),
    ("two_dimensions", |stream| {
        periodic(random_case(stream, 2, 3.0), stream)
    }),
];

pub const GPU_ONLY: [(&str, GpuTest); 4] = [
    ("contacts_that_do_not_fit_are_left_out", too_many_contacts),
    ("dense_kernels_give_the_same_labels", dense),
    ("lowered_limits_force_several_slabs", several_slabs),
    ("a_lost_device_is_an_error", lost_device),
];

/// Sides of any parity, voxels that are not cubes, and some seeds outside the domain.
fn random_case(stream: &mut Stream, dimension: usize, max_aspect: f64) -> Case {
    let longest = if dimension == 2 { 150.0 } else { 50.0 };
    let shape = std::array::from_fn(|axis| {
        if axis < dimension {
            stream.between(5.0, longest) as usize
        } else {
            1
        }
    });
    cells_in(stream, dimension, shape, max_aspect)
}

pub fn cells_in(stream: &mut Stream, dimension: usize, shape: [usize; 3], max_aspect: f64) -> Case {
    let side = |axis: usize| {
        if axis < dimension {
            shape[axis] as f64 * stream.between(0.015, 0.03)
        } else {
            0.0
        }
    };
    let domain = Domain {
        dimension,
        size: DVec3::from_array(std::array::from_fn(side)),
        periodic: [false; 3],
    };
    let count = stream.between(4.0, 90.0) as usize;
    let radius = domain.ball_radius(domain.volume() / count as f64);
    let mut case = Case {
        grid: Grid::new(domain, shape),
        costs: Vec::new(),
        potentials: Vec::new(),
        has_medium: true,
    };
    for _ in 0..count {
        let seed = DVec3::from_array([(); 3].map(|()| stream.between(-0.1, 1.1))) * domain.size;
        let scale = stream.between(10.0, 40.0);
        let aspect = stream.between(1.0 / max_aspect, max_aspect);
        case.costs.push(Cost {
            axis: stream.direction(dimension),
            aspect,
            ..Cost::sphere(seed, scale)
        });
        case.potentials
            .push(scale * (radius * stream.between(0.5, 1.3)).powi(2));
    }
    case
}

/// Whole bricks and octants have one owner.
fn few_large_cells(stream: &mut Stream) -> Case {
    let mut case = periodic(cells_in(stream, 3, [70, 64, 41], 1.5), stream);
    let enlargement = (case.costs.len() as f64 / 3.0).powf(2.0 / 3.0);
    case.costs.truncate(3);
    case.potentials = case.potentials[..3]
        .iter()
        .map(|potential| potential * enlargement)
        .collect();
    case
}

fn mixed_costs(stream: &mut Stream, dimension: usize) -> Case {
    let mut case = periodic(random_case(stream, dimension, 3.0), stream);
    for (index, (cost, &potential)) in case.costs.iter_mut().zip(&case.potentials).enumerate() {
        let radius = (potential / cost.scale).sqrt();
        cost.exponent = [0.2, 2.0, 10.0, stream.between(0.5, 4.0), 1.0][index % 5];
        cost.scale = potential / radius.powf(cost.exponent);
        (cost.shape, cost.aspect) = [
            (Shape::Rod, 1.0 + cost.aspect),
            (cost.shape, cost.aspect),
            (cost.shape, 1.0),
        ][index % 3];
    }
    case
}

fn masked(stream: &mut Stream) -> Case {
    let dimension = if stream.uniform() < 0.3 { 2 } else { 3 };
    let case = periodic(random_case(stream, dimension, 2.0), stream);
    let wave = stream.normal_vector(3) * 15.0;
    Case {
        grid: case
            .grid
            .clone()
            .masked(move |point| point.dot(wave).sin() < 0.5),
        ..case
    }
}

fn coincident_seeds(stream: &mut Stream) -> Case {
    let mut case = random_case(stream, 3, 2.0);
    for cell in (1..case.costs.len()).step_by(2) {
        case.costs[cell].seed = case.costs[cell - 1].seed;
        if cell % 4 == 1 {
            case.costs[cell] = case.costs[cell - 1];
            case.potentials[cell] = case.potentials[cell - 1];
        }
    }
    Case {
        has_medium: stream.uniform() < 0.5,
        ..case
    }
}

fn empty_cells(stream: &mut Stream) -> Case {
    let mut case = random_case(stream, 3, 2.0);
    let stride = if stream.uniform() < 0.3 { 1 } else { 2 };
    for potential in case.potentials.iter_mut().step_by(stride) {
        *potential *= -stream.uniform().round();
    }
    case
}

/// The last cell surrounds all others.
pub fn many_neighbors(stream: &mut Stream) -> Case {
    let mut case = random_case(stream, 3, 1.0);
    case.costs.push(Cost {
        scale: 1e-3,
        ..case.costs[0]
    });
    case.potentials.push(0.02);
    case
}

fn micrometers(stream: &mut Stream) -> Case {
    let mut case = random_case(stream, 3, 2.0);
    case.grid.domain.size *= 300.0;
    for cost in &mut case.costs {
        cost.seed *= 300.0;
    }
    for potential in &mut case.potentials {
        *potential *= 9e4;
    }
    case
}

fn periodic(mut case: Case, stream: &mut Stream) -> Case {
    case.grid.domain.periodic =
        std::array::from_fn(|axis| axis < case.grid.domain.dimension && stream.uniform() < 0.7);
    Case {
        has_medium: stream.uniform() < 0.5,
        ..case
    }
}

fn with_corrections() -> Options {
    Options {
        corrects_volumes: true,
        ..Options::default()
    }
}

pub fn conform(
    family: Family,
    seeds: Range<u64>,
    open: &dyn Fn(&Grid, &Options) -> Box<dyn Tessellator>,
) {
    for seed in seeds {
        let mut case = family(&mut Stream::new(seed, 0, "case", 0));
        let mut tessellator = open(&case.grid, &with_corrections());
        check(&case, &mut *tessellator);
        // Lists of candidates may be kept through small changes, whatever their signs.
        for size in [0.019, 0.07] {
            for (cell, potential) in case.potentials.iter_mut().enumerate() {
                *potential += if cell % 2 == 0 { size } else { -size };
            }
            check_pass(&case, &mut *tessellator, false);
        }
        // A pass after a few changes, small or large, may keep what they cannot have touched.
        for (first, factor) in [(0, 1.02), (1, 0.2), (2, 3.0), (0, 1.01)] {
            for potential in case.potentials.iter_mut().skip(first).step_by(7) {
                *potential *= factor;
            }
            // Only the last is checked, so that it follows passes that were not measured.
            if factor < 1.015 {
                check_pass(&case, &mut *tessellator, false);
            } else {
                tessellator.pass(&case.single_precision().1, false).unwrap();
            }
        }
        // Nothing of one pass may show in the next.
        for potential in &mut case.potentials {
            *potential *= 0.3;
        }
        check(&case, &mut *tessellator);
        // After a solve of one pass, the next takes its moments at once, and keeps them up to date.
        for potential in &mut case.potentials {
            *potential *= 4.0;
        }
        check(&case, &mut *tessellator);
        case.potentials[0] *= 0.5;
        check_pass(&case, &mut *tessellator, false);
    }
}

fn check(case: &Case, tessellator: &mut dyn Tessellator) {
    tessellator
        .load(&case.single_precision().0, &[], case.has_medium)
        .unwrap();
    check_pass(case, tessellator, true);
}

fn check_pass(case: &Case, tessellator: &mut dyn Tessellator, with_sum: bool) {
    let (sites, potentials) = case.single_precision();
    let pass = tessellator.pass(&potentials, with_sum).unwrap();
    let measures = tessellator.measure(true).unwrap();
    let labels = tessellator.labels(0..case.grid.shape[2]).unwrap();

    assert_eq!(labels.len(), case.grid.voxels());

    let typical = largest(case.potentials.iter().map(|potential| potential.abs()));
    let mut near_ties = 0;
    let mut least_sum = 0.0;
    let mut magnitude = 0.0;
    for ((voxel, &found), expected) in case.voxels().zip(&labels).zip(case.labels()) {
        if case.grid.is_wall(voxel) {
            assert_eq!(found, 0);
            continue;
        }
        let [value, least] = [found, expected].map(|label| case.value(label, case.center(voxel)));
        if found != expected {
            assert!(
                value != least,
                "an exact tie at {voxel:?} went to {found}, not {expected}"
            );
            assert!(
                value - least < 1e-5 * (typical + least.abs()),
                "{voxel:?} went to {found}, not {expected}"
            );
            near_ties += 1;
        }
        least_sum += least;
        magnitude += typical + least.abs();
    }
    assert!(
        near_ties <= 2 + labels.len() / 10_000,
        "{near_ties} near ties"
    );
    assert!(
        !with_sum || (pass.least_sum - least_sum).abs() <= 1e-6 * magnitude,
        "{} is not {least_sum}",
        pass.least_sum
    );

    let moments = moments(case, &sites, &labels);
    assert_eq!(
        pass.counts,
        moments
            .iter()
            .map(|moments| moments.count as u32)
            .collect::<Vec<_>>()
    );
    assert_eq!(measures.moments, moments);
    crossings::check(case, &labels, &pass.corrections, &measures);
}

fn moments(case: &Case, sites: &[Site], labels: &[u32]) -> Vec<Moments> {
    let mut all = vec![Moments::default(); sites.len()];
    for (voxel, &label) in case.voxels().zip(labels).filter(|(_, label)| **label != 0) {
        let cell = label as usize - 1;
        let from_anchor =
            case.offset(cell, case.center(voxel)) / case.grid.spacing() + sites[cell].fraction();
        let offset = from_anchor.round().as_i64vec3();
        let moments = &mut all[cell];
        moments.count += 1;
        for axis in 0..3 {
            moments.first[axis] += offset[axis];
        }
        for (sum, (a, b)) in moments.second.iter_mut().zip(AXIS_PAIRS) {
            *sum += offset[a] * offset[b];
        }
    }
    all
}

/// One case of each kind of kernel, for drivers that are too slow or too many to take all cases.
pub fn sample(adapter: &Adapter) {
    let device = Device::timed(adapter).unwrap();
    let stream = &mut Stream::new(3, 0, "case", 0);
    for mut case in [masked(stream), mixed_costs(stream, 2)] {
        let mut tessellator =
            GpuTessellator::new(&case.grid, &with_corrections(), &device).unwrap();
        check(&case, &mut tessellator);
        case.potentials[0] *= 1.02;
        check_pass(&case, &mut tessellator, false);
    }
}

fn several_slabs(adapter: &Adapter) {
    // Room for the labels of eight blocks, in a grid of 24.
    let device = Device::with_binding_limit(adapter, 1 << 20).unwrap();
    for seed in 0..3 {
        let stream = &mut Stream::new(seed, 0, "slabs", 0);
        let case = periodic(cells_in(stream, 3, [101, 67, 35], 2.0), stream);
        let mut tessellator =
            GpuTessellator::new(&case.grid, &with_corrections(), &device).unwrap();
        check(&case, &mut tessellator);
        assert!(tessellator.slab_count() >= 4);
    }
}

fn dense(adapter: &Adapter) {
    let device = Device::timed(adapter).unwrap();
    let case = random_case(&mut Stream::new(0, 0, "dense", 0), 3, 2.0);
    let options = Options {
        is_dense: true,
        ..with_corrections()
    };
    let mut tessellator = GpuTessellator::new(&case.grid, &options, &device).unwrap();
    check(&case, &mut tessellator);
    let work = tessellator.work();
    assert!(work.evaluations >= (case.costs.len() * case.grid.voxels()) as u64);
    // The pass with its corrections; the moments, the crossings and the list of contacts, which takes
    // a second readback while its length is unknown; the labels.
    assert_eq!((work.dispatches, work.readbacks), (5, 4));
    assert!(work.kernel_seconds.is_none_or(|seconds| seconds > 0.0));
}

fn too_many_contacts(adapter: &Adapter) {
    // One block's labels fit, and so do the cells' own sums.
    let device = Device::with_binding_limit(adapter, 1 << 17).unwrap();
    let mut case = cells_in(&mut Stream::new(0, 0, "crowd", 0), 3, [20, 20, 20], 1.0);
    case.costs = case.costs[..4].repeat(100);
    case.potentials = case.potentials[..4].repeat(100);
    let (sites, potentials) = case.single_precision();
    let mut tessellator = GpuTessellator::new(&case.grid, &Options::default(), &device).unwrap();
    tessellator.load(&sites, &[], true).unwrap();
    tessellator.pass(&potentials, false).unwrap();
    assert!(tessellator.couplings().unwrap().is_none() && tessellator.measure(false).is_ok());
}

fn lost_device(adapter: &Adapter) {
    let device = Device::open(adapter).unwrap();
    let case = random_case(&mut Stream::new(0, 0, "loss", 0), 3, 1.0);
    let mut tessellator = GpuTessellator::new(&case.grid, &with_corrections(), &device).unwrap();
    check(&case, &mut tessellator);
    device.destroy();
    assert!(matches!(
        tessellator.pass(&case.single_precision().1, false),
        Err(Error::Gpu(_))
    ));
}
