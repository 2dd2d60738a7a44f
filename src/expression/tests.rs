//! The language against closed forms, and every evaluator against the plain one, over seeded random formulas.

use std::f64::consts::PI;

use approx::{abs_diff_eq, relative_eq};
use fearless_simd::{dispatch, f32x8, f32x16, prelude::*};
use glam::DVec3;
use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::geometry::Image;
use crate::random::{Stream, cases};
use crate::simd::SimdLevel;

const TIME_NOW: f64 = 0.7;

/// A 3D scope with a random image `u`.
fn scope() -> Scope {
    let mut scope = Scope::new(3);
    let mut stream = Stream::new(0, 0, "image", 0);
    let image = Image::new([5, 4, 3], (0..60).map(|_| stream.normal() as f32).collect());
    let id = scope.image(image, DVec3::splat(2.0));
    scope.field("u", id);
    scope
}

fn at(program: &Program, point: DVec3) -> f64 {
    program.evaluate::<1>(|input| {
        if input == TIME {
            TIME_NOW
        } else {
            point[input % 3]
        }
    })[0]
}

/// Formulas of up to three nested forms.
fn formulas() -> impl Strategy<Value = String> {
    const FORMS: [&str; 31] = [
        "A + B",
        "A - B",
        "A * B",
        "A * B",
        "A / B",
        "A^2",
        "A^3",
        "abs(A)^1.7",
        "A^1.3",
        "(1 + abs(A))^sin(B)",
        "2^sin(A)",
        "log(sqrt(A))",
        "mod(A, 0.7)",
        "floor(A / (1 + abs(B)))",
        "floor(1.7^floor(2 * sin(A)))",
        "abs(A)",
        "sqrt(A)",
        "exp(sin(A))",
        "exp(-A^2)",
        "log(A)",
        "sin(3*A)",
        "cos(A)",
        "tanh(A)",
        "atan2(A, B)",
        "min(A, B)",
        "max(A, B)",
        "floor(A)",
        "if(A < B, A, 2 - B)",
        "A <= B",
        "u(A, B, z)",
        "-A",
    ];
    const LEAVES: [&str; 8] = ["x", "y", "z", "x", "y", "t", "0.4", "u"];
    let form = |a: BoxedStrategy<String>, b: BoxedStrategy<String>| {
        (select(&FORMS[..]), a, b)
            .prop_map(|(form, a, b)| {
                form.replace('A', &format!("({a})"))
                    .replace('B', &format!("({b})"))
            })
            .boxed()
    };
    let leaf = select(&LEAVES[..]).prop_map(String::from).boxed();
    let shallow = form(leaf.clone(), leaf.clone());
    let middle = form(
        shallow.clone(),
        prop_oneof![leaf.clone(), shallow.clone()].boxed(),
    );
    let deep = form(
        middle.clone(),
        prop_oneof![leaf, shallow.clone(), middle.clone()].boxed(),
    );
    prop_oneof![shallow, middle, deep]
}

/// Calls `check` with random formulas, each with its scope and root, and a stream to draw points from.
fn for_random_formulas(check: impl Fn(&str, &mut Scope, Id, &mut Stream)) {
    // A point that shrank would land on a kink or a pole, so only the formulas shrink.
    cases::check(
        600,
        (formulas(), any::<u64>().no_shrink()),
        |(text, seed)| {
            let mut scope = scope();
            let root = scope.parse(&text).unwrap();
            check(
                &text,
                &mut scope,
                root,
                &mut Stream::new(seed, 0, "points", 0),
            );
        },
    );
}

#[test]
fn formulas_mean_what_they_do_in_mathematics() {
    let x = 0.3_f64;
    let y = -1.7_f64;
    let z = 2.0_f64;
    for (text, expected) in [
        ("1 + 2*3 - 4/8 - 1", 5.5),
        ("-x^2 + 2^3^2 + 2**-1", 512.5 - x * x),
        (
            "y^3 + y^-2 + z^x + pow(z, 0.5) + y^0",
            y.powi(3) + y.powi(-2) + z.powf(x) + z.sqrt() + 1.0,
        ),
        ("1e-2 + .5E+1 + t*pi", 5.01 + TIME_NOW * PI),
        (
            "sin(y) + 2*cos(y) + 4*tan(y) + 8*tanh(y)",
            y.sin() + 2.0 * y.cos() + 4.0 * y.tan() + 8.0 * y.tanh(),
        ),
        (
            "asin(x) + 2*acos(-x) + 4*atan(y) + atan2(y, -x)",
            x.asin() + 2.0 * (-x).acos() + 4.0 * y.atan() + y.atan2(-x),
        ),
        (
            "log(sqrt(z)) + sqrt(z)^2 + exp(y) + abs(y)",
            z.ln() / 2.0 + z + y.exp() - y,
        ),
        (
            "mod(y, 1.5) + floor(y) + clamp(z, 0, x) + min(x, y) + 2*max(x, y)",
            1.3 - 2.0 + x + y + 2.0 * x,
        ),
        (
            "(y < x < z) + 2*(y < z < x) + 4*(z <= 2) + 8*(z >= 3) + 16*(z == 2) + 32*(z != 2)",
            21.0,
        ),
        (
            "(x > 0 or y > 0 and z < 0) + 2*(not x > 0) + 4*(x and z) + if(y, 8, 16)",
            21.0,
        ),
        (
            "sqrt(y) + sqrt(y)^2 + 0*x/(z - 2) + atan2(z - 2, z - 2)",
            0.0,
        ),
        ("u(x, y, z) - u", 0.0),
    ] {
        let mut scope = scope();
        let root = scope.parse(text).unwrap();
        let found = at(&scope.compile(&[root]), DVec3::new(x, y, z));
        assert!(
            abs_diff_eq!(found, expected, epsilon = 1e-12),
            "{text} is {found}, not {expected}"
        );
    }
}

#[test]
fn derivatives_match_finite_differences() {
    for_random_formulas(|text, scope, root, stream| {
        let point = stream.normal_vector(3) * 0.6 + 0.7;
        let rates = stream.direction(3);
        let slope = scope
            .graph
            .derivative(root, &[0, 1, 2].map(|axis| (POSITION + axis, rates[axis])));
        let value = scope.compile(&[root]);
        let found = at(&scope.compile(&[slope]), point);
        let expected = (at(&value, point + 1e-6 * rates) - at(&value, point - 1e-6 * rates)) / 2e-6;
        let allowance = 1e-5 * (expected.abs() + at(&value, point).abs() + 1.0);
        assert!(
            abs_diff_eq!(found, expected, epsilon = allowance),
            "{text}: {found} is not {expected}"
        );
    });
}

/// What a program gives on a brick with this first point and spacing, by z, y and x.
fn on_brick(
    level: SimdLevel,
    program: &Program,
    slots: &[f32],
    first: DVec3,
    spacing: f64,
) -> Vec<f32> {
    let mut batch = Batch::default();
    dispatch!(level.token(), simd => {
        let varying = |input, vector| f32x16::from_fn(simd, |lane| point(first, spacing, 16 * vector + lane)[input % 3] as f32);
        batch.run(simd, program, 8, varying, slots);
        (0..32).flat_map(|vector| batch.output(simd, program, 0, vector).to_array()).collect()
    })
}

fn point(first: DVec3, spacing: f64, index: usize) -> DVec3 {
    first
        + spacing
            * DVec3::from_array([index % 8, index / 8 % 8, index / 64].map(|whole| whole as f64))
}

fn staged(scope: &Scope, root: Id) -> (Program, Vec<f32>) {
    let (ahead, [program]) = Program::staged(&scope.graph, [&[root]]);
    let mut slots = vec![0.0; ahead.output_count()];
    ahead.evaluate_into(|_| TIME_NOW, &mut slots);
    (program, slots.into_iter().map(|slot| slot as f32).collect())
}

#[test]
fn bricks_get_the_values_of_single_points() {
    for_random_formulas(|text, scope, root, stream| {
        let (program, slots) = staged(scope, root);
        let plain = scope.compile(&[root]);
        let first = stream.normal_vector(3);
        let expected = |index: usize| {
            let point = point(first, 0.21, index);
            let nudges = DVec3::AXES.into_iter().flat_map(|axis| [axis, -axis]);
            let exact = at(&plain, point);
            // Beside a pole or a jump, the rounding of the inputs alone changes the value.
            (
                exact,
                nudges
                    .map(|nudge| (at(&plain, point + 1e-6 * nudge) - exact).abs())
                    .sum::<f64>(),
            )
        };
        let expected: Vec<(f64, f64)> = (0..512).map(expected).collect();
        for level in SimdLevel::available() {
            for (found, &(exact, doubt)) in on_brick(level, &program, &slots, first, 0.21)
                .into_iter()
                .zip(&expected)
            {
                let is_near = abs_diff_eq!(
                    f64::from(found),
                    exact,
                    epsilon = 1e-5 * (1.0 + exact.abs()) + doubt
                );
                assert!(
                    is_near || exact.abs() > 1e20,
                    "{text}: {found} is not {exact} on {}",
                    level.name()
                );
            }
        }
    });
}

#[test]
fn bounds_hold_every_value_of_their_box() {
    for_random_formulas(|text, scope, root, stream| {
        let (program, slots) = staged(scope, root);
        let plain = scope.compile(&[root]);
        let firsts = [(); 8].map(|()| stream.normal_vector(3));
        let spacing = 10_f64.powf(stream.between(-3.0, 0.0));
        for level in SimdLevel::available() {
            let [low, high, center, x, y, z, error] = dispatch!(level.token(), simd => {
                let half = f32x8::splat(simd, 3.5);
                let middle = |axis: usize| f32x8::from_fn(simd, |lane| (firsts[lane][axis] + 3.5 * spacing) as f32);
                let varying = |input| Bound::ramp(middle(input % 3), input % 3, spacing as f32, half);
                let Bound { low, high, center, slopes: [x, y, z], error } = Bounder::default().run(&program, &[half; 3], varying, &slots);
                [low, high, center, x, y, z, error].map(|lanes| lanes.to_array().map(f64::from))
            });
            for (lane, &first) in firsts.iter().enumerate() {
                for (index, value) in on_brick(level, &program, &slots, first, spacing)
                    .into_iter()
                    .map(f64::from)
                    .enumerate()
                {
                    let plane = center[lane]
                        + DVec3::new(x[lane], y[lane], z[lane]).dot(point(
                            DVec3::splat(-3.5),
                            1.0,
                            index,
                        ));
                    let slack = 1e-6 * (1.0 + low[lane].abs().max(high[lane].abs()));
                    let is_held = (low[lane] - slack..=high[lane] + slack).contains(&value)
                        && (value - plane).abs() <= error[lane] + slack;
                    // Only an overflow excuses a value, and double precision tells whether there was one.
                    let overflows = || {
                        let exact = at(&plain, point(first, spacing, index));
                        value.abs() > 1e20 || value.is_nan() && exact.abs() > 1e20
                    };
                    assert!(
                        is_held || overflows(),
                        "{text}: {value} is not in {}..{}, or near {plane}",
                        low[lane],
                        high[lane]
                    );
                }
            }
        }
    });
}

/// Calls `check` with the name and the result of every evaluator, for a formula in `A` and `B` with these values.
/// They are written as constants, as inputs that are the same at every point, and as inputs that vary.
fn for_evaluators(form: &str, a: f64, b: f64, check: impl Fn(&str, f64)) {
    let spellings = [
        ("constants", format!("({a:e})"), format!("({b:e})")),
        (
            "uniform",
            format!("({a:e} * (t > 0))"),
            format!("({b:e} * (t > 0))"),
        ),
        (
            "a varying base",
            format!("({a:e} * (x > 0))"),
            format!("({b:e})"),
        ),
        (
            "varying",
            format!("({a:e} * (x > 0))"),
            format!("({b:e} * (z > 0))"),
        ),
    ];
    for (spelling, a, b) in spellings {
        let text = form.replace('A', &a).replace('B', &b);
        let mut scope = scope();
        let root = scope.parse(&text).unwrap();
        check(
            &format!("{text} with {spelling}"),
            at(&scope.compile(&[root]), DVec3::ONE),
        );
        let (program, slots) = staged(&scope, root);
        for level in SimdLevel::available() {
            let value = on_brick(level, &program, &slots, DVec3::ONE, 1.0)[0];
            check(&format!("{text} on {}", level.name()), value.into());
            let (low, high) = dispatch!(level.token(), simd => {
                let half = f32x8::splat(simd, 3.5);
                let varying = |input| Bound::ramp(half + 1.0, input % 3, 1.0, half);
                let bound = Bounder::default().run(&program, &[half; 3], varying, &slots);
                (bound.low[0], bound.high[0])
            });
            // The tessellation widens every bound by more than this.
            let slack = 1e-6 * value.abs();
            assert!(
                (low - slack..=high + slack).contains(&value),
                "{text}: {value} is not in {low}..{high}"
            );
        }
    }
}

fn assert_exact(form: &str, a: f64, b: f64, expected: f64) {
    for_evaluators(form, a, b, |case, found| {
        assert_eq!(found, expected, "{case}")
    });
}

#[test]
fn quotients_of_whole_numbers_are_exact() {
    let divisors = prop_oneof![Just(49), 1..2000, -2000..0];
    let remainders = prop_oneof![Just(0), 0..2000];
    cases::check(
        200,
        (-2000..2000, divisors, remainders),
        |(whole, below, rest): (i32, i32, i32)| {
            let rest = rest % below * below.signum();
            let [above, below, whole, rest] =
                [whole * below + rest, below, whole, rest].map(f64::from);
            assert_exact("mod(A, B)", above, below, rest);
            assert_exact("floor(A / B)", above, below, whole);
            assert_exact(
                &format!("A / B == {whole}"),
                above,
                below,
                f64::from(rest == 0.0),
            );
            assert_exact(&format!("if({whole} - A / B, 1, 0)"), above, below, 0.0);
            assert_exact("A / B == 1", below, below, 1.0);
        },
    );
}

#[test]
fn a_remainder_stays_within_its_period() {
    cases::check(
        200,
        (-100..100, select(&[0.1, -0.1, 0.3, 1.1][..])),
        |(tenths, period): (i32, f64)| {
            for_evaluators(
                "mod(A, B) / B",
                f64::from(tenths) / 10.0,
                period,
                |case, share| {
                    assert!((0.0..=1.0 + 1e-6).contains(&share), "{case}: {share}");
                },
            );
        },
    );
    assert_exact("mod(A, B) >= 0", 1.7, 0.1, 1.0);
    assert_exact("mod(A, B)", 3.0, 0.0, 3.0);
}

#[test]
fn powers_of_whole_numbers_are_exact() {
    for base in 1..=12_i32 {
        for power in 0..=6 {
            let raised = f64::from(base.pow(power));
            assert_exact("floor(A^B)", base.into(), power.into(), raised);
        }
        assert_exact("floor(A^B)", (base * base).into(), 0.5, base.into());
    }
    assert_exact("A^B == 0.125", 2.0, -3.0, 1.0);
}

#[test]
fn zero_and_negative_bases_give_what_the_manual_says() {
    for (form, a, b, expected) in [
        ("A^B", 0.0, 0.05, 0.0),
        ("A^B", 0.0, 2.5, 0.0),
        ("A^B", 0.0, 0.0, 1.0),
        ("A^B", -2.0, 0.0, 1.0),
        ("A^B", -1.0, 0.1, 0.0),
        ("A^B", -1.0, -0.5, 0.0),
        ("sqrt(A)^B", -1.0, 0.1, 0.0),
        ("sqrt(A)^B", 0.0, 0.1, 0.0),
        ("(A^1.5)^B", 0.0, 0.05, 0.0),
        ("A^B > 0", 0.0, 1.5, 0.0),
        ("A^B > 1e29", 0.0, -0.5, 1.0),
        ("A^100 * B", -1.0, 1.0, 1.0),
        ("A^101 * B", -1.0, 1.0, -1.0),
        ("A^-101 * B", -1.0, 1.0, -1.0),
        ("A / B > 1e29", 1.0, 0.0, 1.0),
        ("A / -B > 1e29", 1.0, 0.0, 1.0),
        ("A / B < -1e29", 1.0, -1e-33, 1.0),
        ("A / B", 0.0, 0.0, 0.0),
    ] {
        assert_exact(form, a, b, expected);
    }
}

#[test]
fn powers_and_logarithms_of_small_numbers_match_the_standard_ones() {
    let assert_near = |form: &str, a: f64, b: f64, expected: f64| {
        for_evaluators(form, a, b, |case, found| {
            assert!(
                relative_eq!(found, expected, epsilon = 0.0, max_relative = 2e-5),
                "{case}: {found} is not {expected}"
            );
        });
    };
    cases::check(
        200,
        (-37.0..-1.0, -0.9..0.9),
        |(digits, power): (f64, f64)| {
            let base = 10_f64.powf(digits);
            assert_near("A^B", base, power, base.powf(power));
            assert_near("sqrt(A)^B", base, power, base.sqrt().powf(power));
            assert_near("log(sqrt(A))", base, 0.0, base.sqrt().ln());
        },
    );
    assert_near("log(sqrt(A))", 0.0, 0.0, f64::from(TINY).ln());
}

#[test]
fn a_kernel_divides_only_where_a_jump_depends_on_it() {
    let divisions = |text: &str| {
        let mut scope = scope();
        let root = scope.parse(text).unwrap();
        let (program, _) = staged(&scope, root);
        let is_slow = |step: &&program::Instruction| {
            matches!(
                step.operation,
                graph::Operation::Divide | graph::Operation::Power
            )
        };
        program.instructions.iter().filter(is_slow).count()
    };
    assert_eq!(
        divisions("(x / t)^1.5 + y / 3 + floor(t / 3) + (x^t < 1)"),
        0
    );
    assert_eq!(divisions("floor(x / t) + y / 3"), 1);
}

#[test]
fn mistakes_are_named_and_placed() {
    let deep = format!("{}x{}", "(".repeat(40), ")".repeat(40));
    let long = (2..400)
        .map(|term| format!("sin({term}*x)"))
        .collect::<Vec<_>>()[..300]
        .join("+");
    for (text, place, says) in [
        ("2 x", "x", "cannot stand here"),
        ("2x", "2x", "not a number"),
        ("x + ", "", "ends too soon"),
        ("sin(x", "", "ends too soon"),
        ("1 + größe", "größe", "not known"),
        ("sine(x)", "sine", "no function"),
        ("x(1 + y)", "x", "not a function"),
        ("1 + exp", "exp", "is a function"),
        ("u(x, y)", "u", "takes 3"),
        ("x; } fn main() {", ";", "cannot stand here"),
        ("1e99", "1e99", "beyond"),
        (&deep, "(", "nest"),
        (&"-".repeat(3000), "-", "nest"),
        (&"x+".repeat(3000), "x", "characters"),
        (&long, &long, "operations"),
    ] {
        let mistake = scope().parse(text).unwrap_err();
        assert!(
            &text[mistake.span.clone()] == place && mistake.message.contains(says),
            "{text}: {mistake:?}"
        );
    }
}

#[test]
fn only_powers_of_quadratic_forms_are_taken_for_them() {
    let powers = [
        "r^2",
        "t * r^3 / 2",
        "(t*r)^t",
        "(r / t)^2.5",
        "2^log(r)",
        "r^100",
        "r^2 * 3 * r",
        "(dx + t*dy)^2 + dz * dx",
        "sqrt(r^2 - dx^2/2)^0.7",
    ];
    let others = [
        "r^2 + 1",
        "r^2 + dx",
        "r + r^2",
        "x * r^2",
        "r^dx",
        "r * (dx^2 + 2*dy^2)",
        "max(r^2, 1)",
        "exp(r)",
        "dx",
    ];
    for text in powers.into_iter().chain(others) {
        let mut scope = scope();
        scope.vector("d", OFFSET);
        let length = scope.parse("sqrt(dx^2 + dy^2 + dz^2)").unwrap();
        let root = scope.build(text, &[("r", length)]).unwrap();
        assert_eq!(
            scope.graph.is_power(root, None, |input| input == TIME),
            powers.contains(&text),
            "{text}"
        );
    }
}
