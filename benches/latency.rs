//! The time from a frame in to its bytes out under GDR, for a sender that waits for each picture.
//!
//! `VENC_CLIP=in.y4m cargo bench --bench latency`; with no clip, a small drawn one.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/support/mod.rs"]
mod support;

use std::time::Instant;

use support::scenes::Scene;
use support::video::{Video, format};
use venc_encoder::{Config, Encoder, Grid, Output, Preset, Slicing};

fn main() {
    let (format, frames, least) = match std::env::var_os("VENC_CLIP") {
        Some(path) => {
            let video =
                Video::from_y4m(&std::fs::read(path).expect("the clip can be read")).expect("it is y4m");
            (video.format, video.frames, 200)
        }
        None => (format(256, 128, 8), Scene::Objects.draw(&format(256, 128, 8), 8, 1), 8),
    };
    let fastest = Preset::ALL[0];
    let cases = [fastest, Preset::Ultrafast, Preset::Fast].map(|preset| (preset, Slicing::Picture));
    for (preset, slicing) in cases.into_iter().chain([(fastest, Slicing::Tile)]) {
        let mut config = Config::new(format);
        (config.preset, config.gdr, config.tiles) = (preset, true, Grid::new(4, 2));
        config.layout.slices = Some(slicing);
        let mut encoder = Encoder::new(config).expect("the clip is large enough for the tiles");
        // Back and forth, so that a short clip gives enough pictures without a cut.
        let played = frames.iter().chain(frames.iter().rev().skip(1).take(frames.len().saturating_sub(2)));
        let time = |frame| {
            let start = Instant::now();
            encoder.send_frame(frame).expect("the frame has the clip's size");
            let mut times = Vec::new();
            while let Output::Slice(_) = encoder.receive().expect("GDR holds no frame back") {
                times.push(start.elapsed().as_secs_f64() * 1e3);
            }
            [times[0], times[times.len() - 1]]
        };
        let times: Vec<_> = played.cycle().take(least.max(frames.len())).cloned().map(time).collect();
        let [first, last] = [0, 1].map(|slice| {
            let mut times: Vec<f64> = times.iter().map(|times| times[slice]).collect();
            times.sort_by(f64::total_cmp);
            let [median, high] = [50, 99].map(|percent| times[(times.len() * percent).div_ceil(100) - 1]);
            format!("median {median:.1} ms, 99th percentile {high:.1} ms")
        });
        match slicing {
            Slicing::Picture => println!("{preset}: {last}, of {} pictures", times.len()),
            _ => println!("{preset}, a slice for each tile: the first {first}; the last {last}"),
        }
    }
}
