//! Tells screens from camera video.

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Frame, Region};

use crate::settings::Settings;

const SIDE: usize = 8;
/// A screen has one drawn block in so many, at least.
const DRAWN_ONE_IN: usize = 40;

/// The settings with transform skip, BDPCM and block copy, if those are worth their flags in a stream
/// that starts with `frame`.
pub fn screen_settings<'a>(frame: &Frame, settings: &'a Settings) -> Option<&'a Settings> {
    settings
        .for_screen
        .as_deref()
        .filter(|_| shows_screen(frame.plane(Component::Y), settings.format.bit_depth))
}

fn shows_screen(luma: Region<'_>, bit_depth: u32) -> bool {
    let blocks = Rect::new(0, 0, luma.width() / SIDE, luma.height() / SIDE);
    let block = |(x, y): (usize, usize)| luma.sub(Rect::new(x * SIDE, y * SIDE, SIDE, SIDE));
    blocks.points().filter(|&place| is_drawn(block(place), bit_depth)).count() * DRAWN_ONE_IN >= blocks.area()
}

/// Text and lines are hard edges on a flat ground. Through a lens, an edge that steep comes
/// with noise or blur. Near-equal samples count as flat, as the screen may have been compressed.
fn is_drawn(block: Region<'_>, bit_depth: u32) -> bool {
    let (mut flat, mut steep) = (0, 0);
    for pair in block.rows().flat_map(|row| row.windows(2)) {
        let step = pair[0].abs_diff(pair[1]) >> (bit_depth - 8);
        flat += usize::from(step <= 1);
        steep += usize::from(step >= 64);
    }
    steep >= 3 && 3 * flat >= SIDE * (SIDE - 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shows(sample: impl Fn(usize, usize) -> usize) -> bool {
        let samples: Vec<u16> = (0..64 * 64).map(|i| sample(i % 64, i / 64) as u16).collect();
        shows_screen(Region::packed(&samples, 64, 64), 8)
    }

    #[test]
    fn only_hard_edges_on_a_flat_ground_are_a_screen() {
        assert!(shows(|x, y| if y < 16 && x % 7 == 3 { 16 } else { 235 }));
        assert!(!shows(|_, _| 128));
        assert!(!shows(|x, y| x + 2 * y));
        assert!(!shows(|x, y| (x * 64 + y).wrapping_mul(2_654_435_761) >> 13 & 255));
    }
}
