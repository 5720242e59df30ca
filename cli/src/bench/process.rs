//! Runs other programs, with no shell, and measures what they use.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use wait4::Wait4;

/// How much of the end of a program's messages is read.
const LOG_BYTES: u64 = 1 << 14;

/// What a process used.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Usage {
    /// User and system time, over all threads.
    pub cpu_seconds: f64,
    pub wall_seconds: f64,
    pub peak_memory_bytes: u64,
}

/// A started program. Dropping it ends it.
pub struct Process {
    name: String,
    /// `None` once it has ended.
    child: Option<Child>,
    log: File,
    start: Instant,
}

impl Process {
    /// Runs a program to its end; returns what it used and the end of what it said.
    pub fn run(words: &[OsString], timeout: Option<Duration>) -> Result<(Usage, String)> {
        // Linux starts a child's peak memory at its parent's, which this brings down to the present.
        #[cfg(target_os = "linux")]
        let _ = fs::write("/proc/self/clear_refs", "5");
        let Some(timeout) = timeout else { return Self::start(words, false)?.finish() };
        // Waiting for a process takes no limit, but waiting for the end of its output does.
        let (process, mut output) = Self::piped(words)?;
        let (mut log, (sender, ended)) = (process.log.try_clone()?, mpsc::channel());
        thread::Builder::new().spawn(move || sender.send(io::copy(&mut output, &mut log)).is_ok())?;
        let stopped = || format!("it was stopped after {} s: raise --timeout", timeout.as_secs());
        ended.recv_timeout(timeout).ok().with_context(stopped)??;
        process.finish()
    }

    /// Starts a program, and returns its standard output.
    pub fn piped(words: &[OsString]) -> Result<(Self, impl Read + Send + use<>)> {
        let mut process = Self::start(words, true)?;
        let output = process.child.as_mut().and_then(|child| child.stdout.take());
        Ok((process, output.expect("it was started with a pipe")))
    }

    fn start(words: &[OsString], is_piped: bool) -> Result<Self> {
        let program = Path::new(&words[0]);
        let log = tempfile::tempfile().context("cannot make a temporary file")?;
        let mut command = Command::new(program);
        command.args(&words[1..]).stdin(Stdio::null()).stderr(log.try_clone()?);
        command.stdout(if is_piped { Stdio::piped() } else { log.try_clone()?.into() });
        let start = Instant::now();
        let child = command.spawn().with_context(|| format!("cannot start {}", program.display()))?;
        let name = program.file_name().unwrap_or_default().to_string_lossy().into();
        Ok(Self { name, child: Some(child), log, start })
    }

    /// Waits for the end. A failure carries the program's own last words.
    pub fn finish(mut self) -> Result<(Usage, String)> {
        let ended = self.child.take().expect("only this takes the child").wait4()?;
        let usage = Usage {
            wall_seconds: self.start.elapsed().as_secs_f64(),
            cpu_seconds: (ended.rusage.utime + ended.rusage.stime).as_secs_f64(),
            peak_memory_bytes: ended.rusage.maxrss,
        };
        let mut bytes = Vec::new();
        self.log.seek(SeekFrom::Start(self.log.metadata()?.len().saturating_sub(LOG_BYTES)))?;
        self.log.read_to_end(&mut bytes)?;
        let said = String::from_utf8_lossy(&bytes).into_owned();
        if !ended.status.success() {
            let cause = ended.status.code().map_or("it crashed or was stopped".into(), |_| gist(&said));
            bail!("{cause} ({}, {})", self.name, ended.status);
        }
        Ok((usage, said))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Some(child) = &mut self.child {
            // It may have ended already.
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

/// The first line that speaks of an error, since later ones tell of its effects; else the last.
pub fn gist(said: &str) -> String {
    let mut lines = said.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    let line = lines.clone().find(|line| line.to_lowercase().contains("error")).or_else(|| lines.next_back());
    format!("{:.300}", line.unwrap_or("it gave no message").trim_start_matches("venc: error: "))
}

/// Something that changes when a program is replaced.
pub fn identity(program: &OsStr) -> Option<(u64, SystemTime)> {
    let metadata = fs::metadata(which::which(program).ok()?).ok()?;
    Some((metadata.len(), metadata.modified().ok()?))
}
