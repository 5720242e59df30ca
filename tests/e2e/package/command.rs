//! `venc pack` and `venc view`, run as a user runs them.

use std::process::Command;
use std::{env, iter};

use venc_encoder::Rect;

use super::*;
use crate::command::{Workspace, stderr};
use crate::composing::crop;
use crate::mp4::Played;
use crate::support::cached;
use crate::support::judges::{Judge, ffmpeg, traced_values};
use crate::support::video::Video;
use crate::tiling::psnr;

const PACK: &str = "pack in.y4m --tiles 2x1 --keyint 4 --switch-keyint 2 --preset ultrafast";

#[cfg(unix)]
#[test]
fn the_walk_through_leads_from_a_file_to_the_viewers_picture() {
    let workspace = Workspace::new(1);
    let mut draw = ffmpeg();
    draw.args("-f lavfi -i testsrc2=s=512x256:r=10:d=2 -vf gblur=sigma=2 -crf 10".split(' '));
    assert!(draw.arg(workspace.path("360.mp4")).status().unwrap().success());
    let page = include_str!("../../../docs/vr.md");
    let script = page.split("```sh\n").nth(1).unwrap().split("```").next().unwrap();
    let tools =
        [Path::new(env!("CARGO_BIN_EXE_venc")), &cached("ffmpeg")].map(|tool| tool.parent().unwrap().into());
    let path =
        env::join_paths(tools.into_iter().chain(env::split_paths(&env::var_os("PATH").unwrap()))).unwrap();
    let output =
        Command::new("sh").args(["-ec", script]).env("PATH", path).current_dir(workspace.path("")).output();
    let output = output.unwrap();
    assert!(
        output.status.success() && stderr(&output).contains("of the view at full quality"),
        "{}",
        stderr(&output)
    );

    let seen = Video::from_y4m(&workspace.read("seen.y4m")).unwrap().frames;
    assert_eq!(seen.len(), 20);
    let side = seen[0].width();
    for (frame, direction) in [(2, "yaw=0"), (19, "yaw=100:pitch=20")] {
        let filter =
            format!("format=yuv420p10le,v360=e:flat:{direction}:h_fov=90:v_fov=90:w={side}:h={side}");
        let mut render = ffmpeg();
        render.arg("-i").arg(workspace.path("360.mp4")).args(["-vf", &filter]);
        let truth = render.args("-strict -1 -f yuv4mpegpipe -".split(' ')).output().unwrap().stdout;
        let quality =
            psnr(&seen[frame], &Video::from_y4m(&truth).unwrap().frames[frame], Rect::new(0, 0, side, side));
        assert!(quality > 33.0, "frame {frame}: {quality}");
    }
    let file = workspace.read("viewer.mp4");
    Played::of(&file).assert_shows(&demux(&file).unwrap(), 10.0);
    assert!(crate::mp4::boxes(&file, b"rwpk").len() >= 2);
}

#[test]
fn a_spreadsheets_trace_a_pipe_and_the_manifests_name_give_the_same_view() {
    let workspace = Workspace::new(9);
    workspace.succeed(&format!("{PACK} -o package"));
    let piped =
        workspace.pipe(&format!("{} -o piped", PACK.replace("in.y4m", "-")), workspace.read("in.y4m"));
    assert!(
        piped.status.success() && contents(&workspace.path("piped")) == contents(&workspace.path("package"))
    );

    workspace.write("plain.csv", "time,yaw,pitch\n0,-90,0\n0.08,90.5,0\n");
    workspace.write("sheet.csv", "\u{feff}Time;Roll;YAW;Pitch\r\n0;1;-90;0\r\n;;;\r\n\r\n0,08;1;90,5;0\r\n");
    let output = workspace.succeed("view package --trace plain.csv --slots 1 -o - --stats stats.json");
    assert!(stderr(&output).contains("1 turn, 40 ms to full quality"), "{}", stderr(&output));
    assert!(
        workspace.succeed("view package/manifest.mpd --trace sheet.csv --slots 1 -o -").stdout
            == output.stdout
    );
    let stats: serde_json::Value = serde_json::from_slice(&workspace.read("stats.json")).unwrap();
    assert_eq!([&stats["frames"], &stats["bytes"], &stats["turns"]], [9, output.stdout.len(), 1]);
    let fragments = workspace.succeed("view package --trace plain.csv --slots 1 -o - --container mp4").stdout;
    Played::of(&fragments).assert_shows(&output.stdout, 25.0);
}

#[test]
fn each_eye_of_a_stereo_view_unpacks_to_its_half() {
    let workspace = Workspace::new(2);
    workspace.succeed(&format!("{PACK} --stereo top-bottom --qp 4 -o package"));
    let stream = workspace.succeed("view package --viewport 0,0 --slots 2 -o -").stdout;
    workspace.write("view.266", &stream);
    workspace.write("decoded.y4m", Judge::Ffmpeg.decode(&stream).unwrap().to_y4m());
    let unpack = |flags: &str| {
        let output = workspace.succeed(&format!("unpack view.266 decoded.y4m -o - {flags}"));
        Video::from_y4m(&output.stdout).unwrap().frames.remove(0)
    };
    let (both, mut source) = (unpack(""), workspace.video.frames[0].clone());
    source.samples_mut(venc_encoder::Component::Y).iter_mut().for_each(|sample| *sample <<= 2);
    let quality = psnr(&both, &source, Rect::new(0, 0, 72, 40));
    assert!(quality > 52.0, "{quality} dB");
    for (eye, y) in [("left", 0), ("right", 20)] {
        assert!(unpack(&format!("--eye {eye}")) == crop(&both, Rect::new(0, y, 72, 20)));
    }
}

#[test]
fn hdr_signalling_reaches_the_viewer() {
    let workspace = Workspace::new(2);
    workspace.succeed(&format!("{PACK} --transfer smpte2084 --max-cll 1000,400 -o package"));
    let stream = workspace.succeed("view package --viewport 0,0 -o -").stdout;
    assert_eq!(traced_values(&stream, "vui_transfer_characteristics")[0], 16);
    assert_eq!(traced_values(&stream, "max_content_light_level")[0], 1000);
}

#[test]
fn a_cut_input_leaves_a_package_of_the_frames_before() {
    let workspace = Workspace::new(6);
    let clip = workspace.read("in.y4m");
    workspace.write("in.y4m", &clip[..clip.len() - 9]);
    workspace.fail(&format!("{PACK} -o package"), "kept the 5 frames");
    workspace.succeed("view package --viewport 0,0 -o view.mp4");
    assert_eq!(Played::of(&workspace.read("view.mp4")).times.len(), 5);
}

#[test]
fn what_cannot_be_packed_or_viewed_is_refused_and_leaves_nothing() {
    let workspace = Workspace::new(6);
    workspace.succeed(&format!("{PACK} -o package"));
    workspace.write("bad.csv", "time,yaw,pitch\n0,left,0\n");
    let files = workspace.listing();
    for (arguments, cause) in [
        ("pack in.y4m -o package", "package is not empty"),
        ("pack in.y4m -o bad.csv", "cannot write into bad.csv"),
        ("pack in.y4m -o -", "name a directory"),
        ("pack bad.csv -o new", "bad.csv"),
        ("pack in.y4m --tiles 9x9 -o new", "use fewer tiles"),
        ("pack in.y4m --tiles 20x20 -o new", "use 1 to 255"),
        ("pack in.y4m --scales 1,9 -o new", "from 1 to 8"),
        ("pack in.y4m --scales 1,4 --backdrop 2 -o new", "use a scale above 4"),
        ("pack in.y4m --keyint 20 --switch-keyint 8 -o new", "use 24"),
        ("pack in.y4m --switch-keyint 15 -o new", "use an even number"),
        ("pack in.y4m --tune sphere -o new", "use psnr or visual"),
        ("pack in.y4m --orientations --slots 9 -o new", "use 1 to 8 slots"),
        ("view package -o out.mp4", "add --viewport"),
        ("view package --trace bad.csv -o out.mp4", "line 2: the yaw is 'left'"),
        ("view package --viewport 0,0 --qp 20 -o out.mp4", "no QP 20: use 32"),
        ("view package --viewport 0,0 --slots 0 -o out.mp4", "use 1 to 2 slots"),
        ("view package --viewport 0,0 --slots 1,1 -o out.mp4", "give 1"),
        ("view package --viewport 0,0 -o package/package.json", "package.json"),
        ("view . --viewport 0,0 -o out.mp4", "cannot read package.json"),
        ("view in.y4m --viewport 0,0 -o out.mp4", "name the directory"),
    ] {
        workspace.fail(arguments, cause);
    }

    let index = String::from_utf8(workspace.read("package/package.json")).unwrap();
    let edits = [
        ("\"version\": 1", "\"version\": 2", "version 2"),
        ("\"keyint\": 4", "\"keyint\": 0", "no multiple"),
        ("\"frames\": 6", "\"frames\": 7", "2.m4s (it ends early)"),
        ("72,", "720,", "pack the video again"),
    ];
    let edits = edits.map(|(old, new, cause)| ("package.json", index.replace(old, new).into_bytes(), cause));
    let name = "tile1-scale1-qp32-long/2.m4s";
    let segment = workspace.read(&format!("package/{name}"));
    for (file, bytes, cause) in
        edits.into_iter().chain(iter::once((name, segment[..segment.len() - 3].into(), name)))
    {
        let file = format!("package/{file}");
        let whole = workspace.read(&file);
        workspace.write(&file, bytes);
        workspace.fail("view package --viewport 0,0 -o out.mp4", cause);
        workspace.write(&file, whole);
    }
    assert_eq!(workspace.listing(), files);
}
