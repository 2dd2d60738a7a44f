//! Arrays that are used again. A new one costs more in page faults than a pass over it does.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::vectors::{self, GRAIN};

/// The arrays that are not in use. Its copies share them.
#[derive(Clone, Default)]
pub struct Pool(Arc<Mutex<Vec<Vec<f64>>>>);

/// An array that goes back to its pool when it is dropped.
pub struct Buffer {
    values: Vec<f64>,
    pool: Pool,
}

impl Pool {
    /// An array of this length, with any values. The caller writes each before it reads it.
    pub fn take(&self, length: usize) -> Buffer {
        let mut spare = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        // The one that was used last is the likeliest to be in a cache.
        let values = match spare.iter().rposition(|values| values.len() == length) {
            Some(index) => spare.remove(index),
            None => vec![0.0; length],
        };
        self.adopt(values)
    }

    /// An array of this length, with one value throughout.
    pub fn filled(&self, length: usize, value: f64) -> Buffer {
        let mut buffer = self.take(length);
        let parts = buffer.par_chunks_mut(GRAIN);
        parts.for_each(|part| part.fill(value));
        buffer
    }

    /// A copy of an array.
    pub fn copy(&self, values: &[f64]) -> Buffer {
        let mut buffer = self.take(values.len());
        vectors::copy(&mut buffer, values);
        buffer
    }

    /// Makes an array one of this pool's.
    pub fn adopt(&self, values: Vec<f64>) -> Buffer {
        Buffer {
            values,
            pool: self.clone(),
        }
    }
}

impl Clone for Buffer {
    fn clone(&self) -> Self {
        self.pool.copy(self)
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let mut spare = self.pool.0.lock().unwrap_or_else(PoisonError::into_inner);
        spare.push(std::mem::take(&mut self.values));
    }
}

impl Deref for Buffer {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.values
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }
}
