//! Reads a force law from `[force]` or `[interface.A.B]`, and gives it its defaults.

use super::super::keys;
use super::{FACTORS, Form, Law};
use crate::config::key::Key;
use crate::config::{Context, Range, SceneFormat, Section};
use crate::error::Diagnostic;
use crate::expression::{Scope, Subjects};
use crate::stepping::tidy;

// The defaults that follow from the rest length, in units of it.
const USUAL_RANGE: f64 = 1.5;
const USUAL_DECAY: f64 = 5.0;
const USUAL_CORE_RADIUS: f64 = 0.3;
const USUAL_REPULSION_RANGE: f64 = 1.2;
/// With this share of its stiffness as adhesion, the polynomial law rests at the rest length.
const USUAL_ADHESION: f64 = 0.25;

/// A law's default stiffness.
struct Stiffness {
    /// The default of format 1.
    old: f64,
    /// At a rest length of 1, the stiffness with which two daughters get from 0.3 to 0.99 apart in a
    /// unit of time.
    calibrated: f64,
    /// The power of length in the stiffness's dimension.
    length_power: f64,
}

impl Form {
    fn stiffness(self) -> Stiffness {
        let (old, calibrated, length_power) = match self {
            Self::Cubic => (5.7, 5.7, -2.0),
            Self::Linear => (1.0, 2.1, 0.0),
            Self::LinearExponential => (15.0, 1.2, 0.0),
            Self::Morse => (1.0, 0.052, 1.0),
            Self::LennardJones => (1.0, 0.038, 1.0),
            Self::GeneralizedSpring | Self::Logarithmic => (1.0, 1.9, 0.0),
            Self::Polynomial => (160.0, 9.1, 1.0),
            Self::LinearLogarithmic => (1.0, 48.0, 0.0),
            Self::Hertz => (1.0, 8.8, -0.5),
            // From where the cores meet.
            Self::HardCore => (1.0, 0.93, 1.0),
        };
        Stiffness {
            old,
            calibrated,
            length_power,
        }
    }

    fn attracts(self) -> bool {
        !matches!(
            self,
            Self::Logarithmic | Self::LinearLogarithmic | Self::Hertz | Self::HardCore
        )
    }

    fn has_logarithm(self) -> bool {
        matches!(
            self,
            Self::GeneralizedSpring | Self::Logarithmic | Self::LinearLogarithmic
        )
    }
}

impl Law {
    /// Reads a law. What is not given is taken from `base`, as far as that has the same form.
    pub fn read(
        section: &mut Section,
        base: Option<&Self>,
        context: &mut Context,
    ) -> Result<Self, Diagnostic> {
        let (form, rest_length) = match base {
            Some(base) => (section.choice_or(&keys::LAW, base.form)?, base.rest_length),
            None => {
                let diameter = context.survey.map(|survey| tidy(2.0 * survey.mean_radius));
                (
                    section.choice(&keys::LAW)?,
                    diameter.unwrap_or(keys::REST_LENGTH.default_number()),
                )
            }
        };
        let rest_length = constant_or(section, &keys::REST_LENGTH, rest_length, &context.scope)?;
        let base = base.filter(|base| base.form == form);
        let mut law = match base {
            Some(base) => base.with_rest_length(rest_length, context.format),
            None => Self::usual(form, rest_length, context),
        };
        if base.is_none() {
            law.warn_of_old_defaults(section, context);
        }

        law.read_factor(section, &keys::STIFFNESS, &context.scope)?;
        if base.is_none() {
            let adhesion = context.derived(&keys::ADHESION, tidy(USUAL_ADHESION * law.stiffness));
            law.adhesion = adhesion.default_number();
        }
        if law.form == Form::Polynomial {
            law.read_factor(section, &keys::ADHESION, &context.scope)?;
        } else if law.form.attracts() && section.has(&keys::ADHESION_FACTOR) {
            law.read_factor(section, &keys::ADHESION_FACTOR, &context.scope)?;
        }
        law.read_shape(section, &context.scope)?;
        Ok(law)
    }

    /// Reads one of [`FACTORS`]. A formula of the two cells is only noted, since their names are not known yet.
    fn read_factor(
        &mut self,
        section: &mut Section,
        key: &Key,
        scope: &Scope,
    ) -> Result<(), Diagnostic> {
        for (index, (_, field)) in FACTORS
            .iter()
            .enumerate()
            .filter(|(_, (known, _))| known.name == key.name)
        {
            if self.is_formula[index] && !section.has(key) {
                continue;
            }
            let mut estimates = scope.of(Subjects::Estimate);
            let node = section.value(&key.default(*field(self)))?;
            let root = node.expression(&mut estimates)?;
            self.is_formula[index] = estimates.graph.value(root).is_none();
            if !self.is_formula[index] {
                *field(self) = node.constant(&estimates, key.range)?;
            }
        }
        Ok(())
    }

    /// The law with all its defaults, but for the adhesion, which follows the stiffness.
    fn usual(form: Form, rest_length: f64, context: &Context) -> Self {
        let scaled = |share: f64| tidy(share * rest_length);
        let stiffness = form.stiffness();
        let scale = rest_length.powf(stiffness.length_power) / context.time.relaxation;
        let stiffness = context.derived(
            &keys::STIFFNESS.default(stiffness.old),
            tidy(stiffness.calibrated * scale),
        );
        Self {
            form,
            stiffness: stiffness.default_number(),
            rest_length,
            range: scaled(USUAL_RANGE),
            decay: USUAL_DECAY / rest_length,
            core_radius: scaled(USUAL_CORE_RADIUS),
            logarithm_scale: context
                .scaled(&keys::LOGARITHM_SCALE, rest_length)
                .default_number(),
            adhesion: 0.0,
            adhesion_exponent: keys::ADHESION_EXPONENT.default_number(),
            repulsion_range: scaled(USUAL_REPULSION_RANGE),
            repulsion_exponent: keys::REPULSION_EXPONENT.default_number(),
            adhesion_factor: keys::ADHESION_FACTOR.default_number(),
            is_formula: [false; FACTORS.len()],
        }
    }

    /// This law for another rest length, which its ranges follow.
    fn with_rest_length(&self, rest_length: f64, format: SceneFormat) -> Self {
        let scaled = |length: f64| tidy(length / self.rest_length * rest_length);
        Self {
            rest_length,
            range: scaled(self.range),
            repulsion_range: scaled(self.repulsion_range),
            logarithm_scale: match format {
                SceneFormat::One => self.logarithm_scale,
                SceneFormat::Two => scaled(self.logarithm_scale),
            },
            ..*self
        }
    }

    fn warn_of_old_defaults(&self, section: &mut Section, context: &mut Context) {
        let have_lengths = [
            (keys::STIFFNESS, self.form.stiffness().length_power != 0.0),
            (keys::ADHESION, self.form == Form::Polynomial),
            (keys::LOGARITHM_SCALE, self.form.has_logarithm()),
        ];
        let names: Vec<&str> = have_lengths
            .iter()
            .filter(|(key, has_length)| *has_length && !section.holds(key))
            .map(|(key, _)| key.name)
            .collect();
        let place = section.place_of(&keys::REST_LENGTH);
        context.warn_of_old_defaults(&place, &names, "a `rest_length`", self.rest_length);
    }

    /// Reads the range and the keys that only some forms have, with this law's values as defaults.
    fn read_shape(&mut self, section: &mut Section, scope: &Scope) -> Result<(), Diagnostic> {
        let mut read = |key: &Key, value: &mut f64| {
            constant_or(section, key, *value, scope).map(|given| *value = given)
        };
        read(
            &keys::RANGE.range(Range(self.rest_length, keys::RANGE.range.1)),
            &mut self.range,
        )?;
        match self.form {
            Form::LinearExponential | Form::Morse | Form::GeneralizedSpring => {
                read(&keys::DECAY, &mut self.decay)?;
            }
            Form::Polynomial => {
                read(&keys::ADHESION_EXPONENT, &mut self.adhesion_exponent)?;
                read(
                    &keys::REPULSION_RANGE.range(Range(Range::LENGTH.0, self.range)),
                    &mut self.repulsion_range,
                )?;
                read(&keys::REPULSION_EXPONENT, &mut self.repulsion_exponent)?;
            }
            Form::HardCore => read(&keys::CORE_RADIUS, &mut self.core_radius)?,
            _ => {}
        }
        if self.form.has_logarithm() {
            read(&keys::LOGARITHM_SCALE, &mut self.logarithm_scale)?;
        }
        let others = [
            keys::DECAY,
            keys::ADHESION,
            keys::ADHESION_FACTOR,
            keys::ADHESION_EXPONENT,
            keys::REPULSION_RANGE,
            keys::REPULSION_EXPONENT,
            keys::CORE_RADIUS,
            keys::LOGARITHM_SCALE,
        ];
        section.refuse_unread(&others, "it is for another `law`: set that, or remove it")?;
        if !self.form.attracts() {
            self.range = self.rest_length;
        }
        Ok(())
    }
}

/// A key's number, which may be a formula of constants.
fn constant_or(
    section: &mut Section,
    key: &Key,
    default: f64,
    scope: &Scope,
) -> Result<f64, Diagnostic> {
    section
        .value(&key.default(default))?
        .constant(&scope.of(Subjects::Estimate), key.range)
}
