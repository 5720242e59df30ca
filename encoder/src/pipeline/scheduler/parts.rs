//! Jobs that compute one value, either in one step or from parts that run in parallel.

use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock};

use super::{Inputs, Job, Scheduler, Work, lock};
use crate::plan::{fill, filled};

/// A value, with the job to wait for before reading it.
pub struct JobResult<T> {
    value: Arc<OnceLock<T>>,
    pub job: Job,
}

impl<T> JobResult<T> {
    pub fn get(&self) -> &T {
        filled(&self.value)
    }

    pub fn wait(&self, scheduler: &Scheduler) -> &T {
        scheduler.wait(&self.job);
        self.get()
    }
}

impl<T> Clone for JobResult<T> {
    fn clone(&self) -> Self {
        Self { value: Arc::clone(&self.value), job: self.job.clone() }
    }
}

/// Lane 0 joins the parts, and each other lane makes one.
struct Parts<S, T, P, J> {
    stage: &'static str,
    after: Vec<Job>,
    /// The parts borrow it, and the join takes it.
    state: RwLock<Option<S>>,
    results: Vec<Mutex<Option<T>>>,
    part: P,
    join: Mutex<Option<J>>,
}

impl<S, T, P, J> Work for Parts<S, T, P, J>
where
    S: Send + Sync,
    T: Send,
    P: Fn(&S, usize) -> T + Send + Sync,
    J: FnOnce(S, Vec<T>) + Send,
{
    fn lanes(&self) -> Vec<usize> {
        vec![1; 1 + self.results.len()]
    }

    fn inputs(&self, lane: usize, _: usize, inputs: &mut Inputs<'_>) {
        match lane {
            0 if !self.results.is_empty() => {
                (1..=self.results.len()).rev().for_each(|part| inputs.lane(part, 1))
            }
            _ => self.after.iter().for_each(|job| inputs.job(job)),
        }
    }

    fn run(&self, lane: usize, _: usize) {
        const ORDER: &str = "the join runs once, after the parts";
        if let Some(index) = lane.checked_sub(1) {
            let state = self.state.read().unwrap_or_else(PoisonError::into_inner);
            let result = (self.part)(state.as_ref().expect(ORDER), index);
            *lock(&self.results[index]) = Some(result);
            return;
        }
        let state = self.state.write().unwrap_or_else(PoisonError::into_inner).take().expect(ORDER);
        let results = self.results.iter().map(|result| lock(result).take().expect(ORDER)).collect();
        let join = lock(&self.join).take().expect(ORDER);
        join(state, results);
    }

    fn stage(&self, _: usize) -> &'static str {
        self.stage
    }
}

impl Scheduler {
    /// Runs `work` once all of `after` are done.
    pub fn add<R: Send + Sync + 'static>(
        &self,
        stage: &'static str,
        priority: u64,
        after: Vec<Job>,
        work: impl FnOnce() -> R + Send + 'static,
    ) -> JobResult<R> {
        self.add_parts(stage, priority, after, ((), 0), |(), _| (), |(), _| work())
    }

    /// Once all of `after` are done, makes `count` parts in parallel from a shared `state`, and then joins them.
    pub fn add_parts<S: Send + Sync + 'static, T: Send + 'static, R: Send + Sync + 'static>(
        &self,
        stage: &'static str,
        priority: u64,
        after: Vec<Job>,
        (state, count): (S, usize),
        part: impl Fn(&S, usize) -> T + Send + Sync + 'static,
        join: impl FnOnce(S, Vec<T>) -> R + Send + 'static,
    ) -> JobResult<R> {
        let value = Arc::new(OnceLock::new());
        let cell = Arc::clone(&value);
        let work = Parts {
            stage,
            after,
            state: RwLock::new(Some(state)),
            results: (0..count).map(|_| Mutex::new(None)).collect(),
            part,
            join: Mutex::new(Some(move |state, parts| fill(&cell, join(state, parts)))),
        };
        JobResult { value, job: self.start(priority, Arc::new(work)) }
    }
}
