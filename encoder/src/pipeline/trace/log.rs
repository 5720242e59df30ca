//! Makes each step a `tracing` span, and logs all threads' work if `VENC_TASK_TRACE` names a file.
//!
//! A line has a stretch of work's number, its stage, its place (priority, job and lane), its processor time in
//! microseconds, and the numbers of its inputs. A step's time includes what the scheduler did since the last step on
//! its thread. What the scheduler does before it gives the thread up has the stage `scheduler`. The work of threads
//! outside the pool has the thread's name as its stage, and -1 as its priority. Logging itself is not counted.

use std::cell::RefCell;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use cpu_time::ThreadTime;

use crate::pipeline::scheduler::lock;

const WRITABLE: &str = "the trace can be written";

static LOG: LazyLock<Option<Mutex<BufWriter<File>>>> = LazyLock::new(|| {
    let path = std::env::var_os("VENC_TASK_TRACE")?;
    Some(Mutex::new(BufWriter::new(File::create(path).expect(WRITABLE))))
});

/// What reading the clock adds to each stretch.
static CLOCK_COST: LazyLock<Duration> = LazyLock::new(|| {
    let mut costs: Vec<_> = (0..101).map(|_| ThreadTime::now().elapsed()).collect();
    *costs.select_nth_unstable(50).1
});

/// Names a stretch of work.
#[derive(Clone, Copy, Debug)]
pub struct Mark(u64);

/// The first of so many new numbers.
fn reserve(count: usize) -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(count as u64, Ordering::Relaxed)
}

/// Priority, job and lane.
type Place = (i64, u64, usize);

#[derive(Default)]
struct Thread {
    /// The processor time up to which all is logged, or is left out because the thread was idle.
    since: Duration,
    /// On a worker, the time of turns in which no step could run.
    carried: Duration,
    /// On a worker, the step that it is running or has last run in this turn.
    step: Option<(Mark, Place)>,
    /// On any other thread, the inputs of what it is doing.
    inputs: Vec<Mark>,
}

thread_local! {
    static THREAD: RefCell<Thread> = RefCell::default();
}

impl Thread {
    fn elapsed(&self) -> Duration {
        (ThreadTime::now().as_duration() - self.since).saturating_sub(*CLOCK_COST)
    }

    fn write(&mut self, Mark(number): Mark, stage: &str, (priority, job, lane): Place, inputs: &[Mark]) {
        let time = (self.elapsed() + std::mem::take(&mut self.carried)).as_secs_f64() * 1e6;
        let inputs: String = inputs.iter().map(|input| format!(" {}", input.0)).collect();
        let mut log = lock(LOG.as_ref().expect("only a traced run writes"));
        writeln!(log, "{number} {stage} {priority} {job} {lane} {time:.2}{inputs}").expect(WRITABLE);
        drop(log);
        self.since = ThreadTime::now().as_duration();
    }
}

fn if_traced<T>(visit: impl FnOnce(&mut Thread) -> T) -> Option<T> {
    LOG.is_some().then(|| THREAD.with_borrow_mut(visit))
}

/// Names what this thread has done so far.
pub fn mark() -> Mark {
    let mark = |thread: &mut Thread| {
        if let Some((step, _)) = thread.step {
            return step;
        }
        let mark = Mark(reserve(1));
        let inputs = std::mem::replace(&mut thread.inputs, vec![mark]);
        thread.write(mark, std::thread::current().name().unwrap_or("caller"), (-1, 0, 0), &inputs);
        mark
    };
    if_traced(mark).unwrap_or(Mark(0))
}

/// Says that what this thread does next had to wait for that work.
pub fn follow(awaited: impl IntoIterator<Item = Mark>) {
    mark();
    if_traced(|thread| thread.inputs.extend(awaited));
}

pub fn start_turn() {
    if_traced(|thread| thread.since = ThreadTime::now().as_duration());
}

pub fn end_turn() {
    if_traced(|thread| match thread.step.take() {
        Some((step, place)) => thread.write(Mark(reserve(1)), "scheduler", place, &[step]),
        None => thread.carried += thread.elapsed(),
    });
}

/// Writes the log out, once `settle` has let every worker finish its turn.
pub fn flush_after(settle: impl FnOnce()) {
    if let Some(log) = &*LOG {
        mark();
        settle();
        lock(log).flush().expect(WRITABLE);
    }
}

/// The inputs of one step.
#[derive(Default)]
pub struct Inputs(Vec<Mark>);

impl Inputs {
    pub fn add(&mut self, input: impl FnOnce() -> Mark) {
        self.0.extend(LOG.is_some().then(input));
    }
}

/// The numbers of a job's steps.
pub struct JobTrace {
    priority: u64,
    /// No step can run before the caller has started the job.
    start: Mark,
    first_steps: Vec<u64>,
}

impl JobTrace {
    pub fn new(priority: u64, lanes: &[usize]) -> Self {
        Self { priority, start: mark(), first_steps: lanes.iter().map(|&steps| reserve(steps)).collect() }
    }

    pub fn step(&self, lane: usize, step: usize) -> Mark {
        Mark(self.first_steps[lane] + step as u64)
    }

    pub fn run(
        &self,
        stage: impl FnOnce() -> &'static str,
        lane: usize,
        step: usize,
        Inputs(mut inputs): Inputs,
        run: impl FnOnce(),
    ) {
        let (stage, own, place) =
            (stage(), self.step(lane, step), (self.priority as i64, self.start.0, lane));
        if_traced(|thread| thread.step = Some((own, place)));
        tracing::info_span!("task", stage, picture = self.priority, lane, step).in_scope(run);
        if_traced(|thread| {
            inputs.push(step.checked_sub(1).map_or(self.start, |before| self.step(lane, before)));
            thread.write(own, stage, place, &inputs);
        });
    }
}
