//! Requests to stop: Ctrl-C, SIGTERM and SIGHUP.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// The shell's status for a command that Ctrl-C ended.
pub const INTERRUPTED: u8 = 130;
/// How often a wait looks up to see whether it should stop.
pub const STOP_CHECK_INTERVAL: Duration = Duration::from_millis(50);
/// Signals this close together are one request: `timeout` sends its own to the process, then to its group.
const SAME_REQUEST: Duration = Duration::from_millis(250);

/// Returns a flag that a request to stop sets. A later Ctrl-C or SIGTERM ends the process.
pub fn watch_for_interruption() -> Result<Arc<AtomicBool>> {
    let [interrupted, is_later] = [(); 2].map(|()| Arc::new(AtomicBool::new(false)));
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_shutdown(signal, INTERRUPTED.into(), is_later.clone())?;
        flag::register(signal, interrupted.clone())?;
    }
    // A hang-up may come from both the terminal and the shell, and never from a user who is in a hurry.
    #[cfg(unix)]
    if !ignores_hang_up() {
        flag::register(signal_hook::consts::SIGHUP, interrupted.clone())?;
    }
    let first = interrupted.clone();
    let timer = move || {
        while !first.load(Ordering::Relaxed) {
            thread::sleep(STOP_CHECK_INTERVAL);
        }
        thread::sleep(SAME_REQUEST);
        is_later.store(true, Ordering::Relaxed);
    };
    let thread = thread::Builder::new().name("signals".into());
    thread.spawn(timer).context("cannot start a thread, so ask for fewer with --threads")?;
    Ok(interrupted)
}

/// Whether the run is meant to outlive its terminal, as under `nohup`.
#[cfg(unix)]
fn ignores_hang_up() -> bool {
    use std::io::{IsTerminal, stderr};

    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    // Where the system does not tell, go by the other thing that `nohup` does.
    ignored.map_or(!stderr().is_terminal(), |mask| mask >> (signal_hook::consts::SIGHUP - 1) & 1 == 1)
}
