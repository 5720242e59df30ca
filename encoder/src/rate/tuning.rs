//! QP offsets for measures of quality under which not every sample counts the same.

use std::f32::consts::PI;

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame, Region};

use crate::coder::Stream;

/// The QP steps that double lambda, and so suit an error that counts for half.
const QP_PER_DOUBLING: f32 = 3.0;
/// The side of the blocks in which contrast is measured, as in SSIM.
const WINDOW: usize = 8;
/// SSIM's second constant, for 8 bits.
const CONTRAST_FLOOR: f32 = 58.5;
/// What a row at a pole counts for, against one on the equator.
const LEAST_AREA: f32 = 1.0 / 16.0;

/// For each CTU, how much coarser it can be because its contrast hides errors.
pub fn masking(stream: &Stream, frame: &Frame) -> Vec<f32> {
    let luma = frame.plane(Component::Y);
    let black = Region::packed(&[0; WINDOW * WINDOW], WINDOW, WINDOW);
    let (samples, to_8_bits) =
        ((WINDOW * WINDOW) as f32, 1.0 / (1 << (2 * (stream.settings.bit_depth - 8))) as f32);
    // SSIM divides a window's squared error by twice its variance plus a constant.
    let weight = |block: Region| {
        let (mean, squares) =
            (stream.distortion.sad(block, black) as f32 / samples, stream.distortion.sse(block, black));
        let variance = (squares as f32 / samples - mean * mean) * to_8_bits;
        1.0 / (2.0 * variance + CONTRAST_FLOOR)
    };
    let log_weight = |(x, y)| {
        let windows = stream.ctu_rect(x, y).scaled_down(WINDOW.ilog2());
        let weights = windows
            .points()
            .map(|(x, y)| weight(luma.sub(Rect::new(x * WINDOW, y * WINDOW, WINDOW, WINDOW))));
        libm::log2f(weights.sum::<f32>() / windows.area() as f32)
    };
    offsets(stream.ctus().map(log_weight).collect())
}

/// For each CTU of an equirectangular picture, how much coarser it can be because it covers less
/// of the globe.
pub fn latitude(stream: &Stream) -> Vec<f32> {
    let settings = &stream.settings;
    let log_weight = |(x, y)| {
        let ctu = stream.ctu_rect(x, y);
        // A packed tile shows another part of the source than its place says.
        let tile = settings.layout.tiles.iter().find(|tile| tile.rect.contains(ctu.x, ctu.y));
        let Some((place, source)) = tile.and_then(|tile| Some((tile.rect, tile.source?))) else { return 0.0 };
        let from_pole = |row: usize| {
            let within = ((row - place.y) as f32 / place.height as f32).min(1.0);
            PI * ((source.y as f32 + within * source.height as f32) / settings.input.height as f32).min(1.0)
        };
        let middle = (from_pole(ctu.y) + from_pole(ctu.bottom())) / 2.0;
        libm::log2f(libm::sinf(middle).max(LEAST_AREA))
    };
    offsets(stream.ctus().map(log_weight).collect())
}

/// Offsets that are zero on the whole, so that the base QP keeps its meaning.
fn offsets(log_weights: Vec<f32>) -> Vec<f32> {
    let mean = log_weights.iter().sum::<f32>() / log_weights.len() as f32;
    log_weights.into_iter().map(|log| QP_PER_DOUBLING * (mean - log)).collect()
}
