//! Where a field's substance comes from, and where it goes.

use serde::{Deserialize, Serialize};

/// What each cause adds to a field's total: as amounts, or in a unit of time.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Flows {
    pub secretion: f64,
    /// It is negative, for a field that is not.
    pub uptake: f64,
    /// By decay too.
    pub reaction: f64,
    /// Through the box's faces, and from the bath.
    pub inflow: f64,
}

impl Flows {
    /// The four, in the order of their declaration.
    pub fn parts(self) -> [f64; 4] {
        [self.secretion, self.uptake, self.reaction, self.inflow]
    }

    /// What all causes add together.
    pub fn net(self) -> f64 {
        self.parts().into_iter().sum()
    }

    /// These, and a multiple of some others.
    pub fn plus(self, factor: f64, others: Self) -> Self {
        Self {
            secretion: self.secretion + factor * others.secretion,
            uptake: self.uptake + factor * others.uptake,
            reaction: self.reaction + factor * others.reaction,
            inflow: self.inflow + factor * others.inflow,
        }
    }

    /// These, with up to so much less taken by those of the cells and the reactions that take anything.
    pub fn with_less_taken(self, amount: f64) -> Self {
        let [secretion, uptake, reaction, _] = self.parts().map(|part| part.min(0.0));
        let taken = Self {
            secretion,
            uptake,
            reaction,
            inflow: 0.0,
        };
        match taken.net() < 0.0 {
            true => self.plus((amount / taken.net()).max(-1.0), taken),
            false => self,
        }
    }

    /// The size of each.
    pub fn sizes(self) -> Self {
        let [secretion, uptake, reaction, inflow] = self.parts().map(f64::abs);
        Self {
            secretion,
            uptake,
            reaction,
            inflow,
        }
    }
}
