//! Decides how one CTU is coded.
//!
//! Each tree is gone through twice. The search compares partitions and modes by rate and
//! distortion, with quick estimates of the residual. The commit then codes the winners for real,
//! in order, so the costly quantisation runs once for each sample.

mod canvas;
mod commit;
mod context;
mod inter;
mod intra;
mod pruning;
mod residual;
mod shortlist;
mod tree;
mod trial;

use venc_common::coding::{CodedCtu, Node, Split, Tree, UnitId, UnitMap};
use venc_common::cpu::Cpu;
use venc_common::geometry::Rect;
use venc_common::motion::{CtuMotion, History};
use venc_common::picture::{Component, Frame};
use venc_common::predict::{CclmPredictor, InterPredictor, IntraPredictor};

use self::canvas::Canvas;
pub use self::canvas::Samples;
pub use self::context::{CtuContext, Lambda};
use self::residual::ResidualCoder;
use self::trial::Trial;
use crate::kernels::DistortionKernels;

/// Distortion plus lambda times bits.
type Cost = f32;

/// One node of a tree, in coding order.
#[derive(Clone, Copy, Debug)]
enum Step {
    Split(Split),
    Leaf(UnitId),
}

/// What the search leaves of a CTU.
pub struct DecidedCtu {
    /// The luma samples that it covers inside the picture.
    pub rect: Rect,
    pub coded: CodedCtu,
    /// The reconstruction before the loop filters.
    pub samples: Box<Samples>,
    /// The motion that later pictures predict from; `None` in an I slice.
    pub motion: Option<Box<CtuMotion>>,
    pub history: History,
    /// The QP of its last luma unit.
    pub last_qp: i32,
}

/// One thread's buffers. Nothing in them outlasts a CTU, so it does not matter which thread
/// takes which.
pub struct Workspace {
    source: Canvas,
    reconstruction: Canvas,
    map: UnitMap,
    steps: Vec<Step>,
    #[allow(clippy::vec_box, reason = "trials are swapped, and too large to move")]
    spare_trials: Vec<Box<Trial>>,
    intra: IntraPredictor,
    cclm: CclmPredictor,
    inter: InterPredictor,
    residual: ResidualCoder,
    distortion: DistortionKernels,
}

/// The state of the work on one CTU.
struct Search<'a> {
    ctu: &'a CtuContext<'a>,
    work: &'a mut Workspace,
    history: History,
}

impl Workspace {
    pub fn new(cpu: Cpu, bit_depth: u32) -> Box<Self> {
        Box::new(Self {
            source: Canvas::default(),
            reconstruction: Canvas::default(),
            map: UnitMap::default(),
            steps: Vec::new(),
            spare_trials: Vec::new(),
            intra: IntraPredictor::new(cpu, bit_depth),
            cclm: CclmPredictor::new(cpu, bit_depth),
            inter: InterPredictor::new(cpu, bit_depth),
            residual: ResidualCoder::new(cpu, bit_depth),
            distortion: DistortionKernels::new(cpu),
        })
    }

    /// Decides and codes a CTU. `neighbours` are the CTUs left, above-left, above and above-right
    /// of it that it may predict from; `history` is that of the one to the left.
    pub fn decide(
        &mut self,
        ctu: &CtuContext<'_>,
        source: &Frame,
        neighbours: &[Option<&DecidedCtu>],
        history: History,
    ) -> DecidedCtu {
        let rect = ctu.rect.intersection(ctu.picture);
        self.load(rect, source, neighbours, ctu.trees());
        let mut result = DecidedCtu {
            rect,
            coded: CodedCtu::new(ctu.qp - ctu.predicted_qp),
            samples: Box::default(),
            motion: (!ctu.tools.is_intra()).then(Box::default),
            history,
            last_qp: ctu.predicted_qp,
        };
        let mut search = Search { ctu, work: self, history };
        for &tree in ctu.trees() {
            let root = Node::root(ctu.rect, ctu.neighbours, tree);
            search.search_tree(&root);
            search.commit_tree(&root, &mut result);
        }
        self.reconstruction.save(rect, Tree::Single, &mut result.samples);
        result
    }

    fn load(&mut self, rect: Rect, source: &Frame, neighbours: &[Option<&DecidedCtu>], trees: &[Tree]) {
        self.source.move_to(rect);
        self.reconstruction.move_to(rect);
        self.map.reset(rect.x, rect.y);
        for component in Component::ALL {
            let samples = source.plane(component).sub(rect.scaled_down(component.subsampling()));
            self.source.block_mut(component, rect).copy_from(samples);
        }
        for neighbour in neighbours.iter().flatten() {
            self.reconstruction.import(neighbour.rect, &neighbour.samples);
            let (x, y) = (rect.x.saturating_sub(4), rect.y.saturating_sub(4));
            let strip = Rect::new(x, y, rect.right() + 4 - x, rect.bottom() - y).intersection(neighbour.rect);
            for tree in trees {
                self.map.import(strip, |x, y| neighbour.coded.unit_at(tree.components()[0], x, y));
            }
        }
    }
}
