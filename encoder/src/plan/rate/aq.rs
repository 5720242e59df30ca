//! Adaptive quantisation (AQ): a QP offset for each CTU, for quality measures under which some errors count less.
//!
//! [`masking`] is variance AQ, as in x264, and follows SSIM. [`latitude`] follows WS-PSNR in 360° video.

use std::f32::consts::PI;

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame, Region};

use crate::sequence::Sequence;

/// The QP steps that double lambda, and so suit an error that counts for half.
const QP_PER_DOUBLING: f32 = 3.0;
/// The side of the windows in which variance is measured, as in SSIM.
const WINDOW: usize = 8;
/// SSIM's second constant, for 8 bits.
const CONTRAST_FLOOR: f32 = 58.5;
/// Below about this variance, at 8 bits, a window is so flat that its error hardly depends on the QP.
const CODED_VARIANCE: f32 = 20.0;
const LEAST_SHARE: f32 = 1e-4;
/// The least weight of a row near a pole, where a row on the equator has weight 1.
const LEAST_AREA: f32 = 1.0 / 16.0;

/// Variance AQ: a QP offset for each CTU, higher where contrast hides errors. It takes all [`masking_weights`].
pub fn masking(log_weights: Vec<f32>) -> Vec<f32> {
    offsets(log_weights)
}

/// For each CTU in some whole rows of them, log2 of what its error counts for.
pub fn masking_weights(sequence: &Sequence, frame: &Frame, rows: Rect) -> Vec<f32> {
    let luma = frame.plane(Component::Y);
    let black = Region::packed(&[0; WINDOW * WINDOW], WINDOW, WINDOW);
    let (samples, to_8_bits) =
        ((WINDOW * WINDOW) as f32, 1.0 / (1 << (2 * (sequence.settings.bit_depth - 8))) as f32);
    let variance = |block: Region| {
        let (mean, squares) =
            (sequence.distortion.sad(block, black) as f32 / samples, sequence.distortion.sse(block, black));
        (squares as f32 / samples - mean * mean).max(0.0) * to_8_bits
    };
    let log_weight = |ctu: Rect| {
        let (mut weights, mut shares) = (0.0, 0.0);
        for (x, y) in ctu.scaled_down(WINDOW.ilog2()).points() {
            let variance = variance(luma.sub(Rect::new(x * WINDOW, y * WINDOW, WINDOW, WINDOW)));
            // A flat window is coded well at any QP, so it has little say in the CTU's.
            let share = LEAST_SHARE + variance / (variance + CODED_VARIANCE);
            // SSIM divides a window's squared error by twice its variance plus a constant.
            (weights, shares) = (weights + share / (2.0 * variance + CONTRAST_FLOOR), shares + share);
        }
        libm::log2f(weights / shares)
    };
    rows.squares(1 << sequence.partition().ctu_log2).map(log_weight).collect()
}

/// A QP offset for each CTU of an equirectangular picture, higher towards the poles, where a CTU covers less of the
/// sphere. In stereo video each eye has a sphere of its own.
pub fn latitude(sequence: &Sequence) -> Vec<f32> {
    let settings = &sequence.settings;
    let log_weight = |(x, y)| {
        let ctu = sequence.ctu_rect(x, y);
        // A packed tile has been moved, so its latitude comes from its place in the source.
        let tile = settings.layout.tiles.iter().find(|tile| tile.rect.contains(ctu.x, ctu.y));
        let Some((place, source)) = tile.and_then(|tile| Some((tile.rect, tile.source?))) else { return 0.0 };
        let eye_height = settings.input.height as f32 / settings.eyes.eyes()[1] as f32;
        // From 0 at the north pole to 1 at the south pole, and on to 2 in a lower eye.
        let [top, bottom] = [ctu.y, ctu.bottom()].map(|row| {
            let within = ((row - place.y) as f32 / place.height as f32).min(1.0);
            (source.y as f32 + within * source.height as f32) / eye_height
        });
        let area = |top: f32, bottom: f32| libm::sinf(PI * (top + bottom) / 2.0).abs();
        let area = match top < 1.0 && bottom > 1.0 {
            true => ((1.0 - top) * area(top, 1.0) + (bottom - 1.0) * area(1.0, bottom)) / (bottom - top),
            false => area(top, bottom),
        };
        libm::log2f(area.max(LEAST_AREA))
    };
    offsets(sequence.ctus().map(log_weight).collect())
}

/// Turns log2 weights into QP offsets with a mean of zero, so that the base QP keeps its meaning.
fn offsets(log_weights: Vec<f32>) -> Vec<f32> {
    let mean = log_weights.iter().sum::<f32>() / log_weights.len() as f32;
    log_weights.into_iter().map(|log| QP_PER_DOUBLING * (mean - log)).collect()
}
