//! The hash search for IBC: finds other places in the source that have the same 4x4 patterns as a block.

use venc_common::coding::{MAX_CTU, MAX_TRANSFORM};
use venc_common::geometry::Rect;
use venc_common::motion::Mv;
use venc_common::picture::Region;

use crate::search::IBC_REACH;

/// The widest window. Larger CTUs copy only from themselves.
const WIDEST: usize = IBC_REACH + MAX_TRANSFORM;
const BUCKETS: usize = 1 << 12;
const END: u16 = u16::MAX;
/// The most matches taken for one pattern. A more common pattern says little.
const MOST_MATCHES: usize = 40;

/// The 4x4 patterns at every position of a window. A pattern is the top two bits of each sample,
/// so that it survives noise from earlier compression.
#[derive(Default)]
pub struct PatternIndex {
    window: Option<Rect>,
    keys: Vec<u32>,
    /// Positions with the same hash, chained from the right of the window.
    heads: Vec<u16>,
    next: Vec<u16>,
}

fn bucket(key: u32) -> usize {
    (key.wrapping_mul(0x9e37_79b1) >> (32 - BUCKETS.ilog2())) as usize
}

/// How many neighbouring samples of a pattern differ, across and down. A straight edge, which
/// matches all along itself, scores nothing.
fn detail(key: u32) -> u32 {
    ((key ^ key >> 2) & 0x3f3f_3f3f).count_ones() * ((key ^ key >> 8) & 0x00ff_ffff).count_ones()
}

impl PatternIndex {
    pub fn forget(&mut self) {
        self.window = None;
    }

    /// Indexes `window` of the plane, unless that is done.
    pub fn build(&mut self, plane: Region<'_>, window: Rect, bit_depth: u32) {
        if self.window.replace(window).is_some() {
            return;
        }
        self.keys.resize(window.area(), 0);
        let (mut tops, mut keys) = ([0u8; WIDEST + 3], [0; WIDEST]);
        for (row, stored) in plane.sub(window).rows().zip(self.keys.chunks_exact_mut(window.width)) {
            tops[3..].iter_mut().zip(row).for_each(|(top, &sample)| *top = (sample >> (bit_depth - 2)) as u8);
            for x in 0..window.width.min(WIDEST) {
                keys[x] = keys[x] << 8
                    | u32::from(tops[x] << 6 | tops[x + 1] << 4 | tops[x + 2] << 2 | tops[x + 3]);
            }
            stored.copy_from_slice(&keys[..window.width]);
        }
        self.heads.clear();
        self.heads.resize(BUCKETS, END);
        self.next.resize(self.keys.len(), END);
        for x in 3..window.width {
            // Which patterns have detail is close to random, so they are found first without a branch.
            let (mut detailed, mut count) = ([0; MAX_CTU], 0);
            for position in (3..window.height).map(|y| y * window.width + x) {
                let key = self.keys[position];
                detailed[count % MAX_CTU] = position as u16;
                count += usize::from((key != key.rotate_left(8)) & ((key ^ key >> 2) & 0x3f3f_3f3f != 0));
            }
            for &position in &detailed[..count] {
                let head = &mut self.heads[bucket(self.keys[usize::from(position)])];
                self.next[usize::from(position)] = std::mem::replace(head, position);
            }
        }
    }

    /// Vectors to the places, left of or above it, that share one of a block's two most detailed patterns.
    pub fn matches(&self, rect: Rect) -> impl Iterator<Item = Mv> {
        let window = self.window.expect("the index is built");
        // A key belongs to its pattern's bottom-right sample.
        let corner = (rect.y - window.y + 3) * window.width + rect.x - window.x + 3;
        let step = if rect.area() > 256 { 4 } else { 2 };
        let mut best = [(0, 0); 2];
        for (x, y) in Rect::new(0, 0, (rect.width - 4) / step + 1, (rect.height - 4) / step + 1).points() {
            let position = corner + step * (y * window.width + x);
            let entry = (detail(self.keys[position]), position);
            best = if entry > best[0] { [entry, best[0]] } else { [best[0], best[1].max(entry)] };
        }
        let place = move |position: usize| {
            Mv::new((position % window.width) as i32, (position / window.width) as i32)
        };
        best.into_iter().filter(|&(detail, _)| detail > 0).flat_map(move |(_, own)| {
            let link = |position: u16| (position != END).then_some(usize::from(position));
            let chain = std::iter::successors(link(self.heads[bucket(self.keys[own])]), move |&other| {
                link(self.next[other])
            });
            let vectors = chain
                .filter(move |&other| self.keys[other] == self.keys[own])
                .map(move |other| place(other) - place(own));
            vectors
                .filter(move |vector| vector.x <= -(rect.width as i32) || vector.y <= -(rect.height as i32))
                .take(MOST_MATCHES)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_same_letter_further_left() {
        let mut samples = [230u16; 64 * 16];
        for (x, y) in [(2, 2), (3, 3), (4, 4), (4, 2), (2, 4)] {
            (samples[(y + 5) * 64 + x + 9], samples[y * 64 + x + 40]) = (20, 25);
        }
        let mut index = PatternIndex::default();
        index.build(Region::packed(&samples, 64, 16), Rect::new(0, 0, 64, 16), 8);
        assert_eq!(index.matches(Rect::new(40, 0, 8, 8)).collect::<Vec<_>>(), [Mv::new(-31, 5); 2]);
    }
}
