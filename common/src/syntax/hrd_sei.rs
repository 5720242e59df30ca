//! Parses any buffering period or picture timing SEI message, as far as is needed to time whole access units.

use super::Result;
use super::coder::{Coder, MAX_UE, Parser, ceil_log2};
use super::error::require;

/// When the first bits of a buffering period arrive, for one schedule. Both count at 90 kHz.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct InitialRemoval {
    /// From the picture's first bit arriving to its removal.
    pub delay: u32,
    /// How much earlier than that the bits of later pictures may arrive.
    pub offset: u32,
}

/// `buffering_period()`, as parsed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BufferingPeriodSei {
    /// The bits of each picture's removal delay.
    pub removal_delay_bits: u32,
    /// The stream was spliced here, so the removal time counts from the pictures just before.
    pub concatenation: bool,
    /// Ticks since the last picture that cannot be dropped, less one.
    pub cpb_removal_delay_delta_minus1: u32,
    /// The highest sublayer that the message describes.
    pub max_sublayers_minus1: u32,
    /// For that sublayer, the schedules of the NAL and of the VCL HRD.
    pub schedules: [Vec<InitialRemoval>; 2],
    initial_delay_bits: u32,
    output_delay_bits: u32,
    /// The bits of the delays of decoding units in picture timing messages, where those have them.
    unit_removal_bits: Option<u32>,
    unit_output_bits: Option<u32>,
    additional_concatenation_info_present: bool,
    removal_delay_deltas: Vec<u32>,
    /// The number of sublayers that have initial delays.
    sublayers_listed: u32,
    alt_cpb_params_present: bool,
}

/// A length from 1 to 32 bits.
fn code_length(c: &mut dyn Coder, name: &str) -> Result<u32> {
    let mut minus1 = 0;
    c.u(name, 5, &mut minus1)?;
    Ok(minus1 + 1)
}

impl BufferingPeriodSei {
    /// `payloadType`.
    pub const TYPE: usize = 0;

    /// Parses a payload.
    pub fn parse(payload: &[u8]) -> Result<Self> {
        Parser::new(payload).parse(Self::read)
    }

    fn read(&mut self, c: &mut dyn Coder) -> Result {
        let kinds = [
            c.derived_flag("bp_nal_hrd_params_present_flag", false)?,
            c.derived_flag("bp_vcl_hrd_params_present_flag", false)?,
        ];
        require(kinds.contains(&true), "the buffering period is for neither the NAL nor the VCL HRD")?;
        self.initial_delay_bits = code_length(c, "bp_cpb_initial_removal_delay_length_minus1")?;
        self.removal_delay_bits = code_length(c, "bp_cpb_removal_delay_length_minus1")?;
        self.output_delay_bits = code_length(c, "bp_dpb_output_delay_length_minus1")?;
        let (initial_bits, removal_bits) = (self.initial_delay_bits, self.removal_delay_bits);
        let by_units = c.derived_flag("bp_du_hrd_params_present_flag", false)?;
        if by_units {
            let removal = code_length(c, "bp_du_cpb_removal_delay_increment_length_minus1")?;
            let output = code_length(c, "bp_dpb_output_delay_du_length_minus1")?;
            self.unit_removal_bits =
                c.derived_flag("bp_du_cpb_params_in_pic_timing_sei_flag", false)?.then_some(removal);
            self.unit_output_bits =
                c.derived_flag("bp_du_dpb_params_in_pic_timing_sei_flag", false)?.then_some(output);
        }
        c.flag("bp_concatenation_flag", &mut self.concatenation)?;
        let additional = &mut self.additional_concatenation_info_present;
        c.flag("bp_additional_concatenation_info_present_flag", additional)?;
        c.when(*additional).u("bp_max_initial_removal_delay_for_concatenation", initial_bits, &mut 0)?;
        c.u("bp_cpb_removal_delay_delta_minus1", removal_bits, &mut self.cpb_removal_delay_delta_minus1)?;
        c.u_max("bp_max_sublayers_minus1", 3, &mut self.max_sublayers_minus1, 6)?;
        let layered = self.max_sublayers_minus1 > 0;
        if c.when(layered).derived_flag("bp_cpb_removal_delay_deltas_present_flag", false)? {
            c.count("bp_num_cpb_removal_delay_deltas_minus1", &mut self.removal_delay_deltas, 1..=16)?;
            for delta in &mut self.removal_delay_deltas {
                c.u("bp_cpb_removal_delay_delta_val", removal_bits, delta)?;
            }
        }
        let mut count_minus1 = 0;
        c.ue("bp_cpb_cnt_minus1", &mut count_minus1, 31)?;
        let count = count_minus1 as usize + 1;
        self.schedules =
            kinds.map(|present| vec![InitialRemoval::default(); if present { count } else { 0 }]);
        let each =
            c.when(layered).derived_flag("bp_sublayer_initial_cpb_removal_delay_present_flag", false)?;
        self.sublayers_listed = if each { self.max_sublayers_minus1 + 1 } else { 1 };
        // The highest sublayer comes last, so its values stay.
        for _ in 0..self.sublayers_listed {
            for InitialRemoval { delay, offset } in self.schedules.iter_mut().flatten() {
                c.u("bp_initial_cpb_removal_delay", initial_bits, delay)?;
                c.u("bp_initial_cpb_removal_offset", initial_bits, offset)?;
                c.when(by_units).u("bp_initial_alt_cpb_removal_delay", initial_bits, &mut 0)?;
                c.when(by_units).u("bp_initial_alt_cpb_removal_offset", initial_bits, &mut 0)?;
            }
        }
        if c.when(layered).derived_flag("bp_sublayer_dpb_output_offsets_present_flag", false)? {
            (0..self.max_sublayers_minus1)
                .try_for_each(|_| c.ue("bp_dpb_output_tid_offset", &mut 0, MAX_UE))?;
        }
        c.flag("bp_alt_cpb_params_present_flag", &mut self.alt_cpb_params_present)?;
        require(
            !(by_units && self.alt_cpb_params_present),
            "the buffering period has both decoding units and alternative CPB parameters",
        )
    }
}

/// `pic_timing()`, as parsed. Delays are in clock ticks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PictureTimingSei {
    /// From the removal of the last earlier picture that began a period to this one's. It wraps around.
    pub cpb_removal_delay_minus1: u32,
    /// From the picture's removal to its output.
    pub dpb_output_delay: u32,
    /// For how many periods of a fixed picture rate it is shown.
    pub display_elemental_periods_minus1: u32,
}

impl PictureTimingSei {
    /// `payloadType`.
    pub const TYPE: usize = 1;

    /// Parses the payload of a picture in that period and sublayer.
    pub fn parse(payload: &[u8], period: &BufferingPeriodSei, temporal_id: u8) -> Result<Self> {
        Parser::new(payload).parse(|timing: &mut Self, c| timing.read(c, period, temporal_id))
    }

    fn read(&mut self, c: &mut dyn Coder, period: &BufferingPeriodSei, temporal_id: u8) -> Result {
        let (removal_bits, deltas) = (period.removal_delay_bits, period.removal_delay_deltas.len());
        c.u("pt_cpb_removal_delay_minus1", removal_bits, &mut self.cpb_removal_delay_minus1)?;
        let mut sublayers_with_delays = 1;
        for _ in temporal_id.into()..period.max_sublayers_minus1 {
            if c.derived_flag("pt_sublayer_delays_present_flag", false)? {
                sublayers_with_delays += 1;
                if c.when(deltas > 0).derived_flag("pt_cpb_removal_delay_delta_enabled_flag", false)? {
                    c.when(deltas > 1).u("pt_cpb_removal_delay_delta_idx", ceil_log2(deltas), &mut 0)?;
                } else {
                    c.u("pt_cpb_removal_delay_minus1", removal_bits, &mut 0)?;
                }
            }
        }
        c.u("pt_dpb_output_delay", period.output_delay_bits, &mut self.dpb_output_delay)?;
        if c.when(period.alt_cpb_params_present).derived_flag("pt_cpb_alt_timing_info_present_flag", false)? {
            skip_alternative_timing(c, period)?;
        }
        if let Some(bits) = period.unit_output_bits {
            c.u("pt_dpb_output_du_delay", bits, &mut 0)?;
        }
        if let Some(bits) = period.unit_removal_bits {
            skip_decoding_units(c, bits, sublayers_with_delays)?;
        }
        c.when(period.additional_concatenation_info_present)
            .flag("pt_delay_for_concatenation_ensured_flag", &mut false)?;
        c.u("pt_display_elemental_periods_minus1", 8, &mut self.display_elemental_periods_minus1)
    }
}

fn skip_alternative_timing(c: &mut dyn Coder, period: &BufferingPeriodSei) -> Result {
    for schedules in period.schedules.iter().filter(|schedules| !schedules.is_empty()) {
        for _ in 0..period.sublayers_listed {
            for _ in schedules {
                c.u("pt_cpb_alt_initial_removal_delay_delta", period.initial_delay_bits, &mut 0)?;
                c.u("pt_cpb_alt_initial_removal_offset_delta", period.initial_delay_bits, &mut 0)?;
            }
            c.u("pt_cpb_delay_offset", period.removal_delay_bits, &mut 0)?;
            c.u("pt_dpb_delay_offset", period.output_delay_bits, &mut 0)?;
        }
    }
    Ok(())
}

fn skip_decoding_units(c: &mut dyn Coder, bits: u32, sublayers: u32) -> Result {
    let increments = |c: &mut dyn Coder| {
        (0..sublayers).try_for_each(|_| c.u("pt_du_cpb_removal_delay_increment_minus1", bits, &mut 0))
    };
    let mut last = 0;
    c.ue("pt_num_decoding_units_minus1", &mut last, MAX_UE)?;
    if last == 0 {
        return Ok(());
    }
    let is_common = c.derived_flag("pt_du_common_cpb_removal_delay_flag", false)?;
    increments(c.when(is_common))?;
    for unit in 0..=last {
        c.ue("pt_num_nalus_in_du_minus1", &mut 0, MAX_UE)?;
        increments(c.when(!is_common && unit < last))?;
    }
    Ok(())
}
