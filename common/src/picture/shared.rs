//! A picture that tasks finish from the top while others already read it.
#![allow(unsafe_code, reason = "rows are lent to several threads, which the borrow checker cannot follow")]

use std::cell::UnsafeCell;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::{Component, Region, RegionMut, Sample};

type Planes = [Box<[UnsafeCell<Sample>]>; 3];

/// Makes [`SharedFrame`]s of one size from the memory of earlier ones, so that the operating system need not
/// map and clear new pages for each.
#[derive(Clone)]
pub struct FramePool {
    width: usize,
    height: usize,
    spare: Arc<Mutex<Vec<Planes>>>,
}

impl FramePool {
    /// For pictures of that even size.
    pub fn new(width: usize, height: usize) -> Self {
        assert!(width.is_multiple_of(2) && height.is_multiple_of(2));
        Self { width, height, spare: Arc::default() }
    }

    /// An unpublished picture, whose samples may be those of an earlier one.
    pub fn frame(&self) -> SharedFrame {
        SharedFrame {
            planes: OnceLock::new(),
            pool: self.clone(),
            published: AtomicUsize::new(0),
            editing: Mutex::default(),
        }
    }

    fn take(&self) -> Planes {
        let spare = lock(&self.spare).pop();
        spare.unwrap_or_else(|| {
            Component::ALL.map(|component| {
                let samples: Box<[Sample]> =
                    vec![0; (self.width * self.height) >> (2 * component.subsampling())].into();
                // SAFETY: `UnsafeCell<T>` has the layout of `T`. Casting leaves the zeroed pages untouched.
                unsafe { Box::from_raw(Box::into_raw(samples) as *mut [UnsafeCell<Sample>]) }
            })
        })
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A 4:2:0 picture whose rows are first edited, a band at a time, and then published for good.
///
/// Published rows are only ever read, and an unpublished row is lent to one editor at a time.
/// Both rules are checked, so a scheduling fault is a panic and never a data race.
pub struct SharedFrame {
    /// Taken at first use, so that a picture has no memory while it waits.
    planes: OnceLock<Planes>,
    pool: FramePool,
    /// Luma rows from the top that are final. Changes only while `editing` is locked.
    published: AtomicUsize,
    editing: Mutex<Vec<Range<usize>>>,
}

// SAFETY: samples are reached only through `edit` and `planes`, which never overlap a `&mut`
// with any other borrow; the mutex and the atomic order the accesses.
unsafe impl Sync for SharedFrame {}

impl Drop for SharedFrame {
    fn drop(&mut self) {
        lock(&self.pool.spare).extend(self.planes.take());
    }
}

impl SharedFrame {
    /// The cells of a component that lie in these luma rows, and its width.
    #[inline]
    fn cells(&self, component: Component, rows: &Range<usize>) -> (&[UnsafeCell<Sample>], usize) {
        let shift = component.subsampling();
        let width = self.pool.width >> shift;
        let plane = &self.planes.get_or_init(|| self.pool.take())[component.index()];
        (&plane[(rows.start >> shift) * width..(rows.end >> shift) * width], width)
    }

    /// Lends a band of luma rows, with their chroma, to `edit`. Panics if any of them is
    /// outside the picture, published or lent already.
    pub fn edit<R>(&self, rows: Range<usize>, edit: impl FnOnce([RegionMut<'_>; 3]) -> R) -> R {
        assert!(rows.start.is_multiple_of(2) && rows.end.is_multiple_of(2) && !rows.is_empty());
        assert!(rows.end <= self.pool.height, "rows are outside the picture");
        {
            let mut editing = lock(&self.editing);
            let free = editing.iter().all(|other| other.end <= rows.start || rows.end <= other.start);
            assert!(free && rows.start >= self.published.load(Ordering::Relaxed), "rows are in use");
            editing.push(rows.clone());
        }
        let result = edit(Component::ALL.map(|component| {
            let (cells, width) = self.cells(component, &rows);
            // SAFETY: the entry in `editing` keeps other editors and `publish` off these rows
            // until the closure, which cannot keep the borrow, has returned.
            let samples =
                unsafe { std::slice::from_raw_parts_mut(UnsafeCell::raw_get(cells.as_ptr()), cells.len()) };
            RegionMut::packed(samples, width, rows.len() >> component.subsampling())
        }));
        lock(&self.editing).retain(|other| *other != rows);
        result
    }

    /// Declares the first `rows` luma rows final. Panics if one of them is being edited.
    pub fn publish(&self, rows: usize) {
        let editing = lock(&self.editing);
        assert!(
            rows.is_multiple_of(2)
                && rows <= self.pool.height
                && editing.iter().all(|band| band.start >= rows)
        );
        self.published.fetch_max(rows, Ordering::Release);
    }

    /// The rows published so far. Panics if there are none.
    #[inline]
    pub fn planes(&self) -> [Region<'_>; 3] {
        self.top_rows(self.published.load(Ordering::Acquire))
    }

    /// Just the first `rows` luma rows, with their chroma. Panics unless they are all published.
    #[inline]
    pub fn top_rows(&self, rows: usize) -> [Region<'_>; 3] {
        assert!(rows <= self.published.load(Ordering::Acquire), "rows are not yet final");
        let rows = 0..rows;
        Component::ALL.map(|component| {
            let (cells, width) = self.cells(component, &rows);
            // SAFETY: published rows are not written again while `self` is borrowed.
            let samples = unsafe { std::slice::from_raw_parts(cells.as_ptr().cast::<Sample>(), cells.len()) };
            Region::packed(samples, width, rows.end >> component.subsampling())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn readers_see_published_rows_only() {
        let frame = FramePool::new(4, 8).frame();
        frame.edit(0..6, |mut planes| planes.iter_mut().for_each(|plane| plane.fill(7)));
        frame.publish(4);
        let [luma, cb, _] = frame.planes();
        assert_eq!((luma.height(), cb.height(), luma.at(3, 3), cb.at(1, 1)), (4, 2, 7, 7));
    }

    #[test]
    fn a_pool_hands_out_memory_again_but_never_twice_at_once() {
        let pool = FramePool::new(4, 8);
        let address = |frame: &SharedFrame| frame.edit(0..8, |planes| planes[0].as_region().as_ptr());
        let (first, second) = (pool.frame(), pool.frame());
        first.edit(0..8, |mut planes| planes[0].fill(7));
        assert_ne!(address(&first), address(&second));
        drop(first);
        pool.frame().edit(0..8, |planes| assert_eq!(planes[0].as_region().at(3, 7), 7));
    }

    #[test]
    #[should_panic(expected = "rows are in use")]
    fn published_rows_cannot_be_edited() {
        let frame = FramePool::new(4, 8).frame();
        frame.publish(4);
        frame.edit(2..6, |_| ());
    }

    #[test]
    #[should_panic(expected = "rows are outside the picture")]
    fn an_edit_ends_within_the_picture() {
        FramePool::new(4, 8).frame().edit(6..10, |_| ());
    }

    #[test]
    fn a_reader_gets_only_the_rows_that_it_asks_for() {
        let frame = FramePool::new(4, 8).frame();
        frame.publish(8);
        assert_eq!(frame.top_rows(4).map(|plane| plane.height()), [4, 2, 2]);
    }

    #[test]
    #[should_panic(expected = "rows are not yet final")]
    fn unpublished_rows_cannot_be_asked_for() {
        let frame = FramePool::new(4, 8).frame();
        frame.publish(4);
        frame.top_rows(6);
    }

    #[test]
    #[should_panic(expected = "rows are in use")]
    fn rows_have_one_editor() {
        let frame = FramePool::new(4, 8).frame();
        frame.edit(0..4, |_| frame.edit(2..6, |_| ()));
    }
}
