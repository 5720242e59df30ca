//! Finds a CTU's transform and sub-block edges, their filter lengths and their boundary strengths (bS).
//!
//! It includes the filter lengths of 8.8.3.3, Derivation process of transform block boundary.

use super::{DeblockKernels, Direction, Edge, Thresholds};
use crate::coding::{ChromaQps, CodedCtu, CodingUnit, MAX_TRANSFORM, Motion, Mv, Stored, Tree};
use crate::geometry::Rect;
use crate::motion::ReferenceLists;
use crate::picture::{Component, RegionMut};
use crate::syntax::Deblocking;

/// The most luma samples on either side of an edge that filtering it reads.
pub const DEBLOCK_REACH: usize = 8;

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

/// A rectangle of a picture.
pub struct Band<'a> {
    /// Y, Cb and Cr.
    pub planes: [RegionMut<'a>; 3],
    /// The luma samples of the picture that they hold.
    pub rect: Rect,
}

/// A stretch of edge between the same two units, in luma samples of the picture.
#[derive(Clone, Copy)]
struct Run<'a> {
    p: Stored<'a>,
    q: Stored<'a>,
    x: usize,
    y: usize,
    length: usize,
    direction: Direction,
    at_ctu_top: bool,
}

impl Run<'_> {
    /// The size of the P and the Q block at right angles to the edge.
    fn depths(&self) -> [usize; 2] {
        [self.p, self.q]
            .map(|unit| if self.direction == Direction::Vertical { unit.width() } else { unit.height() })
    }

    /// A stretch that starts some way `along` this one, moved `across` into Q.
    fn part(&self, across: usize, along: usize, length: usize) -> Self {
        let (dx, dy) = if self.direction == Direction::Vertical { (across, along) } else { (along, across) };
        Self { x: self.x + dx, y: self.y + dy, length, ..*self }
    }

    /// The motion on both sides where it starts.
    fn motions(&self) -> [&Motion; 2] {
        let vertical = usize::from(self.direction == Direction::Vertical);
        [self.p.motion_at(self.x - vertical, self.y + vertical - 1), self.q.motion_at(self.x, self.y)]
    }
}

impl Deblocker<'_> {
    /// Filters a CTU's edges of one direction. `before` is the CTU across its left or top edge,
    /// if that edge is filtered. All vertical edges come before the horizontal ones they cross. Edges of one direction
    /// can go in any order, since none reads a sample that another changes.
    pub fn filter(
        &self,
        band: &mut Band<'_>,
        ctu: &CodedCtu,
        before: Option<&CodedCtu>,
        direction: Direction,
    ) {
        self.filter_edges::<true>(band, ctu, before, direction);
    }

    /// Filters only the edge between a CTU and the one `before` it.
    pub fn filter_between(
        &self,
        band: &mut Band<'_>,
        ctu: &CodedCtu,
        before: &CodedCtu,
        direction: Direction,
    ) {
        self.filter_edges::<false>(band, ctu, Some(before), direction);
    }

    fn filter_edges<const INNER: bool>(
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
        let is_open = |edge: usize| !self.virtual_boundaries[usize::from(!vertical)].contains(&edge);
        let ctu_edge = ctu.units().next().map_or(0, |first| span(first.rect()).0);
        for q in ctu.units().filter(|q| INNER || span(q.rect()).0 == ctu_edge) {
            let (edge, mut along, end) = span(q.rect());
            let (x, y) = point(edge, along);
            let whole = Run {
                p: q,
                q,
                x,
                y,
                length: end - along,
                direction,
                at_ctu_top: !vertical && edge == ctu_edge,
            };
            let other = if edge == ctu_edge { before } else { Some(ctu) };
            while let Some(other) = other.filter(|_| along < end && is_open(edge)) {
                let (x, y) = point(edge - 1, along);
                let p = other.unit_at(q.tree.components()[0], x, y);
                let (x, y) = point(edge, along);
                let run = Run { p, x, y, length: span(p.rect()).2.min(end) - along, ..whole };
                if q.tree != Tree::Chroma {
                    self.filter_luma(band, &run);
                }
                if q.tree != Tree::Luma && edge % 16 == 0 {
                    Component::CHROMA
                        .into_iter()
                        .for_each(|component| self.filter_chroma(band, &run, component));
                }
                along += run.length;
            }
            let depth = if INNER && q.has_sub_blocks() { whole.depths()[1] } else { 0 };
            for across in (8..depth).step_by(8).filter(|across| is_open(edge + across)) {
                // A CU that is larger than the largest transform has a transform edge across its middle.
                let length = match across % MAX_TRANSFORM {
                    0 => 5,
                    within if within == 8 || within + 8 == depth.min(MAX_TRANSFORM) => 2,
                    _ => 3,
                };
                self.filter_by_motion(band, &whole.part(across, 0, whole.length), [length; 2]);
            }
        }
    }

    fn apply(
        &self,
        band: &mut Band<'_>,
        run: &Run<'_>,
        component: Component,
        strength: u8,
        [max_p, max_q]: [u8; 2],
    ) {
        let qp =
            (self.chroma_qps.of_block(&run.p, component) + self.chroma_qps.of_block(&run.q, component) + 1)
                >> 1;
        let (beta, tc) = (self.control.beta_offset_div2, self.control.tc_offset_div2);
        let thresholds =
            Thresholds::new(qp, strength, beta[component.index()], tc[component.index()], self.bit_depth);
        let [x, y, length] = [run.x - band.rect.x, run.y - band.rect.y, run.length]
            .map(|value| value >> component.subsampling());
        let edge = Edge { x, y, length, direction: run.direction, thresholds, max_p, max_q };
        match &mut band.planes[component.index()] {
            plane if component.is_luma() => self.kernels.luma(plane, edge, self.bit_depth),
            plane => self.kernels.chroma(plane, edge, self.bit_depth),
        }
    }

    fn filter_luma(&self, band: &mut Band<'_>, run: &Run<'_>) {
        let (p, q) = (run.p, run.q);
        let length = |unit: &CodingUnit, is_long: bool| match is_long {
            true if unit.has_sub_blocks() => 5,
            true => 7,
            false => 3,
        };
        let lengths = match run.depths() {
            [4, _] | [_, 4] => [1, 1],
            [p_depth, q_depth] => [length(&p, p_depth >= 32 && !run.at_ctu_top), length(&q, q_depth >= 32)],
        };
        if p.uses_bdpcm() && q.uses_bdpcm() {
            return;
        }
        if p.is_intra() || q.is_intra() {
            self.apply(band, run, Component::Y, 2, lengths);
        } else if p.coded[0] || q.coded[0] || p.copy_vector() != q.copy_vector() {
            self.apply(band, run, Component::Y, 1, lengths);
        } else {
            self.filter_by_motion(band, run, lengths);
        }
    }

    /// Filters the stretches where the motion differs across the edge.
    fn filter_by_motion(&self, band: &mut Band<'_>, run: &Run<'_>, lengths: [u8; 2]) {
        let step = if run.p.has_field() || run.q.has_field() { 4 } else { run.length };
        let mut start = 0;
        for along in (0..=run.length).step_by(step) {
            if along == run.length || !self.motion_differs(run.part(0, along, step).motions()) {
                if along > start {
                    self.apply(band, &run.part(0, start, along - start), Component::Y, 1, lengths);
                }
                start = along + step;
            }
        }
    }

    fn filter_chroma(&self, band: &mut Band<'_>, run: &Run<'_>, component: Component) {
        let (p, q) = (run.p, run.q);
        let is_large = run.depths().iter().all(|&depth| depth >= 16);
        let has_residual = |unit: &CodingUnit| unit.coded[component.index()] || unit.joint_chroma;
        let strength = match () {
            () if p.is_intra() || q.is_intra() => 2,
            () if is_large && (has_residual(&p) || has_residual(&q)) => 1,
            () => return,
        };
        let lengths = [is_large && !run.at_ctu_top, is_large].map(|long| if long { 3 } else { 1 });
        self.apply(band, run, component, strength, lengths);
    }

    /// Whether the motion gives the edge a boundary strength of 1. It does not if the two blocks' vectors can
    /// be paired so that each pair has the same reference picture and differs by less than half a sample.
    fn motion_differs(&self, [p, q]: [&Motion; 2]) -> bool {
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
