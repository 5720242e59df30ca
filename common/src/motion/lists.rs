/// The most active references in one list that this crate handles.
pub const MAX_REFERENCES: usize = 4;

/// The active entries of a picture's reference lists. Each is the picture's POC minus the reference's, so it
/// is positive for the past. None is long-term.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReferenceLists {
    distances: [[i32; MAX_REFERENCES]; 2],
    lengths: [usize; 2],
}

impl ReferenceLists {
    /// Appends a reference to a list.
    pub fn push(&mut self, list: usize, distance: i32) {
        self.distances[list][self.lengths[list]] = distance;
        self.lengths[list] += 1;
    }

    /// One list.
    #[inline]
    pub fn list(&self, list: usize) -> &[i32] {
        &self.distances[list][..self.lengths[list]]
    }

    /// The distance of one reference.
    #[inline]
    pub fn distance(&self, list: usize, reference: usize) -> i32 {
        self.distances[list][reference]
    }

    /// The length of each list.
    #[inline]
    pub fn lengths(&self) -> [usize; 2] {
        self.lengths
    }

    /// Whether no reference follows the picture (`NoBackwardPredFlag`).
    #[inline]
    pub fn all_past(&self) -> bool {
        self.distances.as_flattened().iter().all(|&distance| distance >= 0)
    }
}
