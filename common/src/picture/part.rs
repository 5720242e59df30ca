use super::{Rect, Region};

/// The part of a plane that may be read, addressed by the coordinates of the whole plane.
#[derive(Clone, Copy, Debug)]
pub struct PlanePart<'a> {
    region: Region<'a>,
    x: usize,
    y: usize,
}

impl<'a> PlanePart<'a> {
    /// The part whose top-left sample is at `x`, `y` of the plane.
    #[inline]
    pub fn new(region: Region<'a>, x: usize, y: usize) -> Self {
        Self { region, x, y }
    }

    /// Where it lies in the plane.
    #[inline]
    pub fn rect(&self) -> Rect {
        Rect::new(self.x, self.y, self.region.width(), self.region.height())
    }

    /// All of its samples.
    #[inline]
    pub fn region(&self) -> Region<'a> {
        self.region
    }

    /// A rectangle of the plane. Panics if it reaches outside this part.
    #[inline]
    pub fn sub(&self, rect: Rect) -> Region<'a> {
        self.region.sub(Rect { x: rect.x.wrapping_sub(self.x), y: rect.y.wrapping_sub(self.y), ..rect })
    }
}

impl<'a> From<Region<'a>> for PlanePart<'a> {
    /// A whole plane.
    #[inline]
    fn from(plane: Region<'a>) -> Self {
        Self::new(plane, 0, 0)
    }
}
