//! The positions of all populations' cells, for models whose cells are points that must be apart and within the walls.

use glam::DVec3;
use rayon::prelude::*;

use super::population::Population;
use super::{Section, keys};
use crate::error::{Diagnostic, Place};
use crate::geometry::Domain;

#[derive(Default)]
pub struct InitialPositions {
    points: Vec<DVec3>,
    /// Each with the first cell that it is for.
    places: Vec<(usize, Place)>,
}

impl InitialPositions {
    pub fn add(&mut self, population: &mut Population) -> Result<(), Diagnostic> {
        let (key, rows) = if population.has_column("x") {
            ("x", population.count)
        } else {
            (keys::PLACEMENT.name, 1)
        };
        self.places
            .extend((0..rows).map(|row| (self.points.len() + row, population.place(key, row))));
        self.points.extend(population.positions(|_| true)?);
        Ok(())
    }

    /// In order of id.
    pub fn finish(self, root: &mut Section, domain: &Domain) -> Result<Vec<DVec3>, Diagnostic> {
        let place = |cell: usize| {
            &self.places[self.places.partition_point(|(first, _)| *first <= cell) - 1].1
        };
        if self.points.is_empty() {
            return Err(root
                .place_of(&keys::POPULATION)
                .error("the scene has no cell")
                .help("give a population a `count`"));
        }
        let is_out = |point: &DVec3| {
            (domain.walled() & (point.cmplt(DVec3::ZERO) | point.cmpgt(domain.size))).any()
        };
        if let Some(cell) = self.points.iter().position(is_out) {
            return Err(place(cell)
                .error("this cell lies outside the walls")
                .help("move it, or change `domain.size`"));
        }
        let key = |(cell, &point): (usize, &DVec3)| {
            (
                (domain.wrapped(point) + 0.0).to_array().map(f64::to_bits),
                cell,
            )
        };
        let mut keys: Vec<_> = self.points.iter().enumerate().map(key).collect();
        keys.par_sort_unstable();
        match keys
            .windows(2)
            .filter(|pair| pair[0].0 == pair[1].0)
            .map(|pair| (pair[1].1, pair[0].1))
            .min()
        {
            Some((second, first)) => {
                let error = place(second).error(format!(
                    "cells {} and {} are in the same place",
                    first + 1,
                    second + 1
                ));
                Err(error.help(
                    "move or remove one of them, or give each population its own `placement`",
                ))
            }
            None => Ok(self.points),
        }
    }
}
