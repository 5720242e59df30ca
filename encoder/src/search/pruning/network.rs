//! The pruning networks: perceptrons with one hidden layer of ReLUs.
//!
//! Sums run in a fixed order with no fused operations, so every processor gets the same result.

use std::sync::LazyLock;

use super::features::FEATURES;

const HIDDEN: usize = 64;
/// The number of actions, rounded up to whole SIMD vectors.
const OUTPUTS: usize = 24;

/// The text of a file of weights.
#[cfg(not(feature = "training"))]
macro_rules! weights {
    ($name:literal) => {
        include_str!($name)
    };
}

/// While the networks are fitted, each round searches with the weights of the round before.
#[cfg(feature = "training")]
macro_rules! weights {
    ($name:literal) => {
        super::training::data($name).as_deref().unwrap_or(include_str!($name))
    };
}

/// The expected gain of each [`Action`](super::Action).
pub type Gains = [f32; OUTPUTS];

/// A row of weights for each input, then the biases.
struct Layer<const N: usize>(Vec<[f32; N]>);

impl<const N: usize> Layer<N> {
    fn read(numbers: &mut impl Iterator<Item = f32>, inputs: usize) -> Self {
        Self(
            (0..=inputs)
                .map(|_| std::array::from_fn(|_| numbers.next().expect("a weight is missing")))
                .collect(),
        )
    }

    #[inline(always)]
    fn run(&self, inputs: &[f32]) -> [f32; N] {
        let mut sums = self.0[inputs.len()];
        for (input, weights) in inputs.iter().zip(&self.0) {
            for (sum, weight) in sums.iter_mut().zip(weights) {
                *sum += input * weight;
            }
        }
        sums
    }
}

pub struct Network {
    hidden: Layer<HIDDEN>,
    output: Layer<OUTPUTS>,
}

impl Network {
    /// For the single trees of inter slices.
    pub fn inter() -> &'static Self {
        static NETWORK: LazyLock<Network> = LazyLock::new(|| Network::parse(weights!("inter.weights")));
        &NETWORK
    }

    /// For the luma and chroma trees of intra slices.
    pub fn intra() -> &'static Self {
        static NETWORK: LazyLock<Network> = LazyLock::new(|| Network::parse(weights!("intra.weights")));
        &NETWORK
    }

    fn parse(text: &str) -> Self {
        let mut numbers =
            text.split_ascii_whitespace().map(|word| word.parse().expect("weights are numbers"));
        Self { hidden: Layer::read(&mut numbers, FEATURES), output: Layer::read(&mut numbers, HIDDEN) }
    }

    #[inline(always)]
    pub fn run(&self, features: &[f32; FEATURES]) -> Gains {
        let mut hidden = self.hidden.run(features);
        for sum in &mut hidden {
            *sum = if *sum > 0.0 { *sum } else { 0.0 };
        }
        self.output.run(&hidden)
    }
}
