//! Signals the VBV to the hypothetical reference decoder (HRD): writes the buffering period and picture timing SEI.

use venc_common::syntax::{
    BufferingPeriod, NalHeader, NalType, PictureTiming, SeiMessage, SyntaxError, split_annex_b, write_annex_b,
};

use crate::plan::gop::{PictureKind, Plan};
use crate::sequence::{Settings, Vbv};

/// The clock of initial removal delays, in Hz.
const CLOCK: f64 = 90_000.0;
/// Two key frames can be this many pictures further apart in coding order than in display order.
const REORDERING: u64 = 64;

/// Gives each picture, in coding order, its CPB removal time and its DPB output time.
#[derive(Clone, Copy)]
pub struct HrdTimer {
    bits_per_tick: f64,
    buffer_ticks: u32,
    period: BufferingPeriod,
    period_start: u64,
    order: u64,
}

impl HrdTimer {
    pub fn new(settings: &Settings, vbv: Vbv) -> Self {
        let longest = settings.wave().map_or(settings.keyint, |wave| wave.period().min(settings.keyint));
        let bits_per_tick = vbv.rate as f64 / CLOCK;
        Self {
            bits_per_tick,
            buffer_ticks: (vbv.buffer as f64 / bits_per_tick) as u32,
            period: BufferingPeriod {
                removal_delay_bits: ((longest + REORDERING).ilog2() + 1).min(u32::BITS),
                max_sublayers_minus1: settings.deepest_layer().into(),
                ..BufferingPeriod::default()
            },
            period_start: 0,
            order: 0,
        }
    }

    /// Inserts the SEI messages into the next access unit, before which the CPB holds `level` bits. Returns the
    /// fullness that the messages signal, which rounding can make a little lower.
    pub fn stamp(&mut self, data: &mut Vec<u8>, plan: &Plan, level: f64) -> Result<f64, SyntaxError> {
        let timing = PictureTiming {
            temporal_id: plan.temporal_id,
            cpb_removal_delay_minus1: (self.order - self.period_start).saturating_sub(1) as u32,
            dpb_output_delay: (plan.index + u64::from(self.period.max_sublayers_minus1) - self.order) as u32,
        };
        let (mut messages, mut ticks) =
            (Vec::new(), (level / self.bits_per_tick).min(self.buffer_ticks.into()));
        if plan.kind() != PictureKind::Inter {
            ticks = ticks.floor().max(1.0);
            self.period.initial_cpb_removal_delay = ticks as u32;
            self.period.initial_cpb_removal_offset = self.buffer_ticks - ticks as u32;
            self.period_start = self.order;
            messages.push(self.period.message()?);
        }
        messages.push(timing.message(&self.period)?);
        self.order += 1;

        // With `general_same_pic_timing_in_all_ols_flag`, picture timing shares its NAL unit with nothing.
        let mut units = Vec::new();
        let header = NalHeader::new(NalType::PrefixSei, plan.temporal_id);
        for message in messages {
            write_annex_b(&mut units, header, &SeiMessage::write_all(&[message])?);
        }
        let is_set = |nal: &[u8]| {
            NalHeader::parse(nal).is_ok_and(|header| matches!(header.nal_type, NalType::Sps | NalType::Pps))
        };
        let sets = split_annex_b(data).take_while(|nal| is_set(&data[nal.clone()]));
        let place = sets.last().map_or(0, |nal| nal.end);
        data.splice(place..place, units);
        Ok(ticks * self.bits_per_tick)
    }
}
