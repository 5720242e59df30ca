//! The `venc` command, run as a user runs it.

#[cfg(unix)]
mod bench;
mod compare;
mod conversions;
mod errors;
mod files;
#[cfg(target_os = "linux")]
mod live;
#[cfg(unix)]
mod manual;
#[cfg(target_os = "linux")]
mod memory;
mod rate;

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};
use std::thread;

use tempfile::TempDir;

use crate::support::rules::{Excuses, assert_conforms};
use crate::support::scenes::Scene;
use crate::support::video::{Video, format};

/// A directory of its own to run in, with a small clip in it as `in.y4m`.
pub struct Workspace {
    directory: TempDir,
    pub video: Video,
}

impl Workspace {
    pub fn new(frames: usize) -> Self {
        let format = format(72, 40, 8);
        let video = Video { format, frames: Scene::Objects.draw(&format, frames, 4) };
        let workspace = Self { directory: tempfile::tempdir().unwrap(), video };
        workspace.write("in.y4m", workspace.video.to_y4m());
        workspace
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    /// The names of the files in the directory, sorted.
    pub fn listing(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.directory).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// `venc` with these space-separated arguments, and pipes for its standard streams.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_venc"));
        command.args(arguments.split_whitespace()).current_dir(&self.directory);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// The same, started by a shell after a `preamble` such as `ulimit -v 9000`.
    #[cfg(target_os = "linux")]
    pub fn command_after(&self, preamble: &str, arguments: &str) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", &format!("{preamble}; exec \"$0\" {arguments}"), env!("CARGO_BIN_EXE_venc")]);
        command
            .current_dir(&self.directory)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// Runs the command to its end. If it succeeds, the streams that it wrote must keep the standard's rules.
    #[track_caller]
    pub fn pipe(&self, arguments: &str, input: Vec<u8>) -> Output {
        let before = self.streams();
        let mut child = self.command(arguments).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        thread::spawn(move || stdin.write_all(&input));
        let output = child.wait_with_output().unwrap();
        if output.status.success() {
            let buffer = stderr(&output).contains("the buffer runs empty");
            for (name, stream) in self.streams().into_iter().filter(|stream| !before.contains(stream)) {
                assert_conforms(
                    &stream,
                    Excuses { level: false, buffer },
                    &format!("{name} of venc {arguments}"),
                );
            }
            if output.stdout.starts_with(&[0, 0, 0, 1]) {
                assert_conforms(&output.stdout, Excuses { level: true, buffer }, arguments);
            }
        }
        output
    }

    /// The name and the bytes of each stream file in the directory.
    fn streams(&self) -> Vec<(String, Vec<u8>)> {
        let is_stream = |name: &String| [".266", ".mp4"].iter().any(|end| name.ends_with(end));
        let names = self.listing().into_iter().filter(|name| is_stream(name) && self.path(name).is_file());
        names.map(|name| (name.clone(), self.read(&name))).filter(|(_, bytes)| !bytes.is_empty()).collect()
    }

    #[track_caller]
    pub fn succeed(&self, arguments: &str) -> Output {
        let output = self.pipe(arguments, Vec::new());
        assert!(output.status.success(), "venc {arguments}: {}", stderr(&output));
        output
    }

    /// Asserts that the command fails with one line that holds `cause`.
    #[track_caller]
    pub fn fail(&self, arguments: &str, cause: &str) {
        assert_fails(&self.pipe(arguments, Vec::new()), cause);
    }
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[track_caller]
pub fn assert_fails(output: &Output, cause: &str) {
    let text = stderr(output);
    assert!(matches!(output.status.code(), Some(1 | 2)), "{} in place of '{cause}': {text}", output.status);
    assert!(text.starts_with("venc: error: ") && text.lines().count() == 1, "not one line: {text}");
    assert!(text.contains(cause), "no '{cause}' in: {text}");
}
