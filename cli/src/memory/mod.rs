//! Turns a lack of memory into an error that leaves no file, in every command.
//!
//! Under some limits an allocation fails, and Rust aborts. Under others the kernel kills the process, so it
//! has to stop just before.

mod abort;
mod limits;

use std::path::Path;
use std::thread;
use std::time::Duration;

use abort::AbortTrap;
use limits::{Limit, System};

use crate::files::Unfinished;
use crate::message;

/// The share of a killing limit at which the run stops. The kernel needs the rest.
const USABLE_SHARE: f64 = 0.97;
/// More bytes than a run can fill in a second. It decides how soon to look again.
const FASTEST_GROWTH: f64 = 8e9;
const STACK_BYTES: usize = 256 << 10;

/// Starts the thread that watches. If that fails, the run goes on without it.
pub fn watch() {
    let system = System(Path::new("/"));
    let mut trap = system.refusing_limit().and_then(|limit| Some((AbortTrap::set().ok()?, limit)));
    let killing = system.killing_limit();
    let look = move || {
        let mut pause = Duration::from_millis(5);
        loop {
            match &mut trap {
                Some((trap, limit)) => {
                    if trap.wait(pause) {
                        return after_abort(trap.last_words(), *limit);
                    }
                }
                None => thread::sleep(pause),
            }
            // Looking allocates, so it must not be done where that can fail first.
            let comes_first = |killing: &Limit| trap.as_ref().is_none_or(|(_, refusing)| killing < refusing);
            pause = killing.filter(comes_first).map_or(Duration::MAX, |limit| check(&system, limit));
        }
    };
    let _ = thread::Builder::new().name("memory".into()).stack_size(STACK_BYTES).spawn(look);
}

/// Ends the run if it is close to the limit, and otherwise says for how long it cannot be.
fn check(system: &System, limit: Limit) -> Duration {
    let room = USABLE_SHARE * limit.bytes as f64 - system.in_use() as f64;
    if room < 0.0 {
        give_up(limit);
    }
    Duration::from_secs_f64((room / FASTEST_GROWTH).clamp(0.005, 1.0))
}

/// Returns if the abort had another cause.
fn after_abort(last_words: Option<String>, limit: Limit) {
    match last_words {
        Some(words) if !words.contains("memory") => words.trim().lines().for_each(message::line),
        _ => give_up(limit),
    }
    Unfinished::remove_all();
}

fn give_up(Limit { bytes, source }: Limit) -> ! {
    Unfinished::remove_all();
    message::error(&format!(
        "out of memory: the run needs more than the {} MiB that {source} allows: give it more, or use smaller pictures (an encode also needs less with --low-delay or fewer --threads)",
        bytes >> 20
    ));
    // Other threads are held or still at work, so nothing else may run.
    signal_hook::low_level::exit(1)
}
