//! `venc inspect` on captures that start anywhere, and `--check` as a user runs it.

use std::io::{self, Read};

use serde_json::{Value, json};
use venc_encoder::conformance::check;
use venc_encoder::inspect::{Inspection, Inspector};

use super::rules::sketch::{chain, sketch, write};
use crate::command::{Workspace, assert_fails};

#[test]
fn a_capture_is_read_from_its_first_whole_random_access_point() {
    let workspace = Workspace::new(18);
    for options in ["--gdr --gdr-period 4 --tiles 2x1 --subpics", "--keyint 8 --maxrate 100k"] {
        let stream = workspace.succeed(&format!("in.y4m --preset ultrafast --qp 45 {options} -o -")).stdout;
        let whole = Inspection::of(&stream).pictures;
        let last_start = whole.iter().rfind(|picture| picture.random_access).unwrap().offset;
        assert!(last_start > 0);
        for cut in 0..=last_start {
            let mut inspector = Inspector::new(&stream[cut..]).checking();
            let sizes: Vec<_> = inspector.by_ref().map(|entry| entry.picture.bytes).collect();
            // The first of a start code's three zeros can be lost.
            let first = whole.iter().position(|own| own.random_access && own.offset + 1 >= cut).unwrap();
            let expected: Vec<_> = whole[first..].iter().map(|picture| picture.bytes).collect();
            assert_eq!(sizes[1..], expected[1..], "{options}, cut at {cut}");
            let summary = inspector.finish();
            assert_eq!(summary.skipped_bytes, whole[first].offset.saturating_sub(cut));
            let report = summary.check.unwrap();
            assert!(summary.error.is_none() && report.conforms, "{options}, cut at {cut}: {report}");
        }
    }
}

#[test]
fn the_command_says_what_it_skipped() {
    let (workspace, stream) =
        (Workspace::new(1), write(&sketch("IDR_N_LP 0, TRAIL 1 r0, CRA 2, TRAIL 3 r2")));
    let key = Inspection::of(&stream).pictures[2].offset;
    workspace.write("joined.266", &stream[key - 15..]);
    let text = String::from_utf8(workspace.succeed("inspect joined.266").stdout).unwrap();
    assert!(text.starts_with("2 pictures") && text.contains("15 bytes skipped"), "{text}");
    workspace.write("short.266", &stream[10..key]);
    workspace.fail("inspect short.266", "ends before a key frame");
    workspace.fail("inspect short.266 --check", "ends before a key frame");
}

#[test]
fn zeros_around_a_capture_are_no_part_of_it() {
    let mut pictures = chain(3);
    pictures.iter_mut().for_each(|picture| picture.sps.profile_tier_level.general_level_idc = 16);
    let (stream, zeros) = (write(&pictures), || io::repeat(0).take(3 << 20));
    let report = check(zeros().chain(&stream[..]).chain(zeros())).unwrap();
    assert!(report.conforms && report.pictures == 3, "{report}");
}

#[cfg(target_os = "linux")]
#[test]
fn memory_does_not_grow_with_the_capture() {
    use std::io::Write;

    let stream = write(&chain(2));
    for (start, filling) in [(&[][..], &[0][..]), (&stream[..], &[0x55][..]), (&[][..], &stream[..])] {
        let workspace = Workspace::new(1);
        let mut child = workspace.command("inspect - --check").spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        input.write_all(start).unwrap();
        let (mebibyte, count) =
            (filling.repeat((1 << 20) / filling.len()), if filling.len() > 1 { 2 } else { 100 });
        (0..count).for_each(|_| input.write_all(&mebibyte).unwrap());
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        let kibibytes: usize = peak.trim_end_matches("kB").trim().parse().unwrap();
        assert!(kibibytes < 30 << 10, "{kibibytes} KiB");
        drop(input);
        assert_eq!(child.wait_with_output().unwrap().status.success(), filling != [0]);
    }
}

#[test]
fn check_names_the_picture_and_the_rule_and_exits_with_1() {
    let workspace = Workspace::new(3);
    workspace.succeed("in.y4m --preset ultrafast -o good.mp4");
    let verdict = workspace.succeed("inspect good.mp4 --check").stdout;
    assert_eq!(verdict, b"The stream conforms: its headers break no rule in 3 pictures.\n");

    let faulty = write(&sketch("IDR_N_LP 0, TRAIL 2 r1"));
    let message = "the active reference of POC 1 is missing";
    let output = workspace.pipe("inspect - --check", faulty.clone());
    assert_fails(&output, &format!("standard input: picture 1 (POC 2): references: {message}"));
    assert!(output.status.code() == Some(1) && output.stdout.ends_with(b"1 violation in 2 pictures.\n"));

    let output = workspace.pipe("inspect - --check --json --html page.html", faulty.clone());
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let violation = json!({"picture": 1, "poc": 2, "rule": "references", "message": message});
    assert_eq!(
        (&report["check"]["conforms"], &report["check"]["violations"]),
        (&json!(false), &json!([violation]))
    );
    assert!(
        output.status.code() == Some(1)
            && String::from_utf8(workspace.read("page.html")).unwrap().contains(message)
    );
    assert!(workspace.pipe("inspect -", faulty).status.success(), "only --check judges");
}
