//! Reads a reference picture with its edge samples repeated outwards, like FFmpeg's edge emulation.

use super::{MAX_SIZE, Reference};
use crate::geometry::Rect;
use crate::picture::{PlanePart, Region, RegionMut, Sample};

/// A rectangle of samples that may lie partly or wholly outside the picture.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub x: isize,
    pub y: isize,
    pub width: usize,
    pub height: usize,
}

impl Window {
    /// `block` moved by whole samples.
    #[inline]
    pub fn displaced(block: Rect, dx: i32, dy: i32) -> Self {
        let (x, y) = (block.x as isize + dx as isize, block.y as isize + dy as isize);
        Self { x, y, width: block.width, height: block.height }
    }

    /// With the margins that filters of these lengths read.
    #[inline]
    pub fn with_taps(self, across: usize, down: usize) -> Self {
        Self {
            x: self.x - (across as isize - 1) / 2,
            y: self.y - (down as isize - 1) / 2,
            width: self.width + across - 1,
            height: self.height + down - 1,
        }
    }

    /// The same rectangle, if all of it is within `bounds`.
    #[inline]
    pub fn inside(self, bounds: Rect) -> Option<Rect> {
        let rect = Rect::new(self.x.try_into().ok()?, self.y.try_into().ok()?, self.width, self.height);
        let starts = rect.x >= bounds.x && rect.y >= bounds.y;
        (starts && rect.right() <= bounds.right() && rect.bottom() <= bounds.bottom()).then_some(rect)
    }

    /// This rectangle measured from the corner of one that contains it.
    #[inline]
    pub fn relative_to(self, outer: Self) -> Rect {
        Rect::new((self.x - outer.x) as usize, (self.y - outer.y) as usize, self.width, self.height)
    }

    /// The samples that are read when coordinates are clamped to `bounds`. Never empty.
    #[inline]
    pub fn clamped(self, bounds: Rect) -> Rect {
        let (left, right) = (clamp(self.x, bounds.x, bounds.width), self.x + self.width as isize - 1);
        let (top, bottom) = (clamp(self.y, bounds.y, bounds.height), self.y + self.height as isize - 1);
        let (right, bottom) = (clamp(right, bounds.x, bounds.width), clamp(bottom, bounds.y, bounds.height));
        Rect::new(left, top, right - left + 1, bottom - top + 1)
    }
}

/// The nearest of the `length` coordinates from `start`.
#[inline]
pub fn clamp(at: isize, start: usize, length: usize) -> usize {
    (at.max(start as isize) as usize).min(start + length - 1)
}

/// Where a plane may be read, and what stands for the samples outside.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub rect: Rect,
    /// Columns are first clamped to these two, and then those outside the plane wrap around.
    wrap: Option<(isize, isize)>,
}

impl Bounds {
    #[inline(always)]
    pub fn new(reference: &Reference, subsampling: u32) -> Self {
        let wrap = reference.wraps.then_some((isize::MIN, isize::MAX));
        Self { rect: reference.bounds.scaled_down(subsampling), wrap }
    }

    /// The bounds that also repeat the edge samples of `window` outwards.
    #[inline(always)]
    pub fn narrowed(self, window: Window) -> Self {
        let wrap = self.wrap.map(|_| (window.x, window.x + window.width as isize - 1));
        Self { rect: window.clamped(self.rect), wrap }
    }
}

/// Fills the region with the plane's samples from (x, y) on, clamping coordinates to the rectangle.
pub type PadKernel = fn(Region, Rect, (isize, isize), &mut RegionMut);

/// Room for the largest block and its filter margins.
#[repr(align(32))]
pub struct Padded([Sample; Self::STRIDE * Self::ROWS]);

impl Padded {
    const STRIDE: usize = MAX_SIZE + 16;
    const ROWS: usize = MAX_SIZE + 8;
    pub const EMPTY: Self = Self([0; Self::STRIDE * Self::ROWS]);

    /// Whether [`Self::fetch`] has room to copy `window`.
    #[inline]
    pub fn holds(window: Window) -> bool {
        window.width <= Self::STRIDE && window.height <= Self::ROWS
    }

    /// The samples of `window`: borrowed from the plane if it is within `bounds`, else copied here.
    #[inline(always)]
    pub fn fetch<'a>(
        &'a mut self,
        pad: PadKernel,
        plane: PlanePart<'a>,
        Bounds { rect: bounds, wrap }: Bounds,
        window: Window,
    ) -> Region<'a> {
        if let Some(rect) = window.inside(bounds) {
            return plane.sub(rect);
        }
        let leaves_plane = |&(first, last): &(isize, isize)| {
            window.x.clamp(first, last) < 0
                || (window.x + window.width as isize - 1).clamp(first, last) >= plane.rect().right() as isize
        };
        if let Some(columns) = wrap.filter(leaves_plane) {
            return self.wrap(plane, bounds, columns, window);
        }
        let whole_vectors = window.width.next_multiple_of(16);
        let mut copy = RegionMut::new(&mut self.0, Self::STRIDE, whole_vectors, window.height);
        let part = plane.rect();
        let corner = (window.x - part.x as isize, window.y - part.y as isize);
        pad(plane.region(), window.clamped(bounds).relative_to(part), corner, &mut copy);
        Region::new(&self.0, Self::STRIDE, window.width, window.height)
    }

    #[cold]
    fn wrap(
        &mut self,
        plane: PlanePart,
        bounds: Rect,
        (first, last): (isize, isize),
        window: Window,
    ) -> Region<'_> {
        let width = plane.rect().right() as isize;
        let columns: [usize; Self::STRIDE] = std::array::from_fn(|x| {
            let x = (window.x + x as isize).clamp(first, last);
            clamp(x + width * (isize::from(x < 0) - isize::from(x >= width)), 0, width as usize)
        });
        for (y, row) in (window.y..).zip(self.0.as_chunks_mut::<{ Self::STRIDE }>().0).take(window.height) {
            let from = plane.sub(Rect::new(0, clamp(y, bounds.y, bounds.height), width as usize, 1)).row(0);
            row.iter_mut().zip(columns).take(window.width).for_each(|(sample, x)| *sample = from[x]);
        }
        Region::new(&self.0, Self::STRIDE, window.width, window.height)
    }
}
