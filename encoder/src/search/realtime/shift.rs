//! Predicts how a prediction's squared error changes when it is shifted by about a sample or less. The source's
//! gradients give that as a parabola, which is the Lucas-Kanade method. So nearby vectors can be ranked, and the best
//! one found, without interpolating any of them.

use venc_common::motion::Mv;

use crate::kernels::Gradients;

/// A gradient spans two samples, and a vector counts in sixteenths of one.
const UNIT: f32 = 32.0;
/// Keeps the step small along an edge, where the gradients say nothing. It is a share of their energy.
const DAMPING: f32 = 0.02;

pub(super) struct ShiftModel(pub Gradients);

impl ShiftModel {
    /// The longest shift for which the parabola is trusted.
    pub const REACH: i32 = 18;

    /// What a shift adds to the squared error.
    #[inline]
    pub fn change(&self, shift: Mv) -> f32 {
        let Gradients { xx, xy, yy, x_error, y_error } = self.0;
        let (x, y) = (shift.x as f32 / UNIT, shift.y as f32 / UNIT);
        x * (x * xx + 2.0 * (y * xy - x_error)) + y * (y * yy - 2.0 * y_error)
    }

    /// The shift that leaves the least error, up to two samples.
    #[inline]
    pub fn best_shift(&self) -> Mv {
        let Gradients { xx, xy, yy, x_error, y_error } = self.0;
        let damping = DAMPING * self.texture() + 1.0;
        let (xx, yy) = (xx + damping, yy + damping);
        let scale = UNIT / (xx * yy - xy * xy);
        let part = |sum: f32| ((sum * scale) as i32).clamp(-32, 32);
        Mv::new(part(yy * x_error - xy * y_error), part(xx * y_error - xy * x_error))
    }

    /// The energy of the source's gradients.
    #[inline]
    pub fn texture(&self) -> f32 {
        self.0.xx + self.0.yy
    }
}

#[cfg(test)]
mod tests {
    use venc_common::cpu::Cpu;
    use venc_common::picture::Region;

    use super::*;
    use crate::kernels::{DistortionKernels, EstimateKernels};

    #[test]
    fn finds_a_shift_of_less_than_a_sample_and_the_error_that_it_removes() {
        let waves = |side: usize, left: f32, top: f32| -> Vec<u16> {
            let at = |x: f32, y: f32| 500.0 + 150.0 * ((0.4 * x + 0.1 * y).sin() + (0.35 * y).cos());
            (0..side * side)
                .map(|i| at((i % side) as f32 + left, (i / side) as f32 + top).round() as u16)
                .collect()
        };
        // The prediction is read half a sample too far left, and a quarter too far down.
        let (ringed, source, prediction) =
            (waves(34, -1.0, -1.0), waves(32, 0.0, 0.0), waves(32, -0.5, 0.25));
        let [source, prediction] = [&source, &prediction].map(|samples| Region::packed(samples, 32, 32));
        let model = ShiftModel(
            EstimateKernels::new(Cpu::Scalar).gradients(Region::packed(&ringed, 34, 34), prediction),
        );
        assert_eq!(model.best_shift().rounded(2), Mv::new(8, -4));
        let error = DistortionKernels::new(Cpu::Scalar).sse(source, prediction) as f32;
        assert!((model.change(Mv::new(8, -4)) / error + 1.0).abs() < 0.05);
    }
}
