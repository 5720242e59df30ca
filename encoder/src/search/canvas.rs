//! Sample buffers the size of a CTU. Every rectangle here is in luma samples of the picture.

use venc_common::coding::{MAX_CTU, Tree};
use venc_common::geometry::Rect;
use venc_common::picture::{Component, Region, RegionMut, Sample};

const LUMA_AREA: usize = MAX_CTU * MAX_CTU;

/// The three components of one block, each with no gaps between its rows.
#[repr(align(32))]
pub struct Samples([Sample; LUMA_AREA * 3 / 2]);

impl Default for Samples {
    fn default() -> Self {
        Self([0; LUMA_AREA * 3 / 2])
    }
}

impl Samples {
    const STARTS: [usize; 3] = [0, LUMA_AREA, LUMA_AREA * 5 / 4];

    /// One component, when this holds the block `rect`.
    #[inline]
    pub fn plane(&self, component: Component, rect: Rect) -> Region<'_> {
        let size = rect.scaled_down(component.subsampling());
        Region::packed(&self.0[Self::STARTS[component.index()]..], size.width, size.height)
    }

    #[inline]
    pub fn plane_mut(&mut self, component: Component, rect: Rect) -> RegionMut<'_> {
        let size = rect.scaled_down(component.subsampling());
        RegionMut::packed(&mut self.0[Self::STARTS[component.index()]..], size.width, size.height)
    }
}

/// The luma columns left of a CTU that a decoder keeps for block copy.
pub const COPY_REACH: usize = 192;
/// Room left of and above the CTU.
const MARGIN: (usize, usize) = (COPY_REACH, 2);
/// How many columns of the CTU to the left intra prediction can read.
const READ_LEFT: usize = 8;
/// Intra prediction reads the row above up to a CTU further right. The rest spreads rows over the cache.
const STRIDE: usize = MARGIN.0 + 2 * MAX_CTU + 16;
const ROWS: usize = MARGIN.1 + MAX_CTU;

/// A CTU's samples with the edges of its neighbours around them.
#[repr(align(32))]
pub struct Canvas {
    planes: [[Sample; STRIDE * ROWS]; 3],
    origin: (usize, usize),
}

impl Default for Canvas {
    fn default() -> Self {
        Self { planes: [[0; STRIDE * ROWS]; 3], origin: (0, 0) }
    }
}

impl Canvas {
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

    /// Copies in the part of a neighbouring CTU that falls in the margins, as far left as intra
    /// prediction reads or, if that is further, `reach`.
    pub fn import(&mut self, neighbour: Rect, samples: &Samples, reach: usize) {
        let (x, y) =
            (self.origin.0.saturating_sub(reach.max(READ_LEFT)), self.origin.1.saturating_sub(MARGIN.1));
        let edge = Rect::new(x, y, STRIDE, ROWS).intersection(neighbour);
        let within = Rect { x: edge.x - neighbour.x, y: edge.y - neighbour.y, ..edge };
        for component in Component::ALL {
            let from = samples.plane(component, neighbour).sub(within.scaled_down(component.subsampling()));
            self.block_mut(component, edge).copy_from(from);
        }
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
