//! One picture as a job for the scheduler: its lanes, and what each of their steps waits for.
//!
//! Each CTU row of each tile column has a lane for analysis, with a step for each CTU, and one for each pass of the
//! loop filters, with a step for each run of CTUs. A step waits only for the samples and the syntax that it reads,
//! whether they are in its own tile, across a tile's edge or in a reference picture.

mod alf_chain;
mod lanes;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use venc_common::geometry::Rect;

pub use self::alf_chain::AlfChain;
use self::alf_chain::AlfInputs;
use self::lanes::{Lane, LaneTable, Pass, corrected_stages, step_width};
use super::picture::{AlfRole, Decoded, PictureCoder};
use super::scheduler::{Inputs, Job, Scheduler, Work};
use crate::plan::rate::CtuRateControl;
use crate::sequence::Sequence;

/// A picture that is under way, for later pictures to wait on.
#[derive(Clone)]
pub struct Scheduled {
    pub index: u64,
    pub decoded: Arc<Decoded>,
    job: Job,
    lanes: LaneTable,
    is_abandoned: Arc<AtomicBool>,
}

impl Scheduled {
    /// Lets the picture's remaining steps pass without doing their work.
    pub fn abandon(&self) {
        self.is_abandoned.store(true, Ordering::Release);
    }
}

struct PictureWork {
    coder: PictureCoder,
    lanes: LaneTable,
    /// The job after which the source is there.
    source: Job,
    /// Each reference once, with its distance.
    references: Vec<(Job, LaneTable, i32)>,
    alf: AlfInputs,
    is_abandoned: Arc<AtomicBool>,
}

impl PictureWork {
    fn sequence(&self) -> &Sequence {
        &self.coder.sequence
    }

    /// The CTUs of one step of a row's lane.
    fn ctus(&self, pass: Pass, column: usize, y: usize, step: usize) -> Rect {
        let (edges, width) = (&self.sequence().partition().tiles.columns, step_width(self.sequence(), pass));
        let x = edges[column] + step * width;
        Rect::new(x, y, width.min(edges[column + 1] - x), 1)
    }

    fn need(&self, inputs: &mut Inputs<'_>, pass: Pass, ctus: Rect) {
        self.lanes.covering(self.sequence(), pass, ctus, |lane, steps| inputs.lane(lane, steps));
    }

    /// Waits for a CTU row to be final. Deblocking finishes its edges with the rows on either side.
    fn need_final_row(&self, inputs: &mut Inputs<'_>, y: usize) {
        let all = self.sequence().all_ctus();
        self.need(inputs, self.lanes.last_pass(), Rect { y, height: 1, ..all }.grown([0, 0, 0, 1], all));
    }

    fn analysis_inputs(&self, x: usize, y: usize, inputs: &mut Inputs<'_>) {
        let (coder, sequence) = (&self.coder, self.sequence());
        let [left, _, above, above_right] = sequence.neighbours(x, y);
        if let Some((x, y)) = above_right.or(above) {
            self.need(inputs, Pass::Analyse, Rect::new(x, y, 1, 1));
        } else if left.is_none() {
            inputs.job(&self.source);
        }
        let stage = coder.ctu_control.as_ref().map_or(0, |control| control.stage(sequence.address(x, y)));
        if stage >= CtuRateControl::DELAY {
            inputs.lane(
                self.lanes.first(|lane| matches!(lane, Lane::Correct)),
                stage + 1 - CtuRateControl::DELAY,
            );
        }
        for (job, lanes, distance) in &self.references {
            let mut ctus = sequence.reference_window(x, y, *distance).ctus;
            if above.is_some() {
                // The CTU above has waited for all but the last row.
                ctus = Rect { y: ctus.bottom() - 1, height: 1, ..ctus };
            }
            lanes.covering(sequence, lanes.last_pass(), ctus, |lane, steps| inputs.lane_of(job, lane, steps));
        }
    }

    fn filter_inputs(&self, pass: Pass, run: Rect, inputs: &mut Inputs<'_>) {
        let sequence = self.sequence();
        match (pass, self.coder.alf.as_ref().map(|alf| alf.role)) {
            (Pass::Filter, Some(AlfRole::Decides)) => return inputs.lane(self.lanes.deciding_alf(), 1),
            (Pass::Filter, Some(AlfRole::Picks)) => return self.need(inputs, Pass::MeasureAlf, run),
            _ => {
                self.alf.decider.iter().for_each(|(job, lanes)| inputs.lane_of(job, lanes.deciding_alf(), 1))
            }
        }
        if let Some((job, lanes)) = &self.alf.picker {
            lanes.covering(sequence, Pass::MeasureAlf, run, |lane, steps| inputs.lane_of(job, lane, steps));
        }
        self.need(inputs, Pass::Deblock, sequence.filter_neighbourhood(run));
        // SAO may merge with the CTU above.
        if self.coder.sao.is_some() && sequence.neighbours(run.x, run.y)[2].is_some() {
            self.need(inputs, Pass::Filter, Rect { y: run.y - 1, ..run });
        }
    }

    /// A stage's correction rests on the bits of all CTUs up to an earlier stage.
    fn correction_inputs(&self, known_stage: usize, inputs: &mut Inputs<'_>) {
        let (sequence, control) = (self.sequence(), self.coder.ctu_control.as_ref().expect("it has stages"));
        for segment in &sequence.segments {
            for y in (segment.y..segment.bottom()).rev() {
                let first = sequence.address(segment.x, y);
                let width = control.count_up_to(known_stage, first..first + segment.width);
                if width > 0 {
                    self.need(inputs, Pass::Analyse, Rect::new(segment.x, y, width, 1));
                }
            }
        }
    }

    fn output_inputs(&self, step: usize, inputs: &mut Inputs<'_>) {
        let (sequence, lanes) = (self.sequence(), &self.lanes);
        let (slices, rows) = (sequence.partition().slices.len(), sequence.all_ctus().height);
        if step < slices {
            let first = lanes.whole.len() - sequence.substreams.len();
            for index in sequence.substreams_of(step).rev() {
                inputs.lane(first + index, self.coder.writing_steps(index));
            }
        } else {
            self.need(inputs, lanes.last_pass(), sequence.all_ctus());
        }
        // The hash goes out with the last slice.
        for (index, lane) in
            lanes.whole.iter().enumerate().take_while(|(_, lane)| !matches!(lane, Lane::Write(_)))
        {
            match lane {
                Lane::Hash(_) if step + 1 == slices => inputs.lane(index, rows),
                Lane::Reconstruction if step == slices => inputs.lane(index, rows),
                _ => {}
            }
        }
    }
}

impl Work for PictureWork {
    fn lanes(&self) -> Vec<usize> {
        let (sequence, lanes) = (self.sequence(), &self.lanes);
        let (edges, rows) = (&sequence.partition().tiles.columns, sequence.all_ctus().height);
        let steps = |index| match lanes.lane(index) {
            Lane::Correct => corrected_stages(&self.coder),
            Lane::DecideAlf => 1,
            Lane::Output => sequence.partition().slices.len() + 1,
            Lane::Hash(_) | Lane::Reconstruction => rows,
            Lane::Write(index) => self.coder.writing_steps(index),
            Lane::Row(pass, column, _) => {
                (edges[column + 1] - edges[column]).div_ceil(step_width(sequence, pass))
            }
        };
        (0..lanes.whole.len() + rows * lanes.passes.len() * lanes.columns).map(steps).collect()
    }

    fn inputs(&self, lane: usize, step: usize, inputs: &mut Inputs<'_>) {
        let sequence = self.sequence();
        match self.lanes.lane(lane) {
            Lane::Correct => self.correction_inputs(step, inputs),
            Lane::DecideAlf => self.need(inputs, Pass::MeasureAlf, sequence.all_ctus()),
            Lane::Output => self.output_inputs(step, inputs),
            Lane::Hash(_) | Lane::Reconstruction => self.need_final_row(inputs, step),
            Lane::Write(index) => {
                let pass = if self.coder.has_filter() { Pass::Filter } else { Pass::Analyse };
                // ALF's flags take their contexts from the row above, which WPP writes in another lane.
                let above = usize::from(sequence.follows_row_above(index));
                self.need(
                    inputs,
                    pass,
                    self.coder.written_ctus(index, step).grown([0, above, 0, 0], sequence.all_ctus()),
                );
                if step == 0 && sequence.follows_row_above(index) {
                    inputs.lane(lane - 1, 1);
                }
            }
            Lane::Row(pass, column, y) => match (pass, self.ctus(pass, column, y, step)) {
                (Pass::Analyse, ctu) => self.analysis_inputs(ctu.x, y, inputs),
                // The vertical edges at both ends of the run change its samples.
                (Pass::Deblock, run) => {
                    self.need(
                        inputs,
                        Pass::Analyse,
                        Rect { y, height: 1, ..sequence.filter_neighbourhood(run) },
                    );
                }
                (_, run) => self.filter_inputs(pass, run, inputs),
            },
        }
    }

    fn run(&self, lane: usize, step: usize) {
        let coder = &self.coder;
        if self.is_abandoned.load(Ordering::Acquire) {
            return;
        }
        match self.lanes.lane(lane) {
            Lane::Correct => coder.correct_qp(step + CtuRateControl::DELAY),
            Lane::DecideAlf => coder.decide_alf(),
            Lane::Output if step < self.sequence().partition().slices.len() => coder.send_slice(step),
            Lane::Output => coder.send_packet(),
            Lane::Hash(component) => coder.hash_row(component, step),
            Lane::Reconstruction => coder.copy_row(step),
            Lane::Write(index) => coder.write(index, step),
            Lane::Row(pass, column, y) => match (pass, self.ctus(pass, column, y, step)) {
                (Pass::Analyse, ctu) => coder.analyse(ctu.x, y),
                (Pass::Deblock, run) => coder.deblock(run),
                (Pass::MeasureAlf, run) => coder.measure_alf(run),
                (Pass::Filter, run) if coder.sao.is_some() => coder.filter_sao(run),
                (Pass::Filter, run) => coder.filter_alf(run),
            },
        }
    }

    fn stage(&self, lane: usize) -> &'static str {
        match self.lanes.lane(lane) {
            Lane::Correct => "correct_qp",
            Lane::DecideAlf => "decide_alf",
            Lane::Output => "output",
            Lane::Hash(_) => "hash",
            Lane::Reconstruction => "reconstruction",
            Lane::Write(_) => "cabac",
            Lane::Row(Pass::Analyse, ..) => "analyse",
            Lane::Row(Pass::Deblock, ..) => "deblock",
            Lane::Row(Pass::MeasureAlf, ..) => "measure_alf",
            Lane::Row(Pass::Filter, ..) => "filter",
        }
    }
}

/// Starts the picture that is number `order` in coding order, once `source` is done.
pub fn schedule_picture(
    scheduler: &Scheduler,
    mut coder: PictureCoder,
    order: u64,
    source: &Job,
    references: &[&Scheduled],
    chain: &mut AlfChain,
) -> Scheduled {
    let alf = chain.link(&mut coder);
    let reference = |picture: &&Scheduled| {
        (picture.job.clone(), picture.lanes.clone(), coder.plan.distance_to(picture.index))
    };
    let mut references: Vec<_> = references.iter().map(reference).collect();
    references.sort_by_key(|&(.., distance)| (distance.abs(), distance));
    references.dedup_by_key(|&mut (.., distance)| distance);
    let (index, decoded, lanes) = (coder.plan.index, Arc::clone(&coder.decoded), LaneTable::new(&coder));
    let is_abandoned = Arc::<AtomicBool>::default();
    let work = Arc::new(PictureWork {
        coder,
        lanes: lanes.clone(),
        source: source.clone(),
        references,
        alf,
        is_abandoned: Arc::clone(&is_abandoned),
    });
    let job = scheduler.start(order, work.clone());
    chain.record(&work.coder, (job.clone(), lanes.clone()));
    Scheduled { index, decoded, job, lanes, is_abandoned }
}
