//! Borrowed rectangles of a two-dimensional array.
//!
//! A region always holds all of its rows: `(height - 1) * stride + width` elements at least,
//! with `stride >= width`. SIMD kernels rely on that.

use super::{Rect, Sample};

/// A read-only rectangle of elements.
#[derive(Clone, Copy, Debug)]
pub struct Region<'a, T = Sample> {
    data: &'a [T],
    stride: usize,
    width: usize,
    height: usize,
}

/// A writable rectangle of elements.
#[derive(Debug)]
pub struct RegionMut<'a, T = Sample> {
    data: &'a mut [T],
    stride: usize,
    width: usize,
    height: usize,
}

#[inline]
fn check_fits(len: usize, stride: usize, width: usize, height: usize) {
    let needed = height.saturating_sub(1).saturating_mul(stride).saturating_add(width);
    assert!(width <= stride && needed <= len, "region exceeds its buffer");
}

#[inline]
fn check_inside(rect: Rect, width: usize, height: usize) {
    let columns = rect.x <= width && rect.width <= width - rect.x;
    let rows = rect.y <= height && rect.height <= height - rect.y;
    assert!(columns && rows, "rectangle exceeds its region");
}

impl<'a, T: Copy> Region<'a, T> {
    /// A region whose first element is `data[0]`. Panics if `data` is too short.
    #[inline]
    pub fn new(data: &'a [T], stride: usize, width: usize, height: usize) -> Self {
        check_fits(data.len(), stride, width, height);
        Self { data, stride, width, height }
    }

    /// A region whose rows follow each other with no gap.
    #[inline]
    pub fn packed(data: &'a [T], width: usize, height: usize) -> Self {
        Self::new(data, width, width, height)
    }

    /// Elements in a row.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    #[inline]
    pub fn height(&self) -> usize {
        self.height
    }

    /// Elements from the start of one row to the start of the next.
    #[inline]
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The address of the top-left element.
    #[inline]
    pub fn as_ptr(&self) -> *const T {
        self.data.as_ptr()
    }

    /// One element.
    #[inline]
    pub fn at(&self, x: usize, y: usize) -> T {
        debug_assert!(x < self.width && y < self.height);
        self.data[y * self.stride + x]
    }

    /// One row.
    #[inline]
    pub fn row(&self, y: usize) -> &'a [T] {
        debug_assert!(y < self.height);
        &self.data[y * self.stride..][..self.width]
    }

    /// The rows from the top.
    #[inline]
    pub fn rows(self) -> impl Iterator<Item = &'a [T]> {
        (0..self.height).map(move |y| self.row(y))
    }

    /// A part of this region. Panics if `rect` reaches outside.
    #[inline]
    pub fn sub(&self, rect: Rect) -> Self {
        check_inside(rect, self.width, self.height);
        let data = &self.data[rect.y * self.stride + rect.x..];
        Self { data, stride: self.stride, width: rect.width, height: rect.height }
    }
}

impl<'a, T: Copy> RegionMut<'a, T> {
    /// A region whose first element is `data[0]`. Panics if `data` is too short.
    #[inline]
    pub fn new(data: &'a mut [T], stride: usize, width: usize, height: usize) -> Self {
        check_fits(data.len(), stride, width, height);
        Self { data, stride, width, height }
    }

    /// A region whose rows follow each other with no gap.
    #[inline]
    pub fn packed(data: &'a mut [T], width: usize, height: usize) -> Self {
        Self::new(data, width, width, height)
    }

    /// Elements in a row.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    #[inline]
    pub fn height(&self) -> usize {
        self.height
    }

    /// Elements from the start of one row to the start of the next.
    #[inline]
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The address of the top-left element.
    #[inline]
    pub fn as_mut_ptr(&mut self) -> *mut T {
        self.data.as_mut_ptr()
    }

    /// The same rectangle, read-only.
    #[inline]
    pub fn as_region(&self) -> Region<'_, T> {
        Region { data: self.data, stride: self.stride, width: self.width, height: self.height }
    }

    /// The same rectangle for a shorter time, to pass on and use again afterwards.
    #[inline]
    pub fn reborrow(&mut self) -> RegionMut<'_, T> {
        RegionMut { data: self.data, stride: self.stride, width: self.width, height: self.height }
    }

    /// One row.
    #[inline]
    pub fn row_mut(&mut self, y: usize) -> &mut [T] {
        debug_assert!(y < self.height);
        &mut self.data[y * self.stride..][..self.width]
    }

    /// The rows from the top.
    #[inline]
    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        let width = self.width;
        self.data.chunks_mut(self.stride.max(1)).take(self.height).map(move |row| &mut row[..width])
    }

    /// Narrows this region to a part of it. Panics if `rect` reaches outside.
    #[inline]
    pub fn into_sub(self, rect: Rect) -> Self {
        check_inside(rect, self.width, self.height);
        let data = &mut self.data[rect.y * self.stride + rect.x..];
        Self { data, stride: self.stride, width: rect.width, height: rect.height }
    }

    /// A part of this region. Panics if `rect` reaches outside.
    #[inline]
    pub fn sub_mut(&mut self, rect: Rect) -> RegionMut<'_, T> {
        self.reborrow().into_sub(rect)
    }

    /// Sets every element.
    #[inline]
    pub fn fill(&mut self, value: T) {
        (0..self.height).for_each(|y| self.row_mut(y).fill(value));
    }

    /// Copies a region of the same size into this one.
    pub fn copy_from(&mut self, source: Region<'_, T>) {
        assert!(self.width == source.width && self.height == source.height);
        // Block widths get a copy of constant length, which needs no call to memcpy.
        match self.width {
            4 => self.copy_rows(source, 4),
            8 => self.copy_rows(source, 8),
            16 => self.copy_rows(source, 16),
            32 => self.copy_rows(source, 32),
            64 => self.copy_rows(source, 64),
            width => self.copy_rows(source, width),
        }
    }

    #[inline(always)]
    fn copy_rows(&mut self, source: Region<'_, T>, width: usize) {
        for y in 0..self.height {
            self.data[y * self.stride..][..width].copy_from_slice(&source.data[y * source.stride..][..width]);
        }
    }
}
