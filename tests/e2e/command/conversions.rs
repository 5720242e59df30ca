//! Range, chroma and stereo, from the command's input to its results.

use serde_json::Value;
use venc_common::geometry::Rect;
use venc_encoder::{Component, Frame};

use super::Workspace;
use crate::support::video::Video;

const FINE: &str = "--preset ultrafast --qp 0";

/// Writes one 8-bit frame as `in.y4m`. `paint` gets the plane and a place in it.
fn with_frame(tags: &str, sizes: [[usize; 2]; 2], paint: impl Fn(usize, usize, usize) -> usize) -> Workspace {
    let mut file = format!("YUV4MPEG2 W{} H{} F25:1 {tags}\nFRAME\n", sizes[0][0], sizes[0][1]).into_bytes();
    for (plane, [width, height]) in [sizes[0], sizes[1], sizes[1]].into_iter().enumerate() {
        file.extend(Rect::new(0, 0, width, height).points().map(|(x, y)| paint(plane, x, y) as u8));
    }
    let workspace = Workspace::new(0);
    workspace.write("in.y4m", file);
    workspace
}

fn recon(workspace: &Workspace, options: &str) -> Frame {
    workspace.succeed(&format!("in.y4m {options} --recon recon.y4m"));
    Video::from_y4m(&workspace.read("recon.y4m")).unwrap().frames.remove(0)
}

fn score(workspace: &Workspace, arguments: &str, name: &str) -> f64 {
    let json = workspace.succeed(&format!("compare --json {arguments}")).stdout;
    serde_json::from_slice::<Value>(&json).unwrap()[name].as_f64().unwrap()
}

#[test]
fn full_range_white_stays_white_and_scores_as_exact() {
    for (tags, option, white) in [("XCOLORRANGE=FULL", "", 1023), ("", "--range pc", 1023), ("", "", 1020)] {
        let workspace =
            with_frame(tags, [[64, 64], [32, 32]], |plane, _, _| if plane == 0 { 255 } else { 128 });
        assert_eq!(recon(&workspace, &format!("{FINE} {option}")).samples(Component::Y), [white; 64 * 64]);
        assert_eq!(score(&workspace, "in.y4m recon.y4m", "psnr_yuv"), 100.0);
    }
}

#[test]
fn subsampling_follows_the_stated_siting_in_jobs_too() {
    let workspace = with_frame("C444", [[48, 48]; 2], |plane, x, y| [128, 20 + 4 * x, 20 + 4 * y][plane]);
    for (name, offsets) in [("left", [0, 8]), ("center", [8, 8]), ("topleft", [0, 0])] {
        let frame = recon(&workspace, &format!("{FINE} --chroma-location {name}"));
        for (component, offset) in Component::CHROMA.into_iter().zip(offsets) {
            assert!(frame.plane(component).at(10, 10).abs_diff(400 + offset) <= 2, "{name} {component:?}");
        }
    }
    let plan = workspace.succeed(&format!("in.y4m {FINE} --chroma-location topleft -o jobs.266 --plan"));
    workspace.write("plan", plan.stdout);
    workspace.succeed("run plan");
    workspace.succeed("assemble plan");
    let decoded = crate::support::judges::Judge::Ffmpeg.decode(&workspace.read("jobs.266")).unwrap();
    assert!(decoded.frames[0].plane(Component::Cr).at(10, 10).abs_diff(400) <= 2);
}

#[test]
fn the_sphere_weighs_both_eyes_alike() {
    let noise =
        |_, x: usize, y: usize| fastrand::Rng::with_seed(((x + 64 * (y % 256)) as u64) << 32).usize(64..192);
    let workspace =
        with_frame("", [[64, 512], [32, 256]], |plane, x, y| if plane == 0 { noise(0, x, y) } else { 128 });
    let frame = recon(&workspace, "--preset ultrafast --qp 27 --tune sphere --stereo top-bottom");
    let error = |band: usize| {
        let difference = |(x, y)| f64::from(frame.plane(Component::Y).at(x, y)) - 4.0 * noise(0, x, y) as f64;
        10.0 * Rect::new(0, 64 * band, 64, 64).points().map(|at| difference(at).powi(2)).sum::<f64>().log10()
    };
    let errors = [0, 1, 2, 3, 4, 5, 6, 7].map(error);
    assert!((0..4).all(|band| (errors[band] - errors[band + 4]).abs() < 1.0), "{errors:?}");
    assert!(errors[3] > errors[2] + 2.0, "{errors:?}");
}

#[test]
fn a_scaled_layout_keeps_the_eyes_apart() {
    for stereo in ["top-bottom", "left-right"] {
        let is_first =
            |x: usize, y: usize, half: usize| if stereo == "top-bottom" { y < half } else { x < half };
        let paint = |plane: usize, x, y| if is_first(x, y, 64 >> plane.min(1)) { 40 } else { 200 };
        let workspace = with_frame("", [[128, 128], [64, 64]], paint);
        workspace.write("half.toml", "version = 1\nsize = [64, 64]\nprojection = \"equirect\"\n");
        recon(&workspace, &format!("{FINE} --layout half.toml --stereo {stereo}"));
        workspace.succeed("unpack in.266 recon.y4m -o whole.y4m");
        let psnr = score(
            &workspace,
            &format!("in.y4m whole.y4m --stereo {stereo} --viewport 180,-80"),
            "viewport_psnr_yuv",
        );
        assert!(psnr > 55.0, "{stereo}: {psnr}");
    }
}

#[test]
fn views_side_by_side_do_not_wrap_around() {
    use venc_common::stream::Source;

    let workspace = with_frame("", [[256, 64], [128, 32]], |_, _, _| 128);
    for (stereo, wraps) in [("mono", true), ("top-bottom", true), ("left-right", false)] {
        let stream =
            workspace.succeed(&format!("in.y4m {FINE} --projection equirect --stereo {stereo} -o -")).stdout;
        let picture = Source::new(&stream[..]).next().unwrap().unwrap();
        assert_eq!(picture.coded().sps.ref_wraparound_enabled, wraps, "{stereo}");
    }
}

#[test]
fn a_trace_in_other_units_gets_a_warning() {
    let workspace = Workspace::new(1);
    for (rows, warning) in
        [("0,0.5,0.1\n0.1,3.1,0.1", "radians"), ("0,10,5\n33,20,5\n67,30,5", "milliseconds")]
    {
        workspace.write("head.csv", format!("timestamp,yaw,pitch\n{rows}\n"));
        let said = super::stderr(&workspace.succeed("compare in.y4m in.y4m --trace head.csv"));
        assert!(said.starts_with("venc: warning: head.csv") && said.contains(warning), "{said}");
    }
}
