//! The cells that can take a part of one cell's ellipsoid, and how their values differ from its own.
//!
//! Points are offsets from the cell's seed.

use fearless_simd::{f32x8, i32x8, mask32x8, prelude::*, u32x8};

use super::super::lanes::{LANES, by_lane, fetch};
use super::super::vectors::{Vectors, difference, dot, stretched};
use super::bins::{Ellipsoid, MARGIN};
use super::packed::Packed;
use super::quadric::Quadric;
use super::stretch::{LATER, Own};

/// Two values may tie if they differ by less than this share of the terms that they are made of.
pub const ROUNDING: f32 = 6e-7;
/// Widens the ellipsoid of a sum of values by more than its rounding.
const SLACK: f32 = 1e-4;
/// The square of a lower slope along the rows would be lost in single precision.
const MIN_SLOPE: f32 = 1e-15;
/// In voxels: two parts of an offset count as equal within this.
const LINES_UP_WITHIN: f32 = 1e-4;

/// How a rival's quadric goes along the rows of a sweep, within the cell's box.
#[derive(Clone, Copy)]
pub enum Course {
    /// It rises, so the rival wins beyond one root.
    Rising,
    /// It falls, so the rival wins before one root.
    Falling,
    /// The rival is the softer along the rows, and wins outside two roots.
    Softer,
    /// The rival is the harder, and wins between two roots.
    Harder,
}

/// Eight rivals. The first five fields are those of a [`Quadric`].
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Batch {
    diagonal: [[f32; LANES]; 3],
    cross: [[f32; LANES]; 3],
    linear: [[f32; LANES]; 3],
    constant: [f32; LANES],
    rounding: [f32; LANES],
    /// The index of the cell.
    cell: [f32; LANES],
    /// The first tile that the box below reaches and the one past its last, along the second axis
    /// and along the third.
    tiles: [[[u32; LANES]; 2]; 2],
    /// The number of the rival's [`Course`].
    course: [u32; LANES],
    /// The middle of a box around all points at which the rival can beat the cell.
    middle: [[f32; LANES]; 3],
    /// Half that box's sides. They are negative if there is no such point.
    half: [[f32; LANES]; 3],
}

/// The rivals of one cell. It holds buffers that a thread reuses.
#[derive(Default)]
pub struct Rivals {
    /// The index of the cell.
    cell: f32,
    /// The entries of the bins that may be rivals.
    pub found: Vec<u32>,
    /// Those entries in their order, and then room for more.
    batches: Vec<Batch>,
    /// The batches that hold entries.
    filled: usize,
    /// The places in that order of those whose ellipsoids may truly overlap the cell's.
    true_rivals: Vec<usize>,
    /// Those places again, for each course in the present sweep, and how many each has.
    by_course: [Vec<usize>; 4],
    course_counts: [usize; 4],
    /// Whether all of them have the matrix of the cell, so that their interfaces are planes.
    pub are_flat: bool,
}

impl Rivals {
    /// Fills the batches from the entries that were found for the cell `own`.
    #[inline(always)]
    pub fn prepare<S: Simd>(&mut self, simd: S, own: &Ellipsoid, entries: &[Ellipsoid]) {
        self.prepare_for::<S, false>(simd, own, entries);
    }

    /// The same. With `ONLY_PLANES`, all entries must have the matrix of the cell, and the batches get
    /// only what [`Self::list_planes`], [`Self::append_normals`] and [`Self::earlier`] read.
    #[inline(always)]
    pub fn prepare_for<S: Simd, const ONLY_PLANES: bool>(
        &mut self,
        simd: S,
        own: &Ellipsoid,
        entries: &[Ellipsoid],
    ) {
        self.cell = own.anchor[3];
        self.filled = self.found.len().div_ceil(LANES);
        if self.batches.len() < self.filled {
            self.batches.resize(self.filled, Batch::default());
        }
        self.are_flat = true;
        for (indices, batch) in self.found.chunks(LANES).zip(&mut self.batches) {
            let mut rivals = [own; LANES];
            for (rival, &index) in rivals.iter_mut().zip(indices) {
                *rival = &entries[index as usize];
            }
            batch.fill::<S, ONLY_PLANES>(simd, own, &rivals);
            self.are_flat &= ONLY_PLANES || batch.is_flat(simd);
        }
        if ONLY_PLANES {
            return;
        }
        self.true_rivals.resize(self.found.len(), 0);
        let mut count = 0;
        for place in 0..self.found.len() {
            self.true_rivals[count] = place;
            count += usize::from(self.batches[place / LANES].half[0][place % LANES] > 0.0);
        }
        self.true_rivals.truncate(count);
        for places in &mut self.by_course {
            if places.len() < count {
                places.resize(count, 0);
            }
        }
    }

    /// The number of rivals whose ellipsoids may truly overlap the cell's.
    pub fn count(&self) -> usize {
        self.true_rivals.len()
    }

    /// The indices of those cells.
    #[inline(always)]
    pub fn cells(&self) -> impl Iterator<Item = usize> {
        self.true_rivals.iter().map(|&place| self.cell_at(place))
    }

    /// The index of the cell at a place among those that were found.
    #[inline(always)]
    pub fn cell_at(&self, place: usize) -> usize {
        self.batches[place / LANES].cell[place % LANES] as i32 as usize
    }

    /// For each place, appends the gradient and the other side that the ends on its plane have.
    #[inline(always)]
    pub fn append_normals<S: Simd>(&self, simd: S, normals: &mut Vec<[f32; 4]>) {
        let mut places = f32x8::from_fn(simd, |lane| lane as f32);
        for batch in &self.batches[..self.filled] {
            let load = |entry| f32x8::load_array_ref(simd, entry);
            let is_earlier = load(&batch.cell).simd_lt(self.cell);
            let other = is_earlier.select(places, f32x8::splat(simd, LATER));
            let [x, y, z] = &batch.linear;
            normals.extend_from_slice(&by_lane([load(x), load(y), load(z), other]));
            places += LANES as f32;
        }
    }

    /// Lists the planes that cut the lower ends of the rows of a sweep, and those that cut the upper.
    /// Their numbers are their places plus `first`.
    #[inline(always)]
    pub fn list_planes<S: Simd>(
        &self,
        simd: S,
        [x, y, z]: [usize; 3],
        first: usize,
        [lower, upper]: &mut [Packed<4>; 2],
    ) {
        lower.clear_for(LANES * self.filled);
        upper.clear_for(LANES * self.filled);
        let mut numbers = f32x8::from_fn(simd, |lane| (first + lane) as f32);
        for batch in &self.batches[..self.filled] {
            let load = |entry| f32x8::load_array_ref(simd, entry);
            let slope = load(&batch.linear[x]);
            let factor = slope.abs().max(MIN_SLOPE).copysign(-slope).recip();
            let planes = [
                load(&batch.linear[y]) * factor,
                load(&batch.linear[z]) * factor,
                load(&batch.constant) * factor * 0.5,
                numbers,
            ];
            let is_rival = load(&batch.half[0]).simd_gt(0.0);
            let rises = factor.simd_lt(0.0);
            lower.push(planes, is_rival & !rises);
            upper.push(planes, is_rival & rises);
            numbers += LANES as f32;
        }
    }

    /// The place among those that were found, and the label, of each rival that is an earlier cell.
    #[inline(always)]
    pub fn earlier(&self) -> impl Iterator<Item = (usize, u32)> {
        (0..self.found.len()).filter_map(|place| {
            let (batch, lane) = (&self.batches[place / LANES], place % LANES);
            let cell = batch.cell[lane];
            (cell < self.cell && batch.half[0][lane] > 0.0).then_some((place, cell as u32 + 1))
        })
    }

    /// Finds each rival's course in a sweep, and the tiles that it can reach. Along the second axis
    /// and the third, the first row is at `starts`, and there are `counts` tiles.
    #[inline(always)]
    pub fn start_sweep<S: Simd>(
        &mut self,
        simd: S,
        own: &Own,
        starts: [f32; 2],
        counts: [usize; 2],
    ) {
        for batch in &mut self.batches[..self.filled] {
            batch.find_tiles(simd, own, starts, counts);
            batch.find_courses(simd, own);
        }
        self.course_counts = [0; 4];
        for &place in &self.true_rivals {
            let course = self.batches[place / LANES].course[place % LANES] as usize % 4;
            self.by_course[course][self.course_counts[course]] = place;
            self.course_counts[course] += 1;
        }
    }

    /// The places of the rivals that have this course.
    #[inline(always)]
    pub fn with_course(&self, course: Course) -> &[usize] {
        &self.by_course[course as usize][..self.course_counts[course as usize]]
    }

    /// The first tile that a rival can reach and the one past its last, along the second axis and
    /// along the third.
    #[inline(always)]
    pub fn tiles(&self, place: usize) -> [[usize; 2]; 2] {
        let lane = place % LANES;
        let range = |[first, end]: &[[u32; LANES]; 2]| [first[lane] as usize, end[lane] as usize];
        let [across, down] = &self.batches[place / LANES].tiles;
        [range(across), range(down)]
    }

    /// A rival's quadric, with the axes of a sweep.
    #[inline(always)]
    pub fn quadric(&self, place: usize, [x, y, z]: [usize; 3]) -> Quadric {
        let batch = &self.batches[place / LANES];
        let lane = place % LANES;
        let pick = |parts: &[[f32; LANES]; 3]| [parts[x][lane], parts[y][lane], parts[z][lane]];
        let is_earlier = batch.cell[lane] < self.cell;
        Quadric {
            diagonal: pick(&batch.diagonal),
            cross: pick(&batch.cross),
            linear: pick(&batch.linear),
            constant: batch.constant[lane],
            rounding: batch.rounding[lane],
            other: std::hint::select_unpredictable(is_earlier, place as i32 as f32, LATER),
        }
    }
}

impl Batch {
    #[inline(always)]
    fn is_flat<S: Simd>(&self, simd: S) -> bool {
        let mut largest = f32x8::splat(simd, 0.0);
        for entry in self.diagonal.iter().chain(&self.cross) {
            largest = largest.max(f32x8::load_array_ref(simd, entry).abs());
        }
        let is_rival = f32x8::load_array_ref(simd, &self.half[0]).simd_gt(0.0);
        !(largest.simd_gt(0.0) & is_rival).any_true()
    }

    #[inline(always)]
    fn find_tiles<S: Simd>(&mut self, simd: S, own: &Own, starts: [f32; 2], counts: [usize; 2]) {
        for side in 0..2 {
            let axis = own.axes[1 + side];
            let middle = f32x8::load_array_ref(simd, &self.middle[axis]) - starts[side];
            let half = f32x8::load_array_ref(simd, &self.half[axis]).max(0.0);
            let inverse = (own.tile[side] as i32 as f32).recip();
            let first = ((middle - half).ceil() * inverse).floor();
            let end = ((middle + half).floor() * inverse).floor() + 1.0;
            for (stored, tile) in self.tiles[side].iter_mut().zip([first, end]) {
                let within = tile.max(0.0).min(counts[side] as i32 as f32);
                *stored = within.to_int::<i32x8<S>>().cast_unsigned().to_array();
            }
        }
    }

    #[inline(always)]
    fn find_courses<S: Simd>(&mut self, simd: S, own: &Own) {
        let [x, y, z] = own.axes;
        let load = |entry| f32x8::load_array_ref(simd, entry);
        let curvature = load(&self.diagonal[x]);
        let slope = load(&self.linear[x]);
        let change = curvature.abs() * own.half[0]
            + load(&self.cross[z]).abs() * own.half[1]
            + load(&self.cross[y]).abs() * own.half[2];
        let number = |course: Course| u32x8::splat(simd, course as u32);
        let straight = (slope.simd_gt(0.0)).select(number(Course::Rising), number(Course::Falling));
        let bent = (curvature.simd_lt(0.0)).select(number(Course::Harder), number(Course::Softer));
        let is_straight = slope.abs().simd_gt(change.max(MIN_SLOPE));
        self.course = is_straight.select(straight, bent).to_array();
    }

    #[inline(always)]
    fn fill<S: Simd, const ONLY_PLANES: bool>(
        &mut self,
        simd: S,
        own: &Ellipsoid,
        rivals: &[&Ellipsoid; LANES],
    ) {
        let [ax, ay, az, cell] = fetch(simd, rivals, |rival| &rival.anchor);
        let [fx, fy, fz, potential] = fetch(simd, rivals, |rival| &rival.fraction);
        let theirs = if ONLY_PLANES {
            Symmetric {
                diagonal: splat(simd, own.diagonal),
                cross: splat(simd, own.cross),
            }
        } else {
            let [xx, yy, zz, _] = fetch(simd, rivals, |rival| &rival.diagonal);
            let [yz, xz, xy, _] = fetch(simd, rivals, |rival| &rival.cross);
            Symmetric {
                diagonal: [xx, yy, zz],
                cross: [yz, xz, xy],
            }
        };
        let whole = difference([ax, ay, az], splat(simd, own.anchor));
        let part = difference([fx, fy, fz], splat(simd, own.fraction));
        let seed = [whole[0] + part[0], whole[1] + part[1], whole[2] + part[2]];
        let linear = theirs.times(seed);
        let cost = dot(linear, seed);
        let own_potential = own.fraction[3];
        let potentials = potential + own_potential;

        // Seeds that line up with the grid may put a whole interface through the voxels' centers.
        // Rounding alone would give such a voxel to one cell on its row along x, and to another on its
        // row along y. So the earlier of such cells gets a lead that is beyond rounding.
        let rounding = (cost + potentials) * ROUNDING;
        let lead = rounding.copysign(-cell + own.anchor[3]);
        let lead = lines_up(seed).select(lead, f32x8::splat(simd, 0.0));
        self.constant = (potential - own_potential - cost + lead).to_array();
        self.rounding = (rounding * 2.0).to_array();
        self.cell = cell.to_array();
        for (stored, part) in self.linear.iter_mut().zip(linear) {
            *stored = part.to_array();
        }

        let is_other = cell.simd_ne(own.anchor[3]);
        let slack = (cost + potentials) * SLACK;
        if ONLY_PLANES {
            // The sum of the two values is least half way between the seeds.
            let depth = potentials - cost * 0.5 + slack;
            self.half[0] = is_other.select(depth, -slack.abs()).to_array();
            return;
        }
        // A rival wins only where both values are negative, and so is their sum. That is an
        // ellipsoid too, and a small one. The scale is taken out, to keep its determinant in range.
        let scale = own.diagonal[0].recip();
        let mut sum = theirs;
        for axis in 0..3 {
            sum.diagonal[axis] = (theirs.diagonal[axis] + own.diagonal[axis]) * scale;
            sum.cross[axis] = (theirs.cross[axis] + own.cross[axis]) * scale;
        }
        let inverse = sum.inverse();
        let middle = inverse.times(stretched(linear, [scale; 3]));
        let depth = (dot(middle, linear) - cost + potentials + slack) * scale;
        let is_rival = depth.simd_gt(0.0) & is_other;
        for (axis, middle) in middle.into_iter().enumerate() {
            let half = (inverse.diagonal[axis] * depth).max(0.0).sqrt() + MARGIN;
            let none = f32x8::splat(simd, f32::MIN);
            self.half[axis] = is_rival.select(half, none).to_array();
            self.middle[axis] = middle.to_array();
            self.diagonal[axis] = (-theirs.diagonal[axis] + own.diagonal[axis]).to_array();
            self.cross[axis] = (-theirs.cross[axis] + own.cross[axis]).to_array();
        }
    }
}

/// The offsets that have two parts of one size: along an axis, or a diagonal of a voxel or its face.
#[inline(always)]
fn lines_up<S: Simd>([x, y, z]: Vectors<f32x8<S>>) -> mask32x8<S> {
    let [x, y, z] = [x.abs(), y.abs(), z.abs()];
    let least = (x - y).abs().min((y - z).abs()).min((z - x).abs());
    least.simd_lt(LINES_UP_WITHIN)
}

#[inline(always)]
fn splat<S: Simd>(simd: S, [x, y, z, _]: [f32; 4]) -> Vectors<f32x8<S>> {
    [
        f32x8::splat(simd, x),
        f32x8::splat(simd, y),
        f32x8::splat(simd, z),
    ]
}

/// Eight symmetric matrices.
#[derive(Clone, Copy)]
struct Symmetric<S: Simd> {
    diagonal: Vectors<f32x8<S>>,
    /// For each axis, the entry between the other two.
    cross: Vectors<f32x8<S>>,
}

impl<S: Simd> Symmetric<S> {
    #[inline(always)]
    fn times(&self, vector: Vectors<f32x8<S>>) -> Vectors<f32x8<S>> {
        let [xx, yy, zz] = self.diagonal;
        let [yz, xz, xy] = self.cross;
        [
            dot([xx, xy, xz], vector),
            dot([xy, yy, yz], vector),
            dot([xz, yz, zz], vector),
        ]
    }

    #[inline(always)]
    fn inverse(&self) -> Self {
        let [xx, yy, zz] = self.diagonal;
        let [yz, xz, xy] = self.cross;
        let diagonal = [yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy];
        let cross = [xy * xz - xx * yz, xy * yz - yy * xz, xz * yz - zz * xy];
        let factor = dot([xx, xy, xz], [diagonal[0], cross[2], cross[1]]).recip();
        Self {
            diagonal: [
                diagonal[0] * factor,
                diagonal[1] * factor,
                diagonal[2] * factor,
            ],
            cross: [cross[0] * factor, cross[1] * factor, cross[2] * factor],
        }
    }
}
