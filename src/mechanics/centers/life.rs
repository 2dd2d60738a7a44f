//! When each cell divides and dies of its own accord.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::keys;
use crate::config::Distribution;
use crate::config::key::Key;
use crate::config::population::Population;
use crate::error::Diagnostic;
use crate::mechanics::Identity;
use crate::random::Stream;

/// For division, and then for death: the age at which it comes, and the rate at which it comes by chance.
const KEYS: [[Key; 2]; 2] = [
    [keys::CYCLE_TIME, keys::DIVISION_RATE],
    [keys::LIFETIME, keys::DEATH_RATE],
];

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Cell {
    pub identity: Identity,
    pub is_fixed: bool,
    pub birth: f64,
    /// As in [`KEYS`].
    clocks: [[f64; 2]; 2],
    /// The times of its division and its death.
    pub fates: [f64; 2],
}

/// What a population's cells have in common.
#[derive(Clone)]
pub struct Breed {
    /// Daughters draw their ages of division and death from these anew.
    ages: [Option<Distribution>; 2],
    /// The first time at which one of its cells, at random, divides, and the interval from then on.
    pub turns: Option<[f64; 2]>,
    pub division_distance: f64,
    pub division_axis: Option<DVec3>,
}

impl Breed {
    pub fn read(
        population: &mut Population,
        dimension: usize,
        rest_length: f64,
    ) -> Result<Self, Diagnostic> {
        let ages = [
            population.distribution(&keys::CYCLE_TIME)?,
            population.distribution(&keys::LIFETIME)?,
        ];
        let section = &mut *population.section;
        let interval = section.optional_number(&keys::DIVISION_INTERVAL)?;
        let turns = |interval| {
            Ok([
                section.number_or(&keys::FIRST_DIVISION, interval)?,
                interval,
            ])
        };
        let turns = interval.map(turns).transpose()?;
        section.refuse_unread(
            &[keys::FIRST_DIVISION],
            "add a `division_interval`, or remove it",
        )?;
        let division_distance = section.number_or(
            &keys::DIVISION_DISTANCE,
            crate::stepping::tidy(0.3 * rest_length),
        )?;
        let division_axis = section.direction(&keys::DIVISION_AXIS, dimension)?;
        Ok(Self {
            ages,
            turns,
            division_distance,
            division_axis,
        })
    }
}

impl Cell {
    pub fn read(population: &mut Population) -> Result<Vec<Self>, Diagnostic> {
        let kind = population.kind();
        let seed = population.context.seed;
        let mut clocks = vec![[[0.0; 2]; 2]; population.count];
        for (fate, [age, rate]) in KEYS.into_iter().enumerate() {
            let ages = population.property(&age)?;
            let rates = population.property(&rate)?;
            clocks
                .iter_mut()
                .zip(ages)
                .zip(rates)
                .for_each(|((clocks, age), rate)| clocks[fate] = [age, rate]);
        }
        let ages = population.property(&keys::AGE)?;
        let fixed = population.fixed()?;
        let cell = |(index, id): (usize, u32)| {
            let identity = Identity::first(id, kind);
            let birth = -ages[index];
            Self {
                identity,
                is_fixed: fixed[index],
                birth,
                clocks: clocks[index],
                fates: [0.0; 2],
            }
            .fated(seed, 0.0)
        };
        Ok((0..population.count)
            .zip(population.first_id..)
            .map(cell)
            .collect())
    }

    fn fated(self, seed: u64, now: f64) -> Self {
        let fate = |fate: usize| {
            let [age, rate] = self.clocks[fate];
            let wait = || {
                -(-Stream::new(seed, 0, KEYS[fate][1].name, self.identity.id).uniform()).ln_1p()
                    / rate
            };
            if rate > 0.0 {
                (self.birth + age).min(now + wait())
            } else {
                self.birth + age
            }
        };
        Self {
            fates: [fate(0), fate(1)],
            ..self
        }
    }

    /// Its draws depend on its id alone, and so not on the steps that led here.
    pub fn daughter(mut self, id: u32, breed: &Breed, seed: u64, now: f64) -> Self {
        self.identity = Identity {
            id,
            parent: self.identity.id,
            ..self.identity
        };
        self.birth = now;
        for (fate, ages) in breed.ages.iter().enumerate() {
            let draw = |ages: Distribution| {
                let mut stream = Stream::new(seed, 0, KEYS[fate][0].name, id);
                let rank = stream.uniform();
                ages.draw_within(KEYS[fate][0].range, &mut stream, rank)
            };
            self.clocks[fate][0] = ages.and_then(draw).unwrap_or(self.clocks[fate][0]);
        }
        self.fated(seed, now)
    }
}
