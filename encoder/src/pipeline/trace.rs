//! Records each task's processor time and inputs, for `benches/simulate_cores.py`.
//!
//! A line of the file that `VENC_TASK_TRACE` names has a task's number, stage, priority,
//! microseconds and inputs. The caller's own work is a chain of tasks of the stage `caller`.

use std::cell::Cell;
use std::fs::File;
use std::io::Write;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use cpu_time::ThreadTime;

use super::Priority;

static FILE: LazyLock<Option<File>> = LazyLock::new(|| {
    Some(File::create(std::env::var_os("VENC_TASK_TRACE")?).expect("the trace can be written"))
});

thread_local! {
    /// The last link in the caller's chain, and when it ended.
    static CALLER: Cell<Option<(u64, ThreadTime)>> = const { Cell::new(None) };
}

pub struct Record {
    pub number: u64,
    stage: &'static str,
    priority: Priority,
    inputs: Vec<u64>,
}

impl Record {
    fn new(stage: &'static str, priority: Priority, inputs: Vec<u64>) -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Self { number: COUNT.fetch_add(1, Ordering::Relaxed), stage, priority, inputs }
    }

    /// A task that the caller adds now. Its stage is the function named last in the type of its work.
    pub fn added(work: &'static str, priority: Priority, mut inputs: Vec<u64>) -> Self {
        inputs.push(caller_link(None));
        let is_function = |word: &&str| word.starts_with(char::is_lowercase);
        let stage = work.rsplit([':', '<', '>', ',', ' ']).find(is_function).unwrap_or("other");
        Self::new(stage, priority, inputs)
    }

    pub fn run(&self, work: impl FnOnce()) {
        let start = ThreadTime::now();
        work();
        self.write(Some(start));
    }

    fn write(&self, start: Option<ThreadTime>) {
        let (Self { number, stage, priority, inputs }, Some(mut file)) = (self, FILE.as_ref()) else {
            return;
        };
        let time = start.map_or(0.0, |start| start.elapsed().as_secs_f64() * 1e6);
        let inputs: String = inputs.iter().map(|input| format!(" {input}")).collect();
        let line = format!("{number} {stage} {} {} {time:.1}{inputs}\n", priority.picture, priority.step);
        file.write_all(line.as_bytes()).expect("the trace can be written");
    }
}

/// Notes what the caller has done since its last link, or that it has waited for a task.
pub fn caller_link(awaited: Option<u64>) -> u64 {
    let (last, start) = CALLER.get().unzip();
    let link =
        Record::new("caller", Priority { picture: 0, step: 0 }, last.into_iter().chain(awaited).collect());
    link.write(start);
    CALLER.set(Some((link.number, ThreadTime::now())));
    link.number
}
