//! The layout flags, `--dry-run` and `venc unpack`.

use venc_encoder::{GdrDirection, Rect};

use super::{config, psnr};
use crate::command::Workspace;
use crate::support::judges::Judge;
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::{Video, format};

fn workspace() -> Workspace {
    let mut workspace = Workspace::new(1);
    let format = format(256, 128, 10);
    workspace.video = Video { format, frames: Scene::Pan(8, 0).draw(&format, 3, 1) };
    workspace.write("in.y4m", workspace.video.to_y4m());
    workspace
}

#[test]
fn flags_and_files_say_the_same_as_the_library() {
    let workspace = workspace();
    let cases = [
        (
            "--tile-widths 96,64 --tile-heights 64 --split 0:1x2 --split 5:2x1 --subpics",
            "tile-widths = [96, 64]; tile-heights = [64]; subpics = true; tile = [{ id = 0, split = '1x2' }, { id = 5, split = '2x1' }]",
        ),
        ("--tiles 2x2 --slices tile", "tiles = '2x2'; slices = 'tile'"),
        (
            "--tiles 2x1 --viewport -90,-5,60,40 --background-scale 4",
            "tiles = '2x1'; viewport = '-90,-5,60,40'; background-scale = 4",
        ),
    ];
    for (flags, text) in cases {
        let mut config = config([256, 128], text);
        (config.gdr, config.gdr_period, config.gdr_direction) = (true, Some(2), Some(GdrDirection::Rows));
        let expected = Stream::encode(&config, &workspace.video.frames).bytes();
        workspace.write("layout.toml", format!("version = 1;{text}").replace(';', "\r\n"));
        for layout in [flags, "--layout layout.toml"] {
            let output =
                workspace.succeed(&format!("in.y4m -o - --gdr --gdr-period 2 --gdr-direction rows {layout}"));
            assert!(output.stdout == expected, "{layout} for {text}");
        }
    }
}

#[test]
fn a_dry_run_shows_the_layout_and_writes_nothing() {
    let workspace = workspace();
    let output = workspace.succeed("in.y4m --viewport 180,0 --recon recon.y4m --dry-run");
    let text = String::from_utf8(output.stdout).unwrap();
    let lines: Vec<String> =
        text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for expected in [
        "tile columns 64 64 32",
        "0 64x64 at 0,0 64x64 at 192,0 +0 0 0",
        "5.1 32x32 at 128,96 64x64 at 64,64 +0 7 7",
    ] {
        assert!(lines.iter().any(|line| line == expected), "{text}");
    }
    assert!(text.contains("160x128") && text.contains("+---"), "{text}");
    assert_eq!(workspace.listing(), ["in.y4m"]);
}

#[test]
fn unpack_restores_the_panorama_or_renders_a_view() {
    let workspace = workspace();
    workspace.succeed("in.y4m --viewport 0,0 --qp 12 --recon recon.y4m --stats stats.json");
    let decoded = Judge::Ffmpeg.decode(&workspace.read("in.266")).unwrap();
    assert!(Video::from_y4m(&workspace.read("recon.y4m")).unwrap().frames == decoded.frames);
    let stats: serde_json::Value = serde_json::from_slice(&workspace.read("stats.json")).unwrap();
    assert_eq!(stats["width"], 160);

    let whole = Video::from_y4m(&workspace.pipe("unpack in.266 - -o -", decoded.to_y4m()).stdout).unwrap();
    assert_eq!((whole.format.width, whole.format.height, whole.frames.len()), (256, 128, 3));
    for (restored, source) in whole.frames.iter().zip(&workspace.video.frames) {
        assert!(psnr(restored, source, Rect::new(64, 0, 128, 128)) > 42.0);
    }
    workspace.succeed("unpack in.266 recon.y4m --viewport -10,0,90,60 -o view.y4m");
    let view = Video::from_y4m(&workspace.read("view.y4m")).unwrap();
    assert_eq!((view.format.width, view.format.height, view.frames.len()), (82, 48, 3));
}

#[test]
fn mistakes_get_one_line_and_leave_no_file() {
    let workspace = workspace();
    workspace.succeed("in.y4m --viewport 0,0 --frames 1 -o packed.266 --recon packed.y4m");
    workspace.succeed("in.y4m --frames 1 -o flat.266");
    workspace.write("cut.266", &workspace.read("packed.266")[..40]);
    workspace.write("typo.toml", "version = 1\n\ntile-width = [64]\n");
    workspace.write("plain.toml", "version = 1\n");
    let before = workspace.listing();
    let cases = [
        ("in.y4m --split 1x2", "such as 2:1x2"),
        ("in.y4m --split 1:1x2", "no tile 1"),
        ("in.y4m --tile-widths 100", "use 96 for 100"),
        ("in.y4m --slices all", "picture or tile"),
        ("in.y4m --viewport 0,100", "-90 to 90"),
        ("in.y4m --viewport 0,0 --split 0:1x2", "only an even grid"),
        ("in.y4m --viewport 0,0 --background-scale 1.5", "whole number from 1 to 8"),
        ("in.y4m --background-scale 2", "add a viewport"),
        ("in.y4m --gdr-direction rows", "add --gdr"),
        ("in.y4m --tiles 9x1 --dry-run", "use 1x1 to 8x4"),
        ("in.y4m --layout typo.toml", "typo.toml: line 3"),
        ("in.y4m --layout in.y4m", "line 1"),
        ("in.y4m --layout absent.toml", "cannot open absent.toml"),
        ("in.y4m --layout plain.toml --tiles 2x2", "cannot be used with"),
        ("in.y4m --layout plain.toml -o plain.toml", "plain.toml"),
        ("unpack flat.266 in.y4m -o out.y4m", "does not say that it is a panorama"),
        ("unpack packed.266 in.y4m -o out.y4m", "256x128 and the stream's pictures are 160x128"),
        ("unpack cut.266 packed.y4m -o out.y4m", "cut.266: "),
        ("unpack in.y4m packed.y4m -o out.y4m", "not a VVC byte stream"),
        ("unpack packed.266 packed.y4m -o packed.y4m", "packed.y4m"),
        ("unpack - - -o out.y4m", "only one input"),
    ];
    cases.iter().for_each(|(arguments, cause)| workspace.fail(arguments, cause));
    assert_eq!(workspace.listing(), before);
}

#[test]
fn unpack_warns_of_pictures_that_were_not_decoded() {
    let workspace = Workspace::new(3);
    for (frames, warns) in [(3, false), (2, true)] {
        let encode = "in.y4m --projection equirect --preset ultrafast";
        workspace.succeed(encode);
        workspace.succeed(&format!("{encode} --frames {frames} -o part.266 --recon decoded.y4m"));
        let said = crate::command::stderr(&workspace.succeed("unpack in.266 decoded.y4m -o out.y4m"));
        assert_eq!(said.contains("warning: the stream goes on after"), warns, "{said}");
    }
}
