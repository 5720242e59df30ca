//! Rate control: the mean rate, the buffer, slice sizes, and changes while running.

mod buffer;
mod live;
mod slices;
mod stills;

use venc_encoder::{Config, Encoder, FirstPass, Frame, Layout, Pass, Preset};

use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::{REAL_CLIPS, Video, format};

/// A change to a configuration.
type Variant = fn(&mut Config);

const STRUCTURES: [Variant; 3] = [|_| (), |config| config.low_delay = true, |config| config.gdr = true];

fn aiming_at(video: &Video, bit_rate: u64, variant: Variant) -> Config {
    let mut config = Config::new(video.format);
    (config.preset, config.bit_rate) = (Preset::Ultrafast, Some(bit_rate));
    variant(&mut config);
    config
}

fn drawn(width: usize, height: usize, scenes: &[(Scene, usize)]) -> Video {
    let format = format(width, height, 8);
    let scenes = (1..).zip(scenes).flat_map(|(seed, (scene, frames))| scene.draw(&format, *frames, seed));
    Video { format, frames: scenes.collect() }
}

/// The bits a second of some packets.
fn rate(config: &Config, packets: &[venc_encoder::Packet]) -> f64 {
    let bytes: usize = packets.iter().map(|packet| packet.data.len()).sum();
    8.0 * bytes as f64 * config.format.frame_rate.as_f64() / packets.len() as f64
}

#[track_caller]
fn assert_within(share: f64, config: &Config, stream: &Stream) {
    let miss = rate(config, &stream.packets) / config.bit_rate.unwrap() as f64 - 1.0;
    assert!(miss.abs() <= share, "{:+.1}% off: {config:?}", 100.0 * miss);
}

/// The configuration of the second pass, by way of the first one's file.
fn second_pass(config: &Config, frames: &[Frame]) -> Config {
    let mut config = config.clone();
    config.pass = Pass::First;
    let mut encoder = Encoder::new(config.clone()).unwrap();
    frames.iter().for_each(|frame| encoder.send_frame(frame.clone()).unwrap());
    assert_eq!(encoder.first_pass(), None);
    encoder.flush();
    assert_eq!(std::iter::from_fn(|| encoder.receive_packet()).count(), frames.len());
    config.pass = Pass::Second(FirstPass::from_bytes(&encoder.first_pass().unwrap().to_bytes()).unwrap());
    config
}

#[test]
fn two_seconds_come_within_three_percent_in_one_pass_and_one_in_two() {
    let video = Video::real(REAL_CLIPS[0], 61);
    let keyed: [Variant; 2] =
        [|config| config.keyint = Some(29), |config| (config.keyint, config.low_delay) = (Some(20), true)];
    for (variant, bit_rate) in STRUCTURES.into_iter().chain(keyed).zip([40_000, 150_000].into_iter().cycle())
    {
        let config = aiming_at(&video, bit_rate, variant);
        assert_within(0.03, &config, &Stream::encode(&config, &video.frames));
        assert_within(0.01, &config, &Stream::encode(&second_pass(&config, &video.frames), &video.frames));
    }
}

#[test]
fn motion_after_a_long_still_makes_up_for_it() {
    let mut video = Video::real(REAL_CLIPS[0], 40);
    video.frames.splice(..0, vec![video.frames[0].clone(); 80]);
    for variant in &STRUCTURES[..2] {
        let config = aiming_at(&video, 120_000, *variant);
        assert_within(0.03, &config, &Stream::encode(&config, &video.frames));
        assert_within(0.01, &config, &Stream::encode(&second_pass(&config, &video.frames), &video.frames));
    }
}

#[test]
fn a_second_pass_gives_the_hard_scene_the_bits_of_the_easy_one() {
    let video = drawn(128, 64, &[(Scene::Pan(1, 0), 50), (Scene::Noise, 10)]);
    let config = aiming_at(&video, 200_000, STRUCTURES[1]);
    let [one, two] = [second_pass(&config, &video.frames), config.clone()]
        .map(|config| rate(&config, &Stream::encode(&config, &video.frames).packets[50..]));
    assert!(one > 2.0 * two, "{one} against {two}");
}

#[test]
fn a_second_pass_with_other_key_frames_keeps_its_quality_to_the_end() {
    let video = drawn(128, 64, &[(Scene::Pan(2, 0), 70)]);
    // A first pass that is mostly key frames says little of the pictures between them, so that way loses more.
    let changes = [([320, 8], 5.0), ([8, 320], 12.0)];
    for (variant, ([first, second], loss)) in
        STRUCTURES[..2].iter().flat_map(|&order| changes.map(|change| (order, change)))
    {
        let [matched, other] = [second, first].map(|keyint| {
            let mut config = aiming_at(&video, 60_000, variant);
            config.keyint = Some(keyint);
            config = second_pass(&config, &video.frames);
            config.keyint = Some(second);
            let stream = Stream::encode(&config, &video.frames);
            assert_within(0.03, &config, &stream);
            let late = stream.packets.iter().filter(|packet| packet.frame_index >= 35);
            late.map(|packet| packet.psnr[0]).fold(f64::INFINITY, f64::min)
        });
        assert!(other > matched - loss, "from {first} to {second}: {other:.1} dB against {matched:.1}");
    }
}

#[test]
fn the_last_small_pictures_are_not_ruined_to_make_up_for_a_key_frame() {
    let mut video = Video::real(REAL_CLIPS[0], 10);
    video.frames = video.frames.iter().flat_map(|frame| vec![frame.clone(); 5]).collect();
    for bit_rate in [20_000, 40_000, 120_000] {
        let config = aiming_at(&video, bit_rate, |config| config.keyint = Some(45));
        let stream = Stream::encode(&second_pass(&config, &video.frames), &video.frames);
        assert_within(0.01, &config, &stream);
        let qps: Vec<_> = stream.packets.iter().map(|packet| packet.qp).collect();
        assert!(qps[33..].iter().max().unwrap() - qps[..33].iter().max().unwrap() <= 7, "{qps:?}");
    }
}

#[test]
fn a_first_pass_follows_a_change_of_scene_in_small_steps() {
    let video = drawn(128, 64, &[(Scene::Flat, 9), (Scene::Noise, 32)]);
    let config = aiming_at(&video, 100_000, |config| (config.low_delay, config.pass) = (true, Pass::First));
    let packets = Stream::encode(&config, &video.frames).packets;
    let anchors: Vec<_> = packets[8..].iter().step_by(8).map(|packet| packet.qp).collect();
    let is_gradual = anchors.windows(2).all(|pair| (pair[1] - pair[0]).abs() <= 4);
    assert!(is_gradual && anchors[3] >= anchors[0] + 6, "{anchors:?}");
}

#[test]
fn without_a_buffer_the_smallest_pictures_keep_the_qp_of_their_layer() {
    let video = Video::real(REAL_CLIPS[0], 61);
    let config = aiming_at(&video, 40_000, |config| config.pass = Pass::First);
    let packets = Stream::encode(&config, &video.frames).packets;
    let top_layer = packets.iter().filter(|packet| packet.frame_index < 32 && packet.frame_index % 2 == 1);
    let qps: Vec<_> = top_layer.map(|packet| packet.qp).collect();
    assert!(qps.iter().max().unwrap() - qps.iter().min().unwrap() <= 3, "{qps:?}");
}

#[test]
fn the_bytes_depend_on_neither_the_threads_nor_when_packets_are_collected() {
    // The change of scene makes pictures be coded again while later ones are under way.
    let video = drawn(192, 128, &[(Scene::Flat, 9), (Scene::Objects, 34), (Scene::Noise, 3)]);
    let variants: [Variant; 3] = [
        |config| config.max_rate = Some(200_000),
        |config| (config.low_delay, config.slice_bytes) = (true, Some(200)),
        |config| (config.gdr, config.buffer_size) = (true, Some(18_000)),
    ];
    for variant in variants {
        let mut config = aiming_at(&video, 150_000, variant);
        config.threads = Some(1);
        let lockstep = live::run(&config, &video.frames, |_, _| ());
        config.threads = Some(25);
        let mut encoder = Encoder::new(config.clone()).unwrap();
        video.frames.iter().for_each(|frame| encoder.send_frame(frame.clone()).unwrap());
        encoder.flush();
        let late = Stream { packets: std::iter::from_fn(|| encoder.receive_packet()).collect() };
        assert!(late.bytes() == lockstep.bytes(), "{config:?}");
    }
}

#[test]
fn a_weight_moves_bits_to_its_tile() {
    let video = Video::real(REAL_CLIPS[0], 61);
    let ratio = |weight: f64| {
        let mut config = aiming_at(&video, 150_000, STRUCTURES[0]);
        let text =
            format!("version = 1\ntiles = \"2x1\"\nslices = \"tile\"\n[[tile]]\nid = 0\nweight = {weight}");
        config.layout = Layout::from_toml(text.as_bytes()).unwrap();
        let stream = Stream::encode(&config, &video.frames);
        assert_within(0.03, &config, &stream);
        let sizes: Vec<_> = stream.packets.iter().flat_map(slices::slice_sizes).collect();
        let [left, right] = [0, 1].map(|tile| sizes[tile..].iter().step_by(2).sum::<usize>() as f64);
        left / right
    };
    let gain = ratio(3.0) / ratio(1.0);
    assert!((2.4..3.6).contains(&gain), "{gain}");
}
