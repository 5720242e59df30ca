//! Rate control, forced key frames and colour from the command line.

use serde_json::Value;

use super::{Workspace, stderr};
use crate::support::judges::{Judge, ffmpeg, traced_values};

const QUICK: &str = "in.y4m --preset ultrafast";

#[test]
fn two_passes_meet_the_rate_through_their_file() {
    let workspace = Workspace::new(50);
    let pass = |number: u8, more: &str| format!("{QUICK} --bitrate 60k --pass {number} {more}");
    workspace.fail(&pass(2, ""), "--pass 2 needs the statistics of --pass 1");
    workspace.succeed(&pass(1, ""));
    assert_eq!(workspace.listing(), ["in.266", "in.pass", "in.y4m"]);
    workspace.succeed(&pass(2, ""));
    assert!(workspace.read("in.266").len().abs_diff(15_000) <= 150);

    workspace.fail(&pass(2, "--gdr"), "are for 72x40 with reordering, not 72x40 with gradual refresh");
    workspace.fail(&pass(2, "-o in.pass"), "in.pass");
    assert!(
        stderr(&workspace.succeed(&pass(2, "--frames 9"))).contains("planned for the first pass's 50 frames")
    );
    let statistics = String::from_utf8(workspace.read("in.pass")).unwrap();
    assert!(
        stderr(&workspace.succeed(&pass(2, "--keyint 8"))).contains("give both passes the same --keyint")
    );
    workspace.write("edited", format!("\u{feff}{}\r\n", statistics.replace('\n', " \r\n")));
    workspace.succeed(&pass(2, "-o plain.266"));
    workspace.succeed(&pass(2, "--pass-file edited -o edited.266"));
    assert!(workspace.read("edited.266") == workspace.read("plain.266"));
    let damaged = [
        (statistics.replacen("pass 1", "pass 2", 1), "are of version 2"),
        (statistics[..statistics.len() - 2].into(), "cut short or damaged"),
        (statistics.replacen("\n0 0 ", "\n77 0 ", 1), "cut short or damaged"),
        (statistics.replacen("\n0 0 ", "\n0 9 ", 1), "cut short or damaged"),
        (String::new(), "are missing from that file"),
    ];
    for (text, cause) in damaged {
        workspace.write("other", text);
        workspace.fail(&pass(2, "--pass-file other"), cause);
    }
    workspace.succeed(&pass(1, "--frames 9"));
    workspace.fail(&pass(2, "-o short.266"), "more frames than the 9 of the first pass");
    assert_eq!(Judge::Ffmpeg.decode(&workspace.read("short.266")).unwrap().frames.len(), 9);
}

#[test]
fn a_pipe_gives_the_same_bytes_as_a_file() {
    let workspace = Workspace::new(45);
    let piped = workspace.pipe("- --preset ultrafast --bitrate 50k", workspace.video.to_y4m());
    assert!(piped.stdout == workspace.succeed(&format!("{QUICK} --bitrate 50k -o -")).stdout);
}

#[test]
fn what_cannot_be_met_is_reported() {
    let workspace = Workspace::new(20);
    let cases = [
        ("--bitrate 1k --quiet", "1 kbit/s cannot be met even at the highest QP"),
        ("--maxrate 2k --bufsize 1k --gdr", "the buffer runs empty at"),
        ("--bitrate 100M", "takes no more even at the lowest QP"),
        ("--qp 0 --slice-bytes 64 --frames 1", "slices over --slice-bytes"),
    ];
    for (arguments, report) in cases {
        let said = stderr(&workspace.succeed(&format!("{QUICK} {arguments}")));
        assert!(said.contains(report), "{said}");
    }
}

#[test]
fn senseless_values_are_refused() {
    let workspace = Workspace::new(1);
    let cases = [
        ("--bitrate 2500", "with its unit"),
        ("--bitrate 1M --qp 30", "cannot be used with"),
        ("--bitrate 2M --maxrate 1M", "above the maximum rate"),
        ("--bufsize 1M", "give a maximum rate"),
        ("--maxrate 1M --bufsize 10k", "use 40000 to 30000000"),
        ("--maxrate 2000M --bufsize 1k --fps 4000000000", "use 2000016 to"),
        ("--pass 1", "--bitrate"),
        ("--slice-bytes 1200 --mergeable", "leave out the slice size"),
        ("--force-keyframes 1.5", "such as 2.5s"),
        ("--transfer hdr", "smpte2084"),
        ("--master-display G(1,2)B(3,4)R(5,6)WP(7,8)", "write whole numbers as in"),
        ("--master-display G(1,2)B(3,4)R(5,6)WP(7,8)L(50,1000)", "greater luminance first"),
        ("--max-cll 70000,1", "up to 65535"),
    ];
    cases.iter().for_each(|(arguments, cause)| workspace.fail(&format!("in.y4m {arguments}"), cause));
    assert_eq!(workspace.listing(), ["in.y4m"]);
}

#[test]
fn key_frames_are_forced_by_number_and_by_time() {
    let workspace = Workspace::new(20);
    workspace.succeed(&format!("{QUICK} --low-delay --force-keyframes 0.6s,3,900 --stats stats.json"));
    let stats: Value = serde_json::from_slice(&workspace.read("stats.json")).unwrap();
    let keys = stats["pictures"].as_array().unwrap().iter().filter(|picture| picture["kind"] == "key");
    assert_eq!(keys.map(|picture| picture["frame"].as_u64().unwrap()).collect::<Vec<_>>(), [0, 3, 15]);
}

/// What FFmpeg says of the first frame of a file.
fn described(workspace: &Workspace, name: &str) -> String {
    let mut command = ffmpeg();
    command.args(["-v", "info", "-i"]).arg(workspace.path(name));
    stderr(&command.args(["-vf", "showinfo", "-frames:v", "1", "-f", "null", "-"]).output().unwrap())
}

#[test]
fn ffmpeg_reads_the_colours_back() {
    let workspace = Workspace::new(2);
    let display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)";
    for name in ["hdr.266", "hdr.mp4"] {
        workspace.succeed(&format!(
            "{QUICK} -o {name} --color-primaries bt2020 --transfer smpte2084 --matrix bt2020nc --range pc \
             --chroma-location topleft --master-display {display} --max-cll 1000,400"
        ));
        let said = described(&workspace, name);
        let expected = [
            "color_range:pc color_space:bt2020nc color_primaries:bt2020 color_trc:smpte2084",
            "r(0.6800,0.3200) g(0.2650,0.6900) b(0.1500 0.0600) wp(0.3127, 0.3290)",
            "min_luminance=0.005000, max_luminance=1000.000000",
            "MaxCLL=1000, MaxFALL=400",
        ];
        expected.iter().for_each(|part| assert!(said.contains(part), "no '{part}' in {said}"));
    }
    assert_eq!(traced_values(&workspace.read("hdr.266"), "vui_chroma_sample_loc_type_frame")[0], 2);
    // Every name that the refusals offer is FFmpeg's own for that value.
    for (option, field) in
        [("color-primaries", "color_primaries"), ("transfer", "color_trc"), ("matrix", "color_space")]
    {
        let refusal = stderr(&workspace.pipe(&format!("in.y4m --{option} x"), Vec::new()));
        let names: Vec<_> =
            refusal.split_once(": use ").unwrap().1.split(", ").filter(|name| !name.contains(' ')).collect();
        assert!(names.len() > 9);
        for name in names {
            workspace.succeed(&format!("{QUICK} --frames 1 --{option} {name}"));
            let said = described(&workspace, "in.266");
            assert!(said.split_whitespace().any(|word| word == format!("{field}:{name}")), "{name}: {said}");
        }
    }
}

#[test]
fn changing_slices_and_buffer_timing_play_from_mp4() {
    let workspace = Workspace::new(9);
    for container in ["mp4", "fmp4"] {
        workspace.succeed(&format!("{QUICK} --tiles 2x1 --qp 20 --maxrate 1M --slice-bytes 300 -o out.mp4 --container {container} --recon recon.y4m"));
        let pictures =
            |name| ffmpeg().arg("-i").arg(workspace.path(name)).args(["-f", "md5", "-"]).output().unwrap();
        assert_eq!(pictures("out.mp4"), pictures("recon.y4m"));
    }
}
