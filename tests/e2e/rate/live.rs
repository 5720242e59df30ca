//! What a sender can change while the encoder runs.

use venc_encoder::{Config, Encoder, Frame, PictureKind};

use super::buffer::late_pictures;
use super::{STRUCTURES, aiming_at, drawn, rate};
use crate::support::judges::{Judge, assert_judges_match, traced_values};
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::{REAL_CLIPS, Video, first_difference};

fn timestamp(frame: u64) -> i64 {
    3003 * (frame * frame) as i64 - 7
}

/// Lets the sender `act` before each frame, and collects every packet as soon as there is one.
pub fn run(config: &Config, frames: &[Frame], act: impl Fn(usize, &mut Encoder)) -> Stream {
    let (mut encoder, mut packets) = (Encoder::new(config.clone()).unwrap(), Vec::new());
    for (index, frame) in frames.iter().enumerate() {
        act(index, &mut encoder);
        encoder.send_frame_at(frame.clone(), timestamp(index as u64)).unwrap();
        packets.extend(std::iter::from_fn(|| encoder.receive_packet()));
        assert!(
            !(config.gdr || config.low_delay) || packets.len() == index + 1,
            "frame {index} is held back"
        );
    }
    encoder.flush();
    packets.extend(std::iter::from_fn(|| encoder.receive_packet()));
    assert!(packets.iter().all(|packet| packet.timestamp == timestamp(packet.frame_index)));
    Stream::checked(config, packets)
}

#[test]
fn the_bit_rate_follows_a_change_within_the_stated_buffer() {
    let video = Video::real(REAL_CLIPS[0], 120);
    let config = aiming_at(&video, 200_000, |config| (config.gdr, config.buffer_size) = (true, Some(20_000)));
    let stream = run(&config, &video.frames, |index, encoder| match index {
        40 => encoder.set_bit_rate(60_000).unwrap(),
        80 => encoder.set_bit_rate(140_000).unwrap(),
        _ => assert!(encoder.set_bit_rate(250_000).is_err() && encoder.set_bit_rate(0).is_err()),
    });
    for (packets, wanted) in stream.packets.chunks(40).zip([200_000.0, 60_000.0, 140_000.0]) {
        assert!(
            (rate(&config, packets) / wanted - 1.0).abs() < 0.08,
            "{} for {wanted}",
            rate(&config, packets)
        );
    }
    assert!(stream.packets[40..80].iter().all(|packet| 8 * packet.data.len() <= 3000));
    assert_eq!(late_pictures(&stream.bytes()), [0; 0]);
}

#[test]
fn a_forced_key_frame_is_a_place_to_join_and_restarts_the_interval() {
    let video = drawn(128, 64, &[(Scene::Objects, 50)]);
    for variant in STRUCTURES {
        let mut config = aiming_at(&video, 100_000, variant);
        (config.keyint, config.reconstruction) = (Some(20), true);
        let stream = run(&config, &video.frames, |index, encoder| {
            if [7, 8, 49].contains(&index) {
                encoder.force_key_frame().unwrap();
            }
        });
        assert_eq!(stream.frames_of_kind(PictureKind::Key), [0, 7, 8, 28, 48, 49]);
        assert_judges_match(&stream.bytes(), &stream.reconstruction());
        assert_judges_match(&stream.bytes_from(7), &stream.reconstruction()[7..]);
    }
}

#[test]
fn after_a_lost_picture_the_next_whole_wave_is_exact() {
    const PERIOD: usize = 8;
    const LOST: usize = 10;
    let video = drawn(202, 72, &[(Scene::Pan(30, -9), 34)]);
    let mut config = aiming_at(&video, 200_000, STRUCTURES[2]);
    (config.gdr_period, config.buffer_size, config.reconstruction) =
        (Some(PERIOD as u32), Some(24_000), true);
    // With no word from the receiver, with one, and with another before that wave is done.
    for (requests, waves) in
        [(&[][..], &[8, 16, 24, 32][..]), (&[12], &[8, 12, 20, 28]), (&[12, 15], &[8, 12, 15, 23, 31])]
    {
        let mut stream = run(&config, &video.frames, |index, encoder| {
            if requests.contains(&index) {
                encoder.start_refresh().unwrap();
            }
        });
        assert_eq!(stream.frames_of_kind(PictureKind::Gdr), waves);
        let (pictures, wave) = (stream.reconstruction(), *requests.last().unwrap_or(&16));
        assert_judges_match(&stream.bytes(), &pictures);
        assert_eq!(late_pictures(&stream.bytes()), [0; 0]);

        let recovered = &pictures[wave + PERIOD - 1..];
        let last = |shown: &[Frame], count: usize| shown[shown.len() - count..].to_vec();
        for judge in Judge::BOTH {
            let shown = judge.join(&stream.bytes_from(wave));
            assert_eq!(
                first_difference(&last(&shown, recovered.len()), recovered),
                None,
                "{judge:?} starts anew"
            );
        }
        stream.packets.remove(LOST);
        let shown = Judge::Ffmpeg.join(&stream.bytes());
        assert_eq!(first_difference(&last(&shown, recovered.len()), recovered), None, "FFmpeg goes on");
        assert!(last(&shown, pictures.len() - LOST - 1)[0] != pictures[LOST + 1], "the loss does no harm");
    }
}

#[test]
fn a_wave_that_is_cut_short_still_recovers_when_it_said_it_would() {
    let video = drawn(202, 72, &[(Scene::Pan(30, -9), 26)]);
    let mut config = Config::new(video.format);
    (config.gdr, config.gdr_period, config.reconstruction) = (true, Some(8), true);
    // The wave of picture 8 states picture 15.
    for (requests, counts) in [(&[11][..], &[7, 4][..]), (&[9, 13], &[7, 6, 2]), (&[15], &[7, 0])] {
        let stream = run(&config, &video.frames, |index, encoder| {
            if requests.contains(&index) {
                encoder.start_refresh().unwrap();
            }
        });
        let stated = traced_values(&stream.bytes(), "ph_recovery_poc_cnt");
        assert_eq!(stated[1..], [counts, &[7]].concat());
        let pictures = stream.reconstruction();
        assert_judges_match(&stream.bytes(), &pictures);
        for (&join, judge) in
            [8].iter().chain(requests).flat_map(|join| Judge::BOTH.map(|judge| (join, judge)))
        {
            let shown = judge.join(&stream.bytes_from(join));
            let recovered = &shown[shown.len() - pictures[15..].len()..];
            assert_eq!(first_difference(recovered, &pictures[15..]), None, "{judge:?} joins at {join}");
        }
    }
}

#[test]
fn what_a_stream_cannot_do_is_refused() {
    let mut config = Config::new(crate::support::video::format(64, 64, 8));
    config.mergeable = true;
    let mut encoder = Encoder::new(config).unwrap();
    assert!(encoder.set_bit_rate(100_000).unwrap_err().to_string().contains("start with one"));
    assert!(encoder.start_refresh().unwrap_err().to_string().contains("turn GDR on"));
    assert!(encoder.force_key_frame().unwrap_err().to_string().contains("fixed grid"));
}
