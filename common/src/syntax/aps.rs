//! The adaptation parameter set (APS).

use super::Result;
use super::coder::{self, Coder, Parser, ceil_log2};
use super::error::require;

/// `adaptation_parameter_set_rbsp()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Aps {
    /// The ID, among the APSs of one type.
    pub adaptation_parameter_set_id: u32,
    /// There may be parameters for chroma.
    pub chroma_present: bool,
    /// The content.
    pub params: ApsParams,
}

/// What an APS holds. Only ALF is parsed further, and only ALF can be written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ApsParams {
    /// Adaptive loop filters.
    Alf(AlfData),
    /// Luma mapping with chroma scaling.
    Lmcs,
    /// Scaling lists.
    ScalingList,
    /// A type of a later edition, which decoders ignore.
    Reserved(u32),
}

impl Default for ApsParams {
    fn default() -> Self {
        Self::Alf(AlfData::default())
    }
}

/// `alf_data()`. An empty list is a kind of filter that is not signalled.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AlfData {
    /// Luma clipping indices are sent. `write` sets it when one is not zero.
    pub luma_clip: bool,
    /// For each class, the index of its luma filter.
    pub luma_coeff_delta_idx: [u8; 25],
    /// Up to 25 luma filters.
    pub luma_filters: Vec<AlfFilter<12>>,
    /// Chroma clipping indices are sent. `write` sets it when one is not zero.
    pub chroma_clip: bool,
    /// Up to 8 chroma filters.
    pub chroma_filters: Vec<AlfFilter<6>>,
    /// Up to 4 cross-component filters each for Cb and Cr. A coefficient is 0 or ±2⁰ to ±2⁶.
    pub cc_filters: [Vec<[i8; 7]>; 2],
    /// Extensions of later editions.
    pub extension_data: Option<Vec<bool>>,
}

/// One half of a point-symmetric filter, without its centre.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AlfFilter<const TAPS: usize> {
    /// The coefficients, in 128ths.
    pub coeff: [i8; TAPS],
    /// Each tap's clipping, from 0 (none) to 3.
    pub clip_idx: [u8; TAPS],
}

impl<const TAPS: usize> Default for AlfFilter<TAPS> {
    fn default() -> Self {
        Self { coeff: [0; TAPS], clip_idx: [0; TAPS] }
    }
}

impl Aps {
    /// The RBSP.
    pub fn write(&self) -> Result<Vec<u8>> {
        require(matches!(self.params, ApsParams::Alf(_)), "only an ALF APS can be written")?;
        coder::write(self, Self::code)
    }

    /// Parses an RBSP.
    pub fn parse(rbsp: &[u8]) -> Result<Self> {
        Parser::new(rbsp).parse(Self::code)
    }

    pub(super) fn code(&mut self, c: &mut dyn Coder) -> Result {
        let mut params_type = 0;
        c.u("aps_params_type", 3, &mut params_type)?;
        let last_id = [7, 3, 7].get(params_type as usize).copied().unwrap_or(31);
        c.u_max("aps_adaptation_parameter_set_id", 5, &mut self.adaptation_parameter_set_id, last_id)?;
        c.flag("aps_chroma_present_flag", &mut self.chroma_present)?;
        match (params_type, &mut self.params) {
            (0, ApsParams::Alf(alf)) => return alf.code(c, self.chroma_present),
            (1, params) => *params = ApsParams::Lmcs,
            (2, params) => *params = ApsParams::ScalingList,
            (_, params) => *params = ApsParams::Reserved(params_type),
        }
        Ok(())
    }
}

impl AlfData {
    fn code(&mut self, c: &mut dyn Coder, chroma_present: bool) -> Result {
        let has_luma = c.derived_flag("alf_luma_filter_signal_flag", !self.luma_filters.is_empty())?;
        let chroma = c.when(chroma_present);
        let has_chroma =
            chroma.derived_flag("alf_chroma_filter_signal_flag", !self.chroma_filters.is_empty())?;
        let has_cc = [
            chroma.derived_flag("alf_cc_cb_filter_signal_flag", !self.cc_filters[0].is_empty())?,
            chroma.derived_flag("alf_cc_cr_filter_signal_flag", !self.cc_filters[1].is_empty())?,
        ];
        require(has_luma || has_chroma || has_cc.contains(&true), "the ALF APS has no filter")?;
        if has_luma {
            self.code_luma(c)?;
        }
        if has_chroma {
            self.chroma_clip |= self.chroma_filters.iter().any(AlfFilter::clips);
            c.flag("alf_chroma_clip_flag", &mut self.chroma_clip)?;
            c.count("alf_chroma_num_alt_filters_minus1", &mut self.chroma_filters, 1..=8)?;
            for filter in &mut self.chroma_filters {
                filter.code_coefficients(c, "chroma")?;
                filter.code_clipping(c.when(self.chroma_clip), "chroma")?;
            }
        }
        for ((component, filters), present) in ["cb", "cr"].into_iter().zip(&mut self.cc_filters).zip(has_cc)
        {
            if present {
                c.count(format_args!("alf_cc_{component}_filters_signalled_minus1"), filters, 1..=4)?;
                filters
                    .iter_mut()
                    .flatten()
                    .try_for_each(|coeff| code_cc_coefficient(c, component, coeff))?;
            }
        }
        if let Some(data) = c.option("aps_extension_flag", &mut self.extension_data)? {
            c.extension_data("aps_extension_data_flag", data, usize::MAX)?;
        }
        c.trailing_bits()
    }

    fn code_luma(&mut self, c: &mut dyn Coder) -> Result {
        self.luma_clip |= self.luma_filters.iter().any(AlfFilter::clips);
        c.flag("alf_luma_clip_flag", &mut self.luma_clip)?;
        c.count("alf_luma_num_filters_signalled_minus1", &mut self.luma_filters, 1..=25)?;
        let count = self.luma_filters.len();
        for index in &mut self.luma_coeff_delta_idx {
            let mut coded = u32::from(*index);
            c.when(count > 1).u_max(
                "alf_luma_coeff_delta_idx",
                ceil_log2(count),
                &mut coded,
                count as u32 - 1,
            )?;
            *index = coded as u8;
        }
        self.luma_filters.iter_mut().try_for_each(|filter| filter.code_coefficients(c, "luma"))?;
        self.luma_filters
            .iter_mut()
            .try_for_each(|filter| filter.code_clipping(c.when(self.luma_clip), "luma"))
    }
}

impl<const TAPS: usize> AlfFilter<TAPS> {
    fn clips(&self) -> bool {
        self.clip_idx != [0; TAPS]
    }

    fn code_coefficients(&mut self, c: &mut dyn Coder, kind: &str) -> Result {
        for coeff in &mut self.coeff {
            let mut magnitude = coeff.unsigned_abs().into();
            c.ue(format_args!("alf_{kind}_coeff_abs"), &mut magnitude, 128)?;
            let negative =
                c.when(magnitude > 0).derived_flag(format_args!("alf_{kind}_coeff_sign"), *coeff < 0)?;
            require(negative || magnitude < 128, "an ALF coefficient is 128, above 127")?;
            *coeff = if negative { -(magnitude as i32) as i8 } else { magnitude as i8 };
        }
        Ok(())
    }

    fn code_clipping(&mut self, c: &mut dyn Coder, kind: &str) -> Result {
        self.clip_idx.iter_mut().try_for_each(|index| c.u_byte(format_args!("alf_{kind}_clip_idx"), 2, index))
    }
}

fn code_cc_coefficient(c: &mut dyn Coder, component: &str, coeff: &mut i8) -> Result {
    let magnitude = coeff.unsigned_abs();
    require(magnitude.count_ones() <= 1, "a cross-component ALF coefficient is not a power of two")?;
    let mut mapped = magnitude.checked_ilog2().map_or(0, |log2| log2 + 1);
    c.u(format_args!("alf_cc_{component}_mapped_coeff_abs"), 3, &mut mapped)?;
    let negative =
        c.when(mapped > 0).derived_flag(format_args!("alf_cc_{component}_coeff_sign"), *coeff < 0)?;
    let magnitude = ((1u32 << mapped) >> 1) as i8;
    *coeff = if negative { -magnitude } else { magnitude };
    Ok(())
}
