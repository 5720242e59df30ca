//! The parameters of the decoded picture buffer (DPB), of timing, and of the hypothetical reference decoder
//! (HRD).

use super::Result;
use super::coder::{Coder, MAX_UE};
use super::error::require;

/// One sublayer of `dpb_parameters()`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DpbParameters {
    /// The pictures that the buffer must hold besides the current one.
    pub max_dec_pic_buffering_minus1: u32,
    /// The most pictures that precede one in decoding order and follow it in output order.
    pub max_num_reorder_pics: u32,
    /// Bounds how long a picture waits for output; 0 for no bound.
    pub max_latency_increase_plus1: u32,
}

impl DpbParameters {
    pub(super) fn code(&mut self, c: &mut dyn Coder) -> Result {
        c.ue("dpb_max_dec_pic_buffering_minus1", &mut self.max_dec_pic_buffering_minus1, 15)?;
        c.ue("dpb_max_num_reorder_pics", &mut self.max_num_reorder_pics, self.max_dec_pic_buffering_minus1)?;
        c.ue("dpb_max_latency_increase_plus1", &mut self.max_latency_increase_plus1, MAX_UE)
    }
}

/// Codes whether `sublayers` has an entry for every sublayer or one for all, and sizes it so.
pub(super) fn code_sublayer_count<T: Default>(
    c: &mut dyn Coder,
    name: &str,
    sublayers: &mut Vec<T>,
    max_sublayers_minus1: u32,
) -> Result {
    let each = c.when(max_sublayers_minus1 > 0).derived_flag(name, sublayers.len() > 1)?;
    let count = if each { max_sublayers_minus1 as usize + 1 } else { 1 };
    require(sublayers.len() == count || sublayers.is_empty(), "give one entry, or one for every sublayer")?;
    sublayers.resize_with(count, T::default);
    Ok(())
}

/// `general_timing_hrd_parameters()` and `ols_timing_hrd_parameters()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TimingHrd {
    /// The length of a clock tick, in units of `1 / time_scale` seconds.
    pub num_units_in_tick: u32,
    /// Time units in a second.
    pub time_scale: u32,
    /// There are buffer parameters for the whole stream.
    pub nal_hrd_params_present: bool,
    /// There are buffer parameters for the slices alone.
    pub vcl_hrd_params_present: bool,
    /// Picture timing SEI applies to all output layer sets.
    pub same_pic_timing_in_all_ols: bool,
    /// The buffer can be run by decoding units.
    pub du_hrd_params_present: bool,
    /// Sub-ticks in a tick.
    pub tick_divisor_minus2: u32,
    /// Bit rates count `1 << (6 + bit_rate_scale)` bits a second.
    pub bit_rate_scale: u32,
    /// Buffer sizes count `1 << (4 + cpb_size_scale)` bits.
    pub cpb_size_scale: u32,
    /// The same for decoding units.
    pub cpb_size_du_scale: u32,
    /// The number of delivery schedules.
    pub hrd_cpb_cnt_minus1: u32,
    /// One entry for all sublayers, or one for each.
    pub sublayers: Vec<SublayerTiming>,
}

/// One sublayer of `ols_timing_hrd_parameters()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SublayerTiming {
    /// Pictures are evenly spaced throughout the stream.
    pub fixed_pic_rate_general: bool,
    /// Pictures are evenly spaced within a sequence.
    pub fixed_pic_rate_within_cvs: bool,
    /// That spacing, in ticks.
    pub elemental_duration_in_tc_minus1: u32,
    /// Big pictures may be late.
    pub low_delay_hrd: bool,
    /// The schedules of the whole stream.
    pub nal_cpbs: Vec<CpbParameters>,
    /// The schedules of the slices alone.
    pub vcl_cpbs: Vec<CpbParameters>,
}

/// One schedule of `sublayer_hrd_parameters()`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CpbParameters {
    /// The rate at which the buffer fills.
    pub bit_rate_value_minus1: u32,
    /// The buffer's size.
    pub cpb_size_value_minus1: u32,
    /// The size when run by decoding units.
    pub cpb_size_du_value_minus1: u32,
    /// The rate when run by decoding units.
    pub bit_rate_du_value_minus1: u32,
    /// The rate is constant.
    pub cbr: bool,
}

impl TimingHrd {
    /// The frame rate alone, for a stream that no longer keeps to the buffers described here.
    pub(crate) fn without_buffer_model(&self, max_sublayers_minus1: u32) -> Self {
        let top = self.sublayers.last().map(|layer| SublayerTiming {
            low_delay_hrd: false,
            nal_cpbs: Vec::new(),
            vcl_cpbs: Vec::new(),
            ..*layer
        });
        let Self { num_units_in_tick, time_scale, .. } = *self;
        let sublayers = top.map_or(Vec::new(), |top| top.with_lower_sublayers(max_sublayers_minus1));
        Self { num_units_in_tick, time_scale, sublayers, ..Self::default() }
    }

    pub(super) fn code(&mut self, c: &mut dyn Coder, max_sublayers_minus1: u32) -> Result {
        c.u("num_units_in_tick", 32, &mut self.num_units_in_tick)?;
        c.u("time_scale", 32, &mut self.time_scale)?;
        require(self.num_units_in_tick > 0 && self.time_scale > 0, "num_units_in_tick or time_scale is 0")?;
        c.flag("general_nal_hrd_params_present_flag", &mut self.nal_hrd_params_present)?;
        c.flag("general_vcl_hrd_params_present_flag", &mut self.vcl_hrd_params_present)?;
        let has_hrd = self.nal_hrd_params_present || self.vcl_hrd_params_present;
        let hrd = c.when(has_hrd);
        hrd.flag("general_same_pic_timing_in_all_ols_flag", &mut self.same_pic_timing_in_all_ols)?;
        hrd.flag("general_du_hrd_params_present_flag", &mut self.du_hrd_params_present)?;
        let by_units = self.du_hrd_params_present;
        hrd.when(by_units).u("tick_divisor_minus2", 8, &mut self.tick_divisor_minus2)?;
        hrd.u("bit_rate_scale", 4, &mut self.bit_rate_scale)?;
        hrd.u("cpb_size_scale", 4, &mut self.cpb_size_scale)?;
        hrd.when(by_units).u("cpb_size_du_scale", 4, &mut self.cpb_size_du_scale)?;
        hrd.ue("hrd_cpb_cnt_minus1", &mut self.hrd_cpb_cnt_minus1, 31)?;

        code_sublayer_count(
            c,
            "sps_sublayer_cpb_params_present_flag",
            &mut self.sublayers,
            max_sublayers_minus1,
        )?;
        for layer in &mut self.sublayers {
            c.flag("fixed_pic_rate_general_flag", &mut layer.fixed_pic_rate_general)?;
            let fixed = &mut layer.fixed_pic_rate_within_cvs;
            c.flag_or(!layer.fixed_pic_rate_general, "fixed_pic_rate_within_cvs_flag", fixed, true)?;
            c.when(*fixed).ue(
                "elemental_duration_in_tc_minus1",
                &mut layer.elemental_duration_in_tc_minus1,
                2047,
            )?;
            c.when(!*fixed && has_hrd && self.hrd_cpb_cnt_minus1 == 0)
                .flag("low_delay_hrd_flag", &mut layer.low_delay_hrd)?;
            for (present, cpbs) in [
                (self.nal_hrd_params_present, &mut layer.nal_cpbs),
                (self.vcl_hrd_params_present, &mut layer.vcl_cpbs),
            ] {
                let count = if present { self.hrd_cpb_cnt_minus1 as usize + 1 } else { 0 };
                require(cpbs.len() <= count, "there are more schedules than the HRD parameters announce")?;
                cpbs.resize(count, CpbParameters::default());
                cpbs.iter_mut().try_for_each(|cpb| cpb.code(c, by_units))?;
            }
        }
        Ok(())
    }
}

impl SublayerTiming {
    /// An entry for every sublayer, with this one for the highest. Lower sublayers get the same schedules,
    /// since dropping pictures cannot break them. They get no fixed picture rate, since a short GOP spaces
    /// their pictures unevenly.
    pub fn with_lower_sublayers(self, max_sublayers_minus1: u32) -> Vec<Self> {
        let (nal_cpbs, vcl_cpbs) = (self.nal_cpbs.clone(), self.vcl_cpbs.clone());
        let mut sublayers =
            vec![Self { nal_cpbs, vcl_cpbs, ..Self::default() }; max_sublayers_minus1 as usize];
        sublayers.push(self);
        sublayers
    }
}

impl CpbParameters {
    fn code(&mut self, c: &mut dyn Coder, by_units: bool) -> Result {
        c.ue("bit_rate_value_minus1", &mut self.bit_rate_value_minus1, MAX_UE)?;
        c.ue("cpb_size_value_minus1", &mut self.cpb_size_value_minus1, MAX_UE)?;
        c.when(by_units).ue("cpb_size_du_value_minus1", &mut self.cpb_size_du_value_minus1, MAX_UE)?;
        c.when(by_units).ue("bit_rate_du_value_minus1", &mut self.bit_rate_du_value_minus1, MAX_UE)?;
        c.flag("cbr_flag", &mut self.cbr)
    }
}
