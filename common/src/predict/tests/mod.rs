//! Tests of the kernels through the predictors that call them.

mod affine;
mod cclm;
mod geometric;
mod inter;
mod intra;
mod matrix;

use fastrand::Rng;

use crate::coding::Neighbours;
use crate::geometry::Rect;
use crate::picture::{Plane, RegionMut, Sample};

/// Noise, extremes, or gentle waves with a little noise, by turns.
fn random_plane(rng: &mut Rng, width: usize, height: usize, bit_depth: u32) -> Plane {
    let max = (1 << bit_depth) - 1;
    let (kind, phase) = (rng.u8(..3), rng.usize(..4));
    plane_of(width, height, |x, y| match kind {
        0 => rng.u16(..=max),
        1 => max * rng.u16(..2),
        _ => (((x + phase) % 64).abs_diff(32) * 3 + (y % 48).abs_diff(24) * 4) as Sample + rng.u16(..3),
    })
}

fn plane_of(width: usize, height: usize, mut sample: impl FnMut(usize, usize) -> Sample) -> Plane {
    let mut plane = Plane::new(width, height);
    for (i, slot) in plane.data_mut().iter_mut().enumerate() {
        *slot = sample(i % width, i / width);
    }
    plane
}

/// The samples that `predict` writes, having checked that it writes nothing around them.
fn predicted(width: usize, height: usize, predict: impl FnOnce(RegionMut)) -> Vec<Sample> {
    let mut canvas = Plane::new(width + 19, height + 2);
    canvas.data_mut().fill(Sample::MAX);
    let block = Rect::new(1, 1, width, height);
    predict(canvas.region_mut().into_sub(block));
    let samples: Vec<Sample> = canvas.region().sub(block).rows().flatten().copied().collect();
    assert!(!samples.contains(&Sample::MAX));
    assert_eq!(canvas.data().iter().filter(|&&sample| sample != Sample::MAX).count(), samples.len());
    samples
}

/// Folds samples into a running checksum.
///
/// The expected sums come from predictors that matched FFmpeg's functions on random blocks.
fn checksum(sum: u64, samples: &[Sample]) -> u64 {
    samples.iter().fold(sum, |sum, &sample| (sum ^ u64::from(sample)).wrapping_mul(0x100_0000_01b3))
}

/// A fixed texture that does not depend on the random number generator.
fn texture(width: usize, height: usize, bit_depth: u32, shift: usize) -> Plane {
    plane_of(width, height, |x, y| {
        let (x, y) = (x + shift, y + 2 * shift);
        let waves = (x * x / 8 % 128).abs_diff(64) * 7 + ((5 * y + x) % 96).abs_diff(48) * 11;
        (waves + (x * 31 + y * y * 17) % 47) as Sample >> (10 - bit_depth)
    })
}

/// Every pair of powers of two from these smallest sides up.
fn sizes(min_width: usize, min_height: usize, max: usize) -> impl Iterator<Item = (usize, usize)> {
    let sides = move |min: usize| (min.ilog2()..=max.ilog2()).map(|log2| 1 << log2);
    sides(min_width).flat_map(move |width| sides(min_height).map(move |height| (width, height)))
}

/// Each side is absent, or as long as the block's, or longer.
fn random_neighbours(rng: &mut Rng, block: Rect) -> Neighbours {
    let mut side = |size: usize| if rng.u8(..4) == 0 { 0 } else { size + 2 * rng.usize(..size) };
    Neighbours { above: side(block.width), left: side(block.height) }
}

/// A copy in which all changes but the block and the first `kept` neighbours along its edges.
fn changed_beyond(plane: &Plane, block: Rect, kept: Neighbours) -> Plane {
    plane_of(plane.width(), plane.height(), |x, y| {
        let (in_above, in_left) = (x < block.x + kept.above, y < block.y + kept.left);
        let keep = match (x < block.x, y < block.y) {
            (true, true) => kept.above > 0 && kept.left > 0,
            (false, true) => in_above,
            (true, false) => in_left,
            (false, false) => block.contains(x, y),
        };
        plane.region().at(x, y) ^ if keep { 0 } else { 0xc5 }
    })
}
