//! Turns CU-tree weights into QP offsets, as x264's MB-tree does: the more that later pictures predict from a CTU, the
//! lower its QP. The look-ahead computes the weights, in [`ctu_weights`](crate::plan::lookahead::ctu_weights).

use crate::plan::gop::Plan;

/// By GOP layer, the QP offset of a picture that nothing is predicted from.
const UNINHERITED: [f32; 6] = [10.0, 10.0, 10.0, 10.0, 9.5, 9.0];
const UNINHERITED_INTRA: f32 = 8.5;
/// QP steps for each doubling of a picture's weight. Three would halve lambda.
const PICTURE_SLOPE: f32 = 2.8;
/// The same for a CTU against its picture. It is lower, as a CTU's weight is less certain and a QP delta costs bits.
const CTU_SLOPE: f32 = 2.0;

/// Each CTU's offset from the base QP, given its CU-tree weight.
pub fn offsets(plan: &Plan, weights: &[f32]) -> Vec<f32> {
    let logs: Vec<f32> = weights.iter().map(|&weight| libm::log2f(weight)).collect();
    let mean = logs.iter().sum::<f32>() / logs.len() as f32;
    let picture = match plan.is_intra() {
        // An intra picture is never coarser than the base QP, even if nothing is predicted from it.
        true => (UNINHERITED_INTRA - PICTURE_SLOPE * mean).min(0.0),
        false => UNINHERITED[usize::from(plan.layer)] - PICTURE_SLOPE * mean,
    };
    logs.iter().map(|log| picture - CTU_SLOPE * (log - mean)).collect()
}
