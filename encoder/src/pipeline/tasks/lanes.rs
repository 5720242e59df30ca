//! The lanes of a picture's job, and their order.

use std::sync::Arc;

use venc_common::geometry::Rect;
use venc_common::picture::Component;

use crate::pipeline::picture::{AlfRole, PictureCoder};
use crate::plan::rate::CtuRateControl;
use crate::sequence::Sequence;

/// What is done to every CTU.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    /// Mode decision, and deblocking of vertical edges.
    Analyse,
    /// Deblocking of horizontal edges.
    Deblock,
    MeasureAlf,
    /// SAO or ALF.
    Filter,
}

#[derive(Clone, Copy)]
pub enum Lane {
    /// CTU-level rate control, with a step for each stage that it corrects.
    Correct,
    DecideAlf,
    /// A step for each slice, and one for the packet.
    Output,
    /// One plane's MD5, with a step for each CTU row.
    Hash(Component),
    /// The copy of the decoded picture for the caller, likewise.
    Reconstruction,
    /// The CABAC coding of one substream.
    Write(usize),
    /// A pass over one CTU row of one tile column.
    Row(Pass, usize, usize),
}

/// Where a picture's lanes are. Those for the whole picture come first, since they are short and much waits for them.
/// Then come the rows from the top, each with its last pass first, so that samples are filtered while they are in the
/// cache.
#[derive(Clone)]
pub struct LaneTable {
    pub whole: Arc<[Lane]>,
    pub passes: &'static [Pass],
    pub columns: usize,
}

impl LaneTable {
    pub fn new(coder: &PictureCoder) -> Self {
        let (sequence, alf) = (&coder.sequence, coder.alf.as_ref());
        let mut whole = Vec::new();
        whole.extend(alf.and_then(|alf| alf.made.as_ref()).map(|_| Lane::DecideAlf));
        whole.extend((corrected_stages(coder) > 0).then_some(Lane::Correct));
        whole.push(Lane::Output);
        whole.extend(Component::ALL.map(Lane::Hash).into_iter().filter(|_| sequence.settings.picture_hash));
        whole.extend(sequence.settings.reconstruction.then_some(Lane::Reconstruction));
        whole.extend((0..sequence.substreams.len()).map(Lane::Write));
        let passes: &[Pass] = match coder.has_filter() {
            true if alf.is_some_and(|alf| alf.role != AlfRole::Borrows) => {
                &[Pass::Filter, Pass::MeasureAlf, Pass::Deblock, Pass::Analyse]
            }
            true => &[Pass::Filter, Pass::Deblock, Pass::Analyse],
            false => &[Pass::Deblock, Pass::Analyse],
        };
        Self { whole: whole.into(), passes, columns: sequence.partition().tiles.column_count() }
    }

    pub fn lane(&self, index: usize) -> Lane {
        let Some(index) = index.checked_sub(self.whole.len()) else { return self.whole[index] };
        let (rest, column) = (index / self.columns, index % self.columns);
        Lane::Row(self.passes[rest % self.passes.len()], column, rest / self.passes.len())
    }

    fn row(&self, pass: Pass, column: usize, y: usize) -> usize {
        let pass = self.passes.iter().position(|&other| other == pass).expect("the picture has that pass");
        self.whole.len() + (y * self.passes.len() + pass) * self.columns + column
    }

    pub fn first(&self, is_wanted: impl Fn(&Lane) -> bool) -> usize {
        self.whole.iter().position(is_wanted).expect("the picture has that lane")
    }

    pub fn deciding_alf(&self) -> usize {
        self.first(|lane| matches!(lane, Lane::DecideAlf))
    }

    /// The pass after which samples are final.
    pub fn last_pass(&self) -> Pass {
        self.passes[0]
    }

    /// Gives `need` the lanes and their steps that take these CTUs through a pass. Those that end last come first.
    pub fn covering(&self, sequence: &Sequence, pass: Pass, ctus: Rect, mut need: impl FnMut(usize, usize)) {
        let edges = &sequence.partition().tiles.columns;
        let columns = sequence.place(ctus.x, 0).tile_column..=sequence.place(ctus.right() - 1, 0).tile_column;
        for y in (ctus.y..ctus.bottom()).rev() {
            for column in columns.clone() {
                let count = ctus.right().min(edges[column + 1]) - edges[column];
                need(self.row(pass, column, y), count.div_ceil(step_width(sequence, pass)));
            }
        }
    }
}

/// The CTUs in one step of a pass.
pub fn step_width(sequence: &Sequence, pass: Pass) -> usize {
    if pass == Pass::Analyse { 1 } else { sequence.run_width() }
}

pub fn corrected_stages(coder: &PictureCoder) -> usize {
    coder
        .ctu_control
        .as_ref()
        .map_or(0, |control| control.stage_count().saturating_sub(CtuRateControl::DELAY))
}
