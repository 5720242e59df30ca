//! Mode decision for one CTU by rate-distortion optimisation (RDO): x264's `analyse`.
//!
//! [`partition`] searches the coding tree from the top down. At each node [`leaf`] tries the [`intra`], [`inter`] and
//! [`ibc`] modes, and [`quant`] codes their residuals. [`pruning`] skips the trials that are unlikely to pay, and
//! [`floor`] catches its worst mistakes. The winners' samples end up in the CTU's reconstruction buffer, and [`commit`]
//! records their syntax in coding order.
//!
//! The two fastest presets decide by estimates instead, in [`realtime`]. It shares the buffers, the quantiser and the
//! commit with this search.
//!
//! A *trial* is one way of coding a block. Its *rough cost* is its SATD plus the bits of its mode, and serves to rank
//! many trials. Only the best few are *coded*: quantised, to get their full RD cost. An *oversized* unit is one larger
//! than the largest transform, and has no residual here.

mod buffers;
mod commit;
mod context;
mod decisions;
mod error_grid;
mod floor;
mod ibc;
mod inter;
mod intra;
mod leaf;
mod partition;
mod pruning;
mod quant;
mod realtime;
mod shortlist;
mod texture;
mod trial;

use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use venc_common::coding::residual::Template;
use venc_common::coding::{CodedCtu, UnitMap};
use venc_common::cpu::Cpu;
use venc_common::geometry::Rect;
use venc_common::motion::{CtuMotion, History};
use venc_common::picture::Component;
use venc_common::predict::{CclmPredictor, InterPredictor, IntraPredictor};

pub use self::buffers::IBC_REACH;
use self::buffers::{CtuBuffer, FittedSamples, Samples};
use self::commit::Committed;
pub use self::context::{CtuContext, Lambda};
use self::decisions::TreeDecisions;
use self::ibc::{Frontier, PatternIndex};
use self::inter::ErrorMemo;
use self::quant::ResidualCoder;
use self::texture::Texture;
use self::trial::Trial;
use crate::kernels::DistortionKernels;

/// Distortion plus lambda times bits.
type Cost = f32;

/// A CTU as the search has decided it: its syntax, reconstruction and motion.
pub struct DecidedCtu {
    /// The luma samples that it covers inside the picture.
    pub rect: Rect,
    pub coded: CodedCtu,
    samples: RwLock<FittedSamples>,
    /// The motion that later pictures predict from; `None` in an I slice.
    pub motion: Option<CtuMotion>,
    pub history: History,
    /// The QP of its last luma unit.
    pub last_qp: i32,
}

impl DecidedCtu {
    /// The reconstruction before the loop filters.
    pub fn samples(&self) -> RwLockReadGuard<'_, FittedSamples> {
        self.samples.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Frees the reconstruction, so that later CTUs get memory that is still in the cache.
    pub fn release_samples(&self) {
        *self.samples.write().unwrap_or_else(PoisonError::into_inner) = FittedSamples::EMPTY;
    }
}

/// The samples and kernels that trying a block takes.
struct Scratch {
    source: Box<CtuBuffer>,
    reconstruction: Box<CtuBuffer>,
    texture: Texture,
    patterns: PatternIndex,
    memo: ErrorMemo,
    template: Template,
    #[allow(clippy::vec_box, reason = "trials are swapped, and too large to move")]
    spare_trials: Vec<Box<Trial>>,
    intra: IntraPredictor,
    cclm: CclmPredictor,
    inter: InterPredictor,
    residual: ResidualCoder,
    distortion: DistortionKernels,
}

/// The search over the modes of single blocks. Each mode's module adds its methods to this.
struct Search<'a> {
    ctu: &'a CtuContext<'a>,
    work: &'a mut Scratch,
}

/// The search over a CTU's coding trees, with the units and the HMVP history decided so far.
struct PartitionSearch<'a> {
    search: Search<'a>,
    map: &'a mut UnitMap,
    decisions: &'a mut TreeDecisions,
    history: History,
}

/// One thread's buffers. Nothing in them outlasts a CTU, so it does not matter which thread
/// takes which.
pub struct Workspace {
    scratch: Scratch,
    map: UnitMap,
    decisions: TreeDecisions,
    realtime: Box<realtime::Buffers>,
}

impl Workspace {
    // Inlined, its megabyte of stack would be probed for every CTU.
    #[inline(never)]
    pub fn new(cpu: Cpu, bit_depth: u32) -> Box<Self> {
        let scratch = Scratch {
            source: CtuBuffer::new(),
            reconstruction: CtuBuffer::new(),
            texture: Texture::new(cpu),
            patterns: PatternIndex::default(),
            memo: ErrorMemo::default(),
            template: Template::default(),
            spare_trials: Vec::new(),
            intra: IntraPredictor::new(cpu, bit_depth),
            cclm: CclmPredictor::new(cpu, bit_depth),
            inter: InterPredictor::new(cpu, bit_depth),
            residual: ResidualCoder::new(cpu, bit_depth),
            distortion: DistortionKernels::new(cpu),
        };
        Box::new(Self {
            scratch,
            map: UnitMap::default(),
            decisions: TreeDecisions::default(),
            realtime: realtime::Buffers::new(cpu, bit_depth),
        })
    }

    /// Decides and codes a CTU. `neighbours` are the CTUs left, above-left, above and above-right of it that it may
    /// predict from, and `history` is the HMVP table after the one to the left. IBC also reads those `further_left`.
    pub fn decide<'n>(
        &mut self,
        ctu: &CtuContext<'_>,
        neighbours: &[Option<&DecidedCtu>],
        further_left: impl Iterator<Item = &'n DecidedCtu>,
        history: History,
    ) -> DecidedCtu {
        let rect = ctu.rect.intersection(ctu.picture);
        self.load(ctu, rect, neighbours);
        further_left
            .for_each(|other| self.scratch.reconstruction.import(other.rect, &other.samples(), IBC_REACH));
        let mut result = Committed {
            coded: CodedCtu::new(ctu.tools, ctu.qp - ctu.predicted_qp),
            motion: (!ctu.tools.is_intra()).then(|| CtuMotion::new(ctu.tools.ctu_log2)),
            last_qp: ctu.predicted_qp,
        };
        let search = Search { ctu, work: &mut self.scratch };
        let mut walk =
            PartitionSearch { search, map: &mut self.map, decisions: &mut self.decisions, history };
        let mut frontier = Frontier::default();
        for root in ctu.roots() {
            for &tree in ctu.trees() {
                let root = root.of_tree(tree);
                walk.decisions.clear();
                match ctu.effort.realtime {
                    Some(effort) => {
                        walk.search_tree_in_real_time(&mut self.realtime, effort, &root, frontier)
                    }
                    None => walk.search_tree(&root, frontier),
                }
                walk.commit_tree(&root, &mut result);
            }
            frontier.advance(ctu.rect, root.rect);
        }
        let (Committed { coded, motion, last_qp }, history) = (result, walk.history);
        DecidedCtu {
            rect,
            coded,
            samples: self.scratch.reconstruction.to_fitted(rect).into(),
            motion,
            history,
            last_qp,
        }
    }

    fn load(&mut self, ctu: &CtuContext<'_>, rect: Rect, neighbours: &[Option<&DecidedCtu>]) {
        let (scratch, source) = (&mut self.scratch, ctu.source);
        scratch.patterns.forget();
        scratch.residual.forget();
        scratch.source.move_to(rect);
        scratch.reconstruction.move_to(rect);
        let luma = scratch.source.load_ringed_luma(source.plane(Component::Y), rect);
        if ctu.effort.realtime.is_none() {
            scratch.texture.measure(luma, rect);
            scratch.memo.forget();
        }
        self.map.reset(rect.x, rect.y);
        for component in Component::CHROMA {
            let samples = source.plane(component).sub(rect.scaled_down(component.subsampling()));
            scratch.source.block_mut(component, rect).copy_from(samples);
        }
        for neighbour in neighbours.iter().flatten() {
            scratch.reconstruction.import(neighbour.rect, &neighbour.samples(), ctu.ibc_reach);
            let (x, y) = (rect.x.saturating_sub(4), rect.y.saturating_sub(4));
            let strip = Rect::new(x, y, rect.right() + 4 - x, rect.bottom() - y).intersection(neighbour.rect);
            for tree in ctu.trees() {
                self.map.import(strip, |x, y| neighbour.coded.unit_at(tree.components()[0], x, y));
            }
        }
    }
}
