//! The coming and going of hoops: ids, daughters' draws and the record of events.

use std::f64::consts::TAU;
use std::sync::Arc;

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::division::divide;
use super::hoop::Hoop;

use super::remodel::remodel;
use super::rules::Rules;
use crate::error::brief;

use crate::config::{Distribution, Range};
use crate::geometry::polygon;
use crate::mechanics::{Events, Warnings};
use crate::stepping::Step;

#[derive(Serialize, Deserialize)]
pub struct Lineage {
    last_id: u32,
    pub events: Events,
    #[serde(skip)]
    pub warnings: Warnings,
}

impl Lineage {
    pub fn new(last_id: u32) -> Self {
        Self {
            last_id,
            events: Events::default(),
            warnings: Warnings::default(),
        }
    }

    /// Removes or divides a hoop if that is due, and remodels what is left of it.
    pub fn tend(&mut self, hoop: Hoop, rules: &Rules, step: Step) -> Vec<Hoop> {
        let mut hoops = Vec::new();
        let mut next = Some(hoop);
        while let Some(hoop) = next.take() {
            if hoop.is_spent() {
                self.remove(&hoop, step);
                continue;
            }
            let fallback =
                || DVec2::from_angle(TAU * step.stream("division axis", hoop.id).uniform());
            let Some(mut daughters) = hoop
                .is_ripe()
                .then(|| divide(&hoop, rules.thickness, fallback()))
                .flatten()
            else {
                hoops.push(hoop);
                continue;
            };
            self.succeed("division", &[&hoop], &mut daughters, step);
            daughters
                .iter_mut()
                .for_each(|daughter| draw_anew(daughter, rules, step));
            let [first, second] = daughters;
            hoops.push(first);
            next = Some(second);
        }
        hoops.iter_mut().for_each(|hoop| remodel(hoop, rules));
        hoops
    }

    /// Gives the heirs their ids. Each has the id of its parent until then.
    pub fn succeed(&mut self, name: &'static str, gone: &[&Hoop], heirs: &mut [Hoop], step: Step) {
        gone.iter().for_each(|hoop| self.record(name, hoop, step));
        for heir in heirs {
            self.last_id += 1;
            heir.parent = heir.id;
            heir.id = self.last_id;
            heir.birth = step.time() - step.dt;
            self.record("birth", heir, step);
        }
    }

    fn remove(&mut self, hoop: &Hoop, step: Step) {
        self.record("death", hoop, step);
        if hoop.area < 0.0 && hoop.material.growth_rate >= 0.0 {
            self.warnings.once("collapse", || {
                format!(
                    "in step {}, cell {} turned inside out and was removed, though its target area was {}. Lower \
                     `line_tension` or `time.dt`, raise `area_stiffness`, or set a `min_area`. events.csv lists all deaths.",
                    step.number,
                    hoop.id,
                    brief(hoop.target_area)
                )
            });
        }
    }

    fn record(&mut self, name: &'static str, hoop: &Hoop, step: Step) {
        self.events.note(
            step,
            name,
            hoop.identity(),
            polygon::centroid(&hoop.corners()).extend(0.0),
            hoop.target_area,
        );
    }
}

fn draw_anew(daughter: &mut Hoop, rules: &Rules, step: Step) {
    let breed = &rules.breeds[usize::from(daughter.kind)];
    let id = daughter.id;
    let draw = |key, distribution: Option<Distribution>, range| {
        let distribution = distribution?;
        let mut stream = step.stream(key, id);
        let rank = stream.uniform();
        distribution.draw_within(range, &mut stream, rank)
    };
    if let Some(rate) = draw("growth_rate", breed.growth_rate, Range::ANY) {
        Arc::make_mut(&mut daughter.material).growth_rate = rate;
    }
    let above_least = Range(
        daughter.material.min_area.max(Range::LIMIT.0),
        Range::LIMIT.1,
    );
    if let Some(area) = draw("division_area", breed.division_area, above_least) {
        Arc::make_mut(&mut daughter.material).division_area = area;
    }
}
