//! What release 0.1 stored still opens, and what it promised still builds. The fixtures' README says how they
//! were made.

use std::fs;
use std::path::Path;

use serde_json::Value;
use venc_encoder::{Frame, VERSION};

use crate::command::Workspace;
use crate::mp4::{Played, demux};
use crate::support::judges::{Judge, assert_judges_match};
use crate::support::scenes::Scene;
use crate::support::video::{Video, first_difference, format};

/// Building this module is the test: it uses each public item as the release declared it.
#[rustfmt::skip]
#[allow(warnings, clippy::all)]
#[path = "../fixtures/release-0.1/api/mod.rs"]
mod api;

const RELEASE: &str = "0.1.0+b658df15";
const FRAMES: usize = 6;

/// A workspace that holds a copy of the fixtures.
fn workspace() -> Workspace {
    fn copy(from: &Path, to: &Path) {
        if let Ok(entries) = from.read_dir() {
            fs::create_dir_all(to).unwrap();
            entries.map(Result::unwrap).for_each(|entry| copy(&entry.path(), &to.join(entry.file_name())));
        } else {
            fs::copy(from, to).unwrap();
        }
    }
    let workspace = Workspace::new(0);
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/release-0.1"), &workspace.path(""));
    workspace
}

/// The pictures that both judges agree on.
#[track_caller]
fn decode(stream: &[u8]) -> Video {
    let video = Judge::Ffmpeg.decode(stream).unwrap();
    assert_judges_match(stream, &video.frames);
    video
}

fn json(bytes: &[u8]) -> Value {
    serde_json::from_slice(bytes).unwrap()
}

/// Asserts that `today` has every field of `released`, and that their values are alike. It may have more.
#[track_caller]
fn assert_keeps(today: &Value, released: &Value, place: &str, is_alike: fn(&Value, &Value) -> bool) {
    match (today, released) {
        (Value::Object(today), Value::Object(released)) => {
            for (key, value) in released {
                let own = today.get(key).unwrap_or_else(|| panic!("{place}.{key} is gone"));
                assert_keeps(own, value, &format!("{place}.{key}"), is_alike);
            }
        }
        (Value::Array(today), Value::Array(released)) if today.len() == released.len() => {
            for (index, (own, value)) in today.iter().zip(released).enumerate() {
                assert_keeps(own, value, &format!("{place}[{index}]"), is_alike);
            }
        }
        _ => assert!(is_alike(today, released), "{place} is {today}, and was {released}"),
    }
}

/// The panoramas in a viewer's stream.
fn unpack(workspace: &Workspace, name: &str) -> Vec<Frame> {
    workspace.write("decoded.y4m", decode(&workspace.read(name)).to_y4m());
    Video::from_y4m(&workspace.succeed(&format!("unpack {name} decoded.y4m -o -")).stdout).unwrap().frames
}

#[test]
fn a_still_head_sees_in_the_package_what_it_saw_then() {
    let workspace = workspace();
    workspace.succeed("view package --viewport 90,0 --slots 1 -o today.266");
    let seen = unpack(&workspace, "today.266");
    assert_eq!(seen.len(), FRAMES);
    assert_eq!(first_difference(&seen, &unpack(&workspace, "view.266")), None);
}

#[test]
fn a_turning_head_switches_tiles_at_either_quality_of_the_package() {
    let workspace = workspace();
    for qp in [44, 52] {
        workspace.succeed(&format!("view package --trace trace.csv --slots 1 --qp {qp} -o turning.266"));
        workspace.succeed(&format!("view package --viewport -90,0 --slots 1 --qp {qp} -o still.266"));
        let [turning, still] = ["turning.266", "still.266"].map(|name| unpack(&workspace, name));
        assert_eq!(turning.len(), FRAMES);
        assert!(turning[0] == still[0] && turning[FRAMES - 1] != still[FRAMES - 1], "QP {qp}");
    }
}

#[test]
fn every_track_of_the_package_opens_alone() {
    let workspace = workspace();
    let entries = fs::read_dir(workspace.path("package")).unwrap().map(|entry| entry.unwrap().path());
    let tracks: Vec<_> = entries.filter(|path| path.is_dir()).collect();
    assert_eq!(tracks.len(), 12);
    for track in tracks {
        let segments = (1..).map_while(|number| fs::read(track.join(format!("{number}.m4s"))).ok());
        let file = [fs::read(track.join("init.mp4")).unwrap(), segments.flatten().collect()].concat();
        let stream = demux(&file).unwrap();
        assert_eq!(Judge::Vvdec.decode(&stream).unwrap().frames.len(), FRAMES, "{}", track.display());
    }
}

#[test]
fn a_second_pass_follows_the_statistics() {
    let workspace = workspace();
    let [low, high] = ["60k", "120k"].map(|rate| {
        let arguments = format!("source.y4m --bitrate {rate} --pass 2 --pass-file source.pass --hash -o -");
        let stream = workspace.succeed(&arguments).stdout;
        assert_eq!(decode(&stream).frames.len(), FRAMES);
        stream.len()
    });
    assert!(low < high, "{low} and {high} bytes");
}

#[test]
fn layout_files_give_the_same_tiles_slices_and_packing() {
    let (workspace, format) = (workspace(), format(256, 128, 8));
    workspace.write("360.y4m", Video { format, frames: Scene::Objects.draw(&format, 1, 1) }.to_y4m());
    for name in ["boundaries", "regions", "viewport"] {
        workspace.succeed(&format!("360.y4m --qp 50 --layout layouts/{name}.toml --hash -o today.266"));
        assert_eq!(decode(&workspace.read("today.266")).frames.len(), 1);
        let [today, released] = ["today", &format!("layouts/{name}")]
            .map(|stream| json(&workspace.succeed(&format!("inspect {stream}.266 --json")).stdout));
        for pointer in ["/layouts", "/packings", "/pictures/0/virtual_boundaries"] {
            let [today, released] = [&today, &released].map(|report| report.pointer(pointer).unwrap());
            assert_keeps(today, released, &format!("{name}{pointer}"), Value::eq);
        }
    }
}

#[test]
fn a_plan_whose_jobs_are_done_is_assembled_and_no_job_is_mixed_in() {
    let workspace = workspace();
    for plan in ["plan.jsonl", "pack-plan.jsonl", "default-plan.jsonl"] {
        let text = String::from_utf8(workspace.read(plan)).unwrap();
        workspace.write(plan, text.replace("/tmp/release-0.1/", ""));
    }
    workspace.succeed("run plan.jsonl");
    let joined = workspace.succeed("assemble plan.jsonl -o -").stdout;
    assert_eq!(
        first_difference(&decode(&joined).frames, &decode(&workspace.read("joined.266")).frames),
        None
    );

    for command in ["run", "assemble"] {
        let cause = format!("the plan is for venc {RELEASE} and this is {VERSION}");
        workspace.fail(&format!("{command} pack-plan.jsonl"), &cause);
    }
    workspace.succeed("assemble default-plan.jsonl -o assembled");
    let view = workspace.succeed("view assembled --viewport 0,0 -o -").stdout;
    assert_eq!(decode(&view).frames.len(), 2);
}

#[test]
fn mp4_files_give_back_their_stream() {
    let workspace = workspace();
    let stream = workspace.read("stream.266");
    for name in ["whole.mp4", "fragments.mp4"] {
        let demuxed = demux(&workspace.read(name)).unwrap();
        assert!(demuxed == stream, "{name}");
        Played::of(&workspace.read(name)).assert_shows(&demuxed, 25.0);
        let report = json(&workspace.succeed(&format!("inspect {name} --json")).stdout);
        assert_eq!(report["pictures"].as_array().unwrap().len(), FRAMES, "{name}");
    }
}

#[cfg(unix)]
#[test]
fn an_encoder_template_runs_in_each_of_its_modes() {
    let workspace = workspace();
    std::os::unix::fs::symlink(crate::support::cached("ffmpeg"), workspace.path("ffmpeg")).unwrap();
    let options = "--templates templates.toml --ffmpeg ./ffmpeg --no-vmaf --qps 30,40 -o out";
    workspace.succeed(&format!("bench source.y4m -e avc:fast@ra -e avc:fast@ld {options}"));
    let results = json(&workspace.read("out/results.json"));
    for curve in 0..2 {
        let points = results["clips"][0]["curves"][curve]["points"].as_array().unwrap();
        assert!(
            points.len() == 2 && points.iter().all(|point| point["bytes"].as_u64() > Some(0)),
            "{results}"
        );
    }
}

#[test]
fn json_reports_keep_their_fields() {
    let workspace = workspace();
    let report = json(&workspace.succeed("inspect stream.266 --json").stdout);
    assert_keeps(&report, &json(&workspace.read("inspect.json")), "inspect", Value::eq);

    // Today's encoder may code other bytes, so here only the kinds of the values have to agree.
    let is_same_kind = |a: &Value, b: &Value| std::mem::discriminant(a) == std::mem::discriminant(b);
    workspace.succeed("source.y4m --hash -o today.266 --stats today.json --recon recon.y4m");
    let [today, released] = ["today.json", "stats.json"].map(|name| json(&workspace.read(name)));
    assert_keeps(&today, &released, "stats", is_same_kind);
    let scores = json(&workspace.succeed("compare source.y4m recon.y4m --json").stdout);
    assert_keeps(&scores, &json(&workspace.read("compare.json")), "compare", is_same_kind);
}
