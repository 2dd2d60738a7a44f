//! The limited-memory Hessian in compact form: B = θI − W M Wᵀ, with W = [Y, θS].

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};

use super::dot;

/// The latest steps s and gradient changes y.
pub struct Memory {
    capacity: usize,
    /// y and s of each pair in turn, oldest first.
    columns: VecDeque<Vec<f64>>,
    /// The dot products of all columns.
    gram: DMatrix<f64>,
}

impl Memory {
    /// An empty memory, which keeps up to `capacity` pairs.
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            columns: VecDeque::new(),
            gram: DMatrix::zeros(0, 0),
        }
    }

    /// Drops all pairs, and returns whether there were any.
    pub fn forget(&mut self) -> bool {
        !std::mem::replace(self, Self::new(self.capacity))
            .columns
            .is_empty()
    }

    /// Adds a step and the gradient's change over it. The oldest pair goes if the memory is full.
    pub fn learn(&mut self, step: Vec<f64>, change: Vec<f64>) {
        // A pair without curvature would make B indefinite.
        if dot(&step, &change) <= f64::EPSILON * dot(&change, &change) {
            return;
        }
        let dropped = if self.columns.len() == 2 * self.capacity {
            2
        } else {
            0
        };
        self.columns.drain(..dropped);
        let kept = self.columns.len();
        self.columns.extend([change, step]);
        let mut gram = DMatrix::zeros(kept + 2, kept + 2);
        for (row, column) in
            (0..kept + 2).flat_map(|row| (0..=row).map(move |column| (row, column)))
        {
            gram[(row, column)] = match row < kept {
                true => self.gram[(row + dropped, column + dropped)],
                false => dot(&self.columns[row], &self.columns[column]),
            };
            gram[(column, row)] = gram[(row, column)];
        }
        self.gram = gram;
    }

    /// The Hessian that the pairs give. `None` if they have become dependent.
    pub fn model(&self) -> Option<Model<'_>> {
        let size = self.columns.len();
        let gram = &self.gram;
        let theta = if size == 0 {
            1.0
        } else {
            gram[(size - 2, size - 2)] / gram[(size - 2, size - 1)]
        };
        // Eq. 3.4, with the columns interleaved: −D between y and y, L between s and an older y, θSᵀS between s and s.
        let middle_inverse =
            DMatrix::from_fn(size, size, |row, column| match (row % 2, column % 2) {
                (0, 0) if row == column => -gram[(row, row + 1)],
                (1, 0) if row / 2 > column / 2 => gram[(row, column)],
                (0, 1) if column / 2 > row / 2 => gram[(row, column)],
                (1, 1) => theta * gram[(row, column)],
                _ => 0.0,
            });
        let middle = middle_inverse.clone().try_inverse()?;
        Some(Model {
            memory: self,
            theta,
            middle,
            middle_inverse,
        })
    }
}

/// The Hessian B = θI − W M Wᵀ of the quadratic model.
pub struct Model<'a> {
    memory: &'a Memory,
    /// θ, the curvature along the directions of which the pairs say nothing.
    pub theta: f64,
    /// The middle matrix M.
    pub middle: DMatrix<f64>,
    /// The inverse of M.
    pub middle_inverse: DMatrix<f64>,
}

impl Model<'_> {
    /// The number of columns of W: two for each pair.
    pub fn size(&self) -> usize {
        self.memory.columns.len()
    }

    fn weight(&self, column: usize) -> f64 {
        if column % 2 == 1 { self.theta } else { 1.0 }
    }

    /// One variable's row of W.
    pub fn row(&self, index: usize) -> DVector<f64> {
        DVector::from_fn(self.size(), |column, _| {
            self.weight(column) * self.memory.columns[column][index]
        })
    }

    /// The product of Wᵀ and a vector.
    pub fn compress(&self, vector: &[f64]) -> DVector<f64> {
        DVector::from_fn(self.size(), |column, _| {
            self.weight(column) * dot(&self.memory.columns[column], vector)
        })
    }

    /// Adds the product of W and `coefficients` to `target`.
    pub fn expand(&self, coefficients: &DVector<f64>, target: &mut [f64]) {
        for (column, values) in self.memory.columns.iter().enumerate() {
            let factor = self.weight(column) * coefficients[column];
            target
                .iter_mut()
                .zip(values)
                .for_each(|(target, value)| *target += factor * value);
        }
    }

    /// The Gram matrix WᵀW.
    pub fn gram(&self) -> DMatrix<f64> {
        self.memory.gram.map_with_location(|row, column, product| {
            self.weight(row) * self.weight(column) * product
        })
    }
}
