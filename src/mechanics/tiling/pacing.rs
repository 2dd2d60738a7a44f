//! The length of a tiling's steps under the method `auto`.

use serde::{Deserialize, Serialize};

use super::model::Tiling;
use crate::stepping::{Changes, Control, Step};

/// The steps between two looks at the cells' properties, which takes about as long as a step. What
/// changes in between shows in the velocities.
const LIMIT_STEPS: u64 = 16;

/// What the next step's length is estimated from, besides the velocity that each point has kept.
#[derive(Default, Serialize, Deserialize)]
pub struct Pacing {
    control: Control,
    /// The longest step that the cells' properties allowed at the latest look (T).
    limit: f64,
}

impl Pacing {
    /// Whether a restored state is one that a run can have reached.
    pub fn is_sound(&self) -> bool {
        self.control.is_sound() && self.limit >= 0.0
    }
}

impl Tiling {
    /// The length of the next step. Each point is left with the velocity that it has in that step.
    pub(super) fn choose_dt(&mut self, step: Step) -> f64 {
        // A branch begins at any step, with no limit yet.
        if (step.number - 1).is_multiple_of(LIMIT_STEPS) || self.pacing.limit == 0.0 {
            self.pacing.limit = self.limit().dt;
        }
        let mut changes = Changes::default();
        let mut fastest: f64 = 0.0;
        for body in &mut self.state.bodies {
            let velocity = self.motion.velocity(body);
            changes.add(body.velocity.extend(0.0), velocity.extend(0.0));
            fastest = fastest.max(velocity.length_squared());
            body.velocity = velocity;
        }
        let of_move = self.topology.longest_move(&self.state) / fastest.sqrt();
        let limit = step.dt.min(self.pacing.limit).min(of_move);
        let scales = self.settings.time.scales();
        self.pacing
            .control
            .choose(&changes, limit, step.span(), scales)
    }
}
