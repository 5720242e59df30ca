//! Asks for samples before they are needed. A block's rows lie too far apart for the processor to guess.

use venc_common::geometry::Rect;
use venc_common::picture::{Component, Region};

/// Starts to load whatever part of a luma rectangle, with its chroma, lies in the planes.
pub fn prefetch(planes: &[Region; 3], rect: Rect) {
    const SAMPLES_IN_A_CACHE_LINE: usize = 32;
    for (plane, component) in planes.iter().zip(Component::ALL) {
        let rect = rect.scaled_down(component.subsampling());
        let part = rect.intersection(Rect::new(0, 0, plane.width(), plane.height()));
        for y in (part.y..part.bottom()).filter(|_| part.width > 0) {
            plane.row(y)[part.x..part.right()].iter().step_by(SAMPLES_IN_A_CACHE_LINE).for_each(line);
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
#[inline(always)]
fn line(sample: &u16) {
    use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
    // SAFETY: every x86-64 processor has SSE, and a prefetch changes nothing.
    unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(sample).cast()) }
}

#[cfg(not(target_arch = "x86_64"))]
fn line(_: &u16) {}
