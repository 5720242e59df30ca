//! The CABAC coding of each substream, right behind the analysis and the loop filters.
//!
//! A slice's header says whether its CTUs have SAO or ALF syntax, so they are written on the assumption that they do.
//! A small slice in which no CTU turns out to use a filter is written again without.

use std::sync::{Mutex, OnceLock};

use venc_common::cabac::{ArithmeticEncoder, Contexts};
use venc_common::geometry::Rect;

use super::PictureCoder;
use crate::pipeline::access_unit::{SliceFilters, Substream};
use crate::pipeline::scheduler::lock;
use crate::plan::{fill, filled};

/// A slice with more bytes than this for each CTU would gain less than a thousandth from dropping its filter syntax.
const MOST_BYTES_TO_REWRITE: usize = 16;

/// One substream from its first CTU until it is in a slice.
#[derive(Default)]
pub(super) struct SubstreamState {
    encoder: Mutex<Option<ArithmeticEncoder>>,
    /// With WPP, the contexts after the first CTU, from which the next row starts.
    synchronised: OnceLock<Box<Contexts>>,
    finished: Mutex<Option<Substream>>,
}

impl PictureCoder {
    pub(super) fn first_contexts(&self) -> Contexts {
        Contexts::new(self.tools.init_type(), self.qps.slice)
    }

    /// Whether the analysis of a substream codes its true bins. That needs the contexts to pass only from left to
    /// right, and no syntax to be decided later.
    pub(super) fn is_written_in_analysis(&self, substream: usize) -> bool {
        self.sequence.substreams[substream].height == 1 && !self.has_filter()
    }

    /// A substream is written a row at a time. With WPP its first CTU is a step of its own, for the next row to wait on.
    pub fn writing_steps(&self, substream: usize) -> usize {
        let ctus = self.sequence.substreams[substream];
        match self.sequence.settings.wpp {
            _ if self.is_written_in_analysis(substream) => 1,
            true => ctus.width.min(2),
            false => ctus.height,
        }
    }

    pub fn written_ctus(&self, substream: usize, step: usize) -> Rect {
        let ctus = self.sequence.substreams[substream];
        match self.writing_steps(substream) {
            steps if steps == ctus.height => Rect { y: ctus.y + step, height: 1, ..ctus },
            _ if step == 0 => Rect { width: 1, ..ctus },
            _ => Rect { x: ctus.x + 1, width: ctus.width - 1, ..ctus },
        }
    }

    /// Takes the encoder that the analysis has coded a whole substream with.
    pub(super) fn keep_written(&self, substream: usize, encoder: ArithmeticEncoder) {
        *lock(&self.substreams[substream].encoder) = Some(encoder);
    }

    pub fn write(&self, substream: usize, step: usize) {
        let (state, ctus) = (&self.substreams[substream], self.written_ctus(substream, step));
        let mut encoder = lock(&state.encoder).take().unwrap_or_else(|| {
            ArithmeticEncoder::new(match self.sequence.follows_row_above(substream) {
                true => Contexts::clone(filled(&self.substreams[substream - 1].synchronised).as_ref()),
                false => self.first_contexts(),
            })
        });
        if !self.is_written_in_analysis(substream) {
            self.write_ctus(&mut encoder, ctus, self.assumed_filters());
            if step == 0 && self.sequence.settings.wpp {
                fill(&state.synchronised, Box::new(encoder.contexts().clone()));
            }
        }
        self.finish_reading(ctus);
        match step + 1 < self.writing_steps(substream) {
            true => *lock(&state.encoder) = Some(encoder),
            false => *lock(&state.finished) = Some(self.finish_substream(substream, encoder)),
        }
    }

    fn assumed_filters(&self) -> SliceFilters<'_> {
        SliceFilters { sao: [self.sao.is_some(); 2], alf: self.alf_control() }
    }

    fn write_ctus(&self, encoder: &mut ArithmeticEncoder, ctus: Rect, filters: SliceFilters<'_>) {
        for (x, y) in ctus.points() {
            if filters.sao != [false; 2] {
                self.write_sao(encoder, filters.sao, x, y);
            }
            if filters.alf.is_some() {
                self.write_alf(encoder, x, y);
            }
            self.analysed(x, y).coded.bins.play(encoder);
        }
    }

    fn finish_substream(&self, substream: usize, encoder: ArithmeticEncoder) -> Substream {
        Substream::new(encoder, self.sequence.in_samples(self.sequence.substreams[substream]).area())
    }

    /// A slice's substreams, which must all be written, and the filters whose syntax they have.
    pub(super) fn take_slice(&self, slice: usize) -> (Vec<Substream>, SliceFilters<'_>) {
        let (sequence, assumed) = (&*self.sequence, self.assumed_filters());
        let take = |index: usize| lock(&self.substreams[index].finished).take().expect("it is written");
        let written: Vec<_> = sequence.substreams_of(slice).map(take).collect();
        let ctus = sequence.partition().slices[slice].rect;
        if written.iter().map(Substream::len).sum::<usize>() > MOST_BYTES_TO_REWRITE * ctus.area() {
            return (written, assumed);
        }
        let used =
            SliceFilters { sao: self.sao_used(ctus), alf: assumed.alf.filter(|_| self.uses_alf(ctus)) };
        if used.sao != [false; 2] || used.alf.is_some() || used == assumed {
            return (written, assumed);
        }
        let mut synchronised = None;
        let rewrite = |index: usize| {
            let above = synchronised.take().filter(|_| sequence.follows_row_above(index));
            let mut encoder = ArithmeticEncoder::new(above.unwrap_or_else(|| self.first_contexts()));
            for step in 0..self.writing_steps(index) {
                self.write_ctus(&mut encoder, self.written_ctus(index, step), used);
                synchronised.get_or_insert_with(|| encoder.contexts().clone());
            }
            self.finish_substream(index, encoder)
        };
        (sequence.substreams_of(slice).map(rewrite).collect(), used)
    }
}
