//! `venc compare`, against FFmpeg's filters.

use serde_json::Value;
use venc_encoder::Component;

use super::Workspace;
use crate::support::judges::ffmpeg;
use crate::support::video::Video;

/// Runs FFmpeg in the workspace, and returns its standard output.
pub fn run_ffmpeg(workspace: &Workspace, arguments: &str) -> String {
    let output = ffmpeg().args(arguments.split(' ')).current_dir(workspace.path("")).output().unwrap();
    assert!(output.status.success(), "{}", super::stderr(&output));
    String::from_utf8(output.stdout).unwrap()
}

fn compare(workspace: &Workspace, arguments: &str) -> Value {
    serde_json::from_slice(&workspace.succeed(&format!("compare --json {arguments}")).stdout).unwrap()
}

/// Each frame's value of one of the filters' scores.
fn filtered(report: &str, key: &str) -> Vec<f64> {
    report.lines().filter_map(|line| line.strip_prefix(&format!("lavfi.{key}="))?.parse().ok()).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[track_caller]
pub fn assert_near(actual: &Value, expected: f64, tolerance: f64) {
    assert!((actual.as_f64().unwrap() - expected).abs() <= tolerance, "{actual} is not {expected}");
}

/// A real clip as `real.y4m`, at a size that SSIM's windows do not divide.
fn with_real_clip() -> Workspace {
    let workspace = Workspace::new(1);
    workspace.write("whole.y4m", Video::real("carphone_pristine", 4).to_y4m());
    run_ffmpeg(&workspace, "-i whole.y4m -vf crop=174:138 real.y4m");
    workspace
}

#[test]
fn psnr_and_ssim_agree_with_ffmpeg_at_any_depths() {
    let workspace = with_real_clip();
    for [first, second] in [["yuv420p"; 2], ["yuv420p10le"; 2], ["yuv420p", "yuv420p10le"]] {
        let write = "-y -strict -1";
        run_ffmpeg(&workspace, &format!("-i real.y4m -pix_fmt {first} {write} a.y4m"));
        run_ffmpeg(
            &workspace,
            &format!("-i real.y4m -vf noise=alls=9:allf=t,format={second},gblur {write} b.y4m"),
        );
        let graph = format!("[0]format={second},split[a][c];[1][a]psnr[b];[b][c]ssim,metadata=print:file=-");
        let report = run_ffmpeg(&workspace, &format!("-i a.y4m -i b.y4m -lavfi {graph} -f null -"));
        let ours = compare(&workspace, "a.y4m b.y4m");
        let psnr = ["y", "u", "v"].map(|plane| (format!("psnr_{plane}"), format!("psnr.psnr.{plane}")));
        let ssim = [("y", "Y"), ("u", "U"), ("v", "V"), ("yuv", "All")];
        let ssim = ssim.map(|(ours, theirs)| (format!("ssim_{ours}"), format!("ssim.{theirs}")));
        for (field, key) in psnr.iter().chain(&ssim) {
            let theirs = filtered(&report, key);
            assert_eq!(theirs.len(), 4, "{key}: {report}");
            for (picture, &expected) in ours["pictures"].as_array().unwrap().iter().zip(&theirs) {
                assert_near(&picture[field], expected, 2e-5);
            }
            assert_near(&ours[field], mean(&theirs), 2e-5);
        }
        let [y, u, v] = psnr.map(|(_, key)| mean(&filtered(&report, &key)));
        assert_near(&ours["psnr_yuv"], (6.0 * y + u + v) / 8.0, 2e-5);
    }
}

#[test]
fn viewport_psnr_follows_the_head() {
    let workspace = Workspace::new(4);
    let mut damaged = workspace.video.clone();
    for frame in &mut damaged.frames {
        let rows = frame.samples_mut(Component::Y).chunks_mut(72);
        rows.flat_map(|row| &mut row[36..]).for_each(|sample| *sample ^= 4);
    }
    workspace.write("right.y4m", damaged.to_y4m());
    workspace.write("head.csv", "Time;Yaw;Pitch\r\n0;-90;0\r\n0,08;90;0\r\n");
    let scores = |view: &str| -> Vec<f64> {
        let all = compare(&workspace, &format!("in.y4m right.y4m {view}"));
        assert!(all["ws_psnr_y"].as_f64().unwrap() < 40.0);
        all["pictures"]
            .as_array()
            .unwrap()
            .iter()
            .map(|one| one["viewport_psnr_y"].as_f64().unwrap())
            .collect()
    };
    let right = scores("--viewport 90,0");
    assert!(right.iter().all(|&psnr| psnr < 45.0), "{right:?}");
    assert_eq!(scores("--viewport -90,0"), [100.0; 4]);
    assert_eq!(scores("--trace head.csv"), [100.0, 100.0, right[2], right[3]]);
    assert_eq!(scores("--viewport -90,0 --viewport 90,0")[0], (100.0 + right[0]) / 2.0);
}

#[test]
fn unlike_clips_are_refused() {
    let workspace = Workspace::new(3);
    workspace.write("short.y4m", workspace.video.y4m_parts()[..3].concat());
    run_ffmpeg(&workspace, "-i in.y4m -vf crop=32:32 small.y4m");
    workspace.write("head.csv", "time,yaw,pitch\n0,left,0\n");
    workspace.fail("compare in.y4m short.y4m", "ends first, after 2 frames");
    workspace.fail("compare in.y4m small.y4m", "72x40 and the other clip 32x32");
    workspace.fail("compare - -", "only one");
    workspace.fail("compare in.y4m in.y4m --trace head.csv", "head.csv: line 2");
    let table = String::from_utf8(workspace.succeed("compare in.y4m short.y4m --frames 2").stdout).unwrap();
    assert!(table.starts_with("2 frames") && table.contains("100.000"), "{table}");
}

#[test]
fn the_worst_frame_is_named_for_each_score() {
    let workspace = Workspace::new(5);
    let mut damaged = workspace.video.clone();
    for (frame, component, flipped) in [(1, Component::Y, 1), (3, Component::Y, 16), (2, Component::Cr, 4)] {
        damaged.frames[frame].samples_mut(component).iter_mut().for_each(|sample| *sample ^= flipped);
    }
    workspace.write("damaged.y4m", damaged.to_y4m());
    let scores = compare(&workspace, "in.y4m damaged.y4m --viewport 0,0");
    for metric in ["psnr", "ssim", "ws_psnr", "viewport_psnr"] {
        for (plane, frame) in [("y", 3), ("u", 0), ("v", 2), ("yuv", 3)] {
            let name = format!("{metric}_{plane}");
            assert_eq!(scores["worst"][&name]["frame"], frame, "{name}");
            assert_eq!(scores["worst"][&name]["score"], scores["pictures"][frame][&name], "{name}");
        }
    }
    let table = String::from_utf8(workspace.succeed("compare in.y4m damaged.y4m").stdout).unwrap();
    let words = table.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(words.contains("PSNR 24.048 100.000 36.090 43.036 in frame 3 0 2 3"), "{table}");
}
