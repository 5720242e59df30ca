//! Builds the task graph of one picture. Segments (the CTUs that a slice and a tile have in common) run in parallel,
//! and the CTUs of each as a wavefront. The loop filters follow row by row. A CTU waits for just the reference rows
//! that it may read.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crossbeam_channel::Sender;
use venc_common::geometry::Rect;

use super::picture::{DecisionCell, Decoded, PictureCoder};
use super::{Packet, Priority, Scheduler, Task};
use crate::plan::gop::PictureKind;
use crate::plan::rate::CtuRateControl;

/// The luma columns that one task measures for ALF. The next picture waits for the last of these.
const MEASURED_WIDTH: usize = 512;

/// A picture whose tasks are under way, for later pictures to wait on.
#[derive(Clone)]
pub struct Scheduled {
    pub index: u64,
    pub decoded: Arc<Decoded>,
    /// For each CTU row, the task after which it and all above it are filtered.
    rows: Arc<[Task]>,
    /// The task that sends the packet.
    pub finished: Task,
    is_abandoned: Arc<AtomicBool>,
}

impl Scheduled {
    /// Lets the picture's remaining tasks pass without doing their work.
    pub fn abandon(&self) {
        self.is_abandoned.store(true, Ordering::Release);
    }
}

/// The last ALF decision in coding order, whose APSs the next one builds on, and its task.
#[derive(Clone, Default)]
pub struct AlfChain(Option<(DecisionCell, Task)>);

/// Adds one picture's tasks to the scheduler. `order` is the picture's number in coding order.
struct Builder<'a> {
    scheduler: &'a Scheduler,
    coder: Arc<PictureCoder>,
    order: u64,
    is_abandoned: Arc<AtomicBool>,
}

impl Builder<'_> {
    fn add<'t>(
        &self,
        step: usize,
        after: impl IntoIterator<Item = &'t Task>,
        work: impl FnOnce(&PictureCoder) + Send + 'static,
    ) -> Task {
        let (coder, is_abandoned) = (Arc::clone(&self.coder), Arc::clone(&self.is_abandoned));
        self.scheduler.add(Priority { picture: self.order, step }, after, move || {
            if !is_abandoned.load(Ordering::Acquire) {
                work(&coder);
            }
        })
    }

    /// The analysis of every CTU, in raster order.
    fn analysis(&self, inputs: &[Task], references: &[&Scheduled]) -> Vec<Task> {
        let all = [Vec::from_iter(0..self.coder.sequence.ctu_count())];
        let stages = self.coder.ctu_control.as_ref().map_or(&all[..], |ctu_control| &ctu_control.stages);
        let (mut tasks, mut corrected) = (vec![None; all[0].len()], None);
        for (stage, ctus) in stages.iter().enumerate() {
            if let Some(known) = stage.checked_sub(CtuRateControl::DELAY) {
                let after = stages[known].iter().flat_map(|&ctu| &tasks[ctu]).chain(&corrected);
                corrected = Some(self.add(0, after, move |coder| coder.correct_qp(stage)));
            }
            for &ctu in ctus {
                tasks[ctu] = Some(self.analyse_ctu(ctu, &tasks, inputs, references, corrected.as_ref()));
            }
        }
        tasks.into_iter().flatten().collect()
    }

    fn analyse_ctu(
        &self,
        address: usize,
        tasks: &[Option<Task>],
        inputs: &[Task],
        references: &[&Scheduled],
        corrected: Option<&Task>,
    ) -> Task {
        let (coder, sequence) = (&*self.coder, &*self.coder.sequence);
        let width = sequence.partition().width_in_ctus;
        let (x, y) = (address % width, address / width);
        let [left, _, above, above_right] = sequence.neighbours(x, y);
        let earlier = [left, above_right.or(above)].into_iter().flatten();
        let earlier =
            earlier.map(|(x, y)| tasks[sequence.address(x, y)].as_ref().expect("neighbours come first"));
        let mut after: Vec<&Task> = earlier.chain(corrected).collect();
        if left.is_none() {
            let rows = references
                .iter()
                .map(|picture| &picture.rows[coder.row_needed(y, coder.plan.distance_to(picture.index))]);
            after.extend(rows.chain(inputs));
        }
        // Upper rows come first, as the filters and the next picture wait for them. Within a row, the CTU furthest from
        // the end of its tile comes first, since it is on the critical path.
        let to_go = sequence.segments[sequence.place(x, y).segment].right() - x;
        self.add(1 + (y + 1) * width - to_go, after, move |coder| coder.analyse(x, y))
    }

    /// Adds a task for each row, which runs after that row's input and after the row above.
    fn in_turn(
        &self,
        inputs: &[Task],
        step: impl Fn(&PictureCoder, usize) + Copy + Send + 'static,
    ) -> Vec<Task> {
        let mut rows: Vec<Task> = Vec::new();
        for (y, input) in inputs.iter().enumerate() {
            rows.push(self.add(0, rows.last().into_iter().chain([input]), move |coder| step(coder, y)));
        }
        rows
    }

    fn deblocking(&self, analysis: &[Task]) -> Vec<Task> {
        let rows = analysis.chunks(self.coder.sequence.partition().width_in_ctus).enumerate();
        let placed: Vec<_> =
            rows.map(|(y, ctus)| self.add(0, ctus, move |coder| coder.place_row(y))).collect();
        self.in_turn(&placed, PictureCoder::deblock_row)
    }

    fn sao(&self, deblocked: &[Task]) -> Vec<Task> {
        let measure = |y| self.add(0, [below(deblocked, y)], move |coder| coder.measure_sao_row(y));
        let measured: Vec<_> = (0..deblocked.len()).map(measure).collect();
        let decided = self.in_turn(&measured, PictureCoder::decide_sao_row);
        let filter = |(y, decided)| self.add(0, [decided], move |coder| coder.filter_sao_row(y));
        let filtered: Vec<_> = decided.iter().enumerate().map(filter).collect();
        self.in_turn(&filtered, PictureCoder::publish_sao_row)
    }

    fn alf_decision(&self, rows: &[Task], previous: Option<&Task>) -> Task {
        let partition = self.coder.sequence.partition();
        let runs = Rect::new(0, 0, partition.width_in_ctus, rows.len()).points();
        let run = MEASURED_WIDTH >> partition.ctu_log2;
        let measure = |(x, y): (usize, usize)| {
            let columns = x..partition.width_in_ctus.min(x + run);
            self.add(0, previous.into_iter().chain([below(rows, y)]), move |coder| {
                coder.measure_alf(columns, y)
            })
        };
        let measured: Vec<_> = runs.filter(|(x, _)| x % run == 0).map(measure).collect();
        self.add(0, &measured, PictureCoder::decide_alf)
    }

    fn alf_filtering(&self, rows: &[Task], decided: &Task) -> Vec<Task> {
        let filter = |y| self.add(y, [decided, below(rows, y)], move |coder| coder.filter_alf_row(y));
        let filtered: Vec<_> = (0..rows.len()).map(filter).collect();
        self.in_turn(&filtered, PictureCoder::publish_alf_row)
    }

    fn entropy_coding(&self, analysis: &[Task], filters: Option<&Task>) -> Vec<Task> {
        let sequence = &self.coder.sequence;
        let tasks = sequence.segments.iter().enumerate().map(|(index, segment)| {
            let last = &analysis[sequence.address(segment.right() - 1, segment.bottom() - 1)];
            self.add(0, filters.into_iter().chain([last]), move |coder| coder.write_segment(index))
        });
        tasks.collect()
    }
}

/// The task of the row below `y`, or of the last row.
fn below(rows: &[Task], y: usize) -> &Task {
    &rows[(y + 1).min(rows.len() - 1)]
}

/// Starts the picture that is number `order` in coding order, once `inputs` are done.
pub fn schedule_picture(
    scheduler: &Scheduler,
    mut coder: PictureCoder,
    order: u64,
    inputs: &[Task],
    references: &[&Scheduled],
    chain: &mut AlfChain,
    packet: Sender<Packet>,
) -> Scheduled {
    if coder.plan.kind() != PictureKind::Inter {
        chain.0 = None;
    }
    if let Some((previous, _)) = &chain.0 {
        coder.follow_alf(previous);
    }
    let builder = Builder { scheduler, coder: Arc::new(coder), order, is_abandoned: Arc::default() };
    let analysis = builder.analysis(inputs, references);
    let mut rows = builder.deblocking(&analysis);
    if builder.coder.sao.is_some() {
        rows = builder.sao(&rows);
    }
    if let Some(alf) = &builder.coder.alf {
        let decided = match chain.0.take().map(|(_, task)| task) {
            Some(previous) if alf.is_borrowed => previous,
            previous => builder.alf_decision(&rows, previous.as_ref()),
        };
        rows = builder.alf_filtering(&rows, &decided);
        chain.0 = Some((Arc::clone(&alf.decision), decided));
    }
    let has_filter_syntax = builder.coder.sao.is_some() || builder.coder.alf.is_some();
    let written = builder.entropy_coding(&analysis, rows.last().filter(|_| has_filter_syntax));
    // Nobody is waiting for the packet if the encoder has been dropped.
    let finished =
        builder.add(0, written.iter().chain(rows.last()), move |coder| drop(packet.send(coder.finish())));
    Scheduled {
        index: builder.coder.plan.index,
        decoded: Arc::clone(&builder.coder.decoded),
        rows: rows.into(),
        finished,
        is_abandoned: builder.is_abandoned,
    }
}
