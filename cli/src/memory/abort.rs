//! Catches the abort with which Rust answers a failed allocation.
//!
//! Stable Rust has no hook for that, and an allocator of our own would need `unsafe`. So the handler of SIGABRT
//! writes to two pipes. The first wakes another thread. The second is full, which holds the aborting thread in
//! the handler while the other one cleans up.

use std::fs::File;
use std::io::{self, IsTerminal, PipeReader, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{env, panic, thread};

use rustix::io::ioctl_fionbio;
use rustix::stdio::dup2_stderr;
use signal_hook::consts::SIGABRT;
use signal_hook::low_level::pipe;

use crate::message;

/// Set aside for the clean-up.
const RESERVE_BYTES: usize = 2 << 20;
/// Time for the other threads to fail too, so that they do not take the reserve.
const SETTLING: Duration = Duration::from_millis(100);

pub struct AbortTrap {
    wake: UnixStream,
    /// Closing it lets the abort go on.
    _hold: PipeReader,
    /// What Rust's runtime has written to standard error, unless that goes to a terminal.
    held_back: Option<UnixStream>,
    /// Once set, a further abort ends the process: the clean-up itself must not be held.
    is_sprung: Arc<AtomicBool>,
    reserve: Vec<u8>,
}

impl AbortTrap {
    /// Some thread must then [`wait`](Self::wait), or drop it.
    pub fn set() -> io::Result<Self> {
        let is_sprung = Arc::new(AtomicBool::new(false));
        signal_hook::flag::register_conditional_shutdown(SIGABRT, 1, is_sprung.clone())?;
        let (wake, waker) = UnixStream::pair()?;
        pipe::register(SIGABRT, waker)?;
        let (hold, mut full) = io::pipe()?;
        pipe::register(SIGABRT, full.try_clone()?)?;
        ioctl_fionbio(&full, true)?;
        while full.write(&[0; 4096]).is_ok() {}
        ioctl_fionbio(&full, false)?;
        let mut reserve = Vec::new();
        reserve.try_reserve_exact(RESERVE_BYTES)?;
        Ok(Self { wake, _hold: hold, held_back: hold_back_runtime_messages()?, is_sprung, reserve })
    }

    /// Says whether a thread has aborted within that time.
    pub fn wait(&mut self, timeout: Duration) -> bool {
        self.wake.set_read_timeout(Some(timeout)).is_ok()
            && self.wake.read(&mut [0]).is_ok_and(|count| count > 0)
    }

    /// After an abort: makes room to work in, and returns the runtime's last words if they were held back.
    pub fn last_words(&mut self) -> Option<String> {
        thread::sleep(SETTLING);
        self.is_sprung.store(true, Ordering::SeqCst);
        self.reserve = Vec::new();
        let mut words = [0; 1024];
        let count = self.held_back.as_ref()?.read(&mut words).ok()?;
        Some(String::from_utf8_lossy(&words[..count]).into())
    }
}

/// The runtime writes lines of its own before it aborts, where scripts expect our one. So its standard error
/// becomes a socket, and our messages go to the real one. Progress bars need the real one, on a terminal.
fn hold_back_runtime_messages() -> io::Result<Option<UnixStream>> {
    let is_named = |name: &str| env::args_os().any(|word| word.as_encoded_bytes().ends_with(name.as_bytes()));
    if io::stderr().is_terminal() || is_named("/dev/stderr") || is_named("/fd/2") {
        return Ok(None);
    }
    let real = message::keep_sink(File::from(io::stderr().as_fd().try_clone_to_owned()?));
    let (reader, writer) = UnixStream::pair()?;
    [&reader, &writer].into_iter().try_for_each(|end| end.set_nonblocking(true))?;
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        let _ = dup2_stderr(real);
        report(panic);
    }));
    dup2_stderr(writer)?;
    Ok(Some(reader))
}
