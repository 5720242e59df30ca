//! The high-level syntax against JVET's conformance streams, FFmpeg's parser, and damaged input.

mod checks;
mod damage;
mod inspect;
pub mod jvet;
mod layouts;
mod written;

pub use damage::damaged_stream;
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(266), failure_persistence: None, ..Config::default() }
}
