//! Solves a [`Laplacian`] by conjugate gradients, in iterations that do not grow with its size.
//!
//! The diagonal alone is a poor preconditioner for smooth errors, which have to spread through the
//! whole graph. So nodes are joined into aggregates, and those again, and each level's residual is
//! also corrected by a few iterations on the next. That is the K-cycle of Notay and Vassilevski
//! (2008), in additive form.

use super::laplacian::Laplacian;

/// Conjugate gradients stop after so many iterations, even if a residual is still too large.
const MAX_ITERATIONS: usize = 1000;
/// So many iterations of a solve use the diagonal alone. Most solves end within them, and never need
/// the coarser levels, which cost about as much to make.
const PLAIN_ITERATIONS: usize = 8;
/// A matrix of so many rows has no coarser level.
const FEW_ROWS: usize = 300;
/// The iterations on a coarser level, for each on the level above. A level has about a tenth of
/// the rows of that, so all of them together cost less than the first.
const COARSE_ITERATIONS: usize = 4;
/// The iterations on the last level.
const LAST_ITERATIONS: usize = 12;
/// Two nodes may share an aggregate if their edge has this share of the weight of the first's
/// heaviest.
const STRONG_SHARE: f32 = 0.15;
/// A node whose edges make up less than this share of its diagonal is in no aggregate. The
/// diagonal alone settles it.
const LEAST_COUPLING: f64 = 0.5;
/// A level that keeps more than this share of the rows would cost more than it saves.
const MAX_KEPT_SHARE: f64 = 0.22;
/// Stands for the aggregate of a node that is in none.
const NONE: u32 = u32::MAX;

/// A matrix's next coarser level.
#[derive(Clone, Debug)]
pub struct Coarser {
    /// The aggregate of each node.
    aggregates: Vec<u32>,
    /// The matrix of the aggregates.
    matrix: Laplacian,
}

impl Coarser {
    /// The coarser level of a matrix, if one is worth having.
    pub fn of(fine: &Laplacian) -> Option<Box<Self>> {
        let rows = fine.diagonal.len();
        if rows <= FEW_ROWS {
            return None;
        }
        let (aggregates, count) = aggregates(fine);
        if count == 0 || count as f64 > MAX_KEPT_SHARE * rows as f64 {
            return None;
        }
        Some(Box::new(Self {
            matrix: joined(fine, &aggregates, count),
            aggregates,
        }))
    }

    /// Adds to `correction` what this level makes of a residual of the finer one.
    fn correct(&self, residual: &[f64], correction: &mut [f64]) {
        let mut sums = vec![0.0; self.matrix.diagonal.len()];
        for (&aggregate, residual) in self.aggregates.iter().zip(residual) {
            if let Some(sum) = sums.get_mut(aggregate as usize) {
                *sum += residual;
            }
        }
        let iterations = match self.matrix.coarser() {
            Some(_) => COARSE_ITERATIONS,
            None => LAST_ITERATIONS,
        };
        let (x, _) = iterate(&self.matrix, sums, [0, iterations], |_| false);
        for (&aggregate, correction) in self.aggregates.iter().zip(correction) {
            *correction += x.get(aggregate as usize).unwrap_or(&0.0);
        }
    }
}

/// The aggregate of each node, and their number. A node that is free, and whose strong neighbors
/// mostly are too, founds one with them. Each node that is left joins that of its heaviest edge.
fn aggregates(matrix: &Laplacian) -> (Vec<u32>, usize) {
    let rows = matrix.diagonal.len();
    let mut aggregates = vec![NONE; rows];
    let mut count = 0;
    let mut left = Vec::new();
    for row in 0..rows {
        if aggregates[row] != NONE {
            continue;
        }
        let links = matrix.links(row);
        let weights = links.iter().map(|&(_, weight)| weight);
        if f64::from(weights.clone().sum::<f32>()) < LEAST_COUPLING * matrix.diagonal[row] {
            continue;
        }
        let least = STRONG_SHARE * weights.fold(0.0, f32::max);
        let strong = links.iter().filter(|&&(_, weight)| weight >= least);
        let is_free = |&&(column, _): &&(u32, f32)| aggregates[column as usize] == NONE;
        if 4 * strong.clone().filter(is_free).count() < 3 * strong.clone().count() {
            left.push(row);
            continue;
        }
        aggregates[row] = count;
        for &(column, _) in strong {
            let aggregate = &mut aggregates[column as usize];
            *aggregate = count.min(*aggregate);
        }
        count += 1;
    }
    for row in left {
        let links = matrix.links(row).iter();
        let joinable = links.filter(|&&(column, _)| aggregates[column as usize] != NONE);
        if aggregates[row] == NONE
            && let Some(&(column, _)) = joinable.max_by(|a, b| a.1.total_cmp(&b.1))
        {
            aggregates[row] = aggregates[column as usize];
        }
    }
    (aggregates, count as usize)
}

/// The matrix whose entries are the sums of those of `fine` over each pair of aggregates.
fn joined(fine: &Laplacian, aggregates: &[u32], count: usize) -> Laplacian {
    let mut members: Vec<(u32, u32)> = aggregates.iter().copied().zip(0..).collect();
    members.retain(|&(aggregate, _)| aggregate != NONE);
    members.sort_unstable();
    // What each diagonal entry has beyond the edges to other aggregates.
    let mut diagonal = vec![0.0; count];
    let mut edges: Vec<([u32; 2], f32)> = Vec::new();
    // Where the latest edge to each aggregate is.
    let mut places = vec![usize::MAX; count];
    for (aggregate, row) in members {
        diagonal[aggregate as usize] += fine.diagonal[row as usize];
        for &(column, weight) in fine.links(row as usize) {
            let other = aggregates[column as usize];
            if other != NONE {
                diagonal[aggregate as usize] -= f64::from(weight);
            }
            if other >= aggregate {
                continue;
            }
            let place = &mut places[other as usize];
            match edges.get_mut(*place) {
                Some(([first, _], sum)) if *first == aggregate => *sum += weight,
                _ => {
                    *place = edges.len();
                    edges.push(([aggregate, other], weight));
                }
            }
        }
    }
    Laplacian::new(diagonal, &edges)
}

/// The x for which the matrix times x is `residual`, to within each row's `allowance`, and the
/// iterations that it took.
pub fn solve(matrix: &Laplacian, residual: Vec<f64>, allowance: &[f64]) -> (Vec<f64>, usize) {
    let is_close = |residual: &[f64]| {
        let mut pairs = residual.iter().zip(allowance);
        pairs.all(|(residual, allowance)| residual.abs() <= *allowance)
    };
    iterate(
        matrix,
        residual,
        [PLAIN_ITERATIONS, MAX_ITERATIONS],
        is_close,
    )
}

/// At least one and at `most` so many iterations of flexible conjugate gradients, whose
/// preconditioner need not be linear. The first `plain` use no coarser level. Returns the solution
/// and their number.
fn iterate(
    matrix: &Laplacian,
    mut residual: Vec<f64>,
    [plain, most]: [usize; 2],
    is_close: impl Fn(&[f64]) -> bool,
) -> (Vec<f64>, usize) {
    let rows = residual.len();
    let mut x = vec![0.0; rows];
    let mut estimate = vec![0.0; rows];
    let mut direction = vec![0.0; rows];
    let mut product = vec![0.0; rows];
    let mut energy = 1.0;
    for iteration in 0..most {
        for (row, estimate) in estimate.iter_mut().enumerate() {
            *estimate = residual[row] / matrix.diagonal[row];
        }
        if iteration >= plain
            && let Some(coarser) = matrix.coarser()
        {
            coarser.correct(&residual, &mut estimate);
        }
        let conjugation = -dot(&estimate, &product) / energy;
        for (direction, estimate) in direction.iter_mut().zip(&estimate) {
            *direction = estimate + conjugation * *direction;
        }
        energy = matrix.multiply(&direction, &mut product);
        let length = dot(&direction, &residual) / energy;
        // No residual is left, or rounding has swallowed it.
        if !length.is_finite() || energy <= 0.0 {
            return (x, iteration);
        }
        for (x, direction) in x.iter_mut().zip(&direction) {
            *x += length * direction;
        }
        for (residual, product) in residual.iter_mut().zip(&product) {
            *residual -= length * product;
        }
        if is_close(&residual) {
            return (x, iteration + 1);
        }
    }
    (x, most)
}

/// The product of two vectors. Four sums side by side let the processor add them at once.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_fours, a_rest) = a.as_chunks::<4>();
    let (b_fours, b_rest) = b.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        for lane in 0..4 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    sums.into_iter().chain(rest).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A cube of nodes, each linked to the 14 that a cell of a tissue might touch, and held at the
    /// cube's faces. Its rows are in a scrambled order, as those of a grown tissue are.
    fn cube(side: usize) -> Laplacian {
        let rows = side.pow(3);
        let row = |[x, y, z]: [usize; 3]| ((x + side * (y + side * z)) * 7919 % rows) as u32;
        let mut diagonal = vec![0.0; rows];
        let mut edges = Vec::new();
        for index in 0..rows {
            let node = [index % side, index / side % side, index / (side * side)];
            for steps in 1..8 {
                let next = [0, 1, 2].map(|axis| node[axis] + (steps >> axis & 1));
                if next.iter().all(|&along| along < side) {
                    edges.push(([row(node), row(next)], 1.0));
                }
            }
            if node.iter().any(|&along| along == 0 || along == side - 1) {
                diagonal[row(node) as usize] = 4.0;
            }
        }
        Laplacian::new(diagonal, &edges)
    }

    fn iterations_on_cube(side: usize) -> usize {
        let matrix = cube(side);
        let rows = side.pow(3);
        let (x, iterations) = solve(&matrix, vec![1.0; rows], &vec![1e-2; rows]);
        let mut product = vec![0.0; rows];
        matrix.multiply(&x, &mut product);
        assert!(product.iter().all(|load| (load - 1.0).abs() < 1.001e-2));
        iterations
    }

    /// With the diagonal alone they would be four times as many.
    #[test]
    fn sixty_four_times_the_rows_take_under_twice_the_iterations() {
        let few = iterations_on_cube(16);
        let many = iterations_on_cube(64);
        assert!(many < 2 * few, "{few}, {many}");
    }
}
