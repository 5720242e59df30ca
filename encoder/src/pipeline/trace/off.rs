//! The trace's interface, doing nothing.

/// Names a stretch of work.
#[derive(Clone, Copy, Debug)]
pub struct Mark;

/// Names what this thread has done so far.
pub fn mark() -> Mark {
    Mark
}

/// Says that what this thread does next had to wait for that work.
pub fn follow(_: impl IntoIterator<Item = Mark>) {}

pub fn start_turn() {}

pub fn end_turn() {}

pub fn flush_after(_: impl FnOnce()) {}

#[derive(Default)]
pub struct Inputs(());

impl Inputs {
    pub fn add(&mut self, _: impl FnOnce() -> Mark) {}
}

pub struct JobTrace;

impl JobTrace {
    pub fn new(_: u64, _: &[usize]) -> Self {
        Self
    }

    pub fn step(&self, _: usize, _: usize) -> Mark {
        Mark
    }

    #[inline]
    pub fn run(&self, _: impl FnOnce() -> &'static str, _: usize, _: usize, _: Inputs, run: impl FnOnce()) {
        run();
    }
}
