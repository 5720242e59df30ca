//! What the chunks of an encode come to.

use std::fs;

use venc_encoder::Frame;

use super::*;
use crate::mp4::{Played, demux};
use crate::support::judges::{Judge, assert_judges_match, traced_values};
use crate::support::scenes::Scene;
use crate::support::video::{Video, first_difference, format};

/// The streams and pictures of plain encodes of these frames of `in.y4m`, joined.
fn apart(workspace: &Workspace, options: &str, runs: &[(usize, usize)]) -> (Vec<u8>, Vec<Frame>) {
    let (mut stream, mut pictures) = (Vec::new(), Vec::new());
    for (skip, frames) in runs {
        let arguments = format!("in.y4m {options} --skip {skip} --frames {frames} --recon recon.y4m -o -");
        stream.extend(workspace.succeed(&arguments).stdout);
        pictures.extend(Video::from_y4m(&workspace.read("recon.y4m")).unwrap().frames);
    }
    (stream, pictures)
}

#[test]
fn a_chunk_is_the_plain_encode_of_its_frames() {
    let workspace = Workspace::new(14);
    workspace.write("layout.toml", "version = 1\ntiles = \"2x1\"\nsubpics = true\n");
    for options in [
        "--hash",
        "--hash --low-delay --qp 40 --output-depth 8 --fps 30000/1001",
        "--hash --bitrate 200k --keyint 4 --max-cll 1000,400",
        "--hash --layout layout.toml",
        "--hash --wpp",
        "--hash --low-delay --slice-bytes 100 --tile-widths 32,32 --split 0:1x2 --split 1:1x2",
    ] {
        let stream = in_chunks(&workspace, &format!("in.y4m {options} --chunk 5 --skip 1 --frames 11"));
        let (expected, pictures) = apart(&workspace, options, &[(1, 5), (6, 5), (11, 1)]);
        assert!(stream == expected, "{options}");
        assert_judges_match(&stream, &pictures);
        let fragments = workspace.succeed("assemble plan.jsonl -o - --container fmp4").stdout;
        assert_eq!(Played::of(&fragments).times.len(), 11, "{options}");
    }
}

#[test]
fn jobs_run_from_an_argument_a_pipe_or_an_index_in_any_order_and_directory() {
    let workspace = Workspace::new(9);
    // UTF-16, and gone by the time that the jobs run.
    let layout = "\u{feff}version = 1\ntiles = \"2x1\"\n".encode_utf16().flat_map(u16::to_le_bytes);
    workspace.write("layout.toml", Vec::from_iter(layout));
    let expected = in_chunks(&workspace, "in.y4m --layout layout.toml --chunk 3 -o other.266");
    assert!(expected == apart(&workspace, "--tiles 2x1", &[(0, 3), (3, 3), (6, 3)]).0);
    let jobs = plan(&workspace, "in.y4m --layout layout.toml --chunk 3");
    fs::remove_file(workspace.path("layout.toml")).unwrap();

    let elsewhere = Workspace::new(0);
    assert!(
        elsewhere.command("run --threads 1 --cpu scalar").arg(&jobs[2]).output().unwrap().status.success()
    );
    assert!(elsewhere.pipe("run - --threads 3", jobs[0].clone().into()).status.success());
    workspace.fail("assemble plan.jsonl", "no result for 1 of 3 jobs (1 missing)");
    elsewhere.write("plan.jsonl", jobs.join("\r\n\r\n"));
    elsewhere.succeed("run plan.jsonl --index 1");
    let shuffled = [2, 0, 1].map(|index| &*jobs[index]).join("\n");
    assert!(elsewhere.pipe("assemble -", shuffled.into()).status.success());
    assert!(workspace.read("in.266") == expected);
    assert_eq!(elsewhere.listing(), ["in.y4m", "plan.jsonl"]);
}

#[test]
fn mp4_times_run_on_across_chunks() {
    let workspace = Workspace::new(12);
    let stream = in_chunks(&workspace, "in.y4m --chunk 5 -o out.mp4");
    workspace.succeed("assemble plan.jsonl");
    Played::of(&workspace.read("out.mp4")).assert_shows(&stream, 25.0);
    assert!(demux(&workspace.read("out.mp4")).unwrap() == stream);
    workspace.succeed("assemble plan.jsonl --container fmp4");
    Played::of(&workspace.read("out.mp4")).assert_shows(&stream, 25.0);

    for container in ["266", "mp4", "fmp4"] {
        workspace.succeed(&format!("in.y4m --gdr --container {container} -o plain"));
        in_chunks(&workspace, &format!("in.y4m --gdr --container {container} -o one-chunk"));
        workspace.succeed("assemble plan.jsonl");
        assert!(workspace.read("one-chunk") == workspace.read("plain"), "{container}");
    }
}

#[test]
fn refresh_goes_on_across_chunks_and_can_be_joined_in_any() {
    let workspace = Workspace::new(20);
    let options = "--gdr --gdr-period 4 --hash --tiles 2x1";
    let stream = in_chunks(&workspace, &format!("in.y4m {options} --chunk 8"));
    let pictures = apart(&workspace, options, &[(0, 8), (8, 8), (16, 4)]).1;
    assert_judges_match(&stream, &pictures);
    assert_eq!(frames_of_kind(&stream, true), [4, 12]);
    let units =
        venc_encoder::compose::Source::new(&stream[..]).map(|picture| picture.unwrap().data().to_vec());
    let joined = units.skip(4).collect::<Vec<_>>().concat();
    for judge in Judge::BOTH {
        let seen = judge.join(&joined);
        assert!(seen.len() >= 13, "{judge:?} shows {}", seen.len());
        assert_eq!(first_difference(&seen, &pictures[20 - seen.len()..]), None, "{judge:?}");
    }
}

/// The places in coding order of the pictures that start a wave, or else of the IDR pictures.
fn frames_of_kind(stream: &[u8], is_wave: bool) -> Vec<usize> {
    let pictures = venc_common::syntax::StreamReader::new(stream).map(Result::unwrap).enumerate();
    let of_kind = pictures.filter(|(_, picture)| match is_wave {
        true => picture.header.recovery_poc_cnt > 0,
        false => picture.slices[0].nal.nal_type.is_idr(),
    });
    of_kind.map(|(index, _)| index).collect()
}

#[test]
fn forced_key_frames_count_from_the_start_of_the_video() {
    let workspace = Workspace::new(13);
    let stream = in_chunks(&workspace, "in.y4m --low-delay --skip 1 --chunk 5 --force-keyframes 2,0.28s");
    assert_eq!(frames_of_kind(&stream, false), [0, 2, 5, 7, 10]);
}

#[test]
fn chunks_have_the_same_tools_whether_or_not_they_show_a_screen() {
    let (workspace, format) = (Workspace::new(0), format(64, 64, 8));
    let flat = Scene::Flat.draw(&format, 1, 1).remove(0);
    let mut text = flat.clone();
    for (index, sample) in text.samples_mut(venc_encoder::Component::Y).iter_mut().enumerate() {
        *sample = if index % 64 % 7 == 3 { 16 } else { 235 };
    }
    for frames in [vec![text.clone(), flat.clone()], vec![flat, text]] {
        workspace.write("in.y4m", Video { format, frames }.to_y4m());
        let stream = in_chunks(&workspace, "in.y4m --chunk 1 --hash");
        let flags = traced_values(&stream, "sps_ibc_enabled_flag");
        assert!(flags.len() >= 2 && flags.iter().all(|&flag| flag == 1), "{flags:?}");
        assert_judges_match(&stream, &Judge::Ffmpeg.decode(&stream).unwrap().frames);
    }
}

#[test]
fn jobs_find_their_frames_in_raw_video_and_after_frame_lines_of_any_length() {
    let workspace = Workspace::new(7);
    let expected = in_chunks(&workspace, "in.y4m --chunk 2");
    let parts = workspace.video.y4m_parts();
    let samples: Vec<_> = parts[1..].iter().map(|frame| &frame[b"FRAME\n".len()..]).collect();
    let tagged = samples.iter().enumerate().map(|(index, samples)| {
        [format!("FRAME X{}\r\n", "x".repeat(3000 * index)).as_bytes(), samples].concat()
    });
    workspace.write("tagged.y4m", [parts[0].clone(), tagged.flatten().collect()].concat());
    workspace.write("raw.yuv", samples.concat());
    assert!(in_chunks(&workspace, "tagged.y4m --chunk 2") == expected);
    assert!(in_chunks(&workspace, "raw.yuv --size 72x40 --pix-fmt yuv420p --fps 25 --chunk 2") == expected);
}

#[test]
fn mergeable_streams_with_the_same_chunks_merge() {
    let workspace = Workspace::new(0);
    let format = format(64, 64, 8);
    workspace.write("in.y4m", Video { format, frames: Scene::Objects.draw(&format, 14, 4) }.to_y4m());
    for qp in [25, 40] {
        let stream = in_chunks(&workspace, &format!("in.y4m --mergeable --group 4 --chunk 6 --qp {qp}"));
        workspace.write(&format!("{qp}.266"), stream);
    }
    let merged = workspace.succeed("merge 25.266 40.266 --grid 2x1 -o -").stdout;
    let alone = Judge::Ffmpeg.decode(&workspace.read("40.266")).unwrap().frames;
    for judge in Judge::BOTH {
        let frames = judge.decode(&merged).unwrap().frames;
        let right = crate::composing::crop_all(&frames, venc_encoder::Rect::new(64, 0, 64, 64));
        assert_eq!(first_difference(&right, &alone), None, "{judge:?}");
    }
}
