//! The HRD parameters of the SPS: the frame rate, and the VBV's rate and size.

use venc_common::syntax::{CpbParameters, SublayerTiming, TimingHrd};

use super::{Settings, Vbv};

/// The frame rate, and the CPB's rate and size if the stream has a VBV.
pub fn timing(settings: &Settings) -> TimingHrd {
    let (frame_rate, vbv) = (settings.format.frame_rate, settings.rate.vbv);
    let schedule = vbv.map(|vbv| CpbParameters {
        bit_rate_value_minus1: (vbv.rate / Vbv::RATE_UNIT - 1) as u32,
        cpb_size_value_minus1: (vbv.buffer / Vbv::BUFFER_UNIT - 1) as u32,
        ..CpbParameters::default()
    });
    let top = SublayerTiming {
        fixed_pic_rate_general: true,
        nal_cpbs: Vec::from_iter(schedule),
        ..SublayerTiming::default()
    };
    TimingHrd {
        num_units_in_tick: frame_rate.denominator,
        time_scale: frame_rate.numerator,
        nal_hrd_params_present: vbv.is_some(),
        same_pic_timing_in_all_ols: vbv.is_some(),
        sublayers: top.with_lower_sublayers(settings.deepest_layer().into()),
        ..TimingHrd::default()
    }
}
