//! Finds the block edges of a CTU and how strongly each is filtered.

use super::{DeblockKernels, Direction, Edge, Thresholds};
use crate::coding::{ChromaQps, CodedCtu, CodingUnit, Tree};
use crate::geometry::Rect;
use crate::motion::{Motion, Mv, ReferenceLists};
use crate::picture::{Component, RegionMut};
use crate::syntax::Deblocking;

/// Luma rows above a CTU that filtering its top edge reads.
pub const DEBLOCK_REACH: usize = 4;

/// Deblocks the CTUs of one picture.
#[derive(Clone, Copy)]
pub struct Deblocker<'a> {
    /// The sample filters.
    pub kernels: &'a DeblockKernels,
    /// The threshold offsets, the same in every slice.
    pub control: &'a Deblocking,
    /// The references, the same in every slice.
    pub lists: &'a ReferenceLists,
    /// The chroma QPs.
    pub chroma_qps: &'a ChromaQps,
    /// The vertical and the horizontal virtual boundaries, in luma samples.
    pub virtual_boundaries: &'a [Vec<usize>; 2],
    /// Bits in a sample.
    pub bit_depth: u32,
}

/// Whole rows of a picture.
pub struct Band<'a> {
    /// Y, Cb and Cr.
    pub planes: [RegionMut<'a>; 3],
    /// The picture's luma row at which they start.
    pub top: usize,
}

/// A stretch of edge between the same two units, in luma samples.
struct Run<'a> {
    p: &'a CodingUnit,
    q: &'a CodingUnit,
    x: usize,
    y: usize,
    length: usize,
    direction: Direction,
    at_ctu_top: bool,
}

impl Run<'_> {
    /// How far each unit reaches from the edge.
    fn depths(&self) -> [usize; 2] {
        [self.p, self.q]
            .map(|unit| if self.direction == Direction::Vertical { unit.width() } else { unit.height() })
    }
}

impl Deblocker<'_> {
    /// Filters a CTU's edges of one direction. `before` is the CTU across its left or top edge,
    /// if that edge is filtered. All vertical edges come before the horizontal ones they cross.
    pub fn filter(
        &self,
        band: &mut Band<'_>,
        ctu: &CodedCtu,
        before: Option<&CodedCtu>,
        direction: Direction,
    ) {
        let vertical = direction == Direction::Vertical;
        // The edge's position, and where it starts and ends.
        let span = |r: Rect| if vertical { (r.x, r.y, r.bottom()) } else { (r.y, r.x, r.right()) };
        let point = |across: usize, along: usize| if vertical { (across, along) } else { (along, across) };
        let (ctu_edge, ..) = span(ctu.units()[0].rect());
        for q in ctu.units() {
            let (edge, mut along, end) = span(q.rect());
            let Some(other) = (if edge == ctu_edge { before } else { Some(ctu) }) else { continue };
            if self.virtual_boundaries[usize::from(!vertical)].contains(&edge) {
                continue;
            }
            while along < end {
                let (x, y) = point(edge - 1, along);
                let p = other.unit_at(q.tree.components()[0], x, y);
                let length = span(p.rect()).2.min(end) - along;
                let (x, y) = point(edge, along);
                let run = Run {
                    p,
                    q,
                    x,
                    y: y - band.top,
                    length,
                    direction,
                    at_ctu_top: !vertical && edge == ctu_edge,
                };
                if q.tree != Tree::Chroma {
                    self.filter_luma(band, &run);
                }
                if q.tree != Tree::Luma && edge % 16 == 0 {
                    Component::CHROMA
                        .into_iter()
                        .for_each(|component| self.filter_chroma(band, &run, component));
                }
                along += length;
            }
        }
    }

    fn edge(&self, run: &Run<'_>, component: Component, strength: u8, [max_p, max_q]: [u8; 2]) -> Edge {
        let qp =
            (self.chroma_qps.of_block(run.p, component) + self.chroma_qps.of_block(run.q, component) + 1)
                >> 1;
        let (beta, tc) = (self.control.beta_offset_div2, self.control.tc_offset_div2);
        let thresholds =
            Thresholds::new(qp, strength, beta[component.index()], tc[component.index()], self.bit_depth);
        let [x, y, length] = [run.x, run.y, run.length].map(|value| value >> component.subsampling());
        Edge { x, y, length, direction: run.direction, thresholds, max_p, max_q }
    }

    fn filter_luma(&self, band: &mut Band<'_>, run: &Run<'_>) {
        let (p, q) = (run.p, run.q);
        let strength = match () {
            () if p.is_intra() || q.is_intra() => 2,
            () if p.coded[0] || q.coded[0] || self.motion_differs(&p.motion, &q.motion) => 1,
            () => return,
        };
        let lengths = match run.depths() {
            [4, _] | [_, 4] => [1, 1],
            [p, q] => [p >= 32 && !run.at_ctu_top, q >= 32].map(|long| if long { 7 } else { 3 }),
        };
        self.kernels.luma(
            &mut band.planes[0],
            self.edge(run, Component::Y, strength, lengths),
            self.bit_depth,
        );
    }

    fn filter_chroma(&self, band: &mut Band<'_>, run: &Run<'_>, component: Component) {
        let (p, q) = (run.p, run.q);
        let is_large = run.depths().iter().all(|&depth| depth >= 16);
        let has_residual = |unit: &CodingUnit| unit.coded[component.index()] || unit.joint_chroma;
        let strength = match () {
            () if p.is_intra() || q.is_intra() => 2,
            () if is_large && (has_residual(p) || has_residual(q)) => 1,
            () => return,
        };
        let lengths = [is_large && !run.at_ctu_top, is_large].map(|long| if long { 3 } else { 1 });
        let edge = self.edge(run, component, strength, lengths);
        self.kernels.chroma(&mut band.planes[component.index()], edge, self.bit_depth);
    }

    /// Whether no pairing of the two blocks' vectors has each pair pointing into the same
    /// picture, less than half a sample apart.
    fn motion_differs(&self, p: &Motion, q: &Motion) -> bool {
        let targets = |motion: &Motion| {
            [0, 1].map(|list| {
                motion.part(list).map(|(reference, mv)| (self.lists.distance(list, reference), mv))
            })
        };
        let close = |a: Option<(i32, Mv)>, b: Option<(i32, Mv)>| match (a, b) {
            (Some((from_a, a)), Some((from_b, b))) => {
                from_a == from_b && (a.x - b.x).abs().max((a.y - b.y).abs()) < 8
            }
            _ => a == b,
        };
        let ([p0, p1], [q0, q1]) = (targets(p), targets(q));
        !(close(p0, q0) && close(p1, q1) || close(p0, q1) && close(p1, q0))
    }
}
