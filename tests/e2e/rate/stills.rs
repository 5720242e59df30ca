//! Scenes that come to rest get sharp, and stay so across key frames.

use venc_encoder::{Config, Frame};

use super::{STRUCTURES, aiming_at, drawn, rate};
use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::{REAL_CLIPS, Video};

/// The luma PSNR of each frame.
fn qualities(stream: &Stream) -> Vec<f64> {
    let mut packets: Vec<_> = stream.packets.iter().collect();
    packets.sort_by_key(|packet| packet.frame_index);
    packets.iter().map(|packet| packet.psnr[0]).collect()
}

fn worst(qualities: &[f64]) -> f64 {
    qualities.iter().copied().fold(f64::INFINITY, f64::min)
}

#[test]
fn a_still_is_no_worse_at_a_key_frame_than_a_fixed_qp_with_fewer_bits() {
    let mut video = Video::real(REAL_CLIPS[0], 1);
    video.frames = vec![video.frames[0].clone(); 100];
    for (variant, keyint) in STRUCTURES[..2].iter().flat_map(|&order| [(order, 24), (order, 45)]) {
        let mut config = aiming_at(&video, 100_000, variant);
        (config.keyint, config.buffer_size) = (Some(keyint), Some(60_000));
        let controlled = qualities(&Stream::encode(&config, &video.frames)).split_off(keyint as usize - 1);
        (config.bit_rate, config.max_rate, config.qp) = (None, Some(100_000), 27);
        let fixed = Stream::encode(&config, &video.frames);
        assert!(rate(&config, &fixed.packets) < 60_000.0);
        // Nobody sees a change above 45 dB.
        let fall = controlled.windows(2).map(|pair| pair[0].min(45.0) - pair[1]).fold(0.0, f64::max);
        let is_steady = fall < 3.5 && worst(&controlled) > worst(&qualities(&fixed)[keyint as usize..]) - 1.0;
        assert!(is_steady, "{controlled:.0?}: {config:?}");
    }
}

#[test]
fn a_page_gets_sharp_each_time_that_it_stops_scrolling() {
    let scrolling = drawn(256, 128, &[(Scene::Page(29), 20)]);
    let rest = |frames: &[Frame]| [frames, &vec![frames[9].clone(); 60]].concat();
    let frames = [rest(&scrolling.frames[..10]), rest(&scrolling.frames[10..])].concat();
    let goals: [fn(&mut Config); 2] = [|_| (), |config| (config.bit_rate, config.qp) = (None, 16)];
    for goal in goals {
        let mut config = aiming_at(&scrolling, 500_000, STRUCTURES[1]);
        (config.max_rate, config.buffer_size) = (Some(500_000), Some(50_000));
        goal(&mut config);
        let stream = Stream::encode(&config, &frames);
        let qualities = qualities(&stream);
        assert!(stream.packets.iter().all(|packet| !packet.is_late));
        assert!(qualities[9] < 35.0 && qualities[69] > 43.0 && qualities[139] > 43.0, "{qualities:.0?}");
    }
}
