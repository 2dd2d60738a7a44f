//! How triangles join on a torus, as half-edges. Triangle t has the edges 3t to 3t + 2, counterclockwise.
//!
//! An edge may join a node to its own image, and two nodes may share several, so one node is enough.

use glam::IVec2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::parallel;

/// One side of one triangle, directed counterclockwise around it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Edge {
    /// The node that the edge leaves.
    pub origin: u32,
    /// The same edge the other way, in the neighboring triangle.
    pub twin: u32,
    /// How many periods the edge crosses along each axis.
    pub shift: IVec2,
}

/// The triangles of a torus and how they join, without the positions of their nodes.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Triangulation {
    edges: Vec<Edge>,
    /// An edge that leaves each node.
    outgoing: Vec<u32>,
    /// For each edge, the next counterclockwise round its origin. Working that out would slow every walk.
    next_around: Vec<u32>,
}

/// The edge that follows this one in its triangle.
#[inline(always)]
pub fn next(edge: usize) -> usize {
    if edge % 3 == 2 { edge - 2 } else { edge + 1 }
}

/// The edge that comes before this one in its triangle.
#[inline(always)]
pub fn previous(edge: usize) -> usize {
    if edge.is_multiple_of(3) {
        edge + 2
    } else {
        edge - 1
    }
}

impl Triangulation {
    /// The triangulation of so many `nodes` with these edges, three for each triangle.
    pub fn new(edges: Vec<Edge>, nodes: usize) -> Self {
        let mut outgoing = vec![0; nodes];
        for (index, edge) in (0..).zip(&edges) {
            outgoing[edge.origin as usize] = index;
        }
        Self {
            next_around: parallel::map(edges.len(), |edge| edges[previous(edge)].twin),
            edges,
            outgoing,
        }
    }

    /// The triangulation of node 0 alone, with the box cut along a diagonal. The other nodes are still to be inserted.
    pub fn seed(nodes: usize) -> Self {
        let edges = [
            (4, 1, 0),
            (5, 0, 1),
            (3, -1, -1),
            (2, 1, 1),
            (0, -1, 0),
            (1, 0, -1),
        ];
        Self::new(
            edges
                .map(|(twin, x, y)| Edge {
                    origin: 0,
                    twin,
                    shift: IVec2::new(x, y),
                })
                .into(),
            nodes,
        )
    }

    /// Whether a restored triangulation is one of a torus with so many nodes. Every walk round a
    /// node then ends, and every index is in range.
    pub fn is_sound(&self, nodes: usize) -> bool {
        let count = self.edges.len();
        let is_in_range =
            |edge: &Edge| (edge.origin as usize) < nodes && (edge.twin as usize) < count;
        let is_joined = |edge: usize| {
            self.twin(edge) != edge
                && self.twin(self.twin(edge)) == edge
                && self.end(edge) == self.origin(next(edge))
                && self.next_around[edge] as usize == self.twin(previous(edge))
        };
        let leaves_its_node = |node: usize| {
            let edge = self.outgoing[node] as usize;
            edge < count && self.origin(edge) == node
        };
        // By Euler's formula, a torus has two triangles for each node.
        count == 6 * nodes
            && self.outgoing.len() == nodes
            && self.next_around.len() == count
            && self.edges.iter().all(is_in_range)
            && (0..count).all(is_joined)
            && (0..nodes).all(leaves_its_node)
            && (0..nodes)
                .map(|node| self.ring(node).count())
                .sum::<usize>()
                == count
    }

    /// The number of triangles.
    pub fn triangles(&self) -> usize {
        self.edges.len() / 3
    }

    /// A triangle's three edges.
    #[inline(always)]
    pub fn triangle(&self, triangle: usize) -> &[Edge; 3] {
        &self.edges.as_chunks().0[triangle]
    }

    /// The node that an edge leaves.
    #[inline(always)]
    pub fn origin(&self, edge: usize) -> usize {
        self.edges[edge].origin as usize
    }

    /// The edge that runs the other way, in the neighboring triangle.
    #[inline(always)]
    pub fn twin(&self, edge: usize) -> usize {
        self.edges[edge].twin as usize
    }

    /// The node that an edge leads to.
    #[inline(always)]
    pub fn end(&self, edge: usize) -> usize {
        self.origin(self.twin(edge))
    }

    /// How many periods an edge crosses along each axis.
    pub fn shift(&self, edge: usize) -> IVec2 {
        self.edges[edge].shift
    }

    /// The edges that leave a node, counterclockwise.
    #[inline(always)]
    pub fn ring(&self, node: usize) -> impl Iterator<Item = usize> + Clone {
        let first = self.outgoing[node] as usize;
        std::iter::successors(Some(first), move |&edge| {
            Some(self.next_around[edge] as usize).filter(|&next| next != first)
        })
    }

    /// Moves edges from the first place of each pair to the second.
    fn relocate<const N: usize>(&mut self, moves: [[usize; 2]; N]) {
        for (edge, [_, to]) in moves
            .map(|[from, _]| self.edges[from])
            .into_iter()
            .zip(moves)
        {
            let twin = moves
                .iter()
                .find(|[from, _]| *from == edge.twin as usize)
                .map_or(edge.twin as usize, |pair| pair[1]);
            self.join(to, twin, edge.origin as usize, edge.shift);
        }
    }

    fn join(&mut self, edge: usize, twin: usize, origin: usize, shift: IVec2) {
        self.edges[edge] = Edge {
            origin: origin as u32,
            twin: twin as u32,
            shift,
        };
        self.edges[twin].twin = edge as u32;
        self.outgoing[origin] = edge as u32;
        self.next_around[next(edge)] = twin as u32;
        self.next_around[next(twin)] = edge as u32;
    }

    /// Makes room for two more triangles, and returns the first edge of each.
    fn add_two_triangles(&mut self) -> [usize; 2] {
        self.edges.extend([Edge::default(); 6]);
        self.next_around.extend([0; 6]);
        [self.edges.len() - 6, self.edges.len() - 3]
    }

    /// Turns an edge to the other diagonal of its two triangles. Its own triangle keeps its former origin.
    pub fn flip(&mut self, edge: usize) {
        let twin = self.twin(edge);
        let ahead = next(edge);
        let behind = previous(edge);
        let across = next(twin);
        let back = previous(twin);
        let from = self.origin(back);
        let to = self.origin(behind);
        let shift = self.shift(back) + self.shift(ahead);
        self.relocate([
            [behind, ahead],
            [across, behind],
            [back, across],
            [ahead, back],
        ]);
        self.join(edge, twin, from, shift);
        self.join(twin, edge, to, -shift);
    }

    /// Puts a node, which may be the next new one, in an edge's triangle. `shift` leads to it from the edge's origin.
    /// Returns the edges that face it.
    pub fn insert(&mut self, node: usize, edge: usize, shift: IVec2) -> [usize; 3] {
        self.outgoing.resize(self.outgoing.len().max(node + 1), 0);
        let corners = [edge, next(edge), previous(edge)].map(|edge| self.origin(edge));
        let shifts = [
            shift,
            shift - self.shift(edge),
            shift + self.shift(previous(edge)),
        ];
        let [second, third] = self.add_two_triangles();
        self.relocate([[edge, edge], [next(edge), second], [previous(edge), third]]);
        let rim = [edge, second, third];
        for (side, after) in [(0, 1), (1, 2), (2, 0)] {
            self.join(
                next(rim[side]),
                previous(rim[after]),
                corners[after],
                shifts[after],
            );
            self.join(previous(rim[after]), next(rim[side]), node, -shifts[after]);
        }
        rim
    }

    /// Gives a new node the triangles from the edge `first` on to the edge `last`, which leave one node. Two new
    /// triangles lie between the two nodes, at those edges. Shifts are not kept.
    pub fn split(&mut self, first: usize, last: usize) {
        let old = self.origin(first);
        let new = self.outgoing.len();
        self.outgoing.push(0);
        let mut edge = first;
        while edge != last {
            self.edges[edge].origin = new as u32;
            edge = self.twin(previous(edge));
        }
        let [a, b] = self.add_two_triangles();
        let [first_twin, last_twin] = [first, last].map(|edge| self.twin(edge));
        let [first_end, last_end] = [first_twin, last_twin].map(|edge| self.origin(edge));
        let first_triangle = [
            (a, first_twin, old),
            (a + 1, first, first_end),
            (a + 2, b + 2, new),
        ];
        for (edge, twin, origin) in [
            first_triangle,
            [
                (b, last_twin, new),
                (b + 1, last, last_end),
                (b + 2, a + 2, old),
            ],
        ]
        .concat()
        {
            self.join(edge, twin, origin, IVec2::ZERO);
        }
    }

    /// Removes a node that has three edges, as [`Vec::swap_remove`] does, and merges its three triangles into one.
    /// Returns the triangle that stays, and then the two that were swap-removed, in the order of their removal. All are
    /// numbered as they were before.
    pub fn dissolve(&mut self, node: usize) -> [usize; 3] {
        let mut ring = self.ring(node).map(next);
        let [a, b, c] = [(); 3].map(|()| ring.next().unwrap_or_default());
        drop(ring);
        self.relocate([[a, a], [b, next(a)], [c, previous(a)]]);
        let gone = [b.max(c) / 3, b.min(c) / 3];
        for triangle in gone {
            let last = self.triangles() - 1;
            if triangle < last {
                self.relocate([0, 1, 2].map(|side| [3 * last + side, 3 * triangle + side]));
            }
            self.edges.truncate(3 * last);
            self.next_around.truncate(3 * last);
        }
        if node + 1 < self.outgoing.len() {
            let renamed: Vec<usize> = self.ring(self.outgoing.len() - 1).collect();
            for edge in renamed {
                self.edges[edge].origin = node as u32;
            }
        }
        self.outgoing.swap_remove(node);
        [a / 3, gone[0], gone[1]]
    }

    /// Corrects the edges' shifts after each node has been moved back by its `laps` periods.
    pub fn rewrap(&mut self, laps: &[IVec2]) {
        parallel::update(self.edges.as_chunks_mut::<3>().0, |_, edges| {
            let laps = edges.map(|edge| laps[edge.origin as usize]);
            for side in 0..3 {
                edges[side].shift += laps[(side + 1) % 3] - laps[side];
            }
        });
    }

    /// Renumbers the nodes, so that node `order[i]` becomes node i. The triangles are sorted to match, and their order
    /// is returned in the same form.
    pub fn permute(&mut self, order: &[u32]) -> Vec<u32> {
        let inverse = |order: &[u32]| {
            let mut places = vec![0; order.len()];
            for (place, &item) in (0..).zip(order) {
                places[item as usize] = place;
            }
            places
        };
        let nodes = inverse(order);
        let least = |triangle| {
            self.triangle(triangle)
                .iter()
                .map(|edge| nodes[edge.origin as usize])
                .fold(u32::MAX, u32::min)
        };
        let mut keys = parallel::map(self.triangles(), |triangle| {
            u64::from(least(triangle)) << 32 | triangle as u64
        });
        keys.par_sort_unstable();
        let triangles: Vec<u32> = keys.into_iter().map(|key| key as u32).collect();
        let places = inverse(&triangles);
        let renamed = |edge: u32| 3 * places[edge as usize / 3] + edge % 3;
        let moved = |Edge {
                         origin,
                         twin,
                         shift,
                     }| Edge {
            origin: nodes[origin as usize],
            twin: renamed(twin),
            shift,
        };
        self.edges = parallel::map(triangles.len(), |place| {
            self.triangle(triangles[place] as usize).map(moved)
        })
        .into_flattened();
        self.outgoing = parallel::map(order.len(), |node| {
            renamed(self.outgoing[order[node] as usize])
        });
        self.next_around = parallel::map(self.edges.len(), |edge| self.edges[previous(edge)].twin);
        triangles
    }
}
