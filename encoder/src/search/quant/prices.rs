//! The bit costs of levels for the trellis, tabulated from a CTU's CABAC rates when they are first needed.

use std::array::from_fn;
use std::cell::OnceCell;

use venc_common::cabac::Rates;
use venc_common::coding::residual::{
    MAGNITUDE_SETS, Position, TemplateSum, TransformBlock, magnitude_contexts, write_last_prefix,
};

use crate::kernels::trellis::{FlagRates, LAST_DIAGONAL, PER_BIT};

/// A CTU's CABAC rates, with the tables that are derived from them.
pub struct Prices<'a> {
    pub rates: &'a Rates,
    pub table: &'a PriceTable,
}

/// The cached tables. They are valid for one set of rates.
#[derive(Default)]
pub struct PriceTable {
    /// By context set and class: the flags after significance.
    magnitudes: OnceCell<[[f32; 6]; MAGNITUDE_SETS]>,
    /// For chroma and luma.
    flag_rates: [OnceCell<[FlagRates; LAST_DIAGONAL + 1]>; 2],
    /// The costs of the last position: by luma or chroma and axis, then by size, then by coefficient group.
    lasts: [[[OnceCell<[i32; 4]>; 8]; 5]; 4],
}

fn sixteenths(bits: f32) -> u8 {
    (16.0 * bits + 0.5) as u8
}

impl Prices<'_> {
    #[inline(always)]
    fn magnitudes(&self, set: usize) -> &[f32; 6] {
        let of_set = |set| {
            let [above_1, parity, above_3] = magnitude_contexts(set).map(|context| self.rates.both(context));
            from_fn(
                |class| {
                    if class < 2 { above_1[0] } else { above_1[1] + parity[class % 2] + above_3[class / 4] }
                },
            )
        };
        &self.table.magnitudes.get_or_init(|| from_fn(of_set))[set % MAGNITUDE_SETS]
    }

    /// The costs of the significance and magnitude flags, by diagonal.
    #[inline]
    pub fn flag_rates(&self, luma: bool) -> &[FlagRates; LAST_DIAGONAL + 1] {
        self.table.flag_rates[usize::from(luma)].get_or_init(|| {
            let mut rates = FlagRates::default();
            from_fn(|diagonal| {
                // The contexts change only at these diagonals.
                if matches!(diagonal, 0..=2) || luma && matches!(diagonal, 3 | 5 | LAST_DIAGONAL) {
                    rates = self.on_diagonal(luma, diagonal);
                }
                rates
            })
        })
    }

    fn on_diagonal(&self, luma: bool, diagonal: usize) -> FlagRates {
        let (position, mut rates) = (Position { x: diagonal as u8, y: 0 }, FlagRates::default());
        for entry in 0..12 {
            let context = TemplateSum(2 * (entry % 4)).significance(luma, position, 1 + entry / 4);
            for (row, bits) in rates.significance.iter_mut().zip(self.rates.both(context)) {
                row[usize::from(entry)] = sixteenths(bits);
            }
        }
        for entry in (0..5).chain([FlagRates::AS_LAST]) {
            let set = TemplateSum(entry as u8).magnitude(luma, position, entry == FlagRates::AS_LAST);
            for (row, &bits) in rates.magnitudes.iter_mut().zip(self.magnitudes(set)) {
                row[entry] = sixteenths(bits);
            }
        }
        rates
    }

    /// The cost, in the trellis's units, of each of a group's coordinates as that of the last level.
    #[inline(always)]
    pub fn last_costs(&self, axis: usize, group: u8, block: TransformBlock) -> [i32; 4] {
        let cost = |inside: usize| {
            let (coordinate, mut suffix) = (4 * group + inside as u8, 0);
            let position = Position { x: coordinate, y: coordinate };
            let prefix =
                self.rates.count(|counter| (_, suffix) = write_last_prefix(counter, axis, position, block));
            ((prefix + suffix as f32) * PER_BIT) as i32 & !3
        };
        let size = [block.log2_width, block.log2_height][axis] as usize - 2;
        *self.table.lasts[2 * usize::from(block.luma) + axis][size][usize::from(group % 8)]
            .get_or_init(|| from_fn(cost))
    }
}
