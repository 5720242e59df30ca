//! How far each lane of a job has got, which lanes wait for it, and which are ready to go on.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use super::{Work, lock};
use crate::pipeline::trace::{self, JobTrace, Mark};

const BITS: usize = u64::BITS as usize;

/// A parked lane, and how many steps it waits for.
struct Waiter {
    job: Job,
    lane: usize,
    steps: usize,
}

/// Each lane has cache lines of its own, since neighbours run on different cores.
#[repr(align(64))]
struct Lane {
    steps: usize,
    done: AtomicUsize,
    /// The fewest steps that any of `waiters` waits for.
    wanted: AtomicUsize,
    waiters: Mutex<Vec<Waiter>>,
    /// `None` while the lane runs, and once it has ended.
    work: Mutex<Option<Arc<dyn Work>>>,
}

struct State {
    priority: u64,
    lanes: Box<[Lane]>,
    /// A bit for each lane that is neither running, parked nor ended.
    ready: Box<[AtomicU64]>,
    lanes_left: AtomicUsize,
    trace: JobTrace,
}

/// A handle for waiting on a job's lanes.
#[derive(Clone)]
pub struct Job(Arc<State>);

/// Checks a step's inputs as they are named, and keeps the first that is missing.
pub struct Inputs<'a> {
    own: &'a Job,
    missing: Option<Waiter>,
    named: trace::Inputs,
}

impl Inputs<'_> {
    /// The first `steps` of a lane of the same job.
    #[inline]
    pub fn lane(&mut self, lane: usize, steps: usize) {
        self.lane_of(self.own, lane, steps);
    }

    /// The first `steps` of a lane of any job.
    #[inline]
    pub fn lane_of(&mut self, job: &Job, lane: usize, steps: usize) {
        debug_assert!((1..=job.0.lanes[lane].steps).contains(&steps));
        self.named.add(|| job.0.trace.step(lane, steps - 1));
        if self.missing.is_none() && job.0.lanes[lane].done.load(Ordering::Acquire) < steps {
            self.missing = Some(Waiter { job: job.clone(), lane, steps });
        }
    }

    /// All of another job.
    pub fn job(&mut self, job: &Job) {
        // The last lanes are the least urgent, so waiting for them first saves being woken in vain.
        job.0.lanes.iter().enumerate().rev().for_each(|(index, lane)| self.lane_of(job, index, lane.steps));
    }
}

impl Job {
    pub(super) fn new(priority: u64, work: &Arc<dyn Work>) -> Self {
        let steps = work.lanes();
        let lane = |&steps| Lane {
            steps,
            done: AtomicUsize::new(0),
            wanted: AtomicUsize::new(usize::MAX),
            waiters: Mutex::default(),
            work: Mutex::new(Some(Arc::clone(work))),
        };
        Self(Arc::new(State {
            priority,
            lanes: steps.iter().map(lane).collect(),
            ready: (0..steps.len().div_ceil(BITS)).map(|_| AtomicU64::new(0)).collect(),
            lanes_left: AtomicUsize::new(steps.len()),
            trace: JobTrace::new(priority, &steps),
        }))
    }

    pub(super) fn priority(&self) -> u64 {
        self.0.priority
    }

    pub(super) fn is_done(&self) -> bool {
        self.0.lanes_left.load(Ordering::Acquire) == 0
    }

    pub(super) fn last_steps(&self) -> impl Iterator<Item = Mark> {
        self.0.lanes.iter().enumerate().map(|(index, lane)| self.0.trace.step(index, lane.steps - 1))
    }

    /// Parks each lane of a new job or makes it ready. `ask_thread` is called for each lane that becomes ready.
    pub(super) fn release(&self, work: &dyn Work, ask_thread: impl Fn()) {
        for lane in 0..self.0.lanes.len() {
            if !self.check(work, lane, 0).missing.is_some_and(|missing| self.park(lane, missing)) {
                self.make_ready(lane);
                ask_thread();
            }
        }
    }

    fn make_ready(&self, lane: usize) {
        self.0.ready[lane / BITS].fetch_or(1 << (lane % BITS), Ordering::Release);
    }

    /// Claims the first lane that is ready.
    pub(super) fn take_ready(&self) -> Option<usize> {
        self.0.ready.iter().enumerate().find_map(|(index, word)| {
            let without_first = |bits: u64| (bits != 0).then(|| bits & (bits - 1));
            let bits = word.fetch_update(Ordering::Acquire, Ordering::Relaxed, without_first).ok()?;
            Some(index * BITS + bits.trailing_zeros() as usize)
        })
    }

    /// Runs the steps of a claimed lane until it is parked or has ended. `ask_thread` is called for each lane that
    /// this makes ready.
    pub(super) fn advance(&self, index: usize, run: impl Fn(&dyn Work, usize), ask_thread: impl Fn()) {
        let lane = &self.0.lanes[index];
        let take_work = || lock(&lane.work).take().expect("one thread has claimed the lane");
        let (mut work, mut step) = (take_work(), lane.done.load(Ordering::Relaxed));
        while step < lane.steps {
            let Inputs { missing, named, .. } = self.check(&*work, index, step);
            if let Some(missing) = missing {
                // Another thread may go on with the lane as soon as it is parked.
                *lock(&lane.work) = Some(work);
                if self.park(index, missing) {
                    return;
                }
                work = take_work();
                continue;
            }
            self.0.trace.run(|| work.stage(index), index, step, named, || run(&*work, step));
            step += 1;
            lane.finish(step, &ask_thread);
        }
        self.0.lanes_left.fetch_sub(1, Ordering::Release);
    }

    fn check(&self, work: &dyn Work, lane: usize, step: usize) -> Inputs<'_> {
        let mut inputs = Inputs { own: self, missing: None, named: trace::Inputs::default() };
        work.inputs(lane, step, &mut inputs);
        inputs
    }

    /// Leaves a lane with the one that it waits for. False if that has got far enough in the meantime.
    fn park(&self, lane: usize, awaited: Waiter) -> bool {
        let other = &awaited.job.0.lanes[awaited.lane];
        let mut waiters = lock(&other.waiters);
        // This writes `wanted` and then reads `done`, and `finish` does the opposite. So one of them sees the other.
        other.wanted.fetch_min(awaited.steps, Ordering::SeqCst);
        let must_wait = other.done.load(Ordering::SeqCst) < awaited.steps;
        if must_wait {
            waiters.push(Waiter { job: self.clone(), lane, steps: awaited.steps });
        }
        must_wait
    }
}

impl Lane {
    /// Counts the first `steps` as done, and makes the lanes ready that waited for them.
    fn finish(&self, steps: usize, ask_thread: impl Fn()) {
        self.done.store(steps, Ordering::SeqCst);
        if self.wanted.load(Ordering::SeqCst) > steps {
            return;
        }
        let mut waiters = lock(&self.waiters);
        let woken = waiters.extract_if(.., |waiter| waiter.steps <= steps);
        let count = woken.map(|waiter| waiter.job.make_ready(waiter.lane)).count();
        let wanted = waiters.iter().map(|waiter| waiter.steps).min();
        self.wanted.store(wanted.unwrap_or(usize::MAX), Ordering::SeqCst);
        drop(waiters);
        (0..count).for_each(|_| ask_thread());
    }
}
