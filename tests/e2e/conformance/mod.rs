//! The high-level syntax and `inspect` against JVET's conformance streams, FFmpeg's parser, and faulty input.

mod capture;
mod checks;
mod damage;
mod inspect;
pub mod jvet;
mod layouts;
mod rules;
mod written;

pub use damage::damaged_stream;
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(266), failure_persistence: None, ..Config::default() }
}
