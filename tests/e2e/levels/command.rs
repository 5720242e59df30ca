//! What the command corrects, and what it warns of.

use serde_json::Value;
use venc_encoder::mp4::Init;

use super::noise;
use crate::command::{Workspace, stderr};
use crate::mp4::demux;
use crate::support::judges::{Judge, traced_values};
use crate::support::scenes::Scene;
use crate::support::video::{Video, format};

const ENCODE: &str = "in.y4m --preset ultrafast --qp 34";

fn noisy_workspace() -> Workspace {
    let workspace = Workspace::new(1);
    workspace.write("in.y4m", noise(12).to_y4m());
    workspace
}

/// The distinct tiers and levels of a stream's SPSs, as FFmpeg reads them.
fn stated(stream: &[u8]) -> Vec<(i64, i64)> {
    let [tiers, levels] = ["general_tier_flag", "general_level_idc"].map(|name| traced_values(stream, name));
    let mut stated: Vec<_> = tiers.into_iter().zip(levels).collect();
    stated.dedup();
    stated
}

#[test]
fn a_file_is_corrected_and_a_pipe_warned_of() {
    let workspace = noisy_workspace();
    let encode = format!("{ENCODE} --keyint 4 --hash -q");
    let piped = workspace.succeed(&format!("{encode} -o -"));
    assert_eq!(stated(&piped.stdout), [(0, 16)]);
    let warning = stderr(&piped);
    assert!(warning.contains("needs level 2 (picture") && warning.ends_with("give --level 2\n"), "{warning}");

    assert_eq!(stderr(&workspace.succeed(&format!("{encode} -o out.266 --stats stats.json"))), "");
    let file = workspace.read("out.266");
    assert_eq!(stated(&file), [(0, 32)]);
    let changed = file.iter().zip(&piped.stdout).filter(|(a, b)| a != b).count();
    assert_eq!((file.len(), changed), (piped.stdout.len(), 3), "one byte for each key frame");
    assert!(Judge::BOTH.iter().all(|judge| judge.decode(&file).unwrap().frames.len() == 12));
    let stats: Value = serde_json::from_slice(&workspace.read("stats.json")).unwrap();
    assert_eq!([&stats["totals"]["level"], &stats["totals"]["tier"]], ["2", "Main"]);

    let advised = workspace.succeed(&format!("{encode} --level 2 -o -"));
    assert_eq!((stated(&advised.stdout), stderr(&advised)), (vec![(0, 32)], String::new()));
}

#[test]
fn mp4_is_corrected_in_its_sample_entry_and_its_samples() {
    let workspace = noisy_workspace();
    for options in ["", "--container fmp4", "--slice-bytes 9000", "--slice-bytes 9000 --container fmp4"] {
        workspace.succeed(&format!("{ENCODE} --keyint 4 {options} -o out.mp4"));
        let file = workspace.read("out.mp4");
        assert_eq!(stated(&demux(&file).unwrap()), [(0, 32)], "{options}");
        let record = file.windows(4).position(|name| name == b"vvcC").unwrap() + 8;
        assert_eq!(file[record + 5..][..2], [2, 32], "{options}");
    }
}

#[test]
fn joined_chunks_get_the_level_that_they_need_together() {
    let workspace = noisy_workspace();
    workspace.write("plan.jsonl", workspace.succeed(&format!("{ENCODE} --chunk 3 --plan")).stdout);
    workspace.succeed("run plan.jsonl");
    workspace.succeed("assemble plan.jsonl");
    assert_eq!(stated(&workspace.read("in.266")), [(0, 32)]);
    assert!(stderr(&workspace.succeed("assemble plan.jsonl -o -")).contains("needs level 2"));
    workspace.fail("assemble plan.jsonl -o out.mkv", "venc does not write .mkv");
    workspace.fail(&format!("{ENCODE} --level 2 --plan"), "the joined stream gets the level that it needs");
}

#[test]
fn a_package_and_its_manifest_state_the_level_of_each_track() {
    let (workspace, format) = (Workspace::new(1), format(128, 64, 8));
    workspace.write("in.y4m", Video { format, frames: Scene::Noise.draw(&format, 9, 1) }.to_y4m());
    workspace
        .succeed("pack in.y4m --tiles 2x1 --keyint 4 --switch-keyint 2 --qp 4,50 --preset ultrafast -o out");
    let manifest = String::from_utf8(workspace.read("out/manifest.mpd")).unwrap();
    // The first picture breaks MinCR unless it has at most 1.875 / 2 bytes for each 300th of MaxLumaSr.
    for (track, codecs) in [("panorama-qp4", "vvc1.1.L35.CQA"), ("panorama-qp50", "vvc1.1.L16.CQA")] {
        assert_eq!(Init::parse(workspace.read(&format!("out/{track}/init.mp4"))).unwrap().codecs, codecs);
        assert!(manifest.contains(&format!(r#"id="{track}" codecs="{codecs}""#)), "{manifest}");
    }
    workspace.succeed("view out --viewport 0,0 -o view.266");
    assert!(Judge::BOTH.iter().all(|judge| judge.decode(&workspace.read("view.266")).is_ok()));
}

#[test]
fn the_name_of_another_container_is_refused_before_anything_is_written() {
    let workspace = Workspace::new(2);
    workspace.succeed("in.y4m --preset ultrafast --mergeable --subpics -o a.266");
    for command in ["in.y4m", "in.y4m --plan", "extract a.266 --subpic 0", "merge a.266 a.266 --grid 2x1"] {
        workspace
            .fail(&format!("{command} -o out.MKV"), "-o out.mp4, then run ffmpeg -i out.mp4 -c copy out.MKV");
        workspace.fail(&format!("{command} -o out.webm"), "venc does not write .webm: use -o out.mp4");
        workspace.fail(&format!("{command} -o out.m4s"), "add --container fmp4");
    }
    assert_eq!(workspace.listing(), ["a.266", "in.y4m"]);
    assert!(stderr(&workspace.succeed("in.y4m -q -o out.hevc")).contains("gets a bare H.266 stream"));
    assert_eq!(stderr(&workspace.succeed("in.y4m -q --container 266 -o out.ts")), "");
}

#[test]
fn ffmpeg_takes_the_advice_on_other_containers() {
    let workspace = Workspace::new(5);
    workspace.succeed("in.y4m --preset ultrafast -o out.mp4");
    let ffmpeg = |arguments: String| {
        let mut command = crate::support::judges::ffmpeg();
        let output = command.args(arguments.split(' ')).current_dir(workspace.path("")).output().unwrap();
        assert!(output.status.success(), "{arguments}: {}", stderr(&output));
        output.stdout
    };
    let pictures = |name: &str| ffmpeg(format!("-i {name} -fps_mode passthrough -f rawvideo -"));
    let expected = pictures("out.mp4");
    for extension in ["mkv", "mov", "ts", "m2ts", "mts", "m2t", "avi", "flv", "nut"] {
        ffmpeg(format!("-i out.mp4 -c copy out.{extension}"));
        assert!(pictures(&format!("out.{extension}")) == expected, "{extension}");
    }
}
