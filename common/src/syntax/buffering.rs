//! Writes the buffering period and picture timing SEI messages of the hypothetical reference decoder (HRD),
//! for one schedule of the whole stream. The HRD's coded picture buffer (CPB) is what x264 calls the VBV.

use super::sei::write_payload;
use super::{Result, SeiMessage};

const BUFFERING_PERIOD: usize = 0;
const PICTURE_TIMING: usize = 1;
const INITIAL_DELAY_BITS: u32 = 32;
const OUTPUT_DELAY_BITS: u32 = 6;

/// `buffering_period()`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BufferingPeriod {
    /// The bits of each picture's removal delay, from 1 to 32.
    pub removal_delay_bits: u32,
    /// As in the SPS.
    pub max_sublayers_minus1: u32,
    /// From the picture's first bit arriving to its removal, at 90 kHz.
    pub initial_cpb_removal_delay: u32,
    /// How much earlier than that the bits of later pictures may arrive.
    pub initial_cpb_removal_offset: u32,
}

impl BufferingPeriod {
    /// The message of the period's first picture, which goes before its timing.
    pub fn message(&self) -> Result<SeiMessage> {
        let payload = write_payload(self, |period, c| {
            c.fixed("bp_nal_hrd_params_present_flag", 1, 1)?;
            c.fixed("bp_vcl_hrd_params_present_flag", 1, 0)?;
            c.u("bp_cpb_initial_removal_delay_length_minus1", 5, &mut (INITIAL_DELAY_BITS - 1))?;
            c.u("bp_cpb_removal_delay_length_minus1", 5, &mut period.removal_delay_bits.wrapping_sub(1))?;
            c.u("bp_dpb_output_delay_length_minus1", 5, &mut (OUTPUT_DELAY_BITS - 1))?;
            c.fixed("bp_du_hrd_params_present_flag", 1, 0)?;
            c.fixed("bp_concatenation_flag", 1, 0)?;
            c.fixed("bp_additional_concatenation_info_present_flag", 1, 0)?;
            c.fixed("bp_cpb_removal_delay_delta_minus1", period.removal_delay_bits, 0)?;
            c.u("bp_max_sublayers_minus1", 3, &mut period.max_sublayers_minus1)?;
            let layered = period.max_sublayers_minus1 > 0;
            c.when(layered).fixed("bp_cpb_removal_delay_deltas_present_flag", 1, 0)?;
            c.ue("bp_cpb_cnt_minus1", &mut 0, 0)?;
            c.when(layered).fixed("bp_sublayer_initial_cpb_removal_delay_present_flag", 1, 0)?;
            let Self { initial_cpb_removal_delay: delay, initial_cpb_removal_offset: offset, .. } = period;
            c.u("bp_nal_initial_cpb_removal_delay", INITIAL_DELAY_BITS, delay)?;
            c.u("bp_nal_initial_cpb_removal_offset", INITIAL_DELAY_BITS, offset)?;
            c.when(layered).fixed("bp_sublayer_dpb_output_offsets_present_flag", 1, 0)?;
            c.fixed("bp_alt_cpb_params_present_flag", 1, 0)
        })?;
        Ok(SeiMessage::Other { payload_type: BUFFERING_PERIOD, payload })
    }
}

/// `pic_timing()`. Delays are in clock ticks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PictureTiming {
    /// The picture's `TemporalId`.
    pub temporal_id: u8,
    /// From the removal of the last earlier picture that began a period to this one's.
    pub cpb_removal_delay_minus1: u32,
    /// From the picture's removal to its output, below 64.
    pub dpb_output_delay: u32,
}

impl PictureTiming {
    /// The message of a picture in that period.
    pub fn message(&self, period: &BufferingPeriod) -> Result<SeiMessage> {
        let payload = write_payload(&(*self, *period), |(timing, period), c| {
            c.u(
                "pt_cpb_removal_delay_minus1",
                period.removal_delay_bits,
                &mut timing.cpb_removal_delay_minus1,
            )?;
            for _ in timing.temporal_id.into()..period.max_sublayers_minus1 {
                c.fixed("pt_sublayer_delays_present_flag", 1, 0)?;
            }
            c.u("pt_dpb_output_delay", OUTPUT_DELAY_BITS, &mut timing.dpb_output_delay)?;
            c.fixed("pt_display_elemental_periods_minus1", 8, 0)
        })?;
        Ok(SeiMessage::Other { payload_type: PICTURE_TIMING, payload })
    }
}
