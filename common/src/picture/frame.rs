use super::{Plane, Region, RegionMut, Sample};

/// A colour component.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Component {
    /// Luma.
    Y,
    /// Blue-difference chroma.
    Cb,
    /// Red-difference chroma.
    Cr,
}

impl Component {
    /// The components in coding order.
    pub const ALL: [Self; 3] = [Self::Y, Self::Cb, Self::Cr];
    /// The two chroma components.
    pub const CHROMA: [Self; 2] = [Self::Cb, Self::Cr];

    /// 0, 1 or 2: the standard's `cIdx`.
    #[inline]
    pub const fn index(self) -> usize {
        self as usize
    }

    /// Whether this is luma.
    #[inline]
    pub const fn is_luma(self) -> bool {
        matches!(self, Self::Y)
    }

    /// Log2 of the luma samples to one sample of this component, each way, in 4:2:0.
    #[inline]
    pub const fn subsampling(self) -> u32 {
        !self.is_luma() as u32
    }
}

/// A 4:2:0 picture.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub(super) planes: [Plane; 3],
}

impl Frame {
    /// A frame of zeros, `width` by `height` luma samples.
    pub fn new(width: usize, height: usize) -> Self {
        let chroma = || Plane::new(width.div_ceil(2), height.div_ceil(2));
        Self { planes: [Plane::new(width, height), chroma(), chroma()] }
    }

    /// The width in luma samples.
    #[inline]
    pub fn width(&self) -> usize {
        self.planes[0].width()
    }

    /// The height in luma samples.
    #[inline]
    pub fn height(&self) -> usize {
        self.planes[0].height()
    }

    /// One component's samples in raster order.
    #[inline]
    pub fn samples(&self, component: Component) -> &[Sample] {
        self.planes[component.index()].data()
    }

    /// One component's samples in raster order, to write.
    #[inline]
    pub fn samples_mut(&mut self, component: Component) -> &mut [Sample] {
        self.planes[component.index()].data_mut()
    }

    /// One component as a region.
    #[doc(hidden)]
    #[inline]
    pub fn plane(&self, component: Component) -> Region<'_> {
        self.planes[component.index()].region()
    }

    /// One component as a writable region.
    #[doc(hidden)]
    #[inline]
    pub fn plane_mut(&mut self, component: Component) -> RegionMut<'_> {
        self.planes[component.index()].region_mut()
    }
}
