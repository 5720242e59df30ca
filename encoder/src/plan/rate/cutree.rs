//! The QPs of reordered pictures, which follow how much is built on each CTU.

use crate::plan::gop::Plan;

/// By rank, the offset of a picture from which nothing is inherited.
const UNINHERITED: [f32; 6] = [10.0, 10.0, 10.0, 10.0, 9.5, 9.0];
const UNINHERITED_INTRA: f32 = 8.5;
/// QP steps for each doubling of a picture's weight. Three would halve lambda.
const PICTURE_SLOPE: f32 = 2.8;
/// The same within a picture, where weights are less sure and a change of QP costs bits.
const CTU_SLOPE: f32 = 2.0;

/// For each CTU of that weight, its QP less the base QP.
pub fn offsets(plan: &Plan, weights: &[f32]) -> Vec<f32> {
    let logs: Vec<f32> = weights.iter().map(|&weight| libm::log2f(weight)).collect();
    let mean = logs.iter().sum::<f32>() / logs.len() as f32;
    let picture = match plan.is_intra() {
        // Even one that stands alone is as fine as the base QP promises.
        true => (UNINHERITED_INTRA - PICTURE_SLOPE * mean).min(0.0),
        false => UNINHERITED[usize::from(plan.layer)] - PICTURE_SLOPE * mean,
    };
    logs.iter().map(|log| picture - CTU_SLOPE * (log - mean)).collect()
}
