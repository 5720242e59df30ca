//! The work on one picture, cut into the steps that the scheduler runs.

mod alf;
mod analyse;
mod deblock;
mod decoded;
mod entropy;
mod sao;
mod source;
mod workspaces;

use std::sync::{Arc, OnceLock};

use venc_common::cabac::Contexts;
use venc_common::coding::SliceTools;
use venc_common::motion::ReferenceLists;

pub use self::alf::DecisionCell;
use self::alf::PictureAlf;
pub use self::decoded::Decoded;
use self::sao::PictureSao;
pub use self::source::SourcePicture;
pub use self::workspaces::Workspaces;
use super::access_unit::Substream;
use crate::plan::filled;
use crate::plan::gop::Plan;
use crate::plan::rate::{COARSEST_QP, CtuRateControl, PictureQps};
use crate::search::DecidedCtu;
use crate::sequence::Sequence;

/// A CTU's decisions, and an approximation of the CABAC contexts after it.
struct Analysed {
    ctu: DecidedCtu,
    contexts: Contexts,
}

/// The shared state of one picture in flight. Each step fills in its own cell and reads those of earlier steps.
pub struct PictureCoder {
    pub sequence: Arc<Sequence>,
    pub plan: Plan,
    pub decoded: Arc<Decoded>,
    pub alf: Option<PictureAlf>,
    pub sao: Option<PictureSao>,
    /// Only under rate control.
    pub ctu_control: Option<Arc<CtuRateControl>>,
    workspaces: Workspaces,
    source: Arc<SourcePicture>,
    references: [Vec<Arc<Decoded>>; 2],
    lists: ReferenceLists,
    tools: SliceTools,
    qps: PictureQps,
    ctus: Vec<OnceLock<Box<Analysed>>>,
    substreams: Vec<OnceLock<Substream>>,
}

fn cells<T>(count: usize) -> Vec<OnceLock<T>> {
    std::iter::repeat_with(OnceLock::new).take(count).collect()
}

impl PictureCoder {
    /// `references` are the pictures that the plan's lists name.
    pub fn new(
        sequence: Arc<Sequence>,
        workspaces: Workspaces,
        plan: Plan,
        source: Arc<SourcePicture>,
        qps: PictureQps,
        references: [Vec<Arc<Decoded>>; 2],
    ) -> Self {
        let mut lists = ReferenceLists::default();
        for (list, indices) in plan.lists.iter().enumerate() {
            indices.iter().for_each(|&index| lists.push(list, plan.distance_to(index)));
        }
        Self {
            decoded: Arc::new(Decoded::new(&sequence, plan.refresh)),
            alf: PictureAlf::new(&sequence, &plan),
            sao: PictureSao::new(&sequence, &plan),
            tools: sequence.sets.slice_tools(&lists, plan.collocated.is_some()),
            ctu_control: None,
            qps,
            ctus: cells(sequence.ctu_count()),
            substreams: cells(sequence.segments.len()),
            sequence,
            workspaces,
            plan,
            source,
            references,
            lists,
        }
    }

    /// CTU-level rate control: sets the QP correction of one stage of CTUs from the bits of earlier stages.
    pub fn correct_qp(&self, stage: usize) {
        self.ctu_control.iter().for_each(|ctu_control| ctu_control.correct(stage));
    }

    /// A CTU's QP for lambda, which may be fractional or above 63.
    fn exact_qp(&self, address: usize) -> f32 {
        let correction = self.ctu_control.as_ref().map_or(0.0, |ctu_control| ctu_control.correction(address));
        (self.qps.ctus[address] + correction as f32).clamp(0.0, COARSEST_QP)
    }

    fn analysed(&self, x: usize, y: usize) -> &Analysed {
        filled(&self.ctus[self.sequence.address(x, y)]).as_ref()
    }
}
