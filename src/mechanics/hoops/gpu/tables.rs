//! The device's buffer `tables`, and the shader code for adhesions that are formulas.

use std::fmt::Write;

use super::super::hoop::Hoop;
use crate::cells::PairValue;
use crate::config::interface::Order;
use crate::expression::OWN_SIDE;

/// Marks a pair of types whose adhesion is not given as a number.
const NO_NUMBER: f64 = -1.0;
/// The extras of a hoop before its traits: the two parts of its force.
const FORCE_EXTRAS: usize = 2;
/// The operations of formulas. Those of interfaces read no image.
const OPERATIONS: &str = concat!(
    include_str!(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/shaders/expression.wgsl"
    )),
    "fn pixel(index: u32) -> f32 { return 0.0; }\n"
);

/// The contents of the buffer, as `common.wgsl` lays them out.
pub fn contents(adhesions: &[Vec<Option<PairValue>>], hoops: &[Hoop]) -> Vec<f32> {
    let number = |given: &Option<PairValue>| {
        given
            .as_ref()
            .and_then(PairValue::number)
            .unwrap_or(NO_NUMBER)
    };
    let mut numbers: Vec<f64> = adhesions.iter().flatten().map(number).collect();
    let count = extras(hoops);
    numbers.push(count as f64);
    for hoop in hoops.iter().filter(|_| count > 0) {
        // A hoop that has gone may lack its traits.
        let own = hoop
            .material
            .force
            .to_array()
            .into_iter()
            .chain(hoop.traits.iter().copied());
        numbers.extend(own.chain(std::iter::repeat(0.0)).take(count));
    }
    numbers.into_iter().map(|number| number as f32).collect()
}

/// The count of each hoop's extras, which is 0 if none has any.
fn extras(hoops: &[Hoop]) -> usize {
    let of_hoop = |hoop: &Hoop| match hoop.traits.len() {
        0 if hoop.material.force == glam::DVec2::ZERO => 0,
        traits => FORCE_EXTRAS + traits,
    };
    hoops.iter().map(of_hoop).max().unwrap_or(0)
}

/// The function `given_adhesion` of `contact.wgsl`, with all that it needs.
pub fn given_adhesion(adhesions: &[Vec<Option<PairValue>>]) -> String {
    let mut functions = String::new();
    let mut cases = String::new();
    for (pair, given) in adhesions.iter().flatten().enumerate() {
        let Some(PairValue::Formula(formula, order)) = given else {
            continue;
        };
        let input = |input: usize| {
            let hoop = if input & OWN_SIDE == 0 {
                "second"
            } else {
                "first"
            };
            format!("extra({hoop}, {}u)", FORCE_EXTRAS + (input & !OWN_SIDE))
        };
        let body = formula.program.wgsl(input, &[]);
        let _ = writeln!(
            functions,
            "fn formula_{pair}(first: u32, second: u32) -> vec4<f32> {{\n{body}}}"
        );
        let [forward, backward] =
            ["own, other", "other, own"].map(|hoops| format!("formula_{pair}({hoops}).x"));
        let value = match order {
            Order::AsWritten => forward,
            Order::Reversed => backward,
            Order::Either => format!("0.5 * ({forward} + {backward})"),
        };
        let _ = writeln!(cases, "if pair == {pair}u {{ return max({value}, 0.0); }}");
    }
    let operations = if functions.is_empty() { "" } else { OPERATIONS };
    format!(
        "{operations}{functions}fn given_adhesion(own: u32, other: u32) -> f32 {{\n\
         let pair = hoops[own].kind * rules.kinds + hoops[other].kind;\n\
         {cases}return listed_adhesion(own, other);\n}}\n"
    )
}
