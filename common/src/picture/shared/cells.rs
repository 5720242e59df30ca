//! A set of a picture's cells that threads change without a lock.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::picture::Rect;

const BITS: usize = u64::BITS as usize;

/// A bit for each cell. Each row starts a new word. Rectangles are in cells, and not empty.
pub struct CellSet {
    words: Box<[AtomicU64]>,
    words_in_row: usize,
}

impl CellSet {
    pub fn new(columns: usize, rows: usize) -> Self {
        let words_in_row = columns.div_ceil(BITS);
        Self { words: (0..words_in_row * rows).map(|_| AtomicU64::new(0)).collect(), words_in_row }
    }

    /// Whether `test` holds for each word that has bits of `cells`, given with the mask of those bits.
    #[inline]
    fn all(&self, cells: Rect, test: impl Fn(&AtomicU64, u64) -> bool) -> bool {
        (cells.x / BITS..cells.right().div_ceil(BITS)).all(|word| {
            let (start, end) = (cells.x.saturating_sub(word * BITS), BITS.min(cells.right() - word * BITS));
            let mask = u64::MAX >> (BITS - (end - start)) << start;
            (cells.y..cells.bottom()).all(|row| test(&self.words[row * self.words_in_row + word], mask))
        })
    }

    /// Adds the cells. False if one was there already; some of the others may then have been added.
    #[inline]
    pub fn insert(&self, cells: Rect) -> bool {
        self.all(cells, |word, mask| word.fetch_or(mask, Ordering::AcqRel) & mask == 0)
    }

    #[inline]
    pub fn remove(&self, cells: Rect) {
        self.all(cells, |word, mask| {
            word.fetch_and(!mask, Ordering::Release);
            true
        });
    }

    #[inline]
    pub fn contains(&self, cells: Rect) -> bool {
        self.all(cells, |word, mask| word.load(Ordering::Acquire) & mask == mask)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rectangle_across_words_holds_exactly_its_cells() {
        let (set, rect) = (CellSet::new(200, 4), Rect::new(60, 1, 70, 2));
        assert!(set.insert(rect) && set.contains(rect));
        for (x, y) in Rect::new(0, 0, 200, 4).points() {
            assert_eq!(set.contains(Rect::new(x, y, 1, 1)), rect.contains(x, y));
        }
        assert!(!set.insert(Rect::new(129, 2, 1, 1)));
        set.remove(rect);
        assert!(set.insert(Rect::new(0, 0, 200, 4)));
    }
}
