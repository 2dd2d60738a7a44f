//! How the points move under their forces. Masses and mobilities are 1.
//!
//! | `time.method` | Law |
//! |---|---|
//! | `euler` | dx = (F + v₀ n) dt + √(2D) dB |
//! | `langevin` | dv = (F − c (v − v₀ n)) dt + √(2cT) dB, split as BAOAB (Leimkuhler and Matthews 2013) |
//! | `verlet` | The same with c = 0, which is velocity Verlet |
//! | `fire` | Bitzek and others (2006), with a floor on the step |

use glam::{DVec2, DVec3};
use serde::{Deserialize, Serialize};

use super::keys;
use super::state::{MovingPoint, State, Topology};
use crate::config::{Method, Section, Time};
use crate::error::Diagnostic;
use crate::parallel;
use crate::random::Noise;
use crate::stepping::{Flow, Start, Step, Taken};

/// The `[medium]` section.
#[derive(Clone, Copy, Default)]
pub struct Medium {
    viscous_damping: f64,
    temperature: f64,
}

impl Medium {
    pub fn read(section: &mut Section, method: Method) -> Result<Self, Diagnostic> {
        let viscous_damping = section.number(&keys::VISCOUS_DAMPING)?;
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

pub struct Motion {
    time: Time,
    medium: Medium,
    pub fire: Fire,
}

impl MovingPoint {
    #[inline(always)]
    fn free(&self, vector: DVec2) -> DVec2 {
        if self.is_fixed { DVec2::ZERO } else { vector }
    }
}

/// A tissue as `srfe` sees it. Its points stay as they are, but its forces do not.
struct Probe<'a>(&'a mut dyn Topology, &'a mut State);

impl Flow for Probe<'_> {
    fn velocities(&mut self, points: &[DVec3]) -> Vec<DVec3> {
        let before = std::mem::replace(
            &mut self.1.points,
            points.iter().map(|point| point.truncate()).collect(),
        );
        let spoil = if self.0.compute_forces(self.1).is_ok() {
            0.0
        } else {
            f64::NAN
        };
        self.1.points = before;
        self.1
            .bodies
            .iter()
            .map(|body| body.free(body.force + body.drive).extend(spoil))
            .collect()
    }
}

impl Motion {
    pub fn new(time: Time, medium: Medium) -> Self {
        Self {
            time,
            medium,
            fire: Fire {
                dt: time.dt,
                steering: 0.1,
                downhill_steps: 0,
            },
        }
    }

    pub fn has_inertia(&self) -> bool {
        matches!(self.time.method, Method::Langevin | Method::Verlet)
    }

    /// Without noise.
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

    pub fn largest_force(state: &State) -> f64 {
        state
            .bodies
            .iter()
            .map(|body| body.free(body.force).length_squared())
            .fold(0.0, f64::max)
            .sqrt()
    }

    /// Moves the points by a fixed step, with the forces that they have. Returns those that went far.
    pub fn drift(&mut self, topology: &dyn Topology, state: &mut State, step: Step) -> Vec<usize> {
        let noise = Noise::new(step.seed, step.number, "diffusion");
        let dt = step.dt;
        let far = 0.3 * state.cell_size();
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
        parallel::update_and_find(&mut state.points, |at, point| {
            let body = &state.bodies[at];
            let mut moved = (body.force + body.drive) * dt;
            if body.diffusion > 0.0 {
                moved += noise.of(body.id).normal_pair() * (2.0 * body.diffusion * dt).sqrt();
            }
            *point += body.free(moved);
            is_far(body.free(moved))
        })
    }

    /// Ends a step, with the forces at its end.
    pub fn kick(&self, state: &mut State, dt: f64) {
        if self.has_inertia() {
            parallel::update(&mut state.bodies, |_, body| {
                body.velocity += body.free(body.force) * (dt / 2.0)
            });
        }
    }

    /// Moves them by a step of `srfe`.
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
        let taken = Start {
            velocities: &velocities,
            accuracy: self.time.accuracy,
            most,
        }
        .srfe(&mut Probe(topology, state), &points);
        state
            .points
            .iter_mut()
            .zip(velocities)
            .for_each(|(point, velocity)| *point += velocity.truncate() * taken.dt);
        taken
    }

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
        let mut steered = fire.steering * (speeds / forces.max(1e-200)).sqrt();
        fire.downhill_steps += 1;
        if power < 0.0 {
            *fire = Fire {
                dt: (fire.dt / 2.0).max(self.time.dt / 50.0),
                steering: 0.1,
                downhill_steps: 0,
            };
            kept = 0.0;
            steered = 0.0;
        } else if fire.downhill_steps > 5 {
            fire.dt = (1.1 * fire.dt).min(10.0 * self.time.dt);
            fire.steering = 0.99 * fire.steering;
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
