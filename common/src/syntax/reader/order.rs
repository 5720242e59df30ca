//! 8.3.1 Decoding process for picture order count.

use super::CodedPicture;
use crate::syntax::{NalType, Result, SyntaxError};

/// What a POC derives from, besides its picture's header.
#[derive(Clone, Debug, Default)]
pub(super) struct PocCounter {
    /// The POC of `prevTid0Pic`.
    anchor: i64,
    within_sequence: bool,
}

impl PocCounter {
    pub fn end_sequence(&mut self) {
        self.within_sequence = false;
    }

    /// Sets `poc` and `starts_sequence` of the next picture, which has all of its slices.
    pub fn number(&mut self, picture: &mut CodedPicture) -> Result {
        let all_slices =
            |test: fn(NalType) -> bool| picture.slices.iter().all(|slice| test(slice.nal.nal_type));
        let is_leading = all_slices(|nal_type| matches!(nal_type, NalType::Radl | NalType::Rasl));
        let header = &picture.header;
        // An IRAP picture need not say so in its header.
        let is_irap = !picture.pps.mixed_nalu_types_in_pic && all_slices(NalType::is_irap);
        picture.starts_sequence =
            (header.gdr_or_irap_pic || is_irap) && (!self.within_sequence || all_slices(NalType::is_idr));

        let (lsb, cycle) = (i64::from(header.pic_order_cnt_lsb), 1 << picture.sps.poc_lsb_bits());
        let poc = match header.poc_msb_cycle_val {
            Some(cycles) => i64::from(cycles) * cycle + lsb,
            None if picture.starts_sequence || !self.within_sequence => lsb,
            None => nearest(self.anchor, lsb, cycle),
        };
        picture.poc = poc.try_into().map_err(|_| SyntaxError::Invalid("the POC does not fit 32 bits"))?;
        if !self.within_sequence || (picture.temporal_id() == 0 && !header.non_ref_pic && !is_leading) {
            self.anchor = poc;
        }
        self.within_sequence = true;
        Ok(())
    }
}

/// The number nearest to `anchor` that is `lsb` modulo `cycle`; the later one of two.
fn nearest(anchor: i64, lsb: i64, cycle: i64) -> i64 {
    let ahead = (lsb - anchor).rem_euclid(cycle);
    anchor + ahead - if ahead > cycle / 2 { cycle } else { 0 }
}

#[cfg(test)]
mod tests {
    use super::nearest;

    #[test]
    fn the_poc_wraps_both_ways() {
        let cases = [(15, 0, 16), (16, 15, 15), (0, 15, -1), (8, 0, 16), (0, 8, 8), (0, 9, -7), (-3, 14, -2)];
        for (anchor, lsb, poc) in cases {
            assert_eq!(nearest(anchor, lsb, 16), poc);
        }
    }
}
