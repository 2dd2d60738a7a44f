// Forces that move a hoop as a whole. The draws are keyed by seed, step and id, but are not those
// of the CPU.

const TAU = 6.283185307;
// 2²³, the number of values of the 23 random bits that make a uniform number.
const UNIFORM_VALUES = 8388608.0;

// The output function of PCG (O'Neill 2014).
fn scramble(word: u32) -> u32 {
    let state = word * 747796405u + 2891336453u;
    let mixed = ((state >> ((state >> 28u) + 4u)) ^ state) * 277803737u;
    return (mixed >> 22u) ^ mixed;
}

fn direction(angle: f32) -> vec2<f32> {
    return vec2(cos(angle), sin(angle));
}

// Two standard normal numbers, after Box and Muller.
fn normals(hoop: u32, purpose: u32) -> vec2<f32> {
    let step = rules.first_step + atomicLoad(&control[STEPS]);
    let first = scramble(scramble(scramble(rules.seed + purpose) + step) + hoops[hoop].id);
    let shares = (vec2<f32>(vec2(first, scramble(first)) >> vec2(9u)) + 0.5) / UNIFORM_VALUES;
    return sqrt(max(-2.0 * log(shares.x), 0.0)) * direction(TAU * (shares.y - 0.5));
}

// Returns the force on each vertex, and then turns the heading.
fn drive(hoop: u32) -> vec2<f32> {
    let own = hoops[hoop];
    let free_velocity = own.speed * direction(own.heading)
        + sqrt(2.0 * own.diffusion / rules.dt) * normals(hoop, 0u)
        + vec2(extra(hoop, 0u), extra(hoop, 1u));
    let toward = own.attractor - vec2<f32>(own.origin) * rules.bin_side - own.middle;
    let turn = sqrt(2.0 * own.rotational_diffusion * rules.dt) * normals(hoop, 1u).x;
    let heading = own.heading + turn;
    hoops[hoop].heading = heading - TAU * round(heading / TAU);
    let attraction = own.attraction * (toward / max(length(toward), 1e-15));
    return rules.viscous_damping * free_velocity + attraction - vec2(0.0, rules.edge_gravity);
}
