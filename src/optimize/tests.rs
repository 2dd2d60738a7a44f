use approx::assert_abs_diff_eq;
use argmin::core::Executor;
use nalgebra::{Complex, DMatrix, DVector};
use proptest::prelude::*;

use super::*;
use crate::random::cases;

type Number = Complex<f64>;
type Function = fn(&[Number]) -> Number;

/// Differentiates by the complex step, which is exact to rounding, and refuses points outside the box.
struct Analytic<'a> {
    function: Function,
    lower: &'a [f64],
    upper: &'a [f64],
}

impl Objective for Analytic<'_> {
    fn evaluate(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>), Error> {
        assert!(
            (0..x.len()).all(|index| (self.lower[index]..=self.upper[index]).contains(&x[index])),
            "{x:?} is infeasible"
        );
        let nudged = |along: usize| {
            let point: Vec<_> = (0..x.len())
                .map(|index| Number::new(x[index], if index == along { 1e-40 } else { 0.0 }))
                .collect();
            (self.function)(&point)
        };
        Ok((
            nudged(0).re,
            (0..x.len()).map(|along| nudged(along).im * 1e40).collect(),
        ))
    }
}

fn minimize(function: Function, start: &[f64], lower: &[f64], upper: &[f64]) -> LbfgsbState {
    let solver = Lbfgsb::new(
        Bounds {
            lower: lower.into(),
            upper: upper.into(),
        },
        10,
        1e-8,
    );
    let executor = Executor::new(
        Analytic {
            function,
            lower,
            upper,
        },
        solver,
    );
    executor
        .configure(|state| state.param(start.into()).max_iters(1000))
        .run()
        .unwrap()
        .state
}

fn assert_near(found: &LbfgsbState, optimum: &[f64], value: f64) {
    let x = found.get_param().unwrap();
    assert_abs_diff_eq!(x[..], optimum, epsilon = 1e-6);
    assert_abs_diff_eq!(
        found.get_cost(),
        value,
        epsilon = 1e-10 * (1.0 + value.abs())
    );
}

fn rosenbrock(x: &[Number]) -> Number {
    x.windows(2)
        .map(|pair| 100.0 * (pair[1] - pair[0] * pair[0]).powi(2) + (1.0 - pair[0]).powi(2))
        .sum()
}

#[test]
fn reaches_the_known_optima_of_standard_problems() {
    const FREE: f64 = f64::INFINITY;
    assert_near(
        &minimize(rosenbrock, &[-1.2, 1.0], &[-FREE; 2], &[FREE; 2]),
        &[1.0, 1.0],
        0.0,
    );
    assert_near(
        &minimize(rosenbrock, &[-1.2, 1.0], &[-FREE; 2], &[0.5, FREE]),
        &[0.5, 0.25],
        0.25,
    );

    // Hock and Schittkowski's problems 3, 4, 5 and 45. The last starts outside its box.
    let third: Function = |x| x[1] + 1e-5 * (x[1] - x[0]).powi(2);
    assert_near(
        &minimize(third, &[10.0, 1.0], &[-FREE, 0.0], &[FREE; 2]),
        &[0.0, 0.0],
        0.0,
    );
    let fourth: Function = |x| (x[0] + 1.0).powi(3) / 3.0 + x[1];
    assert_near(
        &minimize(fourth, &[1.125, 0.125], &[1.0, 0.0], &[FREE; 2]),
        &[1.0, 0.0],
        8.0 / 3.0,
    );
    let fifth: Function =
        |x| (x[0] + x[1]).sin() + (x[0] - x[1]).powi(2) - 1.5 * x[0] + 2.5 * x[1] + 1.0;
    let angle = std::f64::consts::FRAC_PI_3;
    assert_near(
        &minimize(fifth, &[0.0; 2], &[-1.5, -3.0], &[4.0, 3.0]),
        &[0.5 - angle, -0.5 - angle],
        -(0.75_f64.sqrt()) - angle,
    );
    let corner = [1.0, 2.0, 3.0, 4.0, 5.0];
    assert_near(
        &minimize(
            |x| 2.0 - x.iter().product::<Number>() / 120.0,
            &[2.0; 5],
            &[0.0; 5],
            &corner,
        ),
        &corner,
        1.0,
    );
}

#[test]
fn agrees_with_scipy() {
    let problems: [(&str, Function); 4] = [
        ("rosenbrock", rosenbrock),
        ("chain", |x| {
            (x[0] - 1.0).powi(2)
                + 4.0
                    * x.windows(2)
                        .map(|pair| (pair[1] - pair[0] * pair[0]).powi(2))
                        .sum::<Number>()
        }),
        ("obstacle", |x| {
            let stretch: Number = x.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
            0.5 * (stretch + x[0].powi(2) + x[x.len() - 1].powi(2)) + 0.1 * x.iter().sum::<Number>()
        }),
        ("exponentials", |x| {
            let apart: Number = x
                .iter()
                .zip(0..)
                .map(|(x, index)| x.exp() - 3.0 * f64::from(index).sin() * x)
                .sum();
            apart + 0.05 * x.iter().sum::<Number>().powi(2)
        }),
    ];
    let scipy: serde_json::Value =
        serde_json::from_str(include_str!("../../tests/data/scipy-optima.json")).unwrap();
    for (name, function) in problems {
        let number = |key: &str| scipy[name][key].as_f64().unwrap();
        let [lower, upper, optimum]: [Vec<f64>; 3] = ["lower", "upper", "x"]
            .map(|key| serde_json::from_value(scipy[name][key].clone()).unwrap());
        assert!(
            (0..optimum.len()).any(|index| [lower[index], upper[index]].contains(&optimum[index])),
            "{name} has no active bound"
        );
        let found = minimize(
            function,
            &vec![number("start"); optimum.len()],
            &lower,
            &upper,
        );
        assert_near(&found, &optimum, number("value"));
        assert!(
            found.get_iter() as f64 <= 1.5 * number("iterations"),
            "{name} took {} iterations",
            found.get_iter()
        );
    }
}

/// Against the dense BFGS matrix: the Cauchy point by walking the path, and the subspace minimum by a dense solve.
#[test]
fn cauchy_point_and_subspace_minimum_are_those_of_the_dense_model() {
    const SIZE: usize = 7;
    let vector = || {
        prop::array::uniform::<_, SIZE>(-2.0..2.0)
            .prop_map(|parts| DVector::from_column_slice(&parts))
    };
    let problems = (
        vector(),
        prop::collection::vec(vector(), 5),
        vector(),
        vector(),
        vector(),
    );
    let interior_cases = std::cell::Cell::new(0);
    cases::check(64, problems, |(roots, steps, gradient, below, above)| {
        let curvatures = roots.map(|root: f64| 0.3 + root * root);
        let pairs: Vec<_> = steps
            .iter()
            .map(|step| (step, step.component_mul(&curvatures)))
            .collect();
        let mut memory = Memory::new(3);
        for (step, change) in &pairs {
            memory.learn(step.as_slice().into(), change.as_slice().into());
        }
        let model = memory.model().unwrap();
        let mut hessian = DMatrix::identity(SIZE, SIZE) * model.theta;
        for (step, change) in &pairs[2..] {
            let image = &hessian * *step;
            hessian += change * change.transpose() / step.dot(change)
                - &image * image.transpose() / step.dot(&image);
        }

        let bounds = Bounds {
            lower: (-below.abs()).as_slice().into(),
            upper: above.abs().as_slice().into(),
        };
        let from = Point {
            x: vec![0.0; SIZE],
            value: 0.0,
            gradient: gradient.as_slice().into(),
        };
        let path = |tick: u32| {
            let mut x = &gradient * (-5e-5 * f64::from(tick));
            bounds.project(x.as_mut_slice());
            x
        };
        let value = |x: DVector<f64>| gradient.dot(&x) + 0.5 * x.dot(&(&hessian * &x));
        let lowest = (0..)
            .find(|&tick| value(path(tick + 1)) >= value(path(tick)))
            .unwrap();
        let cauchy_point = cauchy::point(&model, &bounds, &from);
        let mut expected = DVector::from_column_slice(&cauchy_point.x);
        assert_abs_diff_eq!(
            (&expected - path(lowest)).norm(),
            0.0,
            epsilon = 5e-5 * gradient.norm()
        );

        let free: Vec<usize> = (0..SIZE)
            .filter(|index| !cauchy_point.held.contains(index))
            .collect();
        let slope = (&gradient + &hessian * &expected).select_rows(&free);
        let step = hessian
            .select_rows(&free)
            .select_columns(&free)
            .lu()
            .solve(&slope)
            .unwrap();
        for (&index, step) in free.iter().zip(&step) {
            expected[index] -= step;
        }
        if free
            .iter()
            .all(|&index| (bounds.lower[index]..bounds.upper[index]).contains(&expected[index]))
        {
            interior_cases.update(|count| count + usize::from(free.len() < SIZE));
            let found = subspace::minimize(&model, &bounds, &from, cauchy_point).unwrap();
            assert_abs_diff_eq!(
                (DVector::from_vec(found) - expected).norm(),
                0.0,
                epsilon = 1e-9
            );
        }
    });
    assert!(interior_cases.get() >= 5);
}
