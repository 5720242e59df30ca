//! Screen content detection: tells text and graphics from camera video.

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame, Region};

use super::Settings;

const SIDE: usize = 8;
/// The columns that are counted at a time.
const STRIP: usize = 256;
/// A frame is screen content if at least one block in this many looks like text or lines.
const DRAWN_ONE_IN: usize = 40;
/// The same for one CTU of such a frame.
const DRAWN_IN_CTU_ONE_IN: usize = 24;
/// Every frame is tested, so a large one is sampled: only about this many rows of blocks are read.
const BANDS: usize = 24;

/// The settings with the CTU size that suits screens, if the stream's `first` frame shows one.
pub fn screen_settings<'a>(first: &Frame, settings: &'a Settings) -> Option<&'a Settings> {
    settings
        .for_screen
        .as_deref()
        .filter(|_| shows_screen(first.plane(Component::Y), settings.format.bit_depth))
}

fn shows_screen(luma: Region<'_>, bit_depth: u32) -> bool {
    let test = ScreenTest::new(luma.width(), luma.height(), bit_depth);
    test.passes(
        test.tops().map(|top| test.drawn_blocks(luma.sub(Rect::new(0, top, luma.width(), SIDE)))).sum(),
    )
}

/// The test for frames of one size. Its rows of blocks can be counted in any order.
pub struct ScreenTest {
    columns: usize,
    rows: usize,
    bit_depth: u32,
}

impl ScreenTest {
    /// The luma rows in a row of blocks.
    pub const ROWS: usize = SIDE;

    pub fn new(width: usize, height: usize, bit_depth: u32) -> Self {
        Self { columns: width / SIDE, rows: height / SIDE, bit_depth }
    }

    /// The first luma row of each row of blocks that is read.
    pub fn tops(&self) -> impl ExactSizeIterator<Item = usize> + use<> {
        (0..self.rows).step_by((self.rows / BANDS).max(1)).map(|row| row * SIDE)
    }

    /// Whether a frame with so many [drawn blocks](Self::drawn_blocks) in those rows is screen content.
    pub fn passes(&self, drawn: usize) -> bool {
        drawn * DRAWN_ONE_IN >= self.columns * self.tops().len()
    }

    /// Counts the blocks of text and lines in one row of blocks: those with hard edges on a flat background. In camera
    /// video, an edge that steep comes with noise or blur. Nearly equal samples count as flat, as the screen may have
    /// been compressed before.
    pub fn drawn_blocks(&self, luma: Region<'_>) -> usize {
        let strips = (0..luma.width()).step_by(STRIP);
        strips
            .map(|x| {
                drawn_in_strip(luma.sub(Rect::new(x, 0, STRIP.min(luma.width() - x), SIDE)), self.bit_depth)
            })
            .sum()
    }
}

/// Whether a CTU of a screen holds text or lines itself, and not only a background or a piece of video.
pub fn has_drawn_blocks(luma: Region<'_>, bit_depth: u32) -> bool {
    let test = ScreenTest::new(luma.width(), luma.height(), bit_depth);
    let mut drawn = 0;
    test.tops().any(|top| {
        drawn += test.drawn_blocks(luma.sub(Rect::new(0, top, luma.width(), SIDE)));
        drawn * DRAWN_IN_CTU_ONE_IN >= test.columns * test.rows
    })
}

fn drawn_in_strip(luma: Region<'_>, bit_depth: u32) -> usize {
    // For each column: the flat steps to its right in the low byte, and the steep ones in the high byte.
    let mut counts = [0u16; STRIP];
    let (flat, steep) = (2 << (bit_depth - 8), 64 << (bit_depth - 8));
    for row in luma.rows() {
        for ((count, left), right) in counts.iter_mut().zip(row).zip(&row[1..]) {
            let step = left.abs_diff(*right) as i16;
            *count += if step < flat { 1 } else { 0 } | if step >= steep { 1 << 8 } else { 0 };
        }
    }
    let is_drawn = |block: &&[u16; SIDE]| {
        let [flat, steep] = block[..SIDE - 1].iter().sum::<u16>().to_le_bytes().map(usize::from);
        steep >= 3 && 3 * flat >= SIDE * (SIDE - 1)
    };
    counts[..luma.width()].as_chunks().0.iter().filter(is_drawn).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shows(sample: impl Fn(usize, usize) -> usize) -> bool {
        let samples: Vec<u16> = (0..64 * 64).map(|i| sample(i % 64, i / 64) as u16).collect();
        shows_screen(Region::packed(&samples, 64, 64), 8)
    }

    #[test]
    fn a_ctu_needs_more_than_a_cursor_to_count_as_drawn() {
        let with_strokes = |count: usize| {
            let sample = |i: usize| if i / 64 < 8 && i % 8 == 3 && i % 64 / 8 < count { 16 } else { 235 };
            has_drawn_blocks(Region::packed(&Vec::from_iter((0..64 * 64).map(sample)), 64, 64), 8)
        };
        assert_eq!([0, 2, 3].map(with_strokes), [false, false, true]);
    }

    #[test]
    fn only_hard_edges_on_a_flat_ground_are_a_screen() {
        assert!(shows(|x, y| if y < 16 && x % 7 == 3 { 16 } else { 235 }));
        assert!(!shows(|_, _| 128));
        assert!(!shows(|x, y| x + 2 * y));
        assert!(!shows(|x, y| (x * 64 + y).wrapping_mul(2_654_435_761) >> 13 & 255));
    }
}
