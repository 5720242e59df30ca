//! The work on one picture, cut into the steps that the scheduler runs.

mod alf;
mod analyse;
mod ctus;
mod deblock;
mod decoded;
mod entropy;
mod output;
mod row;
mod sao;
mod source;
mod window;
mod workspaces;

use std::sync::Arc;

use crossbeam_channel::Sender;
use venc_common::coding::SliceTools;
use venc_common::motion::ReferenceLists;
use venc_common::picture::SharedFrame;

use self::alf::PictureAlf;
pub use self::alf::{AlfRole, AlfSending, DecisionCell, Picks};
use self::ctus::CtuSlot;
use self::deblock::Meetings;
pub use self::decoded::Decoded;
use self::entropy::SubstreamState;
use self::output::PictureOutput;
pub use self::output::Written;
use self::row::RowState;
use self::sao::PictureSao;
pub use self::source::{Input, SourcePicture};
pub use self::workspaces::Workspaces;
use super::trace::Mark;
use crate::plan::gop::Plan;
use crate::plan::rate::{COARSEST_QP, CtuRateControl, PictureQps};
use crate::sequence::Sequence;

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
    /// The vertical and the horizontal lines that no filter crosses, in luma samples.
    virtual_boundaries: [Vec<usize>; 2],
    /// What deblocking writes and SAO or ALF reads. Without those, it writes the decoded picture.
    unfiltered: Option<SharedFrame>,
    /// For each CTU row, and in it for each tile column.
    rows: Vec<RowState>,
    ctus: Vec<CtuSlot>,
    meetings: Meetings,
    substreams: Vec<SubstreamState>,
    output: PictureOutput,
}

fn cells<T: Default>(count: usize) -> Vec<T> {
    std::iter::repeat_with(T::default).take(count).collect()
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
        sender: Sender<(Written, Mark)>,
    ) -> Self {
        let mut lists = ReferenceLists::default();
        for (list, indices) in plan.lists.iter().enumerate() {
            indices.iter().for_each(|&index| lists.push(list, plan.distance_to(index)));
        }
        let (alf, sao) = (PictureAlf::new(&sequence, &plan), PictureSao::new(&sequence, &plan));
        Self {
            unfiltered: (alf.is_some() || sao.is_some()).then(|| sequence.frames.frame()),
            decoded: Arc::new(Decoded::new(&sequence, plan.refresh)),
            alf,
            sao,
            tools: sequence.sets.slice_tools(&lists, plan.collocated.is_some()),
            ctu_control: None,
            qps,
            ctus: cells(sequence.ctu_count()),
            virtual_boundaries: sequence.settings.layout.virtual_boundaries(plan.refresh),
            rows: cells(sequence.all_ctus().height * sequence.partition().tiles.column_count()),
            meetings: Meetings::new(&sequence),
            substreams: cells(sequence.substreams.len()),
            output: PictureOutput::new(&sequence.settings, sender),
            sequence,
            workspaces,
            plan,
            source,
            references,
            lists,
        }
    }

    /// Whether it has SAO or ALF.
    pub fn has_filter(&self) -> bool {
        self.unfiltered.is_some()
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
}
