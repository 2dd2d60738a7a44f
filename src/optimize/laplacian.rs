//! A weighted graph Laplacian plus a diagonal.

use std::sync::OnceLock;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::multigrid::{self, Coarser};

/// Rows that are worth a task of their own. Sums go chunk by chunk, so they do not depend on the threads.
const CHUNK: usize = 1024;
/// The plane between the two halves of a ball has this share of the ball's surface.
const CUT_SHARE: f32 = 0.25;

/// A sparse symmetric matrix. Off the diagonal, an entry is minus the weight of the edge between two nodes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Laplacian {
    /// The entries on the diagonal.
    pub diagonal: Vec<f64>,
    /// Where each row starts in `links`, and where the last ends.
    starts: Vec<usize>,
    /// The column and the weight of each edge, row by row.
    links: Vec<(u32, f32)>,
    /// The next level of the preconditioner, from the first solve on.
    #[serde(skip)]
    coarser: OnceLock<Option<Box<Coarser>>>,
}

impl Laplacian {
    /// The matrix of `edges`, each of which is two nodes and a weight. `diagonal` is what is added to the sums of the
    /// edges' weights.
    pub fn new(mut diagonal: Vec<f64>, edges: &[([u32; 2], f32)]) -> Self {
        let mut starts = vec![0; diagonal.len() + 1];
        for &end in edges.iter().flat_map(|(ends, _)| ends) {
            starts[end as usize] += 1;
        }
        for row in 1..starts.len() {
            starts[row] += starts[row - 1];
        }
        // Each row is filled from its end, which leaves its start behind.
        let mut links = vec![(0, 0.0); 2 * edges.len()];
        for &([a, b], weight) in edges {
            for (row, column) in [(a as usize, b), (b as usize, a)] {
                starts[row] -= 1;
                links[starts[row]] = (column, weight);
                diagonal[row] += f64::from(weight);
            }
        }
        Self {
            diagonal,
            starts,
            links,
            coarser: OnceLock::new(),
        }
    }

    /// Whether a restored matrix has so many rows, and every index in range.
    pub fn is_sound(&self, rows: usize) -> bool {
        self.diagonal.len() == rows
            && self.starts.len() == rows + 1
            && self.starts.is_sorted()
            && self.starts[rows] == self.links.len()
            && self
                .links
                .iter()
                .all(|&(column, _)| (column as usize) < rows)
    }

    /// The column and the value of each entry of a row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let entry = |&(column, weight): &(u32, f32)| (column as usize, -f64::from(weight));
        std::iter::once((row, self.diagonal[row])).chain(self.links(row).iter().map(entry))
    }

    /// The share of the diagonal's sum that is not owed to the edges.
    pub fn excess_share(&self) -> f64 {
        let weights = self.links.iter().map(|&(_, weight)| f64::from(weight));
        1.0 - weights.sum::<f64>() / self.diagonal.iter().sum::<f64>()
    }

    /// The next level of the preconditioner, if there is one.
    pub(super) fn coarser(&self) -> Option<&Coarser> {
        self.coarser.get_or_init(|| Coarser::of(self)).as_deref()
    }

    /// The column and the weight of each edge of a row.
    pub(super) fn links(&self, row: usize) -> &[(u32, f32)] {
        &self.links[self.starts[row]..self.starts[row + 1]]
    }

    /// The matrix of these rows and columns alone, which are in order.
    pub fn restricted(&self, rows: &[usize]) -> Self {
        let mut part = Self {
            diagonal: rows.iter().map(|&row| self.diagonal[row]).collect(),
            starts: vec![0],
            ..Self::default()
        };
        for &row in rows {
            let kept = |&(column, weight): &(u32, f32)| {
                Some((rows.binary_search(&(column as usize)).ok()? as u32, weight))
            };
            part.links.extend(self.links(row).iter().filter_map(kept));
            part.starts.push(part.links.len());
        }
        part
    }

    /// The matrix after nodes have gone, come or split. For each new row, `origins` has `Ok` with the old row that it
    /// comes from, or `Err` with the diagonal entry of a node that is new. Two rows that come from one share its links
    /// equally, and are linked to each other.
    pub fn inherited(&self, origins: &[Result<usize, f64>]) -> Self {
        let mut new_rows = vec![[None; 2]; self.diagonal.len()];
        for (row, origin) in (0..).zip(origins) {
            if let Ok(old) = *origin {
                new_rows[old] = [Some(row), new_rows[old][0]];
            }
        }
        let share = |old: usize| if new_rows[old][1].is_some() { 0.5 } else { 1.0 };
        let mut next = Self {
            starts: vec![0],
            links: Vec::with_capacity(self.links.len() * 11 / 10),
            ..Self::default()
        };
        for (row, origin) in (0..).zip(origins) {
            let diagonal = match *origin {
                Err(diagonal) => diagonal,
                Ok(old) => {
                    for &(column, weight) in self.links(old) {
                        let weight = weight * share(old) * share(column as usize);
                        next.links.extend(
                            new_rows[column as usize]
                                .into_iter()
                                .flatten()
                                .map(|new_row| (new_row, weight)),
                        );
                    }
                    let sibling = new_rows[old]
                        .into_iter()
                        .flatten()
                        .find(|&new_row| new_row != row);
                    let between =
                        sibling.map(|new_row| (new_row, CUT_SHARE * self.diagonal[old] as f32));
                    next.links.extend(between);
                    self.diagonal[old] * f64::from(share(old))
                        + between.map_or(0.0, |(_, weight)| weight.into())
                }
            };
            next.diagonal.push(diagonal);
            next.starts.push(next.links.len());
        }
        next
    }

    /// Sets `product` to the matrix times `x`, and returns x · product.
    pub fn multiply(&self, x: &[f64], product: &mut [f64]) -> f64 {
        let chunk = |(chunk, product): (usize, &mut [f64])| {
            let mut energy = 0.0;
            for (row, entry) in (chunk * CHUNK..).zip(product) {
                let linked: f64 = self
                    .links(row)
                    .iter()
                    .map(|&(column, weight)| f64::from(weight) * x[column as usize])
                    .sum();
                *entry = self.diagonal[row] * x[row] - linked;
                energy += *entry * x[row];
            }
            energy
        };
        if product.len() <= CHUNK {
            return chunk((0, product));
        }
        product
            .par_chunks_mut(CHUNK)
            .enumerate()
            .map(chunk)
            .collect::<Vec<f64>>()
            .into_iter()
            .sum()
    }

    /// The x for which the matrix times x is `residual`, to within each row's `allowance`. The matrix must be positive
    /// definite.
    pub fn solve(&self, residual: Vec<f64>, allowance: &[f64]) -> Vec<f64> {
        let (x, _) = multigrid::solve(self, residual, allowance);
        x
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    #[test]
    fn a_split_node_keeps_the_rows_balanced() {
        let triangle = Laplacian::new(vec![0.0; 3], &[([0, 1], 1.0), ([1, 2], 2.0), ([0, 2], 4.0)]);
        let mut product = [0.0; 5];
        triangle
            .inherited(&[Ok(0), Ok(2), Ok(1), Ok(1), Err(7.0)])
            .multiply(&[1.0; 5], &mut product);
        assert_eq!(product, [0.0, 0.0, 0.0, 0.0, 7.0]);
    }

    /// A chain with both ends held at zero and a unit load on each node sags in a parabola.
    #[test]
    fn a_loaded_chain_is_a_parabola() {
        let edges: Vec<_> = (0..59).map(|node| ([node, node + 1], 2.0)).collect();
        let chain = Laplacian::new(vec![0.0; 60], &edges).restricted(&(1..59).collect::<Vec<_>>());
        for (node, sag) in (1..).zip(chain.solve(vec![1.0; 58], &[1e-10; 58])) {
            assert_abs_diff_eq!(sag, f64::from(node * (59 - node)) / 4.0, epsilon = 1e-7);
        }
    }
}
