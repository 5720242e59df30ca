//! MP4 from and into the command.

use super::*;
use crate::command::{Workspace, assert_fails};
use crate::support::cached;
use crate::support::video::Video;

#[test]
fn the_name_or_the_flag_chooses_the_container() {
    let workspace = Workspace::new(5);
    let stream = workspace.succeed("in.y4m -o -").stdout;
    let pieces = fragmented(&stream, ParameterSets::Constant);
    for (arguments, name, expected) in [
        ("-o out.MP4", "out.MP4", &whole(&stream)),
        ("--container mp4", "in.mp4", &whole(&stream)),
        ("--container fmp4", "in.mp4", &pieces),
        ("-o bare.mp4 --container 266", "bare.mp4", &stream),
    ] {
        workspace.succeed(&format!("in.y4m {arguments}"));
        assert!(workspace.read(name) == *expected, "{arguments}");
    }
    assert_eq!(workspace.succeed("in.y4m -o - --container mp4").stdout, pieces);
}

#[test]
fn a_cut_input_leaves_a_playable_file() {
    let workspace = Workspace::new(5);
    let clip = workspace.read("in.y4m");
    workspace.write("cut.y4m", &clip[..clip.len() - 9]);
    workspace.fail("cut.y4m -o out.mp4", "kept the 4 frames");
    assert_eq!(Played::of(&workspace.read("out.mp4")).times.len(), 4);
}

#[test]
fn ffmpeg_reports_projection_and_stereo() {
    let workspace = Workspace::new(2);
    for (flags, spherical, stereo) in [
        ("", false, None),
        ("--projection equirect", true, None),
        ("--projection equirect --stereo top-bottom", true, Some("top and bottom")),
        ("--projection equirect --stereo top-bottom --container fmp4", true, Some("top and bottom")),
        ("--stereo left-right", false, Some("side by side")),
    ] {
        workspace.succeed(&format!("in.y4m -o out.mp4 {flags}"));
        let description = Played::of(&workspace.read("out.mp4")).description.to_lowercase();
        let input = description.split("stream mapping").next().unwrap();
        assert_eq!(input.contains("equirectangular"), spherical, "{input}");
        assert_eq!(["top and bottom", "side by side"].into_iter().find(|&kind| input.contains(kind)), stereo);
    }
    workspace.fail("in.y4m --stereo top-bottom --viewport 0,0", "one view");
    workspace.fail("in.y4m --projection cube", "flat or equirect");
}

#[test]
fn a_packed_stream_carries_its_regions_and_unpacks() {
    let workspace = Workspace::new(1);
    let format = format(512, 256, 8);
    workspace.write("in.y4m", Video { format, frames: Scene::Objects.draw(&format, 2, 4) }.to_y4m());
    workspace.succeed("in.y4m --viewport 0,0 --preset ultrafast -o out.mp4 --recon packed.y4m");
    let file = workspace.read("out.mp4");
    assert_eq!(Played::of(&file).times.len(), 2);
    assert!(boxes(&file, b"sv3d").is_empty());
    assert_eq!(boxes(boxes(&file, b"povd").last().unwrap(), b"prfr"), [[0; 5]]);

    let stream = demux(&file).unwrap();
    let packing = &venc_encoder::inspect::Inspection::of(&stream).packings[0];
    let mut fields = &boxes(&file, b"rwpk")[0][4..];
    let mut take =
        |size: usize| fields.split_off(..size).unwrap().iter().fold(0, |sum, &byte| sum << 8 | byte as usize);
    assert_eq!([1, 1, 4, 4].map(&mut take), [0, 8, 512, 256]);
    assert_eq!(Some([2, 2].map(&mut take)), packing.packed_size);
    for region in &packing.regions {
        for (size, rect) in [(4, region.projected), (2, region.packed)] {
            assert_eq!(
                [1, size, size, size, size].map(&mut take),
                [0, rect.width, rect.height, rect.y, rect.x]
            );
        }
    }
    assert!(fields.is_empty());

    workspace.write("out.266", stream);
    let unpack = |name| workspace.succeed(&format!("unpack {name} packed.y4m -o -")).stdout;
    assert!(unpack("out.mp4") == unpack("out.266"));
}

#[test]
fn inspect_reads_files_and_pipes_of_ours_and_of_ffmpeg() {
    let workspace = Workspace::new(9);
    workspace.succeed("in.y4m -o whole.mp4");
    workspace.succeed("in.y4m -o pieces.mp4 --container fmp4");
    workspace.succeed("in.y4m");
    let expected = workspace.succeed("inspect in.266 --json").stdout;
    let remuxes = [("a.mp4", "+faststart"), ("b.mp4", "+frag_keyframe+empty_moov+omit_tfhd_offset")];
    for (name, flags) in remuxes {
        let mut command = ffmpeg();
        command.args(["-f", "lavfi", "-i", "sine=d=0.4", "-i"]).arg(workspace.path("whole.mp4"));
        command
            .args(["-map", "0", "-map", "1", "-c:v", "copy", "-movflags", flags])
            .arg(workspace.path(name));
        assert!(command.status().unwrap().success());
    }
    for name in ["whole.mp4", "pieces.mp4", "a.mp4", "b.mp4"] {
        assert!(workspace.succeed(&format!("inspect {name} --json")).stdout == expected, "{name}");
        assert!(workspace.pipe("inspect - --json", workspace.read(name)).stdout == expected, "{name}");
    }
}

#[test]
fn files_that_cannot_be_read_say_why() {
    let workspace = Workspace::new(3);
    let pieces = workspace.succeed("in.y4m --gdr -o - --container mp4").stdout;
    let output = workspace.pipe("inspect -", pieces[..pieces.len() - 1].to_vec());
    assert_fails(&output, "cut short");
    assert!(!output.stdout.is_empty(), "the pictures before the cut are reported");
    let second = pieces.windows(4).position(|kind| kind == b"moof").unwrap() - 4;
    assert_fails(&workspace.pipe("inspect -", pieces[second..].to_vec()), "init segment");
    assert_fails(&workspace.pipe("inspect -", pieces[..second].to_vec()), "no pictures");
    workspace.fail(&format!("inspect {}", cached("clips/bikes.mp4").display()), "no H.266/VVC track");
}
