//! The portable kernels.

use std::array::from_fn;

use venc_common::picture::Sample;

use super::{Blend, Block, Gradients, LookaheadKernels, SIDE, Spectrum, Strip};

pub const KERNELS: LookaheadKernels =
    LookaheadKernels { gradients, mismatch, spectrum, survivors, blend, apply };

fn difference(a: Sample, b: Sample) -> i16 {
    a.wrapping_sub(b) as i16
}

fn dot(a: &Block<i16>, b: &Block<i16>) -> i32 {
    let pairs = a.as_flattened().iter().zip(b.as_flattened());
    pairs.fold(0, |sum, (&a, &b)| sum.wrapping_add(i32::from(a) * i32::from(b)))
}

fn gradients(block: &Block) -> Gradients {
    let (mut across, mut down) = ([[0; SIDE]; SIDE], [[0; SIDE]; SIDE]);
    for y in 1..SIDE - 1 {
        for x in 1..SIDE - 1 {
            across[y][x] = difference(block[y][x + 1], block[y][x - 1]);
            down[y][x] = difference(block[y + 1][x], block[y - 1][x]);
        }
    }
    Gradients { moments: [dot(&across, &across), dot(&across, &down), dot(&down, &down)], across, down }
}

fn mismatch(a: &Block, b: &Block, gradients: &Gradients) -> [i32; 3] {
    let error = from_fn(|y| from_fn(|x| difference(a[y][x], b[y][x])));
    [dot(&error, &error), dot(&error, &gradients.across), dot(&error, &gradients.down)]
}

/// Halves before the last of the six stages, so that 11 bits stay within 16.
fn hadamard(mut strip: Spectrum) -> Spectrum {
    let butterfly = |own: i16, other: i16, is_second| {
        if is_second { other.wrapping_sub(own) } else { own.wrapping_add(other) }
    };
    for step in [1, 2, 4] {
        strip = strip.map(|row| from_fn(|x| butterfly(row[x], row[x ^ step], x & step != 0)));
    }
    for (step, shift) in [(1, 0), (2, 0), (4, 1)] {
        strip = from_fn(|y| {
            from_fn(|x| butterfly(strip[y][x] >> shift, strip[y ^ step][x] >> shift, y & step != 0))
        });
    }
    strip
}

fn spectrum(a: &Strip, b: &Strip) -> Spectrum {
    hadamard(from_fn(|y| from_fn(|x| difference(a[y][x], b[y][x]))))
}

fn squared(coefficient: i16) -> f32 {
    f32::from(coefficient) * f32::from(coefficient)
}

fn survivors(source: &Spectrum, residual: &Spectrum, [a, b]: [f32; 2]) -> [f32; 2] {
    // Sums of floats depend on their order, and this is the order of the SIMD twin.
    let mut lanes = [[0.0; 8]; 2];
    for (i, (&s, &r)) in source.as_flattened().iter().zip(residual.as_flattened()).enumerate() {
        let (s, r) = (squared(s), squared(r) + b);
        let share = s / ((s + a) * r);
        lanes[0][i % 8] += share * r;
        lanes[1][i % 8] += share * b;
    }
    lanes.map(|lanes| lanes.iter().sum())
}

fn blend(blend: &mut Blend, spectrum: &Spectrum, [a, b]: [f32; 2]) {
    let totals = blend.sums.as_flattened_mut().iter_mut().zip(blend.weights.as_flattened_mut());
    for ((sum, total), &r) in totals.zip(spectrum.as_flattened()) {
        let weight = a / (squared(r) + b);
        *sum += weight * f32::from(r);
        *total += weight;
    }
}

fn apply(blend: &Blend, samples: &mut Strip, max: Sample) {
    let mean = from_fn(|y| from_fn(|x| (blend.sums[y][x] / blend.weights[y][x]).round_ties_even() as i16));
    for (sample, change) in samples.as_flattened_mut().iter_mut().zip(hadamard(mean).as_flattened()) {
        // Both transforms have a gain of 4.
        *sample = (*sample as i16).wrapping_add(change.wrapping_add(8) >> 4).min(max as i16).max(0) as Sample;
    }
}
