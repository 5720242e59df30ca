//! Sample buffers the size of a CTU. Every rectangle here is in luma samples of the picture.

use venc_common::coding::{MAX_CTU, Tree};
use venc_common::geometry::Rect;
use venc_common::picture::{Component, Region, RegionMut, Sample};

/// The three components of one block, one after another, each with no gaps between its rows.
#[repr(align(32))]
pub struct Samples<T = [Sample; MAX_CTU * MAX_CTU * 3 / 2]>(T);

/// The same with room for just one size of block.
pub type FittedSamples = Samples<Vec<Sample>>;

impl FittedSamples {
    pub const EMPTY: Self = Self(Vec::new());
}

impl Default for Samples {
    fn default() -> Self {
        Self([0; _])
    }
}

impl<T: AsRef<[Sample]> + AsMut<[Sample]>> Samples<T> {
    #[inline]
    fn start(component: Component, rect: Rect) -> usize {
        rect.area() / 4 * [0, 4, 5][component.index()]
    }

    /// One component, when this holds the block `rect`.
    #[inline]
    pub fn plane(&self, component: Component, rect: Rect) -> Region<'_> {
        let size = rect.scaled_down(component.subsampling());
        Region::packed(&self.0.as_ref()[Self::start(component, rect)..], size.width, size.height)
    }

    #[inline]
    pub fn plane_mut(&mut self, component: Component, rect: Rect) -> RegionMut<'_> {
        let size = rect.scaled_down(component.subsampling());
        RegionMut::packed(&mut self.0.as_mut()[Self::start(component, rect)..], size.width, size.height)
    }
}

/// How many luma columns left of a CTU IBC may copy from, with CTUs of up to 64.
pub const IBC_REACH: usize = 192;
/// Room left of and above the CTU.
const MARGIN: (usize, usize) = (IBC_REACH, 2);
/// How many columns of the CTU to the left intra prediction can read.
const READ_LEFT: usize = 8;
/// Intra prediction reads the row above up to a CTU further right. The extra 16 keeps rows out of the same cache sets.
const STRIDE: usize = MARGIN.0 + 2 * MAX_CTU + 16;
/// There is one extra row below the CTU, for gradients.
const ROWS: usize = MARGIN.1 + MAX_CTU + 1;

/// A CTU's samples with the edges of its neighbours around them, like x264's `fenc` and `fdec` buffers.
#[repr(align(32))]
pub struct CtuBuffer {
    planes: [[Sample; STRIDE * ROWS]; 3],
    origin: (usize, usize),
}

impl CtuBuffer {
    // Inlined, it would add its size to the caller's stack.
    #[inline(never)]
    pub fn new() -> Box<Self> {
        Box::new(Self { planes: [[0; STRIDE * ROWS]; 3], origin: (0, 0) })
    }

    pub fn move_to(&mut self, ctu: Rect) {
        self.origin = (ctu.x, ctu.y);
    }

    /// Where a block lies in [`plane`](Self::plane).
    #[inline]
    pub fn locate(&self, component: Component, rect: Rect) -> Rect {
        let local =
            Rect { x: rect.x + MARGIN.0 - self.origin.0, y: rect.y + MARGIN.1 - self.origin.1, ..rect };
        local.scaled_down(component.subsampling())
    }

    /// A whole component, margins included.
    #[inline]
    pub fn plane(&self, component: Component) -> Region<'_> {
        Region::packed(&self.planes[component.index()], STRIDE, ROWS)
    }

    #[inline]
    pub fn block(&self, component: Component, rect: Rect) -> Region<'_> {
        self.plane(component).sub(self.locate(component, rect))
    }

    #[inline]
    pub fn block_mut(&mut self, component: Component, rect: Rect) -> RegionMut<'_> {
        let local = self.locate(component, rect);
        RegionMut::packed(&mut self.planes[component.index()], STRIDE, ROWS).into_sub(local)
    }

    /// A block's luma with one more sample on every side.
    #[inline]
    pub fn ringed_luma(&self, rect: Rect) -> Region<'_> {
        let Rect { x, y, width, height } = self.locate(Component::Y, rect);
        self.plane(Component::Y).sub(Rect::new(x - 1, y - 1, width + 2, height + 2))
    }

    /// Copies in the part of a neighbouring CTU that falls in the margins, as far left as intra
    /// prediction reads or, if that is further, `reach`.
    pub fn import(&mut self, neighbour: Rect, samples: &FittedSamples, reach: usize) {
        let (x, y) =
            (self.origin.0.saturating_sub(reach.max(READ_LEFT)), self.origin.1.saturating_sub(MARGIN.1));
        let edge = Rect::new(x, y, STRIDE, MARGIN.1 + MAX_CTU).intersection(neighbour);
        let within = Rect { x: edge.x - neighbour.x, y: edge.y - neighbour.y, ..edge };
        for component in Component::ALL {
            let from = samples.plane(component, neighbour).sub(within.scaled_down(component.subsampling()));
            self.block_mut(component, edge).copy_from(from);
        }
    }

    /// Copies in the CTU's luma with a border of one sample, repeating the picture's edge where needed. Returns a
    /// region that starts at that border and has the size of the largest CTU with its border.
    pub fn load_ringed_luma(&mut self, plane: Region<'_>, ctu: Rect) -> Region<'_> {
        let ringed = Rect::new(MARGIN.0 - 1, MARGIN.1 - 1, MAX_CTU + 2, MAX_CTU + 2);
        let (left, right) = (ctu.x.saturating_sub(1), ctu.right().min(plane.width() - 1));
        let mut buffer = RegionMut::packed(&mut self.planes[0], STRIDE, ROWS).into_sub(ringed);
        for y in 0..ctu.height + 2 {
            let from = plane.row((ctu.y + y).saturating_sub(1).min(plane.height() - 1));
            let to = buffer.row_mut(y);
            to[1..=ctu.width].copy_from_slice(&from[ctu.x..ctu.right()]);
            (to[0], to[ctu.width + 1]) = (from[left], from[right]);
        }
        self.plane(Component::Y).sub(ringed)
    }

    pub fn to_fitted(&self, rect: Rect) -> FittedSamples {
        let mut samples = Vec::with_capacity(rect.area() * 3 / 2);
        for component in Component::ALL {
            self.block(component, rect).rows().for_each(|row| samples.extend_from_slice(row));
        }
        Samples(samples)
    }

    /// Copies a block's components in `tree` out.
    pub fn save(&self, rect: Rect, tree: Tree, samples: &mut Samples) {
        for &component in tree.components() {
            samples.plane_mut(component, rect).copy_from(self.block(component, rect));
        }
    }

    /// Copies them back.
    pub fn restore(&mut self, rect: Rect, tree: Tree, samples: &Samples) {
        for &component in tree.components() {
            self.block_mut(component, rect).copy_from(samples.plane(component, rect));
        }
    }
}
