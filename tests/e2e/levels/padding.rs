//! `cabac_zero_word`s, in pictures whose bins are too many for their bytes.

use venc_common::syntax::{NalHeader, split_annex_b};

use super::fast;
use crate::command::Workspace;
use crate::mp4::demux;
use crate::support::judges::{Judge, encode_and_judge, ffmpeg};
use crate::support::video::Video;

/// White dots on black. Without a transform its levels are all alike, which takes many cheap bins.
fn dots() -> Video {
    let arguments = "-f lavfi -i life=s=256x128:seed=1:ratio=0.1 -vf trim=end_frame=1,loop=1:1 -pix_fmt yuv420p -f yuv4mpegpipe -";
    Video::from_y4m(&ffmpeg().args(arguments.split(' ')).output().unwrap().stdout).unwrap()
}

/// The number of words after each slice.
fn words(stream: &[u8]) -> Vec<usize> {
    let units = split_annex_b(stream).map(|unit| &stream[unit]);
    let slices = units.filter(|unit| NalHeader::parse(unit).unwrap().nal_type.is_slice());
    slices.map(|slice| slice.rchunks(3).take_while(|word| word == &[0, 0, 3]).count()).collect()
}

#[test]
fn dense_pictures_are_padded_and_others_are_not() {
    let video = dots();
    let mut config = fast(&video, 33);
    (config.preset, config.screen, config.keyint) =
        (venc_encoder::Preset::Veryfast, venc_encoder::Screen::On, Some(1));
    let padded = words(&encode_and_judge(&config, &video.frames).bytes());
    assert!(padded.iter().all(|&count| count > 0), "{padded:?}");
    config.qp = 60;
    assert_eq!(words(&encode_and_judge(&config, &video.frames).bytes()), [0, 0]);
}

#[test]
fn each_subpicture_takes_its_padding_into_an_extract_a_merge_and_mp4() {
    let workspace = Workspace::new(1);
    workspace.write("in.y4m", dots().to_y4m());
    let encode = "in.y4m --preset veryfast --qp 33 --screen on --keyint 1 --low-delay --mergeable";
    workspace.succeed(&format!("{encode} --tiles 2x1 --subpics -o whole.mp4"));
    let whole = words(&demux(&workspace.read("whole.mp4")).unwrap());
    assert!(whole.len() == 4 && whole.iter().all(|&count| count > 0), "{whole:?}");
    workspace.succeed("extract whole.mp4 --subpic 0 -o left.266");
    assert_eq!(words(&workspace.read("left.266")), [whole[0], whole[2]]);
    workspace.succeed("merge left.266 left.266 --grid 2x1 -o both.266");
    let merged = workspace.read("both.266");
    assert_eq!(words(&merged), [whole[0], whole[0], whole[2], whole[2]]);
    assert!(Judge::BOTH.iter().all(|judge| judge.decode(&merged).unwrap().frames.len() == 2));
}
