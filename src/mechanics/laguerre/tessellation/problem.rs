//! What either back end has been given to tessellate.

use super::brick::Layout;
use super::cull::PassInputs;
use super::{Options, Site};
use crate::geometry::Grid;

/// Lists of candidates are kept while no potential moves further than this. A typical potential is
/// 1.
pub const MARGIN: f32 = 0.1;

/// The grid and the cells that the next passes work on.
pub struct Problem {
    /// The grid, as the kernels see it.
    pub layout: Layout,
    /// What stays the same through the run.
    pub options: Options,
    /// The cost of each cell.
    pub sites: Vec<Site>,
    /// The numbers that the sites' formulas read.
    pub slots: Vec<f32>,
    has_medium: bool,
    /// The potentials of the latest pass over these sites. Empty before the first.
    pub potentials: Vec<f32>,
    /// The potentials that the lists of candidates were made for. Empty while these sites have
    /// none.
    pub reference: Vec<f32>,
}

impl Problem {
    /// A problem on `grid` that has no cells yet.
    pub fn new(grid: &Grid, options: &Options) -> Self {
        let layout = Layout::new(grid);
        let options = options.clone();
        Self {
            layout,
            options,
            sites: Vec::new(),
            slots: Vec::new(),
            has_medium: true,
            potentials: Vec::new(),
            reference: Vec::new(),
        }
    }

    /// Replaces the cells, which makes the lists of candidates stale.
    pub fn load(&mut self, sites: &[Site], slots: &[f32], has_medium: bool) {
        sites.clone_into(&mut self.sites);
        slots.clone_into(&mut self.slots);
        self.has_medium = has_medium;
        self.potentials.clear();
        self.reference.clear();
    }

    /// Whether any site's cost changes when the cell is moved as a whole.
    pub fn has_drifts(&self) -> bool {
        let mut formulas = self.options.formulas.iter().flatten();
        formulas.any(|formula| formula.depends_on_place)
            && self.sites.iter().any(|site| site.formula != 0)
    }

    /// Whether each cell's potential differs from that of the latest pass, if under half of them do.
    /// A pass can then keep most bricks as they are.
    pub fn few_changes(&self, potentials: &[f32]) -> Option<Vec<bool>> {
        let pairs = potentials.iter().zip(&self.potentials);
        let changed: Vec<bool> = pairs.map(|(new, old)| new != old).collect();
        let count = changed.iter().filter(|&&has_changed| has_changed).count();
        (2 * count < changed.len() && !self.options.is_dense).then_some(changed)
    }

    /// Takes the potentials of the next pass. Returns whether the lists must be made anew for them.
    pub fn renew(&mut self, potentials: &[f32]) -> bool {
        potentials.clone_into(&mut self.potentials);
        let is_near = |(new, old): (&f32, &f32)| (new - old).abs() <= MARGIN;
        let is_stale =
            self.reference.is_empty() || !potentials.iter().zip(&self.reference).all(is_near);
        if is_stale {
            potentials.clone_into(&mut self.reference);
        }
        is_stale
    }

    /// The inputs of the latest pass.
    #[inline(always)]
    pub(super) fn latest(&self) -> PassInputs<'_> {
        self.inputs(&self.potentials)
    }

    /// The inputs of a pass with these potentials, without a margin.
    #[inline(always)]
    pub fn inputs<'a>(&'a self, potentials: &'a [f32]) -> PassInputs<'a> {
        PassInputs {
            layout: &self.layout,
            sites: &self.sites,
            formulas: &self.options.formulas,
            is_dense: self.options.is_dense,
            margin: 0.0,
            slots: &self.slots,
            potentials,
            has_medium: self.has_medium,
        }
    }
}
