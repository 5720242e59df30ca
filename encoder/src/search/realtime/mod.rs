//! The real-time search: decides a CTU without coding it, and then codes it once.
//!
//! [`partition`] walks the quadtree from the top down. At each node [`inter`] and [`intra`] pick one prediction each,
//! and [`residual`] estimates what its error would cost to code. Only luma is looked at, nothing is quantised, and intra
//! prediction reads the source in place of the reconstruction. [`code`] then quantises and reconstructs the winners.
//!
//! Costs here are in bits. Distortion counts as the bits that it is worth, which is its squared error over lambda.

mod code;
mod inter;
mod intra;
mod motion;
mod partition;
mod predictions;
mod residual;
mod shift;

use venc_common::coding::{CodingUnit, MAX_TRANSFORM, Mode, Node, Split, Tree, UnitId};
use venc_common::cpu::Cpu;
use venc_common::geometry::Rect;
use venc_common::motion::Motion;
use venc_common::picture::Sample;

use self::predictions::{Predictions, Slot};
use self::residual::Estimator;
use super::PartitionSearch;
use super::decisions::Step;
use super::ibc::Frontier;
use crate::config::RealtimeEffort;
use crate::kernels::EstimateKernels;

type Bits = f32;

/// The largest block that is decided as a whole. A CTU of 128 is always split into four of these.
const ROOT: usize = MAX_TRANSFORM;
/// The side of the cells by which errors are kept.
const CELL: usize = 8;

/// A threshold for each size of block: 8, 16, 32 and 64 samples a side.
struct BySize([f32; 4]);

impl BySize {
    #[inline]
    fn of(&self, block: Rect) -> f32 {
        self.0[(block.width / CELL).trailing_zeros() as usize % 4]
    }
}

/// One node of the tree that has been decided.
#[derive(Clone, Copy)]
enum Choice {
    Split,
    /// A unit, and where its luma prediction is if it is inter.
    Leaf(UnitId, Slot),
}

/// The best way found to code a node as one unit.
#[derive(Clone, Copy)]
struct Leaf {
    mode: Mode,
    motion: Motion,
    slot: Slot,
    cost: Bits,
    /// About how many levels its residual would have.
    levels: u32,
    /// Whether those levels would pay for their bits.
    has_residual: bool,
    /// The energy of the source's gradients, or zero if the motion search did not measure it.
    texture: f32,
}

impl Leaf {
    fn is_inter(&self) -> bool {
        matches!(self.mode, Mode::Merge(_) | Mode::Amvp(_))
    }
}

/// What a node's search passes down to its children.
#[derive(Clone, Copy)]
struct Hints<'a> {
    /// The leaf of the nearest enclosing node that has one.
    parent: Option<&'a Leaf>,
    frontier: Frontier,
}

/// One thread's buffers for the real-time search.
pub(super) struct Buffers {
    kernels: EstimateKernels,
    predictions: Predictions,
    estimator: Estimator,
    /// The two intra predictions of a node.
    intra: [[Sample; ROOT * ROOT]; 2],
    /// The tree in coding order.
    choices: Vec<Choice>,
}

impl Buffers {
    #[inline(never)]
    pub fn new(cpu: Cpu, bit_depth: u32) -> Box<Self> {
        Box::new(Self {
            kernels: EstimateKernels::new(cpu),
            predictions: Predictions::new(),
            estimator: Estimator::new(cpu, bit_depth),
            intra: [[0; _]; _],
            choices: Vec::new(),
        })
    }
}

/// The search of one root: a tree of up to 64x64 luma samples.
struct RealtimeSearch<'a, 'b> {
    walk: &'b mut PartitionSearch<'a>,
    buffers: &'b mut Buffers,
    effort: RealtimeEffort,
    /// The part of the root that is inside the picture.
    root: Rect,
    /// The bits that a squared error of one is worth.
    per_error: Bits,
    /// A bit for each cell that failed the quality floor, and so must be coded as a unit of its own.
    failed: u64,
    /// Whether the source has been copied over the root's part of the reconstruction.
    has_stand_in: bool,
}

impl PartitionSearch<'_> {
    /// Like [`search_tree`](Self::search_tree), but appends to `decisions`.
    pub(super) fn search_tree_in_real_time(
        &mut self,
        buffers: &mut Buffers,
        effort: RealtimeEffort,
        root: &Node,
        mut frontier: Frontier,
    ) {
        let ctu = self.search.ctu;
        if root.rect.width > ROOT {
            self.decisions.steps.push(Step::Split(Split::Quad));
            for child in root.children(Split::Quad, ctu.picture) {
                self.search_tree_in_real_time(buffers, effort, &child, frontier);
                frontier.advance(ctu.rect, child.rect);
            }
            return;
        }
        let (history, first_step, mut failed) = (self.history, self.decisions.steps.len(), 0);
        buffers.estimator.set_lambda(ctu);
        // Each round splits down to more cells, so the rounds come to an end. Nearly all trees need only one.
        loop {
            buffers.choices.clear();
            buffers.predictions.forget();
            let mut search = RealtimeSearch {
                walk: self,
                buffers,
                effort,
                root: root.rect.intersection(ctu.picture),
                per_error: 1.0 / ctu.lambda.squared,
                failed,
                has_stand_in: false,
            };
            search.decide_tree(root, frontier);
            search.code_tree(root);
            if search.failed == failed {
                return;
            }
            (failed, self.history) = (search.failed, history);
            self.decisions.steps.truncate(first_step);
        }
    }
}

impl RealtimeSearch<'_, '_> {
    /// The bits of a unit's mode and coded flags.
    #[inline]
    fn syntax_bits(&self, unit: &CodingUnit) -> Bits {
        let ctu = self.walk.search.ctu;
        ctu.rates.count(|counter| {
            unit.write_prediction(counter, ctu.tools);
            unit.write_coded_flags(counter);
        })
    }

    /// Lets intra prediction and IBC read the source where the root has no reconstruction yet.
    fn stand_in_for_reconstruction(&mut self, tree: Tree) {
        if !std::mem::replace(&mut self.has_stand_in, true) {
            let work = &mut *self.walk.search.work;
            for &component in if tree == Tree::Single { Tree::Luma } else { tree }.components() {
                work.reconstruction
                    .block_mut(component, self.root)
                    .copy_from(work.source.block(component, self.root));
            }
        }
    }
}

/// The column and row of a block's first cell in its root.
#[inline]
fn corner(rect: Rect) -> (usize, usize) {
    (rect.x % ROOT / CELL, rect.y % ROOT / CELL)
}

/// A bit for each cell of its root that a block touches.
#[inline]
fn cell_mask(rect: Rect) -> u64 {
    let ((x, y), side) = (corner(rect), rect.width.div_ceil(CELL));
    let rows = u64::MAX >> (64 - 8 * side) & 0x0101_0101_0101_0101;
    (rows * ((1 << side) - 1)) << (8 * y + x)
}
