//! `venc merge` and `venc extract`, run as a user runs them.

use venc_encoder::{Frame, Rect};

use super::{crop_all, extract};
use crate::command::{Workspace, stderr};
use crate::mp4::Played;
use crate::support::judges::{Judge, assert_judges_match, traced_values};
use crate::support::scenes::Scene;
use crate::support::video::{Video, first_difference, format};

/// Encodes a clip of its own as `NAME.266`, and returns the reconstruction.
fn encode(workspace: &Workspace, name: &str, [width, height]: [usize; 2], arguments: &str) -> Vec<Frame> {
    let format = format(width, height, 8);
    let frames = Scene::Objects.draw(&format, 14, name.bytes().map(u64::from).sum());
    workspace.write("in.y4m", Video { format, frames }.to_y4m());
    workspace.succeed(&format!("in.y4m -o {name}.266 --recon recon.y4m {arguments}"));
    Video::from_y4m(&workspace.read("recon.y4m")).unwrap().frames
}

#[track_caller]
fn assert_shows(stream: &[u8], regions: &[(Rect, &[Frame])]) {
    for judge in Judge::BOTH {
        let frames = judge.decode(stream).unwrap().frames;
        for &(rect, expected) in regions {
            assert_eq!(first_difference(&crop_all(&frames, rect), expected), None, "{judge:?} at {rect:?}");
        }
    }
}

#[test]
fn a_call_changes_its_speaker() {
    let workspace = Workspace::new(1);
    let call = "--mergeable --low-delay";
    let first = encode(&workspace, "first", [192, 128], &format!("{call} --qp 28"));
    let second = encode(&workspace, "second", [192, 128], &format!("{call} --keyint 4"));
    let others = encode(&workspace, "others", [256, 64], &format!("{call} --tiles 2x1 --subpics"));
    let layout = "version = 1\nsize = [320, 128]\ntile-widths = [192]\n[[tile]]\nid = 1\nsplit = \"1x2\"\n";
    workspace.write("call.toml", layout);
    let merge =
        "merge first.266 others.266#1 others.266#0 --layout call.toml --switch 0@5=second.266 -o call.266";
    assert!(stderr(&workspace.succeed(merge)).contains("place 0 shows second.266 from frame 8"));

    let speaker = [&first[..8], &second[8..]].concat();
    let [left, right] = [0, 128].map(|x| crop_all(&others, Rect::new(x, 0, 128, 64)));
    let places = [Rect::new(0, 0, 192, 128), Rect::new(192, 0, 128, 64), Rect::new(192, 64, 128, 64)];
    assert_shows(
        &workspace.read("call.266"),
        &[(places[0], &speaker), (places[1], &right), (places[2], &left)],
    );
    assert_judges_match(
        &workspace.pipe("extract - --subpic 0 -o -", workspace.read("call.266")).stdout,
        &speaker,
    );

    workspace.succeed("merge others.266 others.266 --grid 1x2 -o twice.mp4");
    workspace.succeed("extract twice.mp4 --subpic 3 -o right.mp4");
    Played::of(&workspace.read("right.mp4")).assert_shows(
        &extract(&workspace.read("others.266"), 1).unwrap(),
        workspace.video.format.frame_rate.as_f64(),
    );
    workspace.succeed("merge twice.mp4 --grid 1x1 -o twice.266");
    assert_shows(&workspace.read("twice.266"), &[(Rect::new(0, 64, 256, 64), &others)]);
}

#[test]
fn padded_inputs_of_unequal_length_end_at_a_whole_group() {
    let workspace = Workspace::new(1);
    let long = encode(&workspace, "long", [100, 50], "--mergeable --group 4");
    let short = encode(&workspace, "short", [72, 50], "--mergeable --group 4 --frames 11");
    let output = workspace.succeed("merge long.266 short.266 --grid 2x1 -o out.266");
    assert!(stderr(&output).contains("short.266 ends first") && stderr(&output).contains("9 frames"));
    let merged = workspace.read("out.266");
    assert_shows(
        &merged,
        &[(Rect::new(0, 0, 100, 50), &long[..9]), (Rect::new(128, 0, 72, 50), &short[..9])],
    );
    workspace.succeed("extract out.266 --subpic 1 -o part.266");
    assert_judges_match(&workspace.read("part.266"), &short[..9]);
}

#[test]
fn what_cannot_be_exact_is_refused_by_name() {
    let workspace = Workspace::new(1);
    let variants = [
        ("a", [128, 128], "--group 4"),
        ("depth", [128, 128], "--group 4 --output-depth 8"),
        ("group", [128, 128], "--group 2"),
        ("rate", [128, 128], "--group 4 --fps 7"),
        ("rows", [128, 128], "--group 4 --tiles 1x2"),
        ("low", [128, 64], "--group 4"),
    ];
    for (name, size, arguments) in variants {
        encode(&workspace, name, size, &format!("--mergeable {arguments}"));
    }
    workspace.write("cut.266", &workspace.read("a.266")[..30]);
    workspace.write("sizeless.toml", "version = 1\ntiles = \"2x1\"\n");
    workspace.write("wide.toml", "version = 1\nsize = [512, 128]\ntiles = \"2x1\"\n");
    let files = workspace.listing();
    for (arguments, cause) in [
        ("merge a.266 depth.266 --grid 2x1", "depth.266: sps_bitdepth_minus8 is 0 here and 2"),
        ("merge a.266 group.266 --grid 2x1", "group.266: TemporalId of picture 3"),
        ("merge a.266 rate.266 --grid 2x1", "a.266: its frame rate (time_scale)"),
        ("merge a.266 rows.266 --grid 2x1", "a.266: a tile row of another input starts 64 samples into it"),
        ("merge a.266 low.266 --grid 2x1", "128x128, 128x64 leave a gap"),
        ("merge a.266 a.266 --grid 2x1 --switch 1@0=low.266", "low.266: it is coded as 128x64"),
        ("merge a.266 a.266 --grid 2x1 --switch 2@0=a.266", "use places 0 to 1"),
        ("merge a.266 a.266 --grid 2x1 --switch 1=a.266", "PLACE@FRAME=STREAM"),
        ("merge a.266 a.266 --grid 2x2", "4 places for 2 inputs"),
        ("merge a.266 --grid 2x1 --switch 0@1=depth.266", "2 places for 1 inputs"),
        ("merge a.266 a.266", "add --grid 2x1"),
        ("merge a.266 a.266#3 --grid 2x1", "a.266#3: it has no subpicture 3"),
        ("merge a.266 cut.266 --grid 2x1", "cut.266: picture 0"),
        ("merge a.266 in.y4m --grid 2x1", "not a VVC byte stream"),
        ("merge - - --grid 2x1", "only once"),
        ("merge a.266 a.266 --layout sizeless.toml", "needs `size"),
        ("merge a.266 a.266 --layout wide.toml", "it is 128x128 and its place 256x128"),
        ("extract a.266 --subpic 0", "a.266: it has no subpicture 0: encode it with --subpics"),
        ("in.y4m --mergeable --group 4 --keyint 6", "use 4 or 8"),
        ("in.y4m --mergeable --group 3", "1, 2, 4, 8, 16 or 32"),
        ("in.y4m --mergeable --gdr", "cannot be merged"),
    ] {
        workspace.fail(&format!("{arguments} -o out.266"), cause);
    }
    workspace.fail("merge a.266 low.266 --grid 1x2 -o low.266", "low.266");
    assert_eq!(workspace.listing(), files);
}

#[test]
fn hdr_messages_survive_extracting_and_merging() {
    let workspace = Workspace::new(0);
    let hdr = |peak: u32, levels: &str| {
        let display = format!("G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L({peak},50)");
        format!(
            "--mergeable --group 4 --keyint 8 --preset ultrafast --master-display {display} --max-cll {levels}"
        )
    };
    encode(&workspace, "a", [64, 64], &hdr(10_000_000, "1000,200"));
    encode(&workspace, "b", [64, 64], &hdr(10_000_000, "600,400"));
    encode(&workspace, "c", [64, 64], &hdr(40_000_000, "4000,0"));
    encode(&workspace, "plain", [64, 64], "--mergeable --group 4 --keyint 8 --preset ultrafast");
    let stated = |arguments: &str| {
        workspace.succeed(&format!("{arguments} -o out.266"));
        let stream = workspace.read("out.266");
        assert_judges_match(&stream, &Judge::Ffmpeg.decode(&stream).unwrap().frames);
        let names =
            ["max_display_mastering_luminance", "max_content_light_level", "max_pic_average_light_level"];
        names.map(|name| traced_values(&stream, name))
    };
    // Once at each of the two key frames.
    let both = [[10_000_000; 2], [1000; 2], [400; 2]];
    assert_eq!(stated("merge a.266 b.266 --grid 2x1"), both);
    workspace.write("both.266", workspace.read("out.266"));
    assert_eq!(stated("extract both.266 --subpic 1"), both);
    assert_eq!(
        stated("merge a.266 b.266 --grid 2x1 --switch 1@2=c.266"),
        [vec![], vec![4000; 2], vec![0; 2]]
    );
    assert_eq!(stated("merge a.266 plain.266 --grid 2x1"), [[0; 0]; 3]);
}

#[test]
fn a_merge_too_wide_for_vvdec_gets_a_warning() {
    let workspace = Workspace::new(0);
    workspace.write("small.toml", "version = 1\nctu-size = 32\n");
    for width in [4064, 4096] {
        let header = format!("YUV4MPEG2 W{width} H32 F25:1\nFRAME\n");
        workspace.write("in.y4m", [header.into_bytes(), vec![128; width * 48]].concat());
        workspace
            .succeed(&format!("in.y4m --mergeable --preset ultrafast --layout small.toml -o {width}.266"));
    }
    for (right, warns) in [(4064, false), (4096, true)] {
        let said = stderr(&workspace.succeed(&format!("merge 4096.266 {right}.266 --grid 2x1 -o both.266")));
        assert_eq!(said.contains("VVdeC 3.0 cannot decode a picture of 256 CTUs"), warns, "{said}");
    }
}
