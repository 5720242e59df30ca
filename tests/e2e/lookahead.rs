//! Key frames at cuts, closed groups, and what the look-ahead does to QPs.

use venc_encoder::{Component, Config, Encoder, Frame, PictureKind, Preset, Tune};

use crate::support::judges::{Judge, encode_and_judge, traced_values};
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::{REAL_CLIPS, Video, first_difference, format};

const IDR_N_LP: i64 = 8;
const CRA: i64 = 9;

fn config() -> Config {
    let mut config = Config::new(format(200, 136, 8));
    config.preset = Preset::Veryfast;
    config
}

/// Slow pans of these lengths, each over another texture.
fn scenes(config: &Config, lengths: &[usize]) -> Vec<Frame> {
    (1..)
        .zip(lengths)
        .flat_map(|(seed, &length)| Scene::Pan(5, -2).draw(&config.format, length, seed))
        .collect()
}

fn assert_starts_at_every_key_frame(stream: &Stream) {
    let expected = stream.reconstruction();
    for (place, packet) in
        stream.packets.iter().enumerate().filter(|(_, packet)| packet.kind == PictureKind::Key)
    {
        for judge in Judge::BOTH {
            // The leading pictures of an open group are dropped, so the key frame is shown first.
            let shown = judge.join(&stream.bytes_from(place));
            let difference = first_difference(&shown, &expected[packet.frame_index as usize..]);
            assert_eq!(difference, None, "{judge:?} from frame {}", packet.frame_index);
        }
    }
}

#[test]
fn clips_around_the_length_of_a_group_decode() {
    let config = config();
    for frames in [1, 2, 33, 34, 41] {
        encode_and_judge(&config, &Scene::Objects.draw(&config.format, frames, 1));
    }
}

#[test]
fn a_cut_gets_a_key_frame_from_which_the_interval_counts() {
    let mut config = config();
    config.keyint = Some(24);
    let stream = encode_and_judge(&config, &scenes(&config, &[10, 30, 8]));
    assert_eq!(stream.frames_of_kind(PictureKind::Key), [0, 10, 34, 40]);
    assert!(traced_values(&stream.bytes(), "nal_unit_type").contains(&CRA));
    assert_starts_at_every_key_frame(&stream);
}

#[test]
fn the_cuts_of_a_real_clip_are_found() {
    let video = Video::real(REAL_CLIPS[1], 90);
    let mut config = Config::new(video.format);
    (config.preset, config.qp) = (Preset::Ultrafast, 45);
    assert_eq!(Stream::encode(&config, &video.frames).frames_of_kind(PictureKind::Key), [0, 30, 76]);
}

#[test]
fn flashes_fades_and_noise_get_no_key_frames() {
    let config = config();
    let mut flashes = scenes(&config, &[30]);
    flashes[5].samples_mut(Component::Y).fill(255);
    flashes.splice(15..18, Scene::Objects.draw(&config.format, 3, 7));
    let mut fade = scenes(&config, &[10]);
    for (frame, left) in fade.iter_mut().zip((0..10).rev()) {
        frame.samples_mut(Component::Y).iter_mut().for_each(|sample| *sample = *sample * left / 9);
    }
    for frames in [flashes, fade, Scene::Noise.draw(&config.format, 8, 1)] {
        assert_eq!(Stream::encode(&config, &frames).frames_of_kind(PictureKind::Key), [0]);
    }
}

#[test]
fn closed_groups_have_only_idr_key_frames() {
    let mut config = config();
    (config.keyint, config.closed_gop) = (Some(12), true);
    let stream = encode_and_judge(&config, &scenes(&config, &[30]));
    assert_eq!(stream.frames_of_kind(PictureKind::Key), [0, 12, 24]);
    let types = traced_values(&stream.bytes(), "nal_unit_type");
    assert_eq!(types.iter().filter(|&&nal_type| nal_type == IDR_N_LP).count(), 3);
    assert_starts_at_every_key_frame(&stream);
}

#[test]
fn the_bytes_do_not_depend_on_when_packets_are_taken() {
    let config = config();
    let frames = scenes(&config, &[35, 42]);
    let mut encoder = Encoder::new(config.clone()).unwrap();
    frames.iter().for_each(|frame| encoder.send_frame(frame.clone()).unwrap());
    encoder.flush();
    let late = Stream { packets: std::iter::from_fn(|| encoder.receive_packet()).collect() };
    assert!(late.bytes() == Stream::encode(&config, &frames).bytes());
}

#[test]
fn the_encoder_asks_for_no_more_frames_than_it_looks_at() {
    let config = config();
    let mut encoder = Encoder::new(config.clone()).unwrap();
    let (mut held, mut most) = (0, 0);
    for frame in scenes(&config, &[100]) {
        encoder.send_frame(frame).unwrap();
        held += 1;
        most = most.max(held);
        while !encoder.wants_frame() {
            encoder.receive_packet().expect("an encoder that wants no frame has a packet");
            held -= 1;
        }
    }
    let in_flight = 2 + std::thread::available_parallelism().unwrap().get().isqrt();
    assert!((40..=40 + in_flight).contains(&most), "{most} frames");
}

#[test]
fn still_video_gets_a_steeper_cascade_than_noise() {
    let config = config();
    let [still, noise] = [Scene::Pan(0, 0), Scene::Noise].map(|scene| {
        let stream = Stream::encode(&config, &scene.draw(&config.format, 17, 1));
        stream.packets[16].qp - stream.packets[1].qp
    });
    assert!(still >= noise + 4, "the last picture is {still} and {noise} steps coarser than the second");
}

/// The squared luma error in each band of 64 rows.
fn errors_by_band(config: &Config, frames: &[Frame]) -> Vec<f64> {
    let mut errors = vec![0.0; config.format.height / 64];
    for (source, decoded) in frames.iter().zip(encode_and_judge(config, frames).reconstruction()) {
        for (at, (&a, &b)) in
            source.samples(Component::Y).iter().zip(decoded.samples(Component::Y)).enumerate()
        {
            errors[at / (64 * config.format.width)] += f64::from(a.abs_diff(b)).powi(2);
        }
    }
    errors
}

#[test]
fn tunings_move_errors_to_the_poles_and_into_contrast() {
    for (tune, low_delay) in
        [Tune::Sphere, Tune::Visual].into_iter().flat_map(|tune| [(tune, false), (tune, true)])
    {
        let mut config = Config::new(format(64, 320, 10));
        (config.low_delay, config.qp) = (low_delay, 22);
        // All but the top band have little contrast.
        let mut frames = Scene::Pan(3, 0).draw(&config.format, 3, 1);
        for frame in &mut frames {
            frame.samples_mut(Component::Y)[64 * 64..].iter_mut().for_each(|sample| *sample /= 4);
        }
        let plain = errors_by_band(&config, &frames);
        config.tune = tune;
        let tuned = errors_by_band(&config, &frames);
        assert!(tuned[0] > 1.2 * plain[0] && tuned[2] < plain[2], "{tune}: {tuned:?} against {plain:?}");
    }
}
