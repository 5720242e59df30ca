//! The leaky bucket, judged from the stream alone.

use venc_common::syntax::{BitReader, SeiMessage, StreamReader};
use venc_encoder::{Config, Grid, Preset};

use super::{STRUCTURES, Variant, aiming_at, assert_within, drawn};
use crate::support::judges::{encode_and_judge, traced_values};
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::{REAL_CLIPS, Video};

/// The fields of a buffering period with one schedule. Delays are in seconds.
#[derive(Clone, Copy, Default)]
struct Period {
    removal_bits: u32,
    output_bits: u32,
    top_layer: u32,
    delay: f64,
    offset: f64,
}

impl Period {
    fn parse(payload: &[u8]) -> Self {
        let mut reader = BitReader::new(payload);
        let mut take = |bits| reader.get(bits).unwrap() as u32;
        assert_eq!(take(2), 0b10, "a NAL HRD alone");
        let [initial_bits, removal_bits, output_bits] = [take(5) + 1, take(5) + 1, take(5) + 1];
        assert_eq!([take(3), take(removal_bits)], [0, 0], "no decoding units or concatenation");
        let top_layer = take(3);
        let flag = u32::from(top_layer > 0);
        assert_eq!([take(flag), take(1), take(flag)], [0, 1, 0], "one schedule for all layers");
        let [delay, offset] =
            [take(initial_bits), take(initial_bits)].map(|ticks| f64::from(ticks) / 90_000.0);
        Self { removal_bits, output_bits, top_layer, delay, offset }
    }
}

/// Runs the hypothetical reference decoder on the parameters that FFmpeg reads, and returns the
/// pictures that have not arrived when they are due. Asserts that the buffer never overflows, and that
/// pictures are shown in order at the frame rate.
pub fn late_pictures(stream: &[u8]) -> Vec<usize> {
    let value = |name| traced_values(stream, name)[0] as f64;
    let layer = value("sps_max_sublayers_minus1");
    let [rate, size] = [("bit_rate", 64.0), ("cpb_size", 16.0)].map(|(name, unit)| {
        let [count, scale] = [format!("{name}_value_minus1[{layer}][0]"), format!("{name}_scale")];
        (traced_values(stream, &count)[0] + 1) as f64
            * unit
            * f64::from(1 << traced_values(stream, &scale)[0])
    });
    let tick = value("num_units_in_tick") / value("time_scale");
    let (mut period, mut period_removal, mut arrived) = (Period::default(), None, 0.0f64);
    let (mut late, mut shown) = (Vec::new(), Vec::new());
    let mut sequence = 0;
    for (order, picture) in StreamReader::new(stream).map(Result::unwrap).enumerate() {
        let payload = |wanted| {
            picture.sei.iter().find_map(|message| match message {
                SeiMessage::Other { payload_type, payload } if *payload_type == wanted => Some(payload),
                _ => None,
            })
        };
        let starts_period = payload(0).inspect(|payload| period = Period::parse(payload)).is_some();
        assert_eq!(starts_period, picture.header.gdr_or_irap_pic);
        assert!(period.delay > 0.0 && period.delay + period.offset <= size / rate + 1e-9, "overflow");
        let mut timing = BitReader::new(payload(1).expect("every picture has its timing"));
        let ticks = timing.get(period.removal_bits).unwrap() + 1;
        assert_eq!(timing.get(period.top_layer - u32::from(picture.temporal_id())), Some(0));
        let removal = period_removal.map_or(period.delay, |start| start + ticks as f64 * tick);
        assert!(!starts_period || arrived <= removal - period.delay + 1.0 / 90_000.0 || !late.is_empty());
        period_removal = if starts_period { Some(removal) } else { period_removal };

        let earliest = removal - period.delay - if starts_period { 0.0 } else { period.offset };
        arrived = arrived.max(earliest) + 8.0 * picture.bytes.len() as f64 / rate;
        late.extend((arrived > removal + 1e-9).then_some(order));
        sequence += usize::from(picture.starts_sequence);
        shown
            .push(((sequence, picture.poc), removal + timing.get(period.output_bits).unwrap() as f64 * tick));
    }
    shown.sort_by_key(|picture| picture.0);
    assert!(shown.windows(2).all(|pair| (pair[1].1 - pair[0].1 - tick).abs() < 1e-9), "{shown:?}");
    late
}

/// Nothing that a forecast could see coming.
fn surprises() -> Video {
    let scenes = [
        (Scene::Flat, 12),
        (Scene::Noise, 6),
        (Scene::Pan(0, 0), 12),
        (Scene::Extremes, 6),
        (Scene::Objects, 8),
    ];
    drawn(192, 128, &scenes)
}

#[test]
fn the_buffer_never_runs_empty() {
    let video = surprises();
    let cases = [(Some(150_000), 18_000), (None, 18_000), (Some(100_000), 60_000), (None, 8_000)];
    for (variant, (bit_rate, buffer)) in
        STRUCTURES.into_iter().flat_map(|variant| cases.map(|case| (variant, case)))
    {
        let mut config = aiming_at(&video, 0, variant);
        (config.bit_rate, config.max_rate, config.buffer_size) = (bit_rate, Some(150_000), Some(buffer));
        (config.qp, config.keyint, config.gdr_period) = (10, Some(27), config.gdr.then_some(8));
        let stream = Stream::encode(&config, &video.frames);
        assert_eq!(late_pictures(&stream.bytes()), [0; 0], "{config:?}");
        assert!(stream.packets.iter().all(|packet| !packet.is_late));
    }
}

#[test]
fn both_judges_follow_pictures_that_were_corrected_or_coded_again() {
    let video = surprises();
    let cases = STRUCTURES.into_iter().zip([200_000, 60_000, 120_000]);
    for ((variant, bit_rate), preset) in
        cases.flat_map(|case| [(case, Preset::Realtime), (case, Preset::Veryfast)])
    {
        let mut config = aiming_at(&video, bit_rate, variant);
        (config.preset, config.tiles, config.buffer_size) = (preset, Grid::new(2, 1), Some(bit_rate / 5));
        assert_eq!(late_pictures(&encode_and_judge(&config, &video.frames).bytes()), [0; 0]);
    }
}

#[test]
fn a_buffer_that_nothing_fits_is_reported_and_seen_in_the_stream() {
    let video = drawn(192, 128, &[(Scene::Noise, 4)]);
    let config = aiming_at(&video, 2_000, |config| config.buffer_size = Some(400));
    let stream = encode_and_judge(&config, &video.frames);
    assert!(stream.packets.iter().all(|packet| packet.is_late && packet.qp == 63));
    assert_eq!(late_pictures(&stream.bytes()), [0, 1, 2, 3]);
}

#[test]
fn a_roomy_buffer_leaves_the_pictures_of_a_fixed_qp_alone() {
    let video = drawn(128, 64, &[(Scene::Objects, 12)]);
    for variant in STRUCTURES {
        let mut config = aiming_at(&video, 0, variant);
        (config.bit_rate, config.reconstruction) = (None, true);
        let free = Stream::encode(&config, &video.frames).reconstruction();
        config.max_rate = Some(20_000_000);
        assert!(Stream::encode(&config, &video.frames).reconstruction() == free);
    }
}

#[test]
fn refresh_under_a_three_picture_buffer_keeps_pictures_even() {
    let mut cut = Video::real(REAL_CLIPS[0], 75);
    cut.frames[45..].iter_mut().for_each(|frame| frame.samples_mut(venc_encoder::Component::Y).reverse());
    let tiled: Variant = |config| (config.gdr, config.tiles) = (true, Grid::new(2, 2));
    for (variant, bit_rate) in [(STRUCTURES[2], 60_000), (tiled, 200_000)] {
        let mut config: Config = aiming_at(&cut, bit_rate, variant);
        config.buffer_size = Some(bit_rate / 10);
        let stream = Stream::encode(&config, &cut.frames);
        assert_within(0.03, &config, &stream);
        let mean = stream.bytes().len() as f64 / stream.packets.len() as f64;
        let largest = stream.packets[8..].iter().map(|packet| packet.data.len()).max().unwrap();
        assert!(largest as f64 <= 1.5 * mean, "{largest} bytes against a mean of {mean}");
        assert_eq!(late_pictures(&stream.bytes()), [0; 0]);
    }
}
