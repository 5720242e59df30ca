//! Levels and tiers: chosen, kept to, and corrected afterwards.

mod command;
mod padding;

use venc_common::syntax::{NalType, SeiMessage, StreamReader, unescape};
use venc_encoder::level::{LevelMeter, LevelName, Tier};
use venc_encoder::{Config, ConfigError, Grid, Preset, Ratio};

use crate::support::judges::{encode_and_judge, traced_values};
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::{Video, format};

/// A change to a configuration.
type Variant = fn(&mut Config);

const STRUCTURES: [Variant; 3] = [|_| (), |config| config.low_delay = true, |config| config.gdr = true];

/// By size and frame rate it is of level 1, and at a fine QP it has far too many bits for that.
fn noise(frames: usize) -> Video {
    let format = format(128, 128, 8);
    Video { format, frames: Scene::Noise.draw(&format, frames, 1) }
}

fn fast(video: &Video, qp: i32) -> Config {
    let mut config = Config::new(video.format);
    (config.preset, config.qp) = (Preset::Ultrafast, qp);
    config
}

/// The bits that a buffer must hold if it fills with `inflow` bits for each picture.
fn buffer_needed(stream: &Stream, inflow: usize) -> usize {
    let backlogs = stream.packets.iter().scan(0usize, |backlog, packet| {
        *backlog = backlog.saturating_sub(inflow) + 8 * packet.data.len();
        Some(*backlog)
    });
    backlogs.max().unwrap()
}

#[test]
fn a_fixed_qp_and_a_bit_rate_keep_to_a_level() {
    let video = noise(20);
    for (variant, bit_rate) in
        STRUCTURES.into_iter().flat_map(|variant| [(variant, None), (variant, Some(120_000))])
    {
        let mut config = fast(&video, 10);
        variant(&mut config);
        (config.level, config.bit_rate) = ("1".parse().ok(), bit_rate);
        let stream = Stream::encode(&config, &video.frames);
        assert_eq!(traced_values(&stream.bytes(), "general_level_idc")[0], 16);
        assert!(buffer_needed(&stream, 128_000 / 25) <= 350_000, "{config:?}");
        // MinCR is 2, of 1.875 bytes for each sample: those of the picture, then 552,960 a second.
        assert!(stream.packets[0].data.len() <= 15_360);
        assert!(stream.packets.iter().all(|packet| packet.data.len() <= 20_736 && !packet.is_late));
        let mut meter = LevelMeter::default();
        meter.add(&stream.bytes()).unwrap();
        assert_eq!(meter.correction(), None);
    }
}

#[test]
fn a_buffer_alone_keeps_to_min_cr() {
    let video = noise(1);
    let mut config = fast(&video, 0);
    assert!(Stream::encode(&config, &video.frames).bytes().len() > 20_000);
    (config.max_rate, config.buffer_size) = (Some(128_000), Some(350_000));
    let size = Stream::encode(&config, &video.frames).bytes().len();
    assert!((10_000..=15_360).contains(&size), "{size}");
}

#[test]
fn a_roomy_level_leaves_the_pictures_alone() {
    let video = Video { frames: Scene::Objects.draw(&noise(0).format, 10, 1), ..noise(0) };
    for variant in STRUCTURES {
        let mut config = fast(&video, 27);
        variant(&mut config);
        config.reconstruction = true;
        let free = Stream::encode(&config, &video.frames).reconstruction();
        (config.level, config.tier) = ("5.1".parse().ok(), Some(Tier::High));
        assert!(encode_and_judge(&config, &video.frames).reconstruction() == free);
    }
}

/// The level and tier of 1080p at 30 frames a second, or the error.
fn outcome(variant: Variant) -> String {
    let mut config = Config::new(format(1920, 1080, 8));
    config.format.frame_rate = Ratio::new(30, 1);
    variant(&mut config);
    match config.arrangement() {
        Ok(arrangement) => format!("{} {}", arrangement.level, arrangement.tier),
        Err(ConfigError::Level(text)) => text,
        Err(other) => panic!("{other}"),
    }
}

#[test]
fn the_lowest_level_and_tier_that_fit_are_stated() {
    let cases: [(Variant, &str); 9] = [
        (|_| (), "4 Main"),
        (|config| config.max_rate = Some(15_000_000), "4 High"),
        (|config| (config.max_rate, config.tier) = (Some(15_000_000), Some(Tier::Main)), "4.1 Main"),
        (|config| config.tier = Some(Tier::High), "4 High"),
        (|config| config.level = "5.1".parse().ok(), "5.1 Main"),
        (|config| (config.level, config.bit_rate) = ("4".parse().ok(), Some(20_000_000)), "4 High"),
        // A second at this rate is more than the level's buffer, so the default shrinks.
        (|config| (config.level, config.max_rate) = ("6.2".parse().ok(), Some(240_000_000)), "6.2 Main"),
        (|config| config.format.frame_rate = Ratio::new(400, 1), "5.2 High"),
        (|config| config.format.frame_rate = Ratio::new(1000, 1), "15.5 High"),
    ];
    cases.into_iter().for_each(|(variant, level)| assert_eq!(outcome(variant), level));
    let slow = |config: &mut Config| {
        (config.format.frame_rate, config.level) = (Ratio::new(1, 100), "4".parse().ok())
    };
    assert_eq!(outcome(slow), "4 Main");
}

#[test]
fn what_cannot_fit_a_level_is_refused_with_the_way_out() {
    let cases: [(Variant, &str); 7] = [
        (
            |config| config.level = "3.1".parse().ok(),
            "the 983040 that level 3.1 allows in the Main tier: use level 4,",
        ),
        (
            |config| (config.level, config.tiles) = ("4.1".parse().ok(), Grid::new(6, 1)),
            "6 tile columns exceed the 5",
        ),
        (
            |config| (config.level, config.bit_rate) = ("4".parse().ok(), Some(32_000_000)),
            "use level 4.1 (High tier)",
        ),
        (
            |config| (config.level, config.buffer_size) = ("4".parse().ok(), Some(32_000_000)),
            "bits of buffer",
        ),
        (
            |config| (config.level, config.tier) = ("3".parse().ok(), Some(Tier::High)),
            "level 3 has no High tier",
        ),
        (
            |config| (config.tier, config.max_rate) = (Some(Tier::Main), Some(400_000_000)),
            "leave out the tier",
        ),
        (|config| config.level = Some(LevelName(41)), "no level has the number 41"),
    ];
    for (variant, cause) in cases {
        assert!(outcome(variant).contains(cause), "{}", outcome(variant));
    }
}

#[test]
fn timing_has_its_own_sei_unit_and_only_the_top_sublayer_a_fixed_rate() {
    let video = noise(6);
    let mut config = fast(&video, 45);
    (config.max_rate, config.keyint) = (Some(500_000), Some(4));
    let bytes = encode_and_judge(&config, &video.frames).bytes();
    let fixed = |layer| traced_values(&bytes, &format!("fixed_pic_rate_general_flag[{layer}]"))[0];
    assert_eq!([0, 1, 2, 3, 4, 5].map(fixed), [0, 0, 0, 0, 0, 1]);
    for picture in StreamReader::new(&bytes).map(Result::unwrap) {
        let units = picture.units.iter().filter(|unit| unit.header.nal_type == NalType::PrefixSei);
        let types = units.map(|unit| {
            let rbsp = unescape(&bytes[unit.bytes.clone()][2..]);
            match SeiMessage::parse_all(&rbsp, NalType::PrefixSei).unwrap()[..] {
                [SeiMessage::Other { payload_type, .. }] => payload_type,
                ref messages => panic!("{messages:?}"),
            }
        });
        assert_eq!(Vec::from_iter(types), if picture.header.gdr_or_irap_pic { &[0, 1][..] } else { &[1] });
    }
}
