//! The portable kernels.

use venc_common::filter::alf::{CROSS_TAPS, TRANSPOSITIONS, Window, diamond};

use super::{Batch, Products, Slot, StatisticsKernels, Strip};

pub(super) const KERNELS: StatisticsKernels = StatisticsKernels { luma, chroma, products };

fn pair(window: &Window, x: usize, y: usize, tap: (isize, isize)) -> i16 {
    (window.pair(x, y, tap) >> window.damping(y)) as i16
}

fn error(window: &Window, strip: &Strip, column: usize, row: usize) -> i16 {
    let (x, y) = (strip.x + column, strip.y + row);
    (strip.source.at(x, y, (0, 0)) - window.at(x, y, (0, 0))) as i16
}

fn luma(window: &Window, strip: &Strip, slots: &[Slot; 4], batches: &mut [Batch]) {
    for (block, slot) in slots.iter().enumerate() {
        let terms = &mut batches[slot.batch].0;
        let place = |lane: usize| (4 * block + lane % 4, lane / 4);
        for (&tap, term) in diamond(12).iter().zip(TRANSPOSITIONS[slot.transposition]) {
            terms[usize::from(term)] = std::array::from_fn(|lane| {
                pair(window, strip.x + place(lane).0, strip.y + place(lane).1, tap)
            });
        }
        terms[12] = std::array::from_fn(|lane| error(window, strip, place(lane).0, place(lane).1));
    }
}

fn chroma(window: &Window, luma: &Window, strip: &Strip, batches: &mut [Batch; 4]) {
    for (row, Batch(terms)) in batches.iter_mut().enumerate() {
        let y = strip.y + row;
        for (term, &tap) in terms.iter_mut().zip(diamond(6)) {
            *term = std::array::from_fn(|lane| pair(window, strip.x + lane, y, tap));
        }
        terms[6] = std::array::from_fn(|lane| error(window, strip, lane, row));
        for (term, tap) in terms[7..].iter_mut().zip(CROSS_TAPS) {
            *term = std::array::from_fn(|lane| luma.cross(strip.x + lane, y, tap) as i16);
        }
    }
}

fn products(batches: &[Batch], products: &mut Products) {
    for (i, row) in products.iter_mut().enumerate() {
        for (j, sum) in row[..=i].iter_mut().enumerate() {
            let lanes = |Batch(terms): &Batch| -> i32 {
                terms[i].iter().zip(terms[j]).map(|(&a, b)| i32::from(a) * i32::from(b)).sum()
            };
            *sum = batches.iter().map(lanes).sum();
        }
    }
}
