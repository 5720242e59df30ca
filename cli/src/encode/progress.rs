//! The progress display of an encode.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::stats::Totals;
use crate::message;

/// A bar that shows only on a terminal, and the lines printed above it.
#[derive(Clone)]
pub struct Progress {
    bar: ProgressBar,
    quiet: bool,
}

impl Progress {
    pub fn new(frames: Option<u64>, quiet: bool) -> Self {
        let template = match frames {
            Some(_) => "{wide_bar} {pos}/{len} frames, {msg}, {eta} left",
            None => "{spinner} {pos} frames, {msg}, {elapsed}",
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        let target = if quiet { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr_with_hz(5) };
        Self { bar: ProgressBar::with_draw_target(frames, target).with_style(style), quiet }
    }

    pub fn advance(&self, totals: &Totals) {
        self.bar.set_position(totals.frames);
        if !self.bar.is_hidden() {
            self.bar.set_message(format!(
                "{:.1} fps, {:.0} kbit/s",
                totals.frames_per_second, totals.kbit_per_second
            ));
        }
    }

    pub fn notice(&self, text: &str) {
        if !self.quiet {
            self.bar.suspend(|| message::notice(text));
        }
    }

    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
}
