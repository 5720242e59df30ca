//! The mode decision task of one CTU: gathers its neighbours, QP, lambda and references, runs the search, and stores
//! the result.

use std::sync::Arc;

use venc_common::cabac::{ArithmeticEncoder, Contexts, Rates};
use venc_common::coding::MAX_TRANSFORM;
use venc_common::geometry::Rect;
use venc_common::motion::{Collocated, History, MAX_REFERENCES};
use venc_common::picture::Component;
use venc_common::predict::{Neighbours, Reference};

use super::row::{RowCoder, RowState};
use super::{Decoded, PictureCoder};
use crate::config::Screen;
use crate::pipeline::scheduler::lock;
use crate::plan::gdr::Access;
use crate::plan::rate::HIGHEST_QP;
use crate::plan::{fill, filled};
use crate::search::{CtuContext, DecidedCtu, IBC_REACH, Lambda};
use crate::sequence::{Refresh, has_drawn_blocks};

/// How much the pruning threshold, `min_gain`, falls with each step of QP. At a higher QP one bit is a larger share of
/// the stream, and so worth more time.
const GAIN_PER_QP: f32 = 0.08;
/// Below this QP the threshold rises no further, since no trial would pass it.
const QP_OF_HIGHEST_THRESHOLD: f32 = 22.0;

/// GOP layers and AQ can put a CTU's QP far above the base QP. The threshold of the quality floor (`search::floor`)
/// follows it for at most this many steps.
const FURTHEST_FLOOR: f32 = 10.0;

impl PictureCoder {
    /// Decides one CTU and puts it into the picture. Its neighbours, and its windows in the references, must be done.
    pub fn analyse(&self, x: usize, y: usize) {
        let (sequence, place) = (&*self.sequence, self.sequence.place(x, y));
        let (segment, row) = (sequence.segments[place.segment], self.row_state(x, y));
        let neighbours = sequence.neighbours(x, y).map(|at| at.map(|(x, y)| self.analysed(x, y)));
        let neighbours = neighbours.each_ref().map(Option::as_deref);
        let mut coder = lock(&row.coder).take().unwrap_or_else(|| self.start_row(x, y));
        let context = self.context(x, y, neighbours, Rates::new(coder.contexts()));
        let history = neighbours[0].map_or_else(History::default, |left| left.history);
        let ibc_columns = context.ibc_reach / context.rect.width;
        let further_left: Vec<_> =
            (x - ibc_columns..x.saturating_sub(1)).map(|x| self.analysed(x, y)).collect();
        let mut ctu = self.workspaces.lend(&sequence.settings, |workspace| {
            workspace.decide(&context, &neighbours, further_left.iter().map(Arc::as_ref), history)
        });
        let (address, bits) = (sequence.address(x, y), coder.play(&ctu.coded.bins));
        if let Some(ctu_control) = &self.ctu_control {
            ctu_control.record(address, bits, self.luma_error(&ctu));
        }
        // Without WPP the true contexts come from the end of the row above, too late for a wavefront. So each row starts
        // from those after the last CTU above that its first one waits for.
        let passing = (segment.x + usize::from(!sequence.settings.wpp)).min(segment.right() - 1);
        if x == passing && y + 1 < segment.bottom() {
            fill(&row.passed_down, Box::new(coder.contexts().clone()));
        }
        if x + 1 < segment.right() {
            *lock(&row.coder) = Some(coder);
        } else if let RowCoder::Coding(encoder) = *coder
            && self.is_written_in_analysis(place.substream)
        {
            self.keep_written(place.substream, encoder);
        }
        fill(&self.decoded.motion[address], ctu.motion.take());
        let ctu = Arc::new(ctu);
        self.keep_analysed(address, &ctu);
        self.place((x, y), &ctu, neighbours[0]);
        self.release_samples(x, y, segment);
    }

    fn row_state(&self, x: usize, y: usize) -> &RowState {
        &self.rows[y * self.sequence.partition().tiles.column_count() + self.sequence.place(x, y).tile_column]
    }

    fn start_row(&self, x: usize, y: usize) -> Box<RowCoder> {
        let contexts = match self.sequence.neighbours(x, y)[2] {
            Some((x, y)) => Contexts::clone(filled(&self.row_state(x, y).passed_down).as_ref()),
            None => self.first_contexts(),
        };
        let is_written = self.is_written_in_analysis(self.sequence.place(x, y).substream);
        Box::new(match is_written || self.ctu_control.is_some() {
            true => RowCoder::Coding(ArithmeticEncoder::new(contexts)),
            false => RowCoder::Adapting(contexts),
        })
    }

    /// Frees the unfiltered samples of the CTUs that no later one predicts from, now that this one is analysed.
    fn release_samples(&self, x: usize, y: usize, segment: Rect) {
        let lag = if self.source.is_screen() { (IBC_REACH >> self.tools.ctu_log2).max(1) } else { 1 };
        let end = if x + 1 == segment.right() { x + 1 } else { (x + 1).saturating_sub(lag) };
        let rows = [(y > segment.y).then(|| y - 1), (y + 1 == segment.bottom()).then_some(y)];
        for y in rows.into_iter().flatten() {
            (x.saturating_sub(lag).max(segment.x)..end).for_each(|x| self.analysed(x, y).release_samples());
        }
    }

    /// The mean squared error of a CTU's luma before the loop filters, at 8 bits.
    fn luma_error(&self, ctu: &DecidedCtu) -> f64 {
        let source = self.source.frame().plane(Component::Y).sub(ctu.rect);
        let error = self.sequence.distortion.sse(source, ctu.samples().plane(Component::Y, ctu.rect));
        error as f64 / (ctu.rect.area() << (2 * (self.sequence.settings.bit_depth - 8))) as f64
    }

    /// Whether a CTU gets the screen tools.
    fn is_screen(&self, x: usize, y: usize) -> bool {
        let settings = &self.sequence.settings;
        let luma = self.source.frame().plane(Component::Y).sub(self.sequence.ctu_rect(x, y));
        let is_choosy = settings.effort.screen_by_ctu && settings.screen == Screen::Auto;
        self.source.is_screen() && (!is_choosy || has_drawn_blocks(luma, settings.bit_depth))
    }

    fn context(
        &self,
        x: usize,
        y: usize,
        neighbours: [Option<&DecidedCtu>; 4],
        rates: Rates,
    ) -> CtuContext<'_> {
        let (sequence, settings) = (&*self.sequence, &self.sequence.settings);
        let rect = Rect::new(x, y, 1, 1).scaled_up(self.tools.ctu_log2);
        let [left, _, above, above_right] = neighbours;
        let above_qp = above.map(|above| above.coded.unit_at(Component::Y, rect.x, rect.y - 1).qp.into());
        let exact_qp = self.exact_qp(sequence.address(x, y));
        let asked_qp = self.qps.base + settings.layout.qp_offset(sequence.address(x, y));
        let predicted_qp = left.map(|left| left.last_qp).or(above_qp).unwrap_or(self.qps.slice);
        let qp = signalled_qp(exact_qp.min(HIGHEST_QP), predicted_qp);
        let subpicture = &sequence.partition().subpictures[sequence.place(x, y).subpicture];
        let bounds =
            if subpicture.treated_as_pic { sequence.in_samples(subpicture.rect) } else { settings.picture };
        let wraps = sequence.sets.sps.ref_wraparound_enabled;
        let segment = sequence.in_samples(sequence.segments[sequence.place(x, y).segment]);
        let [intra_luma, intra_chroma, inter] = settings.split_limits();
        let is_screen = self.is_screen(x, y);
        let mut access = Access::new(self.plan.refresh, sequence.place(x, y).refresh_turn);
        if wraps {
            access.wrap_once(settings.picture.width);
        }
        let mut references = [[None; MAX_REFERENCES]; 2];
        for (list, pictures) in self.references.iter().enumerate() {
            for (index, picture) in pictures.iter().enumerate() {
                let window = sequence.reference_window(x, y, self.lists.distance(list, index));
                access.open(list, index, self.refresh_of(picture), window.limits);
                references[list][index] =
                    Some(Reference { planes: picture.frame.part(window.readable), bounds, wraps });
            }
        }
        CtuContext {
            rect,
            picture: settings.picture,
            source: self.source.frame(),
            ibc_reach: if is_screen && rect.width <= MAX_TRANSFORM {
                IBC_REACH.min(rect.x - segment.x)
            } else {
                0
            },
            neighbours: Neighbours {
                above: [above, above_right].iter().flatten().map(|ctu| ctu.rect.width).sum(),
                left: left.map_or(0, |ctu| ctu.rect.height),
            },
            tools: &self.tools,
            is_screen,
            effort: &settings.effort,
            vectors: sequence.vectors,
            limits: [if self.tools.is_intra() { intra_luma } else { inter }, intra_chroma],
            bit_depth: settings.bit_depth,
            qp,
            predicted_qp,
            chroma_qps: &sequence.chroma_qps,
            lambda: Lambda::new(exact_qp, sequence.chroma_qps.cb(qp) - qp, settings.bit_depth),
            floor_unit: Lambda::new(exact_qp.min(asked_qp + FURTHEST_FLOOR), 0, settings.bit_depth).absolute,
            min_gain: settings.effort.min_gain
                - GAIN_PER_QP * (self.qps.base.clamp(QP_OF_HIGHEST_THRESHOLD, HIGHEST_QP) - 32.0),
            rates,
            lists: &self.lists,
            references,
            collocated: self.collocated(x, y, bounds),
            hints: self.source.hints.get(),
            access,
        }
    }

    fn collocated(&self, x: usize, y: usize, bounds: Rect) -> Option<Collocated<'_>> {
        let list = self.plan.collocated?;
        let motion = |x: usize| {
            let address = (x << self.tools.ctu_log2 < bounds.right()).then(|| self.sequence.address(x, y))?;
            filled(&self.references[list][0].motion[address]).as_ref()
        };
        let ctu = self.sequence.ctu_rect(x, y);
        Some(Collocated { ctus: [motion(x), motion(x + 1)], ctu, right_limit: bounds.right(), list })
    }

    /// How much of a reference counts as refreshed.
    fn refresh_of(&self, picture: &Decoded) -> Refresh {
        match self.sequence.settings.constrains_motion {
            true if self.plan.follows_cut_wave && picture.refresh.wave < self.plan.refresh.wave => {
                Refresh { front: None, ..picture.refresh }
            }
            true => picture.refresh,
            false => Refresh { front: None, ..self.plan.refresh },
        }
    }
}

/// The integer QP to signal for a CTU. A QP delta costs bits, so a small change is not made.
fn signalled_qp(wanted: f32, predicted: i32) -> i32 {
    const SMALLEST_CHANGE: f32 = 0.75;
    const LARGEST_CHANGE: i32 = 31;
    match (wanted - predicted as f32).abs() < SMALLEST_CHANGE {
        true => predicted,
        false => (wanted.round() as i32).clamp(predicted - LARGEST_CHANGE, predicted + LARGEST_CHANGE),
    }
}
