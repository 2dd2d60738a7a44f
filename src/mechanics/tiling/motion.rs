//! How the points move under their forces. Masses and mobilities are 1.
//!
//! | `time.method` | Law |
//! |---|---|
//! | `euler` | dx = (F + v₀ n) dt + √(2D) dB |
//! | `auto` | The same, in steps that choose their length |
//! | `langevin` | dv = (F − c (v − v₀ n)) dt + √(2cT) dB, split as BAOAB (Leimkuhler and Matthews 2013) |
//! | `verlet` | The same with c = 0, which is velocity Verlet |
//! | `fire` | Bitzek and others (2006), with a floor on the step |

use glam::{DVec2, DVec3};
use serde::{Deserialize, Serialize};

use super::keys;
use super::state::{MovingPoint, State, Topology};
use crate::config::{Context, Method, Section, Time};
use crate::error::Diagnostic;
use crate::parallel;
use crate::random::Noise;
use crate::stepping::{Flow, Start, Step, Taken};

/// A point that moves this share of the cells' mean size in one step has gone too far for accuracy.
const FAR_MOVE: f64 = 0.3;

// FIRE's parameters are those of its paper, but for the floor on the step.
/// The share of the velocity that is first turned along the force, and the factor by which that fades.
const FIRST_STEERING: f64 = 0.1;
const STEERING_DECAY: f64 = 0.99;
/// The steps downhill before the step may grow, and the factor by which it then does.
const STEPS_BEFORE_GROWTH: u32 = 5;
const STEP_GROWTH: f64 = 1.1;
/// The step stays between `time.dt` over the first of these and `time.dt` times the second.
const LEAST_STEP_DIVISOR: f64 = 50.0;
const MOST_STEP_FACTOR: f64 = 10.0;
/// Stands in for a sum of squared forces that is zero.
const TINY_SQUARE: f64 = 1e-200;

/// Whether a method takes a force for an acceleration, and not for a velocity.
pub fn has_mass(method: Method) -> bool {
    matches!(method, Method::Langevin | Method::Verlet | Method::Fire)
}

/// The `[medium]` section.
#[derive(Clone, Copy, Default)]
pub struct Medium {
    viscous_damping: f64,
    /// The temperature of the methods with mass.
    pub temperature: f64,
}

impl Medium {
    /// Reads the section, and refuses a temperature that the method would ignore.
    pub fn read(section: &mut Section, context: &Context) -> Result<Self, Diagnostic> {
        let method = context.time.method;
        let viscous_damping = section.number(&context.key(&keys::VISCOUS_DAMPING))?;
        let temperature = section.number(&keys::TEMPERATURE)?;
        if temperature > 0.0 && !matches!(method, Method::Langevin | Method::Verlet) {
            let error = section
                .place_of(&keys::TEMPERATURE)
                .error("`temperature` is for the methods `langevin` and `verlet`");
            return Err(error.help("set `time.method`, or give the population a `diffusion`"));
        }
        Ok(Self {
            viscous_damping: if method == Method::Langevin {
                viscous_damping
            } else {
                0.0
            },
            temperature,
        })
    }
}

/// How FIRE has fared since it last went uphill.
#[derive(Serialize, Deserialize)]
pub struct Fire {
    dt: f64,
    steering: f64,
    downhill_steps: u32,
}

/// A run's law of motion.
pub struct Motion {
    time: Time,
    medium: Medium,
    /// The state of a minimization.
    pub fire: Fire,
}

impl MovingPoint {
    /// `vector`, or zero if the point is pinned.
    #[inline(always)]
    fn free(&self, vector: DVec2) -> DVec2 {
        if self.is_fixed { DVec2::ZERO } else { vector }
    }
}

/// A tissue as `srfe` sees it. Its points stay as they are, but its forces do not.
struct Probe<'a> {
    topology: &'a mut dyn Topology,
    state: &'a mut State,
    relaxation: f64,
}

impl Flow for Probe<'_> {
    fn relaxation(&self) -> f64 {
        self.relaxation
    }

    fn velocities(&mut self, points: &[DVec3]) -> Vec<DVec3> {
        let probed = points.iter().map(|point| point.truncate()).collect();
        let before = std::mem::replace(&mut self.state.points, probed);
        // Points that meet have no forces. A NaN says so, and makes the step collapse.
        let z = match self.topology.compute_forces(self.state) {
            Ok(()) => 0.0,
            Err(_) => f64::NAN,
        };
        self.state.points = before;
        let velocity = |body: &MovingPoint| body.free(body.force + body.drive).extend(z);
        self.state.bodies.iter().map(velocity).collect()
    }
}

impl Motion {
    /// The motion at the start of a run.
    pub fn new(time: Time, medium: Medium) -> Self {
        Self {
            time,
            medium,
            fire: Fire {
                dt: time.dt,
                steering: FIRST_STEERING,
                downhill_steps: 0,
            },
        }
    }

    /// Whether a restored minimization is one that this method can have reached.
    pub fn is_sound(&self) -> bool {
        let steps = self.time.dt / LEAST_STEP_DIVISOR..=MOST_STEP_FACTOR * self.time.dt;
        steps.contains(&self.fire.dt) && (0.0..=FIRST_STEERING).contains(&self.fire.steering)
    }

    /// Whether the points keep their velocities from step to step.
    pub fn has_inertia(&self) -> bool {
        matches!(self.time.method, Method::Langevin | Method::Verlet)
    }

    /// A point's velocity, without its noise.
    pub fn velocity(&self, body: &MovingPoint) -> DVec2 {
        if self.has_inertia() {
            body.velocity
        } else {
            body.free(body.force + body.drive)
        }
    }

    /// Draws the first velocities at the temperature.
    pub fn warm(&self, state: &mut State, seed: u64) {
        let noise = Noise::new(seed, 0, "velocity");
        let speed = self.medium.temperature.sqrt();
        parallel::update(&mut state.bodies, |_, body| {
            body.velocity = body.free(noise.of(body.id).normal_pair() * speed)
        });
        let free = state
            .bodies
            .iter()
            .filter(|body| !body.is_fixed)
            .count()
            .max(1);
        let drift = state.bodies.iter().map(|body| body.velocity).sum::<DVec2>() / free as f64;
        parallel::update(&mut state.bodies, |_, body| {
            body.velocity -= body.free(drift)
        });
    }

    /// The largest force on a point that is free to move.
    pub fn largest_force(state: &State) -> f64 {
        state
            .bodies
            .iter()
            .map(|body| body.free(body.force).length_squared())
            .fold(0.0, f64::max)
            .sqrt()
    }

    /// Moves the points by a step of a known length, with the forces that they have. Returns those that went far.
    pub fn drift(&mut self, topology: &dyn Topology, state: &mut State, step: Step) -> Vec<usize> {
        let noise = Noise::new(step.seed, step.number, "diffusion");
        let dt = step.dt;
        let far = FAR_MOVE * state.cell_size();
        let is_far = |moved: DVec2| !(0.0..far * far).contains(&moved.length_squared());
        if self.time.method == Method::Fire {
            self.descend(state, topology.longest_move(state));
            return Vec::new();
        }
        if self.has_inertia() {
            let kept = (-self.medium.viscous_damping * dt).exp();
            let kick = (self.medium.temperature * (1.0 - kept * kept)).sqrt();
            parallel::update_both(&mut state.points, &mut state.bodies, |_, point, body| {
                let before = body.free(body.velocity + body.force * (dt / 2.0));
                body.velocity = body
                    .free(body.drive.lerp(before, kept) + noise.of(body.id).normal_pair() * kick);
                *point += (before + body.velocity) * (dt / 2.0);
            });
            return parallel::find(state.bodies.len(), |body| {
                is_far(state.bodies[body].velocity * dt)
            });
        }
        let is_averaged = self.time.method == Method::Auto;
        let next_noise = Noise::new(step.seed, step.number + 1, "diffusion");
        parallel::update_and_find(&mut state.points, |at, point| {
            let body = &state.bodies[at];
            let mut moved = (body.force + body.drive) * dt;
            if body.diffusion > 0.0 {
                let mut draw = noise.of(body.id).normal_pair();
                if is_averaged {
                    // `Step::averaged_displacement` gives the reason.
                    draw = draw.midpoint(next_noise.of(body.id).normal_pair());
                }
                moved += draw * (2.0 * body.diffusion * dt).sqrt();
            }
            *point += body.free(moved);
            is_far(body.free(moved))
        })
    }

    /// Takes from the points' velocities what they lost by being moved back by these offsets.
    pub fn brake(&self, state: &mut State, offsets: &[(usize, DVec2)], dt: f64) {
        let dt = match self.time.method {
            Method::Fire => self.fire.dt,
            _ if self.has_inertia() => dt,
            _ => return,
        };
        for &(point, offset) in offsets {
            // Only the part that runs against the offset, so that a contact never adds energy.
            let velocity = &mut state.bodies[point].velocity;
            let direction = offset.normalize_or_zero();
            *velocity += direction
                * (-velocity.dot(direction))
                    .min(offset.length() / dt)
                    .max(0.0);
        }
    }

    /// Ends a step, with the forces at its end.
    pub fn kick(&self, state: &mut State, dt: f64) {
        if self.has_inertia() {
            parallel::update(&mut state.bodies, |_, body| {
                body.velocity += body.free(body.force) * (dt / 2.0)
            });
        }
    }

    /// Moves the points by a step of `srfe`.
    pub fn adapt(&self, topology: &mut dyn Topology, state: &mut State, step: Step) -> Taken {
        let velocities: Vec<DVec3> = state
            .bodies
            .iter()
            .map(|body| self.velocity(body).extend(0.0))
            .collect();
        let fastest = velocities
            .iter()
            .map(|velocity| velocity.length())
            .fold(0.0, f64::max);
        let most = (step.span().end - step.span().start)
            .min(step.dt)
            .min(topology.longest_move(state) / fastest);
        let points: Vec<DVec3> = state.points.iter().map(|point| point.extend(0.0)).collect();
        let mut probe = Probe {
            topology,
            state,
            relaxation: self.time.relaxation,
        };
        let taken = Start {
            velocities: &velocities,
            accuracy: self.time.accuracy,
            most,
        }
        .srfe(&mut probe, &points);
        for (point, velocity) in state.points.iter_mut().zip(velocities) {
            *point += velocity.truncate() * taken.dt;
        }
        taken
    }

    /// Moves the points by a step of FIRE.
    fn descend(&mut self, state: &mut State, longest_move: f64) {
        let fire = &mut self.fire;
        let bodies = &state.bodies;
        let sums = |body: &MovingPoint| {
            let force = body.free(body.force);
            DVec3::new(
                force.dot(body.velocity),
                body.velocity.length_squared(),
                force.length_squared(),
            )
        };
        let [power, speeds, forces] =
            parallel::sum(bodies.len(), |body| sums(&bodies[body])).to_array();
        let mut kept = 1.0 - fire.steering;
        let mut steered = fire.steering * (speeds / forces.max(TINY_SQUARE)).sqrt();
        fire.downhill_steps = fire.downhill_steps.saturating_add(1);
        if power < 0.0 {
            *fire = Fire {
                dt: (fire.dt / 2.0).max(self.time.dt / LEAST_STEP_DIVISOR),
                steering: FIRST_STEERING,
                downhill_steps: 0,
            };
            kept = 0.0;
            steered = 0.0;
        } else if fire.downhill_steps > STEPS_BEFORE_GROWTH {
            fire.dt = (STEP_GROWTH * fire.dt).min(MOST_STEP_FACTOR * self.time.dt);
            fire.steering *= STEERING_DECAY;
        }
        let dt = fire.dt;
        parallel::update_both(&mut state.points, &mut state.bodies, |_, point, body| {
            body.velocity = body
                .free(body.velocity * kept + body.force * (steered + dt))
                .clamp_length_max(longest_move / dt);
            *point += body.velocity * dt;
        });
    }
}
