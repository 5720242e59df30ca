//! `tracing` spans for the scheduler's tasks, and a subscriber that logs them for `benches/simulate_cores.py`.
//!
//! Each task is a span named `task` that follows from the tasks it depends on. A span named `wait` covers the
//! time for which the calling thread is blocked. A program can collect both with any subscriber.
//!
//! If `VENC_TASK_TRACE` names a file, each task gets a line there: its number, stage, priority (picture and
//! step), processor time in microseconds, and the numbers of its inputs. The work that the calling thread does
//! between two calls to the scheduler is logged as a task too, of the stage `caller`.

use std::cell::Cell;
use std::fmt::Debug;
use std::fs::File;
use std::io::Write;
use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use cpu_time::ThreadTime;
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id};
use tracing::{Span, info_span};
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::{Layer, Registry};

use super::Priority;

/// The span of a new task. `work` is the type name of its closure, whose last function names the stage.
pub fn task_span<'a>(work: &str, priority: Priority, inputs: impl Iterator<Item = &'a Span>) -> Span {
    let is_function = |word: &&str| word.starts_with(char::is_lowercase);
    let stage = work.rsplit([':', '<', '>', ',', ' ']).find(is_function).unwrap_or("other");
    let span = info_span!(parent: None, "task", stage, picture = priority.picture, step = priority.step);
    for input in inputs {
        span.follows_from(input);
    }
    span
}

/// The span in which the calling thread waits for `task`.
pub fn wait_span(task: &Span) -> Span {
    let span = info_span!("wait");
    span.follows_from(task);
    span
}

/// Installs [`TaskLog`] as the process's subscriber if `VENC_TASK_TRACE` is set.
pub fn log_to_file_if_asked() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let Some(path) = std::env::var_os("VENC_TASK_TRACE") else { return };
        let file = File::create(path).expect("the trace can be written");
        let log = TaskLog { file, count: AtomicU64::new(0) };
        tracing::subscriber::set_global_default(Registry::default().with(log))
            .expect("VENC_TASK_TRACE is only set for a program that has no subscriber of its own");
    });
}

thread_local! {
    /// The number of this thread's last `caller` task, and when it ended.
    static CALLER: Cell<Option<(u64, Duration)>> = const { Cell::new(None) };
}

fn thread_time() -> Duration {
    ThreadTime::now().as_duration()
}

/// One line of the log. It has a number of its own, since the registry reuses the IDs of spans.
#[derive(Default)]
struct Record {
    number: u64,
    stage: String,
    picture: u64,
    step: u64,
    start: Option<Duration>,
    inputs: Vec<u64>,
}

impl Visit for Record {
    fn record_str(&mut self, _: &Field, stage: &str) {
        self.stage = stage.into();
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        *if field.name() == "picture" { &mut self.picture } else { &mut self.step } = value;
    }

    fn record_debug(&mut self, field: &Field, _: &dyn Debug) {
        unreachable!("a task has no field {field}");
    }
}

struct TaskLog {
    file: File,
    count: AtomicU64,
}

impl TaskLog {
    fn new_record(&self) -> Record {
        Record { number: self.count.fetch_add(1, Ordering::Relaxed), ..Record::default() }
    }

    fn write(&self, Record { number, stage, picture, step, start, inputs }: &Record) {
        let time = start.map_or(0.0, |start| (thread_time() - start).as_secs_f64() * 1e6);
        let inputs: String = inputs.iter().map(|input| format!(" {input}")).collect();
        let line = format!("{number} {stage} {picture} {step} {time:.1}{inputs}\n");
        (&self.file).write_all(line.as_bytes()).expect("the trace can be written");
    }

    /// Logs what this thread has done since its last `caller` task as another, and returns its number.
    fn write_caller(&self, awaited: &[u64]) -> u64 {
        let (last, start) = CALLER.get().unzip();
        let inputs = last.iter().chain(awaited).copied().collect();
        let record = Record { stage: "caller".into(), start, inputs, ..self.new_record() };
        self.write(&record);
        CALLER.set(Some((record.number, thread_time())));
        record.number
    }
}

/// Gives `None` for a span that is not one of the scheduler's.
fn with_record<T>(context: &Context<Registry>, id: &Id, visit: impl FnOnce(&mut Record) -> T) -> Option<T> {
    context.span(id)?.extensions_mut().get_mut().map(visit)
}

impl Layer<Registry> for TaskLog {
    fn on_new_span(&self, attributes: &Attributes, id: &Id, context: Context<Registry>) {
        let Some(span) = context.span(id).filter(|span| span.metadata().target() == module_path!()) else {
            return;
        };
        let mut record = self.new_record();
        if span.name() == "task" {
            attributes.record(&mut record);
            // A task cannot start before the caller has got as far as adding it.
            record.inputs.push(self.write_caller(&[]));
        }
        span.extensions_mut().insert(record);
    }

    fn on_follows_from(&self, id: &Id, input: &Id, context: Context<Registry>) {
        let input = with_record(&context, input, |record| record.number);
        with_record(&context, id, |record| record.inputs.extend(input));
    }

    fn on_enter(&self, id: &Id, context: Context<Registry>) {
        with_record(&context, id, |record| record.start = Some(thread_time()));
    }

    fn on_exit(&self, id: &Id, context: Context<Registry>) {
        let is_wait = context.metadata(id).is_some_and(|metadata| metadata.name() == "wait");
        with_record(&context, id, |record| {
            if is_wait {
                self.write_caller(&record.inputs);
            } else {
                self.write(record);
            }
        });
    }
}
