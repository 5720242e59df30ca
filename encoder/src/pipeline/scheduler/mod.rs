//! Runs jobs on a rayon pool, each of their steps as soon as its inputs are done.
//!
//! A job has *lanes*, which run in parallel, and a lane has steps, which run in order. A row of CTUs is a lane, as in
//! x265's wavefront. No graph is stored: before each step, the job says from its geometry how far other lanes must have
//! got. A thread stays with a lane until an input is missing, parks it there, and takes the most urgent lane that is
//! ready. So a step costs a few atomic operations, and locks only its own lane or one that it waits for.

mod job;
mod parts;
#[cfg(test)]
mod tests;

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crossbeam_utils::sync::ShardedLock;
use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

pub use self::job::{Inputs, Job};
pub use self::parts::JobResult;
use super::trace;

/// What a job does. It is dropped when its last lane ends.
pub trait Work: Send + Sync {
    /// How many steps each lane has, at least one. Of the lanes that are ready, the first runs first.
    fn lanes(&self) -> Vec<usize>;

    /// Names what a step waits for, besides the step before it.
    fn inputs(&self, lane: usize, step: usize, inputs: &mut Inputs<'_>);

    fn run(&self, lane: usize, step: usize);

    /// What traces call a lane.
    fn stage(&self, lane: usize) -> &'static str;
}

/// No work runs under these locks, so a poisoned one guards nothing half-done.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Default)]
struct Shared {
    /// The jobs that may have lanes left, the most urgent first. Threads read it through locks of their own.
    jobs: ShardedLock<Vec<Job>>,
    /// Once set, steps pass without doing their work.
    stopped: AtomicBool,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Shared {
    /// Runs the most urgent lane that is ready. The pool holds one such call for each ready lane.
    fn take_turn(self: Arc<Self>) {
        trace::start_turn();
        let (job, lane) = loop {
            // A lane can become ready behind the search while another thread takes the one ahead of it.
            let jobs = self.jobs.read().unwrap_or_else(PoisonError::into_inner);
            if let Some(found) = jobs.iter().find_map(|job| job.take_ready().map(|lane| (job.clone(), lane)))
            {
                break found;
            }
        };
        let run = |work: &dyn Work, step| {
            if !self.stopped.load(Ordering::Acquire)
                && let Err(panic) = catch_unwind(AssertUnwindSafe(|| work.run(lane, step)))
            {
                lock(&self.panic).get_or_insert(panic);
                self.stopped.store(true, Ordering::Release);
            }
        };
        job.advance(lane, run, || {
            let shared = Arc::clone(&self);
            rayon::spawn(move || shared.take_turn());
        });
        trace::end_turn();
    }
}

/// The worker threads and the jobs that wait for them. Dropping it abandons those jobs.
pub struct Scheduler {
    pool: ThreadPool,
    shared: Arc<Shared>,
}

impl Scheduler {
    pub fn new(threads: usize) -> Result<Self, ThreadPoolBuildError> {
        let pool =
            ThreadPoolBuilder::new().num_threads(threads).thread_name(|i| format!("venc-{i}")).build()?;
        Ok(Self { pool, shared: Arc::default() })
    }

    /// Starts a job. Lanes of a lower `priority` run first, and then those of the older job.
    pub fn start(&self, priority: u64, work: Arc<dyn Work>) -> Job {
        let job = Job::new(priority, &work);
        {
            let mut jobs = self.shared.jobs.write().unwrap_or_else(PoisonError::into_inner);
            jobs.retain(|job| !job.is_done());
            let place = jobs.partition_point(|other| other.priority() <= priority);
            jobs.insert(place, job.clone());
        }
        job.release(&*work, || {
            let shared = Arc::clone(&self.shared);
            self.pool.spawn(move || shared.take_turn());
        });
        job
    }

    /// Returns once a job is done. Not for use inside a step.
    pub fn wait(&self, job: &Job) {
        if !job.is_done() {
            let (sender, done) = crossbeam_channel::bounded(1);
            self.add("wake", 0, vec![job.clone()], move || sender.send(trace::mark()));
            trace::follow([done.recv().unwrap_or_else(|_| self.resume_panic())]);
        }
        if self.shared.stopped.load(Ordering::Acquire) {
            self.resume_panic();
        }
        trace::follow(job.last_steps());
    }

    /// For a caller whose result never came: passes on the panic that stopped the jobs.
    pub fn resume_panic(&self) -> ! {
        // A step that panics may drop its channel before the panic is stored.
        while !self.shared.stopped.load(Ordering::Acquire) {
            std::thread::yield_now();
        }
        resume_unwind(
            lock(&self.shared.panic).take().unwrap_or_else(|| Box::new("the encoder panicked earlier")),
        )
    }
}

impl Drop for Scheduler {
    fn drop(&mut self) {
        self.shared.stopped.store(true, Ordering::Release);
        trace::flush_after(|| drop(self.pool.broadcast(|_| ())));
    }
}
