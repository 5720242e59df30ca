use super::{Region, RegionMut, Sample};

/// An owned two-dimensional array, stored row after row with no gaps.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plane<T = Sample> {
    data: Vec<T>,
    width: usize,
    height: usize,
}

impl<T: Copy + Default> Plane<T> {
    /// A plane of default values.
    pub fn new(width: usize, height: usize) -> Self {
        Self { data: vec![T::default(); width * height], width, height }
    }

    /// A plane of these rows, which have no gaps between them.
    pub fn from_rows(data: Vec<T>, width: usize) -> Self {
        assert!(data.len().is_multiple_of(width), "a row is cut short");
        Self { height: data.len() / width.max(1), data, width }
    }

    /// Planes of one width, each below the one before.
    pub fn stacked<'a>(planes: impl Iterator<Item = &'a Self> + Clone) -> Self
    where
        T: 'a,
    {
        let width = planes.clone().next().map_or(0, Self::width);
        Self::from_rows(Vec::from_iter(planes.map(Self::data)).concat(), width)
    }

    /// All elements in raster order.
    pub fn into_data(self) -> Vec<T> {
        self.data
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

    /// All elements in raster order.
    #[inline]
    pub fn data(&self) -> &[T] {
        &self.data
    }

    /// All elements in raster order, to write.
    #[inline]
    pub fn data_mut(&mut self) -> &mut [T] {
        &mut self.data
    }

    /// The whole plane as a region.
    #[inline]
    pub fn region(&self) -> Region<'_, T> {
        Region::packed(&self.data, self.width, self.height)
    }

    /// The whole plane as a writable region.
    #[inline]
    pub fn region_mut(&mut self) -> RegionMut<'_, T> {
        RegionMut::packed(&mut self.data, self.width, self.height)
    }
}
