//! The decisions for each CTU, from its analysis until nothing reads them any more.

use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, Mutex};

use venc_common::geometry::Rect;

use super::PictureCoder;
use crate::pipeline::scheduler::lock;
use crate::search::DecidedCtu;

#[derive(Default)]
pub(super) struct CtuSlot {
    ctu: Mutex<Option<Arc<DecidedCtu>>>,
    /// How many of its last readers have finished.
    finished: AtomicU8,
}

impl PictureCoder {
    pub(super) fn keep_analysed(&self, address: usize, ctu: &Arc<DecidedCtu>) {
        *lock(&self.ctus[address].ctu) = Some(Arc::clone(ctu));
    }

    pub(super) fn analysed(&self, x: usize, y: usize) -> Arc<DecidedCtu> {
        let ctu = lock(&self.ctus[self.sequence.address(x, y)].ctu).clone();
        ctu.expect("a CTU is read after its analysis, and before its last reader has finished")
    }

    /// Says that one of the last readers of these CTUs has finished: CABAC, their deblocking, or that of the row above
    /// or below, which may filter the edge between them. Freeing CTUs after the last of those gives later ones memory
    /// that is still in the cache, and spreads the work over the threads.
    pub(super) fn finish_reading(&self, ctus: Rect) {
        // A slice with filter syntax may be written again, and IBC reads CTUs further away.
        if self.has_filter() || self.source.is_screen() {
            return;
        }
        for (x, y) in ctus.points() {
            let slot = &self.ctus[self.sequence.address(x, y)];
            let readers = 2 + u8::from(y > 0) + u8::from(y + 1 < self.sequence.all_ctus().height);
            if slot.finished.fetch_add(1, Ordering::AcqRel) + 1 == readers {
                lock(&slot.ctu).take();
            }
        }
    }
}
