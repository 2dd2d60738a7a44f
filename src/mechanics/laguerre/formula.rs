//! Costs that are formulas: the user's own, polar shapes (eq. 6), chemotaxis (eqs 9, 10) and rough
//! borders (Fig. 2a).
//!
//! | Key | Cost |
//! |---|---|
//! | `cost` | Any expression; by default `scale * rho^exponent` |
//! | `outline` | With `shape = "polar"`, ρ = r / r₀(θ); r₀ is the outline, scaled as below |
//! | `chemotaxis` | Times exp(β f(δ)), where δ is the attractant's mean slope from the seed |
//! | `roughness` | Times exp(amplitude · noise(offset / wavelength)) |
//!
//! An outline is scaled to the volume of the unit ball.

use std::f64::consts::PI;
use std::sync::Arc;

use super::keys;
use super::population::Outline;
use crate::cells::variables::{FRAME, SEED};
use crate::config::{Node, Section};
use crate::error::Diagnostic;
use crate::expression::{Id, OFFSET, Operation, POSITION, Program, Scope, TIME};
use crate::geometry::Grid;

/// Angles at which an outline is sampled to find its volume. A prime, so that no count of lobes is
/// in step with it.
const ANGLES: usize = 127;

/// The formula of each type of cell, or `None` where the cost is built in.
pub type Formulas = Arc<[Option<Formula>]>;

/// The compiled programs of one type's cost. `value`, `drift` and `point` read the outputs
/// of `slots`.
#[derive(Clone, Debug)]
pub struct Formula {
    /// Computes all that depends on the cell alone. Its outputs are called slots.
    pub slots: Program,
    /// The cost at a point.
    pub value: Program,
    /// How fast the cost falls as the seed and the point both move by a voxel along each axis.
    pub drift: Program,
    /// Whether the cost reads where the seed or the point is, and not only their offset. If not,
    /// the drift is zero.
    pub depends_on_place: bool,
    /// Whether the cost may jump at places that stay as the cell moves, as it can across a periodic
    /// edge. Its surface then does not tell the force on it. So the drift is of the seed's move
    /// alone, and is the whole force.
    pub has_fixed_jumps: bool,
    /// The cost at a point, and its gradient in space.
    pub point: Program,
    /// The least radius of a polar shape, from the cell's own inputs.
    pub narrowest: Option<Program>,
    /// What the cost is a power of, if the kernels' own code can then run it.
    pub base: Option<Base>,
}

/// A function that the kernels can raise to a power without running a formula.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Base {
    /// A quadratic form of the offset from the seed.
    Quadratic,
    /// The shape distance of the cell's rod.
    Rod,
}

impl Formula {
    /// Reads a population's cost, or returns `None` if that is built into the kernels. `own` has
    /// the names of the population's cells.
    pub fn read(
        section: &mut Section,
        own: &Scope,
        outline: Outline,
        grid: &Grid,
    ) -> Result<Option<Self>, Diagnostic> {
        let cost_keys = [keys::COST, keys::OUTLINE, keys::CHEMOTAXIS, keys::ROUGHNESS];
        let given @ [_, has_outline, ..] = cost_keys.map(|key| section.has(&key));
        if outline != Outline::Polar && has_outline {
            return Err(section
                .place_of(&keys::OUTLINE)
                .error("`outline` needs a polar shape")
                .help("set shape = \"polar\""));
        }
        if outline != Outline::Polar && !given.contains(&true) {
            return Ok(None);
        }
        let mut scope = own.clone();
        let polar = (outline == Outline::Polar)
            .then(|| Polar::read(section.value(&keys::OUTLINE)?, &mut scope))
            .transpose()?;
        add_geometry(&mut scope, outline, polar.as_ref())?;
        let mut cost = section.value(&keys::COST)?.expression(&mut scope)?;
        for (key, read) in [
            (&keys::CHEMOTAXIS, chemotaxis as Bias),
            (&keys::ROUGHNESS, roughness),
        ] {
            if let Some(node) = section.optional(key) {
                let bias = node.section(|section| read(section, &mut scope))?;
                cost = scope.build("cost * exp(bias)", &[("cost", cost), ("bias", bias)])?;
            }
        }

        let mut periodic_axes = (0..3).filter(|&axis| grid.domain.periodic[axis]);
        let has_fixed_jumps = scope.graph.jumps(cost, &(POSITION..POSITION + 3))
            || periodic_axes.any(|axis| {
                scope
                    .graph
                    .reads(cost, &(POSITION + axis..POSITION + axis + 1))
            });
        let Derivatives {
            by_place,
            in_space: [x, y, z],
        } = Derivatives::of(cost, has_fixed_jumps, &mut scope, grid)?;
        let (slots, [value, drift, point]) =
            Program::staged(&scope.graph, [&[cost], &by_place, &[cost, x, y, z]]);
        let depends_on_place = [POSITION, SEED]
            .iter()
            .any(|&first| scope.graph.reads(cost, &(first..first + 3)));
        let narrowest = polar.map(|polar| scope.compile(&[polar.narrowest]));
        // The seed does not count as uniform: a cost that reads it has a gradient that no power law
        // has.
        let is_uniform = |input| input == TIME || input >= FRAME;
        let is_rod =
            outline == Outline::Rod && scope.graph.is_power(cost, scope.get("rho"), is_uniform);
        let base = if scope.graph.is_power(cost, None, is_uniform) {
            Some(Base::Quadratic)
        } else {
            is_rod.then_some(Base::Rod)
        };
        Ok(Some(Self {
            slots,
            value,
            drift,
            depends_on_place,
            has_fixed_jumps,
            point,
            narrowest,
            base,
        }))
    }
}

/// The derivatives of a cost along each axis.
struct Derivatives {
    /// The outputs of [`Formula::drift`].
    by_place: [Id; 3],
    /// How fast the cost rises as the point moves by a unit of length.
    in_space: [Id; 3],
}

impl Derivatives {
    fn of(
        cost: Id,
        has_fixed_jumps: bool,
        scope: &mut Scope,
        grid: &Grid,
    ) -> Result<Self, Diagnostic> {
        let spacing = grid.spacing();
        let [a, b, c] = spacing.to_array().map(|side| scope.graph.constant(side));
        // Within a tenth of a voxel of the seed the slope is left out. For exponents below 1 it is
        // unbounded.
        let is_clear = scope.build(
            "(dx/a)^2 + (dy/b)^2 + (dz/c)^2 - 0.01",
            &[("a", a), ("b", b), ("c", c)],
        )?;
        let mut by_place = [cost; 3];
        let mut in_space = [cost; 3];
        for axis in 0..3 {
            let point_move = if has_fixed_jumps {
                (OFFSET + axis, spacing[axis])
            } else {
                (POSITION + axis, -spacing[axis])
            };
            let moves = [point_move, (SEED + axis, -spacing[axis])];
            let slope = scope.graph.derivative(cost, &moves);
            let given = [("clear", is_clear), ("slope", slope)];
            by_place[axis] = scope.build("if(clear, slope, 0)", &given)?;
            let point_move = [(OFFSET + axis, 1.0), (POSITION + axis, 1.0)];
            in_space[axis] = scope.graph.derivative(cost, &point_move);
        }
        Ok(Self { by_place, in_space })
    }
}

/// Reads a section that multiplies the cost by a factor, and returns that factor's logarithm.
type Bias = fn(&mut Section, &mut Scope) -> Result<Id, Diagnostic>;

/// The bias β f(δ) of `chemotaxis`.
fn chemotaxis(section: &mut Section, scope: &mut Scope) -> Result<Id, Diagnostic> {
    let here = section.value(&keys::ATTRACTANT)?.expression(scope)?;

    let response = section.choice(&keys::RESPONSE)?;
    let sensitivity = section.value(&keys::SENSITIVITY)?.expression(scope)?;
    let pairs = [0, 1, 2].map(|axis| {
        (
            scope.graph.input(POSITION + axis),
            scope.graph.input(SEED + axis),
        )
    });
    let at_seed = scope.graph.substitute(here, &pairs);
    let here = with_slopes_of_fields(here, scope);
    let delta = scope.build(
        "(here - at_seed) / r",
        &[("here", here), ("at_seed", at_seed)],
    )?;
    scope.build(
        &format!("beta * ({response})"),
        &[("beta", sensitivity), ("delta", delta)],
    )
}

/// A formula in which each diffusing field, which is the cell's mean, also rises by its mean slope away from the seed.
fn with_slopes_of_fields(root: Id, scope: &mut Scope) -> Id {
    let mut pairs = Vec::new();
    for field in 0..scope.solved.len() {
        let input = scope.sensed(field, None);
        if !scope.graph.reads(root, &(input..input + 1)) {
            continue;
        }
        let mean = scope.graph.input(input);
        let mut value = mean;
        for axis in 0..scope.dimension {
            let factors = [scope.sensed(field, Some(axis)), OFFSET + axis]
                .map(|input| scope.graph.input(input));
            let rise = scope.graph.make(Operation::Multiply, &factors);
            value = scope.graph.make(Operation::Add, &[value, rise]);
        }
        pairs.push((mean, value));
    }
    if pairs.is_empty() {
        root
    } else {
        scope.graph.substitute(root, &pairs)
    }
}

/// The bias of `roughness`: its amplitude times a noise of the offset from the seed.
fn roughness(section: &mut Section, scope: &mut Scope) -> Result<Id, Diagnostic> {
    let amplitude = section.value(&keys::AMPLITUDE)?.expression(scope)?;
    let wavelength = section.number(&keys::WAVELENGTH)?;
    let noise = if scope.dimension == 2 {
        "a * noise(dx*k, dy*k)"
    } else {
        "a * noise(dx*k, dy*k, dz*k)"
    };
    let density = scope.graph.constant(wavelength.recip());
    scope.build(noise, &[("a", amplitude), ("k", density)])
}

/// The outline of a polar shape, as nodes of the expression graph.
struct Polar {
    /// r₀, scaled, in terms of `angle`.
    radius: Id,
    /// Stands for θ until that is known.
    angle: Id,
    /// The least radius of the unscaled outline at the sampled angles, or 1 if that is less.
    narrowest: Id,
}

impl Polar {
    fn read(node: &Node, scope: &mut Scope) -> Result<Self, Diagnostic> {
        let mut inner = scope.clone();
        let dimension = scope.dimension;
        // No other input has this number.
        let angle = inner.graph.input(usize::MAX);
        inner.bind("theta", angle);
        let outline = node.expression(&mut inner)?;
        if (POSITION..POSITION + 3).any(|input| inner.compile(&[outline]).reads(input)) {
            return Err(node
                .place
                .error("an outline cannot depend on the position")
                .help("write a `cost` for that"));
        }
        scope.graph = inner.graph;
        let mut power_sum = scope.graph.constant(0.0);
        let mut narrowest = scope.graph.constant(1.0);
        let mut weights = 0.0;
        for share in (0..ANGLES).map(|index| (index as f64 + 0.5) / ANGLES as f64) {
            // In 3D the outline turns about the axis, so an angle counts by its sine.
            let theta = PI
                * if dimension == 2 {
                    2.0 * share - 1.0
                } else {
                    share
                };
            let weight = if dimension == 2 { 1.0 } else { theta.sin() };
            let theta = scope.graph.constant(theta);
            let radius = scope.graph.substitute(outline, &[(angle, theta)]);
            let given = [("sum", power_sum), ("least", narrowest), ("r", radius)];
            power_sum = scope.build(&format!("sum + {weight} * r^{dimension}"), &given)?;
            narrowest = scope.build("min(least, r)", &given)?;
            weights += weight;
        }
        let scaled = format!("outline * (sum / {weights})^(-1/{dimension})");
        Ok(Self {
            radius: scope.build(&scaled, &[("outline", outline), ("sum", power_sum)])?,
            angle,
            narrowest,
        })
    }
}

/// Adds the names that describe the offset from the seed, such as `r`, `theta` and `rho`.
fn add_geometry(
    scope: &mut Scope,
    outline: Outline,
    polar: Option<&Polar>,
) -> Result<(), Diagnostic> {
    let is_flat = scope.dimension == 2;
    scope.vector("d", OFFSET);
    scope.vector("seed_", SEED);
    let mut parts = Vec::new();
    for (name, first) in ["along", "side", "up"]
        .into_iter()
        .zip((FRAME..).step_by(3))
    {
        let [a, b, c] = [0, 1, 2].map(|axis| scope.graph.input(first + axis));
        parts.push((
            name,
            scope.build("a*dx + b*dy + c*dz", &[("a", a), ("b", b), ("c", c)])?,
        ));
    }
    // Sums of squares bound much more tightly than r² − along² would.
    let across = if is_flat {
        "side"
    } else {
        "sqrt(side^2 + up^2)"
    };
    for (name, text) in [
        ("r", "sqrt(dx^2 + dy^2 + dz^2)"),
        ("along", "along"),
        ("across", across),
        ("theta", "atan2(across, along)"),
    ] {
        let id = scope.build(text, &parts)?;
        scope.bind(name, id);
    }
    // As `PowerLaw::at`.
    let shape_distance = match outline {
        Outline::Sphere => "r",
        Outline::Polar => "r / outline",
        Outline::Ellipsoid => "sqrt(aspect^(2/d) * across^2 + aspect^(2/d - 2) * along^2)",
        Outline::Rod => {
            "(1 + if(d == 2, 4/pi, 1.5) * shaft)^(1/d) \
             * if(abs(along) - shaft * abs(across),
                (along^2 + across^2) \
                / (abs(along) * shaft + sqrt(along^2 + (1 - shaft^2) * across^2)), \
                abs(across))"
        }
    };
    let mut given = vec![
        ("d", scope.graph.constant(scope.dimension as f64)),
        ("shaft", scope.build("aspect - 1", &[])?),
    ];
    if let Some(polar) = polar {
        let theta = scope.build("theta", &[])?;
        let radius = scope
            .graph
            .substitute(polar.radius, &[(polar.angle, theta)]);
        given.push(("outline", radius));
    }
    let rho = scope.build(shape_distance, &given)?;
    scope.bind("rho", rho);
    Ok(())
}
