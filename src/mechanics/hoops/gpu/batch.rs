//! How many steps go into one submit. No result depends on it.

/// The most steps in one submit.
const MAX_STEPS: u64 = 256;
/// The time that a submit should stay under. Windows resets a GPU that is busy for two seconds.
const MAX_SECONDS: f64 = 0.25;
/// The time that a step is taken to need for each slot until one is measured, which is that of a
/// very slow GPU.
const FIRST_SLOT_SECONDS: f64 = 1e-7;
/// After a halt, the next submit has at least this many times the steps that came before the halt.
const HEADROOM: u64 = 3;
/// The steps that are added to those, so that a submit never gets very short.
const MIN_STEPS: u64 = 8;

/// The time that the submits before one readback should stay under, so that a run can be stopped.
const MAX_SECONDS_IN_A_ROW: f64 = 2.0;

/// What the submits so far say of the next one's length.
pub struct Batch {
    /// The steps after a halt are wasted, so a submit is kept to a few times the usual stretch
    /// between two halts.
    useful_steps: u64,
    /// The same with no bound, for several submits in a row.
    calm_steps: u64,
    /// The time of a step for each vertex slot, in the latest submit.
    slot_seconds: f64,
}

impl Default for Batch {
    fn default() -> Self {
        Self {
            useful_steps: MAX_STEPS,
            calm_steps: u64::MAX,
            slot_seconds: FIRST_SLOT_SECONDS,
        }
    }
}

impl Batch {
    /// The most steps for the next submit, which has so many vertex slots. It is at least 1.
    pub fn steps(&self, slots: u32) -> u64 {
        let affordable = MAX_SECONDS / (self.slot_seconds * f64::from(slots));
        (affordable as u64).clamp(1, self.useful_steps)
    }

    /// The most steps for submits that follow each other with no readback between them.
    pub fn steps_in_a_row(&self, slots: u32) -> u64 {
        let affordable = MAX_SECONDS_IN_A_ROW / (self.slot_seconds * f64::from(slots));
        (affordable as u64)
            .min(self.calm_steps)
            .max(self.steps(slots))
    }

    /// Takes note of a submit that took some of its planned steps, in so many seconds.
    pub fn learn(&mut self, planned: u64, taken: u64, slots: u32, seconds: f64) {
        let useful = if taken < planned {
            (self.useful_steps / 2).max(HEADROOM * taken + MIN_STEPS)
        } else {
            2 * self.useful_steps
        };
        self.useful_steps = useful.min(MAX_STEPS);
        self.calm_steps = if taken < planned {
            HEADROOM * taken
        } else {
            self.calm_steps.max(taken).saturating_mul(2)
        };
        if taken > 0 {
            self.slot_seconds = seconds / (taken as f64 * f64::from(slots));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The steps of the first submits to a device that takes so long for a step, and never halts.
    fn submits(slots: u32, step_seconds: f64) -> [u64; 3] {
        let mut batch = Batch::default();
        std::array::from_fn(|_| {
            let steps = batch.steps(slots);
            batch.learn(steps, steps, slots, steps as f64 * step_seconds);
            steps
        })
    }

    #[test]
    fn a_submit_is_as_long_as_the_measured_time_allows() {
        assert_eq!(submits(1_000_000, 1e-4), [2, 256, 256]);
        assert_eq!(submits(1_000_000, 0.02), [2, 12, 12]);
        assert_eq!(submits(60_000_000, 3.0), [1, 1, 1]);
    }

    #[test]
    fn halts_shorten_the_submits() {
        let mut batch = Batch::default();
        for _ in 0..10 {
            batch.learn(batch.steps(1000), 2, 1000, 1e-4);
        }
        assert_eq!(batch.steps(1000), 14);
    }
}
