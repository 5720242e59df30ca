//! The work on one picture, cut into the steps that the scheduler runs.

mod alf;
mod analyse;
mod decoded;
mod filter;
mod output;
mod sao;
mod source;
mod stream;

use std::sync::{Arc, OnceLock};

use venc_common::cabac::Contexts;
use venc_common::coding::SliceTools;
use venc_common::motion::ReferenceLists;

pub use self::alf::DecisionCell;
use self::alf::PictureAlf;
pub use self::decoded::Decoded;
use self::sao::PictureSao;
pub use self::source::Source;
pub use self::stream::Stream;
use crate::headers::Substream;
use crate::rate::{COARSEST_QP, PictureQps, Steering};
use crate::search::DecidedCtu;
use crate::structure::Plan;

/// A CTU's decisions, and the contexts as they roughly are after it.
struct Analysed {
    ctu: DecidedCtu,
    contexts: Contexts,
}

/// One picture in flight. Each step fills in its own cell and reads those of earlier steps.
pub struct PictureCoder {
    pub stream: Arc<Stream>,
    pub plan: Plan,
    pub decoded: Arc<Decoded>,
    pub alf: Option<PictureAlf>,
    pub sao: Option<PictureSao>,
    /// Only under rate control.
    pub steering: Option<Arc<Steering>>,
    source: Arc<Source>,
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

pub fn fill<T>(cell: &OnceLock<T>, value: T) {
    assert!(cell.set(value).is_ok(), "a step ran twice");
}

pub fn filled<T>(cell: &OnceLock<T>) -> &T {
    cell.get().expect("a step ran before its input")
}

impl PictureCoder {
    /// `references` are the pictures that the plan's lists name.
    pub fn new(
        stream: Arc<Stream>,
        plan: Plan,
        source: Arc<Source>,
        qps: PictureQps,
        references: [Vec<Arc<Decoded>>; 2],
    ) -> Self {
        let mut lists = ReferenceLists::default();
        for (list, indices) in plan.lists.iter().enumerate() {
            indices.iter().for_each(|&index| lists.push(list, plan.distance_to(index)));
        }
        Self {
            decoded: Arc::new(Decoded::new(&stream, plan.refresh)),
            alf: PictureAlf::new(&stream, &plan),
            sao: PictureSao::new(&stream, &plan),
            tools: stream.sets.slice_tools(&lists, plan.collocated.is_some()),
            steering: None,
            qps,
            ctus: cells(stream.ctu_count()),
            substreams: cells(stream.segments.len()),
            stream,
            plan,
            source,
            references,
            lists,
        }
    }

    /// Sets the QP of one stage of the analysis by the bits of earlier ones.
    pub fn correct_qp(&self, stage: usize) {
        self.steering.iter().for_each(|steering| steering.correct(stage));
    }

    /// A CTU's QP for lambda, which need be neither whole nor in range.
    fn exact_qp(&self, address: usize) -> f32 {
        let correction = self.steering.as_ref().map_or(0.0, |steering| steering.correction(address));
        (self.qps.ctus[address] + correction as f32).clamp(0.0, COARSEST_QP)
    }

    fn analysed(&self, x: usize, y: usize) -> &Analysed {
        filled(&self.ctus[self.stream.address(x, y)]).as_ref()
    }
}
