// The operations of users' formulas that WGSL lacks, or leaves undefined somewhere. `Operation::apply` defines them.

const PI = 3.14159265;
// The least positive normal number. A GPU may take anything smaller for 0.
const MIN_POSITIVE = 1.1754944e-38f;
const LOG_TINY_SQUARED = -138.1551;
// Whole powers below 2 to this are multiplied out.
const WHOLE_POWER_BITS = 7u;

fn divisor(value: f32) -> f32 {
    return select(max(value, 1e-30), min(value, -1e-30), value < 0.0);
}

fn total_recip(value: f32) -> f32 {
    return 1.0 / divisor(value);
}

// WGSL's own quotient may be 2.5 roundings off. The remainder corrects that where `fma` is fused, and a whole quotient
// is recognized even where it is not.
fn total_divide(above: f32, unguarded: f32) -> f32 {
    let below = divisor(unguarded);
    let rough = above / below;
    let whole = round(rough);
    return select(rough + fma(-rough, below, above) / below, whole, whole * below == above);
}

fn total_exp(power: f32) -> f32 {
    return exp(clamp(power, -80.0, 80.0));
}

fn total_log(value: f32) -> f32 {
    return log(max(value, 1e-30));
}

fn wide_log(value: f32) -> f32 {
    return select(log(max(value, MIN_POSITIVE)), LOG_TINY_SQUARED, value < MIN_POSITIVE);
}

fn quick_power(base: f32, power: f32, log_of_base: f32) -> f32 {
    let is_zero = (power > 0.0 && base < MIN_POSITIVE) || (power < 0.0 && base < 0.0);
    return select(total_exp(log_of_base * power), 0.0, is_zero);
}

// A whole power is exact, as long as it fits in single precision.
fn total_power(base: f32, power: f32) -> f32 {
    let log_of_base = wide_log(base);
    let rough = quick_power(base, power, log_of_base);
    let is_small_whole = power == floor(power) && abs(power) < f32(1u << WHOLE_POWER_BITS);
    if !is_small_whole || base < MIN_POSITIVE || abs(log_of_base * power) > -log(1e-30) {
        return rough;
    }
    let raised = whole_power(base, u32(abs(power)));
    return select(raised, total_divide(1.0, raised), power < 0.0);
}

fn whole_power(base: f32, power: u32) -> f32 {
    var raised = 1.0;
    for (var bit = WHOLE_POWER_BITS; bit > 0u; bit--) {
        raised *= raised * select(1.0, base, ((power >> (bit - 1u)) & 1u) == 1u);
    }
    return raised;
}

// WGSL's own sine need be right only to 2^-11, and its arctangent to 4,096 roundings. These are as in simd/math.rs.
fn total_sin(angle: f32) -> f32 {
    let halves = round(angle / PI);
    let rest = clamp(fma(halves, -9.676536e-4, fma(halves, -3.140625, angle)), -1.6, 1.6);
    let s = rest * rest;
    let series = 1.0 + s * (-1.0 / 6.0 + s * (1.0 / 120.0 + s * (-1.0 / 5040.0 + s * (1.0 / 362880.0 - s / 39916800.0))));
    return series * rest * (1.0 - 4.0 * fract(0.5 * halves));
}

fn total_atan2(y: f32, x: f32) -> f32 {
    let near = min(abs(x), abs(y));
    let far = max(max(abs(x), abs(y)), 1e-37);
    let is_diagonal = near > far * 0.41421357;
    let tangent = select(near, near - far, is_diagonal) / select(far, near + far, is_diagonal);
    let s = tangent * tangent;
    let tail = 1.0 / 9.0 + s * (-1.0 / 11.0 + s * (1.0 / 13.0 - s / 15.0));
    var angle = tangent * (1.0 + s * (-1.0 / 3.0 + s * (1.0 / 5.0 + s * (-1.0 / 7.0 + s * tail))));
    angle = select(angle, angle + PI / 4.0, is_diagonal);
    angle = select(angle, PI / 2.0 - angle, abs(y) > abs(x));
    angle = select(angle, PI - angle, x < 0.0);
    return select(angle, -angle, y < 0.0);
}

// As `Image::sample`. `slope` is an axis, or 3 for the value itself.
fn sample(start: u32, shape: vec3<u32>, at: vec3<f32>, slope: u32) -> f32 {
    let inside = clamp(at, vec3(0.0), vec3<f32>(shape - 1u));
    let is_sloped = vec3(0u, 1u, 2u) == vec3(slope);
    let upper = select(fract(inside), select(vec3(0.0), vec3(1.0), inside == at), is_sloped);
    let lower = select(1.0 - upper, -upper, is_sloped);
    var sum = 0.0;
    for (var corner = 0u; corner < select(8u, 4u, shape.z == 1u && slope != 2u); corner++) {
        let side = (vec3(corner) >> vec3(0u, 1u, 2u)) % 2u;
        let weights = select(lower, upper, side == vec3(1u));
        let place = min(vec3<u32>(inside) + side, shape - 1u);
        sum += weights.x * weights.y * weights.z * pixel(start + (place.z * shape.y + place.y) * shape.x + place.x);
    }
    return sum;
}
