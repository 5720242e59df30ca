//! The mode decision task of one CTU: gathers its neighbours, QP, lambda and references, runs the search, and stores
//! the result.

use venc_common::cabac::{ArithmeticEncoder, Contexts, Rates};
use venc_common::coding::MAX_TRANSFORM;
use venc_common::filter::DEBLOCK_REACH;
use venc_common::geometry::Rect;
use venc_common::motion::{Collocated, History};
use venc_common::picture::Component;
use venc_common::predict::{Neighbours, Reference};

use super::{Analysed, PictureCoder};
use crate::plan::gdr::Access;
use crate::plan::rate::HIGHEST_QP;
use crate::plan::{fill, filled};
use crate::search::{CtuContext, DecidedCtu, IBC_REACH, Lambda};
use crate::sequence::Refresh;

/// How many luma rows a vector may point down for each frame of distance, up to four frames. Like x264's
/// `mvrange-thread`, this limit lets a picture start before its references are done.
const DOWNWARD_REACH: usize = 96;
/// The luma rows at the bottom of a filtered CTU row that are not yet final, or that vector refinement may read.
const UNFINISHED_ROWS: usize = 16;

/// How much the pruning threshold, `min_gain`, falls with each step of QP. At a higher QP one bit is a larger share of
/// the stream, and so worth more time.
const GAIN_PER_QP: f32 = 0.08;
/// Below this QP the threshold rises no further, since no trial would pass it.
const QP_OF_HIGHEST_THRESHOLD: f32 = 22.0;

/// GOP layers and AQ can put a CTU's QP far above the base QP. The threshold of the quality floor (`search::floor`)
/// follows it for at most this many steps.
const FURTHEST_FLOOR: f32 = 10.0;

impl PictureCoder {
    /// The last CTU row of a reference that must be filtered before row `y` is analysed.
    pub fn row_needed(&self, y: usize, distance: i32) -> usize {
        let partition = self.sequence.partition();
        let reach = DOWNWARD_REACH * distance.unsigned_abs().min(4) as usize + UNFINISHED_ROWS;
        (y + reach.div_ceil(1 << partition.ctu_log2)).min(partition.height_in_ctus - 1)
    }

    /// The luma rows of the reference that are final once that row is. More may be, but that depends on timing.
    fn rows_waited_for(&self, y: usize, distance: i32) -> usize {
        let (partition, rows) = (self.sequence.partition(), self.row_needed(y, distance) + 1);
        match rows < partition.height_in_ctus {
            true => (rows << partition.ctu_log2) - DEBLOCK_REACH,
            false => self.sequence.settings.picture.height,
        }
    }

    /// Decides one CTU. Its neighbours, and the reference rows that it may read, must be done.
    pub fn analyse(&self, x: usize, y: usize) {
        let neighbours = self.sequence.neighbours(x, y).map(|at| at.map(|(x, y)| self.analysed(x, y)));
        let [left, _, above, above_right] = neighbours;
        // The true CABAC contexts come from the end of the row above, too late for a wavefront. Use a neighbour's.
        let mut contexts = match left.or(above_right).or(above) {
            Some(neighbour) => neighbour.contexts.clone(),
            None => Contexts::new(self.tools.init_type(), self.qps.slice),
        };
        let context = self.context(x, y, neighbours, Rates::new(&contexts));
        let history = left.map_or_else(History::default, |left| left.ctu.history);
        let neighbours = neighbours.map(|neighbour| neighbour.map(|neighbour| &neighbour.ctu));
        let columns = x - context.ibc_reach / context.rect.width..x.saturating_sub(1);
        let further_left = columns.map(|x| &self.analysed(x, y).ctu);
        let mut ctu = self.workspaces.lend(&self.sequence.settings, |workspace| {
            workspace.decide(&context, &neighbours, further_left, history)
        });
        let address = self.sequence.address(x, y);
        if let Some(ctu_control) = &self.ctu_control {
            let mut trial = ArithmeticEncoder::new(contexts);
            ctu.coded.bins.play(&mut trial);
            ctu_control.record(address, trial.bits(), self.luma_error(&ctu));
            contexts = trial.into_contexts();
        } else {
            ctu.coded.bins.play(&mut contexts);
        }
        fill(&self.decoded.motion[address], ctu.motion.take());
        fill(&self.ctus[address], Box::new(Analysed { ctu, contexts }));
    }

    /// The mean squared error of a CTU's luma before the loop filters, at 8 bits.
    fn luma_error(&self, ctu: &DecidedCtu) -> f64 {
        let source = self.source.frame().plane(Component::Y).sub(ctu.rect);
        let error = self.sequence.distortion.sse(source, ctu.samples().plane(Component::Y, ctu.rect));
        error as f64 / (ctu.rect.area() << (2 * (self.sequence.settings.bit_depth - 8))) as f64
    }

    fn context(
        &self,
        x: usize,
        y: usize,
        neighbours: [Option<&Analysed>; 4],
        rates: Rates,
    ) -> CtuContext<'_> {
        let (sequence, settings) = (&*self.sequence, &self.sequence.settings);
        let rect = Rect::new(x, y, 1, 1).scaled_up(self.tools.ctu_log2);
        let [left, _, above, above_right] =
            neighbours.map(|neighbour| neighbour.map(|neighbour| &neighbour.ctu));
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
        let is_screen = self.source.is_screen();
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
            references: [0, 1].map(|list| {
                std::array::from_fn(|i| {
                    let picture = self.references[list].get(i)?;
                    let rows = self.rows_waited_for(y, self.lists.distance(list, i));
                    Some(Reference { planes: picture.frame.top_rows(rows), bounds, wraps })
                })
            }),
            collocated: self.collocated(x, y, bounds),
            hints: self.source.hints.get(),
            access: self.access(x, y),
        }
    }

    fn collocated(&self, x: usize, y: usize, bounds: Rect) -> Option<Collocated<'_>> {
        let list = self.plan.collocated?;
        let motion = |x: usize| {
            let address =
                (x < self.sequence.partition().width_in_ctus).then(|| self.sequence.address(x, y))?;
            filled(&self.references[list][0].motion[address]).as_ref()
        };
        let ctu = self.sequence.ctu_rect(x, y);
        Some(Collocated { ctus: [motion(x), motion(x + 1)], ctu, right_limit: bounds.right(), list })
    }

    fn access(&self, x: usize, y: usize) -> Access {
        let partition = self.sequence.partition();
        let mut access = Access::new(self.plan.refresh, self.sequence.place(x, y).refresh_turn);
        if self.sequence.sets.sps.ref_wraparound_enabled {
            access.wrap_once(self.sequence.settings.picture.width);
        }
        for (list, pictures) in self.references.iter().enumerate() {
            for (reference, picture) in pictures.iter().enumerate() {
                let rows = self.row_needed(y, self.lists.distance(list, reference)) + 1;
                let rows =
                    (rows < partition.height_in_ctus).then(|| (rows << partition.ctu_log2) - UNFINISHED_ROWS);
                let refresh = match self.sequence.settings.constrains_motion {
                    true if self.plan.follows_cut_wave && picture.refresh.wave < self.plan.refresh.wave => {
                        Refresh { front: None, ..picture.refresh }
                    }
                    true => picture.refresh,
                    false => Refresh { front: None, ..self.plan.refresh },
                };
                access.open(list, reference, refresh, rows);
            }
        }
        access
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
