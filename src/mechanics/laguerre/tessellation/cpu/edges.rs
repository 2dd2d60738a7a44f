//! Lists the edges between voxels along which the label changes, for each pair of sides.

use rustc_hash::FxHashMap;

use super::super::Wall;
use super::super::brick::{BRICK, Voxels};
use super::super::contact::rank;
use super::super::crossing::Edge;
use super::CpuTessellator;

/// The edges that lead from one cell to one other side.
#[derive(Default)]
pub struct EdgeList {
    /// The label of the cell.
    pub cell: u32,
    /// The label of the other side, whose rank is lower.
    pub other: u32,
    /// The edges.
    pub edges: Vec<Edge>,
}

/// The voxels of a brick that lie next to one side.
struct Facing {
    label: u32,
    /// For each direction, the voxels whose next one that way is the side's.
    by_direction: [Voxels; 6],
    /// Those of any direction.
    any: Voxels,
}

/// The edges of some bricks. It holds buffers that a thread reuses.
#[derive(Default)]
pub struct EdgeLists {
    /// The first `used` are in use.
    lists: Vec<EdgeList>,
    used: usize,
    /// Where each pair of labels is in `lists`.
    places: FxHashMap<(u32, u32), usize>,
    facings: Vec<Facing>,
}

impl EdgeLists {
    /// Forgets all edges.
    #[inline(always)]
    pub fn clear(&mut self) {
        self.used = 0;
        self.places.clear();
    }

    /// The lists, in the order in which they were begun.
    #[inline(always)]
    pub fn all(&self) -> &[EdgeList] {
        &self.lists[..self.used]
    }

    /// The list of a pair of labels, which is begun if there is none.
    #[inline(always)]
    pub fn of(&mut self, cell: u32, other: u32) -> &mut Vec<Edge> {
        let place = *self.places.entry((cell, other)).or_insert(self.used);
        if place == self.used {
            self.used += 1;
            if self.lists.len() < self.used {
                self.lists.push(EdgeList::default());
            }
            let list = &mut self.lists[place];
            list.cell = cell;
            list.other = other;
            list.edges.clear();
        }
        &mut self.lists[place].edges
    }

    /// Adds the edges from the voxels of the brick at `origin` to sides of lower rank. Each edge of
    /// the grid is thus listed once. `corner` is where the brick starts, as the edges count.
    #[inline(always)]
    pub fn add_brick(
        &mut self,
        tessellator: &CpuTessellator,
        origin: [usize; 3],
        corner: [usize; 3],
    ) {
        let (block, patches) = tessellator.brick(origin);
        if patches.is_empty() || is_interior(tessellator, origin) {
            return;
        }
        let mut facings = std::mem::take(&mut self.facings);
        find_facings(tessellator, origin, &mut facings);
        let directions = 2 * tessellator.problem.layout.dimension;
        for patch in patches {
            let voxels = block.voxels(patch);
            for facing in &facings {
                if rank(facing.label) >= rank(patch.label) || (voxels & facing.any).is_empty() {
                    continue;
                }
                let edges = self.of(patch.label, facing.label);
                for (direction, &next_to) in facing.by_direction[..directions].iter().enumerate() {
                    let starts = voxels & next_to;
                    if !starts.is_empty() {
                        Edge::list(starts, corner, direction, edges);
                    }
                }
            }
        }
        self.facings = facings;
    }
}

/// Whether one cell holds all of a brick, and of the six around it.
#[inline(always)]
fn is_interior(tessellator: &CpuTessellator, origin: [usize; 3]) -> bool {
    let owner = |origin| match tessellator.brick(origin) {
        (_, [patch]) if patch.is_whole() => Some(patch.label),
        _ => None,
    };
    let layout = &tessellator.problem.layout;
    let Some(label) = owner(origin) else {
        return false;
    };
    (0..6).all(|direction| layout.beside(origin, BRICK, direction).and_then(owner) == Some(label))
}

/// The entry of a label, which is added if there is none.
#[inline(always)]
fn entry(facings: &mut Vec<Facing>, label: u32) -> &mut Facing {
    match facings.iter().position(|facing| facing.label == label) {
        Some(place) => &mut facings[place],
        None => facings.push_mut(Facing {
            label,
            by_direction: Default::default(),
            any: Voxels::default(),
        }),
    }
}

/// The cells and any mask's walls in a brick, each with its voxels.
#[inline(always)]
fn holders(
    tessellator: &CpuTessellator,
    origin: [usize; 3],
) -> impl Iterator<Item = (u32, Voxels)> {
    let (block, patches) = tessellator.brick(origin);
    let cells = patches
        .iter()
        .map(|patch| (patch.label, block.voxels(patch)));
    let walls = tessellator.problem.layout.walls(origin);
    cells.chain((!walls.is_empty()).then_some((Wall::Mask.label(), walls)))
}

/// Fills `facings` with every side that lies next to a voxel of the brick.
#[inline(always)]
fn find_facings(tessellator: &CpuTessellator, origin: [usize; 3], facings: &mut Vec<Facing>) {
    facings.clear();
    for (label, voxels) in holders(tessellator, origin) {
        facings.push(Facing {
            label,
            by_direction: [
                voxels.raised(0, 1),
                voxels.lowered(0, 1),
                voxels.raised(1, 1),
                voxels.lowered(1, 1),
                voxels.raised(2, 1),
                voxels.lowered(2, 1),
            ],
            any: Voxels::default(),
        });
    }
    add_bricks_beside::<0>(tessellator, origin, facings);
    add_bricks_beside::<1>(tessellator, origin, facings);
    let dimension = tessellator.problem.layout.dimension;
    if dimension == 3 {
        add_bricks_beside::<2>(tessellator, origin, facings);
    }

    let mut medium = [Voxels::ALL; 6];
    for facing in facings.iter() {
        for (vacant, &taken) in medium.iter_mut().zip(&facing.by_direction) {
            *vacant = *vacant & !taken;
        }
    }
    entry(facings, 0).by_direction = medium;
    for facing in facings {
        for &voxels in &facing.by_direction[..2 * dimension] {
            facing.any = facing.any | voxels;
        }
    }
}

/// Adds what lies beyond the brick's two faces across one axis.
#[inline(always)]
fn add_bricks_beside<const AXIS: usize>(
    tessellator: &CpuTessellator,
    origin: [usize; 3],
    facings: &mut Vec<Facing>,
) {
    let layout = &tessellator.problem.layout;
    // The last brick along an axis may be cut short by the end of the grid.
    let last = |origin: [usize; 3]| layout.extent(origin, BRICK)[AXIS] - 1;
    let first_plane = Voxels::below(AXIS, 1);
    for direction in [2 * AXIS, 2 * AXIS + 1] {
        let is_upward = direction % 2 == 1;
        let own_plane = if is_upward { last(origin) } else { 0 };
        let Some(beside) = layout.beside(origin, BRICK, direction) else {
            entry(facings, Wall::Side(direction).label()).by_direction[direction] =
                first_plane.raised(AXIS, own_plane);
            continue;
        };
        let their_plane = if is_upward { 0 } else { last(beside) };
        for (label, voxels) in holders(tessellator, beside) {
            if AXIS == 2 {
                // A plane across z is one word.
                if voxels.0[their_plane] != 0 {
                    entry(facings, label).by_direction[direction].0[own_plane] =
                        voxels.0[their_plane];
                }
                continue;
            }
            let plane = voxels.lowered(AXIS, their_plane) & first_plane;
            if !plane.is_empty() {
                let next_to = &mut entry(facings, label).by_direction[direction];
                *next_to = *next_to | plane.raised(AXIS, own_plane);
            }
        }
    }
}
