//! Where a hoop's vertices were when its pairs were listed, in a tree of boxes along the outline.

use glam::{DVec2, Vec2};

use super::super::hoop::Vertex;

/// The number of edges in a leaf of the tree.
pub const LEAF: usize = 8;

/// A box, as its low and its high corner.
pub type Bounds = [Vec2; 2];

/// The box that holds no point.
const EMPTY: Bounds = [Vec2::MAX, Vec2::MIN];
/// Added to a squared length, so that an edge of no length gives no NaN.
const TINY: f32 = 1e-30;

/// The corners of a stretch of edges. Past the closing edge, the first vertex repeats.
#[derive(Clone, Copy)]
pub struct Leaf {
    /// The x coordinate of each corner, from the anchors' origin (L).
    pub x: [f32; LEAF + 1],
    /// The y coordinate of each corner, from the anchors' origin (L).
    pub y: [f32; LEAF + 1],
}

/// The positions that one hoop's vertices had when its pairs were listed, in single precision.
#[derive(Default)]
pub struct Anchors {
    /// The point that the other coordinates are measured from (L).
    pub origin: DVec2,
    /// The number of vertices.
    pub count: usize,
    /// The corners, in stretches of [`LEAF`] edges along the outline.
    pub leaves: Box<[Leaf]>,
    /// A binary heap from index 1, whose second half is for the leaves.
    boxes: Box<[Bounds]>,
}

impl Leaf {
    /// The position of one of the leaf's corners.
    #[inline(always)]
    pub fn corner(&self, index: usize) -> Vec2 {
        Vec2::new(self.x[index], self.y[index])
    }

    /// A bit for each edge that is within `range` of the point.
    #[inline(always)]
    pub fn near(&self, point: Vec2, range: f32) -> u32 {
        let mut bits = [0; LEAF];
        for (edge, bit) in bits.iter_mut().enumerate() {
            let x = point.x - self.x[edge];
            let y = point.y - self.y[edge];
            let along_x = self.x[edge + 1] - self.x[edge];
            let along_y = self.y[edge + 1] - self.y[edge];
            let share = ((x * along_x + y * along_y)
                / (along_x * along_x + along_y * along_y + TINY))
                .clamp(0.0, 1.0);
            *bit = u32::from(
                (x - share * along_x).powi(2) + (y - share * along_y).powi(2) <= range * range,
            ) << edge;
        }
        bits.iter().sum()
    }
}

/// Whether two boxes overlap or touch.
#[inline(always)]
pub fn overlap([low, high]: Bounds, [other_low, other_high]: Bounds) -> bool {
    (low.x <= other_high.x)
        & (low.y <= other_high.y)
        & (other_low.x <= high.x)
        & (other_low.y <= high.y)
}

impl Anchors {
    /// Anchors these vertices where they are now.
    pub fn new(vertices: &[Vertex]) -> Self {
        let Some(&Vertex {
            position: origin, ..
        }) = vertices.first()
        else {
            return Self::default();
        };
        let corner = |index: usize| {
            vertices
                .get(index)
                .map_or(Vec2::ZERO, |vertex| (vertex.position - origin).as_vec2())
        };
        let leaf = |leaf: usize| {
            let corners: [Vec2; LEAF + 1] =
                std::array::from_fn(|index| corner(leaf * LEAF + index));
            Leaf {
                x: corners.map(|corner| corner.x),
                y: corners.map(|corner| corner.y),
            }
        };
        let leaves: Box<[Leaf]> = (0..vertices.len().div_ceil(LEAF)).map(leaf).collect();
        let half = leaves.len().next_power_of_two();
        let mut boxes: Box<[Bounds]> = vec![EMPTY; 2 * half].into();
        let union = |[low, high]: Bounds, [other_low, other_high]: Bounds| {
            [low.min(other_low), high.max(other_high)]
        };
        for (bounds, leaf) in boxes[half..].iter_mut().zip(&leaves) {
            *bounds = (0..=LEAF)
                .map(|index| [leaf.corner(index); 2])
                .fold(EMPTY, union);
        }
        (1..half)
            .rev()
            .for_each(|node| boxes[node] = union(boxes[2 * node], boxes[2 * node + 1]));
        Self {
            origin,
            count: vertices.len(),
            leaves,
            boxes,
        }
    }

    /// The box around the whole outline, which must have vertices.
    #[inline(always)]
    pub fn bounds(&self) -> Bounds {
        self.boxes[1]
    }

    /// The box around one leaf.
    #[inline(always)]
    pub fn leaf_bounds(&self, leaf: usize) -> Bounds {
        self.boxes[self.boxes.len() / 2 + leaf]
    }

    /// Lists, in order, the leaves whose boxes meet these bounds.
    #[inline(always)]
    pub fn search(&self, bounds: Bounds, found: &mut Vec<usize>) {
        found.clear();
        let half = self.boxes.len() / 2;
        let mut node = 1_usize;
        loop {
            let is_met = overlap(self.boxes[node], bounds);
            if is_met && node < half {
                node *= 2;
                continue;
            }
            if is_met {
                found.push(node - half);
            }
            // On to the next sibling of the nearest ancestor that has one.
            node = (node + 1) >> (node + 1).trailing_zeros();
            if node == 1 {
                return;
            }
        }
    }

    /// The square of the furthest that a vertex has come from its anchor.
    #[inline(always)]
    pub fn max_squared_drift(&self, vertices: &[Vertex]) -> f32 {
        let mut furthest = [0.0; LEAF];
        for (leaf, vertices) in self.leaves.iter().zip(vertices.chunks(LEAF)) {
            for (index, vertex) in vertices.iter().enumerate() {
                let square = (vertex.position - self.origin)
                    .as_vec2()
                    .distance_squared(leaf.corner(index));
                furthest[index] = if square > furthest[index] {
                    square
                } else {
                    furthest[index]
                };
            }
        }
        furthest.into_iter().fold(0.0, f32::max)
    }
}
