//! Weighted prediction.

use super::coder::Coder;
use super::error::require;
use super::{Pps, RefPicList, Result, Sps};

/// `pred_weight_table()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PredWeightTable {
    /// Luma weights count `1 / (1 << luma_log2_weight_denom)`.
    pub luma_log2_weight_denom: u32,
    /// The same for chroma, as a difference.
    pub delta_chroma_log2_weight_denom: i32,
    /// For each list, the weights of its first entries.
    pub weights: [Vec<PredWeight>; 2],
}

/// The weights of one reference picture; `None` leaves a component unweighted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PredWeight {
    /// `delta_luma_weight` and `luma_offset`.
    pub luma: Option<(i32, i32)>,
    /// `delta_chroma_weight` and `delta_chroma_offset`, for Cb and Cr.
    pub chroma: Option<[(i32, i32); 2]>,
}

impl PredWeightTable {
    /// `active` is a slice's `NumRefIdxActive`; a picture header has none and gives its own counts.
    pub(super) fn code(
        &mut self,
        c: &mut dyn Coder,
        (sps, pps): (&Sps, &Pps),
        lists: &[RefPicList; 2],
        active: Option<[u32; 2]>,
    ) -> Result {
        c.ue("luma_log2_weight_denom", &mut self.luma_log2_weight_denom, 7)?;
        let denom = self.luma_log2_weight_denom as i32;
        let chroma_denom = &mut self.delta_chroma_log2_weight_denom;
        c.when(sps.has_chroma()).se("delta_chroma_log2_weight_denom", chroma_denom, -denom..=7 - denom)?;
        let extended = sps.range_extension.is_some_and(|extension| extension.extended_precision);
        let half = if extended { 1 << (sps.bit_depth() - 1) } else { 128 };

        for (list, weights) in self.weights.iter_mut().enumerate() {
            let entries = lists[list].num_ref_entries() as usize;
            let present = list == 0 || (pps.weighted_bipred && entries > 0);
            if let Some(active) = active {
                let count = if present { active[list] as usize } else { 0 };
                require(weights.len() <= count, "there are more weights than active references")?;
                weights.resize(count, PredWeight::default());
            } else {
                c.when(present).count(format_args!("num_l{list}_weights"), weights, 0..=entries.min(15))?;
            }
            for weight in weights.iter_mut() {
                c.option(format_args!("luma_weight_l{list}_flag"), &mut weight.luma)?;
            }
            for weight in weights.iter_mut() {
                c.when(sps.has_chroma())
                    .option(format_args!("chroma_weight_l{list}_flag"), &mut weight.chroma)?;
            }
            for weight in weights {
                if let Some((scale, offset)) = &mut weight.luma {
                    c.se(format_args!("delta_luma_weight_l{list}"), scale, -128..=127)?;
                    c.se(format_args!("luma_offset_l{list}"), offset, -half..=half - 1)?;
                }
                for (scale, offset) in weight.chroma.iter_mut().flatten() {
                    c.se(format_args!("delta_chroma_weight_l{list}"), scale, -128..=127)?;
                    c.se(format_args!("delta_chroma_offset_l{list}"), offset, -4 * half..=4 * half - 1)?;
                }
            }
        }
        Ok(())
    }
}
