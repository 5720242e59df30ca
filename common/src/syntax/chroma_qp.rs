//! The mapping from luma QP to chroma QP.

use super::Result;
use super::coder::Coder;

const MAX_QP: i32 = 63;
/// `QpBdOffset` at 16 bits.
const MAX_QP_BD_OFFSET: i32 = 48;

/// One piecewise linear table, as the SPS holds it. The default maps every QP to itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChromaQpTable {
    /// The QP of the first corner, which maps to itself.
    pub qp_table_start_minus26: i32,
    /// The steps to the other corners.
    pub points: Vec<ChromaQpPoint>,
}

/// The step from one corner of a [`ChromaQpTable`] to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ChromaQpPoint {
    /// The step in luma QP.
    pub delta_qp_in_val_minus1: u32,
    /// The step in chroma QP, exclusive-or `delta_qp_in_val_minus1`.
    pub delta_qp_diff_val: u32,
}

impl Default for ChromaQpTable {
    fn default() -> Self {
        Self::through(26, &[(27, 27)])
    }
}

impl ChromaQpTable {
    /// The table from `(start, start)` through `corners`, which are rising (luma QP, chroma QP) pairs.
    pub fn through(start: i32, corners: &[(i32, i32)]) -> Self {
        let mut last = (start, start);
        let points = corners.iter().map(|&corner| {
            let (input, output) = ((corner.0 - last.0 - 1) as u32, (corner.1 - last.1) as u32);
            last = corner;
            ChromaQpPoint { delta_qp_in_val_minus1: input, delta_qp_diff_val: input ^ output }
        });
        Self { qp_table_start_minus26: start - 26, points: points.collect() }
    }

    pub(super) fn code(&mut self, c: &mut dyn Coder, qp_bd_offset: i32) -> Result {
        c.se("sps_qp_table_start_minus26", &mut self.qp_table_start_minus26, -26 - qp_bd_offset..=36)?;
        let most = (37 - self.qp_table_start_minus26) as usize;
        c.count("sps_num_points_in_qp_table_minus1", &mut self.points, 1..=most)?;
        for point in &mut self.points {
            c.ue("sps_delta_qp_in_val_minus1", &mut point.delta_qp_in_val_minus1, 255)?;
            c.ue("sps_delta_qp_diff_val", &mut point.delta_qp_diff_val, 255)?;
        }
        Ok(())
    }

    /// The chroma QP of one luma QP; outside the corners the slope is one.
    fn interpolate(&self, qp: i32) -> i32 {
        let start = self.qp_table_start_minus26 + 26;
        let (mut input, mut output) = (start, start);
        for point in self.points.iter().filter(|_| qp > start) {
            let run = point.delta_qp_in_val_minus1 as i32 + 1;
            let rise = (point.delta_qp_in_val_minus1 ^ point.delta_qp_diff_val) as i32;
            if qp <= input + run {
                return output + (rise * (qp - input) + run / 2) / run;
            }
            (input, output) = (input + run, output + rise);
        }
        output + qp - input
    }

    pub(super) fn mapping(&self, qp_bd_offset: i32) -> ChromaQpMapping {
        ChromaQpMapping(std::array::from_fn(|index| {
            let qp = (index as i32 - MAX_QP_BD_OFFSET).max(-qp_bd_offset);
            self.interpolate(qp).clamp(-qp_bd_offset, MAX_QP) as i8
        }))
    }
}

/// One row of the standard's `ChromaQpTable`, ready for look-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChromaQpMapping([i8; (MAX_QP_BD_OFFSET + MAX_QP + 1) as usize]);

impl ChromaQpMapping {
    /// The chroma QP for `QpY`, which is clipped first. Chroma offsets and `QpBdOffset` come on top.
    #[inline]
    pub fn get(&self, luma_qp: i32) -> i32 {
        self.0[(luma_qp.clamp(-MAX_QP_BD_OFFSET, MAX_QP) + MAX_QP_BD_OFFSET) as usize].into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_is_the_identity() {
        let mapping = ChromaQpTable::default().mapping(12);
        assert!((-20..70).all(|qp| mapping.get(qp) == qp.clamp(-12, 63)));
    }

    #[test]
    fn corners_are_joined_with_rounding() {
        let mapping = ChromaQpTable::through(17, &[(22, 23), (34, 35), (42, 39)]).mapping(12);
        let mapped = [-12, 17, 19, 20, 22, 34, 35, 36, 42, 63].map(|qp| mapping.get(qp));
        assert_eq!(mapped, [-12, 17, 19, 21, 23, 35, 36, 36, 39, 60]);
    }
}
