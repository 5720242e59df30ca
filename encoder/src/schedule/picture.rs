//! The tasks of one picture. Segments run side by side, the CTUs of each as a wavefront; the
//! filters follow row by row; a CTU waits for just the reference rows that it may read.

use std::sync::Arc;

use crossbeam_channel::Sender;

use super::{Priority, Scheduler, Task};
use crate::coder::{DecisionCell, Decoded, PictureCoder};
use crate::{Packet, PictureKind};

/// A picture whose tasks are under way, for later pictures to wait on.
pub struct Scheduled {
    pub index: u64,
    pub decoded: Arc<Decoded>,
    /// For each CTU row, the task after which it and all above it are filtered.
    rows: Vec<Task>,
}

/// The last ALF decision in coding order, whose APSs the next one builds on, and its task.
#[derive(Default)]
pub struct AlfChain(Option<(DecisionCell, Task)>);

struct Builder<'a> {
    scheduler: &'a Scheduler,
    coder: Arc<PictureCoder>,
    order: u64,
}

impl Builder<'_> {
    fn add<'t>(
        &self,
        step: usize,
        after: impl IntoIterator<Item = &'t Task>,
        work: impl FnOnce(&PictureCoder) + Send + 'static,
    ) -> Task {
        let coder = Arc::clone(&self.coder);
        self.scheduler.add(Priority { picture: self.order, step }, after, move || work(&coder))
    }

    /// The analysis of every CTU, in raster order.
    fn analysis(&self, inputs: &[Task], references: &[&Scheduled]) -> Vec<Task> {
        let (coder, stream) = (&*self.coder, &*self.coder.stream);
        let mut tasks: Vec<Task> = Vec::with_capacity(stream.ctu_count());
        for (x, y) in stream.ctus() {
            let [left, _, above, above_right] = stream.neighbours(x, y);
            let earlier = [left, above_right.or(above)].into_iter().flatten();
            let mut after: Vec<&Task> = earlier.map(|(x, y)| &tasks[stream.address(x, y)]).collect();
            if left.is_none() {
                let rows = references
                    .iter()
                    .map(|picture| &picture.rows[coder.row_needed(y, coder.plan.distance_to(picture.index))]);
                after.extend(rows.chain(inputs));
            }
            // The upper rows come first, as the filters and the next picture wait for them. Within
            // a row, the CTU with the longest way to go: the widest tile, and so the costliest.
            let to_go = stream.segments[stream.place(x, y).segment].right() - x;
            let step = 1 + (y + 1) * stream.partition().width_in_ctus - to_go;
            let task = self.add(step, after, move |coder| coder.analyse(x, y));
            tasks.push(task);
        }
        tasks
    }

    fn filters(&self, analysis: &[Task]) -> Vec<Task> {
        let mut rows: Vec<Task> = Vec::new();
        for (y, ctus) in analysis.chunks(self.coder.stream.partition().width_in_ctus).enumerate() {
            let task = self.add(0, ctus.iter().chain(rows.last()), move |coder| coder.deblock_row(y));
            rows.push(task);
        }
        rows
    }

    /// The task that decides the ALF, and those that finish each row.
    fn adaptive_filter(&self, deblocked: &[Task], previous: Option<&Task>) -> (Task, Vec<Task>) {
        let measure = |y: usize| {
            let below = &deblocked[(y + 1).min(deblocked.len() - 1)];
            self.add(0, previous.into_iter().chain([below]), move |coder| coder.measure_alf_row(y))
        };
        let measured: Vec<Task> = (0..deblocked.len()).map(measure).collect();
        let decided = self.add(0, &measured, PictureCoder::decide_alf);
        let mut rows: Vec<Task> = Vec::new();
        for y in 0..deblocked.len() {
            let filtered = self.add(y, [&decided], move |coder| coder.filter_alf_row(y));
            let task = self
                .add(0, rows.last().into_iter().chain([&filtered]), move |coder| coder.publish_alf_row(y));
            rows.push(task);
        }
        (decided, rows)
    }

    fn entropy_coding(&self, analysis: &[Task], filters: Option<&Task>) -> Vec<Task> {
        let stream = &self.coder.stream;
        let tasks = stream.segments.iter().enumerate().map(|(index, segment)| {
            let last = &analysis[stream.address(segment.right() - 1, segment.bottom() - 1)];
            self.add(0, filters.into_iter().chain([last]), move |coder| coder.write_segment(index))
        });
        tasks.collect()
    }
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
    if let Some(alf) = &mut coder.alf {
        alf.previous = chain.0.as_ref().map(|(cell, _)| Arc::clone(cell));
    }
    let builder = Builder { scheduler, coder: Arc::new(coder), order };
    let analysis = builder.analysis(inputs, references);
    let mut rows = builder.filters(&analysis);
    let decided = builder.coder.alf.as_ref().map(|alf| {
        let decided;
        (decided, rows) = builder.adaptive_filter(&rows, chain.0.as_ref().map(|(_, task)| task));
        chain.0 = Some((Arc::clone(&alf.decision), decided.clone()));
        decided
    });
    let offsets = rows.last().filter(|_| builder.coder.offsets.is_some());
    let written = builder.entropy_coding(&analysis, decided.as_ref().or(offsets));
    // Nobody is waiting for the packet if the encoder has been dropped.
    builder.add(0, written.iter().chain(rows.last()), move |coder| drop(packet.send(coder.finish())));
    Scheduled { index: builder.coder.plan.index, decoded: Arc::clone(&builder.coder.decoded), rows }
}
