//! Viewports: packing, its SEI, unpacking and rendering.

use std::fs;
use std::io::Cursor;

use venc_encoder::{Component, Cpu, Frame, Rect, UnpackError, Unpacker, ViewRenderer, Viewport};

use super::{config, example, first_picture, psnr, quick};
use crate::support::judges::{Judge, encode_and_judge, ffmpeg};
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::{Video, format};

/// Slow waves that meet at the seam, quick to draw and to code at any size.
fn waves(width: usize, height: usize) -> Frame {
    let mut frame = Frame::new(width, height);
    for component in Component::ALL {
        let mut plane = frame.plane_mut(component);
        let wave = |size: usize, turns: f64| -> Vec<f64> {
            (0..size).map(|at| (at as f64 / size as f64 * turns * std::f64::consts::TAU).sin()).collect()
        };
        let (across, down) = (wave(plane.width(), 7.0), wave(plane.height(), 2.3));
        for (row, down) in plane.rows_mut().zip(down) {
            row.iter_mut()
                .zip(&across)
                .for_each(|(sample, across)| *sample = (512.0 + 200.0 * (across + down)) as u16);
        }
    }
    frame
}

/// Codes a view straight ahead, and returns the stream and its subpictures' sizes.
fn code_ahead(size: [usize; 2], coded: [usize; 2]) -> (Vec<u8>, Vec<[usize; 2]>) {
    let config = quick(config(size, "tiles = '4x2'; viewport = '0,0'"));
    let source = waves(size[0], size[1]);
    let stream = encode_and_judge(&config, std::slice::from_ref(&source));
    let (bytes, decoded) = (stream.bytes(), stream.reconstruction().remove(0));
    assert_eq!([decoded.width(), decoded.height()], coded);
    let mut unpacker = Unpacker::new(&bytes[..], &format(coded[0], coded[1], 10), Cpu::detect()).unwrap();
    assert!(psnr(&unpacker.unpack(&decoded).unwrap(), &source, Rect::new(0, 0, size[0], size[1])) > 40.0);
    let partition = first_picture(&bytes).partition;
    let rects = partition.subpictures.iter().map(|subpicture| subpicture.rect.scaled_up(partition.ctu_log2));
    (bytes, rects.map(|rect| [rect.width, rect.height]).collect())
}

#[test]
fn five_k_fits_a_four_k_decoder() {
    let (bytes, subpictures) = code_ahead([5120, 2560], [3200, 2560]);
    assert_eq!(subpictures, [1280, 1280, 640, 640, 1280, 1280, 640, 640].map(|side| [side; 2]));
    assert_eq!(first_picture(&bytes).sps.profile_tier_level.general_level_idc, 80);
    let mut spelled_out = example([5120, 2560], "viewport-5k.toml");
    spelled_out.picture_hash = true;
    assert!(Stream::encode(&spelled_out, &[waves(5120, 2560)]).bytes() == bytes);
}

#[test]
fn half_tiles_that_are_not_whole_ctus_are_resampled() {
    let (_, subpictures) = code_ahead([3840, 1920], [2432, 1920]);
    assert_eq!(subpictures[..4], [[960, 960], [960, 960], [512, 448], [512, 512]]);
}

#[test]
fn two_k() {
    assert_eq!(
        code_ahead([2048, 1024], [1280, 1024]).1,
        [512, 512, 256, 256, 512, 512, 256, 256].map(|side| [side; 2])
    );
}

#[test]
fn the_view_is_as_sharp_as_the_source_even_at_the_seam_and_the_poles() {
    for view in ["0,0", "180,0", "-150,30,100,80", "20,90", "0,-90"] {
        let mut config = quick(config([512, 256], &format!("tiles = '8x4'; viewport = '{view}'")));
        config.qp = 4;
        let source = Scene::Noise.draw(&config.format, 1, 1);
        let stream = encode_and_judge(&config, &source);
        let decoded = config.arrangement().unwrap().format;
        let whole = Unpacker::new(Cursor::new(stream.bytes()), &decoded, Cpu::detect())
            .unwrap()
            .unpack(&stream.reconstruction()[0])
            .unwrap();
        let quality = |viewport| {
            let renderer = ViewRenderer::new(viewport, &config.format, [96, 96]);
            psnr(&renderer.render(&whole), &renderer.render(&source[0]), Rect::new(2, 2, 92, 92))
        };
        let ahead: Viewport = view.parse().unwrap();
        let behind = Viewport::new(ahead.yaw() + 180.0, -ahead.pitch()).unwrap();
        assert!(
            quality(ahead) > 45.0 && quality(behind) < 25.0,
            "{view}: {} {}",
            quality(ahead),
            quality(behind)
        );
    }
}

#[test]
fn views_agree_with_ffmpeg() {
    let video = Video { format: format(1024, 512, 10), frames: vec![waves(1024, 512)] };
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("in.y4m");
    fs::write(&path, video.to_y4m()).unwrap();
    for (yaw, pitch) in [(30.0, 20.0), (-170.0, -35.0)] {
        let filter =
            format!("v360=e:flat:yaw={yaw}:pitch={pitch}:h_fov=100:v_fov=70:w=200:h=120:interp=cubic");
        let mut command = ffmpeg();
        command.arg("-i").arg(&path).args(["-vf", &filter, "-strict", "-1", "-f", "yuv4mpegpipe", "-"]);
        let theirs = Video::from_y4m(&command.output().unwrap().stdout).unwrap();
        let viewport = Viewport::new(yaw, pitch).unwrap().with_field(100.0, 70.0).unwrap();
        let ours = ViewRenderer::new(viewport, &video.format, [200, 120]).render(&video.frames[0]);
        let agreement = psnr(&ours, &theirs.frames[0], Rect::new(0, 0, 200, 120));
        assert!(agreement > 45.0, "{yaw},{pitch}: {agreement}");
    }
}

#[test]
fn a_region_may_wrap_and_what_is_missing_is_black() {
    let mut config = config(
        [256, 128],
        "projection = 'equirect'; size = [64, 64]; tile = [{ id = 0, source = [192, 0], scale = 2 }]",
    );
    config.qp = 10;
    let source = waves(256, 128);
    let stream = encode_and_judge(&config, std::slice::from_ref(&source));
    let mut unpacker =
        Unpacker::new(Cursor::new(stream.bytes()), &format(64, 64, 10), Cpu::detect()).unwrap();
    let whole = unpacker.unpack(&stream.reconstruction()[0]).unwrap();
    assert!([0, 192].iter().all(|&x| psnr(&whole, &source, Rect::new(x, 0, 64, 128)) > 40.0));
    assert!(Rect::new(64, 0, 128, 128).points().all(|(x, y)| whole.plane(Component::Y).at(x, y) == 64));
}

#[test]
fn each_picture_is_unpacked_by_its_own_packing_wherever_the_stream_starts() {
    let source = vec![waves(256, 128); 9];
    let encode = |view: &str, gdr: bool| {
        let mut config = config([256, 128], &format!("viewport = '{view}'"));
        (config.qp, config.keyint, config.gdr, config.gdr_period) =
            (20, (!gdr).then_some(4), gdr, gdr.then_some(4));
        Stream::encode(&config, &source)
    };
    let (reordered, refreshed) = (encode("0,0", false), encode("90,0", true));
    let second_key = reordered.packets.iter().position(|packet| packet.frame_index == 4).unwrap();
    let turned = [reordered.bytes(), encode("180,0", false).bytes()].concat();
    for bytes in [turned, reordered.bytes_from(second_key), refreshed.bytes_from(4)] {
        // VVdeC 3.0 stops at a skipped leading picture that has several slices.
        let decoded = Judge::Ffmpeg.join(&bytes);
        let mut unpacker = Unpacker::new(&bytes[..], &format(160, 128, 10), Cpu::detect()).unwrap();
        for frame in &decoded {
            assert!(psnr(&unpacker.unpack(frame).unwrap(), &source[0], Rect::new(0, 0, 256, 128)) > 35.0);
        }
        assert_eq!(unpacker.unpack(&decoded[0]), Err(UnpackError::TooManyFrames(decoded.len())));
    }
}

venc_common::test_each_cpu!(packed_bytes_depend_on_neither_threads_nor_instruction_set);
fn packed_bytes_depend_on_neither_threads_nor_instruction_set(cpu: Cpu) {
    let mut config = config([300, 150], "tiles = '3x2'; viewport = '100,10'");
    let frames = Scene::Objects.draw(&config.format, 2, 1);
    let expected = Stream::encode(&config, &frames).bytes();
    for threads in [1, 3] {
        (config.threads, config.cpu) = (Some(threads), Some(cpu));
        assert!(Stream::encode(&config, &frames).bytes() == expected, "{cpu}");
    }
}
