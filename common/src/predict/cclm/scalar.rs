//! Portable CCLM kernels.

use super::Model;
use crate::picture::{Region, RegionMut, Sample};
use crate::predict::Depth;

/// The [1 2 1] filter over two rows. `before` is `centre` itself where nothing lies to the left.
#[inline]
pub fn six_taps(rows: [&[Sample]; 2], before: usize, centre: usize) -> Sample {
    let filter = |row: &[Sample]| row[before] + 2 * row[centre] + row[centre + 1];
    (filter(rows[0]) + filter(rows[1]) + 4) >> 3
}

pub fn downsample(luma: Region, dst: &mut RegionMut) {
    let margin = luma.width() - 2 * dst.width();
    for (y, row) in dst.rows_mut().enumerate() {
        let rows = [luma.row(2 * y), luma.row(2 * y + 1)];
        for (x, sample) in row.iter_mut().enumerate() {
            let centre = margin + 2 * x;
            *sample = six_taps(rows, centre.saturating_sub(1), centre);
        }
    }
}

pub fn apply(luma: Region, model: Model, depth: Depth, dst: &mut RegionMut) {
    for (row, luma) in dst.rows_mut().zip(luma.rows()) {
        for (sample, &luma) in row.iter_mut().zip(luma) {
            *sample = depth.clip(((i32::from(luma) * model.slope) >> model.shift) + model.offset);
        }
    }
}
