//! The progress bar of commands whose work is not one run of frames.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// Shows the share of `total` that is done, only on a terminal.
pub fn share_bar(total: Option<u64>, quiet: bool) -> ProgressBar {
    let template = if total.is_some() { "{wide_bar} {percent}%, {eta} left" } else { "{spinner} {elapsed}" };
    let target = if quiet { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr_with_hz(5) };
    ProgressBar::with_draw_target(total, target)
        .with_style(ProgressStyle::with_template(template).expect("the templates are valid"))
}
