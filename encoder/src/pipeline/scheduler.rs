//! A task graph that grows while it runs on a rayon pool.

use std::any::Any;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

/// Among the tasks that are ready, the one with the lowest value runs first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Priority {
    /// The picture's place in coding order.
    pub picture: u64,
    /// The task's place within the picture.
    pub step: usize,
}

type Work = Box<dyn FnOnce() + Send>;

struct Node {
    priority: Priority,
    #[cfg(feature = "task-trace")]
    span: tracing::Span,
    unmet: AtomicUsize,
    work: Mutex<Option<Work>>,
    /// `None` once the task is done.
    dependents: Mutex<Option<Vec<Task>>>,
}

/// A handle for making later tasks wait.
#[derive(Clone)]
pub struct Task(Arc<Node>);

impl Ord for Task {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.priority.cmp(&other.0.priority)
    }
}

impl PartialOrd for Task {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Task {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Task {}

#[derive(Default)]
struct Shared {
    ready: Mutex<BinaryHeap<Reverse<Task>>>,
    /// Once set, tasks pass without doing their work.
    stopped: AtomicBool,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

/// No work runs under these locks, so a poisoned one guards nothing half-done.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    /// Counts one input as met; true if that made the task ready.
    fn satisfy(&self, task: Task) -> bool {
        let is_ready = task.0.unmet.fetch_sub(1, Ordering::AcqRel) == 1;
        if is_ready {
            lock(&self.ready).push(Reverse(task));
        }
        is_ready
    }

    /// Runs the most urgent ready task, and goes on for as long as that makes another ready.
    /// There is one such call waiting or running for each ready task.
    fn run(self: Arc<Self>) {
        loop {
            let Some(Reverse(task)) = lock(&self.ready).pop() else { return };
            let work = lock(&task.0.work).take().filter(|_| !self.stopped.load(Ordering::Acquire));
            if let Some(Err(panic)) = work.map(|work| catch_unwind(AssertUnwindSafe(work))) {
                lock(&self.panic).get_or_insert(panic);
                self.stopped.store(true, Ordering::Release);
            }
            let dependents = lock(&task.0.dependents).take().unwrap_or_default();
            let Some(others) =
                dependents.into_iter().filter(|task| self.satisfy(task.clone())).count().checked_sub(1)
            else {
                return;
            };
            for _ in 0..others {
                let shared = Arc::clone(&self);
                rayon::spawn(move || shared.run());
            }
        }
    }
}

/// The worker threads and the tasks that wait for them. Dropping it abandons those tasks.
pub struct Scheduler {
    pool: ThreadPool,
    shared: Arc<Shared>,
}

impl Scheduler {
    pub fn new(threads: usize) -> Result<Self, ThreadPoolBuildError> {
        #[cfg(feature = "task-trace")]
        super::trace::log_to_file_if_asked();
        let pool =
            ThreadPoolBuilder::new().num_threads(threads).thread_name(|i| format!("venc-{i}")).build()?;
        Ok(Self { pool, shared: Arc::default() })
    }

    /// Runs `work` once all of `after` are done.
    pub fn add<'a>(
        &self,
        priority: Priority,
        after: impl IntoIterator<Item = &'a Task>,
        work: impl FnOnce() + Send + 'static,
    ) -> Task {
        #[cfg(feature = "task-trace")]
        let (after, span, work) = {
            let after: Vec<_> = after.into_iter().collect();
            let inputs = after.iter().map(|task| &task.0.span);
            let span = super::trace::task_span(std::any::type_name_of_val(&work), priority, inputs);
            (after, span.clone(), move || span.in_scope(work))
        };
        // The extra count holds the task back until all of its inputs are known.
        let task = Task(Arc::new(Node {
            priority,
            #[cfg(feature = "task-trace")]
            span,
            unmet: AtomicUsize::new(1),
            work: Mutex::new(Some(Box::new(work))),
            dependents: Mutex::new(Some(Vec::new())),
        }));
        for input in after {
            if let Some(dependents) = lock(&input.0.dependents).as_mut() {
                task.0.unmet.fetch_add(1, Ordering::Relaxed);
                dependents.push(task.clone());
            }
        }
        if self.shared.satisfy(task.clone()) {
            let shared = Arc::clone(&self.shared);
            self.pool.spawn(move || shared.run());
        }
        task
    }

    /// Returns once a task is done. Not for use inside a task.
    pub fn wait(&self, task: &Task) {
        let (sender, done) = crossbeam_channel::bounded(1);
        self.add(task.0.priority, [task], move || sender.send(()).expect("the caller is waiting"));
        #[cfg(feature = "task-trace")]
        let _waiting = super::trace::wait_span(&task.0.span).entered();
        done.recv().unwrap_or_else(|_| self.resume_panic());
    }

    /// For a caller whose result never came: passes on the panic that stopped the tasks.
    fn resume_panic(&self) -> ! {
        // A task that panics drops its channel before the panic is stored.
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
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn step(step: usize) -> Priority {
        Priority { picture: 0, step }
    }

    #[test]
    fn tasks_wait_for_their_inputs_and_then_run_by_priority() {
        let scheduler = Scheduler::new(1).unwrap();
        let (open, gate) = crossbeam_channel::bounded::<()>(0);
        let (log, order) = crossbeam_channel::unbounded();
        let logged = |name: char| {
            let log = log.clone();
            move || log.send(name).unwrap()
        };
        let first = scheduler.add(step(9), [], move || gate.recv().unwrap());
        let late = scheduler.add(step(5), [&first], logged('b'));
        scheduler.add(step(0), [&late], logged('c'));
        scheduler.add(step(1), [&first], logged('a'));
        open.send(()).unwrap();
        assert_eq!(order.iter().take(3).collect::<String>(), "abc");
    }

    #[test]
    #[should_panic(expected = "broken task")]
    fn a_panic_reaches_the_caller() {
        let scheduler = Scheduler::new(2).unwrap();
        let (sender, result) = crossbeam_channel::bounded(1);
        let broken = scheduler.add(step(0), [], || panic!("broken task"));
        scheduler.add(step(1), [&broken], move || sender.send(()).unwrap());
        result.recv().unwrap_or_else(|_| scheduler.resume_panic());
    }
}
