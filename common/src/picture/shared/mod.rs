//! A picture that tasks finish a rectangle at a time while others already read it, and the regions that it lends.
#![allow(
    unsafe_code,
    reason = "rectangles are lent to several threads, which the borrow checker cannot follow"
)]

mod cells;
mod region;

use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use self::cells::CellSet;
pub use self::region::{Region, RegionMut};
use super::{Component, Frame, Plane, PlanePart, Rect, Sample};

type Planes = [Box<[UnsafeCell<Sample>]>; 3];

fn into_planes(frame: Frame) -> Planes {
    frame.planes.map(|plane| {
        // SAFETY: `UnsafeCell<T>` has the layout of `T`. Casting leaves zeroed pages untouched.
        unsafe {
            Box::from_raw(Box::into_raw(plane.into_data().into_boxed_slice()) as *mut [UnsafeCell<Sample>])
        }
    })
}

fn into_frame([luma, cb, cr]: Planes, width: usize) -> Frame {
    let plane = |cells: Box<[UnsafeCell<Sample>]>, width| {
        // SAFETY: `UnsafeCell<T>` has the layout of `T`.
        Plane::from_rows(unsafe { Box::from_raw(Box::into_raw(cells) as *mut [Sample]) }.into_vec(), width)
    };
    Frame { planes: [plane(luma, width), plane(cb, width / 2), plane(cr, width / 2)] }
}

/// Makes [`SharedFrame`]s of one size from the memory of earlier ones, so that the operating system need not
/// map and clear new pages for each.
#[derive(Clone)]
pub struct FramePool {
    width: usize,
    height: usize,
    spare: Arc<Mutex<Vec<Frame>>>,
}

impl FramePool {
    /// For pictures of that even size.
    pub fn new(width: usize, height: usize) -> Self {
        assert!(width.is_multiple_of(2) && height.is_multiple_of(2));
        Self { width, height, spare: Arc::default() }
    }

    /// An unpublished picture, whose samples may be those of an earlier one.
    pub fn frame(&self) -> SharedFrame {
        let [columns, rows] = [self.width, self.height].map(|side| side.div_ceil(SharedFrame::CELL));
        SharedFrame {
            planes: OnceLock::new(),
            pool: self.clone(),
            taken: CellSet::new(columns, rows),
            published: CellSet::new(columns, rows),
            unpublished: AtomicUsize::new(columns * rows),
        }
    }

    /// Keeps a frame's memory for a later picture. Panics if it has another size.
    pub fn give_back(&self, frame: Frame) {
        assert_eq!((frame.width(), frame.height()), (self.width, self.height));
        self.spare().push(frame);
    }

    fn take(&self) -> Planes {
        let spare = self.spare().pop();
        into_planes(spare.unwrap_or_else(|| Frame::new(self.width, self.height)))
    }

    fn spare(&self) -> MutexGuard<'_, Vec<Frame>> {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A 4:2:0 picture whose cells are first edited, and then published for good.
///
/// Published cells are only ever read, and an unpublished cell is lent to one editor at a time. Both rules are
/// checked, so a scheduling fault is a panic and never a data race. Rectangles are in even luma samples, include their
/// chroma, and count for every cell that they touch.
pub struct SharedFrame {
    /// Taken at first use, so that a picture has no memory while it waits.
    planes: OnceLock<Planes>,
    pool: FramePool,
    /// The cells that are being edited or are published.
    taken: CellSet,
    published: CellSet,
    /// Once this is zero, readers need not look at single cells.
    unpublished: AtomicUsize,
}

// SAFETY: samples are reached only through `edit` and `part`, which never overlap a writable region with any other.
// The cell sets' atomics order the accesses.
unsafe impl Sync for SharedFrame {}

impl Drop for SharedFrame {
    fn drop(&mut self) {
        if let Some(planes) = self.planes.take() {
            self.pool.give_back(into_frame(planes, self.pool.width));
        }
    }
}

impl From<Frame> for SharedFrame {
    /// An unpublished picture with the samples, and the memory, of a frame of even size.
    fn from(frame: Frame) -> Self {
        let shared = FramePool::new(frame.width(), frame.height()).frame();
        shared.pool.give_back(frame);
        shared
    }
}

impl SharedFrame {
    /// The side of a cell in luma samples.
    pub const CELL: usize = 16;

    /// The samples as a plain frame, without a copy.
    pub fn into_frame(mut self) -> Frame {
        into_frame(self.planes.take().unwrap_or_else(|| self.pool.take()), self.pool.width)
    }

    /// The cells that a rectangle touches. Panics unless it is even, not empty and inside the picture.
    #[inline]
    fn cells(&self, rect: Rect) -> Rect {
        let fits = |start: usize, length: usize, side: usize| {
            (start | length).is_multiple_of(2) && start < side && (1..=side - start).contains(&length)
        };
        let is_inside =
            fits(rect.x, rect.width, self.pool.width) && fits(rect.y, rect.height, self.pool.height);
        assert!(is_inside, "the rectangle is not in the picture");
        let (x, y) = (rect.x / Self::CELL, rect.y / Self::CELL);
        Rect::new(x, y, rect.right().div_ceil(Self::CELL) - x, rect.bottom().div_ceil(Self::CELL) - y)
    }

    /// For one component of a rectangle: its first sample, the stride, and the rectangle in that component.
    #[inline]
    fn locate(&self, component: Component, rect: Rect) -> (*mut Sample, usize, Rect) {
        let (rect, stride) =
            (rect.scaled_down(component.subsampling()), self.pool.width >> component.subsampling());
        let plane = &self.planes.get_or_init(|| self.pool.take())[component.index()];
        (UnsafeCell::raw_get(plane[rect.y * stride + rect.x..].as_ptr()), stride, rect)
    }

    /// Lends a rectangle to `edit`. Panics if any of its cells is published or lent already.
    #[inline]
    pub fn edit<R>(&self, rect: Rect, edit: impl FnOnce([RegionMut<'_>; 3]) -> R) -> R {
        let cells = self.cells(rect);
        assert!(self.taken.insert(cells), "cells are in use");
        let result = edit(Component::ALL.map(|component| {
            let (first, stride, rect) = self.locate(component, rect);
            // SAFETY: the rectangle is inside the plane. Its bits in `taken` keep other editors and `publish` off it
            // until the closure, which cannot keep the borrow, has returned.
            unsafe { RegionMut::from_raw(first, stride, rect.width, rect.height) }
        }));
        self.taken.remove(cells);
        result
    }

    /// Declares a rectangle final. Panics if any of its cells is being edited or is published already.
    pub fn publish(&self, rect: Rect) {
        let cells = self.cells(rect);
        assert!(self.taken.insert(cells), "cells are in use");
        self.published.insert(cells);
        self.unpublished.fetch_sub(cells.area(), Ordering::Release);
    }

    /// A rectangle to read. Panics unless all of it is published.
    #[inline]
    pub fn part(&self, rect: Rect) -> [PlanePart<'_>; 3] {
        let cells = self.cells(rect);
        let is_final = self.unpublished.load(Ordering::Acquire) == 0 || self.published.contains(cells);
        assert!(is_final, "cells are not yet final");
        let part = |component| {
            let (first, stride, rect) = self.locate(component, rect);
            // SAFETY: the rectangle is inside the plane. Published cells stay in `taken`, so they are not written again
            // while `self` is borrowed.
            PlanePart::new(
                unsafe { Region::from_raw(first, stride, rect.width, rect.height) },
                rect.x,
                rect.y,
            )
        };
        [part(Component::Y), part(Component::Cb), part(Component::Cr)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEFT: Rect = Rect::new(0, 0, 16, 24);
    const RIGHT: Rect = Rect::new(16, 0, 24, 24);

    fn frame() -> SharedFrame {
        FramePool::new(40, 24).frame()
    }

    fn fill(mut planes: [RegionMut<'_>; 3], value: Sample) {
        planes.iter_mut().for_each(|plane| plane.fill(value));
    }

    #[test]
    fn one_side_is_read_while_the_other_is_written() {
        let frame = frame();
        frame.edit(RIGHT, |planes| fill(planes, 7));
        frame.publish(RIGHT);
        let [luma, cb, _] = frame.part(RIGHT);
        std::thread::scope(|scope| {
            scope.spawn(|| frame.edit(LEFT, |planes| fill(planes, 9)));
            assert!(luma.region().rows().chain(cb.region().rows()).flatten().all(|&sample| sample == 7));
        });
        assert_eq!((luma.rect(), cb.rect()), (RIGHT, Rect::new(8, 0, 12, 12)));
        assert_eq!(frame.into_frame().samples(Component::Cr)[7..9], [9, 7]);
    }

    #[test]
    fn a_pool_hands_out_memory_again_but_never_twice_at_once() {
        let pool = FramePool::new(40, 24);
        let address = |frame: &SharedFrame| frame.edit(LEFT, |planes| planes[0].as_region().as_ptr());
        let (first, second) = (pool.frame(), pool.frame());
        first.edit(LEFT, |planes| fill(planes, 7));
        assert_ne!(address(&first), address(&second));
        drop(first);
        pool.frame().edit(LEFT, |planes| assert_eq!(planes[0].as_region().at(3, 7), 7));
    }

    #[test]
    fn a_frame_is_edited_in_its_own_memory() {
        let plain = Frame::new(40, 24);
        let address = plain.samples(Component::Y).as_ptr();
        let shared = SharedFrame::from(plain);
        shared.edit(LEFT, |planes| fill(planes, 7));
        let plain = shared.into_frame();
        assert_eq!((plain.samples(Component::Y).as_ptr(), plain.samples(Component::Y)[40]), (address, 7));
    }

    #[test]
    #[should_panic(expected = "cells are in use")]
    fn published_cells_cannot_be_edited() {
        let frame = frame();
        frame.publish(LEFT);
        frame.edit(Rect::new(14, 0, 4, 4), |_| ());
    }

    #[test]
    #[should_panic(expected = "cells are in use")]
    fn cells_have_one_editor() {
        let frame = frame();
        frame.edit(RIGHT, |_| frame.edit(Rect::new(0, 16, 18, 2), |_| ()));
    }

    #[test]
    #[should_panic(expected = "cells are in use")]
    fn cells_are_not_published_while_they_are_edited() {
        let frame = frame();
        frame.edit(RIGHT, |_| frame.publish(RIGHT));
    }

    #[test]
    #[should_panic(expected = "the rectangle is not in the picture")]
    fn an_edit_ends_within_the_picture() {
        frame().edit(Rect::new(16, 0, 26, 8), |_| ());
    }

    #[test]
    #[should_panic(expected = "cells are not yet final")]
    fn unpublished_cells_cannot_be_read() {
        let frame = frame();
        frame.publish(LEFT);
        frame.part(Rect::new(0, 0, 18, 2));
    }
}
