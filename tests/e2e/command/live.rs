//! Runs whose input stays open.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::process::{Child, ChildStdin, Command};
use std::thread;
use std::time::Duration;

use venc_common::syntax::split_annex_b;
use venc_encoder::{Config, Frame};

use super::{Workspace, assert_fails, stderr};
use crate::mp4::Played;
use crate::support::judges::Judge;
use crate::support::stream::Stream;
use crate::support::video::Video;

/// Turns a hang into a failure. The limit is far beyond any honest wait.
#[track_caller]
fn wait_until(mut condition: impl FnMut() -> bool) {
    for _ in 0..12_000 {
        if condition() {
            return;
        }
        thread::sleep(Duration::from_millis(10));
    }
    panic!("venc hangs");
}

fn start(workspace: &Workspace, arguments: &str) -> (Child, ChildStdin) {
    let mut child = workspace.command(arguments).spawn().unwrap();
    let stdin = child.stdin.take().unwrap();
    (child, stdin)
}

/// Sends each of the space-separated signals, a moment apart.
fn kill(child: &Child, signals: &str) {
    let script = format!("for signal in {signals}; do kill -$signal {}; sleep 0.01; done", child.id());
    assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
}

fn refreshed(workspace: &Workspace) -> Stream {
    let mut config = Config::new(workspace.video.format);
    config.gdr = true;
    Stream::encode(&config, &workspace.video.frames)
}

/// Sends each frame only once the bytes of the one before it have been read from `output`.
fn assert_lockstep<R: Read>(
    workspace: &Workspace,
    arguments: &str,
    output: impl FnOnce(&mut Child) -> R + Send + 'static,
) {
    let (mut child, mut stdin) = start(workspace, arguments);
    let (parts, stream) = (workspace.video.y4m_parts(), refreshed(workspace));
    let viewer = thread::spawn(move || {
        stdin.write_all(&parts[0]).unwrap();
        let mut output = output(&mut child);
        for (frame, packet) in parts[1..].iter().zip(stream.packets) {
            stdin.write_all(frame).unwrap();
            let mut received = Vec::new();
            wait_until(|| {
                let missing = (packet.data.len() - received.len()) as u64;
                output.by_ref().take(missing).read_to_end(&mut received).unwrap() as u64 == missing
            });
            assert_eq!(received, packet.data);
        }
        drop(stdin);
        assert!(child.wait().unwrap().success());
    });
    wait_until(|| viewer.is_finished());
    viewer.join().unwrap();
}

#[test]
fn a_picture_reaches_a_pipe_before_the_next_frame_comes() {
    assert_lockstep(&Workspace::new(4), "- --gdr", |child| child.stdout.take().unwrap());
}

#[test]
fn a_new_file_or_a_fifo_can_be_followed() {
    let workspace = Workspace::new(4);
    assert!(Command::new("mkfifo").arg(workspace.path("fifo")).status().unwrap().success());
    for name in ["new.266", "fifo"] {
        let path = workspace.path(name);
        assert_lockstep(&workspace, &format!("- --gdr -o {name}"), move |_| {
            wait_until(|| path.exists());
            File::open(path).unwrap()
        });
    }
}

#[test]
fn a_closed_pipe_ends_the_run_while_input_stays_open() {
    let workspace = Workspace::new(1);
    let (mut child, mut stdin) = start(&workspace, "- --gdr");
    drop(child.stdout.take());
    // A process that another test is just starting can hold the pipe open for a moment.
    let parts = workspace.video.y4m_parts();
    stdin.write_all(&parts[0]).unwrap();
    wait_until(|| stdin.write_all(&parts[1]).is_err());
    assert_fails(&child.wait_with_output().unwrap(), "broken pipe");
}

#[test]
fn an_interrupted_run_leaves_a_playable_mp4() {
    for container in ["mp4", "fmp4"] {
        let workspace = Workspace::new(3);
        let (child, mut stdin) = start(&workspace, &format!("- --gdr -o out.mp4 --container {container}"));
        stdin.write_all(&workspace.video.to_y4m()).unwrap();
        // The last picture must reach the file while the input is still open.
        let stream = refreshed(&workspace).bytes();
        let last_unit = &stream[split_annex_b(&stream).last().unwrap()];
        wait_until(|| fs::read(workspace.path("out.mp4")).is_ok_and(|bytes| bytes.ends_with(last_unit)));
        kill(&child, "INT");
        assert_eq!(child.wait_with_output().unwrap().status.code(), Some(130));
        assert_eq!(Played::of(&workspace.read("out.mp4")).times.len(), 3);
    }
}

#[test]
fn an_interrupted_run_leaves_a_playable_file() {
    for signal in ["INT", "TERM", "HUP"] {
        let workspace = Workspace::new(3);
        // Under nohup, venc would inherit that SIGHUP is ignored. A handler is not inherited.
        signal_hook::flag::register(signal_hook::consts::SIGHUP, std::sync::Arc::default()).unwrap();
        let (mut child, mut stdin) = start(&workspace, "- --gdr -o out.266");
        stdin.write_all(&[workspace.video.to_y4m(), b"FRAME\nhalf".into()].concat()).unwrap();
        let whole_frames = refreshed(&workspace).bytes();
        wait_until(|| fs::read(workspace.path("out.266")).is_ok_and(|bytes| bytes == whole_frames));
        kill(&child, signal);
        wait_until(|| child.try_wait().unwrap().is_some());
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(130));
        assert!(stderr(&output).contains("interrupted; out.266: 3 frames"), "{}", stderr(&output));
        assert_eq!(Judge::Ffmpeg.decode(&workspace.read("out.266")).unwrap().frames.len(), 3);
    }
}

#[test]
fn under_nohup_a_hang_up_changes_nothing() {
    let workspace = Workspace::new(3);
    let mut child = workspace.command_after("trap '' HUP", "- --gdr -o out.266").spawn().unwrap();
    let (mut stdin, parts) = (child.stdin.take().unwrap(), workspace.video.y4m_parts());
    stdin.write_all(&parts[..2].concat()).unwrap();
    wait_until(|| fs::read(workspace.path("out.266")).is_ok_and(|bytes| !bytes.is_empty()));
    kill(&child, "HUP");
    stdin.write_all(&parts[2..].concat()).unwrap();
    drop(stdin);
    assert!(child.wait().unwrap().success());
    assert_eq!(workspace.read("out.266"), refreshed(&workspace).bytes());
}

#[test]
fn two_signals_at_once_are_one_request_and_a_later_one_ends_the_process() {
    for is_impatient in [false, true] {
        // The reconstruction overfills a pipe, so the run cannot end before that is read.
        let workspace = Workspace::new(1);
        let format = crate::support::video::format(320, 240, 8);
        workspace.write("in.y4m", Video { format, frames: vec![Frame::new(320, 240)] }.to_y4m());
        let (mut child, _stdin) = start(&workspace, "in.y4m --preset ultrafast --gdr -o out.266 --recon -");
        wait_until(|| fs::read(workspace.path("out.266")).is_ok_and(|bytes| !bytes.is_empty()));
        kill(&child, "TERM TERM");
        if is_impatient {
            wait_until(|| {
                kill(&child, "TERM");
                child.try_wait().unwrap().is_some()
            });
        }
        let output = child.wait_with_output().unwrap();
        assert_eq!(stderr(&output).contains("out.266: 1 frame"), !is_impatient, "{}", stderr(&output));
    }
}

#[test]
fn packing_stops_while_its_input_is_silent() {
    let workspace = Workspace::new(2);
    let (mut child, mut stdin) =
        start(&workspace, "pack - --tiles 1x1 --keyint 2 --preset ultrafast -o package");
    stdin.write_all(&workspace.video.to_y4m()).unwrap();
    wait_until(|| workspace.path("package").exists());
    kill(&child, "TERM TERM");
    wait_until(|| child.try_wait().unwrap().is_some());
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(workspace.path("package/manifest.mpd").exists());
}

#[test]
fn the_summary_says_when_a_live_encode_is_too_slow() {
    let workspace = Workspace::new(12);
    let is_blamed = |arguments: &str| {
        let output = workspace.pipe(&format!("{arguments} -o /dev/null"), workspace.video.to_y4m());
        assert!(output.status.success(), "{}", stderr(&output));
        let summary = stderr(&output).lines().last().unwrap().to_owned();
        summary.contains("; too slow for live video") && summary.contains("--preset")
    };
    // No machine codes a picture in a microsecond, or takes an hour over one.
    assert!(is_blamed("- --gdr --fps 1000000") && is_blamed("- --low-delay --fps 1000000"));
    assert!(!is_blamed("- --gdr --fps 1/3600"));
    assert!(!is_blamed("in.y4m --gdr --fps 1000000") && !is_blamed("- --fps 1000000"));
}

#[test]
fn a_file_that_shrinks_under_the_encoder_keeps_the_frames_before_the_cut() {
    let workspace = Workspace::new(60);
    assert!(Command::new("mkfifo").arg(workspace.path("fifo")).status().unwrap().success());
    // The command has read the header by the time that it opens its outputs, and goes on only when both are open.
    assert!(Command::new("mkfifo").arg(workspace.path("stats")).status().unwrap().success());
    let (child, _stdin) = start(&workspace, "in.y4m --gdr -o fifo --stats stats");
    let mut stream = File::open(workspace.path("fifo")).unwrap();
    let length = workspace.video.y4m_parts()[..4].concat().len() + 100;
    File::options().write(true).open(workspace.path("in.y4m")).unwrap().set_len(length as u64).unwrap();
    let _stats = File::open(workspace.path("stats")).unwrap();
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes).unwrap();
    assert_fails(&child.wait_with_output().unwrap(), "frame 4 is cut short");
    assert_eq!(Judge::Ffmpeg.decode(&bytes).unwrap().frames.len(), 3);
}
