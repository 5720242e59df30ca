//! `cabac_zero_word`s, in pictures whose bins are too many for their bytes.

use venc_common::syntax::{NalHeader, split_annex_b};
use venc_encoder::{Component, Frame};

use super::fast;
use crate::command::Workspace;
use crate::mp4::demux;
use crate::support::judges::{Judge, encode_and_judge};
use crate::support::video::{Video, format};

/// Black and white dots. Without a transform their levels are all alike, which takes many cheap bins.
fn dots() -> Video {
    let (format, mut rng) = (format(128, 64, 8), fastrand::Rng::with_seed(1));
    let draw = |_| {
        let mut frame = Frame::new(format.width, format.height);
        Component::ALL.into_iter().for_each(|component| frame.samples_mut(component).fill(128));
        frame.samples_mut(Component::Y).fill_with(|| if rng.bool() { 16 } else { 235 });
        frame
    };
    Video { format, frames: (0..2).map(draw).collect() }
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
    let mut config = fast(&video, 32);
    (config.screen, config.keyint) = (venc_encoder::Screen::On, Some(1));
    let padded = words(&encode_and_judge(&config, &video.frames).bytes());
    assert!(padded.iter().all(|&count| count > 0), "{padded:?}");
    config.qp = 60;
    assert_eq!(words(&encode_and_judge(&config, &video.frames).bytes()), [0, 0]);
}

#[test]
fn each_subpicture_takes_its_padding_into_an_extract_a_merge_and_mp4() {
    let workspace = Workspace::new(1);
    workspace.write("in.y4m", dots().to_y4m());
    let encode = "in.y4m --preset ultrafast --screen on --keyint 1 --low-delay --mergeable";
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
