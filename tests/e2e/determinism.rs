//! The bytes depend on neither the thread count nor the instruction set.

use venc_encoder::{Config, Cpu, Grid, Preset};

use crate::support::scenes::Scene;
use crate::support::stream::Stream;
use crate::support::video::format;

fn assert_same_bytes_everywhere(mut config: Config, scene: Scene, frames: usize) {
    let frames = scene.draw(&config.format, frames, 3);
    (config.threads, config.cpu) = (Some(1), Some(Cpu::detect()));
    let expected = Stream::encode(&config, &frames);
    let more_threads = [2, 7].map(|threads| (threads, Cpu::detect()));
    let other_cpus = Cpu::available().filter(|&cpu| cpu != Cpu::detect()).map(|cpu| (2, cpu));
    for (threads, cpu) in more_threads.into_iter().chain(other_cpus) {
        (config.threads, config.cpu) = (Some(threads), Some(cpu));
        let actual = Stream::encode(&config, &frames);
        let differing = actual.packets.iter().zip(&expected.packets).position(|(a, b)| a.data != b.data);
        assert_eq!(differing, None, "the first differing packet with {threads} threads on {cpu}");
    }
}

#[test]
fn one_tile() {
    assert_same_bytes_everywhere(Config::new(format(264, 200, 8)), Scene::Objects, 18);
}

#[test]
fn tiles_with_refresh_and_a_fast_pan() {
    let mut config = Config::new(format(264, 200, 8));
    (config.gdr, config.gdr_period, config.tiles) = (true, Some(4), Grid::new(4, 2));
    assert_same_bytes_everywhere(config, Scene::Pan(-21, 70), 10);
}

#[test]
fn every_preset_on_extreme_samples() {
    for (&preset, qp) in Preset::ALL.iter().zip([0, 51, 12, 40, 27].into_iter().cycle()) {
        let mut config = Config::new(format(72, 72, 10));
        (config.preset, config.qp) = (preset, qp);
        assert_same_bytes_everywhere(config, Scene::Extremes, 3);
    }
}
