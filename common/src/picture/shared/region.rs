//! Borrowed rectangles of a two-dimensional array.
//!
//! A region borrows `height` rows of `width` elements that start `stride >= width` apart, and SIMD kernels rely on
//! that. It does not borrow the gaps between its rows, where another task may be writing. That is why it holds a
//! pointer and not a slice.

use std::marker::PhantomData;
use std::slice;

use crate::picture::{Rect, Sample};

/// A read-only rectangle of elements.
#[derive(Clone, Copy, Debug)]
pub struct Region<'a, T = Sample> {
    first: *const T,
    stride: usize,
    width: usize,
    height: usize,
    rows: PhantomData<&'a [T]>,
}

/// A writable rectangle of elements.
#[derive(Debug)]
pub struct RegionMut<'a, T = Sample> {
    first: *mut T,
    stride: usize,
    width: usize,
    height: usize,
    rows: PhantomData<&'a mut [T]>,
}

// SAFETY: a region stands for a `&[T]` of each row.
unsafe impl<T: Sync> Send for Region<'_, T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Region<'_, T> {}
// SAFETY: a writable region stands for a `&mut [T]` of each row.
unsafe impl<T: Send> Send for RegionMut<'_, T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for RegionMut<'_, T> {}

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
        Self { first: data.as_ptr(), stride, width, height, rows: PhantomData }
    }

    /// # Safety
    /// The rows must be valid, and nothing may write to them, for `'a`.
    #[inline]
    pub(super) unsafe fn from_raw(first: *const T, stride: usize, width: usize, height: usize) -> Self {
        Self { first, stride, width, height, rows: PhantomData }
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
        self.first
    }

    /// One element.
    #[inline]
    pub fn at(&self, x: usize, y: usize) -> T {
        self.row(y)[x]
    }

    /// One row.
    #[inline]
    pub fn row(&self, y: usize) -> &'a [T] {
        assert!(y < self.height);
        // SAFETY: the row is one of those that the region borrows.
        unsafe { slice::from_raw_parts(self.first.wrapping_add(y * self.stride), self.width) }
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
        let first = self.first.wrapping_add(rect.y * self.stride + rect.x);
        Self { first, width: rect.width, height: rect.height, ..*self }
    }
}

impl<'a, T: Copy> RegionMut<'a, T> {
    /// A region whose first element is `data[0]`. Panics if `data` is too short.
    #[inline]
    pub fn new(data: &'a mut [T], stride: usize, width: usize, height: usize) -> Self {
        check_fits(data.len(), stride, width, height);
        Self { first: data.as_mut_ptr(), stride, width, height, rows: PhantomData }
    }

    /// # Safety
    /// The rows must be valid and must not overlap, and nothing else may use them, for `'a`.
    #[inline]
    pub(super) unsafe fn from_raw(first: *mut T, stride: usize, width: usize, height: usize) -> Self {
        Self { first, stride, width, height, rows: PhantomData }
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
        self.first
    }

    /// The same rectangle, read-only.
    #[inline]
    pub fn as_region(&self) -> Region<'_, T> {
        Region {
            first: self.first,
            stride: self.stride,
            width: self.width,
            height: self.height,
            rows: PhantomData,
        }
    }

    /// The same rectangle for a shorter time, to pass on and use again afterwards.
    #[inline]
    pub fn reborrow(&mut self) -> RegionMut<'_, T> {
        RegionMut { ..*self }
    }

    /// One row.
    #[inline]
    pub fn row_mut(&mut self, y: usize) -> &mut [T] {
        assert!(y < self.height);
        // SAFETY: the row is one of those that the region borrows, and `self` is borrowed for as long.
        unsafe { slice::from_raw_parts_mut(self.first.wrapping_add(y * self.stride), self.width) }
    }

    /// The rows from the top.
    #[inline]
    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        let Self { first, stride, width, height, .. } = *self;
        // SAFETY: as in `row_mut`. Each row is lent once, and rows do not overlap.
        (0..height).map(move |y| unsafe { slice::from_raw_parts_mut(first.wrapping_add(y * stride), width) })
    }

    /// Narrows this region to a part of it. Panics if `rect` reaches outside.
    #[inline]
    pub fn into_sub(self, rect: Rect) -> Self {
        check_inside(rect, self.width, self.height);
        let first = self.first.wrapping_add(rect.y * self.stride + rect.x);
        Self { first, width: rect.width, height: rect.height, ..self }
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
            self.row_mut(y)[..width].copy_from_slice(&source.row(y)[..width]);
        }
    }
}
