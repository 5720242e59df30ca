/// An axis-aligned rectangle. Its unit (samples, CTUs, tiles) is the user's to state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize)]
pub struct Rect {
    /// The left edge.
    pub x: usize,
    /// The top edge.
    pub y: usize,
    /// The extent to the right.
    pub width: usize,
    /// The extent downwards.
    pub height: usize,
}

impl Rect {
    /// A rectangle from its top-left corner and size.
    #[inline]
    pub const fn new(x: usize, y: usize, width: usize, height: usize) -> Self {
        Self { x, y, width, height }
    }

    /// The first column past the rectangle.
    #[inline]
    pub const fn right(self) -> usize {
        self.x + self.width
    }

    /// The first row past the rectangle.
    #[inline]
    pub const fn bottom(self) -> usize {
        self.y + self.height
    }

    /// Width times height.
    #[inline]
    pub const fn area(self) -> usize {
        self.width * self.height
    }

    /// Whether the point lies inside.
    #[inline]
    pub const fn contains(self, x: usize, y: usize) -> bool {
        x >= self.x && x < self.right() && y >= self.y && y < self.bottom()
    }

    /// Every point inside, as (x, y) in raster order.
    pub fn points(self) -> impl Iterator<Item = (usize, usize)> {
        (self.y..self.bottom()).flat_map(move |y| (self.x..self.right()).map(move |x| (x, y)))
    }

    /// Cuts the rectangle into squares of that side, or what is left of them, in raster order.
    #[inline]
    #[doc(hidden)]
    pub fn squares(self, side: usize) -> impl Iterator<Item = Self> {
        let grid = Self::new(0, 0, self.width.div_ceil(side), self.height.div_ceil(side));
        grid.points()
            .map(move |(x, y)| Self::new(self.x + x * side, self.y + y * side, side, side).intersection(self))
    }

    /// The part that both cover; of zero area when there is none.
    #[inline]
    pub fn intersection(self, other: Self) -> Self {
        let (x, y) = (self.x.max(other.x), self.y.max(other.y));
        let width = self.right().min(other.right()).saturating_sub(x);
        let height = self.bottom().min(other.bottom()).saturating_sub(y);
        Self::new(x, y, width, height)
    }

    /// With margins to the left, above, to the right and below, but no further out than `bounds`.
    #[inline]
    #[doc(hidden)]
    pub fn grown(self, [left, top, right, bottom]: [usize; 4], bounds: Self) -> Self {
        let (x, y) = (self.x.saturating_sub(left), self.y.saturating_sub(top));
        Self::new(x, y, self.right() + right - x, self.bottom() + bottom - y).intersection(bounds)
    }

    /// The same rectangle, measured from the corner of one that contains it.
    #[inline]
    #[doc(hidden)]
    pub const fn relative_to(self, outer: Self) -> Self {
        Self { x: self.x - outer.x, y: self.y - outer.y, ..self }
    }

    /// The same place in a unit `1 << log2` times smaller, such as CTUs to samples.
    #[inline]
    #[doc(hidden)]
    pub const fn scaled_up(self, log2: u32) -> Self {
        Self::new(self.x << log2, self.y << log2, self.width << log2, self.height << log2)
    }

    /// The same place in a unit `1 << log2` times larger, such as luma to chroma samples.
    #[inline]
    #[doc(hidden)]
    pub const fn scaled_down(self, log2: u32) -> Self {
        Self::new(self.x >> log2, self.y >> log2, self.width >> log2, self.height >> log2)
    }
}
