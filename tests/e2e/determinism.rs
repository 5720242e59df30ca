//! The bytes depend on neither the thread count nor the instruction set.

use venc_encoder::{Config, Cpu, Grid, Preset};

use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::format;

fn assert_same_bytes_everywhere(cpu: Cpu, mut config: Config, scene: Scene, frames: usize) {
    let frames = scene.draw(&config.format, frames, 3);
    (config.threads, config.cpu) = (Some(1), Some(Cpu::detect()));
    let expected = Stream::encode(&config, &frames);
    // The best instruction set is the quickest, so it tries the most threads.
    for threads in [2, 7].into_iter().take(if cpu == Cpu::detect() { 2 } else { 1 }) {
        (config.threads, config.cpu) = (Some(threads), Some(cpu));
        let actual = Stream::encode(&config, &frames);
        let differing = actual.packets.iter().zip(&expected.packets).position(|(a, b)| a.data != b.data);
        assert_eq!(differing, None, "the first differing packet with {threads} threads on {cpu}");
    }
}

venc_common::test_each_cpu!(one_tile);
fn one_tile(cpu: Cpu) {
    assert_same_bytes_everywhere(cpu, Config::new(format(264, 200, 8)), Scene::Objects, 18);
}

venc_common::test_each_cpu!(tiles_with_refresh_and_a_fast_pan);
fn tiles_with_refresh_and_a_fast_pan(cpu: Cpu) {
    let mut config = Config::new(format(264, 200, 8));
    (config.gdr, config.gdr_period, config.tiles) = (true, Some(4), Grid::new(4, 2));
    assert_same_bytes_everywhere(cpu, config, Scene::Pan(-21, 70), 10);
}

venc_common::test_each_cpu!(every_preset_on_extreme_samples);
fn every_preset_on_extreme_samples(cpu: Cpu) {
    for (&preset, qp) in Preset::ALL.iter().zip([0, 51, 12, 40, 27].into_iter().cycle()) {
        let mut config = Config::new(format(72, 72, 10));
        (config.preset, config.qp) = (preset, qp);
        assert_same_bytes_everywhere(cpu, config, Scene::Extremes, 3);
    }
}
