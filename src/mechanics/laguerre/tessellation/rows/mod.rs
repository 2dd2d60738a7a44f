//! The tessellation on the CPU cell by cell, with rows of voxels in closed form.
//!
//! A cell with a quadratic cost lies within its ellipsoid, and only the cells whose ellipsoids
//! overlap that can take a part. So each row through it takes a root for each of a few rivals,
//! however many voxels it has, and no label is made. Where that does not hold or does not pay, and
//! for the labels of a frame, the bricks of [`CpuTessellator`] do the work. A dense tissue of one cost
//! has tighter bounds than its ellipsoids, which `boxes.rs` describes.

mod bins;
mod boxes;
mod contacts;
mod count;
mod couplings;
mod ellipsoids;
mod holes;
mod packed;
mod panel;
mod planes;
mod quadric;
mod rivals;
mod shape;
mod stretch;
mod sums;
mod sweep;
mod tasks;
mod ties;
mod width;
mod worker;

use std::ops::Range;

use glam::Vec3;

use self::bins::Bins;
use self::boxes::Boxes;
use self::worker::{Counted, Crossed};
use super::cpu::CpuTessellator;
use super::{Boundary, Coupling, Extent, Measures, Options, Pass, Problem, Site, Tessellator};
use crate::error::Result;
use crate::geometry::{Grid, Sheet};
use crate::mechanics::Work;
use crate::simd::SimdLevel;

/// Single precision holds whole numbers up to this: indices of cells, and counts in a lane.
const MAX_WHOLE: f32 = 16_777_216.0;
/// How much is known of the crossings of a pass. Each holds those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Detail {
    Nothing,
    /// The sums for each cell.
    Boundaries,
    /// What the solver needs of each side that it touches.
    Couplings,
    /// All sums for each side.
    Contacts,
}

/// The tessellator of the CPU back end.
pub struct RowTessellator {
    level: SimdLevel,
    problem: Problem,
    bricks: CpuTessellator,
    /// Whether the bricks have been given these sites.
    are_bricks_loaded: bool,
    /// Whether they hold the labels of the latest pass.
    are_bricks_current: bool,
    /// Whether rows can serve these sites at all.
    is_plain: bool,
    /// Each cell's squared reach at a potential of 1, once that is needed.
    reaches: Vec<Vec3>,
    /// Half the sides of each cell's box in the latest pass.
    halves: Vec<Vec3>,
    /// Where the cells of the next sites are expected.
    expected: Vec<Extent>,
    /// The boxes of these sites, if they serve in place of those of the ellipsoids.
    boxes: Option<Boxes>,
    bins: Bins,
    /// Whether rows made the latest pass.
    is_by_rows: bool,
    /// By the cells' ranks in the bins.
    counted: Vec<Counted>,
    /// Whether `counted` is of the latest pass.
    has_counts: bool,
    /// By rank too.
    crossed: Vec<Crossed>,
    /// What `crossed` holds of the latest pass.
    detail: Detail,
    /// Whether the solver has asked for contacts with these sites, and with those before them.
    solver_asked: [bool; 2],
    /// Whether the latest measures were asked for with contacts.
    measures_contacts: bool,
    evaluations: u64,
}

impl RowTessellator {
    /// A tessellator for `grid` that uses the instruction set `level`.
    pub fn new(grid: &Grid, options: &Options, level: SimdLevel) -> Self {
        Self {
            level,
            problem: Problem::new(grid, options),
            bricks: CpuTessellator::new(grid, options, level),
            are_bricks_loaded: false,
            are_bricks_current: false,
            is_plain: false,
            reaches: Vec::new(),
            halves: Vec::new(),
            expected: Vec::new(),
            boxes: None,
            bins: Bins::default(),
            is_by_rows: false,
            counted: Vec::new(),
            has_counts: false,
            crossed: Vec::new(),
            detail: Detail::Nothing,
            solver_asked: [false; 2],
            measures_contacts: false,
            evaluations: 0,
        }
    }

    /// Whether rows made the latest pass.
    #[cfg(feature = "internals")]
    pub fn is_by_rows(&self) -> bool {
        self.is_by_rows
    }

    /// Whether they made it within the boxes in which the cells were expected.
    #[cfg(feature = "internals")]
    pub fn is_by_boxes(&self) -> bool {
        self.is_by_rows && self.boxes.is_some()
    }

    /// The bricks, with the labels of the latest pass.
    fn labeled_bricks(&mut self) -> Result<&mut CpuTessellator> {
        if !self.are_bricks_current {
            self.assign_bricks(false)?;
        }
        Ok(&mut self.bricks)
    }

    /// Has the bricks label the pass that rows have made, and returns theirs, without corrections.
    fn assign_bricks(&mut self, with_sum: bool) -> Result<Pass> {
        self.load_bricks()?;
        let pass = self
            .bricks
            .uncorrected_pass(&self.problem.potentials, with_sum);
        // Their corrections have missed this pass, so the next must be a whole one.
        self.are_bricks_loaded = false;
        self.are_bricks_current = true;
        Ok(pass)
    }

    /// Leaves the pass of the latest potentials to the bricks.
    fn pass_of_bricks(&mut self, with_sum: bool) -> Result<Pass> {
        self.is_by_rows = false;
        self.are_bricks_current = true;
        self.load_bricks()?;
        self.bricks.pass(&self.problem.potentials, with_sum)
    }

    fn load_bricks(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.are_bricks_loaded, true) {
            let inputs = self.problem.latest();
            self.bricks
                .load(inputs.sites, inputs.slots, inputs.has_medium)?;
        }
        Ok(())
    }

    /// Finds the volumes that these potentials give. Returns how many times it swept a cell, or `None`
    /// if rows do not serve this pass.
    fn sweep(&mut self, potentials: &[f32]) -> Option<usize> {
        let corrects_volumes = self.problem.options.corrects_volumes;
        let has_volumes = match corrects_volumes {
            true => self.detail > Detail::Nothing,
            false => self.has_counts,
        };
        let mut changed = self.problem.few_changes(potentials).filter(|_| has_volumes);
        // Contacts cost less along with the volumes, if they will be asked for. The solver mostly asks
        // once, and the measures are those of the last pass.
        let whole_detail = match self.solver_asked {
            _ if self.measures_contacts => Detail::Contacts,
            [false, true] => Detail::Couplings,
            _ => Detail::Boundaries,
        };
        if self.boxes.is_some() {
            potentials.clone_into(&mut self.problem.potentials);
            let detail = if changed.is_some() {
                self.detail
            } else {
                whole_detail
            };
            if let Some(sweeps) = self.sweep_boxes(changed.take().as_deref(), detail) {
                return Some(sweeps);
            }
            self.boxes = None;
            self.is_by_rows = false;
        }
        let stale = self.prepare(potentials, changed)?;
        let sweeps = stale.iter().filter(|&&is_stale| is_stale).count();
        if !corrects_volumes {
            self.count(&stale);
            self.detail = Detail::Nothing;
        } else if sweeps < stale.len() {
            self.cross(self.detail, &stale);
        } else {
            self.cross(whole_detail, &stale);
        }
        Some(sweeps)
    }
}

impl Tessellator for RowTessellator {
    fn load(&mut self, sites: &[Site], slots: &[f32], has_medium: bool) -> Result<()> {
        self.problem.load(sites, slots, has_medium);
        self.are_bricks_loaded = false;
        self.is_by_rows = false;
        self.solver_asked = [false, self.solver_asked[0]];
        self.reaches.clear();
        let is_plain = has_medium
            && self.problem.layout.wall_faces.is_empty()
            && (sites.len() as f32) < MAX_WHOLE
            && sites.iter().all(Site::is_quadratic);
        let expected = std::mem::take(&mut self.expected);
        self.boxes = Boxes::of(&self.problem, expected).filter(|_| is_plain);
        self.is_plain = is_plain;
        Ok(())
    }

    fn expect(&mut self, extents: Vec<Extent>) {
        self.expected = extents;
    }

    fn expect_passes(&mut self, passes: f64) {
        self.bricks.expect_passes(passes);
    }

    fn pass(&mut self, potentials: &[f32], with_sum: bool) -> Result<Pass> {
        let Some(sweeps) = self.sweep(potentials) else {
            return self.pass_of_bricks(with_sum);
        };
        self.is_by_rows = true;
        self.are_bricks_current = false;
        let mut pass = Pass {
            counts: Vec::new(),
            corrections: Vec::new(),
            least_sum: 0.0,
            share: sweeps as f64 / potentials.len() as f64,
            rounds: 1,
            response: 1.0,
        };
        let corrects_volumes = self.problem.options.corrects_volumes;
        if corrects_volumes {
            let correction = |cell: &Crossed| cell.boundary.moments[0] - f64::from(cell.count);
            pass.counts = self.by_cell(|rank| self.crossed[rank].count);
            pass.corrections = self.by_cell(|rank| correction(&self.crossed[rank]));
        } else {
            pass.counts = self.by_cell(|rank| self.counted[rank].count);
        }
        // A dense pass tries every cell at every voxel. Rows still give all that lies below the
        // voxel, so that the tissue is the same.
        if with_sum || self.problem.options.is_dense {
            let of_bricks = self.assign_bricks(with_sum)?;
            pass.least_sum = of_bricks.least_sum;
            if !corrects_volumes {
                pass.counts = of_bricks.counts;
            }
        }
        Ok(pass)
    }

    fn assign(&mut self, potentials: &[f32]) -> Result<()> {
        self.boxes = None;
        if self.prepare(potentials, None).is_none() {
            return self.pass_of_bricks(false).map(drop);
        }
        self.is_by_rows = true;
        self.are_bricks_current = false;
        self.detail = Detail::Nothing;
        self.has_counts = false;
        Ok(())
    }

    fn couplings(&mut self) -> Result<Option<Vec<Coupling>>> {
        self.solver_asked[0] = true;
        if !self.is_by_rows {
            return self.bricks.couplings();
        }
        self.refine(Detail::Couplings);
        Ok(Some(self.all_couplings()))
    }

    fn measure(&mut self, with_contacts: bool) -> Result<Measures> {
        self.measures_contacts = with_contacts;
        if !self.is_by_rows {
            return self.bricks.measure(with_contacts);
        }
        if !with_contacts && !self.problem.options.corrects_volumes {
            return Ok(self.measure_shapes());
        }
        let mut contacts = Vec::new();
        if with_contacts {
            self.refine(Detail::Contacts);
            contacts = self.all_contacts();
        }
        self.refine(Detail::Boundaries);
        let wholes = self.by_cell(|rank| (self.crossed[rank].count, self.crossed[rank].boundary));
        Ok(Measures {
            contacts,
            ..Measures::of_wholes(wholes, &self.problem.sites)
        })
    }

    fn boundary(&self, cell: usize) -> Option<Boundary> {
        let rank = self.bins.ranks.get(cell).filter(|_| self.is_by_rows)?;
        let mut crossed = Crossed::default();
        let mut item = std::iter::once((*rank as usize, &mut crossed));
        self.cross_some(Detail::Boundaries, &mut item);
        Some(crossed.boundary)
    }

    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn level(&self) -> fearless_simd::Level {
        self.level.token()
    }

    fn labels(&mut self, layers: Range<usize>) -> Result<Vec<u32>> {
        self.labeled_bricks()?.labels(layers)
    }

    fn sheets(&mut self) -> Result<Option<Vec<Sheet>>> {
        self.labeled_bricks()?.sheets()
    }

    fn for_grid(&self, grid: &Grid, corrects_volumes: bool) -> Result<Box<dyn Tessellator>> {
        let options = Options {
            corrects_volumes,
            ..self.problem.options.clone()
        };
        Ok(Box::new(Self::new(grid, &options, self.level)))
    }

    fn work(&self) -> Work {
        let mut work = self.bricks.work();
        if !self.problem.options.is_dense {
            work.evaluations += self.evaluations;
        }
        work
    }
}
