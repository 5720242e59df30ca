//! `venc bench`.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::{Command, Output};

use serde_json::Value;
use venc_common::syntax::split_annex_b;

use super::compare::{assert_near, run_ffmpeg};
use super::{Workspace, assert_fails, stderr};
use crate::support::cached;

/// Runs venc under a shell that logs each start, and that kills the whole run while `stop` exists
/// and the QP is 30.
const TEMPLATES: &str = r#"
version = 1
[encoder.logged]
extension = "266"
command = [
    "sh", "-c", 'echo $1 >>starts; if [ -e stop ] && [ $1 = 30 ]; then kill -9 $PPID; else exec ./venc --qp "$@"; fi',
    "sh", "{qp}", "--preset", "{preset}", "{mode}", "{flags}", "{input}", "-o", "{output}",
]
modes.ra = ["--keyint", "{period}"]
[encoder.garbage]
extension = "266"
command = ["sh", "-c", 'echo nonsense >"$1"', "{input}", "{output}"]
[encoder.hung]
extension = "266"
command = ["sh", "-c", "exec sleep 600", "{input}", "{output}"]
[encoder.absent]
extension = "266"
command = ["./absent", "{input}", "{output}"]
"#;

fn workspace(frames: usize) -> Workspace {
    let workspace = Workspace::new(frames);
    workspace.write("more.toml", TEMPLATES);
    symlink(env!("CARGO_BIN_EXE_venc"), workspace.path("venc")).unwrap();
    workspace
}

fn bench(workspace: &Workspace, arguments: &str) -> Command {
    let mut command =
        workspace.command(&format!("bench -o out --templates more.toml --qps 30,40 {arguments}"));
    command.arg("--ffmpeg").arg(cached("ffmpeg"));
    command
}

#[track_caller]
fn finish(command: &mut Command, status: i32) -> Output {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{}", stderr(&output));
    output
}

fn results(workspace: &Workspace) -> Value {
    serde_json::from_slice(&workspace.read("out/results.json")).unwrap()
}

fn text(workspace: &Workspace, name: &str) -> String {
    String::from_utf8(workspace.read(name)).unwrap()
}

#[test]
fn a_point_is_what_the_encoder_and_ffmpeg_give_alone() {
    let workspace = workspace(4);
    finish(&mut bench(&workspace, "in.y4m --mode ld -e venc:ultrafast"), 0);
    let point = &results(&workspace)["clips"][0]["curves"][0]["points"][1];
    workspace.succeed("in.y4m --preset ultrafast --qp 30 --low-delay --keyint 1000 --stats stats.json");
    let stats: Value = serde_json::from_slice(&workspace.read("stats.json")).unwrap();
    let total = |field: &str| stats["totals"][field].as_f64().unwrap();
    assert_eq!(point["target"]["qp"], 30);
    assert_eq!(point["bytes"], workspace.read("in.266").len());
    assert_near(&point["kbit_per_second"], total("kbit_per_second"), 1e-6);
    assert_near(&point["scores"]["psnr_yuv"], total("psnr_yuv") + 20.0 * (1020.0f64 / 1023.0).log10(), 1e-3);
    for (index, picture) in stats["pictures"].as_array().unwrap().iter().enumerate() {
        // FFmpeg may count a start code's leading zero with the picture before.
        assert_near(&point["picture_bytes"][index], picture["bytes"].as_f64().unwrap(), 1.0);
    }
    let graph = "[1]format=yuv420p10le[a];[0][a]libvmaf=log_fmt=json:log_path=vmaf.json";
    run_ffmpeg(&workspace, &format!("-f vvc -i in.266 -i in.y4m -lavfi {graph} -f null -"));
    let vmaf: Value = serde_json::from_slice(&workspace.read("vmaf.json")).unwrap();
    assert_near(&point["scores"]["vmaf"], vmaf["pooled_metrics"]["vmaf"]["mean"].as_f64().unwrap(), 1e-3);
    let pictures = stats["pictures"].as_array().unwrap();
    let psnr = |frame: usize| {
        let plane = |name: &str| pictures[frame][format!("psnr_{name}")].as_f64().unwrap();
        (6.0 * plane("y") + plane("u") + plane("v")) / 8.0 + 20.0 * (1020.0f64 / 1023.0).log10()
    };
    let worst = (0..4).min_by(|&a, &b| psnr(a).total_cmp(&psnr(b))).unwrap();
    assert_eq!(point["worst"]["psnr_yuv"]["frame"], worst);
    assert_near(&point["worst"]["psnr_yuv"]["score"], psnr(worst), 1e-2);
    assert!(
        text(&workspace, "out/results.csv")
            .contains(&format!(",{worst},{}\n", point["worst"]["psnr_yuv"]["score"]))
    );
    assert!(text(&workspace, "out/index.html").contains(&format!(" in frame {worst}<")));
    assert!(point["peak_memory_bytes"].as_u64().unwrap() > 1 << 20);
}

#[test]
fn every_built_in_encoder_runs_in_its_modes() {
    let workspace = workspace(1);
    run_ffmpeg(
        &workspace,
        &format!("-i {} -frames:v 3 -s 96x64 real.y4m", cached("clips/bikes.mp4").display()),
    );
    let encoders = "x264:ultrafast x264:ultrafast@gdr x265:ultrafast x265:ultrafast@idr svtav1:12 \
        vvenc:faster vvenc:faster@ld venc:ultrafast venc:ultrafast@gdr";
    let mut command = bench(&workspace, "real.y4m --no-vmaf");
    finish(command.args(encoders.split(' ').flat_map(|encoder| ["-e", encoder])), 0);
    for curve in results(&workspace)["clips"][0]["curves"].as_array().unwrap() {
        let psnr = |point: usize| curve["points"][point]["scores"]["psnr_yuv"].as_f64().unwrap();
        assert!(25.0 < psnr(0) && psnr(0) < psnr(1), "{curve}");
        assert_eq!(curve["points"][0]["picture_bytes"].as_array().unwrap().len(), 3, "{curve}");
    }
}

#[test]
fn peers_code_at_10_bits_pay_for_no_banner_and_fail_on_a_mistyped_flag() {
    let workspace = workspace(1);
    run_ffmpeg(&workspace, "-i in.y4m -s 96x64 wide.y4m");
    let encoders = "x264:ultrafast x264:ultrafast:depth=8 x265:ultrafast x265:ultrafast:info=1 svtav1:12 \
        x265:ultrafast:nosuch=1 x265:ultrafast:rect=maybe svtav1:12:nosuch=1";
    let mut command = bench(&workspace, "wide.y4m --no-vmaf");
    finish(command.args(encoders.split(' ').flat_map(|encoder| ["-e", encoder])), 1);
    let curves = &results(&workspace)["clips"][0]["curves"];
    let point = |encoder: usize| &curves[encoder]["points"][0];
    let is_deep = |encoder| point(encoder)["command"].to_string().contains("yuv420p10le");
    assert_eq!([0, 1, 2, 4].map(is_deep), [true, false, true, true]);
    assert_eq!(point(2)["bytes"], point(3)["bytes"]);
    assert_eq!(point(0)["bytes"], point(0)["picture_bytes"][0]);
    let alone =
        "-i wide.y4m -c:v libx264 -preset ultrafast -crf 38 -tune psnr -x264-params keyint=64 alone.264";
    run_ffmpeg(&workspace, alone);
    let stream = workspace.read("alone.264");
    let units = split_annex_b(&stream).filter(|unit| stream[unit.start] == 6);
    let banner: usize = units.map(|unit| 3 + unit.len()).sum();
    assert!(banner > 500 && point(1)["bytes"] == stream.len() - banner, "{banner} of {}", stream.len());
    for encoder in 5..8 {
        assert!(curves[encoder]["failure"].as_str().unwrap().contains("does not take a flag"));
    }
}

#[test]
fn templates_read_the_same_however_they_were_saved() {
    let workspace = workspace(1);
    let saved = format!("\u{feff}{}\r\n", TEMPLATES.replace('\n', "\r\n"));
    workspace.write("more.toml", Vec::from_iter(saved.encode_utf16().flat_map(u16::to_le_bytes)));
    finish(&mut bench(&workspace, "in.y4m --no-vmaf -e logged:ultrafast"), 0);
    workspace.write("more.toml", [TEMPLATES.as_bytes(), b"modes.ra = ['caf\xe9']"].concat());
    assert_fails(&bench(&workspace, "in.y4m -e logged:ultrafast").output().unwrap(), "save it as UTF-8");
}

#[test]
fn bit_rates_reach_the_encoder() {
    let workspace = workspace(8);
    let mut command =
        workspace.command("bench in.y4m -o out -e x264:fast --bitrates 0.2M,50k --no-vmaf --ffmpeg");
    finish(command.arg(cached("ffmpeg")), 0);
    let points = &results(&workspace)["clips"][0]["curves"][0]["points"];
    assert_eq!(points[1]["target"]["kbit_per_second"], 200);
    assert!(points[0]["bytes"].as_u64() < points[1]["bytes"].as_u64(), "{points}");
}

#[test]
fn a_stopped_run_resumes_and_a_changed_clip_starts_again() {
    let workspace = workspace(2);
    let command = || bench(&workspace, "in.y4m --no-vmaf -e logged:ultrafast");
    let starts = || text(&workspace, "starts").replace('\n', " ");
    workspace.write("stop", "");
    assert_eq!(command().output().unwrap().status.code(), None);
    fs::remove_file(workspace.path("stop")).unwrap();
    assert!(stderr(&finish(&mut command(), 0)).contains("1 of 2 points are from an earlier run"));
    assert_eq!(starts(), "40 30 30 ");

    finish(&mut command(), 0);
    assert_eq!(starts(), "40 30 30 ");
    finish(command().arg("--fresh"), 0);
    assert_eq!(starts(), "40 30 30 40 30 ");
    let mut changed = workspace.read("in.y4m");
    *changed.last_mut().unwrap() ^= 1;
    workspace.write("in.y4m", changed);
    finish(&mut command(), 0);
    assert_eq!(starts(), "40 30 30 40 30 40 30 ");
}

#[test]
fn failing_encoders_are_reported_and_the_rest_go_on() {
    let workspace = workspace(2);
    let failing = [
        ("venc:ultrafast:--nonsense", "unexpected argument '--nonsense'"),
        ("venc:ultrafast:--frames=1", "ends first, after 1 frame"),
        ("x264:nonsense", "failed at QP 40"),
        ("x264:ultrafast:bfames=0", "x264 does not take a flag (Error parsing option 'bfames = 0')"),
        ("x264:ultrafast:depth=9", "does not code at depth 9"),
        ("svtav1:12@gdr", "ra alone"),
        ("garbage", "FFmpeg cannot decode its stream"),
        ("absent", "cannot start ./absent"),
    ];
    let mut command = bench(&workspace, "in.y4m --no-vmaf -e venc:ultrafast");
    command.args(failing.iter().flat_map(|(encoder, _)| ["-e", encoder])).args(["-e", "logged:ultrafast"]);
    let output = finish(&mut command, 1);
    let results = results(&workspace);
    for (index, (encoder, cause)) in failing.into_iter().enumerate() {
        let failure = results["clips"][0]["curves"][index + 1]["failure"].as_str().unwrap();
        assert!(failure.contains(cause), "{failure}");
        assert!(stderr(&output).contains(&format!("venc: error: {encoder} on in: {failure}")));
        assert!(text(&workspace, "out/index.html").contains(&format!("{encoder} on in</strong>")));
    }
    assert_eq!(String::from_utf8_lossy(&output.stdout).matches("failed").count(), failing.len());
    assert_eq!(results["encoders"][failing.len() + 1]["bd_rate"]["psnr_yuv"], 0.0);
}

#[test]
fn a_hung_encoder_is_stopped_and_one_in_time_is_measured() {
    let workspace = workspace(2);
    let output = finish(&mut bench(&workspace, "in.y4m --no-vmaf -e hung --timeout 1"), 1);
    assert!(stderr(&output).contains("it was stopped after 1 s"), "{}", stderr(&output));
    finish(&mut bench(&workspace, "in.y4m --no-vmaf -e venc:ultrafast --timeout 3600"), 0);
}

#[test]
fn without_ffmpeg_venc_is_measured_on_its_reconstruction() {
    let workspace = workspace(3);
    let scores = || results(&workspace)["clips"][0]["curves"][0]["points"][0]["scores"].clone();
    let arguments = "in.y4m --frames 2 --viewport 0,0 --metric viewport_psnr_yuv --no-vmaf -e venc:ultrafast";
    finish(&mut bench(&workspace, arguments), 0);
    let decoded = scores();
    let mut command = workspace.command(&format!("bench -o out --qps 30,40 {arguments} -e x264:fast"));
    let said = stderr(&finish(command.env("PATH", workspace.path("")), 1));
    assert!(said.contains("own reconstruction") && said.contains("needs FFmpeg"), "{said}");
    assert!(!said.contains("earlier run"), "{said}");
    assert!(text(&workspace, "out/index.html").contains("own reconstruction"));
    assert_eq!(scores(), decoded);
    assert_eq!(results(&workspace)["clips"][0]["frames"], 2);
}

#[test]
fn names_and_labels_stay_text() {
    let workspace = workspace(2);
    let name = "-=1+1,\"<img src=x onerror=alert(1)>' $(touch run);`touch run` {qp} %d\n\u{1b}[2J";
    let label = "logged:ultrafast:--stats '<script>$(touch run){qp}'";
    workspace.write(&format!("{name}.y4m"), workspace.read("in.y4m"));
    let mut command = bench(&workspace, "-e x264:ultrafast");
    let output = finish(command.args(["-e", label, "--", &format!("{name}.y4m")]), 0);

    assert!(!workspace.path("run").exists());
    assert!(workspace.path("<script>$(touch run){qp}").exists());
    assert!(!output.stdout.contains(&0x1b) && !output.stderr.contains(&0x1b));
    assert_eq!(results(&workspace)["clips"][0]["name"], name);
    let chart = text(&workspace, "out/speed.svg");
    assert!(chart.starts_with("<svg xmlns=") && chart.contains(">x264:ultrafast</text>"), "{chart}");
    assert!(!chart.contains("var(--"), "librsvg would draw it black");
    assert!(chart.contains("&lt;script&gt;") && !chart.contains("<script"));
    let page = text(&workspace, "out/index.html");
    assert!(page.contains("&quot;&lt;img src=x") && page.contains("&lt;script&gt;"));
    assert!(!page.contains("<img") && !page.contains("<script"));
    let rows = csv::Reader::from_path(workspace.path("out/results.csv")).unwrap().into_records();
    let rows: Vec<_> = rows.map(Result::unwrap).collect();
    assert_eq!((rows.len(), &rows[3][0], &rows[3][1]), (4, &*format!("'{name}"), label));
}

#[test]
fn mistakes_stop_the_run_before_any_encode() {
    let workspace = workspace(1);
    let cases = [
        ("in.y4m -e x266:fast", "no encoder is called 'x266'"),
        ("in.y4m -e venc", "venc:PRESET"),
        ("in.y4m -e logged:fast -e logged:fast", "twice"),
        ("in.y4m missing.y4m -e logged:fast", "cannot open missing.y4m"),
        ("in.y4m -e logged:fast --metric ws_psnr_yuv", "needs --projection"),
    ];
    for (arguments, cause) in cases {
        assert_fails(&bench(&workspace, arguments).output().unwrap(), cause);
    }
    workspace.fail("bench in.y4m -o out -e venc:fast --ffmpeg ./venc", "is not FFmpeg");
    workspace.fail("bench in.y4m -o out -e venc:fast --bitrates 500", "with its unit");
    assert!(!workspace.path("starts").exists());
}
