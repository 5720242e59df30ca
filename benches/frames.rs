//! Whole frames through the encoder on one thread, for each preset.

#[allow(dead_code, reason = "the tests use the other scenes")]
#[path = "../tests/support/rules.rs"]
mod rules;
#[allow(dead_code)]
#[path = "../tests/support/scenes.rs"]
mod scenes;
#[allow(dead_code, reason = "the tests look into the packets")]
#[path = "../tests/support/stream.rs"]
mod stream;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use scenes::Scene;
use stream::Stream;
use venc_encoder::{Config, Preset, Ratio, VideoFormat};

fn frames(criterion: &mut Criterion) {
    let format = VideoFormat::new(256, 128, 8, Ratio::new(25, 1));
    let clip = Scene::Objects.draw(&format, 8, 1);
    for (name, frames) in [("frames/intra", &clip[..1]), ("frames/gdr", &clip[..])] {
        let mut group = criterion.benchmark_group(name);
        group.sample_size(10).throughput(Throughput::Elements(frames.len() as u64));
        for &preset in Preset::ALL {
            let mut config = Config::new(format);
            (config.preset, config.threads) = (preset, Some(1));
            (config.gdr, config.gdr_period) = (true, Some(4));
            group.bench_function(preset.to_string(), |bencher| {
                bencher.iter(|| Stream::encode(&config, frames))
            });
        }
        group.finish();
    }
}

criterion_group!(benches, frames);
criterion_main!(benches);
